"""Moves the march's tuned numbers down and up, one at a time, and counts the work that two problems then take.

Each cell has the panels kept, the factorisations and the evaluations of the equations, which do not depend on the
machine, and the estimated error.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import fdec
from benchmarks.timing import table
from fdec.runtime.panels.collocation import Collocation
from fdec.runtime.panels.tuning import LENGTHS, NEWTON, RECURRENCE, RESOLUTION, TOLERANCES

PROBLEMS = ("brusselator", "relaxation-long")
TRIALS = [
    (TOLERANCES, "margin", (5, 500)),
    (LENGTHS, "first_boost", (1.0, 3.0)),
    (LENGTHS, "most_boost", (1.0, 6.0)),
    (LENGTHS, "most_factor", (2.0, 20.0)),
    (LENGTHS, "round_up", (0.0, 0.7)),
    (RESOLUTION, "error_power", (7, 21)),
    (RESOLUTION, "cut_safety", (0.6, 1.0)),
    (RESOLUTION, "degree_power", (0.7, 2.5)),
    (NEWTON, "patience", (6, 24)),
    (NEWTON, "steps_worth_refreshing", (2, 6)),
    (RECURRENCE, "load", (0.8, 1.0)),
    (RECURRENCE, "nearness", (0.0, 0.6)),
]


@contextmanager
def _changed(record: object, name: str, value: float) -> Iterator[None]:
    usual = getattr(record, name)
    object.__setattr__(record, name, value)  # the records are frozen
    try:
        yield
    finally:
        object.__setattr__(record, name, usual)


def _work(problem: fdec.Problem) -> str:
    with (
        mock.patch.object(Collocation, "factorise", autospec=True, side_effect=Collocation.factorise) as factorise,
        mock.patch.object(Collocation, "residuals", autospec=True, side_effect=Collocation.residuals) as residuals,
    ):
        solution = problem.solve_quietly(method="panels")
    return f"{solution.n}, {factorise.call_count}, {residuals.call_count}, {solution.error:.0e}"


def main() -> None:
    folder = Path(__file__).parent.parent / "problems"
    problems = [fdec.compile((folder / f"{name}.fde").read_text(encoding="utf-8")) for name in PROBLEMS]
    rows = [["as they are", *map(_work, problems)]]
    for record, name, values in TRIALS:
        for value in values:
            with _changed(record, name, value):
                rows.append([f"{name} = {value:g}", *map(_work, problems)])
    print(table(["Numbers", *PROBLEMS], rows))


if __name__ == "__main__":
    main()
