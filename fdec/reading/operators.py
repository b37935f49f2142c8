"""Operators with their orders, limits and operands: D_C^a u, {}_0 I_t^a [u], primes, diff(u, t) and CaputoD."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from fdec.errors import FdecError
from fdec.model.nodes import At
from fdec.model.operators import Bare, Operator, Ordinary, derivative_called, operator_named
from fdec.model.operators.named import Hadamard, Hilfer, Named, governed
from fdec.reading import operator_checks, sides
from fdec.reading.algebra import LOCAL, OPERATOR, POINT_VALUE, UNKNOWN, VARIABLE, VARYING
from fdec.reading.reader import Reader
from fdec.reading.scope import Cursor, Quantity, Terminal
from fdec.reading.usage import DEFAULT_VARIABLES, bracket_of, integration_range
from fdec.syntax.spelling.operator_names import LEIBNIZ, can_be_limit, is_label, labelled, operator_kind
from fdec.syntax.tree import Factor, Group, Name, Number, Sum, WrittenOperator

MAX_ORDER = 20
_SUBSCRIPT_PARTS = re.compile(r"[0-9]+|[^_0-9][^_]*")


class _Stated(NamedTuple):
    """An operator's class, and the limits that the text states for it."""

    kind: type[Operator]
    lower: sp.Expr | None = None
    upper: sp.Expr | None = None
    side: str | None = None


def read_operator(reader: Reader, factor: Factor, cursor: Cursor) -> tuple[sp.Expr, bool]:
    """The operator on its operand, and whether a point may follow."""
    spelling, call = _decoded(reader, factor), bracket_of(cursor.peek())
    if factor.primes or factor.factorial or (factor.exponent is None and spelling.kind not in (Bare, Ordinary)):
        raise reader.source.error(factor.at, "This operator needs an order.", "Write it as in D_C^(1/2) u.")
    if factor.exponent is None and call and len(call.items) > 1:
        return read_derivative_call(reader, LEIBNIZ, factor, cursor)
    operator_checks.check_operand_follows(reader, factor, cursor)
    operator_checks.check_is_operator(reader, factor, cursor)
    if factor.exponent:
        spelling = spelling._replace(kind=_kind_meant(reader, spelling.kind, factor.exponent))
    parameters = _parameters(reader, spelling.kind, factor.exponent, cursor) if factor.exponent else [sp.S.One]
    operand = cursor.take()
    head = reader.head(operand, cursor, is_operand=True)
    operator_checks.check_not_power(reader, factor, operand, head.value)
    operator_checks.check_operand(reader, factor, operand, head.value, cursor)
    if factor.exponent is None:
        spelling = spelling._replace(kind=Ordinary)
    is_complete = bracket_of(cursor.peek(-1)) is not None and cursor.peek(-1) is not operand
    return _apply(reader, spelling, parameters, head.value, factor.at), head.takes_point or not is_complete


def read_derivative_call(reader: Reader, operator: str, factor: Factor, cursor: Cursor) -> tuple[sp.Expr, bool]:
    """diff(y, t, 2), D[y[t], {t, 2}], Derivative[2][y], CaputoD[y[t], {t, a}] and their kin, as the named operator."""
    kind = operator_named(operator)
    assert kind is not None
    argument = cursor.take()
    call, name = argument.atom, factor.name or "D"
    assert isinstance(call, Group)
    operand, details = call.items[0], list(integration_range(call))
    if name == "Derivative" and not details and bracket_of(cursor.peek()):
        argument = cursor.take()
        assert isinstance(argument.atom, Group)
        operand, details = argument.atom.items[0], [operand, *argument.atom.items[1:]]
    variables = []
    while details and _is_variable_name(reader, details[0]):
        variables.append(_limit(reader, details.pop(0)))
    has_surplus = len(details) > 1 or (details and len(variables) > 1)
    if has_surplus or (kind is not Ordinary and not details) or not factor.is_plain:
        raise _malformed_call(reader, name, call, details)
    order = reader.sum(details[0]) if details else sp.Integer(max(1, len(variables)))
    _check_any_order(reader, order, details[0].at if details else call.at)
    spelling = _Stated(kind, upper=variables[0] if variables else None)
    value = _apply(reader, spelling, [order], reader.sum(operand), factor.at)
    return reader.decorated(value, argument, cursor), True


