"""What lies between the nodes or below the rounding of both solves alike: thin layers, 0/0 and overflow."""

import numpy as np
import pytest

import fdec

UNIT = "; t in [0, 1]"


def error_and_estimate(text, exact):
    solution = fdec.compile(text).solve_quietly()
    left, right = solution.interval
    t = left + (right - left) * np.array([0.11, 0.37, 0.77, 1.0])
    expected = exact(t)
    return abs(solution[solution.names[0]](t) - expected).max() / abs(expected).max(), solution.error


def assert_right(text, exact, within=1e-12):
    error, estimate = error_and_estimate(text, exact)
    assert error <= min(within, 10 * estimate + 1e-14)
    assert estimate <= 10 * within


@pytest.mark.parametrize(
    ("kernel", "mean_lag"),
    [("k exp(-k (t - s))", 1), ("k^2 (t - s) exp(-k (t - s))", 2), ("sqrt(k/pi) exp(-k (t - s))/sqrt(t - s)", 0.5)],
)
def test_a_brief_kernel_delays_by_its_mean_lag(kernel, mean_lag):
    text = f"k = 1e7; u' = int({kernel} v(s), s, 0, t); v' = 0; u(0) = 0; v(0) = 1" + UNIT
    assert_right(text, lambda t: t - mean_lag / 1e7)


def test_a_brief_kernel_in_a_boundary_value_problem():
    text = "k = 1e7; u'' = k int(exp(-k (t - s)) v(s), s, 0, t); v' = 0; v(0) = 1; u(0) = 0; u'(1) = 1 - 1/k"
    assert_right(text, lambda t: t**2 / 2 - t / 1e7 + 1e-14)


def test_a_renewal_equation_over_many_lifetimes():
    assert_right("u = 1 + int(exp(s - t) u(s), s, 0, t); t in [0, 1e5]", lambda t: 1 + t, within=1e-10)


@pytest.mark.parametrize(
    ("slope", "exact"),
    [
        ("piecewise(t < 0.5, 0, 1 - exp(-1e7 (t - 0.5)))", lambda t: (t > 0.5) * (t - 0.5 - 1e-7)),
        ("1 - exp(-1e7 mod(t, 0.3))", lambda t: t - np.ceil(t / 0.3) / 1e7),
    ],
)
def test_a_layer_in_the_data_after_a_break(slope, exact):
    assert_right(f"u' = {slope}; u(0) = 0" + UNIT, exact)


@pytest.mark.parametrize(
    ("slope", "exact"),
    [
        ("1/(1 + exp(-2000 (t - 0.5)))", lambda t: np.logaddexp(0, 2000 * (t - 0.5)) / 2000),
        ("sech(2000 (t - 0.5))^2", lambda t: (t > 0.5) / 1000),
        ("step(t - 0.5) exp(-2000 (t - 0.5))", lambda t: (t > 0.5) / 2000),
    ],
)
def test_an_overflow_inside_finite_data(slope, exact):
    assert_right(f"u' = {slope}; u(0) = 0" + UNIT, exact)


@pytest.mark.parametrize("start", [1e-9, 1e-6])
def test_the_estimate_sees_a_quotient_that_has_lost_its_digits(start):
    text = f"a = 2; b = 3; v' = 1 + (cos(a u) - cos(b u))/u^2; u' = 0; v(0) = 0; u(0) = {start}" + UNIT
    error, estimate = error_and_estimate(text, lambda t: 3.5 * t)
    assert error <= estimate


def test_data_that_start_at_a_branch_point():
    text = "u + I^1 u = sqrt(1 - x^2) + (x sqrt(1 - x^2) + asin(x) + pi/2)/2; x in [-1, 1]"
    assert_right(text, lambda x: np.sqrt(1 - x**2))


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("u' = -1e9 (u + conj(u)) step(t - 0.95) + i cos(t); u(0) = 0" + UNIT, lambda t: 1j * np.sin(t)),
        ("u' = -1e6 (u + conj(u)) step(abs(u) - 50) + i; u(0) = 100 i + 1e-3" + UNIT, lambda t: 1j * (100 + t)),
        ("u' = -u; conj(u(0)) = i" + UNIT, lambda t: -1j * np.exp(-t)),
        ("u'' = 0; u(0) = 0; (1 + i) conj(u(1)) = 2 i", lambda t: (1 - 1j) * t),
    ],
)
def test_conjugates(text, exact):
    assert_right(text, exact)


def test_a_condition_on_a_value_and_its_conjugate_is_refused_by_name():
    with pytest.raises(fdec.UnsupportedError, match="conjugates"):
        fdec.solve("u' = -u; u(0) + 2 conj(u(0)) = i" + UNIT)


@pytest.mark.parametrize("function", ["sign(u(0))", "floor(u(0))", "step(u(0) - 1)"])
def test_a_condition_with_a_step_is_not_taken_for_linear(function):
    """The step has no slope, so a linear reading gives u(0) = 2.5, which does not meet the condition."""
    assert_right(f"u' = -u; u(0) + {function} = 2.5" + UNIT, lambda t: 1.5 * np.exp(-t))


def test_a_chain_with_two_kinds_of_sign_defines_its_first_name():
    assert tuple(fdec.solve("v := y' = -y; y(0) = 1" + UNIT).names) == ("v", "y")


def test_a_text_that_spaces_its_arguments_does_so_in_an_integral_too():
    assert_right("y (t) = 1 + int(y (t - s)^2, s, 0, t); t in [0, 0.5]", lambda t: 1 / (1 - t))


def test_a_first_kind_equation_with_a_step():
    assert_right("I^0.5 u = step(t - 1); t in [0, 3]", lambda t: (t > 1) / np.sqrt(np.pi * abs(t - 1)))
