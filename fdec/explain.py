"""What the compiler understood, and its plan, for people."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from fdec.codegen.module import describe_guard
from fdec.codegen.printer import SUM, Notation, local_names, numerals_in
from fdec.errors import FdecError
from fdec.model import functions as fn
from fdec.model.delays import LOOKING_BACK, as_written
from fdec.model.nodes import TINY, T
from fdec.model.operators import Fading, Integral, Operator, Volterra
from fdec.model.terms import atoms_of, from_powers, order_of
from fdec.planning.banded import BandedPlan
from fdec.planning.convolution import ConvolutionPlan
from fdec.planning.panels.plan import PanelPlan
from fdec.planning.panels.records import Density, IntegralRow
from fdec.planning.plan import Plan
from fdec.runtime import banded
from fdec.runtime.data.scan import DataScan
from fdec.runtime.job import Builder, Job
from fdec.runtime.methods import METHODS, Unavailable
from fdec.runtime.numbers import is_whole
from fdec.runtime.options import Options
from fdec.runtime.output.summaries import Entry, Report
from fdec.symbolic.form import NormalForm
from fdec.symbolic.parts import Part
from fdec.symbolic.series import ONE, ZERO

MOST_BREAKS = 20
MOST_ROWS = 24  # of the panel equations, past which the module is the better place to read them


class _Subject(NamedTuple):
    """What a method's description is drawn from, beside its own plan."""

    form: NormalForm
    notation: Notation
    scan: DataScan
    build: Builder


@np.errstate(all="ignore")
def explain(plan: Plan, job: Job) -> Report:
    """The problem as it was read, its start, the method that will run, and each method's plan."""
    form = plan.form
    if form.model.arrays:
        from fdec.explain_arrays import explain_arrays  # few problems need it

        return explain_arrays(plan)
    notation = _InVariable(form)
    sections = {"Problem": list(_problem(form, notation))}
    if form.analysis is not None:
        sections["Start"] = list(_start(form, notation))
    if plan.guards:
        sections["Problem"].append(("plan holds for", ", ".join(map(describe_guard, plan.guards))))
    try:
        scan = DataScan(job.data, job.domain)
        if scan.breaks:
            more = f", and {len(scan.breaks) - MOST_BREAKS} more" if len(scan.breaks) > MOST_BREAKS else ""
            shown = ", ".join(f"{x:.12g}" for x in scan.breaks[:MOST_BREAKS])
            sections["Problem"].append(("break points", shown + more))
        sections["Method"] = list(_choice(job, scan))
        for method in METHODS:
            part, build = plan.methods[method.name], job.builder(method)
            if (
                isinstance(build, Unavailable)
                and method.is_niche
                and (method.name == "dense" or not plan.features.sampled)
            ):
                continue
            if isinstance(build, Unavailable):
                entries = [("not available", part.reason)]
            else:
                entries = list(DESCRIPTIONS[method.name](part, _Subject(form, notation, scan, build)))
            sections[method.title.capitalize()] = entries
    except FdecError as refusal:
        sections["Problem"].append(("cannot be solved", refusal.cause))
    return Report.of({**sections, "Notes": [("", note) for note in form.notes]})


def _choice(job: Job, scan: DataScan) -> Iterator[Entry]:
    """What "auto" does at the default tol. Only a quick try can tell, so that is run."""
    options = Options()
    method, why, trial = job.choose(scan, options)
    yield "will run", f"the {method.title}, {why}"
    if trial is not None and trial.method is not method:
        yield "fallback", f"the {trial.method.title}'s result, if that is better"
    yield "chosen for", f'method="{options.method}", tol = {options.tol:g}'


class _InVariable(Notation):
    """Prints an expression in t as one in the user's variable."""

    def __init__(self, form: NormalForm) -> None:
        super().__init__({}, form.unknowns, numerals_in(form.model.text))
        self.model = form.model
        self.distance = form.model.direction * (form.model.variable - form.model.start)

    def __call__(self, expression: sp.Expr, binding: int = SUM) -> str:
        if self.model.has_delays:
            expression = as_written(expression, self.model.start, self.model.direction)
        return super().__call__(expression.xreplace({T: self.distance}), binding)

    def _function(self, node: sp.Expr) -> tuple[str, int]:
        if isinstance(node, Volterra):
            node = node.written_out().in_positions(self.model.start, self.model.direction, self.unknowns)
            node = node.xreplace({T: self.distance})
        return super()._function(node)


