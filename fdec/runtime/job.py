"""A problem with its parameters in place, and the choice of method."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import InitVar, dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from fdec.errors import IllPosedError, SolveError, UnsupportedError
from fdec.runtime.check import Check
from fdec.runtime.curve import Curve, Outcome, Unfinished
from fdec.runtime.data.scan import Data, DataScan
from fdec.runtime.domain import Domain
from fdec.runtime.kinds import Kind
from fdec.runtime.methods import METHODS, Method, Unavailable
from fdec.runtime.options import AUTO, DEFAULT_TOL, Options
from fdec.runtime.solution import Solution

if TYPE_CHECKING:
    from fdec.runtime.spectrum import Spectrum

Builder = Callable[[], Any]  # makes the system that one method solves

# A quick try with a larger error is not offered in place of a failure: it would hide a blow-up or a wrong problem.
USABLE_ERROR = 1e-3


class Restatement(Protocol):
    """Undoes one rewrite of a problem, so that its solution and its failures are in the user's terms."""

    def restated(self, solution: Solution) -> Solution: ...
    def restate_error(self, error: SolveError) -> None: ...


class Trial(NamedTuple):
    """What a method's quick try gave."""

    method: Method
    outcome: Outcome


class Choice(NamedTuple):
    """The method to run, and the end of the sentence "It runs ...". `trial` is a quick try that is worth keeping."""

    method: Method
    why: str
    trial: Trial | None = None


