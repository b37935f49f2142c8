"""Whether a trial panel of a march is good enough, and how long the next should be."""

import math
from typing import NamedTuple

import numpy as np

from fdec.runtime.data.scan import DataScan
from fdec.runtime.numbers import Array, is_whole, largest_size
from fdec.runtime.panels.between_nodes import hidden_jump, missed_event, missed_feature, missed_layer
from fdec.runtime.panels.collocation import NEGLIGIBLE, TINY, Collocation, Solved
from fdec.runtime.panels.integrator import Frame
from fdec.runtime.panels.mesh import Panel
from fdec.runtime.panels.trajectory import NODES, TAIL
from fdec.runtime.panels.tuning import LENGTHS, RESOLUTION
from fdec.runtime.panels.unfollowed import CUT, Follower


class Trial(NamedTuple):
    """A solved panel that has yet to be judged. `t` has its nodes, and `base` its rows if the densities were zero."""

    panel: Panel
    frame: Frame
    t: Array
    base: Array
    solved: Solved


class StepDecision(NamedTuple):
    """`excess` is the error over what is allowed, and `factor` the advice for the panel's length."""

    excess: float
    factor: float


class Tails(NamedTuple):
    """Sizes of the watched rows' Chebyshev coefficients: all, and the largest of the last few."""

    coefficients: Array
    tails: Array

    @classmethod
    def of(cls, coefficients: Array, is_rough: bool) -> "Tails":
        """From the coefficients' sizes, by row and degree."""
        spectrum = cls(coefficients, np.maximum.reduce(coefficients[:, -TAIL:], axis=1))
        if not is_rough:
            return spectrum
        # Across a kink the coefficients fall slowly and in waves, so the last few say too little.
        tails, middles = spectrum.tails, spectrum.middles()
        return cls(coefficients, np.where(tails > RESOLUTION.kink_decay * middles, np.maximum(tails, middles), tails))

    def middles(self) -> Array:
        """The largest of a few in the middle."""
        middle = self.coefficients.shape[1] // 2
        return self.coefficients[:, middle : middle + TAIL].max(axis=1)


