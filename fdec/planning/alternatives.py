"""Which interpretation of a model is compiled.

The first is the plainest: a bounded solution, a bare D as RL, nothing assumed of Python functions, every condition
imposed, and parameters left as symbols. `ALTERNATIVES` lists the departures from it, in the order in which they are
tried. Each has two parts: `propose` looks at the best attempt so far and may offer a change to the interpretation,
and `choose` then keeps one of the two attempts, or the refusal that explains most.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from fdec.errors import FdecError, IllPosedError, UnsupportedError
from fdec.model.nodes import SUPPLIED_SLOPES, At, Smooth, Supplied
from fdec.model.operators import Bare, Caputo, Operator, PowerLaw, derivative_called, sided
from fdec.model.problem import Model, Relation
from fdec.model.terms import split_power
from fdec.model.walks import nodes_of
from fdec.planning.attempt import Attempt
from fdec.planning.plan import GENERAL_METHOD, Plan
from fdec.runtime.numbers import ceiling
from fdec.symbolic.form import NormalForm
from fdec.symbolic.interpretation import Interpretation
from fdec.symbolic.start.diagnosis import SingularEquation, SurplusCondition, UndecidedCondition, UnmetCondition
from fdec.symbolic.values import Values, values_for, with_whole_values


@dataclass(frozen=True)
class Alternative:
    """A departure from an interpretation. One that `repeats` may be made again in what it has proposed."""

    propose: Callable[[Interpretation, Attempt], Interpretation | None]
    choose: Callable[[Attempt, Attempt], Attempt]
    repeats: bool = False


def best_plan(model: Model, params: Mapping[str, Any]) -> Plan:
    """The plan of the interpretation that suits the model best. Raises the refusal if none can be planned."""
    planned = _best_attempt(first_interpretation(model, values_for(model, params)), ALTERNATIVES).planned
    if isinstance(planned, FdecError):
        raise planned
    return planned


def _best_attempt(interpretation: Interpretation, alternatives: Sequence[Alternative]) -> Attempt:
    """Tries each alternative in turn. What one proposes is given the benefit of those before it in the list."""
    best = Attempt.of(interpretation)
    for index, alternative in enumerate(alternatives):
        if (proposal := alternative.propose(interpretation, best)) is not None:
            earlier = alternatives[: index + 1 if alternative.repeats else index]
            best = alternative.choose(best, _best_attempt(proposal, earlier))
    return best


def first_interpretation(model: Model, values: Values) -> Interpretation:
    """The plainest interpretation. A bare D is what the `derivative:` setting says, or else RL."""
    bare = derivative_called(model.derivative or "rl")
    assert bare is not None
    reason = ", as the `derivative:` setting says." if model.derivative else ". Write D_C for the other kind."
    notes = (f"D is read as the {bare.spelling.title} derivative{reason}",) if _bare_orders(model) else ()
    return Interpretation(model, values, bare, notes)


def _bare_orders(model: Model) -> set[sp.Expr]:
    """The orders of the bare D's whose kind may matter."""
    kinds: tuple[type, ...] = (Bare, sided(Bare, "left"), sided(Bare, "right"))
    nodes = [node for each in (*model.equations, *model.conditions) for node in nodes_of(each.expression, *kinds)]
    return {node.order for node in nodes if not (node.order.is_Number and (node.order.is_Integer or node.order < 0))}


# An unbounded solution, if no bounded one meets the conditions.


def _propose_unbounded(base: Interpretation, bounded: Attempt) -> Interpretation | None:
    is_hopeful = isinstance(bounded.outcome, UnmetCondition) and bounded.outcome.may_be_unbounded
    return replace(base, allows_unbounded=True) if is_hopeful else None


def _choose_unbounded(bounded: Attempt, unbounded: Attempt) -> Attempt:
    outcome = unbounded.outcome
    is_no_better = isinstance(outcome, UnmetCondition | UnsupportedError) and not isinstance(outcome, SingularEquation)
    # The choice stands only while the bounded attempt fails, so its guards are kept too.
    chosen = replace(bounded, outcome=bounded.outcome if is_no_better else outcome)
    return chosen.guarded_by(unbounded.guards)