def _problem(form: NormalForm, notation: Notation) -> Iterator[Entry]:
    model = form.model
    for equation in form.equations:
        yield "normal form", _equation(equation.expression, form, notation)
    nodes = [node for expression in form.expressions for node in expression.atoms(Operator)]
    yield from (("where", legend) for legend in sorted({node.legend for node in nodes if node.legend}))
    yield from (("condition", condition.text) for condition in model.conditions or model.as_written.conditions)
    yield from (("history", f"{each.unknown} = {notation(each.formula)}") for each in model.history)
    left, right = map(notation, model.interval)
    yield "interval", f"{model.variable} in [{left}, {right}]; operators start from the {model.side} end"
    if model.parameters:
        yield "parameters", ", ".join(f"{each.symbol} = {notation(each.definition)}" for each in model.parameters)
    if model.rewriting and model.rewriting.change:
        yield "variable", f"here {model.variable} takes the place of {model.as_written.variable}, also under primes"
    yield "class", f"{'linear' if form.is_linear else 'nonlinear'}, in {', '.join(map(str, model.unknowns))}"
    used = sorted({node.spelling.title for node in nodes if not (node.is_integral or node.is_ordinary)})
    yield "derivative type", " and ".join(used) or "no fractional derivative"


def _equation(expression: sp.Expr, form: NormalForm, notation: Notation) -> str:
    """Terms with unknowns on the left, highest order first."""
    known, varying = expression.as_independent(*form.unknowns, as_Add=True)

    def rank(term: sp.Expr) -> float:
        return -max(form.value(order_of(atom)) for atom in atoms_of(term, form.unknowns))

    terms = [notation(term) for term in sorted(sp.Add.make_args(varying), key=rank)]
    return " + ".join(terms).replace("+ -", "- ") + f" = {notation(-known)}"


def _start(form: NormalForm, notation: Notation) -> Iterator[Entry]:
    start = form.start
    notation = notation.with_names({constant: f"c{index + 1}" for index, constant in enumerate(start.constants)})
    if given := len(form.conditions):
        elsewhere = len(start.conditions)
        places = (("met by the expansion", given - elsewhere), ("left to the solver", elsewhere))
        yield "conditions", ", and ".join(f"{count} {place}" for place, count in places if count)
    elif form.model.as_written.conditions:
        yield "conditions", "those given went into the normal form, which needs none"
    else:
        yield "conditions", "none are needed"
    for unknown, series in start.series.items():
        terms = [notation(from_powers([term])) for term in series.terms]
        remainder = f"O({notation(T ** series.rest.xreplace({TINY: ZERO}))})"
        yield "expansion", f"{unknown} = " + " + ".join([*terms, remainder]).replace("+ -", "- ")


def _banded(plan: BandedPlan, subject: _Subject) -> Iterator[Entry]:
    form, notation, scan, build = subject
    for label, products in (("coefficient", plan.operator), ("right-hand side", plan.forcing)):
        for parts in dict.fromkeys(f for product in products for f in product.factors if isinstance(f, tuple)):
            yield label, notation(sp.Add(*(T**part.power * part.function for part in parts)))
            yield from (("  split", line) for line in _split(parts, form, notation))
    if scan.kinks:
        yield "not available", "The data have a jump or a kink."
        return
    if form.model.variable.name != "t" or notation(T) != "t":
        yield "distance", f"in the spaces, t stands for {notation(T)}"
    try:
        for label, text in banded.describe(build(), scan.domain, scan.probes).items():
            yield ("denominator", f"q = {text}") if label == "q" else (label, text)
    except FdecError as refusal:
        yield "not available", refusal.cause


