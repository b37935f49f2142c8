"""Integrals written out: their limits, and whether they are fractional integrals or general ones."""

from typing import Any, NamedTuple

import sympy as sp

from fdec.model.nodes import At
from fdec.model.operators import GeneralIntegral, S, Taken
from fdec.reading.algebra import LOCAL, POINT_VALUE, UNKNOWN, VARIABLE, VARYING
from fdec.reading.delays import cut_in_history, with_plain_points
from fdec.reading.reader import Reader
from fdec.reading.scope import Terminal
from fdec.reading.separable import Separator
from fdec.reading.sides import is_far_side
from fdec.reading.usage import integration_range
from fdec.syntax.tree import Group


class _Written(NamedTuple):
    """The parts of an integral, and where it and its limits stand in the text."""

    integrand: sp.Expr
    dummy: sp.Symbol
    lower: sp.Expr
    upper: sp.Expr
    at: int
    lower_at: int
    upper_at: int

    def terminal(self, is_right: bool) -> Terminal:
        """The limit from which it starts, as an operator from this side."""
        return Terminal("right", self.upper, self.upper_at) if is_right else Terminal("left", self.lower, self.lower_at)


def read_integral(reader: Reader, call: Group, at: int) -> sp.Expr:
    """The value of int(integrand, s, lower, upper)."""
    algebra, limits = reader.algebra, integration_range(call)
    if len(limits) != 3 or limits[0].name is None:
        if len(limits) > 3 and call.tight_commas:
            raise reader.source.decimal_comma(call.tight_commas[-1])
        cause = "An integral takes an integrand, its variable and two limits."
        raise reader.source.error(call.at, cause, "Write it as in int(u(s)/sqrt(t - s), s, 0, t).")
    lower, upper = reader.sum(limits[1]), reader.sum(limits[2])
    integrand, dummy = _read_integrand(reader, call, limits[0].name, at)
    integrand, lower, upper = with_plain_points(reader, integrand, dummy, lower, upper, at)
    written = _Written(integrand, dummy, lower, upper, at, limits[1].at, limits[2].at)
    if (cut := cut_in_history(reader, lower, upper)) is not None:
        return _general(reader, written._replace(upper=cut)) + _general(reader, written._replace(lower=cut))
    moving = [limit for limit in (lower, upper) if algebra.dependencies(limit)]
    if not moving:
        return _definite(reader, written)
    if len(moving) == 1 and moving[0].is_Symbol and algebra.dependencies(moving[0]) in (VARIABLE, LOCAL):
        return _running(reader, written, is_right=lower in moving)
    return _general(reader, written)


def _running(reader: Reader, written: _Written, is_right: bool) -> sp.Expr:
    """An integral between a fixed terminal and the variable, as operators if its kernel separates."""
    separator, terms = _separated(reader, written, is_right)
    reader.scope.terminals.append(written.terminal(is_right))
    if terms is None or is_far_side(reader.scope, "right" if is_right else "left"):
        return _general(reader, written._replace(integrand=separator.whole(written.integrand)))
    return separator.integrate(terms, written.lower if is_right else written.upper)


def _definite(reader: Reader, written: _Written) -> sp.Expr:
    """An integral between fixed limits: a Fredholm term, or else the value of a running integral at one of them."""
    scope, at = reader.scope, written.at
    reader.findings.points += [(written.lower, written.lower_at), (written.upper, written.upper_at)]
    dependencies = reader.algebra.dependencies(written.integrand, at)
    if reader.keeps_fixed_limits or (dependencies & POINT_VALUE and dependencies & VARIABLE):
        return _general(reader, written)
    reader.findings.definite_integrals.append(at)

    is_right = scope.side == "right"
    side = "right" if is_right else "left"
    terminal, end = (written.upper, written.lower) if is_right else (written.lower, written.upper)
    separator, terms = _separated(reader, written, is_right)
    if terms is None:
        node = _general(reader, written)
        return node if dependencies & VARIABLE or reader.dummies else At(node, end)
    # A plain definite integral may start anywhere, if the interval is given and so says where I^1 starts.
    starts_inside = all(term.exponent == 0 for term in terms) and scope.start not in (None, terminal)
    scope.terminals.append(Terminal(side, None, at) if starts_inside else written.terminal(is_right))
    if is_far_side(scope, side):
        return _general(reader, written._replace(integrand=separator.with_known_signs(written.integrand)))
    value = separator.integrate(terms, end)
    return value - separator.integrate(terms, terminal) if starts_inside else value


def _separated(reader: Reader, written: _Written, is_right: bool) -> tuple[Separator, Any]:
    """The separator for an integral from this side, and the integrand's terms. Those are None if it cannot."""
    dummy, end = written.dummy, written.lower if is_right else written.upper
    separator = Separator(reader, dummy, end, dummy - end if is_right else end - dummy, written.at)
    return separator, separator.terms(written.integrand, written.lower + written.upper - dummy)


def _general(reader: Reader, written: _Written) -> sp.Expr:
    """The integral as one node, which is a function of the variable. Within another, it is taken at its own point."""
    algebra, variable = reader.algebra, reader.scope.variable
    integrand, dummy, lower, upper, at, _, _ = written
    point = _point_of(reader, sp.Tuple(integrand, lower, upper), at)
    taken = {node: Taken(*node.args) for node in integrand.atoms(At) if dummy in node.args[1].free_symbols}
    renamed = {dummy: S, point: variable}
    # Rebuilding turns At(u, t), which kept u(t) apart from u(s), back into u.
    parts = (algebra.substitute(part, renamed, at) for part in (lower, upper, integrand.xreplace(taken)))
    node = algebra.checked(GeneralIntegral(*parts), at)
    return At(node, point) if reader.dummies else node


def _point_of(reader: Reader, parts: sp.Tuple, at: int) -> sp.Symbol:
    """What an integral with these parts is a function of: the variable, or that of an integral around it."""
    points_alone = parts.xreplace({node: node.args[1] for node in parts.atoms(At)})
    points = points_alone.free_symbols & {reader.scope.variable, *reader.dummies}
    if len(points) > 1:
        cause = "This inner integral has a general kernel, and depends on more than one outer variable."
        raise reader.source.unsupported(at, cause, "Exchange the order of integration, or name it as an unknown.")
    return points.pop() if points else reader.scope.variable


def _read_integrand(reader: Reader, call: Group, name: str, at: int) -> tuple[sp.Expr, sp.Symbol]:
    dummy, variable = sp.Dummy(name), reader.scope.variable
    if name == variable.name and not reader.dummies:
        # In int(u, t, 0, 1) the variable of integration is the variable itself.
        integrand = reader.sum(call.items[0])
        return _at_dummy(reader, integrand, dummy, at), dummy
    integrand = reader.inside_integral(name, dummy).sum(call.items[0])
    if reader.algebra.dependencies(integrand, at) & UNKNOWN:
        remedy = f"Give each its argument, as in u({name})."
        raise reader.source.error(call.items[0].at, "An unknown in this integral has no argument.", remedy)
    return integrand, dummy


def _at_dummy(reader: Reader, function: sp.Expr, dummy: sp.Symbol, at: int) -> sp.Expr:
    if function.is_Add or function.is_Mul:
        return function.func(*(_at_dummy(reader, part, dummy, at) for part in function.args))
    return reader.algebra.value_at(function, dummy, at) if reader.algebra.dependencies(function) & VARYING else function
