"""The named derivatives and their integrals, as they are taken of a solution. Each may be tempered with a `rate`.

As for any kind, a whole order gives the ordinary derivative or integral.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, cast

import numpy as np

from fdec.runtime.banded.tempered import TemperedCurve
from fdec.runtime.curve import Curve
from fdec.runtime.named.formula import Formula
from fdec.runtime.named.jumps import JumpingCurve, JumpingSeries
from fdec.runtime.named.on_panels import Terms, combined, descended, faded, on_panels, relaxed
from fdec.runtime.named.pointwise import Weighted, integrated
from fdec.runtime.numbers import ceiling, is_whole
from fdec.runtime.panels import Fading


@dataclass(frozen=True)
class _Family(ABC):
    rate: complex = field(default=0.0, kw_only=True)

    def differintegral(self, curve: Curve, order: float) -> Curve:
        if is_whole(order):
            return curve.differintegral(order, False)
        return self.derivative(curve, order) if order > 0 else self.integral(curve, -order)

    @abstractmethod
    def derivative(self, curve: Curve, order: float) -> Curve:
        """The derivative of a positive order that is not whole."""

    def integral(self, curve: Curve, order: float) -> Curve:
        """The integral that belongs to it. Unless a family has its own, that is RL's, tempered."""
        return self._integral(curve, order)

    def _integral(self, curve: Curve, order: float) -> Curve:
        if is_whole(order) and not round(order):
            return curve
        if not self.rate:
            return curve.differintegral(-order, False)
        if isinstance(curve, TemperedCurve) and curve.rate == self.rate:
            return curve.tempered(-order, False)
        whole = ceiling(order)
        for part in (order - whole + 1, *(1.0 for _ in range(whole - 1))):
            curve = faded([(1, curve)], curve, part, self.rate)
        return curve

    def _whole(self, curve: Curve, order: int) -> Terms:
        """(D + rate)^order."""
        factors = {j: math.comb(order, j) * self.rate ** (order - j) for j in range(order + 1)}
        return [(factor, curve.differintegral(j, False) if j else curve) for j, factor in factors.items() if factor]

    def _power_law(self, curve: Curve, order: float, caputo: bool) -> Curve:
        if not self.rate:
            return curve.differintegral(order, caputo)
        if isinstance(curve, TemperedCurve) and curve.rate == self.rate:
            return curve.tempered(order, caputo)
        if parts := descended(curve, order, caputo, self.rate):
            inner, order_left, start = parts
            return combined([(1, self._integral(inner, order_left)), (1, start)], curve)
        whole = ceiling(order)
        if caputo and not is_whole(order):
            return faded(self._whole(curve, whole), curve, whole - order, self.rate)
        return combined(self._whole(self._integral(curve, whole - order), whole), curve)


@dataclass(frozen=True)
class Tempered(_Family):
    """exp(-rate t) Op exp(rate t), where `sense` says whether the derivative is "caputo" or "rl"."""

    sense: str

    def derivative(self, curve: Curve, order: float) -> Curve:
        return self._power_law(curve, order, self.sense == "caputo")


@dataclass(frozen=True)
class Hilfer(_Family):
    """Hilfer's derivatives of one type."""

    type: float

    def derivative(self, curve: Curve, order: float) -> Curve:
        if self.type == 1:
            return self._power_law(curve, order, caputo=True)
        outer = self.type * (ceiling(order) - order)
        return self._integral(self._power_law(curve, order + outer, caputo=False), outer)


@dataclass(frozen=True)
class Conformable(_Family):
    """t^(n - a) D^n, and the integral that undoes it."""

    def derivative(self, curve: Curve, order: float) -> Curve:
        whole = ceiling(order)
        power: Any = Formula() ** (whole - order)
        return Weighted(cast(Any, curve).domain, tuple((c * power, each) for c, each in self._whole(curve, whole)))

    def integral(self, curve: Curve, order: float) -> Curve:
        domain, whole = cast(Any, curve).domain, ceiling(order)
        result = integrated(lambda t: curve(domain.position(t)), domain, whole, curve.error, order - whole)
        if not self.rate:
            return result
        slope = result.differintegral(whole, False)
        return self._integral(slope, whole)


@dataclass(frozen=True)
class _Nonsingular(_Family):
    """A family with a bounded kernel. In RL's `sense`, nothing is taken off the function."""

    normalisation: complex = 1.0
    sense: str = "caputo"
    is_exponential: ClassVar[bool]

    def derivative(self, curve: Curve, order: float) -> Curve:
        whole = ceiling(order) - 1
        a = order - whole
        row, factor = Fading(1.0 if self.is_exponential else a, 0, rate=self.rate), self.normalisation / (1 - a)
        if self.sense == "rl":
            inner = relaxed([(factor, curve)], curve, 0.0, row, a / (1 - a))
            return combined(self._whole(inner, whole), curve) if whole else inner
        before = sum(math.comb(whole, j) * self.rate ** (whole - j) * _before(curve, j) for j in range(whole + 1))
        terms = [(factor * c, each) for c, each in self._whole(curve, whole)]
        return relaxed(terms, curve, factor * before, row, a / (1 - a))

    def integral(self, curve: Curve, order: float) -> Curve:
        whole = ceiling(order) - 1
        a, inner = order - whole, self._integral(curve, whole)
        outer = faded([(1, inner)], curve, 1.0 if self.is_exponential else a, self.rate)
        return combined([((1 - a) / self.normalisation, inner), (a / self.normalisation, outer)], curve)


def _before(curve: Curve, order: int) -> complex:
    """A derivative just before the start. It is continuous, unless the solution says that it jumped."""
    if isinstance(curve, JumpingCurve | JumpingSeries) and order in curve.before:
        return curve.before[order]
    start = np.array([on_panels(curve).domain.start], float)
    return (curve.differintegral(order, False) if order else curve)(start)[0]


class CaputoFabrizio(_Nonsingular):
    """The family with an exponential kernel."""

    is_exponential = True


class AtanganaBaleanu(_Nonsingular):
    """The family with a Mittag-Leffler kernel."""

    is_exponential = False
