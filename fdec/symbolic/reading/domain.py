"""The interval, and the checks that points and terminals agree with it."""

import sympy as sp

from fdec.errors import ParseError
from fdec.symbolic.reading.expressions import Reader
from fdec.symbolic.reading.scope import Scope
from fdec.syntax.tree import Interval

Ends = tuple[sp.Expr, sp.Expr]
Points = list[tuple[sp.Expr, int]]

_ROUNDING = 1e-15
_DEFAULT = (sp.S.NegativeOne, sp.S.One)


def read_interval(scope: Scope, interval: Interval) -> Ends:
    reader = Reader(scope)
    start, end = reader.sum(interval.start), reader.sum(interval.end)
    low = scope.real_constant(start, interval.start.at, "An end of the interval")
    high = scope.real_constant(end, interval.end.at, "An end of the interval")
    if not low < high:
        cause = f"The interval from {low:g} to {high:g} is empty."
        raise scope.source.error(
            interval.start.at, cause, "Put the smaller end first. To run backwards, add side: right."
        )
    return start, end


def implied_interval(scope: Scope, points: Points) -> Ends:
    """The interval of a text that gives none, from the points of its conditions."""
    by_value = {scope.real_constant(point, at, "A point"): point for point, at in reversed(points)}
    if by_value.keys() <= {-1}:
        return _DEFAULT
    if len(by_value) > 1:
        return by_value[min(by_value)], by_value[max(by_value)]
    (start,) = by_value
    remedy = f"Add the interval, as in {scope.variable} in [{start:g}, {start + 10:g}]."
    raise scope.source.error(points[0][1], "No interval is given, and one point does not imply one.", remedy)


def check_points(scope: Scope, ends: Ends, points: Points) -> None:
    low, high, slack = _values(scope, ends)
    for point, at in points:
        value = scope.real_constant(point, at, "A point")
        if not low - slack <= value <= high + slack:
            cause = f"The point {value:.15g} is outside the interval [{low:.15g}, {high:.15g}]."
            raise scope.source.error(at, cause, "Move the point, or widen the interval.")


def side_of(scope: Scope, ends: Ends) -> str:
    """The side that all the operators start from. A terminal that one states must be that end of the interval."""
    side = scope.side or next((terminal.side for terminal in scope.terminals), "left")
    for terminal in scope.terminals:
        if terminal.side != side:
            raise scope.source.unsupported(
                terminal.at,
                f"This operator is {terminal.side}-sided, but the problem is {side}-sided. "
                "Mixing left- and right-sided operators is not supported.",
                "Let all start from the same end. With side: right, those that state no limits start from the right.",
            )
    for terminal in scope.terminals:
        if terminal.point is not None:
            _check_terminal(scope, ends, side, scope.real_constant(terminal.point, terminal.at, "A limit"), terminal.at)
    return side


def _check_terminal(scope: Scope, ends: Ends, side: str, value: float, at: int) -> None:
    low, high, slack = _values(scope, ends)
    if abs(value - (low if side == "left" else high)) > slack:
        raise ParseError(
            f"This operator starts from {value:.15g}, which is not the {side} end of the interval [{low:g}, {high:g}].",
            f"Give an interval whose {side} end is {value:.15g}, or change the limit.",
            scope.source.place(at),
        )


def _values(scope: Scope, ends: Ends) -> tuple[float, float, float]:
    low, high = (scope.algebra.value(end).real for end in ends)
    return low, high, _ROUNDING * max(abs(low), abs(high))
