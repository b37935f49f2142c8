"""The role of every name and claim: the variable, the unknowns, the definitions and the relations."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import count

from fdec.errors import ArgumentError
from fdec.reading.advice import suggestion, undefined
from fdec.reading.builtins import BESSEL_J, CONSTANTS
from fdec.reading.outline import Answer, Claim, Definition, Outline
from fdec.reading.unknowns import AnalysedClaim, find_unknowns
from fdec.reading.usage import (
    DEFAULT_VARIABLES,
    Usage,
    UsageAnalysis,
    has_operator_letter,
    labelled_letters_used_as_names,
    letters_used_as_names,
    names_in,
)
from fdec.syntax.source import Source
from fdec.syntax.spelling.dialects import option_advice
from fdec.syntax.spelling.operator_names import leading_label

_PARTIAL = re.compile(r"(\w+)_([xyzt]{1,4})")
_MAX_CYCLE_SHOWN = 8


@dataclass(frozen=True)
class Roles:
    variable: str
    unknowns: dict[str, int]  # with where each first stands, in that order
    definitions: tuple[Definition, ...]  # each after those that it uses
    relations: tuple[Claim, ...]  # equations and conditions
    own_names: frozenset[str]  # operators' letters that are names too
    unused: frozenset[str]  # definitions that nothing mentions
    has_spare_equation: bool


def assign_roles(outline: Outline, supplied: Collection[str], guesses: Sequence[Answer]) -> Roles:
    """Decide what each name and claim is, by how the names are used. `unknowns.py` states the rule.

    Args:
        outline: The statements, sorted by their form.
        supplied: The keys of `params`.
        guesses: What the `guess` argument says.
    """
    source = outline.source
    variables = (outline.variable,) if outline.variable else DEFAULT_VARIABLES
    heads = [_possible_definition(claim, {outline.variable, *outline.operators}) for claim in outline.claims]
    defined = {*supplied, *(head.name for head in heads if head and not head.formals)}
    sides = [side for claim in outline.claims for side in (claim.left, claim.right)]
    sides += [operator.body for operator in outline.operators.values()]
    names = list(names_in(sides))
    letters_without_order = letters_used_as_names(names, variables)
    own_names = frozenset({*letters_without_order, *_like_operators(defined), *labelled_letters_used_as_names(names)})
    analysis = UsageAnalysis(own_names, defined, variables, outline.operators)
    claims = _analysed(outline.claims, heads, analysis)
    elsewhere = _usage_elsewhere(outline, guesses, analysis)
    first = _first_places(claims, elsewhere)

    answers = [*guesses, *outline.answers["guess"], *outline.answers["exact"]]
    answered, remembered = ({each.name for each in group} for group in (answers, outline.answers["history"]))
    unknowns = find_unknowns(claims, analysis, supplied, outline.variable, answered, remembered & first.keys())
    definitions = _by_name(unknowns.definitions, source)
    unused = _unused(definitions, [elsewhere, *(each.usage for each in claims)])
    if "method" in unused and definitions["method"].claim.right.name:
        raise source.error(first["method"], "The text does not choose the method.", option_advice("method"))

    known = {*definitions, *unknowns.names}
    _check_keys(supplied, first, outline.variable or _sole_letter(first, known), unknowns.overridden)
    known.update(supplied)
    _refuse_partial_subscripts(first, known, source)
    variable = outline.variable or _choose_variable(first, known, source)
    _refuse_undefined_letters(letters_without_order, first, known, variable, source)
    relations = [each for each in claims if definitions.get(each.defines) is not each]
    _refuse_functions_of_unknowns(relations, known, variable, source)
    return Roles(
        variable,
        {name: first[name] for name in sorted(unknowns.names, key=lambda name: (first[name], name))},
        _in_order_of_use(definitions, source),
        tuple(each.claim for each in relations),
        own_names,
        unused,
        unknowns.has_spare_equation,
    )


def _possible_definition(claim: Claim, taken: Collection[str | None]) -> Definition | None:
    definition = claim.as_definition()
    return definition if definition and definition.name not in taken else None


def _like_operators(names: Collection[str]) -> list[str]:
    """Those that would be operators, had the user not defined them."""
    return [name for name in names if has_operator_letter(name) or leading_label(name)]


def _usage_elsewhere(outline: Outline, guesses: Sequence[Answer], analysis: UsageAnalysis) -> Usage:
    """How names are used outside the claims: in the interval, the answers and the text's own operators."""
    usage = analysis.of([*outline.expressions, *(guess.value for guess in guesses)])
    for operator in outline.operators.values():
        usage.first |= analysis.of([operator.body], operator.formals).first
    return usage


def _refuse_undefined_letters(
    letters: dict[str, int], used: Collection[str], known: set[str], variable: str, source: Source
) -> None:
    """Refuse an operator's letter that has no order, and means nothing else."""
    for name, at in letters.items():
        if name in used and name not in known and name != variable and not BESSEL_J.fullmatch(name):
            raise undefined(source, name, at, known, variable)


def _first_places(claims: Sequence[AnalysedClaim], elsewhere: Usage) -> dict[str, int]:
    """Where each name first stands in the claims, or else in the interval and the answers."""
    first = dict(elsewhere.first)
    for each in reversed(claims):
        first |= each.usage.first
        if each.definition:
            first[each.defines] = each.claim.at
    return first


def _unused(definitions: Collection[str], usages: Sequence[Usage]) -> frozenset[str]:
    """The defined names that nothing mentions, not even as a subscript, as E_alpha(z) does."""
    mentioned = {name for usage in usages for name in usage.first}
    return frozenset(definitions) - mentioned - {name.partition("_")[2] for name in mentioned}