# A bare D as Caputo's derivative, if the conditions cannot be met under RL, or if the two are the same.


def _propose_caputo(base: Interpretation, under_rl: Attempt) -> Interpretation | None:
    model, outcome = base.model, under_rl.outcome
    if model.derivative or not (orders := _bare_orders(model)):
        return None
    if isinstance(outcome, UnmetCondition | UnsupportedError):
        reason = "since under the other kind no solution meets the conditions"
    elif isinstance(outcome, NormalForm) and all(_is_one(order, outcome) for order in orders):
        reason = "which at order one is the ordinary derivative"
    else:
        return None
    return replace(base, bare=Caputo, notes=(f"D is read as the Caputo derivative, {reason}.",))


def _is_one(order: sp.Expr, form: NormalForm) -> bool:
    return not order.has(form.model.as_written.variable) and form.value(order) == 1


def _choose_caputo(under_rl: Attempt, under_caputo: Attempt) -> Attempt:
    rl, caputo = under_rl.outcome, under_caputo.outcome
    if isinstance(caputo, NormalForm) and not _kinds_agree(caputo):
        # The kinds differ, so Caputo's stands only for the parameters under which RL's fails to meet the conditions.
        return under_caputo.guarded_by(under_rl.guards) if isinstance(rl, UnmetCondition) else under_rl
    if not isinstance(caputo, IllPosedError):
        return under_caputo
    if not isinstance(rl, UnmetCondition) or (isinstance(caputo, UnmetCondition) and caputo.fault == rl.fault):
        return under_rl
    refusal = copy.copy(caputo)
    refusal.cause += " (D is read here as Caputo, since the conditions cannot be met under RL.)"
    refusal.args = (refusal.cause, refusal.remedy, refusal.place)
    return replace(under_rl, outcome=refusal)


def _kinds_agree(form: NormalForm) -> bool:
    """Whether RL and Caputo have the same solution wherever both can meet the conditions.

    That is so in an initial-value problem whose only fractional derivatives are principal ones, of order up to one.
    """
    if form.analysis is None or form.open_conditions:
        return False
    tops = {node for principal in form.start.principals for node in principal.path.operators}
    nodes = {node for expression in form.expressions for node in nodes_of(expression, Caputo)}
    return nodes <= tops and all(ceiling(form.value(order)) == 1 for order in {node.order for node in nodes})


# Python functions taken to be smooth at the start, if nothing else will do and their slopes there drop out.


def _propose_trust(base: Interpretation, wary: Attempt) -> Interpretation | None:
    is_hopeful = isinstance(wary.outcome, UnsupportedError) and base.model.supplied
    return replace(base, trusts_functions=True) if is_hopeful else None


def _choose_trust(wary: Attempt, trusting: Attempt) -> Attempt:
    form = trusting.outcome
    if not isinstance(form, NormalForm) or form.analysis is None:
        return trusting
    facts, start = form.new_facts(), form.start
    used = [c for unknown, series in start.series.items() for _, c in series.up_to(start.explicit[unknown], facts)]
    if sp.Tuple(*used, *(each.expression for each in start.conditions)).has(*SUPPLIED_SLOPES):
        return wary
    return trusting.guarded_by(facts.guards)


# Python functions taken out from under their derivatives, which is how the panel method takes them.


def _propose_splitting(base: Interpretation, plain: Attempt) -> Interpretation | None:
    model, bounded = base.model, [name for name, power in base.values.supplied_powers.items() if power == 0]
    if not bounded:
        return None
    operands = [
        node.operand for each in model.equations for node in nodes_of(each.expression, Operator) if not node.is_integral
    ]
    if not sp.Tuple(*operands).has(*bounded) and isinstance(plain.planned, Plan) and plain.planned.is_general:
        return None

    def smoothed(node: sp.Expr) -> sp.Expr:
        return node.replace(lambda each: type(each) is Supplied and each.args[0] in bounded, lambda f: Smooth(*f.args))

    equations = tuple(replace(each, expression=smoothed(each.expression)) for each in model.equations)
    return replace(base, model=replace(model, equations=equations))


