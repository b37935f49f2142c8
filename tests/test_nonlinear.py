"""Nonlinear equations and systems, and how a solve ends when it cannot go on."""

import pickle

import numpy as np
import pytest
from judging import assert_honest, assert_solves
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erfcx, gamma

import fdec


def relaxed(rate, t):
    return erfcx(rate * np.sqrt(t))


CLOSED_FORMS = {
    "inside an integral": ("u + I^(1/2)[u^2] = sqrt(t) + t^(3/2)/gamma(5/2); t in [0, 4]", np.sqrt),
    "inside a derivative": ("D_C^0.5[u^2] = -u^2; u(0) = 1; t in [0, 3]", lambda t: np.sqrt(relaxed(1, t))),
    "negative branch": ("(u^2)' = 1; u(0) = -1; t in [0, 1]", lambda t: -np.sqrt(1 + t)),
    "branch by condition": ("(u')^2 = 1 + u^2; u(0) = 0; u'(0) = -1; t in [0, 3]", lambda t: -np.sinh(t)),
    "quotient under a bare D": (
        "D^0.5 u = gamma(1.5) (1 + sqrt(t)) / u; u(0) = 1; t in [0, 2]",
        lambda t: 1 + np.sqrt(t),
    ),
    "algebraic divisor": (
        "u' = -u / N; N = 2 + u - exp(-t/2); u(0) = 1; t in [0, 2]",
        lambda t: [np.exp(-t / 2), 2 + 0 * t],
    ),
    "at rest until a threshold": (
        "x' = 1; u' = max(x - 0.5, 0); x(0) = u(0) = 0; t in [0, 1]",
        lambda t: [t, np.maximum(t - 0.5, 0) ** 2 / 2],
    ),
    "narrow band": (
        "u' = 1 + 9 step(u - 3) step(3.1 - u); u(0) = 0; t in [0, 10]",
        lambda t: t + 9 * np.clip(t - 3, 0, 0.01),
    ),
    "of an integral": ("u + (I^(1/2) u)^2 = 1 + 4t/pi; t in [0, 2]", np.ones_like),
    "implicit": ("u^3 + u + I^1 u = t^3 + t + t^2/2; t in [0, 2]", lambda t: t),
    "in the derivative": ("u' + (u')^3 = 2t + 8t^3; u(0) = 0; t in [0, 2]", np.square),
    "several terms": (
        "w'' + 0.4 D_C^(1/2) w + sin(w) = 2 + 0.8 t^1.5/gamma(2.5) + sin(t^2); w(0) = 0; w'(0) = 0; t in [0, 4]",
        np.square,
    ),
    "root from zero": (
        "D_C^0.5 u + sqrt(u) = gamma(4)/gamma(3.5) t^2.5 + t^1.5; u(0) = 0; t in [0, 1]",
        lambda t: t**3,
    ),
    "Lane-Emden": ("u'' + 2/x u' + u^5 = 0; u(0) = 1; u'(0) = 0; x in [0, 10]", lambda x: (1 + x**2 / 3) ** -0.5),
    "kink": (
        "u' = abs(u) + 1; u(0) = -1; t in [0, 2]",
        lambda t: np.where(t < np.log(2), 1 - 2 * np.exp(-t), np.exp(t) / 2 - 1),
    ),
    "fractional kink": (
        "D_C^0.5 u + abs(u) = gamma(3/2) + max(sqrt(t) - 1, 1 - sqrt(t)); u(0) = -1; t in [0, 3]",
        lambda t: np.sqrt(t) - 1,
    ),
    "boundary values": ("D_C^(3/2) u - u^3 = gamma(5/2) - (1 + x^(3/2))^3; u(0) = 1; u(1) = 2", lambda x: 1 + x**1.5),
    "nonlinear condition": ("u'' = 0; u(0) = 1; u(1)^3 + u(1) = 10", lambda x: 1 + x),
    "stiff system": (
        "D_C^0.5 u = -5000.5 u + 4999.5 v; D_C^0.5 v = 4999.5 u - 5000.5 v; u(0) = 2; v(0) = 0; t in [0, 20]",
        lambda t: [relaxed(1, t) + relaxed(1e4, t), relaxed(1, t) - relaxed(1e4, t)],
    ),
    "three orders": (
        "D_C^1.5 p = gamma(3)/gamma(1.5) q; D_C^0.5 q = gamma(1.5) + r^2 - p; r' = 1 + q^2 - r;"
        "p(0) = 0; p'(0) = 0; q(0) = 0; r(0) = 0; t in [0, 1]",
        lambda t: [t**2, np.sqrt(t), t],
    ),
    "algebraic member": ("D_C^0.5 u = v; v = -u; u(0) = 1; t in [0, 3]", lambda t: [relaxed(1, t), -relaxed(1, t)]),
    "coupled ends": ("u' = v; v' = -u; u(0) = 0; u(1) + v(1) = sin(1) + cos(1)", lambda t: [np.sin(t), np.cos(t)]),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_form(name):
    text, answer = CLOSED_FORMS[name]
    assert_solves(fdec.solve(text), answer)


@pytest.mark.parametrize("a", [0.3, 0.5])
def test_diethelm_problem(a):
    text = """D_C^a y = 40320 t^(8-a)/gamma(9-a) - 3 gamma(5+a/2)/gamma(5-a/2) t^(4-a/2) + 9/4 gamma(a+1) +
        (3/2 t^(a/2) - t^4)^3 - abs(y)^(3/2); y(0) = 0; t in [0, 1]"""
    assert_solves(fdec.solve(text, {"a": a}), lambda t: (1.5 * t ** (a / 2) - t**4) ** 2)


def test_brusselator_of_guglielmi_and_hairer():
    """Their values at t = 220, from arXiv:2506.04188."""
    equations = "D_C^1.3 x = 1 - 4x + x^2 y; D_C^0.8 y = 3x - x^2 y"
    solution = fdec.solve(f"{equations}; x(0) = 1.2; x'(0) = 1; y(0) = 2.8; t in [0, 220]")
    assert solution(220) == pytest.approx([1.0097684171, 2.1581264031], abs=5e-11)


def test_stiff_kinetics_need_no_setting():
    def rates(t, y):
        slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-slow, slow - fast, fast]

    text = (
        "x' = 1e4 y z - 0.04 x; y' = 0.04 x - 1e4 y z - 3e7 y^2; z' = 3e7 y^2; x(0) = 1; y(0) = z(0) = 0; t in [0, 1e4]"
    )
    expected = solve_ivp(rates, (0, 1e4), [1, 0, 0], "LSODA", rtol=1e-12, atol=1e-18).y[:, -1]
    assert fdec.solve(text)(1e4) == pytest.approx(expected, rel=1e-9)


