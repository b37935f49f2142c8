"""The linear half of the method: from densities and history to the values of the integrals on a panel."""

import math
from typing import Any

import numpy as np

from fdec.runtime.data.near import near_break
from fdec.runtime.numbers import EPS, Array
from fdec.runtime.panels.memory.interface import Discretisation, Memory, Share
from fdec.runtime.panels.mesh import FIRST_NODE_DIGITS, Panel
from fdec.runtime.panels.rule import Rule
from fdec.runtime.panels.system import Layout
from fdec.runtime.panels.weighted import to_polynomials

FRAMES_KEPT = 128  # lengths lie on a ladder of three to an octave, so this covers twelve decades of them

# The state of each memory. Before the first panel, each is None.
History = list[Any]


def start_stretch(stretch: float, length: float) -> float:
    """The stretch, lowered if the first node, length * node^stretch, would fall below 1e-300."""
    return min(stretch, math.floor((300 + min(0.0, math.log10(length))) / FIRST_NODE_DIGITS))


def _as_slice_if_consecutive(rows: Array) -> "Array | slice":
    """An index for these ascending rows. NumPy follows a slice several times faster than an array."""
    first, last = int(rows[0]), int(rows[-1])
    return slice(first, last + 1) if last - first + 1 == len(rows) else rows


class Integrator:
    """The memories of a system's integrals, for one rule.

    A `bias` next to 1 shows what rounding the inputs does to a solution. It scales every integral and every initial
    value that was rounded, and doubles the margins at the breaks.
    """

    def __init__(self, layout: Layout, rule: Rule, span: float, bias: float = 1.0) -> None:
        self.layout, self.rule, self.span, self.bias = layout, rule, span, bias
        discretisation = Discretisation(layout, rule, span, bias)
        self.memories = [kind(rows, discretisation) for kind, rows in layout.rows_by_memory.items()]
        self.places = [_as_slice_if_consecutive(memory.rows) for memory in self.memories]
        self._keeps_frames = all(memory.is_shift_invariant for memory in self.memories)
        self.takes_stretch = all(memory.takes_stretch for memory in self.memories)
        self._frames: dict[tuple[float, float], Frame] = {}
        self._shares: dict[tuple[Memory, float, float], Share] = {}

    def remember_down_to(self, shortest: float) -> None:
        """Sets up the history. No later panel may have a `fineness` below this."""
        for memory in self.memories:
            memory.remember_down_to(shortest)

    def empty_history(self) -> History:
        return [None] * len(self.memories)

    def combined(self, matrix: Array, history: History) -> History:
        """The history of the family of solutions whose members are `matrix` times those of this one."""
        pairs = zip(self.memories, history, strict=True)
        return [None if state is None else memory.combined(matrix, state) for memory, state in pairs]

    def share(self, memory: Memory, panel: Panel) -> Share:
        """A memory's part in a later panel. Where whole frames cannot be kept, the parts that can be are."""
        if self._keeps_frames or not memory.is_shift_invariant:
            return memory.on_later(panel)
        if (key := (memory, panel.length, panel.stretch)) not in self._shares:
            if len(self._shares) >= FRAMES_KEPT:
                self._shares.clear()
            self._shares[key] = memory.on_later(panel)
        return self._shares[key]

    def frame(self, panel: Panel) -> "Frame":
        if panel.is_start:
            return StartFrame(self, panel)
        if panel.weight:
            return WeightedFrame(self, panel)
        frame = self._frames.get((panel.length, panel.stretch))
        if frame is None:
            if len(self._frames) >= FRAMES_KEPT:
                self._frames.clear()
            frame = Frame(self, panel)
            if self._keeps_frames:
                self._frames[panel.length, panel.stretch] = frame
        return frame


