"""The march of `panels`, for all members on one mesh.

One member, the pacemaker, tries each panel alone, as in a single solve. Once it accepts a length, all members solve
that panel together. Those that do not plainly pass are judged one by one, worst first, again as in a single solve. The
first to object becomes the pacemaker, and the panel is shortened as it advises.
"""

from typing import NamedTuple

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels.between_nodes import hidden_jump
from fdec.runtime.panels.collocation import TINY, Solved
from fdec.runtime.panels.integrator import Frame, Integrator
from fdec.runtime.panels.march import LARGEST_VALUE, March, Stalled, Try, first_guesses
from fdec.runtime.panels.mesh import Panel, Segment
from fdec.runtime.panels.newton import Goal
from fdec.runtime.panels.step_control import StepController, StepDecision, Trial
from fdec.runtime.panels.trajectory import TAIL
from fdec.runtime.panels.tuning import RESOLUTION
from fdec.runtime.sweeps import screens
from fdec.runtime.sweeps.check import Course
from fdec.runtime.sweeps.family import Family, members_first, members_last, product, weights_of
from fdec.runtime.sweeps.member import Member
from fdec.runtime.sweeps.newton import MOST_STEPS, Solutions, newton

# A member that rejects a panel this much shorter than the way into its segment is closing in on a kink or a blow-up.
CLOSING_IN = 1e-5
NEARLY_SHORTEST = 8  # times the shortest panel, which a single solve would keep though it is unresolved
IDLE_DEGREES = 0.4  # a member that needs less than this share of a panel's degrees could take one 3 times as long
# Once this share of the members has idled on so many more panels than it needed, those that hold it back are put off.
# An idle panel costs a member about a tenth of one of its own, and a member that is put off starts again.
IDLE_MEMBERS, IDLE_PANELS = 0.75, 12
HOPELESS_PANELS = 36  # if it comes to this nevertheless, the members take turns to hold each other back
LIKE_PACEMAKER = 2  # see `_survey`


class Kept(NamedTuple):
    """A panel that was accepted. `values` has the rows of the members with these `indices` in the whole family."""

    trial: Trial
    indices: Array

    def of(self, indices: Array) -> Array:
        """The rows of some members, by row, node and member."""
        values = members_last(self.trial.solved.values)
        return values if len(indices) == len(self.indices) else values.take(self.indices.searchsorted(indices), axis=2)


class Survey(NamedTuple):
    """By member: whether it needs its own verdict on a panel, and the share of the degrees that it needs there."""

    is_doubtful: Array
    need: Array


class _HoldsBack(Exception):
    """The pacemaker wants a panel so short that it has to go on alone."""


class Escort(March):
    """The single march of one member. It keeps no panels itself, but catches up with the family when it is asked."""

    def __init__(self, member: Member, integrator: Integrator, tolerance: float) -> None:
        super().__init__(integrator, StepController(member.run.collocation, member.scan, tolerance, False))

    def catch_up(self, march: "FamilyMarch", index: int) -> "Escort":
        """Takes the place of the member that has this index in the march's present family."""
        for kept in march.kept[len(self.values) :]:
            values = np.array(kept.trial.solved.values[kept.indices.searchsorted(march.indices[index])])
            self.controller.accept(kept.trial._replace(solved=kept.trial.solved._replace(values=values)))
            self.mesh.append(kept.trial.panel)
            self.values.append(values)
        self.history = [None if state is None else state[index] for state in march.history]
        self.constants_with_one = march.constants_with_one[index]
        return self

    def tried(self, panel: Panel) -> Try:
        """The panel, solved and judged."""
        return self._try(panel)

    def judged(self, trial: Trial, index: int) -> Try:
        """The family's solution of a panel, judged."""
        panel, frame, t, base, solved = trial
        values = np.array(solved.values[index])
        slopes = self.collocation.slopes(t, values)
        own = Trial(panel, frame, t, base[index], Solved(values, slopes, self.collocation.factorise(frame, slopes)))
        return Try(panel, own, self.controller.decision(own))


