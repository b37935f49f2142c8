"""What to tell the user whose conditions do not fit the equation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import sympy as sp

from fdec.errors import FdecError, IllPosedError, UnsupportedError
from fdec.model.nodes import SUPPLIED_SLOPES, Smooth, free_constants
from fdec.model.operators import RL, Caputo, Operator, Volterra
from fdec.model.problem import Relation
from fdec.symbolic.facts import Facts
from fdec.symbolic.start.principal import PrincipalTerm

EXAMPLES_SHOWN = 6
_FIRST_KIND = (
    "In an equation of the first kind, the right-hand side must vanish at the start, and faster than the kernel does. "
    "Check it, and any conditions there."
)


class UnmetCondition(IllPosedError):
    """No solution meets the conditions, as this interpretation of the problem has them.

    Attributes:
        fault: What is wrong, as a value. Two refusals with equal faults tell the user the same thing.
        may_be_unbounded: Whether a solution that is infinite at the start is still to be looked for.
    """

    fault: tuple[object, ...] = ()
    may_be_unbounded = False

    def with_fault(self, *fault: object) -> Self:
        self.fault = fault
        return self


class SingularEquation(UnmetCondition):
    """The equation itself asks for a term at the start that no solution can have."""


class SurplusCondition(UnmetCondition):
    """A `condition` away from the start, when the solution is fixed without it."""

    condition: Relation


class UndecidedCondition(UnsupportedError):
    """A `condition` at the start on a value that a nonlinear equation settles."""

    condition: Relation


@dataclass(frozen=True)
class Diagnosis:
    """`start` and `end` are the interval's ends as text. Under `psi:` a prime may say nothing at the start."""

    principals: Sequence[PrincipalTerm]
    facts: Facts
    start: str
    end: str
    has_psi: bool = False

    def missing(self, freedoms: list[tuple[PrincipalTerm, sp.Expr]], taken: int) -> IllPosedError:
        count = len(freedoms)
        examples = [self._example(*freedom) for freedom in freedoms[:EXAMPLES_SHOWN]]
        if count > EXAMPLES_SHOWN:
            examples.append("...")
        return IllPosedError(
            f"{'A condition is' if count == 1 else f'{count} conditions are'} missing: the problem takes "
            f"{_counted(taken)}, and is given {taken - count or 'none'} that it can use.",
            f"Add for example {'; '.join(examples)}.",
            freedoms[0][0].equation.place,
        )

    def surplus(self, condition: Relation, taken: int) -> SurplusCondition:
        refusal = SurplusCondition(
            f"The condition {condition.text} is surplus: the problem takes {_counted(taken)}, and its solution is "
            "fixed without this one.",
            "Remove it, or another in its place.",
            condition.place,
        )
        refusal.condition = condition
        return refusal.with_fault("surplus", condition.text, taken)

    def infinite(self, condition: Relation) -> UnmetCondition:
        refusal = self._unmet(condition, "it is impossible, since that value is infinite or does not exist")
        return refusal.with_fault("infinite", condition.text)

    def contradicted(self, condition: Relation, values: list[sp.Expr], has_others: bool) -> UnmetCondition:
        if len(values) != 1 or free_constants(values[0]):
            refusal = self._unmet(condition, "it contradicts the equation or the other conditions")
            return refusal.with_fault("contradicted", condition.text)
        cause = "surplus, and the other conditions make" if has_others else "impossible, since the equation makes"
        value = f"{self.facts.value(values[0]):.15g}"
        refusal = self._unmet(condition, f"it is {cause} that value {value}")
        return refusal.with_fault("contradicted", condition.text, has_others, value)

    def _unmet(self, condition: Relation, reason: str) -> UnmetCondition:
        remedy = "Remove it."
        for principal in self.principals:
            nodes = principal.equation.expression.atoms(RL)
            if condition.expression.has(principal.unknown) and any(not node.order.is_Integer for node in nodes):
                remedy = "Remove it, or use the Caputo derivative D_C, which takes initial values."
                if principal.free_powers and self.facts.value(principal.free_powers[0]) < 0:
                    remedy += f" The RL one takes conditions like {self._example(principal, principal.free_powers[0])}."
        return UnmetCondition(f"The condition {condition.text} cannot be met: {reason}.", remedy, condition.place)

    def _example(self, principal: PrincipalTerm, exponent: sp.Expr) -> str:
        """A condition that would fix the coefficient of this power."""
        name, power, operators = principal.unknown, self.facts.value(exponent), principal.path.operators
        if power < 0:
            return f"(I^{-power:.12g} {name})({self.start}) = 1"
        if power == round(power) and ((len(operators) == 1 and not self.has_psi) or power == 0):
            return str(name) + "'" * round(power) + f"({self.start}) = 0"
        if power < 1:
            return f"{name}({self.end}) = 0"
        return f"(D_RL^{power:.12g} {name})({self.start}) = 0"


