"""An initial-value problem again on a mesh that is given, mostly with other nodes."""

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.output.progress import Progress
from fdec.runtime.panels.collocation import TINY, Collocation, Solved
from fdec.runtime.panels.functional import Chronicle
from fdec.runtime.panels.integrator import Frame, Integrator
from fdec.runtime.panels.march import ONE, first_guesses
from fdec.runtime.panels.newton import Goal, newton
from fdec.runtime.panels.past import Past
from fdec.runtime.panels.rule import transfer
from fdec.runtime.panels.system import Layout
from fdec.runtime.panels.trajectory import Trajectory
from fdec.runtime.panels.tuning import NEWTON, TOLERANCES
from fdec.runtime.panels.weighted import to_polynomials

AROUND_SWITCH = 1e-3  # of the interval. At the loosest tol, a panel across dry friction's switch is a tenth of this


def replay(collocation: Collocation, integrator: Integrator, model: Trajectory, shake: float = 0.0) -> Trajectory:
    """The problem on the model's mesh, with the integrator's nodes. It stops where Newton's method fails.

    With other nodes than the model's, it is a check of the model. With `shake`, what each panel recalls of the past is
    off by about that share.
    """
    layout, rule = integrator.layout, integrator.rule
    if len(model.mesh) > 1:
        integrator.remember_down_to(min(panel.fineness for panel in model.mesh))
    to_nodes, scales = transfer(model.rule, rule), _scales(layout, model)
    guesses = model.values @ to_nodes
    history, values, chronicle = integrator.empty_history(), [], Chronicle(collocation.system.functionals)
    with Progress(len(model.mesh), "checking") as progress:
        for index, panel in enumerate(model.mesh):
            frame = integrator.frame(panel)
            t = frame.times(panel)
            base, past = frame.base(t, history, ONE), chronicle.before(panel, frame)
            if shake:
                base = base * shaken(layout, index, shake)[:, None]
            if panel.weight:
                polynomials = model.values[index] * to_polynomials(layout, model.rule, panel)
                guesses[index] = polynomials @ to_nodes / frame.weights(t)
            goal = Goal(scales[index], NEWTON.last_patience, is_check=rule is not model.rule)
            if index:
                solved = newton(collocation, frame, t, base, guesses[index], goal, past)
                if solved is None and collocation.system.rough and panel.length < AROUND_SWITCH * collocation.span:
                    # A switch that lies on a node flips with every step. It stays as the model has it.
                    solved = newton(collocation, frame, t, base, guesses[index], goal._replace(patience=0), past)
            else:
                polynomials = model.values[0]
                if layout.has_weights:
                    polynomials = polynomials * (model.rule.nodes**frame.stretch) ** -layout.weights[:, None]
                solved = _start(collocation, frame, t, base, polynomials @ to_nodes, goal, past)
            if solved is None:
                break
            values.append(solved.values)
            if index + 1 < len(model.mesh):
                history = frame.advance(history, solved.values, ONE)
                chronicle.keep(panel, frame, solved.values)
            progress.advance_to(index)
    return Trajectory(model.mesh, rule, np.array(values).reshape(-1, layout.rows, rule.size), ONE)


def shaken(layout: Layout, panel: int, shake: float) -> Array:
    """The factor for each row on this panel of a shaken solve.

    A steady error would only move an equilibrium, so it is up and down in turn. It differs from row to row, or the
    difference of two rows would be spared.
    """
    rows = np.arange(layout.rows)
    return np.asarray(1 + shake * (-1.0) ** (rows + panel) * (1 - 0.4 * (0.618 * rows % 1)))


def _scales(layout: Layout, model: Trajectory) -> Array:
    """By panel, the size that each watched row has earned by its end."""
    sizes = abs(model.values[:, :, -1].take(layout.watched, axis=1))
    if beside := [index for index, panel in enumerate(model.mesh) if panel.is_beside_singularity]:
        sizes[beside] = 0
    return np.where(model.local_scaling | (layout.weights[layout.watched] < 0), TINY, np.maximum.accumulate(sizes))


def _integrated(frame: Frame, t: Array, base: Array, polynomials: Array) -> Array:
    """The first panel's rows from interpolated polynomials, with integrals taken from the densities where both agree.

    Next to the start, an integral of high order is far smaller than the error of interpolating it. A first-kind
    equation would magnify that error.
    """
    weights = frame.weights(t)
    guess, integrated = polynomials / weights, base + frame.spread(polynomials)
    sizes = np.maximum.reduce(abs(polynomials), axis=1, keepdims=True)
    return np.where(abs(integrated - guess) * weights <= TOLERANCES.coarsest * sizes, integrated, guess)


def _start(
    collocation: Collocation, frame: Frame, t: Array, base: Array, polynomials: Array, goal: Goal, past: Past | None
) -> Solved | None:
    """The first panel again: from the model's polynomials, or failing that from the march's own first guesses."""
    if solved := newton(collocation, frame, t, base, _integrated(frame, t, base, polynomials), goal, past):
        return solved
    for guess in first_guesses(collocation, t, base):
        if solved := newton(collocation, frame, t, base, guess, Goal(goal.scale, NEWTON.first_patience), past):
            return solved
    return None
