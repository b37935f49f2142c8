"""Which rows each equation holds, and so how the slopes on a panel make up the blocks of its matrix."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from fdec.runtime.numbers import Array

Solver = Callable[[Array], Array]

SPARSE_FROM = 8  # densities; with fewer, a sparse factorisation costs more to set up than it saves
FEW_ENTRIES = 100  # for so few, a product with zeros and ones sums them far faster than reduceat does


class Pattern:
    """Entry k of a Jacobian is the slope of `equations[k]` by `rows[k]`.

    The matrix has a block for each equation and each density that it depends on, through any of its rows.
    """

    def __init__(self, entries: tuple[tuple[int, ...], ...], density_of_row: tuple[int, ...]) -> None:
        self.equations, self.rows = np.array(entries, int).reshape(-1, 2).T
        self.count = count = max(density_of_row) + 1
        self.on_densities = self.rows < count
        self.into_equations = (np.arange(count)[:, None] == self.equations).astype(float)
        places = self.equations * count + np.array(density_of_row)[self.rows]
        blocks, block_of_entry = np.unique(places, return_inverse=True)
        self._block_rows, self._block_columns = np.divmod(blocks, count)
        self._by_block = np.argsort(block_of_entry, kind="stable")
        self._block_starts = np.searchsorted(block_of_entry[self._by_block], np.arange(len(blocks)))
        self._into_blocks = np.eye(len(blocks))[:, block_of_entry] if len(entries) <= FEW_ENTRIES else None
        self.is_sparse = count >= SPARSE_FROM and len(blocks) < count**2 / 3

    def by_density(self, entries: Array) -> Array:
        """For each row of entries, the matrix that sums them by equation and by the density that they come from."""
        matrices = np.zeros((len(entries), self.count, self.count), entries.dtype)
        sums = np.add.reduceat(entries[:, self._by_block], self._block_starts, axis=1)
        matrices[:, self._block_rows, self._block_columns] = sums
        return matrices

    def blocks(self, response: Array, slopes: Array) -> Array:
        """The blocks that are not zero, from a frame's response and the entries at its nodes."""
        entries = slopes[:, :, None] * response.take(self.rows, axis=0)
        if self._into_blocks is None:
            return np.add.reduceat(entries[self._by_block], self._block_starts)
        return self._into_blocks.dot(entries.reshape(len(entries), -1)).reshape(-1, *entries.shape[1:])

    def matrix(self, response: Array, slopes: Array) -> Array:
        """The blocks, each in its place."""
        count, size, blocks = self.count, slopes.shape[1], self.blocks(response, slopes)
        if count == 1:
            return blocks[0]
        if len(blocks) == count**2:  # none is zero, and they come row by row
            return blocks.reshape(count, count, size, size).swapaxes(1, 2).reshape(count * size, -1)
        matrix = np.zeros((count, size, count, size), blocks.dtype)
        matrix[self._block_rows, :, self._block_columns, :] = blocks
        return matrix.reshape(count * size, -1)

    def sparse_solver(self, blocks: Array) -> Solver:
        """Solves with the matrix that has these blocks. The result is nan if that is exactly singular."""
        from scipy.sparse import bsr_array
        from scipy.sparse.linalg import splu

        shape = (self.count, blocks.shape[1])
        pointers = np.searchsorted(self._block_rows, np.arange(self.count + 1))
        matrix = bsr_array((blocks, self._block_columns, pointers), shape=(shape[0] * shape[1],) * 2)
        try:
            factors = splu(matrix.tocsr().T)
        except RuntimeError:
            return lambda right: np.full(shape, np.nan)
        return lambda right: factors.solve(right.ravel(), "T").reshape(shape)


@lru_cache(maxsize=16)
def pattern_of(entries: tuple[tuple[int, ...], ...], density_of_row: tuple[int, ...]) -> Pattern:
    """It holds no number of the problem, so all the solves of one module share it."""
    return Pattern(entries, density_of_row)
