"""Boundary-value problems: Newton's method on the whole mesh at once, in time linear in the number of panels.

A sweep carries one solution of the linearised equations and a basis of the homogeneous ones from panel to panel.
On each panel a QR factorisation makes that basis orthonormal again over all panels so far, as in Godunov's and
Conte's method, so growing modes cannot swamp the rest. The conditions then pick one member of the family.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from fdec.errors import IllPosedError, SolveError, UnsupportedError
from fdec.runtime.numbers import Array
from fdec.runtime.panels.collocation import TINY, Collocation
from fdec.runtime.panels.integrator import Frame, Integrator
from fdec.runtime.panels.march import shortest_at
from fdec.runtime.panels.mesh import Panel, Segment, graded
from fdec.runtime.panels.piecewise import Grid, Piecewise
from fdec.runtime.panels.trajectory import TAIL, Trajectory, hidden_jump, missed_feature
from fdec.runtime.progress import Progress
from fdec.runtime.survey import Survey

MOST_PANELS = 4000
MOST_ROUNDS = 70
MOST_ITERATIONS = 50
SINGULAR = 1e12


class Step(NamedTuple):
    """Where a Newton step leads. `responses` holds the change in the solution for a unit change in each condition."""

    trajectory: Trajectory
    responses: Array
    condition_number: float


class Sweeper:
    """Newton steps on one mesh."""

    def __init__(self, collocation: Collocation, integrator: Integrator, mesh: list[Panel]) -> None:
        assert collocation.system.conditions is not None
        self.collocation, self.layout, self.rule = collocation, integrator.layout, integrator.rule
        self.conditions, self.mesh = collocation.system.conditions, mesh
        integrator = Integrator(self.layout, self.rule, integrator.span, integrator.bias)
        integrator.remember_down_to(min(panel.length for panel in mesh))
        self.frames = [integrator.frame(panel) for panel in mesh]
        self.times = np.array([frame.times(panel) for frame, panel in zip(self.frames, mesh, strict=True)])
        # Dividing by these leaves every row bounded, and on the first panel a polynomial.
        self.powers = self.times[:, None, :] ** self.layout.weights[:, None]
        self.depths = np.zeros(self.layout.densities)
        np.maximum.at(self.depths, self.layout.roots, self.layout.depths)
        self.points = [self._locate(row, t) for row, t in self.conditions.points]

    def sizes(self, values: Array) -> Array:
        """The largest value of each watched row."""
        return np.maximum(abs(values / self.powers).max(axis=(-3, -1))[..., self.layout.watched], TINY)

    def step(self, current: Trajectory, straight: bool = False) -> Step | None:
        """With `straight`, the equations are replaced by "the densities are zero", to give a first guess."""
        count = self.layout.constants
        mixtures = np.eye(count + 1, dtype=self.collocation.dtype)
        mixtures[0] = current.mixture
        modes = np.zeros(0)
        families: list[Array] = []
        changes: list[Array] = []
        for frame, t, values in zip(self.frames, self.times, current.values, strict=True):
            family = frame.base(t, modes, mixtures)
            family[0] += frame.spread(values * frame.weights(t)) - values
            change, densities = self._eliminate(frame, t, values, family, straight)
            if not np.isfinite(densities.sum()):
                return None
            family = np.tensordot(change, family, 1) + frame.spread(densities)
            family[0] += values
            mixtures = change @ mixtures
            modes = frame.advance(np.tensordot(change, modes, 1) if len(families) else modes, family, mixtures)
            families.append(family)
            changes.append(change)
        basis = np.eye(count + 1)
        for index in reversed(range(len(families))):
            families[index] = np.tensordot(basis, families[index], 1)
            basis = basis @ changes[index]
        return self._impose(current, np.stack(families, axis=1), mixtures)

    def _eliminate(self, frame: Frame, t: Array, values: Array, family: Array, straight: bool) -> tuple[Array, Array]:
        """Solves a panel's equations for its densities and the old basis together, with least norm.

        Returns the new family in terms of the old one, and the densities of its members.
        """
        collocation, count, size = self.collocation, self.layout.constants, self.layout.densities * len(t)
        change = np.eye(count + 1, dtype=collocation.dtype)
        if straight:
            densities = np.zeros((count + 1, self.layout.densities, len(t)), collocation.dtype)
            densities[0] = -(values * frame.weights(t))[: self.layout.densities]
            return change, densities
        slopes = collocation.slopes(t, values)
        forcing = collocation.linearised(slopes, family).reshape(count + 1, size)
        forcing[0] += collocation.residuals(t, values).ravel()
        units = np.repeat(frame.length**-self.depths, len(t))
        wide = np.hstack([collocation.matrix(frame, slopes) * units, forcing[1:].T])
        scaling = 1 / np.maximum(abs(wide).max(axis=1), TINY)
        orthogonal, triangle = qr((wide * scaling[:, None]).conj().T, check_finite=False)
        if not triangle.diagonal().all():
            return change, np.full(1, np.nan)
        shortest = solve_triangular(triangle[:size], -forcing[0] * scaling, trans="C", check_finite=False)
        members = np.vstack([orthogonal[:, :size] @ shortest, orthogonal[:, size:].T])
        change[:, 1:] = members[:, size:]
        return change, (members[:, :size] * units).reshape(count + 1, -1, len(t))

    def _impose(self, current: Trajectory, family: Array, mixtures: Array) -> Step | None:
        """family[0] plus the combination of family[1:] that meets the linearised conditions."""
        now = self._arguments(current.values, current.mixture)
        jacobian = np.array(self.conditions.jacobian(now), self.collocation.dtype)
        arguments = np.array([self._arguments(*member) for member in zip(family, mixtures, strict=True)])
        residuals = np.array(self.conditions.residuals(now)) + jacobian @ (arguments[0] - now)
        matrix = jacobian @ arguments[1:].T
        if not np.isfinite(matrix.sum() + residuals.sum()):
            return None
        # A value at a point is uncertain by the rounding in the largest values before it.
        uncertain = abs(arguments[1:])
        for column, ((row, t), (panel, _)) in enumerate(zip(self.conditions.points, self.points, strict=True)):
            before = abs(family[1:, : panel + 1, row] / self.powers[: panel + 1, row]).max(axis=(1, 2))
            uncertain[:, self.layout.constants + column] = before * t ** self.layout.weights[row]
        try:
            inverse = np.linalg.inv(matrix)
            condition_number = abs(np.linalg.eigvals(abs(inverse) @ abs(jacobian) @ uncertain.T)).max()
        except np.linalg.LinAlgError:
            return Step(current, family[1:], math.inf)
        chosen = np.concatenate([[1], -inverse @ residuals])
        solution = replace(current, values=np.tensordot(chosen, family, 1), mixture=chosen @ mixtures)
        return Step(solution, np.tensordot(inverse.T, family[1:], 1), float(condition_number))

    def _arguments(self, values: Array, mixture: Array) -> Array:
        rows = (row for row, _ in self.conditions.points)
        return np.array(
            [*mixture[1:], *(values[p, row] @ weights for row, (p, weights) in zip(rows, self.points, strict=True))]
        )

    def _locate(self, row: int, t: float) -> tuple[int, Array]:
        """The panel that holds t, and the weights of its nodes in the value there."""
        index = max(int(np.searchsorted([panel.begin for panel in self.mesh], t * (1 - 1e-15))) - 1, 0)
        panel = self.mesh[index]
        fraction = min(((t - panel.segment.begin) - panel.offset - panel.carry) / panel.length, 1.0)
        weights = self.rule.interpolation(np.array([fraction ** (1 / self.frames[index].stretch)]))[0]
        return index, weights if index else weights * t ** self.layout.weights[row] / self.powers[0, row]

    def converge(self, current: Trajectory, accuracy: float) -> Step | None:
        """Damped Newton: a step is halved until the one after it is shorter."""
        step = self.step(current)
        if self.collocation.system.linear:
            return step and (self.step(step.trajectory) if step.condition_number < SINGULAR else step)
        damping = 1.0
        for _ in range(MOST_ITERATIONS):
            if step is None or not math.isfinite(step.condition_number):
                return None
            target = step.trajectory
            scale = np.maximum(self.sizes(target.values), self.sizes(current.values))
            scale = np.maximum(scale, 1e-8 * scale.max())
            length = (self.sizes(target.values - current.values) / scale).max()
            if length <= accuracy:
                return step
            trial = replace(
                current,
                values=current.values + damping * (target.values - current.values),
                mixture=current.mixture + damping * (target.mixture - current.mixture),
            )
            after = self.step(trial)
            following = (self.sizes(after.trajectory.values - trial.values) / scale).max() if after else math.inf
            if (
                following < length * (1 + 2 * damping * (damping < 0.2))
                and after
                and math.isfinite(after.condition_number)
            ):
                current, step, damping = trial, after, min(2 * damping, 1.0)
            elif length < 1e-7:
                return step  # rounding noise
            elif (damping := damping / 2) < 1e-3:
                return None
        return None


def solve_boundary(
    collocation: Collocation, integrator: Integrator, survey: Survey, segments: list[Segment], tolerance: float
) -> Step:
    """Solves, splits the panels that are not resolved, and solves again."""
    mesh = [part for segment in segments for part in graded(Panel(segment, 0.0, 0.0, segment.length), 2)]
    step: Step | None = None
    parents: dict[Panel, tuple[Panel, float]] = {}
    failures = 0
    with Progress(MOST_ROUNDS, "refining") as progress:
        for round_number in range(MOST_ROUNDS):
            progress.advance_to(round_number)
            sweeper = Sweeper(collocation, integrator, mesh)
            guesses = [_moved(step.trajectory, sweeper, integrator)] if step else []
            attempts = (sweeper.converge(guess, 1e-8) for guess in [*guesses, *_first_guesses(sweeper)])
            step = next(filter(None, attempts), None)
            if step is None:
                failures += 1
                if failures > 3:
                    break
                mesh = [part for panel in mesh for part in _split(panel, integrator)]
                continue
            refined = _refined(sweeper, step, survey, tolerance, parents, integrator)
            if len(refined) == len(mesh) or round_number == MOST_ROUNDS - 1:
                return _accepted(
                    step if collocation.system.linear else sweeper.converge(step.trajectory, 1e-13) or step
                )
            if len(refined) * collocation.layout.densities > MOST_PANELS:
                raise UnsupportedError(
                    f"The boundary-value problem needs more than {len(mesh)} panels, and the limit is "
                    f"{MOST_PANELS // collocation.layout.densities}.",
                    "Shorten the interval, or loosen tol.",
                )
            mesh = refined
    left, right = survey.domain.left, survey.domain.right
    raise SolveError(
        f"Newton's method did not converge for the boundary-value problem on [{left:g}, {right:g}].",
        "It may have no solution. If it has, give a starting guess, such as `guess: u = 1 - t`, or a better one.",
    )


def replay_boundary(collocation: Collocation, integrator: Integrator, model: Trajectory) -> Trajectory:
    """The problem again on the same mesh, with the integrator's nodes."""
    sweeper = Sweeper(collocation, integrator, model.mesh)
    guess = _moved(model, sweeper, integrator)
    # From zero, a linear problem's rounding errors owe nothing to those of the first solve.
    step = sweeper.converge(replace(guess, values=0 * guess.values) if collocation.system.linear else guess, 1e-13)
    return step.trajectory if step else replace(guess, values=guess.values[:0])


