"""The rows of delays: what each looks up, and all that the solver is told of its history."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import sympy as sp

from fdec.model.delays import AGO, LAG, NOT_DEFINED, NOT_GIVEN, NOW, Delayed, Windowed
from fdec.model.nodes import T
from fdec.model.operators import Operator
from fdec.model.problem import Model, Relation
from fdec.model.terms import depends_on
from fdec.planning.panels.records import IntegralRow
from fdec.symbolic.delays.history import looking_back, name_in
from fdec.symbolic.facts import Facts
from fdec.symbolic.features import Features, features_of
from fdec.symbolic.form import NormalForm
from fdec.symbolic.series import ONE, ZERO

if TYPE_CHECKING:
    from fdec.planning.panels.rows import VolterraSystem


@dataclass(frozen=True)
class HistoryPlan:
    """The history of one row.

    Attributes:
        name: The unknown that messages speak of.
        formula: In t as the distance back from the start, or None if there is none.
        features: What the run-time scan of that formula looks at.
        reach: How far back the text gives it, if it says.
        lacking: The cause and the remedy, if the unknowns have a history and yet the row has none.
    """

    name: str
    formula: sp.Expr | None = None
    features: Features | None = None
    reach: sp.Expr | None = None
    lacking: tuple[str, str] | None = None


@dataclass(frozen=True)
class DelayRow(IntegralRow):
    """A row whose `meaning` is a delayed value or a distributed delay.

    `kernel_features` are those of the factors of its kernel that depend on the lag alone, with t for the lag.
    """

    history: HistoryPlan = field(kw_only=True)
    kernel_features: Features | None = field(kw_only=True, default=None)


@dataclass(frozen=True)
class StateDelay:
    """The density `symbol` is the row `source` at the time that the row `point` holds. Its residual lacks that term."""

    symbol: sp.Symbol
    source: sp.Symbol
    point: sp.Symbol
    meaning: Delayed
    history: HistoryPlan = HistoryPlan("")


def lowered(node: Delayed | Windowed, system: "VolterraSystem") -> sp.Symbol:
    """The row of a delay."""
    if isinstance(node, Delayed) and _depends_on_rows(node.point, system):
        source, point = system.row_for(node.operand), system.row_for(node.point)
        symbol = system.new_density(node)
        system.constraints.append(symbol)
        system.state_delays.append(StateDelay(symbol, source, point, node))
        return symbol
    source, symbol = system.row_for(node.operand), system.new_symbol()
    order, kind = (ZERO, "Delay") if isinstance(node, Delayed) else (ONE, "Window")
    system.integrals.append(IntegralRow(symbol, order, source, (), node, kind))
    return symbol


def _depends_on_rows(point: sp.Expr, system: "VolterraSystem") -> bool:
    return depends_on(point, system.expander.unknowns.keys()) or point.has(Operator)


def add_histories(system: "VolterraSystem", form: NormalForm, facts: Facts) -> None:
    """Gives each row that looks back its history."""
    for index, row in enumerate(system.integrals):
        if row.kind in ("Delay", "Window"):
            history, features = history_plan(row.meaning, form, facts), _kernel_features(row.meaning, form, facts)
            system.integrals[index] = DelayRow(**vars(row), history=history, kernel_features=features)
    system.state_delays = [
        replace(each, history=history_plan(each.meaning, form, facts)) for each in system.state_delays
    ]


def history_plan(node: Delayed | Windowed, form: NormalForm, facts: Facts) -> HistoryPlan:
    """The history that a delay looks up."""
    model = form.model
    name = name_in(node, model)
    given = [each for each in model.history if node.operand.has(each.unknown)]
    if node.history.has(NOT_GIVEN):
        return HistoryPlan(name)
    if node.history.has(NOT_DEFINED):
        return HistoryPlan(name, lacking=_lacking(name, model.variable.name))
    formula = node.history.xreplace({AGO: T})
    features = _features_alone(formula, looking_back(model), form, facts)
    reaches = [model.direction * (model.start - each.limit) for each in given if each.limit is not None]
    return HistoryPlan(name, formula, features, min(reaches, key=facts.value, default=None))


def _kernel_features(node: Delayed | Windowed, form: NormalForm, facts: Facts) -> Features | None:
    if isinstance(node, Delayed):
        return None
    steady = sp.Mul(*(factor for factor in sp.Mul.make_args(node.args[2]) if not factor.has(NOW)))
    from_zero = replace(form.model, interval=(ZERO, ZERO), side="left")
    return _features_alone(steady.xreplace({LAG: T}), from_zero, form, facts)


def _features_alone(formula: sp.Expr, axis: Model, form: NormalForm, facts: Facts) -> Features:
    """The features of a formula in t, where t is the distance from the start of `axis` and not of the problem."""
    relation = Relation(formula, "", form.model.equations[0].place)
    features = features_of(replace(form, model=axis, equations=(relation,), conditions=(), analysis=None), facts)
    # Generated code takes knots as positions in the problem's own domain, so they are moved to equal distances there.
    distances = (axis.direction * (knot - axis.start) for knot in features.knots)
    return replace(features, knots=tuple(form.model.start + form.model.direction * each for each in distances))


def _lacking(name: str, variable: str) -> tuple[str, str]:
    return (
        f"A derivative or an integral of {name} is needed before the start, and the history does not give it: "
        "fractional operators begin at the start, and a Python function cannot be differentiated.",
        f"Put the delay under the operator, as in D_C^a[{name} - c {name}({variable} - 1)], or give the history as "
        "a formula or as samples.",
    )
