"""The dense method's plan: its rows, and the equations and conditions between them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from scipy.optimize import linear_sum_assignment

from fdec.errors import IllPosedError, UnsupportedError
from fdec.model.nodes import Eigenvalue, Row, StandIn, T
from fdec.model.terms import depends_on, derivative
from fdec.planning.dense import eigenvalue
from fdec.planning.dense.conditions import Conditions, lowered_conditions
from fdec.planning.dense.frobenius import without_power
from fdec.planning.dense.lowering import Lowering
from fdec.planning.dense.principal import in_flux_form, inverted_by_operand, principals_of
from fdec.planning.dense.table import REST, DenseRow, Table, rows_in
from fdec.symbolic.facts import Facts
from fdec.symbolic.form import NormalForm
from fdec.symbolic.whole_interval import length_of

Labelled = tuple[sp.Expr, str | None]  # what is to vanish, and the user's text that it comes from, if any


@dataclass(frozen=True)
class FirstKind:
    """A density that stands only under `integrals`, which have `factors` before them."""

    density: sp.Symbol
    integrals: tuple[sp.Symbol, ...]
    factors: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class DensePlan:
    """What `runtime.dense.System` takes, with each row after those that it is made from.

    `slopes` has the derivatives of each formula, equation and condition by the rows in it, as `rows_in` orders them.
    `factor_slopes` has, by row, those of a nonlinear factor under an integral by the row's `inputs`.
    """

    rows: tuple[DenseRow, ...]
    equations: tuple[Labelled, ...]
    conditions: tuple[Labelled, ...]
    unknowns: tuple[sp.Symbol, ...]
    regular: tuple[tuple[sp.Symbol, int], ...]
    first_kind: tuple[FirstKind, ...]
    derivatives: tuple[tuple[tuple[sp.Expr, sp.Symbol], ...], ...]  # for each unknown, as `Inverted` has them
    guess: tuple[tuple[sp.Symbol, sp.Expr], ...]
    is_linear: bool
    notes: tuple[str, ...]
    slopes: Mapping[sp.Expr, tuple[sp.Expr, ...]]
    factor_slopes: Mapping[sp.Symbol, tuple[sp.Expr, ...]]


def plan_dense(form: NormalForm, facts: Facts) -> DensePlan:
    """The dense method's plan, for a problem with no start to analyse. Raises the reason if it has none."""
    model = form.model
    if form.auxiliary or form.jumps:
        raise UnsupportedError(
            "An impulse, or a jump under a derivative, cannot be part of a problem on the whole interval.",
            "Write a short pulse in its place, or integrate the equation.",
        )
    if model.eigenvalue is not None:
        eigenvalue.check_problem(form)
    form, power = without_power(form, facts)
    table = Table(length_of(model), facts)
    written = [in_flux_form(each.expression, form.unknowns, facts) for each in form.equations]
    principals = principals_of(written, model.unknowns, facts)
    lowering = Lowering(table, form.unknowns, inverted_by_operand(principals, facts))
    residuals = lowering.equations(written)
    unknowns = [table.row_for(lowering(unknown), unknown) for unknown in model.unknowns]
    derivatives = [lowering.inverted[u].derivatives if u in lowering.inverted else () for u in model.unknowns]
    if power != 0:
        unknowns = [table.add("Formula", formulas=(T**power * unknowns[0],), numbers=(power,))]
        derivatives = [()]
        table.forget_meanings()
    start, end = (f"{form.value(each):.12g}" for each in model.interval[:: model.direction])
    fixed = lowered_conditions(form.conditions, principals, lowering, (start, end))
    _check_integrable(lowering, fixed)
    table.substitute(fixed.given)
    table.substitute(fixed.known)

    equations: list[Labelled] = [
        (fixed.written_in(each), own.text) for each, own in zip(residuals, form.equations, strict=True)
    ]
    equations = list(_of_first_degree([*equations, *((each, None) for each in table.constraints)], table, "Density"))
    conditions = list(_of_first_degree([(each, own.text) for each, own in fixed.open], table, "Constant"))
    far = {REST: table.length - T}
    wanted = [*unknowns, *(row for each, _ in (*equations, *conditions) for row in each.atoms(Row))]
    normaliser = form.new_normaliser(facts)
    used = _used(wanted, table, fixed)
    rows = tuple(replace(row, formulas=sp.Tuple(*row.formulas).xreplace(far).args) for row in used)
    equations = [(each.xreplace(far), text) for each, text in equations]
    return DensePlan(
        rows=rows,
        equations=tuple(equations),
        conditions=tuple(conditions),
        unknowns=tuple(unknowns),
        regular=tuple(fixed.regular),
        first_kind=tuple(_first_kind([each for each, _ in equations], table)),
        derivatives=tuple(derivatives),
        guess=tuple((unknowns[model.unknowns.index(u)], normaliser.shifted(guess)) for u, guess in model.guess),
        is_linear=form.is_linear,
        notes=tuple(fixed.notes),
        slopes=_slopes(rows, [*equations, *conditions]),
        factor_slopes=_factor_slopes(rows),
    )


