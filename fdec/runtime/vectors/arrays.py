"""Vectors and matrices as generated code holds them.

A vector is a column, so that it broadcasts against the nodes of a panel, which run along the last axis. A matrix is a
class of its own, since it alone does not act by element.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fdec.errors import ArgumentError
from fdec.runtime.numbers import Array


@dataclass(frozen=True, eq=False)
class Matrix:
    """`entries` is a numpy array, or a scipy sparse array in rows."""

    entries: Any

    @property
    def shape(self) -> tuple[int, int]:
        return self.entries.shape

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.entries, np.ndarray)

    def __matmul__(self, operand: Any) -> Array:
        """The product along the operand's first axis. A scalar stands for the vector with that value throughout."""
        if getattr(operand, "ndim", 0) == 2 and len(operand) == self.entries.shape[1]:
            return self.entries.dot(operand)
        operand = np.atleast_2d(operand)
        rows, columns = self.entries.shape
        if len(operand) != columns:
            operand = np.broadcast_to(operand, (columns, *operand.shape[1:]))
        return (self.entries @ operand.reshape(columns, operand[:1].size)).reshape(rows, *operand.shape[1:])


def checked(name: str, value: Any) -> Any:
    """A copy of a parameter, as finite floats or complex numbers with one or two axes. Sparse stays sparse."""
    remedy = "Give a numpy array with one or two axes, or a scipy sparse matrix."
    if hasattr(value, "tocsr") and value.ndim == 2:
        from scipy.sparse import csr_array

        array = csr_array(value, copy=True)
        numbers = array.data
    else:
        try:
            array = numbers = np.array(value.toarray() if hasattr(value, "tocsr") else value)
        except ValueError:
            raise ArgumentError(f"The rows of the parameter {name} differ in length.", remedy) from None
    if array.dtype.kind not in "biufc" or array.ndim not in (1, 2) or 0 in array.shape or np.ma.is_masked(value):
        raise ArgumentError(f"The parameter {name} is {value!r:.60}, which is no vector or matrix of numbers.", remedy)
    if not np.isfinite(numbers).all():
        raise ArgumentError(f"The parameter {name} has an entry that is not a finite number.", "Give finite ones.")
    return array.astype(complex) if numbers.imag.any() else array.real.astype(float)


def vector(name: str, value: Any) -> Array:
    """The parameter `name` as a column."""
    array = checked(name, value)
    if array.ndim != 1:
        raise ArgumentError(f"The parameter {name} has the shape {array.shape}.", "Give a vector, with one axis.")
    return array[:, None]


def matrix(name: str, value: Any) -> Matrix:
    """The parameter `name` as a matrix."""
    array = checked(name, value)
    if array.ndim != 2:
        raise ArgumentError(f"The parameter {name} has the shape {array.shape}.", "Give a matrix, with two axes.")
    return Matrix(array)


def listed(entries: list[Any]) -> Any:
    """A vector or matrix that the text writes out. An entry may be a component of another, and so a 1 by 1 array."""
    if isinstance(entries[0], list):
        return Matrix(np.hstack([listed(row) for row in entries]).T)
    return np.vstack(entries) * 1.0


def unit(index: int, size: int) -> Array:
    """The vector whose component `index`, counted from 1, is one."""
    return np.eye(size, 1, 1 - index)


def selector(index: int, size: int) -> Matrix:
    """The matrix that picks the component `index`, counted from 1."""
    from scipy.sparse import csr_array

    return Matrix(csr_array(([1.0], ([0], [index - 1])), shape=(1, size)))
