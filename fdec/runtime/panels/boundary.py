"""Boundary-value problems: a first guess, and a mesh refined until the solution and its sensitivity are resolved."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fdec.errors import IllPosedError, SolveError, UnsupportedError
from fdec.runtime.data.scan import DataScan
from fdec.runtime.output.progress import Progress
from fdec.runtime.panels.boundary_budget import MOST_SWEPT, Budget
from fdec.runtime.panels.boundary_mesh import first_mesh, refined, split
from fdec.runtime.panels.boundary_newton import SINGULAR, BoundaryNewton, NewtonStep
from fdec.runtime.panels.collocation import NEGLIGIBLE, Collocation
from fdec.runtime.panels.integrator import Integrator
from fdec.runtime.panels.mesh import Panel, Segment, halved_to_fit
from fdec.runtime.panels.rule import rule_of
from fdec.runtime.panels.sensitivity import SENSITIVE, Probe, is_repeatable, probe, rounding_changes, share_a_digit
from fdec.runtime.panels.stretches import usual_stretch
from fdec.runtime.panels.system import Layout
from fdec.runtime.panels.trajectory import Trajectory

MOST_ROUNDS = 100  # of refinement. Each halves a panel at least, and 52 halvings reach the spacing of floats
TINY_START = 1e-6  # of the interval: on so short a first panel, the start terms alone are a good guess

# Continuation. These trade the number of stages against Newton's chance at each; none was tuned closely.
STAGE_TOLERANCE = 1e-6  # a stage only gives the next its guess
FIRST_STRENGTHS = (1e-2, 1e-4, 1e-6, 1e-9)
FIRST_RATIO, LEAST_RATIO, MOST_RATIO = 4.0, 1.05, 10.0  # of one stage's strength to that of the last
RATIO_GROWTH = 1.5  # the power to which a success raises the ratio

# Sensitive problems, tuned on the turning points of benchmarks/accuracy/layers.py.
CAREFUL_TOLERANCE = 2e-14  # that of the default tol: a looser one would be magnified too
MOST_PASSES = 3  # of probing and solving again, for a nonlinear solution may move
SPARE_PANELS = 150  # a probe may add these to twice the solution's. Noise that no mesh resolves stops here


@dataclass(frozen=True)
class Unverified(Trajectory):
    """A solution whose sensitivity is great, and could not be followed. No other solve can vouch for it."""


def solve_boundary(
    collocation: Collocation,
    integrator: Integrator,
    scan: DataScan,
    segments: list[Segment],
    tolerance: float,
    most_panels: int | None = None,
) -> NewtonStep:
    """Solves on a mesh whose panels have relative tails below `tolerance`, or raises an error that says why not."""
    layout = integrator.layout
    stretch = usual_stretch(collocation.system, layout, integrator.takes_stretch)
    mesh = halved_to_fit(first_mesh(segments, stretch), layout.longest_panel, layout.longest_after_break)
    with Progress(MOST_SWEPT, "solving") as progress:
        search = _Search(collocation, integrator, scan, Budget(progress, most_panels))
        step = search.resolved(mesh, None, tolerance, retries=2)
        if step is None and not collocation.system.linear and not collocation.system.guess:
            near = search.by_continuation(mesh)
            step = near and search.resolved(near.trajectory.mesh, near, tolerance, retries=1)
    if step is None:
        raise SolveError(
            "Newton's method did not converge for the boundary-value problem on "
            f"[{scan.domain.left:g}, {scan.domain.right:g}].",
            "It may have no solution. If it has, give a `guess:` line for each unknown, or a better one.",
        )
    _refuse_if_invalid(step, search.newton(step.trajectory.mesh))
    return replace(search, budget=Budget()).verified(step, tolerance)


@dataclass
class _Search:
    """The ways to a resolved solution, which share one budget."""

    collocation: Collocation
    integrator: Integrator
    scan: DataScan
    budget: Budget

    def newton(self, mesh: list[Panel], strength: float = 1.0) -> BoundaryNewton:
        return BoundaryNewton(self.collocation, self.integrator, mesh, self.budget, strength)

    def resolved(
        self, mesh: list[Panel], near: NewtonStep | None, tolerance: float, retries: int = 0, strength: float = 1.0
    ) -> NewtonStep | None:
        """Solves, from `near` if given, splits the panels that are not resolved, and solves again.

        Where Newton's method fails, all panels are split, up to `retries` times. After that the result is None.
        """
        step = near
        for _ in range(MOST_ROUNDS):
            newton = self.newton(mesh, strength)
            guesses = [newton.moved(step.trajectory)] if step else []
            guesses += [] if near else _first_guesses(newton)
            step = next(filter(None, (self._converged(newton, guess) for guess in guesses)), None)
            if step:
                mesh = refined(newton, step, self.scan, tolerance)
            elif retries:
                step, retries = near, retries - 1
                mesh = split(mesh, np.ones(len(mesh), bool), newton.layout.stretch)
            if len(mesh) == len(newton.mesh):
                break
        return step

    def _converged(self, newton: BoundaryNewton, guess: Trajectory) -> NewtonStep | None:
        """Newton's method from `guess`, unless too much has been spent on guesses that failed."""
        before = self.budget.spent
        step = newton.converge(guess) if self.budget.is_patient else None
        if step is None:
            self.budget.wasted += self.budget.spent - before
        return step

    def by_continuation(self, mesh: list[Panel]) -> NewtonStep | None:
        """Weakens all but the highest derivatives until Newton's method succeeds, then restores them step by step."""
        for strength in FIRST_STRENGTHS:
            if step := self.resolved(mesh, None, STAGE_TOLERANCE, strength=strength):
                break
        ratio = FIRST_RATIO
        while step and strength < 1 and ratio > LEAST_RATIO:
            stronger = min(strength * ratio, 1.0)
            if reached := self.resolved(step.trajectory.mesh, step, STAGE_TOLERANCE, strength=stronger):
                step, strength, ratio = reached, stronger, min(ratio**RATIO_GROWTH, MOST_RATIO)
            else:
                ratio = math.sqrt(stronger / strength)
        return step if strength == 1 else None

    def verified(self, step: NewtonStep, tolerance: float) -> NewtonStep:
        """The solution, computed again on a mesh that holds its sensitivity if that is great. See `sensitivity`."""
        for _ in range(MOST_PASSES):
            found, is_resolved = self._probed(step.trajectory)
            if found and found.gain < SENSITIVE:
                return step
            if not (found and is_resolved):
                break
            if len(found.mesh) == len(step.trajectory.mesh) and tolerance <= CAREFUL_TOLERANCE:
                if self._is_repeatable(found, step.trajectory):
                    return step
                break
            tolerance = min(tolerance, CAREFUL_TOLERANCE)
            try:
                again = self.resolved(found.mesh, step, tolerance)
            except UnsupportedError:  # out of work
                break
            if again is None:
                break
            step = again
        return step._replace(trajectory=Unverified(**vars(step.trajectory)))

    def _probed(self, solution: Trajectory) -> tuple[Probe | None, bool]:
        """Refines the mesh for the response to a disturbance. Also says whether that came to an end."""
        mesh = solution.mesh
        for _ in range(MOST_ROUNDS):
            newton = BoundaryNewton(self.collocation, self.integrator, mesh, Budget())
            found = probe(newton, solution if mesh is solution.mesh else newton.moved(solution))
            if found is None or len(found.mesh) > 2 * len(solution.mesh) + SPARE_PANELS:
                break
            if len(found.mesh) == len(mesh):
                return found, True
            mesh = found.mesh
        return found, False

    def _is_repeatable(self, found: Probe, solution: Trajectory) -> bool:
        ours = self.integrator
        other = Integrator(ours.layout, rule_of(ours.rule.size + 1, symmetric=True), ours.span)
        return is_repeatable(found, BoundaryNewton(self.collocation, other, solution.mesh, Budget()), solution)


