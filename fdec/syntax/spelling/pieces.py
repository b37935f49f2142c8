"""Tokens, nested by their brackets: what the spelling passes work on."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

BRACKETS = ("(", "[", "{")
SIGNS = ("+", "-")
COMPARISONS = frozenset({"<", "<=", ">", ">="})
RELATIONS = COMPARISONS | {"=", "in"}
OPERAND_ENDS = frozenset({"NAME", "NUMBER", "'", "!", *BRACKETS})
TIGHT_COMMA = "0,0"


class Piece(NamedTuple):
    """`kind` is the mark itself for punctuation, the opening mark for brackets, and otherwise a word in capitals."""

    kind: str
    text: str
    at: int
    end: int
    spaced: bool = False
    inner: Sequence["Piece"] = ()

    @property
    def is_tight_comma(self) -> bool:
        return self.kind == "," and self.text == TIGHT_COMMA

    def make(self, kind: str, text: str = "", spaced: bool = False) -> "Piece":
        """A new piece that errors will locate at this one."""
        return Piece(kind, text or kind, self.at, self.end, spaced)

    def enclose(self, inner: Iterable["Piece"], bracket: str = "{", spaced: bool = False) -> "Piece":
        return Piece(bracket, bracket, self.at, self.end, spaced, tuple(inner))


NOTHING = Piece("NOTHING", "", 0, 0)


def peek(pieces: Sequence[Piece], index: int = 0) -> Piece:
    try:
        return pieces[index]
    except IndexError:
        return NOTHING


def kinds(pieces: Iterable[Piece]) -> list[str]:
    return [piece.kind for piece in pieces]


def all_pieces(pieces: Iterable[Piece]) -> list[Piece]:
    """Every piece at any depth, each bracket before what it holds."""
    found = []
    for piece in pieces:
        found.append(piece)
        if piece.inner:
            found += all_pieces(piece.inner)
    return found


def split_at(pieces: Iterable[Piece], kind: str) -> list[list[Piece]]:
    parts: list[list[Piece]] = [[]]
    for piece in pieces:
        if piece.kind == kind:
            parts.append([])
        else:
            parts[-1].append(piece)
    return parts


def unbracketed_text(pieces: Iterable[Piece]) -> str:
    return "".join(unbracketed_text(piece.inner) if piece.kind in BRACKETS else piece.text for piece in pieces)
