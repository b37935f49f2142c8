"""The march of `panels`, for all members on one mesh.

One member, the pacemaker, tries each panel alone, as in a single solve. Once it accepts a length, all members solve
that panel together. Those that do not plainly pass are judged one by one, worst first, again as in a single solve. The
first to object becomes the pacemaker, and the panel is shortened as it advises.
"""

from typing import NamedTuple

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels.between_nodes import hidden_jump
from fdec.runtime.panels.collocation import TINY
from fdec.runtime.panels.integrator import Frame
from fdec.runtime.panels.march import LARGEST_VALUE, March, Stalled, Try, first_guesses
from fdec.runtime.panels.mesh import Panel, Segment
from fdec.runtime.panels.newton import Goal
from fdec.runtime.panels.step_control import StepController, StepDecision, Trial
from fdec.runtime.panels.trajectory import TAIL
from fdec.runtime.panels.tuning import RESOLUTION
from fdec.runtime.sweeps import screens
from fdec.runtime.sweeps.check import Course
from fdec.runtime.sweeps.escort import Escort, Kept
from fdec.runtime.sweeps.family import Family, members_first, members_last, product, weights_of
from fdec.runtime.sweeps.newton import MOST_STEPS, Solutions, newton
from fdec.runtime.sweeps.roster import COSTS, Roster

# A member that rejects a panel this much shorter than the way into its segment is closing in on a kink or a blow-up.
CLOSING_IN = 1e-5
NEARLY_SHORTEST = 8  # times the shortest panel, which a single solve would keep though it is unresolved
LIKE_PACEMAKER = 2  # times as far from resolved as the pacemaker, on a segment's first panel, as `_survey` explains


class Survey(NamedTuple):
    """By member: whether it wants its own verdict on a panel, and the share of the degrees that it needs there."""

    is_doubtful: Array
    needs: Array


class _HoldsBack(Exception):
    """The pacemaker wants a panel so short that it has to go on alone."""


