"""How large a problem the banded method takes on.

MOST_ limits hold for any solve, and keep it within the memory and the patience of an ordinary machine's user.
ADAPTIVE_ limits hold while n is doubled, and QUICK_ limits where the panel method is waiting to take over. These
trade the banded method's reach against the time lost where it fails.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from fdec.errors import UnsupportedError
from fdec.runtime.numbers import EPS

MOST_BASES, QUICK_BASES = 200, 12  # 200 admits any order with two decimals, and half of it; 12 tenths and twelfths
MOST_ENTRIES = 2**26  # of the band storage: half a gigabyte of real numbers
MOST_PATHS = 2000  # the products of operators in the equation, once its sums are multiplied out
MOST_SECONDS, ADAPTIVE_SECONDS = 20.0, 2.0  # for one section, as `Cost.seconds` reckons them
QUICK_SECONDS, QUICK_BOUNDARY_SECONDS = 0.02, 0.1  # a boundary-value problem costs the panels more too
ADAPTIVE_UNKNOWNS, QUICK_UNKNOWNS = 2**17, 2**14
COEFFICIENT_SAMPLES, FORCING_SAMPLES = 1024, 8192  # a coefficient's degree widens the band, and a forcing's does not
MOST_SPREAD, QUICK_SPREAD = 1024, 96  # degrees of an exponential kernel: it falls by exp(-25,000), or by exp(-200)

# Nominal seconds for each step of building and factoring a section. They are rough, and their source is not recorded.
# They are constants and not timings, so that every machine chooses the same method.
ARRAY_CALL = 1e-5  # one pass of a Python loop over arrays
BAND_UPDATE = 3e-9  # one entry, in one step of Clenshaw's algorithm on a band
TRIANGLE_UPDATE = 4e-9  # one entry of a full triangular block, for one diagonal that multiplies it
FRINGE_SOLVE = 1e-7  # the tridiagonal solves of an exponential kernel, for each column and each degree of its spread
ELIMINATION = 2e-10  # one multiplication and addition in LAPACK's LU
STORAGE = 1e-8  # clearing, filling and copying one entry


def common_denominator(exponents: Iterable[float], quick_try: bool) -> int:
    """The q for which every exponent is a multiple of 1/q."""
    q = 1
    for exponent in set(exponents) - {0}:
        denominator = _denominator(exponent)
        if denominator is None:
            raise UnsupportedError(
                f"The order or power {abs(exponent):.10g} is not a fraction with a denominator up to {MOST_BASES}.",
                'Use method="panels", which takes any real order.',
            )
        q = math.lcm(q, denominator)
    largest = QUICK_BASES if quick_try else MOST_BASES
    if q > largest:
        raise UnsupportedError(f"The orders and powers need {q} bases, more than {largest}.", 'Use method="panels".')
    return q


@lru_cache(maxsize=256)
def _denominator(exponent: float) -> int | None:
    """That of the fraction which the exponent rounds, if it is up to MOST_BASES.

    So close a fraction is a convergent of the continued fraction, and few of those have so small a denominator.
    """
    rounding, rest = 4 * EPS * max(1.0, abs(exponent)), exponent % 1
    before, denominator = 0, 1
    while denominator <= MOST_BASES:
        if abs(math.remainder(exponent * denominator, 1)) <= rounding * denominator:
            return denominator
        whole, rest = divmod(1 / max(rest, EPS), 1)
        before, denominator = denominator, int(whole) * denominator + before
    return None


def as_text(exponent: float) -> str:
    """The exponent as a fraction, if it is one that the bases can have."""
    denominator = _denominator(exponent)
    return str(Fraction(round(exponent * denominator), denominator)) if denominator else f"{exponent:.6g}"


class Cost(NamedTuple):
    """The shape of a matrix, as far as it decides the cost.

    `lower` is the lower bandwidth. `fringe` is how much of that is the falling entries of exponential kernels.
    """

    q: int
    lower: int
    paths: int
    banded: bool
    fringe: int = 0

    def entries(self, n: int) -> int:
        """The numbers stored for n coefficients in each basis, with room for fill-in."""
        size = self.q * n
        return size * (3 * self.lower + 2 if self.banded else 2 * size + self.lower)

    def seconds(self, n: int) -> float:
        """The nominal time to assemble and factor the section with n coefficients in each basis."""
        size, degree, steps = self.q * n, self.lower / self.q + 1, (self.lower - self.fringe) / self.q + 1
        per_block = ARRAY_CALL * steps + (BAND_UPDATE * degree * steps + FRINGE_SOLVE * self.fringe / self.q) * n
        if not self.banded:
            per_block += ARRAY_CALL * n + TRIANGLE_UPDATE * n**2 * degree
        factoring = ELIMINATION * size * self.lower * (self.lower if self.banded else size)
        return self.q * self.paths * per_block + factoring + STORAGE * self.entries(n)

    def allows(self, n: int, seconds: float) -> bool:
        """Whether n coefficients in each basis keep to the limits, and to this time."""
        return self.paths <= MOST_PATHS and self.entries(n) <= MOST_ENTRIES and self.seconds(n) <= seconds

    def largest(self, seconds: float) -> int:
        """The largest n allowed, or 0."""
        low, high = 0, MOST_ENTRIES
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.allows(middle, seconds) else (low, middle)
        return low
