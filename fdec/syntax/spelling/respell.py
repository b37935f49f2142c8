"""The habits of papers and of other tools, mapped to the grammar's terminals. Pieces keep their positions."""

from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter

from fdec.errors import FdecError
from fdec.syntax.limits import MAX_NESTING
from fdec.syntax.source import Source
from fdec.syntax.spelling.comparisons import PIECEWISE, with_cases_as_values
from fdec.syntax.spelling.dialects import respell_statement, without_pattern_test
from fdec.syntax.spelling.integral_sign import INTEGRAL, integral
from fdec.syntax.spelling.laplacian import DELTA, with_laplacians
from fdec.syntax.spelling.leibniz import (
    D_COMMANDS,
    DERIVATIVE_COMMANDS,
    FRACTIONS,
    command_derivative,
    fraction_derivative,
    inline_derivative,
    may_start_differential,
)
from fdec.syntax.spelling.loads import with_loads
from fdec.syntax.spelling.operator_names import operator_letters
from fdec.syntax.spelling.pieces import (
    BRACKETS,
    COMPARISONS,
    NOTHING,
    OPERAND_ENDS,
    RELATIONS,
    Piece,
    all_pieces,
    kinds,
    peek,
    split_at,
    unbracketed_text,
)
from fdec.syntax.spelling.program_forms import has_program_forms, respell_program_forms, with_underscored_names
from fdec.syntax.spelling.scanner import scan, too_deep
from fdec.syntax.spelling.solver_calls import unwrap
from fdec.syntax.spelling.statements import split_statements
from fdec.syntax.spelling.subscripts import (
    ACCENTS,
    TextContext,
    partial_operator,
    prescribed_operator,
    scripted_name,
    starts_prescript,
    take_argument,
    without_side,
)
from fdec.syntax.spelling.two_variables import with_two_arguments, without_rectangle
from fdec.syntax.tree import POSTFIX, RESERVED

_DOTS = {"dot": 1, "ddot": 2, "dddot": 3, "ddddot": 4}
_NEVER_RESPELT = frozenset({"NUMBER", "=", ",", "+", "-", "*", "/", "'"})
_ROOTS = {"surd": "sqrt", "cbrt": "cbrt"}
# One bracket as typed may become two, as \frac{a}{b} does.
_MAX_DEPTH = 2 * MAX_NESTING


def respell(source: Source, supplied: Collection[str] = ()) -> list[tuple[list[Piece], Piece]]:
    """Each statement in the grammar's spelling, with an END piece that spans it as it was typed."""
    pieces = scan(source)
    words = {piece.text for piece in all_pieces(pieces)}  # a pass is left out if the text has none that it looks for
    if "\\begin" in "".join(words):
        pieces = with_cases_as_values(pieces, source)
    typed = unwrap(list(split_statements(pieces, source)), words, source)
    typed = [part for statement in typed for part in without_pattern_test(statement)]
    typed = [part for statement in typed for part in without_rectangle(statement)]
    statements = [respell_statement(statement, source) for statement in typed]
    if "_" in words:
        statements = with_underscored_names(statements)
    context = _context(statements, source, supplied)
    if len(context.ranged) > 1:
        statements = with_two_arguments(statements, context)
    statements = with_loads(statements, source, context.supplied)
    if DELTA in words or len(context.ranged) > 1:  # with two variables, nabla^2 has become Delta
        statements = with_laplacians(statements, context.supplied)
    if has_program_forms(words):
        statements = [respell_program_forms(statement, context) for statement in statements]
    respelt = [_respell_level(statement, context, 0) for statement in statements]
    return list(zip(respelt, (_closing(statement, source) for statement in typed), strict=True))


def _closing(statement: list[Piece], source: Source) -> Piece:
    start, end = min(map(attrgetter("at"), statement)), max(map(attrgetter("end"), statement))
    return Piece("END", source.text[start:end], start, end)


def canonical_name(name: str) -> str:
    """The name as the model spells it: α and \\alpha are alpha, k₁ is k_1. What is no name is returned as it is."""
    if name.isascii() and name.isidentifier():
        return name
    source = Source(name)
    try:
        pieces = _respell_level(scan(source), TextContext(source, frozenset(), frozenset()), 0)
    except FdecError:
        return name
    return pieces[0].text if kinds(pieces) == ["NAME"] else name


