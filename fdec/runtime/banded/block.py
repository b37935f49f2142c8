"""Functions expanded in one basis, and the identities that take them to another.

A matrix is assembled by sending the basis functions themselves through these identities, so that nothing is
truncated until every factor has been applied.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from fdec.runtime.banded.basis import CACHED_DEGREES, connection, recurrence
from fdec.runtime.numbers import Array, is_whole

TABLED_DEGREES = 256  # below this a conversion costs more in calls than in arithmetic, and is made in one step


class Block(NamedTuple):
    """Each column of `factor * entries` holds the coefficients of a function in the basis (beta, s).

    Row k is degree k. If `lowest` is given the rows are instead the diagonals of a banded matrix: entry (k, j)
    belongs to degree lowest + k + j, and is zero where that is negative.
    """

    beta: float
    s: int
    entries: Array
    lowest: int | None = None
    factor: complex = 1.0

    @classmethod
    def identity(cls, beta: float, s: int, degrees: range) -> "Block":
        return cls(beta, s, _ones(len(degrees)), degrees.start)

    def scaled(self, factor: complex, order: float = 0.0) -> "Block":
        """`factor` times the derivative of this order, which only relabels the basis."""
        beta = snapped(self.beta - order) if order else self.beta
        return Block(beta, self.s, self.entries, self.lowest, self.factor * factor)

    def converted(self, steps: int, s: int) -> "Block":
        """The same functions in the basis (beta - steps, s)."""
        if not steps and s == self.s:
            return self
        if self.s > s + steps:
            return self._converted_in_steps(steps, s)
        rows, columns = self.entries.shape
        if self.lowest is None and rows + steps <= CACHED_DEGREES:
            entries = _conversion_matrix(self.s, steps, s)[: rows + steps, :rows].dot(self.entries)
            return Block(self.beta - steps, s, entries, None, self.factor)
        if self.lowest is not None and -TABLED_DEGREES < self.lowest < TABLED_DEGREES - rows - columns - steps:
            return self._converted_by_table(steps, s, self.lowest - (s + steps - self.s))
        return self._converted_in_steps(steps, s)

    def _converted_by_table(self, steps: int, s: int, lowest: int) -> "Block":
        """Each entry of the new diagonals, which begin at degree `lowest`, as one weighted sum of its neighbours."""
        table, (rows, columns) = _conversion_table(self.s, steps, s), self.entries.shape
        reach, (term, degree) = len(table) - 1, table.strides
        shape, corner = (reach + 1, rows + reach, columns), (lowest + reach + TABLED_DEGREES) * degree
        if rows == 1:  # each sum has one term
            entries = np.ndarray(shape[1:], float, table, corner + reach * term, (degree - term, degree)) * self.entries
        else:
            padded = np.zeros((rows + 2 * reach, columns), self.entries.dtype)
            padded[reach : reach + rows] = self.entries
            neighbours: Array = np.ndarray(shape, padded.dtype, padded, 0, (padded.strides[0], *padded.strides))
            weights: Array = np.ndarray(shape, float, table, corner, (term, degree, degree))
            entries = np.einsum("kij,kij->ij", weights, neighbours)
        return Block(self.beta - steps, s, entries, lowest, self.factor)

    def _converted_in_steps(self, steps: int, s: int) -> "Block":
        block = self
        while block.s > s + steps:
            block = block._alpha_down()
        while block.s < s + steps:
            block = block._alpha_up()
        for _ in range(steps):
            block = block._beta_down()
        return block

    def _alpha_up(self) -> "Block":
        """The paper's S: (2n + s + 1) psi_n = (n + s + 1) psi'_n - n psi'_(n-1) in the basis (beta, s + 1)."""
        n = self._degrees()
        twice = 2 * n + (self.s + 1)
        return self._bidiagonal(self.beta, self.s + 1, -1, -n / twice, (n + (self.s + 1)) / twice)

    def _beta_down(self) -> "Block":
        """The paper's R: (2n + s + 1) psi_n = psi'_(n+1) + psi'_n in the basis (beta - 1, s - 1)."""
        weight = 1 / (2 * self._degrees() + (self.s + 1))
        return self._bidiagonal(self.beta - 1, self.s - 1, 0, weight, weight)

    def _alpha_down(self) -> "Block":
        """The inverse of S, by back substitution. It is not banded: only known functions need it."""
        n = self._degrees()
        band = np.array([-n, n + self.s]) / (2 * n + self.s)
        solved, _ = get_lapack_funcs("tbtrs", (band, self.entries))(band, self.entries)
        return Block(self.beta, self.s - 1, solved, None, self.factor)

    def peeled(self) -> tuple[Array, float, "Block"]:
        """The inverse of R: the coefficient of tau^beta, the size of the terms summed for it, and what is left.

        It rests on psi_n = (-1)^n tau^beta / Gamma(beta + 1) + O(tau^(beta + 1)).
        """
        n = self._degrees()[:, None]
        signs = 1 - 2 * (n % 2)
        tails = np.cumsum((signs * self.entries)[::-1], axis=0)[::-1]
        rest = tails[1:] * (signs[1:] * (2 * n[1:] + self.s))
        scale = self.factor / math.gamma(self.beta + 1)
        size = abs(scale) * float(np.abs(self.entries[:, 0]).sum())
        return scale * tails[0], size, Block(self.beta + 1, self.s + 1, rest, None, self.factor)

    def times_power(self, power: float) -> "Block":
        """The product with tau^power: banded for a whole power >= 0, and otherwise upper triangular."""
        block, power = self, snapped(power)
        while power >= 1:
            block, power = block._times_tau(), power - 1
        return block._reweighted(power) if power else block

    def _times_tau(self) -> "Block":
        """(2n + s + 1) tau psi_n = (n + s + 1)(n + beta + 1) psi'_n + n (n + alpha) psi'_(n-1) in (beta + 1, s + 1)."""
        n, beta, s = self._degrees(), self.beta, self.s
        twice = 2 * n + (s + 1)
        below, same = n * (n + (s - beta)) / twice, (n + (s + 1)) * (n + (beta + 1)) / twice
        return self._bidiagonal(beta + 1, s + 1, -1, below, same)

    def _reweighted(self, power: float) -> "Block":
        s = max(0, self.s + math.floor(power))
        matrix = connection(self.beta, self.s, power, s, int(self._degrees()[-1]) + 1)
        if self.lowest is None:
            entries = matrix @ self.entries
        else:
            width = self.entries.shape[1]
            entries = np.zeros((len(matrix), width), self.entries.dtype)
            for degree, diagonal in enumerate(self.entries, self.lowest):
                if (skip := max(0, -degree)) < width:
                    entries[:, skip:] += matrix[:, degree + skip : degree + width] * diagonal[skip:]
        return Block(snapped(self.beta + power), s, entries, None, self.factor)

    def times_polynomial(self, chebyshev: Array) -> "Block":
        """The product with sum_k chebyshev[k] T_k(2 tau - 1), which takes a single power from a table."""
        count = len(chebyshev)
        if count == 1:
            return self.scaled(chebyshev[0].item())
        if self.lowest is None and len(self.entries) == 1 and count <= CACHED_DEGREES:
            table = _from_chebyshev(self.beta, self.s, 32 * math.ceil(count / 32))
            entries = (table[:count, :count] @ chebyshev)[:, None] * self.entries
            return Block(self.beta, self.s, entries, None, self.factor)
        return self._times_by_clenshaw(chebyshev)

    def _times_by_clenshaw(self, chebyshev: Array) -> "Block":
        """Clenshaw's algorithm on the Jacobi matrix."""
        degree = len(chebyshev) - 1
        first = 0 if self.lowest is None else degree
        last = first + len(self.entries)
        shape = (last + degree, self.entries.shape[1])
        current, previous = np.zeros((2, *shape), np.result_type(self.entries, chebyshev))
        product = Block(self.beta, self.s, current, None if self.lowest is None else self.lowest - degree, self.factor)
        ahead, behind = recurrence(self.beta, self.s, product._degrees())
        up, same, down = (product._spread(weight) for weight in (4 * ahead, 4 * (ahead + behind) - 2, 4 * behind))
        current[first:last] = chebyshev[-1] * self.entries
        for reach in range(degree):
            # b_k = c_k + 2 (2 tau - 1) b_(k+1) - b_(k+2), with half the middle term in the last step
            low, high = max(first - reach, 0), last + reach
            if reach == degree - 1:
                current *= 0.5
            previous[low:high] = same[low:high] * current[low:high] - previous[low:high]
            previous[low + 1 : high + 1] += up[low:high] * current[low:high]
            low = max(low, 1)
            previous[low - 1 : high - 1] += down[low:high] * current[low:high]
            previous[first:last] += chebyshev[degree - 1 - reach] * self.entries
            current, previous = previous, current
        return product._replace(entries=current)

    def weighed(self, weights: Array) -> Array:
        """For each column, the sum of its coefficients times `weights`, which runs over `all_degrees`."""
        if self.lowest is None:
            return self.factor * (weights @ self.entries)
        return self.factor * (self._spread(weights[self._degrees().astype(int)]) * self.entries).sum(axis=0)

    @property
    def all_degrees(self) -> int:
        """One more than the highest degree."""
        rows, columns = self.entries.shape
        return rows if self.lowest is None else self.lowest + rows + columns - 1

    def _degrees(self) -> Array:
        degrees = np.arange(float(self.lowest or 0), self.all_degrees)
        if self.lowest is not None and self.lowest < 0:
            degrees[: -self.lowest] = 0
        return degrees

    def _spread(self, by_degree: Array) -> Array:
        """A view that gives each entry the value for its degree."""
        if self.lowest is None:
            return by_degree[:, None]
        return np.ndarray(self.entries.shape, by_degree.dtype, by_degree, strides=2 * by_degree.strides)

    def _bidiagonal(self, beta: float, s: int, offset: int, first: Array, second: Array) -> "Block":
        """Sends degree n to n + offset with the weight `first`, and to the degree above that with `second`."""
        entries = np.zeros((len(self.entries) + 1, self.entries.shape[1]), self.entries.dtype)
        np.multiply(self.entries, self._spread(first), out=entries[:-1])
        entries[1:] += self.entries * self._spread(second)
        if self.lowest is None:
            return Block(beta, s, entries[-offset:], None, self.factor)
        return Block(beta, s, entries, self.lowest + offset, self.factor)


