"""What is left of a problem once its impulses and jumps are taken out."""

from dataclasses import dataclass

import sympy as sp

from fdec.model.problem import Relation


@dataclass(frozen=True)
class Normalised:
    """Equations and conditions in t, whose terms are all functions.

    Attributes:
        auxiliary: The unknowns that were added. There is one more equation for each.
        jumps: Each unknown that jumps at the start, with the order of its lowest derivative that does.
        notes: What the user is told.
    """

    equations: tuple[Relation, ...]
    conditions: tuple[Relation, ...]
    auxiliary: tuple[sp.Symbol, ...] = ()
    jumps: tuple[tuple[sp.Symbol, int], ...] = ()
    notes: tuple[str, ...] = ()
