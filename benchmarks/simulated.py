"""A model with known parameters, from which the fitting benchmarks simulate measurements."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import fdec


@dataclass(frozen=True)
class Simulation:
    """The first unknown is observed at `times`.

    Attributes:
        truth: The true value of each parameter that is varied.
        noise: The standard deviation of a measurement. Each benchmark says in which unit.
        is_relative: Whether that unit is the true value itself.
        inputs: The samples that drive the model.
        exact: Gives the true values. Without it they come from a solve to twelve digits.
    """

    text: str
    truth: dict[str, float]
    times: np.ndarray
    noise: float
    is_relative: bool = False
    inputs: dict[str, fdec.Samples] = field(default_factory=dict)
    exact: Callable[[np.ndarray], np.ndarray] | None = None

    def compiled(self) -> tuple[fdec.Problem, np.ndarray]:
        """The problem at its starting values, and the true values at `times`."""
        problem = fdec.compile(self.text, self.inputs)
        return problem, (self.exact or problem.solve_quietly(self.truth)[problem.unknowns[0]])(self.times)
