"""What to say when a march stops early, or its digits do not hold to the end."""

import math

import numpy as np

from fdec.errors import BlowUpError, SolveError
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import Array
from fdec.runtime.panels.march import Stalled
from fdec.runtime.panels.mesh import SHORTEST_START, Panel
from fdec.runtime.panels.system import SMOOTH_POWER, Layout, System
from fdec.runtime.panels.trajectory import Trajectory
from fdec.runtime.panels.tuning import BLOW_UP

# Nearer than this to a singularity, for the distance covered, few digits are left: a partial solution stops short.
MARGIN = 1e-6

_ENDINGS = {
    "newton": (
        "Newton's method failed at {where}, even on the shortest panel.",
        "The solution may end, turn back or leave the domain of a function there. End the interval before that "
        "point, check the initial values, or for an implicit equation give a `guess:` line.",
    ),
    "singular": (
        "The solution cannot be resolved at {where}: the equation is singular there, or chatters across a jump.",
        "End the interval before that point, or smooth the jump.",
    ),
    "overflow": (
        "The solution overflows at {where}: it grows past the range of floating-point numbers.",
        "End the interval before then.",
    ),
    "negative": (
        "Just after {where}, an expression under a fractional power turns negative.",
        "End the interval there, or say what you mean past it, as with abs(u)^(1/2).",
    ),
    "first kind": (
        "No solution was found from {where} on, and there may be none, or many: the equation has its unknown only "
        "under integrals.",
        "There its right-hand side must be smoother than the integral of a jump, and at the start it must vanish as "
        "fast. If the kernel vanishes at the moving limit, give it and the right-hand side as formulae, which can be "
        "differentiated.",
    ),
    "unstable": (
        "The march lost all its digits by {where}. The equation has its unknown only under integrals, and may well "
        "have a solution beyond that point.",
        "Check whether the kernel vanishes at the moving limit. If it does so throughout, give it and the right-hand "
        "side as formulae, which can be differentiated. If at that point alone, end the interval before it.",
    ),
    "astray": (
        "The march had lost all its digits when it ended at {where}. The true solution may well go on.",
        "Nearby solutions move apart, as in a chaotic or unstable system. Shorten the interval. If the solution stays "
        "near an unstable one that you know, make their difference the unknown.",
    ),
    "panels": (
        "The march stopped at {where}: the whole interval would need more panels than the limit of {limit}.",
        "Shorten the interval. If the solution oscillates fast or chatters across a jump, that is the cause.",
    ),
}


def failure(stalled: Stalled, domain: Domain, unknowns: list[int], limit: int) -> tuple[SolveError, int]:
    """The error to raise, and how many panels are sound enough to hand over with it."""
    mesh = stalled.trajectory.mesh
    reached = distance_reached(mesh)
    where = f"{domain.variable} = {domain.position(reached):.10g}"
    cause, remedy = _ENDINGS[stalled.cause]
    error = SolveError(cause.format(where=where, limit=limit), remedy)
    is_singular = stalled.cause in ("newton", "singular", "astray")
    if stalled.cause in ("newton", "singular", "overflow") and blows_up(stalled.trajectory, unknowns, reached):
        error, is_singular = BlowUpError(f"The solution blows up at {where}.", "End the interval before then."), True
    error.time = float(domain.position(reached))
    return error, sum(panel.begin + panel.length <= reached * (1 - MARGIN * is_singular) for panel in mesh)


def distance_reached(mesh: list[Panel]) -> float:
    """From the start to the end of the last panel."""
    return mesh[-1].begin + mesh[-1].length if mesh else 0.0


def blows_up(trajectory: Trajectory, unknowns: list[int], reached: float) -> bool:
    """Whether some unknown gains as much over the last decades before the end as over those before them."""
    if len(trajectory.mesh) < BLOW_UP.fewest_panels or trajectory.mesh[-1].length > BLOW_UP.last_panel * reached:
        return False
    distances = np.log(np.cumsum([panel.length for panel in trajectory.mesh[:0:-1]]) / reached)
    if np.diff(distances).max() > -distances[0] / 2:  # the panels shrank at one stroke, so no decades were passed
        return False
    sizes = abs(trajectory.values[-2::-1, unknowns, -1])
    marks = np.linspace(distances[0] + BLOW_UP.skipped, math.log(BLOW_UP.farthest), 3)
    near, middle, far = np.array([np.interp(marks, distances, size) for size in sizes.T]).T
    keeps_gaining = near - middle > BLOW_UP.least_gain_ratio * (middle - far)
    return bool((keeps_gaining & (middle > BLOW_UP.least_rise * far)).any())


def accurate_until(mesh: list[Panel], errors: Array, level: float) -> float:
    """The distance up to which the errors, one for each panel, stay within `level`."""
    failed = np.flatnonzero(errors > level)
    return mesh[failed[0]].begin if len(failed) else distance_reached(mesh)


def likely_cause(system: System, layout: Layout, first: Panel, span: float, worst: float) -> str:
    """What most probably keeps a solution from its tol. `first` is its first panel, and `worst` its error."""
    if layout.smallest_gap * layout.stretch < SMOOTH_POWER and first.length < 2 * SHORTEST_START * span:
        return (
            "An order is very small, or very close to another, so the solution changes at times below the range of "
            "floating-point numbers."
        )
    if layout.is_first_kind:
        return (
            "An equation has its unknowns only under integrals, or without their highest derivatives. Solving it "
            "differentiates the data, which magnifies rounding errors."
        )
    if system.conditions or worst <= 1e-6:
        return "The problem magnifies rounding errors, or its data are rough or noisy."
    kind = "an unstable" if system.linear else "a chaotic or unstable"
    return f"Nearby solutions move apart, as in {kind} system, or else the data are rough."


def shortfall(mesh: list[Panel], errors: Array, domain: Domain, tol: float, cause: str, is_march: bool) -> str:
    """Why the errors, one for each panel, exceed tol, and for a march how far the digits hold."""
    worst = errors.max()
    if tol < 1e-14 and worst < 1e-13:
        return "That is the limit of double precision."
    if not is_march:
        return cause
    levels = [tol, *(level for level in (1e-9, 1e-6, 1e-2) if 10 * tol <= level < worst)]
    digits: dict[str, int] = {}
    for level in levels:
        if (distance := accurate_until(mesh, errors, level)) > 1e-6 * domain.length:
            digits.setdefault(f"{domain.position(distance):.4g}", max(round(-math.log10(level)), 0))
    held = [f"{count} digits hold until {domain.variable} = {x}" for x, count in digits.items()]
    return f"{cause} {'; '.join(held)}." if held else cause
