"""The operators that generated code writes an equation in. Building one does no work."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fdec.errors import UnsupportedError
from fdec.runtime.banded.data import ONE, QUICK_SAMPLES, Approximation, Sampler, Split
from fdec.runtime.banded.limits import Cost, common_denominator
from fdec.runtime.banded.series import Expansion
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import EPS, Array, is_whole, plain

NUDGES = (1 + EPS, 1 - EPS, 1.0, 1 - EPS, 1 + EPS)
CANCELLED = 1e-10  # what may be left of terms that cancel, over their size
HIGHEST_WEIGHT = 12  # the rest of a higher power is treated as a smooth factor
QUICK_DATA_ERROR = 1e-9

Symbol = dict[tuple[float, float], complex]  # the c of each term c t^power D^order, by (order, power)


@dataclass
class AssemblyContext:
    """What operators need to act in one solve. If `nudged`, every input is off by as much as it may truly be."""

    domain: Domain
    probes: Array
    quick_try: bool
    q: int
    most_samples: int
    nudged: bool = False
    splits: dict["M", Split] = field(default_factory=dict)

    def with_nudges(self) -> "AssemblyContext":
        return AssemblyContext(self.domain, self.probes, self.quick_try, self.q, self.most_samples, True, self.splits)

    @property
    def data_error(self) -> float:
        return max([split.error for split in self.splits.values()]) if self.splits else 0.0

    @property
    def slack(self) -> float:
        """How exactly powers that should cancel must do so."""
        return math.inf if self.nudged else max(CANCELLED, 1e4 * self.data_error)


class Reach(NamedTuple):
    """What an operator does, found without applying it.

    It takes tau^p to powers from p + lowest to p + highest, by way of `paths` products of its factors.
    Exponential kernels reach `spread` degrees further, with entries that fall to rounding.
    """

    order: float
    lowest: float
    highest: float
    paths: int = 1
    banded: bool = True
    spread: int = 0

    def cost(self, q: int) -> Cost:
        fringe = q * self.spread
        return Cost(q, round(q * (self.highest - self.lowest)) + fringe, self.paths, self.banded, fringe)


NOWHERE = Reach(-math.inf, math.inf, -math.inf, 0)


class Operator:
    """A linear operator on functions of t. Combine them with +, -, @ and multiplication by a number."""

    __array_ufunc__ = None  # so that a numpy scalar on the left defers to __rmul__

    def apply(self, series: Expansion, context: AssemblyContext) -> Expansion:
        raise NotImplementedError

    def reach(self, context: AssemblyContext) -> Reach:
        raise NotImplementedError

    def exponents(self) -> Iterator[float]:
        """Every order, power and declared root."""
        raise NotImplementedError

    def orders(self) -> set[tuple[float, float]]:
        """For each term, its order as a derivative, and by how much its conversions raise that."""
        return {(0.0, 0.0)}

    def symbol(self) -> Symbol | None:
        """Its terms, or None unless each is made of derivatives and powers of t. They are taken to commute."""
        return None

    def _terms(self) -> tuple[tuple[complex, "Operator"], ...]:
        return ((1.0, self),)

    def __add__(self, other: "Operator") -> "Operator":
        return _Sum(self._terms() + other._terms()) if isinstance(other, Operator) else NotImplemented

    def __sub__(self, other: "Operator") -> "Operator":
        return self + -other

    def __neg__(self) -> "Operator":
        return self * -1

    def __mul__(self, number: complex) -> "Operator":
        if isinstance(number, Operator):
            return NotImplemented
        number = plain(number)
        return _Sum(tuple((number * weight, term) for weight, term in self._terms() if number))

    __rmul__ = __mul__

    def __matmul__(self, inner: "Operator") -> "Operator":
        return _Product(self, inner) if isinstance(inner, Operator) else NotImplemented


@dataclass(eq=False)
class _Sum(Operator):
    terms: tuple[tuple[complex, Operator], ...]

    def _terms(self) -> tuple[tuple[complex, Operator], ...]:
        return self.terms

    def apply(self, series: Expansion, context: AssemblyContext) -> Expansion:
        total = Expansion([], [], series.known)
        if not (series.powers or series.blocks):
            return total
        for k, (weight, term) in enumerate(self.terms):
            nudge = NUDGES[k % len(NUDGES)] if context.nudged else 1.0
            image = term.apply(series, context).scaled(weight * nudge)
            total.powers.extend(image.powers)
            total.blocks.extend(image.blocks)
        return total

    def reach(self, context: AssemblyContext) -> Reach:
        reaches = [term.reach(context) for _, term in self.terms]
        order, lowest, highest, paths, banded, spread = zip(NOWHERE, *reaches, strict=True)
        return Reach(max(order), min(lowest), max(highest), sum(paths), all(banded), max(spread))

    def exponents(self) -> Iterator[float]:
        for _, term in self.terms:
            yield from term.exponents()

    def orders(self) -> set[tuple[float, float]]:
        return {pair for _, term in self.terms for pair in term.orders()}

    def symbol(self) -> Symbol | None:
        total: Symbol = {}
        for weight, term in self.terms:
            if (symbol := term.symbol()) is None:
                return None
            for key, coefficient in symbol.items():
                total[key] = total.get(key, 0.0) + weight * coefficient
        return total


@dataclass(eq=False)
class _Product(Operator):
    outer: Operator
    inner: Operator

    def apply(self, series: Expansion, context: AssemblyContext) -> Expansion:
        return self.outer.apply(self.inner.apply(series, context), context)

    def reach(self, context: AssemblyContext) -> Reach:
        a, b = self.outer.reach(context), self.inner.reach(context)
        if not (paths := a.paths * b.paths):
            return NOWHERE
        lowest, highest = a.lowest + b.lowest, a.highest + b.highest
        return Reach(a.order + b.order, lowest, highest, paths, a.banded and b.banded, a.spread + b.spread)

    def exponents(self) -> Iterator[float]:
        yield from self.outer.exponents()
        yield from self.inner.exponents()

    def orders(self) -> set[tuple[float, float]]:
        return {(a + b, up + more) for a, up in self.outer.orders() for b, more in self.inner.orders()}

    def symbol(self) -> Symbol | None:
        outer, inner = self.outer.symbol(), self.inner.symbol()
        if outer is None or inner is None or min(len(outer), len(inner)) > 1:  # generated code multiplies no two sums
            return None
        return {(a + b, p + r): c * d for (a, p), c in outer.items() for (b, r), d in inner.items()}


@dataclass(eq=False)
class _Differintegral(Operator):
    order: float
    caputo: bool = False
    conversion: float = 0.0

    def apply(self, series: Expansion, context: AssemblyContext) -> Expansion:
        if self.order == 0:
            return series
        return series.differintegral(self.order, self.caputo, context.domain.length, context.slack)

    def reach(self, context: AssemblyContext) -> Reach:
        return Reach(self.order, -self.order, -self.order)

    def exponents(self) -> Iterator[float]:
        yield self.order

    def orders(self) -> set[tuple[float, float]]:
        return {(self.order, self.conversion)}

    def symbol(self) -> Symbol | None:
        return {(self.order, 0.0): 1.0}


def D(order: float) -> Operator:
    """The Riemann-Liouville derivative, which for a whole order is the ordinary one."""
    return _Differintegral(float(order))


def C(order: float) -> Operator:
    """The Caputo derivative."""
    return _Differintegral(float(order), caputo=order > 0)


def Q(order: float) -> Operator:
    """The Riemann-Liouville integral."""
    return _Differintegral(-float(order))


def E(order: float) -> Operator:
    """The identity, written as the conversion into the range of a derivative this many orders higher.

    Every term is converted to the equation's range when it is assembled. `System` checks that `order` says so too.
    """
    return _Differintegral(0.0, conversion=float(order))


@dataclass(eq=False)
class M(Operator):
    """Multiplication by t^power * function(t), or by the power alone if `function` is None.

    If `roots` lists exponents the call is `function(t, root)`, and the function takes each t^p from `root(p)`.
    """

    function: Callable[..., Any] | None
    power: float = 0
    roots: tuple[float, ...] = ()

    def apply(self, series: Expansion, context: AssemblyContext) -> Expansion:
        split, total = self._split(context), Expansion([], [], series.known)
        for exponent, chebyshev in split.nudged if context.nudged else split.parts:
            total = total.plus(series.times(self._weight + exponent, chebyshev))
        return total.scaled(context.domain.length ** float(self.power))

    def reach(self, context: AssemblyContext) -> Reach:
        spans = [(self._weight + exponent, len(series) - 1) for exponent, series in self._split(context).parts]
        if not spans:
            return NOWHERE
        banded = all(power >= 0 and is_whole(power) for power, _ in spans)
        return Reach(0.0, spans[0][0], max(power + degree for power, degree in spans), len(spans), banded)

    def exponents(self) -> Iterator[float]:
        yield self.power
        yield from self.roots

    def symbol(self) -> Symbol | None:
        return None if self.function else {(0.0, float(self.power)): 1.0}

    @property
    def _folded(self) -> int:
        return max(0, math.floor(self.power) - HIGHEST_WEIGHT)

    @property
    def _weight(self) -> float:
        return float(self.power) - self._folded

    def _split(self, context: AssemblyContext) -> Split:
        if self.function is None and not self._folded:
            return ONE
        if self not in context.splits:
            sheets = common_denominator(self.roots, context.quick_try) if self.roots and self.function else None
            sampler = Sampler(self.function or (lambda t: 1.0), sheets, self._folded, context.domain)
            most_samples = QUICK_SAMPLES if context.quick_try else context.most_samples
            split = Approximation(sampler, context.probes, most_samples).best(context.q)
            if context.quick_try and (split.error > QUICK_DATA_ERROR or not split.settled):
                raise UnsupportedError("The data are not smooth enough for one short series.", 'Use method="panels".')
            context.splits[self] = split
        return context.splits[self]
