"""The memory of integrals whose kernel is a power times a damped cosine or sine.

Each is a combination of the fading integrals with the rates k - i w and k + i w, and is real if all else is.
"""

from dataclasses import dataclass, field
from typing import Any, ClassVar, cast

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels.memory.fading import Fading, FadingMemory, check_rate
from fdec.runtime.panels.memory.interface import Discretisation, Memory, Row, Share
from fdec.runtime.panels.mesh import Panel


@dataclass(frozen=True)
class _Ringing(Row):
    rate: complex = field(kw_only=True)
    frequency: complex = field(kw_only=True)

    factors: ClassVar[tuple[complex, complex]]  # of exp(i w z) and exp(-i w z)

    def __post_init__(self) -> None:
        check_rate(self.rate)
        check_rate(self.frequency)

    @property
    def parts(self) -> list[Fading]:
        return [Fading(self.order, self.source, rate=self.rate - sign * 1j * self.frequency) for sign in (1, -1)]

    @property
    def memory(self) -> type[Memory]:
        return RingingMemory

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self.rate + self.frequency))

    @property
    def longest_panel(self) -> float:
        return min(part.longest_panel for part in self.parts)

    @property
    def longest_after_break(self) -> float:
        return min(part.longest_after_break for part in self.parts)

    def log_transform(self, log_s: Array) -> Array:
        first, second = (part.log_transform(log_s) for part in self.parts)
        difference = self.factors[1] * np.expm1(second - first)
        return first + np.log(sum(self.factors) + difference)


@dataclass(frozen=True)
class Cosine(_Ringing):
    """The integral of row `source` against z^(order - 1) exp(-rate z) cos(frequency z) / gamma(order)."""

    factors = (0.5, 0.5)


@dataclass(frozen=True)
class Sine(_Ringing):
    """The integral of row `source` against z^(order - 1) exp(-rate z) sin(frequency z) / gamma(order)."""

    factors = (-0.5j, 0.5j)


class RingingMemory(Memory):
    """Its state is those of two fading memories, and whether the sources have been real."""

    takes_stretch = True

    def __init__(self, rows: Array, discretisation: Discretisation) -> None:
        super().__init__(rows, discretisation)
        integrals = [cast(_Ringing, self.layout.integrals[row - self.layout.densities]) for row in rows]
        self.factors = np.array([integral.factors for integral in integrals]).T
        self.is_real = not any(integral.is_complex for integral in integrals)
        self.parts = [FadingMemory(rows, discretisation) for _ in range(2)]
        for index, part in enumerate(self.parts):
            part.shifts = np.array([integral.parts[index].rate for integral in integrals]) * self.bias

    def remember_down_to(self, shortest: float) -> None:
        for part in self.parts:
            part.remember_down_to(shortest)

    def on_first(self, length: float, stretch: float) -> Share:
        return _RingingShare(self, [part.on_first(length, stretch) for part in self.parts])

    def on_later(self, panel: Panel) -> Share:
        return _RingingShare(self, [part.on_later(panel) for part in self.parts])

    def combined(self, matrix: Array, state: Any) -> Any:
        modes, is_real = state
        return [np.tensordot(matrix, each, 1) for each in modes], is_real and not np.iscomplexobj(matrix)


class _RingingShare(Share):
    def __init__(self, memory: RingingMemory, parts: list[Share]) -> None:
        self.memory, self.parts, self.sources = memory, parts, memory.sources
        local = memory.factors[0, :, None, None] * parts[0].local + memory.factors[1, :, None, None] * parts[1].local
        self.local = local.real if memory.is_real else local

    def recall(self, t: Array, state: Any, constants_with_one: Array) -> Array:
        modes, is_real = state or ([None, None], True)
        first, second = (part.recall(t, own, constants_with_one) for part, own in zip(self.parts, modes, strict=True))
        values = self.memory.factors[0, :, None] * first + self.memory.factors[1, :, None] * second
        return values.real if is_real and self.memory.is_real else values

    def advance(self, state: Any, values: Array, constants_with_one: Array) -> Any:
        modes = state[0] if state else [None, None]
        advanced = [part.advance(own, values, constants_with_one) for part, own in zip(self.parts, modes, strict=True)]
        return advanced, not np.iscomplexobj(values)
