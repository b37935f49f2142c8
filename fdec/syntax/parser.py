"""Text to tree: the respelt pieces go to Lark, and what it refuses gets a message."""

import re
from collections.abc import Collection, Sequence
from functools import cache

from lark import Token, UnexpectedToken

from fdec.errors import ArgumentError, FdecError, ParseError
from fdec.syntax.builder import DecimalComma, Malformed
from fdec.syntax.grammar import lalr_parser, terminal_of
from fdec.syntax.limits import MAX_CHARACTERS
from fdec.syntax.source import Source
from fdec.syntax.spelling.dialects import option_advice
from fdec.syntax.spelling.pieces import BRACKETS, COMPARISONS, RELATIONS, SIGNS, Piece, peek
from fdec.syntax.spelling.respell import respell
from fdec.syntax.tree import Program

_NAMED_TERMINALS = frozenset({"NAME", "NUMBER", "END", "OPERATOR", "_FROM", "_TO", "ONE_SIDED"})
_BARE_MARKS = frozenset({"=", "+", "-", "*", "/", "^", "'", ")", "in"})  # the tree does not record where these stand
_FILE_NAME = re.compile(r"[^\n=#]*\.fde\s*", re.IGNORECASE)


def parse(text: str, supplied: Collection[str] = ()) -> Program:
    """The syntax tree of a problem.

    Args:
        text: The problem, in any of the language's spellings.
        supplied: The keys of `params`. A few spellings, such as (dx)/(dt), yield to names that the user defines.

    Example:
        >>> [statement.text for statement in parse("u' = -u, u(0) = 1").statements]
        ["u' = -u", 'u(0) = 1']
    """
    if not isinstance(text, str):
        raise ArgumentError(f"A problem is text, not {type(text).__name__}.", "Pass a string, or load a file.")
    if len(text) > MAX_CHARACTERS:
        cause = f"The text is too large: {len(text):,} characters."
        raise ParseError(cause, f"Keep to the limit of {MAX_CHARACTERS:,}.")
    source = Source(text)
    if _FILE_NAME.fullmatch(text):
        raise source.error(0, "This is the name of a file, not a problem.", "Read it with fdec.load(path).solve().")
    parser = lalr_parser().parse_interactive("")
    try:
        for pieces, end in respell(source, supplied):
            statement = [*_flattened(pieces), end]
            for index, piece in enumerate(statement):
                try:
                    parser.feed_token(_token(piece))
                except UnexpectedToken:
                    raise _unexpected(statement, index, source) from None
        return Program(source, parser.feed_eof())
    except Malformed as fault:
        raise source.error(*fault.args) from None
    except DecimalComma as fault:
        raise source.decimal_comma(*fault.args) from None


def _flattened(pieces: Sequence[Piece]) -> list[Piece]:
    flat = []
    for piece in pieces:
        flat.append(piece)
        if piece.kind in BRACKETS:
            flat += [*_flattened(piece.inner), Piece(")", ")", piece.end - 1, piece.end)]
    return flat


def _token(piece: Piece) -> Token:
    if piece.kind in _BARE_MARKS:
        return _bare_token(piece.kind)
    terminal = piece.kind if piece.kind in _NAMED_TERMINALS else terminal_of(piece.kind)
    token = Token(terminal or "STRAY", piece.text)
    token.value = piece
    return token


@cache
def _bare_token(mark: str) -> Token:
    return Token(terminal_of(mark) or "STRAY", mark)


def _unexpected(statement: list[Piece], index: int, source: Source) -> FdecError:
    """The error for the piece at this index, which the grammar does not take there."""
    piece, before = statement[index], peek(statement[:index], -1)
    at = piece.end if piece.kind == "END" else piece.at
    if statement[0].text == "method" and before.kind in ("=", ":"):
        return source.error(statement[0].at, "The text does not choose the method.", option_advice("method"))
    if piece.kind in ("END", ")", ",", *RELATIONS) and before.kind in (*SIGNS, *RELATIONS, *BRACKETS, *"*/^:,"):
        return source.error(at, "A number, a name or a bracket is missing here.", "Complete the expression.")
    if before.kind == "in":
        return source.error(at, "An interval needs brackets around its ends.", "Write it as in t in [0, 10].")
    if piece.kind == "END":
        return source.error(piece.at, *_no_equals_sign(piece.text))
    return source.error(at, *_misplaced(piece, statement[:index]))


def _no_equals_sign(statement: str) -> tuple[str, str]:
    """The cause and the remedy, for a statement that ends before it has said anything."""
    if re.search(r"\s~\s", statement):
        return "This statement has no = sign, and ~ is only a space.", "Write = for ~."
    remedy = "Write an equation, a condition, a definition, an interval or a setting. "
    return (
        "This statement has no = sign.",
        remedy + "To continue a line, end it with an operator. Start a comment with #.",
    )


def _misplaced(piece: Piece, earlier: list[Piece]) -> tuple[str, str]:
    """The cause and the remedy, for a mark that cannot follow the `earlier` pieces of its statement."""
    marks = {each.kind for each in earlier}
    if piece.kind in COMPARISONS and any(each.kind in BRACKETS and each.end > piece.at for each in earlier):
        remedy = "Give it brackets of its own, as in (t < 1) or (1 <= t < 2). Equality cannot be tested."
        return "This comparison cannot be read here.", remedy
    if piece.kind in COMPARISONS or (marks & COMPARISONS and piece.kind in RELATIONS):
        remedy = "Write it as in 0 <= t <= 10, after a comma. For a switch, put it in brackets: (t < 1)."
        return "An inequality is a statement of its own, with at most two signs.", remedy
    if piece.kind in RELATIONS and marks & RELATIONS or piece.kind == ";":
        remedy = "Close the brackets before it, and end each statement with ; or a new line."
        return f"This {piece.kind} is out of place.", remedy
    if piece.kind == ":":
        return "A colon belongs only after the name of a setting.", "Write / to divide."
    if piece.kind == "=" and earlier:
        return "This = stands inside brackets.", "Close them before it. Arguments take no keywords."
    return f"This {piece.text} is out of place.", "Remove it, or add what is missing before it."
