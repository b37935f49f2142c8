"""A fast exchange between two compartments, beside a slow loss. The reference is the matrix exponential's slow mode."""

import mpmath as mp
import numpy as np
import pytest

import fdec

REST = "; x(0) = 1; y(0) = 0.3; t in [0, 10]"
needs_extended = pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="no type is wider than a float here")


def x_at_end(exchange, loss):
    with mp.workdps(50):
        k, a = mp.mpf(exchange), mp.mpf(loss)
        rate = (mp.sqrt(4 * k**2 + a**2) - 2 * k - a) / 2
        ratio = (rate + k + a) / k
        return float((1 + ratio * mp.mpf("0.3")) / (1 + ratio**2) * mp.exp(10 * rate))


@needs_extended
@pytest.mark.parametrize(("exchange", "loss"), [("2.5e6", "1e-8"), ("1e7", "7.1e-6"), ("1e9", "1e-6")])
@pytest.mark.parametrize(
    "form", ["K = {0}; x' = -K x + K y - {1} x; y' = K x - K y", "x' = -{0} (x - y) - {1} x; y' = {0} (x - y)"]
)
def test_the_estimate_owns_up_to_a_term_that_rounding_swallows(form, exchange, loss):
    solution = fdec.compile(form.format(exchange, loss) + REST).solve_quietly()
    assert abs(solution["x"](10) - x_at_end(exchange, loss)) <= 3 * solution.error < 1e-3


def test_an_exchange_that_is_written_as_a_difference_keeps_its_digits():
    solution = fdec.solve("K = 1e9/3; x' = -K (x - y) - 1e-6 x; y' = K (x - y)" + REST)
    assert solution["x"](10) == pytest.approx(x_at_end(mp.mpf(10**9) / 3, "1e-6"), abs=1e-13)


@needs_extended
@pytest.mark.filterwarnings("ignore::fdec.AccuracyWarning")
def test_members_of_a_sweep_own_up_too():
    problem, exchanges = (
        fdec.compile("K = 1; x' = -K x + K y - 1e-8 x; y' = K x - K y" + REST),
        np.linspace(2e6, 3e6, 9),
    )
    for exchange, solution in zip(exchanges, problem.sweep({"K": each} for each in exchanges), strict=True):
        assert abs(solution["x"](10) - x_at_end(exchange, "1e-8")) <= 3 * solution.error
