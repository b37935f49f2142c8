"""Kernels that are polynomials times exponentials and waves, by the banded method alone and as "auto" chooses.

With constant coefficients the transform is rational in s, or in its root, and is inverted by partial fractions.
"""

import random
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import mpmath as mp
import numpy as np

from benchmarks.accuracy.case import Case
from benchmarks.accuracy.kernels import _rounded

COUNT = 60
DIGITS = 60  # the partial fractions of a high order cancel
FRACTIONS = np.array([1e-9, 1e-4, 0.003, 0.013, 0.06, 0.17, 0.38, 0.61, 0.83, 0.97, 1])


class Term(NamedTuple):
    """weight z^(order - 1) exp(-rate z) wave(frequency z) / gamma(order), where `wave` is "cos", "sin" or ""."""

    weight: float
    order: int
    rate: complex
    wave: str = ""
    frequency: float = 0.0

    def __str__(self) -> str:
        rate = f"({self.rate.real} + {self.rate.imag} i)" if self.rate.imag else f"({self.rate})"
        wave = f"{self.wave}({self.frequency} (t - s))" if self.wave else ""
        kernel = f"(t - s)^{self.order - 1} exp(-{rate} (t - s)) {wave}"
        return f"({self.weight})/gamma({self.order}) int({kernel} u(s), s, 0, t)"

    def poles(self) -> list[tuple[complex, mp.mpc]]:
        """Each (c, k) adds c/(s + k)^order to the transform."""
        shares = {"": [(1, 0)], "cos": [(0.5, -1j), (0.5, 1j)], "sin": [(-0.5j, -1j), (0.5j, 1j)]}[self.wave]
        return [(self.weight * share, mp.mpc(self.rate) + sign * self.frequency) for share, sign in shares]


def solution(terms: list[Term], derivative: float, decay: float) -> Callable[[float], complex]:
    """The u with D_C^derivative u + integrals = exp(-decay t). The order is 0, 1/2 or 1, and if not 0 then u(0) = 1."""
    q = 2 if derivative == 0.5 else 1  # polynomials are in z = s^(1/q)

    def polynomial(degree: int, constant: Any = 0) -> np.ndarray:
        return np.polyadd([mp.mpc(1), *[mp.mpc(0)] * degree], [constant])

    @cache
    def fractions() -> list[tuple[mp.mpc, mp.mpc]]:
        above, below = polynomial(round(q * derivative)), polynomial(0)  # the operator's transform
        for term in terms:
            for weight, rate in term.poles():
                factor = polynomial(0)
                for _ in range(term.order):
                    factor = np.convolve(factor, polynomial(q, rate))
                above, below = np.polyadd(np.convolve(above, factor), weight * below), np.convolve(below, factor)
        # The right side's transform is 1/(s + decay), and u(0) adds s^(derivative - 1) = 1/shift.
        forcing, shift = polynomial(q, decay), polynomial(q - 1)
        right = np.polyadd(shift, forcing) if derivative else shift
        top, bottom = list(np.convolve(right, below)), list(np.convolve(np.convolve(forcing, shift), above))
        guesses = [mp.mpc(root) * (1 + 1e-9j) for root in np.roots(np.array(bottom, complex))]
        roots = mp.polyroots(bottom, maxsteps=500, extraprec=400, roots_init=guesses)
        return [(mp.polyval(top, root) / mp.polyval(bottom, root, derivative=True)[1], root) for root in roots]

    def answer(t: float) -> complex:
        with mp.workdps(DIGITS):
            if q == 1:
                return complex(sum(c * mp.exp(z * t) for c, z in fractions()))
            # 1/(sqrt(s) - z) is the transform of 1/sqrt(pi t) and this. The residues sum to zero.
            return complex(sum(c * z * mp.exp(z * z * t) * mp.erfc(-z * mp.sqrt(t)) for c, z in fractions()))

    return answer


