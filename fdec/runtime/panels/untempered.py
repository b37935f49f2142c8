"""A problem in which everything fades at one rate k, solved without that factor.

Its rows are exp(-k t) times those of the plain problem. These are series in fewer powers of t, so they need far fewer
panels. The product is then only interpolated on the finer mesh that it needs, which costs little.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from fdec.runtime.curve import Outcome
from fdec.runtime.data.scan import DataScan
from fdec.runtime.panels.calculus import Function
from fdec.runtime.panels.collocation import Collocation
from fdec.runtime.panels.curve import largest, measure, relative
from fdec.runtime.panels.march import Stalled
from fdec.runtime.panels.memory.fading import Fading
from fdec.runtime.panels.memory.power_law import Integral
from fdec.runtime.panels.mesh import Panel
from fdec.runtime.panels.piecewise import Grid, Piecewise
from fdec.runtime.panels.solver import Run
from fdec.runtime.panels.system import Layout, System

MOST_PANELS = 24  # beyond this the plain solution grows or rings for long, where the tempered one may have died out
# At order 1/2 the first panel follows the factor too, up to about this k t, and so far there is nothing to gain.
MILD_STRETCH, MILD_EXPONENT = 2, 4
FIRST_PANEL = 1e-4  # of the plain one, or of 1 / k. The march takes 6e-4 or more of that at orders from 0.3 to 0.9.
GROWTH = 2.5  # from each panel's end to the next: 24 nodes then follow any power of t to about 1e-14


@np.errstate(all="ignore")
def solve_untempered(system: System, scan: DataScan, tol: float) -> Outcome | None:
    """The solution of a system that `fades_as_whole`. None if this way is no shorter, or does not reach `tol`."""
    rate, layout = cast(Fading, system.integrals[0]).rate, Layout(system)
    plain = replace(system, integrals=[Integral(row.order, row.source, row.start) for row in system.integrals])
    is_mild = layout.stretch <= MILD_STRETCH and abs(rate) * scan.domain.length <= MILD_EXPONENT
    if np.iscomplexobj(rate) or rate.real <= 0 or is_mild:
        return None
    run = Run(Collocation(plain, Layout(plain), scan.domain), scan, tol)
    try:
        checked = run.checked(run.march(run.panel_tolerance, False, MOST_PANELS))
    except Stalled:
        return None
    if not checked.errors.max() <= tol:
        return None

    mesh = _finer(checked.trajectory.mesh, rate.real)
    functions, witnesses = (
        _tempered(rows, rate.real, mesh, layout.stretch)
        for rows in (checked.functions, cast(list[Function], checked.witnesses))
    )
    measured = list(map(measure, functions, witnesses))
    errors = np.array([relative(each.errors, largest(each.errors, each.sizes)) for each in measured])
    if not errors.max() <= tol:
        return None
    checked = checked._replace(
        trajectory=replace(checked.trajectory, mesh=mesh),
        functions=[each.function for each in measured],
        witnesses=[each.witness for each in measured],
        errors=errors,
    )
    return run.outcome(checked, scan.domain)


def _finer(mesh: list[Panel], rate: float) -> list[Panel]:
    """The mesh with further cuts, at distances from the start that grow geometrically."""
    finer = [mesh[0]._replace(length=FIRST_PANEL * min(mesh[0].length, 1 / rate))]
    for panel in mesh:
        end = panel.offset + panel.length
        while GROWTH * (reached := finer[-1].offset + finer[-1].length) < end:
            finer.append(finer[-1].following((GROWTH - 1) * reached))
        finer.append(finer[-1].following(end - reached))
    return finer


def _tempered(functions: list[Function], rate: float, mesh: list[Panel], stretch: float) -> list[Function]:
    """exp(-rate t) times the rows of one solution, on the mesh. Each still knows what it is the integral of."""
    plain = functions[0].piecewise.grid
    grid = Grid(mesh, plain.rule, stretch)
    places, factors = plain.places(grid.times.ravel()), np.exp(-rate * grid.times)

    def tempered(function: Function) -> Function:
        values = function.piecewise.at_places(places).reshape(factors.shape) * factors
        piecewise = Piecewise.from_values(grid, function.piecewise.weight, values)
        if function.inner is None:
            return Function(piecewise)
        whole = replace(function, piecewise=piecewise, inner=tempered(function.inner))
        return Function(piecewise, tempered=(rate, whole))

    return list(map(tempered, functions))