def _context(statements: list[list[Piece]], source: Source, supplied: Collection[str]) -> TextContext:
    assigned, numbers, variables = set(), set(), set()
    for pieces in statements:
        marks = kinds(pieces)
        if "=" in marks[:4] and marks[1:2] in (["="], ["_"]):
            assigned.add(unbracketed_text(pieces[: marks.index("=")]))
        if marks[:2] == ["NAME", "="] and "NAME" not in marks[2:]:
            numbers.add(pieces[0].text)
        if marks[:2] == ["NAME", "in"]:
            variables.add(pieces[0].text)
        for before, piece, after in zip(marks, pieces[1:], marks[2:], strict=False):
            if before in COMPARISONS and after in COMPARISONS:
                variables.add(piece.text)
    ranged, given = frozenset(variables - numbers), frozenset(map(canonical_name, supplied))
    return TextContext(
        source, frozenset(assigned), ranged | {"t", "x"}, frozenset(numbers), supplied=given, ranged=ranged
    )


def _respell_level(pieces: Sequence[Piece], context: TextContext, depth: int) -> list[Piece]:
    """The pieces between one pair of brackets, and then those within them."""
    if depth > _MAX_DEPTH:
        raise too_deep(context.source, peek(pieces).at)
    rest = deque([piece for piece in pieces if piece.kind not in ("BREAK", "PAUSE")])
    done: list[Piece] = []
    while rest:
        piece = rest.popleft()
        done += [piece] if piece.kind in _NEVER_RESPELT else _respelt(piece, done, rest, context)
    if "|" in kinds(done):
        done = _absolute_values(done, context.source)
    return [
        _respell_bracket(piece, before, context, depth) if piece.inner else piece
        for before, piece in pairwise([NOTHING, *done])
    ]


def _respelt(piece: Piece, done: list[Piece], rest: deque[Piece], context: TextContext) -> list[Piece]:
    """What takes the place of a piece. It may use up some of those that are `done`, and some of the `rest`."""
    if may_start_differential(piece) and (derivative := inline_derivative(piece, peek(done, -1), rest, context)):
        return derivative
    if piece.kind == "NAME":
        return scripted_name(piece, rest, context)
    if piece.kind in BRACKETS:
        return _bracket(piece, done, rest, context)
    if piece.kind == "COMMAND":
        return _command(piece, done, rest, context)
    if piece.kind == "_" and peek(done, -1).kind in ("[", "(") and _names_point(peek(rest)):
        return [_take_point(piece, rest, context.source)]
    if piece.kind in ("^", "_"):
        return _script(piece, done, rest, context)
    if piece.kind == "|" and peek(rest).kind == "_" and _names_point(peek(rest, 1)):
        rest.popleft()
        return [_take_point(piece, rest, context.source)]
    return [piece]


def _respell_bracket(piece: Piece, before: Piece, context: TextContext, depth: int) -> Piece:
    """The bracket with what it holds respelt. Inside an integral's call, its dummy is known."""
    _refuse_equality_test(piece, before, context.source)
    if before.text == INTEGRAL:
        context = replace(context, dummies=context.dummies | {unbracketed_text(split_at(piece.inner, ",")[-3])})
    return piece._replace(inner=_respell_level(_respell_contents(piece, context), context, depth + 1))


def _refuse_equality_test(bracket: Piece, before: Piece, source: Source) -> None:
    """(t == 1) beside other comparisons must not pass for the point of u(t = 1)."""
    if kinds(bracket.inner[:2]) != ["NAME", "="] or bracket.kind != "(" or RELATIONS & {*kinds(bracket.inner[2:])}:
        return
    sign = bracket.inner[1]
    is_test = source.text[sign.at : sign.end] == "==" and (bracket.spaced or before.text == PIECEWISE)
    if is_test or before.kind in ("=", "+", "-", "*", "/", "NUMBER"):
        remedy = "Use <, <=, > or >=, as in (1 <= k <= 1). For an impulse write delta(t - 1)."
        raise source.error(sign.at, "A test for equality is not supported.", remedy)


def _names_point(subscript: Piece) -> bool:
    """The {t=0} of y'|_{t=0} and [y']_{t=0}."""
    return kinds(subscript.inner[:2]) == ["NAME", "="]


