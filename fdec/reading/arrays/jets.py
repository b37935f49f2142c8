"""Calculus in space: derivatives of expressions, in terms of those of the unknowns."""

from collections.abc import Set

import sympy as sp

from fdec.errors import Place, UnsupportedError
from fdec.model import functions as fn
from fdec.model.arrays import Across, Wall
from fdec.model.delays import Delayed
from fdec.model.nodes import ArrayNode, At, Supplied
from fdec.model.operators import Operator, Taken
from fdec.model.records import calls_in, record_of
from fdec.model.terms import depends_on, slopes_of

NOT_ANALYTIC = (fn.conj, fn.absolute)  # the slope of f(z) needs the conjugate of z's, if z is complex


class Jet(ArrayNode):
    """Jet(unknown, order, kind): a derivative in space. The kind is 0 for a whole order, or in `space.kinds`."""


class Slope(ArrayNode):
    """Slope(call): the derivative of a Python function of space, which only the mesh can take."""


def in_time(node: sp.Expr) -> int | None:
    """For a node that acts linearly in time alone, the index of its operand."""
    if isinstance(node, Operator):
        return len(node.args) - 1
    return 0 if isinstance(node, At | Taken | Delayed) else None


def on_operand(node: sp.Expr, operand: sp.Expr) -> sp.Expr:
    index = in_time(node)
    assert index is not None
    return node.func(*node.args[:index], operand, *node.args[index + 1 :]) if operand != 0 else operand


