"""Chooses the number of coefficients, solves, and says how good the answer is."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from fdec.errors import SolveError, UnsupportedError
from fdec.runtime.banded import limits
from fdec.runtime.banded.curve import BandedCurve, SharedTables
from fdec.runtime.banded.equations import Equations
from fdec.runtime.banded.growth import refuse_if_parts_grow
from fdec.runtime.banded.matrix import nonzeros
from fdec.runtime.banded.section import Section, significant_degrees
from fdec.runtime.banded.singular import refuse_if_singular, rounding_decides
from fdec.runtime.banded.system import System
from fdec.runtime.banded.tempered import MOST_EXPONENT, TemperedCurve
from fdec.runtime.curve import Outcome
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import EPS, Array

FIRST_N = 24  # below this, a section costs little more than its calls
BEYOND_KERNEL = 1.25  # times an exponential kernel's degree. More makes a section dearer, and a second one rarer
QUICK_N = 48  # a fractional initial-value problem that needs more is cheaper on panels, and usually cancels
SLOW_CONVERGENCE = 3  # the error of a series that is cut short, over its change since half the terms
UNRESOLVED = 1e-2  # with a tail this large that change says nothing
BELOW_DATA = 1e-3  # coefficients this far below the error in the data are not worth finding
DESCRIBED_N = 32  # the section whose shape `describe` reports
# These only choose the wording of a warning.
CANCELLING = 1e3  # parts this many times their sum
ROUNDINGS = 100  # that each part may have gathered
ROUGH_DATA = 1e-13  # an error in the data that is more than rounding
DATA_MAGNIFIED = 1e3  # the data are blamed for an error of up to this many times theirs
CORNER = 120  # rows kept for the picture of the matrix


def solve(
    system: System,
    domain: Domain,
    probes: Array,
    tol: float = 1e-12,
    n: int | None = None,
    quick_try: bool = False,
    *,
    thrifty: bool = False,
) -> Outcome:
    """Solves with n coefficients in each basis, or if n is None with as many as it takes.

    The data's approximations are checked at the distances `probes`. If `quick_try`, the caller has another method,
    and a problem that would be slow here is refused at once. `thrifty` is another name for that argument.
    """
    if not abs(system.rate) * domain.length <= MOST_EXPONENT:
        raise UnsupportedError(
            "The tempering is too fast for the banded method on this interval.", 'Use method="panels".'
        )
    with _within_range():
        if quick_try := (quick_try or thrifty) and n is None:
            refuse_if_parts_grow(system, domain.length, tol)
        equations = Equations(system, domain, probes, quick_try)
        if n is not None:
            _check_size(equations, n, limits.MOST_SECONDS)
        best, tail = _adapt(equations, tol, n)
        section = best if n is None else Section(equations, n)
        if section is not best:
            section.refine()
        curve = _curve(section, best, tail)
        result = TemperedCurve(curve, system.rate) if system.rate else curve
    matrix = section.matrix
    sparsity = partial(nonzeros, matrix.rows[:CORNER] != 0, matrix.dense[:, : CORNER + matrix.extra] != 0, matrix.lower)
    shortfall = "" if result.error <= tol else _shortfall(equations, curve, section.n, best.n, tail <= EPS)
    return Outcome((result,), section.n, _summary(equations, section.n), shortfall, sparsity)


def _curve(section: Section, best: Section, tail: float) -> BandedCurve:
    """The solution of `section` with samples of its error. `best` is the adaptive section, which has this `tail`."""
    equations, samples = best.equations, [best.error_samples()]
    shared: SharedTables = {}
    is_lost = tail > UNRESOLVED or rounding_decides(best, samples[0], shared)
    if tail > EPS:
        samples.append(SLOW_CONVERGENCE * _difference(equations, best.x, Section(equations, best.n // 2).x))
    if section is not best:
        samples.append(_difference(equations, section.x, best.x))
    functions = equations.functions(_columns(equations, section.x, samples, best.x))
    return BandedCurve(functions, equations.context.domain, math.inf if is_lost else 0.0, shared)


def describe(system: System, domain: Domain, probes: Array) -> dict[str, str]:
    """The spaces, the matrix and the solver, by heading."""
    with _within_range():
        equations = Equations(system, domain, probes, quick_try=False)
        _check_size(equations, DESCRIBED_N, limits.MOST_SECONDS)
        lower, upper = equations.bandwidths()
    extra, banded = equations.extra, equations.cost.banded
    rows = f", with {extra} dense row{'s' if extra > 1 else ''} for the conditions" if extra else ""
    return {
        "q": str(equations.q),
        "domain space": str(equations.domain),
        "range space": str(equations.range),
        "bandwidths": f"({lower}, {upper if banded else 'full'})",
        "structure": _structure(equations) + rows,
        "solver": "LAPACK's banded LU"
        + (" and a Schur complement" if extra else "")
        + f", in {'O(N)' if banded else 'O(N^2)'} operations",
    }


def bandwidths(system: System, domain: Domain) -> tuple[int, int]:
    """The lower and upper bandwidths of the interleaved operator, without the conditions."""
    with _within_range():
        return Equations(system, domain, np.empty(0), quick_try=False).bandwidths()


@contextmanager
def _within_range() -> Iterator[None]:
    """Overflow in an array shows in the result, which is checked. In a Python float it raises."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (OverflowError, ZeroDivisionError):
        raise UnsupportedError(
            "The powers of the interval's length are beyond the range of floating point.", "Rescale the variable."
        ) from None


