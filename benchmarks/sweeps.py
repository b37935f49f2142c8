"""A loop of solves over one sweep of the same members, on one thread.

Every figure is a ratio taken in this run. The exit status is 1 if any misses its target.
"""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import fdec
from benchmarks.timing import best_times, duration, platform_line, table

NEVER_MUCH_SLOWER = 0.8  # the target for members that gain nothing from marching together


class Sweep(NamedTuple):
    """`least` is the target for the ratio."""

    what: str
    text: str
    members: Sequence[Mapping[str, Any]]
    least: float | None = None
    tol: float = 1e-12


def over(name: str, low: float, high: float, count: int = 256) -> list[dict[str, float]]:
    return [{name: value} for value in np.linspace(low, high, count)]


HESTON = "w = 1; D_C^0.6 h = -(w^2 + i w)/2 - (0.21 i w + 0.1) h + 0.045 h^2; h(0) = 0; t in [0, 1]"
EPIDEMIC = "b = 1; D_C^0.9 S = -b S J; D_C^0.9 J = b S J - 0.1 J; S(0) = 0.99; J(0) = 0.01; t in [0, 100]"
PREDATORS = "a = 1; b = 1; c = 1; D_C^0.8 x = a x - b x y; D_C^0.9 y = x y - c y; x(0) = 1; y(0) = 2; t in [0, 5]"
VAN_DER_POL = "k = 1; D_C^0.9 x = y; D_C^0.9 y = k (1 - x^2) y - x; x(0) = 2; y(0) = 0; t in [0, 20]"
RELAXATION = "k = 1; D_C^0.7 u = -k u; u(0) = 1; t in [0, 1]"
AT_RANDOM = [dict(zip("abc", draw, strict=True)) for draw in np.random.default_rng(0).uniform(0.5, 2, (128, 3))]

SWEEPS = [
    Sweep("Rough Heston, frequencies from 0.5 to 200", HESTON, over("w", 0.5, 200), 5),
    Sweep("The same at `tol=1e-6`", HESTON, over("w", 0.5, 200), tol=1e-6),
    Sweep("Logistic growth, initial values", "c = 1; D_C^0.8 u = u - u^2; u(0) = c; t in [0, 10]", over("c", 0.01, 2)),
    Sweep(
        "A cubic decay, forcing frequencies",
        "k = 1; D_C^0.7 u = sin(k t) - u^3; u(0) = 0; t in [0, 5]",
        over("k", 1, 5),
    ),
    Sweep("An epidemic, contact rates", EPIDEMIC, over("b", 0.2, 1)),
    Sweep("A linear relaxation, which alone is mostly banded", RELAXATION, over("k", 0.5, 5)),
    Sweep("Predators and prey, three rates at random", PREDATORS, AT_RANDOM),
    Sweep("Van der Pol's oscillator, out of phase", VAN_DER_POL, over("k", 0.5, 8, 16), NEVER_MUCH_SLOWER),
    Sweep("Orders", "a = 0.5; D_C^a u = -u^2; u(0) = 1; t in [0, 1]", over("a", 0.3, 0.9, 32), NEVER_MUCH_SLOWER),
]


def times(sweep: Sweep) -> list[float]:
    """Those of the loop and of the sweep."""
    problem = fdec.compile(sweep.text)
    return best_times(
        lambda: [problem.solve(member, sweep.tol) for member in sweep.members],
        lambda: problem.sweep(sweep.members, tol=sweep.tol),
        rounds=3 if sweep.least else 2,
    )


def main() -> int:
    rows, is_missed = [], False
    for sweep in SWEEPS:
        loop, together = times(sweep)
        measured, least = f"{duration(loop)} / {duration(together)}", f"{sweep.least:g}" if sweep.least else ""
        rows.append([sweep.what, str(len(sweep.members)), measured, f"{loop / together:.1f}", least])
        is_missed |= loop / together < (sweep.least or 0)
    print(table(["What", "Members", "Loop / sweep", "Ratio", "At least"], rows), platform_line(), sep="\n")
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main())
