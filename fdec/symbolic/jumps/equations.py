"""From a model whose data may be rough to equations that hold only functions."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from fdec.model import functions as fn
from fdec.model.nodes import At, Sampled, Smooth, Supplied
from fdec.model.operators import RL, Integral, Operator
from fdec.model.problem import Relation
from fdec.model.terms import SWITCHES, atoms_of, depends_on, is_linear, slopes_of
from fdec.symbolic.facts import Facts
from fdec.symbolic.jumps.abrupt import Abrupt, HoldsImpulse, as_function
from fdec.symbolic.jumps.normaliser import JumpNormaliser, abrupt_terms
from fdec.symbolic.jumps.outcome import Normalised
from fdec.symbolic.jumps.sides import JUMPING
from fdec.symbolic.jumps.split import split
from fdec.symbolic.normalise import Normaliser
from fdec.symbolic.series import ONE, ZERO
from fdec.symbolic.start.principal import PrincipalTerm, principal_terms

STRONGEST_ORDER = sp.Rational(9, 10)  # D^a of a step is like (t - c)^-a, and data may be infinite down to -0.92


def without_jumps(plain: Normaliser) -> Normalised:
    """The equations and conditions of the normaliser's model, with no impulse or jump lost."""
    model, facts = plain.model, plain.facts
    if any(each.expression.has(fn.unit_impulse) for each in model.conditions):
        raise HoldsImpulse("A condition holds an impulse.", "Make it a term of the equation.")
    normaliser = JumpNormaliser(model, facts, plain.bare, plain.supplied)
    equations = [normaliser.equation(each) for each in _with_rough_unknowns_written_in(model.equations, plain)]
    equations = [_of_second_kind(each, normaliser) for each in equations]
    conditions = [plain.condition(each) for each in model.conditions]
    looks_ahead = any(
        not node.is_causal for each in (*equations, *conditions) for node in each.expression.atoms(Operator)
    )
    has_jumps = any(each.expression.has(Abrupt) for each in equations)
    if looks_ahead:
        _refuse_impulses(equations, facts)
    if looks_ahead or not (has_jumps or len(equations) > 1):
        functions = (replace(each, expression=as_function(each.expression, normaliser)) for each in equations)
        return Normalised(tuple(functions), tuple(conditions))
    unforced = [replace(each, expression=_without_abrupt(each.expression)) for each in equations]
    principals = [
        _with_equation(principal, equation, normaliser)
        for principal, equation in zip(principal_terms(unforced, model.unknowns, facts), equations, strict=True)
    ]
    if plain.delays:  # a history gives values just before the start too
        conditions = list(plain.delays.with_initial_values(principals, conditions))
    return split(principals, conditions, normaliser)


def _of_second_kind(equation: Relation, normaliser: Normaliser) -> Relation:
    """I^a u + k I^b u = f as u + k I^(b - a) u = D^a f, if f has steps: the power rule then takes them exactly."""
    expression, facts = equation.expression, normaliser.facts
    atoms = atoms_of(expression, normaliser.unknowns)
    if not atoms or not all(type(atom) is Integral and atom.operand in normaliser.unknowns for atom in atoms):
        return equation
    known, slopes = expression.xreplace(dict.fromkeys(atoms, ZERO)), slopes_of(expression, atoms)
    if (
        not known.has(*fn.STEPS)
        or known.has(Operator, Abrupt, Supplied)
        or not is_linear(expression, normaliser.unknowns)
    ):
        return equation
    lowest = min((atom.order for atom in atoms), key=facts.value)
    if not all(map(normaliser.known.is_constant, slopes.values())) or not facts.decide_less(lowest, STRONGEST_ORDER):
        return equation
    terms = (known, *(slope * atom for atom, slope in slopes.items()))
    return replace(equation, expression=sp.Add(*(normaliser.apply(RL(lowest, term)) for term in terms)))


def _refuse_impulses(equations: Sequence[Relation], facts: Facts) -> None:
    for equation in equations:
        if any(not facts.decide_less(node.order, ONE) for node in equation.expression.atoms(Abrupt)):
            raise HoldsImpulse(
                "An impulse is not supported beside an operator that looks ahead, such as a Fredholm integral.",
                "Write a short pulse in its place, as in 100 (1 < t < 1.01).",
                equation.place,
            )


def _without_abrupt(expression: sp.Expr) -> sp.Expr:
    return expression.xreplace(dict.fromkeys(expression.atoms(Abrupt), ZERO))


def _with_equation(principal: PrincipalTerm, equation: Relation, normaliser: Normaliser) -> PrincipalTerm:
    """The principal term of the whole equation, in which what needs no split is written as a function."""
    facts, unknowns, order = normaliser.facts, normaliser.unknowns, principal.path.order
    nodes = sorted(equation.expression.atoms(Abrupt), key=sp.default_sort_key)
    # A power of t at the start that is too weak to make anything jump, unless another equation differentiates it.
    limit = order - facts.decide_ceiling(order) + 1 if facts.decide_less(ZERO, order) and len(unknowns) == 1 else ZERO
    plain = [node for node in nodes if node.time == 0 and facts.decide_less(node.order, limit)]
    # The derivative of a Python function whose factor holds an unknown. With no jump, that is not ambiguous.
    factors = [term for term in abrupt_terms(equation.expression) if depends_on(term, unknowns)]
    is_quasilinear = depends_on(principal.path.coefficients[0], unknowns)
    plain += [
        node
        for node in nodes
        if node.has(Smooth) and not node.has(*JUMPING) and (is_quasilinear or any(f.has(node) for f in factors))
    ]
    functions = {node: as_function(node, normaliser) for node in plain}
    return replace(principal, equation=replace(equation, expression=equation.expression.xreplace(functions)))


def _with_rough_unknowns_written_in(equations: Sequence[Relation], normaliser: Normaliser) -> list[Relation]:
    """The equations, with e' as (step(t) - y)' if one of them says that e = step(t) - y."""
    result = list(equations)
    conditioned = set().union(*(each.expression.free_symbols for each in normaliser.model.conditions))
    for _ in equations:
        for index, equation in enumerate(result):
            expression = equation.expression
            if not expression.has(*SWITCHES, Smooth, Sampled, fn.unit_impulse):
                continue
            operands = [n.operand for each in result for n in each.expression.atoms(Operator) if not n.is_integral]
            for unknown, formula in _solved_for_each(expression, normaliser).items():
                if unknown not in conditioned and any(each.has(unknown) for each in operands):
                    result = [
                        each
                        if place == index
                        else replace(each, expression=each.expression.xreplace({unknown: formula}))
                        for place, each in enumerate(result)
                    ]
                    break
    return result


def _solved_for_each(expression: sp.Expr, normaliser: Normaliser) -> dict[sp.Symbol, sp.Expr]:
    """The unknowns that an equation with no operator gives outright, with their formulae."""
    if expression.has(At) or any(depends_on(node, normaliser.unknowns) for node in expression.atoms(Operator)):
        return {}
    slopes = slopes_of(expression, atoms_of(expression, normaliser.unknowns))
    formulae = {u: u - expression / slope for u, slope in slopes.items() if slope.is_Number and slope != 0}
    return {unknown: formula for unknown, formula in formulae.items() if not formula.has(unknown)}
