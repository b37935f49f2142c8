"""The words and signs for loads: `delta`, `floor`, `mod`, `piecewise`, `sum` and comparisons.

These words are common names too: delta is often an angle, and an unknown. So each is built in only in a text that
uses it as nothing but a function, and there it is respelt as a reserved name.
"""

from collections.abc import Collection, Iterator, Sequence

from fdec.syntax.source import Source
from fdec.syntax.spelling.comparisons import with_comparisons
from fdec.syntax.spelling.pieces import (
    BRACKETS,
    COMPARISONS,
    OPERAND_ENDS,
    RELATIONS,
    SIGNS,
    Piece,
    all_pieces,
    kinds,
    peek,
    split_at,
)
from fdec.syntax.tree import RESERVED

_SPELLINGS = {
    "delta": "delta dirac Dirac DiracDelta",
    "floor": "floor Floor",
    "ceil": "ceil Ceil ceiling Ceiling",
    "mod": "mod Mod",
    "piecewise": "piecewise Piecewise if If ifelse",
    "sum": "sum Sum",
}
WORDS = {spelling: RESERVED + word for word, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_FENCES = {"lfloor": ("rfloor", WORDS["floor"]), "lceil": ("rceil", WORDS["ceil"])}

Statements = Sequence[Sequence[Piece]]


def with_loads(statements: list[list[Piece]], source: Source, supplied: Collection[str]) -> list[list[Piece]]:
    """The statements with these words as reserved names, and with comparisons as calls."""
    nested = [inner for pieces in statements for piece in pieces if piece.inner for inner in all_pieces(piece.inner)]
    texts = {piece.text for piece in nested} | {piece.text for pieces in statements for piece in pieces}
    if texts.isdisjoint({*WORDS, *_FENCES}) and COMPARISONS.isdisjoint(kinds(nested)):
        return statements
    words = {word for word in texts & WORDS.keys() if word not in supplied and _is_built_in(word, statements)}
    return [with_comparisons(_respelt(pieces, words, source), source) for pieces in statements]


def _is_built_in(word: str, statements: Statements) -> bool:
    """Whether the word always has an argument, and is neither defined nor given a condition."""
    uses = list(_names_with_arguments(statements))
    arguments = [argument for name, _, argument in uses if name == word]
    for pieces in statements:
        head = [piece for piece in pieces[:8] if piece.kind != "'"]
        is_head = peek(head).text == word and kinds(head[1:3]) in (["(", "="], ["[", "="])
        if is_head and set(kinds(head[1].inner)) <= {"NAME", "NUMBER", ",", "_"}:
            return False
    if any(argument.kind not in ("(", "[") for argument in arguments):
        return False
    if word != "delta" or any(len(each.inner) > 1 and "NAME" in kinds(all_pieces(each.inner)) for each in arguments):
        return not (word == "delta" and any(map(_is_number, arguments)))
    # A text with only delta(t) needs another unknown: one with a prime, or with a value at a point.
    has_other = any(is_primed or _is_number(argument) for name, is_primed, argument in uses if name != word)
    return has_other and not any(map(_is_number, arguments))


def _is_number(argument: Piece) -> bool:
    return argument.kind in ("(", "[") and "NAME" not in kinds(all_pieces(argument.inner))


def _names_with_arguments(levels: Statements) -> Iterator[tuple[str, bool, Piece]]:
    """Each name, whether it has a prime, and the piece that follows."""
    for pieces in levels:
        for index, piece in enumerate(pieces):
            if piece.kind == "NAME":
                after = index + 1
                while peek(pieces, after).kind == "'":
                    after += 1
                yield piece.text, after > index + 1, peek(pieces, after)
        yield from _names_with_arguments([piece.inner for piece in pieces if piece.inner])


def _respelt(pieces: Sequence[Piece], words: Collection[str], source: Source) -> list[Piece]:
    """From the right, so that a sign finds what it acts on already respelt."""
    rest: list[Piece] = []  # in reverse
    for piece in reversed(pieces):
        if piece.kind in BRACKETS:
            rest.append(piece._replace(inner=_respelt(piece.inner, words, source)))
        elif piece.kind == "NAME" and piece.text in words:
            rest.append(piece._replace(text=WORDS[piece.text]))
        elif piece.kind == "COMMAND" and piece.text in _FENCES:
            rest.append(_fenced(piece, rest, source))
        elif piece.kind == "COMMAND" and piece.text == "sum":
            rest.append(_summed(piece, rest, source))
        else:
            rest.append(piece)
    return rest[::-1]


def _fenced(opening: Piece, rest: list[Piece], source: Source) -> Piece:
    """\\lfloor t \\rfloor as a call."""
    (closing, name), inner = _FENCES[opening.text], []
    while rest and rest[-1].text != closing:
        inner.append(rest.pop())
    if not rest:
        raise source.error(opening.at, "This bracket is never closed.", f"Add the \\{closing} that ends it.")
    rest.pop()
    return opening.enclose([opening.make("NAME", name), opening.enclose(inner, "(")], spaced=opening.spaced)


def _summed(sign: Piece, rest: list[Piece], source: Source) -> Piece:
    """\\sum_{k=1}^{7} as a call, on the product that follows it."""
    limits: dict[str, Sequence[Piece]] = {}
    while len(rest) > 1 and rest[-1].kind in ("_", "^") and rest[-1].kind not in limits:
        mark, limit = rest.pop(), rest.pop()
        limits[mark.kind] = limit.inner if limit.kind in BRACKETS else [limit]
    lower, term = split_at(limits.get("_", ()), "="), list[Piece]()
    while rest and rest[-1].kind not in (",", *RELATIONS):
        if rest[-1].kind in SIGNS and peek(term, -1).kind in (*OPERAND_ENDS, "|"):
            break
        term.append(rest.pop())
    if len(lower) != 2 or "^" not in limits or not term:
        raise source.error(sign.at, "A sum needs its index, both limits and a term.", "Write \\sum_{k=1}^{7} k t.")
    comma = sign.make(",")
    arguments = [*term, comma, *lower[0], comma, *lower[1], comma, *limits["^"]]
    return sign.enclose([sign.make("NAME", WORDS["sum"]), sign.enclose(arguments, "(")], spaced=sign.spaced)
