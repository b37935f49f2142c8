"""The kernel of a fractional integral as a sum of exponentials, so that its history costs O(1) a panel.

For 0 < a < 1, t^(a-1) / gamma(a) = sin(pi a) / pi times the integral of rate^(1-a) exp(-rate t) d(log rate).
The trapezoid rule in log(rate), with three rates to an octave, is exact to rounding.
"""

import math
from typing import NamedTuple

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels import rule as tables
from fdec.runtime.panels.rule import LEAST_EXPONENT, PER_OCTAVE, Rule, rung, rungs_between

STEP = math.log(2) / PER_OCTAVE
SLOWEST_LEVEL = -27 * PER_OCTAVE  # below it, exp(-rate t) = 1 - rate t on the whole interval
FORGOTTEN_LEVEL = 15 * PER_OCTAVE  # above it, in rate * length, nothing is left at a panel's first node
FEW_POLYNOMIALS = 8  # the moments of so many cost about a third of a table
OWN_TABLES = 12  # so many lengths off the ladder get a table each, which is what those for all other lengths cost


class Update(NamedTuple):
    """How a panel of one length changes the modes: modes += modes * decay + weights * (values @ moments)."""

    decay: Array
    moments: Array


class Kernel:
    """The rates and weights for some orders, good at distances from `shortest` to `span`.

    Mode j of an integral is weights[j] times the integral so far of exp(-rates[j] (t - s)) source(s). The first
    rate is zero: that mode is the whole of an integral of order one, and also carries any constant term.
    """

    def __init__(self, orders: Array, span: float, shortest: float, rule: Rule) -> None:
        self.span, self.rule = span, rule
        self._scales = {1.0}
        has_fractions = min(orders.tolist()) < 1
        fastest = self.level_of(shortest) + FORGOTTEN_LEVEL if has_fractions else SLOWEST_LEVEL
        self.levels = np.arange(SLOWEST_LEVEL - 1, fastest + 1)
        self.rates = rungs_between(SLOWEST_LEVEL - 1, fastest) / span
        factors = np.array([[STEP / math.pi * math.sin(math.pi * min(a, 1 - a))] for a in orders.tolist()])
        self.weights = factors * self.rates / self.rates ** orders[:, None]
        self.rates[0] = 0

        # The rates below the slowest are two geometric series: one for their weight, one for their slope.
        for weights, order in zip(self.weights, orders.tolist(), strict=True):
            if order < 1:
                slowest = weights.item(1)
                weight, slope = slowest / math.expm1((1 - order) * STEP), slowest / math.expm1((2 - order) * STEP)
                weights[0], weights[1] = weight - slope, slowest + slope
            else:
                weights[0] = 1

    def level_of(self, length: float) -> int:
        """The first k for which span * ladder(-k) is at most `length`."""
        return math.ceil(PER_OCTAVE * math.log2(self.span / length) - 1e-9)

    def recall(self, length: float, stretch: float = 1.0) -> Array:
        """modes[..., :len(matrix)] @ matrix is the history at the nodes of the next panel."""
        level = self.level_of(length)
        if stretch == 1 and length == self.span * rung(-level):  # then each rate * length is on the ladder too
            rows = self._table_rows(level)[: max(1, level + FORGOTTEN_LEVEL - SLOWEST_LEVEL + 2)]
            return tables.decays(self.rule).take(rows, axis=0, mode="clip")
        fractions = self.rule.nodes**stretch
        fineness = length * (fractions[0] / self.rule.nodes[0])
        alive = max(1, self.level_of(fineness) + FORGOTTEN_LEVEL - SLOWEST_LEVEL + 2)
        exponents = np.multiply.outer(self.rates[:alive] * -length, fractions)
        return np.exp(np.maximum(exponents, LEAST_EXPONENT))

    def update(self, length: float, stretch: float = 1.0, weight: float = 0.0) -> Update:
        decay, moments, factors = self.factored_update(length, stretch, weight)
        return Update(decay, moments * factors)

    def factored_update(self, length: float, stretch: float = 1.0, weight: float = 0.0) -> tuple[Array, Array, Array]:
        """As `update`, with a factor for each mode kept out of its moments: there are far fewer modes to scale."""
        level, scale = self._place_on_ladder(length)
        if len(self._scales) < OWN_TABLES:
            self._scales.add(scale)
        table = (tables.moments if scale in self._scales else tables.moments_between)(self.rule, scale, stretch, weight)
        z, rows = self.rates * length, self._table_rows(level)
        return np.expm1(-z), table.take(rows, axis=0, mode="clip").T, length / (1 + z)

    def gains(self, polynomials: Array, length: float, stretch: float, weight: float) -> Array:
        """polynomials @ update(...).moments, for a kind of panel that comes once in a solve.

        A table is worth making for many polynomials, or for a whole stretch, which serves many orders.
        """
        rows = polynomials.reshape(-1, self.rule.size)
        if len(rows) > FEW_POLYNOMIALS or (stretch % 1 == 0 and weight == 0):
            _, moments, factors = self.factored_update(length, stretch, weight)
            return polynomials @ moments * factors
        level, scale = self._place_on_ladder(length)
        moments = tables.moments_of(rows, self.rule, scale, stretch, weight)
        gains = moments.take(self._table_rows(level), axis=0, mode="clip").T * (length / (1 + self.rates * length))
        return gains.reshape(*polynomials.shape[:-1], -1)

    def _place_on_ladder(self, length: float) -> tuple[int, float]:
        """The level of a length, and its ratio to that rung."""
        level = self.level_of(length)
        # With whole orders alone, only the rate zero has a weight, and its moments are the same in every table.
        return level, length / (self.span * rung(-level)) if len(self.levels) > 2 else 1.0

    def _table_rows(self, level: int) -> Array:
        """For each mode, its row in a table over rate * length, on a panel of this level."""
        rows = self.levels - (level + tables.LOWEST_LEVEL)
        rows[0] = 0
        return rows
