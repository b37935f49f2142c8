"""The recent past of a solution, searched for the last time that it came this way.

A bounded solution that needs many panels is mostly an oscillation, which returns close to where it has been. What it
did next that time is a good guess for Newton's method, and shows the sharp turns ahead, which the last panel cannot.
"""

from bisect import bisect

import numpy as np

from fdec.runtime.numbers import Array, squared_length
from fdec.runtime.panels.collocation import TINY
from fdec.runtime.panels.step_control import Trial
from fdec.runtime.panels.tuning import RECURRENCE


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
        share = min(max(float(np.vdot(direction, gap * weights).real / (squared_length(direction) + TINY)), 0.0), 1.0)
        miss, travel = gap - share * chord, squared_length((values[:, index + self.nodes] - before) * weights)
        if not (
            travel > RECURRENCE.least_travel**2 and squared_length(miss * weights) < RECURRENCE.nearness**2 * travel
        ):
            return None
        earlier, later = self.times.item(index - 1), self.times.item(index + 1)
        return float(earlier + share * (later - earlier))


def _broken_line(x: float, xs: list[float], ys: list[float]) -> float:
    """numpy.interp for one number and rising lists, which it would first copy into arrays."""
    index = min(max(bisect(xs, x), 1), len(xs) - 1)
    width = xs[index] - xs[index - 1]
    share = min(max((x - xs[index - 1]) / width, 0.0), 1.0) if width else 1.0
    return ys[index - 1] + share * (ys[index] - ys[index - 1])
