"""The normal form: what the symbolic stage hands to the planners. It is plain data, and nothing changes it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from fdec.model.nodes import At
from fdec.model.operators import Caputo, MissingRule, Operator
from fdec.model.problem import Model, Relation
from fdec.model.walks import in_fixed_order, nodes_of
from fdec.symbolic.facts import Facts, Guard
from fdec.symbolic.normalise import Normaliser
from fdec.symbolic.start.analysis import Start


@dataclass(frozen=True)
class NormalForm:
    """A problem in t, the distance from its start, with no operator that has a rewrite.

    Attributes:
        model: What it was made from.
        equations, conditions: The model's, in t.
        bare: The derivative that a bare D was read as.
        values: The value of each parameter, and each Python function.
        supplied_powers: The power of t that was taken out of each Python function.
        trusts_functions: Whether Python functions were taken to have a Taylor series at the start.
        analysis: The behaviour at the start, or None if an operator also looks ahead or there is an eigenvalue.
            A method that needs it asks for `start`.
        is_linear: Whether the equations are linear, and the conditions that the start does not settle.
        notes: What the user is told of how the problem was read.
        guards: What the parameters must satisfy for all this to hold.
        checks: Surplus conditions, each with what to say if the solution does not happen to meet it.
        auxiliary: Unknowns of the compiler's own, which the equations hold beside the model's.
        jumps: Each unknown that jumps at the start, with the order of its lowest derivative that does.
    """

    model: Model
    equations: tuple[Relation, ...]
    conditions: tuple[Relation, ...]
    bare: type[Operator]
    values: Mapping[sp.Symbol, Any]
    supplied_powers: Mapping[sp.Symbol, sp.Expr]
    trusts_functions: bool
    analysis: Start | None
    is_linear: bool
    notes: tuple[str, ...]
    guards: tuple[Guard, ...]
    checks: tuple[tuple[Relation, str], ...] = ()
    auxiliary: tuple[sp.Symbol, ...] = ()
    jumps: tuple[tuple[sp.Symbol, int], ...] = ()

    @property
    def start(self) -> Start:
        """The behaviour at the start. If there is none this raises `MissingRule`, and the method that asks declines."""
        if self.analysis is None:
            subject = "an eigenvalue" if self.model.eigenvalue is not None else "terms that look ahead"
            raise MissingRule(f"The problem has {subject}, so it cannot be solved from one end.")
        return self.analysis

    @property
    def unknowns(self) -> frozenset[sp.Symbol]:
        return frozenset((*self.model.unknowns, *self.auxiliary))

    @property
    def open_conditions(self) -> tuple[Relation, ...]:
        """The conditions that are left to the solver."""
        return self.conditions if self.analysis is None else self.analysis.conditions

    @property
    def expressions(self) -> list[sp.Expr]:
        """The equations, and what the open conditions evaluate."""
        points = [point.args[0] for each in self.open_conditions for point in nodes_of(each.expression, At)]
        return [*(equation.expression for equation in self.equations), *points]

    @property
    def kind(self) -> str:
        """A solution's default derivative: "caputo" if the equations hold one, or else as set, or else "rl"."""
        has_caputo = any(equation.expression.has(Caputo) for equation in self.equations)
        return "caputo" if has_caputo else self.model.derivative or "rl"

    def value(self, expression: sp.Expr) -> Any:
        """A constant in floating point, at the parameters that the problem was compiled with."""
        return self.new_facts().value(expression)

    def new_facts(self) -> Facts:
        """Facts about the parameters, with no guards yet, for a pass of the caller's."""
        return Facts(self.values, self.trusts_functions)

    def new_normaliser(self, facts: Facts) -> Normaliser:
        """A normaliser that reads expressions as this form's were read, and records its guards in `facts`."""
        model = replace(self.model, unknowns=(*self.model.unknowns, *self.auxiliary)) if self.auxiliary else self.model
        return Normaliser(model, facts, self.bare, self.supplied_powers)


def looking_ahead(relations: tuple[Relation, ...]) -> list[Operator]:
    """The operators whose value at t depends on their operand beyond t."""
    nodes = {node for relation in relations for node in nodes_of(relation.expression, Operator) if not node.is_causal}
    return in_fixed_order(nodes)
