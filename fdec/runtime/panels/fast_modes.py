"""The modes exp(s t) of a system with frozen coefficients that are too fast for a panel, and how they grow.

A mode exists where the matrix T(s) = sum(slope * K(s)) is singular, with K the Laplace transform of a row's kernel.
Where T is a polynomial in one power of s, the modes are eigenvalues. Otherwise the argument principle counts those that
grow steeply, and Newton's method finds those beside the imaginary axis, where a count would have to pass too near.

A `rate` is the size of s above which the panel does not follow a mode. A *growth* is the largest Re s among such modes.
It is nan if they all die out within a few turns, and infinite if one grows *steeply*: Re s > rate + TILT |Im s|.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import numpy as np

from fdec.runtime.numbers import EPS, Array

Matrices = Callable[[Array], Array]  # from values of log s to T at each

TILT = 0.03  # a mode rings if its real part is within this share of its imaginary part
ROUNDING = 100 * EPS  # of the largest eigenvalue: the error of each
MOST_DEGREE = 8  # of a polynomial T. With more, its companion matrix costs more than a search

# Newton's method sets out from these angles of s, and from sizes this many e-folds apart. Of the modes that neither are
# counted nor decay fast, those that the nodes cannot follow at all lie within a step of 0.4 in log s from a start.
START_ANGLES, START_SPACING, LONGEST_STEP = (np.pi / 2, np.pi / 3), 0.5, 0.8
MOST_STARTS = 120  # at each angle. So many are needed only at tiny orders, where T changes slowly with s
MOST_STEPS, CONVERGED, DIFFERENCE = 10, 1e-7, 1e-7
MOST_POLISHED = 20_000  # modes times squared size, which keeps a search to about a second


def growth_among(modes: Array, rates: "Array | float") -> Array:
    """The growth for each row of modes, which may hold nan. There is a rate for each row."""
    rates, lean = np.asarray(rates)[..., None], TILT * abs(modes.imag)
    growths = np.where(modes.real > rates + lean, np.inf, modes.real)
    is_unfollowed = (abs(modes) > rates) & (modes.real > -lean)
    return np.fmax.reduce(np.where(is_unfollowed, growths, np.nan), axis=-1, initial=np.nan)


@lru_cache(maxsize=64)
def common_order(orders: tuple[float, ...]) -> float | None:
    """The largest order of which all these are low multiples, if there is one."""
    highest = max(orders)
    shares = [Fraction(order / highest).limit_denominator(MOST_DEGREE) for order in orders]
    degree = np.lcm.reduce([share.denominator for share in shares])
    is_exact = all(
        abs(share * highest - order) <= 4 * EPS * highest for share, order in zip(shares, orders, strict=True)
    )
    return highest / degree if is_exact and degree <= MOST_DEGREE and min(orders) > 0 else None


def polynomial_modes(coefficients: Array, order: float) -> Array:
    """The modes of T = 1 + C_1 s^-order + C_2 s^(-2 order) + ..., from the blocks [C_1, C_2, ...] side by side."""
    if coefficients.shape[-1] == 1:
        return modes_of(-coefficients[..., 0], order)
    return modes_of(np.linalg.eigvals(companion(coefficients)), order)


def companion(coefficients: Array) -> Array:
    """The matrix C for which D^order X = C X, where X has the densities' integrals of each order in turn."""
    size, width = coefficients.shape[-2:]
    matrix = np.zeros((*coefficients.shape[:-2], width, width), coefficients.dtype)
    matrix[..., :size, :], matrix[..., size:, :-size] = -coefficients, np.eye(width - size)
    return np.where(np.isfinite(matrix), matrix, 0)


def modes_of(powers: Array, order: float) -> Array:
    """For each eigenvalue s^order, the root s that grows fastest, which is the principal one."""
    sizes = abs(powers)
    # Each is turned away from growth by its rounding error, or a fast undamped mode could seem to grow.
    doubt = ROUNDING * sizes.max(axis=-1, keepdims=True) / (sizes + 1e-300)
    angles = np.minimum((abs(np.angle(powers)) + doubt) / order, np.pi)
    return np.exp(np.minimum(np.log(sizes + 1e-300) / order, 700) + 1j * angles)


