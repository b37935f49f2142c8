"""The known functions in a problem, and the places where they may misbehave, for the run-time scan."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from fdec.model import functions as fn
from fdec.model.nodes import Sampled, Supplied, T
from fdec.model.operators import GeneralIntegral, Operator, Taken
from fdec.model.records import is_call, record_of
from fdec.model.terms import SWITCHES, as_powers, depends_on, split_power
from fdec.model.walks import nodes_in, nodes_of
from fdec.symbolic.facts import Facts
from fdec.symbolic.form import NormalForm

FEW_SWITCHES = 16  # a search for more costs their number squared; one for so few keeps a module in format 1


@dataclass(frozen=True)
class Features:
    """What the run-time scan looks at. `is_rough` says that there may be kinks which it cannot place."""

    functions: tuple[sp.Expr, ...] = ()
    kinks: tuple[sp.Expr, ...] = ()
    denominators: tuple[sp.Expr, ...] = ()
    leading: tuple[sp.Expr, ...] = ()
    landmarks: tuple[sp.Expr, ...] = ()
    centres: tuple[sp.Expr, ...] = ()
    opaque: tuple[sp.Expr, ...] = ()
    is_rough: bool = False
    sampled: tuple[sp.Expr, ...] = ()
    floors: tuple[sp.Expr, ...] = ()  # the arguments of known floors, the inner ones first
    knots: tuple[sp.Expr, ...] = ()  # positions x of switches, where there are too many to search for


def features_of(form: NormalForm, facts: Facts) -> Features:
    """The known functions of a problem, and the expressions at whose zeros they may misbehave."""
    if not any(expression.has(T, GeneralIntegral, *SWITCHES) for expression in form.expressions):
        return Features()
    expressions = [_without_kernels(expression) for expression in form.expressions]
    known, on_unknowns = _varying_nodes(expressions, form.unknowns)
    functions = [f for expression in expressions for f in _known_functions(expression, form.unknowns)]
    samples = _of_type(known, Sampled)
    opaque = [node for node in _of_type(known, Supplied) if node not in samples]
    floors = sorted(_of_type(known, fn.rounded_down), key=lambda node: node.count(node.func))
    knots = _knots_of_steps(_of_type(known, fn.STEPS), form)
    declared = {*knots, *(node for node in floors if _is_line(node.args[0]))}
    return Features(
        functions=_distinct(functions),
        kinks=_distinct([kink for node in known if node not in declared for kink in _kinks(node, facts)]),
        denominators=_distinct([pole for node in known for pole in _poles(node, facts)]),
        leading=_leading_coefficients(form),
        landmarks=_distinct([zero for node in known for zero in zero_of_line(node, form)]),
        centres=_centres(functions),
        opaque=_distinct(opaque),
        is_rough=bool(opaque or _of_type(on_unknowns, SWITCHES)),
        floors=_distinct([node.args[0] for node in floors]),
        knots=_distinct(list(knots.values())),
        sampled=_distinct([Sampled(*node.args[:2], 0, *node.args[3:]) for node in samples]),
    )


def _varying_nodes(expressions: list[sp.Expr], unknowns: frozenset[sp.Symbol]) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The nodes that are known functions of t, and those that are known only once the problem is solved."""
    nodes = [node for each in expressions for node in nodes_in(each) if node.args]
    known, on_unknowns = [], []
    for node in dict.fromkeys(nodes):
        if depends_on(node, unknowns) or (node.has(T) and node.has(Operator)):
            on_unknowns.append(node)
        elif node.has(T):
            known.append(node)
    return known, on_unknowns


def _of_type(nodes: list[sp.Expr], kind: type | tuple[type, ...]) -> list[sp.Expr]:
    return [node for node in nodes if isinstance(node, kind)]


