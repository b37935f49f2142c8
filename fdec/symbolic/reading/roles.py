"""Which name is the variable, which are unknowns, and which statements are definitions."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from fdec.errors import ArgumentError
from fdec.symbolic.reading.advice import suggestion, undefined
from fdec.symbolic.reading.builtins import BESSEL_J, is_builtin
from fdec.symbolic.reading.outline import Claim, Outline
from fdec.symbolic.reading.usage import (
    DEFAULT_VARIABLES,
    Surveyor,
    Usage,
    bracket_of,
    has_operator_letter,
    letters_used_as_names,
    names_in,
)
from fdec.syntax.source import Source
from fdec.syntax.tree import Name, Sum

_PARTIAL = re.compile(r"(\w+)_([xyzt]{1,4})")
_CUSTOMARY_UNKNOWNS = "uyvwz"


@dataclass(frozen=True)
class Definition:
    """`name = body`, or `name(formals) = body`."""

    name: str
    formals: tuple[str, ...]
    body: Sum
    at: int


@dataclass(frozen=True)
class Roles:
    variable: str
    unknowns: dict[str, int]  # with where each first stands, in that order
    definitions: tuple[Definition, ...]  # each after those that it uses
    relations: tuple[Claim, ...]  # equations and conditions
    own_names: frozenset[str]  # operators' letters that are names too


@dataclass(frozen=True)
class _Surveyed:
    claim: Claim
    usage: Usage  # of the right side alone, where the claim has the form of a definition
    definition: Definition | None


def assign_roles(outline: Outline, supplied: Collection[str], guesses: Sequence[Sum]) -> Roles:
    """`supplied` names the keys of `params`, and `guesses` holds what the `guess` argument says."""
    source = outline.source
    variables = (outline.variable,) if outline.variable else DEFAULT_VARIABLES
    heads = [_as_definition(claim) for claim in outline.claims]
    defined = {*supplied, *(head.name for head in heads if head and not head.formals)} - {outline.variable}
    sides = [side for claim in outline.claims for side in (claim.left, claim.right)]
    bare = letters_used_as_names(sides, variables)
    own_names = frozenset({*bare, *filter(has_operator_letter, defined)})
    surveyor = Surveyor(own_names, defined, variables)
    statements = _survey(outline.claims, heads, surveyor)
    others = surveyor.survey([*outline.expressions, *guesses])
    usages = [*(each.usage for each in statements), others]
    first = {name: at for usage in reversed(usages) for name, at in usage.first.items()}

    search = _UnknownSearch(statements, surveyor, supplied, outline.variable)
    unknowns, definitions = search.unknowns, search.definitions(source)
    known = {*supplied, *definitions}
    _check_keys(supplied, {*first, *definitions}, outline.variable, search.overridden_unknown())
    _refuse_partial_subscripts(first, known | unknowns, source)
    variable = outline.variable or _choose_variable(first, known | unknowns, source)
    for name, at in bare.items():
        if name not in known and name not in unknowns and name in first and not BESSEL_J.fullmatch(name):
            raise undefined(source, name, at, known | unknowns, variable)
    relations = [
        each for each in statements if not each.definition or definitions.get(each.definition.name) is not each
    ]
    places = {each.definition.name: each.claim.at for each in reversed(relations) if each.definition}
    positions = {name: min(first.get(name, len(source.text)), places.get(name, len(source.text))) for name in unknowns}
    return Roles(
        variable,
        dict(sorted(positions.items(), key=lambda item: item[1])),
        _in_order_of_use(definitions, source),
        tuple(each.claim for each in relations),
        own_names,
    )


def _as_definition(claim: Claim) -> Definition | None:
    run = claim.left.run
    if not 1 <= len(run) <= 2 or not isinstance(run[0].atom, Name) or not all(factor.is_plain for factor in run):
        return None
    bracket = bracket_of(run[1]) if len(run) == 2 else None
    formals = tuple(item.name or "" for item in bracket.items) if bracket else ()
    if len(run) == 2 and (not bracket or bracket.one_sided or not all(formals)):
        return None
    return Definition(run[0].atom.text, formals, claim.right, claim.at)


def _survey(claims: Sequence[Claim], heads: list[Definition | None], surveyor: Surveyor) -> list[_Surveyed]:
    """u(a) = 1 has the form of a definition. It is a condition if `a` is a constant, or if u is differentiated."""
    usages = [
        surveyor.survey([claim.right], head.formals) if head else surveyor.survey([claim.left, claim.right])
        for claim, head in zip(claims, heads, strict=True)
    ]
    operated = {name for usage in usages for name in usage.operands | usage.primed}
    statements = []
    for claim, head, usage in zip(claims, heads, usages, strict=True):
        if head and head.formals:
            point = head.formals[0]
            is_used = any(name.text in head.formals for name, _, _ in names_in([claim.right]))
            is_constant = point in surveyor.defined or point in ("pi", "Pi")
            signs = (is_constant, head.name in operated, not is_used)
            if len(head.formals) == 1 and point not in surveyor.variables and sum(signs) >= 2:
                head, usage = None, surveyor.survey([claim.left, claim.right])
            elif usage.has_operator:
                usage = surveyor.survey([claim.left, claim.right])
        if head and head.name in surveyor.variables and len(surveyor.variables) == 1:
            head, usage = None, surveyor.survey([claim.left, claim.right])
        statements.append(_Surveyed(claim, usage, head))
    return statements


class _UnknownSearch:
    """Some names are unknowns for certain. Others only may be, and are taken while equations are left over."""

    def __init__(
        self, statements: list[_Surveyed], surveyor: Surveyor, supplied: Collection[str], variable: str | None
    ) -> None:
        self._statements, self._supplied = statements, supplied
        usages = [each.usage for each in statements]
        free = {name for usage in usages for name in usage.free}
        free |= {each.definition.name for each in statements if each.definition}
        conditioned = {name for each in statements for name in self._conditioned(each, surveyor)} & free
        evident = conditioned.union(*(usage.primed for usage in usages))
        self._certain = evident.union(*(usage.operands for usage in usages))
        self._pending = [each for each in statements if each.definition and not self._is_equation(each)]
        taken = {*supplied, variable, *(each.definition.name for each in self._pending if each.definition)}
        self._certain |= {each.definition.name for each in statements if each.definition and self._is_equation(each)}
        possible = {name for usage in usages for name in usage.enclosed if not is_builtin(name)}
        letters = set() if variable else set(DEFAULT_VARIABLES) - evident
        candidates = (self._certain | possible) - taken
        self.unknowns = (self._certain & candidates) - letters
        self._promote_definitions(candidates - letters)
        self._equations = self._count_equations(candidates | self.unknowns, letters)
        outside = {name for usage in usages for name in usage.outside}
        first = {name: at for usage in reversed(usages) for name, at in usage.first.items()}

        def doubt(name: str) -> tuple[object, ...]:
            return (
                name in letters,
                name == "t",
                name not in outside,
                name not in _CUSTOMARY_UNKNOWNS,
                -first.get(name, 0),
            )

        spare = max(0, self._equations - len(self.unknowns))
        self.unknowns |= set(sorted(candidates - self.unknowns, key=doubt)[:spare])
        self._promote_definitions(self.unknowns & letters)

    @staticmethod
    def _conditioned(statement: _Surveyed, surveyor: Surveyor) -> set[str]:
        """The names whose value at a point the statement gives."""
        usage, left = statement.usage, statement.claim.left.run
        if statement.definition or any(name not in surveyor.defined and not is_builtin(name) for name in usage.free):
            names = set()
        else:
            names = {name for name in usage.at_point if not is_builtin(name) and name not in surveyor.variables}
            names |= usage.at_point & set(DEFAULT_VARIABLES) - usage.enclosed
        if len(left) == 2 and isinstance(left[0].atom, Name) and not left[0].exponent and surveyor.is_point(left[1]):
            names.add(left[0].atom.text)
        return names

    def _is_equation(self, statement: _Surveyed) -> bool:
        assert statement.definition
        name = statement.definition.name
        return statement.usage.has_operator or (name in statement.usage.first and name in self._certain)

    def _promote_definitions(self, unknowns: set[str]) -> None:
        """A definition that holds an unknown is an equation, and its name is an unknown unless it has a value too."""
        users: dict[str, list[_Surveyed]] = {}
        values: dict[str, int] = dict.fromkeys(self._supplied, 1)
        for each in self._pending if unknowns else ():
            assert each.definition
            values[each.definition.name] = values.get(each.definition.name, 0) + 1
            for name in each.usage.first:
                users.setdefault(name, []).append(each)
        promoted, queue = set(), list(unknowns)
        while queue:
            for each in users.pop(queue.pop(), ()):
                assert each.definition
                if id(each) not in promoted:
                    promoted.add(id(each))
                    values[each.definition.name] -= 1
                    if not values[each.definition.name]:
                        self.unknowns.add(each.definition.name)
                        queue.append(each.definition.name)
        self._pending = [each for each in self._pending if id(each) not in promoted]

    def _count_equations(self, candidates: set[str], letters: set[str]) -> int:
        definitions = {id(each) for each in self._pending}
        names = (candidates | (self._certain & set(self._supplied))) - letters
        return sum(
            bool(each.definition or usage.free & names or (usage.free & candidates and not usage.at_point & names))
            for each in self._statements
            if id(each) not in definitions and (usage := each.usage)
        )

    def overridden_unknown(self) -> str | None:
        """A key of `params` that takes away an unknown which the equations need."""
        defined = {each.definition.name for each in self._pending if each.definition}
        lost = sorted(self._certain & set(self._supplied) - defined)
        return lost[0] if lost and len(self.unknowns) < self._equations else None

    def definitions(self, source: Source) -> dict[str, _Surveyed]:
        found: dict[str, _Surveyed] = {}
        for each in self._pending:
            assert each.definition
            name = each.definition.name
            if name in found:
                line = source.place(found[name].claim.at).line
                raise source.error(each.claim.at, f"{name} is already defined, on line {line}.", "Keep one definition.")
            found[name] = each
        return found


def _check_keys(supplied: Collection[str], used: set[str], variable: str | None, unknown: str | None) -> None:
    for key in supplied:
        if key in (variable, unknown):
            role = "the variable" if key == variable else "an unknown"
            raise ArgumentError(f"params gives {key}, which is {role}.", "Give values only for constants and data.")
        if key not in used:
            advice = suggestion(key, sorted(used - {variable or ""})) or "Remove it, or use it in the text."
            raise ArgumentError(f"params gives {key}, which the text never uses.", advice)


def _refuse_partial_subscripts(first: dict[str, int], known: set[str], source: Source) -> None:
    for name, at in first.items():
        found = None if name in known or has_operator_letter(name) else _PARTIAL.fullmatch(name)
        if found and (found[2][:2] in ("xx", "yy", "xt", "tx", "xy") or (found[2] != "t" and found[1] in known)):
            raise source.partial_derivative(at, f"{name} is not defined, and looks like a derivative")


def _choose_variable(first: dict[str, int], taken: set[str], source: Source) -> str:
    available = [letter for letter in DEFAULT_VARIABLES if letter not in taken]
    used = [letter for letter in available if letter in first]
    if len(used) == 2:
        raise source.partial_derivative(max(first["x"], first["t"]), "Both x and t stand as variables")
    spare = (name for name in ("s", *(f"s_{n}" for n in range(len(first) + len(taken)))) if name not in first)
    return next(iter(used or available), "") or next(name for name in spare if name not in taken)


def _in_order_of_use(definitions: dict[str, _Surveyed], source: Source) -> tuple[Definition, ...]:
    uses = {name: [used for used in each.usage.first if used in definitions] for name, each in definitions.items()}
    try:
        order = list(TopologicalSorter(uses).static_order()) if any(uses.values()) else list(uses)
    except CycleError as fault:
        cycle = fault.args[1]
        cause = f"The definition of {cycle[0]} is circular: {' uses '.join(cycle[::-1][:8])}."
        raise source.error(definitions[cycle[0]].claim.at, cause, "Define each name from others only.") from None
    return tuple(definition for name in order if (definition := definitions[name].definition))
