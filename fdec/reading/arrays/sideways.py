"""Fractional derivatives in space: those that name the variable of space, and the two-sided ones."""

from collections.abc import Sequence

import sympy as sp

from fdec.errors import FdecError, IllPosedError, UnsupportedError
from fdec.model.arrays import Across, Sideways, Wall
from fdec.model.operators import RL, Bare, Caputo, Operator, Ordinary
from fdec.model.problem import Model, Relation
from fdec.model.terms import depends_on, multiplied_out
from fdec.reading.arrays.jets import Jet
from fdec.reading.arrays.partials import LEFT
from fdec.reading.arrays.typical import numeric_values, typical_value
from fdec.runtime.numbers import vanishes
from fdec.runtime.space.kinds import CAPUTO_LEFT, CAPUTO_RIGHT, RIESZ, RL_LEFT, RL_RIGHT
from fdec.syntax.source import Source

LAPLACIAN_NOTE = (
    "The fractional Laplacian is the integral one, of the unknown extended by zero. The spectral one, which is a power "
    "of the Laplacian with its boundary conditions, differs."
)


class SpaceOperators:
    """Turns each into a `Jet`.

    Attributes:
        notes: What the user is told of how they were read.
        limits: Each limit that an operator states, with the end that it must stay equal to.
        bounds: Each order, with the whole numbers between which it must stay.
    """

    def __init__(self, model: Model, source: Source, x: sp.Symbol, interval: Sequence[sp.Expr]) -> None:
        self.model, self.source, self.x, self.interval = model, source, x, interval
        self.values, self.unknowns = numeric_values(model), set(model.unknowns)
        self.notes: dict[str, None] = {}
        self.limits: list[tuple[sp.Expr, sp.Expr]] = []
        self.bounds: dict[tuple[int, sp.Expr, int], None] = {}

    def resolved(self, node: sp.Expr) -> sp.Expr:
        if isinstance(node, Sideways):
            return self._one_sided(node)
        if not node.args:
            return node
        node = node.func(*map(self.resolved, node.args))
        name = node.spelling.name if isinstance(node, Operator) else ""
        if name in ("D_Riesz", "(-Delta)"):
            self.notes[LAPLACIAN_NOTE] = None
            is_riesz = name == "D_Riesz"
            return (1 if is_riesz else -1) * self._applied(RIESZ, (1 if is_riesz else 2) * node.order, node.operand)
        return node

    def _one_sided(self, node: sp.Expr) -> sp.Expr:
        operator, side, *limits, at = node.args
        if isinstance(operator, Operator) and operator.is_two_sided:
            return self.resolved(operator)
        if type(operator) not in (Bare, RL, Caputo, Ordinary):
            cause = "In space, the only fractional operators are D_RL, D_C, D_Riesz and (-Delta)^s, with no `psi:`."
            raise self.source.unsupported(int(at), cause, "Use one of those.")
        end = self.interval[side != LEFT]
        for limit in limits:
            if not vanishes(typical_value(limit, self.values), -typical_value(end, self.values)):
                cause = f"This operator does not start from an end of the interval of {self.x}."
                raise self.source.unsupported(int(at), cause, "Change its limit, or the interval.")
            self.limits.append((limit, end))
        is_caputo = operator.is_of_caputo_type
        if isinstance(operator, Bare):
            is_caputo = self.model.derivative == "caputo"
            title = "Caputo" if is_caputo else "Riemann-Liouville"
            self.notes[f"In space, D is read as the {title} derivative."] = None
        kinds = (CAPUTO_LEFT, CAPUTO_RIGHT) if is_caputo else (RL_LEFT, RL_RIGHT)
        return self._applied(kinds[side != LEFT], operator.order, self.resolved(operator.operand))

    def _applied(self, kind: int, order: sp.Expr, operand: sp.Expr) -> sp.Expr:
        """The derivative of a sum of constant multiples of unknowns, each perhaps under operators in time."""
        value = typical_value(order, self.values)
        if depends_on(order, {self.x, self.model.variable, *self.unknowns}) or value.imag or not 0 < value.real <= 2:
            raise _unsupported("an order that is a constant above 0, and at most 2")
        if value.real == 2 or (value.real == 1 and kind != RIESZ):
            self.limits.append((order, sp.Integer(round(value.real))))
            return (-1 if value.real == 1 and kind in (RL_RIGHT, CAPUTO_RIGHT) else 1) * Across(
                operand, round(value.real), 0
            )
        low, high = (0, 2) if kind == RIESZ else (0, 1) if value.real < 1 else (1, 2)
        self.bounds[low, order, high] = None
        return sp.Add(*(self._on_term(kind, order, term) for term in multiplied_out(operand)))

    def _on_term(self, kind: int, order: sp.Expr, term: sp.Expr) -> sp.Expr:
        factor, subject = term.as_independent(self.x, *self.unknowns, as_Add=False)
        if subject in self.unknowns:
            return factor * Jet(subject, order, kind)
        if isinstance(subject, Operator):
            return factor * subject.on(
                sp.Add(*(self._on_term(kind, order, t) for t in multiplied_out(subject.operand)))
            )
        raise _unsupported("an unknown as its operand, and no other function of space")

    def order_of(self, expression: sp.Expr, unknown: sp.Symbol) -> int:
        """The number of boundary conditions that the fractional derivatives of an unknown call for."""
        jets = [jet for jet in expression.atoms(Jet) if jet.args[0] == unknown and jet.args[2] != 0]
        sides = {int(jet.args[2]) in (RL_LEFT, CAPUTO_LEFT) for jet in jets}
        is_high = any(jet.args[2] == RIESZ or typical_value(jet.args[1], self.values).real > 1 for jet in jets)
        return 2 if is_high or len(sides) > 1 else len(sides)

    def with_exterior(
        self, equations: list[Relation], walls: list[Relation], interval: Sequence[sp.Expr]
    ) -> list[Relation]:
        """The boundary conditions. An unknown under a two-sided derivative is zero outside, so those may go unsaid."""
        jets = sp.Tuple(*(each.expression for each in equations)).atoms(Jet)
        for unknown in sorted({jet.args[0] for jet in jets if jet.args[2] == RIESZ}, key=str):
            own = [each for each in walls if each.expression.has(unknown)]
            for each in own:
                wall = each.expression.as_coeff_Mul()[1]
                if not isinstance(wall, Wall) or wall.args[0] != unknown:
                    cause = f"Under a two-sided derivative, {unknown} is zero outside the interval, and so at its ends."
                    raise IllPosedError(cause, "Make this boundary value zero.", each.place)
            if not own:
                walls = walls + [
                    Relation(Wall(unknown, end, 0), f"{unknown} = 0 outside", equations[0].place) for end in interval
                ]
        return walls


def _unsupported(needs: str) -> FdecError:
    return UnsupportedError(f"A fractional derivative in space needs {needs}.", "Rewrite the equation so.")