def test_narrow_barrier_reflects():
    """The energy v^2/2 + 2 exp(-x^2) is kept, so the particle comes back as fast as it went."""
    solution = fdec.solve("x' = v; v' = 4 x exp(-x^2); x(0) = -300; v(0) = 1; t in [0, 1000]")
    assert solution["v"](1000) == pytest.approx(-1, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x' + y' = -x; x' + k y' = -y; x(0) = 1; y(0) = 2", "not independent"),
        ("t x' = k y; t y' = x + t^2; x(0) = 0; y(0) = 0", "singular point"),
        ("x' = y - x; y + y^3 = k x; x(0) = 2; y(0) = 3", "contradicts"),
    ],
)
def test_system_that_is_not_what_it_seems_is_refused(text, words):
    with pytest.raises(fdec.FdecError, match=words):
        fdec.solve(f"k = 1; {text}; t in [0, 1]")


def test_parameter_that_makes_a_system_singular_is_caught():
    problem = fdec.compile("k = 2; x' + y' = -x; x' + k y' = -y; x(0) = 1; y(0) = 2; t in [0, 1]")
    with pytest.raises(fdec.UnsupportedError, match="not independent"):
        problem.solve({"k": 1})


def test_root_of_an_unknown_that_starts_from_zero_is_noted():
    assert any("other solutions" in note for note in fdec.solve("u' = sqrt(u); u(0) = 0; t in [0, 1]").notes)


def test_fifty_equations():
    """A lattice started in one of its modes stays in it."""
    mode, rate = np.sin(np.pi * np.arange(1, 51) / 51), 2 - 2 * np.cos(np.pi / 51)
    cells = ["0", *(f"u{k}" for k in range(1, 51)), "0"]
    lines = [f"D_C^0.5 u{k} = {cells[k - 1]} - 2 u{k} + {cells[k + 1]}; u{k}(0) = sin({k} pi/51)" for k in range(1, 51)]
    assert_solves(fdec.solve("\n".join([*lines, "t in [0, 100]"])), lambda t: np.outer(mode, relaxed(rate, t)))


