"""Initial-value problems: panel after panel, each as long as its Chebyshev coefficients allow."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fdec.runtime.numbers import EPS, Array, largest_size
from fdec.runtime.output.progress import Progress
from fdec.runtime.panels.collocation import TINY, Collocation, Solved
from fdec.runtime.panels.first_jump import after_jump
from fdec.runtime.panels.functional import Chronicle
from fdec.runtime.panels.integrator import Frame, Integrator, start_stretch
from fdec.runtime.panels.lengths import Pace, stretched_factor, towards_singularity
from fdec.runtime.panels.mesh import UNSEEN_SHARE, Panel, Segment, shortest_on
from fdec.runtime.panels.newton import Goal, newton
from fdec.runtime.panels.rule import PER_OCTAVE, rung
from fdec.runtime.panels.step_control import StepController, StepDecision, Trial
from fdec.runtime.panels.stretches import GREATEST_STRETCH, Stretches, may_be_stretched, usual_stretch
from fdec.runtime.panels.trajectory import PANELS_FOR_BREAK, Trajectory
from fdec.runtime.panels.tuning import LENGTHS, NEWTON
from fdec.runtime.panels.weighted import stretch_after_jump, weights_lead

LARGEST_VALUE = 1e280  # leaves room for the sums and products that are formed of the rows
FORECAST_PANELS = 1000  # so many panels foretell how many the rest of the interval needs
ONE = np.ones(1)


class Stalled(Exception):
    """The march cannot go on. `cause` names one of the endings in `failures`, such as "singular"."""

    def __init__(self, cause: str, trajectory: Trajectory) -> None:
        self.cause, self.trajectory = cause, trajectory


def first_guesses(collocation: Collocation, t: Array, base: Array) -> Iterator[Array]:
    """On the first panel: the user's guess if any, the start terms, then ones for what those leave at zero."""
    system, densities = collocation.system, slice(collocation.layout.densities)

    def with_densities(level: float | None) -> Array:
        rows = base.astype(collocation.dtype)
        if level is not None:
            rows[densities] = level
        for row, value in system.starts.items():
            rows[row] = value
        return rows

    guess = with_densities(None)
    if system.relaxing:
        guess[densities] = after_jump(collocation, np.asarray(t[:1]), with_densities(1.0)[:, :1])
    for row, function in system.guess.items():
        guess[row] = function(t)
    yield guess
    if not system.linear:
        yield with_densities(1.0)


class Try(NamedTuple):
    """`trial` is None if Newton's method failed on the panel."""

    panel: Panel
    trial: Trial | None
    decision: StepDecision


