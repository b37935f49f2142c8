"""A problem as the panel method takes it: Volterra integrals, tied together by algebraic equations.

The rows of y are first the densities, which are the free unknowns, then the integrals. There are as many
equations F(t, y) = 0 as densities. `D_C^a u = f(u); u(0) = 1` has y = (v, u), u = 1 + I^a v and F = v - f(u).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gamma

from fdec.runtime.numbers import SAME_EXPONENT, Array, is_rounded, is_whole
from fdec.runtime.panels.functional import Functional
from fdec.runtime.panels.memory.interface import Memory, Row

RowFunction = Callable[[Array, Array], Sequence[Any]]
StartTerm = tuple[int, complex, float]  # (index into (1, *free constants), coefficient, power of t)

LONGEST_STRETCH = 100.0
# The Chebyshev coefficients of s^p fall like k^(-2p - 1): from this power on, p need not be whole.
SMOOTH_POWER = 4.5


@dataclass(frozen=True)
class Conditions:
    """The conditions that fix the free constants. Their argument lists the constants, then the values at `points`.

    A point is (row, t). `jacobian` returns a row of derivatives for each condition.
    """

    count: int
    points: Sequence[tuple[int, float]]
    residuals: Callable[[Array], Sequence[Any]]
    jacobian: Callable[[Array], Sequence[Sequence[Any]]]


@dataclass(frozen=True)
class System:
    """`jacobian` returns the derivative of equation i by row j for each (i, j) of `pattern`."""

    densities: Sequence[float]  # each is O(t^p) at the start, for this p <= 0; above -1 if it is integrated
    integrals: Sequence[Row]
    residuals: RowFunction
    jacobian: RowFunction
    pattern: Sequence[tuple[int, int]]
    unknowns: Sequence[int]  # the rows that are the user's unknowns
    linear: bool = False
    powers: Sequence[float] = ()  # of t, in the equations
    logarithmic: bool = False  # log t multiplies some power
    rough: bool = False  # there may be kinks or jumps that are not break points
    differencing: bool = False  # a density is the derivative of a difference that vanishes at the start
    radicands: RowFunction | None = None  # stand under a fractional power, so must not turn negative
    triggers: RowFunction | None = None  # where one changes sign, the equations may have a narrow feature
    starts: Mapping[int, complex] = field(default_factory=dict)  # of densities that could take another branch
    conditions: Conditions | None = None
    guess: Mapping[int, Callable[[Array], Any]] = field(default_factory=dict)
    plain: Sequence[int] = ()  # densities whose leading power has no logarithm, though the system is `logarithmic`
    gentle: bool = False  # the triggers stand under low powers alone, and under no other function
    functionals: Sequence[Functional] = ()  # terms that are nonlinear in the past; `linear` is then false
    echoes: Sequence[Callable[..., Array]] = ()  # each gives further breaks from those of the data, as distances
    relaxing: Sequence[tuple[int, int]] = ()  # (equation, density) of each derivative with a bounded kernel
    step: float | None = None  # each row is its leading power times a series in t^step, if that is known
    fades_as_whole: bool = False  # it is linear and unforced, and every integral is `Fading` at the same rate


class Layout:
    """What follows from a system's integrals, as arrays over the rows.

    Row i comes from the density `density_of_row[i]`, by integrals whose orders sum to `total_order[i]`. Its *anchor*
    is the nearest row on that way which is no power-law integral. It is exactly its `inherited` powers of t plus the
    integral of its anchor, of order `order_from_anchor[i]`.

    On the first panel, row i is t^weights[i] times a polynomial in t^(1/stretch). `watched` lists the rows that have
    to be resolved: the unknowns and the integrals. `delayed` lists those that look back, which are like data.
    """

    def __init__(self, system: System) -> None:
        self.integrals = integrals = system.integrals
        self.densities = len(system.densities)
        self.rows = self.densities + len(integrals)
        self.orders = np.array([float(round(row.order)) if is_whole(row.order) else row.order for row in integrals])
        self.sources = np.array([row.source for row in integrals], int)
        watched = (
            index for index, row in enumerate(integrals, self.densities) if row.is_watched or index in self.sources
        )
        self.watched = np.array(sorted({*system.unknowns, *watched, *_interpolated(system)}))
        self.delayed = [index for index, row in enumerate(integrals, self.densities) if row.looks_back]
        self.has_delays = bool(self.delayed) or any(each.looks_back for each in system.functionals)
        self.constants = system.conditions.count if system.conditions else 0
        self.kernel_dtype = complex if any(row.is_complex for row in integrals) else float
        self.longest_panel = min((row.longest_panel for row in integrals), default=np.inf)
        terms: list[Row | Functional] = [*integrals, *system.functionals]
        self.longest_after_break = min((each.longest_after_break for each in terms), default=np.inf)
        # Whether some equation holds no density, so that it has to be differentiated to give one.
        self.is_first_kind = (
            len({equation for equation, row in system.pattern if row < self.densities}) < self.densities
        )
        by_memory: dict[type[Memory], list[int]] = {}
        for index, row in enumerate(integrals, self.densities):
            by_memory.setdefault(row.memory, []).append(index)
        self.rows_by_memory = {kind: np.array(rows) for kind, rows in by_memory.items()}
        self._choose_first_panel(system, self._follow_chains(system))

    def log_transforms(self, log_s: Array) -> Array:
        """For each s and each row, the logarithm of the Laplace transform of the kernel from its density to it."""
        logarithms = np.zeros((len(log_s), self.rows), complex)
        for index, row in enumerate(self.integrals, self.densities):
            logarithms[:, index] = logarithms[:, row.source] + row.log_transform(log_s)
        return logarithms

    def _follow_chains(self, system: System) -> list[float]:
        """Follows each row back to its density. Returns the lowest power of t that each row can hold."""
        count = self.densities
        density_of_row, total_order, lowest = list(range(count)), [0.0] * count, list(system.densities)
        anchors, order_from_anchor = list(range(count)), [0.0] * count
        own: list[list[StartTerm]] = [[] for _ in range(count)]
        inherited = list(own)
        for index, (order, row) in enumerate(zip(self.orders.tolist(), self.integrals, strict=True), count):
            density_of_row.append(density_of_row[row.source])
            total_order.append(total_order[row.source] + order)
            own.append([(0, c, p) for c, p in row.start] + [(j + 1, c, p) for j, c, p in row.free])
            lowest.append(min([lowest[row.source] + order, *(p for _, _, p in own[-1])]))
            if row.is_power_law:
                anchors.append(anchors[row.source])
                order_from_anchor.append(order_from_anchor[row.source] + order)
                passed = [(j, c * gamma(p + 1) / gamma(p + 1 + order), p + order) for j, c, p in inherited[row.source]]
                inherited.append(own[-1] + passed)
            else:
                anchors.append(index)
                order_from_anchor.append(0.0)
                inherited.append([])
        self.density_of_row, self.total_order = np.array(density_of_row), np.array(total_order)
        self.anchors, self.order_from_anchor = np.array(anchors), np.array(order_from_anchor)
        self.own, self.inherited = PowerTable.of(own, self.constants), PowerTable.of(inherited, self.constants)
        return lowest

    def _choose_first_panel(self, system: System, lowest: list[float]) -> None:
        """Sets `weights` and `stretch`."""
        integrated = [system.densities[d] + a for d, a in zip(self.density_of_row, self.total_order, strict=True)]
        # t^-weight times a row is bounded. Against a logarithm, a lower weight makes it vanish at the start.
        slack = min(0.25, abs(1 + min(system.densities)) / 2 or 0.25) if system.logarithmic else 0.0
        has_logarithm = [system.logarithmic and density not in system.plain for density in self.density_of_row]
        # An unknown that starts above its logarithm keeps its own weight, so the slack must fit between the two.
        margins = [integrated[row] - min(lowest[row], 0) for row in system.unknowns if has_logarithm[row]]
        self.slack = slack = min([slack, *(margin for margin in margins if margin > SAME_EXPONENT)])
        self.weights = np.array(
            [
                _weight(min(least, power - slack), slack) if has else _weight(least, 0.0)
                for least, power, has in zip(lowest, integrated, has_logarithm, strict=True)
            ]
        )
        self.has_weights = any(self.weights.tolist())
        leads_by_weight = max(lowest) <= 0  # a positive leading power does not become the row's weight
        gaps = (
            {system.step}
            if system.step and system.step > 0 and leads_by_weight
            else self._gaps(system, [*integrated, *lowest])
        )
        self.smallest_gap = min(gaps, default=1.0)
        # s^p log s is as smooth as a power that is not whole, so every step that may carry a logarithm is made high.
        self.stretch = stretch_for(gaps, 2 * SMOOTH_POWER / min(slack, self.smallest_gap) if slack else 0.0)
        if min(lowest) < -1:
            self.stretch = min(self.stretch, LONGEST_STRETCH // (-2 * min(lowest)))  # or t^weight would overflow
        if system.differencing and min(lowest) > -0.75:
            # A stretch would put nodes where t^-order is enormous. On short panels those errors stay harmless.
            self.stretch = min(self.stretch, 2.0)

    def _gaps(self, system: System, integrated: list[float]) -> set[float]:
        """Steps between the powers of t that the rows can hold."""
        powers = {*self.total_order, *integrated, *self.own.powers, *self.inherited.powers, *system.powers}
        if not all(row.is_power_law for row in self.integrals):
            powers.add(1.0)  # any other kernel is a power times a Taylor series
        singular = {0.0, *(p for p in powers if p < 0)}
        return {abs(p - low) for p in powers for low in singular if abs(p - low) > SAME_EXPONENT}


class PowerTable(NamedTuple):
    """Sums of powers of t. coefficients[j, row, k] multiplies t^powers[k] and the j-th of (1, *constants)."""

    powers: Array
    coefficients: Array

    @classmethod
    def of(cls, rows: list[list[StartTerm]], constants: int) -> "PowerTable":
        """From the terms of each row, with so many free constants."""
        terms = [(row, *term) for row, held in enumerate(rows) for term in held]
        powers = sorted({0.0, *(float(term[3]) for term in terms)}, key=abs)
        is_complex = any(not isinstance(term[2], float | int) and np.iscomplexobj(term[2]) for term in terms)
        coefficients = np.zeros((constants + 1, len(rows), len(powers)), complex if is_complex else float)
        for row, column, coefficient, power in terms:
            coefficients[column, row, powers.index(float(power))] += coefficient
        return cls(np.array(powers), coefficients)

    def selected(self, rows: Array, bias: float) -> "PowerTable":
        """The table for these rows alone, with the coefficients that were rounded scaled by `bias`."""
        coefficients = self.coefficients.take(rows, axis=1)
        if bias != 1:
            coefficients[is_rounded(coefficients)] *= bias
        return PowerTable(self.powers, coefficients)

    def combined(self, constants_with_one: Array) -> Array:
        """The coefficients when (1, *constants) is `constants_with_one`, or each row of it."""
        return constants_with_one.dot(self.coefficients.reshape(len(self.coefficients), -1)).reshape(
            constants_with_one.shape[:-1] + self.coefficients.shape[1:]
        )


def _interpolated(system: System) -> set[int]:
    """The rows that general integrals and conditions take between their nodes."""
    rows = {row.source for row in system.integrals if row.watches_source}
    rows |= {row for row, _ in (system.conditions.points if system.conditions else ()) if row >= len(system.densities)}
    return rows.union(*(functional.interpolated for functional in system.functionals))


def _weight(lowest: float, slack: float) -> float:
    """A positive power is left to the stretch, unless it is too small for any."""
    if lowest > SAME_EXPONENT:
        return lowest if lowest * LONGEST_STRETCH < SMOOTH_POWER and not slack else 0.0
    return lowest if lowest < -SAME_EXPONENT else 0.0


def stretch_for(gaps: set[float], least: float) -> float:
    """The smallest r for which t = s^r makes every step a whole power of s, or a power high enough not to matter."""
    smallest = float(min(gaps, default=1.0))
    for multiple in range(1, 1000):
        stretch = multiple / smallest
        if stretch > LONGEST_STRETCH * 1.001:
            break
        if stretch >= least and all(stretch * gap >= SMOOTH_POWER or _nearly_whole(stretch * gap) for gap in gaps):
            return float(round(stretch)) if _nearly_whole(stretch) else stretch
    return LONGEST_STRETCH


def _nearly_whole(value: float) -> bool:
    return abs(math.remainder(value, 1)) < 1e-11
