"""The highest-order term of each equation, and the powers of t that it leaves free."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp
from scipy.special import loggamma

from fdec.errors import IllPosedError, UnsupportedError
from fdec.model.operators import Operator, PowerLaw, Volterra
from fdec.model.problem import Relation
from fdec.model.terms import Path, depends_on, paths_of
from fdec.symbolic.facts import Facts
from fdec.symbolic.series import ONE, ZERO, Expander
from fdec.symbolic.start.coupling import check_leading_matrix, check_singular_cycles, leading_factor

# The line on which the indicial function is followed. It passes this far to the right of the top term's last root,
# and its points are spaced as sinh is: much closer than that offset near the real axis, and out to about 1e14.
CONTOUR_OFFSET = 1e-3
CONTOUR_STEPS = (-40, 40, 40001)
ASYMPTOTIC = 1e6  # past this the difference of two log-gammas loses digits, and their ratio is a power to six


@dataclass(frozen=True)
class PrincipalTerm:
    """The term of highest order in an equation, in the unknown that the equation determines.

    The equation takes t^p in `unknown` to t^(p - order + coefficient_power).

    Attributes:
        path: The operators and coefficients between the equation and the unknown.
        order: The sum of the path's orders, less the powers of t in its inner coefficients.
        coefficient_power: The power of t with which the path's outermost coefficient starts.
        coefficient: The factor of the highest derivative, where that is a known function.
        free_powers: The powers of t in the unknown that the term annihilates, lowest first.
        is_singular: Whether a term of lower order is as strong at the start, through a singular coefficient.
    """

    equation: Relation
    unknown: sp.Symbol
    path: Path
    order: sp.Expr
    coefficient_power: sp.Expr
    coefficient: sp.Expr | None
    free_powers: tuple[sp.Expr, ...]
    is_singular: bool


def principal_terms(equations: Sequence[Relation], unknowns: Sequence[sp.Symbol], facts: Facts) -> list[PrincipalTerm]:
    """Pairs each equation with the unknown that it determines."""
    known, unknown_set = Expander(facts, {}), frozenset(unknowns)
    paths: list[dict[sp.Symbol, list[Path]]] = []
    for equation in equations:
        paths.append({})
        for path in paths_of(equation.expression, unknown_set):
            paths[-1].setdefault(path.unknown, []).append(path)
        if not paths[-1]:
            raise IllPosedError("No unknown is left in this equation.", "Check its coefficients.", equation.place)
    orders = [{u: facts.decide_greatest(path.order for path in held) for u, held in row.items()} for row in paths]
    paired = _paired(orders, unknowns, facts)
    highest = {unknown: row[unknown] for row, unknown in zip(orders, paired, strict=True)}
    if len(paired) > 1:
        column = {unknown: index for index, unknown in enumerate(paired)}
        table = [{column[unknown]: held for unknown, held in row.items()} for row in paths]
        check_leading_matrix(equations, table, facts)
        check_singular_cycles(equations, table, partial(_lead_of, known, unknown_set), facts)
    result = []
    for equation, held, row, unknown in zip(equations, paths, orders, paired, strict=True):
        is_alone = all(
            u == unknown or facts.decide_less(order, highest[u])
            for u, order in row.items()
            if order != 0 or highest[u] == 0
        )
        result.append(_principal_term(equation, held[unknown], row[unknown], is_alone, known, unknown_set))
    return result


def _paired(orders: list[dict[sp.Symbol, sp.Expr]], unknowns: Sequence[sp.Symbol], facts: Facts) -> list[sp.Symbol]:
    """The pairing with the largest total order, as in Pryce's structural analysis."""
    if len(orders) == len(unknowns) == 1 and unknowns[0] in orders[0]:
        return list(unknowns)
    values = np.array([[facts.value(row[u]) if u in row else -np.inf for u in unknowns] for row in orders])
    if (values.diagonal() == values.max(axis=0)).all() and np.isfinite(values.diagonal()).all():
        return list(unknowns)
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    try:
        return [unknowns[column] for column in linear_sum_assignment(values, maximize=True)[1]]
    except ValueError:
        raise IllPosedError(
            "The equations do not determine every unknown: some of them hold fewer unknowns than their number.",
            "Give each unknown an equation.",
        ) from None


