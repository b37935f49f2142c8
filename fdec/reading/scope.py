"""What each name means, and what is learnt on the way through the expressions."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp

from fdec.errors import FdecError
from fdec.reading.advice import undefined
from fdec.reading.algebra import Algebra
from fdec.reading.outline import Definition
from fdec.syntax.source import Source
from fdec.syntax.tree import Factor, Name

_GREEK_LETTER = re.compile(r"(?:\\[a-z]+\s*\{\s*)?(?:\\(?!math|text|operatorname)|[Α-ω])")
_WOLFRAM_EQUATION = re.compile(r"\]\s*==")
_LONGEST_SPELLING = 24


@dataclass(frozen=True)
class Quantity:
    """A name that stands for an expression. `varies` marks the unknowns, and definitions such as f = exp(-t)."""

    value: sp.Expr
    varies: bool = False


@dataclass(frozen=True)
class UserFunction:
    """A name that takes arguments: h(z) = z^3 - z, or a Python function."""

    formals: tuple[sp.Symbol, ...]
    body: sp.Expr


@dataclass(frozen=True)
class Terminal:
    """The side that an operator starts from, and the point, if it says so."""

    side: str
    point: sp.Expr | None
    at: int


@dataclass
class Scope:
    """The names of one problem, with the notes and terminals that its statements have given so far."""

    algebra: Algebra
    own_names: frozenset[str]  # operators' letters that are the user's names too
    side: str | None
    user_names: frozenset[str]
    closing_factors: frozenset[int]  # where the last factor of each claim stands
    sample_unknown: str | None  # an unknown to show in advice, if the equations leave room for one more
    start: sp.Expr | None = None  # the end of the given interval that operators start from
    ends: tuple[sp.Expr, sp.Expr] | None = None  # those of the given interval
    meanings: dict[str, Quantity | UserFunction] = field(default_factory=dict)
    terminals: list[Terminal] = field(default_factory=list)
    has_history: bool = False
    mixes_sides: bool = False  # operators start from both ends
    has_plain_d: bool = False  # a D with no order was read as a derivative
    fixed: dict[sp.Symbol, None] = field(default_factory=dict)  # parameters whose values the reading has used
    notes: dict[str, None] = field(default_factory=dict)
    derivative: str | None = None  # the `derivative:` setting
    governs_operators: bool = False  # `tempering:` or `psi:` is set
    has_conventions: bool = False  # an operator was read that `symbolic.named` has to rewrite
    operators: Mapping[str, Definition] = field(default_factory=dict)  # the text's own
    uses_of_operators: int = 0
    outer: "Scope | None" = None  # the problem's scope, if this one is for the definition of an operator
    within_operators: tuple[str, ...] = ()  # those whose definitions are being read

    @property
    def root(self) -> "Scope":
        """The scope of the problem itself."""
        return self.outer or self

    @property
    def source(self) -> Source:
        return self.algebra.source

    @property
    def variable(self) -> sp.Symbol:
        return self.algebra.variable

    @cached_property
    def is_wolfram(self) -> bool:
        """Whether the text has an equation in Wolfram's manner, as y[0] == 1 is."""
        return _WOLFRAM_EQUATION.search(self.source.text) is not None

    def for_source(self, source: Source) -> "Scope":
        """The same names, for reading another text, such as the `guess` argument. Errors then point into that."""
        return self if source is self.source else replace(self, algebra=self.algebra.for_source(source))

    def note(self, text: str) -> None:
        self.notes[text] = None

    def undefined(self, name: Name, is_called: bool = False) -> FdecError:
        variable = self.variable.name
        return undefined(self.source, name.text, name.at, self.meanings, variable, is_called, self.sample_unknown)

    def is_greek(self, name: Name) -> bool:
        """Whether the name was typed as a letter, Π or \\Pi, and not spelt out as a program's built-in is."""
        typed = self.source.text[name.at : name.at + _LONGEST_SPELLING]
        return _GREEK_LETTER.match(unicodedata.normalize("NFKC", typed)) is not None

    def ambiguous(self, at: int, readings: str, remedy: str) -> FdecError:
        return self.source.error(at, f"This is ambiguous: it may be {readings}.", remedy)

    def real_constant(self, value: sp.Expr, at: int, role: str) -> float:
        """The value, which `role` requires to be a real number."""
        number = None if self.algebra.dependencies(value) else self.algebra.value(value)
        if number is None or number.imag:
            raise self.source.error(at, f"{role} must be a real constant.", "Use a number or a numeric definition.")
        return number.real


class Cursor:
    """A place in a run of factors. What takes an argument or an operand moves it on."""

    def __init__(self, factors: tuple[Factor, ...] = ()) -> None:
        self._factors = factors
        self._index = 0

    def peek(self, ahead: int = 0) -> Factor | None:
        index = self._index + ahead
        return self._factors[index] if 0 <= index < len(self._factors) else None

    def neighbour(self) -> Factor | None:
        """The next factor, unless * or / stands before it."""
        factor = self.peek()
        return None if factor is None or factor.joint else factor

    def take(self) -> Factor:
        self._index += 1
        return self._factors[self._index - 1]