def _take_point(mark: Piece, rest: deque[Piece], source: Source) -> Piece:
    point = rest.popleft()
    if peek(rest).kind == "^":
        remedy = "Write y(1) - y(0), or y(0)^2."
        raise source.error(rest[0].at, "This is ambiguous: it may be an upper limit or a power.", remedy)
    return mark.enclose(point.inner, "(")


def _script(mark: Piece, done: list[Piece], rest: deque[Piece], context: TextContext) -> list[Piece]:
    raised = list(rest[0].inner) if peek(rest).kind == "{" else [peek(rest)]
    if mark.kind == "^" and set(kinds(raised)) == {"'"}:
        rest.popleft()
        return raised
    if starts_prescript(mark, done, rest):
        rest.appendleft(mark)
        return prescribed_operator(mark, rest, context)
    subscript = unbracketed_text(raised)
    if (
        mark.kind == "_"
        and peek(done, -1).kind in BRACKETS
        and subscript
        and not subscript.strip("".join(context.variables))
    ):
        rest.popleft()
        return [mark.make("NAME", POSTFIX + subscript)]
    if mark.kind == "_" and peek(done, -1).kind == "'":
        # x'_1 is x_1'.
        primes = []
        while peek(done, -1).kind == "'":
            primes.append(done.pop())
        if peek(done, -1).kind == "NAME":
            rest.appendleft(mark)
            return scripted_name(done.pop(), rest, context) + primes
    return [mark]


def _bracket(bracket: Piece, done: list[Piece], rest: deque[Piece], context: TextContext) -> list[Piece]:
    """Brackets that only hold an operator, a name or its scripts together give way to what they hold."""
    inner, before = bracket.inner, peek(done, -1).kind
    if bracket.kind == "{":
        if kinds(inner) == [","]:
            raise context.source.decimal_comma(bracket.at)
        if not inner and peek(rest).kind in ("^", "_"):
            return prescribed_operator(bracket, rest, context)
        if not inner and before != "^":
            return []
    if before in ("^", "_TO", "_FROM", "in") or not inner or (before in ("+", "-") and peek(done, -2).kind == "^"):
        return [bracket]
    if bracket.kind == "{":
        lone = kinds(inner) in (["("], ["{"], ["'"]) or (kinds(inner) == ["NAME"] and before != "NAME")
        opens = lone or _is_lone_operator(inner, rest)
    else:
        opens = inner[0].text == "d" and unbracketed_text(inner) in [f"d/d{name}" for name in context.variables]
    if not opens:
        return [bracket]
    rest.extendleft([*inner[:0:-1], inner[0]._replace(spaced=bracket.spaced)])
    return []


def _is_lone_operator(inner: Sequence[Piece], rest: deque[Piece]) -> bool:
    """Whether braces hold just an operator with its scripts, as in {D^a} y, or just its prescripts."""
    if peek(rest).kind == "^" and "^" in kinds(inner):
        return False
    scripts = 0
    letters = []
    for index, piece in enumerate(inner):
        if piece.kind in ("^", "_"):
            scripts += 1
        elif index == 0 or inner[index - 1].kind not in ("^", "_"):
            letters.append(unbracketed_text([piece]).partition("_")[0])
    return scripts > 0 and [letter for letter in letters if letter] in [[], *map(list, operator_letters())]


def _respell_contents(bracket: Piece, context: TextContext) -> Sequence[Piece]:
    """u(0+), u(t = 0), and Maple's range in int(f, s = 0..t)."""
    inner, marks = bracket.inner, kinds(bracket.inner)
    if ".." in marks and "=" in kinds(split_at(inner, ",")[-1]):
        return [piece.make(",") if piece.kind in ("=", "..") else piece for piece in inner]
    if marks[:2] == ["NAME", "="] and inner[0].text in context.variables and "," not in marks:
        inner = inner[2:]
    if bracket.kind != "{" and peek(inner, -1).kind in ("+", "-", "{"):
        point, sign = without_side(inner)
        if sign and point:
            return [*point, inner[-1].make("ONE_SIDED", sign)]
    return inner