def _case(family: str, draw: random.Random, terms: list[Term], end: float, derivative: float) -> Case:
    leading = {0: "u", 0.5: "u(0) = 1; D_C^(1/2) u", 1: "u(0) = 1; u'"}[derivative]
    decay = _rounded(draw, 0.1, 3) * 1.001 / end  # so that it is not the rate of a kernel
    text = f"{leading} + {' + '.join(map(str, terms))} = exp(-{decay} t); t in [0, {end}]"
    return Case(f"exponentials, {family}", text, solution(terms, derivative, decay), points=end * FRACTIONS)


def _term(draw: random.Random, rate: complex, scale: float, highest: int = 3) -> Term:
    """A term whose transform is of about unit size where s is `scale`."""
    order = draw.randint(1, highest)
    return Term(draw.choice([1, 1, -1]) * _rounded(draw, 0.05 * scale**order, scale**order), order, rate)


def sums(draw: random.Random) -> Case:
    rates = {_rounded(draw, 0.1, 10) for _ in range(draw.randint(1, 3))}
    terms = [_term(draw, rate, rate) for rate in sorted(rates)]
    return _case("sums", draw, terms, _rounded(draw, 0.3, 10), draw.choice([0, 0, 1]))


def waves(draw: random.Random) -> Case:
    rate, frequency, wave = _rounded(draw, 0.05, 3), _rounded(draw, 0.3, 10), draw.choice(["cos", "sin", ""])
    term = _term(draw, rate if wave else complex(rate, frequency), 1, 2)._replace(wave=wave, frequency=frequency)
    return _case("waves", draw, [term], _rounded(draw, 0.5, 12), draw.choice([0, 1]))


def fractional(draw: random.Random) -> Case:
    rate = _rounded(draw, 0.1, 10)
    return _case("with D^(1/2)", draw, [_term(draw, rate, rate, 2)], _rounded(draw, 0.3, 6), 0.5)


def stiff(draw: random.Random) -> Case:
    """The kernel falls by up to exp(-2,000), and its order makes the plain integral cancel."""
    rate = _rounded(draw, 3, 200)
    case = _case("stiff", draw, [_term(draw, rate, rate, 6)], _rounded(draw, 2, 10), draw.choice([0, 0, 1]))
    return replace(case, is_hard=True)


def growing(draw: random.Random) -> Case:
    """Either the kernel grows while the solution may not, or the solution outgrows a kernel that fades."""
    rate, strength = _rounded(draw, 0.3, 2), _rounded(draw, 1.1, 4)
    term = Term(strength * rate, 1, -rate) if draw.random() < 0.5 else Term(-strength * rate, draw.randint(1, 3), rate)
    return replace(_case("growing", draw, [term], _rounded(draw, 2, 30), 0), is_hard=True)


def varying(draw: random.Random) -> Case:
    """A boundary-value problem with coefficients inside and outside the integral, made to have u = exp(b t)."""
    k, b, end = _rounded(draw, 0.5, 20), _rounded(draw, 0.1, 1), _rounded(draw, 0.5, 4)
    integral = "int(exp(-k (t - s)) s u(s), s, 0, t)"
    value = "(exp(b t) ((k + b) t - 1) + exp(-k t))/(k + b)^2"
    equation = f"u'' - (1 + t) {integral} = b^2 exp(b t) - (1 + t) {value}"
    text = f"k = {k}; b = {b}; {equation}; u(0) = 1; u({end}) = exp({end} b)"
    return Case("exponentials, varying", text, lambda t: np.exp(b * t), points=end * FRACTIONS)


def cases(count: int, seed: int) -> Iterator[Case]:
    """Every other round is by the banded method, which need only be honest."""
    draw, families = random.Random(seed), (sums, waves, fractional, stiff, growing, varying)
    for index in range(count):
        rounds, family = divmod(index, len(families))
        case = families[family](draw)
        yield replace(case, options={"method": "banded"}, is_hard=True) if rounds % 2 else case
