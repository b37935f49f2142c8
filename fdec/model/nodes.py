"""The sympy nodes and symbols that problems are written in, beside the operators. None evaluates itself."""

from functools import cache
from typing import Any, ClassVar, Self

import sympy as sp

from fdec.errors import UnsupportedError
from fdec.model.walks import symbols_in


class At(sp.Function):
    """At(expression, point): the value at a point, or at the start the limit."""

    nargs = 2
    is_number = False


class Supplied(sp.Function):
    """Supplied(name, argument): a Python function given through `params`. The name is a symbol."""

    nargs = 2
    is_number = False


class Sampled(Supplied):
    """Sampled(name, argument) is a function given as samples, and Sampled(name, argument, n) its n-th derivative.

    That derivative is taken piece by piece, so it is the whole of it only while nothing of lower order jumps.
    A fourth argument, 1, says that `argument` falls as the variable rises, and so meets each knot from the other side.
    """

    nargs = (2, 3, 4)  # type: ignore[assignment]

    @property
    def order(self) -> int:
        return int(self.args[2]) if len(self.args) > 2 else 0

    def fdiff(self, argindex: int = 2) -> "Sampled":
        return Sampled(*self.args[:2], self.order + 1, *self.args[3:])


class Smoothness(sp.Function):
    """Smoothness(name): the order of the lowest derivative of those samples that jumps. It stands only in guards."""

    nargs = 1
    is_number = False


class SuppliedField(Supplied):
    """SuppliedField(name, first, second): a Python function of space and time, which is bounded at the start."""

    nargs = 3


class Smooth(Supplied):
    """A Python function that is taken to have a Taylor series at the start.

    Smooth(name, point, n) is its n-th derivative, which is measured from its values.
    """

    nargs = (2, 3)  # type: ignore[assignment]

    @property
    def order(self) -> int:
        return int(self.args[2]) if len(self.args) > 2 else 0

    def fdiff(self, argindex: int = 2) -> "Smooth":
        return Smooth(*self.args[:2], self.order + 1)


class ArrayNode(sp.Function):
    """A node that stands for an array, or for a function of space: see `model.arrays`.

    `code` is a template of its arguments, for one that generated code can hold.
    """

    is_number = False
    code: ClassVar[str]

    def value(self, *arguments: Any) -> Any:
        """Its value, from those of its arguments."""
        raise UnsupportedError(
            "A vector, or a function of space, stands where one number belongs.",
            "If a product was meant, write * before the bracket.",
        )


class Mapped(ArrayNode):
    """Mapped(matrix, operand): a constant matrix, which is a symbol, times a vector.

    To the analysis of the start, which sees one typical component, the matrix is a constant factor.
    """

    nargs = 2

    @classmethod
    def eval(cls, matrix: sp.Expr, operand: sp.Expr) -> sp.Expr | None:
        return operand if operand == 0 else None

    def value(self, *arguments: Any) -> Any:
        matrix, operand = arguments
        return matrix @ operand if hasattr(matrix, "entries") else matrix * operand

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        slope = self.args[1].diff(symbol)
        return Mapped(self.args[0], slope) if symbol == T else self.args[0] * slope


class Internal(sp.Symbol):
    """A symbol of the compiler's own. Its class says what it is, and its name only keeps it apart in print."""

    def __init_subclass__(cls) -> None:
        # sympy orders terms and factors by the names of their classes. These are to stand where any symbol would.
        super().__init_subclass__()
        cls.__name__ = "Symbol"


class Numbered(Internal):
    """One of a series of internal symbols, made as in `FreeConstant.numbered(0)`."""

    letter: ClassVar[str]
    index: int

    @classmethod
    @cache
    def numbered(cls, index: int) -> Self:
        symbol = cls(f"@{cls.letter}{index}")
        symbol.index = index
        return symbol


class FreeConstant(Numbered):
    """The coefficient of a power of t that the equations leave open, for the conditions to fix."""

    letter = "c"


class SuppliedSlope(Numbered):
    """A Taylor coefficient of a Python function, whose value is not known."""

    letter = "s"


class Row(Numbered):
    """A row of the panel method."""

    letter = "y"


class PointValue(Numbered):
    """The value of a row at a point, in a condition."""

    letter = "v"


class StandIn(Numbered):
    """Takes the place of a subexpression for a moment, so that sympy can differentiate by it."""

    letter = "a"


class Auxiliary(Internal):
    """An unknown that the compiler adds to a problem. The user's solution does not hold it.

    The smooth part of u' is named u'_smooth. It takes the conditions of u', so messages call it that.
    """

    def __str__(self) -> str:
        return str(self.name).removesuffix("_smooth")


class Eigenvalue(Numbered):
    """The name that `eigenvalue:` gives. Where the compiler needs its value, it has one that is not special."""

    index = 0


class IntegrationConstant(Internal):
    """What an equation gains when it is integrated."""


# No user's name holds an "@", so these cannot clash.
T = sp.Symbol("@t", positive=True)  # the distance from the start
TINY = sp.Symbol("@tiny")  # an infinitesimal exponent: log t is O(t^-TINY)
SUPPLIED_SLOPES = tuple(SuppliedSlope.numbered(degree) for degree in (1, 2, 3))


def free_constants(expression: sp.Expr) -> list[FreeConstant]:
    """The free constants in the expression, in order."""
    return sorted([s for s in symbols_in(expression) if isinstance(s, FreeConstant)], key=lambda s: s.index)
