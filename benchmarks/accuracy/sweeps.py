"""Sweeps whose members march together. Each problem is one sweep, and counts as its worst member.

The members' parameters are drawn close together or decades apart, and come in no order. One sweep in four has a loose
tolerance, and has only to be honest.
"""

import math
import random
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import erfcx, gamma, wofz

from benchmarks.accuracy.case import Case

COUNT = 48
MEMBERS = 48


def _members(source: random.Random, **ranges: tuple[float, float]) -> list[dict[str, float]]:
    """Each parameter is drawn from the same part of its range, which may be all of it, on a logarithmic scale."""
    width = source.choice([0.02, 0.2, 1])
    low = source.uniform(0, 1 - width)
    return [
        {name: least * (most / least) ** source.uniform(low, low + width) for name, (least, most) in ranges.items()}
        for _ in range(MEMBERS)
    ]


def _power(order: float, power: float) -> str:
    """The Caputo derivative of t^power."""
    return f"{float(gamma(power + 1) / gamma(power + 1 - order))!r} t^({power} - {order})"


def complex_rates(source: random.Random) -> Case:
    turn = complex(np.exp(1j * source.uniform(-2.2, 2.2)))
    members = [{"k": each["k"] * turn, "c": each["c"]} for each in _members(source, k=(0.1, 1e3), c=(1e-3, 1e3))]
    text = "k = 1; c = 1; D_C^(1/2) u = -k u; u(0) = c; t in [0, 2]"
    return Case("complex rates", text, lambda t, k, c: c * wofz(1j * k * math.sqrt(t)), members=members)


def riccati(source: random.Random) -> Case:
    text = "k = 1; c = 1; u' = k (1 - u^2); u(0) = tanh(c); t in [0, 3]"
    members = _members(source, k=(0.01, 1e4), c=(0.01, 2))
    return Case("Riccati", text, lambda t, k, c: math.tanh(k * t + c), members=members)


def manufactured(source: random.Random) -> Case:
    order, term = round(source.uniform(0.15, 0.95), 2), source.choice(["{}^3", "exp({})", "atan({})", "sqrt({})"])
    power = round(order + source.uniform(0.1, 2), 2)
    right = f"b {_power(order, power)} + k {term.format(f'(c + b t^{power})')}"
    text = f"k = 1; b = 1; c = 1; D_C^{order} u + k {term.format('u')} = {right}; u(0) = c; t in [0, 1]"
    members = _members(source, k=(0.01, 1e3), b=(0.2, 2), c=(0.2, 2))
    return Case("nonlinear, forced", text, lambda t, k, b, c: c + b * t**power, members=members)


def system(source: random.Random) -> Case:
    first, second = round(source.uniform(0.3, 0.95), 2), round(source.uniform(0.3, 0.95), 2)
    text = (
        f"k = 1; b = 1; D_C^{first} x + k x + x y = b {_power(first, 1.5)} + (1 + b t^1.5) (k + t^2); "
        f"D_C^{second} y + y - x^2 = {_power(second, 2)} + t^2 - (1 + b t^1.5)^2; x(0) = 1; y(0) = 0; t in [0, 1]"
    )
    members = _members(source, k=(0.1, 1e3), b=(0.1, 3))
    return Case("mixed orders", text, lambda t, k, b: 1 + b * t**1.5, members=members)


def step_load(source: random.Random) -> Case:
    onset = round(source.uniform(0.1, 0.9), 2)
    text = f"k = 1; b = 1; D_C^(1/2) u + k u = k b step(t - {onset}); u(0) = 1; t in [0, 1]"

    def answer(t: float, k: float, b: float) -> float:
        return erfcx(k * math.sqrt(t)) + b * (1 - erfcx(k * math.sqrt(max(t - onset, 0))))

    return Case("step load", text, answer, members=_members(source, k=(0.1, 100), b=(0.1, 10)))


def unbounded(source: random.Random) -> Case:
    text = "k = 1; c = 1; D_RL^(1/2) u = -k u; (I^(1/2) u)(0) = c; t in [0, 1]"

    def answer(t: float, k: float, c: float) -> float:
        return c * (1 / math.sqrt(math.pi * t) - k * erfcx(k * math.sqrt(t)))

    return Case("unbounded", text, answer, -0.5, members=_members(source, k=(0.1, 30), c=(0.1, 10)))


FAMILIES: list[Callable[[random.Random], Case]] = [complex_rates, riccati, manufactured, system, step_load, unbounded]


def cases(count: int, seed: int) -> Iterator[Case]:
    source = random.Random(seed)
    for index in range(count):
        tol = 10.0 ** -source.randint(3, 10) if index // len(FAMILIES) % 4 == 3 else 1e-12
        case = FAMILIES[index % len(FAMILIES)](source)
        yield replace(case, options={"method": "panels", "tol": tol}, is_hard=tol > 1e-12)
