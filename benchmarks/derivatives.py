"""The cost of the named derivatives: against Caputo's, and against the length of the interval.

Prints two tables. The exit status is 1 if a target is missed.
"""

import sys
from functools import partial
from itertools import product

import fdec
from benchmarks.timing import best_times, duration, platform_line, table

MOST_AGAINST_CAPUTO = 3
MOST_FOR_TEN_TIMES_THE_LENGTH = 13
ORDER = 0.7
ORDERS, LENGTHS = (0.25, 0.5, 0.7, 0.8, 0.85, 1.5), (1, 10, 100, 1000)

# Each has the equation's left side, and its settings and conditions. The interval starts at 1, for Hadamard's sake.
CAPUTO = ("D_C^a u", "u(1) = 1")
CONSTANT_ORDER = {
    "tempered": ("D_C^a u", "tempering: 2; u(1) = 1"),
    "Caputo-Fabrizio": ("D_CF^a u", "u(1) = 1"),
    "Atangana-Baleanu": ("D_ABC^a u", "u(1) = 1"),
    "Caputo-Hadamard": ("D_CH^a u", "u(1) = 1"),
    "psi": ("D_C^a u", "psi: t + log(t); u(1) = 1"),
    "conformable": ("D_conformable^a u", "u(1) = 1"),
    "Hilfer": ("D_Hilfer^(a, 0.5) u", "(I^((1 - a)/2) u)(1) = 1"),
}
# Above order 1, these take the place of the conditions. The others gain u'(1) = 0.
HIGHER_ORDER = {"D_Hilfer^(a, 0.5) u": "(I^((2 - a)/2) u)(1) = 1; (D_RL^(a/2) u)(1) = 0"}
OTHERS = {
    "distributed order": ("int(D_C^b u, b, 0, a)", "u(1) = 1"),
    "variable order": ("D_C^(a + sin(t)/5) u", "u(1) = 1"),
    "own operator": ("K[u]", "operator: K[f] = f' + int(exp(s - t) f'(s)/(t - s)^a, s, 1, t); u(1) = 1"),
}


def compiled(problem: tuple[str, str], right: str, length: float, order: float = ORDER) -> fdec.Problem:
    left, rest = problem
    if order > 1:
        rest = HIGHER_ORDER.get(left, f"{rest}; u'(1) = 0")
    return fdec.compile(f"a = {order}; {left} = {right}; {rest}; t in [1, {1 + length}]")


def against_caputo() -> bool:
    """Relaxation, by whichever method is chosen. Each figure is the worst of the orders, which is given with it."""
    worst = {name: dict.fromkeys(LENGTHS, (0.0, 0.0)) for name in CONSTANT_ORDER}
    for order, length in product(ORDERS, LENGTHS):
        solves = [compiled(each, "-u", length, order).solve_quietly for each in (CAPUTO, *CONSTANT_ORDER.values())]
        twin, *times = best_times(*solves, rounds=20, seconds=0.004)
        for name, own in zip(CONSTANT_ORDER, times, strict=True):
            worst[name][length] = max(worst[name][length], (own / twin, order))
    rows = [[name, *(f"{ratio:.1f} at {order}" for ratio, order in row.values())] for name, row in worst.items()]
    print(table(["Relaxation, over Caputo's time", *(f"Length {length:,}" for length in LENGTHS)], rows))
    return all(ratio <= MOST_AGAINST_CAPUTO for row in worst.values() for ratio, _ in row.values())


def against_length() -> bool:
    """A forced problem, whose panels cannot grow with the interval."""
    rows, is_met = [], True
    for name, problem in (CONSTANT_ORDER | OTHERS).items():
        solves = [
            partial(compiled(problem, "sin(3t) - u", length).solve_quietly, method="panels") for length in (50, 500)
        ]
        short, long = best_times(*solves, rounds=2, seconds=0.01)
        is_met &= long / short <= MOST_FOR_TEN_TIMES_THE_LENGTH
        rows.append([name, duration(short), duration(long), f"{long / short:.1f}"])
    print(table(["Forced by sin 3t", "Length 50", "Length 500", "Ratio"], rows))
    return is_met


if __name__ == "__main__":
    print(platform_line() + "\n")
    sys.exit(0 if all([against_caputo(), against_length()]) else 1)
