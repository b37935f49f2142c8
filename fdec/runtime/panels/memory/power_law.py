"""The memory of Riemann-Liouville integrals. Its state is the modes of `ladder.Kernel`, by row and rate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels.memory.interface import Discretisation, Memory, Row, Share
from fdec.runtime.panels.memory.ladder import Kernel
from fdec.runtime.panels.mesh import Panel
from fdec.runtime.panels.rule import integration
from fdec.runtime.panels.weighted import row_weights


@dataclass(frozen=True)
class Integral(Row):
    """The row sum(coefficient * t^power) + I^order[row `source`]."""

    @property
    def memory(self) -> type[Memory]:
        return PowerLawMemory

    @property
    def is_power_law(self) -> bool:
        return True

    def log_transform(self, log_s: Array) -> Array:
        return -self.order * log_s


class PowerLawMemory(Memory):
    takes_stretch = True

    def __init__(self, rows: Array, discretisation: Discretisation) -> None:
        super().__init__(rows, discretisation)
        self.own = self.layout.own.selected(rows, self.bias)
        self.inherited = self.layout.inherited.selected(rows, self.bias)
        self._on_unit_panel: dict[float, Array] = {}

    def on_unit_panel(self, stretch: float) -> Array:
        """For each row, the matrix of its integral on a panel of length one."""
        if stretch not in self._on_unit_panel:
            fractions = self.rule.nodes[:, None] ** stretch
            matrices = [integration(self.rule, order, stretch) * fractions**order for order in self.orders.tolist()]
            self._on_unit_panel[stretch] = np.array(matrices)
        return self._on_unit_panel[stretch]

    def remember_down_to(self, shortest: float) -> None:
        self.kernel = Kernel(self.orders, self.span, shortest, self.rule)
        self.kernel.weights *= self.bias

    def on_first(self, length: float, stretch: float) -> Share:
        return _FirstShare(self, length, stretch)

    def on_later(self, panel: Panel) -> Share:
        return _WeightedShare(self, panel) if panel.weight else _LaterShare(self, panel.length, panel.stretch)


class _FirstShare(Share):
    """A chain of integrals is taken in one step from its anchor, which keeps the digits of t^2 as t nears zero."""

    def __init__(self, memory: PowerLawMemory, length: float, stretch: float) -> None:
        self.memory, self.length, self.stretch = memory, length, stretch
        layout, rule = memory.layout, memory.rule
        self.fractions = rule.nodes**stretch
        self.sources = layout.anchors[memory.rows]
        self.local = np.empty((len(memory.rows), rule.size, rule.size))
        orders, weights = layout.order_from_anchor.take(memory.rows), layout.weights.take(self.sources)
        for local, order, weight in zip(self.local, orders.tolist(), weights.tolist(), strict=True):
            factors = memory.bias * (length * self.fractions) ** order
            factors = factors * self.fractions**weight if weight else factors
            np.multiply(factors[:, None], integration(rule, order, stretch, weight), out=local)

    def recall(self, t: Array, state: None, constants_with_one: Array) -> Array:
        table = self.memory.inherited
        return table.combined(constants_with_one) @ (self.length * self.fractions) ** table.powers[:, None]

    def advance(self, state: None, values: Array, constants_with_one: Array) -> Array:
        memory, kernel = self.memory, self.memory.kernel
        sources = values.take(memory.sources, axis=-2)
        modes = np.empty((*values.shape[:-2], *kernel.weights.shape), values.dtype)
        weights = memory.layout.weights[memory.sources]
        for weight in (distinct := set(weights.tolist())):
            chosen = weights == weight if len(distinct) > 1 else slice(None)
            polynomials = sources[..., chosen, :] * self.fractions**-weight if weight else sources[..., chosen, :]
            modes[..., chosen, :] = kernel.gains(polynomials, self.length, self.stretch, weight)
        modes *= kernel.weights
        # The constant term joins the mode of rate zero, so that a row can decay far below it and keep its digits.
        modes[..., 0] += memory.own.combined(constants_with_one)[..., 0]
        return modes


class _LaterShare(Share):
    def __init__(self, memory: PowerLawMemory, length: float, stretch: float) -> None:
        self.memory, self.length, self.stretch, self.sources = memory, length, stretch, memory.sources
        self.local = memory.on_unit_panel(stretch) * (memory.bias * length**memory.orders)[:, None, None]
        self._at_nodes = memory.kernel.recall(length, stretch)

    def recall(self, t: Array, state: Array, constants_with_one: Array) -> Array:
        history, own = state[..., : len(self._at_nodes)] @ self._at_nodes, self.memory.own
        if len(own.powers) > 1:
            history += own.combined(constants_with_one)[..., 1:] @ t ** own.powers[1:, None]
        return history

    def advance(self, state: Array, values: Array, constants_with_one: Array) -> Array:
        decay, moments, gains = self._update
        modes = values.take(self.sources, axis=-2) @ moments
        modes *= gains
        modes += state * decay
        modes += state
        return modes

    @cached_property
    def _update(self) -> tuple[Array, Array, Array]:
        """modes += modes * decay + gains * (values @ moments)."""
        decay, moments, factors = self.memory.kernel.factored_update(self.length, self.stretch)
        return decay, moments, self.memory.kernel.weights * factors


class _WeightedShare(_LaterShare):
    def __init__(self, memory: PowerLawMemory, panel: Panel) -> None:
        super().__init__(memory, panel.length, panel.stretch)
        self.fractions = memory.rule.nodes**panel.stretch
        self.weights = row_weights(memory.layout, panel.weight)[self.sources]
        for index, (order, weight) in enumerate(zip(memory.orders, self.weights, strict=True)):
            factors = memory.bias * self.length**order * self.fractions ** (order + weight)
            self.local[index] = factors[:, None] * integration(memory.rule, order, self.stretch, weight)

    def advance(self, state: Array, values: Array, constants_with_one: Array) -> Array:
        kernel, modes = self.memory.kernel, np.empty(state.shape, np.result_type(state, values))
        for index, (source, weight) in enumerate(zip(self.sources, self.weights, strict=True)):
            decay, moments = kernel.update(self.length, self.stretch, weight)
            modes[..., index, :] = (values[..., source, :] * self.fractions**-weight) @ moments
        return modes * kernel.weights + state * decay + state
