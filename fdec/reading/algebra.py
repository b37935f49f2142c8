"""sympy's arithmetic with a guard on every result: nothing infinite, and nothing that grows without bound."""

import cmath
import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import sympy as sp

from fdec.errors import FdecError
from fdec.model.delays import Delayed
from fdec.model.functions import EXACT_BITS, NATIVE, evaluate, power
from fdec.model.nodes import ArrayNode, At, Supplied
from fdec.model.operators import GeneralIntegral, Operator
from fdec.reading.roots import OddRoot
from fdec.syntax.source import Source

MAX_SIZE = 20_000
MAX_TOTAL_SIZE = 500_000
MAX_DEPTH = 60
# sympy's questions about sign and realness take time exponential in this.
MAX_FUNCTION_DEPTH = 6
_EXACT_FUNCTION_DEPTH = 3
MAX_BITS = 2 * EXACT_BITS
_BATCH = 16
_FLOAT_BITS = 1023


# What an expression may depend on: sets, to be joined by | and tested by &. With none of these, it is a number.
Dependencies = frozenset[str]
NOTHING: Dependencies = frozenset()
VARIABLE = frozenset({"the variable"})
UNKNOWN = frozenset({"an unknown as a function, outside any At"})
POINT_VALUE = frozenset({"an unknown inside an At"})
OPERATOR = frozenset({"an operator"})
LOCAL = frozenset({"a variable of integration, or the argument in a function's definition"})
SUPPLIED = frozenset({"a Python function"})
ARRAY = frozenset({"a vector, or the variable of space"})
EIGENVALUE = frozenset({"the eigenvalue"})
VARYING = VARIABLE | UNKNOWN | LOCAL | ARRAY


class _Measure(NamedTuple):
    dependencies: Dependencies
    size: int
    depth: int
    function_depth: int = 0


