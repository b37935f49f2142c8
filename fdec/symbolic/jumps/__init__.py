"""Impulses, and derivatives of known functions that jump or that only Python can evaluate.

`normaliser` writes each as an `abrupt.Abrupt` node, and `split` takes those out of the equations. This file only
decides whether a problem needs that, so that one which does not never loads them.
"""

from fdec.model import functions as fn
from fdec.model.nodes import Sampled, Smooth
from fdec.model.terms import SWITCHES
from fdec.symbolic.jumps.outcome import Normalised
from fdec.symbolic.normalise import Normaliser


def normalised(normaliser: Normaliser) -> Normalised:
    """The equations and conditions of the normaliser's model."""
    model = normaliser.model
    if any(
        each.expression.has(*SWITCHES, Smooth, Sampled, fn.unit_impulse)
        for each in (*model.equations, *model.conditions)
    ):
        from fdec.symbolic.jumps.equations import without_jumps

        return without_jumps(normaliser)
    return Normalised(
        tuple(map(normaliser.equation, model.equations)), tuple(map(normaliser.condition, model.conditions))
    )
