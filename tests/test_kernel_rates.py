"""Kernels whose factors in t and in s are exponentials that do not quite clear each other."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fdec

FORCED = "u' + u + int({} u(s), s, 0, t) = sin(t); u(0) = 0; t in [0, {}]"


def as_differential_system(decay, weight, end):
    """FORCED, whose integral is the real part of the w with w' = -decay(t) w + weight(t) u."""

    def slopes(t, y):
        return [np.sin(t) - y[0] - y[1].real, weight(t) * y[0] - decay(t) * y[1]]

    t = np.linspace(0, end, 41)
    return t, solve_ivp(slopes, (0, end), [0j, 0j], "DOP853", t, rtol=1e-12, atol=1e-13).y[0].real


@pytest.mark.parametrize(
    ("kernel", "decay", "weight", "end"),
    [
        ("exp(-30 (t - s)) exp(-s)", lambda t: 30, lambda t: np.exp(-t), 30),
        ("exp(30s - 29t) exp(-t) exp(-s/10)", lambda t: 30, lambda t: np.exp(-t / 10), 30),
        ("2^(40 (s - t) - s)", lambda t: 40 * np.log(2), lambda t: 2**-t, 30),
        ("exp(-30 (t - s) - s) cos(3 (t - s))", lambda t: 30 + 3j, lambda t: np.exp(-t), 30),
        ("exp(-30 (t - s) + s sin(s)/30)", lambda t: 30, lambda t: np.exp(t * np.sin(t) / 30), 30),
        ("exp(s^2 - t^2)", lambda t: 2 * t, lambda t: 1, 30),
        ("exp(s^2)/exp(t^2)", lambda t: 2 * t, lambda t: 1, 30),
    ],
)
def test_a_bounded_kernel_does_not_overflow(kernel, decay, weight, end):
    t, expected = as_differential_system(decay, weight, end)
    u = fdec.solve(FORCED.format(kernel, end))
    assert u.error < 1e-12
    assert abs(u(t) - expected).max() < 1e-10


def test_the_rate_that_was_written_serves_other_parameters():
    problem = fdec.compile("a = 1; b = 2; " + FORCED.format("exp(-a (t - s)) exp(-b s)", 30))
    for a, b in [(30, 1), (1, 30)]:
        t, expected = as_differential_system(lambda t, a=a: a, lambda t, b=b: np.exp(-b * t), 30)
        assert abs(problem.solve(params={"a": a, "b": b})(t) - expected).max() < 1e-10


def test_from_the_right_and_far_from_zero():
    """Both are the first of the kernels above, in another variable."""
    t, expected = as_differential_system(lambda t: 30, lambda t: np.exp(-t), 30)
    right = "-u' + u + int(exp(30 (t - s) + s) u(s), s, t, 0) = -sin(t); u(0) = 0; t in [-30, 0]"
    far = "u' + u + int(exp(30 (s - t) + 1000 - s) u(s), s, 1000, t) = sin(t - 1000); u(1000) = 0; t in [1000, 1030]"
    assert abs(fdec.solve(right)(-t) - expected).max() < 1e-10
    assert abs(fdec.solve(far)(1000 + t) - expected).max() < 1e-10


def test_the_first_kind_keeps_its_digits_where_the_data_decay():
    u = fdec.solve("int(exp(s - 20t) u(s), s, 0, t) = exp(-20t) (exp(t) - 1); t in [0, 5]")
    assert abs(u(np.linspace(0, 5, 21)) - 1).max() < 1e-11


def test_a_sign_that_alternates_stays_real():
    u = fdec.solve("u = int(exp(s - t) (-1)^floor(s), s, 0, t); t in [0, 1.5]")
    assert u(1.5) == pytest.approx(2 * np.exp(-0.5) - np.exp(-1.5) - 1, abs=1e-12)
    assert np.isrealobj(u(1.5))


@pytest.mark.parametrize("kernel", ["exp((s - t)/tau)", "exp(s - t) cos((t - s)/tau)", "tau^(t - s)"])
def test_a_rate_that_a_parameter_makes_infinite_is_refused(kernel):
    problem = fdec.compile("tau = 2; " + FORCED.format(kernel, 1))
    with pytest.raises(fdec.IllPosedError, match="not a finite number"):
        problem.solve(params={"tau": 0})
