"""Exponential kernels in the banded method, and the shortcuts that its small solves take."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.integrate import quad

import fdec
from benchmarks.accuracy import exponentials
from benchmarks.accuracy.case import run
from fdec.errors import ArgumentError, SolveError, UnsupportedError
from fdec.runtime import banded
from fdec.runtime.banded import C, E, M, Start, System
from fdec.runtime.banded.block import TABLED_DEGREES, Block
from fdec.runtime.banded.limits import common_denominator
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import EPS


def solved(system, length, **options):
    return banded.solve(system, Domain("t", 0.0, length), np.empty(0), **options).curves[0]


def test_the_renewal_equation_goes_to_the_banded_method():
    y = fdec.solve("K(z) = z^2 exp(-z)/2; y = K(t) + int(K(t - s) y(s), s, 0, t); t in [0, 10]")
    t = np.linspace(0, 10, 41)
    expected = (1 - 2 * np.exp(-1.5 * t) * np.cos(np.sqrt(3) / 2 * t - np.pi / 3)) / 3
    assert y.method == "banded"
    assert abs(y(t) - expected).max() < y.error < 2e-14


@pytest.mark.parametrize("case", list(exponentials.cases(12, seed=5)), ids=lambda case: case.family)
def test_seeded_kernels_are_accurate_and_honest(case):
    result = run(case)
    assert result.is_honest
    assert math.isfinite(result.error)
    assert case.is_hard or result.error <= 1e-12


@pytest.mark.parametrize(
    ("operator", "kernel"),
    [
        (banded.Fading(3, 7), lambda z: z**2 * np.exp(-7 * z) / 2),
        (banded.Fading(1, 0), lambda z: 1),
        (banded.Fading(1, -1 + 9j), lambda z: np.exp((1 - 9j) * z)),
        (banded.Cosine(2, 1, 6), lambda z: z * np.exp(-z) * np.cos(6 * z)),
        (banded.Sine(1, 1j, 6), lambda z: np.exp(-1j * z) * np.sin(6 * z)),
    ],
)
def test_an_integral_of_a_root_matches_quadrature(operator, kernel):
    u = solved(System(E(0), operator @ M(np.cos, power=0.5), Start()), 2)
    expected = quad(lambda r: 2 * r**2 * np.cos(r**2) * kernel(2 - r**2), 0, math.sqrt(2), complex_func=True)[0]
    assert u(np.array([2.0]))[0] == pytest.approx(expected, abs=1e-13)


def test_a_long_section_stays_banded_and_right():
    """u + int(sin(w (t - s)) u) = 1 has the transform (s^2 + w^2)/(s (s^2 + w^2 + w)). It takes many chunks."""
    system, t = System(E(0) + banded.Sine(1, 0, 20), E(0), Start()), np.linspace(0, 10, 31)
    u = solved(system, 10, n=1500)
    assert abs(u(t) - (20 + np.cos(math.sqrt(420) * t)) / 21).max() < 1e-13
    assert max(banded.bandwidths(system, Domain("t", 0.0, 10.0))) < 200


@pytest.mark.parametrize("end", [20, 60])
def test_a_growing_kernel_is_reported_and_left_to_panels(end):
    problem, t = fdec.compile(f"u + 3 int(exp(t - s) u(s), s, 0, t) = 1; t in [0, {end}]"), np.linspace(0, end, 21)
    expected = (3 * np.exp(-2 * t) - 1) / 2
    poor, good = problem.solve_quietly(method="banded"), problem.solve()
    assert poor.error > max(1e-12, abs(poor(t) - expected).max() / 10)
    assert good.method == "panels"
    assert abs(good(t) - expected).max() < 1e-12


def test_a_fractional_power_in_the_kernel_is_split_and_gets_no_quick_try():
    """exp(t) u has the half integral 2 sqrt(t/pi) if u is exp(-t)."""
    problem = fdec.compile("u + int(exp(s - t) u(s)/sqrt(t - s), s, 0, t) = (1 + 2 sqrt(t)) exp(-t); t in [0, 1]")
    by_choice, by_banded = problem.solve(), problem.solve(method="banded")
    assert by_choice.method == "panels"
    assert [by_choice(1), by_banded(1)] == pytest.approx([math.exp(-1)] * 2, abs=1e-12)


def test_a_kernel_that_is_too_fast_or_fractional_is_refused():
    with pytest.raises(UnsupportedError, match="too fast"):
        solved(System(E(0) + banded.Fading(1, 1), E(0), Start()), 1000, quick_try=True)
    with pytest.raises(ArgumentError, match="not a whole number"):
        banded.Fading(0.5, 1)


@pytest.mark.parametrize("operator", [C(0.5) + E(0), C(0.7) + E(0), 2 * C(0.75) + C(0.25) + 3 * E(0)])
def test_parts_that_would_grow_are_foreseen(operator):
    system = System(operator, None, Start(known=[(1, 0)], rest=max(operator.symbol())[0]))
    with pytest.raises(SolveError, match="grow too much"):
        solved(system, 30, quick_try=True)
    assert solved(system, 30).error > 1e-12
    assert solved(system, 1, quick_try=True).error < 1e-12


def test_parts_that_only_oscillate_are_tried():
    """The roots of s^(2/3) = -1 are imaginary."""
    assert solved(System(C(2 / 3) + E(0), None, Start(known=[(1, 0)], rest=2 / 3)), 16, quick_try=True).error < 1e-12


@pytest.mark.parametrize("lowest", [None, -7, 0, TABLED_DEGREES - 30])
@pytest.mark.parametrize("rows", [1, 9])
def test_a_conversion_by_table_is_the_one_in_steps(lowest, rows):
    entries = np.random.default_rng(0).normal(size=(rows, 12))
    if lowest is not None:
        entries[np.add.outer(np.arange(rows), np.arange(12)) < -lowest] = 0
    block = Block(3.5, 2, entries, lowest)
    for steps, s in [(0, 4), (2, 0), (3, 2), (1, 5)]:
        quick, slow = block.converted(steps, s), block._converted_in_steps(steps, s)
        assert (quick.beta, quick.s, quick.lowest) == (slow.beta, slow.s, slow.lowest)
        rounding = 2 * EPS * (2 * steps + s - 2) * abs(slow.entries).max()  # for each bidiagonal factor
        np.testing.assert_allclose(quick.entries, slow.entries, rtol=0, atol=rounding)


def test_every_denominator_is_found():
    for q in range(1, 201):
        for p in (-1, 1, q // 2, q - 1, 7 * q + 3):
            assert common_denominator([p / q], quick_try=False) == Fraction(p, q).denominator
    with pytest.raises(UnsupportedError, match="not a fraction"):
        common_denominator([0.5 + 1e-13], quick_try=False)
