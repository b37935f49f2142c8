"""A march that learns from the last time that its solution came this way.

A bounded solution that needs many panels is mostly an oscillation, which returns close to where it has been. What it
did next that time is a good guess for Newton's method, and shows the sharp turns ahead, which the last panel cannot.
These are hints and no more: each panel is solved and judged as ever.
"""

import math
from bisect import bisect

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels.collocation import TINY, Collocation, Solved
from fdec.runtime.panels.integrator import Frame, Integrator
from fdec.runtime.panels.lengths import Pace
from fdec.runtime.panels.march import March, Try
from fdec.runtime.panels.mesh import Panel
from fdec.runtime.panels.newton import Goal, newton
from fdec.runtime.panels.step_control import StepController, Trial
from fdec.runtime.panels.tuning import LENGTHS, NEWTON, RECURRENCE

MIDWAY = 0.382  # of the interval, where the slopes are taken: no break is likely to lie there


class Orbit:
    """The latest panels of a solution, as rows of `values` at a list of `times`.

    A panel's *load* is its length over its ideal length, so a stretch whose load is 1 just fits one panel. `loads` has
    their running sum at the `edges` of the panels. A *precedent* is an earlier time at which the rows were nearly as
    they are at the last edge.
    """

    def __init__(self, first: Trial) -> None:
        rows, self.nodes = first.solved.values.shape
        self.times = np.empty(RECURRENCE.panels_kept * self.nodes)
        self.values = np.empty((rows, len(self.times)), first.solved.values.dtype)
        self._weights = np.ones(rows)  # the inverse of each row's size, as of the last search
        self.count, self.edges, self.loads = 0, [first.panel.begin], [0.0]

    def add(self, trial: Trial, load: float) -> None:
        """Appends a panel. When there is no more room, the older half is dropped."""
        if self.count == len(self.times):
            self.count, dropped = self.count // 2, RECURRENCE.panels_kept // 2
            self.times[: self.count] = self.times[self.count :]
            self.values[:, : self.count] = self.values[:, self.count :]
            del self.edges[:dropped], self.loads[:dropped]
        added = slice(self.count, self.count + self.nodes)
        self.times[added], self.values[:, added], self.count = trial.t, trial.solved.values, added.stop
        self.edges.append(trial.panel.begin + trial.panel.length)
        self.loads.append(self.loads[-1] + load)

    def reach_from(self, time: float) -> float:
        """The length of the panel that would have suited at this time."""
        return _broken_line(_broken_line(time, self.edges, self.loads) + RECURRENCE.load, self.loads, self.edges) - time

    def at(self, times: Array) -> Array:
        """The rows at these times, to about three digits."""
        return np.array([np.interp(times, self.times[: self.count], row) for row in self.values[:, : self.count]])

    def precedent_near(self, time: float) -> float | None:
        """The precedent next to this time, if the rows were alike there."""
        return self._precedent_at(int(self.times[: self.count].searchsorted(time)))

    def search(self) -> float | None:
        """The best precedent that a whole panel has followed, if it is good enough."""
        if self.loads[-1] - self.loads[0] < RECURRENCE.least_load:
            return None
        values = self.values[:, : self.count]
        self._weights = 1 / abs(values).max(axis=1, initial=TINY)
        latest = _broken_line(self.loads[-1] - RECURRENCE.load, self.loads, self.edges)
        gaps = abs(values[:, : self.times[: self.count].searchsorted(latest) + 1] - values[:, -1:])
        return self._precedent_at(int(self._weights.dot(gaps).argmin()))

    def _precedent_at(self, index: int) -> float | None:
        """The point nearest to the present rows on the chord across this node."""
        if not 0 < index < self.count - self.nodes:
            return None
        values, weights = self.values, self._weights
        before = values[:, index - 1]
        chord, gap = values[:, index + 1] - before, values[:, self.count - 1] - before
        direction = chord * weights
        share = min(max(float(np.vdot(direction, gap * weights).real / (_square(direction) + TINY)), 0.0), 1.0)
        miss, travel = gap - share * chord, _square((values[:, index + self.nodes] - before) * weights)
        if not (travel > RECURRENCE.least_travel**2 and _square(miss * weights) < RECURRENCE.nearness**2 * travel):
            return None
        earlier, later = self.times.item(index - 1), self.times.item(index + 1)
        return float(earlier + share * (later - earlier))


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
        while self.too_long:
            longer = self.too_long[-1]
            shares = (frame.steps + (panel.offset - longer.panel.offset)) / longer.panel.length
            if longer.panel.segment is panel.segment and not panel.weight and shares[-1] < RECURRENCE.covered:
                rule = self.integrator.rule
                return longer.solved.values.dot(rule.interpolation(shares ** (1 / longer.frame.stretch)).T)
            self.too_long.pop()
        return self.orbit.at(self.precedent + frame.steps) if self.orbit and self.precedent and panel.offset else None


def _square(vector: Array) -> float:
    return float(np.vdot(vector, vector).real)


def _broken_line(x: float, xs: list[float], ys: list[float]) -> float:
    """numpy.interp for one number and rising lists, which it would first copy into arrays."""
    index = min(max(bisect(xs, x), 1), len(xs) - 1)
    width = xs[index] - xs[index - 1]
    share = min(max((x - xs[index - 1]) / width, 0.0), 1.0) if width else 1.0
    return ys[index - 1] + share * (ys[index] - ys[index - 1])
