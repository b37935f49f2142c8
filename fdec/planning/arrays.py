"""The plan of a problem with arrays: the panel method's plan for a typical component, with the arrays put back."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import sympy as sp

from fdec.errors import UnsupportedError
from fdec.model.arrays import Arrays, Chain, Space
from fdec.model.functions import absolute, only_where
from fdec.model.nodes import Mapped, SuppliedField, T
from fdec.model.terms import as_powers, depends_on, derivative, slopes_of
from fdec.planning.components import guards_on_components, with_components
from fdec.planning.panels import hints
from fdec.planning.panels.plan import PanelPlan, plan_panels
from fdec.symbolic.facts import Facts, Guard, tightest
from fdec.symbolic.features import Features, features_of
from fdec.symbolic.form import NormalForm

SCANNED_TIMES = (sp.Rational(1, 7), sp.Rational(4, 7), sp.S.One)  # shares of the span, for data in both variables
IMPULSE_NOTE = "The solution jumps at the start: the conditions there hold just before the jump."
JUMP_NOTE = (
    "A derivative with a bounded kernel vanishes at the start. Unless the rest of its equation does too, the solution "
    "jumps there from its initial values, and is the one that the Laplace transform gives."
)


@dataclass(frozen=True)
class ArrayPlan(PanelPlan):
    """A panel plan whose rows are arrays. Its `jacobian` is that of the typical component, and is not printed.

    Attributes:
        chains: The terms of the Jacobian: a residual's number, a row's number, and a `Chain`.
        sizes: The number of components of each density.
        labels: What each residual comes from: the text of a statement, or words.
        alike: Guards on vectors, which each component has to meet.
        in_space: For a partial differential equation, the known functions of space, by the distance from its left end.
        mixed: Its known functions of both space and time.
    """

    chains: tuple[tuple[int, int, sp.Expr], ...] = ()
    sizes: tuple[sp.Expr, ...] = ()
    labels: tuple[str, ...] = ()
    alike: tuple[Guard, ...] = ()
    in_space: Features | None = None
    mixed: tuple[sp.Expr, ...] = ()

    @property
    def is_constant(self) -> bool:
        """Whether the Jacobian depends on neither t nor the rows."""
        return self.is_linear and not any(chain.has(T) for _, _, chain in self.chains)


class Planned(NamedTuple):
    """What `plan_arrays` finds. `form` has the notes that arrays add, and `subject` names the kind of problem."""

    form: NormalForm
    features: Features
    panels: ArrayPlan
    guards: tuple[Guard, ...]
    subject: str


def plan_arrays(form: NormalForm) -> Planned:
    """The panel method's plan of a form whose model has arrays. Raises UnsupportedError if there is none."""
    arrays, facts = form.model.arrays, form.new_facts()
    assert arrays is not None
    subject = "a partial differential equation" if arrays.space else "a problem with vectors"
    _refuse_other_conditions(form, subject)
    if arrays.space and form.auxiliary:
        cause = f"An impulse, or a derivative of data that jump, cannot be part of {subject}."
        raise UnsupportedError(cause, "Use a brief pulse, such as (0 < t < 0.01)/0.01.")
    known = features_of(form, facts)
    features = _for_all_components(known, arrays)
    if not arrays.space:
        features = with_components(features, known, form, arrays)
    typical = plan_panels(form, facts)
    for kernel in typical.kernels:
        parts = sp.Tuple(kernel.node.shape.profile, kernel.node.shape.factor)
        if kernel.node.is_nonlinear or depends_on(parts, arrays.typical.keys()):
            raise UnsupportedError(
                f"In {subject}, a general kernel must multiply its operand, and be the same for all components.",
                "Write it as in int(K(t, s) f(X(s)), s, 0, t), or write scalar equations.",
            )
    plan = _with_arrays(typical, form, arrays)
    if arrays.space:
        plan = replace(plan, in_space=_features_in_space(form, arrays.space, facts), mixed=_mixed(form, arrays.space))
    else:
        plan = replace(plan, alike=guards_on_components(form, arrays))
    guards = [
        guard for guard in (*form.guards, *facts.guards) if not depends_on(guard.expression, arrays.typical.keys())
    ]
    return Planned(_without_jumps(form, subject), features, plan, tightest(guards), subject)


def _refuse_other_conditions(form: NormalForm, subject: str) -> None:
    remedy = "Give each unknown its initial values, and no others."
    if form.analysis is None:
        cause = f"In time, {subject} takes no operator that looks ahead, as a Fredholm or two-sided one does."
        raise UnsupportedError(cause, "Write it as scalar equations.")
    for condition in form.open_conditions:
        cause = f"In time, {subject} takes only conditions that give its values at the start."
        raise UnsupportedError(cause, remedy, condition.place)
    for condition, _ in form.checks:
        raise UnsupportedError(f"The condition {condition.text} is one too many.", remedy, condition.place)


