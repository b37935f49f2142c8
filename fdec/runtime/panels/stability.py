"""Growing modes that a panel is too long to show.

A stiff solver damps whatever is much faster than its step, even a mode that should grow, and whether it is fast by
growing or by turning. Solutions with other nodes then agree, and all are wrong. So the coefficients are frozen at some
nodes, and `frozen` finds how such modes grow there. `unfollowed` draws the consequences.
"""

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels import drift, fast_modes
from fdec.runtime.panels.collocation import Collocation
from fdec.runtime.panels.frozen import (
    MOST_EIGENVALUE_WORK,
    coefficients,
    growth_at,
    is_dissipative,
    may_have_fast_modes,
    polynomial_order,
)
from fdec.runtime.panels.peaks import close_ups, unresolved
from fdec.runtime.panels.rule import rule_of

SEEN_GROWTH = 24  # the nodes follow exp(z) across a panel for |z| up to this
HARMLESS_GROWTH = 2.0  # a mode may grow by e to this power over the whole interval
SAMPLING = 6
SAMPLED_NODES = slice(SAMPLING - 1, None, SAMPLING)
MOST_NUMBERS = 10**6  # slopes that are held at once
FEW_PANELS = 12  # with a ringing mode. On so few, it is placed at every node
MOST_ROUGH = 20  # panels with a ringing mode whose slopes are sampled between the nodes, for some milliseconds each


def hidden_growth(collocation: Collocation, times: Array, values: Array, rates: Array) -> Array:
    """For each panel, whether a mode that is faster than its rate grows enough to matter over the interval."""
    growth = fast_growth(collocation, times, values, rates)
    if growth is None:
        return np.zeros(len(rates), bool)
    return np.asarray((growth > HARMLESS_GROWTH / collocation.span).any(axis=1))


def has_general_kernel(collocation: Collocation) -> bool:
    """Whether some kernel has no transform in closed form."""
    system = collocation.system
    return not all(row.has_transform for row in system.integrals) or any(f.is_integral for f in system.functionals)


def fast_growth(collocation: Collocation, times: Array, values: Array, rates: Array) -> Array | None:
    """By panel and node, the growth of the modes that are faster than the panel's rate, as `fast_modes` defines it.

    Values are by panel, row and node. The result is None where plainly no panel has such a mode.
    """
    system, is_general = collocation.system, has_general_kernel(collocation)
    if collocation.layout.has_delays:
        from fdec.runtime.panels.delays import growth  # few problems need it

        grows = growth.hidden_growth(collocation, times, values, rates, can_tell=not is_general)
        for part in () if is_general else _parts(collocation, times):
            slopes = _slopes(collocation, times[part], values[part])
            if (tails := unresolved(slopes)) is not None and (
                near := close_ups(times[part], values[part], slopes, tails)
            ):
                panels = part.start + near.panels
                grows[panels[growth.hidden_growth(collocation, near.times, near.values, rates[panels], True)]] = True
        if grows.any():
            return np.where(grows[:, None], np.inf, np.full(times.shape, np.nan))
        if not is_general:
            return None
    if is_general:
        from fdec.runtime.panels.volterra import modes  # few problems need it

        return modes.fast_growth(collocation, times, values, rates)
    if system.linear:
        entries = system.jacobian(times[0], values[0])
        if not any(isinstance(entry, np.ndarray) for entry in entries):
            return _for_constant_slopes(collocation, list(entries), rates, times.shape[1])
    result = None
    for part in _parts(collocation, times):
        if (found := _on_panels(collocation, times[part], values[part], rates[part])) is not None:
            result = np.full(times.shape, np.nan) if result is None else result
            result[part] = found
    return result


def _for_constant_slopes(collocation: Collocation, entries: list[complex], rates: Array, nodes: int) -> Array | None:
    """`fast_growth`, where one sample serves for all."""
    if is_dissipative(collocation, entries):
        return None
    slopes = np.array(entries, collocation.dtype)
    if not may_have_fast_modes(collocation, slopes[:, None, None], rates.min(keepdims=True))[0]:
        return None
    growth = growth_at(collocation, np.tile(slopes, (len(rates), 1)), rates)
    return None if np.isnan(growth).all() else growth[:, None].repeat(nodes, axis=1)


