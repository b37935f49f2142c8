"""Nonlinear boundary-value problems whose coefficients are infinite at the start."""

import numpy as np
import pytest

import fdec
from fdec.runtime.panels import boundary


@pytest.mark.parametrize("strength", [0.5, 1.0, 1.5])
def test_rounding_over_t_is_not_taken_for_an_event(strength, monkeypatch):
    """A thermal explosion in a cylinder. Each round of refinement would only cut the first panel shorter."""
    monkeypatch.setattr(boundary, "MOST_ROUNDS", 6)  # so that a failure is quick
    sizes, refined = [], boundary.refined

    def counted(*arguments):
        mesh = refined(*arguments)
        sizes.append(len(mesh))
        return mesh

    monkeypatch.setattr(boundary, "refined", counted)
    solution = fdec.solve(f"u'' + u'/t + {strength} exp(u) = 0; u'(0) = 0; u(1) = 0")
    b = min(np.roots([strength, 2 * strength - 8, strength]))  # 8 b = strength (1 + b)^2
    t = np.array([0.0, 0.4, 0.9])
    assert solution(t) == pytest.approx(2 * np.log((1 + b) / (1 + b * t**2)), abs=1e-13)
    assert max(sizes) <= 6
