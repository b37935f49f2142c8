"""Checks for what a panel's nodes do not see. Solutions with other nodes would miss it too, and agree."""

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from fdec.runtime.data.scan import DataScan
from fdec.runtime.numbers import EPS, Array, scatter
from fdec.runtime.panels.collocation import Collocation
from fdec.runtime.panels.events import events_among, with_headings
from fdec.runtime.panels.integrator import Frame
from fdec.runtime.panels.mesh import Panel
from fdec.runtime.panels.rule import Rule
from fdec.runtime.panels.system import RowFunction
from fdec.runtime.panels.trajectory import TAIL

if TYPE_CHECKING:
    from fdec.runtime.panels.volterra import Integrand

# Residuals are probed at these distances from an event, and compared with those at places that favour no node.
AROUND = np.concatenate([[0], 4.0 ** -np.arange(3, 20), -(4.0 ** -np.arange(3, 20))])
_TOWARDS_END = 4.0 ** -np.arange(20)
ANYWHERE = (np.arange(9) + 0.618) / 9
# Between the nodes, a smooth residual varies by some tens at most: it is largest next to the panel's ends.
UNUSUAL = 300
ROUNDING = 500 * EPS  # of an equation's terms, or of the rows in a trigger, once they have been interpolated
# A trigger that changes by less than this factor from node to node dips by at most a quarter between them.
GENTLE_RATIO = 3
NO_EFFECT = EPS**3  # of an integral: this leaves room for a peak that is 1e30 times the usual residual
LAYER_SLACK = 1.5  # lengths are rounded to a ladder, and a layer's width moves with the values


def missed_feature(scan: DataScan, panel: Panel, frame: Frame, t: Array, tolerance: float) -> float | None:
    """A distance into the panel where the data do something that its nodes do not see, such as a narrow pulse."""
    if not len(scan.probes):
        return None
    first, last = np.searchsorted(scan.probes, (panel.begin, t[-1]), side="right")
    if first >= last:
        return None
    rule = frame.integrator.rule
    into = scan.probes[first:last] - panel.begin
    at_nodes, expected = scan.functions(t), scan.samples[:, first:last]
    mismatch = abs(rule.interpolated(at_nodes, (into / panel.length) ** (1 / frame.stretch)) - expected)
    unresolved = abs(at_nodes @ rule.to_chebyshev[:, -TAIL:]).max(axis=1)
    allowed = 100 * unresolved + 10 * tolerance * np.maximum(abs(expected).max(axis=1), abs(at_nodes).max(axis=1))
    # Rounding t shifts the data too.
    allowed += 1e-15 * t[-1] / panel.length * abs(at_nodes @ rule.slope).max(axis=1)
    excess = (mismatch / (allowed[:, None] + 1e-300)).max(axis=0)
    return float(into[excess.argmax()]) if excess.max() > 1 else None


def hidden_jump(frame: Frame, values: Array, previous: Array) -> Array:
    """The error in each row if its density jumps between the panel's left end and first node, where no node sees."""
    layout, rule = frame.layout, frame.integrator.rule
    densities, before = values[..., : layout.densities, :], previous[..., : layout.densities, :]
    unresolved = sum(abs(rows @ rule.to_chebyshev[:, -TAIL:]).max(axis=-1) for rows in (densities, before))
    jump = np.maximum(abs(densities @ rule.left_end - before @ rule.right_end) - 30 * unresolved, 0)
    return jump[..., layout.density_of_row] * frame.steps[0] ** layout.total_order