def _lead_of(known: Expander, unknowns: Set[sp.Symbol], coefficient: sp.Expr) -> sp.Expr:
    """The power of t with which a coefficient starts. Unknowns in it are taken not to vanish."""
    if coefficient.is_Number:
        return ZERO
    known_part = sp.Mul(*(factor for factor in sp.Mul.make_args(coefficient) if not depends_on(factor, unknowns)))
    if known.is_constant(known_part):
        return ZERO
    first = known.leading(known_part)
    return first.lead if first.terms else known.expand(known_part).lead


def _principal_term(
    equation: Relation,
    paths: list[Path],
    order: sp.Expr,
    is_alone: bool,
    known: Expander,
    unknowns: frozenset[sp.Symbol],
) -> PrincipalTerm:
    """The principal term among the paths to one unknown, whose highest order is `order`.

    `is_alone` says that no other unknown has its own highest derivative in the equation.
    """
    facts, lead_of = known.facts, partial(_lead_of, known, unknowns)
    tops = [path for path in paths if facts.decide_equal(path.order, order)]
    top = min(tops, key=lambda path: sum(facts.value(lead_of(c)) for c in path.coefficients))
    leads = [lead_of(coefficient) for coefficient in top.coefficients]
    coefficient = _known_coefficient(equation, tops, known, unknowns) if is_alone else None

    # A lower term with a singular enough factor competes with the top one.
    strength = order - sp.Add(*leads)
    rivals = [path for path in paths if path not in tops]
    rivals = [
        path
        for path in rivals
        if not facts.decide_less(path.order - sp.Add(*map(lead_of, path.coefficients)), strength)
    ]
    if rivals and order == 0 and len(tops) == 1 and all(each.is_integral for path in rivals for each in path.operators):
        _require_unique(equation, top, rivals, strength, known, unknowns)
    elif rivals and not _is_harmless([*tops, *rivals], strength, known, unknowns):
        raise UnsupportedError(
            "The start is a singular point of this equation, of a kind that is not supported: the coefficient of the "
            "highest-order term vanishes there, or another is infinite.",
            "Start the interval elsewhere, or take the singular power out of the unknown.",
            equation.place,
        )

    powers = _free_powers(top, leads, facts)
    return PrincipalTerm(equation, top.unknown, top, strength + leads[0], leads[0], coefficient, powers, bool(rivals))


def _known_coefficient(
    equation: Relation, tops: list[Path], known: Expander, unknowns: frozenset[sp.Symbol]
) -> sp.Expr | None:
    """What multiplies the highest order, if that is a known function. Raises if it vanishes."""
    total = sp.Add(*map(leading_factor, tops)) if len(tops) > 1 else sp.Mul(*tops[0].coefficients)
    if depends_on(total, unknowns) or total.has(Operator):
        if len(tops) > 1 and total.has(Volterra):
            _refuse_cancelling_kernel(equation, tops, known, unknowns)
        return None
    if known.is_constant(total) and known.facts.decide_zero(total):
        raise UnsupportedError("The terms of highest order cancel.", "Write the equation without them.", equation.place)
    if not known.is_constant(total) and not known.leading(total).terms:
        raise UnsupportedError(
            "The problem is singular: the coefficient of its highest-order term vanishes near the start.",
            "Start the interval elsewhere.",
            equation.place,
        )
    return total


def _refuse_cancelling_kernel(
    equation: Relation, tops: list[Path], known: Expander, unknowns: frozenset[sp.Symbol]
) -> None:
    """The integral of K(t - s) u'(s) is K(0) u and weaker terms, so that it can cancel u."""
    from fdec.symbolic.volterra.balance import on_diagonal  # few problems need it

    terms = [sp.Mul(*path.coefficients, *(on_diagonal(node, known) for node in path.operators)) for path in tops]
    total = sp.expand_mul(sp.Add(*terms))
    if not depends_on(total, unknowns) and known.is_constant(total) and known.facts.decide_zero(total):
        raise UnsupportedError(
            "The terms of highest order cancel: the kernel's value at the moving limit offsets the term outside it.",
            "Integrate by parts, which leaves an equation of the first kind, or check the signs.",
            equation.place,
        )


