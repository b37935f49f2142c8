"""The first terms of the solution, by the method of Frobenius: cancel the residual's lowest power, and repeat."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from fdec.model.nodes import FreeConstant
from fdec.model.operators import Operator
from fdec.model.problem import Relation
from fdec.model.terms import derivative
from fdec.symbolic.facts import Facts
from fdec.symbolic.series import MOST_TERMS, ZERO, Expander, Series, Term, multiplied
from fdec.symbolic.start.principal import PrincipalTerm

_TRIAL = FreeConstant.numbered(9999)  # the coefficient of a trial term; no problem has this many constants of its own
# A lower remainder passes along one equation in a round. The spare rounds are for loops in a system, in which it
# may sink without end: they trade compile time against how far down such a remainder is followed.
SPARE_ROUNDS = 8


@dataclass(frozen=True)
class Obstruction:
    """A coefficient that must vanish for a solution to exist, with its equation, and any operator at fault."""

    coefficient: sp.Expr
    equation: Relation
    operator: Operator | None


@dataclass(frozen=True)
class FirstTerms:
    """The series of each unknown, which solves the equations if the coefficients of all `obstructions` vanish.

    It `is_unforced` if the equations have added no term to the free ones, and lowered no remainder.
    """

    series: Mapping[sp.Symbol, Series]
    obstructions: tuple[Obstruction, ...]
    is_unforced: bool


def first_terms(
    principals: Sequence[PrincipalTerm],
    depths: Mapping[sp.Symbol, sp.Expr],
    free: Mapping[sp.Symbol, list[Term]],
    facts: Facts,
) -> FirstTerms:
    """Finds every term of each unknown up to t^depths[unknown], from the terms `free` that the equations leave open.

    Where the iteration cannot go on, the remainder's exponent says how much is known.
    """
    iteration = _Iteration(principals, depths, free, facts)
    if iteration.has_nothing_to_cancel():
        return FirstTerms(iteration.series, (), is_unforced=True)
    for _ in range(MOST_TERMS):
        if not iteration.cancel_lowest():
            break
    for _ in range(len(principals) + SPARE_ROUNDS):
        lowered = [iteration.lower_remainder(principal) for principal in principals]
        if not any(lowered):
            break
    return FirstTerms(iteration.series, (*iteration.obstructions, *iteration.undefined_terms()), is_unforced=False)


class _Iteration:
    """The series so far. Each begins as its free terms, with a remainder at the highest power that it might have."""

    def __init__(
        self,
        principals: Sequence[PrincipalTerm],
        depths: Mapping[sp.Symbol, sp.Expr],
        free: Mapping[sp.Symbol, list[Term]],
        facts: Facts,
    ) -> None:
        self.principals, self.depths, self.facts = principals, depths, facts
        self.obstructions: list[Obstruction] = []
        self.caps: dict[sp.Symbol, sp.Expr] = {}  # no power from here on is looked at
        self.series: dict[sp.Symbol, Series] = {}
        # How far a power in the unknown lies above its effect in the residual, and how deep that is expanded.
        self._shifts: dict[sp.Symbol, tuple[sp.Expr, sp.Expr]] = {}
        for principal in principals:
            unknown, usual = principal.unknown, facts.decide_greatest([principal.order, ZERO])
            self.caps[unknown] = usual if facts.decide_less(depths[unknown], usual) else depths[unknown] + 1
            shift = principal.order - principal.coefficient_power
            self._shifts[unknown] = shift, self.caps[unknown] - shift
            self.series[unknown] = Series(tuple(term for term in free[unknown] if term[1] != 0), self.caps[unknown])
        self._tried: dict[sp.Symbol, list[sp.Expr]] = {unknown: [] for unknown in self.series}
        self._barred: dict[sp.Symbol, list[sp.Expr]] = {unknown: [] for unknown in self.series}  # they cancel nothing
        self.expander = Expander(facts, self.series)

    def has_nothing_to_cancel(self) -> bool:
        """Whether the series so far leave no residual as far as it is looked at, and every operator exists on them."""
        residuals = [(self._residual(each, self.expander), self.series[each.unknown]) for each in self.principals]
        return not self.expander.constraints and all(not r.terms and r.rest == own.rest for r, own in residuals)

    def undefined_terms(self) -> Iterator[Obstruction]:
        """The terms of the series on which an operator of some equation does not exist."""
        for principal in self.principals:
            # A new expander tells which equation they belong to.
            checker = Expander(self.facts, self.series) if self.expander.constraints else self.expander
            self._residual(principal, checker)
            yield from (Obstruction(coefficient, principal.equation, node) for coefficient, node in checker.constraints)

    def _residual(self, principal: PrincipalTerm, expander: Expander) -> Series:
        """The equation's residual, with each power given as that of the term in the unknown that would cancel it."""
        shift, depth = self._shifts[principal.unknown]
        residual = expander.expand(principal.equation.expression, depth)
        barred = self._barred[principal.unknown]
        terms = [(p + shift, c) for p, c in residual.terms if not self._among(p + shift, barred)]
        return Series(tuple(terms), residual.rest + shift)

    def _among(self, power: sp.Expr, powers: Sequence[sp.Expr]) -> bool:
        return any(self.facts.decide_equal(power, other) for other in powers)

    def _set(self, unknown: sp.Symbol, series: Series) -> None:
        self.series = {**self.series, unknown: series}
        self.expander = Expander(self.facts, self.series)

    def cancel_lowest(self) -> bool:
        """Adds the term that cancels the lowest power of a residual. Returns False if none is left to cancel.

        It takes the equation whose residual is the most singular, since the others cannot disturb that one.
        """
        facts, waiting = self.facts, []
        for principal in self.principals:
            residual = self._residual(principal, self.expander)
            is_due = residual.terms and not facts.decide_less(self.depths[principal.unknown], residual.lead)
            if is_due and not self._among(residual.lead, self._tried[principal.unknown]):
                waiting.append((facts.value(residual.lead - principal.order), principal, residual.terms[0]))
        if not waiting:
            return False
        _, principal, (power, size) = min(waiting, key=lambda entry: entry[0])
        unknown, before = principal.unknown, self.series[principal.unknown]
        self._tried[unknown].append(power)
        trial = Expander(
            facts, {**self.series, unknown: self.expander.collect([*before.terms, (power, _TRIAL)], before.rest)}
        )
        response = sp.Add(*(c for p, c in self._residual(principal, trial).terms if facts.compare(p, power) == 0))
        slope = derivative(response, _TRIAL)
        refusing = [node for coefficient, node in trial.constraints if coefficient.has(_TRIAL)]
        if refusing or self._among(power, principal.free_powers):
            self.obstructions.append(
                Obstruction(size, principal.equation, [*refusing, *principal.path.operators, None][0])
            )
            self._barred[unknown].append(power)
        elif not slope.has(_TRIAL) and not facts.decide_zero(slope):
            self._set(
                unknown,
                self.expander.collect([*before.terms, (power, multiplied(-size / slope))], before.rest),
            )
        return True

    def lower_remainder(self, principal: PrincipalTerm) -> bool:
        """Lowers an unknown's remainder to the first power left in its residual. Returns whether it had to."""
        series, residual = self.series[principal.unknown], self._residual(principal, self.expander)
        present = (p for p, c in residual.terms if not (self.facts.compare(p, ZERO) < 0 and self.facts.decide_zero(c)))
        lead = next(present, residual.rest)
        if not self.facts.decide_less(lead, series.rest):
            return False
        self._set(principal.unknown, self.expander.collect(series.terms, lead))
        return True
