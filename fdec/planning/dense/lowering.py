"""Lowers operators to rows.

An operand X of a principal derivative is written as that derivative's inverse on a density, plus the powers that
it annihilates, each with a constant. Every other derivative of X is an integral of one that is already at hand.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from fdec.errors import UnsupportedError
from fdec.model import functions as fn
from fdec.model.nodes import Sampled, Supplied, T
from fdec.model.operators import RL, Caputo, GeneralIntegral, Integral, Operator, Riesz, sided
from fdec.model.operators.base import Term
from fdec.model.operators.nonsingular import Relaxing
from fdec.model.operators.power_law import power_rule
from fdec.model.records import is_call
from fdec.model.terms import depends_on, is_smooth, slopes_of
from fdec.planning.dense.kernels import GAP, general_integral, kernel_row
from fdec.planning.dense.principal import Fractional, fractional
from fdec.planning.dense.table import DISTANCE, SIGN, Table

ZERO, ONE = sp.S.Zero, sp.S.One


@dataclass(frozen=True)
class Inverted:
    """An operand, whose derivative `top` is `density`, or for Riesz's its negative.

    `terms` are the powers that `top` annihilates, each with its constant.
    """

    top: Fractional
    density: sp.Symbol
    value: sp.Expr
    terms: tuple[Term, ...] = ()
    derivatives: tuple[tuple[sp.Expr, sp.Symbol], ...] = ()  # rows that are whole or Caputo's, from the start, by order


class Lowering:
    """Turns expressions into rows of `table`. `principal` holds the derivatives to invert, by their operand.

    Attributes:
        inverted: What has become of each of those operands.
        singular: Each negative power of a distance that has been brought in, with its factor.
    """

    def __init__(self, table: Table, unknowns: frozenset[sp.Symbol], principal: Mapping[sp.Expr, list[Operator]]):
        self.table, self.facts, self.unknowns, self.principal = table, table.facts, unknowns, principal
        self.inverted: dict[sp.Expr, Inverted] = {}
        self.singular: list[Term] = []
        self._lowered: dict[sp.Expr, sp.Expr] = {}
        self._mixtures: dict[sp.Expr, tuple[sp.Expr, sp.Expr]] = {}

    def __call__(self, node: sp.Expr) -> sp.Expr:
        """The expression in terms of rows."""
        if node not in self._lowered:
            self._lowered[node] = self._inverted(node).value if node in self.principal else self._directly(node)
        return self._lowered[node]

    def equations(self, equations: Sequence[sp.Expr]) -> list[sp.Expr]:
        """The equations, where left D_left^a u + right D_right^a u has become one density."""
        equations = list(equations)
        for operand, nodes in self.principal.items():
            for index, equation in enumerate(equations if self._is_mixture(nodes) else ()):
                if operand not in self._mixtures and all(equation.has(node) for node in nodes):
                    equations[index] = self._with_mixture(equation, operand, nodes)
        return [self(equation) for equation in equations]

    def _directly(self, node: sp.Expr) -> sp.Expr:
        if node in self.unknowns:
            return self.table.free("Density", node)
        if isinstance(node, Operator):
            return self._operator(node)
        if node.is_Function and not (is_call(node) or isinstance(node, Supplied | Sampled)):
            raise UnsupportedError(
                "A delay, an impulse or a value at a point cannot be part of an equation on the whole interval, "
                "or of one with an eigenvalue.",
                "Write the problem without it.",
            )
        return node.func(*map(self, node.args)) if node.args else node

    def _operator(self, node: Operator) -> sp.Expr:
        if isinstance(node, GeneralIntegral):
            return general_integral(node, self.table, self, self.unknowns)
        if (equal := node.near_start()) is not None:
            return self(equal)
        if (kernel := node.kernel(GAP)) is not None:
            return kernel_row(self.table, kernel, self(node.operand), "left", node)
        if isinstance(node, Relaxing):
            density = self.table.free("Density", node)
            self.table.constraints.append(density + node.strength * self(node.feedback(density)) - self(node.operand))
            return density
        if (operator := fractional(node, self.facts)) is not None:
            return self._fractional(operator, node)
        raise node.missing("a problem on the whole interval, or with an eigenvalue")

    # The principal derivatives.

    def _is_mixture(self, nodes: Sequence[Operator]) -> bool:
        operators = [self._parts(node) for node in nodes]
        if len(operators) < 2 or any(each.kind is Caputo or each.order.is_Integer for each in operators):
            return False
        return self.facts.decide_less(operators[0].order, sp.Integer(2))

    def _with_mixture(self, equation: sp.Expr, operand: sp.Expr, nodes: Sequence[Operator]) -> sp.Expr:
        """The density is the mixture with the factors of the interval's middle. What they miss elsewhere is kept."""
        table, order, factors = self.table, self._parts(nodes[0]).order, {"left": ZERO, "right": ZERO}
        slopes = slopes_of(equation, list(nodes))
        for node, slope in slopes.items():
            side = self._parts(node).side
            for each in factors if side == "both" else [side]:
                factors[each] += slope * _riesz_factor(order) if side == "both" else slope
        ratio = sp.cancel(factors["right"] / factors["left"])
        middle = ratio.xreplace({T: table.length / 2})
        is_linear = not any(slope.has(*nodes) for slope in slopes.values()) and not depends_on(ratio, self.unknowns)
        if not is_linear or middle.has(Operator) or not middle.free_symbols <= self.facts.values.keys():
            raise UnsupportedError(
                "The shares of the left and the right derivative depend on the solution or on the eigenvalue.",
                "Give them known factors, apart from one that they have in common.",
            )
        if not self.facts.decide_positive(middle):
            raise UnsupportedError(
                "The left and the right derivative have factors of opposite signs, which is not supported.",
                "Mind that D_right^a holds the sign (-1)^n: a diffusion has both with factors of one sign.",
            )
        self._mixtures[operand] = ONE, middle
        density, left = self._inverted(operand).density, RL(order, operand)
        rest = equation.xreplace(dict.fromkeys(nodes, ZERO))
        if not ratio.has(T):
            return rest + factors["left"] * density
        return rest + factors["right"] / middle * density + (factors["left"] - factors["right"] / middle) * left

    def _inverted(self, operand: sp.Expr) -> Inverted:
        if operand not in self.inverted:
            self.inverted[operand] = inverted = self._invert(operand, self.principal[operand])
            if operand not in self.unknowns:
                self.table.constraints.append(inverted.value - self._directly(operand))
        return self.inverted[operand]

    def _invert(self, operand: sp.Expr, nodes: Sequence[Operator]) -> Inverted:
        table, top = self.table, self._parts(nodes[0])
        if operand in self._mixtures:
            left, right = self._mixtures[operand]
            density = table.free("Density", left * RL(top.order, operand) + right * _FAR_RL(top.order, operand))
            value = table.add("inverse_mixture", operand, sources=(density,), numbers=(top.order, left, right))
            return Inverted(top._replace(kind=Operator, side="both"), density, value)
        riesz = [node for node in nodes if isinstance(node, Riesz)]
        if riesz:
            top, density = self._parts(riesz[0]), table.free("Density", -riesz[0])
            value = table.add("inverse_laplacian", operand, sources=(density,), numbers=(top.order,))
            return Inverted(top, density, value)
        if len(nodes) > 1 or top.order.is_Integer:
            # Whole derivatives have no side. Several fractional ones are integrals of one whole derivative.
            top = Fractional(Caputo, self.facts.decide_ceiling(top.order), "left", operand)
            density = table.free("Density", RL(top.order, operand))
        else:
            density = table.free("Density", nodes[0])
        powers = top.kind(top.order, operand).free_powers(self.facts)
        terms = tuple((power, table.free("Constant")) for power in powers)
        if top.kind is RL:
            value = self._powers(terms, top.side) + table.integral(top.order, top.side, density)
            return Inverted(top, density, table.row_for(value, operand), terms)
        # Each whole derivative is its value at the start plus the integral of the next.
        value, order, derivatives = density, top.order, []
        for degree, constant in reversed(terms):
            derivatives += [(order, value)] if top.side == "left" else []
            meaning = RL(degree, operand) * SIGN[top.side] ** degree if degree else operand
            value, order = table.row_for(constant + table.integral(order - degree, top.side, value), meaning), degree
        return Inverted(top, density, value, terms, tuple(derivatives))

    # All other operators.

    def _parts(self, node: Operator) -> Fractional:
        operator = fractional(node, self.facts)
        assert operator is not None
        return operator

    def _fractional(self, operator: Fractional, node: sp.Expr | None = None) -> sp.Expr:
        table, (kind, order, side, operand) = self.table, operator
        inverted = self._inverted(operand) if operand in self.principal else None
        if inverted and inverted.top == operator:
            return -inverted.density if kind is Riesz else inverted.density
        if inverted and (inverted.top.kind, inverted.top.side) == (RL, side) and kind is not Caputo:
            signed = -order if kind is Integral else order
            if not self.facts.decide_less(inverted.top.order, signed):
                terms = power_rule(self.facts, inverted.terms, signed)
                return self._powers(terms, side) + table.integral(inverted.top.order - signed, side, inverted.density)
        if kind is Integral:
            return table.integral(order, side, self(operand), node)
        if kind is Riesz:
            return self._riesz(order, operand)
        if order.is_Integer:
            return self._whole(operand, order, side)
        return self._derivative(operator, inverted, node)

    def _derivative(self, operator: Fractional, inverted: Inverted | None, node: sp.Expr | None) -> sp.Expr:
        """D_RL^a X is D_C^a X plus the derivative of X's Taylor polynomial at the end where it starts."""
        table, facts, (kind, order, side, operand) = self.table, self.facts, operator
        whole, top = facts.decide_ceiling(order), inverted.top if inverted else None
        has_whole = whole == 1 or top is None or not facts.decide_less(top.order, whole)
        if inverted and top and (top.kind, top.side) == (Caputo, side) and whole - 1 < facts.value(top.order) < whole:
            has_whole = facts.decide_less(top.order, order)
            if not has_whole:
                caputo = table.integral(top.order - order, side, inverted.density)
                return caputo + (self._taylor_terms(operator, range(whole)) if kind is RL else 0)
        if has_whole or (top and top.kind is Caputo):
            caputo = table.integral(
                whole - order, side, self._whole(operand, whole, side), node if kind is Caputo else None
            )
            return caputo + (self._taylor_terms(operator, range(whole)) if kind is RL else 0)
        # The last whole derivative of X is not integrable, so it is taken after the integral.
        late = SIGN[side] * table.slope(table.integral(whole - order, side, self._whole(operand, whole - 1, side)))
        if kind is RL:
            return late + self._taylor_terms(operator, range(whole - 1))
        return late - self._taylor_terms(operator, [whole - 1])

    def _riesz(self, order: sp.Expr, operand: sp.Expr) -> sp.Expr:
        if not self.facts.decide_zero(order, -ONE):
            both = (self._fractional(Fractional(RL, order, side, operand)) for side in DISTANCE)
            return _riesz_factor(order) * sp.Add(*both)
        # Of order one it is minus the Hilbert transform of X', in which X jumps to zero at each end.
        table = self.table
        potential = kernel_row(table, fn.log(fn.absolute(GAP)), self._whole(operand, ONE, "left"), "both")
        jumps = (self._powers([(-ONE, self._at_start(operand, ZERO, side))], side) for side in DISTANCE)
        return -(table.slope(potential) + sp.Add(*jumps)) / sp.pi

    def _whole(self, operand: sp.Expr, order: sp.Expr, side: str) -> sp.Expr:
        """The derivative of whole order by the distance from this side."""
        value = self(operand)
        if order and not depends_on(operand, self.unknowns) and not is_smooth(operand):
            raise UnsupportedError(
                "On the whole interval, a known function under a derivative must be a smooth formula.",
                "Work the derivative out, or integrate the equation.",
            )
        for _ in range(order):
            value = SIGN[side] * self.table.slope(value)
        return value

    def _at_start(self, operand: sp.Expr, order: sp.Expr, side: str) -> sp.Expr:
        value, unbounded = self.table.value(self._whole(operand, order, side), self._end(side))
        self.singular += [(-ONE, factor) for factor in unbounded]
        return value

    def _end(self, side: str) -> sp.Expr:
        return ZERO if side == "left" else self.table.length

    def _taylor_terms(self, operator: Fractional, degrees: Sequence[int]) -> sp.Expr:
        _, order, side, operand = operator
        terms = [(sp.Integer(k), self._at_start(operand, sp.Integer(k), side) / sp.factorial(k)) for k in degrees]
        return self._powers(power_rule(self.facts, terms, order), side)

    def _powers(self, terms: Sequence[Term], side: str) -> sp.Expr:
        self.singular += [term for term in terms if self.facts.decide_less(term[0], ZERO)]
        return sp.Add(*(factor * DISTANCE[side] ** power for power, factor in terms))


_FAR_RL = sided(RL, "right")


def _riesz_factor(order: sp.Expr) -> sp.Expr:
    return -1 / (2 * sp.cos(sp.pi * order / 2))
