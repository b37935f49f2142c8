"""The memory of integrals whose kernel is a power times an exponential, z^(order - 1) exp(-rate z) / gamma(order).

The power is a sum of exponentials, so the kernel is one too, with every rate shifted by the row's own. Order one is
the single exponential. The factor exp(-rate z) is only ever taken of a distance z, so nothing overflows.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np

from fdec.errors import IllPosedError
from fdec.runtime.numbers import Array
from fdec.runtime.panels.memory.interface import Discretisation, Memory, Row, Share
from fdec.runtime.panels.memory.ladder import Kernel
from fdec.runtime.panels.memory.quadrature import GENTLE_RATE, RINGING_DENSITY, damped_integration, exponential_moments
from fdec.runtime.panels.mesh import Panel

# A kernel that grows is followed for rate * length up to this: growth by e^4 costs a panel's left end under two
# digits. One that rings for long is followed RINGING_DENSITY times as far, a third of what the quadrature allows.
LARGEST_EXPONENT = 4.0
# The first node lies at 1/400 of a panel, so up to this rate * length the past has decayed there by e^-2.5 at most.
SEEN_DECAY = 1000.0


def check_rate(rate: complex) -> None:
    """Refuses a rate or a frequency that the parameters have made infinite, as a relaxation time of zero does."""
    if not np.isfinite(rate).all():
        raise IllPosedError(
            "The rate or the frequency of a kernel is not a finite number.",
            "Check the parameters for a division by zero, an overflow, or a logarithm that has no real value.",
        )


@dataclass(frozen=True)
class Fading(Row):
    """The row exp(-rate t) (sum(coefficient * t^power) + I^order[exp(rate t) row `source`])."""

    rate: complex = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        check_rate(self.rate)

    @property
    def memory(self) -> type[Memory]:
        return FadingMemory

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self.rate))

    @property
    def longest_panel(self) -> float:
        ringing = abs(self.rate.imag) / RINGING_DENSITY
        return np.inf if ringing <= self.rate.real else LARGEST_EXPONENT / max(ringing, -self.rate.real)

    @property
    def longest_after_break(self) -> float:
        return SEEN_DECAY / self.rate.real if self.rate.real > 0 else np.inf

    def log_transform(self, log_s: Array) -> Array:
        return -self.order * (log_s + np.log(1 + self.rate * np.exp(-log_s)))


class FadingMemory(Memory):
    """Its state is the modes of `ladder.Kernel` with shifted rates, by row and rate."""

    takes_stretch = True

    def __init__(self, rows: Array, discretisation: Discretisation) -> None:
        super().__init__(rows, discretisation)
        integrals = [cast(Fading, self.layout.integrals[row - self.layout.densities]) for row in rows]
        self.shifts = np.array([integral.rate for integral in integrals]) * self.bias
        self.own = self.layout.own.selected(rows, self.bias)

    def remember_down_to(self, shortest: float) -> None:
        self.kernel = Kernel(self.orders, self.span, shortest, self.rule)
        self.kernel.weights *= self.bias

    def on_first(self, length: float, stretch: float) -> Share:
        return _FadingShare(self, length, stretch, self.layout.weights[self.sources])

    def on_later(self, panel: Panel) -> Share:
        is_stiff = (self.orders == 1) & (self.shifts.real * panel.length > SEEN_DECAY)
        if is_stiff.any() and panel.stretch == 1 and not self.rule.symmetric:
            return _StiffShare(self, panel.length, np.flatnonzero(is_stiff))
        return _FadingShare(self, panel.length, panel.stretch, np.zeros(len(self.rows)))


class _FadingShare(Share):
    """On a panel where source i is x^weights[i] times a polynomial in x^(1/stretch), for x from 0 to 1."""

    def __init__(self, memory: FadingMemory, length: float, stretch: float, weights: Array) -> None:
        self.memory, self.length, self.stretch, self.weights = memory, length, stretch, weights
        self.sources, self.fractions = memory.sources, memory.rule.nodes**stretch
        self.local = np.array(
            [
                (memory.bias * (length * self.fractions) ** order * self.fractions**weight)[:, None]
                * damped_integration(memory.rule, order, shift * length, stretch, weight)
                for order, shift, weight in zip(memory.orders, memory.shifts, weights, strict=True)
            ]
        )

    def recall(self, t: Array, state: Array | None, constants_with_one: Array) -> Array:
        memory = self.memory
        values = memory.own.combined(constants_with_one) @ t ** memory.own.powers[:, None]
        if memory.own.coefficients.any():
            values = values * np.exp(-np.outer(memory.shifts, t))
        if state is None:
            return values
        unshifted, damping = self._at_nodes
        return values + (state[..., : len(unshifted)] @ unshifted) * damping

    def advance(self, state: Array | None, values: Array, constants_with_one: Array) -> Array:
        decay, moments = self._update
        polynomials = values[..., self.sources, :] * self.fractions ** -self.weights[:, None]
        gained = (moments @ polynomials[..., None])[..., 0]
        return gained if state is None else gained + state * decay

    @cached_property
    def _at_nodes(self) -> tuple[Array, Array]:
        damping = np.exp(-np.outer(self.memory.shifts * self.length, self.fractions))
        return self.memory.kernel.recall(self.length, self.stretch), damping

    @cached_property
    def _update(self) -> tuple[Array, Array]:
        """By row and mode: what is left of a mode after the panel, and what each of the source's values adds to it."""
        memory, kernel = self.memory, self.memory.kernel
        exponents = (kernel.rates + memory.shifts[:, None]) * self.length
        moments = np.zeros((*exponents.shape, memory.rule.size), exponents.dtype)
        for row, weight in enumerate(self.weights):
            if abs(shift := memory.shifts[row] * self.length) <= GENTLE_RATE:
                # So gentle a factor goes with the source's values, and the ladder's own tables serve.
                unshifted = kernel.update(self.length, self.stretch, weight).moments.T / self.length
                moments[row] = unshifted * np.exp(shift * (self.fractions - 1))
                continue
            used = kernel.weights[row] != 0
            moments[row, used] = exponential_moments(memory.rule, exponents[row, used], self.stretch, weight)
        return np.exp(-exponents), moments * (self.length * kernel.weights[..., None])


class _StiffShare(_FadingShare):
    """On a panel so long that the `stiff` rows, which are single exponentials, forget the past before its first node.

    Exact integrals would tie such a panel to none before it, though the solution may still depend on its past, as that
    of a renewal equation does. So these rows are collocated as w' = source - rate w, which starts from w's last value.
    """

    def __init__(self, memory: FadingMemory, length: float, stiff: Array) -> None:
        super().__init__(memory, length, 1.0, np.zeros(len(memory.rows)))
        # w' is slopes @ (w less its last value), since that difference is x times a polynomial.
        x, identity = self.fractions, np.eye(memory.rule.size)
        slopes = (identity + x[:, None] * memory.rule.slope.T) / (x * length)
        inverses = np.linalg.inv(slopes + memory.shifts[stiff, None, None] * identity)
        self.local[stiff] = memory.bias * inverses
        (_, damping), (decay, moments) = self._at_nodes, self._update
        damping[stiff] = inverses @ slopes.sum(axis=1)
        # The first mode is the whole of such a row, and the last node is the panel's end.
        decay[stiff, 0], moments[stiff, 0] = damping[stiff, -1], self.local[stiff, -1]