def _knots_of_steps(steps: list[sp.Expr], form: NormalForm) -> dict[sp.Expr, sp.Expr]:
    """Where each step of a line switches, if there are too many of them to search for."""
    knots = {node: zero for node in steps for zero in zero_of_line(node.args[0], form)}
    return knots if len(knots) > FEW_SWITCHES else {}


def _leading_coefficients(form: NormalForm) -> tuple[sp.Expr, ...]:
    """The principal terms' coefficients that vary, without their powers of t."""
    principals = form.analysis.principals if form.analysis else ()
    functions = [split_power(each.coefficient)[2] for each in principals if each.coefficient is not None]
    return _distinct([function for function in functions if function.has(T)])


def _without_kernels(expression: sp.Expr) -> sp.Expr:
    """The expression without the kernels of its general integrals, which are no functions of t alone."""

    def reduced(node: GeneralIntegral) -> sp.Expr:
        return node.on(sp.Add(*(taken.function for taken in nodes_of(node.operand, Taken))))

    if not expression.has(GeneralIntegral):
        return expression
    return expression.replace(lambda node: isinstance(node, GeneralIntegral), reduced)


def _kinks(node: sp.Expr, facts: Facts) -> Iterator[sp.Expr]:
    """What vanishes where this node, apart from its arguments, jumps, bends or branches."""
    if _is_power_of_function(node) and (node.exp.has(T) or not facts.decide_whole(node.exp)):
        yield node.base
    elif is_call(node) and (record := record_of(node)).kinks:
        kink = record.kinks(*node.args)
        if kink.has(T) and (record.is_switch or kink != T):
            yield kink


def _poles(node: sp.Expr, facts: Facts) -> Iterator[sp.Expr]:
    """What vanishes where this node, apart from its arguments, has a pole."""
    if _is_power_of_function(node) and not node.exp.has(T):
        if facts.decide_whole(node.exp) and facts.value(node.exp) < 0:
            yield node.base
    elif is_call(node) and (poles := record_of(node).poles):
        yield poles(*node.args)


def _is_power_of_function(node: sp.Expr) -> bool:
    """The powers of t itself are left to the analysis of the start."""
    return bool(node.is_Pow and node.base != T and node.base.has(T))


def zero_of_line(node: sp.Expr, form: NormalForm) -> Iterator[sp.Expr]:
    """The position x at which the node vanishes, if it is a + b t."""
    if node.is_Add and (terms := as_powers(node)) and {p for p, _ in terms} == {0, 1}:
        constant, slope = (sp.Add(*(c for p, c in terms if p == power)) for power in (0, 1))
        yield form.model.start - form.model.direction * constant / slope


def _is_line(expression: sp.Expr) -> bool:
    terms = as_powers(expression)
    return terms is not None and {power for power, _ in terms} <= {0, 1}


def _centres(functions: list[sp.Expr]) -> tuple[sp.Expr, ...]:
    """The bases at whose zeros a pulse may sit, as in exp(-(t^2 - 30)^2). A line's zero is a landmark instead."""
    bases = [node.base for function in functions for node in nodes_of(function, sp.Pow)]
    return _distinct([base for base in bases if base.has(T) and not _is_line(base)])


def _distinct(expressions: list[sp.Expr]) -> tuple[sp.Expr, ...]:
    return tuple(dict.fromkeys(expressions))


def _known_functions(expression: sp.Expr, unknowns: frozenset[sp.Symbol]) -> Iterator[sp.Expr]:
    """The largest known factors of each term, other than sums of powers of t, which can hide nothing."""
    if expression.is_Add:
        for term in expression.args:
            yield from _known_functions(term, unknowns)
    elif expression.has(T):
        factors = sp.Mul.make_args(expression)
        varying = [factor for factor in factors if depends_on(factor, unknowns) or factor.has(Operator)]
        function = split_power(sp.Mul(*(factor for factor in factors if factor not in varying)))[2]
        if as_powers(function) is None:
            yield function
        for factor in varying:
            for part in [factor] if factor.is_Add else factor.args:
                yield from _known_functions(part, unknowns)
