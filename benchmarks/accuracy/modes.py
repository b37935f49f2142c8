"""Fast modes that start near rounding, beside a slow solution, and turn far faster than they grow.

Each answer is the slow part plus a seed times the mode, from the poles of the Laplace transform. A mode that grows may
cost digits, if the estimate says so. One that does not must cost none.
"""

import cmath
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import newton

from benchmarks.accuracy.case import Case

COUNT = 36
POINTS = np.linspace(0.1, 1, 19)


def cases(count: int, seed: int) -> Iterator[Case]:
    draw = random.Random(seed)
    for index in range(count):
        turn, family = divmod(index, len(FAMILIES))
        grows, tol = turn % 4 != 3, 1e-12 if turn % 2 else draw.choice([1e-12, 1e-8])
        mode = complex(round(draw.uniform(5, 28), 1) if grows else 0, round(10 ** draw.uniform(2.7, 3.6)))
        start = 1 + tol * 10 ** draw.uniform(-3, -2)
        case = FAMILIES[family](draw, mode, start)
        options = {"tol": tol} if case.measure else {"tol": tol, "method": "panels"}
        yield replace(case, text=f"{case.text}; t in [0, 1]", options=options, points=POINTS, is_hard=grows)


def _from_poles(start: float, poles: list[complex], residue: Callable[[complex], complex]) -> Callable:
    """1, plus the seed times the response whose transform has these poles."""
    return lambda t: 1 + (start - 1) * sum(residue(s) * cmath.exp(s * t) for s in poles)


def first_order(draw: random.Random, s: complex, start: float) -> Case:
    text = f"u' = ({s.real} + {s.imag} i)(u - v) - v; v' = -v; u(0) = {start}; v(0) = 1"
    return Case("complex", text, lambda t: math.exp(-t) + (start - 1) * cmath.exp(s * t))


def real_pair(draw: random.Random, s: complex, start: float) -> Case:
    g, w = s.real, s.imag
    text = f"x' = {g} (x - 1) + {w} (y - 1); y' = {g} (y - 1) - {w} (x - 1); x(0) = {start}; y(0) = 1"
    return Case("a real pair", text, _from_poles(start, [s, s.conjugate()], lambda _: 0.5))


def negative_damping(draw: random.Random, s: complex, start: float) -> Case:
    """The damping is of order 1, or of an order that has no common measure with 2."""
    b = draw.choice([1, round(draw.uniform(0.6, 1.3), 3)])
    c, square = 2 * s.real * s.imag ** (1 - b), s.imag**2

    def slope(z: complex) -> complex:
        return 2 * z - c * b * z ** (b - 1)

    pole = newton(lambda z: z**2 - c * z**b + square, s, slope, tol=1e-11)
    text = f"u'' - {c} D_C^{b} u + {square} u = {square}; u(0) = {start}; u'(0) = 0"
    answer = _from_poles(start, [pole, pole.conjugate()], lambda z: (z - c * z ** (b - 1)) / slope(z))
    return Case("negative damping", text, answer)


def fractional(draw: random.Random, s: complex, start: float) -> Case:
    """The Mittag-Leffler function's tail is smaller than the seed, and is left out."""
    a = round(draw.uniform(0.3, 1.3), 2)
    text = f"D_C^{a} u = k (u - 1); u(0) = {start}" + ("; u'(0) = 0" if a > 1 else "")
    return Case("fractional", text, _from_poles(start, [s], lambda _: 1 / a), params={"k": s**a})


def changing(draw: random.Random, s: complex, start: float) -> Case:
    """The mode grows in one half of the interval, and decays in the other."""
    text = f"u' = ({s.imag} i + {4 * s.real} (1 - 2t))(u - 1); u(0) = {start}"
    return Case("changing", text, lambda t: 1 + (start - 1) * cmath.exp(1j * s.imag * t + 4 * s.real * t * (1 - t)))


def kernel(draw: random.Random, s: complex, start: float) -> Case:
    """The kernel is split into factors, or else is written so that it counts as a general one."""
    g, square = 2 * s.real, s.imag**2
    integrand = draw.choice([f"(1 + {g} t - {g} s) (u(s) - 1)", "K(t - s) (u(s) - 1)"])
    params = {"K": lambda z: 1 + g * z} if "K" in integrand else {}
    poles = [complex(z) for z in np.roots([1, 0, square, square * g])]
    answer = _from_poles(start, poles, lambda z: z**2 / (3 * z**2 + square))
    return Case("kernel", f"u' = -{square} int({integrand}, s, 0, t); u(0) = {start}", answer, params=params)


def delay(draw: random.Random, s: complex, start: float) -> Case:
    """The terms with no lag are undamped, and the delayed one drives the mode, which the history holds already."""
    lag = draw.choice([0.002, 0.02, 0.08])
    history = f"u(t) = 1 + {start - 1} exp(s t) for t <= 0"
    params = {"s": s, "k": (s.real or 1e-3) * cmath.exp(s * lag)}
    text = f"u' = {s.imag} i (u - 1) + k (u(t - {lag}) - 1); {history}"
    return Case("delay", text, _from_poles(start, [s], lambda _: 1), params=params)


def vector(draw: random.Random, s: complex, start: float) -> Case:
    """The mode is the first of many components, the others of which decay."""
    size = draw.choice([4, 90])
    rates = np.append(s, -(np.arange(1.0, size) ** 2))
    first = np.append(start - 1, np.ones(size - 1))

    def measure(solution) -> float:
        return max(abs(solution(t) - 1 - first * np.exp(rates * t)).max() for t in POINTS) / 2

    return Case("vector", "X' = A (X - b); X(0) = x0", math.exp, params=_arrays(rates, first), measure=measure)


def _arrays(rates: np.ndarray, first: np.ndarray) -> dict[str, np.ndarray]:
    return {"A": np.diag(rates), "b": np.ones(len(rates)), "x0": 1 + first}


def wave(draw: random.Random, s: complex, start: float) -> Case:
    """The lowest standing wave of a string with negative damping."""
    g, w = s.real, s.imag
    text = (
        f"u_tt = {abs(s) ** 2 / math.pi**2} u_xx + {2 * g} (u_t - 1); u(x, 0) = 1 + {start - 1} sin(pi x); "
        "u_t(x, 0) = 1; u(0, t) = 1 + t; u(1, t) = 1 + t; x in [0, 1]"
    )
    exact = 1 + POINTS + (start - 1) * np.exp(g * POINTS) * (np.cos(w * POINTS) - g / w * np.sin(w * POINTS))

    def measure(u) -> float:
        return abs(np.array([u(0.5, t) for t in POINTS]) - exact).max() / abs(exact).max()

    return Case("wave equation", text, math.exp, measure=measure)


FAMILIES = [first_order, real_pair, negative_damping, fractional, changing, kernel, delay, vector, wave]
