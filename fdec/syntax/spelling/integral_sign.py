"""Integrals with a sign and a differential: \\int_0^t f(s) \\, ds, ∫_0^t dt' f(t') and int_0^x f(s) ds."""

from collections import deque
from collections.abc import Sequence
from itertools import islice, takewhile

from fdec.syntax.limits import LOOK_AHEAD
from fdec.syntax.spelling.characters import GREEK
from fdec.syntax.spelling.leibniz import (
    DERIVATIVE_COMMANDS,
    FRACTIONS,
    may_start_differential,
    take_denominator,
    with_plain_d,
)
from fdec.syntax.spelling.pieces import BRACKETS, RELATIONS, SIGNS, Piece, kinds, peek, split_at, unbracketed_text
from fdec.syntax.spelling.subscripts import ACCENTS, TextContext, take_scripts
from fdec.syntax.tree import RESERVED

INTEGRAL = RESERVED + "int"
INTEGRAL_CALLS = (INTEGRAL, "int", "Int", "integral", "Integral", "integrate", "Integrate", "NIntegrate")
_EXAMPLE = "Write it as in \\int_0^t f(s) \\, ds, or int(f(s), s, 0, t)."
_LONGEST_DIFFERENTIAL = 8  # pieces; d \tilde{t}_1' has six
_TERM_ENDS = ("NOTHING", ",", *SIGNS, *RELATIONS)


def integral(sign: Piece, rest: deque[Piece], context: TextContext) -> list[Piece]:
    """The call int(f, s, a, b) for the integral that `sign` starts. Its pieces are taken from `rest`."""
    limits = take_scripts(rest, context.source)
    ends = split_at(limits["_"][0].inner, ",") if kinds(limits.get("_", [])) == ["["] else []
    if len(limits) == 1 and len(ends) == 2:
        limits = {"_": ends[0], "^": ends[1]}
    if len(limits) != 2:
        raise context.source.error(sign.at, "This integral needs both its limits.", _EXAMPLE)
    found = _take_integrand(rest, context)
    if found is None:
        cause = "This integral has no differential of a variable, such as ds, outside all brackets."
        raise context.source.error(sign.at, cause, f"{_EXAMPLE} For a smooth function, dy(s) is y'(s) ds.")
    integrand, typed = found
    dummy = typed[0].make("NAME", _spelt(typed))
    integrand += _take_after_differential(rest, integrand, typed, [*limits["_"], *limits["^"]], context)
    lower, upper = (_without_name(limits[mark], dummy.text) for mark in "_^")
    return integral_call(sign, integrand or [sign.make("NUMBER", "1")], typed, lower, upper)


def integral_call(
    near: Piece, integrand: Sequence[Piece], dummy: Sequence[Piece], lower: Sequence[Piece], upper: Sequence[Piece]
) -> list[Piece]:
    """The pieces of int(integrand, dummy, lower, upper). A dummy such as t' becomes one name."""
    name, comma = dummy[0].make("NAME", _spelt(dummy)), near.make(",")
    arguments = [*_with_one_name(integrand, dummy, name.text), comma, name, comma, *lower, comma, *upper]
    return [near.make("NAME", INTEGRAL, near.spaced), near.enclose(arguments, "(")]


def _without_name(limit: list[Piece], dummy: str) -> list[Piece]:
    """The 0 of a limit that is written s = 0."""
    return limit[kinds(limit).index("=") + 1 :] if _spelt(limit).startswith(f"{dummy}=") else limit


def _take_integrand(rest: deque[Piece], context: TextContext) -> tuple[list[Piece], list[Piece]] | None:
    """The integrand, and the variable of integration as it was typed."""
    integrand: list[Piece] = []
    open_integrals = 0
    while rest and rest[0].kind not in RELATIONS:
        dummy, length = ([], 0) if peek(integrand, -1).kind in ("/", "^", "_") else _differential(rest, context)
        if dummy and open_integrals:
            open_integrals -= 1
            integrand += [rest.popleft() for _ in range(length)]
            continue
        for _ in range(length):
            rest.popleft()
        if not dummy and (dummy := _lift_from_fraction(rest, integrand, context)) and open_integrals:
            open_integrals -= 1
            integrand += [dummy[0].make("COMMAND", "d", True), *dummy]
        elif dummy:
            return integrand[: -1 if peek(integrand, -1).kind == "*" else None], dummy
        else:
            open_integrals += _is_sign(rest[0])
            integrand.append(rest.popleft())
            # The arguments of a command hold no differential of this integral: \frac{dy}{ds}, \sqrt{dx}.
            arguments = 2 if integrand[-1].text in (*FRACTIONS, *DERIVATIVE_COMMANDS) else 1
            for _ in range(arguments if integrand[-1].kind == "COMMAND" else 0):
                if peek(rest).kind == "{":
                    integrand.append(rest.popleft())
    return None


