"""Initial-value problems: panel after panel, each as long as its Chebyshev coefficients allow."""

import math
from typing import NamedTuple

import numpy as np

from fdec.runtime.numbers import EPS, Array
from fdec.runtime.panels.collocation import NEGLIGIBLE, TINY, Collocation, Solved
from fdec.runtime.panels.integrator import Frame, Integrator
from fdec.runtime.panels.mesh import Panel, Segment, shortest_at
from fdec.runtime.panels.rule import PER_OCTAVE, ladder
from fdec.runtime.panels.stability import SEEN_GROWTH, hidden_growth
from fdec.runtime.panels.trajectory import TAIL, Trajectory, hidden_jump, missed_feature
from fdec.runtime.progress import Progress
from fdec.runtime.survey import Survey

LARGEST_VALUE = 1e280
MOST_GROWTH = 30  # within one panel, whose rounding errors grow as much as its solution does
MOST_FORCED = 60
PATIENCE = 12
ONE = np.ones(1)


class Stalled(Exception):
    """The march cannot go on. `cause` is "newton", "singular", "overflow", "negative" or "panels"."""

    def __init__(self, cause: str, trajectory: Trajectory) -> None:
        self.cause, self.trajectory = cause, trajectory


class Verdict(NamedTuple):
    """`excess` is the error over what is allowed, and `factor` the advice for the panel's length."""

    excess: float
    factor: float


def first_guesses(collocation: Collocation, t: Array, base: Array) -> list[Array]:
    """On the first panel: the user's guess if any, the start terms, then ones for what those leave at zero."""
    guess = base.astype(collocation.dtype)
    ones = guess.copy()
    ones[: collocation.layout.densities] = 1
    for row, function in collocation.system.guess.items():
        guess[row] = function(t)
    return [guess] if collocation.system.linear else [guess, ones]


