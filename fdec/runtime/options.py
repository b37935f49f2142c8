"""How a problem is to be solved. None of this enters the compiler."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from fdec.errors import ArgumentError
from fdec.runtime.methods import METHODS
from fdec.runtime.shortcuts import Shortcuts

DEFAULT_TOL = 1e-12
DEFAULT_COUNT = 6  # of eigenvalues
AUTO = "auto"


def method_choices() -> list[str]:
    """What `method` may be."""
    return [AUTO, *(method.name for method in METHODS)]


@dataclass(frozen=True)
class Options:
    """The relative error to aim for, the method, and the banded method's size. Making one checks them."""

    tol: float = DEFAULT_TOL
    method: str = AUTO
    n: int | None = None
    shortcuts: Shortcuts | None = None

    def __post_init__(self) -> None:
        tol, n = self.tol, self.n
        if self.method != AUTO and self.method not in method_choices():
            raise ArgumentError(f"There is no method {self.method!r}.", f"Choose from {', '.join(method_choices())}.")
        if not (isinstance(tol, (float, Real)) and math.isfinite(tol) and tol > 0):
            raise ArgumentError(f"tol = {tol!r} is not a positive number.", f"The default is {DEFAULT_TOL:g}.")
        if n is None:
            return
        if isinstance(n, bool) or not isinstance(n, Integral) or n < 1:
            raise ArgumentError(f"n = {n!r} is not a positive whole number.", "Leave it out, and it adapts.")
        for method in METHODS:
            if method.name == self.method and not method.takes_n:
                cause = f"n sets the size of the banded method, and the {method.title} always adapts."
                raise ArgumentError(cause, "Leave n out.")
