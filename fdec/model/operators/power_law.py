"""The operators whose kernel is a power: the Riemann-Liouville integral and derivative, and Caputo's derivative.

These are the core operators. Both methods take them, and other operators are rewritten into them where they can be.
"""

import math
from collections.abc import Iterable

import sympy as sp

from fdec.model import functions as fn
from fdec.model.operators.base import Decisions, Integrating, Operator, RowBuilder, Spelling, Term

LARGEST_FACTORIAL = 20  # below this, gamma of a whole number is written out: it fits in 64 bits


def power_rule(facts: Decisions, terms: Iterable[Term], order: sp.Expr) -> list[Term]:
    """D^a t^p = gamma(p + 1) / gamma(p + 1 - a) t^(p - a), on each term. A negative order integrates."""
    result = []
    for exponent, coefficient in terms:
        if order.is_Integer and order.p >= 0:
            factor = sp.Mul(*(exponent - k for k in range(order.p)))
        else:
            above = exponent + 1
            below = above - order
            if facts.value(below) < 0.5 and facts.decide_whole(below):
                continue  # a pole of the gamma function below
            factor = _gamma(above) / _gamma(below)
        if factor != 0:
            result.append((exponent - order, coefficient * factor))
    return result


def _gamma(argument: sp.Expr) -> sp.Expr:
    is_small = argument.is_Integer and 0 < argument.p < LARGEST_FACTORIAL
    return sp.Integer(math.factorial(argument.p - 1)) if is_small else fn.gamma(argument)


class PowerLaw(Operator):
    """An operator that takes each power of t to a single power, by the power rule."""

    def canonical(self, facts: Decisions) -> Operator | None:
        if facts.decide_less(sp.S.Zero, self.order):
            return self
        if not facts.decide_less(self.order, sp.S.Zero):
            return None
        # I^-a = D^a, and D^-a = I^a
        return (RL if self.is_integral else Integral)(-self.order, self.operand)

    def on_powers(self, terms: Iterable[Term], below: sp.Expr, facts: Decisions) -> list[Term]:
        return power_rule(facts, terms, self.signed_order)

    def exactly_on(self, terms: Iterable[Term], facts: Decisions) -> list[Term]:
        """Its whole result on a sum of powers, which may include the Taylor terms that it takes off."""
        return power_rule(facts, terms, self.signed_order)


class Integral(Integrating, PowerLaw):
    """The Riemann-Liouville integral: I^a f is the integral of (t - s)^(a - 1) f(s) / gamma(a) up to t."""

    spelling = Spelling("I", "Riemann-Liouville integral", "I", letters=("I", "J", "Q"))
    banded_letter = "Q"

    def merged(self, facts: Decisions) -> Operator | None:
        inner = self.operand
        if isinstance(inner, Integral):  # I^a I^b = I^(a + b), which is D^(-a - b)
            return RL(-self.order - inner.order, inner.operand)
        if isinstance(inner, RL) and inner.is_ordinary and facts.decide_less(self.order, sp.S.One):
            return Caputo(inner.order - self.order, inner.operand)  # I^a D^n = D_C^(n - a), by definition
        return None

    def to_rows(self, rows: RowBuilder) -> sp.Expr:
        return rows.integral(self)


class PowerLawDerivative(PowerLaw):
    """What the two derivatives share. Below, n is the order rounded up."""

    rate = sp.S.Zero  # that of a tempered derivative, with which it shares its rows

    @property
    def untempered(self) -> "PowerLawDerivative":
        return self

    @property
    def signed_order(self) -> sp.Expr:
        return self.order

    @property
    def is_ordinary(self) -> bool:
        return bool(self.order.is_Integer and self.order.p > 0)

    def to_rows(self, rows: RowBuilder) -> sp.Expr:
        return rows.derivative(self)


class RL(PowerLawDerivative):
    """The Riemann-Liouville derivative: D^a = D^n I^(n - a)."""

    spelling = Spelling(
        "D_RL",
        "Riemann-Liouville (RL)",
        r"{}^{RL}\!D",
        letters=("D",),
        tags=("rl", "r-l", "gl"),
        words=("rl", "riemannliouville"),
    )
    banded_letter = "D"

    def taylor_degree(self, facts: Decisions) -> sp.Expr:
        return sp.S.NegativeOne

    def free_powers(self, facts: Decisions) -> list[sp.Expr]:
        whole = facts.decide_ceiling(self.order)
        return [self.order - whole + k for k in range(whole)]

    def merged(self, facts: Decisions) -> Operator | None:
        inner = self.operand
        if isinstance(inner, Integral):  # D^a I^b = D^(a - b)
            return RL(self.order - inner.order, inner.operand)
        if self.is_ordinary and isinstance(inner, RL):  # D^n D^b = D^(n + b)
            return RL(self.order + inner.order, inner.operand)
        return None


class Caputo(PowerLawDerivative):
    """The Caputo derivative: D_C^a = I^(n - a) D^n, which is D^a of the operand less its Taylor polynomial."""

    spelling = Spelling("D_C", "Caputo", r"{}^{C}\!D", letters=("D",), tags=("c", "caputo", "*"), words=("caputo", "c"))
    banded_letter = "C"
    is_of_caputo_type = True

    def canonical(self, facts: Decisions) -> Operator | None:
        return RL(*self.args) if self.is_ordinary else super().canonical(facts)

    def taylor_degree(self, facts: Decisions) -> sp.Expr:
        return facts.decide_ceiling(self.order) - 1

    def free_powers(self, facts: Decisions) -> list[sp.Expr]:
        return [sp.Integer(k) for k in range(facts.decide_ceiling(self.order))]

    def exactly_on(self, terms: Iterable[Term], facts: Decisions) -> list[Term]:
        kept = (
            (p, c)
            for p, c in terms
            if not (facts.decide_less(p, facts.decide_ceiling(self.order)) and facts.decide_whole(p))
        )
        return power_rule(facts, kept, self.order)

    def merged(self, facts: Decisions) -> Operator | None:
        inner = self.operand
        if isinstance(inner, RL) and inner.is_ordinary:  # D_C^a D^n = D_C^(a + n)
            return Caputo(self.order + inner.order, inner.operand)
        return None
