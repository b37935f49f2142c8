"""Histories that are written with a range in place of the setting: `y(t) = 1 for t <= 0`."""

import re
from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

from fdec.reading.usage import DEFAULT_VARIABLES, UsageAnalysis, bracket_of
from fdec.syntax.tree import Bound, Equality, Interval, Name, Program, Setting, Statement, Sum

HISTORY = "history"
_NEW_STATEMENT = re.compile(r";|\n|\\\\")
_SPELLING = ("at", "spaced", "exponent_letter")


class _Range(NamedTuple):
    """The range of a history: the letter that it is written in, the problem's variable, and its far end if any."""

    letter: str
    variable: str
    far: Sum | None


def with_histories(program: Program) -> tuple[list[Statement], dict[int, Sum]]:
    """The statements, with each history as a setting and without its range.

    Also the far end of each range that has one, by where the history's statement stands.
    """
    statements, limits = list(program.statements), dict[int, Sum]()
    if sum(isinstance(each.body, Interval | Bound) for each in statements) < 2 and not any(map(_is_set, statements)):
        return statements, limits
    is_joined, operated, dropped = _joined_to_previous(program), _operated_names(statements), set()
    for index, statement in enumerate(program.statements):
        if not is_joined[index]:
            continue
        previous = statements[index - 1]
        if _is_set(previous) and _subject(statement) in operated:
            statements[index] = _as_history(statement)  # the second part of `history: x = 1, y = 2`
        # In `y(s) = s for s in [-1, 0]` the history has a letter of its own for the time.
        formal = _formal(previous) if _subject(previous) in operated else ""
        if not (found := _range_before_start(statement, program.statements, formal)):
            continue
        for earlier in _governed_by_range(index, statements, is_joined, operated):
            statements[earlier] = _history_in_variable(statements[earlier], found)
            if found.far:
                limits[statements[earlier].at] = found.far
            dropped.add(index)
    return [each for index, each in enumerate(statements) if index not in dropped], limits


def _joined_to_previous(program: Program) -> list[bool]:
    """For each statement, whether only a comma or a word such as "for" parts it from the one before."""
    text = program.source.text
    gaps = [text[one.at + len(one.text) : other.at] for one, other in pairwise(program.statements)]
    return [False, *(not _NEW_STATEMENT.search(gap) for gap in gaps)]


def _governed_by_range(index: int, statements: list[Statement], is_joined: list[bool], operated: set[str]) -> list[int]:
    """The statements to which the range at `index` belongs: both of those in `x = 1, y = 2 for t <= 0`."""
    governed, named = [], set[str]()
    for earlier in reversed(range(index)):
        name = _subject(statements[earlier])
        is_history = name and name not in named and (not named or name in operated)
        if not (is_history or _is_set(statements[earlier])):
            break
        governed.append(earlier)
        named.add(name)
        if not is_joined[earlier]:
            break
    return governed


def _history_in_variable(statement: Statement, stated: _Range) -> Statement:
    """The statement as a history, with the problem's variable for the letter of its range."""
    history = _as_history(statement)
    has_variable = _renamed(history, stated.variable, stated.letter) != history  # then the letter is refused
    return history if has_variable else _renamed(history, stated.letter, stated.variable)


def _is_set(statement: Statement) -> bool:
    return isinstance(statement.body, Setting) and statement.body.key == HISTORY


def _as_history(statement: Statement) -> Statement:
    return (
        replace(statement, body=Setting(HISTORY, statement.body)) if isinstance(statement.body, Equality) else statement
    )


def _operated_names(statements: Sequence[Statement]) -> set[str]:
    sides = [side for each in statements if isinstance(each.body, Equality) for side in each.body.sides]
    usage = UsageAnalysis((), (), DEFAULT_VARIABLES).of(sides)
    return usage.primed | usage.operands


def _subject(statement: Statement) -> str:
    """The y of `y = ...` or `y(t) = ...`, or nothing."""
    run = statement.body.sides[0].run if isinstance(statement.body, Equality) else ()
    bracket = bracket_of(run[1]) if len(run) == 2 else None
    is_whole = len(run) == 1 or (bracket is not None and bracket.items[0].name is not None)
    return run[0].name if is_whole and all(factor.is_plain for factor in run) else ""


def _formal(statement: Statement) -> str:
    """The s of `y(s) = ...`, or nothing."""
    run = statement.body.sides[0].run if isinstance(statement.body, Equality) else ()
    bracket = bracket_of(run[1]) if len(run) == 2 else None
    return (bracket.items[0].name or "") if bracket else ""


def _range_before_start(statement: Statement, statements: Sequence[Statement], formal: str) -> _Range | None:
    """The statement as a range of the variable, or of `formal`, if it adjoins the interval from outside."""
    body, step = statement.body, -1 if _starts_from_right(statements) else 1
    if isinstance(body, Bound):
        (letter, near), far = (body.low, body.high)[::step], None
    elif isinstance(body, Interval):
        letter, (far, near) = body.variable, (body.start, body.end)[::step]
    else:
        return None
    intervals = [each.body for each in statements if isinstance(each.body, Interval) and each is not statement]
    adjoined = [each.variable.name for each in intervals if _shape((each.start, each.end)[::step][0]) == _shape(near)]
    if letter.name and letter.name in adjoined:
        return _Range(letter.name, letter.name, far)
    variables = _likely_variables(adjoined, statements)
    return _Range(formal, variables[0], far) if letter.name == formal and len(variables) == 1 else None


def _starts_from_right(statements: Sequence[Statement]) -> bool:
    sides = [each.body.value for each in statements if isinstance(each.body, Setting) and each.body.key == "side"]
    return any(isinstance(side, Sum) and (side.name or "").lower() == "right" for side in sides)


def _likely_variables(ranged: Sequence[str | None], statements: Sequence[Statement]) -> list[str]:
    """Of some names with an interval, those that are not parameters; and of these x and t, if they are there."""
    defined = {_subject(each) for each in statements}
    variables = [name for name in ranged if name and name not in defined]
    return [name for name in variables if name in DEFAULT_VARIABLES] or variables


def _renamed(node: Any, old: str, new: str) -> Any:
    """A piece of the tree, with one name in place of another."""
    if isinstance(node, Name):
        return replace(node, text=new) if node.text == old else node
    if isinstance(node, tuple):
        return tuple(_renamed(each, old, new) for each in node)
    if is_dataclass(node) and not isinstance(node, type) and old != new:
        return replace(node, **{each.name: _renamed(getattr(node, each.name), old, new) for each in fields(node)})
    return node


def _shape(node: Any) -> Any:
    """A piece of the tree, without where and how it was typed."""
    if isinstance(node, tuple):
        return tuple(map(_shape, node))
    if is_dataclass(node):
        return tuple(_shape(getattr(node, each.name)) for each in fields(node) if each.name not in _SPELLING)
    return node
