"""Characters to pieces, with every bracket matched. Marks that have several spellings get the grammar's."""

import re
import unicodedata
from functools import cache

from fdec.errors import FdecError
from fdec.syntax.grammar import terminal_pattern
from fdec.syntax.limits import MAX_NESTING
from fdec.syntax.source import Source
from fdec.syntax.spelling.characters import GREEK, to_ascii
from fdec.syntax.spelling.pieces import BRACKETS, TIGHT_COMMA, Piece, kinds, peek
from fdec.syntax.tree import NABLA

_FONTS = r"math(?:rm|cal|scr|bb|bf|it|sf|frak|op)|text(?:rm|it|bf|normal)?|operatorname\*?|mbox|boldsymbol|bm"
_SIZES = r"left|right|[bB]igg?[lr]?"
# Statements of other tools that declare names or load packages, and so say nothing about the problem.
_DECLARATIONS = r"""
    (?:from\ [\w.]+\ )?import\ [\w.*,\ ]+ | using\ [A-Z][\w,\ ]* | (?:syms|@variables|@parameters)\ [\w(),\ ]+
  | \w[\w,\ ]*=\ *(?:\w+\.)?(?:symbols|Symbol|Function)\(['"][\w,\ ]*['"][\w,=.\ ]*\)(?:\(\w\))?
  | restart | with\([A-Za-z]+\) | Clear(?:All)?\[[\w,"`*\ ]*\] | clear(?:\ all)? | close\ all | clc
"""
_TOKEN = r"""
    (?P<COMMENT> \#[^\r\n]* | (?:^|(?<=[\r\n;]))[ \t]*(?:%|//)[^\r\n]* | \(\*(?!\))(?:(?!\(\*)[\s\S])*?\*\)
      | (?:^|(?<=[\r\n;]))[ \t]*(?:{declarations})[ \t]*(?::(?=[ \t]*(?:[\r\n]|\Z))|(?=[\r\n;\#]|\Z)) )
  | (?P<WOLFRAM> \\\[(?:{wolfram})\] )
  | (?P<SPACE> [ \t\x1a]+ | \f(?![a-z]) | ~(?!=) | \\[,;:>\ ] | (?:\\|\.\.\.)[ \t]*(?:\r\n?|\n) )
  | (?:(?:np|numpy|math|cmath|mpmath|mp|sympy|sp|scipy|special)\.(?=[A-Za-z]))* (?P<NAME> {name} )
  | (?P<NUMBER> (?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)\*\^[+-]?[0-9]+ | {number} )
  | (?P<BREAK> \r\n? | \n | \\\\(?:\[[0-9.]+[a-z][a-z]\])? | && )
  | (?P<COMMA> (?<=[0-9]),(?=[0-9]) )
  | (?P<MAPLE> (?<=[a-z])\$(?=[0-9]) )
  | (?P<PAUSE> [$&] | \\[][()] | \\q?quad(?![A-Za-z])
      | (?:\\left\s*\\\{{\s*)?\\begin\s*\{{(?:(?:array|alignat\*?|alignedat)\}}\s*\{{[a-z0-9| ]*|[A-Za-z*]+)\}}
      | \\end\s*\{{[A-Za-z*]+\}} )
  | (?P<SEAM> \\! | \\(?:{sizes})\s*\. | \\(?:label|tag|hspace)\*?\{{[^{{}}]*\}}
      | \\(?:{fonts})\s+(?=[A-Za-z\\])
      | \\(?:(?:no)?limits|(?:display|text)style|nonumber|notag|rm|it|bf|cal)(?![A-Za-z]) )
  | (?P<FONT> \\(?:{fonts})\s*\{{ )
  | (?:\\(?:{sizes})(?![A-Za-z])\s*)? (?:
      (?P<COMMAND> \\[A-Za-z]+ )
    | (?P<MARK> \*\* | [=<>:]= | \.[*/^.] | \\[{{}}] | [-+*/^_=<>,;:.'"`!@|()\[\]{{}}] ) )
  | (?P<STRAY> [\s\S] )
"""
_MARKS = {"**": "^", "==": "=", ":=": "=", ".*": "*", "./": "/", ".^": "^", "\\{": "{", "\\}": "}", "`": "'"}
_COMMAND_MARKS = {
    "*": "cdot times ast star",
    "/": "div",
    "<=": "le leq leqslant",
    ">=": "ge geq geqslant",
    "<": "lt",
    ">": "gt",
    "=": "coloneqq equiv",
    "|": "vert lvert rvert mid",
    "[": "lbrack",
    "]": "rbrack",
    "'": "prime",
    "in": "in",
    ";": "forall",
}
_MARK_OF_COMMAND = {command: mark for mark, commands in _COMMAND_MARKS.items() for command in commands.split()}
_NAMED_COMMANDS = "sin cos tan cot sec csc sinh cosh tanh coth arcsin arccos arctan exp ln log min max erf erfc sgn"
_NAME_OF_COMMAND = (
    {name: name for name in [*GREEK.values(), *_NAMED_COMMANDS.split(), "ell", "hbar"]}
    | {f"var{name}": name for name in GREEK.values()}
    | {"infty": "inf", "imath": "i"}
)
# Wolfram's \[Tau] and \[CapitalOmega].
_WOLFRAM_LETTERS = {name.capitalize() if name.islower() else f"Capital{name}": name for name in GREEK.values()}
_CLOSERS = {"(": ")", "[": "]", "{": "}", "FONT": "}"}
_NESTING_MARKS = frozenset({*_CLOSERS, *_CLOSERS.values(), ";"})  # in an interval, a semicolon is a comma
_LOST_BACKSLASHES = {"\a": "a", "\b": "b", "\f": "f", "\v": "v"}


