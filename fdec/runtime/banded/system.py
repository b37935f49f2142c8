"""A linear problem as generated code states it, in the distance t from the start."""

from collections.abc import Sequence
from dataclasses import dataclass

from fdec.runtime.banded.operators import Operator

Terms = Sequence[tuple[complex, float]]


@dataclass(frozen=True)
class Start:
    """The form of the solution: u = known + sum_j c_j free[j] + w, where w = O(t^rest).

    `known` and each of `free` is a sum of (coefficient, power) terms with powers below `rest`.
    """

    known: Terms = ()
    free: Sequence[Terms] = ()
    rest: float = 0


@dataclass(frozen=True)
class Condition:
    """The sum over `terms` of weight * (operator u)(t), plus sum_j free[j] c_j, equals `value`."""

    terms: Sequence[tuple[complex, float, Operator]] = ()
    free: Sequence[complex] = ()
    value: complex = 0


@dataclass(frozen=True)
class System:
    """`operator` applied to u equals `forcing` applied to 1. There is a condition for each of `start.free`."""

    operator: Operator
    forcing: Operator | None
    start: Start
    conditions: Sequence[Condition] = ()
