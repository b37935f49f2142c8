"""Quick tests on all members, each of which clears those that a safeguard of the single solve would surely pass.

A member that is not cleared is not thereby at fault. It is shown to the safeguard itself. Each function gives, by
member, whether there is such a doubt, and takes the rows of one panel by node and member.
"""

from collections import defaultdict
from types import SimpleNamespace
from typing import cast

import numpy as np

from fdec.runtime.data.scan import DataScan
from fdec.runtime.numbers import Array
from fdec.runtime.panels import cancellation, magnification
from fdec.runtime.panels.between_nodes import GENTLE_RATIO, missed_feature
from fdec.runtime.panels.collocation import CANCELLED, NEGLIGIBLE
from fdec.runtime.panels.events import BESIDE_END
from fdec.runtime.panels.integrator import Frame
from fdec.runtime.panels.mesh import Panel
from fdec.runtime.panels.peaks import UNRESOLVED
from fdec.runtime.panels.piecewise import Grid
from fdec.runtime.panels.rule import Rule
from fdec.runtime.panels.stability import SAMPLED_NODES, SEEN_GROWTH
from fdec.runtime.panels.tracing import Trace, misrounding
from fdec.runtime.panels.trajectory import TAIL
from fdec.runtime.panels.tuning import RESOLUTION
from fdec.runtime.sweeps.factors import Factors
from fdec.runtime.sweeps.family import Family, product
from fdec.runtime.sweeps.newton import LEEWAY

DAMPED_ANGLE = np.pi / 2 + 0.1  # a mode exp(s t) with s at a wider angle dies out within a few turns
CAUTION = 2  # a member that comes within this factor of a safeguard's threshold is not cleared


def may_be_too_steep(family: Family, frame: Frame, t: Array, values: Array, has_risen: Array) -> Array:
    """Whether the panel magnifies its own rounding errors, for the members whose rows have risen far on it."""
    if not has_risen.any():
        return has_risen
    slopes = family.slopes(t, values)
    factors = Factors(family, frame, slopes, np.flatnonzero(has_risen), LEEWAY)
    growth = abs(factors.solve(family.linearised(slopes, family.on_densities))).max(axis=(0, 1))
    return ~(CAUTION * growth <= RESOLUTION.most_growth)


def may_miss_feature(family: Family, panel: Panel, frame: Frame, t: Array, tolerance: float, judged: DataScan) -> Array:
    """Whether the data do something between the nodes. Those of the scan that has been `judged` do not."""
    scans = [
        scan
        for scan in dict.fromkeys(member.scan for member in family.members)
        if scan is not judged and len(scan.probes)
    ]
    if not (scans and missed_feature(_joined(scans, panel, t), panel, frame, t, tolerance)):
        return np.zeros(family.size, bool)
    return np.array([bool(missed_feature(member.scan, panel, frame, t, tolerance)) for member in family.members])


def _joined(scans: list[DataScan], panel: Panel, t: Array) -> DataScan:
    """One scan that has all the functions of these, with their probes on the panel."""
    within = slice(*np.searchsorted(scans[0].probes, (panel.begin, t[-1]), side="right"))
    joined = SimpleNamespace(
        probes=scans[0].probes[within],
        samples=np.concatenate([scan.samples[:, within] for scan in scans]),
        functions=lambda t: np.concatenate([scan.functions(t) for scan in scans]),
    )
    return cast(DataScan, joined)


def may_miss_event(family: Family, panel: Panel, rule: Rule, values: Array) -> Array:
    """Whether a trigger crosses zero or turns. No node has seen a segment's beginning, so there all are in doubt."""
    if family.system.triggers is None or panel.offset == 0:
        return np.full(family.size, family.system.triggers is not None)
    nearest = rule.nodes[0] / 100
    places = np.concatenate([[nearest, nearest + BESIDE_END], rule.nodes[:-1], [1 - BESIDE_END, 1.0]])
    times = np.clip(panel.begin + panel.length * places, panel.segment.first, panel.segment.last)
    levels = family.evaluated("triggers", times, product(rule.interpolation(places), values)).real
    rises, ratios = np.diff(levels, axis=1), levels[:, 1:] / levels[:, :-1]
    is_clear = (ratios > 0).all(axis=1) & ((rises >= 0).all(axis=1) | (rises <= 0).all(axis=1))
    if family.system.gentle:
        is_clear |= ((ratios > CAUTION / GENTLE_RATIO) & (ratios < GENTLE_RATIO / CAUTION)).all(axis=1)
    return ~is_clear.all(axis=0)


