"""Runs the panel method, estimates its error, and says how it ended."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fdec.errors import SolveError, UnsupportedError
from fdec.runtime.curve import Outcome, Unfinished
from fdec.runtime.data.doubts import doubtful_jumps
from fdec.runtime.data.scan import DataScan
from fdec.runtime.data.slopes import second_opinion
from fdec.runtime.domain import SHORTEST, Domain
from fdec.runtime.numbers import EPS, Array
from fdec.runtime.panels import magnification
from fdec.runtime.panels.boundary import replay_boundary, solve_boundary
from fdec.runtime.panels.calculus import Function
from fdec.runtime.panels.collocation import Collocation
from fdec.runtime.panels.curve import (
    NO_DIGIT,
    Measured,
    PanelCurve,
    largest,
    measure,
    relative,
    rows_of,
    safety_for,
    sharpened,
)
from fdec.runtime.panels.drafts import GuidedMarch, Reusable, draft_rule, shortest_start
from fdec.runtime.panels.failures import accurate_until, failure, likely_cause, shortfall
from fdec.runtime.panels.integrator import Integrator
from fdec.runtime.panels.march import March, Stalled
from fdec.runtime.panels.mesh import Panel, Segment, segments
from fdec.runtime.panels.piecewise import Grid
from fdec.runtime.panels.recurrence import RecurrentMarch
from fdec.runtime.panels.replay import replay
from fdec.runtime.panels.rule import rule_of
from fdec.runtime.panels.second_march import best_march
from fdec.runtime.panels.step_control import StepController
from fdec.runtime.panels.system import Layout, System
from fdec.runtime.panels.trajectory import NODES, TAIL, Trajectory, panel_limit
from fdec.runtime.panels.tuning import TOLERANCES
from fdec.runtime.panels.unfollowed import unfollowed_errors
from fdec.runtime.panels.weighted import part_counts, with_jumps_marked
from fdec.runtime.shortcuts import Shortcuts

MOST_DENSITIES = 300
# Nodes and bias of the solves that check the first. The second check runs only where errors are being magnified,
# because then two solutions can agree by chance.
CHECKS = ((NODES + 3, 1 + EPS), (NODES + 2, 1 - EPS))
AT_BREAK = 1e-6  # of the interval: a march that gets no further than this has failed at the break itself
MAGNIFIED = 1000  # roundings: an error above this, and above ten for each panel, has been magnified
ABOVE_TAILS = 10  # unless it is within this factor of the last coefficients that a panel was allowed to keep
# From this error on, one more solve is shaken by SHAKE roundings, to see how much of the solution is rounding.
SHAKEN_FROM, SHAKE = 1e-9, 1024
NOISE_SHARE = 1e-13  # an unknown this far below the largest may be nothing but the others' rounding


def solve(system: System, scan: DataScan, tol: float, shortcuts: Shortcuts | None = None) -> Outcome:
    """Solves the system to `tol`. If a march ends early, `Unfinished` carries the outcome of the part before."""
    if len(system.densities) > MOST_DENSITIES:
        raise UnsupportedError(
            f"The system needs {len(system.densities)} unknown functions, and the limit is {MOST_DENSITIES}.",
            "Use fewer equations.",
        )
    with np.errstate(all="ignore"):
        layout, kind = Layout(system), Run
        if layout.has_delays:
            from fdec.runtime.panels.delays.run import DelayRun

            kind = DelayRun
        has_rounded_knots = bool(scan.data.knots) and not (scan.are_exact and kind is Run)
        run = kind(Collocation(system, layout, scan.domain, has_rounded_knots), scan, tol)
        if run.is_integral_equation:
            from fdec.runtime.panels.volterra.first_kind import refuse_jumps

            refuse_jumps(run.collocation, scan)
        if system.conditions:
            return run.outcome(run.boundary(shortcuts or Shortcuts()), scan.domain)
        try:
            checked = run.draft(shortcuts) if shortcuts and shortcuts.draft else run.initial()
        except Stalled as stalled:
            raise run.ending(stalled) from None
        outcome = run.outcome(checked, scan.domain)
        if shortcuts is None or system.rough:  # a mesh that closes in on the solution's own kinks suits no other
            return outcome
        reusable = Reusable(checked.trajectory, run.segments, run.layout.stretch, run.layout.weights)
        return replace(outcome, reusable=reusable)


class Checked(NamedTuple):
    """errors[unknown, panel], and the solutions that they were measured between."""

    trajectory: Trajectory
    functions: list[Function]
    witnesses: Sequence[Function | None]
    errors: Array
    hides_growth: bool

    @property
    def merit(self) -> tuple[float, float]:
        """Lower is better: the error, or where no digit is left, how soon they were lost."""
        return min(self.errors.max(), 0.1), -accurate_until(self.trajectory.mesh, self.errors.max(axis=0), 1e-6)


class Run:
    """One solve. `overall_tolerance` is the user's `tol`, and `panel_tolerance` what each panel is held to."""

    further_nodes = 0  # on every panel, in the solve and in its checks

    def __init__(self, collocation: Collocation, scan: DataScan, tol: float) -> None:
        self.collocation, self.scan, self.overall_tolerance = collocation, scan, tol
        self.system, self.layout = collocation.system, collocation.layout
        self.panel_tolerance = TOLERANCES.for_panel(tol)
        self.segments = self.cut()
        self.limit = panel_limit(self.layout.rows, len(self.segments) - 1)

    @property
    def is_integral_equation(self) -> bool:
        """Whether it is of the first kind, and no differential-algebraic system."""
        is_general = not all(row.has_transform for row in self.system.integrals)
        return self.layout.is_first_kind and (len(self.system.unknowns) == 1 or is_general)

    def cut(self) -> list[Segment]:
        """The interval, cut at the break points that are known beforehand."""
        scan, breaks = self.scan, with_echoes(self.system, self.scan)
        doubts = doubtful_jumps(scan)
        cut = segments(scan.domain, breaks, scan.growth, scan.closed_after(), scan.are_exact and breaks == scan.breaks)
        for index, segment in enumerate(cut):
            if segment.destination in scan.sharp_only_after:
                segment = segment._replace(growth_at_end=None)
            cut[index] = segment._replace(doubt=doubts[segment.origin]) if segment.origin in doubts else segment
        return with_jumps_marked(cut, self.collocation)

    def integrator(self, nodes: int = NODES, bias: float = 1.0) -> Integrator:
        rule = rule_of(nodes + self.further_nodes, symmetric=self.system.conditions is not None)
        return Integrator(self.layout, rule, self.scan.domain.length, bias)

    def boundary(self, shortcuts: Shortcuts) -> Checked:
        step = solve_boundary(
            self.collocation, self.integrator(), self.scan, self.segments, self.panel_tolerance, shortcuts.most_panels
        )
        checked = self.unchecked(step.trajectory) if shortcuts.draft else self.checked(step.trajectory)
        times = checked.functions[0].piecewise.grid.times
        self.collocation.confirm(times.ravel(), np.hstack(list(step.trajectory.values)))
        return checked

    def initial(self) -> Checked:
        """The solution of an initial-value problem. Raises Stalled if it ends early."""
        return best_march(self)

    def draft(self, shortcuts: Shortcuts) -> Checked:
        """One march, or one replay of the mesh that is given, with no check."""
        if isinstance(shortcuts.like, Reusable):
            integrator = Integrator(self.layout, shortcuts.like.trajectory.rule, self.scan.domain.length)
            trajectory = shortcuts.like.replayed(self.collocation, integrator, self.segments)
        else:
            limit = min(self.limit, shortcuts.most_panels or self.limit)
            try:
                trajectory = self.draft_march(shortcuts, limit)
            except Stalled as stalled:
                raise failure(stalled, self.scan.domain, list(self.system.unknowns), limit)[0] from None
        return self.unchecked(trajectory)

    def draft_march(self, shortcuts: Shortcuts, limit: int) -> Trajectory:
        """With a cheaper rule, and along the mesh of the draft before, where those suit."""
        collocation, tolerance, earlier = self.collocation, self.panel_tolerance, shortcuts.earlier
        start = shortest_start(self.layout, shortcuts.first_needed, tolerance)
        if not (start and (rule := draft_rule(collocation, self.segments, tolerance))):
            return self.march(tolerance, False, limit, start)
        integrator = Integrator(self.layout, rule, self.scan.domain.length)
        controller = StepController(collocation, self.scan, tolerance, False)
        if isinstance(earlier, Reusable) and earlier.guides(collocation, rule, self.segments):
            return GuidedMarch(integrator, controller, start, earlier.trajectory).run(self.segments, limit)
        return March(integrator, controller, start).run(self.segments, limit)

    def unchecked(self, trajectory: Trajectory) -> Checked:
        """The solution, with its error taken to be `tol`."""
        rows = rows_of(trajectory, self.layout)
        functions = [rows[row] for row in self.system.unknowns]
        errors = np.full((len(functions), len(trajectory.mesh)), self.overall_tolerance)
        return Checked(trajectory, functions, [None] * len(functions), errors, False)

    def march(self, panel_tolerance: float, local_scaling: bool, limit: int, start: float = 0.0) -> Trajectory:
        controller = StepController(self.collocation, self.scan, panel_tolerance, local_scaling)
        kind = RecurrentMarch if RecurrentMarch.suits(self.collocation) else March
        return kind(self.integrator(), controller, start).run(self.segments, limit)

    def checked(self, trajectory: Trajectory) -> Checked:
        """Solves again on the same mesh with other nodes, and measures the errors against that."""
        system, layout = self.system, self.layout
        rows = rows_of(trajectory, layout)
        functions = [rows[row] for row in system.unknowns]
        witnesses: Sequence[Function | None] = [None] * len(functions)
        errors = np.zeros((len(functions), len(trajectory.mesh)))
        grid = rows[0].piecewise.grid
        firsts = np.arange(len(grid.mesh))  # of each solved panel's parts
        if len(grid.mesh) > len(trajectory.mesh):
            counts, grid = part_counts(trajectory.mesh), Grid(trajectory.mesh, trajectory.rule, layout.stretch)
            firsts = np.cumsum(counts) - counts
        collocation = self.collocation.for_checks(grid.times, trajectory.values)
        for nodes, bias in CHECKS:
            integrator = self.integrator(nodes, bias)
            with second_opinion():
                again = (replay_boundary if system.conditions else replay)(collocation, integrator, trajectory)
            if not len(again.values):
                errors[:] = np.inf
                break
            others = rows_of(again, layout)
            measured = [self.measured(rows[row], others[row]) for row in system.unknowns]
            functions, witnesses = [each.function for each in measured], [each.witness for each in measured]
            errors = np.maximum(errors, np.maximum.reduceat(relative_errors(measured), firsts, axis=1))
            # A narrow feature magnifies the rounding of the boundary values, however well the first check agrees.
            is_suspect = system.conditions is not None and system.triggers is not None
            if not (is_suspect or self.is_magnified(errors, measured)):
                break
        if system.conditions:
            return Checked(trajectory, functions, witnesses, errors, False)
        may_be_lost = SHAKEN_FROM < errors.max() < 1 and self.is_magnified(errors, measured)
        if may_be_lost or (errors.max() < 1 and self.may_magnify(grid, trajectory.values)):
            effects = self.rounding_effects(collocation, trajectory)
            errors = np.where(np.maximum.accumulate(effects > NO_DIGIT, axis=1), np.inf, np.fmax(errors, effects))
        raised = unfollowed_errors(self.collocation, grid, trajectory.values, errors, self.panel_tolerance)
        return Checked(trajectory, functions, witnesses, errors if raised is None else raised, raised is not None)

    def is_magnified(self, errors: Array, measured: list[Measured]) -> bool:
        """Whether the errors, by unknown and panel, are well above what rounding or any one panel adds."""
        error = errors.max()
        if not EPS * max(MAGNIFIED, 10 * errors.shape[1]) < error < 1:
            return False
        tails = [abs(each.function.piecewise.coefficients[-TAIL:]).max() / each.sizes.max() for each in measured]
        return not error <= ABOVE_TAILS * min(max(tails), self.panel_tolerance)

    def may_magnify(self, grid: Grid, values: Array) -> bool:
        """Whether the equations could magnify errors, though the checks have not shown it."""
        layout = self.layout
        if layout.densities > 1:
            return bool(magnification.dips(values.swapaxes(0, 1)[: layout.densities]))
        _, _, slopes = self.collocation.sampled(grid.times, values)
        return bool(magnification.may_grow(self.collocation.pattern, layout, slopes, grid.columns[4]))

    def rounding_effects(self, collocation: Collocation, trajectory: Trajectory) -> Array:
        """By unknown and panel, the relative error that one rounding on each panel would make.

        The rounding errors of the checks may be like the solution's by chance. A disturbance far above rounding leaves
        nothing to chance.
        """
        shaken = replay(collocation, self.integrator(), trajectory, shake=SHAKE * EPS).values
        values, unknowns = trajectory.values, list(self.system.unknowns)
        changes = np.zeros((len(values), len(unknowns)))
        changes[: len(shaken)] = abs(shaken - values[: len(shaken)])[:, unknowns, -1] / SHAKE
        sizes = abs(values[:, unknowns]).max(axis=(0, 2))
        sizes[sizes < NOISE_SHARE * sizes.max()] = sizes.max()
        return np.asarray(changes / sizes).T

    def measured(self, function: Function, witness: Function) -> Measured:
        """The errors of one unknown. Beside a logarithm its weight stays: the analysis of the start has set it."""
        if not self.system.logarithmic:
            function, witness = sharpened(function, witness)
        return measure(function, witness, safety_for(function, witness, self.layout.smallest_gap))

    def outcome(self, checked: Checked, domain: Domain) -> Outcome:
        mesh, errors = checked.trajectory.mesh, checked.errors.max(axis=0)
        curve = partial(PanelCurve, domain, slack=self.layout.slack)
        curves = tuple(map(curve, checked.functions, checked.witnesses, checked.errors))
        summary = f"{len(mesh)} panel{'s' * (len(mesh) > 1)} of {checked.trajectory.rule.size} nodes"
        reason = ""
        if errors.max() > self.overall_tolerance:
            cause = likely_cause(self.system, self.layout, mesh[0], domain.length, errors.max())
            reason = shortfall(mesh, errors, domain, self.overall_tolerance, cause, not self.system.conditions)
        sparsity = partial(
            _sparsity, len(mesh), self.system.pattern, self.layout.density_of_row, self.layout.total_order
        )
        return Outcome(curves, len(mesh), summary, reason, sparsity)

    def ending(self, stalled: Stalled) -> SolveError | Unfinished:
        """The error for a march that stopped early, with the sound part of its solution."""
        domain, trajectory = self.scan.domain, stalled.trajectory
        is_at_break = not trajectory.mesh or not AT_BREAK * domain.length < _past_break(trajectory.mesh[-1])
        if self.is_integral_equation and self.system.linear and stalled.cause != "panels":
            # Radau's nodes are unstable where the data have to be differentiated more than once.
            is_smoothing = self.layout.total_order.max() > 1 or not all(r.has_transform for r in self.system.integrals)
            if is_at_break or is_smoothing:
                stalled = Stalled("first kind" if is_at_break else "unstable", trajectory)
        error, count = failure(stalled, domain, list(self.system.unknowns), self.limit)
        mesh = trajectory.mesh[:count]
        left, right = sorted((domain.start, domain.position(mesh[-1].begin + mesh[-1].length if mesh else 0.0)))
        if right - left >= SHORTEST:
            part = replace(domain, left=left, right=right)
            checked = self.checked(replace(trajectory, mesh=mesh, values=trajectory.values[:count]))
            return Unfinished(error, part, self.outcome(checked, part))
        return error


