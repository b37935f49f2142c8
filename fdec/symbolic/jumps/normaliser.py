"""A normaliser that keeps what the ordinary one would lose: impulses, and the jumps under derivatives.

Each becomes an `Abrupt` node. What is known of a jump is used: its time and size are worked out where a switch lies
on a line in t, and what is left of the function is differentiated exactly.
"""

from functools import cached_property

import sympy as sp

from fdec.errors import UnsupportedError
from fdec.model import functions as fn
from fdec.model.nodes import TINY, At, Sampled, Smooth, T
from fdec.model.operators import RL, Fading, Integral, Operator, Ordinary, PowerLaw, PowerLawDerivative
from fdec.model.operators.base import Term
from fdec.model.operators.tempered import TemperedDerivative, whole_derivative
from fdec.model.terms import SWITCHES, depends_on, derivative, from_powers, is_smooth, split_power
from fdec.symbolic.jumps.abrupt import Abrupt, HoldsImpulse, unit_step
from fdec.symbolic.jumps.impulses import impulse
from fdec.symbolic.jumps.sides import (
    JUMPING,
    before_start,
    beside,
    switches_in,
    switching_times,
    with_steps,
)
from fdec.symbolic.normalise import Normaliser
from fdec.symbolic.sampled import differentiated
from fdec.symbolic.series import ONE, ZERO, Expander, Series

HARMLESS_EXPONENT = 4  # exp of this costs less than two digits
LARGEST_EXPONENT = 300  # exp of twice this is still a float


