"""Signs that a problem magnifies its own rounding errors, for when two solves agree as if it did not.

Where a disturbance grows a millionfold, each solve's error is one rounding times that factor. One time in ten, two such
errors are nearly the same. Arrays have the axes (entry or row, panel, node), and may have more, which results keep.
"""

import math

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels.pattern import Pattern
from fdec.runtime.panels.system import Layout

LEAST_GROWTH = 300.0  # one rounding times this is about the least error that matters at the default tol


def may_grow(pattern: Pattern, layout: Layout, slopes: Array, lengths: Array) -> Array:
    """For a single equation, whether its rows feed back on its density enough to make a disturbance grow so much.

    With D^a u = k u and a positive k, one grows at the rate k^(1/a).
    """
    depths = layout.total_order.take(pattern.rows)
    if not _may_be_positive_feedback(depths.tolist(), slopes):
        return np.zeros(slopes.shape[3:], bool)
    gains = (slopes[depths > 0] / -slopes[pattern.on_densities].sum(axis=0)).real
    rates = (np.maximum(gains.T, 0) ** (1 / depths[depths > 0])).max(axis=-1).mean(axis=-2)
    return np.asarray(rates @ lengths > math.log(LEAST_GROWTH))


def _may_be_positive_feedback(depths: list[float], slopes: Array) -> bool:
    """A quick test, which clears the usual damped equation: all its slopes are real and of one sign."""
    return any(depths) and (slopes.dtype.kind == "c" or 0 < int(np.count_nonzero(slopes < 0)) < slopes.size)


def dips(values: Array, depth: float = LEAST_GROWTH) -> Array:
    """Whether a row falls by this factor and then grows again, as its errors then do.

    A system's densities do so when it lingers at an equilibrium that has turned unstable.
    """
    sizes = abs(values).max(axis=2)
    later = np.maximum.accumulate(sizes[:, ::-1], axis=1)[:, ::-1]
    return np.asarray((depth * sizes < np.minimum(np.maximum.accumulate(sizes, axis=1), later)).any(axis=(0, 1)))
