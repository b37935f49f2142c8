"""Text that has the shape of a derivative, but that the rules would read as a product or a quotient."""

import re
from collections.abc import Iterator, Sequence

from fdec.errors import ParseError
from fdec.model.operators import Operator
from fdec.model.problem import Relation
from fdec.model.walks import nodes_of, symbols_in
from fdec.reading.algebra import UNKNOWN
from fdec.reading.scope import Quantity, Scope
from fdec.syntax.tree import Factor, Group, Number

_DIFFERENTIAL_LETTERS = ("d", "D", "delta", "Delta")
_LONGEST_NUMERATOR = 20  # factors; it keeps a long run of quotients linear in time


def refuse_quotient_of_differentials(
    scope: Scope, above: Sequence[Factor], divisor: Factor, following: Factor | None
) -> None:
    """Refuse (k d v)/(d t) and D^a v/D t^a, in which a letter that marks differentials would cancel.

    `above` holds the factors of a product so far, without the arguments of its functions, so that sin(d t)/(d t)
    passes. `following` is the factor after the divisor.
    """
    if isinstance(divisor.atom, Number):
        return
    below = list(_flattened([divisor, following] if following and not following.joint else [divisor]))
    letter, subject = below[0], below[1] if len(below) > 1 else None
    if letter.name not in (*_DIFFERENTIAL_LETTERS, f"d{scope.variable.name}"):
        return
    marked = [factor for factor in _flattened(above[-_LONGEST_NUMERATOR:]) if factor.joint != "/"]
    if letter.name in _DIFFERENTIAL_LETTERS and subject is not None and subject.joint != "/":
        letters = {letter.name, "D"} if letter.name == "d" and "D" not in scope.user_names else {letter.name}
        tops = [factor for factor in marked if factor.name in letters]
        if not tops or not _is_differential(scope, tops[-1], letter, subject):
            return
        remedy = f"For the quotient, cancel {letter.name} or rename it."
    elif letter.name == f"d{scope.variable.name}" and letter.name in scope.user_names and _has_bare_d(marked, below):
        remedy = "For the quotient write * after d, or rename it."
    else:
        return
    derivative = f"For a derivative write it alone, as in k dy/d{scope.variable.name}, y' or D^a y."
    raise scope.ambiguous(letter.at, "a derivative or a quotient", f"{derivative} {remedy}")


def check_derivatives_are_left(scope: Scope, equations: Sequence[Relation], conditions: Sequence[Relation]) -> None:
    """Question a condition on an unknown that is under no operator, since a derivative may have been misread.

    If its equation is typed like one with a derivative, the text is refused. Otherwise the condition may select a
    branch, as in u^2 = 1 + t; u(0) = 1, and a text with no operator at all gets a note.
    """
    operands = [node.operand for each in equations for node in nodes_of(each.expression, Operator)]
    conditioned = set().union(*(symbols_in(each.expression) for each in conditions))
    unknowns = {symbol for symbol in conditioned if scope.algebra.dependencies(symbol) & UNKNOWN}
    plain = unknowns.difference(*(symbols_in(operand) for operand in operands))
    for equation in equations:
        held = sorted(plain & symbols_in(equation.expression), key=str)
        if not held or equation.expression.has(Operator):
            continue
        name = held[0].name
        if _is_in_differentials(scope, equation, name):
            cause = f"This is ambiguous: it has no derivative of {name} as it is read, and yet {name} has a condition."
            remedy = f"For a derivative write {name}' or D^a[{name}]. For a product write * between the names."
            raise ParseError(cause, remedy, equation.place)
        if not operands:
            scope.note(f"The text has no derivative, so a condition only selects a branch. Was {name}' meant?")


def _is_in_differentials(scope: Scope, equation: Relation, name: str) -> bool:
    """Whether the equation is typed with D u for a D of the user's, or with both du and dt."""

    def has(letter: str, subject: str) -> bool:
        typed = rf"(?<![^\W\d]){letter}[\s{{}}]*\\?{re.escape(subject)}(?!\w)"
        return re.search(typed, equation.text) is not None

    return has("D", name) or (has("d", name) and has("d", scope.variable.name))


def _flattened(factors: Sequence[Factor]) -> Iterator[Factor]:
    """The factors, with those of each bracketed product in its place."""
    for factor in factors:
        atom = factor.atom
        if isinstance(atom, Group) and len(atom.items) == 1 and len(atom.items[0].terms) == 1:
            yield from _flattened(atom.items[0].terms[0].factors)
        else:
            yield factor


def _is_differential(scope: Scope, top: Factor, letter: Factor, subject: Factor) -> bool:
    """Whether `letter subject` is the lower half of a derivative. An undefined D is an operator: D u/D t is u'/1."""
    if letter.name not in scope.user_names and not (top.exponent or subject.exponent):
        return False
    meaning = scope.meanings.get(subject.name)
    is_function = isinstance(meaning, Quantity) and meaning.varies
    return subject.name == scope.variable.name or (letter.name == "d" and is_function and not subject.joint)


def _has_bare_d(marked: Sequence[Factor], below: Sequence[Factor]) -> bool:
    """Whether a d stands directly before its operand, as in d y/dt, or before the line, as in d/dt y."""
    followers = [*marked[1:], *below[1:2]]
    return any(factor.name == "d" and not after.joint for factor, after in zip(marked, followers, strict=False))
