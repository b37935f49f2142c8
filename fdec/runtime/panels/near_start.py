"""What a computed function does as t tends to 0, beyond what its first panel's weight says.

The weight is only a bound on the leading power. It may be far too low, as for a derivative, and against a logarithm
it is too low on purpose. Either way t^weight would magnify rounding errors without limit next to the start.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.polynomial import Polynomial, chebyshev

from fdec.runtime.numbers import EPS, SAME_EXPONENT, Array
from fdec.runtime.panels.piecewise import Piecewise
from fdec.runtime.panels.trajectory import TAIL

Pair = tuple[Piecewise, Piecewise]  # a function, and its witness from a solve with other nodes

SIGNIFICANT = 100  # times its uncertainty: a leading coefficient below this is taken as zero
SETTLED = 1e-2  # a logarithm that is fitted as if it had a limit is uncertain there by a tenth or more
HIGHEST_LOG_POWER = 4
WINDOW = 7  # nodes to a fit: two more than the highest degree needs
LOG_FIT = 1e-7  # a fit that misses one of them by more, relative to its value, has not found the function's form
DEGREE_PENALTY = 30  # a higher degree always fits a little better, and extrapolates far worse


def with_true_weight(ours: Piecewise, theirs: Piecewise, slack: float) -> Pair:
    """The two with their weight raised past the powers that are lost in their error.

    `slack` is how far the weight of a logarithm lies below its power, or 0 if the problem has none.
    """
    if ours.weight == theirs.weight == 0:
        return ours, theirs
    if abs(ours.weight) < SAME_EXPONENT:
        return replace(ours, weight=0.0), replace(theirs, weight=0.0)  # 0^weight must be 1, whatever the rounding
    if abs(ours.weight + slack) < SAME_EXPONENT:
        return ours, theirs
    weight = ours.weight
    while weight < -SAME_EXPONENT and not weight_leads(ours.reweighted(weight), theirs.reweighted(weight)):
        weight += 1 / ours.grid.stretch
        weight = weight if weight < -SAME_EXPONENT else 0.0
    if weight == ours.weight:
        return ours, theirs
    # Dividing by a power of s magnifies the errors at the first nodes. A fit of lower degree pays them little heed.
    candidates = [(ours.reweighted(weight), theirs.reweighted(weight))]
    degrees = range(ours.grid.rule.size - 2)
    candidates += [(_fitted(ours, weight, degree), _fitted(theirs, weight, degree + 2)) for degree in degrees]
    best = min(candidates, key=lambda pair: _doubt(*pair))
    if slack and not _doubt(*best) < SETTLED * abs(best[0].values(ours.grid.rule)[:, -1]).max(initial=0):
        return ours, theirs
    return best


def weight_leads(ours: Piecewise, theirs: Piecewise) -> bool:
    """Whether the term in t^weight can be told from zero."""
    uncertainty = abs(ours.taylor(0) - theirs.taylor(0)) + abs(ours.coefficients[-TAIL:, 0]).max()
    return bool(abs(ours.taylor(0)) > SIGNIFICANT * (uncertainty + EPS * abs(ours.polynomials[0]).max()))


def _doubt(ours: Piecewise, theirs: Piecewise) -> float:
    """A bound on how far the two polynomials of the first panel differ, and on what ours leaves unresolved."""
    difference: Array = chebyshev.chebsub(ours.coefficients[:, 0], theirs.coefficients[:, 0])
    return float(np.nan_to_num(abs(difference).sum() + abs(ours.coefficients[-TAIL:, 0]).max(), nan=np.inf))


def _fitted(function: Piecewise, weight: float, degree: int) -> Piecewise:
    """The function with a higher weight: s^k q(s) is fitted by least squares to its first panel's polynomial."""
    s = function.grid.rule.nodes
    basis = chebyshev.chebvander(2 * s - 1, degree)
    removed = s ** ((weight - function.weight) * function.grid.stretch)
    polynomials = function.polynomials.copy()
    polynomials[0] = basis @ np.linalg.lstsq(removed[:, None] * basis, polynomials[0], rcond=None)[0]
    return replace(function, weight=weight, polynomials=polynomials)


@dataclass(frozen=True)
class LogarithmicStart:
    """Below t = `reach`, a function is t^power times this polynomial in log t: its other terms are below rounding."""

    power: float
    polynomial: Polynomial
    reach: float

    def __call__(self, t: Array) -> Array:
        with np.errstate(all="ignore"):
            values = t**self.power * self.polynomial(np.log(t))
            if self.power or self.polynomial.degree():
                values[t == 0] = np.inf * self.polynomial(
                    -1e30
                )  # far enough out for the highest power to give the sign
        return np.asarray(values)


def logarithmic_start(function: Piecewise, slack: float) -> LogarithmicStart | None:
    """The form of an unbounded function next to the start, if some run of its first panel's nodes shows one.

    Those nodes lie decades apart. Towards the start the weight magnifies their errors, and towards the panel's end
    further terms appear, so the run that fits best is taken. The form serves from there down to 0.
    """
    if not slack or function.weight > -SAME_EXPONENT:
        return None
    t, values = function.grid.times[0], function.values(function.grid.rule)[0]
    # The derivative of a bounded function has a weight that says nothing, and may be a plain logarithm.
    powers = {0.0, *(power for power in [function.weight + slack] if power < -SAME_EXPONENT)}
    fits = []
    for power, degree, first in product(powers, range(HIGHEST_LOG_POWER + 1), range(len(t) - WINDOW + 1)):
        run = slice(first, first + WINDOW)
        logs, factors = np.log(t[run]), values[run] * t[run] ** -power
        if np.isfinite(factors).all() and factors.all():
            polynomial = Polynomial.fit(logs, factors, degree)
            misfit = abs(polynomial(logs) / factors - 1).max()
            if misfit <= LOG_FIT:
                # Among fits that are exact to rounding, the one that reaches furthest serves best.
                merit = max(misfit, 16 * EPS) * DEGREE_PENALTY**degree, -first
                fits.append((merit, LogarithmicStart(power, polynomial, float(t[run][-1]))))
    return min(fits, key=lambda fit: fit[0])[1] if fits else None
