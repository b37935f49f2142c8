"""One problem of the study, and how it is judged."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

import fdec

ROUNDING = 1e-14
FRACTIONS = np.concatenate([[1e-12, 1e-9, 1e-6, 1e-4, 1e-3, 1e-2], (np.arange(14) + 0.618) / 14, [1]])


@dataclass(frozen=True)
class Case:
    """`answer` gives the first unknown. `power` is its leading power, if it is unbounded.

    `options` go to the solve. Without `points`, the answer is compared at points that crowd towards the left end.
    A case that `is_hard` may miss twelve digits or be refused, as long as it says so. With a `derivative`, the
    answer is the solution's derivative of that order. A vector, or a function of space too, has a `measure` in
    place of its answer, which gives a solution's error. An eigenvalue problem has `eigenvalues` in its place.
    With `members` it is a sweep, and the answer takes a member's parameters too.
    """

    family: str
    text: str
    answer: Callable[..., complex]
    power: float = 0.0
    params: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    points: Sequence[float] = ()
    is_hard: bool = False
    derivative: float = 0.0
    eigenvalues: Sequence[complex] = ()
    measure: Callable[[Any], float] | None = None
    members: Sequence[Mapping[str, Any]] = ()


@dataclass(frozen=True)
class Result:
    case: Case
    error: float
    estimate: float
    method: str

    @property
    def is_honest(self) -> bool:
        return self.error <= 10 * self.estimate + ROUNDING or self.estimate == math.inf


def run(case: Case, method: str = "auto") -> Result:
    """A refusal counts as a miss, with an honest estimate."""
    try:
        if case.eigenvalues:
            return _of_eigenvalues(case)
        if case.members:
            return _of_sweep(case, method)
        solution = fdec.compile(case.text, case.params).solve_quietly(**{"method": method, **case.options})
    except fdec.FdecError as refusal:
        return Result(case, math.inf, math.inf, f"refused: {refusal.cause}")
    return _judged(case, solution)


def _judged(case: Case, solution: fdec.Solution) -> Result:
    if case.measure:
        return Result(case, float(case.measure(solution)), solution.error, solution.method)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fdec.AccuracyWarning)
        solution = solution.derivative(case.derivative)
    left, right = solution.interval
    x = np.asarray(case.points, float) if len(case.points) else np.minimum(left + _distances(right - left), right)
    expected, weight = np.array([case.answer(float(point)) for point in x]), (x - left) ** -case.power
    error = (abs(solution[solution.names[0]](x) - expected) * weight).max() / (abs(expected) * weight).max()
    return Result(case, float(error), solution.error, solution.method)


def _of_eigenvalues(case: Case) -> Result:
    """The eigenvalue whose estimate is too small by most, if any is, and otherwise the worst. Too few is a miss."""
    spectrum = fdec.compile(case.text, case.params).eigs_quietly(len(case.eigenvalues))
    errors = abs(spectrum.values / np.array(case.eigenvalues[: len(spectrum)]) - 1)
    results = [Result(case, float(a), float(b), "dense") for a, b in zip(errors, spectrum.errors, strict=True)]
    if not spectrum.is_complete:
        results.append(Result(case, math.inf, math.inf, spectrum.notes[-1]))
    return _worst(results)


def _of_sweep(case: Case, method: str) -> Result:
    """The result of its worst member."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solutions = fdec.compile(case.text, case.params).sweep(case.members, **{"method": method, **case.options})
    for solution in solutions:
        if isinstance(solution, fdec.FdecError):
            raise solution
    own_cases = (replace(case, answer=partial(case.answer, **member)) for member in case.members)
    return _worst(map(_judged, own_cases, solutions))


def _worst(results: Iterable[Result]) -> Result:
    return max(results, key=lambda each: (not each.is_honest, max(each.error, each.estimate)))


def _distances(length: float) -> np.ndarray:
    # The largest value may lie far nearer to the start than any fixed fraction of a long interval.
    t = length * FRACTIONS
    return np.concatenate([t, t[0] * 10.0 ** np.arange(-90, 0, 6), np.geomspace(t[0], t[-1], 25)[:-1]])
