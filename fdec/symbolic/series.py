"""Expansions in powers of t at the start. Every operator takes a power of t to a power of t, so they are closed."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from fdec.errors import IllPosedError, UnsupportedError
from fdec.model import functions as fn
from fdec.model.delays import LOOKING_BACK
from fdec.model.nodes import SUPPLIED_SLOPES, TINY, Mapped, Sampled, Smooth, Supplied, SuppliedField, T, free_constants
from fdec.model.operators import Operator, Volterra
from fdec.model.operators.base import Term as Term
from fdec.model.records import ARGUMENT, Record, record_of, varying_index
from fdec.model.terms import depends_on
from fdec.model.walks import nodes_of, symbols_in
from fdec.symbolic.facts import Facts

ZERO, ONE = sp.S.Zero, sp.S.One
MOST_TERMS = 120
DEEPEST_LEAD = 12
AT_POLE = 1e-14  # what is left of cos(pi/2) and its like by rounding
_OPAQUE = Record("a Python function", slopes=(None, sp.Function("slope")), is_regular=True)


@dataclass(frozen=True)
class Series:
    """The sum of the terms, lowest first, and a remainder that is O(t^rest)."""

    terms: tuple[Term, ...]
    rest: sp.Expr

    @property
    def lead(self) -> sp.Expr:
        return self.terms[0][0] if self.terms else self.rest

    def up_to(self, depth: sp.Expr, facts: Facts) -> list[Term]:
        """The terms whose exponent is at most `depth`."""
        return [term for term in self.terms if not facts.decide_less(depth, term[0])]

    def constant_term(self, facts: Facts) -> sp.Expr:
        return sp.Add(*(c for p, c in self.terms if facts.compare(p, ZERO) == 0))


def multiplied(coefficient: sp.Expr) -> sp.Expr:
    """A coefficient with its outermost product of sums multiplied out."""
    has_sum = coefficient.is_Mul and any(factor.is_Add or factor.is_Pow for factor in coefficient.args)
    return sp.expand_mul(coefficient, deep=False) if has_sum else coefficient


class Expander:
    """Expands expressions, given the series of the unknowns.

    A term on which an operator is not defined is left out, and its coefficient, which has to vanish, is added to
    `constraints` beside that operator.
    """

    def __init__(self, facts: Facts, unknowns: Mapping[sp.Symbol, Series]) -> None:
        self.facts, self.unknowns = facts, unknowns
        self.constraints: list[tuple[sp.Expr, Operator]] = []
        self._varying = {T, *unknowns}
        self._done: dict[tuple[sp.Expr, sp.Expr], Series] = {}

    def expand(self, expression: sp.Expr, below: sp.Expr = ZERO) -> Series:
        """All terms with an exponent under `below`, unless the remainder's exponent says that less is known."""
        key = (expression, below)
        if (series := self._done.get(key)) is None:
            series = self._done[key] = self._expand(expression, below)
        return series

    def leading(self, expression: sp.Expr) -> Series:
        """Deep enough to show a first term that is not zero, if one can be found."""
        for depth in range(DEEPEST_LEAD):
            series = self.expand(expression, depth + TINY)
            for index, (_, coefficient) in enumerate(series.terms):
                if not self.facts.decide_zero(coefficient):
                    return Series(series.terms[index:], series.rest)
            if self.facts.compare(series.rest, depth + TINY) < 0:
                break
        return Series((), series.rest)

    def declare(self, symbol: sp.Symbol, series: Series) -> None:
        """Gives the series of one more unknown, which nothing that has been expanded so far may hold."""
        self.unknowns = {**self.unknowns, symbol: series}
        self._varying.add(symbol)

    def collect(self, terms: Sequence[Term], *rests: sp.Expr) -> Series:
        """The series of a sum of terms and of remainders O(t^rest). The terms that a remainder hides are dropped."""
        rest = rests[0] if len(rests) == 1 and rests[0].is_Atom else self.facts.symbolic_min(rests)
        return Series(self.combined(terms, below=rest) if terms else (), rest)

    def combined(self, terms: Sequence[Term], below: sp.Expr | None = None) -> tuple[Term, ...]:
        """The terms, lowest first, with like powers added up. With `below`, only those under that exponent."""
        facts = self.facts
        groups: list[tuple[sp.Expr, list[sp.Expr]]] = []
        for exponent, coefficient in sorted(terms, key=lambda term: facts.value(term[0])) if len(terms) > 1 else terms:
            if below is not None and not facts.decide_less(exponent, below):
                continue
            if groups and facts.decide_equal(exponent, groups[-1][0]):
                groups[-1][1].append(coefficient)
            else:
                groups.append((exponent, [coefficient]))
        for exponent, _ in groups[1:]:
            facts.assume_order(exponent, groups[0][0])  # the first term stays the lowest
        if len(groups) > MOST_TERMS:
            raise UnsupportedError(
                f"The solution begins with more than {MOST_TERMS} singular powers, which is the limit.",
                "This comes of orders that nearly coincide: make them equal, or use the Caputo derivative.",
            )
        kept = []
        for exponent, parts in groups:
            if len(parts) > 1 and facts.decide_cancels(parts):
                continue
            total = sp.Add(*parts) if len(parts) > 1 else parts[0]
            # A coefficient with a parameter in it counts even where it is zero, so that the plan serves other values.
            if symbols_in(total) or facts.value(total) != 0:
                kept.append((exponent, total))
        return tuple(kept)

    def is_constant(self, expression: sp.Expr) -> bool:
        return expression.is_Number or not (depends_on(expression, self._varying) or expression.has(Operator))

    def _expand(self, node: sp.Expr, below: sp.Expr) -> Series:
        if (known := self.unknowns.get(node)) is not None:
            return self.collect(known.terms, known.rest, below)
        if node.is_Symbol and node == T:
            return self.collect([(ONE, ONE)], below)
        if node.is_Add:
            parts = [self.expand(term, below) for term in node.args]
            return self.collect([term for part in parts for term in part.terms], *(part.rest for part in parts))
        if self.is_constant(node):
            return self.collect([(ZERO, node)], below)
        if node.is_Mul:
            return self._product(node.args, below)
        if isinstance(node, Mapped):
            operand = self.expand(node.args[1], below)
            return Series(tuple((p, Mapped(node.args[0], c)) for p, c in operand.terms), operand.rest)
        if node.is_Pow:
            if not self.is_constant(node.exp):
                return self._varying_power(node.base, node.exp, below)
            return self._power(node.base, node.exp, below)
        if isinstance(node, Volterra):
            from fdec.symbolic.volterra.shapes import expansion  # few problems need it

            return expansion(node, self, below)
        if isinstance(node, LOOKING_BACK):
            from fdec.symbolic.delays.series import delay_series

            return delay_series(node, below, self)
        if isinstance(node, Operator):
            return self._operator(node, below)
        return self._function(node, below)

    def _times(self, first: Series, second: Series, below: sp.Expr) -> Series:
        terms = [(p + q, multiplied(c * d)) for p, c in first.terms for q, d in second.terms]
        return self.collect(terms, first.rest + second.lead, second.rest + first.lead, below)

    def _product(self, factors: tuple[sp.Expr, ...], below: sp.Expr) -> Series:
        # Each factor is needed as much deeper as the others are singular.
        leads = [self.facts.decide_least([self.expand(factor).lead]) for factor in factors]
        total = sp.Add(*leads)
        if total == 0 and below == 0:
            return Series((), ZERO)
        product = self.expand(factors[0], below - total + leads[0])
        for index, factor in enumerate(factors[1:], 1):
            series = self.expand(factor, below - total + leads[index])
            product = self._times(product, series, below - sp.Add(*leads[index + 1 :]))
        return product

    def _varying_power(self, base: sp.Expr, exponent: sp.Expr, below: sp.Expr) -> Series:
        """b^e = b^e(0) exp((e - e(0)) log b), which keeps the leading power of t^(2 - t) out of the exponential."""
        first = ZERO
        if self.facts.compare(self.leading(base).lead, ZERO) and self.expand(exponent).lead == 0:
            first = self.expand(exponent, TINY).constant_term(self.facts)
        rest = sp.exp((exponent - first) * fn.log(base), evaluate=False)
        if first == 0:
            return self._function(rest, below)
        return self._product((sp.Pow(base, first, evaluate=False), rest), below)

    def _power(self, base: sp.Expr, exponent: sp.Expr, below: sp.Expr) -> Series:
        facts = self.facts
        if base == T:
            if facts.value(exponent).imag:
                return self.collect([], (exponent + fn.conj(exponent)) / 2, below)
            return self.collect([(exponent, ONE)], below)
        if exponent.is_Integer and 0 < exponent <= 4:
            return self._product((base,) * exponent, below)
        rises = facts.value(exponent).real > 0
        if below == 0 and rises and self.expand(base).lead == 0:
            return Series((), ZERO)
        first = self.leading(base)
        if not first.terms:
            # An unknown of which nothing is known is taken not to vanish; the solver finds out if it does.
            return self.collect([], first.rest * exponent if rises else ZERO, below)
        lead, coefficient = first.terms[0]
        depth = below - lead * exponent
        if not facts.decide_less(ZERO, depth):
            return Series((), below)
        series = self.expand(base, lead + depth)
        # (c t^p (1 + h))^k = c^k t^(p k) (1 + h)^k
        later = [(p - lead, c / coefficient) for p, c in series.terms if facts.compare(p, lead) > 0]
        slopes = (sp.Mul(*((exponent - j) / (j + 1) for j in range(k))) for k in range(MOST_TERMS))
        binomial = self._taylor(slopes, Series(tuple(later), series.rest - lead), depth)
        factor = fn.power(coefficient, exponent)
        return Series(
            tuple((p + lead * exponent, c * factor) for p, c in binomial.terms), binomial.rest + lead * exponent
        )

    def _taylor(self, coefficients: Iterable[sp.Expr], small: Series, below: sp.Expr) -> Series:
        """The sum of coefficients[k] small^k, for a series that vanishes at the start."""
        terms: list[Term] = []
        rests, power = [below], Series(((ZERO, ONE),), below)
        for coefficient in coefficients:
            if not self.facts.is_finite(coefficient):
                return self.collect(terms, *rests, power.lead - small.lead + TINY)
            terms += [(p, c * coefficient) for p, c in power.terms]
            power = self._times(power, small, below)
            rests.append(power.rest)
            if not power.terms:
                break
        return self.collect(terms, *rests, power.lead)

    def _operator(self, node: Operator, below: sp.Expr) -> Series:
        if (equal := node.near_start()) is not None:
            return self.expand(equal, below)
        facts, order = self.facts, node.signed_order
        # Under an integral every negative power is looked at, since one of them may not be integrable.
        operand = self.expand(
            node.operand, facts.decide_greatest([below + order, ZERO]) if node.is_integral else below + order
        )
        degree = node.taylor_degree(facts)
        terms = []
        for exponent, coefficient in operand.terms:
            if node.is_ordinary or facts.decide_less(degree, exponent):
                terms.append((exponent, coefficient))
            elif facts.decide_less(-ONE, exponent) and facts.decide_whole(exponent):
                continue  # a Taylor term, which it takes off
            else:
                self.constraints.append((coefficient, node))
        limits = [] if node.series_depth is None else [operand.lead - order + node.series_depth]
        return self.collect(node.on_powers(terms, below, facts), operand.rest - order, below, *limits)

    def _function(self, node: sp.Expr, below: sp.Expr) -> Series:
        """A function of a series. A few have rules of their own."""
        if isinstance(node, SuppliedField):
            return self.collect([(ZERO, node.xreplace({T: ZERO}))], TINY, below)
        if node.func is fn.conj:  # t is real
            series = self.expand(node.args[0], below)
            return Series(tuple((p, fn.conj(c)) for p, c in series.terms), series.rest)
        if node.func is fn.only_where:
            return self._masked(node, below)
        if node.func is fn.rounded_down:
            return self._rounded_down(node.args[0], below)
        return self._by_record(node, _OPAQUE if isinstance(node, Supplied) else record_of(node), below)

    def _by_record(self, node: sp.Expr, record: Record, below: sp.Expr) -> Series:
        """A function of a series, by what its record says of it and by how its argument starts."""
        facts = self.facts
        varying = [k for k, slope in enumerate(record.slopes) if slope and not self.is_constant(node.args[k])]
        if record.equivalent and (record.is_switch or len(varying) > 1):
            return self.expand(record.equivalent(*node.args), below)
        position = varying[0] if varying else record.position
        argument = node.args[position]
        bounded = self.expand(argument).lead == 0
        is_finite = (record.is_bounded and not record.power_at_zero) or (bounded and record.is_regular)
        if not facts.decide_less(ZERO, below) and is_finite:
            return Series((), below)
        first = self.leading(argument)
        if record.is_switch:
            return self._switch(node, first, below)
        if not bounded and facts.decide_less(first.lead, ZERO):
            return self._of_unbounded(node, record, first, below)
        return self._about_start_value(node, record, position, first, below)

    def _about_start_value(self, node: sp.Expr, record: Record, position: int, first: Series, below: sp.Expr) -> Series:
        """The function about the value with which its argument starts. `first` shows that argument's first term."""
        facts = self.facts
        series = self.expand(node.args[position], facts.decide_greatest([below, TINY]))
        if not facts.decide_less(ZERO, series.rest):
            return Series((), series.rest)
        centre = first.constant_term(facts)
        small = Series(tuple(term for term in series.terms if facts.compare(term[0], ZERO) > 0), series.rest)
        generic = node.func(*node.args[:position], ARGUMENT, *node.args[position + 1 :])
        value = generic.xreplace({ARGUMENT: centre})
        if isinstance(node, Supplied):
            return self._supplied(node, value, centre, small, below)
        if not self.is_constant(value):
            raise varying_index(record)
        if centre == 0 and record.power_at_zero and not (facts.decide_whole(node.args[0]) and facts.is_finite(value)):
            power = record.power_at_zero(*node.args)
            return self.collect([], power * first.lead if facts.value(power) else -TINY, below)
        if facts.is_finite(value) and not self._is_rounded_pole(record, generic, centre):
            return self._taylor(_taylor_coefficients(generic, centre), small, below)
        if record.grows_like_log:
            return self.collect([], -TINY, below)
        # It overflows, as the exp of a steep sigmoid does; or is outside its real domain, as it may be if complex.
        if record.is_regular or record.folds_back:
            return self.collect([], ZERO, below)
        if record.equivalent and centre == 0:
            return self.expand(record.equivalent(*node.args), below)
        raise _singular_start()

    def _supplied(self, node: Supplied, value: sp.Expr, centre: sp.Expr, small: Series, below: sp.Expr) -> Series:
        """Samples or a Python function, which has `value` at the centre, of the argument centre + small."""
        name = node.args[0]
        if isinstance(node, Sampled):
            side = node.args[3:]
            slopes = (Sampled(name, centre, node.order + k, *side) / sp.factorial(k) for k in range(1, MOST_TERMS))
            return self._taylor(itertools.chain([value], slopes), small, below)
        if isinstance(node, Smooth):
            slopes = (Smooth(name, centre, node.order + k) / sp.factorial(k) for k in range(1, DEEPEST_LEAD))
            return self._taylor(itertools.chain([value], slopes), small, below)
        if self.facts.trusts_functions:
            return self._taylor([value, *SUPPLIED_SLOPES], small, below)
        return self.collect([(ZERO, value)], TINY, below)

    def _is_rounded_pole(self, record: Record, generic: sp.Expr, centre: sp.Expr) -> bool:
        """Whether the function is finite at the centre only by rounding, as tan is at pi/2."""
        if record.poles is None or record.equivalent:
            return False
        return bool(abs(self.facts.value(record.poles(*generic.args).xreplace({ARGUMENT: centre}))) < AT_POLE)

    def _switch(self, node: sp.Expr, first: Series, below: sp.Expr) -> Series:
        """abs, sign, step and comparisons, by the sign of the argument's first term."""
        is_absolute, argument = node.func is fn.absolute, node.args[0]
        if not first.terms and node.func in fn.STEPS and self._is_flat(argument):
            return self.collect([(ZERO, node.func(ZERO))], below)
        if not first.terms:
            return self.collect([], first.rest if is_absolute else ZERO, below)
        lead, coefficient = first.terms[0]
        own_lead = lead if is_absolute else ZERO
        if not free_constants(coefficient) and node.func not in fn.STEPS:
            terms = self.expand(argument, below + lead - own_lead).terms
            if not all(self._is_real(c) for _, c in terms):
                size = sp.sqrt(argument * fn.conj(argument), evaluate=False)
                return self._product((size,) if is_absolute else (argument, sp.Pow(size, -1, evaluate=False)), below)
        if free_constants(coefficient) or self.facts.value(coefficient).imag:
            return self.collect([(own_lead, node.func(coefficient))], own_lead + TINY, below)
        sign = 1 if self.facts.decide_positive(coefficient) else -1
        return self.expand(
            sign * argument if is_absolute else sp.Integer(sign if node.func is fn.sign else int(sign > 0)), below
        )

    def _is_flat(self, expression: sp.Expr) -> bool:
        """Whether a known expression varies only by jumps, as floor(t) does."""
        jumping = (*fn.STEPS, fn.sign, fn.rounded_down)
        levels = expression.xreplace({node: sp.Dummy() for node in nodes_of(expression, *jumping)})
        return not depends_on(expression, self.unknowns.keys()) and self.is_constant(levels)

    def _masked(self, node: sp.Expr, below: sp.Expr) -> Series:
        """A branch. If it is not taken at the start, its value there is not looked at."""
        condition = self.expand(node.args[0], TINY)
        if self.facts.decide_less(ZERO, condition.rest) and self.facts.decide_zero(condition.constant_term(self.facts)):
            return Series((), below)
        return self._product(node.args, below)

    def _rounded_down(self, argument: sp.Expr, below: sp.Expr) -> Series:
        """floor, by the value with which its argument starts, and by its direction if that is whole."""
        facts, series = self.facts, self.expand(argument, TINY)
        if facts.decide_less(series.lead, ZERO):
            return self.collect([], series.lead, below)
        value = series.constant_term(facts)
        if not facts.decide_less(ZERO, series.rest) or free_constants(value) or facts.value(value).imag:
            return self.collect([], ZERO, below)
        nearest = sp.Integer(round(facts.value(value)))
        if facts.decide_cancels([value, -nearest]):
            return self.expand(nearest - fn.is_positive(nearest - argument), below)
        whole = sp.Integer(math.floor(facts.value(value)))
        facts.assume_sign(value - whole)
        facts.assume_sign(whole + 1 - value)
        return self.collect([(ZERO, whole)], below)

    def _is_real(self, coefficient: sp.Expr) -> bool:
        """A yes holds the parameters to it, by a guard."""
        conjugate = fn.conj(coefficient)
        return conjugate == coefficient or self.facts.decide_cancels([conjugate, -coefficient])

    def _of_unbounded(self, node: sp.Expr, record: Record, argument: Series, below: sp.Expr) -> Series:
        if record.grows_like_log:
            return self.collect([], -TINY, below)
        if record.quotient and record.equivalent:
            return self.expand(record.equivalent(*node.args), below)
        decays = argument.terms and record.decays_towards * self.facts.value(argument.terms[0][1]).real > 0
        if decays and node.func is sp.exp:  # faster than any power
            return Series((), below)
        if decays or record.is_bounded:
            return self.collect([], ZERO, below)
        raise _singular_start()


def _taylor_coefficients(function: sp.Expr, centre: sp.Expr) -> Iterable[sp.Expr]:
    for degree in range(1, 2 * DEEPEST_LEAD):
        yield function.xreplace({ARGUMENT: centre})
        function = function.diff(ARGUMENT) / degree


def _singular_start() -> IllPosedError:
    return IllPosedError(
        "A function in the equation is not finite at the start, and is more singular there than any power.",
        "Start the interval elsewhere.",
    )