def _malformed_call(reader: Reader, name: str, call: Group, details: Sequence[Sum]) -> FdecError:
    """`details` are the arguments after the function and the variables."""
    if len(details) == 2 and all(isinstance(detail.lone, Number) for detail in details):
        return reader.source.decimal_comma(details[1].at - 1)
    remedy = "Write it as in diff(y, t, 2) or CaputoD[y[t], {t, 1/2}]."
    return reader.source.error(call.at, f"{name} takes a function, the variable and an order.", remedy)


def primed(reader: Reader, value: sp.Expr, count: int, at: int) -> sp.Expr:
    if not reader.algebra.dependencies(value) & VARYING or value == reader.scope.variable:
        remedy = "A prime is a derivative, and cannot be part of a name. For a value write y'(0)."
        raise reader.source.error(at, "This prime stands on a constant or on the variable.", remedy)
    check_order(reader, sp.Integer(count), at)
    return _apply(reader, _Stated(Ordinary), [sp.Integer(count)], value, at)


def check_order(reader: Reader, order: sp.Expr, at: int) -> float:
    if reader.algebra.dependencies(order) & VARYING:
        raise _variable_order(reader, at)
    value = reader.scope.real_constant(order, at, "An order")
    if abs(value) > MAX_ORDER:
        raise reader.source.unsupported(at, "This order is too large.", f"Keep to the limit of {MAX_ORDER}.")
    return value


def _check_any_order(reader: Reader, order: sp.Expr, at: int) -> None:
    """An operator's order may also be a known function of the variable."""
    dependencies = reader.algebra.dependencies(order)
    if dependencies & VARIABLE and not dependencies & (UNKNOWN | POINT_VALUE | OPERATOR | LOCAL) and not reader.dummies:
        reader.scope.root.has_conventions = True
    else:
        check_order(reader, order, at)


def _variable_order(reader: Reader, at: int) -> FdecError:
    cause = "This variable order is not supported: only that of an operator outside any integral may vary, and only "
    cause += "as a known function."
    return reader.source.unsupported(at, cause, "Use a constant, or write as in D_C^(a(t)) u with a(t) defined.")


def _kind_meant(reader: Reader, kind: type[Operator], exponent: Factor | None = None) -> type[Operator]:
    """A bare D is the named derivative that `derivative:` selects. The label H with two parameters is Hilfer's."""
    chosen = derivative_called(reader.scope.derivative) if reader.scope.derivative else None
    if kind is Bare and chosen and issubclass(chosen, Named):
        reader.scope.note(f"D is read as the {chosen.spelling.title} derivative, as the `derivative:` setting says.")
        return chosen
    return Hilfer if kind is Hadamard and exponent and len(_listed(exponent)) == 2 else kind


def _listed(exponent: Factor) -> tuple[Sum, ...]:
    """The items of ^(a, b), ^{a, b} or ^{(a, b)}."""
    items = exponent.atom.items if isinstance(exponent.atom, Group) and exponent.is_plain else ()
    return items[0].lone.items if len(items) == 1 and isinstance(items[0].lone, Group) else items