def _split(parts: tuple[Part, ...], form: NormalForm, notation: Notation) -> list[str]:
    """The paper's r and s where the only root is a square root, and otherwise a line for each power. None if smooth."""
    exponents = [exponent for part in parts for exponent in (part.power, *part.roots)]
    if all(is_whole(form.value(exponent).real) for exponent in exponents):
        return []
    exponents += [node.order for expression in form.expressions for node in expression.atoms(Operator)]
    if not all(is_whole(2 * form.value(exponent).real) for exponent in exponents):
        hidden = ", split further by residues of its powers"
        return [
            f"{notation(T**part.power)} times {notation(part.function)}{hidden if part.roots else ''}" for part in parts
        ]
    # With z = sqrt(t), r is the even part in z, and s the odd part over the weight.
    z = sp.Dummy(positive=True)
    even = odd = ZERO
    for part in parts:
        here = (T**part.power * part.function).xreplace({T: z**2})
        there = here.xreplace({z: -z})
        even, odd = even + (here + there) / 2, odd + (here - there) / 2
    weight = -ONE / 2 if any(form.value(part.power) < 0 and not part.power.is_Integer for part in parts) else ONE / 2
    r, s = (sp.factor_terms(each).xreplace({z: sp.sqrt(T)}) for each in (even, odd / fn.power(z, 2 * weight)))
    root = f"sqrt({notation(T)})"
    return [f"r + {f'{root} s' if weight > 0 else f's / {root}'}", f"r = {notation(r)}", f"s = {notation(s)}"]


def _panels(plan: PanelPlan, subject: _Subject) -> Iterator[Entry]:
    """Densities are called v1, v2, ... and their integrals w1, w2, ..., unless they are the user's own unknowns."""
    form, model = subject.form, subject.form.model
    rows = list(plan.rows)
    own = {rows[row]: unknown.name for row, unknown in zip(plan.unknowns, model.unknowns, strict=True)}
    wishes = {constant: f"c{index + 1}" for index, constant in enumerate(form.start.constants)}
    for letter, group in (("v", plan.densities), ("w", plan.integrals)):
        unnamed = [row.symbol for row in group if row.symbol not in own]
        wishes |= {symbol: f"{letter}{index + 1}" for index, symbol in enumerate(unnamed)}
    taken = [*own.values(), *(parameter.symbol.name for parameter in model.parameters), *map(str, model.supplied)]
    notation = subject.notation.with_names(own | local_names(wishes, taken), varying=rows)

    def defined(row: Density | IntegralRow) -> str:
        return notation(row.symbol) if row.symbol in own else f"{notation(row.symbol)} = {notation(row.meaning)}"

    def integral(step: IntegralRow) -> str:
        if isinstance(step.meaning, LOOKING_BACK):
            return defined(step)
        rate = dict(step.keywords).get("rate", ZERO)
        if step.kind not in ("Integral", "Fading"):
            return defined(step)
        source = Integral(step.order, step.source) if rate == 0 else Fading(step.order, rate, step.source)
        terms = [*(notation(sp.exp(-rate * T) * from_powers([term])) for term in step.start), notation(source)]
        name, value = defined(step), " + ".join(terms).replace("+ -", "- ")
        return name if name.endswith(f" = {value}") else f"{name} = {value}"

    yield from _first_few("solved for", plan.densities, defined)
    yield from _first_few("by integration", plan.integrals, integral)
    # A nonlinear integral's own equation is its definition, which stands above.
    residuals = [each for each in plan.residuals if each not in {k.symbol for k in plan.kernels if k.node.is_nonlinear}]
    yield from _first_few("equations", residuals, lambda residual: f"{notation(residual)} = 0")
    yield (
        "solver",
        "one sweep over all panels, refined until resolved" if plan.conditions else "a march, panel by panel",
    )


def _convolution(plan: ConvolutionPlan, subject: _Subject) -> Iterator[Entry]:
    yield "inputs", ", ".join(subject.notation(each.node) for each in plan.inputs)
    yield "solver", "the panel method's response to a step in each input, shifted to every sample and summed"


def _first_few(label: str, items: Sequence[Any], written: Callable[[Any], str]) -> Iterator[Entry]:
    yield from ((label, written(item)) for item in items[:MOST_ROWS])
    if len(items) > MOST_ROWS:
        yield label, f"and {len(items) - MOST_ROWS} more"


def _dense(plan: Any, subject: _Subject) -> Iterator[Entry]:
    from fdec.explain_dense import describe  # few problems need it

    return describe(plan, subject.form.model, subject.notation)


# A description for each of runtime.methods.METHODS.
DESCRIPTIONS: dict[str, Callable[[Any, _Subject], Iterator[Entry]]] = {
    "banded": _banded,
    "panels": _panels,
    "convolution": _convolution,
    "dense": _dense,
}
