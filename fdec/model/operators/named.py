"""Hilfer's, the conformable and Hadamard's operators, and the mark that `tempering:` and `psi:` act on."""

from typing import ClassVar

import sympy as sp

from fdec.errors import IllPosedError
from fdec.model.nodes import T
from fdec.model.operators.base import Context, Operator, SolutionKind, Spelling
from fdec.model.operators.power_law import RL, Caputo, Integral


class Named(Operator):
    """An operator that `symbolic.named` rewrites before any other pass. `convention` is the note that defines it."""

    convention: ClassVar[str]

    def whole_above(self, context: Context) -> sp.Integer:
        """The order rounded up, which is 1 for order zero."""
        if context.facts.decide_less(self.order, sp.S.Zero):
            cause = f"The order of a {self.spelling.title} operator is negative."
            raise IllPosedError(cause, "Give it a positive order.")
        return context.facts.decide_ceiling(self.order) or sp.S.One


class Hilfer(Named):
    """With order a, type b and n the order rounded up, it is I^(b (n - a)) D^n I^((1 - b) (n - a))."""

    spelling = Spelling("D_Hilfer", "Hilfer", r"{}^{Hilfer}\!D", letters=("D",), tags=("hilfer",), words=("hilfer",))
    parameter_names = ("order", "type")
    convention = "Hilfer's derivative has its order first, and then its type: type 0 is RL's, and type 1 Caputo's."

    def rewritten(self, context: Context) -> sp.Expr:
        order, share = self.parameters
        if context.facts.decide_less(share, sp.S.Zero) or context.facts.decide_less(sp.S.One, share):
            cause = "The type of a Hilfer derivative lies outside [0, 1]."
            raise IllPosedError(cause, "Write the order first, as in D_Hilfer^(1.5, 0.5) u.")
        if not context.facts.decide_less(share, sp.S.One):
            return Caputo(order, self.operand)
        outer = share * (self.whole_above(context) - order)
        return Integral(outer, RL(order + outer, self.operand))

    def solution_kind(self, normalisation: sp.Expr) -> SolutionKind:
        return SolutionKind("Hilfer", (self.parameters[1],))


class Conformable(Named):
    """With n the order rounded up, it is t^(n - a) D^n, where t is the distance from the start."""

    spelling = Spelling("D_conformable", "conformable", "T", ("D",), tags=("conformable",), words=("conformable",))
    convention = "The conformable derivative of order a up to 1 is (distance from the start)^(1 - a) times the slope."

    def rewritten(self, context: Context) -> sp.Expr:
        whole = self.whole_above(context)
        return T ** (whole - self.order) * RL(whole, self.operand)

    def solution_kind(self, normalisation: sp.Expr) -> SolutionKind:
        return SolutionKind("Conformable")


class Logarithmic(Named):
    """The operator `kind` with respect to the logarithm of the variable."""

    kind: ClassVar[type[Operator]]
    convention = "Hadamard's operators are taken with respect to the logarithm of the variable, from the start."


class HadamardIntegral(Logarithmic):
    """The integral of log(t / s)^(a - 1) f(s) / (s gamma(a)) up to t."""

    spelling = Spelling("I_H", "Hadamard integral", r"{}^{H}\!I", letters=("I", "J"), tags=("h", "hadamard"))
    kind = Integral
    is_integral = True


class Hadamard(Logarithmic):
    """(t d/dt)^n I_H^(n - a)."""

    spelling = Spelling("D_H", "Hadamard", r"{}^{H}\!D", letters=("D",), tags=("h", "hadamard"), words=("hadamard",))
    kind = RL


class CaputoHadamard(Logarithmic):
    """I_H^(n - a) (t d/dt)^n."""

    spelling = Spelling("D_CH", "Caputo-Hadamard", r"{}^{CH}\!D", ("D",), tags=("ch",), words=("caputohadamard", "ch"))
    kind = Caputo
    is_of_caputo_type = True


class Governed:
    """Marks an operator that `tempering:` or `psi:` changes. Primes and written integrals keep their meaning."""

    plain_kind: ClassVar[type[Operator]]


_GOVERNED: dict[type[Operator], type[Operator]] = {}


def governed(kind: type[Operator]) -> type[Operator]:
    """The class of `kind` with the mark. `symbolic.named` takes the mark off, so no later pass meets it."""
    if kind not in _GOVERNED:
        stated = {"plain_kind": kind, "__module__": __name__}
        _GOVERNED[kind] = sp.FunctionClass(f"Governed{kind.__name__}", (kind, Governed), stated)
    return _GOVERNED[kind]
