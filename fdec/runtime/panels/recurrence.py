"""A march that spares Newton's method work, with what it has seen before: an earlier cycle, or a rejected trial.

These are hints and no more: each panel is solved and judged as ever.
"""

import math

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels.collocation import Collocation, Solved
from fdec.runtime.panels.integrator import Frame, Integrator
from fdec.runtime.panels.lengths import Pace
from fdec.runtime.panels.march import March, Try
from fdec.runtime.panels.mesh import Panel
from fdec.runtime.panels.newton import Goal, newton
from fdec.runtime.panels.orbit import Orbit
from fdec.runtime.panels.step_control import StepController, Trial
from fdec.runtime.panels.tuning import LENGTHS, NEWTON, RECURRENCE

MIDWAY = 0.382  # of the interval, where the slopes are taken: no break is likely to lie there


class RecurrentMarch(March):
    """Takes a panel's length and first guess from a precedent within its segment, whenever there is one.

    A trial that proves `too_long` is the guess for the panels that are parts of it.
    """

    def __init__(self, integrator: Integrator, controller: StepController, shortest_start: float = 0.0) -> None:
        super().__init__(integrator, controller, shortest_start)
        self.orbit: Orbit | None = None
        self.precedent: float | None = None
        self.too_long: list[Trial] = []  # those that may reach beyond the present panel, the latest last

    @staticmethod
    def suits(collocation: Collocation) -> bool:
        """A linear system needs no guess, and in an implicit one another guess might find another branch."""
        system = collocation.system
        is_plain = not (collocation.layout.has_delays or system.functionals or system.radicands)
        return is_plain and not system.linear and collocation.is_explicit

    def _first_length(self) -> float:
        """Newton's method would fail on a panel far longer than it takes a row to act back on its own density.

        But a row that starts from zero needs a long trial, to show how large it will be.
        """
        collocation, layout = self.collocation, self.integrator.layout
        at_start, depths = layout.own.coefficients[0, :, :1], layout.total_order[collocation.columns]
        if layout.has_weights or not at_start[layout.watched].all():
            return math.inf
        slopes = abs(collocation.slopes(np.full(1, MIDWAY * self.span), at_start)[:, 0])
        is_own = layout.density_of_row[collocation.columns] == collocation.pattern.equations
        leading = collocation.pattern.into_equations.dot(slopes * (is_own & (depths == 0)))
        feedback = is_own & (depths > 0) & (leading[collocation.pattern.equations] > 0)
        gains = slopes[feedback] / leading[collocation.pattern.equations[feedback]]
        shortest = ((RECURRENCE.first_feedback / gains) ** (1 / depths[feedback])).min(initial=math.inf)
        return max(float(shortest), RECURRENCE.least_first_share * self.span)

    def _length_after(self, trial: Trial, factor: float, pace: Pace) -> float:
        usual, panel = super()._length_after(trial, factor, pace), trial.panel
        # The singularity at a break does not recur, and the short panels around a switch would not suit the next one.
        if panel.offset == 0 or not self.collocation.is_smooth:
            self.orbit = self.precedent = None
            return usual
        orbit = self.orbit = self.orbit or Orbit(trial)
        orbit.add(trial, 1 / factor)
        self.precedent = (self.precedent and orbit.precedent_near(self.precedent + panel.length)) or orbit.search()
        if self.precedent is None:
            return usual
        return min(orbit.reach_from(self.precedent), LENGTHS.most_factor * panel.length)

    def _try(self, panel: Panel) -> Try:
        tried = super()._try(panel)
        is_roughly_known = 1 < tried.decision.excess < RECURRENCE.roughly_known / self.controller.panel_tolerance
        is_plain = panel.stretch == 1 and not (panel.weight or (panel.is_start and self.integrator.layout.has_weights))
        if tried.trial and is_roughly_known and is_plain:
            self.too_long.append(tried.trial)
        return tried

    def _solve(self, panel: Panel, frame: Frame, t: Array, base: Array) -> Solved | None:
        if (guess := self._guess(panel, frame)) is not None:
            goal = Goal(self.controller.scale(panel), NEWTON.patience, self.accuracy)
            if solved := newton(self.collocation, frame, t, base, guess, goal):
                return solved
            self.precedent, self.too_long = None, []
        return super()._solve(panel, frame, t, base)

    def _guess(self, panel: Panel, frame: Frame) -> Array | None:
        """Its part of the latest trial that covers the panel, or else what followed the precedent."""
        if not self.collocation.is_smooth and panel.length < RECURRENCE.shortest_rough * self.span:
            return None  # it closes in on a switch, which the rounding errors of a guess would flip back and forth
        while self.too_long:
            longer = self.too_long[-1]
            shares = (frame.steps + (panel.offset - longer.panel.offset)) / longer.panel.length
            if longer.panel.segment is panel.segment and not panel.weight and shares[-1] < RECURRENCE.covered:
                rule = self.integrator.rule
                return longer.solved.values.dot(rule.interpolation(shares ** (1 / longer.frame.stretch)).T)
            self.too_long.pop()
        return self.orbit.at(self.precedent + frame.steps) if self.orbit and self.precedent and panel.offset else None
