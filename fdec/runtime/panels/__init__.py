"""Collocation on graded panels."""

from fdec.runtime.panels.system import Conditions, Integral, System

__all__ = ["Conditions", "Integral", "System"]
