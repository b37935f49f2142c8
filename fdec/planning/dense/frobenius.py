"""A regular singular start of an ordinary eigenvalue problem of second order, such as Bessel's.

If the equation is u'' + p u'/t + q u/t^2 = 0 to leading order, u starts like t^r, with r (r - 1) + p r + q = 0.
Unless r is whole, u'' may not be integrable. So the problem is solved for w = u/t^r, which is smooth.
"""

from dataclasses import replace

import sympy as sp

from fdec.errors import FdecError
from fdec.model.nodes import At, Eigenvalue, T
from fdec.model.operators import RL, Operator
from fdec.model.problem import Relation
from fdec.model.terms import derivative, given_value, is_smooth, slopes_of
from fdec.symbolic.facts import Facts
from fdec.symbolic.form import NormalForm
from fdec.symbolic.series import ZERO, Expander


def without_power(form: NormalForm, facts: Facts) -> tuple[NormalForm, sp.Expr]:
    """The problem for w, under the unknown's own name, and r. Any other problem comes back as it is, with zero."""
    if form.model.eigenvalue is None or len(form.equations) > 1:
        return form, ZERO
    (u,), (equation,) = form.model.unknowns, form.equations
    first, second = RL(1, u), RL(2, u)
    equation = replace(equation, expression=_without_flux(equation.expression, u))
    operators = {node for each in (equation, *form.conditions) for node in each.expression.atoms(Operator)}
    if not equation.expression.has(second) or not operators <= {first, second}:
        return form, ZERO
    if (r := _leading_exponent(equation.expression, u, form.conditions, facts)) is None:
        return form, ZERO
    over_power = {second: second + 2 * r * first / T + r * (r - 1) * u / T**2, first: first + r * u / T, u: u}
    with_power = {node: T**r * value for node, value in over_power.items()}
    equations = (replace(equation, expression=equation.expression.xreplace(over_power)),)
    conditions = tuple(replace(each, expression=each.expression.xreplace(with_power)) for each in form.conditions)
    return replace(form, equations=equations, conditions=conditions), r


def _leading_exponent(
    equation: sp.Expr, u: sp.Symbol, conditions: tuple[Relation, ...], facts: Facts
) -> sp.Expr | None:
    """The larger root of r (r - 1) + p r + q, for u'' + p u'/t + q u/t^2. None unless it is positive and not whole."""
    first, second = RL(1, u), RL(2, u)
    factors = slopes_of(equation, [second, first, u])
    p, q = (_limit(T**k * factors[node] / factors[second], facts) for k, node in ((1, first), (2, u)))
    if p is None or q is None or (p, q) == (0, 0):
        return None
    # Without q, the roots are 0 and 1 - p, and only a condition selects the second.
    if q == 0 and not any(At(u, ZERO) in given_value(each.expression) for each in conditions):
        return None
    discriminant = (1 - p) ** 2 - 4 * q
    if facts.value(discriminant).imag or facts.value(p).imag or facts.decide_less(discriminant, ZERO):
        return None
    r = (1 - p + sp.sqrt(discriminant)) / 2
    return r if facts.decide_less(ZERO, r) and not facts.decide_whole(r) else None


def _without_flux(expression: sp.Expr, u: sp.Symbol) -> sp.Expr:
    """With each (k u')' as k u'' + k' u', where k is a smooth formula."""
    first, expanded = RL(1, u), {}
    for node in expression.atoms(RL):
        factor = node.operand / first
        if node.order == 1 and not factor.has(u) and is_smooth(factor):
            expanded[node] = factor * RL(2, u) + derivative(factor, T) * first
    return expression.xreplace(expanded)


def _limit(expression: sp.Expr, facts: Facts) -> sp.Expr | None:
    """The value at the start, or None if that is infinite, is not known, or holds the eigenvalue."""
    if expression == 0:
        return ZERO
    try:
        series = Expander(facts, {}).leading(expression)
    except FdecError:  # it has no series there, which the dense method does not need
        return None
    if facts.decide_less(ZERO, series.lead):
        return ZERO
    is_known = series.terms and series.lead == 0 and not series.terms[0][1].has(Eigenvalue)
    return series.terms[0][1] if is_known else None
