"""The conditions in terms of rows. Those that only fix a constant are solved here, so that it is exact.

A factor that must be zero, as u(0) must before t^(-3/2), is then zero and not 1e-17.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import sympy as sp

from fdec.errors import IllPosedError, UnsupportedError
from fdec.model.nodes import At, Eigenvalue, Row, T
from fdec.model.operators import Operator
from fdec.model.problem import Relation
from fdec.model.terms import depends_on, derivative, given_value
from fdec.planning.dense.lowering import Lowering
from fdec.planning.dense.principal import Principal
from fdec.planning.dense.table import rows_in
from fdec.symbolic.start.diagnosis import SurplusCondition, UnmetCondition


@dataclass
class Conditions:
    """What the conditions come to.

    Attributes:
        known: The constants that they fix.
        given: Values at points that they fix, which the equations may use.
        open: The others, each with the user's own.
        regular: A density and an end, 0 or -1, for each that is replaced by regularity at a singular end.
        notes: What was assumed.
    """

    known: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    given: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    open: list[tuple[sp.Expr, Relation]] = field(default_factory=list)
    regular: list[tuple[sp.Symbol, int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def fix(self, constant: sp.Symbol, value: sp.Expr) -> None:
        self.known = {each: old.xreplace({constant: value}) for each, old in self.known.items()} | {constant: value}

    def written_in(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(self.given).xreplace(self.known)


def lowered_conditions(
    relations: Sequence[Relation], principals: Sequence[Principal], lowering: Lowering, ends: tuple[str, str]
) -> Conditions:
    """The conditions, as many as there are constants. `ends` are the interval's ends as text, the start first."""
    table, result = lowering.table, Conditions()
    pending = [(each, relation) for relation in relations for each in _lowered(relation, lowering)]
    for expression, relation in pending:
        if not _solve_for_constant(expression.xreplace(result.known), relation, lowering, result):
            result.open.append((expression, relation))
    _check_two_sided_ends(relations, lowering, ends)
    _prefer_bounded(principals, lowering, ends, result)
    if (count := _missing(result, lowering)) > 0:
        raise IllPosedError(
            f"{'A condition is' if count == 1 else f'{count} conditions are'} missing: each derivative of order a "
            "takes a rounded up, or for Riemann-Liouville's and a bounded solution, one fewer.",
            f"Add for example {principals[0].highest[0].unknown}({ends[0]}) = 0, or a condition at {ends[1]}.",
        )
    if count < 0:
        raise _surplus(result.open[-1][1])
    result.open = [(expression.xreplace(result.known), relation) for expression, relation in result.open]
    for expression, _ in result.open:
        values = [each for each in expression.atoms(Row) if table.rows[each].kind == "Value"]
        if len(values) == 1 and (value := _solved(expression, values[0], lowering)) is not None:
            result.given[values[0]] = value
    return result


def _missing(conditions: Conditions, lowering: Lowering) -> int:
    """How many more constants are open than conditions."""
    constants = [
        row for row in lowering.table.rows.values() if row.kind == "Constant" and row.symbol not in conditions.known
    ]
    return len(constants) - len(conditions.open) - len(conditions.regular)


def _prefer_bounded(
    principals: Sequence[Principal], lowering: Lowering, ends: tuple[str, str], result: Conditions
) -> None:
    """With too few conditions, the solution is the bounded one, and the one that is regular at a singular end."""
    facts = lowering.table.facts
    terms = [term for inverted in lowering.inverted.values() for term in inverted.terms]
    for power, constant in sorted(terms, key=lambda term: facts.value(term[0])):
        if _missing(result, lowering) > 0 and constant not in result.known and facts.decide_less(power, sp.S.Zero):
            result.fix(constant, sp.S.Zero)
    for density, end in _singular_ends(principals, lowering) if _missing(result, lowering) > 0 else ():
        if _missing(result, lowering) > 0:
            result.regular.append((density, end))
            result.notes.append(f"The equation is singular at {ends[end]}, and the solution is the regular one there.")


def _lowered(relation: Relation, lowering: Lowering) -> Iterator[sp.Expr]:
    """That the terms which would make a value infinite vanish, and then the condition itself."""
    values = {}
    for point in sorted(relation.expression.atoms(At), key=sp.default_sort_key):
        values[point], unbounded = lowering.table.value(lowering(point.args[0]), point.args[1])
        yield from unbounded
    yield lowering(relation.expression.xreplace(values))


