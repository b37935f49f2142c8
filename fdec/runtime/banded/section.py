"""The solution of one finite section, and samples of what its error may be."""

import math
from functools import lru_cache

import numpy as np

from fdec.errors import SolveError
from fdec.runtime.banded.equations import Equations
from fdec.runtime.numbers import EPS, Array, are_finite, largest_size, scatter

ROUNDING_SAMPLES = 3  # each costs a substitution, and makes it less likely that all are small by chance
SMALLEST_KEPT = (
    1e-21  # coefficients this far below the largest are dropped; a few derivatives leave them below rounding
)


class Section:
    """The equations cut to n coefficients in each basis, and solved for `x`."""

    def __init__(self, equations: Equations, n: int) -> None:
        self.equations, self.n = equations, n
        self.matrix, self.right = equations.section(n)
        self.x = self.matrix.solve(self.right[:, None])[:, 0]

    def refine(self) -> None:
        """One step of iterative refinement, which makes the residual small in each row, however the rows are scaled."""
        self.x += self.matrix.solve((self.right - self.matrix.times(self.x))[:, None])[:, 0]
        if not are_finite(self.x):
            raise SolveError("The coefficients overflow.", 'Try method="panels", or rescale the problem.')

    def tail(self) -> float:
        """The size of the last coefficients over that of the largest.

        The equation's own modes count too, and so does its response to the simplest forcing: if the section cannot
        hold one of them, it hides how sensitive x is.
        """
        matrix, q, cost = self.matrix, self.equations.q, self.equations.cost
        forcing = np.zeros((len(self.x), 1), self.x.dtype)
        forcing[0] = 1
        functions = [self.x, matrix.solve(forcing)[:, 0], *(matrix.null_space.T if matrix.extra else ())]
        last = max(3 * q, cost.lower - cost.fringe)
        tails = [largest_size(each[-last:]) / max(largest_size(each), 1e-300) for each in functions]
        return math.nan if math.isnan(sum(tails)) else max(tails)

    def error_samples(self) -> Array:
        """Columns of changes in x: for errors in the inputs, and for rounding in the matrix and the elimination."""
        right = np.empty((len(self.x), 1 + ROUNDING_SAMPLES), self.x.dtype, order="F")
        right[:, 0] = self.equations.nudged_residual(self.x)
        right[:, 1:] = rounding(self.matrix.times(self.x, sizes=True) + np.abs(self.right))
        return self.matrix.solve(right)


def rounding(sizes: Array) -> Array:
    """Columns of errors such as rounding would leave in sums whose terms have these sizes."""
    count = len(sizes)
    signs = _cached_signs(1024)[:count] if count <= 1024 else _signs(count)
    return signs * sizes[:, None]


def _signs(count: int) -> Array:
    return EPS * np.sign(scatter(ROUNDING_SAMPLES * count)).reshape(count, ROUNDING_SAMPLES)


_cached_signs = lru_cache(maxsize=1)(_signs)


def significant_degrees(x: Array, q: int) -> int:
    """How many of the interleaved coefficients in each basis are worth keeping: the last two are negligible."""
    (above,) = (np.abs(x) > SMALLEST_KEPT * largest_size(x)).nonzero()
    return min(len(x) // q, (int(above[-1]) // q if len(above) else 0) + 3)