def _counted(count: int) -> str:
    return {0: "no condition", 1: "1 condition"}.get(count, f"{count} conditions")


def too_singular(equation: Relation, node: Operator | None, coefficient: sp.Expr) -> FdecError:
    """The refusal of a term that the operator cannot take or give, and whose coefficient is not known to vanish."""
    is_unknown = coefficient.has(*SUPPLIED_SLOPES) or any(each.order for each in coefficient.atoms(Smooth))
    if node is not None and node.is_integral and is_unknown:
        return UnsupportedError(
            "This equation of the first kind can be solved only if its right-hand side vanishes fast enough at the "
            "start, and the values of a Python function cannot show that it does.",
            "Write it as a formula. Or write out the power with which it vanishes, as in t^2 g(t), and give g as the "
            "Python function.",
            equation.place,
        )
    if isinstance(node, Caputo):
        return SingularEquation(
            "No solution has this Caputo derivative: the problem makes it too singular at the start.",
            "Check the right-hand side and the initial values, or use D_RL.",
            equation.place,
        ).with_fault("singular", Caputo)
    if node is not None and node.is_integral:
        return SingularEquation(
            "There is no solution: the equation is singular at the start, where it asks for a term that is not "
            "integrable under an integral.",
            _FIRST_KIND,
            equation.place,
        ).with_fault("singular")
    return SingularEquation(
        "There is no solution: the equation is singular at the start, where it asks for a term that is not "
        "integrable or that its operator cannot produce.",
        "Check the right-hand side and the conditions at the start, or start the interval elsewhere.",
        equation.place,
    ).with_fault("singular")


def undecided(condition: Relation) -> UndecidedCondition:
    refusal = UndecidedCondition(
        f"The equation already settles the value that the condition {condition.text} gives, and whether the two "
        "agree cannot be worked out.",
        "Remove the condition. To choose among several solutions, give a `guess:` line.",
        condition.place,
    )
    refusal.condition = condition
    return refusal


def mixes_conjugates(condition: Relation) -> UnsupportedError:
    return UnsupportedError(
        f"The condition {condition.text} holds both values and their conjugates.",
        "Solve it for the value, or write the problem as a real system, for the real and the imaginary part.",
        condition.place,
    )


def unknown_start(principal: PrincipalTerm) -> UnsupportedError:
    if principal.path.operators and isinstance(principal.path.operators[0], Volterra):
        cause = f"The equation has no solution, or none in which {principal.unknown} is known to be integrable."
        return UnsupportedError(cause, _FIRST_KIND, principal.equation.place)
    return UnsupportedError(
        f"The behaviour of {principal.unknown} at the start cannot be worked out: this equation is too singular there, "
        "or it needs derivatives of a Python function.",
        "Write known functions as formulae, use D_C for D_RL, or start the interval elsewhere.",
        principal.equation.place,
    )
