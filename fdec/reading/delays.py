"""Values at earlier times, written as y(t - 1) or past(y, t - 1), the same under integrals, and the history."""

from collections.abc import Sequence

import sympy as sp

from fdec.errors import IllPosedError
from fdec.model.delays import Delayed, History
from fdec.model.nodes import At
from fdec.model.operators import Operator
from fdec.reading.advice import INFINITIES
from fdec.reading.algebra import LOCAL, OPERATOR, UNKNOWN, VARYING
from fdec.reading.outline import Answer
from fdec.reading.reader import Reader
from fdec.reading.usage import bracket_of, names_in
from fdec.syntax.tree import Factor, Group


def read_past(reader: Reader, call: Group) -> sp.Expr:
    """past(f, time), which is the value of f at that time whatever the time looks like."""
    if len(call.items) != 2 or call.one_sided:
        raise reader.source.error(call.at, "past takes a function and a time.", "Write it as in past(y, log(y)).")
    algebra, (function, point) = reader.algebra, map(reader.sum, call.items)
    if algebra.dependencies(function) & LOCAL:
        cause = "The function in past(...) holds the variable of integration."
        raise reader.source.error(call.at, cause, "Give it no argument, as in past(y, s - 1).")
    if reader.dummies and algebra.dependencies(function) & (UNKNOWN | OPERATOR):
        return algebra.checked(At(function, point), call.at)
    if not algebra.dependencies(point) & VARYING and algebra.dependencies(function) & UNKNOWN:
        return algebra.checked(Delayed(function, point), call.at)
    return algebra.value_at(function, point, call.at)


def with_plain_points(
    reader: Reader, integrand: sp.Expr, dummy: sp.Symbol, lower: sp.Expr, upper: sp.Expr, at: int
) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """An integrand and its limits, with the unknowns at the variable of integration where a delay had them elsewhere.

    int(y(t - s), s, 0, 1) is int(y(s), s, t - 1, t), and y(s - 1) is the function y(t - 1) at s.
    """
    algebra, variable = reader.algebra, reader.scope.variable
    moved = [node for node in integrand.atoms(At) if node.args[1].has(dummy)]
    points = {node.args[1] for node in moved}
    if points <= {dummy} or reader.dummies:
        return integrand, lower, upper
    moving = [limit for limit in (lower, upper) if algebra.dependencies(limit) & VARYING]
    slope, shift = _as_line(max(points, key=sp.default_sort_key), dummy)
    # From the start to t, y(t - s) is a convolution. It is a window if its argument runs over other times than s does.
    is_window = moving != [variable] or (reader.scope.has_history and slope == -1 and shift != lower + upper)
    if is_window and _move_together(points, slope, shift, dummy, variable):
        integrand = integrand.xreplace({dummy: slope * (dummy - shift)})
        lower, upper = (shift + slope * lower, shift + slope * upper)[:: int(slope)]
        return with_plain_points(reader, integrand, dummy, lower, upper, at)
    delayed = {
        node: At(Delayed(node.args[0], node.args[1].xreplace({dummy: variable})), dummy)
        for node in moved
        if moving and node.args[1] != dummy and not node.args[1].has(variable, At)
    }
    return integrand.xreplace(delayed), lower, upper


def _as_line(point: sp.Expr, dummy: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """(slope, shift), for the point slope * dummy + shift."""
    slope = sp.expand_mul(point).coeff(dummy)
    return slope, sp.expand_mul(point - slope * dummy)


def _move_together(points: set[sp.Expr], slope: sp.Expr, shift: sp.Expr, dummy: sp.Symbol, variable: sp.Symbol) -> bool:
    """Whether the line is as t - s or t + s, and every point differs from it by something that does not hold t."""
    if slope not in (1, -1) or shift.has(dummy) or not shift.has(variable):
        return False
    return not any(sp.expand_mul(each - slope * dummy - shift).has(variable) for each in points)


def cut_in_history(reader: Reader, lower: sp.Expr, upper: sp.Expr) -> sp.Expr | None:
    """For an integral between the variable and a fixed time in the history, a limit that cuts it into two windows.

    int(F, s, -1, t) is the sum of int(F, s, -1, t - 1) and int(F, s, t - 1, t). None for any other integral.
    """
    scope, algebra = reader.scope, reader.algebra
    direction = -1 if scope.side == "right" else 1
    fixed, moving = (lower, upper)[::direction]
    if not scope.has_history or scope.start is None or moving != scope.variable or algebra.dependencies(fixed):
        return None
    depth = algebra.value(direction * (scope.start - fixed))
    return moving - (scope.start - fixed) if depth is not None and depth.real > 0 and not reader.dummies else None


def note_product(reader: Reader, bracket: Group) -> None:
    """In a text with a history, says that a bracket such as that of y(t/2 - y) or y(y(t) - 3) is a factor."""
    variable = reader.scope.variable.name
    is_bare = any(factor.name == variable for term in bracket.items[0].terms for factor in term.factors)
    arguments = (bracket_of(factor) for term in bracket.items[0].terms for factor in term.factors)
    is_called = any(each is not None and each.items[0].name == variable for each in arguments)
    if (is_bare or is_called) and reader.scope.has_history:
        reader.scope.note(
            f"The bracket on line {reader.source.place(bracket.at).line} that holds {variable} and an unknown is read "
            "as a factor. For the value at that time write past(y, ...)."
        )


def note_delay(reader: Reader, value: sp.Expr, factor: Factor, bracket: Factor) -> None:
    """Says how a delay was read, where something else may have been meant. `factor` is the first of its term."""
    if not isinstance(value, Delayed):
        return
    scope, line = reader.scope, reader.source.place(bracket.at).line
    if isinstance(value.operand, Operator) and not factor.primes and factor.bracket == "":
        scope.note(
            f"On line {line}, an operator is applied first and then taken at the earlier time. "
            f"For the operator on a delayed function, write brackets, as in D^a[y({scope.variable} - 1)]."
        )
    elif not scope.has_history:
        scope.note(f"On line {line}, a bracket after an unknown is read as an earlier time. For a product write *.")


def histories(
    reader: Reader, answers: Sequence[Answer], formulae: dict[sp.Symbol, sp.Expr], is_delayed: bool
) -> tuple[History, ...]:
    """The histories, whose formulae have been read from the answers. Refuses them if nothing is delayed."""
    scope = reader.scope
    if formulae and not is_delayed:
        name = next(iter(formulae))
        raise IllPosedError(
            "A history is given, but nothing is delayed. A delay may have been read as a product.",
            f"Write {name}({scope.variable} - 1) with no * before the bracket, or past({name}, time) for any other "
            f"time. If there is no delay, give an initial value instead, as in {name}(0) = 1.",
            scope.source.place(answers[0].value.at),
        )
    found = []
    for answer, (unknown, formula) in zip(answers, formulae.items(), strict=True):
        limit = None
        if answer.limit and not any(name.text in INFINITIES for name, _, _ in names_in([answer.limit])):
            limit = reader.sum(answer.limit)
            scope.real_constant(limit, answer.limit.at, "An end of the history's range")
        found.append(History(unknown, formula, limit, scope.source.place(answer.value.at)))
    return tuple(found)
