"""One solve of a system with delays."""

import math
from dataclasses import replace
from functools import cached_property

from fdec.runtime.curve import Outcome
from fdec.runtime.data.scan import DataScan
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import is_whole
from fdec.runtime.panels.collocation import Collocation
from fdec.runtime.panels.delays.breaks import segments_with_delays
from fdec.runtime.panels.delays.control import DelayController
from fdec.runtime.panels.delays.earlier import earlier_times
from fdec.runtime.panels.delays.growth import CANNOT_TELL
from fdec.runtime.panels.delays.rows import Delay
from fdec.runtime.panels.delays.state import StateDelay
from fdec.runtime.panels.delays.tracking import TrackingMarch
from fdec.runtime.panels.march import March, Stalled
from fdec.runtime.panels.memory.power_law import Integral
from fdec.runtime.panels.mesh import Panel, Segment
from fdec.runtime.panels.solver import Checked, Run
from fdec.runtime.panels.trajectory import NODES, Trajectory
from fdec.runtime.panels.tuning import LENGTHS

# A small ordinary system spends its time on the panels' number, not their size, so it gets twice the nodes: Mackey and
# Glass's equation then takes under half the panels. Larger matrices, or panels cut short by breaks, undo the gain.
FEW_DENSITIES, FEW_SEGMENTS = 2, 50
# A panel as long as the lag has the delayed values as data, which spares Newton's method a step or two. So lengths
# within these multiples of the shortest lag are set to it.
NEAR_LAG = 0.8, 2.0


class LagMarch(March):
    """A march that favours panels as long as the shortest constant lag."""

    @cached_property
    def _lag(self) -> float:
        delays = (row.at for row in self.collocation.system.integrals if isinstance(row, Delay))
        return min((at for at in delays if not callable(at) and at > 0), default=math.inf)

    def _fitted(self, panel: Panel, length: float) -> Panel:
        lag = self._lag
        is_shorter_try = panel.length <= lag and length < panel.length  # one that was rejected must shrink
        if NEAR_LAG[0] * lag <= length <= NEAR_LAG[1] * lag and lag < panel.room / LENGTHS.reach and not is_shorter_try:
            return panel._replace(length=lag)
        return super()._fitted(panel, length)


class DelayRun(Run):
    """It adds the break points that the delays make, and the checks that they need."""

    def __init__(self, collocation: Collocation, scan: DataScan, tol: float) -> None:
        super().__init__(collocation, scan, tol)
        layout, system = self.layout, self.system
        is_ordinary = all(isinstance(row, Integral | Delay) and is_whole(row.order) for row in system.integrals)
        is_smooth = layout.stretch == 1 and not (
            system.rough or system.logarithmic or layout.has_weights or scan.growth
        )
        is_small = layout.densities <= FEW_DENSITIES and len(self.segments) <= FEW_SEGMENTS
        if is_ordinary and is_smooth and is_small and not system.functionals:
            self.further_nodes = NODES

    def cut(self) -> list[Segment]:
        return segments_with_delays(self.collocation, self.scan)

    def march(self, panel_tolerance: float, local_scaling: bool, limit: int, start: float = 0.0) -> Trajectory:
        """A delay brings the first panel's values back, so even a draft resolves it: `start` is not used."""
        integrator = self.integrator()
        controller = DelayController(self.collocation, self.scan, panel_tolerance, local_scaling, integrator.rule)
        delays = [each for each in self.system.functionals if isinstance(each, StateDelay)]
        try:
            return (TrackingMarch if delays else LagMarch if self.further_nodes else March)(integrator, controller).run(
                self.segments, limit
            )
        except Stalled as stalled:
            refusals = [refusal for delay in delays for refusal in delay.refusals]
            if refusals and stalled.cause == "newton":
                raise refusals[0] from None
            raise

    def outcome(self, checked: Checked, domain: Domain) -> Outcome:
        outcome, times = super().outcome(checked, domain), checked.functions[0].piecewise.grid.times
        shortfall = f"{CANNOT_TELL} {outcome.shortfall}" if checked.hides_growth else outcome.shortfall
        delays = earlier_times(self.collocation, times, checked.trajectory.values)
        return replace(outcome, shortfall=shortfall, delays=delays)
