"""Decisions that depend on parameters, and the guards under which they stay true.

The compiler decides with the values in hand, such as that alpha lies in (0, 1]. It writes each decision into the
generated module as a guard, so that the module serves every parameter set for which it is right, and no other.

A method's name says what it records. `value`, `compare` and `is_finite` record nothing. `decide_*` answers a question
and records the guards that keep the answer true. `assume_*` answers nothing: it guards what the caller relies on.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
import sympy as sp

from fdec.model.functions import evaluate, gamma, minimum
from fdec.model.nodes import TINY, Numbered, free_constants
from fdec.model.walks import KEPT, symbols_in
from fdec.runtime.numbers import SLACK, ceiling, vanishes

TINY_VALUE = 1e-9  # well above the rounding of exponents, and below any gap between orders that can be solved for
GOLDEN_RATIO = 0.6180339887  # the fractional parts of its multiples keep well apart
_IS_NUMBER = attrgetter("is_Number")


@dataclass(frozen=True)
class Guard:
    """`expression relation 0`, where the relation is one of >, >=, == and !=."""

    expression: sp.Expr
    relation: str


def tightest(guards: Iterable[Guard]) -> tuple[Guard, ...]:
    """The guards without repeats, and with only the tightest of several bounds on one quantity."""
    kept: dict[Any, tuple[tuple[float, bool], Guard]] = {}
    for guard in guards:
        if guard.relation in ("==", "!="):
            kept[guard] = ((0, False), guard)
            continue
        constant, varying = guard.expression.as_coeff_Add()
        factor, varying = varying.as_content_primitive()
        slack = (float(constant / factor), guard.relation == ">=")
        if varying not in kept or slack < kept[varying][0]:
            kept[varying] = (slack, guard)
    return tuple(guard for _, guard in kept.values())


class _Values(dict):
    """A constant of integration, or an unknown Taylor coefficient, takes a value that is not special in any way."""

    def __missing__(self, symbol: sp.Symbol) -> float:
        if not isinstance(symbol, Numbered):
            raise KeyError(symbol)
        return 0.5 + math.modf(GOLDEN_RATIO * (symbol.index + 1))[0]


def _are_numbers(expressions: Iterable[sp.Expr]) -> bool:
    return all(map(_IS_NUMBER, expressions))


@functools.lru_cache(KEPT)
def _is_plain(first: sp.Expr, second: sp.Expr) -> bool:
    """Whether to compare these is at most to compare one parameter with a whole number."""
    if first is second or (first.is_Number and second.is_Number):
        return True
    constant, varying = (first - second).xreplace({TINY: sp.S.Zero}).as_coeff_Add()
    factor, symbol = varying.as_coeff_Mul()
    return varying == 0 or (symbol.is_Symbol and (constant / factor).is_Integer)


@functools.lru_cache(KEPT)
def _gap(upper: sp.Expr, lower: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The difference of two exponents without its multiple of TINY, and that multiple's coefficient."""
    difference = upper - lower
    if TINY not in symbols_in(difference):
        return difference, sp.S.Zero
    return difference.xreplace({TINY: sp.S.Zero}), difference.coeff(TINY)


