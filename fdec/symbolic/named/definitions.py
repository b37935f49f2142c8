"""Puts in the definition of each named operator, and tempers the operators in it."""

from dataclasses import replace

import sympy as sp

from fdec.errors import UnsupportedError
from fdec.model.nodes import StandIn, T
from fdec.model.operators import RL, Bare, Caputo, Context, Fading, Integral, Operator, PowerLaw
from fdec.model.operators.mixed_order import Distributed
from fdec.model.operators.named import Governed, Named
from fdec.model.operators.nonsingular import Before, Relaxing
from fdec.model.operators.tempered import TemperedCaputo, TemperedRL, whole_derivative
from fdec.model.problem import Model
from fdec.model.terms import depends_on, is_smooth
from fdec.symbolic.facts import Facts
from fdec.symbolic.named.before import known_before
from fdec.symbolic.named.orders import of_distributed_order, of_variable_order, taylor_part

_OPERAND = StandIn.numbered(-1)  # keeps the operators of a definition apart from those within its operand


def with_definitions(model: Model, bare: type[Operator], facts: Facts) -> Model:
    """The model without named operators. It may hold `Before`."""
    return model.mapped(_Definer(model, bare, facts).defined)


class _Definer:
    def __init__(self, model: Model, bare: type[Operator], facts: Facts) -> None:
        assert model.conventions is not None
        self.model, self.facts, self.tempering = model, facts, model.conventions.tempering
        plain = Context(model.variable, model.start, model.direction, bare, facts)
        self.context = replace(plain, normalisation=model.conventions.normalisation)

    def defined(self, node: sp.Expr) -> sp.Expr:
        if not node.has(Operator):
            return node
        if isinstance(node, Distributed):
            inner, rate = self._unmarked(node.operand)
            return of_distributed_order(node.on(inner.on(self.defined(inner.operand))), rate, self.facts)
        node = node.func(*map(self.defined, node.args))
        return self._operator(*self._unmarked(node)) if isinstance(node, Governed | Named | PowerLaw | Bare) else node

    def _unmarked(self, node: sp.Expr) -> tuple[Operator, sp.Expr]:
        """The operator as its own kind, and the rate that tempers it."""
        kind, rate = (node.plain_kind, self.tempering) if isinstance(node, Governed) else (node.func, sp.S.Zero)
        return (self.context.bare if kind is Bare else kind)(*node.args), rate

    def _operator(self, node: Operator, rate: sp.Expr) -> sp.Expr:
        if node.order.has(self.model.variable):
            return of_variable_order(node, rate, self.model, self.facts)
        if isinstance(node, PowerLaw):
            return node if rate == 0 else self._tempered(node, rate)
        definition = node.on(_OPERAND).rewritten(self.context)
        if definition is None:
            raise node.missing("`tempering:` or `psi:`")
        if rate != 0:
            parts = (PowerLaw, Before, Relaxing)
            definition = definition.replace(lambda part: isinstance(part, parts), lambda p: self._tempered(p, rate))
        return definition.xreplace({_OPERAND: node.operand})

    def _tempered(self, node: sp.Expr, rate: sp.Expr) -> sp.Expr:
        """exp(-rate t) node exp(rate t), for a part of a definition, in a form that never takes exp(rate t)."""
        if isinstance(node, Before):
            return sp.exp(-rate * T) * node
        if isinstance(node, Relaxing):
            return Relaxing(node.order, node.strength, rate, node.operand)
        plain = node.canonical(self.facts)
        if plain is None:
            return node.operand
        if isinstance(plain, Integral):
            return Fading(plain.order, rate, plain.operand)
        if plain.is_ordinary:
            return whole_derivative(int(plain.order), rate, plain.operand)
        if not isinstance(plain, RL | Caputo):
            raise UnsupportedError(f"The {plain.spelling.title} operator cannot be tempered.", "Remove `tempering:`.")
        is_known = not depends_on(plain.operand, {_OPERAND, *self.model.unknowns})
        if is_known and (worked_out := self._on_known(plain, rate)) is not None:
            return worked_out
        return (TemperedCaputo if plain.is_of_caputo_type else TemperedRL)(plain.order, rate, plain.operand)

    def _on_known(self, node: Operator, rate: sp.Expr) -> sp.Expr | None:
        """A tempered derivative as an integral of whole ones, which lose no digits. None if the function is rough."""
        whole = self.facts.decide_ceiling(node.order)
        if not self.facts.decide_less(node.order, whole):
            return whole_derivative(int(whole), rate, node.operand)
        if not is_smooth(node.operand.xreplace({self.model.variable: self.model.start + self.model.direction * T})):
            return None
        slopes = [known_before(RL(sp.Integer(j), node.operand), self.model, self.facts) for j in range(whole)]
        if not all(map(self.facts.is_finite, slopes)):
            return None
        caputo = Fading(whole - node.order, rate, whole_derivative(int(whole), rate, node.operand))
        if node.is_of_caputo_type:
            return caputo
        return caputo + T**-node.order * taylor_part(node, rate, int(whole))
