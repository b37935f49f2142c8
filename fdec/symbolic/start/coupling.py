"""Checks that the pairing of a system's equations with its unknowns tells the truth about its conditions."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import sympy as sp

from fdec.errors import UnsupportedError
from fdec.model.delays import Delayed
from fdec.model.functions import evaluate
from fdec.model.nodes import T
from fdec.model.operators import Operator
from fdec.model.problem import Relation
from fdec.model.terms import Path
from fdec.symbolic.facts import Facts

LARGEST_SYMBOLIC_DETERMINANT = 4

# paths[i][j] leads from equation i to the unknown that is paired with equation j.
Paths = Sequence[Mapping[int, Sequence[Path]]]


def leading_factor(path: Path) -> sp.Expr:
    """The factor of the path's highest derivative."""
    return sp.Mul(*path.coefficients, *(node.leading_factor for node in path.operators))


def check_leading_matrix(equations: Sequence[Relation], paths: Paths, facts: Facts) -> None:
    """The coefficients of the highest derivatives must form a regular matrix: Pryce's system Jacobian."""
    count = len(paths)
    orders = _table(paths, lambda path: facts.value(path.order))
    shifts = np.zeros(count)  # how far each equation has to be differentiated
    for _ in range(count):
        highest = (orders + shifts[:, None]).max(axis=0)
        shifts, before = highest - orders.diagonal(), shifts
        if np.allclose(shifts, before):
            break
    is_leading = abs(orders + shifts[:, None] - highest) < 1e-12
    core = np.arange(count)
    while len(core):  # a row or column with one entry cannot make it singular
        block = is_leading[np.ix_(core, core)]
        if (coupled := (block.sum(axis=0) > 1) & (block.sum(axis=1) > 1)).all():
            break
        core = core[coupled]
    if not len(core):
        return

    def entry(i: int, j: int) -> sp.Expr:
        tops = [path for path in paths[i].get(j, ()) if is_leading[i, j] and facts.value(path.order) == orders[i, j]]
        return sp.Add(*map(leading_factor, tops))

    matrix = sp.Matrix([[entry(i, j) for j in core.tolist()] for i in core.tolist()])
    varying = [
        *sorted(matrix.atoms(Operator, Delayed), key=str),
        *sorted(matrix.free_symbols - facts.values.keys(), key=str),
    ]
    matrix = matrix.xreplace({node: sp.Float(0.3 + 0.6180339887 * (k + 1) % 0.5) for k, node in enumerate(varying)})
    numbers = np.array([[evaluate(each, facts.values) for each in row] for row in matrix.tolist()], complex)
    for axis in (1, 0):
        numbers /= abs(numbers).max(axis=axis, keepdims=True) + 1e-300
    if np.isfinite(numbers).all() and np.linalg.cond(numbers) > 1e14:
        raise UnsupportedError(
            "The system is singular: the terms of highest order in its equations are not independent.",
            "Combine the equations so that one of them is free of those terms.",
            equations[core[-1]].place,
        )
    if parameters := sorted(matrix.free_symbols, key=str):
        if len(core) <= LARGEST_SYMBOLIC_DETERMINANT:
            determinant = sp.expand(matrix.det(method="berkowitz"))
            if not facts.decide_cancels([determinant]):  # it may, in a matrix that only just passed above
                facts.assume_nonzero(determinant)
        else:
            for parameter in parameters:
                facts.assume_value(parameter)


def check_singular_cycles(
    equations: Sequence[Relation], paths: Paths, lead_of: Callable[[sp.Expr], sp.Expr], facts: Facts
) -> None:
    """Singular coefficients must not close a loop as strong as the derivatives, as in t x' = y; t y' = x."""
    if not any(each.expression.has(T) for each in equations):
        return
    orders = _table(paths, lambda path: facts.value(path.order))
    strengths = _table(paths, lambda path: facts.value(path.order - sp.Add(*map(lead_of, path.coefficients))))
    with np.errstate(invalid="ignore"):
        gains = strengths - strengths.diagonal()[:, None]
        is_singular = gains > orders - orders.diagonal()[:, None] + 1e-9
    if not is_singular.any():
        return
    best = gains.copy()
    for middle in range(len(best)):
        best = np.maximum(best, best[:, middle, None] + best[middle])
    looped = np.argwhere(is_singular & (gains + best.T > -1e-9))
    if len(looped):
        raise UnsupportedError(
            "The start is a singular point of this system, of a kind that is not supported.",
            "Start the interval elsewhere, or write the system as one equation.",
            equations[looped[0][0]].place,
        )


def _table(paths: Paths, measure: Callable[[Path], float]) -> np.ndarray:
    table = np.full((len(paths), len(paths)), -np.inf)
    for i, row in enumerate(paths):
        for j, held in row.items():
            table[i, j] = max(map(measure, held))
    return table
