"""The values of a model's parameters, and what follows from them alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from fdec.model.functions import conj, evaluate
from fdec.model.numbers import exact_number
from fdec.model.problem import Model, Relation
from fdec.runtime.data.interpolants import sampled
from fdec.runtime.data.kernel_function import takes_two
from fdec.runtime.data.samples import Samples
from fdec.runtime.data.supplied import history_function, leading_power, supplied
from fdec.runtime.domain import Domain
from fdec.symbolic.facts import Facts

SMALL_WHOLE_NUMBERS = range(-4, 5)  # they cover the usual orders and exponents; each one written in loses its range


@dataclass(frozen=True)
class Values:
    """The numbers with which a model is compiled.

    Attributes:
        of: Each parameter's value, and each Python function with its leading power divided out.
        supplied_powers: The exponents of those powers.
        domain: The interval.
    """

    of: Mapping[sp.Symbol, Any]
    supplied_powers: Mapping[sp.Symbol, sp.Expr]
    domain: Domain


def values_for(model: Model, params: Mapping[str, Any]) -> Values:
    """Evaluates the definitions and the interval, and samples each Python function near the start."""
    values = parameter_values(model, {symbol.name: params[symbol.name] for symbol in model.supplied})
    left, right = (evaluate(end, values) for end in model.interval)
    domain = Domain(model.variable.name, left, right, model.side)
    if not model.supplied:
        return Values(values, {}, domain)
    samples = [name for name in model.supplied if isinstance(values[name], Samples)]
    earlier = [name for name in model.history_functions if name not in samples]
    functions = [name for name in model.supplied if name not in (*samples, *earlier) and not takes_two(values[name])]
    powers = {name: leading_power(name.name, values[name], domain) for name in functions}
    values |= {name: history_function(name.name, values[name]) for name in earlier}
    values |= {name: sampled(name.name, values[name], domain) for name in samples}
    values |= {name: supplied(name.name, values[name], domain, powers[name]) for name in powers}
    return Values(values, {name: exact_number(power) for name, power in powers.items()}, domain)


def parameter_values(model: Model, given: Mapping[str, Any]) -> dict[sp.Symbol, Any]:
    """The value of each parameter and Python function: as given by name, or else from its definition."""
    values = {symbol: given[symbol.name] for symbol in model.supplied}
    values |= model.arrays.typical if model.arrays else {}
    for parameter in model.parameters:
        symbol = parameter.symbol
        values[symbol] = given[symbol.name] if symbol.name in given else evaluate(parameter.definition, values)
    return values


def with_whole_values(model: Model, values: Mapping[sp.Symbol, Any]) -> Model:
    """The model with the value written in of each parameter that is a small whole number.

    A zero then drops its term, and D^1 merges with a prime.
    """
    symbols = [parameter.symbol for parameter in model.parameters]
    whole = {each: sp.Integer(round(values[each].real)) for each in symbols if values[each] in SMALL_WHOLE_NUMBERS}

    def written(relations: tuple[Relation, ...]) -> tuple[Relation, ...]:
        return tuple(replace(each, expression=each.expression.xreplace(whole)) for each in relations)

    fixed = tuple(dict.fromkeys([*model.fixed, *whole]))
    return replace(model, equations=written(model.equations), conditions=written(model.conditions), fixed=fixed)


def decide_real(model: Model, facts: Facts) -> bool:
    """Whether the equations and conditions hold only real numbers. A yes guards that the parameters stay real."""
    whole = sp.Tuple(*(each.expression for each in (*model.equations, *model.conditions)))
    symbols = whole.free_symbols & {parameter.symbol for parameter in model.parameters}
    if model.supplied or whole.has(sp.I) or any(p.base.is_negative for p in whole.atoms(sp.Pow) if p.is_number):
        return False
    return all(facts.decide_cancels([conj(symbol), -symbol]) for symbol in sorted(symbols, key=str))
