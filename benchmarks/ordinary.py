"""What memory costs: a fractional solve beside an ordinary one, at a looser tol, and with an order that is new.

Every figure is a ratio taken in this run. The exit status is 1 if any misses its target.
"""

import sys
from functools import partial

import numpy as np
from scipy.integrate import odeint

import fdec
from benchmarks.scaling import BRUSSELATOR
from benchmarks.timing import duration, platform_line, table, typical_times

RELAXATION = "a = 0.85; D_C^a u = -u; u(0) = 1; t in [0, 20]"


def ordinary_brusselator(state: np.ndarray, t: float) -> list[float]:
    x, y = state
    return [1 - 4 * x + x * x * y, 3 * x - x * x * y]


def main() -> int:
    oscillator, relaxation = fdec.compile(BRUSSELATOR), fdec.compile(RELAXATION)
    by_odeint = partial(odeint, ordinary_brusselator, [1.2, 2.8], np.linspace(0, 100, 101), rtol=1e-13, atol=1e-13)
    default, loose, ordinary = typical_times(
        oscillator.solve, partial(oscillator.solve, tol=1e-6), by_odeint, rounds=60
    )
    # A first solve at an order builds its quadrature tables; later ones find them kept. The new orders lie so near to
    # the repeated one that they take the same panels.
    orders = iter(np.random.default_rng(0).uniform(0.849, 0.851, 100_000))
    new, repeated = typical_times(
        lambda: relaxation.solve({"a": next(orders)}), partial(relaxation.solve, {"a": 0.85}), rounds=500
    )
    rows = [
        ("Brusselator of order 0.7, over `odeint` on that of order 1", default, ordinary, "at most", 2),
        ("The same at the default `tol`, over `tol` = 1e-6", default, loose, "at least", 2),
        ("Relaxation with a new order, over a repeated one", new, repeated, "at most", 1.5),
    ]
    cells = [
        [what, f"{duration(above)} / {duration(below)}", f"{above / below:.2f}", f"{side} {bound:g}"]
        for what, above, below, side, bound in rows
    ]
    print(table(["What", "Measured", "Ratio", "Target"], cells), platform_line(), sep="\n")
    are_met = [
        above <= bound * below if side == "at most" else above >= bound * below for _, above, below, side, bound in rows
    ]
    return int(not all(are_met))


if __name__ == "__main__":
    sys.exit(main())
