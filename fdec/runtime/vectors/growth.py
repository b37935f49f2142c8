"""Growing modes of a system that is too large for all its modes to be counted.

With the Jacobian frozen, a mode exp(s t) exists where a matrix T(s) is singular. For D^a u = A u that matrix is z - A,
with z = s^a, and an eigenvalue b of A gives T^-1 z dT/dz the eigenvalue z / (z - b). For positive z that is at most 1
in size for a mode that diffuses or oscillates, and above one for a mode that grows more slowly than 2z. So a few steps
of Arnoldi's method, at a few values of z, bring out such a mode. Newton's method on T then confirms it.

A mode that turns far faster than it grows does not stand out so, but it too lies on the rim of the eigenvalues, apart
from those that diffuse. So the same steps place it roughly, and Newton's method then tells whether it grows.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, cast

import numpy as np

from fdec.runtime.numbers import Array, largest_size, scatter, squared_length
from fdec.runtime.panels.fast_modes import TILT
from fdec.runtime.panels.stability import HARMLESS_GROWTH, SEEN_GROWTH
from fdec.runtime.vectors.newton import Newton
from fdec.runtime.vectors.pencil import Pencil

# Values of z, over that of the slowest growth that matters. One of them is within 20 times of a mode, whose eigenvalue
# is then 5% clear of the others. Chebyshev's bound says that so many steps raise it 250-fold above them.
RUNGS, ARNOLDI_STEPS = (10, 200, 4000), 14
SUSPECT = 1.01  # a mode that grows 7 times more slowly than it turns gives no more
BESIDE, CONFIRMED, CONFIRMING_STEPS = 1.02, 15, 3  # this near to a mode its eigenvalue is 50, and no other is so large
SHORT_PANEL = 0.01  # of the span. Shorter ones are many, so they are probed only where growth has been found
PROBED_EVERY = 0.1  # of the span: so often are ringing modes sought, and short panels probed all the same
RINGING_ANGLE = 0.3  # from the imaginary axis: a rough mode within this may be one that rings
APPROACH = (1e-2, 1e-4, 1e-6)  # how far beside a ringing mode, in log s, each step of Newton's method is taken
PLACED = 0.3  # e-folds over the span: so well must a mode's growth be known
SAME_MODES = 0.5  # in log s: a rough mode that is this near to one that has been placed adds nothing, unless it grows


class GrowthProbe:
    """Looks for growing modes in the equations of `newton`, and remembers the last rate that it found."""

    def __init__(self, newton: Newton) -> None:
        self.newton, self.equations, layout = newton, newton.equations, newton.layout
        self.rate, self._clear_above = 0.0, np.inf
        self.ringing = np.zeros(0, complex)  # the modes s found near the imaginary axis
        self._sought_at, self._is_seeking = 0.0, newton.system.constant
        own = np.zeros(layout.densities)
        np.maximum.at(own, layout.density_of_row, layout.total_order)
        unknowns = list(newton.system.unknowns)
        own[layout.density_of_row[unknowns]] = layout.total_order[unknowns]
        self.orders, self.order = np.repeat(own, newton.system.sizes), float(own.max())  # of each density's derivative
        self.can_tell = self.order > 0 and all(row.has_transform and not row.looks_back for row in layout.integrals)

    def longest_panel(self, t: Array, values: Array, length: float) -> float:
        """The length over which nodes can follow every mode, or infinity if the trial panel is short enough."""
        span, slowest = self.equations.span, SEEN_GROWTH / length
        is_due = abs(t[-1] - self._sought_at) > PROBED_EVERY * span
        if not values.any() or (length < SHORT_PANEL * span and self.rate <= slowest and not is_due):
            return np.inf
        self._is_seeking = is_due or self.newton.system.constant
        if is_due:
            self._sought_at = t[-1]
            self.ringing = self.ringing if self.newton.system.constant else self.ringing[:0]
        if self.newton.system.constant:
            self.constant_rate(slowest)
        elif self.can_tell:
            nodes = [len(t) - 1, len(t) // 2] if length > span / 4 else [len(t) - 1]
            self.rate = max(self._fastest(Pencil(self.equations, t, values, node), slowest) for node in nodes)
        return SEEN_GROWTH / self.rate if self.rate > slowest else np.inf

    def ringing_growth(self, length: float) -> float:
        """The growth of the ringing modes last found that a panel of this length does not follow, or nan."""
        growths = self.ringing.real[abs(self.ringing) * length > SEEN_GROWTH]
        return float(growths.max()) if len(growths) else np.nan

    def constant_rate(self, slowest: float) -> float:
        """The fastest growth under a constant Jacobian. It may be given as zero if it is below `slowest`."""
        if self.can_tell and not self._clear_above <= slowest <= RUNGS[0] * self._clear_above:
            self.rate, self._clear_above = max(self.rate, self._fastest(self.newton.pencil, slowest)), slowest
        return self.rate

    def _fastest(self, pencil: Pencil, slowest: float) -> float:
        fastest, least = 0.0, slowest**self.order
        for z in least * np.array(RUNGS):
            eigenvalues, _ = self._ritz_values(pencil, np.log(z) / self.order)
            if self._is_seeking:
                self._seek_ringing(pencil, np.log(z * (1 - 1 / eigenvalues) + 0j) / self.order, slowest)
            modes = z * (1 - 1 / eigenvalues[abs(eigenvalues) > SUSPECT])
            rates = self._rates(modes)
            if rates.max(initial=0) > max(slowest / 2, 1.1 * fastest):
                fastest = max(fastest, self._confirmed(pencil, modes[rates.argmax()]))
        return fastest

    def _seek_ringing(self, pencil: Pencil, rough: Array, slowest: float) -> None:
        """Adds to `ringing` the most suspect of these rough values of log s, once it has been placed."""
        rough = rough[(abs(abs(rough.imag) - np.pi / 2) < RINGING_ANGLE) & (rough.real > np.log(slowest))]
        if not len(rough):
            return
        growths = np.exp(rough).real
        least = max(HARMLESS_GROWTH / 2 / self.equations.span, 1.1 * self.ringing.real.max(initial=0))
        is_linear = len(pencil.rows) == 2 and all(row.is_power_law for row in self.newton.layout.integrals)
        if growths.max() > least:
            log_s = rough[growths.argmax()]
        elif is_linear:
            return  # T is linear in z, so its rough modes are as good as Ritz values are
        else:  # terms of lower order damp or drive a wave, and hardly show at a real z
            log_s = rough[rough.real.argmin()]
            if (abs(np.log(abs(self.ringing)) - log_s.real) < SAME_MODES).any():
                return
        self._place(pencil, log_s, least)

    def _place(self, pencil: Pencil, log_s: complex, least: float) -> None:
        """Adds the mode that grows most among those near log s, once it is placed, or is seen to be below `least`."""
        for beside in APPROACH:
            eigenvalues, residuals = self._ritz_values(pencil, log_s + beside)
            if not eigenvalues.any():
                return
            steps = np.log(1 - 1 / eigenvalues + 0j) / self.order
            modes = np.exp(log_s + beside + steps)
            # Newton's method squares the distance, but no better than Arnoldi's method has found the eigenvalue.
            doubts = abs(modes * steps) * (abs(steps) + residuals / abs(eigenvalues))
            best = np.nan_to_num(modes.real - doubts, nan=-np.inf).argmax()
            best = best if modes[best].real - doubts[best] > least else abs(eigenvalues).argmax()
            if modes[best].real + doubts[best] < least or doubts[best] * self.equations.span < PLACED:
                self.ringing = np.append(self.ringing, modes[best])
                return
            log_s += beside + steps[best]

    def _rates(self, modes: Array) -> Array:
        """How fast these values of z grow, less an allowance for those that mostly oscillate."""
        s = np.where(abs(np.angle(modes)) < self.order * np.pi / 2, modes + 0j, 0) ** (1 / self.order)
        return np.nan_to_num(s.real - TILT * abs(s.imag), posinf=0)

    def _confirmed(self, pencil: Pencil, mode: complex) -> float:
        """The rate of the mode near this value of z, or zero if there is none."""
        for _ in range(CONFIRMING_STEPS):
            eigenvalues, residuals = self._ritz_values(pencil, np.log(BESIDE * mode + 0j) / self.order)
            if not eigenvalues.any():
                break
            nearest = abs(eigenvalues).argmax()
            mode *= BESIDE * (1 - 1 / eigenvalues[nearest])
            rate = float(self._rates(np.array(mode)))
            if not rate or abs(eigenvalues[nearest]) > max(CONFIRMED, 2 * residuals[nearest]):
                return rate
        return 0.0

    def _ritz_values(self, pencil: Pencil, log_s: complex) -> tuple[Array, Array]:
        """Estimates of the outer eigenvalues of T^-1 z dT/dz at z = s^order, and their residuals."""
        layout, is_real = self.equations.layout, self.equations.dtype is float and not log_s.imag
        kernels = np.exp(layout.log_transforms(np.array([log_s], complex)))[0, pencil.rows]
        kernels = kernels.real if is_real else kernels.astype(complex)
        solve = pencil.factorised(kernels)
        # A row is the derivative of its unknown of this share of the full order, and z d/dz multiplies it by that.
        shares = (self.orders - layout.total_order[pencil.rows, None]) / np.where(self.orders, self.orders, 1)
        terms = [term for term in zip(pencil.matrices, kernels[:, None] * shares, strict=True) if term[1].any()]
        start = scatter(pencil.size).astype(kernels.dtype)
        return _arnoldi(lambda v: solve(sum((matrix @ (by * v) for matrix, by in terms), 0 * v)), self._seen, start)

    def _seen(self, stacked: Array) -> Array:
        """What inner products are taken of: in space, weighted values, for which diffusion is symmetric."""
        system = self.newton.system
        if system.weights is None:
            return stacked
        parts = [view.dot(stacked[columns]) for view, columns in self._weighted_views]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    @cached_property
    def _weighted_views(self) -> list[tuple[Any, slice]]:
        """For each unknown, the matrix that gives its weighted values, and the columns that it takes."""
        system = self.newton.system
        roots = np.sqrt(cast(Array, system.weights))[:, None]
        return [
            (
                view.entries.multiply(roots).tocsr() if view.is_sparse else roots * view.entries,
                self.equations.columns_of(row),
            )
            for view, row in zip(system.views, system.unknowns, strict=True)
        ]


def _arnoldi(apply: Callable[[Array], Array], seen: Callable[[Array], Array], start: Array) -> tuple[Array, Array]:
    """The Ritz values of a linear map, and their residuals. There are none if it gives what is not finite."""
    vector = apply(start)
    image = seen(vector)
    vectors = np.zeros((ARNOLDI_STEPS, len(vector)), vector.dtype)
    images = np.zeros((ARNOLDI_STEPS, len(image)), vector.dtype)
    hessenberg = np.zeros((ARNOLDI_STEPS + 1, ARNOLDI_STEPS), vector.dtype)
    norm, largest, size = math.sqrt(squared_length(image)), 0.0, 0
    while size < ARNOLDI_STEPS and norm > 1e-7 * largest:  # below that, the rest is rounding
        vectors[size], images[size] = vector / norm, image / norm
        vector = apply(vectors[size])
        image, column = seen(vector), hessenberg[:, size]
        for _ in range(2):
            along = images.dot(image.conj()).conj()
            vector, image = vector - along.dot(vectors), image - along.dot(images)
            column[:-1] += along
        column[size + 1] = norm = math.sqrt(squared_length(image))
        largest, size = max(largest, largest_size(column)), size + 1
    if not size or not np.isfinite(hessenberg).all():
        return np.zeros(0), np.zeros(0)
    values, directions = np.linalg.eig(hessenberg[:size, :size])
    return values, norm * abs(directions[-1])
