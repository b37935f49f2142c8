"""The equations on one panel: their residuals, their Jacobian, and their rounding errors."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from fdec.errors import IllPosedError, UnsupportedError
from fdec.runtime.data.near import Near, parts_of
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import EPS, Array, are_finite, largest_size, scatter
from fdec.runtime.panels import cancellation
from fdec.runtime.panels.functional import Coupling
from fdec.runtime.panels.integrator import Frame
from fdec.runtime.panels.mesh import Segment
from fdec.runtime.panels.not_analytic import Differences, in_real_parts
from fdec.runtime.panels.past import Past
from fdec.runtime.panels.pattern import Solver, pattern_of
from fdec.runtime.panels.system import Layout, System
from fdec.runtime.panels.tracing import RowFunction, Trace, misrounding
from fdec.runtime.panels.tuning import NEWTON, NOISE_PROBE

TINY = 1e-290  # stands for the size of a row that is zero; times a tolerance it is still a normal float
NEGLIGIBLE = 1e-11  # how far below zero, for its size, rounding may take a radicand
CANCELLED = 100 * EPS  # of an equation's highest terms: rounding moves a residual further only if it cancels
LEAST_ROUNDING = EPS / 8  # of an equation's terms: about the mean error of one rounding
_SEVEN_STEPS = np.arange(7.0)[:, None]
_SIXTH_DIFFERENCE = np.array([1, -6, 15, -20, 15, -6, 1]) / np.sqrt(924)


class Solved(NamedTuple):
    """`solve` inverts the last Jacobian, whose entries are `slopes`. `coupling` has the functionals' part in it."""

    values: Array
    slopes: Array
    solve: Solver
    coupling: Coupling | None = None


