"""The variable of the panel after a break point.

There a solution is a smooth function plus powers of the distance d from the break, whose exponents are sums of whole
numbers and of the integrals' orders. With d = length * s^stretch those become whole or high powers of s, so one panel
takes what dozens of plain ones would. But a high stretch makes the smooth part harder, and how strong the powers are
depends on the data. So where there are many breaks, the march finds the best stretch by trial.
"""

import math
from collections.abc import Sequence

from fdec.runtime.panels.mesh import Panel, Segment
from fdec.runtime.panels.system import Layout, System, stretch_for
from fdec.runtime.panels.weighted import stretch_after_jump

GREATEST_STRETCH = 40.0  # the first node then lies 109 decades into its panel, and the memories must reach there
SHORTEST_SHARE = 1e-12  # of its segment: a stretched panel that has to be shorter is of no help
MANY_BREAKS = 10  # from here on, the tables for all the stretches below cost less than they save
WHOLE_STRETCHES = (2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0)
MULTIPLES = (1, 2, 3, 4, 5, 6, 8)  # of the inverse of the smallest order
COMPARED_AFTER = 3  # rejections in one segment, which show that this break is of another kind than those before


def usual_stretch(system: System, layout: Layout, takes_stretch: bool) -> float:
    """The stretch that suits a jump, which is the strongest break. It is 1 where panels are to stay plain.

    They do if an equation has to be differentiated to give a density: at nodes so near to the break, that would
    magnify the rounding errors of the history without limit.
    """
    if not takes_stretch or layout.is_first_kind or system.differencing or system.functionals:
        return 1.0
    return min(stretch_for({1.0, *layout.orders, *layout.total_order} - {0.0}, 0.0), GREATEST_STRETCH)


def may_be_stretched(panel: Panel) -> bool:
    """Whether the panel follows a break at which the data are bounded, and is long enough."""
    segment = panel.segment
    is_after_break = panel.offset == 0 and segment.begin > 0 and (panel.weight < 0 or not segment.growth_at_begin)
    return is_after_break and panel.length >= SHORTEST_SHARE * segment.length


class Stretches:
    """What a march has learnt of the panels after breaks: the `best` stretch, and the `length` to try with it."""

    def __init__(self, usual: float, layout: Layout, segments: Sequence[Segment]) -> None:
        self.best, self.length = usual, math.inf
        self.candidates = {usual, 1.0}
        if usual > 1 and len(segments) > MANY_BREAKS:
            multiples = (round(k / layout.orders[layout.orders > 0].min(), 12) for k in MULTIPLES)
            self.candidates |= {*WHOLE_STRETCHES, *(each for each in multiples if each <= max(usual, 12))}
        self._has_few_breaks = len(segments) <= MANY_BREAKS
        self._passed, self._next_comparison = 0, 1
        self._has_compared = False
        self.finest = self._finest(layout, segments[1:]) if len(segments) > 1 else math.inf

    def _finest(self, layout: Layout, later: Sequence[Segment]) -> float:
        """The least `fineness` that a panel after one of these breaks can have."""
        shortest = SHORTEST_SHARE * min(segment.length for segment in later)
        weights = {-(segment.growth_at_begin or 0.0) for segment in later if segment.follows_jump}
        greatest = max([*self.candidates, *(min(stretch_after_jump(layout, w), GREATEST_STRETCH) for w in weights)])
        return Panel(later[0], 0.0, 0.0, shortest, stretch=greatest).fineness

    @property
    def is_in_use(self) -> bool:
        return len(self.candidates) > 1

    def rivals(self, rejected: Panel, rejections: int) -> list[Panel]:
        """The same panel with other stretches, if it is time to compare them. The waits between those times double."""
        is_due = self._has_few_breaks or self._passed >= self._next_comparison or rejections >= COMPARED_AFTER
        if not (is_due and may_be_stretched(rejected)):
            return []
        self._has_compared = True
        return [rejected._replace(stretch=each) for each in sorted(self.candidates - {rejected.stretch})]

    def learn(self, kept: Panel, ideal_length: float) -> None:
        """Takes note of the panel that was kept after a break."""
        self._passed += 1
        if self._has_compared and self._passed > self._next_comparison:
            self._next_comparison = 2 * self._passed
        self._has_compared = False
        if may_be_stretched(kept):
            fills_segment = kept.length >= kept.room and math.isfinite(self.length)
            self.best, self.length = kept.stretch, max(ideal_length, self.length) if fills_segment else ideal_length
