"""The behaviour at the start: how many conditions a problem takes, and what those at the start settle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from fdec.errors import FdecError, UnsupportedError
from fdec.model.functions import conj
from fdec.model.nodes import TINY, At, FreeConstant, free_constants
from fdec.model.problem import Relation
from fdec.model.terms import SWITCHES, derivative, is_linear
from fdec.model.walks import in_fixed_order, nodes_of
from fdec.symbolic.facts import Facts
from fdec.symbolic.series import ONE, ZERO, Expander, Series, Term, multiplied
from fdec.symbolic.start.diagnosis import (
    Diagnosis,
    UnmetCondition,
    mixes_conjugates,
    too_singular,
    undecided,
    unknown_start,
)
from fdec.symbolic.start.frobenius import FirstTerms, first_terms
from fdec.symbolic.start.principal import PrincipalTerm, depths_needed

EXTRA_DEPTH = 2  # further powers that are tried while a condition is undecided; each costs another expansion


@dataclass(frozen=True)
class Start:
    """The first terms of each unknown, in the `constants` that the remaining `conditions` fix.

    Terms up to t^explicit[unknown] have to be kept out of the unknown's smooth part. `taken` is the number of
    conditions that the problem takes, and `principals` has the principal term of each equation.
    """

    principals: tuple[PrincipalTerm, ...]
    series: Mapping[sp.Symbol, Series]
    explicit: Mapping[sp.Symbol, sp.Expr]
    constants: tuple[sp.Symbol, ...]
    conditions: tuple[Relation, ...]
    taken: int
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Freedom:
    """The term constant * t^power, which an equation leaves free in its unknown."""

    constant: sp.Symbol
    principal: PrincipalTerm
    power: sp.Expr


def analyse_start(
    principals: Sequence[PrincipalTerm],
    conditions: Sequence[Relation],
    facts: Facts,
    ends: tuple[str, str],
    allows_unbounded: bool = False,
    has_psi: bool = False,
) -> Start:
    """Expands the solution at the start, and uses the conditions there. `ends` names the two ends, for messages.

    An `UnmetCondition` that it raises says whether `allows_unbounded` would have given it more freedom.
    """
    places = [(principal, power) for principal in principals for power in principal.free_powers]
    freedoms = [_Freedom(FreeConstant.numbered(index), *place) for index, place in enumerate(places)]
    bounded = [freedom for freedom in freedoms if not facts.decide_less(freedom.power, ZERO)]
    # A finite value at the start rules the unbounded power out.
    settled = {point.args[0] for c in conditions for point in nodes_of(c.expression, At) if point.args[1] == 0}
    wider = [freedom for freedom in freedoms if freedom in bounded or freedom.principal.unknown not in settled]
    diagnosis = Diagnosis(principals, facts, *ends, has_psi)
    try:
        return _Analysis(principals, conditions, wider if allows_unbounded else bounded, facts, diagnosis).run()
    except UnmetCondition as unmet:
        unmet.may_be_unbounded = not allows_unbounded and len(wider) > len(bounded)
        raise


class _Analysis:
    """Expands the solution with these freedoms, and fixes their constants by the conditions at the start."""

    def __init__(
        self,
        principals: Sequence[PrincipalTerm],
        conditions: Sequence[Relation],
        freedoms: list[_Freedom],
        facts: Facts,
        diagnosis: Diagnosis,
    ) -> None:
        self.principals, self.conditions, self.freedoms, self.facts = principals, conditions, freedoms, facts
        self.diagnosis = diagnosis
        self.values: dict[sp.Symbol, sp.Expr] = {}
        self.decisive: set[Relation] = set()  # the conditions that have fixed a constant
        self.explicit = {
            principal.unknown: facts.decide_greatest([-ONE, *principal.free_powers]) for principal in principals
        }
        points = [point for condition in conditions for point in nodes_of(condition.expression, At)]
        for principal in principals:
            self._deepen(self.explicit, principal.equation.expression, -ONE)
        for point in points:
            if point.args[1] != 0:
                self._deepen(self.explicit, point.args[0], -ONE)
        self.depths = dict(self.explicit)
        for point in points:
            if point.args[1] == 0:
                self._deepen(self.depths, point.args[0], ZERO)

    def _deepen(self, depths: dict[sp.Symbol, sp.Expr], expression: sp.Expr, exponent: sp.Expr) -> None:
        for unknown, depth in depths_needed(expression, exponent, depths.keys(), self.facts).items():
            depths[unknown] = self.facts.decide_greatest([depths[unknown], depth])

    def run(self) -> Start:
        found, left_over = self._expand_and_impose()
        for principal in self.principals:
            if not self.facts.decide_less(self.explicit[principal.unknown], found.series[principal.unknown].rest):
                raise unknown_start(principal)
        remaining = _independent(left_over)
        constants = self._open_constants(list(remaining))
        redundant = [each for each in self.conditions if each not in self.decisive and each not in remaining]
        return Start(
            tuple(self.principals),
            {unknown: self._with_values(series) for unknown, series in found.series.items()},
            self.explicit,
            constants,
            tuple(replace(each, expression=value.xreplace(self.values)) for each, value in remaining.items()),
            len(self.decisive) + len(remaining),
            tuple(f"The condition {each.text} is redundant: it holds in any case." for each in redundant),
        )

    def _expand_and_impose(self) -> tuple[FirstTerms, dict[Relation, sp.Expr]]:
        """The first terms, and what is left of each condition that the start does not settle.

        Each round puts in the constants that the last one fixed, which may show more of the series.
        """
        extra = 0
        while True:
            free: dict[sp.Symbol, list[Term]] = {principal.unknown: [] for principal in self.principals}
            for each in self.freedoms:
                free[each.principal.unknown].append((each.power, self.values.get(each.constant, each.constant)))
            found = first_terms(
                self.principals, {u: depth + extra for u, depth in self.depths.items()}, free, self.facts
            )
            fixed = len(self.values)
            failures: list[FdecError] = [
                too_singular(each.equation, each.operator, each.coefficient)
                for each in found.obstructions
                if not self._settle([each.coefficient])
            ]
            left_over = {}
            for condition in self.conditions:
                try:
                    if (expression := self._impose(condition, found.series)) is not None:
                        left_over[condition] = expression
                except (UnmetCondition, UnsupportedError) as failure:
                    failures.append(failure)
            if len(self.values) > fixed and (failures or left_over or not self._holds_for_any_constants(found)):
                continue
            if not failures:
                return found, left_over
            if not isinstance(failures[0], UnsupportedError) or extra == EXTRA_DEPTH:
                raise failures[0]
            extra += 1

    def _holds_for_any_constants(self, found: FirstTerms) -> bool:
        """Whether no values of the constants can show more.

        In a nonlinear equation some may make a term singular. A condition with a conjugate may only have looked linear
        to `_settle`, so it has to be tried with the values.
        """
        relations = [*(each.equation for each in self.principals), *self.conditions]
        return found.is_unforced and all(is_linear(each.expression, found.series.keys()) for each in relations)

    def _impose(self, condition: Relation, series: Mapping[sp.Symbol, Series]) -> sp.Expr | None:
        """Uses what the condition says of the start. Returns what is left of it for the solver, if anything."""
        facts, fixed, limits = self.facts, len(self.values), {}
        points = in_fixed_order(nodes_of(condition.expression, At))
        for point in points:
            expander, is_at_start = Expander(facts, series), point.args[1] == 0
            expansion = expander.expand(point.args[0], TINY if is_at_start else ZERO)
            infinite = [coefficient for coefficient, _ in expander.constraints]
            infinite += [c for p, c in expansion.terms if is_at_start and facts.decide_less(p, ZERO)]
            if not all(self._settle([coefficient]) for coefficient in infinite):
                raise self.diagnosis.infinite(condition)
            if is_at_start and not facts.decide_less(ZERO, expansion.rest):
                raise undecided(condition)
            if is_at_start:
                limits[point] = expansion.constant_term(facts)
        terms = [term.xreplace(limits) for term in sp.Add.make_args(condition.expression)]
        if len(limits) < len(points) or self._is_for_solver(terms):
            return sp.Add(*terms)
        if not self._settle(terms):
            if free_constants(sp.Add(*terms).xreplace(self.values)):
                return sp.Add(*terms)
            if condition in self.decisive and condition.expression.has(conj):  # the value that it gave does not meet it
                raise mixes_conjugates(condition)
            values = [limit.xreplace(self.values) for limit in limits.values()]
            raise self.diagnosis.contradicted(condition, values, bool(self.decisive - {condition}))
        if len(self.values) > fixed:
            self.decisive.add(condition)
        return None

    def _is_for_solver(self, terms: list[sp.Expr]) -> bool:
        """Whether a condition at the start is nonlinear in the constants that are still open, as u'(0) = u(0)^4 is.

        To solve it for one of them would make the series nonlinear in the rest, which no method takes.
        """
        terms = [term.xreplace(self.values) for term in terms]
        constants = free_constants(total := sp.Add(*terms))
        if is_linear(total, set(constants)):
            return False
        holds_typically = self.facts.decide_cancels(terms)  # only an analytic one then holds always, and is redundant
        # Newton's method has no slope for a conjugate. So a lone constant is tried as if it were real, where no symbol
        # can stand for other numbers than those tried.
        if total.has(conj) and len(total.free_symbols) == 1 and not holds_typically:
            return False
        return total.has(conj, *SWITCHES) or not holds_typically

    def _settle(self, terms: list[sp.Expr]) -> bool:
        """Makes the sum of the terms zero, if it is not so already, by fixing a constant in which it is linear."""
        terms = [term.xreplace(self.values) for term in terms]
        total = sp.Add(*terms)
        for constant in reversed(free_constants(total)):
            slope = derivative(total, constant)
            if not free_constants(slope) and not self.facts.decide_zero(slope):
                self._fix(constant, multiplied(-total.xreplace({constant: ZERO}) / slope))
                return True
        return self.facts.decide_zero(*terms)

    def _fix(self, constant: sp.Symbol, value: sp.Expr) -> None:
        for other, known in self.values.items():
            if known.args or known.is_Symbol:
                self.values[other] = known.xreplace({constant: value})
        self.values[constant] = value

    def _with_values(self, series: Series) -> Series:
        """The series with the fixed constants put in, and without the terms that then vanish.

        An unbounded term is dropped even if only the present parameters make it zero, and a guard keeps it so.
        """
        terms = [(power, coefficient.xreplace(self.values)) for power, coefficient in series.terms]
        kept = [
            (p, c) for p, c in terms if c != 0 and not (self.facts.decide_less(p, ZERO) and self.facts.decide_zero(c))
        ]
        return Series(tuple(kept), series.rest)

    def _open_constants(self, remaining: list[Relation]) -> tuple[sp.Symbol, ...]:
        """The constants that the remaining conditions fix. An unbounded power is used only if they need it."""
        unfixed = [each for each in self.freedoms if each.constant not in self.values]
        bounded = [each for each in unfixed if not self.facts.decide_less(each.power, ZERO)]
        if len(remaining) <= len(bounded):
            for each in unfixed:
                if each not in bounded:
                    self._fix(each.constant, ZERO)
            unfixed = bounded
        taken = len(unfixed) + len(self.decisive)
        if len(remaining) < len(unfixed):
            raise self.diagnosis.missing([(each.principal, each.power) for each in unfixed[len(remaining) :]], taken)
        if len(remaining) > len(unfixed):
            # A nonlinear condition is the easier to check, and the harder to impose.
            unknowns = {principal.unknown for principal in self.principals}
            linear_first = sorted(remaining, key=lambda condition: not is_linear(condition.expression, unknowns))
            raise self.diagnosis.surplus(linear_first[len(unfixed)], taken)
        return tuple(each.constant for each in unfixed)


def _independent(conditions: Mapping[Relation, sp.Expr]) -> dict[Relation, sp.Expr]:
    """Without each condition that is a multiple of an earlier one."""
    kept, seen = {}, set()
    for condition, expression in conditions.items():
        primitive = expression.as_content_primitive()[1]
        if primitive not in seen:
            kept[condition] = expression
        seen |= {primitive, -primitive}
    return kept