class March:
    """Builds the mesh and the solution together, from the start onwards.

    A draft gives a `shortest_start`. A first panel as short as that is kept even if it is unresolved, and so is one
    that touches a break at which the data are infinite: it holds no more of their integral than the tolerance.
    """

    def __init__(self, integrator: Integrator, controller: StepController, shortest_start: float = 0.0) -> None:
        self.integrator, self.span, self.shortest_start = integrator, integrator.span, shortest_start
        self.controller, self.collocation = controller, controller.collocation
        self.unseen = controller.panel_tolerance if shortest_start else UNSEEN_SHARE
        self.mesh: list[Panel] = []
        self.values: list[Array] = []
        self.history, self.constants_with_one = integrator.empty_history(), ONE
        self.chronicle = Chronicle(self.collocation.system.functionals)
        self.negligible = 0.0  # the length that is short enough, just after the latest infinite break
        self.forced = 0  # rises with each panel that is kept only because it can be no shorter

    @cached_property
    def accuracy(self) -> float:
        """What Newton's method aims at. It takes every digit to difference drafts, locate switches, or be careful."""
        if self.shortest_start or not self.collocation.is_smooth or self.controller.local_scaling:
            return EPS / 2
        return max(self.controller.panel_tolerance / NEWTON.margin, EPS / 2)

    def run(self, segments: list[Segment], limit: int) -> Trajectory:
        """The solution on all the segments, in at most `limit` panels. Raises Stalled if it cannot get there."""
        layout = self.integrator.layout
        has_breaks = len(segments) > 1 or layout.has_delays
        usual = usual_stretch(self.collocation.system, layout, self.integrator.takes_stretch) if has_breaks else 1.0
        self.stretches = Stretches(usual, layout, segments)
        with Progress(self.span, "solving") as progress:
            for segment in segments:
                for trial in self._panels_across(segment):
                    self._keep(trial, limit)
                    if not (trial.panel.segment.destination == segments[-1].destination and _ends_segment(trial.panel)):
                        self._remember(trial, segments)
                        progress.advance_to(trial.panel.begin)
        return self._trajectory()

    def _panels_across(self, segment: Segment) -> Iterator[Trial]:
        """The segment's solved panels in turn. Each must be kept and remembered before the next is asked for."""
        panel, pace = Panel(segment, 0.0, 0.0, segment.length), Pace()
        # The last panel before a break may be a sliver, so one from a little earlier counts too.
        recent = max(self.mesh[-1].length, self.mesh[-len(self.mesh) // 8].length) if self.mesh else 0.0
        if self.stretches.is_in_use and may_be_stretched(panel):
            panel = self._fitted(panel._replace(stretch=self.stretches.best), self.stretches.length)
        else:
            panel = self._fitted(panel, 2 * recent if self.mesh else self._first_length())
        while True:
            trial, factor = self._place_weighted(panel) or self._place(panel)
            if trial.panel.offset == 0 and segment.begin:
                self.stretches.learn(trial.panel, factor * trial.panel.length)
            yield trial
            if _ends_segment(trial.panel):
                return
            panel, length = trial.panel.following(0.0), self._length_after(trial, factor, pace)
            is_stretching = segment.begin and (self.stretches.is_in_use or segment.follows_jump)
            is_near_end = is_stretching and length * LENGTHS.reach_for_break >= panel.room
            panel = self._fitted(panel, panel.room if is_near_end and segment.growth_at_end is None else length)

    def _first_length(self) -> float:
        """The length to try at the start. That of the whole segment shows how large the rows will be."""
        return math.inf

    def _length_after(self, trial: Trial, factor: float, pace: Pace) -> float:
        """The length to try after a kept panel, which could have been longer by this factor."""
        return pace.length_after(trial.panel, factor)

    def _remember(self, trial: Trial, segments: list[Segment]) -> None:
        """Adds a panel to the history that later panels see."""
        if trial.panel.is_start:
            shortest = min(trial.panel.length, shortest_on(segments, self.span))
            self.integrator.remember_down_to(min(shortest * EPS, self.stretches.finest))
        self.history = trial.frame.advance(self.history, trial.solved.values, self.constants_with_one)
        self.chronicle.keep(trial.panel, trial.frame, trial.solved.values)

    def _fitted(self, panel: Panel, length: float) -> Panel:
        """The panel with a length from the ladder, or reaching to the end of its segment."""
        layout, room = self.integrator.layout, panel.room
        longest = min(layout.longest_panel, panel.longest(layout.longest_after_break, self.unseen))
        if min(length * LENGTHS.reach, longest) >= room:
            return panel.with_length(room)
        level = math.ceil(PER_OCTAVE * math.log2(self.span / min(length, longest)) - LENGTHS.round_up)
        length = max(self.span * rung(-level), panel.shortest(self.span))
        panel = panel.with_length(min(length, room))
        return panel if panel.stretch == 1 or may_be_stretched(panel) else panel._replace(stretch=1.0)

    def _place(self, panel: Panel) -> tuple[Trial, float]:
        """Shortens the panel until it is solved and resolved. Returns it with the advice for the next."""
        shortest, rejections = self._shortest(panel), 0
        last: tuple[float, float] | None = None  # the length and the excess of the try before
        while True:
            panel, trial, decision = self._best_try(panel, rejections)
            if trial and decision.excess <= 1:
                self.forced = max(self.forced - 1, 0)
                if panel.stretch != 1:
                    return trial, stretched_factor(decision.excess)
                return trial, min(decision.factor, LENGTHS.most_factor_after_rejection) if last else decision.factor
            if trial and panel.segment.growth_at_begin:
                self.negligible = _negligible_length(trial) if panel.offset == 0 else self.negligible
                shortest = max(shortest, self.negligible) if panel.offset < 8 * self.negligible else shortest
            if panel.length <= (shortest * self._widening() if trial else shortest):
                return self._kept_unresolved(trial)
            rejections += 1
            cut, last = self._cut_after(panel, decision, last, rejections), (panel.length, decision.excess)
            panel = self._fitted(panel, max(min(cut, LENGTHS.least_cut) * panel.length, shortest / 2))

    def _shortest(self, panel: Panel) -> float:
        """The length at which the panel is kept, whether it is resolved or not."""
        shortest = max(panel.shortest(self.span), self.shortest_start if panel.is_start else 0.0)
        if self.shortest_start and panel.touches_singularity:
            return max(shortest, min(panel.room, panel.longest(unseen=self.unseen)))
        return shortest

    def _kept_unresolved(self, trial: Trial | None) -> tuple[Trial, float]:
        """A trial that can be no shorter, with the advice for the next. Raises Stalled after too many such."""
        self.forced += LENGTHS.forced_cost
        if not trial or self.forced > LENGTHS.most_forced:
            raise Stalled("singular" if trial else "newton", self._trajectory())
        return trial, LENGTHS.forced_widening if self.collocation.system.rough else 1.0

    def _cut_after(
        self, panel: Panel, decision: StepDecision, last: tuple[float, float] | None, rejections: int
    ) -> float:
        """The factor for the length of a panel that has now been rejected so many times."""
        if panel.stretch != 1 and rejections <= LENGTHS.gentle_cuts and math.isfinite(decision.excess):
            return stretched_factor(decision.excess)
        if panel.offset:
            return decision.factor
        stretch = start_stretch(self.integrator.layout.stretch, panel.length) if panel.is_start else 1.0
        return towards_singularity(panel.length, decision, last, stretch)

    def _place_weighted(self, panel: Panel) -> tuple[Trial, float] | None:
        """As `_place`, just after a jump that makes the densities infinite. None where panels are to be graded."""
        if panel.offset or not panel.segment.follows_jump:
            return None
        system, layout, rule = self.collocation.system, self.integrator.layout, self.integrator.rule
        weight = -(panel.segment.growth_at_begin or 0.0)
        panel = panel._replace(weight=weight, stretch=stretch_after_jump(layout, weight))
        if system.rough or system.triggers or panel.stretch > GREATEST_STRETCH:
            return None  # the checks between nodes know of no weight
        length = self.stretches.length
        for _ in range(LENGTHS.weighted_tries):
            if not may_be_stretched(panel := self._fitted(panel, length)):
                break
            _, trial, decision = self._try(panel)
            if trial and decision.excess <= 1:
                is_sound = weights_lead(self.collocation, rule, panel, trial.solved.values)
                return (trial, stretched_factor(decision.excess)) if is_sound else None
            length = panel.length * min(stretched_factor(decision.excess), LENGTHS.least_cut)
        return None

    def _best_try(self, panel: Panel, rejections: int) -> Try:
        """The panel, solved and judged. If it fails after a break, the same with another stretch may do better."""
        best = self._try(panel)
        if 1 < best.decision.excess < math.inf and panel.offset == 0:
            for rival in map(self._try, self.stretches.rivals(panel, rejections)):
                best = rival if rival.decision.excess < best.decision.excess else best
        return best

    def _try(self, panel: Panel) -> Try:
        frame = self.integrator.frame(panel)
        t = frame.times(panel)
        base = frame.base(t, self.history, self.constants_with_one)
        if (solved := self._solve(panel, frame, t, base)) is None:
            return Try(panel, None, StepDecision(math.inf, LENGTHS.unsolved_cut))
        trial = Trial(panel, frame, t, base, solved)
        return Try(panel, trial, self.controller.decision(trial))

    def _widening(self) -> float:
        """How much longer than the shortest a panel may be, and still be kept unresolved.

        Where a solution grazes a threshold, rounding flips the switch back and forth for hundreds of shortest panels.
        """
        return LENGTHS.forced_widening ** (self.forced / LENGTHS.forced_cost) if self.collocation.system.rough else 1.0

    def _solve(self, panel: Panel, frame: Frame, t: Array, base: Array) -> Solved | None:
        """Newton's method from the last panel's final values. It gets longer where shortening has not helped."""
        collocation = self.collocation
        scale, past = self.controller.scale(panel), self.chronicle.before(panel, frame)
        if not self.values:
            is_long = panel.length > 1e-3 * self.span
            patience = NEWTON.patience if is_long else NEWTON.first_patience
            for guess in first_guesses(collocation, t, base):
                if solved := newton(collocation, frame, t, base, guess, Goal(scale, patience, self.accuracy), past):
                    return solved
                if is_long and collocation.is_explicit:
                    break  # it has one solution, and a shorter panel is the likelier way to it
            return None
        guess = np.empty_like(self.values[-1])
        guess[:] = self.values[-1][:, -1:]
        if delayed := collocation.layout.delayed:  # as far as they look up the past, they are known already
            guess[delayed] = (base + frame.spread(guess))[delayed]
        patience = NEWTON.patience if panel.length > 1e-6 * panel.offset > 0 else NEWTON.last_patience
        return newton(collocation, frame, t, base, guess, Goal(scale, patience, self.accuracy), past)

    def _keep(self, trial: Trial, limit: int) -> None:
        """Adds a panel to the solution, or raises Stalled if the march should end here."""
        panel = trial.panel
        if self.controller.leaves_domain(trial):
            raise Stalled("negative", self._trajectory())
        self.controller.accept(trial)
        if largest_size(self.controller.largest) > LARGEST_VALUE:
            raise Stalled("overflow", self._trajectory())
        self.mesh.append(panel)
        self.values.append(trial.solved.values)
        if len(self.mesh) > limit or self._is_hopeless(limit):
            raise Stalled("panels", self._trajectory())

    def _is_hopeless(self, limit: int) -> bool:
        """Whether at its recent pace the march would need three times the limit. Asked from the third forecast on."""
        forecasts, since = divmod(len(self.mesh), FORECAST_PANELS)
        if since or forecasts < 3:
            return False
        if sum(panel.offset == 0 for panel in self.mesh[-FORECAST_PANELS:]) * PANELS_FOR_BREAK >= FORECAST_PANELS:
            return False  # these panels were owed to breaks, which may well be sparser further on
        reached = self.mesh[-1].begin
        covered = reached - self.mesh[-FORECAST_PANELS].begin
        return (self.span - reached) * FORECAST_PANELS > 3 * limit * covered

    def _trajectory(self) -> Trajectory:
        return Trajectory(self.mesh, self.integrator.rule, np.array(self.values), ONE, self.controller.local_scaling)


def _negligible_length(trial: Trial) -> float:
    """For the panel just after infinite data: the length at which it need not be resolved, as no polynomial can do.

    Its fastest row grows like distance^-growth. The panel then has only UNSEEN_SHARE of the integral of that row up to
    the nearest position that floating point can tell from the break.
    """
    segment, steps = trial.panel.segment, trial.frame.steps
    if segment.follows_jump:
        return trial.panel.shortest(trial.frame.integrator.span)
    sizes = abs(trial.solved.values[:, [0, -1]]) + TINY
    growth = max(np.log(sizes[:, 0] / sizes[:, 1]).max() / math.log(steps[-1] / steps[0]), segment.growth_at_begin or 0)
    return EPS * min(abs(segment.origin), segment.length) * UNSEEN_SHARE ** (1 / (1 - growth)) if growth < 1 else 0.0


def _ends_segment(panel: Panel) -> bool:
    return panel.length >= panel.room
