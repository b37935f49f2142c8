"""Partial differential equations beside pycaputo, and a grid of 10,000 points against sparse factorisations.

Needs the `bench` extra. pycaputo gets Chebyshev collocation in space, and its trapezoidal rule with Newton's method by
direct solves. Times are processor times of compiled problems. The exit status is 1 if a target is missed.
"""

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pycaputo.controller import make_graded_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.events import StepCompleted
from pycaputo.fode import caputo
from pycaputo.stepping import evolve
from scipy import sparse
from scipy.fft import dstn, idstn
from scipy.sparse.linalg import splu
from scipy.special import erfcx

import fdec
from benchmarks.timing import best_times, duration, platform_line, table

DEGREE, STEPS, SIDE = 16, 4096, 100
LEAST_SPEED_UP, MOST_FACTORISATIONS, MOST_GIGABYTES = 100, 300, 1.0
ONE_MODE = "D_C^(1/2) u = u_xx; u(x, 0) = sin(pi x); u(0, t) = 0; u(1, t) = 0; x in [0, 1]; t in [0, 1]"
FISHER = (
    "D_C^0.7 u = 0.05 u_xx + u(1 - u); u(x, 0) = 0.3 + 0.2 cos(pi x); u_x(0, t) = 0; u_x(1, t) = 0; "
    "x in [0, 1]; t in [0, 10]"
)
# (x, t, u), by graded collocation on two meshes, which agree to 5e-12.
FISHER_VALUES = [(0.27, 0.2, 0.49851627551279765), (0.03, 0.04, 0.5170443716947113), (0.5, 0.01, 0.30925821587053404)]
FISHER_GRADINGS = (1.5, 2.0, 2.5)  # the best of these is reported


@dataclass(frozen=True)
class Direct(caputo.Trapezoidal):
    """Solves each step by `iterations` of Newton's method. One is the direct solve of a linear problem."""

    iterations: int = 1

    def solve(self, t, y0, c, r):
        y = y0
        for _ in range(self.iterations):
            matrix = np.eye(len(y)) - c[:, None] * self.source_jac(t, y)
            y = y - np.linalg.solve(matrix, y - c * self.source(t, y) - r)
        return y


def least_time(call: Callable[[], object], rounds: int) -> tuple[float, object]:
    times = []
    for _ in range(rounds):
        began = time.process_time()
        result = call()
        times.append(time.process_time() - began)
    return min(times), result


def chebyshev() -> tuple[np.ndarray, np.ndarray]:
    """The points on [0, 1], and the matrix that differentiates there."""
    x = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
    signs = (-1.0) ** np.arange(DEGREE + 1) * np.r_[2, np.ones(DEGREE - 1), 2]
    matrix = np.outer(signs, 1 / signs) / (x[:, None] - x + np.eye(DEGREE + 1))
    return x, matrix - np.diag(matrix.sum(axis=1))


def stepped(order, span, start, source, slope, grading, iterations) -> tuple[np.ndarray, np.ndarray]:
    """pycaputo's times, and its values by (point, time)."""
    control, derivatives = make_graded_controller(0.0, span, STEPS, r=grading), (CaputoDerivative(order),) * len(start)
    stepper = Direct(
        ds=derivatives, control=control, source=source, source_jac=slope, y0=(start,), iterations=iterations
    )
    events = [event for event in evolve(stepper, dtinit=control.timesteps[0]) if isinstance(event, StepCompleted)]
    return np.minimum([event.t for event in events], span), np.array([event.y for event in events]).T


def one_mode() -> tuple[list[str], float]:
    x, slopes = chebyshev()
    x, matrix = x[1:-1], (slopes @ slopes)[1:-1, 1:-1]
    run = lambda: stepped(0.5, 1.0, np.sin(np.pi * x), lambda t, y: matrix @ y, lambda t, y: matrix, 2.0, 1)  # noqa: E731
    solve = fdec.compile(ONE_MODE).solve
    (t, values), u, (theirs, ours) = run(), solve(), best_times(run, solve, rounds=4, seconds=0.5)
    exact = np.sin(np.pi * x)[:, None] * erfcx(np.pi**2 * np.sqrt(t))
    errors = abs(u(x[:, None], t) - exact).max(), abs(values - exact).max()
    return _row("one mode", ours, theirs, *errors), theirs / ours


def fisher() -> list[str]:
    """pycaputo's error is its distance from fdec's solution, and fdec's its distance from `FISHER_VALUES`."""
    x, slopes = chebyshev()
    ends = -np.linalg.solve(slopes[np.ix_([0, -1], [0, -1])], slopes[[0, -1], 1:-1])
    x, matrix = x[1:-1], 0.05 * (slopes @ slopes)[1:-1] @ np.vstack([ends[0], np.eye(DEGREE - 1), ends[1]])
    ours, u = least_time(fdec.compile(FISHER).solve, 3)
    equation = (lambda t, y: matrix @ y + y * (1 - y), lambda t, y: matrix + np.diag(1 - 2 * y))
    found = []
    for grading in FISHER_GRADINGS:
        start = 0.3 + 0.2 * np.cos(np.pi * x)
        theirs, (t, values) = least_time(lambda r=grading, y=start: stepped(0.7, 10.0, y, *equation, r, 2), 1)
        found.append((abs(values - u(x[:, None], t)).max(), theirs))
    error, theirs = min(found)
    return _row("Fisher", ours, theirs, max(abs(u(x, t) - value) for x, t, value in FISHER_VALUES), error)


def _row(name: str, ours: float, theirs: float, our_error: float, their_error: float) -> list[str]:
    return [name, duration(ours), f"{our_error:.0e}", duration(theirs), f"{their_error:.0e}", f"{theirs / ours:.0f}"]


def grid() -> tuple[list[str], bool]:
    """Order 1/2 on a square, from a constant. The sine transform gives the answer."""
    line = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(SIDE, SIDE)) * (SIDE + 1) ** 2
    matrix, start = sparse.kronsum(line, line), np.ones((SIDE, SIDE))
    shifted = ((1 + 1j) * sparse.eye_array(SIDE**2) - matrix).tocsc()
    one, _ = least_time(lambda: splu(shifted), 5)
    problem = fdec.compile("D_C^(1/2) U = K U; U(0) = U0; t in [0, 1]", {"K": matrix, "U0": start.ravel()})
    ours, u = least_time(lambda: problem.solve(tol=1e-8), 1)
    rates = (2 * (SIDE + 1) * np.sin(np.pi * np.arange(1, SIDE + 1) / (2 * SIDE + 2))) ** 2
    error = max(
        abs(u(t) - idstn(dstn(start, 1) * erfcx((rates[:, None] + rates) * np.sqrt(t)), 1).ravel()).max()
        for t in np.geomspace(1e-16, 1, 17)
    )
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    row = [duration(ours), duration(one), f"{ours / one:.0f}", f"{gigabytes:.2f} GB", f"{error:.0e}", f"{u.error:.0e}"]
    return row, ours / one <= MOST_FACTORISATIONS and gigabytes <= MOST_GIGABYTES and error <= 1e-8


def main() -> int:
    on_grid, is_met = grid()
    row, speed_up = one_mode()
    print(table(["Problem", "fdec", "Error", "pycaputo", "Error", "Times faster"], [row, fisher()]))
    print(table(["100 by 100 grid", "One factorisation", "Ratio", "Peak memory", "Error", "Estimate"], [on_grid]))
    print(platform_line())
    return int(not is_met or speed_up < LEAST_SPEED_UP)


if __name__ == "__main__":
    sys.exit(main())
