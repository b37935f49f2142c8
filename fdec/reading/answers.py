"""Known answers and starting guesses: the `exact:` and `guess:` settings, and the `guess` argument."""

from collections.abc import Collection, Mapping
from typing import Any

import sympy as sp

from fdec.errors import ArgumentError
from fdec.model.numbers import exact_number
from fdec.reading.advice import suggestion
from fdec.reading.algebra import OPERATOR, POINT_VALUE, UNKNOWN
from fdec.reading.expressions import ExpressionReader
from fdec.reading.outline import Answer, outline_of
from fdec.reading.reader import Reader
from fdec.reading.scope import Scope
from fdec.reading.usage import bracket_of
from fdec.syntax import parse
from fdec.syntax.source import Source
from fdec.syntax.tree import Name

Guess = str | complex | Mapping[str, Any] | None


def parse_guess(guess: Guess) -> list[tuple[Source, Answer]]:
    """The `guess` argument, read as if it were `guess:` lines."""
    if guess is None:
        return []
    if isinstance(guess, Mapping):
        texts = [f"guess: {name} = {_as_text(value)}" for name, value in guess.items()]
    else:
        texts = [_as_text(guess) if "=" in _as_text(guess) else f"guess: {_as_text(guess)}"]
    answers = []
    for text in texts:
        outline = outline_of(parse(text))
        if (
            outline.interval
            or outline.bounds
            or outline.choices
            or outline.answers["exact"]
            or outline.answers["history"]
        ):
            raise ArgumentError("guess holds more than guesses.", 'Write it as in "u = 1 - t; v = 0".')
        found = outline.answers["guess"] + [Answer(claim.left, claim.right) for claim in outline.claims]
        answers += [(outline.source, answer) for answer in found]
    return answers


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if callable(value):
        raise ArgumentError("A guess cannot be a Python function.", 'Write it as text, as in "u = 1 - t".')
    real, imaginary = exact_number(value).as_real_imag()
    return f"({real}) + ({imaginary}) sqrt(-1)" if imaginary else str(real)


def read_answers(
    scope: Scope, answers: list[tuple[Source, Answer]], unknowns: Collection[str], setting: str
) -> dict[sp.Symbol, sp.Expr]:
    """The formula for each unknown. Each answer comes with the text that it stands in; `setting` is for messages."""
    found: dict[sp.Symbol, sp.Expr] = {}
    for source, answer in answers:
        reader = ExpressionReader(scope.for_source(source))
        unknown, value = sp.Symbol(_unknown_of(reader, answer, unknowns, setting)), reader.sum(answer.value)
        if reader.algebra.dependencies(value) & (UNKNOWN | POINT_VALUE | OPERATOR):
            remedy = "Write it as a formula in the variable and the parameters."
            raise source.error(answer.value.at, f"{setting}: cannot hold an unknown or an operator.", remedy)
        if unknown in found:
            raise source.error(answer.value.at, f"{setting}: is given twice for {unknown}.", "Keep one.")
        reader.algebra.charge(value, answer.value.at)
        found[unknown] = value
    return found


def _unknown_of(reader: Reader, answer: Answer, unknowns: Collection[str], setting: str) -> str:
    example = f"Write it as in {setting}: {next(iter(unknowns))} = 1 - {reader.scope.variable.name}."
    if answer.unknown is None:
        if len(unknowns) > 1:
            raise reader.source.error(answer.value.at, f"{setting}: must say which unknown it is for.", example)
        return next(iter(unknowns))
    run = answer.unknown.run
    argument = bracket_of(run[1]) if len(run) == 2 else None
    is_whole = len(run) == 1 or (argument and len(argument.items) == 1 and reader.names_variable(argument.items[0]))
    if not is_whole or not isinstance(run[0].atom, Name) or not all(factor.is_plain for factor in run):
        raise reader.source.error(answer.unknown.at, f"{setting}: needs an unknown alone on its left.", example)
    name = run[0].atom.text
    if name not in unknowns:
        raise reader.source.error(
            answer.unknown.at, f"{name} is not an unknown.", suggestion(name, unknowns) or example
        )
    return name
