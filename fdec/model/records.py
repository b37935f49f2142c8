"""What the compiler knows of a built-in function: one record, which every stage consults."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from fdec.errors import UnsupportedError
from fdec.model.walks import nodes_in

Formula = Callable[..., sp.Expr]  # takes the function's arguments
ARGUMENT = sp.Symbol("@z")  # stands for a function's argument


@dataclass(frozen=True)
class Record:
    """A function. Its values come from the function of the same `name` in fdec.runtime.functions."""

    name: str
    # The derivative by each argument, or None for an index, which has to be constant. So there is one for each
    # argument. A jump has slope zero: break points deal with it.
    slopes: tuple[Formula | None, ...]

    # Reading. The first spelling is the one that is suggested for a misspelt name.
    spellings: str = ""
    bare: str = ""  # how far an argument with no brackets reaches: "phase" for sin 2t, "factor" for ln t
    inverse: str = ""  # what f^-1 means
    is_folded: bool = False  # f(x, y, z) is f(f(x, y), z)

    # Algebra.
    simplified: Callable[..., sp.Expr | None] | None = None  # an exact simpler form, where there is one
    # For a function that is not analytic: its derivative along a real variable, from z, z' and the conjugate of z'.
    real_slope: Formula | None = None
    is_mask: bool = False  # it gives its second argument or else zero, and does the same to a derivative
    equivalent: Formula | None = None  # the same in other functions, for where it has no Taylor series

    # Where it is not smooth. `kinks` and `poles` give an expression that vanishes there.
    kinks: Formula | None = None  # jumps, corners and branch points
    poles: Formula | None = None
    is_switch: bool = False  # it changes formula at its kinks, so that its slopes do not tell the whole derivative
    branches: Callable[..., tuple[Any, Any]] | None = None  # a switch's formulae where its kink is below and above 0
    has_cut: bool = False  # a complex argument may cross a branch cut, and a real one may leave the real domain
    folds_back: bool = False  # it stays finite at a branch point, so an argument that touches one makes a corner
    is_wave: bool = False  # it has no narrow feature, at any argument

    # The expansion at the start.
    is_regular: bool = False  # finite at every finite real argument
    is_bounded: bool = False  # as the argument grows without bound
    decays_towards: int = 0  # the sign of an infinity towards which it stays bounded
    grows_like_log: bool = False  # wherever it is infinite
    power_at_zero: Formula | None = None  # it behaves like z^power, or for power zero like log z

    # Printing. `latex` is a template of the arguments.
    latex: str = ""
    written: str = ""  # a template too, for a function that the language does not write as a call of its name
    # For a quotient that is 0/0 at a point: its formula in ARGUMENT, the radius where that is not used, the point.
    quotient: tuple[sp.Expr, float, float] | None = field(default=None, repr=False)
    # For the inverse of an increasing function: that one's formula and slope in ARGUMENT, and where its range ends.
    inverts: tuple[sp.Expr, sp.Expr, sp.Expr] | None = field(default=None, repr=False)

    @property
    def position(self) -> int:
        """Which argument is the first that may vary."""
        return next(index for index, slope in enumerate(self.slopes) if slope is not None)


_RECORDS: dict[str, Record] = {}
_CLASSES: dict[str, Any] = {}


class Builtin(sp.Function):
    """A function that sympy leaves alone, and differentiates by its record."""

    is_number = False

    @classmethod
    def eval(cls, *arguments: sp.Expr) -> sp.Expr | None:
        record = _RECORDS.get(cls.__name__)
        return record.simplified(*arguments) if record and record.simplified else None

    @classmethod
    def _should_evalf(cls, arg: sp.Expr) -> int:
        return -1

    def _eval_evalf(self, prec: int) -> None:
        return None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        slope = record_of(self).slopes[argindex - 1]
        if slope is None:
            raise varying_index(record_of(self))
        return slope(*self.args)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        record = _RECORDS.get(type(self).__name__)
        if record and record.is_mask:
            return self.func(self.args[0], self.args[1].diff(symbol))
        is_variable = isinstance(symbol, RealVariable) or symbol.is_real
        if record and record.real_slope and is_variable and not is_plainly_real(self.args[0]):
            slope = self.args[0].diff(symbol)
            return record.real_slope(self.args[0], slope, _CLASSES["conj"](slope))
        return super()._eval_derivative(symbol)


class RealVariable(sp.Dummy):
    """A real variable of differentiation. sympy is not told that it is real, or it would bring in its own Abs."""


def declare(record: Record, function: Any = None) -> Any:
    """Registers a record, and returns its sympy function: a new inert one, unless one of sympy's own is given."""
    attributes = {"nargs": len(record.slopes), "__module__": "fdec.model.functions"}
    _RECORDS[record.name] = record
    _CLASSES[record.name] = function or sp.FunctionClass(record.name, (Builtin,), attributes)
    return _CLASSES[record.name]


def declared() -> Mapping[Any, Record]:
    """The record of each sympy function."""
    return {_CLASSES[name]: record for name, record in _RECORDS.items()}


def is_call(node: sp.Basic) -> bool:
    """Whether the node calls a function of numbers, ours or sympy's. Operators and point values do not."""
    return isinstance(node, Builtin) or (node.is_Function and str(type(node).__module__).startswith("sympy"))


def record_of(call: sp.Expr) -> Record:
    """The record of the function that a node calls. It goes by name: sympy's derivative of 2^t has its own log."""
    name = type(call).__name__
    if name not in _RECORDS:
        raise NotImplementedError(f"The function {name} has no record in fdec.model.functions.")
    return _RECORDS[name]


def calls_in(expression: sp.Basic) -> list[tuple[sp.Expr, Record]]:
    """Each call of a function in the expression, with its record."""
    return [(node, record_of(node)) for node in nodes_in(expression) if is_call(node)]


def is_plainly_real(node: sp.Expr) -> bool:
    """Whether the expression is real whatever the parameters and unknowns are. A no proves nothing."""
    if node.is_Atom:
        return isinstance(node, RealVariable) or bool(node.is_real)
    if node.is_Pow:
        is_root_of_positive = node.base.is_Atom and node.base.is_positive
        return bool(node.exp.is_Integer or is_root_of_positive) and all(map(is_plainly_real, node.args))
    record = _RECORDS.get(type(node).__name__) if is_call(node) else None
    keeps_real = node.is_Add or node.is_Mul or (record is not None and not record.has_cut)
    return keeps_real and all(map(is_plainly_real, node.args))


def varying_index(record: Record) -> UnsupportedError:
    """The error for a function whose order or index depends on the variable or on an unknown."""
    return UnsupportedError(
        f"The order or index of {record.name} is not a constant.", "Make it a number or a parameter."
    )