def _take_after_differential(
    rest: deque[Piece], integrand: list[Piece], dummy: list[Piece], limits: list[Piece], context: TextContext
) -> list[Piece]:
    """The rest of the term, where it belongs to the integrand: physicists write \\int ds f(s) and \\int f(s) ds/s."""
    term: list[Piece] = []
    for index, piece in enumerate(rest):
        is_inner_sign = piece.kind in SIGNS and peek(term, -1).kind in ("^", "*", "/")
        if piece.kind in _TERM_ENDS and not is_inner_sign:
            break
        if _is_sign(piece) and (integrand or not _is_inner(list(islice(rest, index, index + LOOK_AHEAD)), dummy)):
            break
        term.append(piece)
    if not term or (
        integrand and (not _mentions(_without_integrals(term), dummy) or {*SIGNS} & {*kinds(integrand[1:])})
    ):
        return []
    if _has_meaning_outside(dummy, limits, context):
        is_constant = all(piece.kind in ("NUMBER", "*", "/") or piece.text in context.numbers for piece in term)
        if integrand or is_constant:
            return []
        cause = "This is ambiguous: what follows the differential may be inside the integral or outside."
        raise context.source.error(term[0].at, cause, f"Put d{_spelt(dummy)} at the end of the integrand.")
    for _ in term:
        rest.popleft()
    return term if integrand or term[0].kind not in ("*", "/") else [term[0].make("NUMBER", "1"), *term]


def _has_meaning_outside(dummy: list[Piece], limits: list[Piece], context: TextContext) -> bool:
    """Whether the dummy's name is also defined, or is the variable. Of x and t, the one in the limits is that."""
    name = _spelt(dummy)
    if context.is_defined(name) or name in context.dummies or _mentions(limits, dummy):
        return True
    return name in context.variables and not any(piece.text in context.variables for piece in limits)


def _is_inner(later: list[Piece], dummy: list[Piece]) -> bool:
    """Whether the integral that leads `later` depends on the dummy, and does not just use the same letter."""
    return _mentions(later, dummy) and not _mentions(later, [dummy[0]._replace(text="d" + dummy[0].text), *dummy[1:]])


def _without_integrals(pieces: Sequence[Piece]) -> list[Piece]:
    """The pieces up to the first integral at each depth, which may have a dummy of the same name."""
    kept = takewhile(lambda piece: not (_is_sign(piece) or piece.text in INTEGRAL_CALLS), pieces)
    return [piece._replace(inner=_without_integrals(piece.inner)) for piece in kept]


def _is_sign(piece: Piece) -> bool:
    return (piece.kind, piece.text) == ("COMMAND", "int")


def _differential(pieces: Sequence[Piece], context: TextContext) -> tuple[list[Piece], int]:
    """The s of a leading ds, d s, {\\rm d}s' or dt_{1}, and the number of pieces that it takes; or nothing and 0.

    A `d` that the user has defined is a factor, unless nothing but its s follows.
    """
    if not may_start_differential(peek(pieces)) or pieces[0].kind == "(":
        return [], 0
    typed = list(islice(pieces, _LONGEST_DIFFERENTIAL))
    after = _after_d(typed, context)
    dummy = _leading_name(after)
    left = after[len(dummy) :]
    is_factor = typed[0].text == "d" and typed[0].kind == "NAME" and "d" in context.assigned
    ends_a_piece = len(left) < len(typed) and left == typed[len(typed) - len(left) :]
    if not dummy or not ends_a_piece or (is_factor and peek(left).kind not in _TERM_ENDS):
        return [], 0
    return ([], 0) if _is_of_function(dummy, left, context) else (dummy, len(typed) - len(left))