def _solved(expression: sp.Expr, row: sp.Symbol, lowering: Lowering) -> sp.Expr | None:
    """The value of the row that makes the expression zero, if that is linear in it with a known factor."""
    slope = derivative(expression, row)
    if expression.has(Eigenvalue) or rows_in(slope) or lowering.facts.decide_zero(slope):
        return None
    if any(node.has(row) for node in expression.atoms(sp.Function)):
        return None
    return sp.expand_mul(-expression.xreplace({row: sp.S.Zero}) / slope)


def _solve_for_constant(expression: sp.Expr, relation: Relation, lowering: Lowering, result: Conditions) -> bool:
    """Whether the condition is settled without the solver."""
    rows = rows_in(expression := sp.expand_mul(expression))
    if not rows:
        if lowering.facts.decide_zero(expression):
            return True
        raise _unmet(relation, lowering)
    if any(isinstance(each, Eigenvalue) or lowering.table.rows[each].kind != "Constant" for each in rows):
        return False
    for constant in reversed(rows):
        if (value := _solved(expression, constant, lowering)) is not None:
            result.fix(constant, value)
            return True
    return False


def _unmet(relation: Relation, lowering: Lowering) -> Exception:
    if any(depends_on(relation.expression, each.free_symbols & lowering.unknowns) for each in _two_sided(lowering)):
        return UnsupportedError(
            f"The condition {relation.text} cannot be met: under a two-sided derivative a function is zero outside "
            "the interval, and so at both its ends.",
            "Set it to zero at both ends. For other values outside, solve for the difference from them.",
            relation.place,
        )
    return UnmetCondition(
        f"The condition {relation.text} cannot be met: it contradicts the equation or the other conditions.",
        "Remove it. For a value at the start, use the Caputo derivative D_C and not Riemann-Liouville's.",
        relation.place,
    ).with_fault("contradicted", relation.text)


def _surplus(relation: Relation) -> SurplusCondition:
    refusal = SurplusCondition(
        f"The condition {relation.text} is surplus: the solution is fixed without it.",
        "Remove it, or another in its place.",
        relation.place,
    )
    refusal.condition = relation
    return refusal.with_fault("surplus", relation.text)


def _two_sided(lowering: Lowering) -> list[sp.Expr]:
    return [operand for operand, inverted in lowering.inverted.items() if inverted.top.side == "both"]


def _check_two_sided_ends(relations: Sequence[Relation], lowering: Lowering, ends: tuple[str, str]) -> None:
    """A mixture of order above one has other solutions than those that vanish at the ends, so the text must say so."""
    for operand in _two_sided(lowering):
        top = lowering.inverted[operand].top
        if top.kind is Operator and lowering.facts.decide_less(sp.S.One, top.order):
            points = [at for each in relations for at in given_value(each.expression) if at.args[0] in operand.atoms()]
            if not {"left", "right"} <= {lowering.table.side_at(at.args[1]) for at in points}:
                raise IllPosedError(
                    "A condition is missing: a mixture of left and right derivatives takes the value zero at each "
                    "end, and no other condition is supported.",
                    f"Set the unknown to zero at {ends[0]} and at {ends[1]}.",
                )


def _singular_ends(principals: Sequence[Principal], lowering: Lowering) -> Iterator[tuple[sp.Symbol, int]]:
    """Each end at which a principal factor vanishes or another is infinite, with the density of that unknown."""
    table = lowering.table
    for principal in principals:
        top = principal.highest[0]
        for end, point in ((0, sp.S.Zero), (-1, table.length)) if top.unknown in lowering.inverted else ():

            def sizes(factors: Sequence[sp.Expr], point: sp.Expr = point) -> list[float]:
                """Each known factor at the end, over its size a little way in."""
                known = [each for each in factors if not depends_on(each, lowering.unknowns) and not each.has(Operator)]
                places = point, point + (table.length / 2 - point) * sp.Rational(3, 7)
                with np.errstate(all="ignore"):
                    pairs = [[abs(table.facts.value(each.xreplace({T: at}))) for at in places] for each in known]
                    return [np.divide(*pair) for pair in pairs if pair[1]]

            vanishes = any(size < 1e-12 for size in sizes(top.factors))
            if vanishes or any(not size < 1e12 for way in principal.ways for size in sizes(way.factors)):
                yield lowering.inverted[top.unknown].density, end
