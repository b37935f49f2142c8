"""A banded matrix with a few more columns than rows, made square by dense rows."""

import numpy as np
from scipy.linalg import lapack

from fdec.errors import SolveError
from fdec.runtime.banded.block import Block
from fdec.runtime.numbers import Array

FEW_DIAGONALS = 4  # more are quicker to add at once, for the price of a copy


class Band:
    """A matrix with `size` rows and `size + extra` columns, whose entry (i, j) is zero unless -lower <= j - i <= upper.

    `storage` is LAPACK's band storage of the transpose: row i of it holds row i of the matrix, after room for fill-in.
    """

    def __init__(self, size: int, extra: int, lower: int, upper: int, dtype: type) -> None:
        self.size, self.extra, self.lower, self.upper = size, extra, lower, upper
        self.diagonal = lower + upper
        self.storage: Array = np.zeros((size + extra, 2 * upper + lower + 1), dtype)

    def add_column(self, column: int, values: Array) -> None:
        rows = np.arange(min(len(values), self.size))
        self.storage[rows, self.diagonal + column - rows] += values[: len(rows)]

    def add_block(self, block: Block, row: int, column: int, q: int, first: int) -> None:
        """Adds the coefficient of degree m in the image of degree n at (row + q m, column + q n), for n >= first."""
        degrees, width = self.size // q, block.entries.shape[1]
        if block.lowest is None:
            entries, (row_step, step) = block.entries[:degrees], self.storage.strides
            corner = row * (row_step - step) + (self.diagonal + column) * step
            strides = (q * (row_step - step), q * step)
            view: Array = np.ndarray(entries.shape, self.storage.dtype, self.storage, corner, strides)
            view += block.factor * entries
            return
        place = self.diagonal + column - row + q * first
        if len(block.entries) > FEW_DIAGONALS:
            self._add_by_rows(block, row, place, q)
            return
        entries = block.entries if block.factor == 1 else block.factor * block.entries
        for k, degree in enumerate(range(block.lowest, block.lowest + len(entries))):
            begin, end = max(0, -degree), min(width, degrees - degree)
            if begin < end:
                view = self.storage[row + q * (degree + begin) : row + q * (degree + end) : q, place - q * degree]
                view += entries[k, begin:end]

    def _add_by_rows(self, block: Block, row: int, place: int, q: int) -> None:
        """Adds all the diagonals at once. The one that starts at degree m goes to the storage's column place - q m."""
        assert block.lowest is not None
        degrees, width = self.size // q, block.entries.shape[1]
        lowest = max(block.lowest, 1 - width)  # the diagonals that miss the matrix are left out
        entries = block.entries[lowest - block.lowest : max(0, degrees - block.lowest)]
        count = len(entries)
        if not count:
            return
        # Each diagonal is shifted by its index, so that a column holds one row of the matrix.
        shifted = np.zeros((count, width + count), self.storage.dtype)
        np.multiply(entries, block.factor, out=shifted[:, :width])
        rows = shifted.ravel()[:-count].reshape(count, -1).T[max(0, -lowest) : degrees - lowest]
        top, right = row + q * max(0, lowest), place - q * lowest
        self.storage[top : top + q * len(rows) : q, right - q * (count - 1) : right + 1 : q] += rows[:, ::-1]


class AlmostBanded:
    """The factors of a `Band` with `extra` dense rows. Vectors list those rows last.

    Gaussian elimination runs along the band's rows and pivots among the columns, so the dense rows come last and
    cause no fill-in. The columns that are never chosen give a well-conditioned basis of the band's null space, even
    where a mode grows so fast that the square band alone is singular. A small system then fits the dense rows.
    """

    def __init__(self, band: Band, dense: Array) -> None:
        self.size, self.extra, self.lower, self.upper = band.size, band.extra, band.lower, band.upper
        self.rows, self.dense = band.storage[: band.size, band.upper :].copy(), dense
        real = band.storage.dtype.kind == "f"
        factor, self._substitute = (lapack.dgbtrf, lapack.dgbtrs) if real else (lapack.zgbtrf, lapack.zgbtrs)
        self._factors, self._pivots, zero_pivot = factor(band.storage.T, self.upper, self.lower, overwrite_ab=1)
        if 0 < zero_pivot <= self.size:
            raise SolveError("The banded system has a zero pivot.", 'Try another n, or method="panels".')
        self.exactly_singular = False
        if self.extra:
            self._factors[band.diagonal, self.size :] = 1
            units = np.zeros((self.extra, self.size + self.extra), self.rows.dtype)
            units[:, self.size :] = np.eye(self.extra)
            self.null_space = self.particular(units.T)
            self.schur = dense @ self.null_space
            try:
                self.schur_inverse = np.linalg.inv(self.schur)
            except np.linalg.LinAlgError:
                self.exactly_singular, self.schur_inverse = True, np.zeros_like(self.schur)

    def particular(self, right: Array) -> Array:
        """Solutions of the banded rows. The last entries of `right` give their components along the null space."""
        return self._substitute(self._factors, self.upper, self.lower, right, self._pivots, trans=1)[0]

    def solve(self, right: Array) -> Array:
        """The solution for each column of `right`."""
        if not self.extra:
            return self.particular(right)
        banded = right.copy(order="F")
        banded[self.size :] = 0
        x = self.particular(banded)
        x += self.null_space @ (self.schur_inverse @ (right[self.size :] - self.dense @ x))
        return x

    def times(self, x: Array, sizes: bool = False) -> Array:
        """A x for one vector, or with `sizes` |A| |x|."""
        x = np.abs(x) if sizes else x
        padded = np.zeros(self.size + self.lower + max(self.upper, self.extra), x.dtype)
        padded[self.lower : self.lower + len(x)] = x
        windows: Array = np.ndarray(self.rows.shape, x.dtype, padded, strides=2 * padded.strides)
        banded = np.einsum("ij,ij->i", np.abs(self.rows) if sizes else self.rows, windows)
        if not self.extra:
            return banded
        return np.concatenate([banded, (np.abs(self.dense) if sizes else self.dense) @ x])


def nonzeros(rows: Array, dense: Array, lower: int) -> tuple[Array, Array]:
    """Row and column indices in the square corner that these leading rows span, with the dense rows on top."""
    size = len(rows) + len(dense)
    row, place = np.nonzero(rows)
    dense_row, dense_column = np.nonzero(dense)
    row, column = np.concatenate([dense_row, row + len(dense)]), np.concatenate([dense_column, row + place - lower])
    return row[column < size], column[column < size]
