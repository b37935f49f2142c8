"""Lowers operators to rows: densities, and integrals of order at most one of other rows.

An operand X whose highest derivative has order m is written as its first terms plus I^m of a density. That integral
is split into a chain of rows of order at most one. Each of them is a level: a derivative of X. Any other derivative
of X is an integral of the level just above it.
"""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from fdec.errors import UnsupportedError
from fdec.model.delays import Delayed
from fdec.model.functions import absolute
from fdec.model.nodes import TINY, Row, T, free_constants
from fdec.model.operators import RL, Fading, Integral, Operator, PowerLawDerivative, Volterra
from fdec.model.operators.mixed_order import MixedIntegral
from fdec.model.operators.nonsingular import Relaxing
from fdec.model.operators.power_law import power_rule
from fdec.model.operators.tempered import TemperedDerivative
from fdec.model.terms import from_powers, is_linear, multiplied_out
from fdec.model.walks import in_fixed_order, nodes_of
from fdec.planning.panels import named_rows
from fdec.planning.panels.leibniz import as_product, differentiated, split_product
from fdec.planning.panels.records import Density, IntegralRow, numbered
from fdec.symbolic.series import ONE, ZERO, Expander, Series, Term

Derivative = PowerLawDerivative | TemperedDerivative

if TYPE_CHECKING:
    from fdec.planning.panels.delays import StateDelay


@dataclass(frozen=True)
class Level:
    """The row `symbol` is the derivative of this order of an operand, after the terms `below` are taken off it."""

    order: sp.Expr
    symbol: sp.Symbol
    below: tuple[Term, ...]


def lowest_power(expression: sp.Expr, expander: Expander) -> sp.Expr:
    """The lowest power of t in the expression or in any of its integrable terms.

    Terms count even if they cancel, since they leave rounding errors of their own size.
    """
    facts = expander.facts
    leads = [expander.expand(term).lead for term in multiplied_out(expression)]
    return facts.symbolic_min([expander.expand(expression).lead, *(p for p in leads if facts.decide_less(-ONE, p))])


