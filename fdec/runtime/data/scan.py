"""A look at the known functions of a problem before either method runs: where they jump, and if they are finite."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdec.errors import IllPosedError, UnsupportedError
from fdec.runtime.data.knots import NEAREST_TO_START, Knots
from fdec.runtime.data.layers import layers_beside
from fdec.runtime.data.near import near_break
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import EPS, Array

Functions = Callable[[Array], Sequence[Any]]

MOST_BREAKS = 1000  # that are searched for
SEARCHED_PER_KNOT = 20  # each declared break allows so many more: a period of a load has a few edges
LONGEST_REFINED = 1_000_000  # points of a grid that is made 16 times finer where roots crowd
LEAST_JUMP = 1e-8  # of a function's values at its breaks: far above what it changes by within rounding of t
LEAST_POWER = 0.07  # a logarithm grows more slowly than this
POLE = 0.99  # from this power on, data count as not integrable
STRONGEST_SINGULARITY = 0.92  # the shortest panel, 1e-220 of the interval, then holds 1e-17 of the integral
SHARP_CHANGE = 1e-13  # data that change by this share within a rounding unit of t need the increments
LOST_DIGITS = 1e-2  # smooth data change by less than this share over a ten-thousandth of t
_GRID = np.concatenate([2.0 ** np.arange(-40, -7, 0.25), (np.arange(16, 2048) + 0.381966) / 2048, [1.0]])
_DEEP = 2.0 ** np.arange(-100, -40)
_NOWHERE = np.empty(0)


@dataclass(frozen=True)
class Data:
    """Functions of t that return a tuple. `landmarks` are positions x where a narrow feature may sit."""

    functions: Functions | None = None  # coefficients and right-hand sides, less their powers of t
    kinks: Functions | None = None  # where one vanishes, the data may jump or bend
    denominators: Functions | None = None  # where one vanishes, they may be infinite
    leading: Functions | None = None  # coefficients of the highest derivatives
    landmarks: Sequence[complex] = ()
    centres: Functions | None = None  # where one vanishes, a narrow feature may sit too
    opaque: Functions | None = None  # Python functions, whose jumps only sampling can find
    knots: Sequence[Knots] = ()  # break points that need no search


class DataScan:
    """`breaks` holds positions x in the order in which t meets them, and `kinks` those where smoothness ends.

    At a *sharp* break the data have a root or are infinite. `growth` has the power of the distance with which they
    grow towards each of those, which is zero for a root. Those in `sharp_only_after` have calm data before them.

    The breaks `are_exact` if all are knots of samples at the variable itself, which no rounding has moved.

    `probes` holds distances t, and `samples` the functions there: an approximation has to match them.
    """

    def __init__(self, data: Data, domain: Domain) -> None:
        self.data, self.domain = data, domain
        self.breaks: list[float] = []
        self.kinks: list[float] = []
        self.growth: dict[float, float] = {}
        self.sharp_only_after: set[float] = set()
        self.are_exact = False
        self.probes = self.samples = self._declared = self._closed_after = _NOWHERE
        if data.functions or data.leading or data.knots:
            with np.errstate(all="ignore"):
                self._look()

    def functions(self, t: Array) -> Array:
        return _sample(self.data.functions, t)

    def centres(self) -> Array:
        """The distances t at which a narrow feature may sit."""
        landmarks = self.domain.distance(np.array([x.real for x in self.data.landmarks if x.imag == 0], float))
        others = np.setdiff1d(self.probes[self.probes > _GRID[0] * self.domain.length], _GRID * self.domain.length)
        return np.union1d(landmarks[(landmarks > 0) & (landmarks < self.domain.length)], others)

    def closed_after(self) -> set[float]:
        """The breaks at which the data jump and have their later values, as (t < 1) and floor(t) have at 1."""
        if not self.breaks or self.data.functions is None:
            return set()
        t = self.domain.distance(x := np.array(self.breaks))
        sides = (t - 2 * self._rounding(t), t, np.minimum(t + 2 * self._rounding(t), self.domain.length))
        with np.errstate(all="ignore"):
            before, at, after = map(self.functions, sides)
            jumps = abs(after - before) > LEAST_JUMP * np.maximum(abs(before), abs(after)).max(axis=1, keepdims=True)
            is_later = (abs(at - after) < abs(after - before) / 100) | np.isin(x, self._closed_after)
        return set(x[jumps.any(axis=0) & (is_later | ~jumps).all(axis=0)].tolist()) - self.growth.keys()

    def _look(self) -> None:
        domain = self.domain
        landmarks = np.array([x.real for x in self.data.landmarks if x.imag == 0], float)
        self._landmarks = landmarks[(domain.left < landmarks) & (landmarks < domain.right)]
        grid = _joined(_GRID * domain.length, domain.distance(self._landmarks))
        self._declared = self._declared_breaks(grid)
        if centres := self._roots(self.data.centres, grid):
            grid = np.union1d(grid, domain.distance(np.array(centres)))
        kinks = self._roots(self.data.kinks, grid)
        if kinks and len(self._declared):  # in each period one kink may hide two, as in abs(mod(t, 8) - 4) < 0.01
            kinks += self._roots(self.data.kinks, np.union1d(grid, domain.distance(np.array(kinks))))
        kinks = self._merged(kinks + self._jumps(grid))
        found = self._merged(kinks + self._roots(self.data.denominators, grid))
        self.kinks, self.breaks = self._with_declared(kinks), self._with_declared(found)
        self.are_exact &= not (found or self.data.kinks)
        for x in found:
            if (power := self._growth_if_sharp(x)) is not None:
                self.growth[x] = power
        for x in self._roots(self.data.leading, grid):
            if self._growth(self.data.leading, x).min() < -LEAST_POWER:
                raise UnsupportedError(
                    f"The problem is singular at {domain.variable} = {x:.12g}, where the coefficient of its "
                    "highest-order term vanishes.",
                    "End the interval before that point.",
                )
        if self.data.functions:
            deep = _DEEP * domain.length
            deep = deep[(deep > 1e6 * self._rounding(0.0)) & np.isfinite(self.functions(deep)).all(axis=0)]
            grid = np.concatenate([deep, _joined(grid, layers_beside(self.functions, self.breaks, domain))])
            self.probes = grid[self._clear_of(self.breaks, grid)] if self.breaks else grid
            self.samples = self.functions(self.probes)
            if not np.isfinite(self.samples).all():
                broken = ~np.isfinite(self.samples).all(axis=0)
                raise IllPosedError(
                    "A coefficient or the right-hand side is not a finite number at "
                    f"{domain.variable} = {domain.position(self.probes[broken][0]):.6g}.",
                    "Look for an overflow, or for a root or logarithm of a negative number.",
                )

    def _declared_breaks(self, grid: Array) -> Array:
        """Their positions, in the order in which t meets them. Of two that rounding cannot tell apart, the first."""
        if not self.data.knots:
            self.are_exact = True
            return _NOWHERE
        domain, found = self.domain, [_NOWHERE]
        for knots in self.data.knots:
            if callable(knots.levels):  # the argument of a floor may jump at the knots before it
                grid = self._with_sides(grid, domain.distance(found[-1]))
            with_turns = np.union1d([0.0], np.union1d(grid, turning_points(knots.at, grid)))
            found.append(knots.positions(domain, with_turns))
            if knots.is_closed_after:
                self._closed_after = np.append(self._closed_after, found[-1])
        positions = np.sort(np.concatenate(found))[:: domain.direction]
        t = domain.distance(positions)
        at_end = t >= domain.length - 4 * self._rounding(t)
        given = np.unique(positions)
        positions[at_end], t[at_end] = domain.end, domain.length
        positions = positions[
            (np.diff(t, prepend=0.0) > 4 * self._rounding(t)) & (t > NEAREST_TO_START * domain.length)
        ]
        self.are_exact = np.array_equal(given, np.sort(positions)) and all(
            knots.is_closed_after and np.array_equal(knots.at(grid), domain.position(grid)) for knots in self.data.knots
        )
        return positions

    def _with_sides(self, grid: Array, knots: Array) -> Array:
        """The grid with a point just before and just after each knot, so that no cell holds a jump and a root."""
        sides = np.concatenate([knots - self._rounding(knots), knots + self._rounding(knots)])
        return np.union1d(grid, sides[(sides > 0) & (sides < self.domain.length)])

    def _with_declared(self, found: list[float]) -> list[float]:
        """The breaks that were found, and the declared ones that are not among them."""
        if not len(self._declared):
            return found
        others = self._declared[self._clear_of(found, self.domain.distance(self._declared))]
        return np.sort(np.concatenate([found, others]))[:: self.domain.direction].tolist()

    def _growth_if_sharp(self, x: float) -> float | None:
        """The entry of `growth` for a break, or None if it is not sharp. Refuses data that grow too fast."""
        t, rounding = self.domain.distance(x), self._rounding(self.domain.distance(x))
        sides = np.array([-1.0] if x == self.domain.end else [-1.0, 1.0])
        # Three distances that are all lost when they are added to t.
        near, nearer, nearest = (
            _sample(self.data.functions, near_break(t + sides * rounding, t, x, sides * rounding * share))
            for share in (1e-1, 1e-21, 1e-41)
        )
        seen = self._growth(self.data.functions, x).max(initial=0)
        with_increments = np.nan_to_num(np.log10(abs(nearest) / abs(nearer)) / 20, nan=0.0).max(initial=0)
        power = max(seen, with_increments)
        where = f"A coefficient or the right-hand side is not finite at {self.domain.variable} = {x:.12g}"
        if power > POLE:
            raise IllPosedError(f"{where}: it has a pole there.", "End the interval before that point.")
        if power > STRONGEST_SINGULARITY:
            raise UnsupportedError(
                f"{where}: it has a singularity there like the power -{power:.3g}, and the limit is "
                f"-{STRONGEST_SINGULARITY}.",
                "Only the start of the interval may be so singular. End the interval before that point.",
            )
        if seen > LEAST_POWER and with_increments < seen / 2:
            raise UnsupportedError(
                f"{where}: it has a singularity there, at the zero of a function that is too coarse so near to it.",
                "Write that zero as a factor such as (t - 1), or end the interval before that point.",
            )
        usual = abs(_sample(self.data.functions, t * np.array([0.382, 0.618]))).max(axis=-1, keepdims=True, initial=0)
        changes = abs(near - nearest) > SHARP_CHANGE * np.maximum(abs(near), usual)  # by function and side
        is_sharp = changes.any()
        if is_sharp and x in self.kinks and not changes[:, 0].any() and np.isfinite(nearest[:, 0]).all():
            self.sharp_only_after.add(x)
        if not is_sharp and x not in self.kinks:  # a 0/0, beside which plain values may have lost all their digits
            close, clear = (self.functions(t + sides * distance) for distance in (1e3 * rounding, 1e-4 * t))
            is_sharp = not (abs(close - clear) <= LOST_DIGITS * np.maximum(abs(clear), usual)).all()
        return None if not is_sharp else float(power) if with_increments > 1e-3 else 0.0

    def _clear_of(self, positions: list[float], t: Array) -> Array:
        breaks = np.concatenate([[-np.inf], self.domain.distance(np.array(positions)), [np.inf]])
        after = np.searchsorted(breaks, t)
        return np.minimum(breaks[after] - t, t - breaks[after - 1]) > 4 * self._rounding(t)

    def _rounding(self, t: Any) -> Any:
        return 4 * EPS * np.maximum(t, abs(self.domain.start))

    def _growth(self, functions: Functions | None, x: float) -> Array:
        """The power of the distance from x with which each function grows towards x."""
        t = self.domain.distance(x)
        near = max(1e-12 * t, 4 * self._rounding(t))
        sides = np.array([-1.0] if x == self.domain.end else [-1.0, 1.0])
        sizes = np.array([abs(_sample(functions, t + sides * near * 16**k)) for k in range(3)])
        powers = np.nan_to_num(np.log2(sizes[:-1] / sizes[1:]) / 4, nan=0.0)
        return np.where(abs(powers[0]) < abs(powers[1]), powers[0], powers[1])  # a jump shows in only one of them

    def _roots(self, functions: Functions | None, grid: Array) -> list[float]:
        """Positions where any of the functions changes sign or touches zero."""
        if functions is None:
            return []
        knots = self.domain.distance(self._declared)
        grid, most = self._with_sides(grid, knots), MOST_BREAKS + SEARCHED_PER_KNOT * len(knots)
        for _ in range(3):
            grid = np.union1d(grid, _near_misses(functions, grid))
            values = _sample(functions, grid)
            values = np.where(abs(values.imag) <= abs(values.real), values.real, np.nan)
            signs = np.sign(values)
            which, cell = np.nonzero(signs[:, :-1] * signs[:, 1:] < 0)
            if len(cell) < len(grid) / 32 or len(grid) > LONGEST_REFINED:
                break
            grid = np.interp(np.arange(16 * len(grid) - 15) / 16, np.arange(len(grid)), grid)
        if len(cell) > most:
            raise UnsupportedError(
                f"The data have more than {most} jumps, kinks or poles, which is the limit.",
                "Shorten the interval.",
            )
        low, high = grid[cell], grid[cell + 1]
        for _ in range(54 if len(cell) else 0):
            middle = (low + high) / 2
            same = np.sign(_sample(functions, middle).real[which, np.arange(len(cell))]) == signs[which, cell]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        # A value no larger than rounding t could cause is a zero too: so ends and double roots are found.
        slopes = abs(np.diff(values) / np.diff(grid))
        touches = (abs(values[:, 1:]) <= slopes * self._rounding(grid[1:])) & (values[:, :-1] != 0)
        touches &= np.isfinite(slopes)  # an overflow is no zero
        # Close to the start a zero may be underflow, and counts only between two signs.
        is_crossed = np.pad(signs[:, :-2] * signs[:, 2:] < 0, ((0, 0), (0, 1)))
        touches &= (grid[1:] > 1e-6 * self.domain.length) | is_crossed
        roots = np.concatenate([high, grid[1:][touches.any(axis=0)]])
        at_knots = ~self._clear_of(self._declared.tolist(), roots)
        nearest = np.searchsorted(knots, roots[at_knots] - 5 * self._rounding(roots[at_knots]))
        others = [self._tidied(t) for t in roots[~at_knots] if t > 1e3 * self._rounding(0.0)]
        return self._merged(self._declared[nearest].tolist() + others)

    def _jumps(self, grid: Array) -> list[float]:
        """Where a step between two samples stands out from its neighbours, and does not shrink under bisection."""
        if self.data.opaque is None:
            return []
        # A sample on the jump itself, such as sign(0), would split it into two steps, neither of which stands out.
        grid = grid[grid > 1e-6 * self.domain.length] * (1 - 1e-12)
        values = _sample(self.data.opaque, grid)
        steps = np.pad(abs(np.diff(values)), ((0, 0), (1, 1)), mode="reflect")
        stands_out = steps[:, 1:-1] > 2 * np.maximum(steps[:, :-2], steps[:, 2:]) + 1e-9 * abs(values[:, 1:])
        which, cell = (indices[:MOST_BREAKS] for indices in np.nonzero(stands_out))
        low, high, before, after = grid[cell], grid[cell + 1], values[which, cell], values[which, cell + 1]
        for _ in range(50 if len(cell) else 0):
            middle = (low + high) / 2
            there = _sample(self.data.opaque, middle)[which, np.arange(len(cell))]
            is_later = abs(after - there) > abs(there - before)
            low, before = np.where(is_later, middle, low), np.where(is_later, there, before)
            high, after = np.where(is_later, high, middle), np.where(is_later, after, there)
        return [self._tidied(t) for t in high[abs(after - before) > steps[which, cell + 1] / 10]]

    def _tidied(self, t: float) -> float:
        """The position that the user would write for this root, so that evaluating there lands on it exactly."""
        x = self.domain.position(t)
        for candidate in (self.domain.end, *self._landmarks, 0.0, float(f"{x:.12g}")):
            if abs(candidate - x) <= self._rounding(t):
                return float(candidate)
        return float(x)

    def _merged(self, positions: list[float]) -> list[float]:
        merged: list[float] = []
        for x in sorted(positions, key=self.domain.distance):
            if not merged or abs(x - merged[-1]) > 4 * self._rounding(self.domain.distance(x)):
                merged.append(x)
        return merged


def turning_points(function: Callable[[Array], Array], grid: Array) -> Array:
    """Where the function has a peak or a trough between samples."""
    rises = np.sign(np.diff(function(grid)))
    cell = np.flatnonzero(rises[:-1] * rises[1:] < 0)
    low, high, each = grid[cell], grid[cell + 2], np.arange(len(cell))
    for _ in range(13 if len(cell) else 0):
        steps = np.linspace(low, high, 33).T
        extreme = np.clip((function(steps.ravel()).reshape(steps.shape) * rises[cell, None]).argmax(axis=1), 1, 31)
        low, high = steps[each, extreme - 1], steps[each, extreme + 1]
    return (low + high) / 2


def _near_misses(functions: Functions, grid: Array) -> Array:
    """The bottoms of dips that may reach zero between samples, where two roots would hide each other."""
    values = _sample(functions, grid).real
    sizes, signs = abs(values), np.sign(values)
    before, here, after = sizes[:, :-2], sizes[:, 1:-1], sizes[:, 2:]
    is_dip = (here < before) & (here <= after) & (here < 2 * (before + after - 2 * here))
    which, cell = (each[:MOST_BREAKS] for each in np.nonzero(is_dip & (signs[:, :-2] == signs[:, 2:])))
    low, high, each = grid[cell], grid[cell + 2], np.arange(len(cell))
    for _ in range(13 if len(cell) else 0):
        steps = np.linspace(low, high, 33).T
        sampled = _sample(functions, steps.ravel()).real.reshape(-1, *steps.shape)[which, each]
        lowest = np.clip((sampled * signs[which, cell, None]).argmin(axis=1), 1, 31)
        low, high = steps[each, lowest - 1], steps[each, lowest + 1]
    return (low + high) / 2


def _sample(functions: Functions | None, t: Array) -> Array:
    """A row of values for each function, also for one that is constant."""
    if not functions:
        return _NOWHERE
    rows = functions(t)
    is_full = all(getattr(row, "shape", None) == t.shape for row in rows)
    return np.array(rows if is_full else np.broadcast_arrays(t, *rows)[1:])


def _joined(grid: Array, more: Array) -> Array:
    """The grid with these points too. Mostly there are none, and it need not be sorted again."""
    return np.union1d(grid, more) if len(more) else grid
