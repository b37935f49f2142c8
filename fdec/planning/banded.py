"""The banded method's plan: a linear equation as a sum of products of operators."""

from dataclasses import dataclass, replace

import sympy as sp

from fdec.errors import UnsupportedError
from fdec.model.nodes import TINY, At, T
from fdec.model.operators import Fading, Operator
from fdec.model.operators.nonsingular import Relaxing
from fdec.model.operators.ringing import Ringing
from fdec.model.operators.tempered import TemperedDerivative
from fdec.model.problem import Relation
from fdec.model.terms import (
    atoms_of,
    depends_on,
    derivative,
    multiplied_out,
    paths_of,
    slopes_of,
    split_power,
)
from fdec.model.walks import in_fixed_order, nodes_of
from fdec.symbolic.facts import Facts
from fdec.symbolic.form import NormalForm
from fdec.symbolic.normalise import Normaliser
from fdec.symbolic.parts import Part, has_logarithm, split
from fdec.symbolic.series import ONE, ZERO, Expander, Series, Term


@dataclass(frozen=True)
class Product:
    """scalar * factors[0] @ factors[1] @ ..., where a tuple of parts multiplies and an operator acts.

    It stands for `meaning`, whose order is `gap` below the equation's.
    """

    scalar: sp.Expr
    factors: tuple[tuple[Part, ...] | Operator, ...]
    meaning: sp.Expr
    gap: sp.Expr = ZERO


@dataclass(frozen=True)
class BandedCondition:
    points: tuple[tuple[sp.Expr, sp.Expr, tuple[Product, ...]], ...]  # (weight, t, operator)
    free: tuple[sp.Expr, ...]
    value: sp.Expr
    text: str


@dataclass(frozen=True)
class BandedPlan:
    """operator u = forcing 1, where u = known + sum(c_j free[j]) + O(t^rest)."""

    operator: tuple[Product, ...]
    forcing: tuple[Product, ...]
    known: tuple[Term, ...]
    free: tuple[tuple[Term, ...], ...]
    rest: sp.Expr
    conditions: tuple[BandedCondition, ...]
    splits_kernels: bool = False  # into factors of t and of s, which grow and cancel
    rate: sp.Expr = ZERO  # the solution is exp(-rate t) u


def plan_banded(form: NormalForm, facts: Facts) -> BandedPlan:
    """The banded method's plan. Raises UnsupportedError with the reason if the method cannot take the problem."""
    if form.auxiliary:
        raise UnsupportedError("The banded method takes no impulse, and no derivative of data that may jump or bend.")
    if len(form.equations) > 1:
        raise UnsupportedError("The banded method takes one equation, and this is a system.")
    if not form.is_linear:
        raise UnsupportedError("The banded method takes linear problems, and this one is nonlinear.")
    if form.model.has_delays:
        raise UnsupportedError("The banded method takes no delays.")
    normaliser = form.new_normaliser(facts)
    expression, series, rate = _restated(form, normaliser)
    for each in (expression, *(each for each in form.expressions if each != form.equations[0].expression)):
        _with_banded_operators(each)  # declines before it asks for a start that such a problem may not have
    start, known, expression = form.start, normaliser.known, _with_banded_operators(expression)
    (principal,) = start.principals
    if any(has_logarithm(each, known, form.unknowns) for each in form.expressions):
        raise UnsupportedError("The banded method has no basis for a logarithm at the start.")

    series, depth = series or start.series[principal.unknown], start.explicit[principal.unknown]
    explicit = series.up_to(depth, facts)
    later = [power for power, _ in series.terms[len(explicit) :]]
    rest = facts.symbolic_min(
        [series.rest.xreplace({TINY: ZERO}), *later, facts.decide_greatest([principal.order, ZERO])]
    )
    if not facts.decide_less(depth, rest):
        raise UnsupportedError("The banded method has no basis for the way that this solution starts.")

    scale = T**-principal.coefficient_power
    return BandedPlan(
        _operator(expression, normaliser, scale, principal.path.order),
        _forcing(-scale * _known_part(expression, normaliser), known),
        _nonzero([(p, c.xreplace(dict.fromkeys(start.constants, ZERO))) for p, c in explicit]),
        tuple(_nonzero([(p, derivative(c, constant)) for p, c in explicit]) for constant in start.constants),
        rest,
        tuple(_condition(condition, start.constants, normaliser) for condition in start.conditions),
        rate=rate,
        splits_kernels=rate == 0
        and any(not node.order.is_Integer for node in nodes_of(principal.equation.expression, Fading, Ringing)),
    )


