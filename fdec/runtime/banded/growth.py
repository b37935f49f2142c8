"""Foresees, for the plainest coefficients, that the parts of a solution will outgrow the digits that are wanted."""

import cmath
import math

import numpy as np

from fdec.errors import SolveError
from fdec.runtime.banded.limits import common_denominator
from fdec.runtime.banded.operators import Symbol
from fdec.runtime.banded.system import System
from fdec.runtime.numbers import EPS

# The estimate is about EPS times the growth. This leaves room for data that excite the fastest mode only weakly.
BENEFIT_OF_DOUBT = 100
# A relaxation's estimate is 1 to 8 times that, at orders from 1/4 to 3/2. A try that just fails costs more than is lost
# by leaving one that would just succeed.
RELAXATION_MARGIN = 0.1
# With the coefficient t^(p/q) the band is about q^2 wide. From the first q on, a second section costs several panel
# solves, and is needed once the parts grow by e to the power ONE_SECTION. From the second, one section costs as much.
MANY_SHEETS, TOO_MANY_SHEETS, ONE_SECTION = 4, 8, 4.0
HIGHEST_DEGREE = 48  # of a characteristic polynomial whose roots are far cheaper than a try


def refuse_if_parts_grow(system: System, length: float, tol: float) -> None:
    """Raises if a fractional initial-value problem is all but sure to miss `tol` in these bases, or to be slow.

    With the operator sum_k c_k D^(a_k), each part holds exp(s t) for every root of sum_k c_k s^(a_k). That is so for
    the roots on all sheets of the powers, though the solution itself has only those on the first.
    """
    symbol = None if system.conditions else system.operator.symbol()
    if symbol is None:
        return
    if any(power for _, power in symbol):
        sheets = common_denominator([power for _, power in symbol], quick_try=True)
        allowed = math.log(BENEFIT_OF_DOUBT * tol / EPS) if sheets < MANY_SHEETS else ONE_SECTION
        grows = _growth_on_other_sheets(symbol, length) > (allowed if sheets < TOO_MANY_SHEETS else 0)
    else:
        grows = _has_growing_root({order: c for (order, _), c in symbol.items()}, system.forcing is None, length, tol)
    if grows:
        raise SolveError("The banded method's parts would grow too much here.", 'Use method="panels".')


def _has_growing_root(symbol: dict[float, complex], is_unforced: bool, length: float, tol: float) -> bool:
    """For constant coefficients, which are given by order."""
    if len(terms := sorted((order, c) for order, c in symbol.items() if c)) < 2:
        return False
    top, leading = terms.pop()
    # A relaxation is not in doubt: its start excites all modes alike, and the solution itself does not grow.
    is_relaxation = (
        is_unforced and len(terms) == 1 and top - terms[0][0] <= 2 and not cmath.phase(terms[0][1] / leading)
    )
    allowed = max(1.0, math.log((RELAXATION_MARGIN if is_relaxation else BENEFIT_OF_DOUBT) * tol / EPS))
    # In the variable s length / allowed, no root is outside the unit circle if the leading term outweighs the rest.
    lower = [(top - order, c / leading * (length / allowed) ** (top - order)) for order, c in terms]
    if not 1 < sum(abs(c) for _, c in lower) < math.inf:
        return False
    q = common_denominator(symbol, quick_try=True)
    return q > 1 and _fastest_growth([(round(q * gap), c) for gap, c in lower], q) > 1


def _growth_on_other_sheets(symbol: Symbol, length: float) -> float:
    """For D^n + c t^p with a whole n, the exponent by which the parts outgrow the solution. For any other, zero.

    By the WKB method the solutions are about exp((-c t^(n + p))^(1/n) n / (n + p)), and the parts hold every sheet.
    """
    if len(symbol) != 2:
        return 0.0
    ((low, p), c), ((n, own_power), leading) = sorted(symbol.items())
    if low or own_power or not (leading and n >= 1 and n == round(n) and n + p > 0):
        return 0.0
    size, angle = cmath.polar(-c / leading)
    sheets = range(common_denominator([p], quick_try=True))
    cosines = [math.cos(math.remainder(angle + 2 * math.pi * k * p, 2 * math.pi) / n) for k in sheets]
    return (size * length ** (n + p)) ** (1 / n) * n / (n + p) * (max(cosines) - max(cosines[0], 0))


def _fastest_growth(lower: list[tuple[int, complex]], q: int) -> float:
    """The largest real part of z^q over the roots of 1 + sum c z^-gap, or 0 if they are too many to find."""
    degree = lower[0][0]
    if not 0 < degree <= HIGHEST_DEGREE:
        return 0.0
    if len(lower) == 1 and math.gcd(q, degree) == 1:  # then z^q is any root of this degree of (-c)^q
        size, angle = cmath.polar(-lower[0][1])
        return size ** (q / degree) * math.cos(math.remainder(q * angle, 2 * math.pi) / degree)
    polynomial = np.zeros(degree + 1, complex)
    for gap, c in [(0, 1.0), *lower]:
        polynomial[gap] += c
    return float((np.roots(polynomial) ** q).real.max())
