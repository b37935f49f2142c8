"""Runs the study, and prints a table. The exit status is 1 if an estimate is too small, or too many problems miss."""

import argparse
import pkgutil
import sys
from collections import defaultdict
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from benchmarks.accuracy.case import Result, run
from benchmarks.timing import table

TARGET = 1e-12
SHARE_TO_REACH = 0.95
GROUPS = sorted({module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])} - {"__main__", "case"})


def _counts(family: str, results: list[Result], target: float) -> list[str]:
    reached, warned = sum(r.error <= target for r in results), sum(r.estimate > target for r in results)
    dishonest = sum(not r.is_honest for r in results)
    unwarned = [r.error for r in results if r.estimate <= target]
    return [family, *map(str, (len(results), reached, warned, dishonest)), f"{max(unwarned):.0e}" if unwarned else "-"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}; if left out, a line for each")
    parser.add_argument("--count", type=int, help="problems in each group")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--tol", type=float, default=TARGET, help="for the problems that name none")
    arguments = parser.parse_args()
    target = arguments.tol
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"there is no group {min(unknown)}")
    families = defaultdict(list)
    for name in arguments.groups or GROUPS:
        group = import_module(f"benchmarks.accuracy.{name}")
        for case in group.cases(arguments.count or group.COUNT, arguments.seed):
            result = run(replace(case, options={"tol": target, **case.options}), arguments.method)
            families[case.family if arguments.groups else name].append(result)
            if not (result.is_honest and (case.is_hard or max(result.error, result.estimate) <= target)):
                found = f"error {result.error:.1e}, estimate {result.estimate:.1e}, {result.method}"
                print(f"{found}: {case.text} {case.options or ''}", file=sys.stderr)
    everything = families["all"] = [result for results in families.values() for result in results]
    header = [
        "Family" if arguments.groups else "Group",
        "Problems",
        f"Error at most {target:.0e}",
        "Warned or refused",
        "Estimate over ten times too small",
    ]
    print(
        table(
            [*header, "Largest unwarned error"], [_counts(name, results, target) for name, results in families.items()]
        )
    )
    usual = [result for result in everything if not result.case.is_hard]
    is_accurate = sum(result.error <= target for result in usual) >= SHARE_TO_REACH * len(usual)
    return int(not (is_accurate and all(result.is_honest for result in everything)))


if __name__ == "__main__":
    sys.exit(main())
