"""Unknowns that may jump at the start, under a derivative with a bounded kernel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from fdec.errors import SolveError
from fdec.runtime.banded.curve import BandedCurve, on_grid
from fdec.runtime.curve import Curve
from fdec.runtime.domain import Domain
from fdec.runtime.job import jump_note
from fdec.runtime.numbers import EPS, Array
from fdec.runtime.panels.curve import PanelCurve
from fdec.runtime.solution import Solution

REASON = "A derivative with a bounded kernel allows no continuous solution here, so this is the Laplace transform's."


class Jump(NamedTuple):
    """A derivative of an unknown, and its value before the start: a number, or the name of a hidden unknown."""

    unknown: str
    order: int
    before: complex | str


@dataclass(frozen=True, eq=False)
class JumpingCurve(PanelCurve):
    """A curve that knows the values which it and its derivatives by t had before the start, by their order."""

    before: Mapping[int, complex] = field(default_factory=dict)

    def differintegral(self, order: float, caputo: bool) -> PanelCurve:
        return _as(PanelCurve, self).differintegral(order, caputo)


@dataclass(frozen=True, eq=False)
class JumpingSeries:
    """The same for a curve of the banded method."""

    curve: BandedCurve
    before: Mapping[int, complex]

    @property
    def error(self) -> float:
        return self.curve.error

    @property
    def domain(self) -> Domain:
        return self.curve.domain

    def __call__(self, x: Array) -> Array:
        return self.curve(x)

    def differintegral(self, order: float, caputo: bool) -> BandedCurve:
        return self.curve.differintegral(order, caputo)

    def coefficients(self) -> dict[str, Array]:
        return self.curve.coefficients()


def _as(kind: type[PanelCurve], curve: PanelCurve, **more: Any) -> PanelCurve:
    return kind(**{each.name: getattr(curve, each.name) for each in fields(PanelCurve)}, **more)


@dataclass(frozen=True)
class Jumps:
    """Tells of the jumps that do occur, and drops the `hidden` unknowns, which are values before the start."""

    jumps: Sequence[Jump]
    hidden: Sequence[str] = ()

    def restated(self, solution: Solution) -> Solution:
        domain, notes = solution.domain, []
        curves = {name: curve for name, curve in solution.curves.items() if name not in self.hidden}
        for name, order, before in self.jumps:
            if isinstance(before, str):
                before = solution.curves[before](np.array([float(domain.start)]))[0]
            curve, sign = curves[name], domain.direction**order
            curves[name] = _remembering(curve, order, sign * before)
            jumping = curve.differintegral(order, False) if order else curve
            values = sign * _from_the_start(jumping, domain)
            doubt = min(10 * jumping.error + 100 * EPS, 1e-3) * abs(values[np.isfinite(values)]).max(initial=0)
            if not abs(values[0] - before) <= doubt:
                notes.append(f"{jump_note(name, order, values[0])} {REASON}")
        return replace(solution, curves=curves, notes=(*solution.notes, *notes))

    def restate_error(self, error: SolveError) -> None:
        """Nothing in an error depends on the jumps."""


def _remembering(curve: Curve, order: int, value: complex) -> Curve:
    """The curve, knowing that its derivative of this order had this value before the start."""
    before = {**(curve.before if isinstance(curve, JumpingCurve | JumpingSeries) else {}), order: value}
    if isinstance(curve, PanelCurve):
        return _as(JumpingCurve, curve, before=before)
    series = curve.curve if isinstance(curve, JumpingSeries) else curve
    return JumpingSeries(series, before) if isinstance(series, BandedCurve) else curve


def _from_the_start(curve: Curve, domain: Domain) -> Array:
    """Its values at the start, and then at some points across the interval."""
    if isinstance(curve, BandedCurve) and not curve.leading:
        return on_grid(curve.series).values[:, 0]  # from tables, which is far quicker
    with np.errstate(all="ignore"):
        return curve(domain.position(np.linspace(0, domain.length, 33)).clip(domain.left, domain.right))