def _require_unique(
    equation: Relation,
    top: Path,
    rivals: list[Path],
    strength: sp.Expr,
    known: Expander,
    unknowns: frozenset[sp.Symbol],
) -> None:
    """Refuses an equation of the second kind whose integrals are strong enough at the start to leave a power free."""
    from fdec.symbolic.volterra.balance import is_unique  # few problems need it

    if _is_harmless([top, *rivals], strength, known, unknowns):
        return
    if not is_unique(top, rivals, equation.expression, known, unknowns):
        raise UnsupportedError(
            "The start is a singular point of this equation: an integral is as strong there as the unknown is, and "
            "it may have many solutions or none.",
            "Start the interval elsewhere, or take the singular power out of the unknown.",
            equation.place,
        )


def _free_powers(top: Path, leads: list[sp.Expr], facts: Facts) -> tuple[sp.Expr, ...]:
    """The integrable powers of t that some operator of the path annihilates, once those inside it have acted.

    `leads` has the power with which each coefficient of the path starts.
    """
    powers: list[sp.Expr] = []
    for depth, node in enumerate(top.operators):
        inside = sp.Add(*(inner.signed_order for inner in top.operators[depth + 1 :])) - sp.Add(*leads[depth + 1 :])
        for power in node.free_powers(facts):
            if facts.decide_less(-ONE, power + inside) and not any(
                facts.decide_equal(power + inside, other) for other in powers
            ):
                powers.append(power + inside)
    return tuple(sorted(powers, key=facts.value))


def _is_harmless(paths: list[Path], strength: sp.Expr, known: Expander, unknowns: frozenset[sp.Symbol]) -> bool:
    """Whether a singular start, like Lane and Emden's, adds no solution t^p that the top term alone would not allow.

    Such a p is a root of the indicial function to the right of order - 1, and the argument principle counts those.
    """
    facts = known.facts
    if any(
        len(path.operators) > 1 or path.coefficients[1:] not in ((), (1,)) or depends_on(path.coefficients[0], unknowns)
        for path in paths
    ):
        return False
    if not all(isinstance(node, PowerLaw) for path in paths for node in path.operators):
        return False
    firsts = [known.leading(path.coefficients[0]) for path in paths]
    if any(
        not first.terms or not facts.decide_equal(path.order - first.lead, strength)
        for path, first in zip(paths, firsts, strict=True)
    ):
        return False
    top = facts.value(paths[0].order)
    p = max(top - 1, -1) + CONTOUR_OFFSET + 1j * np.sinh(np.linspace(*CONTOUR_STEPS)) * CONTOUR_OFFSET
    indicial = np.zeros_like(p)
    for path, first in zip(paths, firsts, strict=True):
        factor, order = facts.value(first.terms[0][1]), facts.value(path.order)
        facts.assume_value(first.terms[0][1])
        facts.assume_value(path.order)
        far = abs(p) > ASYMPTOTIC
        # gamma(p + 1 - top) / gamma(p + 1 - order), which is the term's power rule over that of the top term
        indicial += factor * np.where(far, p ** (order - top), np.exp(loggamma(p + 1 - top) - loggamma(p + 1 - order)))
    angles = np.unwrap(np.angle(indicial))
    return bool(abs(angles[-1] - angles[0]) < np.pi)


def depths_needed(
    expression: sp.Expr, exponent: sp.Expr, unknowns: Set[sp.Symbol], facts: Facts
) -> Mapping[sp.Symbol, sp.Expr]:
    """Up to which power each unknown must be known, for the expression to exist and be known up to t^exponent."""
    if expression in unknowns:
        return {expression: exponent}
    if isinstance(expression, Operator):
        own = expression.taylor_degree(facts)
        return depths_needed(
            expression.operand, facts.decide_greatest([exponent + expression.signed_order, own]), unknowns, facts
        )
    needs: dict[sp.Symbol, sp.Expr] = {}
    for part in expression.args:
        for unknown, depth in depths_needed(part, exponent, unknowns, facts).items():
            needs[unknown] = facts.decide_greatest([depth, needs.get(unknown, depth)])
    return needs
