"""The model, put together from the statements."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from fdec.errors import FdecError, IllPosedError, ParseError
from fdec.inputs import Inputs
from fdec.model.conventions import Conventions
from fdec.model.delays import has_delays
from fdec.model.nodes import At
from fdec.model.operators import Operator
from fdec.model.problem import Model, Relation
from fdec.model.walks import nodes_of, symbols_in
from fdec.reading import domain, eigenvalue, lint, sides
from fdec.reading.advice import UndefinedName, hint
from fdec.reading.algebra import POINT_VALUE, UNKNOWN, VARIABLE, Algebra
from fdec.reading.answers import Guess, parse_guess, read_answers
from fdec.reading.conventions import read_conventions
from fdec.reading.definitions import Definitions
from fdec.reading.delays import histories
from fdec.reading.expressions import ExpressionReader
from fdec.reading.lookalikes import check_derivatives_are_left
from fdec.reading.operator_checks import PLAIN_D_NOTE
from fdec.reading.outline import Claim, Outline, outline_of
from fdec.reading.roles import Roles, assign_roles
from fdec.reading.roots import settled
from fdec.reading.scope import Quantity, Scope
from fdec.syntax.tree import Program

_MAX_NAMES_SHOWN = 12
_WHAT_UNKNOWNS_ARE = (
    "An unknown is an undefined name under an operator or a prime, in a condition, or alone on the left of an equation."
)


class _ReadClaim(NamedTuple):
    relation: Relation
    claim: Claim
    points: domain.Points
    is_equation: bool
    definite_integrals: list[int]


def read(tree: Program, params: Mapping[str, Any] | None = None, guess: Guess = None) -> Model:
    """What the text says. `params` gives numbers or functions for names, and `guess` adds `guess:` lines."""
    source, params, guesses = tree.source, Inputs.checked(params), parse_guess(guess)
    if not tree.statements:
        raise source.error(0, "The text is empty: it has no equation.", "Write one, as in u + I^(1/2) u = 1.")
    outline = outline_of(tree, params)
    roles = assign_roles(outline, eigenvalue.known_names(outline, params), [answer for _, answer in guesses])
    variable, unknowns = sp.Symbol(roles.variable), [sp.Symbol(name) for name in roles.unknowns]
    scope = _new_scope(outline, roles, params, variable, unknowns)
    lint.refuse_doubtful_numbers(scope, outline.claims)
    sought = eigenvalue.enter_eigenvalue(scope, outline)
    definitions = Definitions(scope, roles.definitions, params)
    ends = domain.read_interval(scope, outline.interval) if outline.interval else None
    scope.ends, scope.start = ends, ends[scope.side == "right"] if ends else None
    if not unknowns:
        raise _no_equation(scope, roles)
    ranges = [limit for bound in outline.bounds if (limit := domain.check_bound(scope, bound, ends))]

    statements = sides.read_with_sides(scope, lambda: _read_claims(scope, roles.relations))
    equations = [each for each in statements if each.is_equation]
    relations = [each.relation for each in equations]
    conditions = [each.relation for each in statements if not each.is_equation]
    _check_counts(scope, roles, equations)
    ends = _interval(scope, outline, ends, statements)
    exact = _answers(scope, outline, roles, "exact")
    guessed = _answers(scope, outline, roles, "guess")
    earlier = _answers(scope, outline, roles, "history")
    guessed |= read_answers(scope, guesses, roles.unknowns, "guess")
    is_delayed = _looks_back(scope, relations, unknowns, has_eigenvalue=sought is not None)
    history = histories(ExpressionReader(scope), outline.answers["history"], earlier, is_delayed) if earlier else ()
    side = domain.side_of(scope, ends)
    lint.note_doubtful_numbers(scope, [each.claim for each in equations])
    check_derivatives_are_left(scope, relations, conditions)
    lint.note_unused(scope, roles, definitions.parameters, ends[side == "right"])
    if scope.has_plain_d and scope.terminals:
        scope.note(PLAIN_D_NOTE)
    conventions = _conventions(scope, outline, statements)
    model = Model(
        text=source.text,
        variable=variable,
        interval=ends,
        side=side,
        derivative=outline.choices.get("derivative"),
        unknowns=_in_order_of_equations(scope, unknowns, equations),
        equations=tuple(relations),
        conditions=tuple(conditions),
        parameters=tuple(definitions.parameters),
        supplied=tuple(definitions.supplied),
        exact=tuple(exact.items()),
        guess=tuple(guessed.items()),
        notes=tuple(scope.notes),
        ranges=tuple(ranges),
        history=history,
        has_delays=is_delayed,
        fixed=tuple(scope.fixed),
        conventions=conventions,
        terminals=domain.terminals_as_starts(scope, ends, side),
        eigenvalue=sought,
    )
    return _with_roots_settled(model, scope.algebra) if scope.algebra.has_odd_roots else model


def _conventions(scope: Scope, outline: Outline, statements: list[_ReadClaim]) -> Conventions | None:
    """What `tempering:`, `psi:` and their like say, if there are any, or any operators that they bear on."""
    if not (scope.has_conventions or outline.formulae):
        return None
    return read_conventions(scope, outline.formulae, [each.relation for each in statements])


def _interval(
    scope: Scope, outline: Outline, stated: tuple[sp.Expr, sp.Expr] | None, statements: list[_ReadClaim]
) -> tuple[sp.Expr, sp.Expr]:
    """The ends as stated, or else as the conditions imply them. Every point in the text has to lie between them."""
    if stated is None and outline.answers["history"]:
        remedy = f"Add it, as in {scope.variable} in [0, 10]. The history holds before its start."
        raise scope.source.error(outline.answers["history"][0].value.at, "A history needs an interval.", remedy)
    of_conditions = [point for each in statements if not each.is_equation for point in each.points]
    ends = stated or domain.implied_interval(scope, of_conditions)
    domain.check_points(scope, ends, [point for each in statements for point in each.points])
    return ends


def _answers(scope: Scope, outline: Outline, roles: Roles, setting: str) -> dict[sp.Symbol, sp.Expr]:
    """The formula that the text gives each unknown after this word, such as exact:."""
    answers = outline.answers[setting]
    return read_answers(scope, [(scope.source, each) for each in answers], roles.unknowns, setting) if answers else {}


def _looks_back(scope: Scope, equations: list[Relation], unknowns: list[sp.Symbol], has_eigenvalue: bool) -> bool:
    """Whether the equations hold delays. On the whole interval at once, a moved argument need not be one."""
    expressions = [each.expression for each in equations]
    operators = (node for each in expressions for node in nodes_of(each, Operator))
    is_whole = has_eigenvalue or scope.mixes_sides or any(node.is_two_sided for node in operators)
    return has_delays(expressions, scope.variable, unknowns, is_whole)


def _new_scope(
    outline: Outline, roles: Roles, params: Mapping[str, Any], variable: sp.Symbol, unknowns: list[sp.Symbol]
) -> Scope:
    return Scope(
        Algebra(outline.source, variable, unknowns),
        roles.own_names,
        outline.choices.get("side"),
        user_names=frozenset([*params, *roles.unknowns, *(definition.name for definition in roles.definitions)]),
        closing_factors=frozenset(claim.right.terms[-1].factors[-1].at for claim in outline.claims),
        sample_unknown=next(iter(roles.unknowns), None) if roles.has_spare_equation else None,
        derivative=outline.choices.get("derivative"),
        governs_operators=not outline.formulae.keys().isdisjoint(("tempering", "psi")),
        operators=outline.operators,
        has_history=bool(outline.answers["history"]),
        meanings={each.name: Quantity(each, varies=each != variable) for each in (variable, *unknowns)},
    )


def _with_roots_settled(model: Model, algebra: Algebra) -> Model:
    complex_names = [symbol for symbol, value in algebra.values.items() if value.imag]
    if any(each.expression.has(sp.I, *complex_names) for each in model.equations + model.conditions):
        complex_names += model.unknowns

    def settle(expression: sp.Expr) -> sp.Expr:
        return settled(expression, model.variable, model.interval, complex_names)

    return replace(
        model,
        equations=tuple(replace(each, expression=settle(each.expression)) for each in model.equations),
        conditions=tuple(replace(each, expression=settle(each.expression)) for each in model.conditions),
        history=tuple(
            replace(each, formula=settled(each.formula, model.variable, (-sp.oo, sp.oo), complex_names))
            for each in model.history
        ),
        exact=tuple((unknown, settle(value)) for unknown, value in model.exact),
        guess=tuple((unknown, settle(value)) for unknown, value in model.guess),
    )


def _read_claims(scope: Scope, claims: Sequence[Claim]) -> list[_ReadClaim]:
    """Read all the claims. A definite integral in an equation is a Fredholm term, unless a condition gives it."""
    notes, terminals = dict(scope.notes), list(scope.terminals)
    statements = [_read_claim(scope, claim) for claim in claims]
    suspects = [each for each in statements if each.is_equation and each.definite_integrals]
    if not suspects:
        return statements
    given = {value for each in statements if not each.is_equation for value in nodes_of(each.relation.expression, At)}
    fredholm = [each.claim for each in suspects if not nodes_of(each.relation.expression, At) <= given]
    scope.notes, scope.terminals = notes, terminals
    return [_read_claim(scope, claim, keeps_fixed_limits=claim in fredholm) for claim in claims]


def _read_claim(
    scope: Scope, claim: Claim, keeps_fixed_limits: bool = False, is_first_kind: bool = False
) -> _ReadClaim:
    """Read a claim as a condition, and again as an equation if it is one and a bracket was presumed to be a point."""
    algebra, source, terminals = scope.algebra, scope.source, len(scope.terminals)
    for as_condition in (True, False):
        del scope.terminals[terminals:]
        reader = ExpressionReader(scope, as_condition)
        reader.keeps_fixed_limits, reader.keeps_flat_kernels = keeps_fixed_limits, is_first_kind
        expression = algebra.add([reader.sum(claim.left), -reader.sum(claim.right)], claim.at)
        dependencies = algebra.dependencies(expression, claim.at)
        if not (reader.findings.presumed_points and dependencies & (UNKNOWN | VARIABLE)):
            break
    if reader.findings.has_flat_kernel and not is_first_kind and _is_first_kind(expression, algebra):
        del scope.terminals[terminals:]  # its terms of highest order would cancel
        return _read_claim(scope, claim, keeps_fixed_limits, is_first_kind=True)
    algebra.charge(expression, claim.at)
    place = source.place(claim.at)
    if not dependencies & (UNKNOWN | POINT_VALUE):
        remedy = f"Remove it, or check its names. {_WHAT_UNKNOWNS_ARE}"
        raise source.error(claim.at, "No unknown is left in this statement.", remedy)
    if dependencies & VARIABLE and not dependencies & UNKNOWN:
        cause = f"This condition depends on {scope.variable}."
        raise source.error(claim.at, cause, "Give each function in it a point, as in u(0) = f(0).")
    if dependencies & UNKNOWN and dependencies & POINT_VALUE:
        scope.note(f"The equation on line {place.line} holds an unknown's value at a point. For a product write *.")
    relation, is_equation = Relation(expression, claim.text, place), bool(dependencies & UNKNOWN)
    return _ReadClaim(relation, claim, reader.findings.points, is_equation, reader.findings.definite_integrals)


def _is_first_kind(expression: sp.Expr, algebra: Algebra) -> bool:
    """Whether the unknowns stand under integrals alone."""
    integrals = {node: sp.Dummy() for node in nodes_of(expression, Operator) if node.is_integral}
    return not algebra.dependencies(expression.xreplace(integrals)) & UNKNOWN


def _no_equation(scope: Scope, roles: Roles) -> FdecError:
    """The error for a text with no unknown. A fault in the statement that was meant as the equation comes first."""
    cause, remedy = "The text has no equation with an unknown.", _WHAT_UNKNOWNS_ARE
    remedy += " An operator takes only the next factor, so write I^a[t u] for a product."
    for claim in roles.relations:
        try:
            ExpressionReader(scope, True).sum(claim.left), ExpressionReader(scope, True).sum(claim.right)
        except FdecError as fault:
            if not isinstance(fault, UndefinedName):
                return fault
    unused = [definition for definition in roles.definitions if definition.name in roles.unused]
    if unused and not roles.relations:
        name = unused[-1].name
        cause += f" This line was read as a definition of {name}, since it holds no operator or prime."
        remedy = f"Add an equation to solve, as in D_C^0.5 u = {name}. A known answer goes after exact:."
        return scope.source.error(unused[-1].at, cause, remedy)
    claims = [claim.at for claim in roles.relations] + [definition.at for definition in roles.definitions]
    return ParseError(cause, remedy, scope.source.place(claims[0] if claims else 0))


def _check_counts(scope: Scope, roles: Roles, equations: list[_ReadClaim]) -> None:
    source, names = scope.source, list(roles.unknowns)
    if not equations:
        raise source.error(roles.relations[0].at, "The text has no equation, only conditions.", "Add the equation.")
    if len(equations) == len(names) == 1:
        return
    shown = ", ".join(names if len(names) <= _MAX_NAMES_SHOWN else [*names[:_MAX_NAMES_SHOWN], "..."])
    cause = f"The text has {_counted(len(equations), 'equation')} but {_counted(len(names), 'unknown')}: {shown}."
    if len(equations) > len(names):
        remedy = f"Give one equation for each unknown. A condition names its point, as in {names[0]}(0) = 1."
        remedy += " An unknown that is under no operator needs a guess: of its own, and no definition."
        raise IllPosedError(cause, remedy, equations[-1].relation.place)
    if len(equations) < len(names):
        hints = [hint(name, set(scope.meanings) - {name}, roles.variable) for name in names[:_MAX_NAMES_SHOWN]]
        doubtful = [(name, text) for name, text in zip(names, hints, strict=False) if text and len(name) > 1]
        name, text = doubtful[0] if doubtful else (names[-1], "")
        remedy = f"Add an equation, or define the names that are known. {name + ': ' + text if text else ''}"
        raise IllPosedError(cause, remedy.strip(), source.place(roles.unknowns[name]))
    present = {symbol.name for each in equations for symbol in symbols_in(each.relation.expression)}
    for name in names:
        if name not in present:
            cause = f"The unknown {name} is in no equation, or cancels out."
            raise IllPosedError(cause, "Give it an equation.", source.place(roles.unknowns[name]))


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def _in_order_of_equations(
    scope: Scope, unknowns: list[sp.Symbol], equations: list[_ReadClaim]
) -> tuple[sp.Symbol, ...]:
    """Each equation gets the unknown of its highest derivative, or else the one alone on its left, or else any."""
    if len(unknowns) == 1:
        return tuple(unknowns)
    spare = {unknown.name: unknown for unknown in unknowns}
    chosen: dict[int, sp.Symbol] = {}
    for index, equation in enumerate(equations):
        names = [name for name in _differentiated(scope, equation.relation.expression) if name in spare]
        left = equation.claim.left.name
        if names and left not in spare:
            chosen[index] = spare.pop(names[0])
        elif left in spare and not names:
            chosen[index] = spare.pop(left)
    for index, equation in enumerate(equations):
        if index not in chosen:
            symbols = equation.relation.expression.free_symbols
            held = [name for name, unknown in spare.items() if unknown in symbols]
            chosen[index] = spare.pop(held[0] if held else next(iter(spare)))
    return tuple(chosen[index] for index in range(len(equations)))


def _differentiated(scope: Scope, expression: sp.Expr) -> list[str]:
    """The names that stand alone under a derivative, those under the highest first."""
    nodes = [node for node in nodes_of(expression, Operator) if not node.is_integral and node.operand.is_Symbol]
    ranked = sorted((-_rank(scope, node), node.operand.name) for node in nodes)
    return [name for order, name in ranked if order < 0]


def _rank(scope: Scope, node: Operator) -> float:
    """The operator's order, by which it is ranked. One that varies counts as a half."""
    return 0.5 if scope.algebra.dependencies(node.order) else scope.algebra.value(node.order).real
