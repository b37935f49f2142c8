"""The integral whose kernel is a power times an exponential."""

from collections.abc import Iterable

import sympy as sp

from fdec.model import functions as fn
from fdec.model.nodes import T
from fdec.model.operators.base import Decisions, Integrating, Operator, RowBuilder, Spelling, Term
from fdec.model.operators.power_law import Integral, power_rule


class Fading(Integrating):
    """Fading(a, k, f) is the integral of (t - s)^(a - 1) exp(-k (t - s)) f(s) / gamma(a) up to t.

    It is written as such an integral, and has no spelling of its own in the language.
    """

    spelling = Spelling("Fading", "fading integral", r"\mathcal{E}")
    parameter_names = ("order", "rate")
    banded_letter = "Fading"

    @property
    def rate(self) -> sp.Expr:
        return self.args[1]

    def on_powers(self, terms: Iterable[Term], below: sp.Expr, facts: Decisions) -> list[Term]:
        """Its transform is (s + k)^-a, so by the binomial series it is the sum of binomial(-a, j) k^j I^(a + j)."""
        result = []
        for exponent, coefficient in terms:
            j = 0
            while facts.decide_less(exponent + self.order + j, below):
                result += power_rule(facts, [(exponent, coefficient)], -self.order - j)
                coefficient *= -self.rate * (self.order + j) / (j + 1)
                j += 1
        return result

    def merged(self, facts: Decisions) -> Operator | None:
        inner = self.operand
        if isinstance(inner, Fading) and inner.rate == self.rate:
            return Fading(self.order + inner.order, self.rate, inner.operand)
        return None

    def to_rows(self, rows: RowBuilder) -> sp.Expr:
        return rows.fading(self)

    def kernel(self, lag: sp.Expr) -> sp.Expr:
        return lag ** (self.order - 1) * sp.exp(-self.rate * lag) / fn.gamma(self.order)

    def for_banded(self) -> sp.Expr:
        """Unless the order is whole, exp(-k t) I^a exp(k t). That method sees if the factors overflow or cancel."""
        if self.order.is_Integer:
            return self
        return sp.exp(-self.rate * T) * Integral(self.order, sp.exp(self.rate * T) * self.operand)
