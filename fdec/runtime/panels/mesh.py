"""Panels, placed so that no digits are lost next to the start or a break point."""

from collections.abc import Iterable
from typing import NamedTuple

from fdec.runtime.domain import Domain
from fdec.runtime.numbers import EPS

SHORTEST_START = 1e-130  # as a fraction of the interval


class Segment(NamedTuple):
    """The stretch between two break points. Data are sampled within [first, last], so on one side of each jump."""

    origin: float  # as a position x
    begin: float  # as a distance t
    length: float
    first: float
    last: float


class Panel(NamedTuple):
    """It begins at offset + carry from its segment's origin: the sum of many lengths needs two floats."""

    segment: Segment
    offset: float
    carry: float
    length: float

    @property
    def begin(self) -> float:
        return self.segment.begin + self.offset

    @property
    def is_start(self) -> bool:
        return self.begin == 0

    @property
    def room(self) -> float:
        """The distance from where the panel begins to the end of its segment."""
        return (self.segment.length - self.offset) - self.carry

    def following(self, length: float) -> "Panel":
        offset = self.offset + self.length
        added = offset - self.offset
        carry = self.carry + ((self.offset - (offset - added)) + (self.length - added))  # Knuth's two-sum
        nearest = offset + carry
        return Panel(self.segment, nearest, carry - (nearest - offset), length)


def shortest_at(segment: Segment, offset: float, span: float) -> float:
    """No position lies inside a panel this short. After a break, the first must be far below any that holds one."""
    if offset == 0:
        return max(1e-10 * EPS * abs(segment.origin) if segment.begin else 0.0, SHORTEST_START * span)
    return 4 * EPS * offset


def graded(panel: Panel, halvings: int) -> list[Panel]:
    """The panel in parts that double in length."""
    parts = [panel._replace(length=panel.length / 2**halvings)]
    for level in range(halvings, 0, -1):
        parts.append(parts[-1].following(panel.length / 2**level))
    return parts


def segments(domain: Domain, breaks: Iterable[float]) -> list[Segment]:
    """`breaks` are positions x, in the order in which t meets them. The far end may be one."""
    breaks = list(breaks)
    ends_in_break = bool(breaks) and breaks[-1] == domain.end
    corners = [domain.start, *(breaks[:-1] if ends_in_break else breaks), domain.end]
    result = []
    for index, (origin, next_origin) in enumerate(zip(corners, corners[1:], strict=False)):
        begin, finish = domain.distance(origin), domain.distance(next_origin)
        first = begin + _margin(domain, begin) if index else 0.0
        last = finish - _margin(domain, finish) if index < len(breaks) else finish
        result.append(Segment(origin, begin, abs(next_origin - origin), first, last))
    return result


def _margin(domain: Domain, t: float) -> float:
    """How far rounding can move a break point at t."""
    return 4 * EPS * max(t, abs(domain.position(t)))