def _check_size(equations: Equations, n: int, seconds: float) -> None:
    """Refuses a section that is too large, and names the largest n that is not."""
    if equations.cost.allows(n, seconds):
        return
    largest = equations.cost.largest(seconds)
    raise UnsupportedError(
        f"The banded system, with {_size(equations, n)}, is too large.",
        (f"Keep n to {largest} or less, or use" if largest >= _first_n(equations) else "Use") + ' method="panels".',
    )


def _first_n(equations: Equations) -> int:
    """The first n to try: enough for the right-hand side and the kernels, and a tail as long as the band is wide."""
    q, cost = equations.q, equations.cost
    width, kernels = (cost.lower - cost.fringe) // q, round(BEYOND_KERNEL * cost.fringe / q)
    return max(FIRST_N, max(len(equations.right) // q, kernels) + width + 4, 2 * width + 8)


def _allowance(equations: Equations, first: int, fixed: int | None) -> tuple[int, float]:
    """The largest n to try, and the most seconds for a section. A `fixed` n is checked against up to twice as many."""
    q = equations.q
    if not equations.context.quick_try:
        most = limits.ADAPTIVE_UNKNOWNS // q
        return (2 * fixed, limits.MOST_SECONDS) if fixed and 2 * fixed > most else (most, limits.ADAPTIVE_SECONDS)
    if equations.extra:
        return limits.QUICK_UNKNOWNS // q, limits.QUICK_BOUNDARY_SECONDS
    is_cheap_when_long = q == 1 and not equations.cost.fringe
    return limits.QUICK_UNKNOWNS if is_cheap_when_long else max(QUICK_N, 2 * first), limits.QUICK_SECONDS


def _adapt(equations: Equations, tol: float, fixed: int | None) -> tuple[Section, float]:
    """Doubles n until the coefficients fall below rounding or the data's error. Also gives how far they fell."""
    quick_try, n = equations.context.quick_try, _first_n(equations)
    most, seconds = _allowance(equations, n, fixed)
    _check_size(equations, n, seconds if quick_try else limits.MOST_SECONDS)

    section, enough = Section(equations, n), max(EPS, BELOW_DATA * equations.context.data_error)
    while (tail := section.tail()) > enough and 2 * n <= most and equations.cost.allows(2 * n, seconds):
        n *= 2
        section = Section(equations, n)
    if quick_try and not tail <= max(tol, EPS):
        raise SolveError(f"The solution needs more than {_size(equations, n)}.", 'Use method="panels".')
    section.refine()
    if tail <= math.sqrt(EPS):
        refuse_if_singular(section)
    if section.matrix.exactly_singular:
        raise SolveError("The conditions do not determine the solution in floating point.", 'Try method="panels".')
    return section, tail


def _difference(equations: Equations, x: Array, y: Array) -> Array:
    """x - y as a column, though their lengths differ."""
    x, y = _trimmed(equations, x), _trimmed(equations, y)
    difference = np.zeros(max(len(x), len(y)), x.dtype)
    difference[: len(x)] = x
    difference[: len(y)] -= y
    return difference[:, None]


def _trimmed(equations: Equations, x: Array) -> Array:
    """x without its negligible last coefficients."""
    return x[: equations.extra + equations.q * significant_degrees(x[equations.extra :], equations.q)]


def _columns(equations: Equations, x: Array, samples: list[Array], best: Array) -> Array:
    """x, then the last coefficients kept of the best solution, which stand for those after, then the samples."""
    kept = _trimmed(equations, best)
    x = kept if x is best else _trimmed(equations, x)
    width = 2 + sum(sample.shape[1] for sample in samples)
    columns = np.zeros((max(len(x), *map(len, samples)), width), x.dtype)
    columns[: len(x), 0] = x
    last = slice(len(kept) - 2 * equations.q, len(kept))
    columns[last, 1] = kept[last]
    at = 2
    for sample in samples:
        columns[: len(sample), at : at + sample.shape[1]] = sample
        at += sample.shape[1]
    return columns


def _structure(equations: Equations) -> str:
    return "lower-banded" if not equations.cost.banded else "almost banded" if equations.extra else "banded"


def _size(equations: Equations, n: int) -> str:
    return f"{n} coefficients" + (f" in each of {equations.q} bases" if equations.q > 1 else "")


def _summary(equations: Equations, n: int) -> str:
    return f"{_size(equations, n)}; the system is {_structure(equations)}"


def _shortfall(equations: Equations, curve: BandedCurve, n: int, needed: int, converged: bool) -> str:
    """The likeliest reason for the error."""
    data_error = equations.context.data_error
    if (
        equations.q > 1
        and curve.cancellation > CANCELLING
        and ROUNDINGS * EPS * curve.cancellation >= min(curve.error, 1)
    ):
        return (
            f"The solution's parts are {curve.cancellation:.0e} times its size and cancel, which more coefficients "
            'cannot mend. Use method="panels".'
        )
    if data_error > ROUGH_DATA and DATA_MAGNIFIED * data_error >= min(curve.error, 1):
        return f'The data could be approximated only to {data_error:.0e}: they are not smooth. Use method="panels".'
    if not converged:
        return f'The series is truncated: it has not converged at {needed} coefficients. Use method="panels".'
    if n < needed:
        return f"The series is truncated at n = {n}. Raise n to about {needed}, or leave it out."
    return (
        "The problem is ill-conditioned in this basis: rounding errors are magnified, as by a growing mode, a thin "
        'layer, a turning point, a near resonance or a derivative of the data. Try method="panels".'
    )
