"""Tempered problems that are solved without their factor exp(-k t)."""

import numpy as np
import pytest
from scipy.special import rgamma

import fdec
from fdec.runtime.panels import untempered

POINTS = np.array([1e-9, 1e-4, 0.3, 1.0, 2.9])


def relaxation(z):
    """E_0.7(z t^0.7) exp(-2 t) at the points, by its series."""
    degrees = np.arange(80)
    return np.exp(-2 * POINTS) * ((z * POINTS[:, None] ** 0.7) ** degrees @ rgamma(1 + 0.7 * degrees))


@pytest.mark.parametrize(("z", "length", "is_short_cut"), [(-1, 3, True), (1j, 3, True), (1, 1000, False)])
def test_relaxation_and_its_derivative(monkeypatch, z, length, is_short_cut):
    """In the last case the plain solution overflows, so the tempered problem itself has to be solved."""
    outcomes, solve = [], untempered.solve_untempered

    def recorded(*arguments):
        outcomes.append(solve(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(untempered, "solve_untempered", recorded)
    u = fdec.solve(f"tempering: 2; D_C^0.7 u = z u; u(0) = 1; t in [0, {length}]", params={"z": z}, method="panels")
    assert (outcomes[0] is not None) == is_short_cut
    assert abs(u(POINTS) - relaxation(z)).max() <= u.error < 1e-12
    assert abs(u.derivative(0.7)(POINTS) - z * relaxation(z)).max() < 1e-13


@pytest.mark.parametrize("equation", ["D_C^0.7 u = 1 - u", "D_C^0.7 u = -u^2", "u' + D_C^0.7 u = -u"])
def test_the_factor_stays_where_it_does_not_divide_out(equation):
    assert "fades_as_whole" not in fdec.compile(f"tempering: 2; {equation}; u(0) = 1; t in [0, 1]").source
