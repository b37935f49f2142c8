"""The behaviour at the start: how many conditions a problem takes, and what those at the start settle."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from fdec.errors import FdecError, IllPosedError, UnsupportedError
from fdec.symbolic.facts import Facts
from fdec.symbolic.frobenius import Frobenius
from fdec.symbolic.leading import Leading, depths_needed
from fdec.symbolic.model import Relation
from fdec.symbolic.nodes import RL, At, Caputo, Operator, free_constant, free_constants
from fdec.symbolic.nodes import TINY as JUST_ABOVE_ZERO
from fdec.symbolic.series import ONE, ZERO, Series
from fdec.symbolic.terms import derivative, signed_order


class UnmetCondition(IllPosedError):
    """A condition that no solution meets, or one too many."""


@dataclass(frozen=True)
class Start:
    """The first terms of each unknown, in the `constants` that the remaining `conditions` fix.

    Terms up to t^explicit[unknown] have to be kept out of the unknown's smooth part. `taken` is the number of
    conditions that the problem takes.
    """

    series: Mapping[sp.Symbol, Series]
    explicit: Mapping[sp.Symbol, sp.Expr]
    constants: tuple[sp.Symbol, ...]
    conditions: tuple[Relation, ...]
    taken: int
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Freedom:
    constant: sp.Symbol
    leading: Leading
    power: sp.Expr


def analyse_start(
    leadings: Sequence[Leading], conditions: Sequence[Relation], facts: Facts, ends: tuple[str, str]
) -> Start:
    """Looks for a bounded solution first, and for an unbounded one only if the conditions ask for it.

    `ends` names the start and the far end, for messages.
    """
    places = [(leading, power) for leading in leadings for power in leading.free_powers]
    freedoms = [_Freedom(free_constant(index), *place) for index, place in enumerate(places)]
    bounded = [freedom for freedom in freedoms if not facts.less(freedom.power, ZERO)]
    try:
        return _Analysis(leadings, conditions, bounded, facts, ends).run()
    except UnmetCondition as unmet:
        # A finite value at the start rules the unbounded power out.
        settled = {point.args[0] for c in conditions for point in c.expression.atoms(At) if point.args[1] == 0}
        wider = [freedom for freedom in freedoms if freedom in bounded or freedom.leading.unknown not in settled]
        if len(wider) == len(bounded):
            raise
        try:
            return _Analysis(leadings, conditions, wider, facts, ends).run()
        except (UnmetCondition, UnsupportedError):
            raise unmet from None


class _Analysis:
    def __init__(
        self,
        leadings: Sequence[Leading],
        conditions: Sequence[Relation],
        freedoms: list[_Freedom],
        facts: Facts,
        ends: tuple[str, str],
    ) -> None:
        self.leadings, self.conditions, self.freedoms, self.facts, self.ends = (
            leadings,
            conditions,
            freedoms,
            facts,
            ends,
        )
        self.values: dict[sp.Symbol, sp.Expr] = {}
        self.decisive: set[Relation] = set()
        self.lost = 0  # constants that the equations themselves rule out
        unknowns = frozenset(leading.unknown for leading in leadings)
        self.explicit = {leading.unknown: facts.greatest([-ONE, *leading.free_powers]) for leading in leadings}
        points = [point for condition in conditions for point in condition.expression.atoms(At)]
        for expression in [
            *(each.equation.expression for each in leadings),
            *(p.args[0] for p in points if p.args[1] != 0),
        ]:
            self._deepen(self.explicit, depths_needed(expression, -ONE, unknowns, facts))
        self.depths = dict(self.explicit)
        for point in points:
            if point.args[1] == 0:
                self._deepen(self.depths, depths_needed(point.args[0], ZERO, unknowns, facts))

    def _deepen(self, depths: dict[sp.Symbol, sp.Expr], needs: Mapping[sp.Symbol, sp.Expr]) -> None:
        for unknown, depth in needs.items():
            depths[unknown] = self.facts.greatest([depths[unknown], depth])

    def run(self) -> Start:
        # Each round puts in the constants that the last one found, which may show more of the series.
        extra = 0
        while True:
            free: dict[sp.Symbol, list] = {leading.unknown: [] for leading in self.leadings}
            for freedom in self.freedoms:
                free[freedom.leading.unknown].append(
                    (freedom.power, self.values.get(freedom.constant, freedom.constant))
                )
            found = Frobenius(self.leadings, {u: depth + extra for u, depth in self.depths.items()}, free, self.facts)
            before = len(self.values)
            failures, remaining = self._impose(found)
            if len(self.values) > before:
                continue
            if failures and isinstance(failures[0](), UnsupportedError) and extra < 2:
                extra += 1
                continue
            break
        if failures:
            raise failures[0]()
        self._check_depth(found.series)
        open_ = [freedom for freedom in self.freedoms if freedom.constant not in self.values]
        remaining, repeated = _independent(remaining, self.facts)
        open_ = self._counted(open_, remaining, found)
        series = {
            u: Series(tuple((p, c) for p, c in self._put_in(s) if c != 0), s.rest) for u, s in found.series.items()
        }
        remaining = [Relation(each.expression.xreplace(self.values), each.text, each.place) for each in remaining]
        kept = self.decisive | {
            c for c in self.conditions for each in remaining if each.place == c.place and each.text == c.text
        }
        notes = [
            f"The condition {c.text} is redundant: it holds in any case."
            for c in self.conditions
            if c not in kept or c in repeated
        ]
        return Start(
            series,
            self.explicit,
            tuple(f.constant for f in open_),
            tuple(remaining),
            len(self.decisive) + len(remaining),
            tuple(notes),
        )

    def _put_in(self, series: Series) -> list[tuple[sp.Expr, sp.Expr]]:
        return [(power, coefficient.xreplace(self.values)) for power, coefficient in series.terms]

    def _impose(self, found: Frobenius) -> tuple[list[Callable[[], FdecError]], list[Relation]]:
        """Solves what is known at the start for the constants. Returns what failed, and the conditions elsewhere."""
        failures: list[Callable[[], FdecError]] = []
        remaining = []
        for size, equation, node in found.constraints:
            before = len(self.values)
            if not self._settle([size]):
                failures.append(lambda equation=equation, node=node: _too_singular(equation, node))  # type: ignore[misc]
            self.lost += len(self.values) - before
        for condition in self.conditions:
            before, limits = len(self.values), {}
            points = sorted(condition.expression.atoms(At), key=sp.default_sort_key)
            for point in points:
                known = len(found.expander.constraints)
                series = found.expander.expand(point.args[0], JUST_ABOVE_ZERO if point.args[1] == 0 else ZERO)
                infinite = [c for c, _ in found.expander.constraints[known:]]
                if point.args[1] == 0:
                    infinite += [c for p, c in series.terms if self.facts.less(p, ZERO)]
                    limits[point] = sp.Add(*(c for p, c in series.terms if self.facts.compare(p, ZERO) == 0))
                if not all([self._settle([coefficient]) for coefficient in infinite]):
                    failures.append(lambda condition=condition: self._unmet(condition, None))  # type: ignore[misc]
                elif point.args[1] == 0 and not self.facts.less(ZERO, series.rest):
                    failures.append(lambda condition=condition: _undecided(condition))  # type: ignore[misc]
                    break
            else:
                terms = [term.xreplace(limits) for term in sp.Add.make_args(condition.expression)]
                if len(limits) < len(points):
                    remaining.append(Relation(sp.Add(*terms), condition.text, condition.place))
                    self.lost += len(self.values) - before
                    continue
                if not self._settle(terms):
                    if free_constants(sp.Add(*terms).xreplace(self.values)):
                        remaining.append(Relation(sp.Add(*terms), condition.text, condition.place))
                    else:
                        failures.append(lambda condition=condition, limits=limits: self._unmet(condition, limits))  # type: ignore[misc]
                if len(self.values) > before:
                    self.decisive.add(condition)
        return failures, remaining

    def _settle(self, terms: list[sp.Expr]) -> bool:
        """Makes the sum of the terms zero, if it is not so already, by fixing a constant in which it is linear."""
        terms = [term.xreplace(self.values) for term in terms]
        total = sp.Add(*terms)
        for constant in reversed(free_constants(total)):
            slope = derivative(total, constant)
            if not free_constants(slope) and not self.facts.is_zero(slope):
                value = {constant: sp.expand_mul(-total.xreplace({constant: ZERO}) / slope, deep=False)}
                self.values = {other: known.xreplace(value) for other, known in self.values.items()} | value
                return True
        return self.facts.is_zero(*terms)

    def _check_depth(self, series: Mapping[sp.Symbol, Series]) -> None:
        for leading in self.leadings:
            if not self.facts.less(self.explicit[leading.unknown], series[leading.unknown].rest):
                raise UnsupportedError(
                    f"The behaviour of {leading.unknown} at the start cannot be worked out: this equation is too "
                    "singular there, or it needs derivatives of a Python function.",
                    "Write known functions as formulae, use D_C for D_RL, or start the interval elsewhere.",
                    leading.equation.place,
                )

    def _counted(self, open_: list[_Freedom], remaining: list[Relation], found: Frobenius) -> list[_Freedom]:
        """The constants that the remaining conditions fix. An unbounded power is used only if they need it."""
        spare = [freedom for freedom in open_ if self.facts.less(freedom.power, ZERO)]
        if spare and len(remaining) == len(open_) - len(spare):
            zeros = {freedom.constant: ZERO for freedom in spare}
            self.values = {constant: value.xreplace(zeros) for constant, value in self.values.items()} | zeros
            open_ = [freedom for freedom in open_ if freedom not in spare]
        if len(remaining) < len(open_):
            open_ = [freedom for freedom in open_ if freedom not in spare] or open_
            missing = max(len(open_) - len(remaining), 1)
            examples = [self._example(freedom) for freedom in open_[-missing:]]
            raise IllPosedError(
                f"{'A condition is' if missing == 1 else f'{missing} conditions are'} missing: the problem takes "
                f"{self._count(len(open_) + len(self.decisive))}, and has {len(self.decisive) + len(remaining)} that "
                "fix anything.",
                f"Add for example {'; '.join(examples[:6])}{'; ...' * (missing > 6)}.",
                open_[-missing].leading.equation.place,
            )
        if len(remaining) > len(open_):
            surplus = remaining[len(open_)]
            raise UnmetCondition(
                f"The condition {surplus.text} is surplus: the problem takes "
                f"{self._count(len(open_) + len(self.decisive))}, and the solution is fixed without this one.",
                "Remove it, or another in its place.",
                surplus.place,
            )
        return open_

    @staticmethod
    def _count(count: int) -> str:
        return "no condition" if count == 0 else f"{count} condition{'s' * (count > 1)}"

    def _example(self, freedom: _Freedom) -> str:
        name, power, (start, end) = freedom.leading.unknown, self.facts.value(freedom.power), self.ends
        operators = freedom.leading.path.operators
        if len(operators) == 1 and power == round(power):
            return f"{name}{chr(39) * round(power)}({start}) = 0"
        if len(operators) == 1 and power < 0:
            return f"(I^{-power:.12g} {name})({start}) = 1"
        if len(operators) == 1 and freedom is not next(
            f for f in self.freedoms if f.leading is freedom.leading and self.facts.value(f.power) >= 0
        ):
            return f"(D_RL^{power:.12g} {name})({start}) = 0"
        return f"{name}({start if power == 0 else end}) = 0"

    def _unmet(self, condition: Relation, limits: Mapping[sp.Expr, sp.Expr] | None) -> UnmetCondition:
        remedy = "Remove it."
        if any(
            isinstance(node, RL) and not node.order.is_Integer
            for each in self.leadings
            for node in each.equation.expression.atoms(Operator)
        ):
            remedy = "For initial values like this one, use the Caputo derivative, D_C."
            top = [
                (each.unknown, sum(map(signed_order, each.path.operators)))
                for each in self.leadings
                if each.path.operators
            ]
            fractional = [
                (u, self.facts.ceiling(a) - a)
                for u, a in top
                if not self.facts.is_whole(a) and condition.expression.has(u)
            ]
            if fractional:
                name, order = fractional[0]
                remedy += f" The Riemann-Liouville one takes conditions like (I^{self.facts.value(order):.12g} {name})({self.ends[0]}) = 1."
        if limits is None:
            reason = "what it gives a value to is infinite, or does not exist"
        elif len(limits) == 1 and not free_constants(value := next(iter(limits.values())).xreplace(self.values)):
            others = " and the other conditions make" if self.decisive else " makes"
            reason = f"it is {'surplus' if self.decisive else 'impossible'}, since the equation{others} that value {self.facts.value(value):.15g}"
        else:
            reason = "it contradicts the equation or the other conditions"
        return UnmetCondition(f"The condition {condition.text} cannot be met: {reason}.", remedy, condition.place)


def _independent(conditions: list[Relation], facts: Facts) -> tuple[list[Relation], list[Relation]]:
    """Sets aside each condition that only repeats an earlier one."""
    kept: list[Relation] = []
    repeated = []
    for condition in conditions:
        form = condition.expression.as_content_primitive()[1]
        if any(other.expression.as_content_primitive()[1] in (form, -form) for other in kept):
            repeated.append(condition)
        else:
            kept.append(condition)
    return kept, repeated


def _too_singular(equation: Relation, node: Operator | None) -> IllPosedError:
    if isinstance(node, Caputo):
        return UnmetCondition(
            "No solution has this Caputo derivative: the equation and its conditions make it too singular at the start.",
            "Check the right-hand side and the initial values, or use D_RL.",
            equation.place,
        )
    return UnmetCondition(
        "No solution exists: the equation is singular at the start, and asks for a term that is not integrable there "
        "or that its operator cannot produce.",
        "Check the right-hand side and the conditions at the start, or start the interval elsewhere.",
        equation.place,
    )


def _undecided(condition: Relation) -> UnsupportedError:
    return UnsupportedError(
        f"The equation already settles what the condition {condition.text} gives a value to, and whether the two "
        "agree cannot be worked out.",
        "Remove the condition. To choose among several solutions, give a `guess:` line.",
        condition.place,
    )
