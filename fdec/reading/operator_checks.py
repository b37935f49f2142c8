"""Checks that an operator and its operand are what was meant: D^a may be a power, and takes one factor only."""

import sympy as sp

from fdec.reading.algebra import POINT_VALUE, UNKNOWN, VARYING
from fdec.reading.builtins import BESSEL_J
from fdec.reading.reader import Reader
from fdec.reading.scope import Cursor, Quantity
from fdec.reading.usage import bracket_of
from fdec.syntax.spelling.operator_names import leading_label
from fdec.syntax.tree import Factor, Group, Number

PLAIN_D_NOTE = "D is not defined, and is read as the first derivative."


def has_whole_order(factor: Factor) -> bool:
    """Whether the exponent is written as a whole number above one, as a power's usually is."""
    atom = factor.exponent.atom if factor.exponent else None
    atom = atom.items[0].lone if isinstance(atom, Group) else atom
    return isinstance(atom, Number) and atom.value.denominator == 1 and atom.value > 1


def check_operand_follows(reader: Reader, factor: Factor, cursor: Cursor) -> None:
    """Refuse an operator with no operand, as in D^1/2 u."""
    following = cursor.peek()
    if following and following.joint == "/" and factor.exponent:
        cause = "An exponent ends at /, so this order is not a fraction."
        raise reader.source.error(factor.exponent.at, cause, "Bracket the order, as in D^(1/2) u.")
    if following is None or following.negative:
        remedy = "Put its operand after it, as in D^(1/2) u or I^(1/2)[-u]. Bracket an order that is a sum."
        raise reader.source.error(factor.at, "This operator has nothing to act on.", remedy)


def check_is_operator(reader: Reader, factor: Factor, cursor: Cursor) -> None:
    """Refuse or remark where the letter may be the user's own name, or a name that was left undefined."""
    name, following = factor.name, cursor.peek()
    assert following
    has_coefficient = cursor.peek(-2) is not None
    if name in reader.scope.own_names and name[0] != "D":
        _check_own_integral_letter(reader, factor)
    elif name in reader.scope.own_names:
        _check_own_d(reader, factor, following, has_coefficient)
    elif label := leading_label(name):
        if label in reader.scope.user_names or has_whole_order(factor):
            remedy = f"For the derivative write D_{label}^a. For a product write {label} * D^a, or define {name}."
            raise reader.scope.ambiguous(factor.at, "a derivative or a product", remedy)
        reader.scope.note(f"{name} is not defined, and is read as the derivative D_{label.upper()}.")
    elif name == "D" and factor.exponent is None:
        reader.scope.has_plain_d = True
        if has_coefficient:
            reader.scope.note(PLAIN_D_NOTE)
    elif BESSEL_J.fullmatch(name) and has_whole_order(factor) and following.bracket == "(":
        remedy = "Write besselj(0, t)^2, or I^2[...]."
        raise reader.scope.ambiguous(factor.at, "an integral or a power of a Bessel function", remedy)


def _check_own_integral_letter(reader: Reader, factor: Factor) -> None:
    """I^a[u] in a text that has an I of its own."""
    name = factor.name
    remedy = f"For a power of your {name} write * after the exponent."
    if has_whole_order(factor):
        remedy += " For the integral write D^(-2)[u]."
        raise reader.scope.ambiguous(factor.at, f"an integral or a power of your {name}", remedy)
    reader.scope.note(f"{name}^a before {name} or a square bracket is read as an integral. {remedy}")


def _check_own_d(reader: Reader, factor: Factor, operand: Factor, has_coefficient: bool) -> None:
    """D^a u in a text that has a D of its own."""
    name = factor.name
    is_marked = operand.bracket == "[" or operand.name == name
    if has_whole_order(factor) and not is_marked:
        remedy = f"For the power write {name}^2 * u. For the derivative write primes, or {name}^2[u]."
        raise reader.scope.ambiguous(factor.at, f"a derivative or a power of your {name}", remedy)
    if has_coefficient or not (is_marked or _is_unknown(reader, name)):
        reader.scope.note(f"{name}^a before a factor is read as an operator. For a power of {name}, write * after.")


def _is_unknown(reader: Reader, name: str) -> bool:
    meaning = reader.meaning(name)
    return isinstance(meaning, Quantity) and bool(reader.algebra.dependencies(meaning.value) & UNKNOWN)


def check_not_power(reader: Reader, factor: Factor, operand: Factor, value: sp.Expr) -> None:
    """Refuse D^(1/2) C where both are known: D may be a diffusivity, and this its square root times C."""
    name = factor.name
    if name not in reader.scope.user_names or _is_unknown(reader, name) or operand.bracket == "[":
        return
    if name[0] == "D" and not reader.algebra.dependencies(value) & (UNKNOWN | POINT_VALUE):
        remedy = f"For the power write * after it, as in {name}^(1/2) * C. For the derivative write {name}^(1/2)[C]."
        raise reader.scope.ambiguous(factor.at, f"a derivative or a power of your {name}", remedy)


def check_operand(reader: Reader, factor: Factor, operand: Factor, value: sp.Expr, cursor: Cursor) -> None:
    """An operator takes one factor. Refuse or remark where more was probably meant."""
    bracket, following = operand.atom, cursor.peek()
    if isinstance(bracket, Group) and operand.exponent and (bracket.bracket == "[" or bracket.items[0].name):
        remedy = "Write (D^a u)^2 or D^a[u^2]."
        raise reader.scope.ambiguous(operand.exponent.at, "a power of the operand or of the result", remedy)
    dependencies = reader.algebra.dependencies(value)
    if following is None or dependencies & UNKNOWN or (isinstance(bracket, Group) and bracket.bracket != "{"):
        return
    if not dependencies & VARYING:
        remedy = "Move the constant before the operator, or bracket the operand or the order: D^(2a) u, I^a[2 u]."
        raise reader.source.error(operand.at, "An operator takes only the next factor, which is a constant.", remedy)
    if following.joint != "/" and not bracket_of(following):
        place = reader.source.place(factor.at)
        reader.scope.note(f"The operator at line {place.line}, column {place.column} takes only the next factor.")
