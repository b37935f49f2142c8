"""The break points that delays carry forward, from the start, the history and the data."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from fdec.errors import UnsupportedError
from fdec.runtime.data.knots import Knots
from fdec.runtime.data.scan import DataScan, turning_points
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import EPS, Array
from fdec.runtime.panels.collocation import Collocation
from fdec.runtime.panels.delays.archive import SAME_TIME
from fdec.runtime.panels.delays.history import History, looks_ahead
from fdec.runtime.panels.delays.links import Link, links_of
from fdec.runtime.panels.delays.rows import Argument, point_of
from fdec.runtime.panels.delays.smoothing import SMOOTH_ENOUGH, Smoothing, matters
from fdec.runtime.panels.mesh import Segment, segments
from fdec.runtime.panels.solver import with_echoes

MOST_BREAKS = 30_000
SHORTEST_LAG = 1e-100  # of the interval: a stretched panel that short still has nodes that are floats
GRID_POINTS, MOST_GRID_POINTS = 2048, 2**20  # on which an argument is examined


@dataclass(eq=False)
class Break:
    """A break at the distance t from the start, which is kept in extended precision while lags are added to it.

    `in_sources` has the smoothness there of each delay's source, and `least` that of the roughest delayed row.
    """

    t: np.longdouble
    in_sources: Array
    least: float = np.inf


class Breaks:
    """The breaks in order of time, of which those that rounding cannot tell apart are one."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.times: list[float] = []
        self.all: list[Break] = []

    def between(self, low: float, high: float) -> list[Break]:
        """Those from one time to another, to rounding."""
        rounding = SAME_TIME * (abs(low) + abs(high) + abs(self.domain.start))
        return self.all[bisect_left(self.times, low - rounding) : bisect_right(self.times, high + rounding)]

    def add(self, new: Break) -> Break | None:
        """Enters a break. Returns its entry if that says something new of the sources."""
        t = float(new.t)
        rounding = SAME_TIME * (abs(t) + abs(self.domain.start))
        index = bisect_left(self.times, t - rounding)
        if index == len(self.times) or self.times[index] > t + rounding:
            self.times.insert(index, t)
            self.all.insert(index, new)
            return new
        old = self.all[index]
        is_news = (new.in_sources < old.in_sources - 1e-9).any()
        old.in_sources, old.least = np.minimum(old.in_sources, new.in_sources), min(old.least, new.least)
        return old if is_news else None


class KnownArgument:
    """A delay's argument over the whole interval. It refuses one that passes t, and examines the history it needs."""

    def __init__(self, argument: Argument, history: History, domain: Domain) -> None:
        self.argument, self.domain = argument, domain
        self.grid = self._monotone_grid() if callable(argument) else np.array([0.0, domain.length])
        points = point_of(argument, self.grid)
        ahead = points - self.grid > SAME_TIME * (self.grid + abs(domain.start)) if callable(argument) else argument < 0
        if np.any(ahead):
            worst = (points - self.grid).argmax()
            now, then = domain.position(self.grid[worst]), domain.position(points[worst])
            raise looks_ahead(history.name, domain.variable, now, then)
        if not callable(argument) and 0 < argument < SHORTEST_LAG * domain.length:
            cause = f"A lag of {argument:g} is below {SHORTEST_LAG:g} of the interval, which is the limit."
            raise UnsupportedError(cause, "Set it to zero.")
        history.examine(-points.min())

    def _monotone_grid(self) -> Array:
        """Times between which the argument only rises or only falls."""
        count = GRID_POINTS
        while True:
            near_start = 2.0 ** np.arange(-40, -np.log2(count))
            grid = np.concatenate([[0], near_start, (np.arange(count) + 0.618) / count, [1]]) * self.domain.length
            grid = np.unique(grid)
            turns = np.count_nonzero(np.diff(np.diff(point_of(self.argument, grid)) > 0))
            if 32 * turns < count or count >= MOST_GRID_POINTS:
                break
            count *= 8
        return np.union1d(grid, turning_points(lambda t: point_of(self.argument, t), grid)) if turns else grid

    def returns(self, breaks: Sequence[Break]) -> list[tuple[Break, np.longdouble]]:
        """Each time at which the argument passes one of the breaks."""
        if not callable(self.argument):
            return [(each, each.t + self.argument) for each in breaks]
        breaks = sorted(breaks, key=lambda each: each.t)
        levels = np.array([each.t for each in breaks], float)
        knots = Knots(lambda t: point_of(self.argument, t), levels)
        times = self.domain.distance(knots.positions(self.domain, self.grid))
        times = times[times > EPS * self.grid[1]]  # an argument that only sets out from a break does not pass it
        nearest = np.searchsorted((levels[:-1] + levels[1:]) / 2, knots.at(times))
        return [(breaks[k], np.longdouble(t)) for k, t in zip(nearest, times, strict=True)]


