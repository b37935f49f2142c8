"""A computed function, which carries samples of its own error through every derivative and integral."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fdec.runtime.banded.basis import CACHED_DEGREES, clenshaw, polynomials
from fdec.runtime.banded.limits import as_text
from fdec.runtime.banded.series import APART, Expansion, Power
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import EPS, Array, largest_size

# Errors are measured on GRID, which crowds towards both ends, where powers of tau and layers lie.
_NEAR_END = np.concatenate([[0.0], 10.0 ** np.arange(-7, -2.9, 0.5)])
_MIDDLE = np.sin(np.linspace(0, np.pi / 2, 41)[1:-1]) ** 2
GRID = np.concatenate([[0.0, 1e-30, 1e-15, 1e-10], _NEAR_END[1:], _MIDDLE, 1 - _NEAR_END[::-1]])
_SLOPE_ERRORS = EPS * np.where(GRID[1:] > 1e-3, GRID[1:] / np.diff(GRID), 0.0)

SIGNIFICANT = 10  # a power is there if its coefficient is this many times its error
DOUBTFUL = 1e-3  # a dropped power whose error is this share of the function's size may have been real
ERROR_MARGIN = 3  # a value counts towards the function's size by what it exceeds this many times its error
SHARED_DEGREES = 1024  # a basis's tables then take a megabyte

SharedTables = dict[tuple[float, int, float, int], tuple[Array, Array]]


class GridValues(NamedTuple):
    """Functions on the grid, over tau^leading, with a column for each.

    `sizes` sums the sizes of the first one's terms, each weighted for the rounding that its recurrence gathers.
    """

    values: Array
    sizes: Array


def on_grid(series: Expansion, leading: float = 0.0, shared: SharedTables | None = None) -> GridValues:
    """The functions of `series` at the points of GRID, divided by tau^leading.

    Tables that are too long to keep for ever are taken from `shared`, or left there for the next call.
    """
    values: Array = np.zeros((len(GRID), 1))
    sizes = np.zeros(len(GRID))
    for power in series.powers:
        heights, coefficients = _grid_power(max(power.exponent - leading, 0.0)), np.asarray(power.coefficient)
        values = values + heights[:, None] * coefficients
        sizes += heights * abs(coefficients.item(0))
    for block in series.blocks:
        count, weight = len(block.entries), max(block.beta - leading, 0.0)
        key = block.beta, block.s, weight, max(count, CACHED_DEGREES)
        if count <= CACHED_DEGREES:
            table, table_sizes = _cached_tables(*key)
        elif shared is not None and count <= SHARED_DEGREES:
            table, table_sizes = shared[key] = shared.get(key) or _tables(*key)
        else:
            table, table_sizes = _tables(*key)
        entries = block.entries if block.factor == 1 else block.factor * block.entries
        values = values + table[:count].T.dot(entries)
        sizes += np.abs(entries[:, 0]).dot(table_sizes[:count])
    return GridValues(values, sizes)


@lru_cache(maxsize=128)
def _grid_power(exponent: float) -> Array:
    return GRID**exponent


def _tables(beta: float, s: int, weight: float, count: int) -> tuple[Array, Array]:
    """The basis on the grid, with a row for each degree, and its sizes as `GridValues` weights them."""
    table = np.ascontiguousarray(polynomials(beta, s, count, GRID).T) * GRID**weight
    return table, np.abs(table) * np.sqrt(np.minimum(np.arange(1.0, count + 1), 16))[:, None]


_cached_tables = lru_cache(maxsize=128)(_tables)


class BandedCurve:
    """The first function of `series` is the curve. The others are what its error might be.

    `error` is the estimate, and `cancellation` the size of the terms over that of their sum.
    """

    def __init__(
        self, series: Expansion, domain: Domain, least_error: float = 0.0, shared: SharedTables | None = None
    ) -> None:
        self.domain, self.least_error = domain, least_error
        self.series, self.leading = series, 0.0
        if any(power.exponent < 0 for power in series.powers) or any(block.beta < 0 for block in series.blocks):
            self.series, doubt = _without_noise(series, 0.0)
            self.least_error = max(least_error, doubt)
            self.leading = min([0.0, *(power.exponent for power in self.series.powers)])
        self.error, self.cancellation = self._estimate(shared)

    def _estimate(self, shared: SharedTables | None) -> tuple[float, float]:
        """The relative error, which is infinite if it passes 1, and the cancellation."""
        values, sizes = on_grid(self.series, self.leading, shared)
        magnitudes = np.abs(values.T, order="C")
        # Summing the terms, and rounding tau, add to the errors in the coefficients.
        error = np.maximum.reduce(magnitudes[1:], initial=0.0) + EPS * sizes
        error[1:] += _SLOPE_ERRORS * np.abs(values[1:, 0] - values[:-1, 0])
        error = np.maximum.accumulate(error)
        if error[-1] == 0:
            return self.least_error, 1.0
        # Values that are mostly error say nothing of the function's size.
        clear = magnitudes[0] - ERROR_MARGIN * error
        largest = clear.item(clear.argmax())
        terms = largest_size(sizes)
        cancellation = terms / max(largest_size(magnitudes[0]), EPS * terms, 1e-300)
        holds_a_digit = error[-1] < largest
        return (max(float(error[-1]) / largest, self.least_error) if holds_a_digit else math.inf), cancellation

    def __call__(self, x: Array) -> Array:
        tau = np.maximum(self.domain.distance(x) / self.domain.length, 0.0)
        total: Array = np.zeros(len(tau))
        for power in self.series.powers:
            total = total + power.coefficient[0] * tau ** (power.exponent - self.leading)
        for block in self.series.blocks:
            weight = block.factor * tau ** (block.beta - self.leading)
            total = total + weight * clenshaw(block.beta, block.s, block.entries[:, 0], tau)
        if self.leading < 0:
            with np.errstate(divide="ignore", over="ignore"):
                growth = tau**self.leading
                for component in (total.real, total.imag) if np.iscomplexobj(total) else (total,):
                    np.multiply(component, growth, out=component, where=component != 0)
        return total

    def differintegral(self, order: float, caputo: bool) -> "BandedCurve":
        with np.errstate(all="ignore"):
            series, doubt = _without_noise(self.series, order)
            series = series.differintegral(order, caputo and order > 0, self.domain.length, slack=0.0)
            return BandedCurve(series, self.domain, max(self.least_error, doubt))

    def coefficients(self) -> dict[str, Array]:
        """The sizes of the coefficients of tau^beta P_n, where P_n is the usual Jacobi polynomial."""
        sizes = {}
        for block in self.series.blocks:
            n = np.arange(1.0, len(block.entries))
            scale = np.cumprod(np.concatenate([[1 / math.gamma(block.beta + 1)], n / (n + block.beta)]))
            sizes[f"t^({as_text(block.beta)})"] = np.abs(block.factor * block.entries[:, 0]) * scale
        return sizes


def _without_noise(series: Expansion, exponent: float) -> tuple[Expansion, float]:
    """Drops the powers below `exponent` that are only error, and that a derivative would make infinite.

    Also gives the least error to report: 1 if a dropped power was too uncertain to call it zero.
    """
    series, kept, doubt = series.peeled(exponent), [], 0.0
    for power in series.powers:
        noise = _noise(power)
        if power.exponent > exponent - APART or abs(power.coefficient[0]) > SIGNIFICANT * noise:
            kept.append(power)
        elif noise > DOUBTFUL * series.size:
            doubt = 1.0
    return Expansion(kept, series.blocks), doubt


def _noise(power: Power) -> float:
    return float(np.abs(power.coefficient[1:]).max()) + EPS * power.size
