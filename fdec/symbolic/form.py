"""The normal form: everything that the symbolic stage knows about a problem."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from fdec.errors import FdecError, IllPosedError
from fdec.runtime.domain import Domain
from fdec.runtime.supplied import leading_power, supplied
from fdec.symbolic.facts import Facts
from fdec.symbolic.functions import evaluate
from fdec.symbolic.leading import Leading, leading_terms
from fdec.symbolic.model import Model
from fdec.symbolic.nodes import RL, TINY, At, Bare, Caputo, Operator
from fdec.symbolic.normalise import Normaliser
from fdec.symbolic.reading import exact_number
from fdec.symbolic.start import Start, UnmetCondition, analyse_start
from fdec.symbolic.terms import is_linear


@dataclass(frozen=True)
class NormalForm:
    """Equations and conditions are in t, and hold no operators but Integral, RL and Caputo.

    `kind` is "caputo" if the equations hold a Caputo derivative, and else "rl". `supplied_powers` has the power of
    t that was taken out of each Python function.
    """

    model: Model
    normaliser: Normaliser
    leadings: tuple[Leading, ...]
    start: Start
    is_linear: bool
    kind: str
    supplied_powers: Mapping[sp.Symbol, sp.Expr]
    notes: tuple[str, ...]

    @property
    def facts(self) -> Facts:
        return self.normaliser.facts

    @property
    def unknowns(self) -> frozenset[sp.Symbol]:
        return self.normaliser.unknowns

    @property
    def expressions(self) -> list[sp.Expr]:
        """The equations, and what the remaining conditions evaluate."""
        points = [point.args[0] for each in self.start.conditions for point in each.expression.atoms(At)]
        return [*(leading.equation.expression for leading in self.leadings), *points]


def parameter_values(model: Model, given: Mapping[str, Any]) -> dict[sp.Symbol, Any]:
    values = {symbol: given[symbol.name] for symbol in model.supplied}
    for parameter in model.parameters:
        symbol = parameter.symbol
        values[symbol] = given[symbol.name] if symbol.name in given else evaluate(parameter.definition, values)
    return values


def normal_form(model: Model, params: Mapping[str, Any]) -> NormalForm:
    values = parameter_values(model, {name: value for name, value in params.items() if callable(value)})
    left, right = (evaluate(end, values) for end in model.interval)
    domain = Domain(model.variable.name, left, right, model.side)
    powers = {name: leading_power(name.name, values[name], domain) for name in model.supplied}
    facts = Facts({**values, **{name: supplied(name.name, values[name], domain, powers[name]) for name in powers}})
    exact_powers = {name: exact_number(power) for name, power in powers.items()}

    def reading(bare: type[Operator], *notes: str) -> NormalForm:
        return _analysed(Normaliser(model, facts, bare, exact_powers), domain, notes)

    nodes = [node for each in (*model.equations, *model.conditions) for node in each.expression.atoms(Bare)]
    if not any(facts.value(node.order) > 0 and not node.order.is_Integer for node in nodes):
        return reading(Caputo if model.derivative == "caputo" else RL)
    if model.derivative == "caputo":
        return reading(Caputo, "D is read as the Caputo derivative, as the `derivative:` setting says.")
    if model.derivative == "rl":
        return reading(RL, "D is read as the Riemann-Liouville (RL) derivative, as the `derivative:` setting says.")
    try:
        return reading(RL, "D is read as the Riemann-Liouville (RL) derivative. Write D_C for the other kind.")
    except UnmetCondition as under_rl:
        try:
            return reading(
                Caputo,
                "D is read as the Caputo derivative, since under the other kind no solution meets the conditions at the start.",
            )
        except IllPosedError as under_caputo:
            error: FdecError = (
                under_rl if under_rl.cause == under_caputo.cause and "D_C" not in under_rl.remedy else under_caputo
            )
            remark = (
                "" if error is under_rl else " (D is read here as Caputo, since the conditions cannot be met under RL.)"
            )
            raise IllPosedError(error.cause + remark, error.remedy, error.place) from None


def _analysed(normaliser: Normaliser, domain: Domain, notes: tuple[str, ...]) -> NormalForm:
    model, facts = normaliser.model, normaliser.facts
    equations = [normaliser.equation(equation) for equation in model.equations]
    conditions = [normaliser.condition(condition) for condition in model.conditions]
    leadings = leading_terms(equations, model.unknowns, facts)
    start = analyse_start(leadings, conditions, facts, (f"{domain.start:.12g}", f"{domain.end:.12g}"))
    notes += start.notes
    for unknown, series in start.series.items():
        if series.terms and facts.compare(series.lead, -2 * TINY) < 0 or facts.compare(series.rest, -2 * TINY) < 0:
            notes += (
                f"{unknown} is unbounded at the start, so its error is taken after dividing out the leading power.",
            )
    if any(leading.is_singular for leading in leadings):
        notes += ("The start is a singular point of the equation, and the solution is the one that is regular there.",)
    linear = all(is_linear(equation.expression, normaliser.unknowns) for equation in equations)
    linear = linear and all(
        _is_linear_condition(each.expression, start, normaliser.unknowns) for each in start.conditions
    )
    kind = "caputo" if any(equation.expression.has(Caputo) for equation in equations) else model.derivative or "rl"
    return NormalForm(model, normaliser, tuple(leadings), start, linear, kind, normaliser.supplied, model.notes + notes)


def _is_linear_condition(expression: sp.Expr, start: Start, unknowns: frozenset[sp.Symbol]) -> bool:
    inside = expression.replace(At, lambda operand, _: operand * sp.Dummy())
    return is_linear(inside, unknowns | set(start.constants))
