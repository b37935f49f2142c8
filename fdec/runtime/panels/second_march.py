"""When an initial-value problem is marched again with more care, and which of the two marches counts.

A careful march has a finer tolerance, and holds each row to its present size. It can mend a miss of `tol`. It can also
show that an ending was the first march's own doing: a population that dips below its error may turn negative, and then
blow up.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

from fdec.runtime.numbers import EPS
from fdec.runtime.panels.curve import NO_DIGIT
from fdec.runtime.panels.failures import MARGIN, blows_up, distance_reached
from fdec.runtime.panels.magnification import dips
from fdec.runtime.panels.march import Stalled
from fdec.runtime.panels.trajectory import Trajectory
from fdec.runtime.panels.tuning import TOLERANCES

if TYPE_CHECKING:
    from fdec.runtime.panels.solver import Checked, Run

FEW_DIGITS = 1e-3  # an error above this may be that of a solution which is about to blow up, or has gone astray
FULL_ACCURACY = 1e-12  # the default tol, for which the closing in on switches was tuned
WELL_BEFORE = 0.01  # of the distance covered: so far from a true singularity, digits are left at any tol


def best_march(run: "Run") -> "Checked":
    """A march, and where more care could mend it, a careful one. Raises Stalled if the solution ends early."""
    try:
        first = _checked(run, run.march(run.panel_tolerance, False, run.limit))
    except Stalled as stalled:
        return _after_ending(run, stalled)
    error = first.errors.max()
    if error <= run.overall_tolerance or not _may_gain(run, first):
        return first
    try:
        return min(first, _careful(run, first.trajectory, error), key=lambda checked: checked.merit)
    except Stalled as stalled:
        is_blow_up = _blows_up(run, stalled.trajectory, distance_reached(stalled.trajectory.mesh))
        if error >= NO_DIGIT and is_blow_up and _error_before(run, stalled, WELL_BEFORE) < NO_DIGIT:
            raise
        return first


def _after_ending(run: "Run", first: Stalled) -> "Checked":
    """The careful march, if the first had few digits left when it ended. Otherwise that ending stands."""
    if (error := _error_before(run, first, MARGIN)) <= FEW_DIGITS:
        raise first
    try:
        return _careful(run, first.trajectory, error)
    except Stalled as careful:
        endings = [first] if careful.cause == "panels" else [careful, first]
    for ending in endings:
        if _error_before(run, ending, WELL_BEFORE) < NO_DIGIT:
            raise ending
    raise Stalled("astray", endings[0].trajectory)


def _careful(run: "Run", first: Trajectory, error: float) -> "Checked":
    """The careful march that follows a first with this error."""
    margin = max(TOLERANCES.careful_margin, TOLERANCES.lenient_margin * error / run.overall_tolerance)
    finer = max(run.panel_tolerance / margin, TOLERANCES.finest)
    limit = min(run.limit, 3 * len(first.mesh) + 1000)
    try:
        trajectory = run.march(finer, True, limit)
    except Stalled:
        if not run.system.rough or run.overall_tolerance < TOLERANCES.lenient_from:
            raise
        # A row that is held to its present size may not get past a switch at which it vanishes.
        trajectory = run.march(max(finer, TOLERANCES.for_panel(FULL_ACCURACY)), False, limit)
    return _checked(run, trajectory)


def _checked(run: "Run", trajectory: Trajectory) -> "Checked":
    checked = run.checked(trajectory)
    if checked.errors.max() > FEW_DIGITS and _blows_up(run, trajectory, run.scan.domain.length):
        raise Stalled("singular", trajectory)  # at the very end, as far as rounding can tell
    return checked


def _blows_up(run: "Run", trajectory: Trajectory, distance: float) -> bool:
    return blows_up(trajectory, list(run.system.unknowns), distance)


def _error_before(run: "Run", stalled: Stalled, share: float) -> float:
    """The error that the march had run up, this share of the distance before its end. Zero where that tells nothing."""
    trajectory, last = stalled.trajectory, (1 - share) * distance_reached(stalled.trajectory.mesh)
    mesh = [panel for panel in trajectory.mesh if panel.begin + panel.length <= last]
    if not mesh or stalled.cause == "panels" or run.is_integral_equation:
        return 0.0
    errors = run.checked(replace(trajectory, mesh=mesh, values=trajectory.values[: len(mesh)])).errors.max(axis=0)
    is_poor_start = errors[0] > FEW_DIGITS and len(mesh) > 1 and errors[0] == errors.max()  # as at a tiny order
    return 0.0 if is_poor_start else float(errors.max())


def _may_gain(run: "Run", first: "Checked") -> bool:
    """Whether a careful march is worth its cost, after a first that has missed tol."""
    error, is_cheap = first.errors.max(), len(first.trajectory.mesh) < TOLERANCES.retried_up_to
    if run.overall_tolerance >= TOLERANCES.lenient_from:  # a finer panel tolerance has room to gain much
        is_close = is_cheap or error < NO_DIGIT
    else:
        is_close = is_cheap and 30 * EPS < error < TOLERANCES.retried_within * run.overall_tolerance
    unknowns = first.trajectory.values[:, list(run.system.unknowns)].swapaxes(0, 1)
    return is_close or first.hides_growth or bool(dips(unknowns, TOLERANCES.deep_dip))
