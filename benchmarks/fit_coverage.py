"""How often a fit's 95% profile intervals hold the true values, over seeded draws of noise.

    python -m benchmarks.fit_coverage [DRAWS]

With 400 draws, chance alone moves a share by about 1.1%. With fewer, the table is printed but not judged.
"""

import sys
import warnings

import numpy as np
from scipy.special import erfcx

from benchmarks.simulated import Simulation
from benchmarks.timing import table

DRAWS, LEAST, MOST = 400, 0.92, 0.98


# The noise is in the unit of the unknown.
STUDIES = {
    "linear relaxation": Simulation(
        "D_C^a u = -k u; u(0) = 1; t in [0, 2]; a = 0.6; k = 0.8; k > 0",
        {"a": 0.5, "k": 1.0},
        np.linspace(0.1, 2, 15),
        0.02,
        exact=lambda t: erfcx(np.sqrt(t)),
    ),
    "epidemic, infected only": Simulation(
        "D_C^a J = b S J - g J; D_C^a S = -b S J; S(0) = 0.95; J(0) = 0.05; t in [0, 12]; a = 0.85; b = 0.8; g = 0.25",
        {"a": 0.8, "b": 0.9, "g": 0.2},
        np.linspace(0.5, 12, 24),
        0.01,
    ),
}


def coverage(study: Simulation, draws: int) -> tuple[dict[str, float], int]:
    """The share of draws in which each interval holds its true value, and how many warnings there were."""
    problem, exact = study.compiled()
    unknown = problem.unknowns[0]
    hits = dict.fromkeys(study.truth, 0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(draws):
            measured = exact + study.noise * np.random.default_rng(seed).normal(size=len(exact))
            fit = problem.fit({"t": study.times, unknown: measured}, list(study.truth))
            for name, value in study.truth.items():
                low, high = fit.interval(name)
                hits[name] += low <= value <= high
    return {name: count / draws for name, count in hits.items()}, len(caught)


def main() -> int:
    draws = int(sys.argv[1]) if sys.argv[1:] else DRAWS
    results = {title: coverage(study, draws) for title, study in STUDIES.items()}
    rows = [
        [title, ", ".join(f"{name} {share:.2%}" for name, share in shares.items()), str(warned)]
        for title, (shares, warned) in results.items()
    ]
    print(table(["Model", f"Covered, of {draws} draws", "Warnings"], rows))
    is_met = all(LEAST <= share <= MOST for shares, _ in results.values() for share in shares.values())
    return int(draws >= DRAWS and not is_met)


if __name__ == "__main__":
    sys.exit(main())
