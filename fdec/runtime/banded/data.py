"""Coefficients and right-hand sides as sums of tau^(k/d) times Chebyshev series, with a measured error."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval, chebvander
from scipy.linalg import lstsq

from fdec.errors import UnsupportedError
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import EPS, Array, scatter

GOOD = 64 * EPS  # a relative error past which other ways to approximate are tried
QUICK_SAMPLES = 256  # the most in a quick try, and the last count at which a frame is tried
# A frame is the functions tau^(k/d) T_j, for these d and highest degrees. More columns fit more, at cubic cost.
FRAME_DENOMINATORS = (2, 3, 4, 5, 6, 8, 10, 12)
FRAME_DEGREES = (2, 5, 8, 11, 15, 20, 28, 40, 56)
QUICK_FRAME_COLUMNS, MOST_FRAME_COLUMNS = 48, 200
NEAR_START = 1e-3  # a misfit that is largest below this tau suggests a root at the start
TOWARDS_START = 0.1 ** np.array([*range(3, 16), 20, 30, 60])
CHECKS = np.concatenate([TOWARDS_START, [0.01], 0.5 + 0.5 * scatter(16), [1.0]])
CLUSTER = np.array([0.0, 41, 127, 263, 409, 571, 733, 859, 947, 997])  # uneven, so that rounding cannot look smooth
CLUSTER_STEP = 1e-5  # of the distance from the start: so short a cluster holds no feature, only noise
CLUSTER_DEGREE = 6  # what a polynomial of this degree cannot fit on the cluster is noise
TINY = 1e-300  # keeps a zero out of quotients and logarithms

# These trade the cost of a search against the digits that it wins. What they were tuned on is not recorded.
FIRST_SAMPLES, FIRST_IF_NOISY = 64, 32  # either costs about the same, but fewer keep further from noise at the start
NOISE_GROWTH = 30  # noise that grows by this factor towards the start comes from a formula that cancels there
NOISE_CLEARANCE = 3  # times the furthest noisy point: no fit is checked nearer to the start
GAIN_FOR_MORE_PARTS = 4  # in the error. More parts mean more bases
MISFIT_BETWEEN_SAMPLES = 8  # times that at the samples, which is noise. A greater one is a feature that they miss
MISFIT_ROUNDING = 16 * EPS
FEWEST_DEGREES = 4  # for each denominator of the equation's own that a frame is tried with
QUICK_DENOMINATORS = 3  # the first of FRAME_DENOMINATORS
SLOW_GAIN_UP_TO = 15  # the degree up to which a frame may fail to halve its error, and still be enlarged
STILL_FALLING = 1e-10  # a short series with a larger tail is not worth checking at the probes
FLAT_RATIO = 0.3  # coefficients that fall no further over a quarter of the series are a plateau
# The highest plateau that passes for noise. A short series may only seem flat, so it is held to rounding.
LONG_SERIES, PLATEAU_IF_SHORT, PLATEAU_IF_LONG = 128, 1e-13, 1e-8

Parts = tuple[tuple[float, Array], ...]


@dataclass(frozen=True)
class Split:
    """A function as the sum over `parts` of tau^exponent times a Chebyshev series in 2 tau - 1.

    `error` is relative to the largest value. `nudged` differs from `parts` by a typical error of that size.
    """

    parts: Parts
    nudged: Parts
    error: float = 0.0
    settled: bool = True  # whether more samples would not help
    worst: float = 1.0  # the tau at which the error is largest


ONE = Split(((0.0, np.ones(1)),), ((0.0, np.ones(1)),))


class Sampler:
    """Evaluates tau^whole_power * function, which takes `root` too if it has more than one sheet."""

    def __init__(self, function: Callable[..., Any], sheets: int | None, whole_power: int, domain: Domain) -> None:
        self.function, self.whole_power, self.domain = function, whole_power, domain
        self.takes_root, self.sheets = sheets is not None, sheets or 1

    def representable(self, tau: Array) -> Array:
        """Nearby distances t that are not rounded when the function adds them to the start."""
        t = tau * self.domain.length
        return self.domain.distance(self.domain.position(t)) if self.domain.start else t

    def __call__(self, t: Array, sheet: int = 0) -> Array:
        def root(power: float) -> Array:
            return t**power * np.exp(2j * np.pi * (sheet * power % 1)) if sheet else t**power

        with np.errstate(all="ignore"):
            values = np.asarray(self.function(t, root) if self.takes_root else self.function(t))
            if self.whole_power or values.shape != t.shape or values.dtype not in (float, complex):
                values = values * (t / self.domain.length) ** self.whole_power
        return values.real if np.iscomplexobj(values) and not values.imag.any() else values

    def finite(self, t: Array) -> Array:
        values = self(t)
        if not np.isfinite(values).all():
            where = self.domain.position(t[~np.isfinite(values)][0])
            raise UnsupportedError(
                f"A coefficient or right-hand side is not finite at {self.domain.variable} = {where:g}.",
                "Give data that are finite inside the interval.",
            )
        return values


class Approximation:
    """The search for a split of one function, which is checked at `probes` as well as at points of its own."""

    def __init__(self, sampler: Sampler, probes: Array, most_samples: int) -> None:
        self.sampler, self.most_samples, self.length = sampler, most_samples, sampler.domain.length
        self.quick_try = most_samples <= QUICK_SAMPLES
        t = sampler.representable(np.concatenate([CHECKS, np.asarray(probes, float) / self.length]))
        t = t[t > 0]
        values = sampler(t)
        keep = np.isfinite(values)
        self.noise = self._noise(np.abs(values[keep & (t > NEAR_START * self.length)]).max(initial=0.0))
        if self.noise[-1]:
            keep &= t > NOISE_CLEARANCE * self.length * TOWARDS_START[self.noise > GOOD / 4].max(initial=0.0)
        self.check_tau, self.check_values = t[keep] / self.length, values[keep]

    def _noise(self, scale: float) -> Array:
        """The relative noise at TOWARDS_START, if it grows there as it does in a formula like (e^t - 1)/t."""
        first, step = (
            self.sampler.representable(TOWARDS_START),
            self.sampler.representable(CLUSTER_STEP * TOWARDS_START),
        )
        values = self.sampler((first + CLUSTER[:, None] * step).ravel()).reshape(len(CLUSTER), -1)
        noise = np.abs(_roughness() @ values).max(axis=0) / np.maximum(np.abs(values[0]), max(scale, TINY))
        if not (noise > max(GOOD, NOISE_GROWTH * noise[0])).any():
            return np.zeros(len(noise))
        return np.fmax.accumulate(noise)

    def _noise_at(self, tau: float) -> float:
        """The noise in a sample this near the start, which a fit follows and so cannot show."""
        return math.exp(np.interp(-math.log(tau), -np.log(TOWARDS_START), np.log(self.noise + TINY)))

    def best(self, q: int) -> Split:
        """Tries the cheap ways first. `q` is the denominator that the equation has anyway."""
        best = None
        for split in self._candidates(q):
            has_more_parts = best is not None and len(split.parts) > len(best.parts)
            if best is None or split.error * (GAIN_FOR_MORE_PARTS if has_more_parts else 1) < best.error:
                best = split
            if best.error <= GOOD:
                break
        assert best is not None
        return best

    def _candidates(self, q: int) -> Iterator[Split]:
        sheets, count = self.sampler.sheets, FIRST_IF_NOISY if self.noise[-1] else FIRST_SAMPLES
        while True:
            split = self._interpolant(count, sheets) or self._interpolant(count, sheets := 1)
            assert split is not None
            yield split
            if count <= QUICK_SAMPLES and (split.settled or count == QUICK_SAMPLES):
                rooted = self.sampler.sheets > 1
                if rooted or (not split.settled and split.worst < NEAR_START):
                    yield from self._frame_fits([self.sampler.sheets] if rooted else self._denominators(q))
            if split.settled or count >= max(QUICK_SAMPLES, self.most_samples // sheets):
                return
            count *= 2

    def _interpolant(self, count: int, sheets: int) -> Split | None:
        """Interpolates each smooth part at Chebyshev points. None if the other sheets cannot be evaluated."""
        nodes = _nodes(count)
        t = self.sampler.representable(nodes)
        tau, values = t / self.length, self.sampler.finite(t)
        samples = values[None] if sheets == 1 else self._smooth_parts(t, values, sheets)
        if samples is None:
            return None
        parts, settled, tail = [], True, 0.0
        scale = max(np.abs(values).max(), np.abs(self.check_values).max(initial=0.0))
        for k, part in enumerate(samples):
            if k and np.abs(part * tau ** (k / sheets)).max() <= 2 * EPS * scale:
                continue
            series = _chebyshev_coefficients(part)
            if np.abs(tau - nodes).max() > 4 * EPS:
                series -= _chebyshev_coefficients(2 * (tau - nodes) * chebval(2 * nodes - 1, chebder(series)))
            kept = _chop(np.abs(series), max(scale, np.abs(part).max()))
            if kept is None:
                kept, settled = count // 2, False
                tail += np.abs(series[kept:]).sum()
            if kept:
                parts.append((k / sheets, series[:kept]))
        # More samples follow, and will do better unless they come too near to noise at the start.
        if count < QUICK_SAMPLES and tail > STILL_FALLING * scale and not self.noise[-1]:
            return Split(tuple(parts), tuple(parts), math.inf, settled=False)
        misfit = self._misfit(tuple(parts), tau, values)
        noise = 2 * scale * self._noise_at(nodes[-1]) if self.noise[-1] else 0.0
        error = max(misfit.max(), tail, noise)
        settled = settled and error <= max(
            MISFIT_BETWEEN_SAMPLES * misfit[:count].max() + MISFIT_ROUNDING * scale, noise
        )
        nudged = tuple((exponent, _nudged(series, error / len(parts))) for exponent, series in parts)
        worst = np.concatenate([tau, self.check_tau])[misfit.argmax()]
        if not parts and error:
            parts, nudged = [(0.0, np.zeros(1))], ((0.0, np.full(1, error)),)
        return Split(tuple(parts), nudged, error / scale if scale else 0.0, settled, worst)

    def _smooth_parts(self, t: Array, values: Array, sheets: int) -> Array | None:
        """On sheet j the part tau^(k/d) f_k gains the factor exp(2 pi i j k / d), so a Fourier transform finds it."""
        try:
            around = np.array([values, *(self.sampler(t, sheet) for sheet in range(1, sheets))])
        except TypeError:  # a function that takes no complex numbers
            return None
        if not np.isfinite(around).all():
            return None
        parts = np.fft.fft(around, axis=0) / (sheets * (t / self.length) ** (np.arange(sheets)[:, None] / sheets))
        return parts if np.iscomplexobj(values) else parts.real

    def _denominators(self, q: int) -> list[int]:
        divisors = [d for d in range(2, min(q, MOST_FRAME_COLUMNS // FEWEST_DEGREES) + 1) if q % d == 0]
        return sorted({*divisors, *FRAME_DENOMINATORS[: QUICK_DENOMINATORS if self.quick_try else None]})

    def _frame_fits(self, denominators: list[int]) -> Iterator[Split]:
        """For each denominator, fits of rising degree for as long as they gain quickly."""
        for d in denominators:
            last = math.inf
            for degree in FRAME_DEGREES:
                if d * (degree + 1) > (QUICK_FRAME_COLUMNS if self.quick_try else MOST_FRAME_COLUMNS):
                    break
                split = self._frame_fit(d, degree)
                if split.error < math.sqrt(EPS):  # a poorer fit is not worth a larger q
                    yield split
                if split.error > last / 2 and degree > SLOW_GAIN_UP_TO:
                    break
                last = split.error

    def _frame_fit(self, d: int, degree: int) -> Split:
        """Least squares in the functions tau^(k/d) T_j. They are nearly dependent, so the rank is cut at rounding."""
        count = 2 * d * (degree + 1)
        nodes = _nodes(count)
        t = self.sampler.representable(np.concatenate([nodes, nodes**d]))
        t = t[t >= self.check_tau.min(initial=1.0) * self.length]
        tau, values = t / self.length, self.sampler.finite(t)
        exponents = np.arange(d) / d
        frame = (tau[:, None, None] ** exponents[:, None] * chebvander(2 * tau - 1, degree)[:, None]).reshape(
            len(t), -1
        )
        fit, noise = lstsq(frame, np.column_stack([values, scatter(len(t))]), cond=EPS, lapack_driver="gelsy")[0].T
        fit = fit + lstsq(frame, values - frame @ fit, cond=EPS, lapack_driver="gelsy")[0]
        parts = tuple(zip(exponents.tolist(), fit.reshape(d, -1), strict=True))
        error = self._misfit(parts, tau, values).max()
        nudged = tuple(zip(exponents.tolist(), (fit + error * noise).reshape(d, -1), strict=True))
        return Split(parts, nudged, error / np.abs(values).max())

    def _misfit(self, parts: Parts, tau: Array, values: Array) -> Array:
        """The error at the samples, then at the check points."""
        tau, values = np.concatenate([tau, self.check_tau]), np.concatenate([values, self.check_values])
        return np.abs(values - sum(_part_at(tau, exponent, series) for exponent, series in parts))


def _part_at(tau: Array, exponent: float, series: Array) -> Array:
    """tau^exponent times a Chebyshev series, by Clenshaw's algorithm in place: there are thousands of probes."""
    twice_x = 4 * tau - 2
    current, previous, product = np.zeros((3, len(tau)), series.dtype)
    for coefficient in series[:0:-1].tolist():
        np.multiply(twice_x, current, product)
        np.subtract(product, previous, previous)
        previous += coefficient
        current, previous = previous, current
    values = 0.5 * twice_x * current - previous + series[0]
    return values * tau**exponent if exponent else values