class Collocation:
    """Evaluates a system at the nodes. `dtype` is complex if anything in the system is."""

    def __init__(self, system: System, layout: Layout, domain: Domain, has_knots: bool = False) -> None:
        self.system, self.layout, span = system, layout, domain.length
        self.span = span
        # Python functions and samples take x, which near the start is coarser than t.
        self._coarseness = abs(domain.start) if system.rough or has_knots else 0.0
        self.pattern = pattern = pattern_of(tuple(map(tuple, system.pattern)), tuple(layout.density_of_row.tolist()))
        equations, self.columns, self.on_densities = pattern.equations, pattern.rows, pattern.on_densities

        self._trace = Trace()
        self._anywhere = (np.full(1, 0.37 * span), np.full((layout.rows, 1), 0.73))
        is_complex = self._sampled_is_complex()
        self.dtype = complex if is_complex else float
        self._factor, self._substitute = (
            (lapack.zgetrf, lapack.zgetrs) if is_complex else (lapack.dgetrf, lapack.dgetrs)
        )
        self._differences = self._differences_if_needed(equations, span) if is_complex and not system.linear else None
        self.time_rows = [row for functional in system.functionals for row in functional.time_rows]
        # Whether a small step of Newton's method is sure to leave a far smaller error.
        self.is_smooth = not (
            system.rough or system.triggers or system.radicands or system.functionals or self._differences
        )

    def _sampled_is_complex(self) -> bool:
        """Evaluates all the system's functions once, under the trace. Refuses constants that are not finite."""
        system, layout, (t, rows) = self.system, self.layout, self._anywhere
        sample = list(system.residuals(t, rows) if system.linear else self._trace.run(system.residuals, t, rows))
        if system.conditions:
            sample += system.conditions.residuals(np.full(layout.constants + len(system.conditions.points), 0.73))
        sample += [guess(t) for guess in system.guess.values()]
        constants = [*sample, layout.own.coefficients] if system.linear else [layout.own.coefficients]
        if not all(np.isfinite(item).all() for item in constants):
            raise IllPosedError(
                "A coefficient or a condition is not a finite number.",
                "Check the parameters for a division by zero, an overflow, or a root of a negative number.",
            )
        if layout.kernel_dtype is complex or any(functional.is_complex for functional in system.functionals):
            return True
        return any(np.iscomplexobj(item) for item in [*sample, layout.own.coefficients, *system.starts.values()])

    @cached_property
    def is_explicit(self) -> bool:
        """Whether the equations hold the densities with constant factors alone, so that they have no two branches."""
        slopes = self.system.jacobian(*self._anywhere)
        is_constant = all(not np.ndim(slope) for slope in compress(slopes, self.on_densities))
        return is_constant and not self.layout.is_first_kind

    @property
    def is_analytic(self) -> bool:
        """Whether the Jacobian's entries are all that Newton's method needs, as they are in any real problem."""
        return self._differences is None

    def _differences_if_needed(self, equations: Array, span: float) -> Differences | None:
        """None if the equations are analytic. Where the trace cannot follow the rows, some ordinary values tell."""
        differences = Differences(self.residuals, equations, self.columns)
        if not self._trace.is_analytic:
            return differences
        t = span * np.linspace(0.13, 0.91, 8)
        real, imaginary = scatter(2 * self.layout.rows * len(t)).reshape(2, -1, len(t))
        values = real + 1j * imaginary
        along_real, along_imaginary = differences.slopes(t, values, self.slopes(t, values))
        return None if np.array_equal(1j * along_real, along_imaginary) else differences

    def for_checks(self, times: Array, values: Array) -> "Collocation":
        """The equations with which to check a solution, given by panel. They differ where both would round alike."""
        return self._past_zero_over_zero(times, values) or self._past_cancellation(times, values) or self

    def _past_zero_over_zero(self, times: Array, values: Array) -> "Collocation | None":
        """(1 - cos(u)) / u^2 is zero for every u below 1e-8, and so it would be at any other nodes."""
        if not self._trace.divides:
            return None
        other = self._with_residuals(misrounding(self.system.residuals))
        t, rows = times.ravel(), np.hstack(list(values))
        changes = np.nan_to_num(abs(other.residuals(t, rows) - self.residuals(t, rows)))
        highest = self.linearised(abs(self.slopes(t, rows)) * self.on_densities[:, None], abs(rows))
        return other if (changes.max(axis=1) > CANCELLED * highest.max(axis=1)).any() else None

    def _past_cancellation(self, times: Array, values: Array) -> "Collocation | None":
        """Only a system can have a slow part beside terms that cancel. A single equation would damp the error."""
        if len(self.system.unknowns) == 1 or self.system.conditions:
            return None
        times, values, slopes = self.sampled(times, values)
        if not cancellation.may_cancel(self.pattern, self.layout, slopes, values, self.span):
            return None
        rows = values.reshape(len(values), -1)
        residuals = cancellation.in_extended_precision(self.system.residuals, times.ravel(), rows)
        return self._with_residuals(residuals) if residuals else None

    def sampled(self, times: Array, values: Array) -> tuple[Array, Array, Array]:
        """A solution's times, rows and slopes at a few nodes. The last two are by row or entry, panel and node."""
        times, values = times[:, cancellation.SAMPLED], values[:, :, cancellation.SAMPLED].swapaxes(0, 1)
        return times, values, self.slopes(times.ravel(), values.reshape(len(values), -1)).reshape(-1, *times.shape)

    def _with_residuals(self, residuals: RowFunction) -> "Collocation":
        other = copy.copy(self)
        other.system = replace(self.system, residuals=residuals)
        return other

    def residuals(self, t: Array, values: Array) -> Array:
        return self.stacked(self.system.residuals(t, values), len(t))

    def coupling(
        self, past: Past | None, values: Array, since: int | None = None, strength: float = 1.0
    ) -> Coupling | None:
        """The functionals on the present panel, with their slopes by the panels from `since` on. None if none."""
        count = self.layout.densities
        return Coupling(self.system.functionals, past, values, count, since, strength) if past else None

    def slopes(self, t: Array, values: Array) -> Array:
        """The Jacobian's entries. An infinite one, as of sqrt(u) at u = 0, counts as zero: Newton moves on."""
        slopes = self.stacked(self.system.jacobian(t, values), len(t))
        if not self.system.linear and not are_finite(slopes):
            slopes[~np.isfinite(slopes)] = 0
        return slopes

    def radicands(self, t: Array, values: Array) -> Array:
        """What must not turn negative. In a complex problem nothing need."""
        radicands = self.system.radicands
        return self.stacked(radicands(t, values) if radicands and self.dtype is float else (), len(t))

    def linearised(self, slopes: Array, change: Array) -> Array:
        """How the residuals follow a change in the rows."""
        return self.pattern.into_equations @ (slopes * change.take(self.columns, axis=-2))

    def by_density(self, entries: Array) -> Array:
        """For each row of entries, the matrix that sums them by equation and by the density that they come from."""
        return self.pattern.by_density(entries)

    def matrix(self, frame: Frame, slopes: Array) -> Array:
        """The derivative of the residuals by the densities."""
        return self.pattern.matrix(frame.response, slopes)

    def factorise(self, frame: Frame, slopes: Array, coupling: Coupling | None = None) -> Solver:
        """A solver for the matrix. Factoring its transpose keeps the pivots free of how each equation is scaled."""
        shape = (self.layout.densities, slopes.shape[1])
        if self.pattern.is_sparse and not coupling:
            return self.pattern.sparse_solver(self.pattern.blocks(frame.response, slopes))
        matrix = self.matrix(frame, slopes) - coupling.matrix(frame) if coupling else self.matrix(frame, slopes)
        factors, pivots, _ = self._factor(matrix.T, overwrite_a=True)
        return lambda right: self._substitute(factors, pivots, right.ravel(), 1)[0].reshape(shape)

    def linearisation(
        self, frame: Frame, t: Array, values: Array, coupling: Coupling | None
    ) -> tuple[Array, Array | None, Solver]:
        """The Jacobian's entries, those along the imaginary axis if it is not analytic, and a solver for it."""
        slopes = self.slopes(t, values)
        if self._differences is None or coupling:
            return slopes, None, self.factorise(frame, slopes, coupling)
        slopes, along_imaginary = self._differences.slopes(t, values, slopes)
        blocks = (self.pattern.blocks(frame.response, each) for each in (slopes, along_imaginary))
        solve_real = self.pattern.sparse_solver(in_real_parts(*blocks))

        def solve(right: Array) -> Array:
            real, imaginary = np.hsplit(solve_real(np.hstack([right.real, right.imag])), 2)
            return real + 1j * imaginary

        return slopes, along_imaginary, solve

    def confirm(self, t: Array, values: Array) -> None:
        """Refuses values that do not solve equations which are not analytic, though complex Newton steps are tiny."""
        if self._differences and not self._differences.is_solved(t, values, self.slopes(t, values), self.on_densities):
            raise UnsupportedError(
                "Newton's method stalled on this boundary-value problem, which takes conj or abs of a complex unknown.",
                "Write it as a real system, for the real and the imaginary part.",
            )

    def keeps_slopes(self, t: Array, values: Array, slopes: Array) -> bool:
        """On a panel within the lag, an equation that is nonlinear in its delays alone keeps its Jacobian."""
        return bool(self.layout.delayed and not self._differences and (self.slopes(t, values) == slopes).all())

    def amplification(self, solved: Solved) -> float:
        """How much the panel magnifies a change in its densities, and so its own rounding errors."""
        by_densities = self.pattern.into_equations @ (solved.slopes * self.on_densities[:, None])
        return largest_size(solved.solve(by_densities))

    def noise(self, segment: Segment, frame: Frame, t: Array, base: Array, solved: Solved) -> Array:
        """Samples of what rounding adds to the rows. Sixth differences, over tiny steps, leave only the noise of F."""
        times, ulps_a_step = self._shifted_times(segment, frame, t)
        values = solved.values[:, None, :] * (1 + NOISE_PROBE.value_ulps * EPS * _SEVEN_STEPS)
        residuals = self.residuals(times, values.reshape(len(values), -1))
        residuals = residuals.reshape(-1, 7, len(t))
        # Steps of about an ulp may round alike, so the effect of rounding t is also taken from the slope:
        # the change over six steps, scaled to the quarter of an ulp by which t is typically off.
        from_slope = abs(residuals[:, 6] - residuals[:, 0]) / (4 * 6 * ulps_a_step)
        level = np.nan_to_num(np.maximum(abs(_SIXTH_DIFFERENCE @ residuals), from_slope))
        # A kink between two of these times is no noise, and shows at one node alone.
        beside = np.concatenate([level[:, 1:2], level, level[:, -2:-1]], axis=1)
        level = np.minimum(level, NOISE_PROBE.kink_ratio * np.maximum(beside[:, :-2], beside[:, 2:]))
        # In 2 v - 1.999 u with v near u, steps so tiny round both terms alike, and the differences show nothing.
        level = np.maximum(level, LEAST_ROUNDING * self.linearised(abs(solved.slopes), abs(solved.values)))
        if solved.coupling:
            level = level + EPS * solved.coupling.size
        if self._differences:  # stiffness may damp the noise along one axis and not along the other
            level = level * (1 + 1j)
        samples, sizes = [], frame.rounding(base, solved.values)
        for signs in scatter(3 * base.size).reshape(3, *base.shape):
            rounding = sizes * signs
            forcing = 2 * level * signs[: len(level), ::-1] + self.linearised(solved.slopes, rounding)
            samples.append(rounding - frame.spread(solved.solve(forcing)))
        return np.array(samples)

    def _shifted_times(self, segment: Segment, frame: Frame, t: Array) -> tuple[Array, "Array | float"]:
        """Seven copies of the nodes, each a tiny step from the last, and that step in rounding units of t."""
        if parts := parts_of(t):  # beside a sharp break, only the increment is rounded
            increments = parts.increment * (1 + NOISE_PROBE.most_ulps * EPS * _SEVEN_STEPS)
            return Near.of(np.tile(t, 7), parts._replace(increment=increments.ravel())), NOISE_PROBE.most_ulps
        gaps, ulps = np.diff(frame.steps, prepend=0.0), EPS * (t + self._coarseness)
        spacing = np.clip(NOISE_PROBE.gap_share * gaps, NOISE_PROBE.fewest_ulps * ulps, NOISE_PROBE.most_ulps * ulps)
        times = t - _SEVEN_STEPS * np.where(t - 6 * spacing > t[0] / 2, spacing, -spacing)
        times[:, 0] = t[0] + _SEVEN_STEPS[:, 0] * spacing[0]
        return times.ravel().clip(segment.first, segment.last), spacing / ulps

    def is_rounding(self, residuals: Array, slopes: Array, t: Array, values: Array, coupling: Coupling | None) -> bool:
        """Whether the residuals are as small as the rounding of their terms allows, the functionals among them."""
        sizes = abs(values)
        if self.time_rows:
            sizes[self.time_rows] += np.asarray(t)
        terms = self.linearised(abs(slopes), sizes) + (coupling.size if coupling else 0.0)
        terms = terms.max(axis=1, keepdims=True)
        return bool((abs(residuals) <= NEWTON.residual_rounding * terms).all())

    def stacked(self, rows: Sequence[Any], size: int) -> Array:
        """What a generated function returns, as one array: some of its rows are plain numbers."""
        stacked = np.empty((len(rows), size), self.dtype)
        for index, row in enumerate(rows):
            stacked[index] = row
        return stacked