def _restated(form: NormalForm, normaliser: Normaliser) -> tuple[sp.Expr, Series | None, sp.Expr]:
    """The equation without its named derivatives, where they can be taken out.

    Its unknown is the problem's times exp(rate t). The series is that unknown's, or None if the rate is zero.
    """
    expression = form.equations[0].expression
    if form.analysis is None or not nodes_of(expression, Relaxing, TemperedDerivative):
        return expression, None, ZERO
    from fdec.planning.banded_named import multiplied_through, untempered  # few problems need it

    return untempered(form, normaliser) or (multiplied_through(expression, normaliser), None, ZERO)


def _with_banded_operators(expression: sp.Expr) -> sp.Expr:
    if all(node.banded_letter and node.for_banded() is node for node in nodes_of(expression, Operator)):
        return expression
    return expression.replace(lambda node: isinstance(node, Operator), lambda node: node.for_banded())


def _nonzero(terms: list[Term]) -> tuple[Term, ...]:
    return tuple(term for term in terms if term[1] != 0)


def _known_part(expression: sp.Expr, normaliser: Normaliser) -> sp.Expr:
    """A linear expression with the unknown set to zero."""
    values = {
        atom: normaliser.apply(atom.on(_known_part(atom.operand, normaliser))) if isinstance(atom, Operator) else ZERO
        for atom in atoms_of(expression, normaliser.unknowns)
    }
    return expression.xreplace(values)


def _multiplier(coefficient: sp.Expr, known: Expander) -> tuple[sp.Expr, list[tuple[Part, ...]]]:
    if coefficient.is_Number:
        return coefficient, []
    if coefficient.has(Operator):
        raise UnsupportedError("The banded method takes no coefficient that holds a fractional operator.")
    constant, power, function = split_power(coefficient)
    return constant, [] if T**power * function == 1 else [tuple(split(T**power * function, known))]


def _operator(
    expression: sp.Expr, normaliser: Normaliser, scale: sp.Expr = ONE, top: sp.Expr | None = None
) -> tuple[Product, ...]:
    products = []
    for path in sorted(paths_of(expression, normaliser.unknowns), key=lambda path: -normaliser.facts.value(path.order)):
        coefficients = (scale * path.coefficients[0], *path.coefficients[1:])
        scalar, meaning = ONE, path.unknown
        factors: list[tuple[Part, ...] | Operator] = []
        for coefficient, node in zip(coefficients[::-1], (*path.operators[::-1], None), strict=True):
            constant, multiplier = _multiplier(coefficient, normaliser.known)
            scalar, factors, meaning = scalar * constant, [*multiplier, *factors], coefficient * meaning
            if node is not None:
                factors, meaning = [node, *factors], node.on(meaning)
        products.append(Product(scalar, tuple(factors), meaning, ZERO if top is None else top - path.order))
    return tuple(products)


def _forcing(expression: sp.Expr, known: Expander) -> tuple[Product, ...]:
    """A known function as operators on the constant 1."""
    terms = multiplied_out(expression) if expression.has(Operator) else [expression]
    plain = sp.Add(*(term for term in terms if not term.has(Operator)))
    scalar, multiplier = _multiplier(plain, known)
    products = [Product(scalar, tuple(multiplier), plain)] if plain != 0 else []
    for term in terms:
        if term.has(Operator):
            node = next((factor for factor in sp.Mul.make_args(term) if isinstance(factor, Operator)), ONE)
            scalar, multiplier = _multiplier(term / node, known)
            for inner in _forcing(node.operand, known):
                meaning = term / node * node.on(inner.meaning)
                products.append(Product(scalar * inner.scalar, (*multiplier, node, *inner.factors), meaning))
    return tuple(products)


def _condition(condition: Relation, constants: tuple[sp.Symbol, ...], normaliser: Normaliser) -> BandedCondition:
    condition = replace(condition, expression=_with_banded_operators(condition.expression))
    points = in_fixed_order(nodes_of(condition.expression, At))
    slopes = slopes_of(condition.expression, [*points, *constants])
    offsets = {point: _known_part(point.args[0], normaliser) for point in points}
    if any(offset.has(Operator) for offset in offsets.values()):
        raise UnsupportedError("The banded method takes no condition that holds an operator on a known function.")
    at_zero = {point: offset.xreplace({T: point.args[1]}) for point, offset in offsets.items()}
    return BandedCondition(
        tuple(
            (slopes[point], point.args[1], _operator(point.args[0], normaliser))
            for point in points
            if depends_on(point, normaliser.unknowns)
        ),
        tuple(slopes[constant] for constant in constants),
        -condition.expression.xreplace({**at_zero, **dict.fromkeys(constants, ZERO)}),
        condition.text,
    )
