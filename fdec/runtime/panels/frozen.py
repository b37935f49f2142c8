"""The fast modes of a system of the panel method, from samples of its Jacobian's entries, which are called slopes."""

from contextlib import suppress
from functools import partial

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels import fast_modes
from fdec.runtime.panels.collocation import Collocation

MOST_WORK = 60_000  # searches times squared densities
MOST_EIGENVALUE_WORK = 300_000  # eigenvalue problems times their squared size, each of which is about a microsecond
MOST_SEARCHED = 64  # densities. In a larger system, a search for ringing modes would take many seconds
DISSIPATIVE_BELOW = np.pi / (np.pi / 2 + fast_modes.TILT)
ALIKE = 0.02  # slopes that differ by less than this share have their modes in about the same places


def is_dissipative(collocation: Collocation, lowest: list[complex]) -> bool:
    """Whether it is one real equation of an order below 2 whose slopes, by their `lowest` values, are not negative.

    Its terms then lie in one half-plane, and cannot cancel, for any s that rings or grows.
    """
    layout = collocation.layout
    is_scalar = (
        layout.densities == 1 and collocation.dtype is float and all(row.is_power_law for row in layout.integrals)
    )
    return is_scalar and min(each.real for each in lowest) >= 0 and max(layout.total_order.tolist()) < DISSIPATIVE_BELOW


def may_have_fast_modes(collocation: Collocation, slopes: Array, rates: Array) -> Array:
    """For each rate, whether the integrals together could be as strong as the densities. If not, no mode is faster.

    The slopes are by entry, rate and node. So a rate may stand for a panel, or for a member of a family of solutions.
    """
    on_densities, count = collocation.on_densities, collocation.layout.densities
    sizes, orders = abs(slopes), collocation.layout.total_order
    others = collocation.linearised(sizes.max(axis=2) * ~on_densities[:, None], rates ** -orders[:, None])
    own = collocation.columns[on_densities].tolist()
    if len(own) == len(set(own)) == count:  # each equation has one density, or else some has none
        weakest = collocation.linearised(sizes.min(axis=2) * on_densities[:, None], np.ones((len(orders), 1)))
        return ~((others - weakest).max(axis=0) < 0)
    direct = slopes.reshape(len(slopes), -1)[on_densities]
    if (direct == direct[:, :1]).all():
        with suppress(np.linalg.LinAlgError):
            inverse = np.linalg.inv(collocation.by_density((slopes[:, 0, 0] * on_densities)[None])[0])
            return ~(abs(inverse).dot(others).max(axis=0) < 1)
    return np.ones(len(rates), bool)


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
    if order := polynomial_order(collocation):
        return _by_eigenvalues(collocation, slopes, rates, inverse, order)
    strength = (abs(inverse) @ collocation.by_density(abs(slopes) * (depths > 0) * rates[:, None] ** -depths)).sum(2)
    reach = np.log(np.nan_to_num(strength.max(axis=1)) + 1e-300) / depths[depths > 0].min()
    return _by_search(collocation, slopes, rates, reach)


def polynomial_order(collocation: Collocation) -> float | None:
    """The power of s in which the characteristic matrix is a polynomial, if there is one."""
    layout = collocation.layout
    orders = {*layout.total_order[collocation.columns].tolist()} - {0.0}
    return fast_modes.common_order(tuple(orders)) if all(row.is_power_law for row in layout.integrals) else None


def coefficients(collocation: Collocation, slopes: Array, inverse: Array, order: float) -> Array:
    """For each row of slopes, the blocks of that polynomial, with `inverse` making its constant term the identity."""
    degrees = np.rint(collocation.layout.total_order[collocation.columns] / order)
    blocks = [collocation.by_density(slopes * (degrees == k)) for k in range(1, int(degrees.max()) + 1)]
    return inverse @ np.concatenate(blocks, axis=2)


def _by_eigenvalues(collocation: Collocation, slopes: Array, rates: Array, inverse: Array, order: float) -> Array:
    """`inverse` is that of the densities' matrix. Where the work is too much, samples share their modes."""
    width = round(collocation.layout.total_order[collocation.columns].max() / order) * collocation.layout.densities
    stride = len(rates) if (slopes == slopes[0]).all() else 1 + len(rates) // max(8, MOST_EIGENVALUE_WORK // width**2)
    taken = slice(min(stride // 2, len(rates) - 1), None, stride)
    modes = fast_modes.polynomial_modes(coefficients(collocation, slopes[taken], inverse[taken], order), order)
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
