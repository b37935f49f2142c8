"""What the compiler understood of a problem with vectors, or of a partial differential equation."""

from collections.abc import Iterator

import sympy as sp

from fdec.codegen.array_source import ArrayNotation
from fdec.codegen.module import describe_guard
from fdec.codegen.printer import ATOM, POWER, numerals_in
from fdec.model.arrays import Arrays, Selector
from fdec.model.nodes import Mapped, T
from fdec.model.operators import Operator
from fdec.planning.arrays import ArrayPlan
from fdec.planning.plan import GENERAL_METHOD, Plan
from fdec.runtime.output.summaries import Entry, Report
from fdec.symbolic.form import NormalForm


def explain_arrays(plan: Plan) -> Report:
    """The problem as it was read, and how it will be solved."""
    form, arrays = plan.form, plan.form.model.arrays
    assert arrays is not None
    notation = ArrayNotation({}, form.unknowns, numerals_in(form.model.text))
    problem = list(_problem(form, arrays, notation))
    if plan.guards:
        problem.append(("plan holds for", ", ".join(map(describe_guard, plan.guards))))
    method = list(_method(plan.methods[GENERAL_METHOD], form, arrays, notation))
    return Report.of({"Problem": problem, "Method": method, "Notes": [("", note) for note in form.notes]})


def _written(expression: sp.Expr, form: NormalForm, arrays: Arrays, notation: ArrayNotation) -> str:
    model = form.model
    expression = arrays.revealed(expression).xreplace({T: model.direction * (model.variable - model.start)})
    names = {}
    for node in expression.atoms(Mapped):
        matrix, operand = node.args
        if isinstance(matrix, Selector):
            names[node] = f"{notation(operand, ATOM)}_{matrix.args[0]}"
        elif arrays.space and matrix in arrays.space.derivatives:
            order, x = arrays.space.derivatives[matrix], arrays.space.variable
            subscript = f"_{str(x) * order}" if order.is_Integer and order else ""
            prefix = "" if order.is_Integer else f"D_{x}^{notation(order, ATOM)} "
            names[node] = f"{prefix}{notation(operand, ATOM if subscript else POWER)}{subscript}"
    return notation.with_names(names)(expression)


def _problem(form: NormalForm, arrays: Arrays, notation: ArrayNotation) -> Iterator[Entry]:
    model, space = form.model, arrays.space
    markers = dict.fromkeys((marker for marker, _ in space.sides), sp.S.Zero) if space else {}
    for equation in form.equations:
        yield "normal form", f"{_written(equation.expression.xreplace(markers), form, arrays, notation)} = 0"
    yield from (("condition", text) for text in dict.fromkeys(each.text for each in model.conditions))
    if space:
        yield from (("in space", text) for text in dict.fromkeys(text for _, text in space.sides))
        yield "space", f"{space.variable} in [{', '.join(map(notation, space.interval))}]"
    left, right = map(notation, model.interval)
    yield "interval", f"{model.variable} in [{left}, {right}]; operators start from the {model.side} end"
    if model.parameters:
        yield "parameters", ", ".join(f"{each.symbol} = {notation(each.definition)}" for each in model.parameters)
    if arrays.inputs:
        yield "arrays", ", ".join(f"the {each.kind} {each.symbol}" for each in arrays.inputs)
    kinds = ", ".join(f"the {_kind_of(unknown, arrays)} {unknown}" for unknown in model.unknowns)
    yield "class", f"{'linear' if form.is_linear else 'nonlinear'}, in {kinds}"
    yield "derivative type", " and ".join(_fractional_derivatives(form)) or "no fractional derivative"


def _kind_of(unknown: sp.Symbol, arrays: Arrays) -> str:
    if arrays.space:
        return "field"
    return "vector" if unknown in arrays.sizes else "scalar"


def _fractional_derivatives(form: NormalForm) -> list[str]:
    nodes = [node for expression in form.expressions for node in expression.atoms(Operator)]
    return sorted({node.spelling.title for node in nodes if not (node.is_integral or node.is_ordinary)})


def _method(plan: ArrayPlan, form: NormalForm, arrays: Arrays, notation: ArrayNotation) -> Iterator[Entry]:
    yield "will run", "the panel method, on rows that are arrays"
    if arrays.space:
        yield "in space", "collocation on spectral elements, which are split until the solution is resolved"
    yield from (("solved for", _written(density.meaning, form, arrays, notation)) for density in plan.densities)
    yield from (("by integration", _written(row.meaning, form, arrays, notation)) for row in plan.integrals)
    if plan.is_constant and len(plan.densities) == 1:
        yield "solver", "a march on a reduced basis, or at full size if no short basis will do"
    else:
        yield "solver", "a march, with one shifted solve for each node of a panel"
