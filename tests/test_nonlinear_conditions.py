"""Conditions that are nonlinear in the values at the start, while others stand at the far end."""

import math

import numpy as np
import pytest

import fdec

UNIT = "; t in [0, 1]"
POINTS = np.array([0.0, 0.3, 1.0])


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("u'' = 0; u'(0) = u(0)^4; u(1) = 2", lambda t: 1 + t),  # a radiating wall
        ("D_C^1.5 u = gamma(2.5); u'(0) = u(0)^3; u(1) = 3", lambda t: 1 + t + t**1.5),
        ("u'' = u; u'(0) = abs(u(0)); u(1) = e", np.exp),
        ("u'' = 0; u'(0) = sign(u(0)); u(1) = -2", lambda t: -1 - t),
        ("u'' = 0; u(0) + step(u'(0)) = 2; u(1) = -1", lambda t: 2 - 3 * t),
        ("u'' = 0; u'(0) = 2 conj(u(0)); u(1) = 3", lambda t: 1 + 2 * t),
        ("u'' = 0; u'(0) = u(0)^3; u'(0) + u(0) = 2", lambda t: 1 + t),
        ("u'' = 0; u'(0) = u(0)^2; u(0) = 2", lambda t: 2 + 4 * t),
        ("u'' = 0; u(0) + 2 conj(u'(0)) = i; u'(0) = i", lambda t: 3j + 1j * t),
        ("u' = -u; u(0)^2 = 4; guess: u = -1", lambda t: -2 * np.exp(-t)),
        ("u'' = 0; u'(0) = u(0)^2; u(1) = 2; guess: u = 5 t - 3", lambda t: 4 * t - 2),
        ("u'' = 0; u'(0) = u(0)^2; u(1) = 2; guess: u = 2", lambda t: 1 + t),
        ("u'' = 0; u(0) + u'(0)^2 = 2; u(1) = 2; guess: u = 2 t", lambda t: 1 + t),
        ("u^2 = -1 - t; u(0) = i", lambda t: 1j * np.sqrt(1 + t)),
    ],
)
def test_the_solution_meets_them(text, exact):
    assert fdec.solve(text + UNIT)(POINTS) == pytest.approx(exact(POINTS), abs=1e-11)


def test_a_system_with_a_nonlinear_flux():
    solution = fdec.solve("u' = v; v' = 0; v(0) = sin(u(0)); u(1) = 1 + sin(1)" + UNIT)
    assert solution["u"](POINTS) == pytest.approx(1 + np.sin(1) * POINTS, abs=1e-11)


def test_one_that_holds_for_all_values_is_redundant():
    solution = fdec.solve("u' = -u; u(0)^2 = u(0) u'(0) + 2 u(0)^2; u(1) = 1" + UNIT)
    assert solution(0.0) == pytest.approx(np.e, abs=1e-12)
    assert any("redundant" in note for note in solution.notes)


@pytest.mark.parametrize(
    "text",
    [
        "u' = -u; step(u(0)) = 1; u(1) = -1",
        "u' = -u; conj(u(0)) = u(0); u(1) = i",
        "u' = -u; u(0) + floor(u(0)) = 1.5",
        "u' = u(t - 1); history: u = 1; u(0)^3 = 8",
        "D_CF^0.5 u + u = 0; u(0) = 1; u(0) = 2",
    ],
)
def test_conditions_that_cannot_be_met_or_imposed_are_refused(text):
    with pytest.raises(fdec.FdecError):
        fdec.solve(text + UNIT)


def test_a_conjugate_is_not_taken_for_the_value():
    """The solution is i (2t - 1), and a linear reading gives i (2t + 1)/3. Newton's method has no slope to go by."""
    with pytest.raises(fdec.SolveError):
        fdec.solve("u'' = 0; u'(0) = 2 conj(u(0)); u(1) = i" + UNIT)
    with pytest.raises(fdec.UnsupportedError, match="conjugates"):
        fdec.solve("u' = -u; (u + 2 conj(u))(0) = i" + UNIT)


@pytest.mark.parametrize("condition", ["abs(u(0)) = u(0)", "u(0)^2 = exp(-2)"])
def test_the_nonlinear_one_of_two_conditions_is_set_aside_and_checked(condition):
    assert fdec.solve(f"u' = u; {condition}; u(1) = 1")(0.5) == pytest.approx(math.exp(-0.5), abs=1e-13)


def test_a_singular_coefficient_beside_a_logarithm_takes_few_panels():
    """The solution is t^2 log t."""
    u = fdec.solve("u'' + u'/t + exp(u) = 4 log(t) + 4 + exp(t^2 log(t)); u'(0) = 0; u(1) = 0")
    assert u(0.5) == pytest.approx(math.log(0.5) / 4, abs=1e-13)
    assert u.n < 150
