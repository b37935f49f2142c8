"""Checks for what a panel's nodes do not see. Solutions with other nodes would miss it too, and agree."""

from collections.abc import Callable
from typing import TYPE_CHECKING, cast

import numpy as np

from fdec.runtime.data.scan import DataScan
from fdec.runtime.numbers import EPS, Array, scatter
from fdec.runtime.panels.collocation import Collocation
from fdec.runtime.panels.events import events
from fdec.runtime.panels.integrator import Frame
from fdec.runtime.panels.mesh import Panel
from fdec.runtime.panels.rule import Rule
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
    triggers, rule = collocation.system.triggers, frame.integrator.rule
    if triggers is None:
        return None
    if collocation.system.gentle and not panel.is_start and _stay_clear_of_zero(collocation, panel, frame, t, values):
        return None
    polynomials = values * frame.weights(t)

    def at(places: Array) -> tuple[Array, Array]:
        fractions = places**frame.stretch
        times = np.clip(panel.begin + panel.length * fractions, panel.segment.first, panel.segment.last)
        rows = polynomials @ rule.interpolation(places).T
        return times, rows * fractions ** frame.layout.weights[:, None] if panel.is_start else rows

    def levels(places: Array) -> Array:
        return collocation.stacked(triggers(*at(places)), len(places)).real

    def noise() -> Array:
        moved = values * (1 + ROUNDING * scatter(values.size).reshape(values.shape))
        change = collocation.stacked(triggers(t, moved), len(t)) - collocation.stacked(triggers(t, values), len(t))
        return np.fmax.reduce(abs(change), axis=1)

    nearest = rule.nodes[0] / 100
    found, is_complete = events(levels, noise, np.concatenate([[nearest], rule.nodes[rule.nodes < 1], [1.0]]))
    if not is_complete:
        return panel.length / 4
    # In a march, a node lies at each panel's end, and so at the next one's beginning.
    ends = [0.0, 1.0] if rule.symmetric or panel.offset == 0 else []
    if not len(found) + len(ends):
        return None
    probes = np.clip(np.concatenate([found, ends])[:, None] + AROUND, nearest, 1).ravel()
    if panel.offset == 0:
        probes = np.append(probes, _before_change_of_sign(levels, noise, rule, nearest))
    # On the first panel, residuals grow towards the start as the most singular row does.
    power = frame.stretch * min(frame.layout.weights.min(), 0) if panel.is_start else 0.0

    def residuals(places: Array) -> Array:
        sizes = abs(collocation.residuals(*at(places))) * places**-power
        sizes[[functional.equation for functional in collocation.system.functionals]] = 0  # known at the nodes alone
        return sizes

    usual = np.median(residuals(ANYWHERE), axis=1)
    terms = (collocation.linearised(abs(collocation.slopes(t, values)), abs(values)) * rule.nodes**-power).max(axis=1)
    failed = (residuals(probes) > (UNUSUAL * usual + ROUNDING * terms)[:, None]).any(axis=0)
    return float(panel.length * probes[failed].min() ** frame.stretch) if failed.any() else None


def _before_change_of_sign(
    levels: Callable[[Array], Array], noise: Callable[[], Array], rule: Rule, nearest: float
) -> Array:
    """The last place, if any, at which a trigger plainly has another sign than it has by the place `nearest`.

    So a switch is seen that flips just after the start or a break, where no earlier panel shows the other side. A
    trigger that sets out from zero has either sign there, within the error of its polynomial, and that does not count.
    """
    places = nearest * _TOWARDS_END
    near_end = levels(places)
    is_other = near_end * near_end[:, :1] < 0
    if is_other.any():
        unresolved = abs(levels(rule.nodes) @ rule.to_chebyshev[:, -TAIL:]).max(axis=1)
        is_other &= abs(near_end) > (UNUSUAL * unresolved + noise())[:, None]
    return places[is_other.any(axis=0)][:1]


def _stay_clear_of_zero(collocation: Collocation, panel: Panel, frame: Frame, t: Array, values: Array) -> bool:
    """Whether no trigger comes near zero, for its size. A low power of it then has no narrow feature."""
    assert collocation.system.triggers is not None
    times = np.append(max(panel.begin, panel.segment.first), np.asarray(t))
    rows = np.column_stack([values @ frame.integrator.rule.left_end, values])
    levels = collocation.stacked(collocation.system.triggers(times, rows), len(times)).real
    ratios = levels[:, 1:] / levels[:, :-1]
    return bool(ratios.min() > 1 / GENTLE_RATIO and ratios.max() < GENTLE_RATIO)
