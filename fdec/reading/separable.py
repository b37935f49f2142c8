"""Integrands that separate, as fractional integrals: int((t - s)^p g(s), s, a, t) is gamma(p + 1) I^(p + 1) g.

With a factor exp(-k (t - s)) it is a fading integral, and with sinh, cosh or a damped wave in t - s a few of those.
"""

import math
from itertools import product
from typing import Any, NamedTuple

import sympy as sp

from fdec.model.functions import absolute, gamma
from fdec.model.nodes import At
from fdec.model.operators import Fading, Integral
from fdec.model.operators.ringing import Cosine, Sine
from fdec.reading.algebra import VARYING
from fdec.reading.exponentials import Exponentials, joined
from fdec.reading.operators import check_order
from fdec.reading.reader import Reader
from fdec.reading.roots import OddRoot

MAX_TERMS = 64
_LARGEST_EXPANDED, _LARGEST_COMPARED = 40, 150
ONE, ZERO = sp.S.One, sp.S.Zero
# f(a + b) as a sum of sign * g(a) * h(b).
_ADDITION_FORMULAS = {
    sp.exp: [(1, sp.exp, sp.exp)],
    sp.sin: [(1, sp.sin, sp.cos), (1, sp.cos, sp.sin)],
    sp.cos: [(1, sp.cos, sp.cos), (-1, sp.sin, sp.sin)],
    sp.sinh: [(1, sp.sinh, sp.cosh), (1, sp.cosh, sp.sinh)],
    sp.cosh: [(1, sp.cosh, sp.cosh), (1, sp.sinh, sp.sinh)],
}
_HYPERBOLIC_SIGNS = {sp.sinh: -1, sp.cosh: 1}  # each is (exp(z) + sign exp(-z)) / 2


class _Term(NamedTuple):
    """outer(t) distance^exponent inner(s), and for a `wave` (f, w) also times f(w distance)."""

    outer: sp.Expr = ONE
    exponent: sp.Expr = ZERO
    inner: sp.Expr = ONE
    wave: tuple[Any, sp.Expr] | None = None


class _NotSeparable(Exception):
    pass


def _operator(order: sp.Expr, rate: sp.Expr, wave: tuple[Any, sp.Expr] | None, operand: sp.Expr) -> sp.Expr:
    """The integral of the operand against z^(order - 1) exp(-rate z) / gamma(order), times the wave in z."""
    if wave is None:
        return Integral(order, operand) if rate == 0 else Fading(order, rate, operand)
    function, k = wave
    if function not in _HYPERBOLIC_SIGNS:
        return (Cosine if function is sp.cos else Sine)(order, rate, k, operand)
    rising = _operator(order, rate - k, None, operand)
    if (
        function is sp.sinh and order == 1
    ):  # sinh(k z)/k is the convolution of its two exponentials, which cannot cancel
        return k * _operator(ONE, rate + k, None, rising)
    return (rising + _HYPERBOLIC_SIGNS[function] * _operator(order, rate + k, None, operand)) / 2


