"""What an operator has to state about itself. A rule that it does not state raises `MissingRule` when a pass asks."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import sympy as sp

from fdec.errors import UnsupportedError

Term = tuple[sp.Expr, sp.Expr]  # (exponent, coefficient), for coefficient * t^exponent


class MissingRule(UnsupportedError):
    """A pass has met a node that does not say how to treat it."""

    def __init__(self, cause: str, remedy: str = "Write the problem without it.", place: Any = None) -> None:
        super().__init__(cause, remedy, place)


@dataclass(frozen=True)
class Spelling:
    """How an operator is written.

    Attributes:
        name: Its name in the language, as in `D_C^a u`. It is printed so too.
        title: What messages call it.
        latex: How it is typeset, without its parameters.
        letters: The letters on which it is written: `I`, `J` and `Q` all make an integral.
        tags: The labels that select it on one of those letters, as in `D_C` and `{}^C D`, in lower case.
            The operator with no tags is the one that the letter alone stands for.
        words: The values of `derivative:` that select it, in lower case and without hyphens or spaces.
    """

    name: str
    title: str
    latex: str
    letters: tuple[str, ...] = ()
    tags: tuple[str, ...] = ()
    words: tuple[str, ...] = ()


class SolutionKind(NamedTuple):
    """A class in `runtime.named`, and its arguments."""

    name: str
    arguments: tuple[sp.Expr | str, ...] = ()


class Decisions(Protocol):
    """The questions that a rule may ask about its parameters. The answers become guards: see `symbolic.facts`."""

    def value(self, expression: sp.Expr) -> Any: ...
    def decide_less(self, first: sp.Expr, second: sp.Expr) -> bool: ...
    def decide_whole(self, number: sp.Expr) -> bool: ...
    def decide_ceiling(self, order: sp.Expr) -> sp.Integer: ...


@dataclass(frozen=True)
class Context:
    """What a rewrite may use. It may also use `T`, the distance from the start.

    Attributes:
        variable: The user's variable, which is `start + direction * T`.
        start: The end of the interval from which operators start.
        direction: 1 if that is the left end, and -1 if it is the right.
        bare: The derivative that a bare D stands for.
        facts: Answers questions about parameters.
        normalisation: The factor of the derivatives with a bounded kernel.
    """

    variable: sp.Symbol
    start: sp.Expr
    direction: int
    bare: type["Operator"]
    facts: Decisions
    normalisation: sp.Expr = sp.S.One


class RowBuilder(Protocol):
    """The rows that the panel method can make of an operator: see `planning.panels.rows`."""

    def integral(self, node: "Operator") -> sp.Expr: ...
    def fading(self, node: Any) -> sp.Expr: ...
    def derivative(self, node: Any) -> sp.Expr: ...
    def relaxing(self, node: Any) -> sp.Expr: ...
    def mixed(self, node: Any) -> sp.Expr: ...


class Operator(sp.Function):
    """Operator(*parameters, operand): acts linearly on the operand, as a function of the variable.

    A subclass states its `spelling` and `parameter_names`, and then one of two things:

    - `rewritten`, which gives it in terms of other operators. No later pass sees it, so that is all.
    - Its behaviour at the start (`signed_order`, `on_powers`, `taylor_degree`, `free_powers`), and what the methods
      make of it (`to_rows`, and `banded_letter` or `for_banded`). A method with no rule declines the problem.

    Example:
        >>> from fdec.model.operators import RL, Integral
        >>> class Hilfer(Operator):
        ...     spelling = Spelling("D_Hilfer", "Hilfer", r"{}^{H}D")
        ...     parameter_names = ("order", "type")
        ...
        ...     def rewritten(self, context):
        ...         a, b = self.parameters
        ...         return Integral(b * (1 - a), RL(a + b * (1 - a), self.operand))
    """

    is_number = False

    spelling: ClassVar[Spelling]
    parameter_names: ClassVar[tuple[str, ...]] = ("order",)  # the order is always the first
    side: ClassVar[str | None] = None  # "left" or "right"; None stands for the side of the problem
    is_causal: ClassVar[bool] = True  # its value at t depends on its operand between the start and t alone
    is_integral: ClassVar[bool] = False  # it does not differentiate, so a jump in its operand does no harm
    is_of_caputo_type: ClassVar[bool] = False  # it differentiates first and integrates after, so it takes u(0), u'(0)
    is_two_sided: ClassVar[bool] = False  # it starts from both ends, and so takes no limits and no side
    keeps_sums: ClassVar[bool] = False  # it is not to be split over the terms of its operand
    series_depth: ClassVar[sp.Expr | None] = None  # `on_powers` holds only this far above its first power, if not None
    legend: ClassVar[str | None] = None  # what `explain` says of an operator that only a rewrite makes
    banded_letter: ClassVar[str | None] = None  # the function of `runtime.banded` that builds its matrix

    @property
    def parameters(self) -> tuple[sp.Expr, ...]:
        return self.args[:-1]

    @property
    def order(self) -> sp.Expr:
        return self._args[0]

    @property
    def operand(self) -> sp.Expr:
        return self._args[-1]

    @property
    def is_ordinary(self) -> bool:
        """Whether it is a derivative of whole order, which is printed with primes and takes any power of t."""
        return False

    def on(self, operand: sp.Expr) -> Self:
        """The same operator on another operand."""
        return self.func(*self.parameters, operand)

    # Rules that may be left out, since to leave a node as it is cannot be wrong.

    def rewritten(self, context: Context) -> sp.Expr | None:
        """Its definition in terms of other operators, or None if the passes are to see the node itself."""
        return None

    def canonical(self, facts: Decisions) -> "Operator | None":
        """The usual way to write this operator, as I^a is for D^-a. None stands for the identity."""
        return self

    def merged(self, facts: Decisions) -> "Operator | None":
        """One operator that equals this one on the operator that is its operand, or None if they must stay apart."""
        return None

    def near_start(self) -> sp.Expr | None:
        """An equal expression in its place at the start and in the dense method, or None if it has `on_powers`."""
        return None

    def written_out(self) -> "Operator | None":
        """The integral that people are shown in its place, or None if it has a notation of its own."""
        return None

    def kernel(self, lag: sp.Expr) -> sp.Expr | None:
        """What multiplies operand(t - lag) under the integral, if it is one. With this the dense method takes it."""
        return None

    def solution_kind(self, normalisation: sp.Expr) -> SolutionKind | None:
        """The derivative that a solution gives by default, if its equation has this one. None is Caputo's or RL's."""
        return None

    @property
    def leading_factor(self) -> sp.Expr:
        """How its first term at the start compares with that of a power law: 1, or else itself, for not known."""
        return sp.S.One

    # Rules that raise if they are left out.

    @property
    def signed_order(self) -> sp.Expr:
        """Its order, negative for an integral. If it is causal, it lowers the leading power of t by this much."""
        raise self.missing("its order at the start")

    def taylor_degree(self, facts: Decisions) -> sp.Expr:
        """The degree of the Taylor polynomial that it first takes off its operand, or -1 if it takes none.

        Unless it is an ordinary derivative, it exists only where what is left has higher powers of t than this.
        """
        raise self.missing("the powers on which it exists")

    def on_powers(self, terms: Iterable[Term], below: sp.Expr, facts: Decisions) -> list[Term]:
        """Its result on a sum of powers above `taylor_degree`, as a series. Terms from t^below on may be left out."""
        raise self.missing("its action on a power")

    def free_powers(self, facts: Decisions) -> list[sp.Expr]:
        """The exponents of the powers of t that it takes to zero. Each of them takes a condition."""
        raise self.missing("the powers that it annihilates")

    def to_rows(self, rows: RowBuilder) -> sp.Expr:
        """Its value in terms of the panel method's rows."""
        raise self.missing("the panel method")

    def for_banded(self) -> sp.Expr:
        """It in terms of operators that have a `banded_letter`, and of T."""
        if self.banded_letter is None:
            raise self.missing("the banded method")
        return self

    @classmethod
    def missing(cls, rule: str) -> MissingRule:
        """The error for a rule that this operator does not state."""
        title = cls.spelling.title if hasattr(cls, "spelling") else cls.__name__
        return MissingRule(f"The {title} operator has no rule for {rule}.")

    # What sympy asks of a node.

    @classmethod
    def eval(cls, *arguments: sp.Expr) -> None:
        if len(arguments) != len(cls.parameter_names) + 1:
            raise TypeError(f"{cls.__name__} takes {', '.join(cls.parameter_names)} and an operand.")

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return 4, 10000, cls.__name__  # sorts as a function with a fixed number of arguments does

    def _sympystr(self, printer: sp.printing.StrPrinter) -> str:
        return printer._print_Function(self)  # by its name alone, sympy would take Integral for its own


class Integrating(Operator):
    """An integral from the start, whose kernel begins like that of I^order. It takes no power of t to zero."""

    is_integral = True

    @property
    def signed_order(self) -> sp.Expr:
        return -self.order

    def taylor_degree(self, facts: Decisions) -> sp.Expr:
        return sp.S.NegativeOne

    def free_powers(self, facts: Decisions) -> list[sp.Expr]:
        return []
