"""Equations of the first kind with many solutions, or with data that cannot be differentiated, are told the truth."""

import numpy as np
import pytest

import fdec


def has_many(kernel):
    source = fdec.compile(f"int(({kernel}) u(s), s, 0, t) = t^5; t in [0, 1]").source
    return "many solutions" in source


# The integral of (t - c s) s^p vanishes for p = (2 - c)/(c - 1), which is bounded for c from 1 to 2.
@pytest.mark.parametrize(
    "kernel", ["t - 2s", "2t - 3s", "t - 1.01 s", "sin(t - 2s)", "(t - 2s)/(1 + t s)", "(2t - 3s)/sqrt(t - s)"]
)
def test_a_free_power_is_noted(kernel):
    assert has_many(kernel)


@pytest.mark.parametrize("kernel", ["t + s", "t - 3s", "1/sqrt(t^2 - s^2)", "(t^2 - s^2)^2", "log(t/s)", "sin(t - s)"])
def test_a_unique_solution_has_no_such_note(kernel):
    assert not has_many(kernel)


def test_the_note_comes_with_one_of_the_solutions():
    u = fdec.solve("int((t - 2s) u(s), s, 0, t) = -t^3/6; t in [0, 1]", tol=1e-8)
    assert any("many solutions" in note for note in u.notes)
    assert u(0.9) - u(0.4) == pytest.approx(0.5, abs=1e-7)


@pytest.mark.parametrize("kernel", ["t - s", "t^2 - s^2", "(t - s) exp(t s)"])
def test_a_python_right_side_is_not_said_to_leave_no_solution(kernel):
    with pytest.raises(fdec.UnsupportedError, match="values of a Python function cannot show"):
        fdec.solve(f"int(({kernel}) u(s), s, 0, t) = f(t); t in [0, 1]", {"f": lambda t: t**3})


def test_the_remedy_of_writing_out_the_power_works():
    u = fdec.solve("int((t - s) u(s), s, 0, t) = t^2 g(t); t in [0, 1]", {"g": np.exp}, tol=1e-9)
    assert u(0.5) == pytest.approx((2 + 4 * 0.5 + 0.25) * np.exp(0.5), rel=1e-9)


def test_a_python_right_side_that_does_not_vanish_has_no_solution():
    with pytest.raises(fdec.IllPosedError, match="no solution"):
        fdec.solve("int((t - s) u(s), s, 0, t) = f(t); t in [0, 1]", {"f": np.exp})


def test_an_unstable_march_is_no_blow_up():
    with pytest.raises(fdec.SolveError, match="may well have a solution"):
        fdec.solve("int(K(t - s) u(s), s, 0, t) = 1 - cos(t); t in [0, 1]", {"K": np.sin})
