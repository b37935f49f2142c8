"""conj and step have constant slopes, and are not linear. The rewrites for impulses and jumps must see that."""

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