def searched_modes(matrices: Matrices, rate: float, reach: float, is_real: bool) -> Array:
    """The modes near the imaginary axis with log|s / rate| from 0 to `reach`. If T `is_real`, half of them."""
    count = min(int(reach / START_SPACING) + 2, MOST_STARTS)
    sizes = np.minimum(np.log(rate) + np.linspace(0.1, reach + START_SPACING, count), 700)
    angles = np.array(START_ANGLES if is_real else [*START_ANGLES, *(-angle for angle in START_ANGLES)])
    return modes_near(matrices, (sizes[:, None] + 1j * angles).ravel())


def modes_near(matrices: Matrices, log_s: Array) -> Array:
    """The modes to which Newton's method leads from these values of log s.

    A step solves (T + step T') x = 0, as an eigenvalue problem. So modes that are close or equal slow it no more than
    one alone does, and the first step may branch to several.
    """
    found = [log_s[:0]]
    for count in range(MOST_STEPS):
        here, beside = np.split(matrices(np.concatenate([log_s, log_s + DIFFERENCE])), 2)
        steps = _steps(here, (beside - here) / DIFFERENCE)
        if count:
            steps = np.take_along_axis(steps, abs(steps).argmin(axis=1)[:, None], axis=1)
        reached = log_s[:, None] + steps
        is_near = (abs(steps) < LONGEST_STEP) & (abs(reached.imag) < np.pi / 2 + LONGEST_STEP / (1 + count) ** 2 + TILT)
        found.append(reached[is_near & (abs(steps) < CONVERGED)])
        log_s = reached[is_near & (abs(steps) >= CONVERGED)]
        if not len(log_s):
            break
        log_s = log_s[np.unique(log_s.round(7), return_index=True)[1]]
        log_s = log_s[abs(log_s.imag).argsort()[: max(4, MOST_POLISHED // here.shape[1] ** 2)]]
    logarithms = np.concatenate(found)
    logarithms = logarithms[np.unique(logarithms.round(10), return_index=True)[1]]
    return np.exp(logarithms + 1j * ROUNDING * np.sign(logarithms.imag))


def _steps(values: Array, slopes: Array) -> Array:
    """For each pair of matrices, the numbers h for which values + h slopes is singular."""
    if values.shape[1] == 1:
        return np.nan_to_num(-values[:, 0] / slopes[:, 0], nan=np.inf)
    # The shift keeps clear of a mode that has been hit exactly.
    shift = 1e-3 * (1 + 1j)
    try:
        ratios = np.linalg.solve(values + shift * slopes, slopes)
        inverses = np.linalg.eigvals(np.where(np.isfinite(ratios), ratios, 0))
    except np.linalg.LinAlgError:
        return np.full(values.shape[:2], np.inf + 0j)
    return shift - 1 / (inverses + 1e-300)


def grows_steeply(matrices: Matrices, rate: float, reach: float, entries: int) -> bool:
    """Whether some mode with log|s / rate| < reach grows steeply, where T is a sum of so many terms.

    The contour comes down the edge of that region, and returns along an arc.
    """
    edge = np.arcsinh(np.exp(min(reach + 2, 600)))

    def phases(places: Array) -> Array:
        along = np.clip(places, -1, 1)
        height = np.sinh(-edge * along)
        logarithm = np.log(1 + TILT * abs(height) + 1j * height)
        logarithm = logarithm.real + 1j * logarithm.imag * (1 - 2 * (abs(places) - abs(along)) / 0.5)
        values = matrices(logarithm + np.log(rate))
        return values[:, 0, 0] if values.shape[1] == 1 else np.linalg.slogdet(values)[0]

    places = np.linspace(-1.25, 1.25, 61 + 10 * min(entries, 40))
    values = phases(places)
    for _ in range(8):
        turns = np.angle(values[1:] / values[:-1])
        coarse = np.flatnonzero(abs(turns) > 0.8)
        if not len(coarse) or len(places) > 3000:
            break
        added = (places[coarse] + places[coarse + 1]) / 2
        places, values = np.insert(places, coarse + 1, added), np.insert(values, coarse + 1, phases(added))
    return bool(np.nan_to_num(np.angle(values[1:] / values[:-1]).sum()) > np.pi)
