"""Growing modes that a panel is too long to show.

A stiff solver damps whatever is much faster than its step, even a mode that should grow, and whether it is fast by
growing or by turning. Solutions with other nodes then agree, and all are wrong. So the coefficients are frozen at some
nodes, and `fast_modes` finds how such modes grow there. `unfollowed` draws the consequences.
"""

from functools import partial

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels import fast_modes
from fdec.runtime.panels.collocation import Collocation
from fdec.runtime.panels.peaks import close_ups, unresolved
from fdec.runtime.panels.rule import rule_of

SEEN_GROWTH = 24  # the nodes follow exp(z) across a panel for |z| up to this
HARMLESS_GROWTH = 2.0  # a mode may grow by e to this power over the whole interval
SAMPLING = 6
SAMPLED_NODES = slice(SAMPLING - 1, None, SAMPLING)
MOST_NUMBERS = 10**6  # slopes that are held at once
MOST_WORK = 60_000  # searches times squared densities
MOST_EIGENVALUE_WORK = 300_000  # eigenvalue problems times their squared size, each of which is about a microsecond
MOST_SEARCHED = 64  # densities. In a larger system, a search for ringing modes would take many seconds
MOST_ROUGH = 20  # panels with a ringing mode whose slopes are sampled between the nodes, for some milliseconds each
ALIKE = 0.02  # slopes that differ by less than this share have their modes in about the same places


def hidden_growth(collocation: Collocation, times: Array, values: Array, rates: Array) -> Array:
    """For each panel, whether a mode that is faster than its rate grows enough to matter over the interval."""
    growth = fast_growth(collocation, times, values, rates)
    if growth is None:
        return np.zeros(len(rates), bool)
    return np.asarray((growth > HARMLESS_GROWTH / collocation.span).any(axis=1))


def fast_growth(collocation: Collocation, times: Array, values: Array, rates: Array) -> Array | None:
    """By panel and node, the growth of the modes that are faster than the panel's rate, as `fast_modes` defines it.

    Values are by panel, row and node. The result is None where plainly no panel has such a mode.
    """
    system = collocation.system
    is_general = not all(row.has_transform for row in system.integrals) or any(
        f.is_integral for f in system.functionals
    )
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
    result = None
    for part in _parts(collocation, times):
        if (found := _on_panels(collocation, times[part], values[part], rates[part])) is not None:
            result = np.full(times.shape, np.nan) if result is None else result
            result[part] = found
    return result


def may_have_fast_modes(collocation: Collocation, slopes: Array, rates: Array) -> Array:
    """For each rate, whether the integrals together could be as strong as the densities. If not, no mode is faster.

    The slopes are by entry, rate and node. So a rate may stand for a panel, or for a member of a family of solutions.
    """
    on_densities, count = collocation.on_densities, collocation.layout.densities
    own = collocation.columns[on_densities].tolist()
    if not len(own) == len(set(own)) == count:  # the equations mix the densities
        return np.ones(len(rates), bool)
    sizes = abs(slopes)
    bounds = np.where(on_densities[:, None], -sizes.min(axis=2), sizes.max(axis=2))
    return ~(collocation.linearised(bounds, rates ** -collocation.layout.total_order[:, None]).max(axis=0) < 0)


def growth_at(collocation: Collocation, slopes: Array, rates: Array) -> Array:
    """The growth for each rate and its row of slopes. These may be samples of one solution, or of a family."""
    layout = collocation.layout
    depths = layout.total_order[collocation.columns]
    if not depths.any():
        return np.full(len(rates), np.nan)
    try:
        inverse = np.linalg.inv(collocation.by_density(slopes * (depths == 0)))
    except np.linalg.LinAlgError:  # the equations do not give every density, so nothing bounds the modes
        return _by_search(collocation, slopes, rates, np.full(len(rates), 25.0))
    if order := _polynomial_order(collocation):
        return _by_eigenvalues(collocation, slopes, rates, inverse, order)
    strength = (abs(inverse) @ collocation.by_density(abs(slopes) * (depths > 0) * rates[:, None] ** -depths)).sum(2)
    reach = np.log(np.nan_to_num(strength.max(axis=1)) + 1e-300) / depths[depths > 0].min()
    return _by_search(collocation, slopes, rates, reach)