def _refuse_functions_of_unknowns(
    relations: Sequence[AnalysedClaim], known: set[str], variable: str, source: Source
) -> None:
    """Refuse h(z) = z u, which was taken for an equation since it holds an unknown, though z means nothing there."""
    for each in relations:
        if each.definition and set(each.definition.formals) - known - {variable, *DEFAULT_VARIABLES}:
            cause = f"The definition of the function {each.defines} holds an unknown or an operator."
            remedy = f"Pass the unknown as an argument, or write an equation for {each.defines}({variable})."
            raise source.error(each.claim.at, cause, remedy)


def _analysed(claims: Sequence[Claim], heads: list[Definition | None], analysis: UsageAnalysis) -> list[AnalysedClaim]:
    """Each claim with its usage. Of a possible definition only the right side counts."""
    usages = [
        analysis.of([claim.right], head.formals) if head else analysis.of([claim.left, claim.right])
        for claim, head in zip(claims, heads, strict=True)
    ]
    operated = {name for usage in usages for name in usage.operands | usage.primed}
    statements = []
    for claim, head, usage in zip(claims, heads, usages, strict=True):
        is_relation = head is not None and (
            _is_matlab_derivative(head, claims, operated, analysis) or _is_condition(head, operated, analysis)
        )
        if is_relation or (head and head.formals and usage.has_operator):
            usage = analysis.of([claim.left, claim.right])
        statements.append(AnalysedClaim(claim, usage, None if is_relation else head))
    return statements


def _is_matlab_derivative(
    head: Definition, claims: Sequence[Claim], operated: set[str], analysis: UsageAnalysis
) -> bool:
    """diff(u) = v defines no function, if u has a condition and is differentiated nowhere else."""
    if head.name != "diff":
        return False
    lefts = [claim.left.run for claim in claims]
    conditioned = {left[0].name for left in lefts if left[1:] and analysis.is_point(left[1])}
    return not (conditioned - operated).isdisjoint(head.formals)


def _is_condition(head: Definition, operated: set[str], analysis: UsageAnalysis) -> bool:
    """Whether u(a) = 1 is a condition at the point a, and not the definition of a function of a.

    It is if two of these hold: a is a constant; the right side does not use a; u stands under an operator or a prime.
    """
    if len(head.formals) != 1 or head.formals[0] in analysis.variables:
        return False
    point = head.formals[0]
    is_constant = point in analysis.defined or point in CONSTANTS
    is_unused = all(name.text != point for name, _, _ in names_in([head.body]))
    return is_constant + is_unused + (head.name in operated) >= 2


def _by_name(definitions: Sequence[AnalysedClaim], source: Source) -> dict[str, AnalysedClaim]:
    found: dict[str, AnalysedClaim] = {}
    for each in definitions:
        earlier = found.setdefault(each.defines, each)
        if earlier is not each:
            cause = f"{each.defines} is already defined, on line {source.place(earlier.claim.at).line}."
            raise source.error(each.claim.at, cause, "Keep one definition.")
    return found


def _sole_letter(used: Collection[str], known: set[str]) -> str | None:
    letters = [letter for letter in DEFAULT_VARIABLES if letter in used and letter not in known]
    return letters[0] if len(letters) == 1 else None


def _check_keys(supplied: Collection[str], used: Collection[str], variable: str | None, unknown: str | None) -> None:
    for key in supplied:
        if key in (variable, unknown):
            role = "an unknown" if key == unknown else "the variable"
            raise ArgumentError(f"params gives {key}, which is {role}.", "Give values only for constants and data.")
        if key not in used:
            advice = suggestion(key, sorted(set(used) - {variable or ""})) or "Remove it, or use it in the text."
            raise ArgumentError(f"params gives {key}, which the text never uses.", advice)


def _refuse_partial_subscripts(first: dict[str, int], known: set[str], source: Source) -> None:
    for name, at in first.items():
        found = None if name in known or has_operator_letter(name) else _PARTIAL.fullmatch(name)
        if found and (found[2][:2] in ("xx", "yy", "xt", "tx", "xy") or (found[2] != "t" and found[1] in known)):
            raise source.partial_derivative(at, f"{name} is not defined, and looks like a derivative")


def _choose_variable(first: dict[str, int], known: set[str], source: Source) -> str:
    """Whichever of x and t occurs, else the first that is free, else a name that the text does not use."""
    available = [letter for letter in DEFAULT_VARIABLES if letter not in known]
    used = [letter for letter in available if letter in first]
    if len(used) == 2:
        raise source.partial_derivative(max(first["x"], first["t"]), "Both x and t stand as variables")
    if available:
        return (used or available)[0]
    return next(name for name in (f"s{number or ''}" for number in count()) if name not in first)


def _in_order_of_use(definitions: dict[str, AnalysedClaim], source: Source) -> tuple[Definition, ...]:
    uses = {name: [used for used in each.usage.first if used in definitions] for name, each in definitions.items()}
    try:
        order = list(TopologicalSorter(uses).static_order()) if any(uses.values()) else list(uses)
    except CycleError as fault:
        cycle = fault.args[1][::-1]
        cause = f"The definition of {cycle[0]} is circular: {' uses '.join(cycle[:_MAX_CYCLE_SHOWN])}."
        remedy = "Define each name from others only. An equation needs a prime, an operator or int(f, s, 0, t)."
        raise source.error(definitions[cycle[0]].claim.at, cause, remedy) from None
    return tuple(definition for name in order if (definition := definitions[name].definition))