@lru_cache(maxsize=4)
def _ones(count: int) -> Array:
    return np.ones((1, count))


@lru_cache(maxsize=64)
def _conversion_matrix(s: int, steps: int, new_s: int) -> Array:
    """`Block.converted` as a full matrix, which does not depend on beta."""
    return Block(0.0, s, np.eye(CACHED_DEGREES))._converted_in_steps(steps, new_s).entries


@lru_cache(maxsize=64)
def _conversion_table(s: int, steps: int, new_s: int) -> Array:
    """The diagonals of that matrix, with zeros for the negative degrees.

    Entry (k, TABLED_DEGREES + len(table) - 1 + m) is the share of degree m - steps + k in the new degree m.
    """
    images = Block.identity(0.0, s, range(TABLED_DEGREES))._converted_in_steps(steps, new_s).entries
    reach = len(images) - 1
    table = np.zeros((reach + 1, 2 * TABLED_DEGREES + steps + reach))
    for k, diagonal in enumerate(images[::-1]):
        first = TABLED_DEGREES + reach + steps - k
        table[k, first : first + TABLED_DEGREES] = diagonal
    return table


@lru_cache(maxsize=64)
def _from_chebyshev(beta: float, s: int, count: int) -> Array:
    """The upper triangular matrix whose column k expands T_k(2 tau - 1) psi_0."""
    ahead, behind = recurrence(beta, s, np.arange(float(count)))
    twice_x = np.diag(4 * (ahead + behind) - 2) + np.diag(4 * ahead[:-1], -1) + np.diag(4 * behind[1:], 1)
    columns = np.zeros((count, count))
    columns[0, 0], columns[1] = 1, twice_x[:, 0] / 2
    for k in range(2, count):
        columns[k] = twice_x @ columns[k - 1] - columns[k - 2]
    return columns.T


def snapped(exponent: float) -> float:
    """The exponent, made exactly whole if only rounding keeps it from being so."""
    fraction = exponent % 1
    if fraction == 0 or 1e-9 < fraction < 1 - 1e-9:  # nearly every call, and far cheaper to tell
        return exponent + 0.0
    return float(round(exponent)) if is_whole(exponent) else exponent
