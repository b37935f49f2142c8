"""What a bracket after a function of the variable is: y(0) is a value, y(1 - y) a product, y(t - 1) a delay."""

import re

import sympy as sp

from fdec.model.nodes import At
from fdec.reading.algebra import LOCAL, OPERATOR, POINT_VALUE, UNKNOWN, VARIABLE
from fdec.reading.delays import note_delay, note_product
from fdec.reading.reader import Head, Reader
from fdec.reading.scope import Cursor, Quantity
from fdec.reading.usage import bracket_of
from fdec.syntax.tree import Factor, Group, Name, Number

_WRITE_TIMES = "For a product write * before the bracket."


def apply_point(reader: Reader, head: Head, factor: Factor, cursor: Cursor) -> sp.Expr:
    """The head at the point in the next bracket, or the head alone if that bracket is a factor."""
    following, value = cursor.peek(), head.value
    bracket = bracket_of(following)
    if following is None or bracket is None:
        return value
    dependencies = reader.algebra.dependencies(value)
    if not head.takes_point and not dependencies & (UNKNOWN | OPERATOR):
        return value
    if dependencies & LOCAL and dependencies & (UNKNOWN | OPERATOR):
        # Within an integral, y'(s) already has its point.
        return value
    if len(bracket.items) > 1 and dependencies & UNKNOWN and not bracket.tight_commas:
        raise reader.source.partial_derivative(bracket.at, "This unknown has several arguments")
    point = reader.contents(bracket)
    if not _is_argument(reader, head, point, following, bracket):
        return value
    is_detached = (following.spaced and not _spaces_arguments(reader, factor)) or factor.bracket == "{"
    if reader.dummies and is_detached and following.exponent and len(bracket.items[0].terms) > 1:
        # In y (t - s)^a and \frac{dy}{ds}(t - s)^a the bracket is more likely the kernel.
        remedy = "Give the unknown its argument, as in y(s) (t - s)^a or y'(s) (t - s)^a."
        raise reader.scope.ambiguous(bracket.at, "an argument or a factor", remedy)
    return reader.decorated(_taken_at(reader, value, point, factor, following, bracket), cursor.take(), cursor)


def _taken_at(
    reader: Reader, function: sp.Expr, point: sp.Expr, factor: Factor, argument: Factor, bracket: Group
) -> sp.Expr:
    """The function, which `factor` stands for, at a point that is fixed, moves, or is a variable of integration."""
    algebra = reader.algebra
    is_known = not algebra.dependencies(function) & (UNKNOWN | OPERATOR)
    if not algebra.dependencies(point) & (VARIABLE | LOCAL):
        if not is_known:
            reader.findings.points.append((point, bracket.items[0].at))
        return algebra.value_at(function, point, factor.at)
    if not is_known and (reader.dummies or algebra.dependencies(point) & LOCAL):
        return At(function, point)
    value = algebra.value_at(function, point, bracket.at)
    note_delay(reader, value, factor, argument)
    return value


def _spaces_arguments(reader: Reader, factor: Factor) -> bool:
    """Whether the text writes this name with a space before a plain argument, as in Maple's y \\left(t \\right)."""
    typed = rf"(?<!\w){re.escape(factor.name)}'* +(\\left)?\( *\\?\w+ *(\\right)?\)"
    return bool(factor.name and re.search(typed, reader.source.text))


def _is_argument(reader: Reader, head: Head, point: sp.Expr, factor: Factor, bracket: Group) -> bool:
    """Whether the bracket is the head's argument, and not a factor. That goes by what the bracket holds."""
    inside = reader.algebra.dependencies(point)
    is_unknown = bool(reader.algebra.dependencies(head.value) & UNKNOWN)
    if inside & (UNKNOWN | POINT_VALUE):
        return head.takes_point and is_unknown and _is_state_delay(reader, factor, bracket)
    if reader.dummies and (inside & LOCAL or point == reader.scope.variable):
        return is_unknown or (head.takes_point and (bracket.items[0].lone is not None or not factor.spaced))
    if inside & (VARIABLE | LOCAL):
        return _is_moving_point(reader, head, point, factor, bracket)
    return _is_fixed_point(reader, head, point, factor, bracket)


