"""Functions on a mesh: their values anywhere, their integrals of order up to one, and their slopes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fdec.runtime.domain import Domain
from fdec.runtime.numbers import EPS, SAME_EXPONENT, Array
from fdec.runtime.panels import unstretch
from fdec.runtime.panels.integrator import start_stretch
from fdec.runtime.panels.memory.ladder import Kernel
from fdec.runtime.panels.mesh import BESIDE_BREAK, Panel, graded
from fdec.runtime.panels.rule import Rule, integration, transfer

FEW_POINTS = 300  # interpolation takes fewer calls than a recurrence, and more arithmetic for each point


class Places(NamedTuple):
    """For each point its panel, how far into the panel it is, and the Lagrange polynomials there."""

    panel: Array
    fraction: Array
    lagrange: Array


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
    def later_stretches(self) -> Array:
        """Each panel's own stretch. That of the first is `stretch`, and counts as 1 here."""
        return np.array([panel.stretch for panel in self.mesh])

    @cached_property
    def is_plain(self) -> bool:
        """Whether no panel but the first is stretched."""
        return all(panel.stretch == 1 for panel in self.mesh)

    @cached_property
    def times(self) -> Array:
        return self.times_of(self.rule)

    def times_of(self, rule: Rule) -> Array:
        """By panel, the distances t of any rule's nodes."""
        columns = self.columns[:, :, None]
        fractions = rule.nodes if self.is_plain else rule.nodes ** self.later_stretches[:, None]
        times = (columns[1] + columns[2]) + columns[4] * fractions
        times[0] = self.mesh[0].length * rule.nodes**self.stretch
        return times

    @cached_property
    def approaches(self) -> list[list[int]]:
        """For each sharp break, the panels that lead up to it from the middle of their segment, nearest first."""
        by_segment: dict[float, list[int]] = {}
        for index, panel in enumerate(self.mesh):
            if panel.segment.growth_at_end is not None and panel.room < panel.segment.length / 2:
                by_segment.setdefault(panel.segment.begin, []).append(index)
        return [indices[::-1] for indices in by_segment.values()]

    @cached_property
    def _firsts_and_keys(self) -> tuple[Array, Array]:
        """The first panel of each segment, and for each panel a complex number: those sort by segment, then offset."""
        offsets = self.columns[2]
        return np.flatnonzero(offsets == 0), np.cumsum(offsets == 0) - 1 + 1j * offsets

    def locate(self, points: Array, origins: Array, direction: int) -> tuple[Array, Array]:
        """For each point its panel, and how far into the panel it is. A break point belongs to the panel before it."""
        _, _, offsets, carries, lengths = self.columns
        firsts, keys = self._firsts_and_keys
        if len(firsts) == 1:
            into = (points - origins[0]) * direction
            index = np.maximum(np.searchsorted(offsets, into) - 1, 0)
        else:
            segment = np.maximum(np.searchsorted(origins[firsts] * direction, points * direction) - 1, 0)
            into = (points - origins[firsts][segment]) * direction
            index = np.maximum(np.searchsorted(keys, segment + 1j * into) - 1, 0)
        return index, np.clip(((into - offsets[index]) - carries[index]) / lengths[index], 0, 1)

    def variable(self, index: Array, fraction: Array) -> Array:
        """The argument of the polynomials at these fractions of these panels."""
        s = fraction.copy() if self.is_plain else fraction ** (1 / self.later_stretches[index])
        s[index == 0] **= 1 / self.stretch
        return s

    def places(self, t: Array) -> "Places":
        """A few distances at which several functions on this grid are wanted."""
        index, fraction = self.locate(t, self.columns[1], 1)
        return Places(index, fraction, self.rule.interpolation(self.variable(index, fraction)))

    @cached_property
    def _held_origins(self) -> Array | None:
        """For each panel, and one more, the break at its beginning if that belongs to it, or else nan."""
        held = [p.segment.origin if p.segment.holds_origin and not p.offset else math.nan for p in self.mesh]
        return None if all(map(math.isnan, held)) else np.array([*held, math.nan])

    def locate_positions(self, x: Array, direction: int) -> tuple[Array, Array]:
        """As `locate`. Before a sharp break, a position is placed by its distance from that, which has more digits."""
        index, fraction = self.locate(x, self.columns[0], direction)
        if self._held_origins is not None:
            is_held = self._held_origins[index + 1] == x
            index[is_held], fraction[is_held] = index[is_held] + 1, 0
        for approach in self.approaches:
            rooms = np.array([self.mesh[each].room for each in approach])
            ahead = (self.mesh[approach[0]].segment.destination - x) * direction
            chosen = np.flatnonzero((ahead >= 0) & (ahead < rooms[-1]))
            nearness = np.searchsorted(rooms, ahead[chosen], side="right")
            index[chosen] = np.take(approach, nearness)
            fraction[chosen] = np.minimum((rooms[nearness] - ahead[chosen]) / self.columns[4][index[chosen]], 1)
        return index, fraction


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A polynomial on each panel, by its values at the nodes.

    On the first panel the function is x^weight times that polynomial in x^(1/stretch), where x = t / length.
    A stretched panel after a break has a polynomial in the like root of the distance from that break.
    """

    grid: Grid
    weight: float
    polynomials: Array

    @classmethod
    def from_values(cls, grid: Grid, weight: float, values: Array) -> "Piecewise":
        polynomials = values.copy()
        if weight:
            polynomials[0] *= (grid.rule.nodes**grid.stretch) ** -weight
        return cls(grid, weight, polynomials)

    @cached_property
    def coefficients(self) -> Array:
        """Chebyshev coefficients by degree, then panel."""
        return np.ascontiguousarray((self.polynomials @ self.grid.rule.to_chebyshev).T)

    def values(self, rule: Rule) -> Array:
        """At the nodes of any rule."""
        values = self.polynomials @ transfer(self.grid.rule, rule)
        if self.weight:
            values[0] *= (rule.nodes**self.grid.stretch) ** self.weight
        return values

    def at_positions(self, x: Array, domain: Domain) -> Array:
        index, fraction = self.grid.locate_positions(x, domain.direction)
        values = self._at(index, fraction)
        if len(self.infinite_ends):
            with np.errstate(invalid="ignore"):
                values[np.isin(index, self.infinite_ends) & (fraction == 1)] *= np.inf
        return values

    @cached_property
    def infinite_ends(self) -> list[int]:
        """The panels that end at a break where the function is infinite.

        It is so if it gains about as much over the last decades before the break as over as many before those.
        """
        mesh, found = self.grid.mesh, []
        for approach in self.grid.approaches:
            last = mesh[approach[0]]
            if approach[0] < len(self.polynomials) and last.room <= last.length < EPS * last.segment.length:
                distances = np.log([mesh[index].room for index in approach])
                marks = np.linspace(distances[0], math.log(BESIDE_BREAK * last.segment.length), 3)
                near, middle, far = np.interp(marks, distances, abs(self.polynomials[approach, 0]))
                if near - middle > 0.7 * (middle - far) and middle > 1.2 * far:
                    found.append(approach[0])
        return found

    def at_places(self, places: Places) -> Array:
        return self._at(*places)

    def at_distances(self, t: Array) -> Array:
        return self._at(*self.grid.locate(t, self.grid.columns[1], 1))

    def _at(self, index: Array, fraction: Array, lagrange: Array | None = None) -> Array:
        """The values at these fractions of these panels, where the Lagrange polynomials may be known already."""
        if lagrange is None and self.grid.rule.is_for_drafts and len(index) <= FEW_POINTS:
            lagrange = self.grid.rule.interpolation(self.grid.variable(index, fraction))
        if lagrange is None:
            values = self._by_recurrence(index, self.grid.variable(index, fraction))
        else:
            values = np.einsum("pn,pn->p", lagrange, self.polynomials.take(index, axis=0))
        if self.weight:
            with np.errstate(all="ignore"):
                values[index == 0] *= fraction[index == 0] ** self.weight
        return values

    def _by_recurrence(self, index: Array, s: Array) -> Array:
        """Clenshaw's, with each point's own coefficients."""
        twice = 4 * s - 2
        upper = current = np.zeros(len(s), self.polynomials.dtype)
        for row in self.coefficients[:0:-1]:
            upper, current = current, row.take(index) + twice * current - upper
        return self.coefficients[0].take(index) + twice / 2 * current - upper

    def taylor(self, degree: int) -> complex:
        """The coefficient of s^degree in the first panel's polynomial."""
        if degree >= self.grid.rule.size:
            return 0.0
        if degree == 0:
            return self.polynomials[0].dot(self.grid.rule.left_end)
        return chebyshev.chebval(-1.0, chebyshev.chebder(self.coefficients[:, 0], degree, 2)) / math.factorial(degree)

    def plus_power(self, coefficient: complex, degree: int) -> "Piecewise":
        """Plus the power of t that on the first panel is coefficient * x^weight s^degree."""
        grid = self.grid
        added = coefficient * (grid.times / grid.mesh[0].length) ** (self.weight + degree / grid.stretch)
        added[0] = coefficient * grid.rule.nodes**degree
        return Piecewise(grid, self.weight, self.polynomials + added)

    def reweighted(self, weight: float) -> "Piecewise":
        """The same values at the nodes, with another power taken out."""
        polynomials = self.polynomials.copy()
        polynomials[0] *= (self.grid.rule.nodes**self.grid.stretch) ** (self.weight - weight)
        return Piecewise(self.grid, weight, polynomials)

    def plain(self, halvings: Array | None = None) -> "Piecewise":
        """With each stretched panel after a break cut into plain ones, by so many halvings or as many as it needs."""
        if self.grid.is_plain:
            return self
        mesh, polynomials = unstretch.cut(self, unstretch.halvings_needed(self) if halvings is None else halvings)
        return Piecewise(Grid(mesh, self.grid.rule, self.grid.full_stretch), self.weight, polynomials)

    def slope(self) -> "Piecewise":
        if not self.grid.is_plain:
            return self.plain().slope()
        # d/dt [x^w p(s)] = x^(w - 1) (w p + s p' / r) / length, where x = t / length = s^r.
        grid, weight = self.grid, self.weight
        slopes = self.polynomials @ grid.rule.slope
        if abs(weight) < SAME_EXPONENT:
            slopes[0], weight = slopes[0] / grid.stretch, 1 / grid.stretch
        else:
            slopes[0] = weight * self.polynomials[0] + grid.rule.nodes * slopes[0] / grid.stretch
        return Piecewise(grid, weight - 1, slopes / grid.columns[4][:, None])

    def integral(self, order: float) -> "Piecewise":
        """For an order in (0, 1] and a weight above -1."""
        function = self.plain() if order == 1 else self.plain()._graded()
        grid, weight = function.grid, function.weight
        rule, (first, *later) = grid.rule, grid.mesh
        kernel = Kernel(np.array([order]), float(grid.times[-1, -1]), float(grid.columns[4].min()), rule)
        within = integration(rule, order) * rule.nodes[:, None] ** order
        result = np.empty_like(function.polynomials)
        result[0] = first.length**order * integration(rule, order, grid.stretch, weight) @ function.polynomials[0]
        modes = kernel.weights[0] * (
            function.polynomials[0] @ kernel.update(first.length, grid.stretch, weight).moments
        )
        for index, panel in enumerate(later, 1):
            values, recall, update = (
                function.polynomials[index],
                kernel.recall(panel.length),
                kernel.update(panel.length),
            )
            result[index] = modes[: len(recall)] @ recall + panel.length**order * within @ values
            modes = modes + (modes * update.decay + kernel.weights[0] * (values @ update.moments))
        return Piecewise(grid, weight + order, result)

    def _graded(self) -> "Piecewise":
        """On panels that double away from the start and each break, where a fractional integral is singular."""
        rule, mesh, rows = self.grid.rule, [self.grid.mesh[0]], [self.polynomials[0]]
        for panel, values in zip(self.grid.mesh[1:], self.polynomials[1:], strict=True):
            nearest = panel.offset or 1e-3 * EPS * (abs(panel.segment.origin) or panel.segment.length * EPS)
            for part in graded(panel, max(0, math.ceil(math.log2(panel.length / nearest) - 0.6))):
                into = (part.offset - panel.offset) + (part.carry - panel.carry)
                rows.append(rule.interpolation((into + part.length * rule.nodes) / panel.length) @ values)
                mesh.append(part)
        return Piecewise(Grid(mesh, rule, self.grid.full_stretch), self.weight, np.array(rows))
