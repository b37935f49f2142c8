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
# So many members on so few panels take less time than even the quickest tries of the banded method, those for
# u'' + k u = 0. A relaxation of order 0.7 then takes a quarter of the time.
OUTRUNS_FROM, OUTRUNS_WITHIN = 64, 8


def batches_of(members: Sequence[Member]) -> Iterator[list[Member]]:
    """Each member once, in a batch of those that may march together, or else in one of its own."""
    by_kinship: dict[Hashable, list[Member]] = defaultdict(list)
    for member in members:
        by_kinship[member.kinship].append(member)
    for kin in by_kinship.values():
        marching, takes_all = [], _outruns_quick_tries(kin)
        for member in kin:
            if len(kin) >= FEWEST and (takes_all or member.chooses_panels()):
                marching.append(member)
            else:
                yield [member]
        yield from _batches(marching, math.ceil(len(marching) * len(kin[0].system.densities) / MOST))


def solved_together(batch: list[Member]) -> dict[Member, Outcome]:
    """The outcomes of a batch's members. Those that have none are left to single solves."""
    found, second_tries = _marched(batch)
    for others in second_tries:
        found |= _marched(others)[0]
    return found


@np.errstate(all="ignore")
def _outruns_quick_tries(kin: Sequence[Member]) -> bool:
    """Whether single solves would take another method, and one march of them all would be quicker. Three are asked."""
    if len(kin) < OUTRUNS_FROM:
        return False
    ordered = sorted(kin, key=lambda member: member.place)
    asked = ordered[0], ordered[len(kin) // 2], ordered[-1]
    if all(member.chooses_panels() for member in asked):
        return False
    try:
        for run in (member.run for member in asked):
            run.march(run.panel_tolerance, False, OUTRUNS_WITHIN)
    except Exception:  # it needs more panels, or fails
        return False
    return True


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
                is_halved = len(roster.put_off) >= HALVED_FROM and not roster.is_losing
                return {}, _batches(roster.put_off, 2) if is_halved else []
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
