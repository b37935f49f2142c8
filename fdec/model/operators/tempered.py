"""Tempered derivatives, exp(-k t) D^a exp(k t). The tempered integral is `Fading`."""

import math
from typing import ClassVar

import sympy as sp

from fdec.model.nodes import T
from fdec.model.operators.base import Decisions, Operator, RowBuilder, Spelling
from fdec.model.operators.power_law import RL, Caputo, PowerLawDerivative


class TemperedDerivative(Operator):
    """The derivative `kind`, tempered. Its factors are written out only for the expansion at the start."""

    kind: ClassVar[type[PowerLawDerivative]]
    parameter_names = ("order", "rate")

    @property
    def rate(self) -> sp.Expr:
        return self.args[1]

    @property
    def untempered(self) -> PowerLawDerivative:
        """The plain derivative, on exp(k t) times the operand."""
        return self.kind(self.order, sp.exp(self.rate * T) * self.operand)

    @property
    def signed_order(self) -> sp.Expr:
        return self.order

    def taylor_degree(self, facts: Decisions) -> sp.Expr:
        return self.untempered.taylor_degree(facts)

    def free_powers(self, facts: Decisions) -> list[sp.Expr]:
        return self.untempered.free_powers(facts)

    def near_start(self) -> sp.Expr:
        return sp.exp(-self.rate * T) * self.untempered

    def to_rows(self, rows: RowBuilder) -> sp.Expr:
        return rows.derivative(self)


class TemperedRL(TemperedDerivative):
    """(D + k)^n of the fading integral of order n - a."""

    spelling = Spelling("D_RL", "tempered Riemann-Liouville (RL)", RL.spelling.latex)
    kind = RL


class TemperedCaputo(TemperedDerivative):
    """The fading integral of order n - a of (D + k)^n."""

    spelling = Spelling("D_C", "tempered Caputo", Caputo.spelling.latex)
    kind = Caputo
    is_of_caputo_type = True


def whole_derivative(order: int, rate: sp.Expr, operand: sp.Expr) -> sp.Expr:
    """(D + rate)^order of the operand, in ordinary derivatives by the distance from the start."""
    derivatives = [operand, *(RL(sp.Integer(j), operand) for j in range(1, order + 1))]
    return sp.Add(*(math.comb(order, j) * rate ** (order - j) * each for j, each in enumerate(derivatives)))
