"""A linear problem as generated code states it, in the distance t from the start."""

from collections.abc import Sequence
from dataclasses import dataclass

from fdec.errors import ArgumentError
from fdec.runtime.banded.operators import Operator

Terms = Sequence[tuple[complex, float]]

SAME_ORDER = 1e-9  # far above the rounding in a sum of orders, and far below the step 1/q between two bases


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
    splits_kernels: bool = False  # exp(s - t) stands as two factors, which lose digits, so it gets no quick try
    rate: complex = 0  # the solution is exp(-rate t) u

    def __post_init__(self) -> None:
        _check_conversions(self.operator.orders())
        others = [self.forcing, *(operator for condition in self.conditions for _, _, operator in condition.terms)]
        if any(conversion for each in others if each is not None for _, conversion in each.orders()):
            raise ArgumentError("A forcing or a condition is not converted to another basis.", "Write E(0) there.")


def _check_conversions(terms: set[tuple[float, float]]) -> None:
    """Where conversions are written, they must bring every term to the order of the leading one, which has none."""
    if not any(conversion for _, conversion in terms):
        return
    top = max((order for order, conversion in terms if abs(conversion) <= SAME_ORDER), default=max(terms)[0])
    for order, conversion in sorted(terms):
        if abs(order + conversion - top) > SAME_ORDER:
            raise ArgumentError(
                f"E({conversion:g}) does not take a term of order {order:g} to the equation's order, {top:g}.",
                f"Write E({top - order:g}).",
            )
