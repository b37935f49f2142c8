"""From one interpretation of a model to its normal form. `planning.alternatives` says which interpretations to try."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from fdec.errors import UnsupportedError
from fdec.model import functions as fn
from fdec.model.nodes import TINY, Auxiliary
from fdec.model.operators import Operator
from fdec.model.problem import Model, Relation
from fdec.model.terms import depends_on, is_linear, paths_of
from fdec.model.walks import nodes_of
from fdec.symbolic.facts import Facts
from fdec.symbolic.form import NormalForm, looking_ahead
from fdec.symbolic.jumps import normalised
from fdec.symbolic.normalise import Normaliser
from fdec.symbolic.series import ZERO, Expander
from fdec.symbolic.start.analysis import Start, analyse_start
from fdec.symbolic.start.principal import PrincipalTerm, principal_terms
from fdec.symbolic.values import Values


@dataclass(frozen=True)
class Interpretation:
    """A model, with a choice for everything that its text leaves open.

    Attributes:
        model: It may lack conditions that were set aside, and have the values of some parameters written in.
        values: The numbers with which it is compiled.
        bare: The derivative that a bare D stands for.
        notes: What the user is told of that choice.
        trusts_functions: Whether Python functions are taken to have a Taylor series at the start.
        allows_unbounded: Whether the solution may be infinite at the start.
    """

    model: Model
    values: Values
    bare: type[Operator]
    notes: tuple[str, ...] = ()
    trusts_functions: bool = False
    allows_unbounded: bool = False


def normal_form(interpretation: Interpretation, facts: Facts) -> NormalForm:
    """Normalises the model and, if all its operators look back, analyses its start.

    Decisions are recorded in `facts`, so that the caller also has the guards under which this raises.
    """
    model, values = interpretation.model, interpretation.values
    if model.conventions:
        from fdec.symbolic.named import rewritten  # few problems need it

        model = rewritten(model, values, interpretation.bare, facts)
    normaliser = Normaliser(model, facts, interpretation.bare, values.supplied_powers)
    for parameter in model.fixed:
        facts.assume_value(parameter)
    for parameter in _under_real_roots(model):  # with a complex value, the root would be read as the principal one
        facts.assume_equal(fn.conj(parameter), parameter)
    for terminal in model.terminals:
        facts.assume_equal(terminal, model.start)  # a parameter must not move the start away from it
    normal = normalised(normaliser)
    equations, conditions, unknowns = normal.equations, normal.conditions, (*model.unknowns, *normal.auxiliary)

    start, notes = None, [*model.notes, *interpretation.notes, *normal.notes]
    if model.eigenvalue is not None or looking_ahead((*equations, *conditions)):
        from fdec.symbolic import whole_interval  # few problems need it

        if model.has_delays:
            raise UnsupportedError(
                "A delay cannot be part of a problem on the whole interval: one with an eigenvalue, a Fredholm "
                "integral or operators from both ends.",
                "Let all operators start from one end, and give initial values.",
            )
        equations, conditions = (whole_interval.separated(each, normaliser) for each in (equations, conditions))
        notes += whole_interval.notes_on(equations)
    else:
        ends = (f"{values.domain.start:.12g}", f"{values.domain.end:.12g}")
        principals = principal_terms(equations, unknowns, facts)
        if normaliser.delays:
            conditions = normaliser.delays.with_initial_values(principals, conditions)
        has_psi = model.conventions is not None and model.conventions.psi is not None
        start = analyse_start(principals, conditions, facts, ends, interpretation.allows_unbounded, has_psi)
        notes += _notes_on(start, facts)
    open_conditions, constants = (conditions, ()) if start is None else (start.conditions, start.constants)
    sought = {*unknowns, *constants}
    linear = all(is_linear(each.expression, sought) for each in (*equations, *open_conditions))
    if not linear and (open_conditions or start is None):
        notes.append("A nonlinear boundary-value problem may have other solutions, which a `guess:` line can select.")
    if not linear and start is not None and roots_of_zero(equations, Expander(facts, start.series)):
        notes.append("An unknown starts from zero under a root, so the problem may have other solutions too.")
    return NormalForm(
        model=model,
        equations=equations,
        conditions=conditions,
        bare=interpretation.bare,
        values=values.of,
        supplied_powers=values.supplied_powers,
        trusts_functions=interpretation.trusts_functions,
        analysis=start,
        is_linear=linear,
        notes=tuple(notes),
        guards=facts.guards,
        auxiliary=normal.auxiliary,
        jumps=normal.jumps,
    )


def roots_of_zero(equations: tuple[Relation, ...], expander: Expander) -> set[sp.Expr]:
    """The powers between 0 and 1 of unknown expressions that start from zero, such as sqrt(u) with u(0) = 0."""
    facts = expander.facts
    return {
        node
        for equation in equations
        for node in nodes_of(equation.expression, sp.Pow)
        if depends_on(node.base, expander.unknowns.keys())
        and expander.is_constant(node.exp)
        and facts.value(node.exp).imag == 0
        and 0 < facts.value(node.exp) < 1
        and facts.compare(expander.leading(node.base).lead, ZERO) > 0
    }


def _notes_on(start: Start, facts: Facts) -> Iterator[str]:
    yield from start.notes
    for unknown, series in start.series.items():
        if facts.compare(series.lead, ZERO) < 0 and not isinstance(unknown, Auxiliary):
            verb = "may be" if series.lead.has(TINY) else "is"
            yield f"{unknown} {verb} unbounded at the start: its error is taken after dividing out the leading power."
    if any(principal.is_singular for principal in start.principals):
        yield "The start is a singular point of the equation, and the solution is the one that is regular there."
    if len(start.principals) == 1 and _is_one_of_many(start.principals[0], facts):
        yield (
            f"This equation of the first kind has many solutions: its integral vanishes for some bounded "
            f"{start.principals[0].unknown} other than zero, any multiple of which can be added. This is one of them."
        )


def _is_one_of_many(principal: PrincipalTerm, facts: Facts) -> bool:
    """Whether the equation is of the first kind, with a kernel that leaves a part of the solution free."""
    if not any(node.is_integral for node in principal.path.operators):
        return False
    from fdec.symbolic.volterra.free_powers import leaves_power_free  # few problems need it

    return leaves_power_free(paths_of(principal.equation.expression, frozenset([principal.unknown])), facts)


def _under_real_roots(model: Model) -> list[sp.Symbol]:
    """The parameters in each z of which the model takes a real odd root, which is written sign(z) |z|^(1/n)."""
    if not model.parameters:
        return []
    relations = (relation.expression for relation in (*model.equations, *model.conditions))
    whole = sp.Tuple(*relations, *(parameter.definition for parameter in model.parameters))
    if not whole.has(fn.sign):
        return []
    roots = [node.base for node in nodes_of(whole, sp.Pow) if node.base.func is fn.absolute and not node.exp.is_Integer]
    radicands = sp.Tuple(*(root.args[0] for root in roots))
    return [parameter.symbol for parameter in model.parameters if radicands.has(parameter.symbol)]
