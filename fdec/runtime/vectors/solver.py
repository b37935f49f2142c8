"""Marches a vector problem, checks it with a second solve, and says how it ended."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fdec.errors import SolveError, UnsupportedError
from fdec.runtime.curve import Curve, Outcome, Unfinished
from fdec.runtime.data.scan import DataScan
from fdec.runtime.domain import SHORTEST, Domain
from fdec.runtime.numbers import Array
from fdec.runtime.options import Options
from fdec.runtime.panels.failures import failure, shortfall
from fdec.runtime.panels.march import Stalled
from fdec.runtime.panels.mesh import Panel, Segment, segments
from fdec.runtime.panels.second_march import FEW_DIGITS
from fdec.runtime.panels.solver import CHECKS, with_echoes
from fdec.runtime.panels.stability import HARMLESS_GROWTH, SEEN_GROWTH
from fdec.runtime.panels.trajectory import NODES, Trajectory, panel_limit
from fdec.runtime.panels.tuning import TOLERANCES
from fdec.runtime.panels.unfollowed import with_growth
from fdec.runtime.vectors.curve import Course, VectorCurve, distances, relative_errors
from fdec.runtime.vectors.growth import GrowthProbe
from fdec.runtime.vectors.march import VectorController, VectorMarch
from fdec.runtime.vectors.newton import Newton
from fdec.runtime.vectors.reduction import MOST_DIRECTIONS, reduced
from fdec.runtime.vectors.solution import VectorSolution
from fdec.runtime.vectors.system import Equations, System
from fdec.runtime.vectors.unseen import fast_growth, has_countable_modes

MOST_STORED = 60_000_000  # numbers in one trajectory, which is half a gigabyte
MOST_REDUCED_PANELS = 500  # a projection that needs more has most likely gained modes that the problem lacks
CHEAP_UP_TO = 2000  # components: a narrow miss of tol is then worth a march at full size
JUMP = 1e-6  # of the largest value: a first panel that starts this far from the initial values has jumped

Watch = Callable[[Panel, list[Array]], None]


class Marched(NamedTuple):
    """A solution of these equations, which are on a reduced basis if `is_reduced`.

    `controller` is that of the march which chose the mesh.
    """

    equations: Equations
    trajectory: Trajectory
    is_reduced: bool
    controller: VectorController | None = None

    def courses(self) -> list[Course]:
        return [Course.of(self.equations, self.trajectory, k) for k in range(len(self.equations.system.unknowns))]

    def with_unfollowed(self, errors: Array) -> Array:
        """The errors by unknown and panel, raised for the fast modes that the panels have damped."""
        controller, count = self.controller, len(self.trajectory.mesh)
        if controller is None:
            return errors
        # In a large system, or one with constraints, initial values may be missed for other reasons.
        gains, is_plain = np.array(controller.gains[:count]), has_countable_modes(controller.newton)
        if np.isnan(gains).all() and not is_plain:
            return errors
        misses = np.array([_missed_start(course) if is_plain else 0.0 for course in self.courses()])
        sizes = np.array(controller.sizes[:count]).T
        return with_growth(errors, gains[:, None], sizes, misses, controller.panel_tolerance)


class Stopped(Exception):
    """A march that could not go on. `error` says why, and `marched` is the sound part of it."""

    def __init__(self, error: SolveError, marched: Marched) -> None:
        self.error, self.marched = error, marched


@dataclass(frozen=True)
class Run:
    """How systems are marched. Values within `settling` of the start or of a break are not wanted.

    A linear system is reduced, if a basis of at most `most_directions` holds its solution.
    """

    scan: DataScan
    tol: float
    settling: float = 0.0
    most_directions: int = MOST_DIRECTIONS
    is_careful: bool = False
    most_panels: int | None = None
    spend: Callable[[float], None] = field(default=lambda cost: None)

    @property
    def panel_tolerance(self) -> float:
        margin = TOLERANCES.margin * (TOLERANCES.careful_margin if self.is_careful else 1)
        return min(max(self.tol / margin, TOLERANCES.finest), TOLERANCES.coarsest)

    def march(self, system: System, watch: Watch | None = None) -> Marched:
        """Raises Stopped if it does not reach the end."""
        controller, is_reduced = self._controller(system, 0)
        equations, domain = controller.equations, self.scan.domain
        cuts = self.cut(equations)
        limit = panel_limit(equations.layout.rows, len(cuts))
        limit = min(limit, self.most_panels or limit, MOST_STORED // (equations.width * equations.layout.rows * NODES))
        limit = min(limit, MOST_REDUCED_PANELS + 100 * len(self.scan.breaks)) if is_reduced else limit
        try:
            return Marched(equations, VectorMarch(controller, watch=watch).run(cuts, limit), is_reduced, controller)
        except Stalled as stalled:
            if is_reduced:
                return replace(self, most_directions=0).march(system, watch)
            done = stalled.trajectory
            sizes = Stalled(stalled.cause, replace(done, values=abs(done.values).max(axis=1)))
            error, count = failure(sizes, domain, list(system.unknowns), limit)
            sound = replace(done, mesh=done.mesh[:count], values=done.values[:count])
            raise Stopped(error, Marched(equations, sound, False, controller)) from None

    def cut(self, equations: Equations) -> list[Segment]:
        """The interval, cut at the breaks of the data, and where kernels and delays bring those back."""
        scan, breaks = self.scan, with_echoes(equations.system, self.scan)
        if equations.lags:
            from fdec.runtime.vectors.lags import with_returns  # few problems need it

            breaks = with_returns(scan, breaks, equations.lags)
        return segments(scan.domain, breaks, scan.growth, scan.closed_after())

    def again(self, system: System, first: Marched, check: int = 0) -> Marched:
        """A solve with other nodes, and another basis, on the mesh of the first."""
        controller, is_reduced = (
            replace(self, most_directions=MOST_DIRECTIONS if first.is_reduced else 0)
        )._controller(system, 1 + check)
        march = VectorMarch(controller, *CHECKS[check])
        controller.equations.layout.stretch = first.equations.layout.stretch
        return Marched(controller.equations, march.replay(first.trajectory.mesh), is_reduced)

    def _controller(self, system: System, variant: int) -> tuple[VectorController, bool]:
        span, tolerance = self.scan.domain.length, self.panel_tolerance / 3 ** (1 + variant)
        newton = Newton(Equations(system, span), self.spend)
        small = reduced(newton, self.scan, tolerance, self.settling, self.most_directions, variant)
        if small and not variant and _has_growing_mode(newton):
            small = None
        probe = GrowthProbe(newton) if small and not variant else None
        if probe and (growth := probe.constant_rate(HARMLESS_GROWTH / span) * span):
            # What a basis leaves out would grow too.
            most = self.most_directions if growth < SEEN_GROWTH else 0
            small = reduced(newton, self.scan, tolerance * np.exp(-growth), self.settling, most)
        if small:
            newton = Newton(Equations(small, span), self.spend)
        options = self.panel_tolerance, self.settling, self.is_careful, small is not None
        controller = VectorController(newton, self.scan, *options)
        if small and probe and probe.ringing_growth(np.inf) * span > HARMLESS_GROWTH:
            controller.probe = probe  # the basis may not hold these modes, so they are taken from the whole system
        return controller, small is not None


def _has_growing_mode(newton: Newton) -> bool:
    """Whether a constant system that is small enough for a count of its modes has one that grows harmfully."""
    equations = newton.equations
    length = equations.span * SEEN_GROWTH / HARMLESS_GROWTH
    growth = fast_growth(newton, equations.sample_time, equations.sample_values, length)
    return growth * equations.span > HARMLESS_GROWTH


def errors_between(ours: Sequence[Course], theirs: Sequence[Course], settling: float = 0.0) -> Array:
    """By unknown and panel. One that is nothing but rounding noise is measured against the largest."""
    measured = [distances(*pair, settling) for pair in zip(ours, theirs, strict=True)]
    largest = max(sizes.max() for _, sizes in measured)
    return np.array([relative_errors(e, s, largest if s.max() < 1e-13 * largest else 0.0) for e, s in measured])


def solve(system: System, scan: DataScan, options: Options) -> Outcome:
    """Solves the system to `tol`. If the march ends early, `Unfinished` carries the outcome of the part before."""
    shortcuts = options.shortcuts
    is_draft = bool(shortcuts and shortcuts.draft)
    run = Run(scan, options.tol, most_panels=shortcuts.most_panels if shortcuts else None)
    try:
        first = run.march(system)
    except Stopped as stopped:
        part = None if is_draft else part_reached(stopped.marched, scan.domain)
        if part is None:
            raise stopped.error from None
        so_far = _outcome(run, system, stopped.marched, part)
        if so_far.error > FEW_DIGITS and sum(system.sizes) <= CHEAP_UP_TO:  # its own errors may have ended the march
            with suppress(Stopped):
                careful = replace(run, most_directions=0, is_careful=True, most_panels=3 * so_far.n + 100)
                return _outcome(careful, system, careful.march(system), scan.domain)
        raise Unfinished(stopped.error, part, so_far) from None
    best = _outcome(run, system, first, scan.domain, is_draft and not first.is_reduced)
    is_close = best.error < TOLERANCES.retried_within * run.tol
    if best.error <= run.tol or (is_close and sum(system.sizes) > CHEAP_UP_TO):
        return best
    if not first.is_reduced and (sum(system.sizes) > CHEAP_UP_TO or best.n > TOLERANCES.retried_up_to):
        return best
    run = replace(run, most_directions=0, is_careful=not first.is_reduced)
    is_ringing = first.controller and np.nansum(first.controller.gains) > HARMLESS_GROWTH
    spare = 1000 if is_ringing else 100  # panels: following a fast mode takes one for each few turns
    try:
        second = run.march(system) if first.is_reduced else replace(run, most_panels=3 * best.n + spare).march(system)
    except Stopped:
        return best
    return min(best, _outcome(run, system, second, scan.domain), key=lambda outcome: outcome.error)


def part_reached(marched: Marched, domain: Domain) -> Domain | None:
    """The part of the interval that a march has covered, if there is any."""
    mesh = marched.trajectory.mesh
    left, right = sorted((domain.start, domain.position(mesh[-1].begin + mesh[-1].length if mesh else 0.0)))
    return replace(domain, left=left, right=right) if right - left >= SHORTEST else None


def _outcome(run: Run, system: System, marched: Marched, domain: Domain, is_draft: bool = False) -> Outcome:
    mesh, layout, ours = marched.trajectory.mesh, marched.equations.layout, marched.courses()
    witnesses: Sequence[Course | None] = [None] * len(ours)
    errors = np.full((len(ours), len(mesh)), run.tol if is_draft else 0.0)
    for check in range(0 if is_draft else len(CHECKS)):
        again = run.again(system, marched, check)
        if not len(again.trajectory.values):
            errors[:] = np.inf
            break
        witnesses = theirs = again.courses()
        errors = np.maximum(errors, errors_between(ours, theirs) + marched.equations.system.neglected)
        # Where errors are being magnified, two solutions can agree by chance.
        if marched.is_reduced or not max(30 * run.panel_tolerance, 1e-14 * len(mesh)) < errors.max() < 1:
            break
    errors = errors if is_draft else marched.with_unfollowed(errors)
    vectors = [VectorCurve(domain, *each, layout.slack) for each in zip(ours, witnesses, errors, strict=True)]
    curves: list[Curve] = [each[0] if k in system.scalars else each for k, each in enumerate(vectors)]
    cause = "The problem magnifies rounding errors, as an unstable or ill-conditioned one does, or its data are rough."
    reason = shortfall(mesh, errors.max(axis=0), domain, run.tol, cause, True) if errors.max() > run.tol else ""
    return Outcome(
        tuple(curves),
        len(mesh),
        summary(marched, f"{sum(system.sizes)} components"),
        reason,
        partial(no_sparsity, "a vector problem"),
        solution_type=VectorSolution,
        notes=tuple(_jump_notes(vectors, errors.max())),
    )


def summary(marched: Marched, size: str) -> str:
    """The size of a solve in words."""
    count = len(marched.trajectory.mesh)
    basis = f", reduced to {marched.equations.size}" if marched.is_reduced else ""
    return f"{count} panel{'s' * (count > 1)} of {NODES} nodes; {size}{basis}"


def no_sparsity(problem: str) -> tuple[Array, Array]:
    raise UnsupportedError(f"There is no picture of the matrix of {problem}.", "Choose another kind of plot.")


def _missed_start(course: Course) -> float:
    """How far the first panel's polynomials are from the initial values, or zero if those are not known."""
    if (initial := course.initial()) is None or course.weight:
        return 0.0
    ends = course.seen(course.polynomials(0)) @ course.grid.rule.left_end
    return float(abs(ends - course.seen(initial[:, None])[:, 0]).max())


def _jump_notes(vectors: Sequence[VectorCurve], error: float) -> list[str]:
    """A note if the solution leaves its initial values at once."""
    for vector in vectors:
        if (jump := _missed_start(vector.course)) > max(JUMP, 100 * error) * vector.size:
            return [
                "The initial values do not satisfy the equations that a singular mass matrix leaves without a "
                f"derivative, so the solution jumps at the start, by up to {jump:.3g}."
            ]
    return []
