"""The derivatives that look both ways. Their operand counts as zero outside the interval."""

import sympy as sp

from fdec.errors import UnsupportedError
from fdec.model.operators.base import Context, Decisions, Operator, Spelling
from fdec.model.operators.power_law import RL


class Riesz(Operator):
    """D_Riesz^a = -(-Delta)^(a/2), which is -(D_left^a + D_right^a) / (2 cos(pi a/2)) unless a = 1."""

    spelling = Spelling("D_Riesz", "Riesz", r"{}^{RZ}\!D", letters=("D",), tags=("riesz", "rz"))
    is_two_sided = True
    is_causal = False

    @property
    def signed_order(self) -> sp.Expr:
        return self.order

    def canonical(self, facts: Decisions) -> Operator | None:
        two = sp.Integer(2)
        if not facts.decide_less(sp.S.Zero, self.order) or facts.decide_less(two, self.order):
            raise UnsupportedError(
                f"A fractional Laplacian or Riesz derivative of order {facts.value(self.order):g} is not supported.",
                "Keep to 0 < s <= 1 in (-Delta)^s, and to 0 < a <= 2 in D_Riesz^a.",
            )
        return self if facts.decide_less(self.order, two) else RL(two, self.operand)


class Laplacian(Operator):
    """(-Delta)^s. The spelling pass turns that bracket into a D with this tag."""

    spelling = Spelling("(-Delta)", "fractional Laplacian", r"(-\Delta)", letters=("D",), tags=("laplacian",))
    is_two_sided = True

    def rewritten(self, context: Context) -> sp.Expr:
        return -Riesz(2 * self.order, self.operand)
