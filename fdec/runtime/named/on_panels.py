"""Integrals with other kernels, of a solution on panels. Each is taken of its witness too, which gives the error."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from fdec.errors import IllPosedError, UnsupportedError
from fdec.runtime.banded.curve import BandedCurve
from fdec.runtime.banded.tempered import TemperedCurve
from fdec.runtime.curve import Curve
from fdec.runtime.named.from_series import sampled
from fdec.runtime.named.jumps import JumpingSeries
from fdec.runtime.numbers import SAME_EXPONENT, Array, ceiling
from fdec.runtime.panels import Fading, System
from fdec.runtime.panels.calculus import Function, Powers, power_rule
from fdec.runtime.panels.curve import PanelCurve, largest, measure, relative, sharpened
from fdec.runtime.panels.integrator import Integrator
from fdec.runtime.panels.mesh import graded, halved_to_fit
from fdec.runtime.panels.piecewise import Grid, Piecewise
from fdec.runtime.panels.system import Layout

Terms = Sequence[tuple[complex, Curve]]  # a sum of multiples of curves
ONE = np.ones(1)

# An integral of order a brings in the power a of the distance from the start or a break, which the panel there does
# not suit. So that panel is cut down until this power of its share is below UNRESOLVED, or by MOST_HALVINGS, which
# bounds the time.
UNRESOLVED, MOST_HALVINGS = 1e-13, 150


def on_panels(curve: Curve) -> PanelCurve:
    """The curve as the panel method has it. A series is sampled."""
    if isinstance(curve, JumpingSeries):
        curve = curve.curve
    if isinstance(curve, TemperedCurve):
        curve = curve.multiplied_out
    if isinstance(curve, BandedCurve):
        return sampled(curve)
    if not isinstance(curve, PanelCurve) or curve.witness is None:
        cause = (
            "This kind of derivative or integral is taken only of a checked solution of the banded or the panel method."
        )
        raise UnsupportedError(cause, "Apply it to the solution itself, or pass kind='caputo' or kind='rl'.")
    return curve


def combined(terms: Terms, source: Curve) -> PanelCurve:
    """The sum, of curves that all come from `source`."""
    return _applied(terms, source, lambda function: function, math.inf)


def faded(terms: Terms, source: Curve, order: float, rate: complex) -> PanelCurve:
    """The fading integral of the sum, for an order in (0, 1]."""
    row = Fading(order, source=0, rate=rate)
    return _applied(terms, source, lambda function: _marched(function, row), 1 / abs(rate) if rate else math.inf, row)


def relaxed(terms: Terms, source: Curve, before: complex, row: Fading, strength: float) -> PanelCurve:
    """The w with w + strength row[w] = the sum, less `before` exp(-rate t)."""

    def operation(function: Piecewise) -> Piecewise:
        grid = function.grid
        values = function.values(grid.rule) - before * np.exp(-row.rate * grid.times)
        return _marched(Piecewise.from_values(grid, function.weight, values), row, strength)

    scale = 1 / (abs(row.rate) + np.float64(strength) ** (1 / row.order))
    return _applied(terms, source, operation, max(scale, 1e-100), row)


def _applied(
    terms: Terms, source: Curve, operation: Callable[[Piecewise], Piecewise], scale: float, row: Fading | None = None
) -> PanelCurve:
    """The operation on the sum. `scale` is the distance over which its kernel, that of `row`, changes."""
    curves, base = [on_panels(curve) for _, curve in terms], on_panels(source)
    results = []
    with np.errstate(all="ignore"):
        for functions in ([each.function for each in curves], [each.witness or each.function for each in curves]):
            grid = max((function.piecewise.grid for function in functions), key=lambda each: len(each.mesh))
            is_shared = all(function.piecewise.grid.mesh == grid.mesh for function in functions)
            grid = _refined(grid, scale, row) if row or not (is_shared or grid.is_plain) else grid
            values = np.sum([c * _values(each, grid) for (c, _), each in zip(terms, functions, strict=True)], axis=0)
            weight = min(each.lowest_power for each in functions)
            results.append(Function(operation(Piecewise.from_values(grid, weight, values))))
        function, witness, errors, sizes = measure(*sharpened(results[0], results[1], base.slack))
        errors = np.maximum(relative(errors, largest(errors, sizes)), base.error)
    return PanelCurve(base.domain, function, witness, errors, base.slack)


def _values(function: Function, grid: Grid) -> Array:
    """At the nodes of another grid. They are placed within their segments, since t is too coarse beside a break."""
    piecewise = function.piecewise
    if piecewise.grid.mesh == grid.mesh:
        return piecewise.values(grid.rule) + function.power_values(grid.times)
    _, begins, offsets, _, lengths = grid.columns
    into = offsets[:, None] + lengths[:, None] * grid.rule.nodes
    into[0] = grid.times[0]
    _, own_begins, own_offsets, _, own_lengths = piecewise.grid.columns
    # Complex numbers sort by segment, then by offset.
    index = np.searchsorted(own_begins + 1j * own_offsets, (begins[:, None] + 1j * into).ravel()) - 1
    fractions = ((into.ravel() - own_offsets[index]) / own_lengths[index]).clip(0, 1)
    return piecewise._at(index, fractions).reshape(into.shape) + function.power_values(grid.times)


def _refined(grid: Grid, scale: float, row: Fading | None) -> Grid:
    """With plain panels that double away from the start and from each break."""
    halvings = min(math.ceil(-math.log2(UNRESOLVED) / (row.order if row else 1)), MOST_HALVINGS)
    shortest = 2.0**-halvings * min(scale, grid.times[-1, -1])
    mesh = []
    for panel in grid.mesh:
        # A stretched panel holds roots of the distance, whose own orders are not known here.
        nearest = panel.offset or shortest * (1.0 if panel.stretch == 1 else 2.0 ** (halvings - MOST_HALVINGS))
        mesh += graded(panel._replace(stretch=1.0), max(0, math.ceil(math.log2(panel.length / max(nearest, 1e-120)))))
    return replace(grid, mesh=halved_to_fit(mesh, row.longest_panel if row else math.inf))


def descended(curve: Curve, order: float, caputo: bool, rate: complex) -> tuple[PanelCurve, float, PanelCurve] | None:
    """(f, b, g), where the tempered derivative of this order is g plus the fading integral of f of order b.

    The solver found the curve as such an integral, so this loses no digits. It is None if the order is too high.
    """
    source, order_left = on_panels(curve), order
    dropped = tuple(map(float, range(ceiling(order)))) if caputo else ()
    inners, starts = [], []
    for function in (source.function, source.witness or source.function):
        grid, order_left, powers = function.piecewise.grid, order, Powers()
        while order_left > SAME_EXPONENT:
            if function.tempered is None or function.tempered[0] != rate or function.powers:
                return None
            row = function.tempered[1]
            powers += power_rule(row.start, order_left, tuple(p - order + order_left for p in dropped))
            function, order_left = cast(Function, row.inner), order_left - row.order
        values = np.exp(-rate * grid.times) * Function(function.piecewise, powers).power_values(grid.times)
        inners.append(function)
        starts.append(Function(Piecewise.from_values(grid, min([0.0, *(p for _, p in powers)]), values)))
    inner, start = (replace(source, function=pair[0], witness=pair[1]) for pair in (inners, starts))
    return inner, max(-order_left, 0.0), start


def _marched(function: Piecewise, row: Fading, strength: float | None = None) -> Piecewise:
    """The row's integral of the function. With a `strength`, the w for which w + strength row[w] is the function."""
    if function.weight < SAME_EXPONENT - 1:
        cause = "This derivative or integral does not exist: the function is too rough at the start."
        raise IllPosedError(cause, "Use a lower order.")
    grid = function.grid
    layout = Layout(System([function.weight], [row], lambda t, rows: [], lambda t, rows: [], [], [1]))
    layout.stretch = grid.full_stretch
    integrator = Integrator(layout, grid.rule, float(grid.times[-1, -1]))
    integrator.remember_down_to(float(grid.columns[4].min()))
    history, results = integrator.empty_history(), []
    for panel, t, polynomial in zip(grid.mesh, grid.times, function.polynomials, strict=True):
        frame = integrator.frame(panel)
        base = frame.base(t, history, ONE)
        if strength is not None:
            weights = (np.ones_like(base) * frame.weights(t))[0]
            matrix = np.eye(len(t)) + strength * weights[:, None] * frame.response[1]
            polynomial = np.linalg.solve(matrix, polynomial - strength * weights * base[1])
        values = base + frame.spread(polynomial[None])
        history = frame.advance(history, values, ONE)
        results.append(values[1 if strength is None else 0])
    return Piecewise.from_values(grid, function.weight + (row.order if strength is None else 0), np.array(results))
