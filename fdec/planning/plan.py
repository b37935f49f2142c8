"""The plan: what each method is to assemble, with nothing left to decide."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from fdec.errors import UnsupportedError
from fdec.planning.banded import plan_banded
from fdec.planning.convolution import plan_convolution
from fdec.planning.panels.plan import plan_panels
from fdec.runtime.methods import Unavailable
from fdec.symbolic.facts import Facts, Guard, tightest
from fdec.symbolic.features import Features, features_of
from fdec.symbolic.form import NormalForm


def _plan_dense(form: NormalForm, facts: Facts) -> Any:
    if form.analysis is not None:
        raise UnsupportedError("The dense method is for problems on the whole interval, and for eigenvalues.")
    from fdec.planning.dense.plan import plan_dense  # few problems need it

    return plan_dense(form, facts)


# A planner for each of runtime.methods.METHODS. It gives that method's plan, or raises UnsupportedError with why not.
# It decides by the facts that it is given, which are its own, and it asks for `form.start` only if it needs that.
PLANNERS: dict[str, Callable[[NormalForm, Facts], Any]] = {
    "banded": plan_banded,
    "panels": plan_panels,
    "convolution": plan_convolution,
    "dense": _plan_dense,
}
GENERAL_METHOD = "panels"  # of the problems that have a start, it takes the most


def general_method(form: NormalForm) -> str:
    """The method whose refusal says best why this problem cannot be solved at all."""
    return "dense" if form.analysis is None else GENERAL_METHOD


@dataclass(frozen=True)
class Plan:
    """`methods` holds, by name, each method's own plan, or `Unavailable` if it cannot take the problem."""

    form: NormalForm
    features: Features
    methods: Mapping[str, Any]
    guards: tuple[Guard, ...]

    @property
    def is_general(self) -> bool:
        """Whether the general method takes the problem."""
        return not isinstance(self.methods[general_method(self.form)], Unavailable)


def plan(form: NormalForm) -> Plan:
    """Asks each method for its plan. Raises UnsupportedError if none has one."""
    if form.model.arrays:
        return _plan_with_arrays(form)
    facts = form.new_facts()
    features = features_of(form, facts)
    guards = [*form.guards, *facts.guards]
    methods, refusals = {}, {}
    for name, planner in PLANNERS.items():
        facts = form.new_facts()
        try:
            methods[name] = planner(form, facts)
        except UnsupportedError as refusal:
            # Its traceback would hold this frame, and so keep all the compiler's data until the next collection.
            methods[name], refusals[name] = Unavailable(refusal.cause), refusal.with_traceback(None)
        guards += facts.guards  # also of a method that declines, since for other parameters it might not
    if len(refusals) == len(PLANNERS):
        raise refusals[general_method(form)]
    if "dense" not in refusals:
        form = replace(form, notes=(*form.notes, *methods["dense"].notes))
    return Plan(form, features, methods, tightest(guards))


def _plan_with_arrays(form: NormalForm) -> Plan:
    from fdec.planning.arrays import plan_arrays  # few problems need it

    found = plan_arrays(form)
    others = dict.fromkeys(PLANNERS, Unavailable(f"Only the panel method takes {found.subject}."))
    return Plan(found.form, found.features, others | {GENERAL_METHOD: found.panels}, found.guards)
