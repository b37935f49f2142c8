"""Sorts the members of a sweep into batches that march together, and says what became of each."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from fdec.runtime.curve import Outcome
from fdec.runtime.numbers import EPS, scatter
from fdec.runtime.sweeps.check import outcomes
from fdec.runtime.sweeps.family import Family
from fdec.runtime.sweeps.march import FamilyMarch
from fdec.runtime.sweeps.member import Member

FEWEST = 8  # members: a family's march costs about five single ones before any member is counted
HALVED_FROM = 64  # so many members that are too unalike get another try in two halves
MOST = 256  # members with one density. More would save little, and those with several need more memory


def solved_together(members: Sequence[Member]) -> Iterator[tuple[Member, Outcome | None]]:
    """Each member once, in any order, with its outcome. That is None for one that is left to a single solve."""
    by_kinship: dict[Hashable, list[Member]] = defaultdict(list)
    for member in members:
        by_kinship[member.kinship].append(member)
    for kin in by_kinship.values():
        for batch in _batches(kin, math.ceil(len(kin) * len(kin[0].system.densities) / MOST)):
            found, second_tries = _marched(batch)
            for others in second_tries:
                found |= _marched(others)[0]
            for member in batch:
                yield member, found.get(member)


def _batches(kin: Sequence[Member], count: int) -> list[list[Member]]:
    """So many batches of about one size, each of neighbours."""
    kin = sorted(kin, key=lambda member: member.place)
    return [kin[index * len(kin) // count : (index + 1) * len(kin) // count] for index in range(count)]


@np.errstate(all="ignore")
def _marched(batch: list[Member]) -> tuple[dict[Member, Outcome], list[list[Member]]]:
    """The outcomes of the members that could be solved together, and batches of others that are worth another try."""
    if len(batch) < FEWEST:
        return {}, []
    # A member's own function may raise anything. The single solves then show which member is at fault, and why.
    with suppress(Exception):
        if _has_plain_newton(batch[0]) and _has_plain_newton(batch[-1]):
            march = FamilyMarch(Family(batch))
            course, roster = march.finish(), march.roster
            if roster.is_hopeless:
                return {}, _batches(roster.put_off, 2) if len(roster.put_off) >= HALVED_FROM else []
            return outcomes(course) if course else {}, _batches(roster.put_off, 1)
    return {}, []


def _has_plain_newton(member: Member) -> bool:
    """Whether its equations are analytic, and the root that Newton's method finds does not depend on the way there."""
    system, collocation = member.system, member.run.collocation
    if not collocation.is_analytic:
        return False
    if system.linear or system.relaxing or not system.rough:  # an implicit system counts as rough
        return True
    # Two branches would meet where the determinant by the densities vanishes, so it must not depend on them.
    values = np.full((collocation.layout.rows, 2), 0.73)
    values[: len(system.densities)] += 0.2 * scatter(2 * len(system.densities)).reshape(-1, 2)
    slopes = collocation.slopes(np.full(2, 0.37 * member.scan.domain.length), values)
    first, second = np.linalg.det(collocation.by_density(slopes.T * collocation.on_densities))
    return bool(abs(first - second) < 100 * EPS * abs(first))