def _is_state_delay(reader: Reader, factor: Factor, bracket: Group) -> bool:
    """Whether a bracket that holds an unknown is as in y(t - y), and not as in y(1 - y)."""
    if not factor.spaced and _leads_with_variable(reader, bracket, True):
        return True
    note_product(reader, bracket)
    return False


def _is_moving_point(reader: Reader, head: Head, point: sp.Expr, factor: Factor, bracket: Group) -> bool:
    """Whether a known function of the variable in brackets is an argument, as in y(t - 1)."""
    is_lone = bracket.items[0].lone is not None
    if not head.takes_point:
        if point == reader.scope.variable and is_lone:
            raise reader.scope.ambiguous(bracket.at, "an argument or a factor", "Leave it out, or write * before it.")
        return False
    is_unknown = reader.algebra.dependencies(head.value) & UNKNOWN
    if (is_lone and point.is_Dummy) or (is_unknown and not factor.spaced):
        return True
    if is_unknown and _leads_with_variable(reader, bracket, False):
        remedy = f"{_WRITE_TIMES} For a delay leave out the space."
        raise reader.scope.ambiguous(bracket.at, "a delay or a factor", remedy)
    if factor.spaced:
        return False
    remedy = f"{_WRITE_TIMES} To pass an argument, define the function with one, as in f(t) = exp(-t)."
    raise reader.scope.ambiguous(bracket.at, "an argument or a factor", remedy)


def _is_fixed_point(reader: Reader, head: Head, point: sp.Expr, factor: Factor, bracket: Group) -> bool:
    """Whether a constant in brackets is a point. A sum such as I(gamma + mu) is too often a factor to presume so."""
    is_sum = len(bracket.items[0].terms) > 1
    if bracket.one_sided or (head.takes_point and not factor.spaced and not is_sum):
        return True
    if factor.spaced and is_sum:
        return False
    if reader.as_condition and reader.algebra.dependencies(head.value) & UNKNOWN:
        reader.findings.presumed_points.append(bracket.at)
        return True
    is_literal = point.is_Number if head.takes_point else isinstance(bracket.items[0].lone, Number)
    if is_literal or (head.takes_point and is_sum):
        remedy = f"{_WRITE_TIMES} For a value put one number or name in it, with no space before, as in y(1)."
        raise reader.scope.ambiguous(bracket.at, "a point or a factor", remedy)
    return False


def _leads_with_variable(reader: Reader, bracket: Group, then_minus: bool) -> bool:
    """Whether the bracket starts as a shifted or scaled argument does: (t - 2), (t/2), (q t)."""
    first, *others = bracket.items[0].terms
    if then_minus and (len(first.factors) > 1 or first.negative or not others or not others[0].negative):
        return False
    variable = reader.scope.variable.name
    return any(f.is_plain and f.joint != "/" and f.name == variable for f in first.factors)


def check_not_argument(reader: Reader, name: Name, factor: Factor, bracket: Group) -> None:
    """Refuse k(t) and k(0) where k is a constant: they are written as if k were a function."""
    meaning, item = reader.meaning(name.text), bracket.items[0]
    if isinstance(meaning, Quantity) and meaning.varies:
        return
    is_variable = reader.names_variable(item) or reader.bound.get(item.name or "") in reader.dummies
    if is_variable or bracket.one_sided or (isinstance(item.lone, Number) and not factor.spaced):
        role = "the variable" if name.text == reader.scope.variable.name else "a constant"
        remedy = f"{_WRITE_TIMES} Otherwise leave the bracket out, or let {name.text} be a function or an unknown."
        raise reader.source.error(bracket.at, f"{name.text} is {role}, so this bracket is ambiguous.", remedy)
