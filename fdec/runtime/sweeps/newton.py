"""Newton's method for all members on one panel. It takes the steps of `panels.newton`, and gives up sooner."""

from typing import NamedTuple

import numpy as np

from fdec.runtime.numbers import EPS, Array
from fdec.runtime.panels.collocation import TINY
from fdec.runtime.panels.integrator import Frame
from fdec.runtime.panels.newton import Goal
from fdec.runtime.panels.tuning import NEWTON
from fdec.runtime.sweeps.factors import Factors
from fdec.runtime.sweeps.family import Family, weights_of

# The first two trade factorisations against steps. On rough Heston, a forced decay and an epidemic, a leeway of 0.05 or
# 0.2 costs about the same, and so does refreshing above 0.15 or 0.3.
LEEWAY = 0.1  # the share by which the slopes of members that share a factorisation may differ
REFRESH_ABOVE = 0.2  # after a step this large, the slopes are taken again
SLOW_RATE = 0.2  # a member that converges more slowly gets a Jacobian of its own
MOST_STEPS = 30  # enough to reach rounding at SLOW_RATE
MOST_SETBACKS = 2  # steps that grow
CHECKED_TO = 0.01  # of its first step: a check needs only its distance from the guess,
SMALL_STEP = 1e-6  # unless that is larger than this
ROUNDING = 32 * EPS  # a slow step that is no larger is the rounding of the residuals
DENSITY_SLACK = 100  # times the accuracy, which leaves the densities about as accurate as the panel's tolerance


class Solutions(NamedTuple):
    """The rows, for which members they are a solution, and how many factorisations that took."""

    values: Array
    is_solved: Array
    factorisations: int


def newton(family: Family, frame: Frame, t: Array, base: Array, guess: Array, goal: Goal, wanted: Array) -> Solutions:
    """Solves the panel for the members that are `wanted`. The goal's `scale` is by watched row and member."""
    watched, weights = family.layout.watched, weights_of(frame, t)

    def sizes(rows: Array) -> Array:
        return abs((rows if weights is None else rows * weights).take(watched, axis=0)).max(axis=1)

    slopes = family.slopes(t, guess)
    factors = Factors(family, frame, slopes, np.flatnonzero(wanted), LEEWAY)
    # The first step also removes the defect, by which the guess's integrals differ from those of its densities.
    defect = base + family.spread(frame, guess if weights is None else guess * weights) - guess
    residuals = family.evaluated("residuals", t, guess) + family.linearised(slopes, defect)
    change = family.spread(frame, factors.solve(residuals)) - defect
    values = guess - change

    is_open, is_solved = wanted.copy(), np.zeros(family.size, bool)
    previous, setbacks = np.full(family.size, np.inf), np.zeros(family.size, int)
    polish = _Polish(family, weights, goal)
    is_resized, is_exact, factorisations = True, False, factors.count
    for iteration in range(goal.patience):
        if is_resized:
            units = 1 / np.maximum(sizes(values), np.maximum(goal.scale, TINY))
        step = (sizes(change) * units).max(axis=0)
        rate = step / previous
        if not iteration:
            accuracy = np.maximum(goal.accuracy, CHECKED_TO * np.minimum(step, SMALL_STEP) if goal.is_check else 0)
        else:
            has_converged = _has_converged(step, np.maximum(rate, factors.gaps), accuracy)
            if is_exact and iteration > 1:  # the caller sees the noise in the coefficients
                has_converged |= (rate > NEWTON.stalled_rate) & (step < NEWTON.noise_step)
            is_solved |= is_open & has_converged
        setbacks += rate > 1
        is_hopeful = (step < np.inf) & (setbacks <= MOST_SETBACKS)
        is_open &= np.where(is_solved, polish.gains(change, values), is_hopeful)
        if not is_open.any():
            break
        is_unsolved = is_open & ~is_solved
        is_resized = step[is_unsolved].max(initial=0) > REFRESH_ABOVE
        is_exact = bool(not is_resized and is_unsolved.any() and rate[is_unsolved].min() > SLOW_RATE)
        if is_exact or (is_resized and not family.system.linear):
            factors = Factors(
                family, frame, family.slopes(t, values), np.flatnonzero(is_open), 0 if is_exact else LEEWAY
            )
            factorisations += factors.count
        change = family.spread(frame, factors.solve(family.evaluated("residuals", t, values)))
        if not is_open.all():
            np.copyto(change, 0, where=~is_open)
        values -= change
        previous = step
    return Solutions(values, is_solved, factorisations)


class _Polish:
    """Follows the steps in the densities, which are the solution's highest derivatives.

    On a panel that is far shorter than a member needs, they hardly move its other rows. Those then converge at once,
    while a borrowed Jacobian has given the densities only a few digits.
    """

    def __init__(self, family: Family, weights: Array | None, goal: Goal) -> None:
        self._count, self._weights, self._goal = family.layout.densities, weights, goal
        self._accuracy: Array | float = DENSITY_SLACK * goal.accuracy
        self._previous: Array | None = None

    def gains(self, change: Array, values: Array) -> Array:
        """By member, whether this step shows that another is needed, and would not be mere rounding."""
        step = (self._sizes(change) / (self._sizes(values) + TINY)).max(axis=0)
        previous, self._previous = self._previous, step
        if previous is None:
            if self._goal.is_check:
                self._accuracy = np.maximum(self._accuracy, CHECKED_TO * np.minimum(step, SMALL_STEP))
            return np.ones(len(step), bool)
        rate = step / previous
        return (rate < SLOW_RATE) & (step * rate > self._accuracy)

    def _sizes(self, rows: Array) -> Array:
        densities = rows[: self._count]
        return abs(densities if self._weights is None else densities * self._weights[: self._count]).max(axis=1)


def _has_converged(step: Array, rate: Array, accuracy: Array) -> Array:
    """Whether this step was a rounding error, or all that are to come would add up to less than the accuracy."""
    is_rounding = step <= np.where(rate > SLOW_RATE, ROUNDING, 2 * EPS)
    return is_rounding | ((rate < NEWTON.stalled_rate) & (step * rate <= accuracy))