def _accepted(step: Step) -> Step:
    if not step.condition_number < SINGULAR:
        raise IllPosedError(
            "The problem is singular to working precision: it has no unique solution, because a solution of the "
            "homogeneous equation (nearly) meets the homogeneous conditions.",
            "Change a coefficient, the interval or a condition.",
        )
    return step


def _first_guesses(sweeper: Sweeper) -> list[Trajectory]:
    """The user's guess, or else the simplest function that meets the conditions, then constants."""
    system, layout = sweeper.collocation.system, sweeper.layout
    values = np.zeros((len(sweeper.mesh), layout.rows, sweeper.rule.size), sweeper.collocation.dtype)
    zero = Trajectory(sweeper.mesh, sweeper.rule, values, np.eye(layout.constants + 1)[0])
    if system.linear:
        return [zero]
    straight = sweeper.step(zero, straight=True)
    simplest = straight.trajectory if straight and straight.condition_number < SINGULAR else zero
    changed = replace(simplest, values=simplest.values.copy())
    if not system.guess:
        changed.values[:, list(system.unknowns)] += 1
        return [simplest, changed]
    for row, function in system.guess.items():
        changed.values[:, row] = (
            function(sweeper.times.ravel()).reshape(sweeper.times.shape)
            if np.ndim(function(sweeper.times[0]))
            else function(sweeper.times[0])
        )
        # Nonlinear terms may hold ordinary derivatives too.
        while row >= layout.densities and layout.orders[row - layout.densities] == 1:
            source = layout.sources[row - layout.densities]
            slopes = changed.values[:, row] @ sweeper.rule.slope / np.array([[p.length] for p in sweeper.mesh])
            slopes[0] = slopes[1, 0]
            changed.values[:, source], row = slopes, source
    return [changed]


