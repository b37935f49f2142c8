"""One odd member among others, which a single solve has to get right as well."""

import numpy as np
import pytest

import fdec

T = np.geomspace(1e-12, 1, 60)


@pytest.mark.parametrize("tol", [1e-8, 1e-4])
def test_a_layer_that_is_fainter_than_tol_counts_in_the_estimate(tol):
    problem = fdec.compile("k = 1; u' = -k (u - cos(t)) - sin(t); u(0) = 1 + 1e-9; t in [0, 1]")
    rates = [*range(1, 10), 1e5]
    solutions = problem.sweep([{"k": k} for k in rates], tol=tol, method="panels")
    for k, u in zip(rates, solutions, strict=True):
        assert abs(u(T) - np.cos(T) - 1e-9 * np.exp(-k * T)).max() <= 2 * u.error <= tol


def test_a_python_function_may_change_its_argument():
    def shifted(t):
        t -= 1
        return np.cos(t)

    rates = np.arange(1, 10)
    problem = fdec.compile("k = 1; u' = k f; u(0) = 0; t in [0, 1]", {"f": shifted})
    solutions = problem.sweep([{"k": k} for k in rates], method="panels")
    assert abs(np.array([u(T) for u in solutions]) - np.outer(rates, np.sin(T - 1) + np.sin(1))).max() < 1e-12


def test_a_slow_member_on_the_mesh_of_a_fast_one_keeps_the_digits_of_its_derivative():
    """By the equation itself, the derivative is -k u^2."""
    rates = np.geomspace(1e-4, 1e4, 32)
    u = fdec.compile("k = 1; D_C^0.6 u = -k u^2; u(0) = 1; t in [0, 1]").sweep([{"k": k} for k in rates])[0]
    assert u.n > 5 and abs(u.derivative(0.6)(T) / rates[0] + u(T) ** 2).max() < 1e-12
