"""How time and memory grow, and how near fdec runs to what LAPACK and Python's start-up allow.

Every figure is a ratio taken in this run. The exit status is 1 if any misses its target.
"""

import compileall
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.linalg import solve_banded

import fdec
from benchmarks.timing import best_times, duration, peak_memory, platform_line, table

Row = tuple[str, str, float, float | None]  # what, the two measurements, their ratio, the most that it may be

AIRY = "eps = 1e-4; eps i^(3/2) D^(3/2) u - x u = 0; u(-1) = 0; u(1) = 1"
AIRY_BANDWIDTH = 5
BRUSSELATOR = "T = 100; D_C^0.7 x = 1 - 4x + x^2 y; D_C^0.7 y = 3x - x^2 y; x(0) = 1.2; y(0) = 2.8; t in [0, T]"
SMALL_FILE = Path(__file__).parents[1] / "problems" / "relaxation.fde"


def time_ratio(what: str, larger: Callable, smaller: Callable, most: float | None, rounds: int = 7) -> Row:
    above, below = best_times(larger, smaller, rounds=rounds)
    return what, f"{duration(above)} / {duration(below)}", above / below, most


def memory_ratio(what: str, above: float, below: float, most: float) -> Row:
    return what, f"{above / 1e6:.3g} MB / {below / 1e6:.3g} MB", above / below, most


def airy() -> Iterator[Row]:
    problem = fdec.compile(AIRY)
    solve = {n: partial(problem.solve, method="banded", n=n) for n in (3_750, 37_500, 375_000)}
    memory = {n: peak_memory(call) for n, call in solve.items()}
    for n in (3_750, 37_500):
        yield time_ratio(f"Airy, time: n = {10 * n:,} over {n:,}", solve[10 * n], solve[n], 13)
        yield memory_ratio(f"Airy, memory: n = {10 * n:,} over {n:,}", memory[10 * n], memory[n], 11)

    source, size = np.random.default_rng(0), 2 * 37_500
    bands = source.normal(size=(17, size)) + 1j * source.normal(size=(17, size))
    bands[8] += 20
    lapack = partial(solve_banded, (8, 8), bands, source.normal(size=(size, 3)) + 0j)
    yield time_ratio("Airy at n = 37,500 over `solve_banded`, bandwidths (8, 8)", solve[37_500], lapack, 2)
    storage = (3 * AIRY_BANDWIDTH + 1) * 2 * 375_000 * np.dtype(complex).itemsize
    yield memory_ratio("Airy at n = 375,000 over its band storage", memory[375_000], storage, 3)


def rational_orders() -> Iterator[Row]:
    for order, q in (("2/3", 3), ("7/10", 10), ("17/20", 20)):
        problem = fdec.compile(f"D_C^({order}) u + (1 + t) u = 1; u(0) = 0; t in [0, 1]")
        solve = [partial(problem.solve, method="banded", n=n) for n in (10_000, 1_000)]
        yield time_ratio(f"q = {q}, time: n = 10,000 over 1,000", *solve, 13)


def panels() -> Iterator[Row]:
    problem = fdec.compile(BRUSSELATOR)
    solve = [partial(problem.solve_quietly, {"T": length}) for length in (1000, 100)]
    yield time_ratio("Brusselator, time: [0, 1000] over [0, 100]", *solve, 13)
    yield memory_ratio("Brusselator, memory: [0, 1000] over [0, 100]", *map(peak_memory, solve), 11)


def refusals() -> Iterator[Row]:
    """Hopeless boundary-value problems, against a wave of 500 periods that takes some 500 panels."""

    def refuse(problem: fdec.Problem) -> None:
        try:
            problem.solve_quietly()
        except (fdec.SolveError, fdec.UnsupportedError):
            return
        raise AssertionError("A hopeless problem was solved.")

    reference = partial(fdec.compile("u'' + 1e7 u = 0; u(0) = 0; u(1) = 1").solve_quietly, method="panels")
    for what, equation in (("too many waves", "u'' + 1e12 u = 0"), ("no solution", "u'' + 4 exp(u) = 0")):
        hopeless = partial(refuse, fdec.compile(f"{equation}; u(0) = 0; u(1) = 1"))
        yield time_ratio(f"Refusing a problem with {what}, time over solving 500 waves", hopeless, reference, 3, 2)


def fifty_equations() -> str:
    """A ring of logistic cells. All start alike, so each follows the single equation's solution."""
    cells = [
        f"D_C^0.8 u{k} = u{(k - 1) % 50} - 2 u{k} + u{(k + 1) % 50} + u{k} (1 - u{k}); u{k}(0) = 1/10"
        for k in range(50)
    ]
    text = "\n".join([*cells, "t in [0, 20]"])
    problem, t = fdec.compile(text), np.linspace(0, 20, 101)
    compiling, solving = best_times(partial(fdec.compile, text), problem.solve, rounds=2)
    solution, single = problem.solve(), fdec.solve("D_C^0.8 u = u (1 - u); u(0) = 1/10; t in [0, 20]")
    return (
        f"A nonlinear system of 50 equations compiles in {duration(compiling)} and solves in {duration(solving)}. "
        f"Its estimate is {solution.error:.0e}, and it is within {abs(solution(t) - single(t)).max():.0e} of the "
        "single equation to which it reduces."
    )


def start_up() -> Iterator[Row]:
    def process(*arguments: str) -> Callable:
        return partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)

    # As pip does on installing, and has done for the libraries.
    compileall.compile_dir(Path(fdec.__file__).parent, quiet=2)
    imports = process("-c", "import scipy.linalg, scipy.special, sympy, lark")
    yield time_ratio(
        "`fdec solve` as a process over importing its libraries",
        process("-m", "fdec", "solve", str(SMALL_FILE)),
        imports,
        1.5,
        11,
    )


def evaluation() -> Iterator[Row]:
    problem, points = fdec.compile("D_C^(1/2) u = -u; u(0) = 1; t in [0, 2]"), np.linspace(0, 2, 1_000_000)
    for method in ("banded", "panels"):
        call = partial(problem.solve(method=method), points)
        yield time_ratio(f"A million points ({method}), time over `numpy.sin`", call, partial(np.sin, points), None, 3)
        yield memory_ratio(
            f"A million points ({method}), memory over the result's", peak_memory(call), points.nbytes, 2
        )


def main() -> int:
    rows = [row for part in (airy, rational_orders, panels, refusals, start_up, evaluation) for row in part()]
    cells = [[what, measured, f"{ratio:.2f}", f"{most:g}" if most else ""] for what, measured, ratio, most in rows]
    print(table(["What", "Measured", "Ratio", "At most"], cells), fifty_equations(), "", platform_line(), sep="\n")
    return int(any(most is not None and ratio > most for _, _, ratio, most in rows))


if __name__ == "__main__":
    sys.exit(main())
