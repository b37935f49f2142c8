"""A panel solution with its error, which is its distance from solutions with other nodes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fdec.runtime.domain import Domain
from fdec.runtime.numbers import EPS, SAME_EXPONENT, Array, ceiling
from fdec.runtime.panels.calculus import Function
from fdec.runtime.panels.memory.fading import Fading
from fdec.runtime.panels.near_breaks import with_breaks
from fdec.runtime.panels.near_start import LogarithmicStart, logarithmic_start, weight_leads, with_true_weight
from fdec.runtime.panels.piecewise import Grid, Piecewise
from fdec.runtime.panels.system import LONGEST_STRETCH, SMOOTH_POWER, Layout
from fdec.runtime.panels.trajectory import TAIL, Trajectory
from fdec.runtime.panels.unstretch import halvings_needed
from fdec.runtime.panels.weighted import without_weights

SAFETY = 3  # times the difference from the witness, which has errors of its own that may lean the same way
FLOOR = 8 * EPS  # evaluating a Chebyshev series rounds about this much
NO_DIGIT = 0.1  # from here on, two solutions may both be anything, and their difference measures nothing
SERIES_SHOWN = 6


@dataclass(frozen=True, eq=False)
class PanelCurve:
    """`errors` has the estimate on each panel, relative to the function's largest value.

    `witness` is the same function from a solve with other nodes. `slack` is that of the layout.
    """

    domain: Domain
    function: Function
    witness: Function | None
    errors: Array
    slack: float = 0.0

    @cached_property
    def _logarithmic_start(self) -> LogarithmicStart | None:
        return logarithmic_start(self.function.piecewise, self.slack)

    @property
    def error(self) -> float:
        return claimed(float(self.errors.max()))

    def __call__(self, x: Array) -> Array:
        function, t = self.function, self.domain.distance(x)
        values = function.piecewise.at_positions(x, self.domain)
        if near := self._logarithmic_start:
            values[t < near.reach] = near(t[t < near.reach])
        is_continuous = function.inner and function.inner.piecewise.weight + self.slack + function.order > SAME_EXPONENT
        if is_continuous and not function.lowest_power:
            values[t == 0] = sum(c for c, p in function.start if p == 0)  # the initial value, to the last bit
        with np.errstate(invalid="ignore"):
            return values + function.power_values(t) if function.powers else values

    def differintegral(self, order: float, caputo: bool) -> "PanelCurve":
        dropped = tuple(map(float, range(ceiling(order)))) if caputo else ()
        if (operand := self.function.operand_for(order)) and not operand.grid.is_plain:
            halvings = halvings_needed(operand)  # the same for the witness, which is compared panel by panel
            plain = replace(self, function=self.function.plain(halvings), errors=np.repeat(self.errors, halvings + 1))
            return replace(plain, witness=self.witness and self.witness.plain(halvings)).differintegral(order, caputo)
        with np.errstate(all="ignore"):
            function = self.function.differintegral(order, dropped)
            if self.witness is None:
                return replace(self, function=function)
            witness = self.witness.differintegral(order, dropped)
            function, witness, errors, sizes = measure(*sharpened(function, witness, self.slack))
            errors = relative(errors, largest(errors, sizes))
            result = replace(self, function=function, witness=witness, errors=np.maximum(errors, self.error))
            if self.slack and function.piecewise.weight < 0 and not result._logarithmic_start:
                # Its weight is below its true power, and magnifies the errors next to the start without limit.
                result.errors[0] += 0 if weight_leads(function.piecewise, witness.piecewise) else np.inf
            return result

    def coefficients(self) -> dict[str, Array]:
        sizes = abs(self.function.piecewise.coefficients)
        shown = np.unique(np.linspace(0, sizes.shape[1] - 1, SERIES_SHOWN).round().astype(int))
        return {f"panel {index + 1}": sizes[:, index] for index in shown}


def rows_of(trajectory: Trajectory, layout: Layout) -> list[Function]:
    """Each row as a function that knows what it is the integral of."""
    trajectory = without_weights(trajectory, layout)
    grid = Grid(trajectory.mesh[: len(trajectory.values)], trajectory.rule, layout.stretch)
    coefficients = layout.own.combined(trajectory.constants_with_one)
    rows: list[Function] = []
    for row, weight in enumerate(layout.weights):
        piecewise, index = Piecewise.from_values(grid, weight, trajectory.values[:, row]), row - layout.densities
        integral = layout.integrals[index] if index >= 0 else None
        if integral is None or not (integral.is_power_law or isinstance(integral, Fading)):
            rows.append(Function(piecewise))
            continue
        start = tuple((c, p) for c, p in zip(coefficients[row], layout.own.powers, strict=True) if c)
        function = Function(piecewise, (), start, layout.orders[index], rows[layout.sources[index]])
        rows.append(
            Function(piecewise, tempered=(integral.rate, function)) if isinstance(integral, Fading) else function
        )
    return rows


class Measured(NamedTuple):
    """The estimated error and the largest value on each panel, with the leading power divided out if unbounded."""

    function: Function
    witness: Function
    errors: Array
    sizes: Array


def sharpened(function: Function, witness: Function, slack: float = 0.0) -> tuple[Function, Function]:
    """A function and its witness, with the leading power that they show in place of a bound on it."""
    ours, theirs = with_true_weight(function.piecewise, witness.piecewise, slack)
    if ours is function.piecewise and theirs is witness.piecewise:
        return function, witness
    return replace(function, piecewise=ours), replace(witness, piecewise=theirs)


def measure(function: Function, witness: Function, safety: float = SAFETY) -> Measured:
    """The function's error on each panel: `safety` times its distance from the witness, plus what both miss."""
    ours, theirs, power = function.piecewise, witness.piecewise, function.lowest_power
    values, others = ours.values(theirs.grid.rule), theirs.values(theirs.grid.rule)
    reached, unresolved = len(others), np.maximum.reduce(abs(ours.coefficients[-TAIL:]))
    if power or function.powers or witness.powers:
        t = ours.grid.times_of(theirs.grid.rule)
        powers, factors = function.power_values(t), t**-power
        values, others = values + powers, others + witness.power_values(t[:reached])
        differences, values = (values[:reached] - others) * factors[:reached], values * factors
        unresolved = unresolved * factors[:, -1] + 2 * EPS * (abs(powers) * factors).max(axis=1)
    else:
        differences = values[:reached] - others
    distances, errors = np.maximum.reduce(abs(differences), axis=1), np.full(len(values), np.inf)
    errors[:reached] = safety * distances
    errors[0] = SAFETY * distances[0]  # here the distance shows what is unresolved itself, and not its after-effect
    if ours.weight < power + SAME_EXPONENT:
        # The start itself is no node, and a derivative is at its worst there.
        at_start = abs(ours.taylor(0) - theirs.taylor(0)) * ours.grid.mesh[0].length ** -power
        errors[0] = max(errors[0], at_start)
    errors += unresolved  # where both are so, they may agree and be wrong
    sizes = np.maximum.reduce(abs(values), axis=1)

    if -1 < power < -0.99:
        errors += errors[0] * 0.01 / (1 + power)  # so near to not being integrable, the first panel outweighs the rest
    errors, sizes = with_breaks(ours, values, errors, sizes)
    return Measured(function, witness, np.fmin(errors, np.inf), sizes)


def safety_for(function: Function, witness: Function, smallest_gap: float) -> float:
    """The factor from the distance between two solutions to the error of the first.

    If the stretch leaves a power s^p with p below 1, errors fall only like nodes^(-2p). Then both solutions miss
    nearly alike, and their distance is the part 1 - (n/m)^(2p) of the error. This takes twice the inverse of that.
    """
    grid, finer = function.piecewise.grid, witness.piecewise.grid
    power = grid.stretch * smallest_gap
    # A wider gap is overcome by a short first panel, whatever the stretch.
    if power > 1 - 1e-6 or smallest_gap * LONGEST_STRETCH > SMOOTH_POWER:
        return SAFETY
    return 2 / (1 - (grid.rule.size / finer.rule.size) ** (2 * power))


def claimed(error: float) -> float:
    """The estimate to report: infinite where no digit holds."""
    return error if error < NO_DIGIT else np.inf


def largest(errors: Array, sizes: Array) -> float:
    """The largest size that the function is sure to reach: values that may be all error do not count."""
    return float(max((sizes - errors).max(), 0))


def relative(errors: Array, size: "float | Array") -> Array:
    return np.where(errors > 0, errors / size, 0) + FLOOR