def _past_break(panel: Panel) -> float:
    """How far the panel ends beyond the latest break point, or beyond the start."""
    ends_at_break = panel.length >= panel.room and panel.segment.last < panel.segment.begin + panel.segment.length
    return 0.0 if ends_at_break else panel.offset + panel.length


def with_echoes(system: System, scan: DataScan) -> list[float]:
    """The data's break points, and those at which a kernel's own features bring them or the start back."""
    domain, breaks = scan.domain, scan.breaks
    finders = [row.further_breaks for row in system.integrals] + [each.further_breaks for each in system.functionals]
    if system.echoes:
        centres = domain.distance(np.array([x.real for x in scan.data.landmarks if x.imag == 0], float))
        finders += [partial(echoes, centres=centres) for echoes in system.echoes]
    for find in finders:
        if len(further := find(domain.distance(np.array(breaks, float)))):
            breaks = sorted([*breaks, *domain.position(further).tolist()], key=domain.distance)
    return breaks


def relative_errors(measured: list[Measured]) -> Array:
    """Each unknown against its own size; one that is nothing but rounding noise, against the largest."""
    if len(measured) == 1:
        return relative(measured[0].errors, largest(measured[0].errors, measured[0].sizes))[None]
    errors = np.array([each.errors for each in measured])
    sizes = np.array([largest(each.errors, each.sizes) for each in measured])
    is_noise = (sizes < NOISE_SHARE * sizes.max()) & (sizes <= errors.max(axis=1))
    return relative(errors, np.where(is_noise, sizes.max(), sizes)[:, None])


def _sparsity(panels: int, pattern: Sequence[tuple[int, int]], roots: Array, depths: Array) -> tuple[Array, Array]:
    """The first panels' share of the block lower-triangular matrix that the method solves without forming it."""
    count = int(roots.max()) + 1
    shown = max(1, min(panels, 300 // (NODES * count)))
    filled = np.zeros((shown, count, NODES, shown, count, NODES), bool)
    for equation, row in pattern:
        whole = np.kron(np.tri(shown), np.ones((NODES, NODES))) if depths[row] else np.eye(shown * NODES)
        filled[:, equation, :, :, roots[row], :] |= whole.reshape(shown, NODES, shown, NODES) > 0
    rows, columns = np.nonzero(filled.reshape(shown * count * NODES, -1))
    return rows, columns
