"""Problems built backwards: a solution made of fractional powers, and the right-hand side by the power rule."""

import math
import random
from dataclasses import dataclass
from fractions import Fraction

import mpmath as mp
import numpy as np

COEFFICIENTS = ["2", "0.5", "(1 + {t})", "exp(-{t})", "cos({t})", "sqrt({t})", "(1 + i)"]


def power_rule(terms, order, caputo=False):
    """The derivative, or for a negative order the integral, of a sum of (coefficient, power)."""
    kept = [(c, p) for c, p in terms if not (caputo and p.denominator == 1 and p < math.ceil(order))]
    factors = [(c * mp.gamma(_mp(p + 1)) * mp.rgamma(_mp(p + 1 - order)), p - order) for c, p in kept]
    return [(c, p) for c, p in factors if c != 0]


def _mp(fraction):
    return mp.mpf(fraction.numerator) / fraction.denominator


def value(terms, t):
    return sum(float(c) * np.asarray(t, float) ** float(p) for c, p in terms)


@dataclass
class Manufactured:
    text: str
    terms: list
    start: float
    direction: int

    def error_of(self, solution):
        left, right = solution.interval
        x = self.start + self.direction * (right - left) * np.r_[np.logspace(-9, -1, 9), np.linspace(0.11, 0.999, 30)]
        t = abs(x - self.start)
        weight = t ** -float(min(0, *(p for _, p in self.terms)))
        expected = value(self.terms, t)
        return (abs(solution(x) - expected) * weight).max() / (abs(expected) * weight).max()


def manufacture(seed):
    with mp.workdps(30):
        return _manufacture(random.Random(seed))


def _manufacture(source):
    q = source.choice([2, 2, 3, 4, 5, 6])
    top = Fraction(source.choice(range(-q, 5 * q // 2 + 1)), q)
    whole, is_caputo = math.ceil(top), top > 0 and source.random() < 0.5
    start, length = source.choice([0, 0, -1, 2, -0.5]), source.choice([0.25, 1, 2])
    direction = -1 if source.random() < 0.15 else 1
    t = f"(x - ({start}))" if direction > 0 else f"({start} - x)"

    free = [Fraction(k) if is_caputo else top - whole + k for k in range(whole)]
    free = [p for p in free if p >= 0 or source.random() < 0.3]
    floor = max(whole - 1 if is_caputo else top - 1, Fraction(-1, q))
    forced = {floor + Fraction(source.randint(1, 3 * q), q) for _ in range(2)}
    terms = [(mp.mpf(source.randint(1, 20)) / 8 * source.choice([1, -1]), p) for p in [*free, *sorted(forced)]]

    def spelt(terms):
        return "(" + (" + ".join(f"({mp.nstr(c, 20)}) {t}^({p})" for c, p in terms) or "0") + ")"

    def operator(order, caputo, operand="u"):
        if order == 0:
            return operand
        return f"I^({-order}) {operand}" if order < 0 else f"D_{'C' if caputo else 'RL'}^({order}) {operand}"

    left, right = [operator(top, is_caputo)], [spelt(power_rule(terms, top, is_caputo))]
    for _ in range(source.randint(0 if top else 1, 2)):
        order = top - Fraction(source.randint(1, 2 * q), q)
        inside = source.random() < 0.3
        operand = terms + [(c / 2, p + 1) for c, p in terms] * inside
        has_caputo = all(p > math.ceil(order) - 1 or (p >= 0 and p.denominator == 1) for _, p in operand)
        caputo = order > 0 and has_caputo and source.random() < 0.5
        coefficient = source.choice(COEFFICIENTS).format(t=t)
        left.append(f"{coefficient} {operator(order, caputo, f'[(1 + {t} / 2) u]' if inside else 'u')}")
        right.append(f"{coefficient} {spelt(power_rule(operand, order, caputo))}")

    conditions, points = [], [length, length / 2, length / 4]
    for power in free:
        if power < 0 or source.random() < 0.5:
            derivative = power_rule(terms, power, is_caputo)
            if all(p >= 0 for _, p in derivative):
                at_start = sum(c for c, p in derivative if p == 0)
                conditions.append(f"({operator(power, is_caputo)})({start}) = {mp.nstr(mp.mpf(at_start), 20)}")
                continue
        point = points.pop(0)
        there = sum(c * mp.mpf(point) ** _mp(p) for c, p in terms)
        conditions.append(f"u({start + direction * point}) = {mp.nstr(there, 20)}")

    ends = sorted([start, start + direction * length])
    statements = [f"{' + '.join(left)} = {' + '.join(right)}", *conditions, f"x in [{ends[0]}, {ends[1]}]"]
    return Manufactured("; ".join(statements + ["side: right"] * (direction < 0)), terms, start, direction)