def _choose_splitting(plain: Attempt, split: Attempt) -> Attempt:
    """The split problem is a system. The other methods keep their plans of the plain one."""
    if isinstance(split.outcome, SurplusCondition | UndecidedCondition) or not isinstance(split.planned, Plan):
        return (
            split if isinstance(plain.outcome, UnsupportedError) and isinstance(split.outcome, IllPosedError) else plain
        )
    if not isinstance(plain.planned, Plan):
        return split
    if not split.planned.is_general:
        return plain
    others = {name: part for name, part in plain.planned.methods.items() if name != GENERAL_METHOD}
    return replace(split, other_methods=others).guarded_by(plain.planned.guards)


# A surplus or undecided condition set aside, to be checked against the solution.


def _spare_condition(attempt: Attempt) -> Relation | None:
    """The model's condition that the attempt found to be surplus, or could not decide."""
    refusal = attempt.outcome
    if not isinstance(refusal, SurplusCondition | UndecidedCondition):
        return None
    named = (refusal.condition.text, refusal.condition.place)
    stated = reversed(attempt.interpretation.model.conditions)  # one that a history gave is not among them
    return next((each for each in stated if (each.text, each.place) == named), None)


def _propose_setting_aside(base: Interpretation, imposing: Attempt) -> Interpretation | None:
    if (spare := _spare_condition(imposing)) is None:
        return None
    conditions = tuple(each for each in base.model.conditions if each is not spare)
    return first_interpretation(replace(base.model, conditions=conditions), base.values)


def _choose_setting_aside(imposing: Attempt, without: Attempt) -> Attempt:
    form, refusal, spare = without.outcome, imposing.outcome, _spare_condition(imposing)
    if not isinstance(form, NormalForm) or spare is None:
        return imposing
    facts = form.new_facts()
    if form.model.rewriting:
        from fdec.symbolic.named import rewritten_condition  # few problems need it

        if (spare := rewritten_condition(spare, form, without.interpretation.values, facts)) is None:
            return imposing
    check = form.new_normaliser(facts).condition(spare)
    # A solution can give the value of an unknown, or of one power-law operator on it, and nothing else.
    operands = [point.args[0] for point in nodes_of(check.expression, At)]
    terms = [split_power(term, form.unknowns) for operand in operands for term in sp.Add.make_args(operand)]
    if not all(p == 0 and (f.operand if isinstance(f, PowerLaw) else f) in form.unknowns for _, p, f in terms):
        return imposing
    cause = f"The condition {check.text} contradicts the equation."
    if isinstance(refusal, SurplusCondition):
        cause = refusal.cause
    checked = replace(form, checks=(*form.checks, (check, cause)))
    return replace(without, outcome=checked).guarded_by(facts.guards)


# Parameters that are small whole numbers written in, if the general method has no plan for a range of them.


def _propose_whole_values(base: Interpretation, general: Attempt) -> Interpretation | None:
    planned = general.planned
    if planned.is_general if isinstance(planned, Plan) else not isinstance(planned, IllPosedError | UnsupportedError):
        return None
    model = with_whole_values(base.model, base.values.of)
    return first_interpretation(model, base.values) if model != base.model else None


def _choose_whole_values(general: Attempt, special: Attempt) -> Attempt:
    return general if isinstance(general.planned, Plan) and not isinstance(special.planned, Plan) else special


ALTERNATIVES = (
    Alternative(_propose_unbounded, _choose_unbounded),
    Alternative(_propose_caputo, _choose_caputo),
    Alternative(_propose_trust, _choose_trust),
    Alternative(_propose_splitting, _choose_splitting),
    Alternative(_propose_setting_aside, _choose_setting_aside, repeats=True),
    Alternative(_propose_whole_values, _choose_whole_values),
)
