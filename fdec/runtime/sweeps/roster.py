"""Who is still in a family's march, who sets its pace, and who holds it back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.sweeps.member import Member

# A single solve needs about this share of its panels' degrees. A member that needs less would have taken a longer
# panel, and this one is worth to it about the cube of the ratio.
USUAL_DEGREES = 0.8
IDLE_DEGREES = 0.4
# Once this share of the members has idled on so many more panels than it needed, those that hold it back are put off.
# These trade idle panels, each of which costs a member about a tenth of one of its own, against starting again.
IDLE_MEMBERS, IDLE_PANELS = 0.75, 12
LEAST_REST = 0.6  # of the interval. With less, a march that is slower than single solves would be borne for longer
HOPELESS_PANELS = 36  # if it comes to this nevertheless, the members take turns to hold each other back
# A march that has lost against single solves on each recent panel is taken to go on so, for at most this many more.
# Oscillators that are out of phase are then given up at their first front, and a large family bears one odd member.
RECENT_PANELS, FORESEEN_PANELS = 3, 40


@dataclass(frozen=True)
class Costs:
    """Work is counted and not timed, so that results repeat. The unit is one panel of a single solve, with its check.

    They are rough, and were read off profiles of the Brusselator and of van der Pol's equation.
    """

    trial: float = 4  # of a family on one panel, with its check, before any member is counted
    member: float = 0.05  # each one's part in that
    factorisation: float = 0.13  # with the steps that use it, and its like in the check
    verdict: float = 0.5  # of an escort
    solve: float = 3  # what a single solve takes beside its panels


COSTS = Costs()


class Account(NamedTuple):
    """After a kept panel: the share of the interval that is done, the work spent, and what single solves would have."""

    progress: float
    spent: float
    saved: float


class Roster:
    """Its arrays go with the march's, in which a member that is no longer in stays until a panel is kept.

    `numbers` has each one's place among all the `members`. `ranking` lists them by how much trouble they had with the
    latest panel. Those that were `put_off` might still march with each other. A march that `is_hopeless` puts
    off all its members, since they are too unalike. It `is_losing` if single solves would be quicker, for all that it
    has done so far. It adds its work to `spent`.
    """

    def __init__(self, members: Sequence[Member]) -> None:
        self.members, self.numbers = members, np.arange(len(members))
        self.is_in = np.ones(len(members), bool)
        self.ranking = np.argsort([-sum(map(abs, member.place)) for member in members])  # large constants mean trouble
        self.put_off: list[Member] = []
        self.is_hopeless, self.is_losing, self.spent = False, False, 0.0
        self._accounts: list[Account] = []
        self._saved = np.full(len(members), COSTS.solve, float)  # what its single solve would have spent so far
        self._idleness = np.zeros(len(members), int)  # panels that a member did not need, less those that it did

    @property
    def pacemaker(self) -> int:
        return int(self.ranking[self.is_in[self.ranking].argmax()])

    def promote(self, index: int) -> None:
        """Makes this member the pacemaker. Those that were ahead of it go to the back."""
        self.ranking = np.roll(self.ranking, -int((self.ranking == index).argmax()))

    def note(self, needs: Array, ends_segment: bool, progress: float) -> None:
        """Takes note of a kept panel, which ends at this share of the interval, and puts members off.

        `needs` has the share of the panel's degrees that each member needed.
        """
        worth = np.ones(len(needs)) if ends_segment else np.minimum(needs / USUAL_DEGREES, 1) ** 3
        self._saved += worth
        before = self._accounts[-1].saved if self._accounts else 0.0
        self._accounts.append(Account(progress, self.spent, before + worth[self.is_in].sum()))
        afresh = self._saved[self.is_in].sum()  # the cost of starting again
        self.is_losing = bool(self._foreseen_loss() > afresh)
        # At this rate, would the rest cost more than starting again? A blow-up may lie ahead, so much always remains.
        self.is_hopeless = self.is_losing or bool(self.spent * max(1 - progress, LEAST_REST) > afresh)
        leaving = self.is_in & self.is_hopeless
        if not (ends_segment or self.is_hopeless or (is_idle := needs < IDLE_DEGREES)[self.is_in].all()):
            self._idleness += np.where(is_idle, 1, -1)
            idleness = np.where(is_idle, self._idleness, 0)[self.is_in]
            self.is_hopeless = bool((idleness > HOPELESS_PANELS).mean() >= IDLE_MEMBERS)
            if (idleness > IDLE_PANELS).mean() >= IDLE_MEMBERS:
                leaving = self.is_in if self.is_hopeless else self.is_in & ~is_idle
        self.put_off += [self.members[number] for number in self.numbers[leaving].tolist()]
        self.is_in = self.is_in & ~leaving

    def _foreseen_loss(self) -> float:
        """What the rest of the march would cost beyond single solves. None is foreseen while the panels lengthen."""
        if len(self._accounts) <= RECENT_PANELS:
            return 0.0
        lengths, spent, saved = np.diff(self._accounts[-RECENT_PANELS - 1 :], axis=0).T
        if (np.diff(lengths) > 0).all():
            return 0.0
        return (spent - saved).min() * min((1 - self._accounts[-1].progress) / lengths.mean(), FORESEEN_PANELS)

    def close_ranks(self) -> Array:
        """Forgets those that are out, and returns the indices that the others had."""
        staying = np.flatnonzero(self.is_in)
        self.ranking = staying.searchsorted(self.ranking[self.is_in[self.ranking]])
        self.numbers, self.is_in, self._idleness = self.numbers[staying], self.is_in[staying], self._idleness[staying]
        self._saved = self._saved[staying]
        return staying
