"""Hale and Olver's spectral method: one linear equation of rational orders as a banded system."""

from fdec.runtime.banded.fading import Cosine, Fading, Sine
from fdec.runtime.banded.operators import C, D, E, M, Operator, Q
from fdec.runtime.banded.solver import bandwidths, describe, solve
from fdec.runtime.banded.system import Condition, Start, System

__all__ = ["C", "Condition", "D", "E", "M", "Operator", "Q", "Start", "System", "bandwidths", "describe", "solve"]
__all__ += ["Cosine", "Fading", "Sine"]
