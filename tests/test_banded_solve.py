"""Whole problems on the banded method, against closed forms."""

import math
import pickle

import numpy as np
import pytest
from scipy.special import airy, erf, erfc, erfcx, j0

from fdec.errors import IllPosedError, SolveError, UnsupportedError
from fdec.runtime.banded import C, Condition, D, E, M, Q, Start, System, bandwidths, describe, solve
from fdec.runtime.domain import Domain

ONE = E(0)
ROOT_PI = math.sqrt(math.pi)
FRACTIONS = np.concatenate([[1e-9, 1e-4], np.linspace(0.01, 1, 150)])
NO_PROBES = np.empty(0)


def at(t, value, operator=ONE):
    return Condition([(1, t, operator)], [], value)


def outcome(system, length, n=None, quick_try=False):
    return solve(system, Domain("t", 0.0, length), NO_PROBES, 1e-12, n, quick_try)


def error_of(curve, exact, length, leading=0.0):
    t = length * FRACTIONS
    return np.abs((curve(t) - exact(t)) / t**leading).max() / np.abs(exact(t) / t**leading).max()


def relaxed(t):
    return erfcx(np.sqrt(t))


def mittag_leffler(order):
    return lambda t: sum((-(t**order)) ** k / math.gamma(k * order + 1) for k in range(90))


def relaxation(order):
    return System(C(order) + ONE, None, Start([(1, 0)], [], order))


def fractional_airy(epsilon):
    return System(epsilon * 1j**1.5 * D(1.5) - M(lambda t: t - 1), None, Start([], [[(1, 0.5)]], 1.5), [at(2, 1)])


ABEL = System(ONE + Q(0.5), ONE, Start())
ERFC = M(lambda t, root: erfc(root(0.5)), 0, (0.5,))
ROOTED = System(ONE + ERFC @ Q(0.5), ONE + 2 / ROOT_PI * ERFC @ M(None, 0.5), Start())
FREE_SLOPE, FREE_VALUE, BOTH_FREE = (Start([], [[(1, p)] for p in powers], 2) for powers in ([1], [0], [0, 1]))


def periodic(length):
    return [Condition([(1, length, ONE)], [-1, 0], 0), Condition([(1, length, D(1))], [0, -1], 0)]


SOLVED = {
    "abel": (ABEL, 2, relaxed),
    "coefficients outside and inside": (
        System(ONE + M(lambda t: np.exp(-t)) @ Q(0.5) @ M(np.exp), M(lambda t: np.exp(-t)), Start()),
        2,
        lambda t: erfc(np.sqrt(t)),
    ),
    "root in a coefficient": (ROOTED, 2, np.ones_like),
    "riemann-liouville": (System(ONE + D(0.5), 1 / ROOT_PI * M(None, -0.5), Start()), 2, relaxed),
    "caputo 2/3": (relaxation(2 / 3), 2, mittag_leffler(2 / 3)),
    "caputo 1.85": (relaxation(1.85), 3, mittag_leffler(1.85)),
    "caputo 0.99": (relaxation(0.99), 1, mittag_leffler(0.99)),
    "first kind": (System(Q(0.5), M(np.expm1), Start()), 1, lambda t: np.exp(t) * erf(np.sqrt(t))),
    "operator on data": (System(C(0.9) + ONE, M(np.sin) + C(0.9) @ M(np.sin), Start(rest=0.9)), 3, np.sin),
    "bagley-torvik": (
        System(D(2) + C(1.5) + ONE, 2 * ONE + 4 / ROOT_PI * M(None, 0.5) + M(None, 2), FREE_SLOPE, [at(2, 4)]),
        2,
        np.square,
    ),
    "fractional condition": (
        System(D(2) + ONE, M(None, 1), FREE_SLOPE, [at(1, 2 / ROOT_PI, D(0.5))]),
        2,
        lambda t: t,
    ),
    "condition above the top order": (
        System(D(1) - ONE, None, Start([], [[(1, 0)]], 1), [at(0.5, math.exp(0.5), D(3))]),
        1,
        np.exp,
    ),
    "periodic": (System(D(2) + 2 * ONE, M(np.sin), BOTH_FREE, periodic(2 * math.pi)), 2 * math.pi, np.sin),
    "boundary layers": (
        System(D(2) - 1e4 * ONE, None, Start([(1, 0)], [[(1, 1)]], 2), [at(1, 1)]),
        1,
        lambda t: np.exp(-100 * t) + np.exp(100 * (t - 1)),
    ),
    "turning point": (
        System(D(2) + M(lambda t: t - 40), None, FREE_SLOPE, [at(50, airy(-10)[0])]),
        50,
        lambda t: airy(40 - t)[0],
    ),
    "a factor that vanishes only to rounding": (
        System(ONE, M(np.exp) @ D(0.5) @ M(np.sin) @ D(0.5) @ M(None, 0.5), Start(rest=0.5)),
        2,
        lambda t: (
            ROOT_PI / 2 * np.exp(t) * sum((-t * t) ** k * np.sqrt(t) / math.gamma(2 * k + 1.5) for k in range(20))
        ),
    ),
    "bessel": (System(D(2) + M(None, -1) @ D(1) + ONE, None, Start([(1, 0)], [], 2)), 10, j0),
    "complex": (System(D(1) - 20j * ONE, None, Start([(1, 0)], [], 1)), 1, lambda t: np.exp(20j * t)),
}


