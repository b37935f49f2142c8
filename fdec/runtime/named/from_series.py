"""A solution of the banded method, laid on panels, where integrals with other kernels can be taken of it."""

import copy
import math

import numpy as np

from fdec.runtime.banded.curve import BandedCurve
from fdec.runtime.banded.limits import common_denominator
from fdec.runtime.domain import Domain
from fdec.runtime.panels.calculus import Function
from fdec.runtime.panels.curve import PanelCurve, largest, measure, relative
from fdec.runtime.panels.mesh import Panel, graded, halved_to_fit, segments
from fdec.runtime.panels.piecewise import Grid, Piecewise
from fdec.runtime.panels.rule import rule_of
from fdec.runtime.panels.system import LONGEST_STRETCH
from fdec.runtime.panels.trajectory import NODES

HALVINGS = 50  # towards the start. The first panel then needs only the powers of t below t^1, and its stretch has those
DEGREES_IN_PANEL = 8  # of the series, for each panel of equal length
WITNESS_NODES = NODES + 3


def sampled(curve: BandedCurve) -> PanelCurve:
    """The curve on a mesh that resolves it, with a witness from other nodes."""
    domain, series = curve.domain, curve.series
    exponents = [*(block.beta for block in series.blocks), *(power.exponent for power in series.powers)]
    stretch = min(common_denominator(exponents, quick_try=False), LONGEST_STRETCH)
    degree = max((len(block.entries) for block in series.blocks), default=1)
    whole = Panel(segments(domain, [], {})[0], 0.0, 0.0, domain.length)
    mesh = halved_to_fit(graded(whole, HALVINGS), domain.length / math.ceil(degree / DEGREES_IN_PANEL))
    by_distance = copy.copy(curve)  # near the start, positions are too coarse
    by_distance.domain = Domain(domain.variable, 0.0, domain.length)

    def on_nodes(count: int) -> Function:
        grid = Grid(mesh, rule_of(count, False), stretch)
        values = by_distance(grid.times.ravel()).reshape(grid.times.shape)
        return Function(Piecewise.from_values(grid, curve.leading, values))

    with np.errstate(all="ignore"):
        function, witness, errors, sizes = measure(on_nodes(NODES), on_nodes(WITNESS_NODES))
        errors = np.maximum(relative(errors, largest(errors, sizes)), curve.error)
    return PanelCurve(domain, function, witness, errors)
