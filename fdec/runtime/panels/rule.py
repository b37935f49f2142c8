"""The reference panel [0, 1]: its nodes, and the fractional integrals and exponential moments of its polynomials.

A function on a panel is x^weight p(x^(1/stretch)), with p a polynomial known by its values at the nodes. Only the
first panel has a weight, and only that and those after breaks a stretch. They turn the solution's powers of the
distance into powers of p's argument.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, laguerre, legendre
from scipy.special import beta, gamma

from fdec.runtime.numbers import Array

PER_OCTAVE = 3
_WITHIN_OCTAVE = 2.0 ** (np.arange(PER_OCTAVE) / PER_OCTAVE)

# Outside these levels, (1 + z) times a moment against exp(-z (1 - x)) no longer changes in double precision.
LOWEST_LEVEL, HIGHEST_LEVEL = -57 * PER_OCTAVE, 64 * PER_OCTAVE
LAGUERRE_FROM = 4096.0
SERIES_BELOW, SERIES_TERMS = 1 / 8, 11  # below this z, so many terms of exp(-z) are exact to rounding
LEAST_EXPONENT = -300.0  # exp is slow where it underflows, and so are products of what it gives there
_QUADRATURE_STEP = 1 / 14


def ladder(level: "int | Array") -> Array:
    """2^(level/3). Rates and panel lengths both lie on this ladder, so that one table serves all their products."""
    return np.ldexp(_WITHIN_OCTAVE[level % PER_OCTAVE], level // PER_OCTAVE)


@lru_cache(maxsize=32)
def rungs_between(lowest: int, highest: int) -> Array:
    """`ladder` for these two levels and all between."""
    return ladder(np.arange(lowest, highest + 1))


def rung(level: int) -> float:
    """`ladder` for one level, without the cost of an array."""
    return math.ldexp(_WITHIN_OCTAVE.item(level % PER_OCTAVE), level // PER_OCTAVE)


@dataclass(frozen=True)
class Rule:
    """Radau nodes, which end at 1 and damp stiff modes, or `symmetric` Gauss nodes, which damp in neither direction.

    A polynomial of a rule that `is_for_drafts` is evaluated in the fastest way, which may lose a digit.
    """

    size: int
    symmetric: bool = False
    is_for_drafts: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle leaves out the tables, which are many times the size of a solution."""
        if self.is_for_drafts:
            return Rule, (self.size, self.symmetric, True)
        return rule_of, (self.size, self.symmetric)

    @cached_property
    def nodes(self) -> Array:
        # The roots of P_n, or of P_n - P_(n-1), polished in extended precision.
        series = np.zeros(self.size + 1, np.longdouble)
        series[-2:] = self.symmetric - 1, 1
        # They are all real, but NumPy 2.5 gives them a complex type.
        x = legendre.legroots(series.astype(float)).real.astype(np.longdouble)
        for _ in range(2):
            x -= legendre.legval(x, series) / legendre.legval(x, legendre.legder(series))
        return ((1 + x) / 2).astype(float)

    @cached_property
    def identity(self) -> Array:
        return np.eye(self.size)

    @cached_property
    def _barycentric(self) -> Array:
        nodes = self.nodes.astype(np.longdouble)
        return (1 / np.prod(4 * (nodes[:, None] - nodes) + np.eye(self.size), axis=1)).astype(float)

    @cached_property
    def to_chebyshev(self) -> Array:
        """values @ to_chebyshev are the Chebyshev coefficients."""
        basis = chebyshev.chebvander(2 * self.nodes.astype(np.longdouble) - 1, self.size - 1).T
        inverse = np.linalg.inv(basis.astype(float)).astype(np.longdouble)
        return (2 * inverse - inverse @ basis @ inverse).astype(float)

    @cached_property
    def slope(self) -> Array:
        """values @ slope is the derivative at the nodes."""
        gaps = self.nodes[:, None] - self.nodes + np.eye(self.size)
        matrix = self._barycentric / self._barycentric[:, None] / gaps
        return (matrix - np.diag(matrix.sum(axis=1))).T

    @cached_property
    def left_end(self) -> Array:
        return self.interpolation(np.zeros(1))[0]

    @cached_property
    def right_end(self) -> Array:
        return self.interpolation(np.ones(1))[0]

    @cached_property
    def divided_differences(self) -> Array:
        """values @ divided_differences[m, i] is (p(x q) - p(x)) / (q - 1), where q is node m and x is node i."""
        x = self.nodes.astype(np.longdouble)
        is_inside = x < 1
        table = self.interpolation(x[:, None] * x) - self.identity
        table[is_inside] /= (x[is_inside] - 1)[:, None, None]
        table[~is_inside] = x[:, None] * self.slope.T
        return table.astype(float)

    def interpolation(self, points: Array) -> Array:
        """The Lagrange polynomials at the points, along a new last axis."""
        gaps = points[..., None] - self.nodes
        gaps[gaps == 0] = 1e-200
        terms = self._barycentric / gaps
        return terms / terms.sum(axis=-1, keepdims=True)

    def folded(self, points: Array, weights: Array) -> Array:
        """The weights for the nodes that sum a polynomial as these weights for the points do."""
        inverses = self._inverse_gaps(points)
        return self._barycentric * inverses.dot(weights / self._barycentric.dot(inverses))

    def _inverse_gaps(self, points: Array) -> Array:
        gaps = points - self.nodes[:, None]
        gaps += 1e-200  # a point may be a node
        return np.reciprocal(gaps, out=gaps)

    def interpolated(self, values: Array, points: Array) -> Array:
        """By row and point, the polynomials with these rows of nodal values. For many points this is the faster way."""
        inverses = self._inverse_gaps(points)
        largest = np.maximum.reduce(abs(values), axis=1, keepdims=True, initial=1e-300)
        return largest * ((values / largest * self._barycentric).dot(inverses) / self._barycentric.dot(inverses))


