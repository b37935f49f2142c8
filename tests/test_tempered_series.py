"""Untempered derivatives of a tempered solution that the banded method found."""

import mpmath as mp
import numpy as np
import pytest

import fdec


def caputo_of_solution(order, t):
    """For exp(-20t) E_1.5(4 t^1.5), term by term: each t^p exp(-20t) has a confluent hypergeometric derivative."""
    order, t = mp.mpf(order), mp.mpf(t)

    def term(p):
        return t ** (p - order) * mp.rgamma(p + 1 - order) * mp.hyp1f1(p + 1, p + 1 - order, -20 * t)

    first = -20 * t ** (1 - order) * mp.rgamma(2 - order) * mp.hyp1f1(1, 2 - order, -20 * t)
    return first + sum(4**j * term(1.5 * j) for j in range(1, 40))


@pytest.mark.parametrize("order", [1, 0.9])
def test_the_estimate_counts_the_exponential_factor(order):
    u = fdec.solve("tempering: 20; D_C^1.5 u = 4u; u(0) = 1; u'(0) = -20; t in [0, 1]", method="banded", tol=1e-10)
    derivative, t = u.derivative(order, "caputo"), np.array([0.001, 0.03, 0.4, 1.0])
    with mp.workdps(30):
        expected = np.array([float(caputo_of_solution(order, each)) for each in t])
    assert abs(derivative(t) - expected).max() < derivative.error * abs(expected).max() < 1e-9
