"""conj and step have constant slopes and are not linear, and conj and abs are not analytic. Rewrites must see that."""

import numpy as np
import pytest
from scipy.special import erfc, rgamma

import fdec

UNIT = "; t in [0, 1]"
SINCE = np.array([0.1, 0.4])  # the impulse or the jump


def impulse_response(order, z):
    """That of D^order u - u, by its power series."""
    return sum(z ** (k * order - 1) * rgamma(k * order) for k in range(1, 60))


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        # The solution is imaginary, so each conjugate is a change of sign.
        ("D_C^0.7 u + conj(u) = i delta(t - 0.5); u(0) = 0", lambda z: 1j * impulse_response(0.7, z)),
        ("u' + conj(D_C^0.5 u) = i delta(t - 0.5); u(0) = 0", lambda z: 1j * np.exp(z) * erfc(-np.sqrt(z))),
        ("I^0.5 u + 2 conj(I^0.5 u) = i step(t - 0.5)", lambda z: -1j / np.sqrt(np.pi * z)),
        ("I^0.5 u + step(I^0.5 u - 1) = 3 step(t - 0.5)", lambda z: 2 / np.sqrt(np.pi * z)),
    ],
)
def test_the_rough_part_stays_inside_them(text, exact):
    assert fdec.solve(text + UNIT)(0.5 + SINCE) == pytest.approx(exact(SINCE), abs=1e-11)


def test_an_impulse_is_not_divided_by_the_slope_of_a_conjugate():
    with pytest.raises(fdec.UnsupportedError, match="linear in its highest derivative"):
        fdec.solve("u' + 2 conj(u') = i delta(t - 0.5); u(0) = 0" + UNIT)


def test_the_factor_of_an_impulse_keeps_its_conjugate():
    solution = fdec.solve("u' = i; v' = conj(u) delta(t - 0.5); u(0) = 0; v(0) = 0" + UNIT)
    assert solution["v"](0.9) == pytest.approx(-0.5j, abs=1e-13)


def test_the_derivative_of_a_conjugate_on_the_whole_interval():
    solution = fdec.solve("u'' + conj(u)'/9 = int(u(s), s, 0, 1) - i/2 - i/9; u(0) = 0; u(1) = i")
    assert solution(0.6) == pytest.approx(0.6j, abs=1e-13)


@pytest.mark.parametrize("flux", ["(abs(u)^2 u)_x", "(conj(u) u^2)_x", "(abs(1 + i x) u / sqrt(1 + x^2))_x"])
def test_a_derivative_in_space_of_a_modulus(flux):
    """Each flux is u itself, on the steady solution exp(i x)."""
    text = f"u_t = u_xx + {flux} + (1 - i) exp(i x); u(x, 0) = exp(i x); u(0, t) = 1; u(1, t) = exp(i)"
    solution = fdec.solve(text + "; x in [0, 1]; t in [0, 0.1]", tol=1e-8)
    assert solution(0.3, 0.1) == pytest.approx(np.exp(0.3j), abs=1e-8)


def test_a_vector_is_not_taken_for_its_conjugate():
    with pytest.raises(fdec.UnsupportedError):
        fdec.solve("X' = -X; X(0) + 2 conj(X(0)) = [i, 3]" + UNIT)
