"""Brief peaks of the Jacobian, which the check for growing modes would step over.

A panel follows the solution, and not the slopes of its equations. Where a disturbance has died away, a pulse in a
coefficient leaves no trace in the solution, though it may be the very thing that makes the disturbance grow again.
"""

from typing import NamedTuple

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels.rule import rule_of
from fdec.runtime.panels.trajectory import TAIL

UNRESOLVED = 1e-3  # of a slope's size: with smaller last Chebyshev coefficients, a few nodes show what it does
PARTS = 4  # of the stretch between a peak's neighbours. A pulse that a node sees at all is about as wide as one


class CloseUps(NamedTuple):
    """Short stretches that are laid out as panels are, and for each the panel and the node of its peak."""

    panels: Array
    nodes: Array
    times: Array
    values: Array


def unresolved(slopes: Array) -> Array | None:
    """By entry and panel, the last Chebyshev coefficients of a slope if it is unresolved, or else 0. None if none is.

    Slopes are by entry, panel and node.
    """
    tails = abs(slopes @ rule_of(slopes.shape[2], False).to_chebyshev[:, -TAIL:]).max(axis=2)
    is_unresolved = tails > UNRESOLVED * abs(slopes).max(axis=2)
    return tails * is_unresolved if is_unresolved.any() else None


def close_ups(times: Array, values: Array, slopes: Array, tails: Array) -> CloseUps | None:
    """Stretches around the peak on each panel that has one: the node at which its least resolved slope stands out most.

    Values are by panel, row and node. `tails` is what `unresolved` gives for the slopes.
    """
    rule = rule_of(times.shape[1], False)
    worst = slopes[tails.argmax(axis=0), np.arange(len(times))]
    peaks = abs(worst - worst.mean(axis=1, keepdims=True)).argmax(axis=1) * tails.any(axis=0)
    # Towards an end a slope may rise without bound, as beside a singularity, and freezing it there means nothing.
    panels = np.flatnonzero((peaks > 0) & (peaks < rule.size - 1))
    if not len(panels):
        return None
    before, after = rule.nodes[peaks[panels] - 1, None], rule.nodes[peaks[panels] + 1, None]
    shares = (np.arange(PARTS)[:, None] + rule.nodes).ravel() / PARTS
    weights = rule.interpolation(before + (after - before) * shares).reshape(len(panels), PARTS, rule.size, rule.size)
    near_times = np.einsum("pqmn,pn->pqm", weights, np.asarray(times)[panels]).reshape(-1, rule.size)
    near_values = np.einsum("pqmn,prn->pqrm", weights, values[panels]).reshape(len(near_times), -1, rule.size)
    return CloseUps(panels.repeat(PARTS), peaks[panels].repeat(PARTS), near_times, near_values)
