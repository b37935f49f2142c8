"""Takes impulses and the derivatives of rough data out of the equations, so that only functions are left.

    u'' + D_C^0.5 u + u = delta(t - 1)     becomes     w' + D_C^0.5 u + u = 0,    u' = w + step(t - 1)

The highest whole derivative of an unknown that is still a function is split into w + S. The part S is zero before the
start, and balances the terms that are no functions. Its equation has no initial values, so it can be integrated until
it holds no derivative. The part w has no jump, at the start or later. So it takes over the conditions at the start,
which hold just before it, while the unknown itself may jump there.

Terms are ranked by their *roughness*: 0 for a jump, 1 for an impulse, b for the derivative of order b of a jump.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from fdec.errors import UnsupportedError
from fdec.model.functions import derivative_along_real
from fdec.model.nodes import TINY, At, T
from fdec.model.operators import RL, Integral, Operator, PowerLawDerivative
from fdec.model.problem import Relation
from fdec.model.terms import atoms_of, depends_on, derivative, is_linear, is_smooth, slopes_of
from fdec.symbolic.jumps.abrupt import Abrupt, HoldsImpulse, as_function
from fdec.symbolic.jumps.normaliser import JumpNormaliser, abrupt_terms
from fdec.symbolic.jumps.outcome import Normalised
from fdec.symbolic.jumps.parts import Parts, parts_for
from fdec.symbolic.jumps.roughness import Roughness, is_derivative
from fdec.symbolic.jumps.sides import beside, outside_operators
from fdec.symbolic.series import ONE, ZERO
from fdec.symbolic.start.principal import PrincipalTerm


def split(
    principals: Sequence[PrincipalTerm], conditions: Sequence[Relation], normaliser: JumpNormaliser
) -> Normalised:
    """Splits each unknown whose equation needs it. The principal terms are those of equations that hold `Abrupt`."""
    return _Splitter(principals, normaliser).result(conditions)


def _is_linear_in(atom: sp.Expr, expression: sp.Expr) -> bool:
    """Apart from where it stands under operators. A constant slope does not show this: conj and step have one."""
    stand_in = sp.Dummy()
    return is_linear(outside_operators(expression, {atom: stand_in}), {stand_in})


class _Splitter:
    def __init__(self, principals: Sequence[PrincipalTerm], normaliser: JumpNormaliser) -> None:
        self.normaliser, self.facts, self.unknowns = normaliser, normaliser.facts, normaliser.unknowns
        self.principals, self.roughness = principals, Roughness(principals, normaliser)
        self.roughness.refuse_unintegrable_powers()
        equations, ranks = [each.equation.expression for each in principals], self.roughness.of_equation
        needed = (parts_for(each, ranks.get(each.unknown), equations, normaliser) for each in principals)
        self.parts = {each.top.operand: each for each in needed if each}
        self.formulae: dict[sp.Symbol, sp.Expr] = {}  # for the rough parts that need no unknown
        self.sources: dict[sp.Symbol, sp.Expr] = {}  # for each rough part, what drives it

    def result(self, conditions: Sequence[Relation]) -> Normalised:
        by_unknown = {each.principal.unknown: each for each in self.parts.values()}
        rests = [self._rest(each, by_unknown.get(each.unknown)) for each in self.principals]
        self._find_formulae()
        pairs = zip(self.principals, rests, strict=True)
        equations = [self._finished(principal.equation, rest) for principal, rest in pairs]
        auxiliary = []
        for each in self.parts.values():
            if each.smooth is not None:
                whole = RL(each.level, each.top.operand) if each.level else each.top.operand
                auxiliary.append(each.smooth)
                equations.append(self._finished(each.principal.equation, whole - each.at_level))
            if each.rough not in self.formulae:
                auxiliary.append(each.rough)
                equations.append(self._finished(each.principal.equation, each.rough - self.sources[each.rough]))
        jumping = self._jumping_at_start()
        if any(each.smooth is None for each in jumping):
            raise UnsupportedError(
                "A function of an unknown under a derivative jumps at the start.",
                "Name it as an unknown of its own, and give that the condition.",
            )
        return Normalised(
            tuple(equations),
            tuple(map(self._condition, conditions)),
            tuple(auxiliary),
            tuple((each.principal.unknown, int(each.level + each.inner)) for each in jumping),
            tuple(self._notes()),
        )

    def _rest(self, principal: PrincipalTerm, own: Parts | None) -> sp.Expr:
        """What is left of an equation once its rough part has balanced what it can. That part's source is noted."""
        expression = principal.equation.expression
        if own is None:
            return self._substituted(expression)
        abrupt = [term for term in abrupt_terms(expression) if term.has(Abrupt)]
        plain = sp.Add(*(term for term in abrupt_terms(expression) if not term.has(Abrupt)))
        slopes = slopes_of(plain, atoms_of(plain, self.unknowns))
        leading = slopes.get(own.top, ZERO)
        if leading == 0 or self.roughness.jumping_in(leading):
            raise self._ambiguous(leading if leading != 0 else own.top, principal)
        if not _is_linear_in(own.top, plain):
            raise HoldsImpulse(
                "An impulse, or a derivative of a jump, needs an equation that is linear in its highest derivative.",
                "Solve the equation for that derivative. With a conjugate, write a real system for the two parts.",
                principal.equation.place,
            )

        # Divided by its leading coefficient, the equation holds `balanced`. The rough part makes that vanish.
        moved = sp.Add(*(self._with_unknowns_inside(term / leading, principal) for term in abrupt))
        constants, rest = self.normaliser.sifted(moved)
        balanced = {node: factor for node, factor in constants.items() if self.facts.decide_less(ZERO, node.order)}
        rest += sp.Add(*(factor * node for node, factor in constants.items() if node not in balanced))
        smooth_shares = {}
        for atom, slope in slopes.items():
            ratio, shares = slope / leading, self._shares_if_rough(atom)
            if shares is None or depends_on(ratio, self.unknowns) or not _is_linear_in(atom, plain):
                continue
            if self.normaliser.known.is_constant(ratio):
                smooth_shares[atom], balanced[shares[1]] = shares[0], ratio
            elif atom == principal.unknown:  # it is under no derivative, so its coefficient may vary
                smooth_shares[atom], balanced[Abrupt(ZERO, ratio * own.rough)] = shares[0], ONE
        order = own.of_rough(own.top.order).order
        del balanced[own.of_rough(own.top.order)]
        self.sources[own.rough] = -sp.Add(
            *(c * Abrupt(each.order - order, each.operand) for each, c in balanced.items())
        )
        return self._substituted(plain, smooth_shares) + leading * self._substituted(rest)

    def _with_unknowns_inside(self, term: sp.Expr, principal: PrincipalTerm) -> sp.Expr:
        """g(u) D F = D [g(u) F] - g(u)' F, for the term of an impulse whose factor holds unknowns."""
        node = next((factor for factor in sp.Mul.make_args(term) if isinstance(factor, Abrupt)), None)
        if node is None or not depends_on(term, self.unknowns) or not self.facts.decide_equal(node.order, ONE):
            return term
        factor = term / node
        if self.roughness.jumping_in(factor):
            raise self._ambiguous(factor, principal)
        atoms = atoms_of(factor, self.unknowns)
        stand_ins = {atom: sp.Dummy() for atom in atoms}
        frozen, back = factor.xreplace(stand_ins), {symbol: atom for atom, symbol in stand_ins.items()}
        if not is_smooth(frozen) or not all(self.roughness.has_slope(atom) for atom in atoms):
            raise HoldsImpulse(
                "The factor of an impulse holds an unknown, and has no derivative where the impulse acts.",
                "Give the strength of the impulse as a number, or as a smooth function.",
                principal.equation.place,
            )
        # The chain rule along a real step, so that the slope of conj(u) is conj(u').
        step = sp.Dummy()
        moved = {symbol: symbol + step * self.normaliser.apply(RL(ONE, atom)) for atom, symbol in stand_ins.items()}
        slope = derivative(frozen, T) + derivative_along_real(frozen.xreplace(moved), step).xreplace({step: ZERO})
        return Abrupt(ONE, factor * node.operand) - slope.xreplace(back) * node.operand

    def _ambiguous(self, factor: sp.Expr, principal: PrincipalTerm) -> HoldsImpulse:
        names = ", ".join(sorted(map(str, factor.free_symbols & self.unknowns)))
        return HoldsImpulse(
            f"This is ambiguous: an impulse, or a derivative of a jump, has a factor in {names} that may jump too.",
            "Write the equation for a quantity that jumps by a known amount, as log(u) does in u' = u delta(t - 1).",
            principal.equation.place,
        )

    def _rough_share(self, atom: sp.Expr) -> Abrupt | None:
        """The rough part's share in this atom, if it is a derivative that reaches past the level of a split."""
        parts = self.parts.get(atom.operand) if isinstance(atom, PowerLawDerivative) else None
        return parts.of_rough(atom.order) if parts and self.facts.decide_less(parts.level, atom.order) else None

    def _shares_if_rough(self, atom: sp.Expr) -> tuple[sp.Expr, Abrupt] | None:
        """The smooth and the rough part's share in an atom that is rougher than a jump."""
        share = self._rough_share(atom)
        if share is not None:
            return (
                (self.parts[atom.operand].of_smooth(atom), share) if self.facts.decide_less(ZERO, share.order) else None
            )
        # An unknown that is unbounded, or an integral of one.
        operand, order = (atom.operand, atom.signed_order) if isinstance(atom, Integral) else (atom, ZERO)
        parts, rough = self.parts.get(operand), self.roughness.of_unknown.get(operand)
        if parts is None or rough is None or not self.facts.decide_less(ZERO, rough + order):
            return None
        return atom.xreplace({operand: parts.smooth}), parts.of_rough(order)

    def _substituted(self, expression: sp.Expr, settled: Mapping[sp.Expr, sp.Expr] | None = None) -> sp.Expr:
        """With each derivative past the level of a split as its two shares, unless it is `settled` otherwise."""
        replacements = dict(settled or {})
        for atom in atoms_of(expression, self.unknowns):
            if atom in replacements:
                continue
            if (share := self._rough_share(atom)) is not None:
                replacements[atom] = self.parts[atom.operand].of_smooth(atom) + share
            elif not isinstance(atom, Abrupt):
                self.roughness.refuse_if_jump_is_lost(atom)
        return outside_operators(expression, replacements)

    def _find_formulae(self) -> None:
        """A rough part whose source holds no rough part is that source itself."""
        for _ in self.sources:
            for symbol, source in self.sources.items():
                if not depends_on(formula := self._with_formulae(source), self.sources.keys()):
                    self.formulae[symbol] = formula

    def _with_formulae(self, expression: sp.Expr) -> sp.Expr:
        def written_out(node: Abrupt) -> sp.Expr:
            terms = (term.as_independent(Abrupt, as_Add=False) for term in abrupt_terms(self.formulae[node.operand]))
            return sp.Add(*(c * Abrupt(node.order + each.order, each.operand) for c, each in terms if c != 0))

        nodes = [node for node in expression.atoms(Abrupt) if node.operand in self.formulae]
        return expression.xreplace({node: written_out(node) for node in nodes})

    def _finished(self, equation: Relation, expression: sp.Expr) -> Relation:
        try:
            return replace(equation, expression=as_function(self._with_formulae(expression), self.normaliser))
        except HoldsImpulse as refusal:
            raise HoldsImpulse(refusal.cause, refusal.remedy, equation.place) from None

    def _jumping_at_start(self) -> list[Parts]:
        """The splits whose rough part does not vanish at the start."""
        facts, leads = self.facts, dict[sp.Expr, sp.Expr]()  # the power with which each rough part starts
        for _ in self.sources:
            for symbol, source in self.sources.items():
                for term in abrupt_terms(source):
                    factor, node = term.as_independent(Abrupt, as_Add=False)
                    if not isinstance(node, Abrupt) or node.operand.has(symbol) or facts.decide_zero(factor):
                        continue
                    known = node.operand.xreplace(dict.fromkeys(atoms_of(node.operand, self.unknowns), sp.pi))
                    if node.operand in self.sources:
                        lead = leads.get(node.operand)
                    else:
                        first = self.normaliser.known.expand(known, facts.decide_greatest([node.order, ZERO]) + TINY)
                        lead = first.lead if first.terms else None
                    if lead is not None:
                        leads[symbol] = facts.decide_least([lead - node.order, leads.get(symbol, lead - node.order)])
        started = (each for each in self.parts.values() if each.rough in leads)
        return [each for each in started if not facts.decide_less(ZERO, leads[each.rough] + each.depth)]

    def _condition(self, condition: Relation) -> Relation:
        points = {point: self._value_at(point, condition) for point in condition.expression.atoms(At)}
        return replace(condition, expression=condition.expression.xreplace(points))

    def _value_at(self, point: At, condition: Relation) -> sp.Expr:
        """Conditions hold just outside the interval: before an impulse at the start, and after one at the far end."""
        function, time = point.args
        known, atoms = self.normaliser.known, atoms_of(function, self.unknowns)
        plain = {atom: parts for atom in atoms if (parts := self._split_at_level(atom))}
        higher = {atom: share for atom in atoms if (share := self._rough_share(atom)) is not None}
        if time == 0:
            return At(self._before_start(function, higher), time)

        def written(replacements: dict[sp.Expr, sp.Expr]) -> sp.Expr:
            replaced = self._with_formulae(outside_operators(function, replacements))
            return as_function(replaced, self.normaliser, is_pointwise=True)

        # Where (k u')' is split, it is k u' that has two parts.
        multiples = (each for each in self.parts.values() if each.smooth is not None and each.factor != 1)
        whole = {each.top.operand / each.factor: each.at_level / each.factor for each in multiples}
        shares = {atom: self.parts[atom.operand].of_smooth(atom) + share for atom, share in higher.items()}
        full = written(shares | whole | {atom: parts.at_level for atom, parts in plain.items()})
        hidden = sp.Add(*(source for symbol, source in self.sources.items() if symbol in atoms_of(full, {symbol})))
        hidden = as_function(self._with_formulae(hidden), self.normaliser, is_pointwise=True)
        before, after = (beside(full, time, side, known) for side in (False, True))
        is_hidden = beside(hidden, time, False, known) != beside(hidden, time, True, known)
        if before == after and not is_hidden:
            return At(written(shares), time)
        if is_hidden or not self.facts.decide_zero(time, -self._length):
            raise HoldsImpulse(
                f"This is ambiguous: the condition {condition.text} is given just where its quantity jumps.",
                "Move one of the two a little.",
                condition.place,
            )
        return At(after, time)

    def _before_start(self, function: sp.Expr, derivatives: Iterable[Operator]) -> sp.Expr:
        """The function with only the smooth parts of the unknowns, also under these derivatives."""
        function = function.xreplace({atom: self.parts[atom.operand].of_smooth(atom) for atom in derivatives})
        for parts in self.parts.values():
            function = parts.before_start(function)
        return as_function(self._with_formulae(function), self.normaliser)

    def _split_at_level(self, atom: sp.Expr) -> Parts | None:
        """The split of which this atom is the very derivative that is w + S."""
        order, operand = (atom.order, atom.operand) if is_derivative(atom) else (ZERO, atom)
        parts = self.parts.get(operand)
        return parts if parts and parts.smooth is not None and self.facts.decide_equal(order, parts.level) else None

    @property
    def _length(self) -> sp.Expr:
        return self.normaliser.direction * (self.normaliser.end - self.normaliser.start)

    def _notes(self) -> Iterator[str]:
        nodes = {node for each in self.principals for node in each.equation.expression.atoms(Abrupt)}
        times = {node.time for node in nodes} - {None}
        if any(self.facts.decide_cancels([time, -self._length]) for time in sorted(times, key=sp.default_sort_key)):
            yield "An impulse or jump falls on the far end. Values there are those before it; conditions hold after it."
