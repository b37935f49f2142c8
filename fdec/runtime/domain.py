"""The interval, and the distance t from its start, in which both methods work."""

import math
from dataclasses import dataclass
from typing import TypeVar

from fdec.errors import IllPosedError
from fdec.runtime.numbers import Array

T = TypeVar("T", float, Array)

SHORTEST, LONGEST = 1e-30, 1e30


@dataclass(frozen=True)
class Domain:
    """`variable` runs over [left, right], and the fractional operators start from the end that `side` names."""

    variable: str
    left: float
    right: float
    side: str = "left"

    def __post_init__(self) -> None:
        if any(isinstance(end, complex) or not math.isfinite(end) for end in (self.left, self.right)):
            raise IllPosedError("The ends of the interval are not finite real numbers.", "Give a finite interval.")
        if not SHORTEST <= self.length <= LONGEST:
            raise IllPosedError(
                f"The interval [{self.left:g}, {self.right:g}] is empty, or its length is past the limits.",
                f"Put the smaller end first, and keep the length between {SHORTEST:g} and {LONGEST:g}.",
            )

    @property
    def length(self) -> float:
        return self.right - self.left

    @property
    def start(self) -> float:
        return self.left if self.side == "left" else self.right

    @property
    def end(self) -> float:
        return self.right if self.side == "left" else self.left

    @property
    def direction(self) -> int:
        """dx/dt."""
        return 1 if self.side == "left" else -1

    def distance(self, x: T) -> T:
        return (x - self.start) * self.direction

    def position(self, t: T) -> T:
        return self.start + self.direction * t