# A moment is analytic in log z up to an imaginary part of pi/2, so across one rung each node gains a factor of 27.
_SCALES = Rule(12, symmetric=True)
# The Laguerre rule for a fast exponential looks no deeper than this into a panel. So near its end, these nodes hold a
# polynomial of degree 50 to rounding.
_NEAR_END, _NEAR_END_DEPTH = Rule(14), 16 / LAGUERRE_FROM


@lru_cache(maxsize=8)
def rule_of(size: int, symmetric: bool) -> Rule:
    return Rule(size, symmetric)


@lru_cache(maxsize=32)
def transfer(rule: Rule, other: Rule) -> Array:
    """values @ transfer are a polynomial's values at the other rule's nodes."""
    return np.ascontiguousarray(rule.interpolation(other.nodes).T)


@lru_cache(maxsize=16)
def half_line(weight: float, density: int = 1) -> tuple[Array, Array]:
    """A rule in y = -log x for the integral of x^weight f(x) over (0, 1), exact to rounding for f singular at 1.

    The trapezoid rule in u, where y = exp(u - exp(-u)) / 10^4, dies off doubly exponentially at both ends. A function
    that oscillates as it decays needs `density` times the points.
    """
    step = _QUADRATURE_STEP / density
    u, y = _half_line_points(52 * density + math.ceil(math.log(4e5 / (1 + weight)) / step), density)
    return y, step * y * (1 + np.exp(-u)) * np.exp(-(1 + weight) * y)


def _half_line_points(count: int, density: int) -> tuple[Array, Array]:
    u = (np.arange(count) - 52 * density) * (_QUADRATURE_STEP / density)
    return u, 1e-4 * np.exp(u - np.exp(-u))


@lru_cache(maxsize=512)
def integration(rule: Rule, order: float, stretch: float = 1.0, weight: float = 0.0) -> Array:
    """The matrix that takes p to p~, where I^order[x^weight p(s)] = x^(weight + order) p~(s) and s = x^(1/stretch).

    p~(s) is the integral over (0, 1) of (1 - z)^(order - 1) z^weight p(s z^(1/stretch)) / gamma(order). Taking
    p(s) out of it, as a beta function, leaves an integrand that vanishes at z = 1 however small the order.

    (p(s q) - p(s)) / (q - 1) is a polynomial in q, so the long rule for z is first folded into one for the nodes.
    """
    y, weights = half_line(weight)
    gaps = np.expm1(y * (-1 / stretch))
    at_nodes = rule.folded(1 + gaps, weights * gaps * (-np.expm1(-y)) ** (order - 1))
    matrix = at_nodes.dot(rule.divided_differences.reshape(rule.size, -1)).reshape(rule.size, -1)
    diagonal = matrix.reshape(-1)[:: rule.size + 1]
    diagonal[:] = 0
    diagonal[:] = beta(order, 1 + weight) - matrix.sum(axis=1)
    return matrix / gamma(order)


