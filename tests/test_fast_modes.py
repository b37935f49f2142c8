"""A mode that is too fast for the panels, and starts near rounding, is followed or else owned up to."""

import cmath

import numpy as np
import pytest

import fdec
from fdec.runtime.panels import fast_modes

SEED = (1 + 1e-15) - 1


def solved(text, **options):
    return fdec.compile(f"{text}; t in [0, 1]").solve_quietly(method="panels", **options)


def assert_honest(u, expected):
    assert abs(u(1) - expected) <= 10 * u.error * max(1, abs(expected))


@pytest.mark.parametrize("s", [40 + 1000j, 10 + 1000j, 10 + 1e6j])
def test_a_mode_that_turns_far_faster_than_it_grows(s):
    u = solved(f"u' = ({s.real} + {s.imag} i)(u - v) - v; v' = -v; u(0) = 1 + 1e-15; v(0) = 1")["u"]
    assert_honest(u, cmath.exp(-1) + SEED * cmath.exp(s))
    assert s.real > 10 or u.error < 1e-9


def test_a_mode_that_is_followed_is_right():
    u = solved("u' = (8 + 1000i)(u - 1); u(0) = 1 + 1e-11", tol=1e-9)
    assert abs(u(1) - 1 - 1e-11 * cmath.exp(8 + 1000j)) < 1e-10 > u.error


def test_an_undamped_mode_that_leaves_no_trace_at_the_nodes():
    assert_honest(solved("u' = 1e6 i (u - 1); u(0) = 1 + 1e-10"), 1 + 1e-10 * cmath.exp(1e6j))


@pytest.mark.parametrize(
    "equation",
    [
        "u'' - 40 u' + 1e10 u = 1e10; u'(0) = 0",
        "u'' - 90 D_C^0.931 u + 1e10 u = 1e10; u'(0) = 0",
        "u' = -1e10 int((1 + 40 (t - s)) sin(u(s) - 1), s, 0, t)",
    ],
)
def test_real_equations_whose_mode_grows_by_e_to_the_20(equation):
    assert 1e-7 < solved(f"{equation}; u(0) = 1 + 1e-15").error < 1e-3


def test_a_mode_that_grows_out_of_the_rounding_of_two_integrals():
    """They cancel to 1e-12 or so, which depends on the platform, and e^20 times that still leaves a digit."""
    u = solved("u' = -1e10 int((1 + 40 (t - s))/(1 + (t - s)^2) (u(s) - 1), s, 0, t); u(0) = 1 + 1e-15")
    assert 1e-7 < u.error < 0.1


def test_a_long_lag_drives_a_ringing_mode():
    text = "u' = 1000i (u - 1) + k (u(t - 0.08) - 1); u(t) = 1 + 1e-15 exp(s t) for t <= 0; t in [0, 1]"
    s = 20 + 1000j
    u = fdec.compile(text, {"s": s, "k": 20 * cmath.exp(0.08 * s)}).solve_quietly()
    assert_honest(u, 1 + 1e-15 * cmath.exp(s))


def test_a_pde_with_a_hidden_oscillatory_instability():
    text = "u_t = u_xx + (20 + 1000i)(u - 1); u(x, 0) = 1 + 1e-15; u_x(0, t) = 0; u_x(1, t) = 0; x in [0, 1]"
    u = fdec.compile(f"{text}; t in [0, 1]").solve_quietly()
    assert abs(u(0.5, 1) - 1 - SEED * cmath.exp(20 + 1000j)) <= 10 * u.error


@pytest.mark.parametrize(
    "text",
    [
        "u'' + 1e20 u = 1e20; v'' + 1e20 v = 1e20; u'(0) = 0; v(0) = 1; v'(0) = 0",
        "u'' + 50 sin(100 t) u' + 1e12 u = 1e12; u'(0) = 0",
        "u'' + D_C^0.931 u + 1e10 u = 1e10; u'(0) = 0",
        "u'' + 1e10 (2 + sin(5t)) (u - 1) = 0; u'(0) = 0",
    ],
)
def test_modes_that_do_not_grow_raise_no_alarm(text):
    solution = solved(f"{text}; u(0) = 1")
    assert solution.error < 1e-12
    assert solution.n < 10


def test_newtons_method_places_a_double_mode():
    mode = 3 + 1e5j
    found = fast_modes.searched_modes(
        lambda log_s: (1 - mode / np.exp(log_s))[:, None, None] * np.eye(2), 24, 10, False
    )
    assert len(found)
    assert found == pytest.approx(mode, abs=1e-6)


@pytest.mark.parametrize(("rate", "seed"), [(1e5, 1e-10), (1e9, 1e-8)])
def test_a_faint_layer_at_the_start_is_resolved(rate, seed):
    u = solved(f"u' = 1 - {rate} (u - 1 - t); u(0) = 1 + {seed}")
    t = np.array([0.1, 1, 5]) / rate
    assert abs(u(t) - 1 - t - seed * np.exp(-rate * t)).max() < 1e-13 > u.error
