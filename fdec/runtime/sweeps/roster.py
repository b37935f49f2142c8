"""Who is still in a family's march, who sets its pace, and who holds it back."""

from collections.abc import Sequence

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.sweeps.member import Member

IDLE_DEGREES = 0.4  # a member that needs less than this share of a panel's degrees could take one 3 times as long
# Once this share of the members has idled on so many more panels than it needed, those that hold it back are put off.
# These trade idle panels, each of which costs a member about a tenth of one of its own, against starting again.
IDLE_MEMBERS, IDLE_PANELS = 0.75, 12
HOPELESS_PANELS = 36  # if it comes to this nevertheless, the members take turns to hold each other back


class Roster:
    """Its arrays go with the march's, in which a member that is no longer in stays until a panel is kept.

    `numbers` has each one's place among all the `members`. `ranking` lists them by how much trouble they had with the
    latest panel. Those that were `put_off` might still march with each other.
    """

    def __init__(self, members: Sequence[Member]) -> None:
        self.members, self.numbers = members, np.arange(len(members))
        self.is_in = np.ones(len(members), bool)
        self.ranking = np.argsort([-sum(map(abs, member.place)) for member in members])  # large constants mean trouble
        self.put_off: list[Member] = []
        self.is_hopeless = False
        self._idleness = np.zeros(len(members), int)  # panels that a member did not need, less those that it did

    @property
    def pacemaker(self) -> int:
        return int(self.ranking[self.is_in[self.ranking].argmax()])

    def promote(self, index: int) -> None:
        """Makes this member the pacemaker. Those that were ahead of it go to the back."""
        self.ranking = np.roll(self.ranking, -int((self.ranking == index).argmax()))

    def note_needs(self, needs: Array) -> None:
        """Takes note of the share of a kept panel's degrees that each member needed, and puts members off."""
        is_idle = needs < IDLE_DEGREES
        if is_idle[self.is_in].all():
            return  # none of them has made the panel so short
        self._idleness += np.where(is_idle, 1, -1)
        idleness = np.where(is_idle, self._idleness, 0)[self.is_in]
        self.is_hopeless = bool((idleness > HOPELESS_PANELS).mean() >= IDLE_MEMBERS)
        if (idleness > IDLE_PANELS).mean() >= IDLE_MEMBERS:
            leaving = self.is_in if self.is_hopeless else self.is_in & ~is_idle
            self.put_off += [self.members[number] for number in self.numbers[leaving].tolist()]
            self.is_in = self.is_in & ~leaving

    def close_ranks(self) -> Array:
        """Forgets those that are out, and returns the indices that the others had."""
        staying = np.flatnonzero(self.is_in)
        self.ranking = staying.searchsorted(self.ranking[self.is_in[self.ranking]])
        self.numbers, self.is_in, self._idleness = self.numbers[staying], self.is_in[staying], self._idleness[staying]
        return staying