def _parameters(reader: Reader, kind: type[Operator], exponent: Factor, cursor: Cursor) -> list[sp.Expr]:
    """The order, and after it any other parameters that the operator has, as in D_Hilfer^(a, b)."""
    names = kind.parameter_names
    items = _listed(exponent)
    if len(names) == 1 and len(items) == 2 and not all(isinstance(item.lone, Number) for item in items):
        remedy = "For Hilfer's derivative write D_Hilfer^(a, b). For a tempered one, or psi, write as in tempering: 2."
        raise reader.source.error(items[1].at, "This operator takes one order, and nothing else.", remedy)
    if len(names) == 1:
        return [_order(reader, exponent, cursor)]
    if len(items) != len(names):
        cause = f"The {kind.spelling.title} operator takes {len(names)} parameters."
        raise reader.source.error(exponent.at, cause, f"Write {kind.spelling.name}^({', '.join(names)}) u.")
    values = [reader.sum(item) for item in items]
    check_order(reader, values[0], items[0].at)
    for name, value, item in zip(names[1:], values[1:], items[1:], strict=True):
        reader.scope.real_constant(value, item.at, f"The {name}")
    return values


def _order(reader: Reader, exponent: Factor, cursor: Cursor) -> sp.Expr:
    if isinstance(exponent.atom, Name):
        bracket, after = bracket_of(cursor.peek()), cursor.peek(1)
        has_argument = bracket and reader.names_variable(bracket.items[0]) and after and not after.joint
        meaning = reader.meaning(exponent.atom.text)
        if has_argument and isinstance(meaning, Quantity) and not meaning.varies:
            raise _variable_order(reader, exponent.at)
        if has_argument:
            cursor.take()
    order = reader.factor(exponent, Cursor())
    _check_any_order(reader, order, exponent.at)
    return order


def _apply(reader: Reader, spelling: _Stated, parameters: Sequence[sp.Expr], operand: sp.Expr, at: int) -> sp.Expr:
    """The operator's node."""
    algebra, variable = reader.algebra, reader.scope.variable
    kind = _class_of(reader, spelling, parameters, at)
    if not algebra.dependencies(operand) & LOCAL:
        return algebra.checked(kind(*parameters, operand), at)
    # Within an integral, d/ds y(s) is y' at s.
    dummy = reader.dummies[-1] if reader.dummies else None
    function = algebra.substitute(operand, {dummy: variable}, at) if dummy else operand
    if (
        algebra.dependencies(operand) & (VARIABLE | UNKNOWN)
        or algebra.dependencies(function) & LOCAL
        or variable in (spelling.lower, spelling.upper)
    ):
        cause = "This operator acts on more than a function of the variable of integration."
        raise reader.source.unsupported(at, cause, "Write it as in y'(s) or (D^a y)(s).")
    return algebra.checked(At(kind(*parameters, function), dummy), at)


def _class_of(reader: Reader, spelling: _Stated, parameters: Sequence[sp.Expr], at: int) -> type[Operator]:
    """The class of the node, under the text's settings and from its side.

    Leibniz's notation with an order that is not whole means a bare D.
    """
    scope, kind, order = reader.scope, spelling.kind, parameters[0]
    if kind is Ordinary and order.is_Integer and order > 0:
        return kind
    if kind is Ordinary:
        kind = _kind_meant(reader, Bare)
    if len(parameters) != len(kind.parameter_names):
        raise reader.source.error(at, "This notation has no place for a type.", "Write D_Hilfer^(a, b) u.")
    scope.root.has_conventions |= issubclass(kind, Named)
    if scope.governs_operators:
        kind = governed(kind)
    if spelling.kind.is_two_sided:
        if spelling.lower is not None or spelling.side or kind is not spelling.kind or order.has(scope.variable):
            cause = "A two-sided derivative takes no limits, side, variable order, `tempering:` or `psi:`."
            raise reader.source.unsupported(at, cause, "Write it as in (-Delta)^0.4 u or D_Riesz^0.8 u.")
        return kind
    kind = sides.with_side(scope, kind, _record_terminal(reader, spelling, at), at)
    if not kind.is_causal and order.has(scope.variable):
        cause = "Where left- and right-sided operators mix, those from the far end take no variable order."
        raise reader.source.unsupported(at, cause, "Give it a constant order.")
    return kind


