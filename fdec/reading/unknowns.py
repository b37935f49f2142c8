"""Which undefined names are unknowns, and which statements of the form `name = ...` are equations.

The rule, for names that are not the variable, defined, or given in `params`:

1. A name is an unknown if it has a prime, is the whole operand of an operator, or has a condition or a history.
2. `name = ...` is an equation if it holds an operator or an unknown. Its name is then an unknown too.
3. While equations outnumber unknowns, the likeliest other candidate is taken. Candidates are the names that a
   `guess:` or `exact:` is for, the i of i(t), and those inside an operand:
   in `u + I^a[k u] = 1` the one equation goes to u.

With no interval, x and t come last under each rule, since one of them is probably the variable.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from fdec.reading.builtins import is_builtin
from fdec.reading.outline import Claim, Definition
from fdec.reading.usage import DEFAULT_VARIABLES, Usage, UsageAnalysis

_CUSTOMARY_UNKNOWNS = ("u", "y", "v", "w", "z")


@dataclass(frozen=True, eq=False)
class AnalysedClaim:
    """A claim, with how it uses names."""

    claim: Claim
    usage: Usage  # of the right side alone, where the claim may be a definition
    definition: Definition | None  # what it would define

    @property
    def defines(self) -> str:
        """The name that it would define, or nothing."""
        return self.definition.name if self.definition else ""


@dataclass(frozen=True)
class Unknowns:
    """The outcome of `find_unknowns`."""

    names: frozenset[str]
    definitions: tuple[AnalysedClaim, ...]  # the claims that are definitions after all
    has_spare_equation: bool
    overridden: str | None  # a key of `params` that takes away an unknown which the equations need


def find_unknowns(
    claims: Sequence[AnalysedClaim],
    analysis: UsageAnalysis,
    supplied: Collection[str],
    variable: str | None,
    answered: Collection[str],
    remembered: Collection[str] = (),
) -> Unknowns:
    """Apply the rule above. `supplied` holds the keys of `params`, and `answered` the names that have a guess.

    `remembered` holds those that have a history.
    """
    usages = [each.usage for each in claims]
    # Rule 1
    evident = _conditioned(claims, analysis).union(remembered, *(usage.primed for usage in usages))
    certain = evident.union(*(usage.operands for usage in usages))
    possible_variables = set() if variable else set(DEFAULT_VARIABLES) - evident

    # Rule 2
    equations_in_form = {each for each in claims if each.definition and _is_equation(each, certain)}
    definitions = [each for each in claims if each.definition and each not in equations_in_form]
    certain |= {each.defines for each in equations_in_form}
    hinted, enclosed = _other_candidates(usages, answered)
    candidates = (certain | enclosed | hinted) - {*supplied, variable, *(each.defines for each in definitions)}
    definitions, promoted = _without_equations(definitions, candidates - possible_variables, supplied)
    unknowns = (certain & candidates) - possible_variables | promoted

    # Rule 3
    overridden = certain & set(supplied)
    relations = set(claims) - set(definitions)
    equations = _count_equations(relations, candidates | unknowns, overridden, possible_variables)
    if equations > len(unknowns):
        others = _likeliest_first(candidates - unknowns, usages, possible_variables, hinted)
        unknowns.update(others[: equations - len(unknowns)])
    definitions, promoted = _without_equations(definitions, unknowns & possible_variables, supplied)
    unknowns |= promoted

    has_spare = equations > len(unknowns)
    lost = overridden - {each.defines for each in definitions}
    return Unknowns(frozenset(unknowns), tuple(definitions), has_spare, min(lost) if lost and has_spare else None)


def _other_candidates(usages: Sequence[Usage], answered: Collection[str]) -> tuple[set[str], set[str]]:
    """The candidates of rule 3: those that a guess or an argument hints at, and those inside an operand."""
    hinted = {name for usage in usages for name in usage.first if name in answered}
    hinted.update(*(usage.constants_with_argument for usage in usages))
    return hinted, {name for usage in usages for name in usage.enclosed if not is_builtin(name)}


def _conditioned(claims: Sequence[AnalysedClaim], analysis: UsageAnalysis) -> set[str]:
    """The names that a condition takes at a point, and that stand somewhere else as functions."""
    names, elsewhere = set(), set()
    for each in claims:
        usage, left = each.usage, each.claim.left.run
        elsewhere |= {*usage.free, each.defines}
        if not each.definition and all(name in analysis.defined or is_builtin(name) for name in usage.free):
            coefficients = usage.enclosed & set(analysis.variables)
            names |= {name for name in usage.at_point - coefficients if not is_builtin(name)}
        if len(left) == 2 and left[0].name and not left[0].exponent and analysis.is_point(left[1]):
            names.add(left[0].name)
    return names & elsewhere


def _is_equation(claim: AnalysedClaim, certain: set[str]) -> bool:
    """Whether `name = ...` holds an operator, or has its own name on the right and that name is an unknown."""
    return claim.usage.has_operator or (claim.defines in claim.usage.first and claim.defines in certain)


def _without_equations(
    definitions: list[AnalysedClaim], unknowns: set[str], supplied: Collection[str]
) -> tuple[list[AnalysedClaim], set[str]]:
    """The definitions that hold no unknown, directly or through another; and the names that lose their only value."""
    if not definitions:
        return [], set()
    values = Counter([*supplied, *(each.defines for each in definitions)])
    users = defaultdict(list)
    for each in definitions:
        for name in each.usage.first:
            users[name].append(each)
    equations: set[AnalysedClaim] = set()
    promoted: set[str] = set()
    queue = list(unknowns)
    while queue:
        for each in set(users.pop(queue.pop(), ())) - equations:
            equations.add(each)
            values[each.defines] -= 1
            if not values[each.defines]:
                promoted.add(each.defines)
                queue.append(each.defines)
    return [each for each in definitions if each not in equations], promoted


def _count_equations(
    relations: set[AnalysedClaim], candidates: set[str], overridden: set[str], possible_variables: set[str]
) -> int:
    """How many of the relations are equations: they hold a candidate as a function, and not just at a point."""
    functions = (candidates | overridden) - possible_variables

    def is_equation(relation: AnalysedClaim) -> bool:
        free, at_point = relation.usage.free, relation.usage.at_point
        return bool(relation.definition or free & functions or (free & candidates and not at_point & functions))

    return sum(map(is_equation, relations))


def _likeliest_first(names: set[str], usages: list[Usage], possible_variables: set[str], hinted: set[str]) -> list[str]:
    """The candidates, sorted by how much speaks against each as an unknown."""
    outside = {name for usage in usages for name in usage.outside}
    first = {name: at for usage in reversed(usages) for name, at in usage.first.items()}

    def doubts(name: str) -> tuple[int, ...]:
        is_unusual = name not in _CUSTOMARY_UNKNOWNS
        may_be_variable = name in possible_variables
        return name not in hinted, may_be_variable, name == "t", name not in outside, is_unusual, -first.get(name, 0)

    return sorted(names, key=doubts)
