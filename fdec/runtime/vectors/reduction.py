"""Takes a large linear problem with constant matrices to the few directions in which its solution lies.

The Laplace transform of the solution at s costs one sparse solve, and the solution is an integral of it along the
line Re s = 1/span. So a basis that holds the transform all along that line holds the solution at all times, and a few
dozen values of s give one: they are chosen where the basis still fails. The equations, projected on it, are marched
like any small system. (This is the rational Krylov method: see Druskin and Simoncini, 2011.)

Nothing rests on the projection being good. The solve that checks the first has a basis of its own, from other values
of s, and if the two disagree the problem is marched at its full size.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.special import gamma

from fdec.runtime import panels
from fdec.runtime.data.scan import DataScan
from fdec.runtime.numbers import EPS, Array, scatter
from fdec.runtime.vectors.arrays import Matrix
from fdec.runtime.vectors.newton import Newton
from fdec.runtime.vectors.pencil import Pencil
from fdec.runtime.vectors.system import Equations, System

REDUCED_FROM = 17  # components: fewer are marched about as fast as they are reduced
MOST_DIRECTIONS = 160  # in the basis. Waves need more, and gain little
MOST_FORCINGS = 8  # independent shapes of the right-hand side, each of which needs directions of its own
# Values of s are placed by decades of s^order, to which a mode's rate of decay is proportional.
WIDEST_DECADES, NARROWEST_DECADES = 2.0, 1 / 16
STIFFEST_DECADES = 16.0  # a mode that is faster still, for the span, is lost in the rounding of the matrices
UNFORESEEN = 1e-13  # a forcing that leaves the sampled directions by more has a part that the basis knows nothing of
MOST_LOPSIDED = 1e12  # the largest row of a matrix over the smallest: 1e6 did no harm, and 1e16 stalled
FINEST = 8 * EPS  # orthogonalising leaves about this much of a vector that the basis holds


def reduced(
    newton: Newton, scan: DataScan, tolerance: float, settling: float, most: int, variant: int = 0
) -> System | None:
    """The system on a basis that holds its solution to `tolerance` from `settling` on. None if it needs over `most`.

    Each `variant` uses other values of s.
    """
    equations, system = newton.equations, newton.system
    if not (most and _can_be_reduced(equations)) or (forcings := _forcings(newton, scan)) is None:
        return None
    if not system.views and _is_lopsided(newton.pencil):
        return None
    transform = Transform(newton)
    basis = _Basis(system.views[0] if system.views else None, equations.size, equations.dtype)
    starts = equations.constants_with_one[:, 1:]
    basis.extend(starts / np.maximum(abs(basis.seen(starts)).max(axis=0, initial=0), 1e-300), FINEST)

    def adds_to_basis(decades: float) -> bool:
        log_s = np.log(1 + 1j * 10 ** min(decades / transform.order, 300)) - np.log(equations.span)
        responses = transform.responses(log_s, forcings)
        np.maximum(sizes, abs(basis.seen(responses)).max(axis=0), out=sizes)
        return basis.extend(responses / sizes, max(tolerance, FINEST))

    sizes, unknown = np.full(1 + forcings.shape[1], 1e-300), system.unknowns[0]
    sizes[0] += abs(basis.seen(equations.at_start(np.full(1, equations.span))[:, unknown])).max()
    top = transform.order * np.log10(1e3 * equations.span / settling) if settling else STIFFEST_DECADES
    ladder = np.arange(-0.4 + 0.3 * variant, min(top, STIFFEST_DECADES) + WIDEST_DECADES, WIDEST_DECADES)
    # Values of s come first at wide steps. Then each gap beside one that added to the basis is halved.
    added = [basis.size <= most and adds_to_basis(decades) for decades in ladder]
    gaps = [ends for ends, news in zip(pairwise(ladder), pairwise(added), strict=True) if any(news)]
    for low, high in gaps:
        if not np.isfinite(sizes.sum()) or basis.size > min(most, 0.8 * equations.size):
            return None
        if high - low > NARROWEST_DECADES and adds_to_basis(middle := (low + high) / 2):
            gaps += [(low, middle), (middle, high)]
    if not 0 < basis.size <= most or not np.isfinite(sizes.sum()):
        return None
    middle_time = np.sqrt(equations.span * (settling or 1e-2 * equations.span)) * (1 + variant)
    return _projected(newton, basis, transform, forcings, middle_time)


def _can_be_reduced(equations: Equations) -> bool:
    """Whether there is one large unknown, with constant matrices, under power-law or fading kernels alone."""
    system = equations.system
    is_plain = all(type(row) in (panels.Integral, panels.Fading) for row in system.integrals)
    is_single = len(system.sizes) == len(system.unknowns) == 1
    return bool(system.constant and system.integrals and is_plain and is_single and equations.size >= REDUCED_FROM)


class Transform:
    """The Laplace transform of the equations, with the Jacobian of `newton.pencil`."""

    def __init__(self, newton: Newton) -> None:
        self.equations, self.layout, self.pencil = newton.equations, newton.layout, newton.pencil
        self.order, own = float(self.layout.total_order.max()), self.layout.own
        # s times the transform of t^p is gamma(p + 1) s^-p.
        self.start_terms = own.combined(self.equations.constants_with_one) * gamma(own.powers + 1)

    def kernels(self, log_s: complex) -> Array:
        """For each row, the transform of the kernel that takes its density to it."""
        return np.exp(self.layout.log_transforms(np.array([log_s]))[0])

    def responses(self, log_s: complex, forcings: Array) -> Array:
        """s times the unknown's transform: a column for the start terms alone, and one for each constant forcing."""
        equations, layout, kernels = self.equations, self.layout, self.kernels(log_s)
        rows = self.start_terms @ np.exp(-layout.own.powers * log_s)
        for index, source in enumerate(layout.sources, layout.densities):
            rows[:, index] += kernels[index] / kernels[source] * rows[:, source]
        if layout.weights.min() < 0:  # an unbounded solution is measured without its leading power
            rows *= np.exp(layout.weights.min() * (log_s + np.log(equations.span)))
        started = sum(matrix @ rows[:, row] for matrix, row in zip(self.pencil.matrices, self.pencil.rows, strict=True))
        densities = self.pencil.factorised(kernels[self.pencil.rows])(np.column_stack([started, forcings]))
        unknown = equations.system.unknowns[0]
        responses = -kernels[unknown] * densities
        responses[:, 0] += rows[:, unknown]
        return responses


