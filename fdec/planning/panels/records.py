"""The two kinds of row in the panel method's plan."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from fdec.model.operators.base import Term


@dataclass(frozen=True)
class Density:
    """A row that is solved for. It stands for `meaning`, and is O(t^power) at the start."""

    symbol: sp.Symbol
    power: sp.Expr
    meaning: sp.Expr


@dataclass(frozen=True)
class IntegralRow:
    """The row symbol = sum(start) + I^order[source], which stands for `meaning`.

    The coefficients in `start` are linear in the free constants. Any other `kind` of row in `runtime.panels` has
    another kernel, which its `keywords` describe.
    """

    symbol: sp.Symbol
    order: sp.Expr
    source: sp.Symbol
    start: tuple[Term, ...]
    meaning: sp.Expr
    kind: str = "Integral"
    keywords: tuple[tuple[str, sp.Expr], ...] = ()


def numbered(densities: Sequence[Density], integrals: Sequence[IntegralRow]) -> dict[sp.Symbol, int]:
    """The number of each row, by its symbol. Densities come first."""
    symbols = [*(density.symbol for density in densities), *(row.symbol for row in integrals)]
    return {symbol: index for index, symbol in enumerate(symbols)}
