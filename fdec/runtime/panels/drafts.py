"""What a draft may take over from an earlier solve, and how it makes do with few panels."""

from typing import NamedTuple

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels.collocation import Collocation, Solved
from fdec.runtime.panels.integrator import Frame, Integrator
from fdec.runtime.panels.march import March
from fdec.runtime.panels.mesh import Panel, Segment
from fdec.runtime.panels.newton import Goal, newton
from fdec.runtime.panels.replay import replay
from fdec.runtime.panels.rule import Rule
from fdec.runtime.panels.step_control import StepController
from fdec.runtime.panels.system import Layout
from fdec.runtime.panels.trajectory import NODES, Trajectory
from fdec.runtime.panels.tuning import NEWTON
from fdec.runtime.shortcuts import NotAlike

# The first panel's exponents follow the orders, and mostly move as little as they do. At a special order, such as a
# half, they jump, and a first panel that suited the one side is unresolved on the other.
SAME_FIRST_PANEL = 1e-2

# One equation spends its time on the panels' number, not their size. On the models of benchmarks/fit_speed.py, 36 nodes
# need a half or a third of the panels that 24 do. For a system, the larger matrices undo the gain.
USUAL_RULE, LONG_RULE = Rule(NODES, is_for_drafts=True), Rule(36, is_for_drafts=True)
LONG_STRETCH = 30  # with a higher one, the first node of LONG_RULE could underflow
FINEST_TOLERANCE = 1e-11  # of a panel: well clear of the digits that the tables of these rules lose
FEW_PANELS = 8  # a longer mesh is not followed, since the next problem may need far fewer panels


class Reusable(NamedTuple):
    """A solved mesh, with what it was made for."""

    trajectory: Trajectory
    segments: list[Segment]
    stretch: float
    weights: np.ndarray

    def replayed(self, collocation: Collocation, integrator: Integrator, segments: list[Segment]) -> Trajectory:
        """Another problem's solution on this mesh. Raises NotAlike if the mesh does not suit it."""
        layout = collocation.layout
        is_alike = (
            segments == self.segments
            and layout.weights.shape == self.weights.shape
            and abs(layout.weights - self.weights).max() < SAME_FIRST_PANEL
            and abs(layout.stretch / self.stretch - 1) < SAME_FIRST_PANEL
            and collocation.dtype == self.trajectory.values.dtype
        )
        if is_alike:
            again = replay(collocation, integrator, self.trajectory)
            if len(again.values) == len(again.mesh):
                return again
        raise NotAlike

    def guides(self, collocation: Collocation, rule: Rule, segments: list[Segment]) -> bool:
        """Whether a march for another problem gains by trying this mesh first. A linear one needs no guesses."""
        values = self.trajectory.values
        return (
            not collocation.system.linear
            and len(values) <= FEW_PANELS
            and (segments, rule, collocation.dtype) == (self.segments, self.trajectory.rule, values.dtype)
            and np.array_equal(collocation.layout.weights, self.weights)
        )


class GuidedMarch(March):
    """A march that first tries the panels of a `guide`, with its values as the guesses for Newton's method.

    A nonlinear problem spends most of an ordinary march on tries that fail. Each panel is judged as ever, and from
    the first that has to be shortened, the march goes its own way. The interval must be one segment.
    """

    def __init__(self, integrator: Integrator, controller: StepController, start: float, guide: Trajectory) -> None:
        super().__init__(integrator, controller, start)
        self._guesses = dict(zip(guide.mesh, guide.values, strict=True))
        self._lengths = {panel.offset: panel.length for panel in guide.mesh}

    def _fitted(self, panel: Panel, length: float) -> Panel:
        fitted = super()._fitted(panel, length)
        return fitted._replace(length=self._lengths.pop(panel.offset, fitted.length))

    def _solve(self, panel: Panel, frame: Frame, t: Array, base: Array) -> Solved | None:
        if (guess := self._guesses.get(panel)) is not None:
            goal = Goal(self.controller.scale(panel), NEWTON.patience)
            if solved := newton(self.collocation, frame, t, base, guess, goal):
                return solved
        return super()._solve(panel, frame, t, base)


def draft_rule(collocation: Collocation, segments: list[Segment], tolerance: float) -> Rule | None:
    """A cheaper rule, if few digits are due, and the system has plain integrals and is smooth but for its start."""
    system, layout = collocation.system, collocation.layout
    is_plain = all(row.is_power_law for row in system.integrals) and not (system.functionals or layout.is_first_kind)
    is_smooth = len(segments) == 1 and not (system.rough or system.logarithmic)
    if not (is_plain and is_smooth and tolerance >= FINEST_TOLERANCE):
        return None
    return LONG_RULE if layout.densities == 1 and layout.stretch <= LONG_STRETCH else USUAL_RULE


def shortest_start(layout: Layout, first_needed: float, tolerance: float) -> float:
    """The length below which a first panel may stay unresolved, if no value before `first_needed` is wanted.

    Later values see the panel only through integrals over it. Of the integral of t^w up to T, the part up to L is
    (L/T)^(1 + w). With an order near 0.001 this saves a hundred decades of panels.
    """
    return first_needed * tolerance ** (1 / max(1 + layout.weights.min(), 1e-3))
