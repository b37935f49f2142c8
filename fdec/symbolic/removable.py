"""Mends formulae that are 0/0 or inf/inf at a point where they have a limit, such as u / (exp(u) - 1).

The part of a product or sum that depends on one expression z alone becomes a function of z, with a record of its
own. The runtime evaluates it near z = 0 from values farther away, so neither it nor its derivatives lose digits.
"""

import functools
import hashlib
from collections.abc import Callable, Iterator, Set
from typing import Any

import numpy as np
import sympy as sp

from fdec.errors import FdecError
from fdec.model import functions as fn
from fdec.model.nodes import T
from fdec.model.operators import GeneralIntegral
from fdec.model.records import ARGUMENT, Record, calls_in, declare, is_call, record_of
from fdec.model.terms import depends_on, derivative, multiplied_out
from fdec.runtime.functions import CIRCLE
from fdec.symbolic.facts import Facts
from fdec.symbolic.series import Expander

RADII = 2.0 ** np.arange(1, -20, -1)  # the largest that will do is best, since the formula cancels least there
ROUNDING = 2e-15  # of the values on a circle, for their size
LARGEST_SWING = 30  # the values on the circle over that at zero: their rounding is magnified by this
LARGEST_SEARCHED = 150  # nodes in a quotient. The search is quadratic in this.


def mended(node: sp.Expr, varying: Set[sp.Symbol], is_exempt: Callable[[sp.Expr], bool]) -> sp.Expr:
    """The expression with its removable singularities removed, except at the zeros of a z that `is_exempt`."""
    if not node.args or not depends_on(node, varying) or isinstance(node, GeneralIntegral):
        return node
    if _is_reciprocal(node) and node.base.func is fn.gamma:
        return fn.reciprocal_gamma(0, mended(node.base.args[0], varying, is_exempt)) ** -node.exp
    # A product is taken whole, before its factors. A sum is taken for the poles that its terms keep.
    if node.is_Mul:
        node = _with_quotients(node, varying, is_exempt)
    if node.is_Mul and node.has(sp.exp):
        joined = sp.Mul(*map(_with_exponentials_joined, node.args))
        if joined != node and joined.is_Mul and (found := _with_quotients(joined, varying, is_exempt)) != joined:
            node = found
    arguments = tuple(mended(argument, varying, is_exempt) for argument in node.args)
    node = node if arguments == node.args else node.func(*arguments)
    return _with_quotients(node, varying, is_exempt) if node.is_Add else node


def _with_quotients(node: sp.Expr, varying: Set[sp.Symbol], is_exempt: Callable[[sp.Expr], bool]) -> sp.Expr:
    """A product or sum, with the parts that are singular alone and regular together replaced by one function."""
    if not (parts := _parts_that_may_cancel(node, varying)):
        return node
    for z in dict.fromkeys(_centres(sp.Tuple(*parts), varying)):
        written = _as_functions_of(z, parts, varying)
        scale, formula = sp.factor_terms(node.func(*written.values())).as_independent(ARGUMENT, as_Add=False)
        regular = _regular_form(formula, -z.as_coeff_Add()[0])
        if regular is None or is_exempt(z):
            continue
        power, function = regular
        result = node.func(scale * z**power * function(z), *(part for part in node.args if part not in written))
        further = _with_quotients(result, varying, is_exempt) if result.func is node.func else result
        # A pole is set apart only if another factor then cancels it, as in sin(a u) / sin(b u).
        if power >= 0 or further != result:
            return further
    return node


def _parts_that_may_cancel(node: sp.Expr, varying: Set[sp.Symbol]) -> list[sp.Expr]:
    """The varying factors of a quotient, or the terms of a sum that are quotients. Nothing, if too few or too large."""
    parts = [part for part in node.args if depends_on(part, varying) and not part.has(GeneralIntegral)]
    dividing = [
        part for part in parts if any(_is_reciprocal(f) and depends_on(f, varying) for f in sp.Mul.make_args(part))
    ]
    parts = parts if node.is_Mul else dividing
    if not dividing or len(parts) < 2 or sum(1 for _ in sp.preorder_traversal(sp.Tuple(*parts))) > LARGEST_SEARCHED:
        return []
    return parts


def _with_exponentials_joined(factor: sp.Expr) -> sp.Expr:
    """exp(y) - exp(z) as exp(z) expm1(y - z), whose zero depends on one expression."""
    base, exponent = factor.as_base_exp()
    if base.is_Add and len(base.args) == 2 and exponent.is_Integer:
        (first, y), (second, z) = (term.as_independent(sp.exp, as_Add=False) for term in base.args)
        if first == -second and y.func is z.func is sp.exp:
            return (first * z * fn.expm1(y.args[0] - z.args[0])) ** exponent
    return factor


def _is_reciprocal(node: sp.Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Integer and node.exp < 0)


def _centres(parts: sp.Tuple, varying: Set[sp.Symbol]) -> Iterator[sp.Expr]:
    """The expressions at whose zeros a quotient may be 0/0: arguments of functions, and then denominators."""
    nodes = [
        node for node in sp.preorder_traversal(parts) if node.args and node is not parts and depends_on(node, varying)
    ]
    for node in nodes:
        if is_call(node) and len(node.args) == 1:
            yield node.args[0] - 1 if node.func is fn.log else node.args[0]
    yield from (node.base for node in nodes if _is_reciprocal(node))