def _moved(trajectory: Trajectory, sweeper: Sweeper, integrator: Integrator) -> Trajectory:
    """The same functions at the sweeper's nodes."""
    layout = sweeper.layout
    grid = Grid(trajectory.mesh, trajectory.rule, layout.stretch)
    times = sweeper.times.ravel()
    rows = [
        Piecewise.from_values(grid, layout.weights[row], trajectory.values[:, row]).at_distances(times)
        for row in range(layout.rows)
    ]
    values = np.array(rows).reshape(layout.rows, *sweeper.times.shape).transpose(1, 0, 2)
    return Trajectory(sweeper.mesh, sweeper.rule, values, trajectory.mixture)


def _refined(
    sweeper: Sweeper,
    step: Step,
    survey: Survey,
    tolerance: float,
    parents: dict[Panel, tuple[Panel, float]],
    integrator: Integrator,
) -> list[Panel]:
    """`parents` maps each half of a split panel to its twin and the error that they had together."""
    layout, mesh, values = sweeper.layout, sweeper.mesh, step.trajectory.values
    functions = np.concatenate([values[None], step.responses])
    sizes = sweeper.sizes(functions)
    # A row that is all rounding noise, such as the slope of a constant, is judged by its neighbours.
    sizes = np.maximum(sizes, 1e-6 * sizes.max(axis=1, keepdims=True))
    tails = abs((functions / sweeper.powers)[:, :, layout.watched] @ sweeper.rule.to_chebyshev[:, -TAIL:]).max(axis=3)
    relative = (tails / sizes[:, None, :]).max(axis=2)
    relative[1:] /= 100
    errors = dict(zip(mesh, relative.max(axis=0), strict=True))
    wanted = set()
    for index, (panel, frame) in enumerate(zip(mesh, sweeper.frames, strict=True)):
        error = errors[panel]
        twin, before = parents.get(panel, (panel, math.inf))
        is_noise = before < 1e-9 and min(error, errors.get(twin, 0.0)) > before / 20
        unresolved = error > tolerance and not is_noise
        if not unresolved and sweeper.collocation.system.rough and panel.offset:
            unresolved = (
                hidden_jump(frame, values[index], values[index - 1])[layout.watched] > 10 * tolerance * sizes[0]
            ).any()
        if not unresolved and len(survey.probes):
            unresolved = missed_feature(survey, panel, frame, sweeper.times[index], tolerance) is not None
        if unresolved and panel.length > 2 * shortest_at(panel.segment, panel.offset, integrator.span):
            wanted.add(panel)
    # An unresolved boundary layer spoils every panel, so the ends go first.
    wanted = {panel for panel in wanted if _is_end(panel)} or wanted
    refined = []
    for panel in mesh:
        parts = _split(panel, integrator) if panel in wanted else [panel]
        if len(parts) == 2:
            parents[parts[0]], parents[parts[1]] = (parts[1], errors[panel]), (parts[0], errors[panel])
        refined += parts
    return refined


def _is_end(panel: Panel) -> bool:
    return panel.offset == 0 or panel.room < 1.001 * panel.length


def _split(panel: Panel, integrator: Integrator) -> list[Panel]:
    """In halves, or at either end of a segment in parts that shrink towards that end."""
    if panel.offset == 0:
        return graded(panel, min(max(math.ceil(integrator.layout.stretch), 3), 20) if panel.is_start else 6)
    parts = graded(panel, 1)
    for _ in range(2 * _is_end(panel)):
        parts[-1:] = graded(parts[-1], 1)
    return parts
