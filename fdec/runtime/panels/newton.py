"""Newton's method for the equations on one panel.

The rows are updated, never recomputed: in a stiff problem they are far smaller than the terms that they sum.
"""

import math
from typing import NamedTuple

import numpy as np

from fdec.runtime.numbers import EPS, Array, are_finite, largest_size
from fdec.runtime.panels.collocation import TINY, Collocation, Solved
from fdec.runtime.panels.integrator import Frame
from fdec.runtime.panels.past import Past
from fdec.runtime.panels.tuning import NEWTON


class Goal(NamedTuple):
    """To come within `accuracy` of the solution in `patience` steps, relative to the watched rows' `scale` or size.

    A solve that `is_check` of its guess needs only its distance from that, which a single small step gives.
    With no patience, that step is taken whatever its size.
    A guess that `is_hint` is given up if it dwarfs some row of the solution, in which its rounding errors would stay.
    """

    scale: Array
    patience: int
    accuracy: float = EPS / 2
    is_check: bool = False
    is_hint: bool = False


def newton(
    collocation: Collocation, frame: Frame, t: Array, base: Array, guess: Array, goal: Goal, past: Past | None = None
) -> Solved | None:
    """Solves the panel from a guess for all rows, which need not be consistent. Functionals need their `past`."""
    coupling = collocation.coupling(past, guess, past.present) if past else None
    slopes, along_imaginary, solve = collocation.linearisation(frame, t, guess, coupling)
    # The first step also removes the defect, by which the guess's integrals differ from those of its densities.
    defect = base + frame.spread(frame.polynomials(guess)) - guess
    if along_imaginary is None:
        effect = collocation.linearised(slopes, defect)
    else:
        effect = collocation.linearised(slopes, defect.real) + collocation.linearised(along_imaginary, defect.imag)
    if coupling:
        effect = effect - coupling.value - coupling.following(defect[None])
    change = defect - frame.spread(solve(collocation.residuals(t, guess) + effect))
    values = guess + change
    if goal.is_check and collocation.is_smooth and largest_size(change / guess) < NEWTON.checking_step:
        return Solved(values, slopes, solve)
    if not goal.patience:
        return Solved(values, slopes, solve) if are_finite(values) else None
    if not collocation.system.linear:
        return _iterated(collocation, frame, t, Solved(values, slopes, solve), change, goal, past)
    values -= frame.spread(solve(collocation.residuals(t, values)))  # one step of iterative refinement
    return Solved(values, slopes, solve) if are_finite(values) else None


def _iterated(
    collocation: Collocation, frame: Frame, t: Array, first: Solved, change: Array, goal: Goal, past: Past | None
) -> Solved | None:
    """The further steps, after a first that made this `change`. A Jacobian serves for as long as it can."""
    values, slopes, solve, coupling = first
    units = _units(frame, values, goal.scale)
    previous, is_fresh, was_fresh, setbacks = math.inf, True, False, 0
    moved = 0.0  # from where the Jacobian was taken, before the last step. A rate below that is luck, and will not last
    for iteration in range(goal.patience):
        step = largest_size(change * units)
        if iteration and step > NEWTON.resize_above:
            units = _units(frame, values, goal.scale)
            step = largest_size(change * units)
        if not step < (NEWTON.misleading_step if goal.is_hint else math.inf):
            return None
        rate = step / previous if previous else math.inf
        if iteration and _has_converged(step, max(rate, min(moved, NEWTON.slow_rate)), goal.accuracy):
            return Solved(values, slopes, solve, coupling)
        is_stale = _is_stale(step, rate * rate if is_fresh else rate, goal.accuracy)
        # An argument may set out from an infinite slope. Steps by that Jacobian are tiny, and look converged.
        is_stale |= not iteration and bool(collocation.time_rows)
        residuals = collocation.residuals(t, values)
        if past and (coupling := collocation.coupling(past, values, past.present if is_stale else None)):
            residuals -= coupling.value
        is_slow = iteration > 1 and rate > NEWTON.slow_rate
        if is_slow and (
            _is_stalled(step, rate, is_fresh and was_fresh)
            or collocation.is_rounding(residuals, slopes, t, values, coupling)
        ):
            return Solved(values, slopes, solve, coupling)  # the caller sees the noise in the coefficients
        setbacks += rate > 1 and step > NEWTON.noise_step
        if _is_hopeless(collocation, goal.patience, iteration, step, setbacks):
            return None
        was_fresh, is_fresh, moved = is_fresh, is_stale, 0.0 if is_stale else moved + step
        if is_fresh and (coupling or not collocation.keeps_slopes(t, values, slopes)):
            slopes, _, solve = collocation.linearisation(frame, t, values, coupling)
        change, previous = frame.spread(solve(residuals)), step
        values -= change
    return None


def _has_converged(step: float, rate: float, accuracy: float) -> bool:
    """Whether this step was a rounding error, or all that are to come would add up to less than the accuracy."""
    return step <= 2 * EPS or (rate < NEWTON.stalled_rate and step * rate <= accuracy)


def _is_stalled(step: float, rate: float, are_fresh: bool) -> bool:
    """Whether a step so small that it may be noise gains nothing on the one before, though both had fresh Jacobians."""
    return are_fresh and rate > NEWTON.stalled_rate and step < NEWTON.noise_step


def _is_hopeless(collocation: Collocation, patience: int, iteration: int, step: float, setbacks: int) -> bool:
    """Whether a shorter panel is the better way. `setbacks` counts the steps that were larger than the one before."""
    if setbacks > patience // NEWTON.iterations_per_setback:
        return True
    is_far = iteration >= NEWTON.large_steps and step > NEWTON.large_step
    return is_far and patience <= NEWTON.patience and collocation.is_explicit


def _is_stale(step: float, rate: float, accuracy: float) -> bool:
    """Whether a new Jacobian would save more steps than it costs, if the old one would go on at this rate at best."""
    return step * min(max(step, rate), 1.0) ** NEWTON.steps_worth_refreshing > accuracy


def _units(frame: Frame, values: Array, scale: Array) -> Array:
    """Factors that make a change in the watched rows relative to their sizes, and leave out the other rows."""
    watched = frame.layout.watched
    sizes = np.maximum.reduce(abs(frame.polynomials(values).take(watched, axis=0)), axis=1, initial=TINY)
    units = np.zeros((len(values), 1))
    units.put(watched, np.reciprocal(np.maximum(sizes, scale)))
    return frame.polynomials(units.repeat(values.shape[1], axis=1))
