"""A look inside a generated function, by handing it rows that take note of what is done to them.

It tells whether the equations are analytic, whatever the values, and whether they divide by an unknown. It can also
round the result of each function differently, which shows a quotient that has lost its digits near 0/0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdec.runtime.numbers import EPS, Array

RowFunction = Callable[[Array, Array], Sequence[Any]]

_NOT_ANALYTIC = {np.conjugate, np.absolute, np.sign}
# These are exact, or round differently at neighbouring nodes, so that a second solve shows their rounding anyway.
_LEFT_ALONE = _NOT_ANALYTIC | {np.add, np.subtract, np.negative, np.multiply, np.heaviside, np.floor}
_LEFT_ALONE |= {np.maximum, np.minimum}
# Successive results shrink by so many rounding units: unequally, or a difference of two would not change.
_SHRINKAGES = (1, 2, 3, 2, 1, 3, 1)


@dataclass
class Trace:
    """What was done to the rows. If it `misrounds`, the results of functions are made a little smaller."""

    misrounds: bool = False
    is_analytic: bool = True
    divides: bool = False
    functions: int = 0  # how many have been applied

    def run(self, function: RowFunction, t: Array, values: Array) -> list[Array]:
        """function(t, values), traced."""
        return [np.asarray(row) for row in function(t, _Traced.of(values, self))]

    def note(self, ufunc: np.ufunc, inputs: Sequence[Any], result: Array) -> Array:
        """Takes note of one operation, and returns what is to count as its result."""
        self.is_analytic &= ufunc not in _NOT_ANALYTIC
        self.divides |= (
            ufunc is np.reciprocal
            or (ufunc is np.divide and isinstance(inputs[1], _Traced))
            or (ufunc is np.power and bool(np.count_nonzero(np.asarray(inputs[1]).real < 0)))
        )
        if ufunc in _LEFT_ALONE or result.dtype.kind not in "fc":
            return result
        self.functions += 1
        return result * (1 - EPS * _SHRINKAGES[self.functions % len(_SHRINKAGES)]) if self.misrounds else result


class _Traced(np.ndarray):
    """An array that reports to its `log`, as do its rows and whatever is computed from them element by element."""

    log: Trace

    @classmethod
    def of(cls, values: Array, trace: Trace) -> "_Traced":
        traced = np.asarray(values).view(cls)
        traced.log = trace
        return traced

    def __array_finalize__(self, parent: Any) -> None:
        if isinstance(parent, _Traced):
            self.log = parent.log

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            options["out"] = tuple(map(np.asarray, options["out"]))
        plain = (np.asarray(each) if isinstance(each, np.ndarray) else each for each in inputs)
        result = getattr(ufunc, method)(*plain, **options)
        if method != "__call__" or options or not isinstance(result, np.ndarray):
            return result
        return _Traced.of(self.log.note(ufunc, inputs, result), self.log)


def misrounding(function: RowFunction) -> RowFunction:
    """The function with other rounding errors, except where those would take it out of its domain."""

    def misrounded(t: Array, values: Array) -> list[Array]:
        pairs = zip(Trace(misrounds=True).run(function, t, values), function(t, values), strict=True)
        return [np.where(np.isnan(moved), plain, moved) for moved, plain in pairs]

    return misrounded
