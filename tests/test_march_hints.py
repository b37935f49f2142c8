"""What spares Newton's method work must not change where it leads: guesses from other panels, and an early stop."""

import math

import numpy as np
import pytest
from scipy.special import wrightomega

import fdec


def assert_within_estimate(u, t, expected, size=1.0):
    assert abs(u(t) - expected).max() <= size * (10 * u.error + 1e-14)


@pytest.mark.parametrize(("half", "end"), [(1e-7, 1.1), (1e-7, 2), (1e-6, 2), (1e-5, 10)])
def test_a_saturated_decay_does_not_pass_through_its_pole(half, end):
    """A trial that is too long goes on below u = -K. The solution has u + K log u = 1 - t."""
    u = fdec.solve(f"u' = -u/({half} + u); u(0) = 1; t in [0, {end}]", tol=1e-7)
    t = np.linspace(0, end, 40)
    assert_within_estimate(u, t, half * wrightomega((1 - t) / half - math.log(half)))
    assert u.n < 100


def test_a_stiff_solution_stays_on_its_own_branch():
    """The branches are 6e-4 apart. On each, u - 1 = 3e-4 sin t but for a lag of 1e-8."""
    u = fdec.solve("u' = -1e4 sin(1e4 (u - 1) - 3 sin(t)); u(0) = 1; t in [0, 30]", tol=1e-3)
    t = np.linspace(0.1, 30, 200)
    assert u(t) == pytest.approx(1 + 3e-4 * np.sin(t - 1e-8), abs=1e-7)


def test_rows_that_rise_from_zero_keep_no_rounding_errors_of_a_guess():
    """Robertson's reactions. At late times b = 4e-6 a, and so a' = -3e7 b^2 = -4.8e-4 a^2."""
    rates = "a' = -0.04 a + 1e4 b c; b' = 0.04 a - 1e4 b c - 3e7 b^2; c' = 3e7 b^2"
    solution = fdec.solve(f"{rates}; a(0) = 1; b(0) = 0; c(0) = 0; t in [0, 1e11]")
    assert solution["a"](1e11) == pytest.approx(1 / 4.8e7, rel=1e-5)
    assert solution.n < 60


def test_small_steps_on_a_small_solution_are_not_taken_for_noise():
    u = fdec.solve("u' = -u^2; u(0) = 1; t in [0, 1e15]")
    t = np.geomspace(1e-3, 1e15, 200)
    assert u(t) == pytest.approx(1 / (1 + t), abs=1e-13, rel=0)


def test_a_relaxation_oscillator_loses_only_what_the_rounding_of_time_takes():
    """In a jump the slope is 1,300, and the times up to 4,000 are rounded by 4e-13."""
    text = "u'' = 1000 (1 - u^2) u' - u; u(0) = 2; u'(0) = 0; t in [0, 4000]"
    assert fdec.compile(text).solve_quietly().error < 3e-8