def first_breaks(links: Sequence[Link], smoothing: Smoothing, collocation: Collocation, scan: DataScan) -> list[Break]:
    """Those that no delay has made: of the start, where any source may jump from its history, and of the data."""
    breaks = [Break(np.longdouble(0), np.minimum(collocation.layout.weights[[link.source for link in links]], 0))]
    for x in with_echoes(collocation.system, scan):
        breaks.append(Break(np.longdouble(scan.domain.distance(x)), smoothing.from_data - scan.growth.get(x, 0.0)))
    return [*breaks, *history_breaks(links)]


def history_breaks(links: Sequence[Link]) -> Iterator[Break]:
    """Those of the histories, as far as they have been examined. Each concerns its own delay alone."""
    for index, link in enumerate(links):
        alone = np.where(np.arange(len(links)) == index, 0.0, np.inf)
        yield from (Break(np.longdouble(-ago), alone) for ago in link.history.breaks)


def segments_with_delays(collocation: Collocation, scan: DataScan) -> list[Segment]:
    """The interval, cut at the data's breaks and wherever a delay brings back one that still matters.

    If any delay depends on the solution, the march has to find them all, and only the data's are known here.
    """
    domain, links = scan.domain, links_of(collocation)
    arguments = [[KnownArgument(each, link.history, domain) for each in link.known_arguments] for link in links]
    if not all(arguments):
        return segments(domain, with_echoes(collocation.system, scan), scan.growth, scan.closed_after())
    smoothing, breaks = Smoothing(collocation, links), Breaks(domain)
    fresh = [each for each in map(breaks.add, first_breaks(links, smoothing, collocation, scan)) if each]
    most = MOST_BREAKS + len(fresh)
    end = domain.length - SAME_TIME * (domain.length + abs(domain.start))
    # The lags at which a general kernel jumps, bends or has a pulse, and their sums.
    nowhere = np.empty(0)
    kernel_lags = [float(lag) for find in collocation.system.echoes for lag in find(nowhere, centres=nowhere)]

    def is_tracked(cause: Break, t: np.longdouble, smoothness: float) -> bool:
        return bool(0 < t < end) and matters(smoothness, len(breaks.between(float(cause.t), float(t))))

    def through_delays(causes: list[Break]) -> Iterator[Break]:
        for index, link in enumerate(links):
            carried = [each for each in causes if each.in_sources[index] + link.order < SMOOTH_ENOUGH]
            for cause, t in (pair for argument in arguments[index] if carried for pair in argument.returns(carried)):
                least = cause.in_sources[index] + link.order
                if is_tracked(cause, t, least):
                    yield Break(t, least + smoothing.between[index], least)

    def through_kernels(causes: list[Break]) -> Iterator[Break]:
        for cause, lag in product(dict.fromkeys(causes), kernel_lags):
            least = cause.least + 1  # the kernel's integral smooths it by an order, at the least
            if is_tracked(cause, cause.t + lag, least):
                yield Break(cause.t + lag, least + smoothing.from_data, least)

    while fresh:
        # All that the delays bring back are judged before any is added. An echo is added as soon as it is found.
        fresh = list(filter(None, map(breaks.add, list(through_delays(fresh)))))
        echoes = list(filter(None, map(breaks.add, through_kernels(fresh))))
        fresh = list(dict.fromkeys(fresh + echoes))
        if len(breaks.all) > most:
            raise UnsupportedError(
                f"The delays make more than {MOST_BREAKS:,} break points, which is the limit. A neutral delay "
                "does not smooth them, and several lags multiply them.",
                "Shorten the interval.",
            )
    return _segments(breaks, scan)


def _segments(breaks: Breaks, scan: DataScan) -> list[Segment]:
    domain = scan.domain
    given = {domain.distance(x): x for x in scan.breaks}
    inside = {given.get(t, domain.position(t)): each for t, each in zip(breaks.times, breaks.all, strict=True) if t > 0}
    cut = segments(domain, inside, scan.growth, scan.closed_after())
    return [after_break(each, inside[each.origin].least) if each.begin else each for each in cut]


def after_break(segment: Segment, smoothness: float) -> Segment:
    """The segment, marked as sharp if a delayed row is infinite at its beginning."""
    if smoothness >= 0:
        return segment
    return segment._replace(growth_at_begin=max(-smoothness, segment.growth_at_begin or 0.0))
