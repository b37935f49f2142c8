"""Operators with more than one order: an order that varies with t, and an integral over the order."""

from collections.abc import Iterable

import sympy as sp

from fdec.model import functions as fn
from fdec.model.nodes import TINY, Numbered
from fdec.model.operators.base import Decisions, Operator, RowBuilder, Spelling, Term
from fdec.model.operators.power_law import power_rule


class Order(Numbered):
    """The variable of an integral over the order."""

    letter = "order"


ORDER = Order.numbered(0)


class Distributed(Operator):
    """Distributed(upper, lower, weight, f) is the integral over ORDER of weight f, for an operator f of that order.

    This is how it is read. `symbolic.named.orders` rewrites it into `DistributedIntegral`s.
    """

    spelling = Spelling("Distributed", "distributed-order", r"\int")
    parameter_names = ("upper", "lower", "weight")


class MixedIntegral(Operator):
    """An integral whose orders lie in [0, 1]. Its last parameter is the rate with which it is tempered."""

    is_integral = True

    @property
    def rate(self) -> sp.Expr:
        return self.args[-2]

    def taylor_degree(self, facts: Decisions) -> sp.Expr:
        return sp.S.NegativeOne

    def free_powers(self, facts: Decisions) -> list[sp.Expr]:
        return []

    def to_rows(self, rows: RowBuilder) -> sp.Expr:
        return rows.mixed(self)

    @property
    def row(self) -> tuple[str, dict[str, sp.Expr]]:
        """Its kind of row in `runtime.panels`, and the keywords that describe it."""
        raise self.missing("the panel method")


class VariableIntegral(MixedIntegral):
    """VariableIntegral(a(0), a(t), k, f) is at each t the integral of f whose order is a(t)."""

    spelling = Spelling("Variable", "variable-order", "I")
    parameter_names = ("first_order", "order", "rate")
    series_depth = TINY  # after the first term come logarithms: t^a(t) = t^a(0) (1 + a'(0) t log t + ...)

    @property
    def signed_order(self) -> sp.Expr:
        return -self.order

    def on_powers(self, terms: Iterable[Term], below: sp.Expr, facts: Decisions) -> list[Term]:
        return power_rule(facts, terms, -self.order)

    @property
    def row(self) -> tuple[str, dict[str, sp.Expr]]:
        return "VariableOrder", {"order_at": self.args[1]}

    def kernel(self, lag: sp.Expr) -> sp.Expr:
        order = self.parameters[1]
        return lag ** (order - 1) * sp.exp(-self.rate * lag) / fn.gamma(order)


class DistributedIntegral(MixedIntegral):
    """DistributedIntegral(lower, upper, weight, k, f) is the integral over ORDER of weight I^ORDER f."""

    spelling = Spelling("Distributed", "distributed-order", "I")
    parameter_names = ("lower", "upper", "weight", "rate")
    series_depth = sp.S.Zero  # it takes t^p to about t^(p + lower) / log t, which is no power

    @property
    def signed_order(self) -> sp.Expr:
        return -self.order - TINY

    def on_powers(self, terms: Iterable[Term], below: sp.Expr, facts: Decisions) -> list[Term]:
        return []

    @property
    def row(self) -> tuple[str, dict[str, sp.Expr]]:
        return "DistributedOrder", {"highest": self.args[1], "weight": self.args[2]}
