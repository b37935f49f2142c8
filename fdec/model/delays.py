"""Delays: a function's value at an earlier time, its integral over a window of such times, and its history."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from fdec.errors import Place
from fdec.model.nodes import T
from fdec.model.operators import GeneralIntegral, MissingRule, Operator, S, Spelling, Taken
from fdec.model.operators.base import Decisions
from fdec.model.walks import nodes_of

AGO = sp.Symbol("@ago", positive=True)  # in a history: the distance back from the start
NOW, LAG = sp.Symbol("@now"), sp.Symbol("@lag")  # in the kernel of a window: t, and t - s
# These stand for a history that the text does not give, and for one that cannot be worked out from what it gives.
NOT_GIVEN, NOT_DEFINED = sp.Symbol("@not_given"), sp.Symbol("@not_defined")


@dataclass(frozen=True)
class History:
    """The formula for an unknown before the start. `limit` is the far end of its range, if the text gives one."""

    unknown: sp.Symbol
    formula: sp.Expr
    limit: sp.Expr | None
    place: Place


class Delayed(sp.Function):
    """Delayed(operand, point): a function of the variable at a point that moves with it, or with the unknowns.

    In a normal form the point is a distance from the start, and the operand is an unknown or an operator. A third
    argument then holds the operand's history, in `AGO`. The analysis of the start takes the node for data.
    """

    nargs = (2, 3)
    is_number = False

    @property
    def operand(self) -> sp.Expr:
        return self.args[0]

    @property
    def point(self) -> sp.Expr:
        return self.args[1]

    @property
    def history(self) -> sp.Expr:
        return self.args[2]

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        raise MissingRule(
            "A delayed value stands where it would have to be differentiated, and that is not supported.",
            "Name it as a new unknown, as in w = y(t - 1), or write the derivative out, as in y'(t - 1).",
        )


class Windowed(Operator):
    """Windowed(lower, upper, kernel, history, operand) is the integral of the kernel times the operand at s.

    It occurs only in a normal form. The limits are distances from the start, the kernel is in `NOW` and `LAG`, and
    the operand's history in `AGO`.
    """

    spelling = Spelling("int", "distributed delay", r"\int")
    parameter_names = ("lower", "upper", "kernel", "history")
    is_integral = True

    @property
    def history(self) -> sp.Expr:
        return self.args[3]

    @property
    def signed_order(self) -> sp.Expr:
        return sp.S.NegativeOne

    def taylor_degree(self, facts: Decisions) -> sp.Expr:
        return sp.S.NegativeOne

    def to_rows(self, rows: Any) -> sp.Expr:
        return rows.looking_back(self)

    def written_out(self) -> GeneralIntegral:
        """The same as an integral over s, for people to read."""
        lower, upper, kernel = self.args[:3]
        function = Taken(self.operand, S) if self.operand.free_symbols else self.operand
        return GeneralIntegral(lower, upper, kernel.xreplace({NOW: T, LAG: T - S}) * function)

    @classmethod
    def missing(cls, rule: str) -> MissingRule:
        return MissingRule(
            "An equation that holds its unknown only under a distributed delay is not supported.",
            "Differentiate the equation.",
        )


LOOKING_BACK = (Delayed, Windowed)


def is_window(node: GeneralIntegral, variable: sp.Symbol, unknowns: Collection[sp.Symbol]) -> bool:
    """Whether the integral is a distributed delay: a limit moves and is not the variable itself, or both move."""
    moving = [limit for limit in (node.lower, node.upper) if limit.has(variable, *unknowns)]
    return bool(moving) and moving != [variable]


def has_delays(
    equations: Sequence[sp.Expr], variable: sp.Symbol, unknowns: Collection[sp.Symbol], is_whole: bool = False
) -> bool:
    """Whether a model's equations hold a delayed value or a distributed delay.

    In a problem that `is_whole`, or that has an integral with fixed limits, moving limits make no delay.
    """
    nodes = [node for equation in equations for node in nodes_of(equation, Delayed, GeneralIntegral)]
    integrals = [node for node in nodes if isinstance(node, GeneralIntegral)]
    is_whole = is_whole or any(not sp.Tuple(node.lower, node.upper).has(variable, *unknowns) for node in integrals)
    return len(integrals) < len(nodes) or (not is_whole and any(is_window(n, variable, unknowns) for n in integrals))


def as_written(expression: sp.Expr, start: sp.Expr, direction: int) -> sp.Expr:
    """An expression of a normal form, with the arguments of its delays as positions again, for people to read."""

    def written(node: Delayed | Windowed) -> sp.Expr:
        if isinstance(node, Delayed):
            return Delayed(node.operand, start + direction * node.point)
        lower, upper, integrand = node.written_out().args
        distances = {Taken(node.operand, S): Taken(node.operand, S), S: direction * (S - start)}
        limits = (start + direction * lower, start + direction * upper)[::direction]
        return GeneralIntegral(*limits, integrand.xreplace(distances))

    return expression.replace(lambda node: isinstance(node, LOOKING_BACK) and len(node.args) > 2, written)
