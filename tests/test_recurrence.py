"""Marches that take hints from earlier cycles, and loose tolerances, against closed forms and scipy."""

from unittest import mock

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import ellipj

import fdec
from fdec.runtime.panels.march import March
from fdec.runtime.panels.recurrence import RecurrentMarch

DUFFING = "u'' + u + 2 u^3 = 0; u(0) = 1; u'(0) = 0; t in [0, {}]"
VAN_DER_POL = "x' = y; y' = 5 (1 - x^2) y - x; x(0) = 2; y(0) = 0; t in [0, 50]"


def duffing(t):
    return ellipj(np.sqrt(3) * t, 1 / 3)[1]


@pytest.mark.parametrize("tol", [1e-4, 1e-6, 1e-9, 1e-11])
def test_an_oscillation_meets_tol_and_knows_its_error(tol):
    u, t = fdec.solve(DUFFING.format(60), tol=tol), np.linspace(0, 60, 3001)
    assert abs(u(t) - duffing(t)).max() <= max(u.error, 1e-13) <= tol


def test_the_orbit_outlives_the_panels_that_it_keeps():
    u, t = fdec.solve(DUFFING.format(600), tol=1e-9), np.linspace(0, 600, 3001)
    assert u.n > 200
    assert abs(u(t) - duffing(t)).max() <= u.error <= 1e-9


def test_precedents_spare_rejected_panels():
    def tries(suits):
        with (
            mock.patch.object(RecurrentMarch, "suits", return_value=suits),
            mock.patch.object(March, "_try", autospec=True, side_effect=March._try) as tried,
        ):
            fdec.solve(VAN_DER_POL, tol=1e-8)
        return tried.call_count

    assert tries(True) < 0.8 * tries(False)


@pytest.mark.parametrize(
    ("forcing", "function"),
    [
        ("3 cos(1.7 t)", lambda t: 3 * np.cos(1.7 * t)),
        ("4 exp(-((t - 31)/0.05)^2)", lambda t: 4 * np.exp(-(((t - 31) / 0.05) ** 2))),
    ],
)
def test_a_misleading_precedent_changes_no_digit(forcing, function):
    """The rows return, but the forcing is then in another phase, or has a pulse that the last cycle had not."""
    u = fdec.solve(f"u'' + (u^2 - 1) u' + u = {forcing}; u(0) = 2; u'(0) = 0; t in [0, 36]", tol=1e-8)
    t = np.linspace(0, 36, 181)
    expected = solve_ivp(
        lambda t, y: [y[1], function(t) - (y[0] ** 2 - 1) * y[1] - y[0]],
        (0, 36), [2, 0], "DOP853", t, rtol=1e-12, atol=1e-12, max_step=0.05,
    ).y[0]  # fmt: skip
    assert abs(u(t) - expected).max() <= (u.error + 1e-11) * abs(expected).max()
    assert u.error <= 1e-8


def test_an_implicit_equation_keeps_its_branch():
    u, t = fdec.solve("(u')^2 = (2 + cos(t))^2; u(0) = 0; t in [0, 80]; guess: u = 3 t"), np.linspace(0, 80, 401)
    assert u(t) == pytest.approx(2 * t + np.sin(t), abs=1e-10)
