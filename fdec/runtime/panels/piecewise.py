"""Functions on a mesh: their values anywhere, and their fractional integrals and derivatives."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import gamma, rgamma

from fdec.errors import IllPosedError
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import Array, ceiling, is_whole
from fdec.runtime.panels.integrator import Integrator, start_stretch
from fdec.runtime.panels.mesh import Panel
from fdec.runtime.panels.rule import Rule
from fdec.runtime.panels.system import Integral, Layout, System

Powers = tuple[tuple[complex, float], ...]


@dataclass(frozen=True, eq=False)
class Grid:
    mesh: list[Panel]
    rule: Rule
    full_stretch: float

    @cached_property
    def stretch(self) -> float:
        return start_stretch(self.full_stretch, self.mesh[0].length)

    @cached_property
    def columns(self) -> Array:
        """For each panel: its segment's origin and distance, and its own offset, carry and length."""
        return np.array([(p.segment.origin, p.segment.begin, p.offset, p.carry, p.length) for p in self.mesh]).T

    @cached_property
    def times(self) -> Array:
        _, begins, offsets, _, lengths = self.columns
        times = (begins + offsets)[:, None] + lengths[:, None] * self.rule.nodes
        times[0] = lengths[0] * self.rule.nodes**self.stretch
        return times

    def locate(self, points: Array, origins: Array, direction: int) -> tuple[Array, Array]:
        """For each point its panel, and how far into the panel it is. A break point belongs to the panel before it."""
        _, _, offsets, carries, lengths = self.columns
        firsts = np.flatnonzero(offsets == 0)
        if len(firsts) == 1:
            into = (points - origins[0]) * direction
            index = np.maximum(np.searchsorted(offsets, into) - 1, 0)
        else:
            segment = np.maximum(np.searchsorted(origins[firsts] * direction, points * direction) - 1, 0)
            into = (points - origins[firsts][segment]) * direction
            # Complex numbers sort by segment, then by offset.
            keys = np.cumsum(offsets == 0) - 1 + 1j * offsets
            index = np.maximum(np.searchsorted(keys, segment + 1j * into) - 1, 0)
        return index, np.clip(((into - offsets[index]) - carries[index]) / lengths[index], 0, 1)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """values[panel, node]. On the first panel the function is t^weight times a polynomial in t^(1/stretch).

    Where it is known to be sum(start) + I^order[inner], derivatives come from `inner` and lose no digits.
    """

    grid: Grid
    weight: float
    values: Array
    start: Powers = ()
    order: float = 0.0
    inner: "Piecewise | None" = field(default=None, repr=False)

    @cached_property
    def polynomials(self) -> Array:
        polynomials = self.values.copy()
        polynomials[0] *= (self.grid.rule.nodes**self.grid.stretch) ** -self.weight
        return polynomials

    @cached_property
    def coefficients(self) -> Array:
        """By degree, then panel."""
        return np.ascontiguousarray((self.polynomials @ self.grid.rule.to_chebyshev).T)

    def at_positions(self, x: Array, domain: Domain) -> Array:
        return self._at(*self.grid.locate(x, self.grid.columns[0], domain.direction))

    def at_distances(self, t: Array) -> Array:
        return self._at(*self.grid.locate(t, self.grid.columns[1], 1))

    def _at(self, index: Array, fraction: Array) -> Array:
        """Clenshaw's recurrence, with each point's own coefficients."""
        first = index == 0
        s = fraction.copy()
        s[first] **= 1 / self.grid.stretch
        twice = 4 * s - 2
        upper = current = np.zeros(len(s), self.values.dtype)
        for row in self.coefficients[:0:-1]:
            upper, current = current, row.take(index) + twice * current - upper
        values = self.coefficients[0].take(index) + twice / 2 * current - upper
        if self.weight:
            with np.errstate(all="ignore"):
                values[first] *= fraction[first] ** self.weight
        elif self.inner is not None and self.inner.weight + self.order > 1e-9:
            values[first & (fraction == 0)] = sum(c for c, p in self.start if p == 0)
        return values

    def integral(self, order: float) -> "Piecewise":
        if order > 1 and ceiling(order) > 1:
            return self.integral(order - 1).integral(1)
        if self.weight <= -1 + 1e-12:
            raise IllPosedError("The function is not integrable at the start.", "Take a derivative of lower order.")
        mesh = self.grid.mesh
        layout = Layout(System([self.weight], [Integral(order, 0)], _nothing, _nothing, (), ()))
        layout.stretch = self.grid.full_stretch
        integrator = Integrator(layout, self.grid.rule, mesh[-1].begin + mesh[-1].length)
        integrator.remember_down_to(min(panel.length for panel in mesh))
        modes, one, values = np.zeros(0), np.ones(1), np.empty_like(self.values)
        for index, (panel, t) in enumerate(zip(mesh, self.grid.times, strict=True)):
            frame = integrator.frame(panel)
            rows = frame.base(t, modes, one) + frame.spread(self.polynomials[index][None])
            values[index] = rows[1]
            modes = frame.advance(modes, rows, one)
        return Piecewise(self.grid, float(layout.weights[1]), values, (), order, self)

    def derivative(self, order: float, dropped: tuple[float, ...] = ()) -> "Piecewise":
        """The Riemann-Liouville derivative, once the terms in the powers `dropped` are taken away."""
        if abs(order) < 1e-13:
            return self
        if order < 0:
            return self.integral(-order)
        if self.inner is None:
            return self._differentiated(order, dropped)
        terms = [(c, p) for c, p in self.start if c and not any(abs(p - power) < 1e-13 for power in dropped)]
        if dropped and any(p < max(dropped) for _, p in terms):
            raise _no_caputo()
        kept = [(c * gamma(p + 1) * rgamma(p + 1 - order), p - order) for c, p in terms if not _is_pole(p + 1 - order)]
        return self.inner.derivative(order - self.order, tuple(p - self.order for p in dropped))._plus(kept)

    def _plus(self, terms: list[tuple[complex, float]]) -> "Piecewise":
        terms = [(c, 0.0 if abs(p) < 1e-13 else p) for c, p in terms]
        values = self.values + sum(c * self.grid.times**p for c, p in terms)
        weight = min([self.weight, *(p for _, p in terms)])
        return replace(self, weight=weight, values=values, start=self.start + tuple(terms) if self.inner else ())

    def _differentiated(self, order: float, dropped: tuple[float, ...]) -> "Piecewise":
        """By differentiating the polynomials, which loses digits. D^a = D^n I^(n - a)."""
        function = self._without([power for power in dropped if power >= self.weight - 1e-13])
        whole = ceiling(order)
        if not is_whole(order):
            # D^a f = f(0) t^-a / gamma(1 - a) + D^(a - 1) f', which keeps the weight as high as it can be.
            if function.weight == 0 and function.grid.mesh[-1].segment.begin == 0:
                at_start = 0.0 if dropped and min(map(abs, dropped)) < 1e-13 else function._taylor(0)
                rest = function._slope().derivative(order - 1, tuple(p - 1 for p in dropped if p > 1e-13))
                return rest._plus([(at_start * rgamma(1 - order), -order)] if abs(at_start) > function._noise else [])
            function = function.integral(whole - order)
        for _ in range(whole):
            function = function._slope()
        return function

    def _without(self, powers: list[float]) -> "Piecewise":
        """Less its terms in these powers of t."""
        if powers and self.weight < min(powers) - 1e-13 and abs(self._taylor(0)) > self._noise:
            raise _no_caputo()
        degrees = [(p, (p - self.weight) * self.grid.stretch) for p in powers]
        length = self.grid.mesh[0].length
        terms = [(-self._taylor(round(k)) / length**p, p) for p, k in degrees if abs(k - round(k)) < 1e-9]
        return self._plus(terms)

    def _taylor(self, degree: int) -> complex:
        """The coefficient of s^degree on the first panel."""
        if degree >= self.grid.rule.size:
            return 0.0
        return chebyshev.chebval(-1.0, chebyshev.chebder(self.coefficients[:, 0], degree, 2)) / math.factorial(degree)

    @property
    def _noise(self) -> float:
        """A size below which the leading coefficient on the first panel cannot be told from zero."""
        first = abs(self.coefficients[:, 0])
        return float(1e3 * first[-3:].max() + 1e-13 * first.max())

    def _slope(self) -> "Piecewise":
        # d/dt [x^w p(s)] = x^(w - 1) (w p + s p' / r) / length, where x = t / length = s^r.
        grid, weight = self.grid, self.weight
        slopes = self.polynomials @ grid.rule.slope
        fractions = grid.rule.nodes**grid.stretch
        slopes[0] = (weight * self.polynomials[0] + grid.rule.nodes * slopes[0] / grid.stretch) * fractions ** (
            weight - 1
        )
        weight = min(weight - 1 if weight else 1 / grid.stretch - 1, 0.0)
        return Piecewise(grid, weight, slopes / grid.columns[4][:, None])


def _nothing(t: Array, y: Array) -> tuple[()]:
    return ()


def _is_pole(argument: float) -> bool:
    return argument < 0.5 and is_whole(argument)


def _no_caputo() -> IllPosedError:
    return IllPosedError(
        "The Caputo derivative of this order does not exist: the function is too rough at the start.",
        "Use kind='rl', or a lower order.",
    )