class StepController:
    """Holds each watched row to `panel_tolerance` times its largest size so far.

    With `local_scaling`, it is held to that part of its present size.
    """

    def __init__(self, collocation: Collocation, scan: DataScan, panel_tolerance: float, local_scaling: bool) -> None:
        self.collocation, self.scan = collocation, scan
        self.panel_tolerance, self.local_scaling = panel_tolerance, local_scaling
        self.system, self.watched = collocation.system, collocation.layout.watched
        powers = collocation.layout.weights[self.watched]
        self.powers = powers if powers.any() else None  # of the rows that are unbounded
        self.largest = np.full(len(self.watched), TINY)
        # A row that rises from zero looks the same on every scale. A longer trial shows the size that matters.
        self.expected_size = np.zeros(len(self.watched))
        self.noise = self.relative_noise = np.zeros(len(self.watched))  # as last measured, and fading
        self.start_noise, self.is_quiet, self.last_rejected_at = math.inf, False, math.nan
        self.has_met_noise = False
        self.largest_radicands: Array | float = 0.0
        self.previous: Array | None = None
        self.follower = Follower(collocation, panel_tolerance)

    def scale(self, panel: Panel) -> Array:
        """The size that each watched row has earned before this panel."""
        if self.local_scaling:
            return np.full_like(self.largest, TINY)
        return self.largest if self.powers is None else self.largest * (panel.begin + panel.length) ** self.powers

    def decision(self, trial: Trial) -> StepDecision:
        """Judges a trial by its growth, then by its Chebyshev coefficients, then by what lies between its nodes."""
        panel, frame = trial.panel, trial.frame
        polynomials = frame.polynomials(trial.solved.values).take(self.watched, axis=0)
        magnitudes = abs(polynomials)
        sizes, scale = np.maximum.reduce(magnitudes, axis=1), np.maximum(self.scale(panel), magnitudes[:, 0])
        if too_steep := self._too_steep(trial, polynomials, sizes, scale):
            return too_steep

        spectrum = Tails.of(abs(polynomials.dot(frame.integrator.rule.to_chebyshev)), self.system.rough)
        scale = np.maximum(scale, np.maximum(sizes, self.expected_size))
        allowed = self.panel_tolerance * scale
        if self.has_met_noise:
            allowed = np.maximum(allowed, np.minimum(self.noise, self.relative_noise * sizes))
        excess = largest_size(spectrum.tails / allowed)
        if not excess <= 1:
            self._foresee_sizes(panel, sizes, is_roughly_known=spectrum.tails <= 0.1 * scale)
            if rejection := self._unless_noise(trial, spectrum, sizes, allowed):
                return rejection
            allowed = np.maximum(allowed, self.noise)
            excess = (spectrum.tails / allowed).max()
        if objection := self._objection(trial, allowed):
            return objection
        return StepDecision(excess, min(room_to_grow(spectrum, allowed), self.follower.longest / panel.length))

    def _too_steep(self, trial: Trial, polynomials: Array, sizes: Array, scale: Array) -> StepDecision | None:
        """Rejects a panel that magnifies its own rounding errors. Growth is taken as exponential in its length."""
        most = RESOLUTION.most_growth
        growth = self.collocation.amplification(trial.solved) if largest_size(sizes / scale) > most else 1.0
        if self.local_scaling and trial.panel.offset:
            # What falls steeply within a panel keeps the rounding errors of its larger values.
            growth = max(growth, (sizes / np.maximum(abs(polynomials[:, -NODES // 3 :]).max(axis=1), 1e-250)).max())
        if growth <= most:
            return None
        return StepDecision(math.inf, max(0.2, RESOLUTION.growth_safety * math.log(most) / math.log(growth)))

    def _foresee_sizes(self, panel: Panel, sizes: Array, is_roughly_known: Array) -> None:
        """Notes from a trial that is too long how large the rows will be that have no size yet."""
        is_new = (self.expected_size == 0) & ((self.largest <= TINY) | (panel.offset == 0))
        share = RESOLUTION.foreseen_share_locally if self.local_scaling else RESOLUTION.foreseen_share
        self.expected_size = np.where(is_new & is_roughly_known, share * sizes, self.expected_size)

    def _unless_noise(self, trial: Trial, spectrum: Tails, sizes: Array, allowed: Array) -> StepDecision | None:
        """Rejects a panel whose tails are too large, unless rounding explains them. Then that noise is noted."""
        (coefficients, tails), middles = spectrum, spectrum.middles()
        is_over, before_tails = tails > allowed, coefficients[:, -2 * TAIL : -TAIL].max(axis=1)
        is_flat = (is_over & (tails > RESOLUTION.flat_decay * middles)).any()
        slower = NODES / coefficients.shape[1]  # more nodes go with a longer panel, on which coefficients fall slower
        is_unlikely = self.is_quiet or not self.has_met_noise and (tails > RESOLUTION.loud * sizes)[is_over].all()
        is_suspect = not is_unlikely or self.last_rejected_at == trial.panel.begin
        self.last_rejected_at = trial.panel.begin
        if is_suspect and (is_flat or (is_over & (tails > RESOLUTION.levelled_decay**slower * before_tails)).any()):
            noise = self._noise(trial)
            self.is_quiet = bool((RESOLUTION.quiet * noise < tails)[is_over].all())
            if trial.panel.is_start and self._is_worth_shortening((noise / allowed).max()):
                return StepDecision(math.inf, 0.1)
            allowed = np.maximum(allowed, noise)
            if (tails / allowed).max() <= 1:
                self.noise, self.relative_noise = noise, noise / np.maximum(sizes, TINY)
                self.has_met_noise = True
                return None
        excess = (tails / allowed).max()
        if is_flat:
            return StepDecision(excess, RESOLUTION.flat_cut)
        cut = RESOLUTION.cut_safety * excess ** (-slower / RESOLUTION.error_power)
        return StepDecision(excess, max(RESOLUTION.deepest_cut, cut))

    def _is_worth_shortening(self, noise: float) -> bool:
        """A long, stiff first panel magnifies noise, so shorter ones are tried for as long as that helps."""
        before, self.start_noise = self.start_noise, noise
        return 5 < noise < before / 2

    def _noise(self, trial: Trial) -> Array:
        """The tails that rounding alone would give."""
        panel, frame, t, base, solved = trial
        if self.local_scaling and self.powers is None:
            base = np.maximum(abs(base), self._remembered_sizes()[:, None])
        samples = (self.collocation.noise(panel.segment, frame, t, base, solved) * frame.weights(t))[:, self.watched]
        tails = abs(samples @ frame.integrator.rule.to_chebyshev[:, -TAIL:]).max(axis=(0, 2))
        return RESOLUTION.noise_margin * np.nan_to_num(tails)

    def _remembered_sizes(self) -> Array:
        """By row, the size of the terms in its history. Those of a fractional integral stay large as it dwindles."""
        layout = self.collocation.layout
        sizes = np.zeros(layout.rows)
        sizes[self.watched] = self.largest
        has_long_memory = [row.is_power_law and not is_whole(row.order) for row in layout.integrals]
        return sizes * np.append(np.zeros(layout.densities), has_long_memory)

    def _objection(self, trial: Trial, allowed: Array) -> StepDecision | None:
        """Rejects a panel that only looks resolved: it is on another branch, or steps over something."""
        panel, frame, t, _, (values, *_) = trial
        share = panel.length / self.scan.domain.length
        if panel.is_start and self.system.logarithmic and share > RESOLUTION.logarithmic_start:
            return StepDecision(math.inf, 0.1)
        if panel.is_start and share > RESOLUTION.branch_checked_above:
            for row, value in self.system.starts.items():
                miss = abs(values[row] @ frame.integrator.rule.left_end - value)
                if miss > RESOLUTION.other_branch * abs(values[row]).max():
                    return StepDecision(math.inf, 0.1)  # Newton's method has found another branch
        if self.system.rough and panel.offset and self.previous is not None:
            jump = (hidden_jump(frame, values, self.previous)[self.watched] / allowed).max()
            if jump > 1:
                return StepDecision(jump, 0.05)
        if self.local_scaling and self.follower.objects(panel, t, values):
            return StepDecision(math.inf, CUT)
        into = missed_feature(self.scan, panel, frame, t, self.panel_tolerance)
        into = into or missed_event(self.collocation, panel, frame, t, values)
        into = into or missed_layer(self.collocation, panel, values, self.previous)
        return StepDecision(math.inf, into / panel.length) if into else None

    def leaves_domain(self, trial: Trial) -> bool:
        """Whether something under a fractional power has turned negative, beyond rounding."""
        if self.system.radicands is None:
            return False
        radicands = self.collocation.radicands(trial.t, trial.solved.values)
        sizes = np.maximum(abs(radicands).max(axis=1), self.expected_size.max())
        self.largest_radicands = np.maximum(self.largest_radicands, sizes)
        return bool((radicands.min(axis=1) < -NEGLIGIBLE * self.largest_radicands).any())

    def accept(self, trial: Trial) -> None:
        """Takes note of a panel that is kept."""
        self.previous = trial.solved.values
        self.note_sizes(trial, abs(self.previous.take(self.watched, axis=0)))

    def note_sizes(self, trial: Trial, sizes: Array) -> None:
        """Updates the scales from a kept panel's sizes, which are by watched row and node."""
        if self.powers is not None:
            sizes *= trial.t ** -self.powers[:, None]
        if trial.panel.is_beside_singularity:
            self.expected_size = 0 * self.expected_size  # no size near there says anything of the next
        else:
            self.largest = np.maximum(self.largest, np.maximum.reduce(sizes, axis=1))
        self.expected_size = self.expected_size * (self.largest <= TINY)
        if self.has_met_noise:
            self.noise = RESOLUTION.noise_fading * self.noise


def room_to_grow(spectrum: Tails, allowed: Array) -> float:
    """The factor by which a resolved panel could be longer, judged by how many of its coefficients it needs."""
    needed = np.greater(spectrum.coefficients.T, allowed).nonzero()[0]
    count = needed.item(-1) + 1 if len(needed) else 1
    return min(((spectrum.coefficients.shape[1] - TAIL - 1) / count) ** RESOLUTION.degree_power, LENGTHS.most_factor)
