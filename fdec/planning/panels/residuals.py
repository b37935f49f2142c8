"""Passes that turn the lowered equations into residuals which hold only rows, t and parameters."""

from collections.abc import Mapping, Set

import sympy as sp

from fdec.errors import UnsupportedError
from fdec.model.nodes import free_constants
from fdec.model.terms import depends_on, derivative, is_linear, multiplied_out, split_power
from fdec.planning.panels.rows import VolterraSystem
from fdec.symbolic.facts import Facts
from fdec.symbolic.series import ONE, ZERO


def with_constants_of_integration(
    constants: Mapping[sp.Symbol, sp.Expr], residuals: list[sp.Expr], conditions: list[sp.Expr], system: VolterraSystem
) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The residuals and conditions, with each constant of integration k written in the free constants.

    Say k = a c + b, where the free constant c occurs nowhere else in the equations. Then c is given a new meaning:
    it stands for k, and the conditions get (c - b) / a in place of the old c. This spares the solver from forming
    k as the difference of a c and b, which may both be huge. Without such a c, k is replaced by its value.
    """
    for symbol, value in constants.items():
        others = [other for key, other in constants.items() if key != symbol]
        starts = [coefficient for row in system.integrals for _, coefficient in row.start]
        used = sp.Tuple(*residuals, *system.constraints, *others, *starts)
        linear = (c for c in free_constants(value) if is_linear(value, {c}))
        spare = [c for c in linear if not used.has(c) and not free_constants(derivative(value, c))]
        if spare:
            old = (spare[0] - value.xreplace({spare[0]: ZERO})) / derivative(value, spare[0])
            conditions = [condition.xreplace({spare[0]: old}) for condition in conditions]
        residuals = [residual.xreplace({symbol: spare[0] if spare else value}) for residual in residuals]
    return residuals, conditions


def without_cancelling_powers(residual: sp.Expr, rows: Set[sp.Symbol], facts: Facts) -> sp.Expr:
    """The residual without its known terms that are not integrable at the start.

    The analysis of the start has shown that they cancel. In floating point they would not.
    """
    kept, singular = [], list[tuple[sp.Expr, sp.Expr, list[sp.Expr]]]()
    for term in multiplied_out(residual):
        constant, power, function = split_power(term, rows)
        if depends_on(function, rows) or facts.decide_less(-ONE, power):
            kept.append(term)
            continue
        alike = next((group for p, f, group in singular if f == function and facts.decide_equal(p, power)), None)
        if alike is None:
            singular.append((power, function, [constant]))
        else:
            alike.append(constant)
    if not all(facts.decide_cancels(constants) for _, _, constants in singular):
        raise UnsupportedError(
            "The panel method takes no terms that are not integrable at the start and cancel only in part.",
            "Use constant coefficients on the Riemann-Liouville terms, or start from zero.",
        )
    return sp.Add(*kept)


def with_constants_as_rows(residuals: list[sp.Expr], system: VolterraSystem) -> list[sp.Expr]:
    """The residuals with a row in place of each free constant, since the solver's equations see only rows."""
    constants = free_constants(sp.Tuple(*residuals))
    if not constants:
        return residuals
    zero, rows = system.constant_rows(constants)
    return [*(residual.xreplace(rows) for residual in residuals), zero]
