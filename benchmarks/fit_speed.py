"""The time of a fit, beside that of scipy's least_squares around `problem.solve`, on simulated measurements.

Both start from the same values, with the same bounds and the same compiled problem, and must reach the same optimum.
least_squares is at its defaults, and is given the parameters over their starting values, as a careful user would.

    python -m benchmarks.fit_speed [NAME ...]
"""

import sys
import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

import fdec
import fdec.fitting
from benchmarks.simulated import Simulation
from benchmarks.timing import duration, platform_line, table
from fdec.runtime.panels import rule

LEAST_RATIO = 3
SAME_OPTIMUM = 0.01  # standard errors
ROUNDS = 3
TIMED_ONCE = {"measured strain"}  # least_squares takes long over it
# The banded method solves this in a millisecond, estimate and all, so that there is nothing to leave out.
WITHOUT_TARGET = {"saturation"}


def ramp_and_hold(times: np.ndarray) -> fdec.Samples:
    """A strain as an instrument measures it, with noise."""
    strain = 0.3 * np.minimum(times / 0.45, 1) * (1 + 0.002 * np.random.default_rng(1).normal(size=len(times)))
    return fdec.Samples(times, strain)


STRAIN_TIMES = np.linspace(0, 80.4, 537)
# Noise that is not relative to each value is relative to the largest.
CASES = {
    "relaxation": Simulation(
        "D_C^a G = -(Gs/V) (G - Gp); G(0) = Gp + Gs; t in [0, 1e4]; Gp = 1e8; Gs = 3e8; V = 1e9; a = 0.5; "
        "Gp > 0; Gs > 0; V > 0",
        {"Gp": 1.3e8, "Gs": 2.6e8, "V": 1.33e9, "a": 0.457},
        np.geomspace(1e-3, 1e4, 71),
        0.01,
        True,
    ),
    "creep": Simulation(
        "eta y' + G D_C^b y = 1; y(0) = 0; t in [0, 10]; G = 1; eta = 1; b = 0.5; G > 0; eta > 0",
        {"G": 0.56, "eta": 0.31, "b": 0.108},
        np.linspace(0.5, 10, 20),
        0.01,
        True,
    ),
    "epidemic": Simulation(
        "D_C^a J = b S J - g J; D_C^a S = -b S J; S(0) = 0.99; J(0) = 0.01; t in [0, 30]; a = 0.9; b = 0.6; g = 0.1",
        {"a": 0.8, "b": 0.9, "g": 0.2},
        np.linspace(1, 30, 30),
        0.02,
        False,
    ),
    "measured strain": Simulation(
        "s + (c/eta) I^(1 - b)[s - k f(t)] = k f(t) + c D_C^b f(t); t in [0, 80.4]; "
        "eta = 10000; c = 1000; b = 0.3; k = 400; eta > 0; c > 0; k > 0",
        {"eta": 14700, "c": 1545, "b": 0.172, "k": 394},
        STRAIN_TIMES,
        0.02,
        False,
        {"f": ramp_and_hold(STRAIN_TIMES)},
    ),
    "saturation": Simulation(
        "y' = k (c - y); y(0) = 0; t in [0, 10]; c = 1; k = 1; c > 0; k > 0",
        {"c": 214, "k": 0.55},
        np.array([1.0, 2, 3, 5, 7, 10]),
        0.05,
        False,
    ),
}


def timed(call: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    """Processor time, with no tables left from an earlier run through the same orders."""
    for cached in vars(rule).values():
        if hasattr(cached, "cache_clear") and cached is not rule.rule_of:
            cached.cache_clear()
    began = time.process_time()
    result = call()
    return time.process_time() - began, result


def compare(case: Simulation, rounds: int) -> tuple[float, float, float]:
    """The best time of each, and the distance between their optima in standard errors."""
    problem, exact = case.compiled()
    unknown, names = problem.unknowns[0], list(case.truth)
    scatter = case.noise * (exact if case.is_relative else abs(exact).max())
    measured = exact + scatter * np.random.default_rng(0).normal(size=len(exact))
    sigma = abs(measured) if case.is_relative else 1.0
    start = np.array([problem.solve_quietly().params[name] for name in names])
    upper = np.where(np.isin(names, ["a"] if "a" in names else ["b"]), 1, np.inf)  # the order

    def residuals(scaled: np.ndarray) -> np.ndarray:
        solution = problem.solve_quietly(dict(zip(names, scaled * start, strict=True)))
        return (solution[unknown](case.times) - measured) / sigma

    def by_hand() -> np.ndarray:
        return start * least_squares(residuals, np.ones(len(names)), bounds=(0, upper / start)).x

    def by_fit() -> np.ndarray:
        fit = problem.fit({"t": case.times, unknown: measured}, names, sigma="relative" if case.is_relative else None)
        return np.array([list(fit.params.values()), list(fit.stderr.values())])

    runs = [(timed(by_hand), timed(by_fit)) for _ in range(rounds)]
    (_, theirs), (_, (ours, errors)) = runs[0]
    return min(run[0][0] for run in runs), min(run[1][0] for run in runs), (abs(ours - theirs) / errors).max()


def main() -> int:
    results = {name: compare(CASES[name], 1 if name in TIMED_ONCE else ROUNDS) for name in sys.argv[1:] or CASES}
    least = {name: 0 if name in WITHOUT_TARGET else LEAST_RATIO for name in results}
    rows = [
        [name, duration(theirs), duration(ours), f"{theirs / ours:.1f}", f"{least[name] or ''}", f"{apart:.0e}"]
        for name, (theirs, ours, apart) in results.items()
    ]
    header = ["Data", "`least_squares`", "`fit`", "Ratio", "At least", "Optima apart, in standard errors"]
    print(table(header, rows), platform_line(), sep="\n")
    return int(any(slow < least[name] * fast or apart > SAME_OPTIMUM for name, (slow, fast, apart) in results.items()))


if __name__ == "__main__":
    sys.exit(main())