class JumpNormaliser(Normaliser):
    """Its results may hold `Abrupt` nodes, which `split.py` removes."""

    def shifted(self, node: sp.Expr) -> sp.Expr:
        if isinstance(node, fn.unit_impulse):
            return impulse(int(node.args[0]), self.shifted(node.args[1]), self)
        return super().shifted(node)

    def apply(self, node: Operator) -> sp.Expr:
        operand, canonical = node.operand, node.canonical(self.facts)
        if canonical is None:
            return operand
        node = canonical
        if isinstance(node, TemperedDerivative) and self._has_tempered_jumps and self._can_write_out(node):
            return sp.exp(-node.rate * T) * self.apply(node.untempered)
        if operand.has(Abrupt):
            abrupt, rest = self.sifted(operand)
            if rest.has(Abrupt):
                raise HoldsImpulse
            terms = [factor * self._on_abrupt(node, each) for each, factor in abrupt.items()]
            return sp.Add(*terms, self.apply(node.on(rest)))
        if isinstance(node, TemperedDerivative) and operand.has(T) and operand.has(*SWITCHES, Sampled):
            return self._tempered(node)
        if not isinstance(node, PowerLawDerivative) or not operand.has(*SWITCHES, Smooth, Sampled):
            return super().apply(node)
        return self._of_rough(node)

    def _of_rough(self, node: PowerLawDerivative) -> sp.Expr:
        """A derivative whose operand holds a switch, samples or a Python function."""
        operand = node.operand
        if len(parts := self._independent_parts(operand)) > 1:
            return sp.Add(*(self.apply(node.on(part)) for part in parts))
        constant, power, function = split_power(operand, self.unknowns)
        if constant != 1 or isinstance(operand, Operator):
            if isinstance(operand, Operator) and node.merged(self.facts) is None:
                return node if depends_on(operand, self.unknowns) else self._of_opaque(node)
            return super().apply(node)
        if depends_on(operand, self.unknowns):
            return node + self._jump_beside_unknown(node)
        if operand.has(Sampled) and (exact := differentiated(node, self)) != node:
            return exact
        explicit = self._of_explicit(node)
        return self._of_opaque(node) if explicit is None else explicit

    @cached_property
    def _has_tempered_jumps(self) -> bool:
        """Whether tempered derivatives have to be written with their factors, since only plain ones are split."""
        whole = sp.Tuple(*(each.expression for each in self.model.equations))
        return whole.has(fn.unit_impulse) or any(node.operand.has(*JUMPING) for node in whole.atoms(TemperedDerivative))

    def _can_write_out(self, node: TemperedDerivative) -> bool:
        """Whether to form exp(rate t), which magnifies errors. Only an impulse or a jump at the start needs it."""
        exponent = fn.absolute(node.rate) * self.direction * (self.end - self.start)
        if self.facts.decide_less(exponent, sp.Integer(HARMLESS_EXPONENT)):
            return True
        whole = sp.Tuple(*(each.expression for each in self.model.equations))
        switches = {switch for each in whole.atoms(TemperedDerivative) for switch in each.operand.atoms(*JUMPING)}
        shifted = [self.shifted(switch) for switch in switches if not switch.has(Operator)]
        if not whole.has(fn.unit_impulse) and all(before_start(s, self.known, self.unknowns) == s for s in shifted):
            return False
        if not self.facts.decide_less(exponent, sp.Integer(LARGEST_EXPONENT)):
            raise HoldsImpulse(
                "Under a tempered derivative, an impulse or a jump at the start needs the rate times the interval's "
                f"length to be below {LARGEST_EXPONENT}.",
                "Shorten the interval, or let the jump or a short pulse come after the start.",
            )
        return True

    def _tempered(self, node: TemperedDerivative) -> sp.Expr:
        """Caputo's is a fading integral of whole derivatives, which keep the jumps. RL's has no value before them."""
        whole = self.facts.decide_ceiling(node.order)
        if node.kind is RL:
            if whole > 1 and node.operand.has(*JUMPING):
                raise HoldsImpulse
            return super().apply(node)
        slopes = whole_derivative(int(whole), node.rate, node.operand)
        slopes = slopes.xreplace({each: self.apply(each) for each in slopes.atoms(RL) if each.operand == node.operand})
        if not self.facts.decide_less(node.order, whole):
            return slopes
        return self.apply(Fading(whole - node.order, node.rate, slopes))

    def sifted(self, expression: sp.Expr) -> tuple[dict[Abrupt, sp.Expr], sp.Expr]:
        """The expression as constant multiples of `Abrupt` nodes, and a rest. Known factors move into the nodes."""
        found: dict[Abrupt, sp.Expr] = {}
        rest, waiting = [], abrupt_terms(expression)
        while waiting:
            term = waiting.pop()
            node = next((factor for factor in sp.Mul.make_args(term) if isinstance(factor, Abrupt)), None)
            factor = term / node if node is not None else term
            if node is None or factor.has(Abrupt) or depends_on(factor, self.unknowns):
                rest.append(term)
            elif self.known.is_constant(factor):
                found[node] = found.get(node, ZERO) + factor
            elif (moved := self._times(factor, node)) is None:
                rest.append(term)
            else:
                waiting += abrupt_terms(moved[0])
                rest.append(moved[1])
        return {node: factor for node, factor in found.items() if factor != 0}, sp.Add(*rest)

    def _times(self, factor: sp.Expr, node: Abrupt) -> tuple[sp.Expr, sp.Expr] | None:
        """A known factor times the node, as a part to be sifted further and a rest. None if it cannot be moved in."""
        facts, order, time = self.facts, node.order, node.time
        if not facts.decide_less(ZERO, order):
            return None
        is_whole = facts.decide_whole(order)
        if time is None:
            if not is_whole or not is_smooth(factor):
                return None
            # g D^n F = D^n [g F] - sum of binomial(n, j) g^(j) D^(n - j) F
            count, slope, others = facts.decide_ceiling(order), factor, ZERO
            for j in range(1, count + 1):
                slope = derivative(slope, T)
                others += sp.binomial(count, j) * slope * Abrupt(count - j, node.operand)
            return Abrupt(count, factor * node.operand) - others, ZERO
        if not is_whole and not is_smooth(factor):
            return None
        # (t - a)^j D^b step(t - a) = (1 - b) (2 - b) ... (j - b) D^(b - j) step(t - a)
        count = facts.decide_ceiling(order)
        taylor = self._taylor_at(factor, time, count)
        moved = sp.Add(*(c * sp.rf(1 - order, j) * Abrupt(order - j, node.operand) for j, c in enumerate(taylor)))
        if is_whole:
            return moved, ZERO
        for _ in range(count):
            factor = derivative(factor, T)
        power = node.operand * fn.power(T if time == 0 else fn.absolute(T - time), -order) / fn.gamma(1 - order)
        return moved, super().apply(Integral(count, factor * node.operand)) * power

    def _taylor_at(self, factor: sp.Expr, time: sp.Expr, count: int) -> list[sp.Expr]:
        """The first Taylor coefficients of the factor of an impulse, which has to be smooth enough there."""
        facts, sides = self.facts, []
        for is_after in (False, True):
            values = self._taylor_beside(factor, time, count, is_after)
            if not values or not all(map(facts.is_finite, values)):
                raise HoldsImpulse("The factor of an impulse has no value where the impulse acts.", "Give its value.")
            sides.append(values)
        if not all(a == b or facts.decide_zero(a, -b) for a, b in zip(*sides, strict=True)):
            raise HoldsImpulse(
                "This is ambiguous: a coefficient jumps just where an impulse acts.",
                "Multiply the impulse by the value that is meant, or move one of the two a little.",
            )
        return sides[1]

    def _taylor_beside(self, factor: sp.Expr, time: sp.Expr, count: int, is_after: bool) -> list[sp.Expr]:
        """So many Taylor coefficients just before or after the time. Nothing, if it is not smooth enough there."""
        function, values = beside(factor, time, is_after, self.known), []
        if time == 0:
            series = self.known.expand(function if is_after else before_start(factor, self.known), count - 1 + TINY)
            if self.facts.decide_less(count - 1, series.rest) and all(p.is_Integer and p >= 0 for p, _ in series.terms):
                values = [sp.Add(*(c for p, c in series.terms if p == j)) for j in range(count)]
        elif not function.has(Operator) and (count == 1 or is_smooth(function.replace(fn.step, lambda _: ONE))):
            for j in range(count):
                values.append(function.xreplace({T: time}))
                function = derivative(function, T) / (j + 1) if j + 1 < count else function
        return values

    def _on_abrupt(self, operator: Operator, node: Abrupt) -> sp.Expr:
        if isinstance(operator, PowerLaw):
            return Abrupt(node.order + operator.signed_order, node.operand)
        facts, time = self.facts, node.time
        if isinstance(operator, Fading) and facts.decide_whole(node.order) and facts.value(node.order) > 0.5:
            if time is not None and facts.decide_equal(node.order, ONE) and not facts.decide_equal(operator.order, ONE):
                return sp.exp(-operator.rate * fn.absolute(T - time)) * Abrupt(1 - operator.order, node.operand)
            if facts.decide_equal(operator.order, ONE):  # s / (s + k) = 1 - k / (s + k)
                lower = Abrupt(node.order - 1, node.operand)
                is_function = facts.decide_equal(node.order, ONE)
                inner = super().apply(operator.on(node.operand)) if is_function else self._on_abrupt(operator, lower)
                return lower - operator.rate * inner
        raise HoldsImpulse(
            f"An impulse, or the derivative of a jump, is not supported under the {operator.spelling.title} operator.",
            "Write the result of that operator as a formula.",
        )

    def _independent_parts(self, operand: sp.Expr) -> list[sp.Expr]:
        """Its terms. Those that switch an unknown stay together, and so do those whose jumps are not worked out."""
        apart, switched, opaque = [], [], list[sp.Expr]()
        for term in sp.Add.make_args(operand):
            if not term.has(*SWITCHES, Smooth, Sampled) or isinstance(split_power(term)[2], Operator):
                apart.append(term)
            elif depends_on(term, self.unknowns):
                switched.append(term)
            else:
                (apart if self._is_explicit(term) else opaque).append(term)
        if opaque:  # t - floor(t) is bounded, and its terms are not
            opaque += [
                term for term in apart if not depends_on(term, self.unknowns) and not term.has(*SWITCHES, Operator)
            ]
            apart = [term for term in apart if term not in opaque]
        return [*apart, *(sp.Add(*terms) for terms in (switched, opaque) if terms)]

    def _is_explicit(self, function: sp.Expr) -> bool:
        """Whether it is smooth between switches whose times are known."""
        if function.has(Operator, Smooth) or switching_times(function, self.known) is None:
            return False
        return is_smooth(function.xreplace({switch: sp.Dummy() for switch in switches_in(function)})) and not any(
            node.base.has(*SWITCHES) and not node.exp.is_Integer for node in function.atoms(sp.Pow)
        )

    def _of_explicit(self, node: PowerLawDerivative) -> sp.Expr | None:
        """D^b F = D^b (its Taylor polynomial before the start) + D^b (its jumps) + I^(n - b) F^(n), piece by piece."""
        facts, function = self.facts, node.operand
        if not self._is_explicit(function):
            return None
        count = facts.decide_ceiling(node.order)
        before, after = self._taylor(before_start(function, self.known), count), self._taylor(function, count, True)
        if before is None or after is None:
            return None
        jumps = self.known.combined([*after, *((p, -c) for p, c in before)])
        terms = [c * sp.factorial(p) * Abrupt(node.order - p, ONE) for p, c in jumps]
        times, function = switching_times(function, self.known) or [], with_steps(function)
        for j in range(count):
            for time in times:
                left, right = (beside(function, time, side, self.known).xreplace({T: time}) for side in (False, True))
                if not facts.is_finite(right - left):
                    return None
                if not facts.decide_cancels([right, -left]):
                    terms.append((right - left) * Abrupt(node.order - j, unit_step(time)))
            function = derivative(function, T)
        smooth = super().apply(Integral(count - node.order, function)) if function != 0 else ZERO
        return sp.Add(from_powers(node.exactly_on(before, facts)), *terms, smooth)

    def _of_opaque(self, node: PowerLawDerivative) -> sp.Expr:
        """D^b F = D^b P + Abrupt(b, F - P), where P is the Taylor polynomial of F just before the start."""
        facts, function = self.facts, node.operand
        before = self._taylor(before_start(function, self.known), facts.decide_ceiling(node.order))
        if before is None or facts.decide_less(self.known.expand(function).lead, ZERO):
            return self._on_known(node)
        return from_powers(node.exactly_on(before, facts)) + Abrupt(node.order, function - from_powers(before))

    def _taylor(self, function: sp.Expr, count: int, has_to_be_whole: bool = False) -> list[Term] | None:
        """Its terms in the first whole powers of t, if they can be found."""
        series = self.known.expand(function, count - 1 + TINY)
        whole = [(p, c) for p, c in series.terms if p.is_Integer and p >= 0]
        if not self.facts.decide_less(count - 1, series.rest) or (has_to_be_whole and len(whole) < len(series.terms)):
            return None
        return whole

    def _jump_beside_unknown(self, node: PowerLawDerivative) -> sp.Expr:
        """What a derivative such as (step(t) u)' gains at the start. It follows from the initial values."""
        facts, change = self.facts, node.operand - before_start(node.operand, self.known, self.unknowns)
        if change == 0:
            return ZERO
        degree = facts.decide_ceiling(node.order) - 1
        series = Expander(facts, {u: self._given_series(u) for u in self.unknowns}).expand(change, degree + TINY)
        if not facts.decide_less(degree, series.rest):
            raise UnsupportedError(
                "A factor of an unknown switches at the start, under a derivative, and no condition tells its jump.",
                "Write that factor as it is after the start, and give the conditions that hold then.",
            )
        jumps = [(p, c) for p, c in series.terms if p.is_Integer and not facts.decide_zero(c)]
        counted = from_powers(node.exactly_on(jumps, facts)) if isinstance(node, RL) else ZERO
        return sp.Add(*(c * sp.factorial(p) * Abrupt(node.order - p, ONE) for p, c in jumps)) - counted

    def _given_series(self, unknown: sp.Symbol) -> Series:
        """As much of the unknown's Taylor series as the conditions state outright."""
        given, terms = self._given_values(), list[Term]()
        while (point := At(Ordinary(len(terms), unknown) if terms else unknown, self.start)) in given:
            degree = sp.Integer(len(terms))
            terms.append((degree, given[point] * self.direction**degree / sp.factorial(degree)))
        return Series(tuple(term for term in terms if term[1] != 0), len(terms) - 1 + TINY if terms else ZERO)


def abrupt_terms(expression: sp.Expr) -> list[sp.Expr]:
    """The terms of the expression, multiplied out as far as is needed to make each `Abrupt` a factor of one."""
    if expression.is_Add:
        return [term for part in expression.args for term in abrupt_terms(part)]
    sums = [factor for factor in sp.Mul.make_args(expression) if factor.is_Add and factor.has(Abrupt)]
    if not sums:
        return [expression]
    others = sp.Mul(*(factor for factor in expression.args if factor != sums[0]))
    return [term for part in sums[0].args for term in abrupt_terms(others * part)]