def _as_functions_of(z: sp.Expr, parts: list[sp.Expr], varying: Set[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """Those parts that are a multiple of a function of z alone, each written in ARGUMENT, which stands for z."""
    for pivot in (
        factor for term in multiplied_out(z) for factor in sp.Mul.make_args(term) if depends_on(factor, varying)
    ):
        line = z.xreplace({pivot: ARGUMENT})
        slope = derivative(line, ARGUMENT)
        if slope == 0 or slope.has(ARGUMENT):
            continue
        solved = {z: ARGUMENT, pivot: (ARGUMENT - line.xreplace({ARGUMENT: sp.S.Zero})) / slope}
        written = {part: _tidied(part.xreplace(solved)) for part in parts}
        return {part: each for part, each in written.items() if _is_analytic_in_argument(each)}
    return {}


def _tidied(node: sp.Expr) -> sp.Expr:
    """Multiplied out, so that what cancels is gone, and then with common factors outside."""
    if not node.has(ARGUMENT) or not node.args:
        return node
    node = node.func(*map(_tidied, node.args))
    if node.is_Add and len(node.free_symbols) > 1:
        return sp.factor_terms(sp.Add(*multiplied_out(node)))
    return node


def _is_analytic_in_argument(part: sp.Expr) -> bool:
    """Whether it is a factor times a real formula in ARGUMENT, with no parameter, operator or switch in that."""
    formula = part.as_independent(ARGUMENT, as_Add=False)[1]
    if formula.free_symbols != {ARGUMENT} or formula.has(sp.I):
        return False
    calls = formula.atoms(sp.Function)
    return all(is_call(call) and not (record_of(call).is_switch or record_of(call).real_slope) for call in calls)


@functools.lru_cache(maxsize=256)
def _regular_form(formula: sp.Expr, offset: sp.Expr) -> tuple[sp.Expr, Any] | None:
    """(p, f) such that the formula is z^p f(z), with f analytic and not zero at 0, if it is undefined there.

    The text has z as a difference, w - offset.
    """
    if formula.free_symbols != {ARGUMENT} or formula.as_base_exp()[0] == ARGUMENT:
        return None
    denominators = {node.base for node in formula.atoms(sp.Pow) if _is_reciprocal(node)}
    vanishing = {base for base in denominators if fn.evaluate(base, {ARGUMENT: np.float64(0)}) == 0}
    if not vanishing:
        return None
    try:
        series = Expander(Facts({}), {}).leading(formula.xreplace({ARGUMENT: T}))
    except FdecError:
        return None
    if not (series.terms and series.lead.is_Integer) or (series.lead < 0 and vanishing == {ARGUMENT}):
        return None
    formula = formula / ARGUMENT**series.lead
    for radius in RADII:
        # These are the Laurent coefficients. The last ones belong to negative powers, and show any pole or cut inside.
        values = fn.evaluate(formula, {ARGUMENT: radius * CIRCLE})
        with np.errstate(all="ignore"):
            sizes, largest = abs(np.fft.fft(values)) / len(CIRCLE), abs(values).max()
        if sizes[-len(CIRCLE) // 4 :].max() < ROUNDING * largest and largest < LARGEST_SWING * sizes[0]:
            return series.lead, _function_of_difference(formula, float(radius), offset)
    return None


def _function_of_difference(formula: sp.Expr, radius: float, offset: sp.Expr) -> Callable[[sp.Expr], sp.Expr]:
    """The formula as a function of z = w - offset. It takes w itself if it would otherwise put w together again.

    In (t^2 - 1) / log(t), the sum 1 + (t - 1) would lose the digits of a small t.
    """
    in_w = {ARGUMENT: ARGUMENT - offset}
    if any(node.has(ARGUMENT) and not node.xreplace(in_w).is_Add for node in formula.atoms(sp.Add)):
        return lambda z: _quotient(formula.xreplace(in_w), radius, float(offset))(z + offset)
    return _quotient(formula, radius, 0.0)


@functools.cache
def _quotient(formula: sp.Expr, radius: float, centre: float) -> Any:
    """Declares the function that the formula defines. Away from the centre it has the formula's kinks and poles."""

    def is_centred(z: sp.Expr) -> bool:
        constant, rest = z.as_coeff_Add()
        return bool(rest == ARGUMENT and float(-constant) == centre)

    calls = calls_in(formula)
    powers = sorted(formula.atoms(sp.Pow), key=sp.default_sort_key)
    kinks = [record.kinks(*call.args) for call, record in calls if record.kinks]
    kinks += [node.base for node in powers if not node.exp.is_Integer and node.base.has(ARGUMENT)]
    poles = [record.poles(*call.args) for call, record in calls if record.poles]
    poles += [node.base for node in powers if _is_reciprocal(node) and not is_centred(node.base)]

    def vanishing_with(factors: list[sp.Expr]) -> Callable[[sp.Expr], sp.Expr] | None:
        return (lambda z: sp.Mul(*dict.fromkeys(factors)).xreplace({ARGUMENT: z})) if factors else None

    def exact_zero(z: sp.Expr) -> sp.Expr | None:
        """The expansion at the start has to tell a Taylor coefficient that vanishes from its rounding."""
        if not z.is_Number or float(z) != centre:
            return None
        values = fn.evaluate(formula, {ARGUMENT: centre + radius * CIRCLE})
        return sp.S.Zero if abs(values.mean()) < ROUNDING * abs(values).max() else None

    record = Record(
        name="quotient_" + hashlib.sha256(f"{sp.srepr(formula)} {radius} {centre}".encode()).hexdigest()[:16],
        slopes=(lambda z: _quotient(derivative(formula, ARGUMENT), radius, centre)(z),),
        simplified=exact_zero,
        equivalent=lambda z: formula.xreplace({ARGUMENT: z}),
        kinks=vanishing_with(kinks),
        poles=vanishing_with(poles),
        has_cut=bool(kinks) or any(record.has_cut for _, record in calls),
        quotient=(formula, radius, centre),
    )
    return declare(record)
