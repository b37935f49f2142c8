"""The search for growing modes, as in `stability`, for a system with general kernels.

Such a kernel has no transform in closed form. It is frozen at one time, as a function of the lag, and the broken line
through its values is transformed exactly. That is right to about a thousandth, however fast exp(-s z) turns. It
cannot tell whether a mode grows that turns a thousand times faster. But such a mode feels only the kernel's last few
turns, so for it the kernel is faded out smoothly beyond those, and the trapezoid rule transforms that.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import erfc, expit

from fdec.runtime.numbers import Array
from fdec.runtime.panels.collocation import Collocation
from fdec.runtime.panels.fast_modes import TILT, grows_steeply, growth_among, searched_modes
from fdec.runtime.panels.rule import rule_of
from fdec.runtime.panels.stability import SEEN_GROWTH
from fdec.runtime.panels.trajectory import NODES
from fdec.runtime.panels.volterra.cells import SMALLEST
from fdec.runtime.panels.volterra.linear import Kernel
from fdec.runtime.panels.volterra.nonlinear import Integrand

SAMPLED_NODES = [NODES // 2, NODES - 1]
MOST_TESTS = 40  # of some milliseconds each. Suspects between two tests take the verdict of the later
RINGING_EVERY = 4  # tests, which is two panels. While no mode rings, it is sought no more often
REACHES = np.arange(0.0, 31.0, 2.0)  # e-folds above the rate, at which the feedback is bounded
FIRST_KIND_REACH = 10.0  # where nothing bounds it, modes are sought this many e-folds above the rate
PER_E_FOLD = 12  # lags, which leaves the broken line through a power right to a thousandth
BELOW_FASTEST = 7.0  # e-folds by which the least lag lies below the time of the fastest mode sought
_BELOW = np.linspace(-50, 0, 201)  # e-folds below that, over which the kernel is only summed
_WITHIN_CELL = np.linspace(0, 1, 8, endpoint=False)[:, None]

# A fade that ends at the lag z = RADIANS / |s| changes the transform by about exp(-RADIANS / 4). The rule's points are
# |s| z = log(1 + e^u), for even steps in u, so they crowd towards zero. Its own error is about exp(-20 / STEP).
RADIANS, STEP = 80.0, 0.7
_U = np.arange(-35, RADIANS, STEP)
_RADIANS, _WEIGHTS = np.logaddexp(0, _U), STEP * expit(_U)


def fast_growth(collocation: Collocation, times: Array, values: Array, rates: Array) -> Array | None:
    """As `stability.fast_growth`. Each panel takes the worse of its two samples."""

    def row_at(row: int, t: Array) -> Array:
        return np.interp(t, times.ravel(), values[:, row].ravel())

    suspects = []
    for panel, rate in enumerate(rates):
        t, rows = times[panel, SAMPLED_NODES], values[panel][:, SAMPLED_NODES]
        for time, slopes in zip(t, collocation.slopes(t, rows).T, strict=True):
            frozen = partial(_Frozen, collocation, time, slopes, row_at, rate)
            if not frozen(0.0).feedback(np.log([rate]))[0] < 1:
                suspects.append((panel, frozen))
    if not suspects:
        return None
    growth, is_steep, modes = np.full(times.shape, np.nan), False, np.zeros(0, complex)
    stride = 1 + len(suspects) // MOST_TESTS
    for count, (panel, frozen) in enumerate(suspects[::-1]):
        rate = rates[panel]
        if count % stride == 0:
            feedback = frozen(REACHES[-1]).feedback(np.log(rate) + REACHES)
            bounded = min(REACHES[feedback < 1], default=REACHES[-1]) if np.isfinite(feedback[0]) else FIRST_KIND_REACH
            # On the tilted line, the real part of s is only TILT times its size.
            reach = bounded - np.log(TILT) - 2 if np.isfinite(feedback[0]) else bounded
            system = frozen(reach + 2)
            is_steep = grows_steeply(system.matrices, rate, reach, len(collocation.columns))
            is_due = not is_steep and (len(modes) or count < 2 or count % (RINGING_EVERY * stride) == 0)
            modes = searched_modes(system.faded, rate, bounded, collocation.dtype is float) if is_due else modes[:0]
            modes = modes[abs(modes) * system.t > SEEN_GROWTH]  # for a slower one, the fade was too brief
        growth[panel] = np.fmax(growth[panel], np.inf if is_steep else growth_among(modes, rate))
    return growth


class _Sampled(NamedTuple):
    """The kernels at some lags: those of rows, and those that the integrands' slopes make."""

    kernels: dict[int, tuple[float, Array]]  # by integral: (order, values)
    terms: list[tuple[int, int, bool, float, Array]]  # (equation, row, whether that is taken at t, order, values)


