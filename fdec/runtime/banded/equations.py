"""A system as infinitely many linear equations, and their finite sections.

The unknowns are the multiples c_j of the free terms, then the interleaved coefficients of the rest w.
"""

import math
from typing import Any

import numpy as np

from fdec.errors import ArgumentError, IllPosedError, UnsupportedError
from fdec.runtime.banded.block import Block
from fdec.runtime.banded.limits import (
    COEFFICIENT_SAMPLES,
    FORCING_SAMPLES,
    MOST_PATHS,
    MOST_SECONDS,
    common_denominator,
)
from fdec.runtime.banded.matrix import AlmostBanded, Band
from fdec.runtime.banded.operators import AssemblyContext, Reach
from fdec.runtime.banded.series import Expansion, Power
from fdec.runtime.banded.space import Space
from fdec.runtime.banded.system import Condition, System
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import EPS, Array, plain

CHUNK = 2**14  # degrees times diagonals assembled at a time, so that the work stays in the cache
UNIT = Expansion([Power(0.0, 1.0, 1.0)], [])

Placed = list[tuple[int, int, Block]]  # row, column and block, as Band.add_block takes them


class Equations:
    """All that does not depend on the number of coefficients."""

    def __init__(self, system: System, domain: Domain, probes: Array, quick_try: bool) -> None:
        start, operator = system.start, system.operator
        if len(system.conditions) != len(start.free):
            raise ArgumentError("The conditions do not match the free terms.", "Give one condition for each.")
        self.system, self.extra = system, len(start.free)
        self.context, reach = _setting_and_reach(system, domain, probes, quick_try)
        context, self.q = self.context, self.context.q
        self.cost = reach.cost(self.q)
        self.domain, self.range = _spaces(self.q, start.rest, reach)

        self.known = Expansion.of_powers(start.known, domain.length)
        free = [Expansion.of_powers(terms, domain.length) for terms in start.free]
        # Pivoting compares columns, so the free terms are scaled to the size of a basis function.
        self.free_scales = [1 / max(power.size for power in series.powers) for series in free]
        self.free = [series.scaled(scale) for series, scale in zip(free, self.free_scales, strict=True)]
        self.right = self._residual(self.known, context)
        self.free_columns = [
            np.trim_zeros(self.range.coefficients(operator.apply(series, context), context.slack), "b")
            for series in self.free
        ]
        self.values = [plain(c.value) - np.sum(self._measured(c, self.known, context)) for c in system.conditions]
        self.free_rows = [
            [self._weight(c, j) + self._measured(c, series, context) for j, series in enumerate(self.free)]
            for c in system.conditions
        ]

    def section(self, n: int) -> tuple[AlmostBanded, Array]:
        """The factored matrix and the right-hand side, with n coefficients in each basis."""
        size = self.q * n
        step = max(64, CHUNK // (self.cost.lower // self.q + 2)) if self.cost.banded else n
        placed = self._placed(range(min(n, step)))
        dense = [
            self._condition_row(c, free, n) for c, free in zip(self.system.conditions, self.free_rows, strict=True)
        ]
        arrays = [self.right, *self.free_columns, *dense]
        numbers = [*self.values, *[power.coefficient for power in self.known.powers]]
        for _, _, block in placed:
            arrays.append(block.entries)
            numbers.append(block.factor)
        dtype = complex if isinstance(sum(numbers), complex) or "c" in [a.dtype.kind for a in arrays] else float

        band = Band(size, self.extra, *self._extent(placed, size), dtype)
        for j, values in enumerate(self.free_columns):
            band.add_column(j, values)
        for first in range(0, n, step):
            for row, column, block in self._placed(range(first, min(n, first + step))) if first else placed:
                band.add_block(block, row, column, self.q, first)
        matrix = AlmostBanded(band, np.array(dense, dtype).reshape(self.extra, size + self.extra))
        return matrix, self._stacked(self.right, self.values, size, dtype)

    def bandwidths(self) -> tuple[int, int]:
        """Lower and upper, of the operator on w. A lower-banded one has no upper limit, and gives that of n = 32."""
        offsets = [
            offset for row, column, block in self._placed(range(32)) for offset in self._offsets(row, column, block)
        ]
        return max(0, self.extra - min(offsets)), max(0, max(offsets) - self.extra)

    def functions(self, x: Array, known: bool = True) -> Expansion:
        """The functions that the columns of x stand for. If `known`, the first includes the known terms."""
        first = np.zeros(x.shape[1])
        first[0] = 1
        powers = [Power(p.exponent, p.coefficient * first, p.size) for p in self.known.powers if known]
        for j, series in enumerate(self.free):
            powers += [Power(p.exponent, p.coefficient * x[j], p.size * abs(x[j, 0])) for p in series.powers]
        return Expansion(powers, self.domain.blocks(x[self.extra :]))

    def nudged_residual(self, x: Array) -> Array:
        """What x leaves of the equations when the data, the weights and the points are off by their likely errors."""
        context, u = self.context.with_nudges(), Expansion(self.known.powers, self.domain.blocks(x[self.extra :, None]))
        for series, c in zip(self.free, x[: self.extra].tolist(), strict=True):
            u = u.plus(series.scaled(c))
        values = [
            plain(c.value) - self._measured(c, u, context) - sum(self._weight(c, j) * x[j] for j in range(self.extra))
            for c in self.system.conditions
        ]
        return self._stacked(self._residual(u, context), values, len(x) - self.extra, x.dtype)

    def _residual(self, u: Expansion, context: AssemblyContext) -> Array:
        excess = self.system.operator.apply(u, context)
        if self.system.forcing:
            forcing = self.system.forcing.apply(UNIT, context)
            excess = excess.plus(forcing.scaled(EPS / 2 - 1 if context.nudged else -1.0))
        return 0.0 - self.range.coefficients(excess, context.slack)

    def _stacked(self, right: Array, values: list[Any], size: int, dtype: Any) -> Array:
        stacked = np.zeros(size + self.extra, dtype)
        stacked[: min(size, len(right))] = right[:size]
        if values:
            stacked[size:] = np.hstack(values)
        return stacked

    def _placed(self, degrees: range) -> Placed:
        """The images of the basis functions of these degrees, in the range's bases."""
        placed = []
        for column, (beta, s) in enumerate(self.domain.bases, self.extra):
            basis = Expansion([], [Block.identity(beta, s, degrees)], known=False)
            for block in self.system.operator.apply(basis, self.context).blocks:
                row, converted = self.range.placed(block)
                placed.append((row, column, converted))
        return placed

    def _offsets(self, row: int, column: int, block: Block) -> tuple[int, int]:
        """The least and greatest j - i among the entries of a block that starts at degree 0."""
        width = block.entries.shape[1]
        lowest = 1 - width if block.lowest is None else block.lowest
        return column - row - self.q * (block.all_degrees - width), column - row - self.q * lowest

    def _extent(self, placed: Placed, size: int) -> tuple[int, int]:
        """The bandwidths of the section, with the free columns in front."""
        offsets = [0, self.extra, *(j + 1 - len(values) for j, values in enumerate(self.free_columns))]
        offsets += [offset for row, column, block in placed for offset in self._offsets(row, column, block)]
        upper = max(offsets) if self.cost.banded else math.inf
        return min(-min(offsets), size - 1), int(min(upper, size + self.extra - 1))

    def _weight(self, condition: Condition, j: int) -> complex:
        return plain(condition.free[j]) * self.free_scales[j] if len(condition.free) else 0.0

    def _measured(self, condition: Condition, u: Expansion, context: AssemblyContext) -> Any:
        """The sum of the condition's terms, for each function in `u`."""
        length = context.domain.length * (1 + EPS if context.nudged else 1)
        return sum(plain(w) * operator.apply(u, context).at(t / length) for w, t, operator in condition.terms)

    def _condition_row(self, condition: Condition, free: list[Any], n: int) -> Array:
        reaches = [operator.reach(self.context) for _, _, operator in condition.terms]
        if not all(reach.cost(1).allows(n, MOST_SECONDS / self.q) for reach in reaches if reach.paths):
            raise UnsupportedError(
                f"A condition's coefficients are too costly with n = {n}.", 'Use a smaller n, or method="panels".'
            )
        bases = [Expansion([], [Block.identity(beta, s, range(n))], known=False) for beta, s in self.domain.bases]
        parts = [self._measured(condition, basis, self.context) + np.zeros(n) for basis in bases]
        return np.hstack([*free, np.column_stack(parts).ravel()])


def _setting_and_reach(system: System, domain: Domain, probes: Array, quick_try: bool) -> tuple[AssemblyContext, Reach]:
    """Approximates the data, which may reveal roots that were not declared, and so settles q."""
    start, operator, forcing = system.start, system.operator, system.forcing
    exponents = [start.rest, *operator.exponents(), *(p for terms in (start.known, *start.free) for _, p in terms)]
    exponents += forcing.exponents() if forcing else ()
    context = AssemblyContext(domain, probes, quick_try, common_denominator(exponents, quick_try), COEFFICIENT_SAMPLES)
    reach = operator.reach(context)
    if not reach.paths:
        raise IllPosedError(
            "The problem is singular, and has no unique solution: every term that holds the unknown is zero.",
            "Give one of them a coefficient that is not.",
        )
    context.most_samples = FORCING_SAMPLES
    if max(reach.paths, forcing.reach(context).paths if forcing else 0) > MOST_PATHS:
        raise UnsupportedError("The operators are nested too deeply.", 'Use method="panels".')
    if found := [exponent for split in context.splits.values() for exponent, _ in split.parts if exponent]:
        context.q = common_denominator([1 / context.q, *found], quick_try)
    return context, reach


def _spaces(q: int, rest: float, reach: Reach) -> tuple[Space, Space]:
    """The operator's domain and range.

    In the domain alpha starts in (-1, 0], where coefficients are the size of values, and the top derivative raises it,
    as in the ultraspherical method. Making alpha + beta whole in the first basis gives the narrowest band.
    """
    beta0, order = round(q * rest), round(q * reach.order)
    alpha0 = -(beta0 % q)
    while alpha0 + beta0 < 0 or alpha0 + order <= -q:
        alpha0 += q
    image = Space(q, beta0 + round(q * reach.lowest), alpha0 + order)
    if min(beta0, image.beta0, image.beta0 + image.alpha0) <= -q:
        raise UnsupportedError("A term of the equation is not integrable at the start.", 'Try method="panels".')
    return Space(q, beta0, alpha0), image
