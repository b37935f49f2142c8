"""Rewrites a model's expressions in t, the distance from the start, with operators in one canonical form.

Near the start x has lost the digits that t keeps, so this pass also removes the cancellations that the shift would
leave: 1 - x^2 at x = -1 becomes t (2 - t), and exp(t) - 1 becomes expm1(t).
"""

from collections.abc import Mapping

import sympy as sp

from fdec.errors import IllPosedError, UnsupportedError
from fdec.model import functions as fn
from fdec.model.delays import Delayed
from fdec.model.nodes import TINY, At, Sampled, Supplied, SuppliedField, T
from fdec.model.operators import Context, GeneralIntegral, Integral, Operator, PowerLaw, PowerLawDerivative
from fdec.model.operators.volterra import SuppliedKernel
from fdec.model.problem import Model, Relation
from fdec.model.terms import (
    SWITCHES,
    as_powers,
    atoms_of,
    depends_on,
    derivative,
    from_powers,
    given_value,
    is_smooth,
    multiplied_out,
    order_of,
    powers_in,
    slopes_of,
    split_power,
    switched_off,
)
from fdec.model.walks import nodes_of, symbols_in
from fdec.symbolic.facts import Facts
from fdec.symbolic.removable import mended
from fdec.symbolic.rewrites import from_branch_point, masked_if_overflowing, without_conjugates
from fdec.symbolic.sampled import differentiated, seen_from_start
from fdec.symbolic.series import ZERO, Expander

MOST_SYMBOLIC_DERIVATIVES = 4


