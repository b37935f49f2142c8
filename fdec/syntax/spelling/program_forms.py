"""Parts of expressions as programs and plain text have them, put in the grammar's or LaTeX's form.

Each rule takes the pieces so far and those still to come. It returns whether it has moved some across.
"""

import re
from collections import deque
from collections.abc import Sequence, Set
from itertools import islice

from fdec.syntax.limits import LOOK_AHEAD, MAX_NESTING
from fdec.syntax.spelling.integral_sign import INTEGRAL_CALLS, integral_call
from fdec.syntax.spelling.leibniz import FRACTIONS, may_start_differential
from fdec.syntax.spelling.operator_names import LEIBNIZ, operator_letters
from fdec.syntax.spelling.pieces import BRACKETS, Piece, all_pieces, kinds, peek, split_at, unbracketed_text
from fdec.syntax.spelling.scanner import too_deep
from fdec.syntax.spelling.subscripts import TextContext

_INTEGRAL_WORD = re.compile(r"(?:[iI]nt|[iI]ntegral)(?:_(?P<lower>\w+))?")
# Each with the index that picks the value from its result, which also holds an error estimate.
_QUADRATURES = {"quad": "0", "quadgk": "1"}
_INTEGRAL_CALLS = (*INTEGRAL_CALLS, *_QUADRATURES)


def with_underscored_names(statements: list[list[Piece]]) -> list[list[Piece]]:
    """The statements with k_ as one name, if it somewhere stands where no subscript can follow: k_ = 1, k_*y."""
    levels = [*statements, *(piece.inner for each in statements for piece in all_pieces(each) if piece.inner)]
    marks = [(level, index) for level in levels for index, piece in enumerate(level[1:]) if piece.kind == "_"]
    names = {level[index].text for level, index in marks if _ends_in_underscore(level, index)}

    def joined(level: Sequence[Piece]) -> list[Piece]:
        done: list[Piece] = []
        for index, piece in enumerate(level):
            name, after = peek(done, -1), peek(level, index + 1)
            has_subscript = after.kind in ("NAME", "NUMBER", "{") and not after.spaced
            if piece.kind == "_" and name.text in names and not (piece.spaced or has_subscript):
                done[-1] = name._replace(text=name.text + "_", end=piece.end)
            else:
                done.append(piece._replace(inner=joined(piece.inner)) if piece.inner else piece)
        return done

    return [joined(each) for each in statements] if names else statements


def _ends_in_underscore(level: Sequence[Piece], index: int) -> bool:
    """For the piece at this index, which an underscore follows."""
    name, after, operand = level[index], peek(level, index + 2), peek(level, index + 3)
    if name.kind != "NAME" or name.text.partition("_")[0] in operator_letters():
        return False
    return after.kind in ("=", "/", "^", "'") or (after.kind == "*" and operand.kind in ("NAME", "NUMBER", "("))


def has_program_forms(words: Set[str]) -> bool:
    """Whether some rule below looks for one of these words and marks."""
    return not words.isdisjoint((".", "@", *_INTEGRAL_CALLS)) or any(map(_INTEGRAL_WORD.fullmatch, words))


def respell_program_forms(pieces: Sequence[Piece], context: TextContext) -> list[Piece]:
    """The pieces, at every depth, after all the rules below."""
    rest = deque(
        piece._replace(inner=respell_program_forms(piece.inner, context)) if piece.inner else piece for piece in pieces
    )
    done: list[Piece] = []
    while rest:
        rules = _RULES.get(rest[0].kind)
        if not (rules and any(rule(done, rest, context) for rule in rules)):
            done.append(rest.popleft())
    return done


def _integral_in_letters(done: list[Piece], rest: deque[Piece], context: TextContext) -> bool:
    """int_0^x f(s) ds and `integral from 0 to x of f(s) ds` get LaTeX's \\int."""
    word, found = rest[0], _INTEGRAL_WORD.fullmatch(rest[0].text)
    if (
        not found
        or context.is_defined(word.text)
        or not (peek(rest, 1).kind in ("^", "_") or peek(rest, 1).text == "from")
    ):
        return False
    ahead = list(islice(rest, LOOK_AHEAD))
    if not any(may_start_differential(piece) or piece.text in FRACTIONS for piece in ahead):
        return False
    texts, sign = [piece.text for piece in ahead], word.make("COMMAND", "int", word.spaced)
    if texts[1] != "from":
        lower = found["lower"]
        done += [sign, word.make("_"), word.make("NUMBER" if lower.isdigit() else "NAME", lower)] if lower else [sign]
        rest.popleft()
    elif "to" in texts and "of" in texts[texts.index("to") :]:
        to = texts.index("to")
        phrase = [rest.popleft() for _ in range(texts.index("of", to) + 1)]
        done += sign, word.make("_"), word.enclose(phrase[2:to]), word.make("^"), word.enclose(phrase[to + 1 : -1])
    else:
        return False
    return True