@dataclass(frozen=True)
class Job:
    """What a generated module assembles. `methods` holds, by name, a builder of each method's system, or why not.

    Format 1 gives its two methods as `banded` and `panels` instead, with a bare sentence for why not.
    """

    domain: Domain
    unknowns: Sequence[str]
    banded: InitVar[Builder | str | None] = None
    panels: InitVar[Builder | str | None] = None
    data: Data = field(default_factory=Data)
    kind: str | Kind = "rl"
    notes: Sequence[str] = ()
    params: Mapping[str, complex] = field(default_factory=dict)
    checks: Sequence[Check] = ()
    methods: Mapping[str, Builder | Unavailable] = field(default_factory=dict)
    source: str | None = None
    jumps: Sequence[tuple[str, int]] = ()  # each unknown that jumps at the start, with the derivative that does
    restatements: Sequence[Restatement] = ()

    def __post_init__(self, banded: Builder | str | None, panels: Builder | str | None) -> None:
        methods = dict(self.methods)
        for name, given in (("banded", banded), ("panels", panels)):
            if given is not None:
                methods[name] = Unavailable(given) if isinstance(given, str) else given
        object.__setattr__(self, "methods", methods)

    def with_source(self, source: str) -> "Job":
        """The same job, knowing the module that made it. Every solve pays for this, and `replace` takes far longer."""
        job = object.__new__(type(self))
        vars(job).update(vars(self), source=source)
        return job

    def solve(self, tol: float = DEFAULT_TOL, method: str = AUTO, n: int | None = None) -> Solution:
        """What a module's own `solve` calls. It warns if the solution misses `tol`."""
        solution = self.run(Options(tol, method, n))
        solution.warn_if_short(stacklevel=3)
        return solution

    def solve_quietly(self, tol: float, method: str, n: int | None) -> Solution:
        """As `solve`, without the warning."""
        return self.run(Options(tol, method, n))

    def eigs(self, k: int, near: complex | None, tol: float) -> "Spectrum":
        """What a module's own `eigs` calls. It warns if there are too few eigenvalues, or one misses `tol`."""
        from fdec.runtime.spectrum import spectrum_of

        spectrum = spectrum_of(self, k, near, tol)
        spectrum.warn_if_short(stacklevel=3)
        return spectrum

    def run(self, options: Options, scan: DataScan | None = None, choice: Choice | None = None) -> Solution:
        """The solution in the user's terms. A caller that has made the scan or the choice already passes it on."""
        try:
            solution = self._checked_solution(options, scan or DataScan(self.data, self.domain), choice)
        except SolveError as error:
            for each in self.restatements:
                each.restate_error(error)
                error.solution = error.solution and each.restated(error.solution)
            raise
        for each in self.restatements:
            solution = each.restated(solution)
        return solution

    def _checked_solution(self, options: Options, scan: DataScan, choice: Choice | None) -> Solution:
        """Chooses a method, runs it, and holds the solution to any surplus conditions."""
        with np.errstate(all="ignore"):
            solution = self._carried_out(choice or self.choose(scan, options), scan, options)
        if self.checks:
            return replace(solution, notes=(*solution.notes, *(check.note_on(solution) for check in self.checks)))
        return solution

    def builder(self, method: Method) -> Builder | Unavailable:
        """The function that builds this method's system, or why there is none."""
        return self.methods.get(method.name) or Unavailable(f"The {method.title} does not take this kind of problem.")

    def choose(self, scan: DataScan, options: Options) -> Choice:
        """The method that was asked for, or else the first in the list that takes the problem.

        One that has a quick try is chosen only if that meets tol, or if no later method could take over.
        """
        if options.method != AUTO:
            return Choice(next(method for method in METHODS if method.name == options.method), "as asked")
        if options.n is not None:
            return Choice(next(method for method in METHODS if method.takes_n), "because n was given")
        return self._first_that_suits(scan, options)

    def _first_that_suits(self, scan: DataScan, options: Options) -> Choice:
        """`reason` says why the methods so far were passed over, and `kept` is a quick try that may yet be the best."""
        reason, kept = "", None
        methods = [method for method in METHODS if method.name in self.methods or not method.is_niche]
        for index, method in enumerate(methods):
            build, later = self.builder(method), [self.builder(each) for each in methods[index + 1 :]]
            refusals = [each.reason for each in later if isinstance(each, Unavailable)]
            if isinstance(build, Unavailable):
                reason = reason if kept else build.reason
                continue
            if method.quick_try is None or len(refusals) == len(later):
                return Choice(method, _because(reason or refusals[0]), kept)
            try:
                trial = Trial(method, method.quick_try(build(), scan, options))
            except (UnsupportedError, SolveError, IllPosedError) as refusal:
                reason = refusal.cause  # what is singular in one basis need not be so in another
                continue
            if trial.outcome.error <= options.tol:
                return Choice(method, "because it reaches tol cheaply", trial)
            reason = f"The {method.title} reaches only {trial.outcome.error:.0e} here."
            kept = trial if trial.outcome.error < USABLE_ERROR else kept
        raise UnsupportedError(" ".join(each.reason for each in self.methods.values() if isinstance(each, Unavailable)))

    def _carried_out(self, choice: Choice, scan: DataScan, options: Options) -> Solution:
        """The chosen method's solution, unless an earlier quick try did better."""
        method, why, trial = choice
        if trial is None:
            return self._solved_by(method, why, scan, options)
        if trial.method is method:
            return self._solution(method, why, self.domain, trial.outcome, options)
        try:
            solution = self._solved_by(method, why, scan, options)
            if not trial.outcome.error < solution.error:
                return solution
        except (SolveError, UnsupportedError):
            pass
        why = f"because the {method.title} did no better"
        return self._solution(trial.method, why, self.domain, trial.outcome, options)

    def _solved_by(self, method: Method, why: str, scan: DataScan, options: Options) -> Solution:
        build = self.builder(method)
        if isinstance(build, Unavailable):
            others = [name for name, each in self.methods.items() if not isinstance(each, Unavailable)]
            choices = " or ".join(f'"{name}"' for name in (*others, AUTO))
            raise UnsupportedError(build.reason, f"Use method={choices}{', without n' if method.takes_n else ''}.")
        try:
            outcome = method.solve(build(), scan, options)
        except Unfinished as unfinished:
            unfinished.error.solution = self._solution(method, why, unfinished.domain, unfinished.outcome, options)
            raise unfinished.error from None
        return self._solution(method, why, self.domain, outcome, options)

    def _solution(self, method: Method, why: str, domain: Domain, outcome: Outcome, options: Options) -> Solution:
        curves = dict(zip(self.unknowns, outcome.curves, strict=True))
        jumps = (jump_note(name, order, _value_at_start(curves[name], order, domain)) for name, order in self.jumps)
        notes = (*self.notes, *jumps, *outcome.notes, f"The {method.title} ran, {why}.")
        make = outcome.solution_type or Solution
        return make(domain, curves, method.name, options.tol, notes, outcome, self.kind, self.params, self.source)


def _value_at_start(curve: Curve, order: int, domain: Domain) -> complex:
    """That of the curve's derivative of this order."""
    with np.errstate(all="ignore"):
        curve = curve.differintegral(order, False) if order else curve
        return domain.direction**order * curve(np.array([float(domain.start)]))[0]


def jump_note(name: str, order: int, value: complex) -> str:
    """Says what an unknown, or its derivative of this order, jumps to at the start."""
    quantity, new = name + "'" * order, f"{value:.12g}" if np.isfinite(value) else "infinity"
    return f"{quantity} jumps at the start, to {new}: the conditions there hold just before the jump."


def _because(sentence: str) -> str:
    return f"because {sentence[:1].lower()}{sentence[1:].rstrip('.')}"
