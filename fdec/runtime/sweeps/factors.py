"""The Jacobians of all members on one panel. Neighbours whose slopes are nearly equal share one factorisation.

Newton's method does not need the exact Jacobian: with one that is off by a small share, each step leaves that share of
the error. With a shared inverse, a step costs a member far less than a factorisation would.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import get_lapack_funcs

from fdec.runtime.numbers import Array
from fdec.runtime.panels.collocation import TINY
from fdec.runtime.panels.integrator import Frame
from fdec.runtime.sweeps.family import Family

INVERTED_FROM = 6  # members: an inverse costs three factorisations, and then serves many for the price of one
# A determinant may change by this many times the leeway, since it is the product of all the modes. On the systems of
# benchmarks/sweeps.py it then seldom parts neighbours, and no mode of a borrower is off by more than about a fifth.
DETERMINANT_SLACK = 4
SYMBOL_NODES = slice(7, None, 8)  # where determinants are taken
SYMBOL_ANGLE = np.pi / 4  # of s. Few problems have a mode there, at which the determinant would vanish


class Factors:
    """Solves with the Jacobians of the members that are `chosen`. The others get zeros.

    A member borrows from one whose slopes differ from its own by at most the share `leeway`. That share is its `gap`.
    `count` is the number of factorisations.
    """

    def __init__(self, family: Family, frame: Frame, slopes: Array, chosen: Array, leeway: float) -> None:
        self.chosen = None if len(chosen) == family.size else chosen
        slopes = slopes if self.chosen is None else slopes.take(chosen, axis=2)
        shares = np.maximum(_block_changes(family, frame, slopes), _determinant_changes(family, frame, slopes))
        places = np.concatenate([[0], np.cumsum(np.fmin(shares, 1.0))])
        firsts = np.flatnonzero(np.diff(places // leeway, prepend=-1)) if leeway else np.arange(len(chosen))
        ends = np.append(firsts[1:], len(chosen))
        lenders = np.minimum(np.searchsorted(places, (places[firsts] + places[ends - 1]) / 2), ends - 1).clip(firsts)
        self.count = len(lenders)
        self.gaps = np.zeros(family.size)
        self.gaps[chosen] = abs(places - np.repeat(places[lenders], ends - firsts))
        matrices = _matrices(family, frame, slopes.take(lenders, axis=2))
        factor, substitute, invert = get_lapack_funcs(("getrf", "getrs", "getri"), (matrices,))
        self._runs: list[tuple[slice, Callable[[Array], Array]]] = []
        for first, end, matrix in zip(firsts.tolist(), ends.tolist(), matrices, strict=True):
            # Factoring the transpose keeps the pivots free of how each equation is scaled.
            factors, pivots, singular = factor(matrix.T, overwrite_a=True)
            if end - first >= INVERTED_FROM and not singular:
                self._runs.append((slice(first, end), invert(factors, pivots, overwrite_lu=True)[0].T.__matmul__))
            else:
                self._runs.append((slice(first, end), partial(_substituted, substitute, factors, pivots)))

    def solve(self, right: Array) -> Array:
        """The densities' polynomials that change the residuals by `right`."""
        columns = right.reshape(-1, right.shape[2])
        columns = columns if self.chosen is None else columns.take(self.chosen, axis=1)
        solved = np.concatenate([solver(columns[:, run]) for run, solver in self._runs], axis=1)
        if self.chosen is None:
            return np.ascontiguousarray(solved).reshape(right.shape)
        result = np.zeros_like(right)
        result[:, :, self.chosen] = solved.reshape(*right.shape[:2], -1)
        return result


def _substituted(substitute: Callable[..., tuple[Array, int]], factors: Array, pivots: Array, right: Array) -> Array:
    return substitute(factors, pivots, right, 1)[0]


def _block_changes(family: Family, frame: Frame, slopes: Array) -> Array:
    """From each member to the next, the largest change in a row of a block of the matrix, as a share of that row.

    A block is one equation by one density, so the scales of the unknowns and of the equations play no part.
    """
    reaches = np.add.reduce(abs(frame.response), axis=2).take(family.rows_of_entries, axis=0)[..., None]
    changes, sizes = (
        family.into_blocks @ (abs(each) * reaches).reshape(len(slopes), -1)
        for each in (slopes[..., 1:] - slopes[..., :-1], slopes[..., 1:])
    )
    return (changes / (sizes + TINY)).reshape(len(changes) * slopes.shape[1], -1).max(axis=0)


def _determinant_changes(family: Family, frame: Frame, slopes: Array) -> Array:
    """From each member to the next, how far the modes move, as a share that compares with `_block_changes`.

    Large slopes may cancel, as in x' = -K (x - y) - a x and y' = K (x - y). Blocks that differ by a millionth then hide
    a slow mode that differs a thousandfold, and steps by a neighbour's Jacobian are so tiny that they look converged.
    That shows in the determinant of the equations for a mode exp(s t), where 1/|s| is about the way into the panel.
    """
    layout, slopes = family.layout, slopes[:, SYMBOL_NODES]
    gains = frame.response[:, SYMBOL_NODES].sum(axis=2) * np.exp(-1j * SYMBOL_ANGLE * layout.total_order)[:, None]
    symbols = np.zeros((*slopes.shape[1:], layout.densities, layout.densities), complex)
    for slope, (equation, row) in zip(slopes, family.system.pattern, strict=True):
        symbols[..., equation, layout.density_of_row[row]] += slope * gains[row, :, None]
    if layout.densities == 1:
        ratios = symbols[:, 1:, 0, 0] / symbols[:, :-1, 0, 0]
    else:
        phases, logarithms = np.linalg.slogdet(symbols)
        ratios = phases[:, 1:] / phases[:, :-1] * np.exp(np.diff(logarithms))
    return abs(ratios - 1).max(axis=0) / DETERMINANT_SLACK


def _matrices(family: Family, frame: Frame, slopes: Array) -> Array:
    """By member, the derivative of the residuals by the densities."""
    count, (_, nodes, members) = family.layout.densities, slopes.shape
    matrices, node = np.zeros((members, count, nodes, count, nodes), family.dtype), np.arange(nodes)
    for slope, (equation, row) in zip(slopes, family.system.pattern, strict=True):
        block = matrices[:, equation, :, family.layout.density_of_row[row]]
        if row < count:
            block[:, node, node] += slope.T * frame.response[row].diagonal()
        else:
            block += np.einsum("nm,nk->mnk", slope, frame.response[row])
    return matrices.reshape(members, count * nodes, -1)
