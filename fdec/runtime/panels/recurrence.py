"""A march that spares Newton's method work, with what it has seen before: an earlier cycle, or a rejected trial.

These are hints and no more: each panel is solved and judged as ever. But the equations of a stiff panel may have
several solutions, and a hint may lead to one that leaps before the first node. So the result must join the last panel.
"""

import math

import numpy as np

from fdec.runtime.numbers import Array, largest_size
from fdec.runtime.panels.collocation import TINY, Collocation, Solved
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
        self.no_scale = np.zeros(len(controller.watched))
        self.is_hinted = False  # the latest solution
        self.gaps_allowed = np.full(integrator.layout.rows, RECURRENCE.gap_in_density)
        self.gaps_allowed[controller.watched] = RECURRENCE.gap_in_row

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
        if self.is_hinted and panel.offset and not self._joins(tried):
            self.precedent, self.too_long = None, []
            tried = super()._try(panel)
        is_roughly_known = 1 < tried.decision.excess < RECURRENCE.roughly_known / self.controller.panel_tolerance
        is_plain = panel.stretch == 1 and not (panel.weight or (panel.is_start and self.integrator.layout.has_weights))
        if tried.trial and is_roughly_known and is_plain:
            self.too_long.append(tried.trial)
        return tried

    def _joins(self, tried: Try) -> bool:
        """Whether every row sets out from where the last panel left it, as nearly as the panel is resolved."""
        if tried.trial is None or tried.decision.excess == math.inf:
            return True
        values = tried.trial.solved.values
        tails = max(tried.decision.excess * self.controller.panel_tolerance, self.accuracy, RECURRENCE.least_tails)
        gaps = values.dot(self.integrator.rule.left_end) - self.values[-1][:, -1]
        sizes = np.maximum.reduce(abs(values), axis=1, initial=TINY)
        return largest_size(gaps / (sizes * self.gaps_allowed)) <= tails

    def _solve(self, panel: Panel, frame: Frame, t: Array, base: Array) -> Solved | None:
        self.is_hinted = False
        if (guess := self._guess(panel, frame)) is not None:
            # A row that is small for now may be all error in the hint, so each is held to its present size.
            goal = Goal(self.no_scale, NEWTON.patience, self.accuracy, is_hint=True)
            if solved := newton(self.collocation, frame, t, base, guess, goal):
                self.is_hinted = True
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
