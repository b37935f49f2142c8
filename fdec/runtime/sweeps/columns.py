"""One generated function for many members: the same code, with an array in place of each constant that differs.

A module's functions are closures over its parameters and over constants worked out from them. They compute element
by element, so with a value for each member along the last axis they serve all members in one call.
"""

from collections.abc import Callable, Hashable, Sequence
from types import CellType, FunctionType
from typing import Any

import numpy as np

from fdec.runtime.data.slopes import is_second_opinion
from fdec.runtime.numbers import Array

Function = Callable[..., Any]

NUMBERS = (float, complex, int, np.number)


def constants_of(function: Function | None) -> list[Any]:
    """What a generated function takes from the module's `assemble`."""
    return [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]


def kind_of(constant: Any) -> Hashable:
    """What the constants of two members must have in common to stand side by side."""
    if isinstance(constant, NUMBERS):
        return type(constant).__name__
    return "function" if callable(constant) else id(constant)


def in_columns(functions: Sequence[Any]) -> Function:
    """The function of the times, as a column, and of rows by node and member. `functions` has each member's own."""
    by_cell = zip(*map(constants_of, functions), strict=True)
    cells = tuple(CellType(_side_by_side(constants)) for constants in by_cell)
    return FunctionType(functions[0].__code__, functions[0].__globals__, closure=cells)


def in_turn(functions: Sequence[Function]) -> Function:
    """As `in_columns`, for code that does not take arrays for its constants. It calls one function after another."""

    def together(t: Array, values: Array) -> list[Array]:
        results = [function(t[:, 0], values[..., index]) for index, function in enumerate(functions)]
        return [np.stack(np.broadcast_arrays(t[:, 0], *row)[1:], axis=-1) for row in zip(*results, strict=True)]

    return together


def _side_by_side(constants: Sequence[Any]) -> Any:
    if callable(constants[0]):
        return _EachOwn(constants)
    return constants[0] if constants.count(constants[0]) == len(constants) else np.array(constants)


class _EachOwn:
    """Stands for a function that each member has for itself, such as one that was given in `params`."""

    def __init__(self, functions: Sequence[Function]) -> None:
        self.functions = functions
        self._latest: tuple[Hashable, Any] = None, None  # Newton's method asks for the same times in each step

    def __call__(self, *arguments: Any) -> Array:
        given = [np.array(argument) for argument in arguments]
        question = is_second_opinion(), *((each.shape, each.tobytes()) for each in given)
        if question == self._latest[0]:
            return self._latest[1]
        count = len(self.functions)
        by_member = [
            np.broadcast_to(each, (*each.shape[:-1], count)).T if each.ndim else [each[()]] * count for each in given
        ]
        values = np.array([function(*own) for function, *own in zip(self.functions, *by_member, strict=True)]).T
        self._latest = question, values
        return values
