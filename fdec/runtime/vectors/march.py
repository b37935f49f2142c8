"""The march of `panels`, with rows that are arrays. Each unknown is judged by the worst of its components."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from fdec.runtime.data.scan import DataScan
from fdec.runtime.numbers import EPS, Array, is_rounded
from fdec.runtime.output.progress import Progress
from fdec.runtime.panels.between_nodes import missed_feature
from fdec.runtime.panels.collocation import NEGLIGIBLE, TINY, Solved
from fdec.runtime.panels.integrator import Frame, Integrator
from fdec.runtime.panels.march import March
from fdec.runtime.panels.mesh import Panel
from fdec.runtime.panels.rule import rule_of
from fdec.runtime.panels.stability import HARMLESS_GROWTH
from fdec.runtime.panels.step_control import StepController, StepDecision, Tails, Trial, room_to_grow
from fdec.runtime.panels.trajectory import NODES, TAIL, Trajectory
from fdec.runtime.panels.tuning import RESOLUTION, TOLERANCES
from fdec.runtime.vectors.growth import GrowthProbe
from fdec.runtime.vectors.newton import Newton
from fdec.runtime.vectors.unseen import fast_growth, has_countable_modes, missed_event

ROUGHLY_KNOWN = 1e-3  # a rejected panel with tails below this shows how large the unknowns will be
DEEPEST_CUT = 1e-3  # of t^order from one trial to the next: a further trial costs one panel, and an overshoot many
NEWTON_MARGIN = 20  # the iteration's error is rough in time, so it must stay well below the tails that are allowed
# A first node lies at about 0.002^stretch of its panel. A density that is found by differentiating has its rounding
# errors magnified by that to the power -order, so this limit on order times stretch keeps them below 1e-10.
MOST_STRETCHED_ORDER = 2.0


class VectorController(StepController):
    """Holds each unknown to `panel_tolerance` times the largest size of any of its components.

    Values within `settling` of the start, or of a break, are not wanted. A panel that ends before then is seen only
    through its integral, and may be as much less accurate as it is shorter. A system that `is_reduced`
    has been searched for growing modes beforehand.
    """

    def __init__(
        self, newton: Newton, scan: DataScan, tolerance: float, settling: float, local_scaling: bool, is_reduced: bool
    ) -> None:
        newton.layout.watched = np.array(newton.system.unknowns)
        super().__init__(cast(Any, newton), scan, tolerance, local_scaling)
        self.newton, self.equations = newton, newton.equations
        self.settling, self.kept = settling, list[Panel]()
        self.probe = None if is_reduced or has_countable_modes(newton) else GrowthProbe(newton)
        # Of the modes that the last trial did not follow; and for each kept panel, their gain and the unknowns' sizes.
        self.growth, self.gains, self.sizes = math.nan, list[float](), list[Array]()

    def tolerance(self, panel: Panel) -> float:
        leniency = max(1.0, self.settling / (panel.offset + panel.length))
        return min(self.panel_tolerance * leniency, TOLERANCES.coarsest)

    def decision(self, trial: Trial) -> StepDecision:
        panel, frame, t, _, solved = trial
        polynomials = self.equations.observed(solved.values, frame.weights(t))
        largest = np.array([abs(each).max(axis=0) for each in polynomials])
        sizes, scale = largest.max(axis=1), np.maximum(self.scale(panel), largest[:, 0])
        spectrum = self._envelope(frame, polynomials)
        if too_steep := self._too_steep(trial, largest, sizes, scale):
            return too_steep
        scale = np.maximum(scale, np.maximum(sizes, self.expected_size))
        allowed = np.maximum(self.tolerance(panel) * scale, np.minimum(self.noise, self.relative_noise * sizes))
        if not (spectrum.tails <= allowed).all():
            # Too long a panel of a nonlinear problem may have a solution of any size.
            self._foresee_sizes(panel, sizes, spectrum.tails <= (0.1 if self.system.linear else ROUGHLY_KNOWN) * scale)
            if rejection := self._unless_noise(trial, spectrum, sizes, allowed):
                return rejection
            allowed = np.maximum(allowed, self.noise)
        excess = (spectrum.tails / allowed).max()
        return self._objection(trial, allowed) or StepDecision(excess, room_to_grow(spectrum, allowed))

    def _too_steep(self, trial: Trial, polynomials: Array, sizes: Array, scale: Array) -> StepDecision | None:
        """Rejects a panel across which an unknown grows so much that its first values are lost in rounding."""
        growth = (sizes / np.maximum(scale, TINY)).max() if trial.panel.offset and self.largest.min() > TINY else 1.0
        return StepDecision(math.inf, 0.5) if growth > RESOLUTION.most_growth**2 else None

    def _envelope(self, frame: Frame, polynomials: list[Array]) -> Tails:
        """For each unknown, the largest Chebyshev coefficient of each degree among its components."""
        coefficients = np.array([abs(each @ frame.integrator.rule.to_chebyshev).max(axis=0) for each in polynomials])
        return Tails.of(coefficients, self.system.rough)

    def _noise(self, trial: Trial) -> Array:
        _, frame, t, base, solved = trial
        sample = self.equations.observed(self.newton.noise(frame, t, base, solved), frame.weights(t))
        return RESOLUTION.noise_margin * self._envelope(frame, sample).coefficients[:, -3 * TAIL :].max(axis=1)

    def _objection(self, trial: Trial, allowed: Array) -> StepDecision | None:
        panel, frame, t, _, solved = trial
        share = panel.length / self.scan.domain.length
        if panel.is_start and self.system.logarithmic and share > RESOLUTION.logarithmic_start:
            return StepDecision(math.inf, 0.1)
        if self.probe and (longest := self.probe.longest_panel(t, solved.values, panel.length)) < panel.length:
            return StepDecision(math.inf, 0.4 * longest / panel.length)
        self.growth = self._fast_growth(trial)
        # Following a mode that rings takes many panels, so only a careful march does. Others own up to its gain.
        if self.growth == math.inf or (self.local_scaling and self.growth * self.equations.span > HARMLESS_GROWTH):
            return StepDecision(math.inf, 0.4)
        into = missed_feature(self.scan, panel, frame, t, self.panel_tolerance)
        into = into or missed_event(self.equations, trial)
        if not into and self.equations.lags:
            from fdec.runtime.vectors.lags import stepped_over  # few problems need it

            into = stepped_over(panel, self.kept, self.equations.lags)
        return StepDecision(math.inf, into / panel.length) if into else None

    def _fast_growth(self, trial: Trial) -> float:
        """The growth of the modes that the trial does not follow. Of those found by the probe, none is infinite."""
        if self.probe:
            return self.probe.ringing_growth(trial.panel.length)
        return fast_growth(self.newton, trial.t, trial.solved.values, trial.panel.length)

    def leaves_domain(self, trial: Trial) -> bool:
        if self.system.radicands is None or self.equations.dtype is complex:
            return False
        radicands = self.system.radicands(trial.t, self.equations.rows(trial.solved.values))
        self.largest_radicands = np.maximum(self.largest_radicands, [abs(each).max(initial=0) for each in radicands])
        lowest = np.array([each.min(initial=0) for each in radicands])
        return bool((lowest < -max(NEGLIGIBLE, 100 * self.tolerance(trial.panel)) * self.largest_radicands).any())

    def accept(self, trial: Trial) -> None:
        self.kept.append(trial.panel)
        sizes = np.array([abs(each).max(axis=0) for each in self.equations.observed(trial.solved.values)])
        self.note_sizes(trial, sizes)
        self.gains.append(self.growth * trial.panel.length)
        self.sizes.append(self.largest)


class VectorMarch(March):
    """`watch` is shown each panel that is kept, with its unknowns, and may end the march by raising an exception."""

    controller: VectorController

    def __init__(
        self,
        controller: VectorController,
        nodes: int = NODES,
        bias: float = 1.0,
        watch: Callable[[Panel, list[Array]], None] | None = None,
    ) -> None:
        self.newton, self.equations, self.watch = controller.newton, controller.equations, watch
        layout = self.equations.layout
        integrator = Integrator(layout, rule_of(nodes, False), self.equations.span, bias)
        if not self.newton.takes_any_stretch:
            integrator.takes_stretch, highest = False, max(layout.total_order.max(), layout.smallest_gap)
            gentler = [layout.stretch, 1 / layout.smallest_gap, 1 / highest]
            layout.stretch = max(1.0, next(each for each in gentler if each * highest <= MOST_STRETCHED_ORDER + 1e-9))
            if controller.settling and highest >= 1:  # a rough start jumps, so a first derivative is an impulse there
                layout.stretch = 1.0
        super().__init__(integrator, controller)
        given = self.equations.constants_with_one
        self.constants_with_one = np.where(is_rounded(given), bias, 1) * given

    def replay(self, mesh: list[Panel]) -> Trajectory:
        """The solution on a mesh that is given. It stops where Newton's method fails."""
        self.integrator.remember_down_to(min(panel.fineness for panel in mesh))
        self.mesh = mesh
        with Progress(len(mesh), "checking") as progress:
            for index, panel in enumerate(mesh):
                frame = self.integrator.frame(panel)
                t = frame.times(panel)
                base = frame.base(t, self.history, self.constants_with_one)
                if (solved := self._solve(panel, frame, t, base)) is None:
                    break
                self.controller.accept(Trial(panel, frame, t, base, solved))
                self.values.append(solved.values)
                if index + 1 < len(mesh):
                    self.history = frame.advance(self.history, solved.values, self.constants_with_one)
                progress.advance_to(index)
        return self._trajectory()

    def _solve(self, panel: Panel, frame: Frame, t: Array, base: Array) -> Solved | None:
        newton, equations = self.newton, self.equations
        scale, target = self.controller.scale(panel), max(self.controller.tolerance(panel) / NEWTON_MARGIN, 2 * EPS)
        if self.values:
            return newton.solved(frame, t, base, newton.continued(frame, base, self.values[-1]), scale, target)
        for level in (0.0,) if equations.system.linear else (0.0, 1.0):
            densities = np.full((equations.size, len(t)), level, equations.dtype)
            for row, function in equations.system.guess.items():
                if row < equations.layout.densities:
                    densities[equations.columns[row]] = function(t)
            if solved := newton.solved(frame, t, base, base + equations.spread(frame, densities), scale, target):
                return solved
        return None

    def _fitted(self, panel: Panel, length: float) -> Panel:
        """A stiff problem looks alike on many scales, so the usual bold cuts at the start would overshoot by far."""
        if panel.is_start and not self.newton.takes_any_stretch:
            length = max(length, panel.length * DEEPEST_CUT ** (1 / max(self.equations.layout.smallest_gap, 0.02)))
        return super()._fitted(panel, length)

    def _keep(self, trial: Trial, limit: int) -> None:
        if self.watch:
            self.watch(trial.panel, self.equations.observed(trial.solved.values, self.equations.bounding(trial.t)))
        super()._keep(trial, limit)

    def _trajectory(self) -> Trajectory:
        """Its values have the axes (panel, component, row, node)."""
        shape = (-1, self.equations.width, self.equations.layout.rows, self.integrator.rule.size)
        return Trajectory(self.mesh, self.integrator.rule, np.reshape(self.values, shape), self.constants_with_one)