class _Frozen:
    """The linearised system at the time t, for modes up to `reach` e-folds faster than `rate`."""

    def __init__(
        self,
        collocation: Collocation,
        t: float,
        slopes: Array,
        row_at: Callable[[int, Array], Array],
        rate: float,
        reach: float,
    ) -> None:
        self.collocation, self.layout, self.slopes = collocation, collocation.layout, slopes
        self.t, self.row_at = t, row_at
        self.kernels = kernels = {
            row: each for row, each in enumerate(self.layout.integrals) if isinstance(each, Kernel)
        }
        self.integrands = integrands = [each for each in collocation.system.functionals if isinstance(each, Integrand)]
        least = min(t, 1 / rate) * np.exp(-reach - BELOW_FASTEST)
        grids = [np.geomspace(least, t, int(PER_E_FOLD * np.log(t / least)))]
        for profile in [each.profile for each in kernels.values()] + [each.profile for each in integrands]:
            edges = profile.table(rule_of(NODES, symmetric=False)).edges
            grids.append((edges[:-1] + np.diff(edges) * _WITHIN_CELL).ravel())
        lags = np.unique(np.concatenate(grids))
        self.lags = lags[(lags >= least) & (lags < t)]
        self.below = np.maximum(self.lags[0] * np.exp(_BELOW), SMALLEST)
        self.sampled = self._sampled(np.concatenate([self.below, self.lags]))

    def _sampled(self, lags: Array) -> _Sampled:
        now = np.full(1, self.t)
        terms = [
            (each.equation, row, time == "t", each.order, kernel)
            for each in self.integrands
            for (row, time), kernel in zip(each.arguments, each.frozen(now, lags, self.row_at), strict=True)
        ]
        return _Sampled({row: (each.order, each.frozen(now, lags)) for row, each in self.kernels.items()}, terms)

    def feedback(self, log_s: Array) -> Array:
        """A bound on the integrals over the densities, to the right of each real s. Below one there is no root."""
        collocation = self.collocation
        direct = (self.slopes * collocation.on_densities)[None]
        try:
            inverse = abs(np.linalg.inv(collocation.by_density(direct)))
        except np.linalg.LinAlgError:  # an equation of the first kind
            return np.full(len(log_s), np.inf)
        bounds = self.matrices(log_s, abs).real - collocation.by_density(abs(direct))
        return (inverse @ bounds).sum(axis=2).max(axis=1)

    def matrices(self, log_s: Array, taken: Callable[[Array], Array] = np.asarray) -> Array:
        """For each s, the equations' response to exp(s t) in each density. With `abs` taken, a bound on its size."""
        s = np.exp(log_s)
        return self._assembled(
            log_s, self.sampled, lambda order, kernel: self._transform(order, taken(kernel), s), taken
        )

    def faded(self, log_s: Array) -> Array:
        """The same with the kernels faded out, which holds beside the imaginary axis too."""
        # Nearby s share their lags, so that the result is analytic in s, and the kernels are sampled less often.
        scales, scale_of = np.unique(np.exp(np.round(log_s.real * 4) / 4), return_inverse=True)
        ends = np.minimum(RADIANS, scales * self.t)[:, None]
        lags = (np.minimum(_RADIANS, ends * (1 - 1e-9)) / scales[:, None]).clip(SMALLEST)
        fade = erfc((_RADIANS - ends / 2) / np.sqrt(ends)) / erfc(-np.sqrt(ends) / 2) * (ends > _RADIANS)
        weights = (fade * _WEIGHTS / scales[:, None])[scale_of] * np.exp(-np.exp(log_s)[:, None] * lags[scale_of])

        def transform(order: float, kernel: Array) -> Array:
            kernel = np.broadcast_to(np.where(np.isfinite(kernel), kernel, 0), lags.size)
            terms = weights * kernel.reshape(lags.shape)[scale_of]
            return terms.sum(axis=1) + terms[:, 0] / np.expm1(order * STEP)  # those nearer to zero are geometric

        return self._assembled(log_s, self._sampled(lags.ravel()), transform, np.asarray)

    def _assembled(
        self,
        log_s: Array,
        sampled: _Sampled,
        transform: Callable[[float, Array], Array],
        taken: Callable[[Array], Array],
    ) -> Array:
        """The matrices, where `transform` takes an order and a kernel of `sampled` to its transform at each s."""
        layout = self.layout
        transforms = np.ones((len(log_s), layout.rows), complex)
        for index, row in enumerate(layout.integrals):
            is_general = index in sampled.kernels
            own = transform(*sampled.kernels[index]) if is_general else taken(np.exp(row.log_transform(log_s + 0j)))
            transforms[:, layout.densities + index] = own * transforms[:, row.source]
        matrices = self.collocation.by_density(taken(self.slopes) * transforms[:, self.collocation.columns])
        for (equation, source, is_present, order, kernel), whole in zip(sampled.terms, self.sampled.terms, strict=True):
            own = self._transform(order, taken(-whole[-1]), np.zeros(1)) if is_present else transform(order, -kernel)
            matrices[:, equation, layout.density_of_row[source]] += own * transforms[:, source]
        return matrices

    def _transform(self, order: float, kernel: Array, s: Array) -> Array:
        """The integral of exp(-s z) times the kernel, from its values at `below` and then at `lags`."""
        kernel, widths = np.where(np.isfinite(kernel), kernel, 0), np.diff(self.lags)
        # Below the least lag the exponential is 1, and a narrow kernel may have all its weight there.
        masses, kernel = kernel[: len(self.below)] * self.below, kernel[len(self.below) :]
        nearest = masses[0] / order + (masses[1:] + masses[:-1]) @ np.diff(np.log(self.below)) / 2
        x, decay = np.outer(s, widths), np.exp(-np.outer(s, self.lags))
        is_small = abs(x) < 1e-3
        x = np.where(is_small, 1, x)
        mean = (decay[:, :-1] - decay[:, 1:]) / x
        left = np.where(is_small, decay[:, :-1] / 2, (decay[:, :-1] - mean) / x)
        right = np.where(is_small, decay[:, 1:] / 2, (mean - decay[:, 1:]) / x)
        return left @ (kernel[:-1] * widths) + right @ (kernel[1:] * widths) + nearest