def _record_terminal(reader: Reader, spelling: _Stated, at: int) -> str:
    """Note where the operator starts, and return that side: {}_a D_t is left, and {}_t D_b and D_{b-} are right."""
    _, lower, upper, side = spelling
    runs = [
        limit is not None and limit.is_Symbol and reader.algebra.dependencies(limit) & VARYING
        for limit in (lower, upper)
    ]
    if lower is None and (upper is None or runs[1]):
        terminal = Terminal(side or reader.scope.side or "left", None, at)
    elif not runs[0] and (upper is None or runs[1]):
        terminal = Terminal("left", lower, at)
    elif not runs[1] and (lower is None or runs[0]):
        terminal = Terminal("right", upper, at)
    else:
        remedy = f"Write it as in {{}}_0 D_{reader.scope.variable}^a, or leave the limits out."
        raise reader.source.error(at, "One limit of an operator is the variable, and the other a constant.", remedy)
    if side not in (None, terminal.side):
        raise reader.source.error(at, "This operator's limits and its side disagree.", "Keep one of the two.")
    reader.scope.terminals.append(terminal)
    return terminal.side


def _decoded(reader: Reader, factor: Factor) -> _Stated:
    """The operator that the factor stands for, whether it was written as {}_0^C D or as the name D_C_0."""
    atom = factor.atom
    assert isinstance(atom, WrittenOperator | Name)
    if isinstance(atom, WrittenOperator):
        letter, labels = atom.letter, list(atom.labels)
        limits = [_limit(reader, limit.items[0]) if limit else None for limit in (atom.lower, atom.upper)]
    else:
        letter, (labels, limits) = atom.text.partition("_")[0][-1], _labels_and_limits(reader, atom)
    side, labels = sides.stated_side(reader.scope, labels, atom.at)
    kind = Ordinary if letter == LEIBNIZ else operator_kind(letter, labels, reader.source, atom.at)
    return _Stated(kind, limits[0], limits[1], side)


def _labels_and_limits(reader: Reader, name: Name) -> tuple[list[str], list[sp.Expr | None]]:
    """The labels in a name such as D_C_0, and its lower and upper limit. The c of I_c is a limit, if it is defined."""
    stem, _, subscript = name.text.partition("_")
    letter, labels = stem[-1], [stem[:-1]] if stem[:-1] else []
    lower = upper = None
    for part in [subscript] if reader.meaning(subscript) else _SUBSCRIPT_PARTS.findall(subscript):
        is_kind = labelled(letter, part) is not None and not can_be_limit(part)
        if is_label(part, reader.scope.user_names) and (not reader.meaning(part) or is_kind):
            labels.append(part)
            continue
        limit = _subscript_limit(reader, part, name)
        if reader.algebra.dependencies(limit) & VARYING or lower is not None:
            upper = limit
        else:
            lower = limit
    return labels, [lower, upper]


def _subscript_limit(reader: Reader, part: str, operator: Name) -> sp.Expr:
    meaning = reader.meaning(part)
    if part.isascii() and part.isdigit() and len(part) < 16:
        return sp.Integer(int(part))
    _check_one_variable(reader, part, operator.at)
    if isinstance(meaning, Quantity) and not meaning.varies:
        return meaning.value
    remedy = f"Write D_C^a, D_RL^a or I^a. If {operator.text} is a name, define it."
    raise reader.source.error(operator.at, f"{operator.text} is not defined, and is not an operator.", remedy)


def _limit(reader: Reader, limit: Sum) -> sp.Expr:
    _check_one_variable(reader, limit.name or "", limit.at)
    return reader.sum(limit)


def _check_one_variable(reader: Reader, name: str, at: int) -> None:
    meaning = reader.meaning(name)
    if name in DEFAULT_VARIABLES and (not isinstance(meaning, Quantity) or meaning.varies):
        raise reader.source.partial_derivative(at, f"This operator is in {name}, but the variable is not {name}")


def _is_variable_name(reader: Reader, item: Sum) -> bool:
    is_dummy = reader.bound.get(item.name or "") in reader.dummies
    return item.name in DEFAULT_VARIABLES or is_dummy or reader.names_variable(item)
