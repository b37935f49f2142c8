"""Solves a partial differential equation: marches on a mesh, refines that until it resolves the solution, and checks.

The check has more nodes in time and more points in space, so its distance from the solution counts both errors.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from fdec.errors import SolveError
from fdec.runtime.curve import Outcome, Unfinished
from fdec.runtime.data.scan import DataScan
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import Array
from fdec.runtime.options import Options
from fdec.runtime.space.adapt import Adapter
from fdec.runtime.space.crossings import unseen_crossing
from fdec.runtime.space.mesh import Mesh
from fdec.runtime.space.posed import check_posed
from fdec.runtime.space.problem import Problem
from fdec.runtime.space.solution import FieldSolution, Space
from fdec.runtime.space.start import with_consistent_start
from fdec.runtime.space.survey import with_telling_places, with_telling_times
from fdec.runtime.space.watch import UNRESOLVED, Budget, Unresolved, Watch
from fdec.runtime.vectors.curve import VectorCurve
from fdec.runtime.vectors.solver import Marched, Run, Stopped, errors_between, no_sparsity, part_reached, summary
from fdec.runtime.vectors.system import Equations, System

SETTLING = 1e-4  # of the time span: after a rough start, the error holds from here on
DEGREE, LOOSE_DEGREE, LOOSE_TOL = 20, 12, 1e-7  # one element of 20 points takes half a wave to 14 digits
FRACTIONAL_DEGREE = 16  # full matrices cost its cube, and most elements then lie in the two corners
# A fractional derivative in space makes most solutions singular at the ends. These are then aimed for, on a reduced
# basis and at full size: each takes some seconds, and three more digits take about five times as long.
FRACTIONAL_TOL, FULL_FRACTIONAL_TOL = 3e-9, 1e-6
FEW_DIRECTIONS = 10  # with banded matrices, only so short a basis is quicker to find and march than the full size
MORE_POINTS = 4  # on each element, in the check
MOST_PASSES, MOST_SMOOTH_PASSES = 12, 4
BREAKS_FOR_BUDGET = 20  # each break in time is like a new start, so this many earn as much work again
FEW_ELEMENTS = 8  # full matrices on so few are cheap


def solve(problem: Problem, scan: DataScan, options: Options) -> Outcome:
    """Solves to `tol`. If the march ends early, `Unfinished` carries the outcome of the part before."""
    problem = with_telling_times(problem, scan)
    passes = _Passes(problem, scan, options, options.tol)
    mesh = passes.adapter.for_data()
    coarse = (
        mesh if mesh.count <= FEW_ELEMENTS or not problem.is_fractional else Mesh(passes.adapter.corners, mesh.degree)
    )
    equations = Equations(problem.system_on(coarse), scan.domain.length)
    check_posed(problem, coarse, equations, scan.domain)
    if coarse is mesh and (smooth := passes.if_smooth(mesh)):
        return smooth
    if not problem.is_fractional:
        return passes.with_layers(mesh)
    if equations.system.constant and len(equations.system.sizes) == 1:
        passes = _Passes(problem, scan, options, max(options.tol, FRACTIONAL_TOL))
        with suppress(SolveError):
            return passes.with_layers(passes.adapter.for_data())
    passes = _Passes(problem, scan, options, max(options.tol, FULL_FRACTIONAL_TOL))
    return passes.with_layers(passes.adapter.for_data())


class _Passes:
    """Marches again and again, on ever finer meshes, until the error is within `aim`."""

    def __init__(self, problem: Problem, scan: DataScan, options: Options, aim: float) -> None:
        self.problem, self.budget, self.expected = problem, Budget(), np.zeros(len(problem.orders))
        self.budget.left *= 1 + len(scan.breaks) / BREAKS_FOR_BUDGET
        self.draft = options.shortcuts if options.shortcuts and options.shortcuts.draft else None
        degree = LOOSE_DEGREE if aim >= LOOSE_TOL else FRACTIONAL_DEGREE if problem.is_fractional else DEGREE
        self.adapter, self.run = Adapter(problem, scan, aim, degree), Run(scan, aim)
        if not problem.is_fractional:
            self.run = replace(self.run, most_directions=FEW_DIRECTIONS)

    def if_smooth(self, mesh: Mesh) -> Outcome | None:
        """The outcome, if the mesh resolves the solution at all times, or nearly. None as soon as a layer shows."""
        for _ in range(MOST_SMOOTH_PASSES):
            watch = Watch(mesh, 0.0, self.expected, 10 * self.adapter.target)
            try:
                marched = self._march(mesh, watch)
            except (Unresolved, Stopped):
                return None
            finer = self.adapter.split(mesh, self.adapter.excess(mesh, watch.relative()))
            if finer is None:
                return self._best(mesh, marched)
            mesh = finer
        return None

    def with_layers(self, mesh: Mesh) -> Outcome:
        """The outcome, from a mesh that is graded beforehand. It holds from the start, unless that is rough."""
        adapter, scan = self.adapter, self.run.scan
        settling = max(
            SETTLING * scan.domain.length, self.draft.first_needed / 2 if self.draft and not scan.breaks else 0
        )
        mesh, self.expected = adapter.for_likenesses(mesh, settling)
        if not (self.draft or scan.breaks or self.problem.is_fractional or adapter.is_rough(mesh)):
            settling, (mesh, self.expected) = 0.0, adapter.for_likenesses(mesh, 0.0)
        self.run = replace(self.run, settling=settling)
        return self._refined(mesh)

    def _march(self, mesh: Mesh, watch: Watch | None) -> Marched:
        scan = with_telling_places(self.problem, self.run.scan, mesh.points)
        return replace(self.run, scan=scan, spend=self.budget.spend).march(self._system(mesh), watch)

    def _system(self, mesh: Mesh) -> System:
        system = self.problem.system_on(mesh)
        return with_consistent_start(system, self.run.scan.domain.length) if self.run.settling else system

    def _refined(self, mesh: Mesh) -> Outcome:
        complete: tuple[Mesh, Marched] | None = None
        for _ in range(MOST_PASSES):
            watch, stop, before = Watch(mesh, self.run.settling, self.expected), None, self.budget.left
            try:
                complete = mesh, self._march(mesh, watch)
            except (Unresolved, Stopped) as ending:
                stop = ending
            excess = self.adapter.excess(mesh, watch.relative(self.expected if stop else 0.0))
            if isinstance(stop, Stopped) and not excess.max() * self.adapter.target > UNRESOLVED**2:
                raise self._ending(stop, mesh) from None
            finer = self.adapter.split(mesh, excess, is_bold=True)
            if finer is None or finer.count > self.adapter.most_elements:
                break
            if self.budget.left < (before - self.budget.left) * finer.count / mesh.count:
                break
            mesh = finer
        if complete is None:
            raise self._ending(stop, mesh) if isinstance(stop, Stopped) else self._unresolved(watch, excess) from None
        return self._best(*complete)

    def _best(self, mesh: Mesh, marched: Marched) -> Outcome:
        """The checked outcome. If a reduced basis may keep it from tol, the better of that and the full size."""
        outcome = self._checked(mesh, marched, self.run.scan.domain)
        is_costly = self.problem.is_fractional and mesh.count > FEW_ELEMENTS
        if outcome.error <= self.run.tol or not marched.is_reduced or is_costly:
            return outcome
        self.run = replace(self.run, most_directions=0)
        try:
            full = self._checked(mesh, self._march(mesh, None), self.run.scan.domain)
        except (Unresolved, Stopped):
            return outcome
        return min(outcome, full, key=lambda each: each.error)

    def _checked(self, mesh: Mesh, marched: Marched, domain: Domain) -> Outcome:
        run, ours, finer = self.run, marched.courses(), Mesh(mesh.edges, mesh.degree + MORE_POINTS)
        panels, slack = len(marched.trajectory.mesh), marched.equations.layout.slack
        errors, seen, notes, settling = (
            np.full((len(ours), panels), run.tol if self.draft else np.inf),
            [],
            [],
            run.settling,
        )
        again = None if self.draft else run.again(self._system(finer), marched)
        if again and len(again.trajectory.values):
            theirs, shares = again.courses(), np.concatenate([[0, 1], finer.rule.nodes])  # errors peak at the edges
            seen = [each.under(finer.sampling(mesh.rule.nodes)) for each in theirs]
            pair = (
                [each.under(mesh.sampling(shares)) for each in ours],
                [each.under(finer.sampling(shares)) for each in theirs],
            )
            errors = errors_between(*pair, settling)
            early = errors_between(*pair) if settling else errors
            if early.max() <= max(run.tol, errors.max()):
                errors, settling = early, 0.0
            else:
                notes.append(self._settling_note(early.max()))
            errors = marched.with_unfollowed(errors + marched.equations.system.neglected)
        shortfall = self._shortfall(mesh, marched, errors.max())
        place = None if self.draft else unseen_crossing(self.problem, mesh, marched, settling, run.tol)
        if place is not None:
            where = f"{self.problem.domain.variable} = {place:.6g}"
            errors[:] = np.inf
            shortfall = (
                f"Near {where} the solution crosses a feature of its equation that is too narrow to be resolved."
            )
        curves = [
            VectorCurve(domain, course, seen[k] if seen else None, errors[k], slack, settling)
            for k, course in enumerate(ours)
        ]
        space = Space(self.problem.domain, self.problem.is_first, mesh, settling / run.scan.domain.length)
        size = f"{mesh.count} element{'s' * (mesh.count > 1)} of {mesh.degree} points"
        return Outcome(
            tuple(curves),
            panels,
            summary(marched, size),
            shortfall,
            partial(no_sparsity, "a partial differential equation"),
            solution_type=partial(FieldSolution, space=space),
            notes=tuple(notes),
        )

    def _settling_note(self, early: float) -> str:
        scan = self.run.scan
        when = f"{scan.domain.variable} = {scan.domain.position(self.run.settling):.6g}"
        breaks = ", except for as long after each jump or kink of the data in time" if scan.breaks else ""
        before = f"about {early:.0e}" if early < 0.1 else "large"
        return (
            f"The solution has sharp corners, as where initial values jump or bend, or disagree with a boundary value. "
            f"The error holds from {when} on{breaks}. Before then it may be {before}."
        )

    def _shortfall(self, mesh: Mesh, marched: Marched, error: float) -> str:
        if error <= self.run.tol:
            return (
                "A fractional derivative in space makes the solution singular at the ends."
                if self.problem.is_fractional
                else ""
            )
        course, tails = marched.courses()[0], np.zeros(mesh.count)
        for index, panel in enumerate(marched.trajectory.mesh):
            if panel.offset >= self.run.settling:
                values = course.seen(course.polynomials(index))
                tails = np.maximum(tails, mesh.tails(values) / (abs(values).max() or 1))
        if tails.max() < max(error / 1000, self.adapter.target):
            return "The problem magnifies rounding errors, as an unstable one does, or its data are rough."
        return f"A layer, a front or a corner near {self._place(mesh, tails)} is not resolved {self._limits}."

    def _place(self, mesh: Mesh, by_element: Array) -> str:
        index = by_element.argmax()
        return f"{self.problem.domain.variable} = {mesh.edges[index : index + 2].mean():.4g}"

    def _unresolved(self, watch: Watch, excess: Array) -> SolveError:
        domain = self.run.scan.domain
        time = float(domain.position(watch.reached))
        error = SolveError(
            f"A shock, a thin layer or a blow-up near {self._place(watch.mesh, excess)}, "
            f"{domain.variable} = {time:.4g} cannot be resolved {self._limits}.",
            "End the interval before then, add diffusion, or loosen tol.",
        )
        if excess.max() <= 1:
            cause = f"The march stopped at {domain.variable} = {time:.4g}: the whole interval is not {self._limits}."
            error = SolveError(cause, "Shorten the interval, or loosen tol.")
        error.time = time
        return error

    def _ending(self, stopped: Stopped, mesh: Mesh) -> Exception:
        part = None if self.draft else part_reached(stopped.marched, self.run.scan.domain)
        if not stopped.marched.trajectory.mesh and stopped.marched.equations.system.linear:
            return SolveError(
                "These linear equations could not be solved, even for a moment after the start.",
                "Check that the boundary conditions differ, and that each unknown has its own. Keep them finite.",
            )
        if part is None:
            return stopped.error
        return Unfinished(stopped.error, part, self._checked(mesh, stopped.marched, part))

    @property
    def _limits(self) -> str:
        return f"within the limits of {self.adapter.most_elements} elements and of about a quarter of a minute's work"