class Frame:
    """The matrices for a panel, put together from each memory's share. `steps` are the nodes' distances into it.

    Arrays of values end in the axes (row, node). They, the history and `constants_with_one`, which is
    (1, *free constants), may all have one more axis in front.
    """

    def __init__(self, integrator: Integrator, panel: Panel) -> None:
        self.integrator, self.layout, self.length = integrator, integrator.layout, panel.length
        self.stretch = panel.stretch
        self.steps = panel.length * integrator.rule.nodes**panel.stretch
        self._assemble([integrator.share(memory, panel) for memory in integrator.memories], None)

    def _assemble(self, shares: list[Share], weights: Array | None) -> None:
        """Finds `response`: row i changes by response[i] @ (the change in its density's polynomial)."""
        layout, size = self.layout, len(self.steps)
        self._shares = list(zip(self.integrator.places, shares, strict=True))
        self.response = np.empty((layout.rows, size, size), layout.kernel_dtype)
        self._stacked = self.response.reshape(-1, size)
        self.response[: layout.densities] = self.integrator.rule.identity
        if weights is not None:
            self.response[: layout.densities] /= weights[: layout.densities, None]
        # A row whose source is an integral too: (row, source, the matrix on the source's values).
        self._links: list[tuple[int, int, Array]] = []
        for memory, (place, share) in zip(self.integrator.memories, self._shares, strict=True):
            self.response[place] = share.local
            for index, source in enumerate(share.sources.tolist()):
                if source >= layout.densities:
                    matrix = share.local[index] if weights is None else share.local[index] * weights[source]
                    self._links.append((int(memory.rows[index]), source, matrix))
        self._links.sort(key=lambda link: link[0])  # every source comes before its row
        for row, source, matrix in self._links:
            self.response[row] = matrix @ self.response[source]

    def times(self, panel: Panel) -> Array:
        """The nodes as distances from the start, kept on the panel's own side of each break point."""
        segment = panel.segment
        into_segment = (self.steps + panel.carry) + panel.offset
        if segment.begin == 0 and segment.last == segment.length:
            return into_segment
        first, last, end = segment.first, segment.last, segment.begin + segment.length
        if self.integrator.bias != 1:
            first, last = 2 * first - segment.begin, 2 * last - end
        t = np.clip(into_segment + segment.begin, first, last)
        if segment.growth_at_end is not None and panel.room - panel.length < panel.offset:
            # A last node lies on the break itself, where the data may be infinite.
            return near_break(t, end, segment.origin, np.minimum(self.steps - panel.room, -EPS * panel.length))
        if segment.growth_at_begin is not None and not segment.follows_jump:
            return near_break(t, segment.begin, segment.origin, into_segment)
        return t

    def weights(self, t: Array) -> "Array | float":
        """The factors that make the rows polynomials in the panel's variable."""
        return 1.0

    def polynomials(self, values: Array) -> Array:
        """The rows times their `weights`. Where they have none this is the same array, and no copy."""
        return values

    def base(self, t: Array, history: History, constants_with_one: Array) -> Array:
        """The rows if the densities were zero on this panel."""
        dtype = np.promote_types(self.response.dtype, constants_with_one.dtype)
        values = np.zeros((*constants_with_one.shape[:-1], self.layout.rows, len(t)), dtype)
        for (rows, share), state in zip(self._shares, history, strict=True):
            recalled = share.recall(t, state, constants_with_one)
            if recalled.dtype != values.dtype:
                values = values.astype(np.promote_types(values.dtype, recalled.dtype), copy=False)
            values[..., rows, :] = recalled
        for row, source, matrix in self._links:
            values[..., row, :] += values[..., source, :] @ matrix.T
        return values

    def spread(self, densities: Array) -> Array:
        """The rows that these densities alone give."""
        if densities.shape[:-1] == (1,):  # a single product is twice as fast as one for each row
            return self._stacked.dot(densities[0]).reshape(self.layout.rows, -1)
        return (self.response @ densities.take(self.layout.density_of_row, axis=-2)[..., None])[..., 0]

    def rounding(self, base: Array, values: Array) -> Array:
        """The size of the rounding errors in the rows, before their equations are solved."""
        sizes = EPS * abs(base)
        for rows, share in self._shares:
            sizes[rows] += share.rounding(values)
        return sizes

    def advance(self, history: History, values: Array, constants_with_one: Array) -> History:
        """The history at the end of the panel, once its rows are known."""
        pairs = zip(self._shares, history, strict=True)
        return [share.advance(state, values, constants_with_one) for (_, share), state in pairs]


class WeightedFrame(Frame):
    """The panel after a jump that makes the densities infinite. As on the first, `spread` takes polynomials."""

    def __init__(self, integrator: Integrator, panel: Panel) -> None:
        self.integrator, self.layout, self.length = integrator, integrator.layout, panel.length
        self.stretch = panel.stretch
        self.steps = panel.length * integrator.rule.nodes**panel.stretch
        self._weights = to_polynomials(self.layout, integrator.rule, panel)
        self._assemble([memory.on_later(panel) for memory in integrator.memories], self._weights)

    def weights(self, t: Array) -> "Array | float":
        return self._weights

    def polynomials(self, values: Array) -> Array:
        return values * self._weights


class StartFrame(Frame):
    """The first panel, where t = length * s^stretch and row i is (t / length)^weights[i] times a polynomial in s.

    The densities that `spread` takes are those polynomials.
    """

    def __init__(self, integrator: Integrator, panel: Panel) -> None:
        self.integrator, self.layout, self.length = integrator, integrator.layout, panel.length
        self.stretch = start_stretch(self.layout.stretch, panel.length)
        fractions = integrator.rule.nodes**self.stretch
        self.steps = panel.length * fractions
        self._weights = fractions ** -self.layout.weights[:, None] if self.layout.has_weights else None
        self._assemble([memory.on_first(panel.length, self.stretch) for memory in integrator.memories], self._weights)

    def weights(self, t: Array) -> "Array | float":
        return 1.0 if self._weights is None else self._weights

    def polynomials(self, values: Array) -> Array:
        return values if self._weights is None else values * self._weights
