"""Where on a panel a trigger crosses zero or turns round.

A trigger is an expression in the rows, such as u - 3 in exp(-(u - 3)^2) or in step(u - 3). The equations may have a
narrow feature where it crosses zero, and also where it turns: there it comes closest to a peak, or is furthest past
a threshold that it passes only briefly. Places run from 0 to 1 across the panel.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from fdec.runtime.numbers import Array

Levels = Callable[[Array], Array]  # from places to the triggers' values, with a row for each trigger

# Each round of a search samples a bracket in 32 parts, and keeps one of them, or two around a turn. Where the trigger
# is smooth, interpolation shows which small piece of that to keep, and two rounds do the work of all.
PARTS, MOST_ROUNDS = 32, 6
_FRACTIONS = np.linspace(0, 1, PARTS + 1)
CROSSING_SHARE = 1e-9  # of the gap between two nodes: so near is a crossing found,
TURN_SHARE = 6e-8  # and so near a turn, where a parabola is flat to rounding
SMOOTH = 0.1  # of a step between samples: steps that change by less may be interpolated
BESIDE_END = 1e-6  # a sample so near each end shows which way a trigger heads there

# A trigger may vary much faster than the rows, as sin(v) does when v is a straight line.
SAMPLES_PER_TURN = 6
REFINEMENT = 8
MOST_SAMPLES = 2000


def events(levels: Levels, noise: Callable[[], Array], places: Array) -> tuple[Array, bool]:
    """The places of all crossings and turns within the range of `places`, and whether they were few enough to find.

    `noise` gives the rounding error of each trigger. Smaller wiggles are no turns.
    """
    samples = with_headings(places)
    return events_among(levels, noise, samples, levels(samples))


def with_headings(places: Array) -> Array:
    """The places, which end at 1, and one more beside each end."""
    return np.concatenate([[places[0], places[0] + BESIDE_END], places[1:-1], [1 - BESIDE_END, 1.0]])


def events_among(levels: Levels, noise: Callable[[], Array], places: Array, sampled: Array) -> tuple[Array, bool]:
    """As `events`, for places that have their headings, and at which the triggers have been `sampled`."""
    rises = sampled[:, 1:] - sampled[:, :-1]
    keeps_sign = (sampled * sampled[:, :1]).min(initial=1) > 0
    if keeps_sign and (rises * rises[:, :1]).min(initial=1) > 0:
        return np.zeros(0), True
    which, index = _turning_samples(sampled, 0.0)
    floor: Array | float = 0.0
    if _is_crowded(which, places):
        floor = noise()[:, None]
        which, index = _turning_samples(sampled, floor)
    while _is_crowded(which, places):
        if len(places) * REFINEMENT > MOST_SAMPLES:
            return np.zeros(0), False
        places = np.interp(np.arange(REFINEMENT * (len(places) - 1) + 1) / REFINEMENT, np.arange(len(places)), places)
        sampled, keeps_sign = levels(places), False
        which, index = _turning_samples(sampled, floor)

    turns = np.zeros(0)
    if len(index):
        heading = np.sign(sampled[which, index] - sampled[which, index - 1])
        turns, extremes = _closed_in(levels, which, heading, places[index - 1], places[index + 1])
        if keeps_sign and (extremes * sampled[which, 0]).min() > 0:
            return turns, True
        # Two crossings may lie between the same samples, one on each side of a turn.
        places = np.union1d(places, turns)
        sampled = levels(places)
    signs = np.sign(sampled)
    which, index = np.nonzero(signs[:, :-1] * signs[:, 1:] < 0)
    crossings = _closed_in(levels, which, None, places[index], places[index + 1])[0] if len(index) else np.zeros(0)
    return np.unique(np.concatenate([turns, crossings])), True


def _turning_samples(sampled: Array, floor: "Array | float") -> tuple[Array, Array]:
    """The trigger and the index of each sample that is above both its neighbours, or below both."""
    rises = sampled[:, 1:] - sampled[:, :-1]
    signs, sizes = np.sign(rises), abs(rises)
    is_clear = np.maximum(sizes[:, :-1], sizes[:, 1:]) > floor
    # Two equal samples may straddle a turn, so a rise that ends level counts too.
    which, index = np.nonzero((abs(signs[:, :-1]) == 1) & (signs[:, :-1] * signs[:, 1:] <= 0) & is_clear)
    return which, index + 1


def _is_crowded(which: Array, places: Array) -> bool:
    """Whether some trigger turns so often that the samples may skip other turns."""
    could_be = len(which) * SAMPLES_PER_TURN > len(places)
    return could_be and np.bincount(which).max() * SAMPLES_PER_TURN > len(places)


def _closed_in(levels: Levels, which: Array, heading: Array | None, low: Array, high: Array) -> tuple[Array, Array]:
    """The place of the event in each bracket, and the sample of that bracket's trigger which is nearest to it.

    The event is the maximum, or where `heading` is -1 the minimum. With no heading it is the first change of sign, and
    the place is just after that.
    """
    each, widths = np.arange(len(which)), high - low
    enough = widths * (CROSSING_SHARE if heading is None else TURN_SHARE)
    for _ in range(MOST_ROUNDS):
        places = low[:, None] + widths[:, None] * _FRACTIONS
        values = levels(places.ravel()).reshape(-1, *places.shape)[which, each]
        if heading is None:
            signs = np.sign(values)
            nearest, narrowed = (signs != signs[:, :1]).argmax(axis=1), _around_crossing
        else:
            nearest, narrowed = (heading[:, None] * values).argmax(axis=1), _around_turn
        begin, end = np.array(list(map(narrowed, values.tolist(), nearest.tolist()))).T * (widths / PARTS)
        low, widths = low + begin, end - begin
        if (widths <= enough).all():
            break
    return low + (widths if heading is None else widths / 2), values[each, nearest]


def _around_crossing(values: list[float], nearest: int) -> tuple[float, float]:
    """The ends of a bracket, counted in samples, for the change of sign just before the sample `nearest`."""
    after = max(nearest, 1)
    return _around_zero(values, after) or (after - 1, after)


def _around_turn(values: list[float], nearest: int) -> tuple[float, float]:
    """The same for a turn at the sample `nearest`. There the rises, which lie between the samples, change sign."""
    best = min(max(nearest, 1), PARTS - 1)
    bracket = _around_zero([later - earlier for earlier, later in pairwise(values)], best)
    return (bracket[0] + 0.5, bracket[1] + 0.5) if bracket else (best - 1, best + 1)


def _around_zero(values: list[float], after: int) -> tuple[float, float] | None:
    """A narrow bracket around the zero of the chord that ends at the sample `after`, or None unless they are smooth.

    The chord of a parabola misses by at most an eighth of the change in its steps, and the bracket allows all of that.
    """
    steps = [later - earlier for earlier, later in pairwise(values[max(after - 2, 0) : after + 2])]
    step, change = values[after] - values[after - 1], max(steps) - min(steps)
    if not (change < SMOOTH * abs(step) and 0 <= values[after] / step <= 1):
        return None
    zero, doubt = after - values[after] / step, change / abs(step)
    return max(zero - doubt, 0), min(zero + doubt, len(values) - 1)
