"""What break points do to the error estimate: their places are rounded, and the solution may be infinite there."""

import numpy as np

from fdec.runtime.numbers import EPS, Array, is_rounded
from fdec.runtime.panels.mesh import BESIDE_BREAK
from fdec.runtime.panels.piecewise import Grid, Piecewise

NEAREST_TO_ZERO = 1e-200  # of a segment: floats crowd without limit at a break at zero, and panels cannot follow
UNBOUNDED = 1e4  # a function that is this many times larger beside a break than elsewhere counts as infinite there
STILL_RISING = 1.2  # so does one that gains this factor nearer to the break than any position lies


def with_breaks(function: Piecewise, values: Array, errors: Array, sizes: Array) -> tuple[Array, Array]:
    """The errors and the largest values by panel, allowing for the breaks. `values` are by panel and node."""
    grid = function.grid
    origins, begins, offsets, _, lengths = grid.columns
    if not begins[-1] and not grid.approaches:
        return errors, sizes
    widths, destinations = np.array([(panel.segment.length, panel.segment.destination) for panel in grid.mesh]).T
    # How far each panel reaches from the break before it, and from a sharp break after it.
    after = np.where(begins > 0, offsets + lengths, np.inf)
    before = np.array([np.inf if panel.segment.growth_at_end is None else panel.room for panel in grid.mesh])
    ends_at_break = before <= lengths
    holds_no_position = after < np.maximum(0.6 * EPS * abs(origins), NEAREST_TO_ZERO * widths)
    holds_no_position |= (before < EPS / 4 * abs(destinations)) & ~ends_at_break
    holds_no_position[function.infinite_ends] = True
    is_beside_break = np.minimum(after, before) < BESIDE_BREAK * widths

    elsewhere = sizes[~is_beside_break].max(initial=0)
    is_unbounded = len(function.infinite_ends) or sizes.max() > UNBOUNDED * elsewhere
    is_unbounded = is_unbounded or sizes.max() > STILL_RISING * sizes[~holds_no_position].max(initial=0)
    if is_unbounded:
        values = values * np.minimum(1, elsewhere / np.maximum(sizes, 1e-300))[:, None]
    errors = np.where(holds_no_position, 0, errors + _from_rounded_breaks(grid, values))
    if not is_unbounded:
        return errors, sizes
    # There the error is relative to the value, and the size is that elsewhere. What lies on a panel that touches the
    # break may be an impulse, which no values can show.
    touches_break = holds_no_position & ((offsets == 0) | ends_at_break)
    impulses = (sizes * lengths)[touches_break].sum() / grid.times[-1, -1]
    errors[~is_beside_break] += impulses if elsewhere else np.inf
    return errors * np.minimum(1, elsewhere / np.maximum(sizes, 1e-300)), np.minimum(sizes, elsewhere)


def _from_rounded_breaks(grid: Grid, values: Array) -> Array:
    """The error that comes of rounding the break points, on each panel.

    Rounding its ends changes the width of a segment by some share, and so changes by that share what the function
    gains across it. That matters for a narrow pulse. The errors of all the segments so far add as squares,
    but the pulses of a train all round alike, and theirs add up.
    """
    origins, begins, offsets, _, _ = grid.columns
    origins = begins if grid.mesh[0].segment.is_exact else origins
    firsts = np.flatnonzero(offsets == 0)
    shifts = np.where(is_rounded(origins[firsts]), EPS / 2 * abs(origins[firsts]), 0)
    shifts = np.maximum(shifts, [grid.mesh[first].segment.doubt for first in firsts])
    shifts[0] = 0
    widths = np.array([grid.mesh[first].segment.length for first in firsts])
    changes = values[np.append(firsts[1:], len(values)) - 1, -1] - values[firsts, 0]
    shares = (shifts + np.append(shifts[1:], 0)) / widths
    errors = np.zeros(len(values))
    errors[firsts] = abs(changes) * shares
    errors = np.sqrt(np.cumsum(errors**2))
    if not grid.mesh[0].segment.is_exact and len(pulses := _repeated_pulses(widths)):
        summed = np.zeros(len(values))
        # If all pulses are wider by some share, the response is larger by that share and no more.
        most = shares[pulses] * np.maximum.accumulate(abs(values).max(axis=1))[firsts[pulses]]
        summed[firsts[pulses]] = np.minimum(abs(np.cumsum(changes[pulses] * shares[pulses])), most)
        errors = np.maximum(errors, np.maximum.accumulate(summed))
    return errors


def _repeated_pulses(widths: Array) -> Array:
    """The segments that are clearly narrower than both their neighbours, and exactly as wide as another such."""
    pulses = 1 + np.flatnonzero(widths[1:-1] < 0.99 * np.minimum(widths[:-2], widths[2:]))
    _, kinds, counts = np.unique(widths[pulses], return_inverse=True, return_counts=True)
    return pulses[counts[kinds] > 1]
