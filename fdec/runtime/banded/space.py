"""A direct sum of q bases, with their coefficients interleaved."""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fdec.errors import UnsupportedError
from fdec.runtime.banded.block import Block
from fdec.runtime.banded.series import APART, Expansion
from fdec.runtime.numbers import Array


class Space(NamedTuple):
    """The bases with beta in [beta0, beta0 + 1) and alpha in [alpha0, alpha0 + 1), both given in steps of 1/q.

    Coefficient k + q n belongs to degree n of the basis with beta = (beta0 + k) / q.
    """

    q: int
    beta0: int
    alpha0: int

    @property
    def bases(self) -> tuple[tuple[float, int], ...]:
        """(beta, s) for each part."""
        return _bases(self)

    def placed(self, block: Block) -> tuple[int, Block]:
        """The part that holds the block's functions, and the block in that part's basis."""
        steps, part = divmod(round(block.beta * self.q) - self.beta0, self.q)
        return part, block.converted(steps, _bases(self)[part][1])

    def coefficients(self, series: Expansion, slack: float) -> Array:
        """Those of a known function, whose powers below the space's weights must cancel."""
        lowest = self.beta0 / self.q
        series = series.peeled(lowest)
        blocks = list(series.blocks)
        for power in series.powers:
            if power.exponent > lowest - APART:
                steps, part = divmod(round(power.exponent * self.q) - self.beta0, self.q)
                blocks.append(power.as_block(self.bases[part][1] + steps))
            elif not series.can_drop(power, slack):
                raise UnsupportedError(
                    f"The power {power.exponent:g} of the distance from the start does not cancel in the equation.",
                    'Try method="panels", or write the behaviour of the data at the start as explicit powers.',
                )
        columns, degrees = [], 1
        dtype: type = float
        for part, block in map(self.placed, blocks):
            column = block.entries[:, 0] if block.factor == 1 else block.factor * block.entries[:, 0]
            columns.append((part, column))
            degrees, dtype = max(degrees, len(column)), complex if column.dtype.kind == "c" else dtype
        table: Array = np.zeros(self.q * degrees, dtype)
        for part, column in columns:
            view = table[part : self.q * len(column) : self.q]
            view += column
        return table

    def blocks(self, coefficients: Array) -> list[Block]:
        """The functions with these columns of interleaved coefficients."""
        return [Block(beta, s, coefficients[part :: self.q]) for part, (beta, s) in enumerate(self.bases)]

    def __str__(self) -> str:
        names = []
        for k, (_, s) in enumerate(self.bases):
            beta = Fraction(self.beta0 + k, self.q)
            weight = "" if beta == 0 else f"t^{beta} " if beta.denominator == 1 and beta > 0 else f"t^({beta}) "
            names.append(f"{weight}P^({s - beta},{beta})")
        return " + ".join(names if len(names) <= 4 else [*names[:2], "...", names[-1]])


@lru_cache(maxsize=256)
def _bases(space: Space) -> tuple[tuple[float, int], ...]:
    q, beta0, alpha0 = space
    return tuple((beta / q, -(-(beta + alpha0) // q)) for beta in range(beta0, beta0 + q))
