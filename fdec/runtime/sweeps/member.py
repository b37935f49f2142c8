"""One member of a sweep, and which others it can march with."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from fdec.runtime.curve import Outcome
from fdec.runtime.data.doubts import doubtful_jumps
from fdec.runtime.data.scan import Data, DataScan
from fdec.runtime.job import Choice, Job, Trial
from fdec.runtime.methods import METHODS, Unavailable
from fdec.runtime.options import AUTO, Options
from fdec.runtime.panels.collocation import Collocation
from fdec.runtime.panels.memory.fading import Fading
from fdec.runtime.panels.memory.power_law import Integral
from fdec.runtime.panels.solver import Run
from fdec.runtime.panels.system import Layout, System
from fdec.runtime.solution import Solution
from fdec.runtime.sweeps.columns import NUMBERS, constants_of, kind_of

PANELS = next(method for method in METHODS if method.name == "panels")
MOST_DENSITIES = 7  # a single solve of a larger system has sparse matrices, and little overhead to share
FUNCTIONS = ("residuals", "jacobian", "radicands", "triggers")  # the fields of a `System` that take its rows


class Member:
    """A job whose data are scanned, just as for a single solve. `choice` is None until its method has been chosen.

    `scans` holds those of the members before it, and serves this one too if its data are the same.
    """

    @np.errstate(all="ignore")
    def __init__(self, job: Job, options: Options, scans: dict[Hashable, DataScan]) -> None:
        self.job, self.options = job, options
        identity = (job.source, job.domain, _identity_of(job.data))
        self.scan = scans.get(identity) or DataScan(job.data, job.domain)
        self.choice: Choice | None = None
        build = job.builder(PANELS)
        is_allowed = options.method in (AUTO, PANELS.name) and options.n is None
        self.system: Any = build() if is_allowed and not isinstance(build, Unavailable) else None
        self.kinship = self._kinship()
        if self.kinship is not None:
            scans[identity] = self.scan

    @np.errstate(all="ignore")
    def chooses_panels(self) -> bool:
        """Whether its single solve would take the panel method. Finding out may take another method's quick try."""
        with suppress(Exception):  # that solve will raise it again
            self.choice = self.choice or self.job.choose(self.scan, self.options)
        return self.choice is not None and self.choice.method is PANELS

    @cached_property
    def constants(self) -> list[Any]:
        """Those of its functions, with the Jacobian's first."""
        functions = [self.system.jacobian, *(getattr(self.system, name) for name in FUNCTIONS)]
        return [constant for function in functions for constant in constants_of(function)]

    @cached_property
    def start_values(self) -> list[complex]:
        """The coefficients of the rows' start terms."""
        return [coefficient for row in self.system.integrals for coefficient, _ in row.start]

    @cached_property
    def place(self) -> list[float]:
        """Sorted by this, neighbours have similar equations."""
        numbers = [each for each in (*self.constants, *self.start_values) if isinstance(each, NUMBERS)]
        return [float(part) for number in numbers for part in (number.real, number.imag)]

    @cached_property
    def run(self) -> Run:
        """Its single solve, which has yet to start."""
        return self.run_of(self.system)

    def run_of(self, system: System) -> Run:
        """The same for a system that differs from its own in the hints alone."""
        has_rounded_knots = bool(self.scan.data.knots) and not self.scan.are_exact
        collocation = Collocation(system, Layout(system), self.scan.domain, has_rounded_knots)
        return Run(collocation, self.scan, self.options.tol)

    def _kinship(self) -> Hashable | None:
        """What is equal for members that can march together. None for one that has to go alone."""
        system, scan = self.system, self.scan
        if not (isinstance(system, System) and _is_plain(system)) or scan.growth or not np.isfinite(sum(self.place)):
            return None
        rows = tuple(
            (row.order, getattr(row, "rate", 0), *(power for _, power in row.start)) for row in system.integrals
        )
        # One first panel can serve any number of powers of t in the equations, unless some are negative.
        powers = tuple(system.powers) if min([0, *system.powers, *system.densities]) < 0 or system.step else ()
        start = (*system.densities, powers, system.step, system.logarithmic)
        kinds = (*map(kind_of, self.constants), *(isinstance(value, complex) for value in self.start_values))
        dtype = self.run.collocation.dtype if "function" in kinds else None  # or else the kinds settle it
        return self.job.source, scan.domain, rows, start, kinds, dtype, _breaks_of(scan)

    def solution(self, outcome: Outcome | None = None) -> Solution:
        """The solution that has this outcome. Without one, the member is solved alone."""
        if outcome is None:
            return self.job.run(self.options, self.scan, self.choice)
        why = "because it solves many members of a sweep at once"
        if self.choice and self.choice.method is PANELS:
            why = self.choice.why
        return self.job.run(self.options, self.scan, Choice(PANELS, why, Trial(PANELS, outcome)))


def _is_plain(system: System) -> bool:
    """Whether it is a small initial-value problem, with one branch, whose kernels are powers times exponentials."""
    count = len(system.densities)
    is_first_kind = len({equation for equation, row in system.pattern if row < count}) < count
    is_special = (
        system.conditions or system.functionals or system.echoes or system.fades_as_whole or system.differencing
    )
    has_plain_rows = all(type(row) in (Integral, Fading) for row in system.integrals)
    return (
        count <= MOST_DENSITIES
        and has_plain_rows
        and not (is_special or is_first_kind or system.starts or system.guess)
    )


def _breaks_of(scan: DataScan) -> Hashable:
    """All that decides how the interval is cut into segments, and where the data may have narrow features."""
    if not scan.breaks:
        return scan.probes.tobytes()
    return (
        scan.probes.tobytes(),
        tuple(scan.breaks),
        frozenset(scan.closed_after()),
        tuple(doubtful_jumps(scan).items()),
        scan.are_exact,
    )


_DATA_FIELDS = [field.name for field in fields(Data)]


def _identity_of(data: Data) -> Hashable:
    """Equal for two jobs of one module only if their data are the same functions. The data must outlive it."""
    parts = (getattr(data, name) for name in _DATA_FIELDS)
    held = [each for part in parts if part for each in (constants_of(part) if callable(part) else part)]
    return tuple((kind_of(each), each) if isinstance(each, NUMBERS) else id(each) for each in held)
