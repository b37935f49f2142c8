"""Problems that magnify one rounding error up to 1e10 times. Two solves then agree by chance now and then."""

import numpy as np
import pytest

import fdec

TIMES, RATES = np.linspace(0, 1, 21), np.linspace(60, 180, 24)


def dip(k):
    return np.exp(k / 2 * ((TIMES - 0.5) ** 2 - 0.25))


CASES = {
    "u' = k (t - 0.5)(u - 1); u(0) = 2": lambda k: 1 + dip(k),
    "u' = -k (t - 0.5) u (1 - u); u(0) = 0.5": lambda k: 1 / (1 + dip(k)),
    "u' = k (t - 0.5)(u - v); v' = 0; u(0) = 2; v(0) = 1": lambda k: 1 + dip(k),
}


@pytest.mark.filterwarnings("ignore::fdec.AccuracyWarning")
@pytest.mark.parametrize("is_swept", [False, True])
@pytest.mark.parametrize("text", CASES)
def test_no_estimate_is_small_by_chance(text, is_swept):
    problem, members = fdec.compile(f"k = 60; {text}; t in [0, 1]"), [{"k": k} for k in RATES]
    if is_swept:
        solutions = problem.sweep(members, method="panels")
    else:
        solutions = [problem.solve(each, method="panels") for each in members]
    for k, solution in zip(RATES, solutions, strict=True):
        expected = CASES[text](k)
        assert abs(solution["u"](TIMES) - expected).max() / expected.max() <= 10 * solution.error