@lru_cache(maxsize=8)
def decays(rule: Rule) -> Array:
    """exp(-z x) at the nodes x, with a row for each z = ladder(level)."""
    z = rungs_between(LOWEST_LEVEL, HIGHEST_LEVEL)
    return np.exp(np.maximum(np.multiply.outer(-z, rule.nodes), LEAST_EXPONENT))


@lru_cache(maxsize=256)
def moments(rule: Rule, scale: float, stretch: float = 1.0, weight: float = 0.0) -> Array:
    """(1 + z) times the integral of exp(-z (1 - x)) x^weight p(s), with a row for each z = scale * ladder(level)."""
    return moments_of(rule.identity, rule, scale, stretch, weight)


def moments_of(polynomials: Array, rule: Rule, scale: float, stretch: float, weight: float) -> Array:
    """moments(...) @ polynomials.T, without that table, which for a few polynomials costs far more than the product."""
    points, weights = _moment_rule(stretch, weight)
    kernels = _exponentials(scale, len(points) - _NEAR_END.size)
    columns = np.ascontiguousarray((rule.interpolated(polynomials, points) * weights).T)
    values = columns.view(float)  # complex columns go as real pairs, or the kernels would be copied
    sums, near_end = kernels.on_half_line.dot(values[: -_NEAR_END.size]), values[-_NEAR_END.size :]
    parts = kernels.series.dot(sums[:SERIES_TERMS]), sums[SERIES_TERMS:], kernels.fast.dot(near_end)
    return np.concatenate(parts).view(columns.dtype)


@lru_cache(maxsize=16)
def _moment_rule(stretch: float, weight: float) -> tuple[Array, Array]:
    """The points s of `half_line` and then those near the end, with their weights."""
    y, weights = half_line(weight)
    x = 1 - _NEAR_END_DEPTH * (1 - _NEAR_END.nodes)
    return np.concatenate([np.exp(y * (-1 / stretch)), x ** (1 / stretch)]), np.concatenate([weights, x**weight])


class _Exponentials(NamedTuple):
    """What the `moments` of all stretches and weights share, for each z with its factor 1 + z.

    `on_half_line` has the first powers of x - 1, and then exp(-z (1 - x)) for each middling z. A small z has a row of
    the `series` in those powers, and a large one a row of `fast` weights for the points near the end.
    """

    series: Array
    on_half_line: Array
    fast: Array


@lru_cache(maxsize=16)
def _exponentials(scale: float, count: int) -> _Exponentials:
    """For the first `count` points of `half_line`."""
    z = scale * rungs_between(LOWEST_LEVEL, HIGHEST_LEVEL)
    small, middling, large = np.split(z[:, None], z.searchsorted([SERIES_BELOW, LAGUERRE_FROM]))
    gaps, degrees = np.expm1(-_half_line_points(count, 1)[1]), np.arange(SERIES_TERMS)
    kernel = (1 + middling) * np.exp(np.maximum(middling * gaps, LEAST_EXPONENT))
    depths, weights = laguerre_rule()
    rules = weights @ _NEAR_END.interpolation(1 - depths / large / _NEAR_END_DEPTH)
    series = (1 + small) * small**degrees / gamma(degrees + 1)
    return _Exponentials(series, np.concatenate([gaps ** degrees[:, None], kernel]), (1 + 1 / large) * rules)


def moments_between(rule: Rule, scale: float, stretch: float, weight: float) -> Array:
    """As `moments`, for a scale between 1 and the ladder's next rung, by interpolation in its logarithm."""
    tables = _moments_at_scales(rule, stretch, weight)
    shares = _SCALES.interpolation(np.array([PER_OCTAVE * math.log2(scale)]))[0]
    return (shares @ tables.reshape(len(tables), -1)).reshape(tables.shape[1:])


@lru_cache(maxsize=16)
def _moments_at_scales(rule: Rule, stretch: float, weight: float) -> Array:
    return np.array([moments(rule, 2 ** (node / PER_OCTAVE), stretch, weight) for node in _SCALES.nodes])


@lru_cache(maxsize=1)
def laguerre_rule() -> tuple[Array, Array]:
    return laguerre.laggauss(6)