@pytest.mark.parametrize(("guess", "bracket"), [(None, (0, 4)), ("16 x (1 - x)", (4, 20))])
def test_guess_selects_a_solution_of_bratu_s_problem(guess, bracket):
    theta = brentq(lambda z: z - np.sqrt(2) * np.cosh(z / 4), *bracket, xtol=1e-15)
    solution = fdec.solve("u'' + exp(u) = 0; u(0) = 0; u(1) = 0", guess=guess)
    assert_solves(solution, lambda x: -2 * np.log(np.cosh((x - 0.5) * theta / 2) / np.cosh(theta / 4)))


def test_blasius_boundary_layer_needs_no_guess():
    """The wall shear is Blasius's constant, 0.332057336215196."""
    solution = fdec.solve("u''' + u u'' / 2 = 0; u(0) = 0; u'(0) = 0; u'(20) = 1")
    assert solution.derivative(2)(0) == pytest.approx(0.332057336215196, abs=1e-12)


def test_jacobian_is_generated_with_shared_subexpressions():
    source = fdec.compile("x' = 1 - x exp(x y); y' = x exp(x y); x(0) = y(0) = 1; t in [0, 1]").source
    code = "\n".join(line.partition("#")[0] for line in source.splitlines())
    residuals, jacobian = code.split("def residuals")[1].split("return panels")[0].split("def jacobian")
    assert residuals.count("exp(") == jacobian.count("exp(") == 1


@pytest.mark.parametrize(
    ("text", "answer"),
    [("u' = u^2; u(0) = 1", lambda t: 1 / (1 - t)), ("u' = exp(u); u(0) = 0", lambda t: -np.log1p(-t))],
)
def test_blow_up_gives_its_time_and_the_solution_so_far(text, answer):
    with pytest.raises(fdec.BlowUpError, match="blows up at t = 1") as caught:
        fdec.solve(f"{text}; t in [0, 2]")
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.time == pytest.approx(1, abs=1e-11)
    assert error.solution.interval[1] > 0.9999
    assert error.solution(0.9) == pytest.approx(answer(0.9), rel=1e-12)
    assert_honest(error.solution, answer)


def test_fractional_blow_up_has_the_predicted_rate():
    """Near the time T, D^a u = u^2 has u ~ gamma(2a) / gamma(a) (T - t)^-a."""
    with pytest.raises(fdec.BlowUpError) as caught:
        fdec.solve("D_C^(1/2) u = u^2; u(0) = 1; t in [0, 5]")
    gap = 1e-6
    assert caught.value.solution(caught.value.time - gap) == pytest.approx(gap**-0.5 / gamma(0.5), rel=1e-2)


def test_chaos_returns_its_trajectory_and_says_until_when_digits_hold():
    text = "x' = 10 (y - x); y' = x (28 - z) - y; z' = x y - 8/3 z; x(0) = y(0) = z(0) = 1; t in [0, 70]"
    with pytest.warns(fdec.AccuracyWarning, match=r"chaotic.*6 digits hold until t = [23]\d[.;]"):
        solution = fdec.solve(text)
    assert solution.error > 0.1
    assert abs(solution(np.linspace(0, 70, 1000))).max() < 60


@pytest.mark.parametrize(
    ("text", "words", "time"),
    [
        ("u' = -1/u; u(0) = 1; t in [0, 1]", r"Newton's method failed at t = 0\.5.*End the interval", 0.5),
        ("u' = -1; v' = sqrt(u); u(0) = 1; v(0) = 0; t in [0, 3]", "turns negative", 1),
    ],
)
def test_other_endings_say_where(text, words, time):
    with pytest.raises(fdec.SolveError, match=words) as caught:
        fdec.solve(text)
    assert not isinstance(caught.value, fdec.BlowUpError)
    assert caught.value.time == pytest.approx(time, abs=1e-6)


def test_boundary_value_problem_with_no_solution_suggests_a_guess():
    with pytest.raises(fdec.SolveError, match="guess"):
        fdec.solve("u'' + 4 exp(u) = 0; u(0) = 0; u(1) = 0")
