"""A loose tol is met, and its estimate is as honest as that of the default."""

from fractions import Fraction

import numpy as np
import pytest

import fdec
from benchmarks.references import mittag_leffler


def test_a_mild_infinity_after_an_impulse_does_not_hide_the_error_elsewhere():
    u = fdec.solve("D_C^0.92 u + 0.63 u = delta(t) + 2 delta(t - 1.25); u(0) = 0; t in [0, 2]", tol=1e-6)

    order = Fraction("0.92")

    def response(t):
        return mittag_leffler(Fraction("-0.63"), t, order, order) if t > 0 else 0.0

    t = np.array([0.0137, 0.26, 0.51, 0.76, 1.0, 1.2551, 1.5, 2.0])
    expected = np.array([response(each) + 2 * response(each - 1.25) for each in t])
    assert abs(u(t) - expected).max() / expected.max() <= u.error <= 1e-6


@pytest.mark.parametrize("tol", [1e-4, 1e-5, 1e-6])
def test_a_stiff_first_panel_that_only_looks_resolved_is_solved_again(tol):
    """The solution is 1 + s^0.29 - s^0.85/2, where s = t/72.9."""
    derivative = "(gamma(1.29)/gamma(0.32) (t/72.9)^-0.68 - gamma(1.85)/gamma(0.88)/2 (t/72.9)^-0.12)/72.9^0.97"
    cube = "210 (1 + (t/72.9)^0.29 - (t/72.9)^0.85/2)^3"
    u = fdec.solve(f"D_C^0.97 u + 210 u^3 = {derivative} + {cube}; u(0) = 1; t in [0, 72.9]", tol=tol)
    s = np.linspace(0, 1, 50)
    assert abs(u(72.9 * s) - (1 + s**0.29 - s**0.85 / 2)).max() <= tol


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_dry_friction_gets_an_estimate_though_a_switch_may_lie_on_a_node(tol):
    """Each half swing is a cosine about 0.1 or -0.1."""
    u = fdec.solve("u'' = -u - 0.1 sign(u'); u(0) = 2; u'(0) = 0; t in [0, 20]", tol=tol)
    t = np.linspace(0, 20, 200)
    swings = np.floor(t / np.pi)
    expected = 0.1 * (-1) ** swings + (1.9 - 0.2 * swings) * np.cos(t)
    assert abs(u(t) - expected).max() / 2 <= u.error + 1e-14