class Algebra:
    """Each method takes the offset `at` of the text that a refusal should point to."""

    def __init__(self, source: Source, variable: sp.Symbol, unknowns: Sequence[sp.Symbol]) -> None:
        self.source = source
        self.variable = variable
        self.values: dict[sp.Symbol, Any] = {}
        self._measures = {variable: _Measure(VARIABLE, 1, 1)} | dict.fromkeys(unknowns, _Measure(UNKNOWN, 1, 1))
        self._total_size = 0
        self._allows_infinities = False

    @property
    def has_odd_roots(self) -> bool:
        """Whether any expression so far holds a root whose sign is still to be settled."""
        return OddRoot in map(type, self._measures)

    def declare_eigenvalue(self, symbol: sp.Symbol) -> None:
        """It is a constant with no value."""
        self._measures[symbol] = _Measure(EIGENVALUE, 1, 1)

    def for_source(self, source: Source) -> "Algebra":
        """An algebra with the same values, whose refusals point into another text."""
        other = copy.copy(self)
        other.source = source
        return other

    def dependencies(self, expression: sp.Expr, at: int = 0) -> Dependencies:
        """All that the expression depends on. Test for one thing with &, as in `dependencies(f) & UNKNOWN`."""
        return self._measure(expression, at).dependencies

    def size(self, expression: sp.Expr) -> int:
        return self._measure(expression, 0).size

    def checked(self, expression: sp.Expr, at: int) -> sp.Expr:
        """The expression itself, once it is known to be finite and within the limits."""
        self._measure(expression, at)
        return expression

    @contextmanager
    def allowing_infinities(self) -> Iterator[None]:
        """Within this a constant need not be finite, since it may lie in a branch that is not taken."""
        before, self._allows_infinities = self._allows_infinities, True
        try:
            yield
        finally:
            self._allows_infinities = before

    def finite(self, expression: sp.Expr, at: int) -> sp.Expr:
        """The expression itself, which was built while infinities were allowed, unless it is an infinite constant."""
        if not self.dependencies(expression, at):
            self._check_number(expression, at)
        return expression

    def charge(self, expression: sp.Expr, at: int) -> None:
        """Count an expression towards the size of the whole problem."""
        self._total_size += self._measure(expression, at).size
        if self._total_size > MAX_TOTAL_SIZE:
            raise self._too_large(at, f"{MAX_TOTAL_SIZE:,} symbols in all")

    def value(self, number: sp.Expr) -> complex:
        return complex(number.p / number.q if number.is_Rational else evaluate(number, self.values))

    def add(self, terms: Sequence[sp.Expr], at: int) -> sp.Expr:
        return self._combine(sp.Add, terms, at)

    def multiply(self, factors: Sequence[sp.Expr], at: int) -> sp.Expr:
        return self._combine(sp.Mul, factors, at)

    def power(self, base: sp.Expr, exponent: sp.Expr, at: int) -> sp.Expr:
        return self.call(power, (base, exponent), at)

    def call(self, function: Callable[..., sp.Expr], arguments: Sequence[sp.Expr], at: int) -> sp.Expr:
        arguments = [self._rounded_if_deep(argument, at) for argument in arguments]
        deepest = max(self._measure(argument, at).function_depth for argument in arguments)
        if deepest >= MAX_FUNCTION_DEPTH and not (function is power and arguments[1].is_Integer and arguments[1] > 0):
            cause = "Functions, roots and quotients are nested too deeply here."
            raise self.source.error(at, cause, f"Keep to the limit of {MAX_FUNCTION_DEPTH} levels.")
        try:
            result = function(*arguments)
            if isinstance(result, OddRoot) and not self.dependencies(result.args[0], at):
                result = result.as_power() if self.value(result.args[0]).imag else result.as_real()
        except (OverflowError, ZeroDivisionError):
            raise self._not_finite(at) from None
        return self.checked(result, at)

    def value_at(self, function: sp.Expr, point: sp.Expr, at: int) -> sp.Expr:
        """A function of the variable, at a point."""
        if point == self.variable:
            return function
        if not self.dependencies(function) & (UNKNOWN | OPERATOR):
            return self.substitute(function, {self.variable: point}, at)
        if self.dependencies(point) & VARYING and not self.dependencies(point) & LOCAL:
            return self.checked(Delayed(function, point), at)
        return self.checked(At(function, point), at)

    def substitute(self, expression: sp.Expr, replacements: Mapping[sp.Symbol, sp.Expr], at: int) -> sp.Expr:
        """The expression with the symbols replaced, except in the function inside an At.

        Every step is guarded, where xreplace would compute 9^9^9 exactly.
        """
        self.charge(expression, at)
        done = dict(replacements)

        def rebuild(node: sp.Expr) -> sp.Expr:
            if node not in done:
                done[node] = node if node.is_Atom or not self.dependencies(node) else build(node)
            return done[node]

        def build(node: sp.Expr) -> sp.Expr:
            if isinstance(node, At):
                return self.value_at(node.args[0], rebuild(node.args[1]), at)
            arguments = [rebuild(argument) for argument in node.args]
            if node.is_Add or node.is_Mul:
                return self._combine(node.func, arguments, at)
            return self.call(power if node.is_Pow else node.func, arguments, at)

        return rebuild(expression)

    def _rounded_if_deep(self, argument: sp.Expr, at: int) -> sp.Expr:
        """A deeply nested constant as a float, since sympy can take minutes over its sign. Anything else as it is."""
        if self._measure(argument, at).function_depth < _EXACT_FUNCTION_DEPTH or not argument.is_number:
            return argument
        value = self.value(argument)
        return sp.Float(value.real, 17) + sp.I * sp.Float(value.imag, 17)

    def _combine(self, operation: type[sp.Expr], parts: Sequence[sp.Expr], at: int) -> sp.Expr:
        """The sum or product, taken in batches so that a long run of large fractions is stopped early."""
        while len(parts) > _BATCH:
            batches = [parts[start : start + _BATCH] for start in range(0, len(parts), _BATCH)]
            parts = [self.checked(operation(*batch), at) for batch in batches]
        return parts[0] if len(parts) == 1 else self.checked(operation(*parts), at)

    def _measure(self, node: sp.Expr, at: int) -> _Measure:
        known = self._measures.get(node)
        if known is not None:
            return known
        inner, size, depth, function_depth = LOCAL if node.is_Dummy else NOTHING, 1, 1, 0
        for argument in node.args:
            part = self._measure(argument, at)
            inner, size, depth = inner | part.dependencies, size + part.size, max(depth, part.depth + 1)
            function_depth = max(function_depth, part.function_depth)
        dependencies = inner
        if node.is_Pow and not node.base.is_Atom:
            function_depth += not node.exp.is_Integer or (node.exp.p < 0 and function_depth > 0)
        elif node.is_Function:
            function_depth += isinstance(node, (*NATIVE, OddRoot))
            dependencies = self._dependencies_of_call(node, inner, at)
        if size > MAX_SIZE or depth > MAX_DEPTH:
            raise self._too_large(at, f"{MAX_SIZE:,} symbols and {MAX_DEPTH} levels")
        if not dependencies and not node.is_Symbol:
            self._check_number(node, at)
        self._measures[node] = measure = _Measure(dependencies, size, depth, function_depth)
        return measure

    def _dependencies_of_call(self, node: sp.Expr, inner: Dependencies, at: int) -> Dependencies:
        """What a function or an operator depends on, if its arguments depend on `inner`."""
        if isinstance(node, At):
            return (inner - VARYING) | self.dependencies(node.args[1]) | (POINT_VALUE if inner & UNKNOWN else NOTHING)
        if isinstance(node, Delayed):
            return inner | VARIABLE
        if isinstance(node, Operator):
            is_closed = isinstance(node, GeneralIntegral) and not any(each.is_Dummy for each in node.free_symbols)
            return (inner - LOCAL if is_closed else inner) | OPERATOR | VARIABLE
        if isinstance(node, ArrayNode):
            return inner | ARRAY
        if isinstance(node, Supplied):
            if inner & (UNKNOWN | POINT_VALUE):
                cause = f"The Python function {node.args[0]} takes an expression in the variable, not an unknown."
                remedy = "For a product write * before the bracket. Otherwise define the function in the text."
                raise self.source.unsupported(at, cause, remedy)
            return inner | SUPPLIED
        return inner

    def _check_number(self, number: sp.Expr, at: int) -> None:
        if number.is_Rational:
            numerator, denominator = number.p.bit_length(), number.q.bit_length()
            if max(numerator, denominator) > MAX_BITS:
                raise self._too_large(at, f"{MAX_BITS:,} bits for an exact number")
            if numerator - denominator < _FLOAT_BITS:
                return
        elif self._allows_infinities:
            return
        try:
            value = self.value(number)
        except FdecError as fault:
            raise type(fault)(fault.cause, fault.remedy, self.source.place(at)) from None
        except (ArithmeticError, AttributeError, TypeError, ValueError):
            value = math.nan
        if not cmath.isfinite(value):
            raise self._not_finite(at)

    def _not_finite(self, at: int) -> FdecError:
        return self.source.error(
            at,
            "This constant is not finite: it divides by zero, lies at a pole or outside a function's real domain, "
            "or is too large for floating point.",
            "Check its numbers, or rescale the problem.",
        )

    def _too_large(self, at: int, limit: str) -> FdecError:
        cause = "This expression is too large once it is written out."
        return self.source.error(at, cause, f"Keep to the limit of {limit}.")
