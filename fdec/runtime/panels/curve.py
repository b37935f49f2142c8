"""A panel solution with its error, which is its distance from solutions with other nodes."""

from dataclasses import dataclass

import numpy as np

from fdec.runtime.domain import Domain
from fdec.runtime.numbers import EPS, Array, ceiling
from fdec.runtime.panels.piecewise import Grid, Piecewise
from fdec.runtime.panels.system import Layout
from fdec.runtime.panels.trajectory import TAIL, Trajectory

SAFETY = 3
FLOOR = 8 * EPS
SERIES_SHOWN = 6


@dataclass(frozen=True, eq=False)
class PanelCurve:
    """`errors` has the estimate on each panel, relative to the function's largest value."""

    domain: Domain
    function: Piecewise
    witness: Piecewise | None
    errors: Array

    @property
    def error(self) -> float:
        return float(self.errors.max())

    def __call__(self, x: Array) -> Array:
        return self.function.at_positions(x, self.domain)

    def differintegral(self, order: float, caputo: bool) -> "PanelCurve":
        dropped = tuple(map(float, range(ceiling(order)))) if caputo else ()
        with np.errstate(all="ignore"):
            function = self.function.derivative(order, dropped)
            if self.witness is None:
                return PanelCurve(self.domain, function, None, self.errors)
            witness = self.witness.derivative(order, dropped)
            errors, size = measure(function, witness)
            return PanelCurve(self.domain, function, witness, np.maximum(relative(errors, size), self.errors))

    def coefficients(self) -> dict[str, Array]:
        sizes = abs(self.function.coefficients)
        shown = np.unique(np.linspace(0, sizes.shape[1] - 1, SERIES_SHOWN).round().astype(int))
        return {f"panel {index + 1}": sizes[:, index] for index in shown}


def rows_of(trajectory: Trajectory, layout: Layout) -> list[Piecewise]:
    """Each row as a function that knows what it is the integral of."""
    grid = Grid(trajectory.mesh[: len(trajectory.values)], trajectory.rule, layout.stretch)
    coefficients = layout.own.combined(trajectory.mixture)
    rows: list[Piecewise] = []
    for row, weight in enumerate(layout.weights):
        values, index = trajectory.values[:, row], row - layout.densities
        if index < 0:
            rows.append(Piecewise(grid, weight, values))
        else:
            start = tuple((c, p) for c, p in zip(coefficients[row], layout.own.powers, strict=True) if c)
            rows.append(Piecewise(grid, weight, values, start, layout.orders[index], rows[layout.sources[index]]))
    return rows


def measure(function: Piecewise, witness: Piecewise, is_logarithmic: bool = False) -> tuple[Array, float]:
    """The estimated error on each panel and the largest value, with the leading power divided out if unbounded."""
    errors, size = _discrepancies(function, witness, function.weight)
    if function.weight and not is_logarithmic:
        leading = abs(function.polynomials[0] @ function.grid.rule.left_end)
        if not leading * function.grid.mesh[0].length ** -function.weight > 100 * errors[0]:
            return _discrepancies(function, witness, 0.0)  # it is not as singular as its weight allows
    return errors, size


def _discrepancies(function: Piecewise, witness: Piecewise, power: float) -> tuple[Array, float]:
    """Where both are unresolved they may agree and be wrong, so the size of the last coefficients counts too."""
    grid, other, reached = function.grid, witness.grid, len(witness.values)
    expected = function.polynomials[:reached] @ grid.rule.interpolation(other.rule.nodes).T
    expected[0] *= (other.rule.nodes**other.stretch) ** function.weight
    errors = np.full(len(function.values), np.inf)
    errors[:reached] = SAFETY * (abs(expected - witness.values) * other.times**-power).max(axis=1)
    errors += abs(function.coefficients[-TAIL:]).max(axis=0) * grid.times[:, -1] ** -power
    origins, begins, offsets, _, lengths = grid.columns
    errors[(begins > 0) & (offsets + lengths < EPS * abs(origins) * 0.6)] = 0  # no position lies in these
    errors = np.nan_to_num(errors, nan=np.inf, posinf=np.inf)
    # Values that may be all error say nothing of how large the true solution is.
    sizes = (abs(function.values) * grid.times**-power).max(axis=1)
    return errors, float(max((sizes - errors).max(), 0) or sizes.max())


def relative(errors: Array, size: float) -> Array:
    return errors / size + FLOOR if size else np.where(errors > 0, np.inf, FLOOR)
