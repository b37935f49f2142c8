"""The analysis of the start: counting conditions, and reading a bare D."""

import numpy as np
import pytest
from judging import assert_solves
from manufactured import manufacture
from scipy.special import erf, erfcx, gamma, j0

import fdec


@pytest.mark.parametrize("method", ["banded", "panels"])
@pytest.mark.parametrize("seed", range(40))
def test_manufactured_solution_is_recovered_within_its_estimate(seed, method):
    problem = manufacture(seed)
    solution = fdec.solve(problem.text, tol=1e-11, method=method)
    assert problem.error_of(solution) <= solution.error + 1e-14


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("D_C^0.5 u = -u", r"missing.*takes 1 condition(?s:.*)u\(0\) = 0"),
        ("D_C^1.05 u = -u; u(0) = 1", r"missing.*takes 2 conditions(?s:.*)u'\(0\) = 0"),
        ("u''' = u; u'(0) = 1", r"2 conditions are missing(?s:.*)u\(0\) = 0; u''\(0\) = 0"),
        ("D_RL^1.5 u = -u; u(0) = 0", r"missing(?s:.*)u\(1\) = 0"),
        ("x' = y; y' = -x; x(0) = 1", r"missing(?s:.*)y\(0\) = 0"),
        ("D_C^0.5 u = -u; u(0) = 1; u(1) = 0", r"u\(1\) = 0 is surplus"),
        ("u' = u; u(0) = 1; u'(0) = 2", r"u'\(0\) = 2 cannot be met.*surplus"),
        ("u + I^0.5 u = 1; u(0) = 2", "makes that value 1"),
        ("D_RL^0.5 u = -u; u(0) = 1", r"makes that value 0(?s:.*)Caputo.*\(I\^0.5 u\)\(0\) = 1"),
        ("D_C^0.5 u = -u; u(0) = 1; u'(0) = 0", "infinite"),
        ("D^1.5 u = -u; u(0) = 1", "missing.*Caputo"),
        ("I^1 u = 1", "no solution"),
        ("u' = 1/t; u(0) = 0", "no solution"),
        ("D_C^0.5 u = 1/sqrt(t); u(0) = 0", "Caputo derivative"),
        ("u + D_C^1.5[sqrt(t)] = I^1 u", "too singular"),
    ],
)
def test_conditions_that_do_not_fit_are_named(text, words):
    with pytest.raises(fdec.IllPosedError, match=words):
        fdec.compile(f"{text}; t in [0, 1]")


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("u' = u; u(0) = 1; u'(0) = 1", np.exp),
        ("u' = u; u(0) = 1; u(1) = e", np.exp),
        ("u'' = u; u(0) = 1; u(1) = e; 2 u(1) = 2e", np.exp),
        ("u + I^0.5 u = 1; u(0) = 1", lambda t: erfcx(np.sqrt(t))),
        ("D_RL^0.5 u + u = 1/sqrt(pi t); u(0) = 1", lambda t: erfcx(np.sqrt(t))),
        ("D_RL^1.5 u = 0; u(0) = 0; u(1) = 1", np.sqrt),
        ("D_C^0.5 u = t^1.5; u(0) = 0; u'(0) = 0", lambda t: gamma(2.5) / 2 * t**2),
    ],
)
def test_redundant_condition_is_accepted_with_a_note(text, answer):
    solution = fdec.solve(f"{text}; t in [0, 1]")
    assert_solves(solution, answer)
    assert sum("redundant" in note for note in solution.notes) == 1


@pytest.mark.parametrize(
    ("text", "reading", "answer"),
    [
        ("D^0.5 u = -u; u(0) = 1", "Caputo", lambda t: erfcx(np.sqrt(t))),
        ("D^0.5 u + u = 1", "Riemann-Liouville", lambda t: 1 - erfcx(np.sqrt(t))),
        ("D^1.5 u = 0; u(0) = 0; u(1) = 1", "Riemann-Liouville", np.sqrt),
        ("D^1.5 u = 0; u(0) = 0; u(1) = 1; derivative: caputo", "Caputo", lambda t: t),
        ("D^1.5 u = 0; u(0) = 0; u'(0) = 1", "Caputo", lambda t: t),
        ("D^1.5 u = 0; u'(0) = 0; u(1) = 1", "Caputo", np.ones_like),
    ],
)
def test_bare_derivative_is_read_and_reported(text, reading, answer):
    solution = fdec.solve(f"{text}; t in [0, 1]")
    assert f"read as the {reading}" in solution.notes[0]
    assert_solves(solution, answer)


@pytest.mark.parametrize("method", ["banded", "panels"])
@pytest.mark.parametrize(
    ("text", "power", "smooth"),
    [
        ("D_RL^0.5 u + u = 0; (I^0.5 u)(0) = 1", -0.5, lambda t: np.pi**-0.5 - np.sqrt(t) * erfcx(np.sqrt(t))),
        ("D_RL^0.5 u = 0; u(1) = 2", -0.5, lambda t: 2 + 0 * t),
        ("I^0.2 u = 1 + t", -0.2, lambda t: 1 / gamma(0.8) + t / gamma(1.8)),
        ("u = D_RL^1.5 exp(t)", -1.5, lambda t: (t - 0.5) / np.pi**0.5 + t**1.5 * np.exp(t) * erf(np.sqrt(t))),
    ],
)
def test_unbounded_solution(text, power, smooth, method):
    solution, t = fdec.solve(f"{text}; t in [0, 1]", method=method), np.logspace(-30, 0, 31)
    assert solution(t) / t**power == pytest.approx(smooth(t), rel=1e-12)
    assert any("unbounded" in note for note in solution.notes)


@pytest.mark.parametrize("method", ["banded", "panels"])
def test_regular_solution_at_a_singular_start(method):
    assert_solves(fdec.solve("x u'' + u' + x u = 0; u(0) = 1; u'(0) = 0; x in [0, 10]", method=method), j0)


def test_singular_start_with_further_solutions_is_refused():
    with pytest.raises(fdec.UnsupportedError, match="singular point"):
        fdec.compile("t u' - u/2 = t; t in [0, 1]")


@pytest.mark.parametrize("method", ["banded", "panels"])
def test_terms_that_are_not_integrable_cancel(method):
    """u = erfcx(sqrt t) has u' + D^(1/2) u = 0, though the derivative of each term grows like t^(-3/2)."""
    text = "u'' + D_RL^(3/2) u = 0; u(0) = 1; u(4) = erfcx(2)"
    assert_solves(fdec.solve(text, method=method), lambda t: erfcx(np.sqrt(t)))


def test_explain_shows_the_normal_form_and_the_split():
    lines = [
        " ".join(line.split()) for line in fdec.compile("1 + erfc(sqrt(1+x)) I^(1/2) u = u").explain().splitlines()
    ]
    assert "denominator q = 2" in lines
    assert "split r = 1" in lines
    assert "split s = (erfc(sqrt(1 + x)) - 1) / sqrt(1 + x)" in lines
    assert "bandwidths (1, 1)" in " ".join(fdec.compile("u + I^(1/2) u = 1").explain().split())