class Separator:
    """Splits an integrand in s into terms outer * distance^p * inner(s), where the distance is |end - s|."""

    def __init__(self, reader: Reader, dummy: sp.Symbol, end: sp.Expr, distance: sp.Expr, at: int) -> None:
        self._reader, self._algebra = reader, reader.algebra
        self._dummy, self._end, self._distance, self._at = dummy, end, distance, at
        self._exponentials = Exponentials(reader.algebra, end, dummy, distance, at)
        self._keeps_waves = self._overflows = False

    def terms(self, integrand: sp.Expr, reflected: sp.Expr) -> list[_Term] | None:
        """The terms, or None if there are none that can be integrated one by one.

        With the unknown at t - s, the integral is first taken in the other direction.
        """
        try:
            terms = self._separate(self.with_known_signs(integrand))
        except _NotSeparable:
            try:
                integrand = self._algebra.substitute(integrand, {self._dummy: reflected}, self._at)
                terms = self._separate(self.with_known_signs(integrand))
            except _NotSeparable:
                return None
        # The terms of sin(t - s)/(t - s) diverge, though their sum does not.
        orders = (check_order(self._reader, term.exponent + 1, self._at) for term in terms)
        self._overflows = self._overflow(terms)
        if (len(terms) > 1 and min(orders) <= 0) or self._overflows:
            return None
        if len(terms) > 1 and self._algebra.dependencies(self._end):
            if self._cancel_at_end(terms):
                self._reader.findings.has_flat_kernel = True
                if self._reader.keeps_flat_kernels:
                    return None
            return self._with_waves(self.with_known_signs(integrand)) or terms
        return terms

    def _cancel_at_end(self, terms: list[_Term]) -> bool:
        """Whether the strongest terms cancel where s is t, as those of sin(t - s) and t^2 - s^2 do."""
        least = min((term.exponent for term in terms), key=lambda exponent: self._algebra.value(exponent).real)
        products = (
            term.outer * term.inner.xreplace({self._dummy: self._end}) for term in terms if term.exponent == least
        )
        total = sp.Add(*products)
        return self._algebra.size(total) <= _LARGEST_COMPARED and sp.expand_mul(total) == 0

    def _is_in_lag(self, node: sp.Expr) -> bool:
        """Whether it varies with s, and is constant where s is t."""
        at_end = sp.expand_mul(node.xreplace({self._dummy: self._end}))
        return node.has(self._dummy) and not node.has(At) and not self._algebra.dependencies(at_end, self._at)

    def _with_waves(self, integrand: sp.Expr) -> list[_Term] | None:
        """Terms that keep a damped wave whole, or hyperbolic functions, whose addition formulae cancel at large t."""
        self._keeps_waves = True
        try:
            terms = self._separate(integrand)
        except _NotSeparable:  # a product of waves
            terms = []
        self._keeps_waves = False
        undamped = (term for term in terms if self._without_exponential(term.outer, term.inner, self._end)[1] == 0)
        if terms and not any(term.wave and term.wave[0] not in _HYPERBOLIC_SIGNS for term in undamped):
            return terms
        mixed = [node for node in integrand.atoms(*_HYPERBOLIC_SIGNS) if self._is_in_lag(node.args[0])]
        halves = {
            node: (sp.exp(node.args[0]) + _HYPERBOLIC_SIGNS[node.func] * sp.exp(-node.args[0])) / 2 for node in mixed
        }
        try:
            return self._separate(integrand.xreplace(halves))
        except _NotSeparable:
            return None

    def integrate(self, terms: list[_Term], end: sp.Expr) -> sp.Expr:
        algebra, at, variable = self._algebra, self._at, self._reader.scope.variable
        parts = []
        for outer, exponent, inner, wave in terms:
            order = exponent + 1
            if check_order(self._reader, order, at) <= 0:
                cause = "This integral diverges: its kernel is not integrable."
                raise self._reader.source.unsupported(at, cause, "For a derivative write D_RL^a or D_C^a.")
            scale = sp.Integer(math.factorial(int(exponent))) if order.is_Integer else gamma(order)
            outer, rate, inner = self._without_exponential(outer, inner, end)
            operand = algebra.substitute(inner, {self._dummy: variable}, at)
            integral = _operator(order, rate, wave, operand)
            if not self._reader.dummies:
                # Rebuilding turns At(u, t), which kept u(t) apart from u(s), back into u.
                outer = algebra.substitute(outer, {}, at)
            parts.append(algebra.multiply([outer, scale, algebra.value_at(integral, end, at)], at))
        return algebra.add(parts, at)

    def _without_exponential(self, outer: sp.Expr, inner: sp.Expr, end: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """(f, k, g) with outer(t) inner(s) = f(t) exp(-k distance) g(s). Between fixed limits, k is zero."""
        return self._exponentials.taken_out(outer, inner) if self._algebra.dependencies(end) else (outer, ZERO, inner)

    def _overflow(self, terms: list[_Term]) -> bool:
        """Whether a term's factors leave the range of floating point at an end of the interval, though it does not."""
        ends = self._reader.scope.root.ends if self._algebra.dependencies(self._end) else None
        return any(self._exponentials.overflow(term.outer, term.inner, end) for end in ends or () for term in terms)

    def whole(self, integrand: sp.Expr) -> sp.Expr:
        """The integrand for a general integral, where `terms` has found none."""
        return self.with_known_signs(joined(integrand) if self._overflows else integrand)

    def with_known_signs(self, integrand: sp.Expr) -> sp.Expr:
        """The integrand with |t - s| as the distance and cbrt(t - s) as a power, since that is never negative."""
        if self._algebra.dependencies(self._end):
            slopes = {node: self._multiple_of_distance(node.args[0]) for node in integrand.atoms(absolute)}
            sizes = {node: abs(k) if k.is_Number else absolute(k) for node, k in slopes.items() if k}
            integrand = integrand.xreplace({node: size * self._distance for node, size in sizes.items()})
        powers = {
            node: node.as_power()
            for node in integrand.atoms(OddRoot)
            if (slope := self._multiple_of_distance(node.args[0])) and self._algebra.value(slope).real > 0
        }
        return integrand.xreplace(powers)

    def _symbols(self, node: sp.Expr) -> set[sp.Symbol]:
        """The variables that the node depends on. An At depends only on its point."""
        if not self._algebra.dependencies(node, self._at) & VARYING:
            return set()
        if isinstance(node, At):
            point = node.args[1]
            if not point.is_Symbol and self._dummy in point.free_symbols:
                raise _NotSeparable
            return self._symbols(point)
        return {node} if node.is_Symbol else set().union(*map(self._symbols, node.args))

    def _separate(self, node: sp.Expr) -> list[_Term]:
        symbols = self._symbols(node)
        if self._dummy not in symbols:
            return [_Term(outer=node)]
        if len(symbols) == 1 and not self._has_fixed_singularity(node):
            return [_Term(inner=node)]
        if (slope := self._multiple_of_distance(node)) is not None:
            return [_Term(slope, ONE)]
        if node.is_Add:
            return self._limited([term for part in node.args for term in self._separate(part)])
        if node.is_Mul:
            return self._multiplied([self._separate(part) for part in node.args])
        if node.is_Pow:
            return self._raised(*node.args)
        if node.func is absolute and self._multiple_of_distance(node.args[0]) in (1, -1):
            return [_Term(exponent=ONE)]
        if node.func in _ADDITION_FORMULAS:
            a, b = self._summands(node.args[0])
            frequency = b.coeff(self._dummy) / self._distance.coeff(self._dummy)
            phase = sp.expand_mul(a + b - frequency * self._distance)
            if (
                self._keeps_waves
                and node.func is not sp.exp
                and not any(map(self._algebra.dependencies, (frequency, phase)))
            ):
                formula = _ADDITION_FORMULAS[node.func]
                return [_Term(sign * g(phase), wave=(h, frequency)) for sign, g, h in formula if g(phase) != 0]
            return [_Term(sign * g(a), ZERO, h(b)) for sign, g, h in _ADDITION_FORMULAS[node.func]]
        raise _NotSeparable

    def _has_fixed_singularity(self, node: sp.Expr) -> bool:
        """Whether a definite integral has a factor such as (1 - s)^(-1/2), which makes it fractional too."""
        return not self._algebra.dependencies(self._end) and any(
            part.is_Pow and not part.exp.is_Integer and self._multiple_of_distance(part.base) == 1
            for part in sp.Mul.make_args(node)
        )

    def _expanded(self, node: sp.Expr) -> sp.Expr:
        if self._algebra.size(node) > _LARGEST_EXPANDED or node.has(At):
            raise _NotSeparable
        return sp.expand_mul(node)

    def _multiple_of_distance(self, node: sp.Expr) -> sp.Expr | None:
        if not node.is_Add or self._algebra.size(node) > _LARGEST_EXPANDED or node.has(At):
            return None
        node = self._expanded(node)
        slope = node.coeff(self._dummy) / self._distance.coeff(self._dummy)
        is_multiple = (
            not self._algebra.dependencies(slope, self._at) and sp.expand_mul(node - slope * self._distance) == 0
        )
        return slope if is_multiple else None

    def _summands(self, node: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The node as a(t) + b(s)."""
        outer, inner = self._expanded(node).as_independent(self._dummy, as_Add=True)
        if self._symbols(inner) != {self._dummy}:
            raise _NotSeparable
        return outer, inner

    def _raised(self, base: sp.Expr, exponent: sp.Expr) -> list[_Term]:
        def power(value: sp.Expr, to: sp.Expr = exponent) -> sp.Expr:
            return self._algebra.power(value, to, self._at)

        if self._algebra.dependencies(exponent):
            if self._algebra.dependencies(base):
                raise _NotSeparable
            a, b = self._summands(exponent)
            return [_Term(power(base, a), ZERO, power(base, b))]
        slope = self._multiple_of_distance(base)
        terms = self._separate(base) if slope is None else [_Term(slope, ONE)]
        if len(terms) > 1 and exponent.is_Integer and 0 < exponent < MAX_TERMS:
            return self._multiplied([terms] * int(exponent))
        if len(terms) > 1 or terms[0].wave:
            raise _NotSeparable
        outer, inner_exponent, inner, _ = terms[0]
        if not exponent.is_Integer:
            # A root splits over a product only if no more than one factor can be negative.
            is_positive = not self._algebra.dependencies(outer) and self._algebra.value(outer).real > 0
            if not is_positive:
                raise _NotSeparable
        return [_Term(power(outer), inner_exponent * exponent, power(inner))]

    def _multiplied(self, factors: list[list[_Term]]) -> list[_Term]:
        terms = [_Term()]
        for factor in factors:
            if any(term.wave for term in terms) and any(term.wave for term in factor):
                raise _NotSeparable
            terms = self._limited(
                [
                    _Term(a.outer * b.outer, a.exponent + b.exponent, a.inner * b.inner, a.wave or b.wave)
                    for a, b in product(terms, factor)
                ]
            )
        return terms

    def _limited(self, terms: list[_Term]) -> list[_Term]:
        if len(terms) > MAX_TERMS:
            raise _NotSeparable
        return terms
