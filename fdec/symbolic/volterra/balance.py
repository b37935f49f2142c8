"""Integrals that are as strong as the highest term of their equation: along s = t, or at the start alone.

The latter are Vainikko's cordial operators. Near the start, such an integral of t^p is t^p times the Mellin transform
of its kernel, so the powers that an equation leaves free are the roots of a function of p, as with Frobenius's method.
"""

from collections.abc import Sequence, Set

import numpy as np
import sympy as sp

from fdec.model import functions as fn
from fdec.model.nodes import T
from fdec.model.operators import Integral, Operator, Volterra
from fdec.model.operators.volterra import LAG, PAST
from fdec.model.terms import Path, atoms_of, depends_on
from fdec.runtime.numbers import Array
from fdec.symbolic.series import ONE, ZERO, Expander
from fdec.symbolic.volterra.shapes import IN_PROPORTION, LAG_SHARE, PAST_SHARE, outline

# The transform is taken of a staircase in log(t/s), however fast t^p turns. That is right to about a thousandth.
_EDGES = np.geomspace(1e-20, 500, 700)
_FREQUENCIES = np.sinh(np.linspace(-25, 25, 1001)) / 100
CLEAR_OF_ROOT = 0.01  # of the unknown's own coefficient


def on_diagonal(node: Operator, known: Expander) -> sp.Expr:
    """The factor c(t) for which an integral acts on fast functions as c(t) I^a does, or else the node itself."""
    if not isinstance(node, Volterra):
        return ONE
    shape, facts = node.shape, known.facts
    first = known.leading(outline(shape.profile).xreplace({LAG: T}))
    is_plain = not node.is_nonlinear and first.terms and outline(shape.factor) == shape.factor
    if not is_plain or facts.compare(shape.smoothing, first.lead + 1) or facts.compare(shape.smoothing, node.order):
        return node
    return first.terms[0][1] * fn.gamma(shape.smoothing) * shape.factor.xreplace({PAST: T, LAG: ZERO})


def is_unique(top: Path, rivals: Sequence[Path], equation: sp.Expr, known: Expander, unknowns: Set[sp.Symbol]) -> bool:
    """Whether an equation of the second kind has just one solution that is no more singular than its data are.

    It does if no power t^p of that kind solves it without them. The argument principle counts such p.
    """
    facts, paths = known.facts, (top, *rivals)
    if len(unknowns) > 1 or top.operators or any(len(path.operators) != 1 for path in rivals):
        return False
    data = equation.xreplace(dict.fromkeys(atoms_of(equation, unknowns), ZERO))
    if any(depends_on(each, unknowns) for path in paths for each in path.coefficients):
        return False
    own = known.leading(top.coefficients[0])
    least = facts.decide_least([ZERO, known.expand(data, own.lead).lead - own.lead])
    y, widths = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)
    masses = np.zeros(len(y), complex)
    for path in rivals:
        outer, inner = path.coefficients
        integrand = outer * kernel_of(path.operators[0]) * inner.xreplace({T: PAST}) * (PAST / T) ** least * T
        first = known.leading(integrand.xreplace(IN_PROPORTION)) if not integrand.has(sp.nan) else None
        if not (own.terms and first and first.terms and facts.decide_equal(first.lead, own.lead)):
            return False
        masses += _sampled(first.terms[0][1] / own.terms[0][1], y, known) * np.exp(-y) * widths
    if not abs(masses[-1]) < 1e-6:  # the integral of a constant diverges at s = 0
        return False
    turns = np.outer(_FREQUENCIES, widths / (2 * np.pi))
    indicial = 1 + (np.exp(-1j * np.outer(_FREQUENCIES, y)) * np.sinc(turns)) @ masses
    angles = np.unwrap(np.angle(indicial))
    return bool(abs(indicial).min() > CLEAR_OF_ROOT and abs(angles[-1] - angles[0]) < np.pi)


def kernel_of(node: Operator) -> sp.Expr:
    """The kernel in T, PAST and LAG. It is nan for an operator that has no such formula."""
    if isinstance(node, Integral):
        return LAG ** (node.order - 1) / fn.gamma(node.order)
    formula = node.shape.profile * node.shape.factor if isinstance(node, Volterra) and not node.is_nonlinear else sp.nan
    return formula if outline(formula) == formula else sp.nan


def _sampled(formula: sp.Expr, y: Array, known: Expander) -> Array:
    """A formula in s/t and z/t, where log(t/s) is y. Its parameters are held to their values."""
    shares = {PAST_SHARE: np.exp(-y), LAG_SHARE: -np.expm1(-y)}
    values = {symbol: known.facts.values[symbol] for symbol in sorted(formula.free_symbols - shares.keys(), key=str)}
    for symbol in values:
        known.facts.assume_value(symbol)
    return fn.evaluate(formula, values | shares) + 0 * y