class FamilyMarch(March):
    """Members that fail, or hold the others back, drop out, and `family` has the rest."""

    def __init__(self, family: Family) -> None:
        run = family.run
        super().__init__(family.integrator(), StepController(run.collocation, run.scan, run.panel_tolerance, False))
        self.family, self.roster, self.constants_with_one = family, Roster(family.members), family.constants_with_one
        self._kept: list[Kept] = []
        self._escorts: dict[int, Escort] = {}
        self._needs: dict[Panel, Array] = {}  # on each panel that was accepted since one was kept
        self._largest = np.full((len(family.layout.watched), family.size), TINY)
        self._powers = np.minimum(family.layout.weights[family.layout.watched, None], 0)  # of the unbounded rows

    def finish(self) -> Course | None:
        """Marches to the end, and returns the solution of the members that got there, if any did."""
        try:
            self.run(self.family.run.segments, self.family.run.limit)
        except Stalled:
            return None
        family = self.family.part(self.roster.close_ranks())
        values = np.array([kept.of(self.roster.numbers) for kept in self._kept])
        self._kept.clear()
        self._escorts.clear()
        return Course(family, self.mesh, self.integrator.rule, values)

    def _escort(self, index: int) -> Escort:
        if (number := int(self.roster.numbers[index])) not in self._escorts:
            member, start = self.family.members[index], self.constants_with_one[index]
            self._escorts[number] = Escort(member, number, self.integrator, start)
        self._escorts[number].catch_up(self._kept, [None if state is None else state[index] for state in self.history])
        return self._escorts[number]

    def _place(self, panel: Panel) -> tuple[Trial, float]:
        while self.roster.is_in.any():
            try:
                return super()._place(panel)
            except _HoldsBack:
                self.roster.is_in[self.roster.pacemaker] = False
        raise Stalled("singular", self._trajectory())

    def _try(self, panel: Panel) -> Try:
        attempt = self._escort(self.roster.pacemaker).tried(panel)
        self.roster.spent += COSTS.verdict
        if attempt.trial and attempt.decision.excess <= 1:
            attempt = self._try_together(attempt.trial, attempt.decision)
        is_short = panel.length <= max(CLOSING_IN * panel.offset, NEARLY_SHORTEST * panel.shortest(self.span))
        if is_short and not attempt.decision.excess <= 1:
            raise _HoldsBack
        return attempt

    def _try_together(self, paced: Trial, decision: StepDecision) -> Try:
        """The trial of all members on a panel that the pacemaker has accepted, or the first member's objection."""
        (panel, frame, t, _, own), roster, pacemaker = paced, self.roster, self.roster.pacemaker
        base = self.family.base(frame, t, self.history, self.constants_with_one)
        values, is_solved, factorisations = self._solutions(panel, frame, t, base)
        roster.spent += COSTS.trial + COSTS.member * self.family.size + COSTS.factorisation * factorisations
        values[..., pacemaker], is_solved[pacemaker] = own.values, True
        is_doubtful, needs = self._survey(panel, frame, t, values)
        is_doubtful, needs = is_doubtful | ~is_solved, np.where(is_solved, needs, np.inf)
        roster.ranking = np.lexsort((-needs, ~is_doubtful))
        is_doubtful[np.where(roster.is_in, needs, 0).argmax()] = True  # its advice sets the next length
        is_doubtful[pacemaker] = False
        for index in roster.ranking[(is_doubtful & roster.is_in)[roster.ranking]].tolist():
            escort, rows = self._escort(index), values[..., index]
            verdict = (
                escort.judged(panel, frame, t, base[..., index], rows) if is_solved[index] else escort.tried(panel)
            )
            roster.spent += COSTS.verdict
            if not (verdict.trial and verdict.decision.excess <= 1):
                roster.promote(index)
                return verdict
            rows[:], (excess, factor) = verdict.trial.solved.values, verdict.decision
            decision = StepDecision(max(decision.excess, excess), min(decision.factor, factor))
        roster.ranking, self._needs[panel] = np.argsort(-needs), needs
        trial = Trial(panel, frame, t, members_first(base), own._replace(values=members_first(values)))
        return Try(panel, trial, decision)

    def _solutions(self, panel: Panel, frame: Frame, t: Array, base: Array) -> Solutions:
        """Newton's method from the last panel's final values, or from the first of a single solve's first guesses."""
        family, guess = self.family, base.copy()
        if self._kept:
            guess[:] = self._kept[-1].of(self.roster.numbers)[:, -1:]
        elif family.system.relaxing:
            for index, member in enumerate(family.members):
                guess[..., index] = next(first_guesses(member.run.collocation, t, base[..., index]))
        goal = Goal(self._scale(panel), MOST_STEPS, self.accuracy)
        return newton(family, frame, t, base, guess, goal, self.roster.is_in)

    def _scale(self, panel: Panel) -> Array:
        """By watched row and member, the size that it has earned before this panel."""
        return self._largest * (panel.begin + panel.length) ** self._powers

    def _survey(self, panel: Panel, frame: Frame, t: Array, values: Array) -> Survey:
        """Clears the members whose last Chebyshev coefficients are negligible, and that pass all screens."""
        family, rule, pacemaker = self.family, self.integrator.rule, self.roster.pacemaker
        watched, weights, tolerance = family.layout.watched, weights_of(frame, t), self.controller.panel_tolerance
        polynomials = (values if weights is None else values * weights).take(watched, axis=0)
        magnitudes, coefficients = abs(polynomials), abs(product(rule.to_chebyshev.T, polynomials))
        sizes, scale = magnitudes.max(axis=1), np.maximum(self._scale(panel), magnitudes[:, 0])
        allowed, tails = tolerance * np.maximum(scale, sizes), coefficients[:, -TAIL:].max(axis=1)
        if family.system.rough:
            middles = coefficients[:, rule.size // 2 - TAIL : rule.size // 2 + TAIL].max(axis=1)
            tails = np.where(tails > RESOLUTION.kink_decay * middles, np.maximum(tails, middles), tails)
        if panel.offset == 0:
            # A row that rises from zero is held to the size that a longer trial showed, and only the pacemaker has
            # made one. So the others may be about as far from resolved as it is. The error estimate counts all that.
            pardon = tails[:, pacemaker, None] / allowed[:, pacemaker, None]
            allowed = allowed * np.where(pardon > 1, LIKE_PACEMAKER * pardon, 1)
        excess = np.nan_to_num((tails / allowed).max(axis=0), nan=np.inf)
        degrees = ((coefficients > allowed[:, None]).any(axis=0) * np.arange(1, rule.size + 1)[:, None]).max(axis=0)

        has_risen = (sizes > RESOLUTION.most_growth * scale).any(axis=0) & self.roster.is_in
        is_doubtful = (excess > 1) | screens.may_be_too_steep(family, frame, t, values, has_risen)
        is_doubtful |= screens.may_miss_event(family, panel, rule, values)
        is_doubtful |= screens.may_miss_feature(family, panel, frame, t, tolerance, family.members[pacemaker].scan)
        if family.system.rough and panel.offset:
            jumps = hidden_jump(frame, members_first(values), members_first(self._kept[-1].of(self.roster.numbers)))
            is_doubtful |= ~(jumps.T[watched] <= allowed).all(axis=0)
        return Survey(is_doubtful, np.where(excess > 1, excess, (degrees + excess) / (rule.size + 1)))

    def _keep(self, trial: Trial, limit: int) -> None:
        """Adds a panel to the solution, and settles who drops out after it."""
        (panel, frame, t, _, solved), roster = trial, self.roster
        values = members_last(solved.values)
        sizes = abs(values.take(self.family.layout.watched, axis=0)) * (t**-self._powers)[..., None]
        self._largest = np.maximum(self._largest, sizes.max(axis=1))
        roster.is_in &= self._largest.max(axis=0) <= LARGEST_VALUE
        roster.is_in &= ~screens.may_leave_domain(self.family, t, values)
        self.mesh.append(panel)
        self._kept.append(Kept(panel, frame, t, values, roster.numbers))
        roster.note(self._needs[panel], panel.length >= panel.room, (panel.begin + panel.length) / self.span)
        self._needs.clear()
        if len(self.mesh) > limit or self._is_hopeless(limit) or not roster.is_in.any():
            raise Stalled("panels", self._trajectory())

    def _remember(self, trial: Trial, segments: list[Segment]) -> None:
        super()._remember(trial, segments)
        if not self.roster.is_in.all():
            staying = self.roster.close_ranks()
            self.family, self.history = self.family.part(staying), [state[staying] for state in self.history]
            self.constants_with_one, self._largest = self.family.constants_with_one, self._largest[:, staying]
