"""The weighted Jacobi bases, in tau = t / length on [0, 1].

The basis with weight `beta` and whole `s` >= 0 is, with alpha = s - beta,

    psi_n = n! / Gamma(n + beta + 1) tau^beta P_n^(alpha, beta)(2 tau - 1).

With this scaling psi_n is the integral of order beta of P_n^(s, 0), so an integral or derivative of any order
changes `beta` and leaves the coefficients as they are.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg.blas import dtbsv
from scipy.special import poch, rgamma

from fdec.runtime.numbers import Array, is_whole

TABLE_ENTRIES = 2**17  # of one triangular solve
FEW_POINTS = 128  # up to here a table of values beats Clenshaw's loop over the degrees
CACHED_DEGREES = 96


def recurrence(beta: float, s: int, n: Array) -> tuple[Array, Array]:
    """tau psi_n = ahead_n (psi_(n+1) + psi_n) + behind_n (psi_n + psi_(n-1))."""
    twice = 2 * n + (s + 1)
    ahead = (n + (s + 1)) * (n + (beta + 1)) / (twice * (twice + 1))
    behind = n * (n + (s - beta)) / (twice * np.maximum(twice - 1, 1))
    return ahead, behind


def _from_end(beta: float, s: int, count: int, end: int) -> tuple[Array, Array, Array]:
    """The recurrence in a form that keeps its digits near tau = end, which is 0 or 1.

    With ratio_n the limit of psi_(n+1) / psi_n there, step_n = psi_(n+1) - ratio_n psi_n is small nearby, and
    (tau - end) psi_n = ahead_n step_n + behind_n step_(n-1).
    """
    n = np.arange(float(count))
    ahead, behind = recurrence(beta, s, n)
    if end == 0:
        return ahead, behind, np.full(count, -1.0)
    return ahead, -recurrence(s - beta, s, n)[1], (n + (s - beta + 1)) / (n + (beta + 1))


def _by_nearer_end(tau: Array) -> list[tuple[int, Array]]:
    """The indices of the points in each half of the interval."""
    halves = np.flatnonzero(~(tau > 0.5)), np.flatnonzero(tau > 0.5)
    return [(end, indices) for end, indices in enumerate(halves) if len(indices)]


def polynomials(beta: float, s: int, count: int, tau: Array) -> Array:
    """psi_n / tau^beta for n < count, with a row for each point."""
    if beta < -0.5 and is_whole(beta):
        return _derivatives_of_polynomials(-round(beta), s, count, tau)
    table, step = np.empty((len(tau), count)), max(1, TABLE_ENTRIES // count)
    for end, indices in _by_nearer_end(tau):
        weights = _from_end(beta, s, count, end)
        for at in range(0, len(indices), step):
            rows = indices[at : at + step]
            table[rows] = _run_recurrence(*weights, tau[rows] - end)
    table *= rgamma(beta + 1)
    return table


def _run_recurrence(ahead: Array, behind: Array, ratio: Array, offset: Array) -> Array:
    """The recurrence as one banded triangular system, in the unknowns psi_n and step_n by turns."""
    if not offset.any():
        return np.cumprod(np.concatenate([[1.0], ratio[:-1]]))
    band = np.zeros((len(offset), len(ahead), 2, 3))
    band[:, :-1, 0, 1] = -offset[:, None] / ahead[:-1]
    band[:, :-1, 0, 2] = -ratio[:-1]
    band[:, :-1, 1, 1] = -1
    band[:, :-1, 1, 2] = behind[1:] / ahead[1:]
    first = np.zeros((len(offset), 2 * len(ahead)))
    first[:, 0] = 1
    solved = dtbsv(2, band.reshape(-1, 3).T, first.ravel(), lower=1, diag=1, overwrite_x=1)
    return solved.reshape(len(offset), -1)[:, ::2]


def _derivatives_of_polynomials(k: int, s: int, count: int, tau: Array) -> Array:
    """For beta = -k, psi_n is the k-th derivative of P_n^(s, 0), which is (n + s + 1)_k P_(n-k)^(s+k, k)."""
    table = np.zeros((len(tau), count))
    if count > k:
        n = np.arange(float(k), count)
        scale = poch(n + s + 1, k) * poch(n - k + 1, k)
        table[:, k:] = polynomials(k, s + 2 * k, count - k, tau) * scale * tau[:, None] ** k
    return table


def clenshaw(beta: float, s: int, coefficients: Array, tau: Array) -> Array:
    """The sum of coefficients[n] psi_n / tau^beta, by the transpose of the recurrence."""
    if len(tau) <= FEW_POINTS:
        return polynomials(beta, s, len(coefficients), tau) @ coefficients
    values = np.empty(len(tau), coefficients.dtype)
    for end, indices in _by_nearer_end(tau):
        ahead, behind, ratio = _from_end(beta, s, len(coefficients) + 1, end)
        offset = tau[indices] - end
        total, step = np.zeros((2, len(indices)), coefficients.dtype)
        for n in range(len(coefficients) - 1, -1, -1):
            step *= -behind[n + 1]
            step += total
            step *= 1 / ahead[n]
            total *= ratio[n]
            total += offset * step
            total += coefficients[n]
        values[indices] = total
    return values * rgamma(beta + 1)


def connection(beta: float, s: int, power: float, new_s: int, count: int) -> Array:
    """The upper triangular matrix whose column n expands tau^power psi_n in the basis (beta + power, new_s)."""
    if count <= CACHED_DEGREES:
        return _cached_connection(beta, s, power, new_s, 32 * math.ceil(count / 32))[:count, :count]
    return _connection(beta, s, power, new_s, count)


def _connection(beta: float, s: int, power: float, new_s: int, count: int) -> Array:
    """The old basis's recurrence, with tau acting on coefficients in the new one."""
    degrees = np.arange(float(count))
    ahead, behind = recurrence(beta, s, degrees)
    new_ahead, new_behind = recurrence(beta + power, new_s, degrees)
    columns = np.zeros((count, count))
    columns[0, 0] = rgamma(beta + 1) / rgamma(beta + power + 1)
    pair = np.zeros(count)
    for n in range(count - 1):
        column = columns[n, : n + 2]
        flux = new_ahead[: n + 1] * column[:-1] + new_behind[1 : n + 2] * column[1:]
        pair *= -behind[n]
        pair[: n + 1] += flux
        pair[1 : n + 2] += flux
        pair /= ahead[n]
        columns[n + 1] = pair - columns[n]
    return columns.T


_cached_connection = lru_cache(maxsize=128)(_connection)