def replay_boundary(collocation: Collocation, integrator: Integrator, model: Trajectory) -> Trajectory:
    """The problem again on the same mesh, with the integrator's nodes and other roundings.

    The result has no values if that fails, or if it could not show the error of `model`.
    """
    newton = BoundaryNewton(collocation, integrator, model.mesh, Budget())
    first = newton.moved(model)
    failed = replace(first, values=first.values[:0])
    steps = map(newton.converge, _guesses_for_check(newton, first))
    step = None if isinstance(model, Unverified) else next(filter(None, steps), None)
    if step is None:
        return failed
    again = replace(step.trajectory, values=step.trajectory.values + rounding_changes(newton, step))
    return again if share_a_digit(newton, first, again) else failed


def _guesses_for_check(newton: BoundaryNewton, moved: Trajectory) -> Iterator[Trajectory]:
    """Where a second solve may start, given the first solution at its nodes."""
    if newton.collocation.system.linear:
        # From zero, its rounding errors owe nothing to those of the first solve.
        yield replace(moved, values=0 * moved.values)
        return
    if newton.collocation.system.logarithmic and newton.mesh[0].length < TINY_START * newton.span:
        # A hundred decades from the start the rows are all error, which a coefficient such as 1/t would magnify.
        values, history = moved.values.copy(), newton.integrator.empty_history()
        values[0] = newton.frames[0].base(newton.nodes[0], history, moved.constants_with_one)
        yield replace(moved, values=values)
    yield moved


