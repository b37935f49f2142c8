"""Whether an equation of the first kind leaves a power of t free, as the kernel t - 2s leaves the constants.

Near the start the kernel is t^q m(s/t), so its integral against s^p is a power of t times the Mellin transform M(p) of
m. Each root p of M begins a solution of the equation with no right-hand side. The argument principle counts the roots
for which that solution is bounded. A kernel in t - s alone has none, by Titchmarsh's theorem.
"""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from fdec.errors import FdecError
from fdec.model import functions as fn
from fdec.model.nodes import Supplied, T
from fdec.model.operators import Fading, Integral, Volterra
from fdec.model.operators.volterra import LAG, PAST
from fdec.model.terms import Path, depends_on
from fdec.runtime.numbers import Array
from fdec.symbolic.facts import Facts
from fdec.symbolic.series import Expander
from fdec.symbolic.volterra.balance import kernel_of
from fdec.symbolic.volterra.shapes import IN_PROPORTION, LAG_SHARE, PAST_SHARE

# With s/t = exp(-y), M(p) is the integral of m exp(-(1 + p) y). The path of y leans by an eighth of a turn, so that the
# exponential decays on it for imaginary p too. The trapezoid rule in log y is then right to about exp(-4.9 / STEP).
STEP = 0.2
_SIZES = np.exp(np.arange(-60, 5, STEP))
_FREQUENCIES = np.sinh(np.linspace(0, 13, 200)) / 200  # up to 1,100, and far closer than OFFSET near zero
OFFSET = 0.01  # the line of p lies this far to the left of the imaginary axis
TRUSTED = 1e-9  # of the largest M: a smaller one may be the rounding of terms that cancel


def leaves_power_free(paths: Sequence[Path], facts: Facts) -> bool:
    """Whether the sum of these integrals of one unknown vanishes for some bounded function. False if it cannot be told.

    No guard is recorded, since only a note rests on this.
    """
    formula = sp.Add(*map(_integrand, paths))
    if formula.has(sp.nan, Supplied) or not formula.has(T, PAST) or depends_on(formula, {paths[0].unknown}):
        return False
    scratch = Facts(facts.values)
    try:
        first = Expander(scratch, {}).leading(formula.xreplace(IN_PROPORTION))
    except FdecError:
        return False
    if not first.terms or not first.terms[0][1].has(PAST_SHARE):
        return False
    with np.errstate(all="ignore"):
        (above, order), (below, _) = (_turn(first.terms[0][1], side, scratch) for side in (1, -1))
    # Along the whole line M turns by -order pi, and by a further whole turn for each root to its right.
    return bool(below - above - order * np.pi > np.pi)


def _integrand(path: Path) -> sp.Expr:
    """What multiplies the unknown at the time PAST. It is nan unless the path has one integral, with a formula."""
    if len(path.operators) != 1 or not isinstance(node := path.operators[0], Integral | Fading | Volterra):
        return sp.nan
    if isinstance(node, Fading):
        kernel = kernel_of(Integral(node.order, node.operand)) * sp.exp(-node.rate * LAG)
    else:
        kernel = kernel_of(node)
    return path.coefficients[0] * kernel * path.coefficients[1].xreplace({T: PAST})


def _turn(shape: sp.Expr, side: int, facts: Facts) -> tuple[float, float]:
    """The phase of M, followed up the line or down it as far as it can be trusted, and the power with which M falls."""
    y = _SIZES * np.exp(-0.25j * np.pi * side)
    shares = {PAST_SHARE: np.exp(-y), LAG_SHARE: -np.expm1(-y)}
    values = {symbol: facts.values[symbol] for symbol in shape.free_symbols - shares.keys()}
    masses: Array = fn.evaluate(shape, values | shares) * y
    transform = np.exp(-np.outer(1 - OFFSET + 1j * side * _FREQUENCIES, y)) @ masses
    count = np.logical_and.accumulate(abs(transform) > TRUSTED * abs(transform).max()).sum()
    if count < len(_FREQUENCIES) // 2:
        return np.nan, np.nan
    ends = [count - 10, count - 1]
    order = -np.diff(np.log(abs(transform[ends])))[0] / np.diff(np.log(_FREQUENCIES[ends]))[0]
    return float(np.unwrap(np.angle(transform[:count] / transform[0]))[-1]), float(order)