def _slopes(rows: Sequence[DenseRow], relations: Sequence[Labelled]) -> dict[sp.Expr, tuple[sp.Expr, ...]]:
    formulae = [*(row.formulas[0] for row in rows if row.kind == "Formula"), *(each for each, _ in relations)]
    return {formula: tuple(derivative(formula, row) for row in rows_in(formula)) for formula in formulae}


def _factor_slopes(rows: Sequence[DenseRow]) -> dict[sp.Symbol, tuple[sp.Expr, ...]]:
    return {
        row.symbol: tuple(derivative(row.formulas[1], StandIn.numbered(index)) for index in range(len(row.inputs)))
        for row in rows
        if row.kind == "Urysohn"
    }


def _of_first_degree(labelled: Sequence[Labelled], table: Table, kind: str) -> Iterator[Labelled]:
    for expression, text in labelled:
        linear, further = eigenvalue.of_first_degree(expression, table, kind)
        yield from [(linear, text), *((each, None) for each in further)]


def _check_integrable(lowering: Lowering, fixed: Conditions) -> None:
    for power, factor in lowering.singular:
        factor = sp.expand_mul(fixed.written_in(factor))
        if not lowering.facts.decide_less(-sp.S.One, power) and (
            rows_in(factor) or not lowering.facts.decide_zero(factor)
        ):
            raise UnsupportedError(
                "A Riemann-Liouville or Riesz derivative here is not integrable at an end, since its operand is not "
                "known to vanish there. The dense method does not support that.",
                "Give the unknown the value zero at that end, or use the Caputo derivative D_C.",
            )


def _used(wanted: Sequence[sp.Symbol], table: Table, fixed: Conditions) -> list[DenseRow]:
    """The rows that these need, each after its inputs. A constant that is known becomes a formula."""
    found: dict[sp.Symbol, DenseRow] = {}

    def visit(symbol: sp.Symbol) -> None:
        if symbol not in found and symbol in table.rows:
            row = table.rows[symbol]
            if symbol in fixed.known:
                row = DenseRow(symbol, "Formula", formulas=(fixed.known[symbol],))
            for each in row.inputs:
                visit(each)
            found[symbol] = row

    for symbol in sorted(set(wanted), key=lambda row: row.index):
        visit(symbol)
    if any(row.kind == "Constant" and symbol not in {*found, *fixed.known} for symbol, row in table.rows.items()):
        raise IllPosedError("The conditions leave a constant of the solution open.", "Change one of them.")
    return list(found.values())


def _first_kind(equations: Sequence[sp.Expr], table: Table) -> Iterator[FirstKind]:
    """The densities that are left over when each equation is given one that it holds outside any integral."""
    densities = [symbol for symbol, row in table.rows.items() if row.kind == "Density"]
    equations = [table.written_out(each) for each in equations]
    is_held = np.array([[each.has(density) for density in densities] for each in equations])
    for row, column in zip(*linear_sum_assignment(is_held, maximize=True), strict=True):
        if not is_held[row, column]:
            yield _under_integrals(densities[column], equations[row], table)


def _under_integrals(density: sp.Symbol, equation: sp.Expr, table: Table) -> FirstKind:
    rows = [table.rows[each] for each in rows_in(equation) if each in table.rows]
    integrals = [row for row in rows if row.kind in ("Integral", "Fredholm")]
    symbols = [row.symbol for row in integrals if table.written_out(row.sources[0]).has(density)]
    factors = [
        derivative(equation, symbol).xreplace(dict.fromkeys(equation.atoms(Eigenvalue), sp.S.One)) for symbol in symbols
    ]
    if not symbols or any(depends_on(factor, table.rows.keys()) for factor in factors):
        raise UnsupportedError(
            "This equation is of the first kind, and the unknown stands only under repeated or nonlinear integrals. "
            "That is ill-posed unless their orders sum to less than one, and is not supported.",
            "Regularise it by adding a small multiple of the unknown, or solve for one integral at a time.",
        )
    return FirstKind(density, tuple(symbols), tuple(factors))
