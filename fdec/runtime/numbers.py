"""Comparisons that allow for rounding, so that 0.1 + 0.2 is the order 3/10."""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

EPS = 2.0**-52
SLACK = 64 * EPS
# Powers of t that differ by less are the same power. Each is a sum of a few rounded orders, up to 20 in size.
SAME_EXPONENT = 1e-13


def vanishes(*terms: complex) -> bool:
    """Whether the terms sum to zero."""
    return bool(abs(sum(terms)) <= SLACK * sum(abs(term) for term in terms))


def positive(*terms: complex) -> bool:
    """Whether the terms sum to a real number above zero."""
    total = sum(terms)
    return bool(total.imag == 0 and total.real > 0) and not vanishes(*terms)


def plain(number: complex) -> complex:
    """A Python float if the number is real, and otherwise a Python complex."""
    number = complex(number)
    return number if number.imag else number.real


def ceiling(order: float) -> int:
    """The number of whole derivatives that a derivative of this order takes."""
    return math.ceil(order - SLACK * max(1.0, abs(order)))


def is_whole(value: float) -> bool:
    return abs(value - round(value)) <= SLACK * max(1.0, abs(value))


def is_rounded(values: Array) -> Array:
    """Whether each has so many bits that it was probably rounded, as 0.1 is and 0.5 is not."""
    return np.frexp(abs(values))[0] * 2.0**40 % 1 != 0


def largest_size(values: Array) -> float:
    """abs(values).max(), which is nan if any value is. On a small array this way takes a third of the time."""
    sizes = abs(values)
    return float(sizes.item(sizes.argmax()))


def squared_length(vector: Array) -> float:
    """The square of the Euclidean norm. On a short vector this is several times faster than `numpy.linalg.norm`."""
    return float(np.vdot(vector, vector).real)


def are_finite(values: Array) -> bool:
    """Whether all are. One product mostly settles it."""
    return cmath.isfinite(np.vdot(values, values)) or bool(np.isfinite(values).all())


def scatter(count: int) -> Array:
    """Fixed numbers in (-1, 1) with no smooth pattern, to stand in for rounding errors."""
    return 2 * np.modf(np.arange(1.0, count + 1) ** 2 * 0.6180339887498949)[0] - 1
