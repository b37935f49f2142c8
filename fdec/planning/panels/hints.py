"""What the panel solver is told beside the equations: where Newton's method and the mesh need care."""

from collections.abc import Set

import sympy as sp

from fdec.model import functions as fn
from fdec.model.nodes import At, Sampled, Supplied, T, free_constants
from fdec.model.records import calls_in, is_call, record_of
from fdec.model.terms import depends_on, given_value, powers_in
from fdec.model.walks import in_fixed_order, nodes_in, nodes_of
from fdec.planning.panels.records import Density
from fdec.symbolic.facts import Facts
from fdec.symbolic.form import NormalForm
from fdec.symbolic.series import ZERO

nonnegative = sp.Function("nonnegative")

GENTLE_POWER = 20  # the peaks of v^20 are a fifth as wide as those of v, so nodes that resolve v fall on them


def starting_value(density: Density, form: NormalForm) -> sp.Expr | None:
    """The density's value at the start, if the conditions give it. It picks the branch of an implicit equation."""
    series = form.start.series.get(density.meaning)
    if series is not None and series.terms and series.lead == 0 and not free_constants(series.terms[0][1]):
        return series.terms[0][1]
    point = At(density.meaning, ZERO)
    for check, _ in form.checks:
        if point in (given := given_value(check.expression)):
            return given[point]
    return None


def triggers_in(residuals: list[sp.Expr], rows: Set[sp.Symbol]) -> tuple[sp.Expr, ...]:
    """The expressions in the rows that vanish or turn at a narrow feature, as u - 3 does in exp(-(u - 3)^2).

    Waves and low powers have no narrow features, so only other powers and functions are searched.
    """
    triggers = []
    for node in nodes_in(sp.Tuple(*residuals)):
        if node.is_Atom or not depends_on(node, rows):
            continue
        is_steep_power = node.is_Pow and not (node.exp.is_Integer and 0 < node.exp <= GENTLE_POWER)
        if is_steep_power or (is_call(node) and not record_of(node).is_wave):
            inner = [part for part in nodes_in(node) if part.is_Add]
            inner += [part.base for part in nodes_in(node) if part.is_Pow]
            record = None if node.is_Pow else record_of(node)
            inner += [record.kinks(*node.args)] if record and record.is_switch and record.kinks else node.args
            triggers += [part for part in inner if depends_on(part, rows)]
    return tuple(dict.fromkeys(triggers))


def are_gentle(residuals: list[sp.Expr], rows: Set[sp.Symbol], facts: Facts) -> bool:
    """Whether the rows stand under nothing but waves and low constant powers, as in 1/(1 + u^10)."""
    nodes = [node for node in nodes_in(sp.Tuple(*residuals)) if node.args and depends_on(node, rows)]
    if any(is_call(node) and not record_of(node).is_wave for node in nodes):
        return False
    exponents = [node.exp for node in nodes if node.is_Pow]
    if any(depends_on(each, {T, *rows}) or facts.value(each).imag for each in exponents):
        return False
    limit = sp.Integer(GENTLE_POWER)
    return all(facts.decide_less(each, limit) and facts.decide_less(-limit, each) for each in exponents)


def radicands_in(residuals: list[sp.Expr], rows: Set[sp.Symbol], facts: Facts) -> tuple[sp.Expr, ...]:
    """The expressions in the rows that stand under a positive fractional power, and so must not become negative."""
    bases = []
    for node in in_fixed_order(nodes_of(sp.Tuple(*residuals), sp.Pow)):
        if depends_on(node.base, rows) and not depends_on(node.exp, {T, *rows}) and node.base.func is not fn.absolute:
            exponent = facts.value(node.exp)
            if exponent.imag == 0 and exponent > 0 and not facts.decide_whole(node.exp):
                facts.assume_order(node.exp, facts.decide_ceiling(node.exp))  # it stays between two whole numbers
                bases.append(node.base)
    return tuple(dict.fromkeys(bases))


def clamped(expression: sp.Expr, radicands: tuple[sp.Expr, ...]) -> sp.Expr:
    """The expression with each radicand cut off at zero, so that a Newton step past zero leaves it finite."""
    if not radicands:
        return expression
    return expression.replace(
        lambda node: node.is_Pow and node.base in radicands and not node.exp.is_Integer,
        lambda node: nonnegative(node.base) ** node.exp,
    )


def powers_brought_in(residuals: list[sp.Expr], rows: Set[sp.Symbol], facts: Facts) -> tuple[sp.Expr, ...]:
    """The real powers of t in the equations. They guide the first panel's variable, and nothing rests on them."""
    powers = [power for residual in residuals for power in powers_in(residual, rows)]
    whole = sp.Tuple(*residuals)
    if whole.has(Sampled):
        powers.append(sp.S.One)
    if nodes_of(whole, Supplied) - nodes_of(whole, Sampled):
        powers.append(sp.S.Half)  # a Python function may hide a root, and a square root is the likeliest
    indices = [call.args[0] for call, record in calls_in(whole) if record.power_at_zero]
    powers += [index for index in indices if not depends_on(index, {T, *rows})]
    return tuple(power for power in dict.fromkeys(powers) if not facts.value(power).imag)