def missed_layer(collocation: Collocation, panel: Panel, values: Array, previous: Array | None) -> float | None:
    """A shorter length for a segment's first panel, if the solution makes a nonlinear integrand too brief for this one.

    The integral then holds values from both sides of the break, so those of the `previous` panel count too.
    """
    if panel.offset or not collocation.system.functionals:
        return None
    integrands = [cast("Integrand", each) for each in collocation.system.functionals if each.is_integral]
    sides = [rows[:, rows.shape[1] // 2] for rows in (values, previous) if rows is not None]
    longest = min((each.longest_given(rows) for each in integrands for rows in sides), default=np.inf)
    return longest if panel.length > LAYER_SLACK * longest else None


def missed_event(collocation: Collocation, panel: Panel, frame: Frame, t: Array, values: Array) -> float | None:
    """A distance into the panel where the equations fail, because the solution meets a narrow feature of theirs.

    Such a feature lies where a trigger changes sign or turns, or at an end that no node has seen. The residual
    around there is compared with that elsewhere.
    """
    if collocation.system.triggers is None:
        return None
    if collocation.system.gentle and not panel.is_start and _stay_clear_of_zero(collocation, panel, frame, t, values):
        return None
    rule, between = frame.integrator.rule, _Between(collocation, panel, frame, t, values)
    fixed = _fixed_places(rule)
    sampled = between.levels(*fixed.samples)
    found, is_complete = events_among(between.levels, between.noise, fixed.samples.places, sampled)
    if not is_complete:
        return panel.length / 4
    # In a march, a node lies at each panel's end, and so at the next one's beginning.
    has_unseen_end = rule.symmetric or panel.offset == 0
    if not (len(found) or has_unseen_end):
        return None
    probes = fixed.with_ends if has_unseen_end else fixed.anywhere
    if is_plain_start := panel.is_start and not (between.is_weighted or collocation.system.logarithmic):
        probes = fixed.with_start
    found_near_start = between.before_change_of_sign(fixed.towards_start) if panel.offset == 0 else found[:0]
    if len(found) or len(found_near_start):
        around = np.minimum(np.maximum(found[:, None] + AROUND, fixed.samples.places[0]), 1)
        added = np.concatenate([around.ravel(), found_near_start])
        probes = _Places(
            np.concatenate([probes.places, added]), np.concatenate([probes.basis, rule.interpolation(added)])
        )
    return between.first_failure(probes, is_plain_start)


class _Places(NamedTuple):
    """Places on a panel, from 0 to 1, and for each a row with the Lagrange polynomials there."""

    places: Array
    basis: Array


class _FixedPlaces(NamedTuple):
    """Those that are the same on every panel.

    `with_ends` has `anywhere`, and then the probes around both ends. `with_start` has `towards_start` between the two.
    """

    samples: _Places
    towards_start: _Places
    anywhere: _Places
    with_ends: _Places
    with_start: _Places


@lru_cache(maxsize=8)
def _fixed_places(rule: Rule) -> _FixedPlaces:
    nearest = rule.nodes[0] / 100
    samples = with_headings(np.concatenate([[nearest], rule.nodes[rule.nodes < 1], [1.0]]))
    ends = np.unique(np.clip([AROUND, 1 + AROUND], nearest, 1))
    start = nearest * _TOWARDS_END
    lists = samples, start, ANYWHERE, np.concatenate([ANYWHERE, ends]), np.concatenate([ANYWHERE, start, ends])
    return _FixedPlaces(*(_Places(places, rule.interpolation(places)) for places in lists))


class _Between:
    """A solved panel between its nodes. `values` has its rows at the nodes t."""

    def __init__(self, collocation: Collocation, panel: Panel, frame: Frame, t: Array, values: Array) -> None:
        self.collocation, self.panel, self.frame, self.t, self.values = collocation, panel, frame, t, values
        self.rule, self.triggers = frame.integrator.rule, cast(RowFunction, collocation.system.triggers)
        self.is_weighted = panel.is_start and frame.layout.has_weights
        self.polynomials = values * frame.weights(t) if self.is_weighted else values

    def at(self, places: Array, basis: Array | None = None) -> tuple[Array, Array]:
        """The times and the rows at these places."""
        panel, stretch = self.panel, self.frame.stretch
        fractions = places if stretch == 1 else places**stretch
        times = np.minimum(np.maximum(panel.begin + panel.length * fractions, panel.segment.first), panel.segment.last)
        rows = self.polynomials.dot((self.rule.interpolation(places) if basis is None else basis).T)
        return times, rows * fractions ** self.frame.layout.weights[:, None] if self.is_weighted else rows

    def levels(self, places: Array, basis: Array | None = None) -> Array:
        """The triggers at these places."""
        return self.collocation.stacked(self.triggers(*self.at(places, basis)), len(places)).real

    def noise(self) -> Array:
        """The rounding error of each trigger."""
        t, values = self.t, self.values
        moved = values * (1 + ROUNDING * scatter(values.size).reshape(values.shape))
        after, before = (self.collocation.stacked(self.triggers(t, rows), len(t)) for rows in (moved, values))
        return np.fmax.reduce(abs(after - before), axis=1)

    def are_plain(self, levels: Array) -> Array:
        """Whether these values of the triggers are clear of the errors of their polynomials."""
        unresolved = abs(self.levels(self.rule.nodes) @ self.rule.to_chebyshev[:, -TAIL:]).max(axis=1)
        return abs(levels) > (UNUSUAL * unresolved + self.noise())[:, None]

    def before_change_of_sign(self, towards_start: _Places) -> Array:
        """The first of these places, if any, at which a trigger plainly has another sign than where they set out.

        So a switch is seen that flips just after the start or a break, where no earlier panel shows the other side. A
        trigger that sets out from zero has either sign there, within the error of its polynomial, and does not count.
        """
        near_end = self.levels(*towards_start)
        is_other = near_end * near_end[:, :1] < 0
        if is_other.any():
            is_other &= self.are_plain(near_end)
        return towards_start.places[is_other.any(axis=0)][:1]

    def first_failure(self, probes: _Places, has_start: bool) -> float | None:
        """The least distance at which a residual is far above those at ANYWHERE, with which the probes begin.

        If it `has_start`, those towards the start come next. Polynomials are at their worst there, so a residual counts
        only by its integral up to its place, and only where the triggers are plain.
        """
        collocation, frame, count = self.collocation, self.frame, len(ANYWHERE)
        sizes = abs(collocation.residuals(*self.at(*probes)))
        # On the first panel, residuals grow towards the start as the most singular row does.
        power = frame.stretch * min(frame.layout.weights.min(), 0) if self.is_weighted else 0.0
        shares = probes.places**-power if power else np.ones(len(probes.places))
        for functional in collocation.system.functionals:
            sizes[functional.equation] = 0  # known at the nodes alone
        near_start = slice(count, count + len(_TOWARDS_END))
        if has_start:
            shares[near_start] *= probes.places[near_start] ** (frame.stretch * frame.layout.orders.min(initial=1))
        sizes *= shares
        excess = sizes[:, count:] - UNUSUAL * np.sort(sizes[:, :count])[:, count // 2, None]
        if not (excess > 0).any():
            return None
        terms = collocation.linearised(abs(collocation.slopes(self.t, self.values)), abs(self.values))
        excess -= ROUNDING * (terms * self.rule.nodes**-power).max(axis=1, keepdims=True)
        if self.panel.is_start:
            excess[:, self._are_too_near_start(probes.places[count:])] = 0
        failed = (excess > 0).any(axis=0)
        if has_start and failed.any():
            failed = (excess > (shares * self._magnified_rounding(probes))[:, count:]).any(axis=0)
        if has_start and failed[: len(_TOWARDS_END)].any():
            failed[: len(_TOWARDS_END)] &= self.are_plain(self.levels(probes.places[near_start])).any(axis=0)
        return float(self.panel.length * probes.places[count:][failed].min() ** frame.stretch) if failed.any() else None

    def _are_too_near_start(self, places: Array) -> Array:
        """Whether nothing at these places can show in an integral. A high stretch puts some a hundred decades in."""
        layout = self.frame.layout
        power = max(layout.orders.min(initial=1) + min(layout.weights.min(), 0), 0)
        return (self.panel.length / self.collocation.span * places**self.frame.stretch) ** power < NO_EFFECT

    def _magnified_rounding(self, probes: _Places) -> Array:
        """What the rounding of the rows adds to the residuals where a coefficient is larger than at the first node.

        In u'' + u'/t that grows without bound towards the start, however short the panel is.
        """
        times = np.append(self.t[0], self.at(*probes)[0])
        slopes = abs(self.collocation.slopes(times, self.values[:, :1].repeat(len(times), axis=1)))
        growth = np.nan_to_num(slopes[:, 1:] - slopes[:, :1], posinf=0).clip(0)
        return ROUNDING * self.collocation.linearised(growth, abs(self.values).max(axis=1, keepdims=True))


def _stay_clear_of_zero(collocation: Collocation, panel: Panel, frame: Frame, t: Array, values: Array) -> bool:
    """Whether no trigger comes near zero, for its size. A low power of it then has no narrow feature."""
    assert collocation.system.triggers is not None
    times = np.append(max(panel.begin, panel.segment.first), np.asarray(t))
    rows = np.column_stack([values @ frame.integrator.rule.left_end, values])
    levels = collocation.stacked(collocation.system.triggers(times, rows), len(times)).real
    ratios = levels[:, 1:] / levels[:, :-1]
    return bool(ratios.min() > 1 / GENTLE_RATIO and ratios.max() < GENTLE_RATIO)