class Normaliser:
    """Rewrites expressions of a model in t, and records in `facts` what that assumes of the parameters.

    `bare` is the derivative that a bare D stands for. `supplied` holds each Python function's leading power.
    """

    def __init__(self, model: Model, facts: Facts, bare: type[Operator], supplied: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.model, self.facts, self.bare, self.supplied = model, facts, bare, supplied
        self.unknowns = frozenset(model.unknowns)
        self.direction = model.direction
        self.start, self.end = model.interval[:: self.direction]
        self.context = Context(model.variable, self.start, self.direction, bare, facts)
        self.known = Expander(facts, {})
        self.delays = None
        if model.has_delays:
            from fdec.symbolic.delays.normalise import DelayNormaliser  # few problems need it

            self.delays = DelayNormaliser(self)

    def equation(self, equation: Relation) -> Relation:
        expression = equation.expression
        if expression.has(At):
            expression = expression.xreplace(self._given_values())
        if expression.has(At):
            raise UnsupportedError(
                "An equation holds the value of an unknown at a point, and no condition gives that value.",
                "Such nonlocal equations are not supported. If a product was meant, write `*` before the bracket.",
                equation.place,
            )
        expression = self._without_zero_terms(self.shifted(self._mended(expression)))
        return Relation(self.delays.gathered(expression) if self.delays else expression, equation.text, equation.place)

    def condition(self, condition: Relation) -> Relation:
        return Relation(self.normalised(without_conjugates(condition.expression)), condition.text, condition.place)

    def normalised(self, expression: sp.Expr) -> sp.Expr:
        """An expression in the user's variable as one in t, without its removable singularities."""
        return self.shifted(self._mended(expression))

    def with_own_powers(self, formula: sp.Expr) -> sp.Expr:
        """A formula that is not `shifted`, with each Python function given back the power that was taken out of it."""
        calls = [call for call in nodes_of(formula, Supplied) if self.supplied.get(call.args[0], 0) != 0]
        distances = {call: self.direction * (call.args[1] - self.start) for call in calls}
        return formula.xreplace({call: call * distances[call] ** self.supplied[call.args[0]] for call in calls})

    def shifted(self, node: sp.Expr) -> sp.Expr:
        """An expression in the user's variable as one in t, normalised from the inside out."""
        if not node.args:
            return self.start + self.direction * T if node == self.model.variable else node
        if isinstance(node, At):
            return At(self.shifted(node.args[0]), self._distance(node.args[1]))
        if self.delays and (normal := self.delays.shifted(node)) is not None:
            return normal
        if isinstance(node, GeneralIntegral):
            from fdec.symbolic.integrals import normalised  # few problems need it

            return normalised(node, self)
        if isinstance(node, Operator):
            return self._operator(node)
        if node.is_Mul and node.has(*fn.STEPS):
            node = switched_off(node)
        return self._rebuilt(node, [self.shifted(argument) for argument in node.args])

    def _rebuilt(self, node: sp.Expr, arguments: list[sp.Expr]) -> sp.Expr:
        """A function, sum, product or power of these arguments in t, in a form that keeps its digits at the start."""
        if isinstance(node, SuppliedKernel):
            raise UnsupportedError(
                f"The Python function {node.args[0]} has two arguments, and here it is no kernel.",
                f"Use it in an integral, as in int({node.args[0]}(t, s) u(s), s, 0, t), or give it one argument.",
            )
        if isinstance(node, SuppliedField):
            return node.func(*arguments)
        if isinstance(node, Supplied) and not isinstance(node, Sampled):
            distance = self.direction * (arguments[1] - self.start)
            return node.func(*arguments) * distance ** self.supplied[node.args[0]]
        if isinstance(node, Sampled):
            return seen_from_start(Sampled(*arguments), self)
        if not any(argument.has(T) for argument in arguments):
            return node if arguments == list(node.args) else node.func(*arguments)
        if node.is_Add:
            return self._sum(arguments)
        if node.is_Pow:
            return self._power(*arguments)
        if node.is_Mul:
            return self._product(masked_if_overflowing(arguments, self.direction * (self.end - self.start), self.facts))
        arguments = [self._tidied_line(argument) for argument in arguments]
        if node.func is fn.log and arguments[0].is_Add and self._vanishes_at_start(arguments[0] - 1):
            return fn.log1p(arguments[0] - 1)
        if node.func in (fn.asin, fn.acos, fn.acosh):
            return from_branch_point(node.func, arguments[0], self._vanishes_at_start, self._root_of_sum)
        return node.func(*arguments)

    def apply(self, node: Operator) -> sp.Expr:
        """An operator on an operand in t, with sums split, constants taken out and nested operators merged."""
        operand, canonical = node.operand, node.canonical(self.facts)
        if canonical is None:
            return operand
        node = canonical
        # L[f + g] = L f + L g. Under a derivative, the jumps of two terms may cancel, so those stay together.
        if operand.is_Add and not node.keeps_sums and (node.is_integral or not operand.has(Delayed, *SWITCHES)):
            known, varying = operand.as_independent(*self.unknowns, Operator, as_Add=True)
            if varying != 0:
                return sp.Add(*(self.apply(node.on(term)) for term in (known, *sp.Add.make_args(varying))))
        # L[c f] = c L f
        constant, exponent, function = split_power(operand, self.unknowns)
        if constant != 1:
            return constant * self.apply(node.on(T**exponent * function)) if constant != 0 else ZERO
        if self.delays and (slope := self.delays.by_chain_rule(node)) is not None:
            return slope
        if isinstance(operand, Operator) and (merged := node.merged(self.facts)) is not None:
            return self.apply(merged)
        return node if depends_on(operand, self.unknowns) else self._on_known(node)

    def _on_known(self, node: Operator) -> sp.Expr:
        """An operator on a known function, worked out where that is exact, and otherwise left as it is.

        Powers of t go by the power rule. A smooth function is differentiated by sympy, which loses no digits.
        """
        if not all(each.is_causal for each in nodes_of(node, Operator)):
            return node
        facts, operand = self.facts, node.operand
        checker = Expander(facts, {})
        checker.expand(node)
        if any(not facts.decide_zero(coefficient) for coefficient, _ in checker.constraints):
            raise IllPosedError(
                "An operator is applied to a known function that is too singular at the start for it to exist.",
                "For a Caputo derivative, try D_RL instead.",
            )
        if isinstance(node, PowerLaw) and (terms := as_powers(operand)) is not None:
            return from_powers(node.exactly_on(terms, facts))
        if isinstance(node, PowerLawDerivative) and operand.has(Sampled):
            return differentiated(node, self)
        if not isinstance(node, PowerLawDerivative) or not is_smooth(operand):
            return node
        whole = facts.decide_ceiling(node.order)
        series = self.known.expand(operand, whole - 1 + TINY)
        is_taylor = facts.decide_less(whole - 1, series.rest) and all(p.is_Integer and p >= 0 for p, _ in series.terms)
        if whole > MOST_SYMBOLIC_DERIVATIVES or not (is_taylor or node.order.is_Integer):
            return node
        for _ in range(whole):
            operand = derivative(operand, T)
        if node.order.is_Integer:
            return operand
        # D^a f = D^a (its Taylor polynomial) + I^(n - a) f^(n), and Caputo's derivative is the last term alone.
        taylor = from_powers(node.exactly_on(series.terms, facts))
        return taylor + self.apply(Integral(whole - node.order, operand))

    def _operator(self, node: Operator) -> sp.Expr:
        if (definition := node.rewritten(self.context)) is not None:
            return self.shifted(definition)
        parameters = (self.shifted(p) if p.has(self.model.variable, Supplied) else p for p in node.parameters)
        return self.apply(node.func(*parameters, self.shifted(node.operand)))

    def _distance(self, point: sp.Expr) -> sp.Expr:
        """The t of a point, which is exactly zero if the point is the start to rounding."""
        distance = self.direction * (point - self.start)
        if self.facts.decide_zero(point, -self.start):
            return ZERO
        self.facts.assume_sign(distance)  # the point stays inside the interval
        if not self.facts.decide_cancels([self.end, -point]):
            self.facts.assume_order(self.direction * self.end, self.direction * point)
        return distance

    def _mended(self, expression: sp.Expr) -> sp.Expr:
        """Without removable singularities. Those of known functions at the start go with the powers of t."""
        if not nodes_of(expression, sp.Pow):  # nothing divides
            return expression
        varying = {self.model.variable, *self.unknowns}
        return mended(expression, varying, lambda z: self._vanishes_at_start(self.shifted(z)))

    def _given_values(self) -> dict[sp.Expr, sp.Expr]:
        return {at: value for each in self.model.conditions for at, value in given_value(each.expression).items()}

    def _without_zero_terms(self, expression: sp.Expr) -> sp.Expr:
        """The equation without highest derivatives whose factor is zero: those change the kind of problem."""
        atoms = atoms_of(expression, self.unknowns)

        def rank(atom: sp.Expr) -> float:
            return self.facts.value(order_of(atom))

        for atom, slope in slopes_of(expression, atoms).items():
            # In a system, an unknown under no derivative is mostly there as a coupling, which may well be zero.
            is_derivative = isinstance(atom, Operator) and not atom.is_integral
            if slope == 0 or not (is_derivative or len(self.unknowns) == 1):
                continue
            held = symbols_in(atom) & self.unknowns
            is_highest = not any(rank(other) > rank(atom) and depends_on(other, held) for other in atoms)
            if is_highest and self.facts.decide_cancels([split_power(slope, self.unknowns)[0]]):
                return self._without_zero_terms(_outside_operators(expression, atom))
        return expression

    def _is_known(self, expression: sp.Expr) -> bool:
        return not depends_on(expression, self.unknowns) and not expression.has(Operator, At)

    def _vanishes_at_start(self, expression: sp.Expr) -> bool:
        return self._is_known(expression) and self.facts.compare(self.known.expand(expression, TINY).lead, ZERO) > 0

    def _tidied_line(self, expression: sp.Expr) -> sp.Expr:
        """pi (t - 1) as pi t - pi, which sympy can take out of a sine."""
        if expression.is_Mul and self._is_known(expression) and any(f.is_Add and f.has(T) for f in expression.args):
            terms = as_powers(expression)
            if terms is not None and all(p in (0, 1) for p, _ in terms):
                return from_powers(terms)
        return expression

    def _root_of_sum(self, *terms: sp.Expr) -> sp.Expr:
        return self._power(self._sum(list(terms)), sp.S.Half)

    def _sum(self, arguments: list[sp.Expr]) -> sp.Expr:
        """The sum, without constants that cancel, and with exp z - 1 and cos z - 1 in forms that keep their digits."""
        total = sp.Add(*arguments)
        if not total.is_Add:
            return total
        if self._is_known(total) and (terms := as_powers(total)) is not None:
            constants = [c for p, c in terms if p == 0]
            if constants and self.facts.decide_cancels(constants):
                return from_powers([term for term in terms if term[0] != 0])
        for term in total.args:
            factor, function = term.as_coeff_Mul()
            if (
                function.func in (sp.exp, sp.cos, sp.cosh)
                and -factor in total.args
                and self._vanishes_at_start(z := function.args[0])
            ):
                less_one = {sp.exp: fn.expm1(z), sp.cos: -2 * sp.sin(z / 2) ** 2, sp.cosh: 2 * sp.sinh(z / 2) ** 2}
                return total - term + factor + factor * less_one[function.func]
        return total

    def _product(self, factors: list[sp.Expr]) -> sp.Expr:
        """(t - sin t) / t^3 as I^3[cos t] / t^3: the quotient would magnify the rounding of that difference."""
        product = sp.Mul(*factors)
        if not self.facts.value(split_power(product, self.unknowns)[1]).real < 0:
            return product
        for factor in sp.Mul.make_args(product):
            if not (factor.is_Add and self._is_known(factor) and is_smooth(factor)) or as_powers(factor) is not None:
                continue
            if any(not power.is_Integer or power < 0 for term in factor.args for power in powers_in(term)):
                continue
            lead = self.known.leading(factor).lead
            lowest = min(self.facts.value(self.known.leading(term).lead) for term in factor.args)
            if lead.is_Integer and 0 <= lowest < lead <= MOST_SYMBOLIC_DERIVATIVES:
                slope = factor
                for _ in range(lead):
                    slope = derivative(slope, T)
                product = product / factor * self.apply(Integral(lead, slope))
        return product

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        """With the base's power of t made explicit: sqrt(sin t) is t^(1/2) sqrt(sin(t) / t)."""
        if base == T or (exponent.is_Integer and exponent > 0) or not self._is_known(base) or not base.has(T):
            return fn.power(base, exponent)
        if depends_on(exponent, self.unknowns) or exponent.has(T) or not (first := self.known.leading(base)).terms:
            return fn.power(base, exponent)
        lead = first.lead
        if lead == 0:
            return fn.power(base, exponent)
        parts = [split_power(term) for term in (multiplied_out(base) if as_powers(base) else [base])]
        return T ** (lead * exponent) * fn.power(sp.Add(*(c * T ** (p - lead) * f for c, p, f in parts)), exponent)


def _outside_operators(expression: sp.Expr, atom: sp.Expr) -> sp.Expr:
    """The expression with the atom set to zero, except under other operators."""
    kept = {node: node for node in nodes_of(expression, Operator)}
    return expression.xreplace({**kept, atom: ZERO})
