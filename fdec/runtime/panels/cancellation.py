"""Rounding errors that are the same at every node, because large terms cancel.

In x' = -1e9 x + 1e9 y - 1e-6 x with x near y, the last term is rounded to the same few bits each time, whether in the
sum or in a merged coefficient. Solves with other nodes agree on that error. So where it could matter, the solves that
check evaluate the equations in extended precision, with rounded coefficients moved a little. Where `numpy.longdouble`
is no wider than a float, only the second has an effect.
"""

import math
from typing import Any

import numpy as np

from fdec.runtime.numbers import EPS, Array, is_rounded
from fdec.runtime.panels.pattern import Pattern
from fdec.runtime.panels.system import Layout
from fdec.runtime.panels.tracing import RowFunction

SAMPLED = slice(7, None, 8)  # three nodes of a panel, so that a density is hardly zero at all of them
LARGE_TERMS = 100  # times the densities' own terms
HARMLESS = 1e-13  # of a row: less than this from one rounding of the terms, held over the whole interval
NUDGE = EPS / 5  # the estimate triples its effect, which is then above the most that rounding a coefficient does

_ARITHMETIC = {np.add, np.subtract, np.negative, np.multiply, np.divide}


def may_cancel(pattern: Pattern, layout: Layout, slopes: Array, values: Array, span: float) -> Array:
    """Whether a system's terms are so large that a steady error in them would show.

    `slopes` and `values` have the axes (entry or row, panel, node), and may have more, which the result keeps.
    """
    sizes = abs(values)
    terms = (abs(slopes) * sizes.take(pattern.rows, axis=0)).max(axis=2)
    own, whole = (np.tensordot(pattern.into_equations * each, terms, 1) for each in (pattern.on_densities, 1))
    cancelling = np.where(whole > LARGE_TERMS * own, whole, 0).max(axis=1)
    # An error in an equation moves the density that it is for, and so each integral of that.
    effects = cancelling[layout.density_of_row[layout.watched]].T * span ** layout.total_order[layout.watched]
    return np.asarray((EPS * effects > HARMLESS * sizes[layout.watched].max(axis=(1, 2)).T).any(axis=-1))


def in_extended_precision(residuals: RowFunction, t: Array, values: Array) -> RowFunction | None:
    """The function with finer arithmetic. None if a trial on these arguments shows that it takes nothing but floats."""

    def extended(t: Array, values: Array) -> list[Array]:
        return [_ordinary(row) for row in residuals(t, _extended(values))]

    try:
        extended(t, values)
    except TypeError:
        return None
    return extended


class _Extended(np.ndarray):
    """An array whose arithmetic is in extended precision, with each rounded factor moved as its rounding might have."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc in _ARITHMETIC and method == "__call__" and not options:
            arguments = (_nudged(each) if ufunc is np.multiply else each for each in inputs)
            return _extended(ufunc(*map(np.asarray, arguments)))
        if "out" in options:
            options["out"] = tuple(map(np.asarray, options["out"]))
        result = getattr(ufunc, method)(*map(_ordinary, inputs), **options)
        return _extended(result) if isinstance(result, np.ndarray) and result.dtype.kind in "fc" else result


def _extended(values: Array) -> Array:
    return np.asarray(values, np.clongdouble if np.iscomplexobj(values) else np.longdouble).view(_Extended)


def _ordinary(values: Any) -> Any:
    if not isinstance(values, _Extended):
        return values
    return np.asarray(values, complex if np.iscomplexobj(values) else float)


def _nudged(factor: Any) -> Any:
    """The way depends on a rounded number's size alone, so that a rate which stands in two equations moves alike."""
    if not (isinstance(factor, float) and is_rounded(np.asarray(factor))):
        return factor
    is_up = int(abs(math.frexp(factor)[0]) * 2**53).bit_count() % 2
    return np.longdouble(factor) * (1 + np.longdouble(NUDGE if is_up else -NUDGE))
