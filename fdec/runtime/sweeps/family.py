"""The equations of all members at once. Arrays have the axes (row, node, member)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fdec.runtime.numbers import EPS, Array, is_rounded, scatter
from fdec.runtime.panels.integrator import Frame, History, Integrator
from fdec.runtime.panels.solver import Run
from fdec.runtime.panels.system import Conditions, Layout, System
from fdec.runtime.sweeps.columns import Function, in_columns, in_turn
from fdec.runtime.sweeps.member import FUNCTIONS, Member

SAME = 1e-13  # of a function's largest value: numpy rounds the powers and functions of arrays and numbers differently


class Family:
    """Members that are akin. Their start values are the free constants of one `layout`."""

    def __init__(self, members: Sequence[Member], parent: "Family | None" = None) -> None:
        self.members, self.size = members, len(members)
        powers = sorted({power for member in members for power in member.system.powers})
        # The first member's solve, with a first panel that suits them all. It serves for what they have in common.
        self.run: Run = parent.run if parent else members[0].run_of(replace(members[0].system, powers=powers))
        self.system: System = self.run.system
        self.dtype = self.run.collocation.dtype
        self.layout: Layout = parent.layout if parent else _with_free_start(self.system)
        self.constants_with_one = np.array([[1.0, *member.start_values] for member in members])
        self._takes_columns: bool = parent._takes_columns if parent else self._columns_serve()
        self._functions: dict[str, Function] = {}
        # For each entry of the Jacobian: its row, and a 1 in the block, of an equation by a density, that it is in.
        equations, self.rows_of_entries = np.array(self.system.pattern).T
        blocks = equations * self.layout.densities + self.layout.density_of_row[self.rows_of_entries]
        self.into_blocks = (np.unique(blocks)[:, None] == blocks).astype(float)

    def part(self, chosen: Array) -> "Family":
        """The family of the members with these ascending indices."""
        return self if len(chosen) == self.size else Family([self.members[index] for index in chosen], self)

    def integrator(self, nodes: int | None = None, bias: float = 1.0) -> Integrator:
        """As that of a single solve. The bias of the start values is left to `start`."""
        single = self.run.integrator(nodes, bias) if nodes else self.run.integrator()
        return Integrator(self.layout, single.rule, single.span, bias)

    def start(self, bias: float) -> Array:
        """`constants_with_one`, with those that were rounded scaled by the bias."""
        return np.where(is_rounded(self.constants_with_one), bias, 1) * self.constants_with_one

    def function(self, name: str) -> Function:
        """One of the system's `FUNCTIONS`, for all members."""
        if name not in self._functions:
            own = [getattr(member.system, name) for member in self.members]
            self._functions[name] = in_columns(own) if self._takes_columns else in_turn(own)
        return self._functions[name]

    def evaluated(self, name: str, t: Array, values: Array) -> Array:
        return self.stacked(self.function(name)(t[:, None], values), len(t))

    def stacked(self, rows: Sequence[Any], nodes: int) -> Array:
        """What a generated function returns, as one array: some of its rows are the same for all nodes or members."""
        stacked = np.empty((len(rows), nodes, self.size), self.dtype)
        for index, row in enumerate(rows):
            stacked[index] = row
        return stacked

    def slopes(self, t: Array, values: Array) -> Array:
        """The Jacobian's entries. As in a single solve, one that is not finite counts as zero."""
        slopes = self.evaluated("jacobian", t, values)
        if not (self.system.linear or np.isfinite(slopes.sum())):
            slopes[~np.isfinite(slopes)] = 0
        return slopes

    def linearised(self, slopes: Array, change: Array) -> Array:
        """How the residuals follow a change in the rows."""
        effect = np.zeros((self.layout.densities, *slopes.shape[1:]), np.result_type(slopes, change))
        for slope, (equation, row) in zip(slopes, self.system.pattern, strict=True):
            effect[equation] += slope * change[row]
        return effect

    @cached_property
    def on_densities(self) -> Array:
        """By row, 1 for a density and 0 for an integral, with axes for the nodes and the members."""
        return (np.arange(self.layout.rows) < self.layout.densities).astype(float)[:, None, None]

    def base(self, frame: Frame, t: Array, history: History, start: Array) -> Array:
        """The rows if the densities were zero on this panel."""
        return np.ascontiguousarray(members_last(frame.base(t, history, start)), self.dtype)

    def spread(self, frame: Frame, densities: Array) -> Array:
        """The rows that these densities alone give."""
        return product(frame.response, densities.take(self.layout.density_of_row, axis=0))

    def agrees(self, t: Array, values: Array) -> Array:
        """By member, whether its own function gives the residuals that the family's does."""
        own = np.empty((self.size, self.layout.densities, len(t)), self.dtype)
        for results, member, rows in zip(own, self.members, members_first(values), strict=True):
            for index, residual in enumerate(member.system.residuals(t, rows)):
                results[index] = residual
        terms = self.linearised(abs(self.slopes(t, values)), abs(values)).max(axis=1)
        return (abs(members_last(own) - self.evaluated("residuals", t, values)).max(axis=1) <= 64 * EPS * terms).all(
            axis=0
        )

    def _columns_serve(self) -> bool:
        """Whether the functions take arrays for their constants, and then give what three members' own ones do."""
        t = self.run.scan.domain.length * np.array([0.13, 0.37, 0.62, 0.91])
        values = np.empty((self.layout.rows, len(t), self.size), self.dtype)
        values[:] = 0.6 + 0.3 * scatter(values[..., 0].size).reshape(-1, len(t), 1)
        for name in FUNCTIONS:
            own = [getattr(member.system, name) for member in self.members]
            if own[0] is None:
                continue
            try:
                together = self.stacked(in_columns(own)(t[:, None], values), len(t))
            except Exception:  # such as a built-in function whose order must be one number
                return False
            for index in (0, self.size // 2, self.size - 1):
                alone = self.run.collocation.stacked(own[index](t, values[..., index]), len(t))
                sizes = np.fmax.reduce(abs(alone), axis=1, keepdims=True)
                if (abs(together[..., index] - alone) > SAME * sizes).any():
                    return False
        return True


def product(matrices: Array, values: Array) -> Array:
    """matrices @ values. A real matrix takes complex values as twice as many real ones, which is much faster."""
    if matrices.dtype.kind == "f" and values.dtype.kind == "c":
        return (matrices @ np.ascontiguousarray(values).view(float)).view(complex)
    return matrices @ values


def members_first(values: Array) -> Array:
    """With the axes (member, row, node), as frames and memories take a family."""
    return values.transpose(2, 0, 1)


def members_last(values: Array) -> Array:
    return values.transpose(1, 2, 0)


def weights_of(frame: Frame, t: Array) -> "Array | None":
    """The factors that make the rows polynomials, with an axis for the members. None if they are so already."""
    weights = np.asarray(frame.weights(t))
    return weights[..., None] if (weights != 1).any() else None


def _with_free_start(system: System) -> Layout:
    """The layout with a free constant in place of the coefficient of each start term."""
    integrals, count = [], 0
    for row in system.integrals:
        free = [(count + index, 1.0, power) for index, (_, power) in enumerate(row.start)]
        integrals.append(replace(row, start=(), free=free))
        count += len(free)
    return Layout(replace(system, integrals=integrals, conditions=Conditions(count, (), lambda _: (), lambda _: ())))