def _command(command: Piece, done: list[Piece], rest: deque[Piece], context: TextContext) -> list[Piece]:
    word, source = command.text, context.source
    if word in FRACTIONS:
        above = take_argument(rest, command, source, one_digit=True)
        below = take_argument(rest, command, source, one_digit=True)
        quotient = [command.enclose(above), command.make("/"), command.enclose(below)]
        return fraction_derivative(command, above, below, context) or [command.enclose(quotient, spaced=command.spaced)]
    if word in DERIVATIVE_COMMANDS:
        return command_derivative(command, rest, context)
    if word == "partial" and peek(rest).kind in ("_", "^"):
        return partial_operator(command, rest, context)
    if word == "vulgar":
        return _vulgar_fraction(command, done, rest, source)
    if word == "sqrt":
        return _root(command, rest, source)
    if word in _ROOTS:
        return [command.make("NAME", RESERVED + _ROOTS[word], command.spaced)]
    if word == "int":
        return integral(command, rest, context)
    if word in _DOTS or word in ACCENTS:
        return _accented(command, rest, context)
    if word == "prescript":
        raised, lowered = (command.enclose(take_argument(rest, command, source)) for _ in range(2))
        rest.extendleft([lowered, command.make("_"), raised, command.make("^")])
        return prescribed_operator(command, rest, context)
    raise _refused_command(command, source)


def _refused_command(command: Piece, source: Source) -> FdecError:
    word = command.text
    if word == "partial":
        return source.partial_derivative(command.at, "This ∂ is not part of a derivative in the variable")
    if word in D_COMMANDS:
        remedy = "Write a derivative as \\frac{dy}{dt}, and an integral as \\int_0^t f(s) \\, ds."
        return source.error(command.at, f"This \\{word} is not part of a derivative or an integral.", remedy)
    if word in ("prod", "lim"):
        return source.unsupported(command.at, f"\\{word} is not supported.", "Write the terms out.")
    remedy = "Write it in plain text. For a name or a function, leave out the backslash."
    return source.error(command.at, f"The LaTeX command \\{word} is not known.", remedy)


def _vulgar_fraction(command: Piece, done: list[Piece], rest: deque[Piece], source: Source) -> list[Piece]:
    """½, which takes the 1 of 1½ with it."""
    fraction = take_argument(rest, command, source)
    mixed = peek(done, -1).text.isdigit() and peek(done, -2).kind != "^"
    if mixed and command.spaced:
        raise source.error(command.at, "This may be a mixed number or a product.", "Write it with + or *.")
    return [command.enclose([done.pop(), command.make("+"), *fraction] if mixed else fraction)]


def _root(command: Piece, rest: deque[Piece], source: Source) -> list[Piece]:
    degree = list(rest.popleft().inner) if peek(rest).kind == "[" else [command.make("NUMBER", "2")]
    radicand = take_argument(rest, command, source, one_digit=True)
    call = [command.make("NAME", RESERVED + "root"), command.enclose([*radicand, command.make(","), *degree], "(")]
    return [command.enclose(call, spaced=command.spaced)]


def _accented(command: Piece, rest: deque[Piece], context: TextContext) -> list[Piece]:
    """Dots are primes. Other accents make a new name: \\hat{y} is y_hat."""
    argument = take_argument(rest, command, context.source)
    dots = [command.make("'")] * _DOTS.get(command.text, 0)
    if kinds(argument) == ["NAME"]:
        name = command.make("NAME", argument[0].text + ("" if dots else "_" + command.text), command.spaced)
        name, *exponent = scripted_name(name, rest, context)
        return [name, *dots, *exponent]
    if not dots:
        raise context.source.error(command.at, f"\\{command.text} needs a name under it.", "Give it one letter.")
    return [command.enclose(argument, spaced=command.spaced), *dots]


def _absolute_values(pieces: list[Piece], source: Source) -> list[Piece]:
    """A bar after an operand closes the last bar that is open. Any other opens."""
    enclosing: list[tuple[Piece, list[Piece]]] = []
    level: list[Piece] = []
    for piece in pieces:
        if piece.kind != "|":
            level.append(piece)
        elif enclosing and peek(level, -1).kind in OPERAND_ENDS:
            inner, (bar, level) = level, enclosing.pop()
            call = [bar.make("NAME", RESERVED + "abs"), bar.enclose(inner, "(")]
            level.append(bar.enclose(call, spaced=bar.spaced))
        elif len(enclosing) == MAX_NESTING:
            raise too_deep(source, piece.at)
        else:
            enclosing.append((piece, level))
            level = []
    if enclosing:
        raise source.error(enclosing[-1][0].at, "This bar has no partner.", "Write |x| or abs(x).")
    return level
