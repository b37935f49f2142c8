"""The integrals whose kernel is a power times a damped cosine or sine."""

from typing import Any, ClassVar

import sympy as sp

from fdec.model.nodes import T
from fdec.model.operators.base import Integrating, Spelling
from fdec.model.operators.fading import Fading


class Ringing(Integrating):
    """Takes (a, k, w, f) to the integral of z^(a - 1) exp(-k z) wave(w z) f(s) / gamma(a) up to t, where z = t - s.

    It is written as such an integral, and has no spelling of its own in the language.
    """

    wave: ClassVar[Any]
    parameter_names = ("order", "rate", "frequency")

    def by_addition_formula(self) -> sp.Expr:
        """The same in fading integrals. Their operands oscillate, whatever the solution does."""
        order, rate, frequency, operand = self.args
        cos, sin = sp.cos(frequency * T), sp.sin(frequency * T)
        with_cos, with_sin = Fading(order, rate, cos * operand), Fading(order, rate, sin * operand)
        return cos * with_cos + sin * with_sin if self.wave is sp.cos else sin * with_cos - cos * with_sin

    def near_start(self) -> sp.Expr:
        return self.by_addition_formula()

    def for_banded(self) -> sp.Expr:
        if self.order.is_Integer:
            return self
        return self.by_addition_formula().replace(lambda node: isinstance(node, Fading), Fading.for_banded)

    def to_rows(self, rows: Any) -> sp.Expr:
        """The two kinds are the real and imaginary parts of one fading integral, and the orders of those add."""
        order, rate, frequency, operand = self.args
        if rows.facts.decide_ceiling(order) == 1:
            keywords = {"rate": rate, "frequency": frequency}
            return rows.add_row(order, rows.row_for(operand), self, type(self).__name__, **keywords)
        cosine, sine = (kind(order - 1, rate, frequency, operand) for kind in (Cosine, Sine))
        once = (sp.S.One, rate, frequency)
        if self.wave is sp.cos:
            return rows.lower(Cosine(*once, cosine) - Sine(*once, sine))
        return rows.lower(Sine(*once, cosine) + Cosine(*once, sine))


class Cosine(Ringing):
    spelling = Spelling("Cosine", "damped cosine's integral", r"\mathcal{C}")
    wave = sp.cos
    banded_letter = "Cosine"


class Sine(Ringing):
    spelling = Spelling("Sine", "damped sine's integral", r"\mathcal{S}")
    wave = sp.sin
    banded_letter = "Sine"

    @property
    def leading_factor(self) -> sp.Expr:
        return self  # its kernel vanishes at s = t