def _on_panels(collocation: Collocation, times: Array, values: Array, rates: Array) -> Array | None:
    """`fast_growth`, for kernels that have transforms."""
    slopes = _slopes(collocation, times, values)
    tails = unresolved(slopes)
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
    # Where a mode rings, its growth is summed over time, and a few samples are too few for that.
    is_varying = (slopes != slopes[..., :1]).any(axis=(0, 2))
    rings = np.isfinite(result).any(axis=1) & ~np.isinf(result).any(axis=1) & is_varying
    if rings.any() and _polynomial_order(collocation):
        is_rough = np.zeros_like(rings) if tails is None else tails.any(axis=0)
        if (rings & ~is_rough).any():
            result[rings & ~is_rough] = _at_nodes(collocation, slopes[:, rings & ~is_rough], rates[rings & ~is_rough])
        gains = np.fmax.reduce(result, axis=1) * SEEN_GROWTH / rates * (rings & is_rough)
        for panel in np.flatnonzero(gains > HARMLESS_GROWTH / 2)[:MOST_ROUGH]:
            result[panel] = _between_nodes(collocation, times[panel], values[panel], rates[panel])
    return result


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


def _polynomial_order(collocation: Collocation) -> float | None:
    """The power of s in which the characteristic matrix is a polynomial, if there is one."""
    layout = collocation.layout
    orders = {*layout.total_order[collocation.columns].tolist()} - {0.0}
    return fast_modes.common_order(tuple(orders)) if all(row.is_power_law for row in layout.integrals) else None


def _by_eigenvalues(collocation: Collocation, slopes: Array, rates: Array, inverse: Array, order: float) -> Array:
    """`inverse` is that of the densities' matrix. Where the work is too much, samples share their modes."""
    degrees = np.rint(collocation.layout.total_order[collocation.columns] / order)
    width = int(degrees.max()) * collocation.layout.densities
    stride = len(rates) if (slopes == slopes[0]).all() else 1 + len(rates) // max(8, MOST_EIGENVALUE_WORK // width**2)
    taken = slice(min(stride // 2, len(rates) - 1), None, stride)
    blocks = [collocation.by_density(slopes[taken] * (degrees == k)) for k in range(1, int(degrees.max()) + 1)]
    modes = fast_modes.polynomial_modes(inverse[taken] @ np.concatenate(blocks, axis=2), order)
    if 1 < len(modes) < len(rates):
        modes = modes[np.minimum(np.arange(len(rates)) // stride, len(modes) - 1)]
    return fast_modes.growth_among(modes, rates)


def _by_search(collocation: Collocation, slopes: Array, rates: Array, reach: Array) -> Array:
    """No mode is more than `reach` e-folds faster than the rate. A sample like the last is not searched again."""
    growth, count = np.full(len(rates), np.nan), collocation.layout.densities
    suspects = np.flatnonzero(reach > 0)[::-1]
    stride = 1 + len(suspects) // max(8, min(300, MOST_WORK // count**2))
    tested, is_steep, modes = None, False, np.zeros(0, complex)
    for place, index in enumerate(suspects):
        matrices, is_known = partial(_matrices, collocation, slopes[index]), False
        if tested is not None:
            changes = abs(slopes[index] - slopes[tested])
            is_alike = (changes <= ALIKE * abs(slopes[tested])).all()
            is_settled = rates[index] <= rates[tested] if is_steep else rates[index] >= rates[tested]
            is_known = is_settled if is_alike else place % stride > 0
            if is_known and len(modes) and changes.any() and place % stride == 0:
                modes = fast_modes.modes_near(matrices, np.log(modes))
        if not is_known:
            tested, modes = index, modes[:0]
            is_steep = fast_modes.grows_steeply(matrices, rates[index], reach[index], slopes.shape[1])
            if not is_steep and count <= MOST_SEARCHED:
                modes = fast_modes.searched_modes(matrices, rates[index], reach[index], collocation.dtype is float)
        if is_steep or len(modes):
            growth[index] = np.inf if is_steep else fast_modes.growth_among(modes, rates[index])
    return growth


def _matrices(collocation: Collocation, slopes: Array, log_s: Array) -> Array:
    """The characteristic matrix at each s."""
    transforms = np.exp(collocation.layout.log_transforms(log_s))
    return collocation.by_density(slopes * transforms[:, collocation.columns])
