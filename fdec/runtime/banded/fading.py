"""Integrals whose kernel is a whole power of t - s times an exponential, or times a damped wave.

The transform of z^(a - 1) exp(-k z) / gamma(a) is (s + k)^-a, so that integral is (1 + k Q)^-a Q^a, where Q integrates
once. In every basis Q is tridiagonal, and the inverse of 1 + k Q is banded to within rounding: its entries fall away
from the diagonal as the coefficients of exp(-k t) do. Nothing is formed that is larger than the kernel itself.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from fdec.errors import ArgumentError, SolveError, UnsupportedError
from fdec.runtime.banded.block import Block
from fdec.runtime.banded.limits import MOST_SPREAD, QUICK_SPREAD
from fdec.runtime.banded.operators import AssemblyContext, Operator, Reach
from fdec.runtime.banded.series import Expansion
from fdec.runtime.numbers import EPS, Array, plain, scatter

NEGLIGIBLE = EPS / 16  # an entry this far below the diagonal is left out
FURTHER_IF_NUDGED = 4  # degrees, so that what was left out shows in the estimate
ROUNDINGS = 4  # in each weight of a conversion. With none, estimates for stiff kernels were up to 3.6 times too small
COLUMNS_AT_ONCE = 128  # the work for each grows with their number, and the count of calls falls


@dataclass(eq=False)
class Fading(Operator):
    """The integral against z^(order - 1) exp(-rate z) / gamma(order), where z = t - s and the order is whole."""

    order: int
    rate: complex

    def __post_init__(self) -> None:
        if self.order < 1 or self.order != int(self.order):
            raise ArgumentError(f"The order {self.order:g} is not a whole number from 1 up.", "Use Q and M instead.")
        self.order = int(self.order)
        self._spreads: dict[tuple[float, bool], int] = {}

    def apply(self, series: Expansion, context: AssemblyContext) -> Expansion:
        integral = series.differintegral(-self.order, False, context.domain.length, context.slack)
        length = context.domain.length * (1 + EPS if context.nudged else 1)
        spread = self._spread(context) + (FURTHER_IF_NUDGED if context.nudged else 0)
        blocks = [*integral.blocks, *(power.as_block(0) for power in integral.powers)]
        blocks = [self._damped(block, length, spread) for block in blocks]
        if context.nudged:
            blocks += [_conversion_error(block, self.order) for block in blocks]
        return Expansion([], blocks, series.known)

    def reach(self, context: AssemblyContext) -> Reach:
        return Reach(-self.order, self.order, self.order, spread=self._spread(context))

    def exponents(self) -> Iterator[float]:
        yield self.order

    def orders(self) -> set[tuple[float, float]]:
        return {(-self.order, 0.0)}

    def _rates(self) -> list[complex]:
        """Those of the exponentials in the kernel."""
        return [self.rate]

    def _damped(self, block: Block, length: float, spread: int) -> Block:
        """What the exponential makes of the plain integral."""
        return _divided(block, plain(self.rate * length), self.order, spread)

    def _spread(self, context: AssemblyContext) -> int:
        length, quick_try = key = context.domain.length, context.quick_try
        if key not in self._spreads:
            most = QUICK_SPREAD if quick_try else MOST_SPREAD
            self._spreads[key] = max(_spread(complex(rate * length), self.order, most) for rate in self._rates())
        return self._spreads[key]


@dataclass(eq=False)
class _Ringing(Fading):
    frequency: complex

    def _rates(self) -> list[complex]:
        return [self.rate - 1j * self.frequency, self.rate + 1j * self.frequency]

    def _damped(self, block: Block, length: float, spread: int) -> Block:
        forward_rate, backward_rate = (complex(rate * length) for rate in self._rates())
        forward = _divided(block, forward_rate, self.order, spread)
        if np.isrealobj(block.entries) and backward_rate == forward_rate.conjugate():
            return forward._replace(entries=self._wave(forward.entries, forward.entries.conj()).real.copy())
        backward = _divided(block, backward_rate, self.order, spread)
        return forward._replace(entries=self._wave(forward.entries, backward.entries))

    def _wave(self, forward: Array, backward: Array) -> Array:
        """The result for the wave, from those for exp(i frequency z) and exp(-i frequency z)."""
        raise NotImplementedError


class Cosine(_Ringing):
    """As `Fading`, with the kernel times cos(frequency z)."""

    def _wave(self, forward: Array, backward: Array) -> Array:
        return (forward + backward) * 0.5


class Sine(_Ringing):
    """As `Fading`, with the kernel times sin(frequency z)."""

    def _wave(self, forward: Array, backward: Array) -> Array:
        return (forward - backward) * -0.5j


def _conversion_error(block: Block, order: int) -> Block:
    """What the rounded weights of the conversions that follow may add to an integral of this order.

    For a fast kernel its terms cancel, and the matrix and the residual share those weights, so neither shows it.
    """
    errors = ROUNDINGS * EPS * scatter(len(block.entries))
    return Block(block.beta, block.s + order, block.entries * errors[:, None], block.lowest, block.factor)


def _spread(rate: complex, order: int, most: int) -> int:
    """By how many degrees (1 + rate Q)^-order moves a basis function on [0, 1], up or down.

    The coefficients of exp(-rate tau) are like the Bessel functions I_m(rate / 2), which fall by exp(asinh(2m / rate))
    at degree m. A higher order multiplies them by a binomial coefficient, and a kernel that grows starts higher.
    """
    if rate == 0:
        return 0
    logarithm, lowest = max(0.0, -rate.real), math.log(NEGLIGIBLE)
    for degree in range(1, most + 1):
        logarithm += math.log1p((order - 1) / degree) - abs(cmath.asinh((2 * degree - 1) / rate).real)
        if logarithm < lowest:
            return degree
    raise UnsupportedError(
        "An exponential kernel changes too fast, for so long an interval, to be one short series.",
        'Use method="panels".',
    )


def _divided(block: Block, rate: complex, order: int, spread: int) -> Block:
    """(1 + rate Q)^-order applied to each function of the block."""
    rows, columns = block.entries.shape
    dtype = np.result_type(block.entries, rate)
    if block.lowest is None:
        right = np.zeros((rows + spread, columns), dtype, order="F")
        right[:rows] = block.entries
        return Block(block.beta, block.s, _solved(right, 0, block.s, rate, order), None, block.factor)
    entries, step = np.empty((rows + 2 * spread, columns), dtype), max(COLUMNS_AT_ONCE, 2 * spread)
    for first in range(0, columns, step):
        # The diagonals of these columns are laid into a full matrix, whose first row has the degree `lowest`.
        given, lowest = block.entries[:, first : first + step], block.lowest + first - spread
        full = np.zeros((len(entries) + given.shape[1] - 1, given.shape[1]), dtype, order="F")
        down, across = full.strides
        diagonals: Array = np.ndarray((len(entries), given.shape[1]), dtype, full, strides=(down, down + across))
        diagonals[spread : spread + rows] = given
        negative = max(0, -lowest)
        full[negative:] = _solved(full[negative:], lowest + negative, block.s, rate, order)
        entries[:, first : first + step] = diagonals
    return Block(block.beta, block.s, entries, block.lowest - spread, block.factor)


def _solved(right: Array, lowest: int, s: int, rate: complex, order: int) -> Array:
    """(1 + rate Q)^-order times columns of coefficients that begin at degree `lowest`."""
    if rate == 0:
        return right
    up, same, down = _integral(s, lowest, len(right))
    below, diagonal, above = rate * up[:-1], 1 + rate * same, rate * down[1:]
    solve = lapack.zgtsv if right.dtype.kind == "c" else lapack.dgtsv
    for _ in range(order):
        *_, right, zero_pivot = solve(below, diagonal, above, right, overwrite_b=1)
        if zero_pivot:
            raise SolveError("An exponential kernel grows too much for the banded method.", 'Use method="panels".')
    return right


@lru_cache(maxsize=32)
def _integral(s: int, lowest: int, count: int) -> tuple[Array, Array, Array]:
    """Q psi_n = up_n psi_(n+1) + same_n psi_n + down_n psi_(n-1), by the conversions S and R, whatever beta is."""
    n = np.arange(float(lowest), lowest + count)
    twice = 2 * n + (s + 1)
    up, down = (n + (s + 1)) / (twice * (twice + 1)), -n / (twice * np.maximum(twice - 1, 1))
    return up, up + down, down
