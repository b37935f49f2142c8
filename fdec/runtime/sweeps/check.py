"""Each member's own error estimate, from solves of the whole family on the same mesh with other nodes.

It is that of `panels.solver.Run.checked`. A member for which that would have more to do or to say gets no outcome.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fdec.runtime.curve import Outcome
from fdec.runtime.data.slopes import second_opinion
from fdec.runtime.numbers import EPS, Array
from fdec.runtime.output.progress import Progress
from fdec.runtime.panels.calculus import Function
from fdec.runtime.panels.collocation import TINY
from fdec.runtime.panels.curve import SAFETY, Measured, rows_of, safety_for
from fdec.runtime.panels.integrator import Integrator
from fdec.runtime.panels.mesh import Panel
from fdec.runtime.panels.newton import Goal
from fdec.runtime.panels.piecewise import Grid
from fdec.runtime.panels.replay import shaken
from fdec.runtime.panels.rule import Rule, transfer
from fdec.runtime.panels.solver import CHECKS, SHAKE, SHAKEN_FROM, Checked, relative_errors
from fdec.runtime.panels.trajectory import TAIL, Trajectory
from fdec.runtime.panels.unfollowed import PLAIN_MISS, unfollowed_errors
from fdec.runtime.sweeps import screens
from fdec.runtime.sweeps.family import Family, members_first, product, weights_of
from fdec.runtime.sweeps.member import Member
from fdec.runtime.sweeps.newton import MOST_STEPS, newton

MOST_ERROR = 1e-3  # whatever the tolerance: from here on, a single solve looks for a blow-up at the very end
PANELS_AT_ONCE = 32  # bounds the memory that the functions' intermediate results take


class Course(NamedTuple):
    """A family's solution: values[panel, row, node, member]."""

    family: Family
    mesh: list[Panel]
    rule: Rule
    values: Array

    def part(self, chosen: Array) -> "Course":
        """That of the members with these ascending indices."""
        if len(chosen) == self.family.size:
            return self
        return self._replace(family=self.family.part(chosen), values=self.values.take(chosen, axis=3))

    def trajectory(self, index: int) -> Trajectory:
        return Trajectory(self.mesh, self.rule, self.values[..., index], self.family.constants_with_one[index])

    def unknowns(self, index: int) -> list[Function]:
        """Those of one member. They hold copies of its values, and nothing of the others'."""
        rows = rows_of(self.trajectory(index), self.family.layout)
        return [rows[row] for row in self.family.system.unknowns]


def outcomes(course: Course) -> dict[Member, Outcome]:
    """The outcomes of the members that meet their tolerance and pass every safeguard."""
    family, run = course.family, course.family.run
    checked: dict[int, Checked] = {}
    grid = Grid(course.mesh, course.rule, family.layout.stretch)
    pending = np.flatnonzero(_is_sound(course, grid)).tolist()
    for nodes, bias in CHECKS:
        if not pending:
            break
        model, magnified = course.part(np.array(pending)), []
        with second_opinion():
            again = replay(model, family.integrator(nodes, bias))
        for index, measured in zip(pending, _measured(model, again), strict=True):
            earlier = checked.pop(index, None)
            if not measured:
                continue
            errors = np.maximum(relative_errors(measured), earlier.errors) if earlier else relative_errors(measured)
            if errors.max() <= min(run.overall_tolerance, MOST_ERROR):
                functions, witnesses = [each.function for each in measured], [each.witness for each in measured]
                checked[index] = Checked(course.trajectory(index), functions, witnesses, errors, False)
                magnified += [index] if run.is_magnified(errors, measured) else []
        pending = magnified
    is_suspect = screens.may_magnify(family, grid, course.values)
    is_suspect[[index for index in pending if checked[index].errors.max() > SHAKEN_FROM]] = True
    if suspects := [index for index in sorted(checked) if is_suspect[index]]:
        for index, effects in zip(suspects, _rounding_effects(course.part(np.array(suspects))), strict=True):
            each = checked.pop(index)
            if effects.max() <= min(run.overall_tolerance, MOST_ERROR):
                checked[index] = each._replace(errors=np.maximum(each.errors, effects))
    for index in list(_with_unfollowed_modes(course, grid, checked)):
        del checked[index]
    return {family.members[index]: run.outcome(each, run.scan.domain) for index, each in checked.items()}


def replay(model: Course, integrator: Integrator, shake: float = 0.0) -> Course:
    """As `panels.replay`. A member's values are nan from the panel on which Newton's method fails."""
    family, layout, rule = model.family, model.family.layout, integrator.rule
    integrator.remember_down_to(min(panel.fineness for panel in model.mesh))
    to_nodes, start = transfer(model.rule, rule).T, family.start(integrator.bias)
    scales = np.maximum.accumulate(abs(model.values[:, layout.watched, -1]))
    scales[:, layout.weights[layout.watched] < 0] = TINY
    values = np.full((len(model.mesh), layout.rows, rule.size, family.size), np.nan, family.dtype)
    history, is_solved = integrator.empty_history(), np.ones(family.size, bool)
    with Progress(len(model.mesh), "checking") as progress:
        for index, panel in enumerate(model.mesh):
            frame = integrator.frame(panel)
            t = frame.times(panel)
            base = family.base(frame, t, history, start)
            if shake:
                base *= shaken(layout, index, shake)[:, None, None]
            if (weights := weights_of(frame, t)) is None:
                guess = product(to_nodes, model.values[index])
            else:
                own_weights = (model.rule.nodes[:, None] ** frame.stretch) ** -layout.weights[:, None, None]
                guess = product(to_nodes, model.values[index] * own_weights) / weights
            goal = Goal(scales[index], MOST_STEPS, is_check=rule is not model.rule)
            solved, is_solved, _ = newton(family, frame, t, base, guess, goal, is_solved)
            np.copyto(values[index], solved, where=is_solved)
            if index + 1 == len(model.mesh) or not is_solved.any():
                break
            history = frame.advance(history, members_first(solved), start)
            progress.advance_to(index + 1)
    return Course(family, model.mesh, rule, values)