class FamilyMarch(March):
    """Members that fail, or hold the others back, drop out. `indices` are those of the rest, in the whole family.

    The members that were `put_off` might still march with each other. A march that `is_abandoned` had members that
    were too unalike.
    """

    def __init__(self, family: Family) -> None:
        self.family, self.tolerance = family, family.run.panel_tolerance
        super().__init__(
            family.integrator(), StepController(family.run.collocation, family.run.scan, self.tolerance, False)
        )
        self.constants_with_one, self.indices = family.constants_with_one, np.arange(family.size)
        self.kept: list[Kept] = []
        self.put_off: list[Member] = []
        self.is_abandoned = False
        self._escorts: dict[Member, Escort] = {}
        self._is_in = np.ones(family.size, bool)  # those that drop out stay in the arrays until a panel is kept
        # The members by how much trouble they had with the latest panel. At first, large constants stand for that.
        self._ranking = np.argsort([-sum(map(abs, member.place)) for member in family.members])
        self._largest = np.full((len(family.layout.watched), family.size), TINY)
        self._idleness = np.zeros(family.size, int)  # panels that a member did not need, less those that it did
        self._needs: dict[Panel, Array] = {}

    def finish(self) -> Course | None:
        """Marches to the end, and returns the solution of the members that got there, if any did."""
        try:
            self.run(self.family.run.segments, self.family.run.limit)
        except Stalled:
            return None
        arrived = np.flatnonzero(self._is_in)
        values = np.array([kept.of(self.indices[arrived]) for kept in self.kept])
        self.kept.clear()
        return Course(self.family.part(arrived), self.mesh, self.integrator.rule, values)

    def _escort(self, index: int) -> Escort:
        if (member := self.family.members[index]) not in self._escorts:
            self._escorts[member] = Escort(member, self.integrator, self.tolerance)
        return self._escorts[member].catch_up(self, index)

    def _pacemaker(self) -> int:
        """The member that had most trouble with the latest panel."""
        if not self._is_in.any():
            raise Stalled("newton", self._trajectory())
        return int(self._ranking[self._is_in[self._ranking].argmax()])

    def _place(self, panel: Panel) -> tuple[Trial, float]:
        while True:
            try:
                return super()._place(panel)
            except _HoldsBack:
                self._is_in[self._pacemaker()] = False

    def _try(self, panel: Panel) -> Try:
        attempt = self._escort(pacemaker := self._pacemaker()).tried(panel)
        if _is_accepted(attempt):
            attempt = self._try_together(attempt, pacemaker)
        is_short = panel.length <= max(CLOSING_IN * panel.offset, NEARLY_SHORTEST * panel.shortest(self.span))
        if is_short and not _is_accepted(attempt):
            raise _HoldsBack
        return attempt

    def _try_together(self, paced: Try, pacemaker: int) -> Try:
        """The trial of all members on the panel that the pacemaker has accepted, or the first member's objection."""
        assert paced.trial is not None
        panel, frame, t, _, own = paced.trial
        base = self.family.base(frame, t, self.history, self.constants_with_one)
        values, is_solved = self._solutions(panel, frame, t, base)
        values[..., pacemaker], is_solved[pacemaker] = own.values, True
        trial = Trial(panel, frame, t, members_first(base), own._replace(values=members_first(values)))
        is_doubtful, need = self._survey(trial, values, pacemaker)
        is_doubtful, need = is_doubtful | ~is_solved, np.where(is_solved, need, np.inf)
        self._ranking = np.lexsort((-need, ~is_doubtful))
        is_doubtful[np.where(self._is_in, need, 0).argmax()] = True  # its advice sets the next length
        is_doubtful[pacemaker] = False
        excess, factor = paced.decision
        for index in self._ranking[(is_doubtful & self._is_in)[self._ranking]]:
            escort = self._escort(index)
            attempt = escort.judged(trial, index) if is_solved[index] else escort.tried(panel)
            if not (attempt.trial and _is_accepted(attempt)):
                self._ranking = np.roll(self._ranking, -int((self._ranking == index).argmax()))
                return attempt
            values[..., index] = attempt.trial.solved.values
            excess, factor = max(excess, attempt.decision.excess), min(factor, attempt.decision.factor)
        self._ranking, self._needs[panel] = np.argsort(-need), need
        return Try(panel, trial, StepDecision(excess, factor))

    def _solutions(self, panel: Panel, frame: Frame, t: Array, base: Array) -> Solutions:
        """Newton's method from the last panel's final values, or from the first of a single solve's first guesses."""
        family, guess = self.family, base.copy()
        if self.kept:
            guess[:] = self.kept[-1].of(self.indices)[:, -1:]
        elif family.system.relaxing:
            for index, member in enumerate(family.members):
                guess[..., index] = next(first_guesses(member.run.collocation, t, base[..., index]))
        return newton(family, frame, t, base, guess, Goal(self._scale(panel), MOST_STEPS, self.accuracy), self._is_in)

    def _scale(self, panel: Panel) -> Array:
        """By watched row and member, the size that it has earned before this panel."""
        layout = self.family.layout
        return self._largest * (panel.begin + panel.length) ** np.minimum(layout.weights[layout.watched, None], 0)

    def _survey(self, trial: Trial, values: Array, pacemaker: int) -> Survey:
        """Clears the members whose last Chebyshev coefficients are negligible, and that pass all screens."""
        (panel, frame, t, _, _), family, rule = trial, self.family, self.integrator.rule
        watched, weights = family.layout.watched, weights_of(frame, t)
        polynomials = (values if weights is None else values * weights).take(watched, axis=0)
        magnitudes, coefficients = abs(polynomials), abs(product(rule.to_chebyshev.T, polynomials))
        sizes, scale = magnitudes.max(axis=1), np.maximum(self._scale(panel), magnitudes[:, 0])
        allowed, tails = self.tolerance * np.maximum(scale, sizes), coefficients[:, -TAIL:].max(axis=1)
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

        has_risen = (sizes > RESOLUTION.most_growth * scale).any(axis=0) & self._is_in
        is_doubtful = (excess > 1) | screens.may_be_too_steep(family, frame, t, values, has_risen)
        is_doubtful |= screens.may_miss_event(family, panel, rule, values)
        is_doubtful |= screens.may_miss_feature(family, panel, frame, t, self.tolerance, family.members[pacemaker].scan)
        if family.system.rough and panel.offset:
            jumps = hidden_jump(frame, members_first(values), members_first(self.kept[-1].of(self.indices)))
            is_doubtful |= ~(jumps.T[watched] <= allowed).all(axis=0)
        return Survey(is_doubtful, np.where(excess > 1, excess, (degrees + excess) / (rule.size + 1)))

    def _keep(self, trial: Trial, limit: int) -> None:
        """Adds a panel to the solution, and settles who drops out after it."""
        layout, values = self.family.layout, members_last(trial.solved.values)
        growth = trial.t[:, None] ** -np.minimum(layout.weights[layout.watched, None, None], 0)
        self._largest = np.maximum(self._largest, (abs(values.take(layout.watched, axis=0)) * growth).max(axis=1))
        self._is_in &= (self._largest.max(axis=0) <= LARGEST_VALUE) & ~screens.may_leave_domain(
            self.family, trial.t, values
        )
        self.mesh.append(trial.panel)
        self.kept.append(Kept(trial._replace(base=trial.t), self.indices))
        if len(self.mesh) > limit or self._is_hopeless(limit) or not self._is_in.any():
            raise Stalled("panels", self._trajectory())

        is_idle = self._needs[trial.panel] < IDLE_DEGREES
        self._needs.clear()
        self._idleness += np.where(is_idle, 1, -1)
        idleness = np.where(is_idle, self._idleness, 0)[self._is_in]
        if (idleness > HOPELESS_PANELS).mean() >= IDLE_MEMBERS:
            self.is_abandoned = True
            raise Stalled("panels", self._trajectory())
        if (idleness > IDLE_PANELS).mean() >= IDLE_MEMBERS:
            self.put_off += [self.family.members[index] for index in np.flatnonzero(self._is_in & ~is_idle).tolist()]
            self._is_in &= is_idle

    def _remember(self, trial: Trial, segments: list[Segment]) -> None:
        super()._remember(trial, segments)
        if self._is_in.all():
            return
        staying = np.flatnonzero(self._is_in)
        self._ranking = staying.searchsorted(self._ranking[self._is_in[self._ranking]])
        self.family, self.history = self.family.part(staying), [state[staying] for state in self.history]
        self.constants_with_one, self.indices = self.constants_with_one[staying], self.indices[staying]
        self._largest, self._idleness, self._is_in = (
            self._largest[:, staying],
            self._idleness[staying],
            self._is_in[staying],
        )


def _is_accepted(attempt: Try) -> bool:
    return attempt.trial is not None and attempt.decision.excess <= 1
