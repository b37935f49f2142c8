"""Thresholds that a solution passes only briefly, and peaks that it only nears, must not fall between the nodes."""

import math

import numpy as np
import pytest
from scipy.special import i0e

import fdec

WAVE = "v'' = -v; v(0) = 0; v'(0) = 1"  # v = sin(t), with its top at pi/2
HALF = math.acos(0.9999)  # v exceeds 0.9999 for twice this time
STEEP = 1e5


def assert_ends_at(text, expected, tol=1e-12, within=1e-10):
    u = fdec.compile(text).solve_quietly(tol=tol)["u"]
    error = abs(u(u.interval[1]) / expected - 1)
    assert error <= within
    assert error <= 10 * u.error + 1e-14


@pytest.mark.parametrize(
    ("feature", "area"),
    [
        ("step(v - 0.9999)", 2 * HALF),
        ("sign(v - 0.9999) + 1", 4 * HALF),
        ("max(v - 0.9999, 0)", 2 * (math.sin(HALF) - 0.9999 * HALF)),
        # Over a period, exp(k (sin t - 1)) has the integral 2 pi exp(-k) I_0(k), and all of it is near the top.
        ("exp(1e5 (v - 1))", 2 * math.pi * i0e(STEEP)),
        ("2^(1e5 (v - 1))", 2 * math.pi * i0e(STEEP * math.log(2))),
        ("v^20000", math.comb(20000, 10000) / 4**10000 * math.pi),
    ],
)
@pytest.mark.parametrize(("tol", "within"), [(1e-12, 1e-10), (1e-4, 1e-4)])
def test_a_feature_at_the_top_of_a_wave_adds_its_area(feature, area, tol, within):
    assert_ends_at(f"u' = 1 + {feature}; u(0) = 0; {WAVE}; t in [0, 3]", 3 + area, tol, within)


def test_a_brief_threshold_under_a_fractional_derivative():
    after = 3 - math.pi / 2
    expected = ((after + HALF) ** 0.8 - (after - HALF) ** 0.8) / math.gamma(1.8)
    assert_ends_at(f"D_C^0.8 u = step(v - 0.9999); u(0) = 0; {WAVE}; t in [0, 3]", expected)


def test_a_trigger_that_turns_faster_than_the_nodes_lie():
    text = "u' = step(sin(v) - 0.9999); v' = 1; u(0) = 0; v(0) = 0; t in [0, 31]"
    assert_ends_at(text, 5 * 2 * HALF)


@pytest.mark.parametrize("rate", [1e7, 1e9, 1e11])
def test_a_peak_at_the_very_start(rate):
    assert_ends_at(f"u' = 1 + exp(-{rate} v); v' = 1; u(0) = 0; v(0) = 0; t in [0, 1]", 1 + 1 / rate, within=1e-12)


def test_a_trigger_that_is_only_rounding_noise_costs_no_panels():
    text = "u' = -u + tanh(v - w); v' = cos(t); w'' = -w; u(0) = 1; v(0) = 0; w(0) = 0; w'(0) = 1; t in [0, 10]"
    solution = fdec.solve(text)
    assert solution["u"](10) == pytest.approx(math.exp(-10), abs=1e-12)
    assert solution.n < 10


def test_a_peak_in_a_boundary_value_problem():
    text = "u'' = exp(1e5 (v - 1)); v'' = -v; u(0) = 0; u(2.5) = 0; v(0) = 0; v(2.5) = sin(2.5)"
    x = np.array([0.5, 1.0])
    expected = -2 * math.pi * i0e(STEEP) * (2.5 - math.pi / 2) * x / 2.5  # the peak acts as a point load
    assert fdec.compile(text).solve_quietly()["u"](x) == pytest.approx(expected, rel=1e-9)