@pytest.mark.parametrize("name", SOLVED)
def test_closed_forms(name):
    system, length, exact = SOLVED[name]
    (curve,) = outcome(system, length).curves
    assert error_of(curve, exact, length) <= min(1e-12, 10 * curve.error + 1e-14)
    assert curve.error <= 1e-11
    assert np.iscomplexobj(curve(FRACTIONS)) == (name == "complex")


def test_bandwidths_and_structure():
    domain = Domain("x", -1.0, 1.0)
    assert bandwidths(ABEL, domain) == bandwidths(relaxation(0.5), domain) == (1, 1)
    assert bandwidths(fractional_airy(1e-4), domain) == (5, 5)
    assert describe(ABEL, domain, NO_PROBES)["structure"] == "banded"
    assert describe(fractional_airy(1e-4), domain, NO_PROBES)["structure"].startswith("almost banded")
    assert describe(ROOTED, domain, NO_PROBES)["structure"] == "lower-banded"
    rows, columns = outcome(ABEL, 2).sparsity()
    assert set(rows - columns) == {-1, 0, 1}


@pytest.mark.parametrize(("system", "exact"), [(ABEL, relaxed), (relaxation(2 / 3), mittag_leffler(2 / 3))])
def test_convergence_is_geometric_and_the_estimate_follows_it(system, exact):
    curves = [outcome(system, 2, n).curves[0] for n in (3, 5, 7, 9, 11)]
    errors = np.array([error_of(curve, exact, 2) for curve in curves])
    assert (errors[1:] < errors[:-1] / 20).all()
    assert all(error / 2 <= curve.error <= 5 * error for error, curve in zip(errors, curves, strict=True))


def test_a_large_n_is_assembled_in_pieces_without_loss():
    system, length, exact = SOLVED["turning point"]
    result = outcome(system, length, n=10_000)
    assert result.n == 10_000 and error_of(result.curves[0], exact, length) < 1e-12


def test_a_solution_that_fills_several_pieces():
    system = System(D(1) - 1e4j * ONE, None, Start([(1, 0)], [], 1))
    assert error_of(outcome(system, 1).curves[0], lambda t: np.exp(1e4j * t), 1) < 1e-10


def test_an_unbounded_solution():
    (curve,) = outcome(System(D(0.5) + ONE, None, Start([(-1 / ROOT_PI, -0.5)], [], 0)), 1).curves
    assert error_of(curve, lambda t: relaxed(t) - 1 / np.sqrt(np.pi * t), 1, leading=-0.5) < 1e-14
    assert curve(np.zeros(1))[0] == -np.inf
    assert error_of(curve.differintegral(-0.5, False), lambda t: -relaxed(t), 1) < 1e-14
    with pytest.raises(IllPosedError, match="Caputo"):
        curve.differintegral(0.5, True)
    with pytest.raises(IllPosedError, match="integral"):
        curve.differintegral(1, False).differintegral(-1, False)


def test_derivatives_of_any_order_chain():
    (u,) = outcome(ABEL, 2).curves
    chained = u.differintegral(-(2**0.5), False).differintegral(2**0.5, False)
    for curve, exact, leading in [
        (u.differintegral(0.5, True), lambda t: -relaxed(t), 0),
        (u.differintegral(1, False), lambda t: relaxed(t) - 1 / np.sqrt(np.pi * t), -0.5),
        (u.differintegral(0.5, True).differintegral(0.5, True), relaxed, 0),
        (chained, relaxed, 0),
    ]:
        assert error_of(curve, exact, 2, leading) <= 10 * curve.error <= 1e-11
    with pytest.raises(IllPosedError, match="Caputo"):
        u.differintegral(1.5, True)