def _without_jumps(form: NormalForm, subject: str) -> NormalForm:
    """The form with a note in place of its jumps at the start, which differ between components."""
    model, rewriting = form.model, form.model.rewriting
    if form.jumps:
        form = replace(form, jumps=(), notes=(*form.notes, IMPULSE_NOTE))
    if rewriting is None:
        return form
    if model.unknowns != model.as_written.unknowns:
        raise UnsupportedError(f"In {subject}, this derivative needs the values before the start.", "Give them.")
    notes = [JUMP_NOTE] if rewriting.jumps else []
    return replace(form, model=replace(model, rewriting=replace(rewriting, jumps=())), notes=(*form.notes, *notes))


def _for_all_components(features: Features, arrays: Arrays) -> Features:
    """The functions at a typical component, with the features that all components have in common."""
    symbols = arrays.typical.keys()
    typical = {symbol: sp.Float(value.real) + sp.I * value.imag for symbol, value in arrays.typical.items()}

    def common(group: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
        return tuple(each for each in group if not depends_on(each, symbols))

    if any(
        depends_on(each, symbols) for each in (*features.opaque, *features.sampled) if type(each) is not SuppliedField
    ):
        raise UnsupportedError(
            "A Python function, or samples, cannot take an argument that mixes time with a vector or with space.",
            "Write it as a formula, or as a product of a function of each.",
        )
    groups = {each.name: getattr(features, each.name) for each in fields(features)}
    kept = {name: common(group) for name, group in groups.items() if isinstance(group, tuple)}
    functions = (each.replace(Mapped, lambda _, operand: operand).xreplace(typical) for each in features.functions)
    kept["functions"] = tuple(each for each in functions if as_powers(each) is None)
    return replace(features, **kept, is_rough=features.is_rough or kept["kinks"] != features.kinks)


def _features_in_space(form: NormalForm, space: Space, facts: Facts) -> Features:
    """The known functions of space, as those of a problem in that variable. Guards what reading decided."""
    for first, second in space.equal:
        facts.assume_equal(first, second)
    for low, order, high in space.bounds:
        facts.assume_order(sp.Integer(low), order)
        facts.assume_order(order, sp.Integer(high))
    written = form.model.as_written
    (start, end), x = written.interval, space.variable
    times = [{written.variable: start + share * (end - start)} for share in SCANNED_TIMES]
    factors = [part for each in space.profiles for part in _factors(each, x, written.variable)]
    functions = dict.fromkeys(
        _at(each.xreplace(time), x, space.interval[0] + T) for each in factors if each.has(x) for time in times
    )
    relations = tuple(replace(form.equations[0], expression=each) for each in functions)
    across = replace(written, interval=space.interval, side="left")
    return features_of(replace(form, model=across, equations=relations, conditions=(), analysis=None), facts)


def _at(function: sp.Expr, variable: sp.Symbol, value: sp.Expr) -> sp.Expr:
    """With the variable replaced by what is known to be real, for which sympy makes sqrt(x^2) its own Abs."""
    return function.xreplace({variable: value}).replace(sp.Abs, absolute)


def _factors(function: sp.Expr, x: sp.Symbol, time: sp.Symbol) -> list[sp.Expr]:
    """The part in space alone, and the rest. Each is scanned by itself, as the rest may vanish at the times taken."""
    found = list(function.as_independent(time, as_Add=False))
    for mask in (each for each in sp.Mul.make_args(found[1]) if isinstance(each, only_where)):
        where, when = mask.args[0].as_independent(time, as_Add=False)
        values = [] if when.has(x) else sp.Add.make_args(mask.args[1])
        found += [where, *(only_where(where, part) for each in values for part in _factors(each, x, time)[:1])]
    return found


def _mixed(form: NormalForm, space: Space) -> tuple[sp.Expr, ...]:
    """The known factors that depend on both variables, other than sums of powers of t, which can hide nothing."""
    written = form.model.as_written
    time, moment = written.variable, written.start + written.direction * T
    parts = (_at(each.as_independent(time, as_Add=False)[1], time, moment) for each in space.profiles)
    return tuple(each for each in dict.fromkeys(parts) if each.has(space.variable) and as_powers(each) is None)


def _with_arrays(typical: PanelPlan, form: NormalForm, arrays: Arrays) -> ArrayPlan:
    texts = [equation.text for equation in form.equations]
    residuals = [each.replace(hints.nonnegative, lambda base: base) for each in typical.residuals]
    labels = [*texts, *("defines a row" for _ in residuals[len(texts) :])]
    sides = dict(arrays.space.sides) if arrays.space else {}
    whole = residuals[0]
    residuals = [
        whole.xreplace(dict.fromkeys(sides, sp.S.Zero)),
        *residuals[1:],
        *(derivative(whole, m) for m in sides),
    ]
    _refuse_what_needs_an_inverse(residuals, typical, arrays)

    def final(expression: sp.Expr) -> sp.Expr:
        return arrays.revealed(hints.clamped(expression, typical.radicands))

    rows = typical.rows
    chains = [
        (equation, rows[row], final(Chain(*(chain or [1]))))
        for equation, residual in enumerate(residuals)
        for row in sorted(residual.free_symbols & rows.keys(), key=rows.__getitem__)
        for chain in _chains(residual, row)
    ]
    integrals = [replace(row, start=tuple((p, final(c)) for p, c in row.start)) for row in typical.integrals]
    own = {each.name: getattr(typical, each.name) for each in fields(typical)}
    own |= {
        "residuals": tuple(map(final, residuals)),
        "integrals": tuple(integrals),
        "radicands": tuple(map(arrays.revealed, typical.radicands)),
        "triggers": tuple(map(arrays.revealed, typical.triggers)),
        "powers": tuple(power for power in typical.powers if not depends_on(power, arrays.typical.keys())),
        "guess": () if arrays.space else tuple((row, arrays.revealed(guess)) for row, guess in typical.guess),
        "starts": (),
    }
    return ArrayPlan(
        **own,
        chains=tuple(chains),
        sizes=_sizes_of_densities(typical, form, arrays),
        labels=(*labels, *sides.values()),
    )


def _sizes_of_densities(typical: PanelPlan, form: NormalForm, arrays: Arrays) -> tuple[sp.Expr, ...]:
    """How many components each density has."""
    sizes: dict[sp.Symbol, sp.Expr] = {}
    for _ in form.auxiliary:  # each is as long as its own equation, which may hold the others
        for principal in form.start.principals:
            if principal.unknown in form.auxiliary and (size := arrays.size_of(principal.equation.expression, sizes)):
                sizes[principal.unknown] = size
    for density in typical.densities:
        sizes[density.symbol] = arrays.size_of(density.meaning, sizes) or sp.S.One
    return tuple(sizes[each.symbol] for each in typical.densities)


def _refuse_what_needs_an_inverse(residuals: list[sp.Expr], typical: PanelPlan, arrays: Arrays) -> None:
    """The analysis of the start multiplies and divides by a matrix as by a number. That must not reach the plan."""
    markers = {marker for marker, _ in arrays.space.sides} if arrays.space else set()
    integrals = typical.integrals

    def is_misused(node: sp.Expr) -> bool:
        parts = node.args[1:] if isinstance(node, Mapped) else node.args
        return node in arrays.matrices or node in markers or any(map(is_misused, parts))

    if any(map(is_misused, [*residuals, *(c for row in integrals for _, c in row.start)])):
        raise UnsupportedError(
            "How this solution starts, or follows an impulse, depends on its matrices or derivatives in space.",
            "Make the highest derivative in time a Caputo derivative of the unknown, give the initial values of the "
            "unknown itself, and write an impulse as a pulse.",
        )
    numbers = [number for row in integrals for number in (*(p for p, _ in row.start), *(v for _, v in row.keywords))]
    numbers += [density.power for density in typical.densities]
    if any(depends_on(number, arrays.typical.keys()) for number in numbers):
        raise UnsupportedError(
            "A kernel, a lag or a power of time differs from place to place, or between components.",
            "Use the same one throughout.",
        )


def _chains(expression: sp.Expr, row: sp.Symbol) -> list[tuple[sp.Expr, ...]]:
    """The derivative by a row, as a sum of products whose order matters: W tanh(x) gives (W, 1 - tanh(x)^2)."""
    if isinstance(expression, Mapped):
        return [(expression.args[0], *chain) for chain in _chains(expression.args[1], row)]
    if expression == row:
        return [()]
    chains = []
    for atom, slope in slopes_of(expression, _outermost(expression, row)).items():
        chains += [chain if slope == 1 else (slope, *chain) for chain in _chains(atom, row) if slope != 0]
    return chains


def _outermost(node: sp.Expr, row: sp.Symbol) -> list[sp.Expr]:
    """The row itself where no matrix acts on it, and the outermost products with a matrix that hold it."""
    if node == row or isinstance(node, Mapped):
        return [node] if node.has(row) else []
    return list(dict.fromkeys(atom for part in node.args for atom in _outermost(part, row)))