@cache
def _roughness() -> Array:
    """Rows that measure what a polynomial of low degree cannot fit on the cluster."""
    return np.linalg.svd(chebvander(2 * CLUSTER / CLUSTER[-1] - 1, CLUSTER_DEGREE))[0][:, CLUSTER_DEGREE + 1 :].T


@cache
def _nodes(count: int) -> Array:
    """The zeros of T_count(2 tau - 1), from the right end to the left."""
    return np.cos((np.arange(count) + 0.5) * (np.pi / (2 * count))) ** 2


@cache
def _half_steps(count: int) -> Array:
    """The phases by which a Fourier transform at those zeros differs from one at the extrema."""
    return np.exp(-0.5j * np.pi / count * np.arange(count))


def _chebyshev_coefficients(values: Array) -> Array:
    """The interpolant through values at the zeros of T_n, from the right end to the left."""
    if np.iscomplexobj(values):
        return _chebyshev_coefficients(values.real) + 1j * _chebyshev_coefficients(values.imag)
    count = len(values)
    spectrum = np.fft.rfft(np.concatenate([values, values[::-1]]))[:count]
    series = (spectrum * _half_steps(count)).real / count
    series[0] /= 2
    return series


def _chop(sizes: Array, scale: float) -> int | None:
    """How many coefficients stand above rounding, or above a plateau of noise. None if they are still falling."""
    count = len(sizes)
    third, fourth = sizes[count // 2 : 3 * count // 4], sizes[3 * count // 4 :]
    plateau = PLATEAU_IF_SHORT if count < LONG_SERIES else PLATEAU_IF_LONG
    highest_third, highest_fourth = third.max(), fourth.max()
    flat = highest_third <= plateau * scale and fourth.sum() >= FLAT_RATIO * third.sum()
    if not flat and highest_fourth > EPS * scale:
        return None
    noise = max(highest_third, highest_fourth) if flat else highest_fourth
    (above,) = (sizes > max(2 * noise, EPS * scale / 2)).nonzero()
    return int(above[-1]) + 1 if len(above) else 0


def _nudged(series: Array, error: float) -> Array:
    """The series plus a rough one of about this size, a little longer to stand for what was chopped."""
    count = len(series) + (2 if len(series) > 3 else 0)
    nudged = (np.sign(scatter(count)) * (error / math.sqrt(count))).astype(series.dtype)
    nudged[: len(series)] += series
    return nudged
