"""Where one statement ends and the next begins."""

import re
from collections.abc import Iterator, Sequence

from fdec.syntax.limits import LOOK_AHEAD
from fdec.syntax.source import Source
from fdec.syntax.spelling.pieces import RELATIONS, Piece, kinds, peek, split_at, unbracketed_text

_CONTINUING = RELATIONS | {"+", "-", "*", "/", "^", ":"}
_JOINING_WORDS = frozenset({"for", "with", "where", "and"})
_JOINING_PHRASES = frozenset({("subject", "to"), ("such", "that"), ("for", "all")})
_MAY_JOIN = _JOINING_WORDS.union(*_JOINING_PHRASES)
_EQUATION_NUMBER = re.compile("[0-9]+(?:[.-][0-9]+)*[a-d]?")
_WIDE_GAP = re.compile(r"quad|hspace|\t|(?:\s|~|\\[,;: ]){2}")


def split_statements(pieces: Sequence[Piece], source: Source) -> Iterator[list[Piece]]:
    for clause in _clauses(pieces, source):
        for statement in _split_at_pauses(clause):
            if statement[-1].kind == "." and len(statement) > 1:
                statement.pop()
            _refuse_equation_number(statement, source)
            if len(statement) == 1 and statement[0].kind in ("{", "[") and _has_relation(statement[0].inner):
                yield from split_statements(statement[0].inner, source)
            elif kinds(statement) != ["."]:
                yield statement


def _refuse_equation_number(statement: list[Piece], source: Source) -> None:
    """A number such as (2.1), set off at the end. After one space it may be an argument, which the reading tells."""
    last, before = statement[-1], peek(statement, -2)
    if last.kind != "(" or before.kind in _CONTINUING or not _EQUATION_NUMBER.fullmatch(unbracketed_text(last.inner)):
        return
    if len(statement) == 1 or _WIDE_GAP.search(source.text, before.end, last.at):
        raise source.equation_number(last.at)


def _has_relation(pieces: Sequence[Piece]) -> bool:
    return any(piece.kind in RELATIONS or piece.kind == ":" for piece in pieces)


def _clauses(pieces: Sequence[Piece], source: Source) -> list[list[Piece]]:
    clauses: list[list[Piece]] = [[]]
    tight_commas = []
    for index, piece in enumerate(pieces):
        clause = clauses[-1]
        if piece.kind == "BREAK" and (peek(clause, -1).kind in _CONTINUING or _row_goes_on(pieces, index)):
            continue
        if (
            piece.kind in ("BREAK", ";", ",")
            or (piece.text in _MAY_JOIN and _is_joining_word(pieces, index))
            or (piece.kind == ":" and _is_maple_end(pieces, index, clause))
        ):
            if piece.is_tight_comma:
                tight_commas.append((piece, len(clauses)))
            clauses.append([])
        elif piece.kind != "PAUSE" or not (peek(clause, -1).kind in _CONTINUING or _starts_relation(pieces, index + 1)):
            clause.append(piece)
    for comma, following in tight_commas:
        if not (_has_relation(clauses[following - 1]) and _has_relation(clauses[following])):
            raise source.decimal_comma(comma.at)
    return clauses


def _starts_relation(pieces: Sequence[Piece], index: int) -> bool:
    return peek(pieces, index).kind in RELATIONS


def _is_joining_word(pieces: Sequence[Piece], index: int) -> bool:
    word, before, after = pieces[index].text, peek(pieces[index - 1 : index]).text, peek(pieces, index + 1).text
    is_joining = word in _JOINING_WORDS or (word, after) in _JOINING_PHRASES or (before, word) in _JOINING_PHRASES
    return is_joining and not _starts_relation(pieces, index + 1)


def _row_goes_on(pieces: Sequence[Piece], index: int) -> bool:
    """Whether the line's end at `index` lies inside an equation of an aligned block: the next row is & + y."""
    row: list[Piece] = []
    is_aligned = False
    for position in range(index + 1, min(index + LOOK_AHEAD, len(pieces))):
        piece = pieces[position]
        if (
            piece.kind in (";", ",")
            or piece.text.startswith("\\end")
            or (piece.kind == "BREAK" and (row or is_aligned))
        ):
            break
        if piece.kind == "PAUSE":
            is_aligned |= piece.text == "&" and not row
        elif piece.kind == "BREAK" or not is_aligned:
            return False
        else:
            row.append(piece)
    return peek(row).kind in ("+", "-", "*") and not _has_relation(row)


def _is_maple_end(pieces: Sequence[Piece], index: int, clause: Sequence[Piece]) -> bool:
    """Whether a colon ends a statement, as Maple's may. That of a setting or of 0:0.1:2 does not."""
    after, second = peek(pieces, index + 1), peek(pieces, index + 2)
    starts_statement = after.spaced and (second.kind == "=" or after.text == "dsolve")
    if after.kind not in ("BREAK", "NOTHING") and not starts_statement:
        return False
    return not any(piece.kind == ":" for piece in reversed(clause)) and "=" in kinds(clause)


def _split_at_pauses(clause: list[Piece]) -> list[list[Piece]]:
    """A pause ends a statement where it has a whole one on each side. Elsewhere it is white space."""
    if "PAUSE" not in kinds(clause):
        return [clause] if clause else []
    statements: list[list[Piece]] = []
    complete = False
    for part in filter(None, split_at(clause, "PAUSE")):
        if not statements or (complete and _has_relation(part)):
            statements.append([])
        statements[-1] += part
        complete = complete or _has_relation(part)
    return statements
