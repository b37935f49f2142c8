"""A solution that is exp(-k t) times a series, as that of an unforced problem with tempered operators is."""

from functools import cached_property

import numpy as np

from fdec.runtime.banded.curve import GRID, BandedCurve, on_grid
from fdec.runtime.banded.limits import COEFFICIENT_SAMPLES
from fdec.runtime.banded.operators import AssemblyContext, M
from fdec.runtime.banded.series import Expansion, Power
from fdec.runtime.numbers import EPS, Array, is_whole

MOST_EXPONENT = 100  # of |k| times the length: beyond it the factor is no short series, and GRID too coarse for it


class TemperedCurve:
    """exp(-rate t) times the curve `plain`. The factor is not counted on to make the error smaller."""

    def __init__(self, plain: BandedCurve, rate: complex) -> None:
        self.plain, self.rate, self.domain = plain, rate, plain.domain
        sizes = abs(on_grid(plain.series, plain.leading).values[:, 0])
        factors = np.exp(-rate.real * plain.domain.length * GRID)
        loss = float(sizes.max() * factors.max() / ((sizes * factors).max() or 1.0))
        self.error = (plain.error + EPS * (1 + abs(rate) * plain.domain.length / 2)) * loss

    def __call__(self, x: Array) -> Array:
        return self.plain(x) * np.exp(-self.rate * self.domain.distance(x))

    def tempered(self, order: float, caputo: bool) -> "TemperedCurve":
        """Its derivative or integral that is tempered at its own rate."""
        return TemperedCurve(self.plain.differintegral(order, caputo), self.rate)

    @cached_property
    def multiplied_out(self) -> BandedCurve:
        """The same function as one series. What the factor's series may be off by is added to a sample of its error."""
        context = AssemblyContext(self.domain, np.empty(0), False, 1, COEFFICIENT_SAMPLES)
        factor, copy = M(lambda t: np.exp(-self.rate * t)), _as_sample(self.plain.series)
        with np.errstate(all="ignore"):
            series = factor.apply(self.plain.series.plus(copy.scaled(-1)), context)
            return BandedCurve(series.plus(factor.apply(copy, context.with_nudges())), self.domain, self.error)

    def differintegral(self, order: float, caputo: bool) -> "BandedCurve | TemperedCurve":
        if order < 0 or not is_whole(order):
            return self.multiplied_out.differintegral(order, caputo)
        plain = self.plain
        for _ in range(round(order)):  # the product rule needs no series for the factor, and so keeps more digits
            slope = plain.differintegral(1, False)
            plain = BandedCurve(slope.series.plus(plain.series.scaled(-self.rate)), self.domain, slope.least_error)
        return TemperedCurve(plain, self.rate)

    def coefficients(self) -> dict[str, Array]:
        return self.plain.coefficients()


def _as_sample(series: Expansion) -> Expansion:
    """The first function of the series in the place of the second, and zero for all others."""

    def moved(columns: Array) -> Array:
        result = np.zeros_like(columns)
        result[..., 1] = columns[..., 0]
        return result

    powers = [Power(power.exponent, moved(power.coefficient), 0.0) for power in series.powers]
    return Expansion(powers, [block._replace(entries=moved(block.entries)) for block in series.blocks])
