"""The banded method's error estimate against power series summed in high precision."""

import math
import random
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import mpmath as mp
import numpy as np
import pytest

from fdec.runtime.banded import C, Condition, D, M, Start, System, solve
from fdec.runtime.domain import Domain

POINTS = np.array([1e-9, 1e-4, 0.013, 0.11, 0.27, 0.43, 0.58, 0.71, 0.86, 0.95, 0.995, 1.0])
DIGITS = 90


@cache
def reciprocal_gamma(z):
    """Of a fraction, by the recurrence, which is far quicker than mpmath's own."""
    if z <= 2:
        return mp.rgamma(mp.mpf(z.numerator) / z.denominator)
    return reciprocal_gamma(z - 1) * z.denominator / (z.numerator - z.denominator)


def power_rule(power, order, caputo=False):
    if caputo and power.denominator == 1 and power < order:
        return 0
    return reciprocal_gamma(power + 1 - order) / reciprocal_gamma(power + 1)


@dataclass
class Problem:
    """D^top u + the sum of c t^outer D^order [t^inner u] over `lower` = the sum of c t^power over `forcing`."""

    q: int
    top: Fraction
    caputo: bool
    lower: list
    forcing: list
    length: float

    def series(self, seed, forced):
        """Frobenius's method: the coefficient of each power of t, given those of the free powers."""
        pending = {power + self.top: mp.mpmathify(c) for c, power in self.forcing} if forced else {}
        found, largest, quiet = {}, 0, 0
        power = Fraction(1 - self.q, self.q)
        while quiet < 8 * self.q or power < 12:
            c = seed.get(power, 0) or (pending.pop(power, 0) / power_rule(power, self.top) if power in pending else 0)
            size = abs(c) * mp.mpf(self.length) ** float(power)
            largest, quiet = max(largest, size), quiet + 1 if size <= 1e-45 * min(largest, 1) else 0
            if c:
                found[power] = mp.mpmathify(c)
                for weight, outer, order, inner in self.lower:
                    target = power + inner - order + outer + self.top
                    image = weight * found[power] * power_rule(power + inner, order, self.caputo)
                    if image:
                        pending[target] = pending.get(target, 0) - image
            power += Fraction(1, self.q)
        return found

    def operator(self):
        derivative = C if self.caputo else D
        total = derivative(float(self.top))
        for weight, outer, order, inner in self.lower:
            total += weight * M(None, float(outer)) @ derivative(float(order)) @ M(None, float(inner))
        return total

    def value(self, series, t, order=Fraction(0)):
        root = mp.root(mp.mpf(t), self.q)
        total = sum(c * power_rule(p, order) * root ** int(p * self.q) for p, c in series.items())
        return total * mp.mpf(t) ** (-mp.mpf(order.numerator) / order.denominator)


def random_problem(rng, strongest):
    q = rng.choice([1, 2, 2, 2, 3, 4, 5])
    top, caputo, length = Fraction(rng.randint(0, 5 * q // 2), q), rng.random() < 0.5, 10 ** rng.uniform(-2, 2)
    lower = []
    for _ in range(rng.randint(1, 3)):
        order = top - Fraction(rng.randint((q + 2) // 3, 2 * q), q)
        outer = rng.choice([0, 0, 0, 1, 2, Fraction(1, q)])
        inner = rng.choice([0, 0, 1]) if order <= 0 or not caputo else 0
        gap = float(top - order + outer + inner)
        weight = (10 ** rng.uniform(-0.5, math.log10(strongest))) ** float(top - order) / length**gap
        lower.append((weight * rng.choice([1, 1, 1, -1, 0.6 + 0.8j]), outer, order, inner))
    powers = {Fraction(rng.randint(0, 3 * q), q) for _ in range(rng.randint(1, 3))}
    return Problem(q, top, caputo, lower, [(rng.uniform(-1, 1) / length ** float(p + top), p) for p in powers], length)


def posed(problem, rng):
    """The system, with each free power given or fixed by a condition further on, and its solution's series."""
    top, length = problem.top, problem.length
    powers = [Fraction(k) if problem.caputo else top - 1 - k for k in range(math.ceil(top))]
    powers = [p for p in powers if p >= 0]
    free = [p for p in powers if rng.random() < 0.5]
    known = problem.series({p: rng.uniform(-1, 1) / length ** float(p) for p in powers if p not in free}, forced=True)
    modes = [problem.series({p: 1}, forced=False) for p in free]
    rows = [(length / (1 + j), rng.choice([Fraction(0), Fraction(0), top / 2]), rng.random()) for j in range(len(free))]
    rows = [(t, order, value / length ** float(order)) for t, order, value in rows]
    exact = dict(known)
    if free:
        matrix = mp.matrix([[problem.value(mode, t, order) for mode in modes] for t, order, _ in rows])
        amounts = mp.lu_solve(matrix, [value - problem.value(known, t, order) for t, order, value in rows])
        for amount, mode in zip(amounts, modes, strict=True):
            for power, c in mode.items():
                exact[power] = exact.get(power, 0) + amount * c

    def explicit(series):
        return [(complex(c), float(power)) for power, c in series.items() if power < top]

    terms = [c * M(None, float(power)) for c, power in problem.forcing]
    start = Start(explicit(known), [explicit(mode) for mode in modes], float(top))
    conditions = [Condition([(1, t, D(float(order)))], [], value) for t, order, value in rows]
    return System(problem.operator(), sum(terms[1:], terms[0]), start, conditions), exact


def true_error(curve, problem, exact, order=Fraction(0)):
    t = POINTS * problem.length
    weight = t ** -float(min(0, *(p - order for p in exact if power_rule(p, order))))
    expected = np.array([complex(problem.value(exact, point, order)) for point in t]) * weight
    return np.abs(curve(t) * weight - expected).max() / np.abs(expected).max()


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(DIGITS):
        yield


@pytest.mark.parametrize("seed", range(16))
def test_the_estimate_covers_the_error_of_a_solution_and_of_its_derivative(seed):
    rng = random.Random(seed)
    problem = random_problem(rng, strongest=8)
    system, exact = posed(problem, rng)
    domain = Domain("t", 0.0, problem.length)
    for n in (None, rng.randint(2, 12)):
        (curve,) = solve(system, domain, np.empty(0), 1e-12, n, False).curves
        assert true_error(curve, problem, exact) <= 10 * curve.error + 1e-14
    (curve,) = solve(system, domain, np.empty(0), 1e-12, None, False).curves
    order = Fraction(rng.randint(-10, 20), 7)
    derivative = curve.differintegral(float(order), False)
    assert true_error(derivative, problem, exact, order) <= 10 * derivative.error + 1e-14