def _after_d(typed: list[Piece], context: TextContext) -> list[Piece]:
    """What follows the leading d, whether that is a piece of its own or the first letter of a name. Else nothing."""
    first, *others = with_plain_d(typed)
    if first.text == "d":
        is_braced = peek(others).kind == "{" and kinds(others[0].inner) == ["NAME"]
        return [*others[0].inner, *others[1:]] if is_braced else others
    if _is_dummy_name(first.text[1:]) and first.text not in context.assigned:
        return [first._replace(text=first.text[1:]), *others]
    return []


def _is_of_function(name: list[Piece], following: list[Piece], context: TextContext) -> bool:
    """Whether the differential of this name is that of a function, as in dy/ds and dy(s)."""
    if peek(following).kind == "/" and peek(following, 1).kind != "(" and may_start_differential(peek(following, 1)):
        return True
    argument = following[0].inner if peek(following).kind == "(" and not following[0].spaced else ()
    return kinds(argument) == ["NAME"] and not (
        context.is_defined(argument[0].text) or _spelt(argument) == _spelt(name)
    )


def _is_dummy_name(name: str) -> bool:
    """Whether the name is one letter, Latin or Greek, with at most a number for a subscript."""
    stem = name.rstrip("0123456789").removesuffix("_")
    return (len(stem) == 1 and stem.isalpha()) or stem in GREEK.values()


def _leading_name(pieces: Sequence[Piece]) -> list[Piece]:
    """The name that leads the pieces, with its accent, subscript and primes."""
    length = 1
    if peek(pieces).kind == "COMMAND" and pieces[0].text in ACCENTS and peek(pieces, 1).kind in ("NAME", "{"):
        length = 2
    elif peek(pieces).kind != "NAME":
        return []
    while True:
        mark, script = peek(pieces, length), peek(pieces, length + 1)
        if mark.kind == "'":
            length += 1
        elif (mark.kind == "_" and not mark.spaced) or (mark.kind == "^" and set(unbracketed_text([script])) == {"'"}):
            length += 2
        else:
            return list(pieces[:length])


def _spelt(name: Sequence[Piece]) -> str:
    """One text for all the ways to type a name: t', t^{\\prime}; t_1, t_{1}."""
    return unbracketed_text(name).replace("^", "")


def _mentions(pieces: Sequence[Piece], dummy: Sequence[Piece]) -> bool:
    """Whether the dummy stands among the pieces, at any depth."""
    starts = (_leading_name(pieces[index : index + _LONGEST_DIFFERENTIAL]) for index in range(len(pieces)))
    return _spelt(dummy) in map(_spelt, starts) or any(_mentions(piece.inner, dummy) for piece in pieces)


def _with_one_name(pieces: Sequence[Piece], dummy: Sequence[Piece], name: str) -> list[Piece]:
    """The pieces with each occurrence of the dummy, such as t' or \\tilde{t}, made one NAME."""
    renamed, index = [], 0
    while index < len(pieces):
        piece, found = pieces[index], _leading_name(pieces[index : index + _LONGEST_DIFFERENTIAL])
        if found and _spelt(found) in (_spelt(dummy), "d" + _spelt(dummy)):
            renamed.append(piece.make("NAME", _spelt(found).removesuffix(_spelt(dummy)) + name, piece.spaced))
            index += len(found)
        else:
            is_group = piece.kind in BRACKETS
            renamed.append(piece._replace(inner=_with_one_name(piece.inner, dummy, name)) if is_group else piece)
            index += 1
    return renamed


def _lift_from_fraction(rest: deque[Piece], integrand: list[Piece], context: TextContext) -> list[Piece]:
    """The s of \\frac{f(s) ds}{g(s)}, if that leads `rest`. The fraction then moves to the integrand, without it."""
    is_fraction = rest[0].text in FRACTIONS and peek(rest, 1).kind == peek(rest, 2).kind == "{"
    if not is_fraction or take_denominator(deque(rest[2].inner), context) is not None:
        return []
    numerator = list(rest[1].inner)
    for start in range(max(0, len(numerator) - _LONGEST_DIFFERENTIAL), len(numerator)):
        dummy, length = _differential(numerator[start:], context)
        if dummy and start + length == len(numerator):
            command, above, below = rest.popleft(), rest.popleft(), rest.popleft()
            kept = numerator[: start - 1 if peek(numerator[:start], -1).kind == "*" else start]
            integrand += command, above._replace(inner=kept or [above.make("NUMBER", "1")]), below
            return dummy
    return []