def _is_sound(course: Course, grid: Grid) -> Array:
    """By member, whether it has solved its own equations, nears no 0/0, and has no large terms that cancel."""
    family, is_sound = course.family, np.ones(course.family.size, bool)
    for first in range(0, len(course.mesh), PANELS_AT_ONCE):
        part = slice(first, first + PANELS_AT_ONCE)
        t, values = grid.times[part].ravel(), np.concatenate(course.values[part], axis=1)
        is_sound &= family.agrees(t, values) & ~screens.may_near_zero_over_zero(family, t, values)
        is_sound &= ~screens.may_cancel(family, grid.times[part], course.values[part])
    return is_sound


def _may_miss_start(course: Course, checked: dict[int, Checked]) -> Array:
    """By member, whether the first panel's polynomials lie further from the initial values than their errors say."""
    family, unknowns = course.family, list(course.family.system.unknowns)
    if family.layout.has_weights:
        return np.zeros(family.size, bool)
    first, initial = course.values[0, unknowns], family.layout.own.combined(family.constants_with_one)[:, unknowns, 0]
    misses = abs(course.rule.left_end @ first - initial.T) * (family.layout.total_order[unknowns, None] > 0)
    errors = np.ones_like(misses)
    for index, each in checked.items():
        errors[:, index] = each.errors[:, 0]
    return np.asarray((misses > PLAIN_MISS * errors * abs(first).max(axis=1)).any(axis=0))


def _with_unfollowed_modes(course: Course, grid: Grid, checked: dict[int, Checked]) -> Iterator[int]:
    """The members whose errors a single solve would raise, for a mode that is too fast for the panels."""
    family, is_doubtful = course.family, np.zeros(course.family.size, bool)
    for panel, t, values in zip(course.mesh, grid.times, course.values, strict=True):
        is_doubtful |= screens.may_hide_growth(family, panel.length, course.rule, t, values)
    is_doubtful |= _may_miss_start(course, checked)
    for index in checked.keys() & np.flatnonzero(is_doubtful).tolist():
        run, values = family.members[index].run, np.array(course.values[..., index])
        if unfollowed_errors(run.collocation, grid, values, checked[index].errors, run.panel_tolerance) is not None:
            yield index


def _rounding_effects(course: Course) -> Array:
    """By member, unknown and panel, the relative error that one rounding on each panel would make."""
    unknowns = list(course.family.system.unknowns)
    again = replay(course, course.family.integrator(), SHAKE * EPS).values
    changes = abs(again[:, unknowns, -1] - course.values[:, unknowns, -1]) / SHAKE
    return np.asarray(changes / (abs(course.values[:, unknowns]).max(axis=(0, 2)) + TINY)).T


def _measured(model: Course, again: Course) -> Iterator[list[Measured]]:
    """For each member, its unknowns with their errors. The list is empty if its check has failed."""
    family, errors, sizes = model.family, None, None
    is_plain = len(family.run.segments) == 1 and not (
        family.system.logarithmic or family.layout.weights[list(family.system.unknowns)].any()
    )
    for index, has_failed in enumerate(np.isnan(again.values[-1, 0, 0])):
        functions, witnesses = model.unknowns(index), again.unknowns(index)
        if has_failed or not is_plain:
            yield [] if has_failed else list(map(family.run.measured, functions, witnesses))
            continue
        if errors is None or sizes is None:
            errors, sizes = plain_errors(
                model, again, safety_for(functions[0], witnesses[0], family.layout.smallest_gap)
            )
        yield list(map(Measured, functions, witnesses, errors[index], sizes[index]))


def plain_errors(model: Course, again: Course, safety: float) -> tuple[Array, Array]:
    """What `panels.curve.measure` gives for unknowns with no weight, on an interval with no breaks.

    The errors and the sizes are by member, unknown and panel.
    """
    unknowns, rule = list(model.family.system.unknowns), model.rule
    ours, theirs = model.values[:, unknowns], again.values[:, unknowns]
    values = product(transfer(rule, again.rule).T, ours)
    distances = abs(values - theirs).max(axis=2)
    errors = safety * distances
    errors[0] = np.maximum(SAFETY * distances[0], abs(rule.left_end @ ours[0] - again.rule.left_end @ theirs[0]))
    errors += abs(product(rule.to_chebyshev[:, -TAIL:].T, ours)).max(axis=2)
    return np.nan_to_num(errors.T, nan=np.inf, posinf=np.inf), abs(values).max(axis=2).T.copy()
