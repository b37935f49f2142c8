"""The single march of one member, which runs beside that of its family and gives the verdicts that take care."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels.collocation import Solved
from fdec.runtime.panels.integrator import Frame, History, Integrator
from fdec.runtime.panels.march import March, Try
from fdec.runtime.panels.mesh import Panel
from fdec.runtime.panels.step_control import StepController, Trial
from fdec.runtime.sweeps.member import Member


class Kept(NamedTuple):
    """A panel that a family has accepted. `values` is by row, node and member, for the members with these `numbers`."""

    panel: Panel
    frame: Frame
    t: Array
    values: Array
    numbers: Array

    def of(self, numbers: Array) -> Array:
        """The values of some of those members."""
        if len(numbers) == len(self.numbers):
            return self.values
        return self.values.take(self.numbers.searchsorted(numbers), axis=2)


class Escort(March):
    """It keeps no panels by itself, but catches up with the family whenever it is needed."""

    def __init__(self, member: Member, number: int, integrator: Integrator, constants_with_one: Array) -> None:
        run = member.run
        super().__init__(integrator, StepController(run.collocation, run.scan, run.panel_tolerance, False))
        self.number, self.constants_with_one = number, constants_with_one

    def catch_up(self, kept: Sequence[Kept], history: History) -> None:
        """Takes in the panels that it has missed. `history` is its own share of the family's."""
        for panel, frame, t, values, numbers in kept[len(self.mesh) :]:
            own = np.array(values[..., numbers.searchsorted(self.number)])
            self.controller.accept(Trial(panel, frame, t, own, Solved(own, own, np.asarray)))  # it reads the rows alone
            self.mesh.append(panel)
            self.values.append(own)
        self.history = history

    def tried(self, panel: Panel) -> Try:
        """The panel, solved and judged."""
        return self._try(panel)

    def judged(self, panel: Panel, frame: Frame, t: Array, base: Array, values: Array) -> Try:
        """The solution that the family has found for it, judged."""
        values = np.array(values)
        slopes = self.collocation.slopes(t, values)
        trial = Trial(panel, frame, t, base, Solved(values, slopes, self.collocation.factorise(frame, slopes)))
        return Try(panel, trial, self.controller.decision(trial))