class Calculus:
    """Writes out each `Across`. `x` is the variable of space."""

    def __init__(self, x: sp.Symbol, unknowns: Set[sp.Symbol]) -> None:
        self.x, self.unknowns = x, unknowns

    def written_out(self, node: sp.Expr, place: Place | None, may_jump: bool = False) -> sp.Expr:
        """With `may_jump`, what jumps is differentiated piece by piece: a condition between elements has the rest."""
        if not node.has(Across):
            return node
        if not isinstance(node, Across):
            return node.func(*(self.written_out(part, place, may_jump) for part in node.args))
        value = self.written_out(node.args[0], place, may_jump)
        for _ in range(int(node.args[1])):
            if not may_jump and self.jumps(value):
                raise jump_differentiated(place)
            value = self._slope(value, place)
        return value

    def jumps(self, node: sp.Expr, or_may: bool = False) -> bool:
        """Whether a step, or the like, makes it jump in space. With `or_may`, a Python function counts too."""
        node = node.replace(Wall, lambda *_: sp.Dummy())
        varying, z = {self.x, *self.unknowns}, sp.Dummy()
        steps = (call for call, record in calls_in(node) if record.is_switch and len(call.args) == 1)
        if any(depends_on(call, varying) and call.func(z).diff(z) == 0 for call in steps):
            return True
        return or_may and any(call.has(self.x) for call in node.atoms(Supplied))

    def _slope(self, node: sp.Expr, place: Place | None) -> sp.Expr:
        if node in self.unknowns:
            return Jet(node, 1, 0)
        if node == self.x:
            return sp.S.One
        if isinstance(node, Wall) or not depends_on(node, {self.x, *self.unknowns}):
            return sp.S.Zero
        if isinstance(node, Jet) and node.args[2] == 0:
            return Jet(node.args[0], node.args[1] + 1, 0)
        if (index := in_time(node)) is not None:
            return on_operand(node, self._slope(node.args[index], place))
        if isinstance(node, Supplied):
            return Slope(node)
        if isinstance(node, ArrayNode):
            raise UnsupportedError(
                "This differentiates a fractional derivative in space, or a Python function for the second time.",
                "Raise the order of the operator, or write the function as a formula.",
                place,
            )
        if isinstance(node, NOT_ANALYTIC) and (real_slope := record_of(node).real_slope):
            inner = self._slope(node.args[0], place)
            return real_slope(node.args[0], inner, fn.conj(inner))
        slopes = slopes_of(node, self._atoms(node))
        return sp.Add(*(slope * self._slope(atom, place) for atom, slope in slopes.items()))

    def _atoms(self, node: sp.Expr) -> list[sp.Expr]:
        """What the chain rule stops at."""
        if (
            node == self.x
            or node in self.unknowns
            or isinstance(node, (ArrayNode, Supplied, *NOT_ANALYTIC))
            or in_time(node) is not None
        ):
            return [node]
        return list(dict.fromkeys(atom for part in node.args for atom in self._atoms(part)))

    def order_of(self, node: sp.Expr, unknown: sp.Symbol) -> int:
        """The highest derivative of the unknown in an expression that has been written out, or -1."""
        orders = [int(jet.args[1]) for jet in node.atoms(Jet) if jet.args[0] == unknown and jet.args[2] == 0]
        return max(orders, default=0 if node.has(unknown) else -1)

    def continuous(
        self, equation: sp.Expr, orders: dict[sp.Symbol, int], place: Place
    ) -> dict[tuple[sp.Symbol, int], sp.Expr]:
        """What is continuous in place of a derivative of an unknown, where a coefficient jumps: k u_x, in (k u_x)_x.

        It belongs to the first of the unknowns in `orders` whose highest derivative it holds.
        """
        outermost = self._outermost(equation)
        if not any(self.jumps(node.args[0], or_may=True) and depends_on(node, self.unknowns) for node in outermost):
            self.written_out(equation, place)
            return {}
        written = {node: self.written_out(node, place, may_jump=True) for node in outermost}
        rough = [node for node in outermost if self.jumps(node.args[0], or_may=True)]
        tops = [u for u in orders if any(self.order_of(written[n], u) == orders[u] for n in rough)]
        if not tops:
            raise jump_differentiated(place)
        unknown = tops[0]
        nodes = [
            node for node in outermost if node in rough or self.order_of(written[node], unknown) == orders[unknown]
        ]
        if len(nodes) == 1:
            self._flux(equation, nodes, place, takes_any_factor=True)
            operand, count = self.written_out(nodes[0].args[0], place), int(nodes[0].args[1])
            found = [self.written_out(Across(operand, k, 0), place, may_jump=True) for k in range(count)]
            return {(unknown, orders[unknown] - count + k): each for k, each in enumerate(found)}
        return {(unknown, orders[unknown] - 1): self.written_out(self._flux(equation, nodes, place, False), place)}

    def _outermost(self, node: sp.Expr) -> list[sp.Expr]:
        if isinstance(node, Across | Wall):
            return [node] if isinstance(node, Across) else []
        return list(dict.fromkeys(found for part in node.args for found in self._outermost(part)))

    def _flux(self, node: sp.Expr, nodes: list[sp.Expr], place: Place, takes_any_factor: bool) -> sp.Expr:
        """The expression with one derivative less on each of these nodes, and without its other terms."""
        if node in nodes:
            return Across(node.args[0], node.args[1] - 1, 0)
        inner = [part for part in node.args if part.has(*nodes)]
        if not inner or isinstance(node, Across | Wall):
            return sp.S.Zero
        if node.is_Add:
            return sp.Add(*(self._flux(part, nodes, place, takes_any_factor) for part in inner))
        if isinstance(node, Operator):
            return on_operand(node, self._flux(node.operand, nodes, place, takes_any_factor))
        if node.is_Mul and len(inner) == 1 and (takes_any_factor or not self.jumps(node / inner[0])):
            return node / inner[0] * self._flux(inner[0], nodes, place, takes_any_factor)
        raise jump_differentiated(place)


def jump_differentiated(place: Place | None) -> UnsupportedError:
    return UnsupportedError(
        "This differentiates something that jumps in space, in a way that leaves open what is continuous there.",
        "Put the whole flux under one derivative, as in (k u_x - v u)_x.",
        place,
    )