def _refuse_if_invalid(step: NewtonStep, newton: BoundaryNewton) -> None:
    """Raises if the solution leaves the domain of a fractional power, or is not the only one nearby."""
    rows = step.trajectory.values.transpose(1, 0, 2).reshape(newton.layout.rows, -1)
    radicands = newton.collocation.radicands(newton.times.ravel(), rows)
    if (radicands.min(axis=1) < -NEGLIGIBLE * abs(radicands).max(axis=1)).any():
        raise SolveError(
            "Newton's method found no solution in which the expressions under fractional powers stay positive.",
            "Give a starting guess, or say what you mean where they do not, as with abs(u)^(1/2).",
        )
    if not step.condition_number < SINGULAR:
        raise IllPosedError(
            "The problem is singular to working precision: it has no unique solution, because a solution of the "
            "homogeneous equation (nearly) meets the homogeneous conditions.",
            "Change a coefficient, the interval or a condition.",
        )


def _first_guesses(newton: BoundaryNewton) -> list[Trajectory]:
    """The user's guess, or else the simplest function that meets the conditions, then constants."""
    system, layout = newton.collocation.system, newton.layout
    values = np.zeros((len(newton.mesh), layout.rows, newton.rule.size), newton.collocation.dtype)
    zero = Trajectory(newton.mesh, newton.rule, values, np.eye(layout.constants + 1)[0])
    if system.linear:
        return [zero]
    straight = newton.step(zero, straight=True)
    simplest = straight.trajectory if straight and straight.condition_number < SINGULAR else zero
    for row, value in system.starts.items():
        simplest.values[:, row] = value
    changed = replace(simplest, values=simplest.values.copy())
    if not system.guess:
        changed.values[:, list(system.unknowns)] += 1
        return [simplest, replace(changed, constants_with_one=np.r_[1, changed.constants_with_one[1:] + 1])]
    guessed = list(system.guess)
    for row, function in system.guess.items():
        changed.values[:, row] = [function(t) + 0 * t for t in newton.times]
        # Nonlinear terms may hold ordinary derivatives too.
        while row >= layout.densities and layout.order_from_anchor[row] and layout.orders[row - layout.densities] == 1:
            source = layout.sources[row - layout.densities]
            slopes = changed.values[:, row] @ newton.rule.slope / np.array([[p.length] for p in newton.mesh])
            slopes[0] = slopes[1, 0]
            changed.values[:, source], row = slopes, source
            guessed.append(row)
    return [_with_own_constants(changed, guessed, layout)]


def _with_own_constants(guess: Trajectory, rows: list[int], layout: Layout) -> Trajectory:
    """The guess, with the free constants that give these rows their first values, for a nonlinear condition."""
    rows = [row for row in rows if layout.weights[row] == 0]
    levels = layout.own.coefficients[:, rows, 0]  # the terms in t^0
    misses = guess.values[0, rows, 0] - guess.constants_with_one @ levels
    if not np.isfinite(misses).all():
        return guess
    change = np.linalg.lstsq(levels[1:].T, misses)[0]
    return replace(guess, constants_with_one=guess.constants_with_one + np.r_[0, change])
