"""The values of a model's `exact:` formulae."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fdec.errors import ArgumentError
from fdec.model.functions import evaluate
from fdec.model.problem import Model
from fdec.model.terms import switched_off
from fdec.runtime.numbers import Array
from fdec.symbolic.values import parameter_values


def exact_values(model: Model, given: Mapping[str, Any], points: Array) -> dict[str, Array]:
    """The `exact:` formulae at the points, by the name of their unknown."""
    if model.arrays:
        return _with_arrays(model, given, points)
    values = {**parameter_values(model, given), model.variable: points}
    formulae = {
        unknown.name: formula.replace(lambda node: node.is_Mul, switched_off) for unknown, formula in model.exact
    }
    return {name: evaluate(formula, values) + np.zeros_like(points) for name, formula in formulae.items()}


def _with_arrays(model: Model, given: Mapping[str, Any], points: Array) -> dict[str, Array]:
    """By unknown, with a row for each component. For a PDE, `points` has a row for each of its two arguments."""
    from fdec.runtime import vectors  # few problems need it

    arrays = model.arrays
    assert arrays is not None
    values, shape = parameter_values(model, given), points.shape
    for each in arrays.inputs:
        name = each.symbol.name
        if each.kind == "profile":
            values[each.symbol] = given[name]
        elif each.default is None or name in given:
            values[each.symbol] = getattr(vectors, each.kind)(name, given[name])
        else:
            values[each.symbol] = evaluate(arrays.revealed(each.default), values)
    if arrays.space and not points.size:
        values[arrays.space.variable] = points
    elif arrays.space:
        if len(points.reshape(-1)) == 1 or len(points) != 2:
            raise ArgumentError("The exact solution of a PDE takes two coordinates.", "Give a pair, as in (xs, ts).")
        values[arrays.space.variable], points = points if arrays.space.is_first else points[::-1]
        values[arrays.space.variable], shape = np.ravel(values[arrays.space.variable]), shape[1:]
    values[model.variable] = t = np.ravel(points)
    found = {}
    for unknown, formula in model.exact:
        value = evaluate(formula.replace(lambda node: node.is_Mul, switched_off), values) + np.zeros_like(t)
        size = None if arrays.space else arrays.sizes.get(unknown)
        count = () if size is None else (int(evaluate(size, values)),)
        found[unknown.name] = (value + np.zeros((*count, 1))).reshape(*count, *shape)
    return found
