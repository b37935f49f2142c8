"""The banded method takes tempered problems without their factor, and bounded kernels multiplied through."""

import pickle

import numpy as np
import pytest
from scipy.special import rgamma

import fdec

T = np.array([1e-6, 0.01, 0.3, 1.0, 2.0])
DEGREES = np.arange(200)


def powers(coefficients, exponents):
    """The sum of c t^p / gamma(p + 1). Its RL derivative of order a has the exponents p - a."""
    return T[:, None] ** exponents @ (coefficients * rgamma(exponents + 1))


def assert_close(function, expected, within=1e-12):
    error = abs(function(1 + T) - expected).max() / abs(expected).max()
    assert error <= within
    assert error <= 10 * function.error + 1e-14


T = (1 + T) - 1  # the interval starts at 1, so these are the distances that floats can have


@pytest.mark.parametrize("rate", [2, -1, 1 + 2j])
@pytest.mark.parametrize("order", [0.5, 0.8, 1.5])
def test_tempered_relaxation_with_its_derivatives(order, rate):
    slope = "; u'(1) = -k" if order > 1 else ""
    u = fdec.solve(f"tempering: k; D_C^{order} u = -u; u(1) = 1{slope}; t in [1, 3]", {"k": rate})
    signs, exponents, factor = (-1.0) ** DEGREES, order * DEGREES, np.exp(-rate * T)
    exact = factor * powers(signs, exponents)
    assert u.method == "banded"
    assert_close(pickle.loads(pickle.dumps(u)), exact)
    assert_close(u.derivative(order), -exact)
    assert_close(u.integral(0.3), factor * powers(signs, exponents + 0.3))
    assert_close(u.derivative(1), factor * powers(signs, exponents - 1) - rate * exact, within=1e-11)


def test_a_tempered_rl_problem_is_unbounded():
    u = fdec.solve("tempering: 2; D_RL^0.5 u = -u; (I^0.5 u)(1) = 1; t in [1, 3]")
    assert u.method == "banded"
    assert_close(u, np.exp(-2 * T) * powers((-1.0) ** DEGREES, DEGREES / 2 - 0.5))


@pytest.mark.parametrize(("name", "power"), [("CF", 1.0), ("ABC", 0.4)])
def test_relaxation_with_a_bounded_kernel(name, power):
    """By the transform, u = E_power(-a t^power / (2 - a)) / (2 - a), for the order a = 0.4."""
    u = fdec.solve(f"D_{name}^0.4 u = -u; u(1) = 1; t in [1, 3]")
    exact = powers((-0.25) ** DEGREES / 1.6, power * DEGREES)
    assert u.method == "banded"
    assert any("u jumps at the start, to 0.625" in note for note in u.notes)
    assert_close(u, exact)
    assert_close(u.derivative(0.4), -exact)
    assert_close(u.integral(0.4), 1 - exact)


@pytest.mark.parametrize("equation", ["D_CF^0.5 u = sin(t) - t u", "2 D_ABC^0.5 u + u' = t", "D_ABC^1.5 u = t - u"])
def test_the_two_methods_agree(equation):
    slope = "; u'(1) = 2" if "1.5" in equation else ""
    problem = fdec.compile(f"{equation}; u(1) = 1{slope}; t in [1, 3]")
    assert_close(problem.solve(method="banded"), problem.solve(method="panels")(1 + T))
