"""The exponentials in a separated kernel: what of them is a function of the lag, and whether the rest overflow."""

from typing import NamedTuple

import numpy as np
import sympy as sp

from fdec.model.functions import evaluate, log
from fdec.reading.algebra import LOCAL, VARIABLE, Algebra

LARGEST_EXPONENT = 690  # exp overflows at 709.8. This leaves room for a factor of 1e8
ZERO = sp.S.Zero


class _Exponential(NamedTuple):
    """rest * exp(rate * variable + curved + offset), where only `curved` and `rest` vary."""

    rate: sp.Expr
    curved: sp.Expr
    offset: sp.Expr
    rest: sp.Expr


def joined(expression: sp.Expr) -> sp.Expr:
    """The expression with the exponentials of each product as one, so that their exponents can cancel."""

    def in_one(product: sp.Expr) -> sp.Expr:
        exponentials, others = sp.sift(product.args, lambda factor: isinstance(factor, sp.exp), binary=True)
        return sp.Mul(*others, sp.exp(sp.Add(*(factor.args[0] for factor in exponentials))))

    return expression.replace(lambda node: node.is_Mul, in_one)


class Exponentials:
    """Looks at products outer(t) inner(s), in which t is `end`, s is `dummy`, and `distance` is |t - s|."""

    def __init__(self, algebra: Algebra, end: sp.Symbol, dummy: sp.Symbol, distance: sp.Expr, at: int) -> None:
        self._algebra, self._end, self._dummy, self._at = algebra, end, dummy, at
        self._direction = -distance.coeff(dummy)

    def taken_out(self, outer: sp.Expr, inner: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """(f, k, g) with outer(t) inner(s) = f(t) exp(-k distance) g(s), and no exponential of f against one of g.

        So exp(-10t) exp(9s) is exp(-t) exp(-9 (t - s)), in which nothing is far larger than the product.
        """
        of_t, of_s = self._in(outer, self._end), self._in(inner, self._dummy)
        if of_t.rate == 0 or of_s.rate == 0 or (shared := self._shared(-of_t.rate, of_s.rate)) == 0:
            return outer, ZERO, inner
        in_t = sp.expand_mul((of_t.rate + shared) * self._end) + of_t.curved
        in_s = sp.expand_mul((of_s.rate - shared) * self._dummy) + of_s.curved
        # Far from zero, as in exp(1000 - s), the offset belongs with what varies.
        offset = of_t.offset + of_s.offset
        in_t, in_s = (in_t, in_s + offset) if in_t == 0 and in_s != 0 else (in_t + offset, in_s)
        f, g = (self._algebra.power(sp.E, exponent, self._at) for exponent in (in_t, in_s))
        return of_t.rest * f, shared * self._direction, of_s.rest * g

    def overflow(self, outer: sp.Expr, inner: sp.Expr, point: sp.Expr) -> bool:
        """Whether one factor overflows and the other makes up for it, as exp(-t^2) and exp(s^2) do at the point 30."""
        sizes = self._size(outer, self._end, point), self._size(inner, self._dummy, point)
        return max(sizes) > LARGEST_EXPONENT > sum(sizes) and min(sizes) > -np.inf

    def _shared(self, falling: sp.Expr, rising: sp.Expr) -> sp.Expr:
        """The k to take out of exp(-falling t) exp(rising s). Any k is right, and this one keeps the factors small."""
        if sp.expand_mul(falling - rising) == 0:
            return rising
        # A term of both was written as k (t - s), and is the one to take for other values of the parameters too.
        written = sp.Add(*set(sp.Add.make_args(falling)) & set(sp.Add.make_args(rising)))
        if self._algebra.value(written * self._direction).real < 0:
            written = ZERO
        left = falling - written, rising - written
        first, second = (self._algebra.value(each).real for each in left)
        return written + left[abs(second) < abs(first)] if first * second > 0 else written

    def _in(self, product: sp.Expr, variable: sp.Symbol) -> _Exponential:
        """The product, with those powers of constants gathered whose exponents have a term in the variable alone."""
        rate, curved, offset, rest = ZERO, ZERO, ZERO, []
        for factor in sp.Mul.make_args(product):
            base, exponent = factor.as_base_exp()
            terms = sp.Add.make_args(sp.expand_mul(exponent))
            linear = [term for term in terms if term.has(variable) and not self._varies(term / variable)]
            if not linear or self._varies(base):
                rest.append(factor)
                continue
            scale = 1 if base is sp.E else log(base)
            for term in terms:
                if term in linear:
                    rate += scale * term / variable
                elif self._varies(term):
                    curved += scale * term
                else:
                    offset += scale * term
        return _Exponential(rate, curved, offset, sp.Mul(*rest))

    def _varies(self, node: sp.Expr) -> bool:
        return bool(self._algebra.dependencies(node, self._at))

    def _size(self, product: sp.Expr, variable: sp.Symbol, point: sp.Expr) -> float:
        """What the formulae in the product's exponents, other than rates, add to its logarithm at the point."""
        exponents = (factor.args[0] for factor in sp.Mul.make_args(product) if isinstance(factor, sp.exp))
        terms = [
            term
            for term in sp.Add.make_args(sp.Add(*exponents))
            if self._algebra.dependencies(term, self._at) in (VARIABLE, LOCAL) and self._varies(term / variable)
        ]
        if not terms or not all(term.free_symbols <= {variable, *self._algebra.values} for term in terms):
            return 0.0
        values = {**self._algebra.values, variable: np.float64(self._algebra.value(point).real)}
        return float(np.real(evaluate(sp.Add(*terms), values)))
