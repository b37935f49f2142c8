"""What stands in an expression. sympy walks the whole of it for each such question, and these walk it once."""

from collections.abc import Iterable
from functools import lru_cache

import sympy as sp

# Expressions never change, and pass after pass asks the same of them. sympy's own cache keeps as many results.
KEPT = 1000


@lru_cache(KEPT)
def nodes_in(expression: sp.Basic) -> tuple[sp.Expr, ...]:
    """Its distinct subexpressions, from left to right, each before its arguments. It is the first of them itself."""
    found: dict[sp.Expr, None] = {}
    pending = [expression]
    while pending:
        node = pending.pop()
        found[node] = None
        pending += node.args[::-1]
    return tuple(found)


@lru_cache(KEPT)
def nodes_of(expression: sp.Basic, *kinds: type) -> frozenset[sp.Expr]:
    """Its subexpressions of these classes, as sympy's `atoms` gives them."""
    return frozenset([node for node in nodes_in(expression) if isinstance(node, kinds)])


@lru_cache(KEPT)
def symbols_in(expression: sp.Expr) -> frozenset[sp.Symbol]:
    """Its free symbols."""
    return frozenset(expression.free_symbols)


def in_fixed_order(nodes: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The nodes in an order that is the same in every run, as that of a set is not."""
    listed = list(nodes)
    return sorted(listed, key=sp.default_sort_key) if len(listed) > 1 else listed
