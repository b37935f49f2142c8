"""The syntax tree. It records how things were written, and leaves what they mean to the reading stage."""

from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar, dataclass_transform

from fdec.syntax.source import Source

# Starts a name that stands for notation, as `\abs` does for |x|, so that no definition can hide it.
RESERVED = "\\"
NABLA = RESERVED + "nabla"
POSTFIX = RESERVED + "by "  # and then the subscript of (k u_x)_x

Node = TypeVar("Node")


@dataclass_transform(frozen_default=True)
def _node(kind: type[Node]) -> type[Node]:
    """A record that never changes. mypy sees to that, since a frozen dataclass takes three times as long to make."""
    return dataclass(slots=True, unsafe_hash=True)(kind)


@_node
class Number:
    value: Fraction
    at: int
    exponent_letter: str = ""  # the E of 2E-3, which with a sign after it may also be a name


@_node
class Name:
    text: str
    at: int


@_node
class Group:
    """Brackets and the items between their commas. Braces only group: y{k} is never a value of y."""

    bracket: str
    items: tuple["Sum", ...]
    at: int
    one_sided: bool = False  # (0+)
    tight_commas: tuple[int, ...] = ()  # those between two digits, which may be decimal commas


@_node
class WrittenOperator:
    """An operator that cannot be a user's name. Its order is the exponent of its factor."""

    letter: str  # as typed, or "d" for d/dt
    labels: tuple[str, ...]  # the C of {}^C D
    lower: Group | None
    upper: Group | None
    at: int


Atom = Number | Name | Group | WrittenOperator


@_node
class Factor:
    atom: Atom
    spaced: bool  # white space stands before it
    primes: int = 0
    factorial: bool = False
    exponent: "Factor | None" = None
    joint: str = ""  # "*", "/", or nothing when it merely follows its neighbour
    negative: bool = False  # a minus stands between it and its joint or its "^"

    @property
    def at(self) -> int:
        return self.atom.at

    @property
    def name(self) -> str:
        """The atom's name, or nothing where it is no name."""
        return self.atom.text if isinstance(self.atom, Name) else ""

    @property
    def bracket(self) -> str:
        """The atom's opening bracket, or nothing where it is no group."""
        return self.atom.bracket if isinstance(self.atom, Group) else ""

    @property
    def is_plain(self) -> bool:
        return not (self.primes or self.factorial or self.exponent or self.negative)

    @property
    def last_atom(self) -> Atom:
        """The atom that is written last: the top of the tower of exponents."""
        return self.exponent.last_atom if self.exponent else self.atom

    def joined(self, joint: str, negative: bool) -> "Factor":
        """The same factor after * or /."""
        return Factor(self.atom, self.spaced, self.primes, self.factorial, self.exponent, joint, negative)


@_node
class Product:
    factors: tuple[Factor, ...]
    negative: bool = False


@_node
class Sum:
    terms: tuple[Product, ...]

    @property
    def at(self) -> int:
        return self.terms[0].factors[0].at

    @property
    def run(self) -> tuple[Factor, ...]:
        """The factors, where the sum is one product with no sign."""
        return self.terms[0].factors if len(self.terms) == 1 and not self.terms[0].negative else ()

    @property
    def lone(self) -> Atom | None:
        """The atom, where the sum is nothing more."""
        run = self.run
        return run[0].atom if len(run) == 1 and run[0].is_plain else None

    @property
    def name(self) -> str | None:
        """The name, where the sum is nothing more."""
        atom = self.lone
        return atom.text if isinstance(atom, Name) else None


@_node
class Equality:
    """An equation, a condition or a definition. A chain such as u(0) = u'(0) = 0 has more than two sides."""

    sides: tuple[Sum, ...]


@_node
class Interval:
    variable: Sum
    start: Sum
    end: Sum
    is_strict: tuple[bool, bool] = (False, False)  # whether each end is written with < or >


@_node
class Bound:
    """`low <= high`, or `low < high` if it is strict, whichever way round it was written."""

    low: Sum
    high: Sum
    is_strict: bool = False


@_node
class Setting:
    key: str
    value: Equality | Sum


@_node
class Statement:
    body: Equality | Interval | Bound | Setting
    text: str
    at: int


@dataclass(frozen=True)
class Program:
    source: Source
    statements: tuple[Statement, ...]