def may_leave_domain(family: Family, t: Array, values: Array) -> Array:
    """Whether something under a fractional power has turned negative."""
    if family.system.radicands is None or family.dtype is complex:
        return np.zeros(family.size, bool)
    radicands = family.evaluated("radicands", t, values)
    return (radicands.min(axis=1) < -NEGLIGIBLE * abs(radicands).max(axis=1)).any(axis=0)


def may_near_zero_over_zero(family: Family, t: Array, values: Array) -> Array:
    """Whether a quotient has lost its digits, in a way that no choice of nodes would show."""
    trace, residuals = Trace(), family.function("residuals")
    if not family.system.linear:
        trace.run(residuals, t[-1:, None], values[:, -1:])
    if not trace.divides:
        return np.zeros(family.size, bool)
    misrounded = family.stacked(misrounding(residuals)(t[:, None], values), len(t))
    changes = np.nan_to_num(abs(misrounded - family.evaluated("residuals", t, values)))
    highest = family.linearised(abs(family.slopes(t, values)), abs(values) * family.on_densities)
    return (changes.max(axis=1) > CANCELLED * highest.max(axis=1)).any(axis=0)


def may_cancel(family: Family, times: Array, values: Array) -> Array:
    """Whether large terms cancel, on these panels of a system. Values are by panel, row, node and member."""
    if len(family.system.unknowns) == 1:
        return np.zeros(family.size, bool)
    slopes, values = _sampled(family, times, values)
    pattern, span = family.run.collocation.pattern, family.run.collocation.span
    return cancellation.may_cancel(pattern, family.layout, slopes, values, span)


def may_magnify(family: Family, grid: Grid, values: Array) -> Array:
    """As `Run.may_magnify`, for the whole solution. Values are by panel, row, node and member."""
    if family.layout.densities > 1:
        return magnification.dips(values.swapaxes(0, 1)[: family.layout.densities])
    slopes = _sampled(family, grid.times, values)[0]
    return magnification.may_grow(family.run.collocation.pattern, family.layout, slopes, grid.columns[4])


def _sampled(family: Family, times: Array, values: Array) -> tuple[Array, Array]:
    """The slopes and the rows at a few nodes of each panel, by entry or row, panel, node and member."""
    times, values = times[:, cancellation.SAMPLED], values[:, :, cancellation.SAMPLED].swapaxes(0, 1)
    slopes = family.slopes(times.ravel(), values.reshape(len(values), times.size, -1))
    return slopes.reshape(-1, *values.shape[1:]), values


def may_hide_growth(family: Family, length: float, rule: Rule, t: Array, values: Array) -> Array:
    """Whether a mode that is too fast for the panel's nodes may grow or ring, or a slope has a peak between them."""
    layout, slopes, rate = family.layout, family.slopes(t, values), SEEN_GROWTH / length / CAUTION
    tails = abs(product(rule.to_chebyshev[:, -TAIL:].T, slopes)).max(axis=1)
    may_peak = (tails > UNRESOLVED * abs(slopes).max(axis=1)).any(axis=0)

    # With the slopes frozen, a mode exp(s t) makes direct + sum(integrated[depth] s^-depth) singular.
    slopes = slopes[:, SAMPLED_NODES]
    by_depth: dict[float, Array] = defaultdict(
        lambda: np.zeros((*slopes.shape[1:], *[layout.densities] * 2), slopes.dtype)
    )
    for slope, (equation, row) in zip(slopes, family.system.pattern, strict=True):
        by_depth[layout.total_order[row]][..., equation, layout.density_of_row[row]] += slope
    direct = by_depth.pop(0.0)
    if not by_depth:
        return may_peak
    try:
        inverse = 1 / direct if layout.densities == 1 else np.linalg.inv(direct)
    except np.linalg.LinAlgError:
        return np.ones(family.size, bool)
    strength = sum(abs(inverse) @ abs(integrated) * rate**-depth for depth, integrated in by_depth.items())
    may_grow = ~(np.sum(strength, axis=-1).max(axis=-1) < 1)
    if len(by_depth) == 1 and all(row.is_power_law for row in layout.integrals):
        # Then s^depth is an eigenvalue, and the root nearest to the positive axis is the principal one.
        ((depth, integrated),) = by_depth.items()
        is_asked = may_grow & np.isfinite(np.sum(strength, axis=(-2, -1)))
        matrices = -inverse[is_asked] @ integrated[is_asked]
        powers = matrices[:, 0] if layout.densities == 1 else np.linalg.eigvals(matrices)
        is_harmless = (abs(powers) < rate**depth) | (abs(np.angle(powers)) > depth * DAMPED_ANGLE)
        may_grow[is_asked] = ~is_harmless.all(axis=1)
    return may_peak | may_grow.any(axis=0)
