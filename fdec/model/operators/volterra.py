"""Integrals from the start to t with any integrand, as the normal form holds them.

A `GeneralIntegral` with such limits becomes a sum of these. Their formulae are sealed, since the passes that search an
equation for functions of t must not find functions of t and s.
"""

from typing import Any, NamedTuple

import sympy as sp

from fdec.model.nodes import StandIn, Supplied, T
from fdec.model.operators.base import Integrating, Spelling
from fdec.model.operators.general import GeneralIntegral, S, Taken

PAST = sp.Symbol("@past", positive=True)  # s, as a distance from the start
LAG = sp.Symbol("@lag", positive=True)  # t - s, which keeps its digits where s is close to t


class Shape(NamedTuple):
    """The formula profile(LAG) * factor(T, PAST, LAG), and the powers with which it starts.

    A power that holds `TINY` stands for a logarithm.

    Attributes:
        profile, factor: In a nonlinear integrand, the factor also holds `StandIn.numbered(k)` for each argument.
        power: The profile is like LAG^power.
        smoothing: The whole is like LAG^(smoothing - 1), at a fixed s.
        degree: The whole is like t^degree as t goes to zero, with s in proportion.
        times: For each argument, where it is taken: at PAST, LAG or T.
    """

    profile: sp.Expr
    factor: sp.Expr
    power: sp.Expr
    smoothing: sp.Expr
    degree: sp.Expr
    times: tuple[sp.Symbol, ...] = ()

    @property
    def stand_ins(self) -> list[sp.Symbol]:
        return [StandIn.numbered(index) for index in range(len(self.times))]


class Sealed(sp.AtomicExpr):
    """A `Shape` as one atom."""

    is_commutative = True
    shape: Shape

    def __new__(cls, shape: Shape) -> "Sealed":
        sealed = sp.AtomicExpr.__new__(cls)
        sealed.shape = shape
        return sealed

    def __getnewargs__(self) -> tuple[Shape]:
        return (self.shape,)

    def _hashable_content(self) -> tuple[sp.Basic, ...]:
        return (*self.shape[:-1], *self.shape.times)

    def _sympystr(self, printer: sp.printing.StrPrinter) -> str:
        return f"<{self.shape.profile * self.shape.factor}>"


class SuppliedKernel(Supplied):
    """SuppliedKernel(name, first, second): a Python function of two arguments, which only a kernel may hold."""

    nargs = 3


class Arguments(sp.Function):
    """The functions that a nonlinear integrand holds. To the passes it is some nonlinear function of them all."""

    is_number = False

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self


class Volterra(Integrating):
    """Volterra(order, formula, operand) is the integral of the formula times the operand at s.

    With `Arguments` for its operand, it is the integral of the formula in them. At the start it raises the power of t
    by `order`, as I^order does.
    """

    spelling = Spelling("int", "general kernel's", r"\int")
    parameter_names = ("order", "formula")

    @property
    def shape(self) -> Shape:
        return self.args[1].shape

    @property
    def is_nonlinear(self) -> bool:
        return isinstance(self.operand, Arguments)

    @property
    def leading_factor(self) -> sp.Expr:
        return self  # its kernel may start with any factor

    def to_rows(self, rows: Any) -> sp.Expr:
        return rows.volterra(self)

    def written_out(self) -> GeneralIntegral:
        """The same integral with its formula open, for printing."""
        shape, points = self.shape, {PAST: S, LAG: T - S}
        formula = (shape.profile * shape.factor).xreplace(points)
        if not self.is_nonlinear:
            return GeneralIntegral(0, T, formula * Taken(self.operand, S) if self.operand != 1 else formula)
        arguments = zip(shape.stand_ins, self.operand.args, shape.times, strict=True)
        values = {symbol: each if time == T else Taken(each, points[time]) for symbol, each, time in arguments}
        return GeneralIntegral(0, T, formula.xreplace(values))