def _integral_call(done: list[Piece], rest: deque[Piece], context: TextContext) -> bool:
    """NIntegrate[f, {s, a, b}], int(f, s, [a b]), int(f, t', a, b), and quadratures of an anonymous function."""
    name, call = rest[0], peek(rest, 1)
    if name.text not in _INTEGRAL_CALLS or context.is_defined(name.text) or call.kind not in ("(", "["):
        return False
    arguments = _integral_arguments(name.text, call)
    if len(arguments) != 4 or not all(arguments):
        return False
    index = peek(rest, 2)
    is_indexed = index.kind == "[" and not index.spaced and name.text in _QUADRATURES
    if is_indexed and unbracketed_text(index.inner) != _QUADRATURES[name.text]:
        raise context.source.error(index.at, f"This is not the value that {name.text} returns.", "Remove the index.")
    for _ in range(3 if is_indexed else 2):
        rest.popleft()
    done += integral_call(name, *arguments)
    return True


def _integral_arguments(name: str, call: Piece) -> list[list[Piece]]:
    """The integrand, the dummy and the limits, if the call has one of those forms. Otherwise nothing."""
    integrand, *details = split_at(call.inner, ",")
    if anonymous := _anonymous_function(integrand):
        dummy, body = anonymous
        return [body, dummy, *details]
    if name == "NIntegrate" and len(details) == 1:
        return [integrand, *split_at(peek(details[0]).inner, ",")]
    if name == "int" and len(details) == 2 and kinds(details[1]) == ["["]:
        row = details[1][0].inner
        limits = split_at(row, ",") if "," in kinds(row) else [[piece] for piece in row]
        return [integrand, details[0], *limits]
    has_primed_dummy = len(details) == 3 and "'" in kinds(details[0])
    return [integrand, *details] if has_primed_dummy else []


def _anonymous_function(pieces: list[Piece]) -> tuple[list[Piece], list[Piece]] | None:
    """The argument and the body of MATLAB's @(s) f, Python's lambda s: f, or Julia's s -> f."""
    marks = kinds(pieces[:3])
    if marks[:2] == ["@", "("] and kinds(pieces[1].inner) == ["NAME"]:
        return list(pieces[1].inner), pieces[2:]
    if marks == ["NAME", "NAME", ":"] and pieces[0].text == "lambda":
        return pieces[1:2], pieces[3:]
    return (pieces[:1], pieces[3:]) if marks == ["NAME", "-", ">"] else None


def _sympy_method(done: list[Piece], rest: deque[Piece], context: TextContext) -> bool:
    """y(t).diff(t, 2) is diff(y(t), t, 2), and f.subs(t, 0) is (f)(0)."""
    dot, method, call = rest[0], peek(rest, 1), peek(rest, 2)
    arguments = split_at(call.inner, ",")
    is_value = method.text == "subs" and len(arguments) == 2 and unbracketed_text(arguments[0]) in context.variables
    if call.kind != "(" or not (method.text == "diff" or is_value) or peek(done, -1).kind not in ("NAME", *BRACKETS):
        return False
    start = len(done) - 1
    while done[start].kind in BRACKETS and not done[start].spaced and peek(done[:start], -1).kind in ("NAME", "("):
        start -= 1
    subject, spaced = done[start:], done[start].spaced
    if _depth(subject) > MAX_NESTING:
        raise too_deep(context.source, dot.at)
    if is_value:
        done[start:] = [dot.enclose([dot.enclose(subject, "("), call._replace(inner=arguments[1])], "(", spaced)]
    else:
        inner = [*subject, dot.make(","), *call.inner] if call.inner else subject
        done[start:] = [method.make("NAME", "Derivative", spaced), call._replace(inner=inner)]
    for _ in range(3):
        rest.popleft()
    return True


def _depth(pieces: Sequence[Piece]) -> int:
    return max((1 + _depth(piece.inner) for piece in pieces if piece.inner), default=0)


def _maple_repeated_d(done: list[Piece], rest: deque[Piece], context: TextContext) -> bool:
    """(D@@2)(y) is the second derivative."""
    bracket = rest[0]
    if [piece.text for piece in islice(bracket.inner, 3)] != ["D", "@", "@"]:
        return False
    rest.popleft()
    done += bracket.make("OPERATOR", LEIBNIZ, bracket.spaced), bracket.make("^"), bracket.enclose(bracket.inner[3:])
    return True


# By the kind of the piece that starts the form.
_RULES = {"NAME": (_integral_in_letters, _integral_call), ".": (_sympy_method,), "(": (_maple_repeated_d,)}
