"""Evaluating, differentiating and integrating a solution."""

import pickle
import warnings
from fractions import Fraction

import numpy as np
import pytest
from judging import assert_honest, assert_solves
from scipy.special import gamma

import fdec
from benchmarks.references import mittag_leffler

T = np.linspace(0.05, 2, 14)


def relaxation(order, method):
    return fdec.solve(f"D_C^({order}) u = -u; u(0) = 1; t in [0, 2]", method=method)


def differintegral(a, b):
    """The RL derivative of order b of E_a(-t^a)."""
    return lambda t: np.array([mittag_leffler(Fraction(-1), point, Fraction(a), 1 - Fraction(b)) for point in t])


@pytest.mark.parametrize("method", ["banded", "panels"])
@pytest.mark.parametrize("a", ["1/2", "3/4", "1"])
class TestAgainstMittagLeffler:
    @pytest.mark.parametrize("b", ["0.3", "1", "2.5"])
    def test_integral(self, a, b, method):
        assert_solves(relaxation(a, method).integral(float(b)), differintegral(a, f"-{b}"), T)

    @pytest.mark.parametrize("b", ["0.3", "0.5"])
    def test_derivative(self, a, b, method):
        solution, rl = relaxation(a, method), differintegral(a, b)
        assert_solves(solution.derivative(float(b), kind="rl"), rl, T)
        caputo = solution.derivative(float(b), kind="caputo")
        assert_solves(caputo, lambda t: rl(t) - t ** -float(b) / gamma(1 - float(b)), T)

    @pytest.mark.parametrize("b", ["1", "1.3", "2"])
    def test_derivative_above_the_equation_s_order(self, a, b, method):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fdec.AccuracyWarning)
            derivative = relaxation(a, method).derivative(float(b), kind="rl")
        assert derivative(T) == pytest.approx(differintegral(a, b)(T), rel=1e-10, abs=1e-10)
        assert_honest(derivative, differintegral(a, b), T)


@pytest.mark.parametrize("method", ["banded", "panels"])
def test_operators_chain_and_survive_pickling(method):
    solution = pickle.loads(pickle.dumps(relaxation("1/2", method).integral(0.7)))
    assert_solves(solution.derivative(0.7, kind="rl"), differintegral("1/2", "0"), T)


@pytest.mark.parametrize("method", ["banded", "panels"])
def test_caputo_derivative_that_does_not_exist_is_refused(method):
    with pytest.raises(fdec.IllPosedError, match="Caputo"):
        relaxation("1/2", method).derivative(1.5, kind="caputo")


@pytest.mark.parametrize("method", ["banded", "panels"])
def test_from_the_right_a_whole_order_is_the_ordinary_derivative(method):
    solution = fdec.solve("side: right; u' = u; u(2) = exp(2); t in [0, 2]", method=method)
    assert_solves(solution.derivative(), np.exp, T)
    assert_solves(solution.integral(), lambda t: np.exp(2) - np.exp(t), T)


def test_fractional_integral_across_a_kink():
    solution = fdec.solve("u' = step(t - 1); u(0) = 0; t in [0, 2]")
    assert_solves(solution.integral(0.3), lambda t: np.maximum(t - 1, 0) ** 1.3 / gamma(2.3), np.r_[T, 1 + 1e-6])


def test_shapes_and_types():
    single, system = relaxation("1/2", "auto"), fdec.solve("x' = y; y' = -x; x(0) = 0; y(0) = 1; t in [0, 2]")
    assert type(single(1)) is float
    assert single(np.ones((2, 3))).shape == (2, 3)
    assert single([]).shape == (0,)
    assert system(T).shape == (2, len(T))
    assert system["y"](1.0) == pytest.approx(np.cos(1), abs=1e-14)
    assert system(np.linspace(0, 2, 40_000))[0] == pytest.approx(np.sin(np.linspace(0, 2, 40_000)), abs=1e-14)


@pytest.mark.parametrize("point", [-0.1, 2.1, np.nan, [1, 3], 1j, "1"])
def test_bad_point_is_refused(point):
    with pytest.raises(fdec.ArgumentError):
        relaxation("1/2", "auto")(point)
