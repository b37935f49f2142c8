"""The derivative of a function that need not have one, and its value where it is an ordinary function after all."""

from itertools import pairwise

import sympy as sp

from fdec.errors import Place, UnsupportedError
from fdec.model import functions as fn
from fdec.model.nodes import TINY, Smooth, Supplied, T
from fdec.model.operators import RL, Integral, Operator, Spelling
from fdec.model.terms import depends_on, derivative, is_smooth
from fdec.symbolic.jumps.sides import JUMPING, as_line, with_steps
from fdec.symbolic.normalise import Normaliser
from fdec.symbolic.sampled import has_jumping_samples
from fdec.symbolic.series import ONE, ZERO

MOST_PERIODS_WRITTEN_OUT = 100  # the solution is infinite after each jump, which costs about a hundred panels


class Abrupt(Operator):
    """Abrupt(b, F) is the derivative of order b, as a distribution, of the function that is F from the start on.

    That function is zero before the start, so no initial value enters, and orders simply add. Abrupt(1, step(t - 2))
    is an impulse at 2, and Abrupt(1, 1) one at the start. The order may be negative. No later stage sees this node.
    """

    spelling = Spelling("D", "derivative of a jump", "D")

    @property
    def signed_order(self) -> sp.Expr:
        return self.order

    @property
    def time(self) -> sp.Expr | None:
        """The t of its jump, if its operand is one unit step."""
        if self.operand == 1:
            return ZERO
        line = as_line(self.operand.args[0]) if isinstance(self.operand, fn.step) else None
        return -line[0] if line and line[1] == 1 else None


class HoldsImpulse(UnsupportedError):
    """An impulse stands where only a function may."""

    def __init__(
        self,
        cause: str = "An impulse, or the derivative of a jump, is not balanced by a derivative of an unknown.",
        remedy: str = "It has to be a term of a differential equation, outside any function or power. "
        "If it defines an unknown, write it into the equation that uses that unknown.",
        place: Place | None = None,
    ) -> None:
        super().__init__(cause, remedy, place)


def unit_step(time: sp.Expr) -> sp.Expr:
    """The operand of an `Abrupt` that jumps by one at this t."""
    return ONE if time == 0 else fn.step(T - time)


def as_function(expression: sp.Expr, normaliser: Normaliser, is_pointwise: bool = False) -> sp.Expr:
    """The expression with each `Abrupt` written as an ordinary function. Raises HoldsImpulse if one is none.

    With `is_pointwise` only values away from the jumps matter, and there an impulse is zero.
    """
    if not expression.has(Abrupt):
        return expression
    return expression.xreplace({node: _value(node, normaliser, is_pointwise) for node in expression.atoms(Abrupt)})


def _value(node: Abrupt, normaliser: Normaliser, is_pointwise: bool) -> sp.Expr:
    facts, order, operand = normaliser.facts, node.order, node.operand
    if facts.decide_equal(order, ZERO):
        return operand
    is_impulsive = not facts.decide_less(order, ONE)
    if node.time is not None:
        if is_impulsive and not is_pointwise:
            raise HoldsImpulse
        return ZERO if is_impulsive and facts.decide_whole(order) else _of_jump(operand, order, node.time)
    if facts.decide_less(order, ZERO):
        return Integral(-order, operand)
    if is_impulsive and not is_pointwise and (operand.has(*JUMPING) or has_jumping_samples(operand, facts)):
        raise HoldsImpulse
    explicit = _without_differencing(node, normaliser)
    return RL(order, operand) if explicit is None else as_function(explicit, normaliser, is_pointwise)


def _of_jump(height: sp.Expr, order: sp.Expr, time: sp.Expr) -> sp.Expr:
    """The power rule, from the jump on."""
    distance = T if time == 0 else T - time if order.is_Integer else fn.absolute(T - time)
    return height * fn.power(distance, -order) / (sp.factorial(-order) if order.is_Integer else fn.gamma(1 - order))


def _without_differencing(node: Abrupt, normaliser: Normaliser) -> sp.Expr | None:
    """The derivative of a known function in terms that the solver need not difference, if there are such."""
    facts, order, operand = normaliser.facts, node.order, node.operand
    if _only_bends(operand) and not facts.decide_less(ONE, order):
        # D^b F = F(0) D^b 1 + I^(1 - b) F'
        series = normaliser.known.expand(operand, TINY)
        if facts.decide_less(ZERO, series.rest):
            start = series.constant_term(facts)
            jump = ZERO if facts.decide_zero(start) else start * Abrupt(order, ONE)
            return jump + Abrupt(order - 1, derivative(with_steps(operand), T))
    if operand.has(Smooth) and facts.decide_less(ONE, order) and (measured := _of_smooth(node, normaliser)) is not None:
        return measured
    if (pieces := _by_periods(operand, normaliser)) is not None:
        explicit = normaliser.apply(RL(order, pieces))
        if all(each.time is not None for each in explicit.atoms(Abrupt)):
            return explicit
    return None


def _of_smooth(node: Abrupt, normaliser: Normaliser) -> sp.Expr | None:
    """D^b F = D^b (its Taylor polynomial) + I^(n - b) F^(n), with measured derivatives of the Python functions in F.

    To difference F more than once would turn the error of its slope at the start into an impulse.
    """
    facts, function = normaliser.facts, node.operand
    count = facts.decide_ceiling(node.order)
    series = normaliser.known.expand(function, count - 1 + TINY)
    if not is_smooth(function.replace(Smooth, lambda _, argument, *order: sp.exp(argument))):
        return None
    if not facts.decide_less(count - 1, series.rest) or not all(p.is_Integer and p >= 0 for p, _ in series.terms):
        return None
    for _ in range(count):
        function = derivative(function, T)
    taylor = (c * sp.factorial(p) * Abrupt(node.order - p, ONE) for p, c in series.terms)
    return sp.Add(*taylor, Abrupt(node.order - count, function))


def _by_periods(function: sp.Expr, normaliser: Normaliser) -> sp.Expr | None:
    """A function of one floor(a + b t), as a sum of its formulae between the jumps. None if that is too long."""
    facts, floors = normaliser.facts, [each for each in function.atoms(fn.rounded_down) if each.has(T)]
    if len(floors) != 1 or (line := as_line(floors[0].args[0])) is None or depends_on(function, normaliser.unknowns):
        return None
    if facts.value(periods := fn.absolute(line[1] * (normaliser.end - normaliser.start))) > MOST_PERIODS_WRITTEN_OUT:
        return None
    first = normaliser.known.expand(floors[0], TINY).constant_term(facts)
    sign = 1 if facts.decide_positive(line[1]) else -1
    formulae = [function.xreplace({floors[0]: first + sign * k}) for k in range(facts.decide_ceiling(periods) + 1)]
    # On the way up floor passes from n - 1 to n at n, and on the way down from n to n - 1.
    times = ((first + (k if sign > 0 else 1 - k) - line[0]) / line[1] for k in range(1, len(formulae)))
    changes = ((after - before) * fn.step(T - t) for t, (before, after) in zip(times, pairwise(formulae), strict=True))
    return sp.Add(formulae[0], *changes)


def _only_bends(function: sp.Expr) -> bool:
    """Whether a function is known, real and continuous, and is smooth between its corners."""
    if function.has(*JUMPING, Supplied, Operator, sp.I):
        return False
    return is_smooth(with_steps(function).replace(fn.step, lambda _: sp.Dummy()))