@cache
def _token_pattern() -> re.Pattern[str]:
    name, number = terminal_pattern("NAME"), terminal_pattern("NUMBER")
    parts = {"fonts": _FONTS, "sizes": _SIZES, "declarations": _DECLARATIONS, "wolfram": "|".join(_WOLFRAM_LETTERS)}
    return re.compile(_TOKEN.format(name=name, number=number, **parts), re.VERBOSE)


def scan(source: Source) -> list[Piece]:
    """The pieces of the whole text. A line's end is a BREAK; a PAUSE, such as \\quad, may end a statement."""
    return _nest(_flat_pieces(source), source)


def _flat_pieces(source: Source) -> list[Piece]:
    text, offsets = to_ascii(source.text)
    pieces, spaced = list[Piece](), False
    for found in _token_pattern().finditer(text):
        kind = found.lastgroup or ""
        if kind in ("SPACE", "COMMENT", "SEAM"):
            spaced = spaced or kind != "SEAM"
            continue
        word, at = found[kind], offsets[found.start()]
        if kind == "MARK":
            kind = word = _MARKS.get(word, word)
        elif kind == "COMMAND":
            kind, word = _command(word[1:])
        elif kind == "WOLFRAM":
            kind, word = "NAME", _WOLFRAM_LETTERS[word[2:-1]]
        elif kind in ("COMMA", "MAPLE"):
            kind, word = ",", TIGHT_COMMA if kind == "COMMA" else ","
        elif kind == "STRAY":
            raise _stray_character(source, at)
        elif word == "in":
            kind = word
        piece = Piece(kind, word, at, max(at + 1, offsets[found.end()]), spaced)
        pieces += [piece.make("'")] * 2 if kind == '"' else [piece]
        spaced = kind in ("BREAK", "PAUSE")
    return pieces


def _command(word: str) -> tuple[str, str]:
    if word == "nabla":
        return "NAME", NABLA
    if word in _MARK_OF_COMMAND:
        return _MARK_OF_COMMAND[word], _MARK_OF_COMMAND[word]
    return ("NAME", _NAME_OF_COMMAND[word]) if word in _NAME_OF_COMMAND else ("COMMAND", word)


def _stray_character(source: Source, at: int) -> FdecError:
    character = source.text[at]
    if character in _LOST_BACKSLASHES:
        cause = f"Python has turned \\{_LOST_BACKSLASHES[character]} into a control character here."
        return source.error(at, cause, 'Put LaTeX in a raw string: r"...".')
    if character in "·⋅":
        return source.error(at, "A dot between digits may be a decimal point or a product.", "Write . or * instead.")
    if character == "\ufffd":
        return source.error(at, "A character was lost here when the text was decoded.", "Save the file as UTF-8.")
    name = unicodedata.name(character, f"U+{ord(character):04X}").lower()
    shown = f"{character} ({name})" if character.isprintable() else name.upper()
    return source.error(at, f"The character {shown} has no meaning here.", "Remove it, or start a comment with #.")


def _nest(flat: list[Piece], source: Source) -> list[Piece]:
    enclosing: list[tuple[Piece, list[Piece]]] = []
    level: list[Piece] = []
    for index, piece in enumerate(flat):
        kind = piece.kind
        if kind not in _NESTING_MARKS:
            level.append(piece)
            continue
        in_interval = bool(enclosing) and _awaits_interval(enclosing[-1][1])
        if kind == "]" and peek(level, -1).kind == "in":
            piece, kind = piece.make("["), "["
        elif kind == "[" and in_interval and peek(flat, index + 1).kind in ("NOTHING", "BREAK", "PAUSE", ";", ","):
            kind = "]"
        if kind in _CLOSERS:
            if len(enclosing) == MAX_NESTING:
                raise too_deep(source, piece.at)
            enclosing.append((piece, level))
            level = []
        elif kind in (")", "]", "}"):
            if not enclosing:
                raise source.error(piece.at, f"This {kind} closes no bracket.", "Remove it, or add its partner.")
            inner, (opening, level) = level, enclosing.pop()
            half_open = in_interval and "}" not in (kind, _CLOSERS[opening.kind])
            if kind != _CLOSERS[opening.kind] and not half_open:
                raise _never_closed(opening, source)
            level += _closed(opening, inner, piece.end)
        else:
            level.append(piece.make(",") if kind == ";" and in_interval else piece)
    if enclosing:
        raise _never_closed(enclosing[-1][0], source)
    return level


def _awaits_interval(before: list[Piece]) -> bool:
    """After "in", or after the × of a rectangle."""
    return peek(before, -1).kind == "in" or (peek(before, -1).kind, peek(before, -3).kind) == ("*", "in")


def _closed(opening: Piece, inner: list[Piece], end: int) -> list[Piece]:
    if opening.kind in BRACKETS or not set(kinds(inner)) <= {"NAME", "in"}:
        bracket = opening.kind if opening.kind in BRACKETS else "{"
        return [Piece(bracket, bracket, opening.at, end, opening.spaced, inner)]
    # A change of font leaves its words as they are.
    return [word._replace(at=opening.at, end=end, spaced=word.spaced or opening.spaced) for word in inner]


def _never_closed(opening: Piece, source: Source) -> FdecError:
    return source.error(opening.at, "This bracket is never closed.", f"Add the {_CLOSERS[opening.kind]} that ends it.")


def too_deep(source: Source, at: int) -> FdecError:
    remedy = f"Keep to the limit of {MAX_NESTING} levels: give the inner parts names."
    return source.error(at, "The brackets are nested too deeply.", remedy)