def _on_panels(collocation: Collocation, times: Array, values: Array, rates: Array) -> Array | None:
    """`fast_growth`, for kernels that have transforms."""
    slopes = _slopes(collocation, times, values)
    tails = unresolved(slopes)
    if is_dissipative(collocation, slopes.reshape(len(slopes), -1).real.min(axis=1).tolist()):
        suspects = np.zeros(0, int)
    else:
        suspects = np.flatnonzero(may_have_fast_modes(collocation, slopes, rates))
    growth = _from_samples(collocation, slopes[:, suspects], rates[suspects]) if len(suspects) else None
    near = None if tails is None else close_ups(times, values, slopes, tails)
    if growth is None and near is None:
        return None
    result = np.full(times.shape, np.nan)
    if growth is not None:
        result[suspects] = growth
    if near is not None:
        peaks = _from_samples(collocation, _slopes(collocation, near.times, near.values), rates[near.panels])
        if peaks is not None:
            np.fmax.at(result, (near.panels, near.nodes), np.fmax.reduce(peaks, axis=1))
    rings = np.isfinite(result).any(axis=1) & ~np.isinf(result).any(axis=1)
    rings &= (slopes != slopes[..., :1]).any(axis=(0, 2))
    if not (rings.any() and (order := polynomial_order(collocation))):
        return result
    # A mode rings while the slopes change. Its growth is summed over time, which takes more care.
    lengths = np.asarray(times[:, -1] - times[:, 0])
    is_rough = np.zeros_like(rings) if tails is None else tails.any(axis=0)
    if len(smooth := np.flatnonzero(rings & ~is_rough)):
        nodes = slice(None) if len(smooth) <= FEW_PANELS else SAMPLED_NODES
        if len(smooth) <= FEW_PANELS:
            result[smooth] = _at_nodes(collocation, slopes[:, smooth], rates[smooth])
        exponents = _drift(collocation, slopes[:, smooth], rates[smooth], order, nodes)
        result[smooth] += (exponents / lengths[smooth])[:, None]
    gains = np.fmax.reduce(result, axis=1) * lengths * (rings & is_rough)
    for panel in np.flatnonzero(gains > HARMLESS_GROWTH / 2)[:MOST_ROUGH]:
        result[panel] = _between_nodes(collocation, times[panel], values[panel], rates[panel])
    return result


def _drift(collocation: Collocation, slopes: Array, rates: Array, order: float, nodes: slice) -> Array:
    """By panel, the exponent that `drift` adds, from these nodes. It is left out of a large system."""
    layout, rule, unknowns = collocation.layout, rule_of(slopes.shape[2], False), list(collocation.system.unknowns)
    places = rule.nodes[nodes]
    both = np.array([slopes, slopes + drift.STEP * slopes @ rule.slope])[..., nodes]
    samples = both.transpose(0, 2, 3, 1).reshape(-1, len(slopes))
    if len(samples) * (layout.densities * layout.total_order.max() / order) ** 2 > MOST_EIGENVALUE_WORK:
        return 0 * rates
    try:
        inverse = np.linalg.inv(collocation.by_density(samples * (layout.total_order[collocation.columns] == 0)))
    except np.linalg.LinAlgError:
        return 0 * rates
    now, later = np.split(fast_modes.companion(coefficients(collocation, samples, inverse, order)), 2)
    degrees = layout.density_of_row[unknowns], layout.total_order[unknowns] / order
    exponents = drift.drift(now, later, order, rates.repeat(len(places)), degrees).reshape(len(rates), -1)
    return exponents @ np.diff([0, *(places[1:] + places[:-1]) / 2, 1])


def _between_nodes(collocation: Collocation, t: Array, values: Array, rate: float) -> Array:
    """The mean growth of a ringing mode up to each node from the one before, or its greatest rise if that is harmful.

    Beside a singularity a slope may be steep without bound. Freezing it there means nothing, so that is left out.
    """
    nodes = (rule := rule_of(len(t), False)).nodes
    gaps = np.diff(nodes, prepend=0.0)
    basis = rule.interpolation((nodes - gaps)[1:, None] + gaps[1:, None] * (np.arange(len(t)) + 0.5) / len(t))
    slopes = _slopes(collocation, basis @ np.asarray(t), (basis @ values.T).transpose(0, 2, 1))
    growth = np.nan_to_num(_at_nodes(collocation, slopes, np.full(len(basis), rate)), posinf=0.0)
    sums = growth.cumsum(axis=1) / len(t)
    rises = (sums - np.minimum.accumulate(sums, axis=1).clip(max=0)).max(axis=1)
    means = np.where(rises * np.diff(t) > HARMLESS_GROWTH, rises, sums[:, -1])
    return np.append(means[0], means)


def _parts(collocation: Collocation, times: Array) -> list[slice]:
    """Runs of panels whose slopes can be held at once."""
    step = max(1, MOST_NUMBERS // (max(len(collocation.columns), 1) * times.shape[1]))
    return [slice(first, first + step) for first in range(0, len(times), step)]


def _slopes(collocation: Collocation, times: Array, values: Array) -> Array:
    """By entry, panel and node."""
    rows = values.transpose(1, 0, 2).reshape(values.shape[1], -1)
    return collocation.slopes(times.ravel(), rows).reshape(-1, *times.shape)


def _at_nodes(collocation: Collocation, slopes: Array, rates: Array) -> Array:
    """The growth by panel and node, from slopes by entry, panel and node."""
    entries, panels, nodes = slopes.shape
    return growth_at(collocation, slopes.reshape(entries, -1).T, rates.repeat(nodes)).reshape(panels, nodes)


def _from_samples(collocation: Collocation, slopes: Array, rates: Array) -> Array | None:
    """The same from a few nodes, each other one taking the worse of the two around it. None if it is all nan."""
    growth = _at_nodes(collocation, slopes[:, :, SAMPLED_NODES], rates)
    if np.isnan(growth).all():
        return None
    growth[:, 1:] = np.fmax(growth[:, 1:], growth[:, :-1])
    return growth[:, np.minimum(np.arange(slopes.shape[2]) // SAMPLING, growth.shape[1] - 1)]