class VolterraSystem:
    """Builds the rows that some expressions need, as they are lowered.

    Args:
        expressions: Everything that will be lowered. The highest derivative of each operand is read from them.
        expander: Knows the series of the unknowns. The system declares some of its own rows to it.
        lowest_powers: By operand, a power of t that the density of its highest derivative has to allow for.
        roots: Powers of unknowns that are to become densities.

    Attributes:
        densities, integrals: The rows so far.
        constraints: Expressions that must vanish, one for each density that no equation of the user's determines.
        radicands: What the densities made of `roots` are roots of.
        relaxing_densities: Those of `Relaxing` operators, each with the number of its constraint.
        kernels: Each general integral's row, the integral, and the rows that it takes.
        state_delays: The delays whose arguments depend on rows.
        has_singular_terms: Whether lowering has brought in powers of t that are not integrable.
        is_differencing: Whether a density is the derivative of an expression in rows that are already determined.
    """

    def __init__(
        self,
        expressions: list[sp.Expr],
        expander: Expander,
        lowest_powers: Mapping[sp.Expr, sp.Expr],
        roots: Set[sp.Expr],
    ) -> None:
        self.expander, self.facts, self.lowest_powers, self.roots = expander, expander.facts, lowest_powers, roots
        self.densities: list[Density] = []
        self.integrals: list[IntegralRow] = []
        self.constraints: list[sp.Expr] = []
        self.radicands: list[sp.Expr] = []
        self.kernels: list[tuple[sp.Symbol, Volterra, tuple[sp.Symbol, ...]]] = []
        self.state_delays: list[StateDelay] = []
        self.relaxing_densities: dict[sp.Symbol, int] = {}
        self.has_singular_terms = self.is_differencing = False
        self._levels: dict[sp.Expr, list[Level]] = {}
        self._lowered: dict[sp.Expr, sp.Expr] = {}
        self._derivatives: dict[sp.Expr, list[Derivative]] = {}  # by operand
        for expression in expressions:
            nodes = in_fixed_order(nodes_of(expression, PowerLawDerivative, TemperedDerivative))
            for node in sorted(nodes, key=lambda node: -self.facts.value(node.order)):
                self._derivatives.setdefault(node.operand, []).append(node)
        self._products: dict[sp.Expr, tuple[sp.Expr, sp.Symbol]] = {}
        self._share_levels_with_multiples()

    @property
    def numbers(self) -> dict[sp.Symbol, int]:
        """The number of each row so far, by its symbol."""
        return numbered(self.densities, self.integrals)

    def lower(self, node: sp.Expr) -> sp.Expr:
        """The expression in terms of rows."""
        if (lowered := self._lowered.get(node)) is None:
            lowered = self._lowered[node] = self._lower(node)
        return lowered

    def row_for(self, expression: sp.Expr) -> sp.Symbol:
        """A single row that equals the expression."""
        lowered = self.lower(expression)
        if isinstance(lowered, Row):
            return lowered
        symbol = self._density(expression, lowest_power(expression, self.expander))
        self.constraints.append(symbol - lowered)
        self._lowered[expression] = symbol
        return symbol

    def constant_rows(self, constants: Sequence[sp.Symbol]) -> tuple[sp.Symbol, dict[sp.Symbol, sp.Symbol]]:
        """A new density z, which the caller must equate to zero, and for each constant c the row c + I z."""
        zero = self._density(ZERO, ZERO)
        return zero, {constant: self._integral_row(ONE, zero, [(ZERO, constant)], constant) for constant in constants}

    def integral(self, node: Operator) -> sp.Expr:
        """A power-law integral, as a chain of rows: I^a = I^1 ... I^1 I^(a - n + 1)."""
        return self._chain(node, "Integral")

    def fading(self, node: Fading) -> sp.Expr:
        """A fading integral. With one rate, their orders add as those of power laws do."""
        return self._chain(node, "Fading", rate=node.rate)

    def _chain(self, node: Operator, kind: str, **keywords: sp.Expr) -> sp.Symbol:
        whole = self.facts.decide_ceiling(node.order)
        order, symbol = node.order - whole + 1, self.row_for(node.operand)
        for count in range(whole):
            source, symbol, meaning = symbol, self.new_symbol(), node.func(order + count, *node.args[1:])
            self.integrals.append(
                IntegralRow(symbol, ONE if count else order, source, (), meaning, kind, tuple(keywords.items()))
            )
        return symbol

    def relaxing(self, node: Relaxing) -> sp.Expr:
        """A density of its own."""
        symbol = self._density(node, lowest_power(node.operand, self.expander))
        self.constraints.append(named_rows.relaxing_constraint(self, node, symbol))
        self.relaxing_densities[symbol] = len(self.constraints) - 1
        return symbol

    def mixed(self, node: MixedIntegral) -> sp.Expr:
        """An integral of variable or distributed order."""
        return named_rows.mixed_row(self, node)

    def volterra(self, node: Volterra) -> sp.Expr:
        """A general integral. A nonlinear one is a density, from whose own residual the solver subtracts it."""
        sources = tuple(map(self.row_for, node.operand.args if node.is_nonlinear else [node.operand]))
        if node.is_nonlinear:
            symbol = self._density(node, self.expander.expand(node).lead)
            self.constraints.append(symbol)
        else:
            symbol = self.add_row(node.order, sources[0], node, "Kernel")
        self.kernels.append((symbol, node, sources))
        return symbol

    def add_row(self, order: sp.Expr, source: sp.Symbol, meaning: sp.Expr, kind: str, **keywords: sp.Expr) -> sp.Symbol:
        """A new integral row of any kind, with no terms of its own."""
        self.integrals.append(IntegralRow(self.new_symbol(), order, source, (), meaning, kind, tuple(keywords.items())))
        return self.integrals[-1].symbol

    def derivative(self, node: Derivative) -> sp.Expr:
        """A power-law derivative, tempered or not, from the rows of its operand."""
        if node.rate != (top := self._highest(node.operand)).rate:
            return self.lower(named_rows.in_kind_of(node, top, self))
        return self._of_product(node) if node.operand in self._products else self._derivative(node)

    def looking_back(self, node: sp.Expr) -> sp.Expr:
        """A delayed value, or a distributed delay."""
        from fdec.planning.panels.delays import lowered  # few problems need it

        return lowered(node, self)

    def new_density(self, meaning: sp.Expr) -> sp.Symbol:
        """A density that starts as its meaning does. The caller adds its constraint."""
        return self._density(meaning, lowest_power(meaning, self.expander))

    def _lower(self, node: sp.Expr) -> sp.Expr:
        if node in self.expander.unknowns:
            if node in self._derivatives:
                return self._levels_of(node)[-1].symbol
            return self._density(node, self.expander.expand(node).lead, is_integrated=False)
        if isinstance(node, Operator):
            return node.to_rows(self)
        if isinstance(node, Delayed):
            return self.looking_back(node)
        if node in self.roots:
            return self._root(node)
        return node.func(*map(self.lower, node.args)) if node.args else node

    def _share_levels_with_multiples(self) -> None:
        """Notes each operand beta u whose derivatives can be had from the levels of u, and asks u for those levels."""
        for operand, nodes in self._derivatives.items():
            product = as_product(operand, self.expander)
            if product is None or product[1] not in self._derivatives:
                continue
            if any(node.rate != 0 for node in (*nodes, *self._derivatives[product[1]])):
                continue
            factor, unknown = product
            own = self._derivatives[unknown]
            if self.expander.expand(factor, TINY).lead == 0 or self.facts.decide_less(nodes[0].order, own[0].order):
                self._products[operand] = product
                own += [node.on(unknown) for node in nodes]

    def _root(self, node: sp.Expr) -> sp.Symbol:
        """A density w for u^p, with w |w|^(1/p - 1) = u. Newton's method fails on u^p itself as u leaves zero."""
        self.facts.assume_order(ZERO, node.exp)
        symbol, base = self._density(node, ZERO), self.lower(node.base)
        self.constraints.append(symbol * absolute(symbol) ** (1 / node.exp - 1) - base)
        self.radicands.append(base)
        return symbol

    def _of_product(self, node: Derivative) -> sp.Expr:
        """The derivative of a known factor times an unknown, from the unknown's top level: see `leibniz`."""
        facts, expander, (factor, unknown) = self.facts, self.expander, self._products[node.operand]
        top = self._levels_of(unknown)[0]
        # The flat rest is written in the top level's row, so that row has to be lowered and expanded like an unknown.
        density = next(each for each in self.densities if each.symbol == top.symbol)
        self._lowered[top.symbol] = top.symbol
        expander.declare(top.symbol, Series((), density.power))
        powers, rest = split_product(factor, top.below, Integral(top.order, top.symbol), node.order, expander)
        # The product rule takes whole derivatives for as long as the unknown has them.
        order, spare = node.order, top.order
        while facts.decide_less(ZERO, order) and not facts.decide_less(spare, ONE):
            rest, order, spare = differentiated(rest, expander), order - 1, spare - 1
        if facts.decide_less(ZERO, order):
            self._derivatives[rest] = [RL(order, rest)]
            lowered = self._derivative(RL(order, rest))
        else:
            lowered = self.lower(Integral(-order, rest) if facts.decide_less(order, ZERO) else rest)
        terms = node.untempered.exactly_on(expander.combined(powers), facts)
        self.has_singular_terms |= any(not facts.decide_less(-ONE, power) for power, _ in terms)
        return lowered + from_powers(terms)

    def _derivative(self, node: Derivative) -> sp.Expr:
        """D^a X = D^a (the terms below) + I^(m - a) of the lowest level whose order m is at least a."""
        facts, levels = self.facts, self._levels_of(node.operand)
        level = next(level for level in reversed(levels) if not facts.decide_less(level.order, node.order))
        terms, decay = node.untempered.exactly_on(level.below, facts), sp.exp(-node.rate * T)
        singular = [term for term in terms if not facts.decide_less(-ONE, term[0])]
        self.has_singular_terms |= bool(singular)
        if facts.decide_equal(level.order, node.order):
            return level.symbol + decay * from_powers(terms)
        regular = [term for term in terms if term not in singular]
        row = self._integral_row(level.order - node.order, level.symbol, regular, node, node.rate)
        return row + decay * from_powers(singular)

    def _highest(self, operand: sp.Expr) -> Derivative:
        """The operand's highest derivative. If that is tempered, so are all the operand's levels."""
        return max(self._derivatives[operand], key=lambda node: self.facts.value(node.order))

    def _levels_of(self, operand: sp.Expr) -> list[Level]:
        """The levels of an operand, from its highest derivative, which is a density, down to itself."""
        if operand in self._levels:
            return self._levels[operand]
        facts, nodes = self.facts, self._derivatives[operand]
        order = facts.decide_greatest(node.order for node in nodes)
        top = self._highest(operand)
        whole = facts.decide_ceiling(order)
        terms, rest = self._first_terms(top, order)
        density = self._density(top, facts.symbolic_min([rest - order, self.lowest_powers.get(operand, ZERO)]))
        levels = [Level(order, density, tuple(terms))]
        for count in reversed(range(whole)):
            # Under Caputo's derivative the levels have whole orders, and under RL's they differ from it by whole ones.
            lower = sp.Integer(count) if top.is_of_caputo_type or count == 0 else order - whole + count
            above = levels[-1]
            below = [term for term in above.below if count and facts.decide_less(term[0], lower)]
            start = power_rule(facts, [term for term in above.below if term not in below], lower)
            meaning = top.func(lower, *top.args[1:]) if count else operand
            symbol = self._integral_row(above.order - lower, above.symbol, start, meaning, top.rate)
            levels.append(Level(lower, symbol, tuple(below)))
        self._levels[operand] = levels
        if operand not in self.expander.unknowns:
            self.constraints.append(levels[-1].symbol - self.lower(operand))
            held = operand.free_symbols & self.expander.unknowns.keys()
            self.is_differencing |= bool(terms) and all(unknown in self._derivatives for unknown in held)
        return levels

    def _first_terms(self, top: Derivative, order: sp.Expr) -> tuple[list[Term], sp.Expr]:
        """The terms of an operand that are kept out of I^order of its density, and the power of what is left."""
        facts = self.facts
        nodes = self._derivatives[top.operand]
        degrees = [node.taylor_degree(facts) for node in nodes if node.is_of_caputo_type]
        depth = facts.decide_greatest([order - 1, *degrees])
        series = self.expander.expand(top.untempered.operand, order)
        terms = series.up_to(depth, facts)
        rest = series.terms[len(terms)][0] if len(terms) < len(series.terms) else series.rest
        if not facts.decide_less(depth, rest):
            raise UnsupportedError(
                "The way that an operand of a derivative starts cannot be worked out.",
                "Write known functions as formulae, or start the interval elsewhere.",
            )
        return terms, rest

    def new_symbol(self) -> sp.Symbol:
        return Row.numbered(len(self.densities) + len(self.integrals))

    def _density(self, meaning: sp.Expr, lead: sp.Expr, is_integrated: bool = True) -> sp.Symbol:
        if is_integrated and not self.facts.decide_less(-ONE, lead.xreplace({TINY: ZERO})):
            raise UnsupportedError(
                "The panel method takes no term that is not integrable at the start.", "Start the interval elsewhere."
            )
        self.densities.append(Density(self.new_symbol(), self.facts.symbolic_min([lead, ZERO]), meaning))
        return self.densities[-1].symbol

    def _integral_row(
        self, order: sp.Expr, source: sp.Symbol, start: list[Term], meaning: sp.Expr, rate: sp.Expr = ZERO
    ) -> sp.Symbol:
        if not all(is_linear(c, set(free_constants(c))) for _, c in start):
            raise UnsupportedError(
                "A derivative of a nonlinear expression needs conditions at the start that fix it there.",
                "Name the expression as a new unknown.",
            )
        kind, keywords = ("Integral", ()) if rate == 0 else ("Fading", (("rate", rate),))
        self.integrals.append(IntegralRow(self.new_symbol(), order, source, tuple(start), meaning, kind, keywords))
        return self.integrals[-1].symbol
