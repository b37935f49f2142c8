"""Comparing a solution with a known answer."""

import numpy as np

ROUNDING = 1e-14
FRACTIONS = np.concatenate([np.logspace(-12, -1, 12), np.linspace(0.1037, 1, 60)])


def points_of(solution):
    """Points that crowd towards the start."""
    left, right = solution.interval
    start, end = (left, right) if solution.domain.side == "left" else (right, left)
    return np.clip(start + (end - start) * FRACTIONS, left, right)


def error_of(solution, answer, x=None):
    x = points_of(solution) if x is None else x
    expected = np.atleast_2d(answer(x))
    return (abs(np.atleast_2d(solution(x)) - expected).max(axis=1) / abs(expected).max(axis=1)).max()


def assert_honest(solution, answer, x=None):
    assert error_of(solution, answer, x) <= 10 * solution.error + ROUNDING


def assert_solves(solution, answer, x=None, tol=1e-12):
    assert error_of(solution, answer, x) <= tol
    assert solution.error <= tol
    assert_honest(solution, answer, x)
