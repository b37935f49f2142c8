"""Times and peak memory. Rivals are timed in turn, round after round, so that a slow spell hits them alike."""

import platform
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
import scipy


def best_times(*calls: Callable[[], object], rounds: int = 5, seconds: float = 0.1) -> list[float]:
    """The shortest time of each call. In every round a call is repeated for about `seconds`, and at least once."""
    best = [np.inf] * len(calls)
    for _ in range(rounds):
        for index, call in enumerate(calls):
            began = now = time.perf_counter()
            while now - began < seconds:
                before = now
                call()
                now = time.perf_counter()
                best[index] = min(best[index], now - before)
    return best


def typical_times(*calls: Callable[[], object], rounds: int) -> list[float]:
    """The median time of the first call, and for each other that times the median of its ratio to the first.

    Each round runs every call once. For calls of tens of milliseconds this is steadier than their shortest times, since
    the machine's fast spells are about as brief, and the shortest call is the likeliest to fit in one.
    """
    times = np.empty((rounds, len(calls)))
    for row in times:
        for index, call in enumerate(calls):
            began = time.perf_counter()
            call()
            row[index] = time.perf_counter() - began
    return list(np.median(times[:, 0]) * np.median(times / times[:, :1], axis=0))


def peak_memory(call: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]) + "\n"


def platform_line() -> str:
    versions = f"Python {platform.python_version()}, numpy {np.__version__}, scipy {scipy.__version__}"
    return f"{versions}, one thread on {platform.machine()}."