class Facts:
    """The values of the parameters, and the guards that one pass has recorded so far.

    Each pass has its own, and hands on `guards` with its result. With `trusts_functions`, Python functions are taken
    to have a Taylor series at the start.
    """

    def __init__(self, values: Mapping[sp.Symbol, Any], trusts_functions: bool = False) -> None:
        self.trusts_functions = trusts_functions
        self.values = _Values({**values, TINY: TINY_VALUE})
        self._parameters = frozenset(values)
        self._guards: dict[Guard, None] = {}
        self._known: dict[sp.Expr, Any] = {}

    @property
    def guards(self) -> tuple[Guard, ...]:
        """What has been recorded, with only the tightest of several bounds on one quantity."""
        return tightest(self._guards)

    def value(self, expression: sp.Expr) -> Any:
        """The expression in floating point, at the present parameters."""
        if expression.is_Rational and -(2**53) < expression.p < 2**53:
            return expression.p / expression.q
        if (known := self._known.get(expression)) is None:
            value = evaluate(expression, self.values)
            known = self._known[expression] = value.real if value.imag == 0 else value
        return known

    def is_finite(self, expression: sp.Expr) -> bool:
        return bool(np.isfinite(self.value(expression)))

    def compare(self, first: sp.Expr, second: sp.Expr) -> int:
        """The sign of first - second, to rounding, for exponents and orders."""
        if first is second:
            return 0
        a, b = self.value(first), self.value(second)
        return 0 if a == b or abs(a - b) <= SLACK * max(1, abs(a), abs(b)) else 1 if a > b else -1

    def decide_less(self, first: sp.Expr, second: sp.Expr) -> bool:
        """Whether one exponent is below another. Either answer is guarded."""
        if first is second:
            return False
        is_less = self.compare(first, second) < 0
        if not (first.is_Number and second.is_Number):
            self._record_order(first, second, is_less)
        return is_less

    def decide_equal(self, first: sp.Expr, second: sp.Expr) -> bool:
        """Whether two exponents are equal. Only a yes is guarded: to keep equal things apart is never wrong."""
        if self.compare(first, second):
            return False
        if first is not second and first != second:
            self._record(first - second, "==")
        return True

    def decide_least(self, exponents: Iterable[sp.Expr]) -> sp.Expr:
        """The exponent that is least. Of equal ones, a number."""
        candidates = [candidate for exponent in exponents for candidate in self._candidates(exponent)]
        if len(candidates) == 1:
            return candidates[0]
        lowest, *others = sorted(candidates, key=lambda exponent: (self.value(exponent), not exponent.is_Number))
        for other in others:
            self.assume_order(other, lowest)
        return lowest

    def symbolic_min(self, exponents: Sequence[sp.Expr]) -> sp.Expr:
        """The least exponent, left as a minimum where a guard would cut an order's range, as 2 a > 1 would."""
        if _are_numbers(exponents):
            return min(exponents, key=self.value)
        candidates = [candidate for exponent in exponents for candidate in self._candidates(exponent)]
        kept: list[sp.Expr] = []
        for candidate in sorted(candidates, key=lambda each: (self.value(each), not each.is_Number)):
            lower = next((other for other in kept if _is_plain(candidate, other)), None)
            if lower is None:
                kept.append(candidate)
            else:
                self.assume_order(candidate, lower)
        return functools.reduce(minimum, kept)

    def _candidates(self, exponent: sp.Expr) -> list[sp.Expr]:
        """Exponents with no minimum in them, of which this one is the least."""
        if exponent.is_Atom or not exponent.has(minimum):
            return [exponent]
        if exponent.func is minimum:
            return [candidate for part in exponent.args for candidate in self._candidates(part)]
        if exponent.is_Add:
            return [sp.Add(*terms) for terms in itertools.product(*map(self._candidates, exponent.args))]
        return [exponent.replace(minimum, lambda *parts: self.decide_least(parts))]

    def decide_greatest(self, exponents: Iterable[sp.Expr]) -> sp.Expr:
        exponents = list(exponents)
        if _are_numbers(exponents):
            return max(exponents, key=self.value) if len(exponents) > 1 else exponents[0]
        return -self.decide_least(-exponent for exponent in exponents)

    def decide_ceiling(self, order: sp.Expr) -> sp.Integer:
        """The whole number n with n - 1 < order <= n."""
        whole = sp.Integer(ceiling(self.value(order)))
        if not order.is_Number:
            self.assume_order(whole - 1, order)
            self.assume_order(whole, order)
        return whole

    def decide_whole(self, number: sp.Expr) -> bool:
        """Whether the number is whole. Only a yes is guarded."""
        nearest = sp.Integer(round(self.value(number).real))
        return self.value(number).imag == 0 and self.decide_equal(number, nearest)

    def decide_cancels(self, terms: Iterable[sp.Expr]) -> bool:
        """Whether the terms sum to zero, to rounding. Only a yes is guarded."""
        terms = [part for term in terms for part in sp.Add.make_args(term)]
        if not vanishes(*map(self.value, terms)):
            return False
        self._record_zero(sp.Add(*terms))
        return True

    def decide_zero(self, *terms: sp.Expr) -> bool:
        """Whether the terms sum to zero, to rounding. Either answer is guarded."""
        if self.decide_cancels(terms):
            return True
        self.assume_nonzero(sp.Add(*terms))
        return False

    def decide_positive(self, expression: sp.Expr) -> bool:
        """Whether a real expression, which is not zero, is positive."""
        self.assume_sign(expression)
        return self.value(expression).real > 0

    def assume_order(self, first: sp.Expr, second: sp.Expr) -> None:
        """Guards whichever holds at present, of first < second and first >= second."""
        if first is not second and not (first.is_Number and second.is_Number):
            self._record_order(first, second, self.compare(first, second) < 0)

    def assume_sign(self, expression: sp.Expr) -> None:
        """Guards the present sign of a real expression that is not zero."""
        self._record(expression if self.value(expression).real > 0 else -expression, ">")

    def assume_equal(self, first: sp.Expr, second: sp.Expr) -> None:
        """Guards that two expressions, which are equal at present, stay so."""
        self._record_zero(first - second)

    def assume_nonzero(self, expression: sp.Expr) -> None:
        """Guards that no factor of the expression becomes zero."""
        if symbols_in(expression) and not free_constants(expression):
            for factor in sp.Mul.make_args(expression):
                base = factor.base if factor.is_Pow else factor
                if base.func not in (gamma, sp.exp):  # these have no zeros
                    self._record(base, "!=")

    def assume_value(self, expression: sp.Expr) -> None:
        """Guards the very value of the expression, for a decision that no simpler guard describes."""
        value = complex(self.value(expression))
        exact = sp.Float(value.real, 17) + (sp.I * sp.Float(value.imag, 17) if value.imag else 0)
        self._record(expression - exact, "==")

    def _record_order(self, first: sp.Expr, second: sp.Expr, is_less: bool) -> None:
        # Either side may be a minimum. The least of the lower side lies below all of the upper.
        lower, upper = (first, second) if is_less else (second, first)
        lowest = min(self._candidates(lower), key=self.value)
        for candidate in self._candidates(upper):
            gap, of_tiny = _gap(candidate, lowest)
            tiny = self.value(of_tiny).real
            self._record(gap, ">" if tiny < 0 or (tiny == 0 and is_less) else ">=")

    def _record_zero(self, total: sp.Expr) -> None:
        if not total.is_Number:
            self._record(total.xreplace({c: sp.Float(self.values[c]) for c in free_constants(total)}), "==")

    def _record(self, expression: sp.Expr, relation: str) -> None:
        symbols = symbols_in(expression)
        if not symbols or not symbols <= self._parameters:  # a module can test only its parameters
            return
        if relation == "==" and not vanishes(*map(self.value, sp.Add.make_args(expression))):
            # Its terms have merged into their rounding error, which the module could not tell from a value.
            for symbol in sorted(symbols, key=str):
                if not callable(self.values[symbol]):
                    self.assume_value(symbol)
        else:
            self._guards[Guard(expression, relation)] = None