class March:
    """A `careful` march holds each panel to its own size, not the largest so far, for solutions that dip and return."""

    def __init__(
        self, collocation: Collocation, integrator: Integrator, survey: Survey, tolerance: float, careful: bool
    ) -> None:
        self.collocation, self.integrator, self.survey = collocation, integrator, survey
        self.tolerance, self.careful = tolerance, careful
        self.layout, self.rule, self.span = integrator.layout, integrator.rule, integrator.span
        self.mesh: list[Panel] = []
        self.values: list[Array] = []
        self.modes = np.zeros(0)
        watched = self.layout.watched
        self.unbounded = -self.layout.weights[watched] if self.layout.weights[watched].any() else None
        self.largest = np.full(len(watched), TINY)
        self.foreseen: Array | None = None  # sizes that a longer trial of this panel showed
        self.noise = self.relative_noise = np.zeros(len(watched))  # as last measured, and fading
        self.largest_radicands: Array | float = 0.0
        self.forced = 0

    def run(self, segments: list[Segment], limit: int) -> Trajectory:
        with Progress(self.span, "solving") as progress:
            for segment in segments:
                panel, previous_ideal, trend = Panel(segment, 0.0, 0.0, segment.length), 0.0, 1.0
                if self.mesh:
                    panel = self._fitted(panel, 2 * max(self.mesh[-1].length, self.mesh[-len(self.mesh) // 8].length))
                while True:
                    panel, frame, values, factor = self._place(panel)
                    self._keep(panel, frame, values, limit)
                    is_last = panel.length >= panel.room
                    if is_last and segment is segments[-1]:
                        break
                    if panel.is_start:
                        floors = [shortest_at(later, 0.0, self.span) for later in segments[1:]]
                        self.integrator.remember_down_to(min([panel.length, *floors]) * EPS)
                    self.modes = frame.advance(self.modes, values, ONE)
                    progress.advance_to(panel.begin)
                    if is_last:
                        break
                    # Away from a singularity the ideal length grows in proportion to the distance from it.
                    ideal = factor * panel.length
                    if panel.offset == 0:
                        ideal, boost = panel.length * min(factor, 1.2), 1.7
                    else:
                        growth = ideal / previous_ideal
                        boost = min(growth, trend, 3.0) if growth > 1 else max(growth, 0.6) ** 0.5
                        if panel.length >= panel.offset:
                            boost = min(1 + panel.length / panel.offset, 3.0)
                        trend = max(growth, 1.0)
                    previous_ideal = ideal
                    panel = self._fitted(panel.following(0.0), min(ideal * boost, 6 * panel.length))
        return self._trajectory()

    def _fitted(self, panel: Panel, length: float) -> Panel:
        """The panel with a length from the ladder, or reaching to the end of its segment."""
        if length * 1.05 >= panel.room:
            return panel._replace(length=panel.room)
        level = math.ceil(PER_OCTAVE * math.log2(self.span / length) - 0.3)
        length = max(self.span * float(ladder(-level)), shortest_at(panel.segment, panel.offset, self.span))
        return panel._replace(length=min(length, panel.room))

    def _place(self, panel: Panel) -> tuple[Panel, Frame, Array, float]:
        """Shortens the panel until it is solved and resolved."""
        shortest = shortest_at(panel.segment, panel.offset, self.span)
        self.foreseen = None
        last: tuple[float, float] | None = None
        while True:
            frame = self.integrator.frame(panel)
            t = frame.times(panel)
            base = frame.base(t, self.modes, ONE)
            solved = self._solve(panel, frame, t, base)
            verdict = self._judge(panel, frame, t, base, solved) if solved else Verdict(math.inf, 0.3)
            if solved and verdict.excess <= 1:
                self.forced = max(self.forced - 1, 0)
                return panel, frame, solved.values, verdict.factor if last is None else min(verdict.factor, 1.5)
            if panel.length <= shortest:
                self.forced += 3
                if not solved or self.forced > MOST_FORCED:
                    raise Stalled("singular" if solved else "newton", self._trajectory())
                return panel, frame, solved.values, 1.0
            factor = verdict.factor
            if panel.offset == 0:
                factor = _towards_singularity(panel.length, verdict, last, frame.stretch)
            last = (panel.length, verdict.excess)
            panel = self._fitted(panel, max(min(factor, 0.75) * panel.length, shortest / 2))

    def _solve(self, panel: Panel, frame: Frame, t: Array, base: Array) -> Solved | None:
        collocation = self.collocation
        scale = self._scale(panel)
        if not self.values:
            for guess in first_guesses(collocation, t, base):
                patience = PATIENCE if panel.length > 1e-3 * self.span else 8 * PATIENCE
                if solved := collocation.newton(frame, t, base, guess, scale, patience):
                    return solved
            return None
        guess = np.empty_like(self.values[-1])
        guess[:] = self.values[-1][:, -1:]
        patience = PATIENCE if panel.length > 1e-6 * panel.offset > 0 else 4 * PATIENCE
        return collocation.newton(frame, t, base, guess, scale, patience)

    def _scale(self, panel: Panel) -> Array:
        """The size of each watched row so far, with its leading power, if unbounded, taken at the panel's end."""
        if self.careful:
            return np.full_like(self.largest, TINY)
        if self.unbounded is None:
            return self.largest
        return self.largest / (panel.begin + panel.length) ** self.unbounded

    def _judge(self, panel: Panel, frame: Frame, t: Array, base: Array, solved: Solved) -> Verdict:
        watched, size = self.layout.watched, self.rule.size
        weights = frame.weights(t)
        polynomials = (solved.values * weights)[watched]
        sizes = abs(polynomials).max(axis=1)
        if not sizes.max() < LARGEST_VALUE and self.values and abs(self.values[-1]).max() > LARGEST_VALUE / 1e6:
            raise Stalled("overflow", self._trajectory())
        scale = np.maximum(self._scale(panel), abs(polynomials[:, 0]))
        if (sizes > MOST_GROWTH * scale).any():
            amplification = self.collocation.amplification(solved)
            if not amplification <= MOST_GROWTH:
                return Verdict(math.inf, max(0.9 * math.log(MOST_GROWTH) / math.log(amplification), 0.2))
        if self.careful:
            # What falls steeply within a panel keeps the rounding errors of its larger values.
            fall = sizes / np.maximum(abs(polynomials[:, -size // 3 :]).max(axis=1), 1e-250)
            if fall.max() > MOST_GROWTH and panel.offset:
                return Verdict(math.inf, max(0.9 * math.log(MOST_GROWTH) / math.log(fall.max()), 0.2))
        coefficients = abs(polynomials @ self.rule.to_chebyshev)
        tails = coefficients[:, -TAIL:].max(axis=1)
        middles = coefficients[:, size // 2 : size // 2 + TAIL].max(axis=1)
        if self.collocation.system.rough:
            # Across a kink the coefficients fall slowly and in waves, so the last few say too little.
            tails = np.where(tails > 1e-3 * middles, np.maximum(tails, middles), tails)
        scale = np.maximum(scale, sizes)
        if self.foreseen is not None:
            scale = np.maximum(scale, self.foreseen)
        elif panel.offset == 0 and (tails <= 0.1 * scale).all():
            self.foreseen = sizes * (1e-4 if self.careful else 0.3)
        allowed = np.maximum(self.tolerance * scale, np.minimum(self.noise, self.relative_noise * sizes))
        excess = (tails / allowed).max()
        if excess > 1:
            flat = (tails > allowed) & (tails > 0.02 * middles)
            has_levelled = (tails > allowed) & (tails > 0.2 * coefficients[:, -2 * TAIL : -TAIL].max(axis=1))
            if (flat | has_levelled).any():
                samples = (self.collocation.noise(panel.segment, frame, t, base, solved) * weights)[:, watched]
                noise = 6 * np.nan_to_num(abs(samples @ self.rule.to_chebyshev[:, -TAIL:]).max(axis=(0, 2)))
                allowed = np.maximum(allowed, noise)
                excess = (tails / allowed).max()
                if excess <= 1:
                    self.noise, self.relative_noise = noise, noise / np.maximum(sizes, TINY)
            if not excess <= 1:
                return Verdict(excess, 0.3 if flat.any() else max(0.85 * excess ** (-1 / 14), 0.25))
        if self.collocation.system.rough and panel.offset:
            jump = (hidden_jump(frame, solved.values, self.values[-1])[watched] / allowed).max()
            if jump > 1:
                return Verdict(jump, 0.05)
        if self.careful:
            rate = np.array([SEEN_GROWTH / 2 / panel.length])
            if hidden_growth(self.collocation, t[None], solved.values[None], rate)[0]:
                return Verdict(math.inf, 0.4)
        if len(self.survey.probes) and (into := missed_feature(self.survey, panel, frame, t, self.tolerance)):
            return Verdict(math.inf, into / panel.length)
        needed = np.flatnonzero((coefficients > allowed[:, None]).any(axis=0))
        degree = needed[-1] + 1 if len(needed) else 1
        return Verdict(excess, min(((size - TAIL - 1) / degree) ** 1.4, 6.0))

    def _keep(self, panel: Panel, frame: Frame, values: Array, limit: int) -> None:
        if self.collocation.system.radicands:
            radicands = self.collocation.radicands(frame.times(panel), values)
            self.largest_radicands = np.maximum(self.largest_radicands, abs(radicands).max(axis=1))
            if self.foreseen is not None:
                self.largest_radicands = np.maximum(self.largest_radicands, self.foreseen.max())
            if (radicands.min(axis=1) < -NEGLIGIBLE * self.largest_radicands).any():
                raise Stalled("negative", self._trajectory())
        self.mesh.append(panel)
        self.values.append(values)
        sizes = abs(values[self.layout.watched])
        if self.unbounded is not None:
            sizes *= frame.times(panel) ** self.unbounded[:, None]
        self.largest = np.maximum(self.largest, sizes.max(axis=1))
        self.noise = 0.9 * self.noise
        count = len(self.mesh)
        if count % 1000 == 0 and count >= 3000:
            # The last thousand panels foretell the rest, so a hopeless march ends early.
            covered = panel.begin - self.mesh[-1000].begin
            if (self.span - panel.begin) * 1000 > 3 * limit * covered:
                raise Stalled("panels", self._trajectory())
        if count > limit:
            raise Stalled("panels", self._trajectory())

    def _trajectory(self) -> Trajectory:
        return Trajectory(self.mesh, self.rule, np.array(self.values), ONE, self.careful)


def _towards_singularity(length: float, verdict: Verdict, last: tuple[float, float] | None, stretch: float) -> float:
    """The factor for a panel that begins at a singularity, where the error falls like some power of the length."""
    cautious = max(min(verdict.factor, 0.5) ** max(1.0, stretch / 2), 1e-3)
    if last is None or not math.isfinite(verdict.excess + last[1]):
        return cautious if last is None else min(cautious, max((length / last[0]) ** 1.5, 1e-3**stretch, 1e-20))
    power = math.log(last[1] / verdict.excess) / math.log(last[0] / length)
    boldest = max((length / last[0]) ** 3, 1e-20)
    return math.exp(max(-math.log(2 * verdict.excess) / power, math.log(boldest))) if power > 0 else boldest ** (2 / 3)


def replay(collocation: Collocation, integrator: Integrator, model: Trajectory) -> Trajectory:
    """The problem again on the same mesh, with the integrator's nodes. It stops where Newton's method fails."""
    layout, rule = integrator.layout, integrator.rule
    integrator.remember_down_to(min(panel.length for panel in model.mesh))
    transfer = model.rule.interpolation(rule.nodes).T
    guesses = model.values @ transfer
    first = Integrator(layout, model.rule, integrator.span).frame(model.mesh[0])
    scales = np.maximum.accumulate(abs(model.values[:, layout.watched, -1]), axis=0)
    scales[:, model.is_careful | (layout.weights[layout.watched] < 0)] = TINY
    modes, values = np.zeros(0), []
    with Progress(len(model.mesh), "checking") as progress:
        for index, panel in enumerate(model.mesh):
            frame = integrator.frame(panel)
            t = frame.times(panel)
            base = frame.base(t, modes, ONE)
            guess = guesses[index] if index else (model.values[0] * first.weights(t)) @ transfer / frame.weights(t)
            solved = collocation.newton(frame, t, base, guess, scales[index], 4 * PATIENCE)
            if solved is None and not index:
                trials = (
                    collocation.newton(frame, t, base, g, scales[0], 96) for g in first_guesses(collocation, t, base)
                )
                solved = next(filter(None, trials), None)
            if solved is None:
                break
            values.append(solved.values)
            if index + 1 < len(model.mesh):
                modes = frame.advance(modes, solved.values, ONE)
            progress.advance_to(index)
    return Trajectory(model.mesh, rule, np.array(values).reshape(-1, layout.rows, rule.size), ONE)