def test_rounding_in_an_empty_part_does_not_make_a_derivative_infinite():
    system, length, _ = SOLVED["operator on data"]
    slope = outcome(system, length).curves[0].differintegral(1, False)
    assert abs(slope(np.zeros(1))[0] - 1) < 1e-12 and error_of(slope, np.cos, length) < 1e-12


def test_a_right_sided_domain_and_pickling():
    result = pickle.loads(pickle.dumps(solve(ROOTED, Domain("x", 1.0, 3.0, "right"), NO_PROBES, 1e-12, None, False)))
    assert len(result.sparsity()[0]) and len(result.curves[0].coefficients()) == 2
    (curve,) = solve(ABEL, Domain("x", 1.0, 3.0, "right"), NO_PROBES, 1e-12, None, False).curves
    assert error_of(lambda t: curve(3 - t), lambda t: relaxed(3 - (3 - t)), 2) < 1e-14


@pytest.mark.parametrize("length", [10, 25, 40, 1000, 1e30])
def test_cancellation_is_owned_up_to(length):
    result = outcome(relaxation(0.5), length)
    assert error_of(result.curves[0], relaxed, length) <= 10 * result.curves[0].error
    assert "panels" in result.shortfall


@pytest.mark.parametrize(
    ("system", "exact"),
    [
        (System(M(lambda t: np.exp(20 * t)), ONE, Start()), lambda t: np.exp(-20 * t)),
        (System(D(1) - 30 * ONE, None, Start([(1, 0)], [], 1)), lambda t: np.exp(30 * t)),
        (System(D(1) + 50 * ONE, None, Start([], [[(1, 0)]], 1), [at(1, 1)]), lambda t: np.exp(50 - 50 * t)),
        (
            System(D(2) + 100 * D(1), None, FREE_SLOPE, [at(1, 100 * math.exp(-100), D(1))]),
            lambda t: -np.expm1(-100 * t),
        ),
        (System(ONE, D(4) @ M(lambda t: 1 / (1 + t)), Start()), lambda t: 24 / (1 + t) ** 5),
    ],
)
def test_magnified_errors_are_counted_and_not_called_singular(system, exact):
    (curve,) = outcome(system, 1).curves
    assert error_of(curve, exact, 1) <= 10 * curve.error


@pytest.mark.parametrize(
    "system",
    [
        System(D(2) + math.pi**2 * ONE, ONE, FREE_SLOPE, [at(1, 0)]),
        System(D(2) + math.pi**2 * ONE, None, FREE_SLOPE, [at(1, 0)]),
        System(D(2) + math.pi**2 * ONE, M(lambda t: np.sin(2 * np.pi * t)), FREE_SLOPE, [at(1, 0)]),
        System(D(2) + (100 * math.pi) ** 2 * ONE, ONE, FREE_SLOPE, [at(1, 0)]),
        System(D(2) + C(0.5), ONE, FREE_VALUE, [at(1, 0, D(1))]),
        System(D(2), M(lambda t: np.sin(2 * np.pi * t)), BOTH_FREE, periodic(1)),
        System(D(2) + 4 * math.pi**2 * ONE, ONE, BOTH_FREE, periodic(1)),
    ],
)
@pytest.mark.parametrize("n", [None, 5])
def test_singular_problems(system, n):
    with pytest.raises(IllPosedError, match="singular.*no unique solution"):
        outcome(system, 1, n)


def test_a_quick_try_gives_up_on_what_panels_do_better():
    assert outcome(fractional_airy(1e-4), 2, quick_try=True).curves[0].error <= 1e-12
    with pytest.raises(SolveError, match="needs more"):
        outcome(relaxation(2 / 3), 1000, quick_try=True)
    with pytest.raises(SolveError, match="grow too much"):
        outcome(relaxation(0.5), 1000, quick_try=True)
    with pytest.raises(UnsupportedError, match="20 bases"):
        outcome(relaxation(0.85), 1, quick_try=True)
    with pytest.raises(UnsupportedError):
        solve(relaxation(0.85), Domain("t", 0.0, 1.0), NO_PROBES, thrifty=True)


@pytest.mark.parametrize(
    ("system", "n", "cause"),
    [
        (relaxation(2**-0.5), None, "not a fraction"),
        (System(ONE + Q(1 / 101) + Q(1 / 3), ONE, Start()), None, "303 bases"),
        (ABEL, 10**9, "too large"),
        (ROOTED, 10**5, "too large"),
        (System(Q(0.5), M(np.exp), Start()), None, "does not cancel"),
    ],
)
def test_refusals(system, n, cause):
    with pytest.raises(UnsupportedError, match=cause):
        outcome(system, 1, n)
