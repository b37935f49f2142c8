"""Newton's method on one panel of a vector problem.

Where the Jacobian is inverted only roughly, Anderson's acceleration makes up for the rest: each iterate is the
combination of those so far whose corrections cancel best. On linear equations that is GMRES. (Walker and Ni, Anderson
acceleration for fixed-point iterations, 2011.)
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fdec.runtime.data.near import parts_of
from fdec.runtime.numbers import EPS, Array, scatter
from fdec.runtime.panels.collocation import TINY, Solved
from fdec.runtime.panels.integrator import Frame
from fdec.runtime.panels.tuning import NEWTON
from fdec.runtime.vectors.linear import WHOLE_UP_TO, Inverse, shifted_inverse, whole_inverse
from fdec.runtime.vectors.pencil import Pencil
from fdec.runtime.vectors.system import Equations

# These trade the work on a panel that fails against that on the shorter ones which replace it.
MOST_ITERATIONS = 50
MOST_NOISE = 1e-5  # more is a sign that the iterates have run off
MOST_REMEMBERED = 15
MOST_STALLED = 4  # iterations in a row that do not halve the correction
REFRESH_ABOVE = 1e-4  # after a step this large, an exact Jacobian is factored again
REFRESH_ROUGH_ABOVE = 0.2  # a frozen Jacobian is off by about this much anyway, across a panel
SLOWEST_CONSTANT = 6  # up to this many components, even a constant Jacobian is factored faster whole
WELL_CONDITIONED = 1e8
# Work is counted in what one component of a banded system adds to an iteration, which is about 7 microseconds.
OVERHEAD, FACTORING, DENSE_CUBE = 300, 3, 10_000


class Newton:
    """Solves the panels of one system. `spend` is told the cost of each step, and may raise an exception at a limit."""

    def __init__(self, equations: Equations, spend: Callable[[float], None] = lambda cost: None) -> None:
        self.spend = spend
        self.equations, self.system, self.layout = equations, equations.system, equations.layout
        self._last: tuple[Frame, Inverse] | None = None

    @cached_property
    def pencil(self) -> Pencil:
        """The Jacobian at some values that are special in no way, which is all of it if it is constant."""
        return Pencil(self.equations, self.equations.sample_time, self.equations.sample_values)

    @cached_property
    def takes_any_stretch(self) -> bool:
        """Whether nodes may lie as near to the start, or to a break, as in a scalar problem.

        They may not if a density has to be found by differentiating, as with a singular mass matrix, or if the Schur
        form is used: it keeps no digits of the time matrix's smallest lines.
        """
        return self.equations.size <= WHOLE_UP_TO and np.linalg.cond(self.pencil.matrices[0]) < WELL_CONDITIONED

    def inverse(self, frame: Frame, t: Array, values: Array) -> Inverse:
        """The inverse of the Jacobian at these values, or nearly."""
        equations, is_constant = self.equations, self.system.constant
        if is_constant and self._last and self._last[0] is frame:
            return self._last[1]
        self._last = None  # the old factors make room for the new
        prefers_shifts = is_constant and equations.size > SLOWEST_CONSTANT and len(self.pencil.rows) <= 2
        if equations.size <= WHOLE_UP_TO and not (prefers_shifts and frame.stretch == 1):
            inverse = whole_inverse(equations, frame, t, values)
        else:
            pencil = self.pencil if is_constant else Pencil(equations, t, values, len(t) // 2)
            self.spend(FACTORING * (equations.size**3 / DENSE_CUBE if pencil.is_dense else equations.size) + OVERHEAD)
            inverse = shifted_inverse(equations, pencil, frame, t)
        self._last = frame, inverse
        return inverse

    def continued(self, frame: Frame, base: Array, previous: Array) -> Array:
        """A guess for a later panel, in which the first integral of each density keeps the value that it had."""
        equations, held = self.equations, self.equations.first_integrals
        densities = np.empty((equations.size, base.shape[-1]), equations.dtype)
        for density, (columns, size) in enumerate(zip(equations.columns, self.system.sizes, strict=True)):
            densities[columns] = previous[:size, density, -1:]
            if density in held and frame.stretch == 1:
                gap = previous[:size, held[density], -1:] - base[:size, held[density]]
                densities[columns] = np.linalg.solve(frame.response[held[density]], gap.T).T
        return base + equations.spread(frame, densities)

    def solved(self, frame: Frame, t: Array, base: Array, values: Array, scale: Array, target: float) -> Solved | None:
        """Iterates from `values`, whose rows agree with their densities, until the unknowns change by `target`.

        That is relative to their sizes, or to `scale`. None if the iteration fails.
        """
        equations, weights = self.equations, frame.weights(t)
        inverse = self.inverse(frame, t, values)
        iterates: list[Array] = []
        corrections: list[Array] = []
        best = previous = np.inf
        stalled = 0
        for iteration in range(MOST_ITERATIONS):
            self.spend(equations.size + OVERHEAD)
            change = equations.spread(frame, inverse.solve(equations.residuals(t, values)))
            values = values - change
            if previous > NEWTON.resize_above:
                sizes = np.maximum([abs(each).max(initial=TINY) for each in equations.observed(values, weights)], scale)
            correction = self._relative(change, weights, sizes)
            step, solved = abs(correction).max(), Solved(values, np.empty(0), inverse.solve)
            if not np.isfinite(step + values.sum()):
                return None
            is_refined = self.system.linear and inverse.is_exact and step < NEWTON.noise_step
            if iteration and (is_refined or step * min(1, 10 * step / (previous + TINY)) <= target):
                return solved
            best, stalled = (step, 0) if step < best / 2 else (best, stalled + 1)
            if stalled >= MOST_STALLED or (stalled > 1 and step < NEWTON.noise_step):
                noise = abs(self._relative(self.noise(frame, t, base, solved), weights, sizes)).max()
                if step <= min(10 * noise, MOST_NOISE) or (stalled >= MOST_STALLED and step < NEWTON.noise_step):
                    return solved
                if stalled >= 2 * MOST_STALLED:
                    return None
            previous = step
            if self._needs_new_jacobian(inverse.is_exact, step, stalled):
                inverse, iterates, corrections = self.inverse(frame, t, values), [], []
            elif iteration:
                iterates = [*iterates[-MOST_REMEMBERED:], values]
                corrections = [*corrections[-MOST_REMEMBERED:], correction]
                values = _mixed(iterates, corrections)
        return None

    def _needs_new_jacobian(self, is_exact: bool, step: float, stalled: int) -> bool:
        """After a large step it does, unless even an exact one stalls, as where the equations are not analytic."""
        if self.system.linear:
            return False
        return (step > REFRESH_ABOVE and not stalled) if is_exact else step > REFRESH_ROUGH_ABOVE

    def _relative(self, change: Array, weights: "Array | float", sizes: Array) -> Array:
        """A change in the unknowns over their sizes, as one flat array of real numbers."""
        parts = [
            each.ravel() / size for each, size in zip(self.equations.observed(change, weights), sizes, strict=True)
        ]
        return np.concatenate(parts).view(float)

    def noise(self, frame: Frame, t: Array, base: Array, solved: Solved) -> Array:
        """A sample of what rounding adds to the rows: the effect of moving them, and t, by a rounding error."""
        equations, values = self.equations, solved.values
        rounding = EPS * (abs(base) + abs(values)) * scatter(values.size).reshape(values.shape)
        moved = t if parts_of(t) else np.clip(t * (1 + EPS * scatter(len(t))), t[0], t[-1])
        forcing = equations.residuals(moved, values + rounding) - equations.residuals(t, values)
        return np.nan_to_num(rounding - equations.spread(frame, solved.solve(forcing)))


def _mixed(iterates: list[Array], corrections: list[Array]) -> Array:
    """The combination of the iterates, with weights that sum to one, whose corrections combine to the least."""
    if len(iterates) == 1:
        return iterates[0]
    differences = np.diff(corrections, axis=0)
    norms = np.linalg.norm(differences, axis=1) + TINY
    differences /= norms[:, None]
    shares = np.linalg.lstsq(differences @ differences.T, differences @ corrections[-1], rcond=1e-13)[0] / norms
    return iterates[-1] - sum(
        share * (new - old) for share, old, new in zip(shares, iterates, iterates[1:], strict=False)
    )
