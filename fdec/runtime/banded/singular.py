"""Tells a problem with no unique solution, or none that rounding leaves, from one that only grows or cancels."""

import numpy as np

from fdec.errors import IllPosedError
from fdec.runtime.banded.curve import GRID, SharedTables, on_grid
from fdec.runtime.banded.section import Section, rounding
from fdec.runtime.banded.series import Expansion
from fdec.runtime.numbers import EPS, Array

MARGIN = 100  # times the rounding error, within which the conditions count as dependent
TRUSTED = 1e-8  # a value below this share of the largest, about the root of EPS, may be rounding alone
NEARBY = 0.1  # the share of the interval beside a condition over which a mode must have faded
PLAIN_ROUNDING = 1000 * EPS  # changes this small are not looked into, which spares most problems a solve
# On u'' = k (t - c) u', the second term is 0.1 of the first or more once no digit holds. This leaves room for chance.
SLOW_SERIES = 0.03
CANCELLED = 1e-5  # a sum this far below its terms. Higher would miss thin layers, and lower give needless alarms


def refuse_if_singular(section: Section) -> None:
    """Raises if a solution of the homogeneous equation meets the homogeneous conditions, to within rounding."""
    matrix = section.matrix
    if not matrix.extra:
        return
    modes = matrix.null_space
    changes = [_changes(section, mode) for mode in modes.T]
    noise = EPS * np.abs(matrix.dense) @ np.abs(modes)
    noise += np.column_stack([np.abs(matrix.dense @ change).max(axis=1) for change in changes])
    if not matrix.exactly_singular:
        # Changes the size of `noise` can make the small system singular only if this spectral radius nears 1.
        growth = np.abs(matrix.schur_inverse) @ noise
        if not np.isfinite(growth).all() or MARGIN * np.abs(np.linalg.eigvals(growth)).max() < 1:
            return
    scales = np.maximum(noise.max(axis=1, keepdims=True), 1e-300)
    mode = modes @ np.linalg.svd(matrix.schur / scales)[2][-1].conj()
    if _is_trusted(section, mode) and not _fades_before_a_condition(section, mode):
        raise IllPosedError(
            "The problem is singular, and has no unique solution: to within rounding, a function other than zero "
            "satisfies the equation and the conditions with their right-hand sides set to zero.",
            "Change a condition, a coefficient or the interval.",
        )


def rounding_decides(section: Section, samples: Array, shared: SharedTables | None = None) -> bool:
    """Whether rounding, and not the equation, has decided how much of some function the solution holds.

    `samples` are the changes A^-1 E x for rounding errors E in the matrix. They are only the first term of a series in
    A^-1 E, and bound the error only if the next is far smaller. At a turning point it is not: the computed A^-1 is
    about 1/E whatever the true one is, and x tends to be the one function, of many that nearly fit, that E moves least.
    """
    matrix = section.matrix
    if not matrix.extra:
        return False
    sizes = np.abs(samples).max(axis=0)
    if sizes.max() <= PLAIN_ROUNDING * np.abs(section.x).max():
        return False
    first = samples[:, sizes.argmax()]
    second = matrix.solve(rounding(matrix.times(first, sizes=True)).astype(first.dtype))
    values, terms = on_grid(_function(section, np.column_stack([first, second])), shared=shared)
    largest = np.abs(values).max(axis=0)
    # Several bases can stand in for each other, so their coefficients may be undecided though their sum is not.
    cancels = section.equations.q > 1 and largest[0] < CANCELLED * terms.max()
    return bool(largest[1:].max() > SLOW_SERIES * largest[0] and not cancels)


def _changes(section: Section, mode: Array) -> Array:
    errors = rounding(section.matrix.times(mode, sizes=True)).astype(mode.dtype)
    errors[section.matrix.size :] = 0
    return section.matrix.particular(errors)


def _function(section: Section, columns: Array) -> Expansion:
    return section.equations.functions(columns, known=False)


def _is_trusted(section: Section, mode: Array) -> bool:
    """Whether the mode is a function in its own right, and not what is left when its parts cancel."""
    values, sizes = on_grid(_function(section, np.column_stack([mode, _changes(section, mode)])))
    return bool(np.abs(values[:, 1:]).max() + EPS * sizes.max() < TRUSTED * np.abs(values[:, 0]).max())


def _fades_before_a_condition(section: Section, mode: Array) -> bool:
    """Whether a condition misses the mode only because it has decayed there, as exp(-50 t) has at t = 1."""
    context, function = section.equations.context.with_nudges(), _function(section, mode[:, None])
    size, length = np.abs(on_grid(function).values).max(), context.domain.length
    for condition in section.equations.system.conditions:
        for _, t, operator in condition.terms:
            measured = np.abs(on_grid(operator.apply(function, context)).values[:, 0])
            present = measured.max() * length ** operator.reach(context).order > TRUSTED * size
            if present and measured[np.abs(GRID - t / length) < NEARBY].max() < TRUSTED * measured.max():
                return True
    return False
