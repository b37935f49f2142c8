"""(-Delta)^s as one operator."""

from collections.abc import Collection, Iterator, Sequence

from fdec.syntax.spelling.pieces import BRACKETS, Piece, peek

DELTA = "Delta"


def with_laplacians(statements: list[list[Piece]], supplied: Collection[str]) -> list[list[Piece]]:
    """The statements with an operator for each such bracket, unless the text has a Delta of its own."""
    followers = [follower for pieces in statements for follower in _after_other_deltas(pieces)]
    if DELTA in supplied or any(follower.kind != "NAME" for follower in followers):
        return statements
    return [_replaced(pieces) for pieces in statements]


def _is_laplacian(pieces: Sequence[Piece], index: int) -> bool:
    inner = pieces[index].inner
    return len(inner) == 2 and (inner[0].kind, inner[1].text, peek(pieces, index + 1).kind) == ("-", DELTA, "^")


def _after_other_deltas(pieces: Sequence[Piece]) -> Iterator[Piece]:
    """What follows each Delta outside such brackets. A name follows the ordinary Laplacian, as in Delta u."""
    for index, piece in enumerate(pieces):
        if piece.text == DELTA:
            yield peek(pieces, index + 1)
        elif piece.kind in BRACKETS and not _is_laplacian(pieces, index):
            yield from _after_other_deltas(piece.inner)


def _replaced(pieces: Sequence[Piece]) -> list[Piece]:
    return [
        piece.make("OPERATOR", "D Laplacian", piece.spaced)
        if _is_laplacian(pieces, index)
        else piece._replace(inner=_replaced(piece.inner))
        if piece.inner
        else piece
        for index, piece in enumerate(pieces)
    ]
