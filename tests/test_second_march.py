"""An ending or a miss that comes of a march's own errors is mended by a careful march, or owned up to."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import fdec


@pytest.mark.parametrize("start", [0.5, np.full(2, 0.5)], ids=["scalar", "vector"])
def test_a_population_that_dips_below_the_tolerance_does_not_blow_up(start):
    """With w = 1/u the equation is linear. The dip goes down to 1e-12."""
    u = fdec.solve("0.02 u' = (t - 1) u - u^2; u(0) = c; t in [0, 3]", {"c": start}, tol=1e-3)
    inverse = 2 * math.exp(-75) + 50 * quad(lambda s: math.exp(25 * (s - 1) ** 2 - 100), 0, 3, points=[2.9])[0]
    assert u(3.0) == pytest.approx(1 / inverse, rel=1e-3)


def test_a_blow_up_that_grew_out_of_rounding_is_not_claimed():
    """The solution is sin t, and any error grows like exp(25 t) until the cube takes over."""
    with pytest.raises(fdec.SolveError, match="lost all its digits") as raised:
        fdec.solve("u' = 25 (u - sin(t)) + cos(t) + (u - sin(t))^3; u(0) = 0; t in [0, 3]")
    assert not isinstance(raised.value, fdec.BlowUpError)
    assert raised.value.solution(0.2) == pytest.approx(math.sin(0.2), abs=1e-12)


def test_a_true_blow_up_from_beside_an_equilibrium_is_claimed():
    with pytest.raises(fdec.BlowUpError) as raised:
        fdec.solve("u' = u^2 - 1; u(0) = 1 + 2^-30; t in [0, 20]", tol=1e-3)
    assert raised.value.time == pytest.approx(math.log(2**31 + 1) / 2, rel=1e-6)


def test_a_blow_up_at_the_very_end_is_seen_at_a_loose_tol():
    with pytest.raises(fdec.BlowUpError):
        fdec.solve("u' = u^2; u(0) = 1; t in [0, 1]", tol=1e-2)


def test_a_careful_march_allows_for_the_rounding_of_a_long_memory():
    """While |sin t| is small the solution sticks within 1e-6 of zero, as a difference of terms near 1."""
    text = "D_C^0.9917366008572406 u = -0.8067900246183072 tanh(741820.6724838058 u) + sin(t); u(0) = 1"
    assert fdec.solve(f"{text}; t in [0, 9.562725451985656]", tol=4.67e-4).n < 300
