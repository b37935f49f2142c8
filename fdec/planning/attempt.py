"""One try at compiling a model, whose failure is a value like its success."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from fdec.errors import FdecError
from fdec.planning.plan import Plan, plan
from fdec.symbolic.facts import Facts, Guard, tightest
from fdec.symbolic.form import NormalForm
from fdec.symbolic.interpretation import Interpretation, normal_form
from fdec.symbolic.start.diagnosis import UnmetCondition


@dataclass(frozen=True)
class Attempt:
    """An interpretation, its normal form or the reason that it has none, and the guards under which that is so."""

    interpretation: Interpretation
    outcome: NormalForm | FdecError
    guards: tuple[Guard, ...]
    other_methods: Mapping[str, Any] = field(default_factory=dict)  # plans from another form of the same problem

    @classmethod
    def of(cls, interpretation: Interpretation) -> "Attempt":
        facts = Facts(interpretation.values.of, interpretation.trusts_functions)
        try:
            form = normal_form(interpretation, facts)
        except FdecError as refusal:
            return cls(interpretation, refusal, facts.guards)
        attempt = cls(interpretation, form, form.guards)
        # With no start to analyse, it is the planner that finds conditions which do not fit.
        if form.analysis is None and isinstance(attempt.planned, UnmetCondition):
            return cls(interpretation, attempt.planned, form.guards)
        return attempt

    @cached_property
    def planned(self) -> Plan | FdecError:
        """The plan of the normal form, or the reason that there is none. Nothing is planned until this is asked for."""
        if isinstance(self.outcome, FdecError):
            return self.outcome
        try:
            planned = plan(self.outcome)
        except FdecError as refusal:
            return refusal
        return replace(planned, methods={**planned.methods, **self.other_methods}) if self.other_methods else planned

    def guarded_by(self, guards: tuple[Guard, ...]) -> "Attempt":
        """The same attempt, for those parameters only that also satisfy these guards."""
        guards = tightest((*self.guards, *guards))
        outcome = replace(self.outcome, guards=guards) if isinstance(self.outcome, NormalForm) else self.outcome
        return replace(self, outcome=outcome, guards=guards)