def _is_lopsided(pencil: Pencil) -> bool:
    """Whether some equations dwarf others, as penalties at a boundary do. A projection adds them, and loses those."""
    by_matrix = (abs(matrix) @ np.ones(pencil.size) for matrix in pencil.matrices)
    return any(rows.max() > MOST_LOPSIDED * rows[rows > 0].min(initial=np.inf) for rows in by_matrix)


def _forcings(newton: Newton, scan: DataScan) -> Array | None:
    """Orthonormal columns that span the right-hand side at all times, or None if there are many."""
    equations = newton.equations
    ends = np.concatenate([[0], scan.domain.distance(np.array(scan.breaks)), [equations.span]])
    between = ((ends[1:] + ends[:-1]) / 2)[:: 1 + len(ends) // 64]
    peaks = scan.probes[abs(scan.samples).argmax(axis=1)] if scan.samples.size else []
    t = np.concatenate([equations.span * abs(scatter(16)), equations.span * np.geomspace(1e-6, 1, 5), between, peaks])
    sampled = equations.residuals(t, np.zeros((equations.width, equations.layout.rows, len(t))))
    sampled = np.nan_to_num(sampled[:, sampled.any(axis=0)], posinf=0, neginf=0)
    if not sampled.size:
        return sampled
    directions, upper, _ = qr(sampled / abs(sampled).max(axis=0), mode="economic", pivoting=True)
    count = (abs(upper.diagonal()) > FINEST * abs(upper[0, 0])).sum()
    return directions[:, :count] if count <= MOST_FORCINGS else None


class _Basis:
    """Columns of coordinates, whose `values` under the view are orthonormal. `neglected` is the most left out."""

    def __init__(self, view: Matrix | None, size: int, dtype: type) -> None:
        self.view, self.is_real = view, dtype is float
        self.coordinates: Array = np.zeros((size, 0), dtype)
        self.values, self.neglected = self.seen(self.coordinates), 0.0

    @property
    def size(self) -> int:
        return self.coordinates.shape[1]

    def seen(self, coordinates: Array) -> Array:
        return coordinates if self.view is None else self.view @ coordinates

    def extend(self, columns: Array, tolerance: float) -> bool:
        """Adds what the basis misses of each column, if that is above `tolerance`. Returns whether any was."""
        before = self.size
        columns = self._beyond(np.hstack([columns.real, columns.imag]) if self.is_real else columns)
        missed = abs(self.seen(columns)).max(axis=0)
        self.neglected = missed[missed <= tolerance].max(initial=self.neglected)
        for column in columns.T[missed > tolerance]:
            column = self._beyond(self._beyond(column[:, None]))  # twice is enough, to rounding
            if abs(values := self.seen(column)).max() > tolerance:
                norm = np.linalg.norm(values)
                self.coordinates = np.hstack([self.coordinates, column / norm])
                self.values = self.coordinates if self.view is None else np.hstack([self.values, values / norm])
            else:
                self.neglected = max(self.neglected, abs(values).max())
        return self.size > before

    def _beyond(self, columns: Array) -> Array:
        return columns - self.coordinates @ (self.values.conj().T @ self.seen(columns))


def _projected(newton: Newton, basis: _Basis, transform: Transform, forcings: Array, time: float) -> System:
    """Galerkin's projection, which is stable wherever the equations lose energy.

    Where the rows hold coordinates, the residuals are not comparable with them. So they are first taken to the change
    that they cause over some `time`, and that is projected in the inner product of the samples.
    """
    equations, system, pencil = newton.equations, newton.system, newton.pencil
    test, stiffest = basis.values.conj().T, None
    if basis.view is not None and system.weights is not None:
        roots = np.sqrt(system.weights)[:, None]
        orthonormal, upper = np.linalg.qr(roots * basis.values)
        on_coordinates = basis.view.entries.T @ solve_triangular(upper, (roots * orthonormal).conj().T).T
        kernels = transform.kernels(-np.log(time))[pencil.rows]
        kernels, stiffest = (
            kernels.real if basis.is_real else kernels,
            equations.layout.total_order[pencil.rows].argmax(),
        )
        test = pencil.factorised(kernels)(on_coordinates, transposed=True).T
    small = np.array([test @ (matrix @ basis.coordinates) for matrix in pencil.matrices])
    if stiffest is not None:
        # The weighted sum is the identity. That gives the stiffest matrix without its rounding errors.
        small[stiffest] = 0
        small[stiffest] = (np.eye(basis.size) - np.tensordot(kernels, small, 1)) / kernels[stiffest]
    matrices = list(map(Matrix, small))
    last: list[Any] = [None, None, 0.0]  # the times, their forcing, and the largest so far

    def residuals(t: Array, rows: Array) -> list[Array]:
        if last[0] is not t:  # each iteration on a panel asks for the same times
            forcing = equations.residuals(t, np.zeros((equations.width, equations.layout.rows, len(t))))
            last[2] = max(last[2], abs(forcing).max())
            is_foreseen = abs(forcing - forcings @ (forcings.conj().T @ forcing)).max() <= UNFORESEEN * last[2]
            last[:2] = t, test @ forcing if is_foreseen else np.nan  # which ends the march
        terms = (matrix @ rows[row] for matrix, row in zip(matrices, pencil.rows, strict=True))
        return [sum(terms, last[1])]

    def projected(coefficient: Array) -> Array:
        return basis.values.conj().T @ basis.seen(coefficient * np.ones((equations.size, 1)))

    return replace(
        system,
        integrals=[replace(row, start=[(projected(c), p) for c, p in row.start]) for row in system.integrals],  # type: ignore
        residuals=residuals,
        jacobian=lambda t, rows: [(matrix,) for matrix in matrices],
        pattern=[(0, row) for row in pencil.rows],
        sizes=[basis.size],
        neglected=basis.neglected,
        views=[Matrix(basis.values)],
    )
