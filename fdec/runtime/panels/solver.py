"""Runs the panel method, estimates its error, and says how it ended."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fdec.errors import BlowUpError, SolveError, UnsupportedError
from fdec.runtime.curve import Outcome
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import EPS, Array
from fdec.runtime.panels.boundary import replay_boundary, solve_boundary
from fdec.runtime.panels.collocation import Collocation
from fdec.runtime.panels.curve import Measured, PanelCurve, largest, measure, relative, rows_of
from fdec.runtime.panels.integrator import Integrator
from fdec.runtime.panels.march import March, Stalled, replay
from fdec.runtime.panels.mesh import segments
from fdec.runtime.panels.piecewise import Grid
from fdec.runtime.panels.rule import rule_of
from fdec.runtime.panels.stability import SEEN_GROWTH, hidden_growth
from fdec.runtime.panels.system import Layout, System
from fdec.runtime.panels.trajectory import NODES, Trajectory, panel_limit
from fdec.runtime.solution import Solution
from fdec.runtime.survey import Survey

MOST_DENSITIES = 300
FINEST_TOLERANCE = 3e-15
# Nodes and bias of the solves that check the first. The second check runs only where errors are being magnified,
# because then two solutions can agree by chance.
CHECKS = ((NODES + 3, 1 + EPS), (NODES + 2, 1 - EPS))
MAGNIFIED = 1000
RETRIED_UP_TO = 300

Wrap = Callable[[Domain, Outcome], Solution]


def solve(system: System, survey: Survey, tol: float, wrap: Wrap) -> Outcome:
    """`wrap` makes the solution that an error carries, when the march ends early."""
    if len(system.densities) > MOST_DENSITIES:
        raise UnsupportedError(f"The system has more than {MOST_DENSITIES} equations, which is the limit.")
    with np.errstate(all="ignore"):
        layout = Layout(system)
        run = _Run(Collocation(system, layout, survey.domain), survey, tol)
        if system.conditions:
            return run.boundary()
        try:
            return run.initial()
        except Stalled as stalled:
            raise run.ending(stalled, wrap) from None


@dataclass(frozen=True)
class _Run:
    collocation: Collocation
    survey: Survey
    tol: float

    @property
    def tolerance(self) -> float:
        return min(max(self.tol / 50, FINEST_TOLERANCE), 1e-6)

    def integrator(self, nodes: int = NODES, bias: float = 1.0) -> Integrator:
        rule = rule_of(nodes, symmetric=self.collocation.system.conditions is not None)
        return Integrator(self.collocation.layout, rule, self.survey.domain.length, bias)

    def boundary(self) -> Outcome:
        parts = segments(self.survey.domain, self.survey.breaks)
        step = solve_boundary(self.collocation, self.integrator(), self.survey, parts, self.tolerance)
        return self.outcome(step.trajectory, self.survey.domain)

    def initial(self) -> Outcome:
        domain, limit = self.survey.domain, panel_limit(self.collocation.layout.rows)
        parts = segments(domain, self.survey.breaks)
        trajectory = March(self.collocation, self.integrator(), self.survey, self.tolerance, False).run(parts, limit)
        first = self.outcome(trajectory, domain)
        error = _error(first)
        is_close = 30 * EPS < error < 30 * self.tol and first.n < RETRIED_UP_TO
        if error <= self.tol or not (is_close or self.dips(trajectory) or self.unstable_from(trajectory) is not None):
            return first
        tolerance = max(self.tolerance / 1000, FINEST_TOLERANCE)
        try:
            march = March(self.collocation, self.integrator(), self.survey, tolerance, True)
            second = self.outcome(march.run(parts, min(limit, 3 * first.n + 1000)), domain)
        except Stalled:
            return first
        return min(first, second, key=lambda outcome: (min(_error(outcome), 0.1), -_reach(outcome, 1e-6)))

    def dips(self, trajectory: Trajectory) -> bool:
        """Whether an unknown falls far below its earlier size and then grows again, and its errors with it."""
        sizes = abs(trajectory.values[:, list(self.collocation.system.unknowns)]).max(axis=2)
        later = np.maximum.accumulate(sizes[::-1])[::-1]
        return bool((100 * sizes < np.minimum(np.maximum.accumulate(sizes), later)).any())

    def unstable_from(self, trajectory: Trajectory) -> int | None:
        """The first panel of a march that steps over a growing mode."""
        grid = Grid(trajectory.mesh, trajectory.rule, self.collocation.layout.stretch)
        lengths = np.array([panel.length for panel in trajectory.mesh])
        found = np.flatnonzero(hidden_growth(self.collocation, grid.times, trajectory.values, SEEN_GROWTH / lengths))
        return int(found[0]) if len(found) else None

    def outcome(self, trajectory: Trajectory, domain: Domain) -> Outcome:
        system, layout = self.collocation.system, self.collocation.layout
        rows = rows_of(trajectory, layout)
        functions = [rows[row] for row in system.unknowns]
        errors = np.zeros((len(functions), len(trajectory.mesh)))
        witnesses: list = [None] * len(functions)
        for nodes, bias in CHECKS:
            again = (replay_boundary if system.conditions else replay)(
                self.collocation, self.integrator(nodes, bias), trajectory
            )
            if not len(again.values):
                errors[:] = np.inf
                break
            others = rows_of(again, layout)
            measured = [measure(rows[row], others[row], system.logarithmic) for row in system.unknowns]
            functions, witnesses = [each.function for each in measured], [each.witness for each in measured]
            errors = np.maximum(errors, _relative_errors(measured))
            if not EPS * max(MAGNIFIED, 10 * len(trajectory.mesh)) < errors.max() < 1:
                break
        if not system.conditions and (unstable := self.unstable_from(trajectory)) is not None:
            errors[:, unstable:] = np.maximum(errors[:, unstable:], 1)
        curves = tuple(map(partial(PanelCurve, domain), functions, witnesses, errors))
        count = len(trajectory.mesh)
        summary = f"{count} panel{'s' * (count > 1)} of {NODES} nodes"
        sparsity = partial(_sparsity, count, system.pattern, layout.roots, layout.depths)
        outcome = Outcome(curves, count, summary, "", sparsity)
        return replace(outcome, shortfall=self.shortfall(outcome, domain)) if errors.max() > self.tol else outcome

    def shortfall(self, outcome: Outcome, domain: Domain) -> str:
        if self.tol < 1e-14 and _error(outcome) < 1e-13:
            return "That is the limit of double precision."
        if self.collocation.system.conditions:
            return "The problem magnifies rounding errors: it is ill-conditioned, or its data are rough or noisy."
        levels = [self.tol, *(level for level in (1e-9, 1e-6, 1e-2) if 10 * self.tol <= level < _error(outcome))]
        reaches = [(level, _reach(outcome, level)) for level in levels]
        held = [
            f"{max(round(-math.log10(level)), 0)} digits hold until {domain.variable} = {domain.position(reach):.4g}"
            for level, reach in reaches
            if reach > 1e-6 * domain.length
        ]
        cause = "The problem magnifies rounding errors, or its data are rough or noisy."
        if _error(outcome) > 1e-6 and held:
            cause = "Nearby solutions move apart, as in a chaotic or unstable system."
        return f"{cause} {'; '.join(held)}{'.' * bool(held)}".strip()

    def ending(self, stalled: Stalled, wrap: Wrap) -> SolveError:
        domain, trajectory = self.survey.domain, stalled.trajectory
        reached = trajectory.mesh[-1].begin + trajectory.mesh[-1].length if trajectory.mesh else 0.0
        where = f"{domain.variable} = {domain.position(reached):.10g}"
        blows_up = stalled.cause in ("newton", "singular", "overflow") and self.blows_up(trajectory, reached)
        if blows_up:
            error: SolveError = BlowUpError(f"The solution blows up at {where}.", "End the interval before then.")
        else:
            cause, remedy = _ENDINGS[stalled.cause]
            limit = panel_limit(self.collocation.layout.rows)
            error = SolveError(cause.format(where=where, limit=limit), remedy)
        error.time = domain.position(reached)
        # So close to a singularity no digits are left, and keeping those panels would spoil the estimate.
        margin = 1e-6 if stalled.cause in ("newton", "singular") or blows_up else 0.0
        kept = [panel for panel in trajectory.mesh if panel.begin + panel.length <= reached * (1 - margin)]
        ends = sorted((domain.start, domain.position(kept[-1].begin + kept[-1].length if kept else 0.0)))
        if ends[1] - ends[0] > 1e-29:
            part = replace(domain, left=ends[0], right=ends[1])
            error.solution = wrap(
                part, self.outcome(replace(trajectory, mesh=kept, values=trajectory.values[: len(kept)]), part)
            )
        return error

    def blows_up(self, trajectory: Trajectory, reached: float) -> bool:
        """Whether some unknown gains as much over the last decades before the end as over those before them."""
        if len(trajectory.mesh) < 10:
            return False
        remaining = np.cumsum([panel.length for panel in trajectory.mesh[:0:-1]])[::-1] / reached
        sizes = abs(trajectory.values[:-1, list(self.collocation.system.unknowns), -1])
        if remaining[-1] > 1e-10:
            return False
        distances = np.log(remaining[::-1])
        marks = np.linspace(distances[0] + 4, math.log(1e-3), 3)
        near, middle, far = np.array([np.interp(marks, distances, size[::-1]) for size in sizes.T]).T
        return bool(((near - middle > 0.7 * (middle - far)) & (middle > 1.2 * far)).any())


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
    "panels": (
        "The march stopped at {where}: the whole interval would need more panels than the limit of {limit}.",
        "Shorten the interval. If the solution oscillates fast or chatters across a jump, that is the cause.",
    ),
}


def _relative_errors(measured: list[Measured]) -> Array:
    """Each unknown against its own size; one that is nothing but rounding noise, against the largest."""
    errors = np.array([each.errors for each in measured])
    sizes = np.array([largest(each.errors, each.sizes) for each in measured])
    is_noise = (sizes < 1e-13 * sizes.max()) & (sizes < 100 * errors.max(axis=1))
    return relative(errors, np.where(is_noise, sizes.max(), sizes)[:, None])


def _error(outcome: Outcome) -> float:
    return max(curve.error for curve in outcome.curves)


def _reach(outcome: Outcome, level: float) -> float:
    """The distance up to which the estimated error stays within `level`."""
    curves = [curve for curve in outcome.curves if isinstance(curve, PanelCurve)]
    failed = np.flatnonzero(np.max([curve.errors for curve in curves], axis=0) > level)
    return curves[0].function.piecewise.grid.mesh[failed[0]].begin if len(failed) else curves[0].domain.length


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
