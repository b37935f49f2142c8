"""What it costs that panels have damped a fast mode which rings, grows, or is faintly there at the start.

Such a mode has a *seed*: its size where it was lost. The panels' tolerance bounds the seed, except at the start.
Initial values may excite a very fast mode far above the tolerance, and leave no trace at the nodes. The first panel's
polynomial then misses those values by the size of the mode.
"""

import math

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels.collocation import TINY, Collocation
from fdec.runtime.panels.mesh import Panel
from fdec.runtime.panels.piecewise import Grid
from fdec.runtime.panels.rule import rule_of
from fdec.runtime.panels.stability import HARMLESS_GROWTH, SEEN_GROWTH, fast_growth, has_general_kernel

PLAIN_MISS = 10  # times the tolerance: a polynomial's left end lies outside its nodes, and is that much less accurate
MOST_EXPONENT = 100.0  # no digit is left long before
# Panels in the interval, at the length that a ringing mode asks for. With more, it is left to the estimate: following
# would take over a second or two. A general kernel costs the square of their number.
MOST_FOLLOWING, MOST_FOLLOWING_KERNEL = 1000, 80
SHORTEST_LAYER = 1e-12  # of the interval. A first panel that misses the start even so may do so for another reason
CUT, RECOVERY = 0.4, 1.1  # of the length, when a mode is lost and when none is. Then one trial in ten is wasted


def unfollowed_errors(
    collocation: Collocation, grid: Grid, values: Array, errors: Array, tolerance: float
) -> Array | None:
    """The errors by unknown and panel, raised for what such modes could add, or None if they add nothing.

    `tolerance` is what each panel was held to, and values are by panel, row and node.
    """
    lengths = grid.columns[4]
    growth = fast_growth(collocation, grid.times, values, SEEN_GROWTH / lengths)
    misses, unknowns = missed_start(collocation, values[0]), list(collocation.system.unknowns)
    if growth is None:
        if (misses <= PLAIN_MISS * errors[:, 0] * abs(values[0, unknowns, -1])).all():
            return None
        growth = np.full(grid.times.shape, np.nan)
    sizes = abs(values[:, unknowns]).max(axis=2).T
    gains = growth * np.diff(grid.times.ravel(), prepend=0.0).clip(TINY).reshape(growth.shape)
    raised = with_growth(errors, gains, sizes, misses, tolerance)
    return raised if (raised > errors).any() else None


def with_growth(errors: Array, gains: Array, sizes: Array, misses: Array, tolerance: float) -> Array:
    """The errors, raised to what the seeds can have become. At 1 no digit is left.

    Args:
        errors: By unknown and panel.
        gains: The exponents by which a mode grows, by panel and by step within it. They are nan where none is lost.
        sizes: Of the solution, by unknown and panel.
        misses: By unknown, how far the first panel's polynomial is from the initial value.
        tolerance: What each panel was held to.
    """
    steps = np.nan_to_num(gains, nan=0.0, posinf=MOST_EXPONENT).cumsum()
    known, exponents = np.maximum(errors, tolerance), _excess_growth(steps, sizes)
    added = np.where(exponents > HARMLESS_GROWTH, known * np.exp(exponents.clip(max=MOST_EXPONENT)), 0.0)
    seeds = misses / (sizes.max(axis=1) + TINY)
    since_start = np.exp(steps.reshape(gains.shape).max(axis=1).clip(0, MOST_EXPONENT))
    if np.isnan(gains[0]).all():
        since_start[1:] = 0  # a mode that does not ring has died out within the first panel
    added = np.maximum(added, np.outer(seeds * (seeds > PLAIN_MISS * known[:, 0]), since_start))
    # A layer that a loose tolerance lets pass is an error all the same.
    added[:, 0] = np.maximum(added[:, 0], seeds * (seeds > PLAIN_MISS * errors[:, 0]))
    added[:, np.isposinf(gains).any(axis=1).cumsum() > 0] = 1
    return np.maximum(errors, np.minimum(added, 1))


def _excess_growth(steps: Array, sizes: Array) -> Array:
    """By unknown and panel, the exponent by which a mode can have outgrown the unknown, wherever it was seeded.

    `steps` is the running sum of the gains. A seed is a share of the largest size so far, so a rise of that is no loss.
    """
    scales = np.log(np.maximum.accumulate(sizes, axis=1) + TINY).repeat(len(steps) // sizes.shape[1], axis=1)
    relative = np.hstack([-scales[:, :1], steps - scales])
    return (relative - np.minimum.accumulate(relative, axis=1))[:, 1:].reshape(*sizes.shape, -1).max(axis=2)


class Follower:
    """Keeps the panels of a careful march short enough to follow each mode that would add to the error.

    `longest` is the length worth trying next. The solution does not show such a mode, and would ask for far more.
    """

    def __init__(self, collocation: Collocation, tolerance: float) -> None:
        self.collocation, self.tolerance, self.longest = collocation, tolerance, math.inf
        self.has_given_up = False  # on modes that ring

    def objects(self, panel: Panel, t: Array, values: Array) -> bool:
        """Whether the panel has to be cut, by the factor CUT."""
        is_too_long = self._loses_a_mode(panel, t, values)
        self.longest = CUT * panel.length if is_too_long else RECOVERY * max(self.longest, panel.length)
        if panel.is_start:
            self.longest = math.inf  # what held the first panel back may be a layer, which soon dies out
        return is_too_long

    def _loses_a_mode(self, panel: Panel, t: Array, values: Array) -> bool:
        collocation = self.collocation
        growth = fast_growth(collocation, t[None], values[None], np.array([SEEN_GROWTH / 2 / panel.length]))
        if growth is not None and np.isinf(growth).any():
            return True
        allowed = PLAIN_MISS * self.tolerance * abs(values[list(collocation.system.unknowns)]).max(axis=1)
        is_excited = panel.is_start and bool((missed_start(collocation, values) > allowed).any())
        if growth is None or np.isnan(growth).all():
            return is_excited and panel.length > SHORTEST_LAYER * collocation.span
        if self.has_given_up or not (is_excited or (growth > HARMLESS_GROWTH / collocation.span).any()):
            return False
        most = MOST_FOLLOWING_KERNEL if has_general_kernel(collocation) else MOST_FOLLOWING
        if panel.length * most < collocation.span:
            self.has_given_up, self.longest = True, math.inf
        return not self.has_given_up


def missed_start(collocation: Collocation, values: Array) -> Array:
    """By unknown, how far the first panel's polynomial is from the initial value, where that is known."""
    layout, unknowns = collocation.layout, list(collocation.system.unknowns)
    if collocation.system.logarithmic or layout.has_delays or any(layout.weights.tolist()):
        return np.zeros(len(unknowns))
    ends = values.dot(rule_of(values.shape[1], False).left_end)
    return (abs(ends - layout.own.coefficients[0, :, 0]) * (layout.total_order > 0)).take(unknowns)
