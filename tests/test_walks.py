"""What stands in an expression, and the linearity that is read from it."""

import math

import pytest
import sympy as sp

import fdec
from fdec.model.nodes import At, T
from fdec.model.operators import Caputo, Operator
from fdec.model.terms import is_linear
from fdec.model.walks import nodes_in, nodes_of

U, A = sp.symbols("u a")
NESTED = Caputo(A, T * Caputo(A, U)) + sp.exp(-T * U) * At(U, 1) - U**2


def test_nodes_come_in_sympys_order_without_repeats():
    assert nodes_in(NESTED) == tuple(dict.fromkeys(sp.preorder_traversal(NESTED)))


@pytest.mark.parametrize("kinds", [(Operator,), (At, sp.Pow), (sp.exp,), (sp.Symbol,)])
def test_nodes_of_a_class_are_sympys_atoms(kinds):
    assert nodes_of(NESTED, *kinds) == NESTED.atoms(*kinds)


def test_a_ratio_of_point_values_is_not_linear():
    assert is_linear(At(U, 1) - A * At(Caputo(A, U), 2), {U})
    assert not is_linear(At(U, 1) / At(U, 2), {U})


def test_a_condition_on_a_ratio_is_met():
    u = fdec.solve("u'' = -u; u(0) = 1; u(1)/u(0.5) = 1.2; t in [0, 1]")
    slope = (1.2 * math.cos(0.5) - math.cos(1)) / (math.sin(1) - 1.2 * math.sin(0.5))
    assert u(1) == pytest.approx(math.cos(1) + slope * math.sin(1), abs=1e-11)
