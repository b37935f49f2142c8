"""Rewrites by which the banded method takes equations with named derivatives."""

import sympy as sp

from fdec.model.nodes import T
from fdec.model.operators import Fading, Integral, Operator
from fdec.model.operators.nonsingular import Relaxing
from fdec.model.operators.tempered import TemperedDerivative
from fdec.model.terms import atoms_of, from_powers
from fdec.model.walks import nodes_of
from fdec.symbolic.form import NormalForm
from fdec.symbolic.normalise import Normaliser
from fdec.symbolic.series import ZERO, Series


def multiplied_through(expression: sp.Expr, normaliser: Normaliser) -> sp.Expr:
    """An equation with one derivative that has a bounded kernel, without it. Any other is left as it is.

    That derivative is the w with w + r I^b w = f. So c w + g = 0, for a constant c, is c f + g + r I^b g = 0.
    """
    nodes = nodes_of(expression, Relaxing)
    if len(nodes) != 1:
        return expression
    (node,) = nodes
    rest, term = expression.as_independent(node, as_Add=True)
    factor, alone = term.as_independent(node, as_Add=False)
    if alone != node or not normaliser.known.is_constant(factor) or not isinstance(node.feedback(rest), Integral):
        return expression
    return factor * node.operand + rest + node.strength * normaliser.apply(node.feedback(rest))


def untempered(form: NormalForm, normaliser: Normaliser) -> tuple[sp.Expr, Series, sp.Expr] | None:
    """The equation and the first terms of exp(k t) u, and that k, if all operators are tempered at the rate k.

    None for a forced problem, whose data would grow, and for one with conditions that the start does not settle.
    """
    (principal,), start = form.start.principals, form.start
    expression, nodes = principal.equation.expression, nodes_of(principal.equation.expression, Operator)
    if start.conditions or not all(isinstance(node, TemperedDerivative | Fading) for node in nodes):
        return None
    rates = {node.rate for node in nodes}
    plain = {
        node: (Integral if isinstance(node, Fading) else node.kind)(node.order, node.operand)
        for node in nodes
        if node.operand == principal.unknown
    }
    is_forced = expression.xreplace(dict.fromkeys(atoms_of(expression, form.unknowns), ZERO)) != 0
    if len(rates) != 1 or len(plain) < len(nodes) or is_forced:
        return None
    (rate,), series = rates, start.series[principal.unknown]
    product = normaliser.known.expand(sp.exp(rate * T) * from_powers(list(series.terms)), series.rest)
    return expression.xreplace(plain), Series(product.terms, series.rest), rate
