"""The derivatives whose kernel is bounded: Caputo and Fabrizio's, and Atangana and Baleanu's.

For an order a below 1, each is B / (1 - a) times the integral of E_b(-r (t - s)^b) u'(s), where r = a / (1 - a).
The first has b = 1 and the second b = a. By the Laplace transform, that integral is the w with

    w + r I^b w = u - (u just before the start).
"""

from collections.abc import Iterable
from typing import ClassVar

import sympy as sp

from fdec.model.operators.base import Context, Decisions, Operator, RowBuilder, SolutionKind, Spelling, Term
from fdec.model.operators.fading import Fading
from fdec.model.operators.named import Named
from fdec.model.operators.power_law import RL, Integral


class Before(sp.Function):
    """Before(f): the constant that f is just before the start. `symbolic.named.before` puts its value in."""

    nargs = 1
    is_number = False


class Relaxing(Operator):
    """Relaxing(b, r, k, f) is the w with w + r Fading(b, k, w) = f, for b in (0, 1]."""

    spelling = Spelling("Relaxing", "Caputo-Fabrizio or Atangana-Baleanu", r"\mathcal{R}")
    parameter_names = ("order", "strength", "rate")
    legend = "Relaxing^(b, r, k) f is the w with w + r I^b w = f, where I is tempered at the rate k"
    keeps_sums = True  # each term would cost a density, and u - u(0) may be far smaller than either

    def feedback(self, operand: sp.Expr) -> Operator:
        """The integral in its equation, on the operand."""
        rate = self.args[2]
        return Integral(self.order, operand) if rate == 0 else Fading(self.order, rate, operand)

    @property
    def strength(self) -> sp.Expr:
        return self.args[1]

    @property
    def signed_order(self) -> sp.Expr:
        return sp.S.Zero

    def taylor_degree(self, facts: Decisions) -> sp.Expr:
        return sp.S.NegativeOne

    def free_powers(self, facts: Decisions) -> list[sp.Expr]:
        return []

    def on_powers(self, terms: Iterable[Term], below: sp.Expr, facts: Decisions) -> list[Term]:
        """By the geometric series in the integral."""
        integral, result = self.feedback(self.operand), list[Term]()
        while terms := [(p, c) for p, c in terms if facts.decide_less(p, below)]:
            result += terms
            terms = [(p, -self.strength * c) for p, c in integral.on_powers(terms, below, facts)]
        return result

    def to_rows(self, rows: RowBuilder) -> sp.Expr:
        return rows.relaxing(self)


class Nonsingular(Named):
    """What the operators of both families share."""

    is_exponential: ClassVar[bool]  # whether b is 1
    takes_start_off: ClassVar[bool] = True  # in Caputo's sense; in RL's the derivative stands outside the integral
    convention = "Caputo-Fabrizio's and Atangana-Baleanu's derivatives of order a have the factor B/(1 - a)."

    def rewritten(self, context: Context) -> sp.Expr:
        """Above order 1, the whole derivatives are taken first in Caputo's sense, and last in RL's."""
        whole = self.whole_above(context)
        if not context.facts.decide_less(self.order, whole):
            return context.normalisation * RL(whole, self.operand)
        a = self.order - whole + 1
        inner = RL(whole - 1, self.operand) if self.takes_start_off and whole > 1 else self.operand
        result = inner - Before(inner) if self.takes_start_off else inner
        if context.facts.decide_less(sp.S.Zero, a):
            result = Relaxing(sp.S.One if self.is_exponential else a, a / (1 - a), sp.S.Zero, result)
        if whole > 1 and not self.takes_start_off:
            result = RL(whole - 1, result)
        return context.normalisation / (1 - a) * result

    def solution_kind(self, normalisation: sp.Expr) -> SolutionKind:
        name = "CaputoFabrizio" if self.is_exponential else "AtanganaBaleanu"
        return SolutionKind(name, (normalisation,) if self.takes_start_off else (normalisation, "rl"))


class CaputoFabrizio(Nonsingular):
    """The derivative with an exponential kernel."""

    spelling = Spelling(
        "D_CF", "Caputo-Fabrizio", r"{}^{CF}\!D", ("D",), tags=("cf", "cfc"), words=("caputofabrizio", "cf")
    )
    is_exponential = True


class AtanganaBaleanu(Nonsingular):
    """The derivative with a Mittag-Leffler kernel, in Caputo's sense."""

    spelling = Spelling(
        "D_ABC", "Atangana-Baleanu", r"{}^{ABC}\!D", ("D",), tags=("abc",), words=("atanganabaleanu", "abc")
    )
    is_exponential = False


class AtanganaBaleanuRL(Nonsingular):
    """The derivative with a Mittag-Leffler kernel, in RL's sense."""

    spelling = Spelling("D_ABR", "Atangana-Baleanu (RL)", r"{}^{ABR}\!D", ("D",), tags=("abr",), words=("abr",))
    is_exponential = False
    takes_start_off = False


class NonsingularIntegral(Nonsingular):
    """((1 - a) f + a I^b f) / B, which undoes the derivative. Above order 1, whole integrals follow."""

    is_integral = True

    def rewritten(self, context: Context) -> sp.Expr:
        whole = self.whole_above(context)
        a, inner = self.order - whole + 1, Integral(whole - 1, self.operand) if whole > 1 else self.operand
        return ((1 - a) * inner + a * Integral(sp.S.One if self.is_exponential else a, inner)) / context.normalisation


class CaputoFabrizioIntegral(NonsingularIntegral):
    """The integral of the family with an exponential kernel."""

    spelling = Spelling("I_CF", "Caputo-Fabrizio integral", r"{}^{CF}\!I", ("I", "J"), tags=("cf",))
    is_exponential = True


class AtanganaBaleanuIntegral(NonsingularIntegral):
    """The integral of the family with a Mittag-Leffler kernel."""

    spelling = Spelling("I_AB", "Atangana-Baleanu integral", r"{}^{AB}\!I", ("I", "J"), tags=("ab",))
    is_exponential = False


NONSINGULAR = (CaputoFabrizio, AtanganaBaleanu, AtanganaBaleanuRL, CaputoFabrizioIntegral, AtanganaBaleanuIntegral)
