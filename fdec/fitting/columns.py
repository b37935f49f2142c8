"""Which column of a table stands for which name of the text."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, combinations, islice
from typing import Any

import numpy as np

from fdec.errors import ArgumentError, FdecError
from fdec.fitting.arrays import observable, place_of
from fdec.model.problem import Model
from fdec.problem import Guess
from fdec.reading.arrays import read_any
from fdec.reading.outline import outline_of
from fdec.reading.usage import bracket_of, names_in
from fdec.syntax import parse
from fdec.syntax.spelling.respell import canonical_name
from fdec.tables import Table

Columns = Mapping[str, str | int] | None

MOST_READINGS = 64  # of a text, in the search for its sampled inputs: all ways to pick two of ten columns


@dataclass(frozen=True)
class Roles:
    """The index of the variable's column, and of each observed unknown's and sampled input's."""

    variable: int
    observed: dict[str, int]
    sampled: dict[str, int]
    place: int | None = None  # the column of space, for a partial differential equation


def named_columns(columns: Columns, table: Table) -> dict[str, int]:
    """The index of each column that the user has named."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping) or not all(isinstance(name, str) and name for name in columns):
        raise ArgumentError("columns is not a mapping from names to columns.", 'Write it like {"t": "Time", "y": 1}.')
    return {canonical_name(name): _index_of(key, table) for name, key in columns.items()}


def _index_of(key: str | int, table: Table) -> int:
    """A number that is too large for an index may be a header, as a temperature of 20 is."""
    is_header = isinstance(key, int) and key >= len(table.names) and str(key) in table.names
    return table.index(str(key) if is_header else key)


def sampled_inputs(text: str, given: Mapping[str, Any], guess: Guess, table: Table, named: dict[str, int]) -> set[str]:
    """The fewest names with a column that must be known functions, for the text to be read.

    An equation between a stress and a strain can be read with either as its input. Then the input is the one that is
    always written with its argument, or else the one that stands on the right alone.
    """
    try:
        claims = outline_of(parse(text, given), given).claims
    except FdecError:
        return set()  # as with the two intervals of a partial differential equation, whose inputs go in `params`
    uses = list(names_in(side for claim in claims for side in (claim.left, claim.right)))
    used = {name.text for name, _, _ in uses}
    bare = {name.text for name, _, following in uses if bracket_of(following) is None}
    on_left = {name.text for name, _, _ in names_in(claim.left for claim in claims)}
    with_column = used & {*named, *_by_header(used - named.keys(), table, named.values())}
    candidates = sorted(with_column - given.keys(), key=lambda name: (name in on_left, name))

    def is_readable(inputs: Collection[str]) -> bool:
        try:
            read_with(text, given, guess, inputs)
        except FdecError:
            return False
        return True

    choices = chain.from_iterable(combinations(candidates, size) for size in range(len(candidates) + 1))
    first = next(filter(is_readable, islice(choices, MOST_READINGS)), None)
    if not first:
        return set()  # if the text cannot be read at all, compiling it says why
    rivals = [set(each) for each in islice(combinations(candidates, len(first)), MOST_READINGS) if is_readable(each)]
    (least_odd, chosen), *others = sorted(
        (((len(each & bare), len(each & on_left)), each) for each in rivals), key=lambda pair: pair[0]
    )
    if others and others[0][0] == least_odd:
        one, other = min(chosen - others[0][1]), min(others[0][1] - chosen)
        raise ArgumentError(
            f"Either of {one} and {other} could be the sampled input, and the other the unknown.",
            f"Write the input with its argument, as in {one}(t), and the unknown without.",
        )
    return chosen


def read_with(text: str, given: Mapping[str, Any], guess: Guess, inputs: Collection[str]) -> Model:
    """What the text says if `inputs` are known functions. For that, any function will do."""
    params = {**given, **dict.fromkeys(inputs, np.cos)}
    return read_any(parse(text, params), params, guess)


def input_columns(inputs: Collection[str], table: Table, named: dict[str, int]) -> dict[str, int]:
    """The columns of those inputs that have one."""
    found = _by_header([name for name in inputs if name not in named], table, named.values()) | named
    return {name: found[name] for name in sorted(inputs) if name in found}


def roles_of(model: Model, table: Table, named: dict[str, int], sampled: dict[str, int]) -> Roles:
    """Settles what `columns` leaves open. Once it names one unknown, no other is observed by its header."""
    variable, place, unknowns = model.variable.name, place_of(model), observable(model, [*named, *table.names])
    _check_names(model, named, sampled)
    found = {**named, **sampled}
    found |= _matched_headers(variable, place, unknowns, table, found)
    if place and place not in found:
        raise _no_column(f"the variable {place}", place, table)
    if variable not in found:
        found[variable] = _column_of_variable(variable, table, _spare(table, found))
    if not found.keys() & unknowns:
        found[unknowns[0]] = _column_of_only_unknown(unknowns, 2 if place else 1, table, _spare(table, found))
    observed = {name: found[name] for name in unknowns if name in found}
    if twice := [name for name, index in observed.items() if index == found[variable]]:
        cause = f"Column {table.names[found[variable]]!r} is given for both {variable} and {twice[0]}."
        raise ArgumentError(cause, f"Give each its own, from {', '.join(map(repr, table.names)):.600}.")
    return Roles(found[variable], observed, sampled, found.get(place or ""))


def _matched_headers(
    variable: str, place: str | None, unknowns: Sequence[str], table: Table, found: Mapping[str, int]
) -> dict[str, int]:
    """The columns whose headers name the variables or the unknowns, for those that have none yet."""
    wanted = [variable] if found.keys() & unknowns else [variable, *unknowns]
    wanted += [place] if place else []
    matched = _by_header([name for name in wanted if name not in found], table, found.values())
    # Where some unknown has its very name for a header, a column I is more likely something else than the unknown i.
    alike = {name for name in matched.keys() & unknowns if canonical_name(table.names[matched[name]]) != name}
    if matched.keys() & unknowns == alike:
        return matched
    return {name: index for name, index in matched.items() if name not in alike or len(name) > 1}


def _spare(table: Table, found: Mapping[str, int]) -> list[int]:
    return [index for index in range(len(table.names)) if index not in found.values()]


def _column_of_variable(variable: str, table: Table, spare: list[int]) -> int:
    """If no header is the variable's name: the column "time" for t, or the first that is free of just two."""
    times = [index for index in spare if variable == "t" and table.names[index].casefold() == "time"]
    if not times and not (len(table.names) == 2 and spare):
        raise _no_column(f"the variable {variable}", variable, table)
    return (times or spare)[0]


def _column_of_only_unknown(unknowns: Sequence[str], variables: int, table: Table, spare: list[int]) -> int:
    """If no header names an unknown: the one column beside those of the variables, for a problem with one unknown."""
    if not (len(table.names) == variables + 1 and len(unknowns) == 1 and spare):
        raise _no_column(f"any unknown ({', '.join(unknowns):.200})", unknowns[0], table)
    return spare[0]


def _check_names(model: Model, named: dict[str, int], sampled: dict[str, int]) -> None:
    allowed = [model.variable.name, *filter(None, [place_of(model)]), *observable(model, named), *sampled]
    for name in named:
        if name not in allowed:
            raise ArgumentError(
                f"A column is given for {name!r}, which is not the variable, an unknown or an undefined name.",
                f"Choose from {', '.join(allowed):.400}. To observe an expression of the unknowns, give it an "
                "equation, as in total = I + H. To sample an input, remove its definition.",
            )


def _by_header(names: Collection[str], table: Table, taken: Collection[int]) -> dict[str, int]:
    """The columns, of those not taken, whose headers are these names. Exact matches come first: T need not be t."""
    free = {index: header for index, header in enumerate(table.names) if index not in taken}
    found: dict[str, int] = {}
    for spelling in (str, canonical_name, str.casefold):
        for name in sorted(set(names) - found.keys()):
            matches = [index for index, header in free.items() if spelling(header) == spelling(name)]
            if len(matches) > 1:
                raise ArgumentError(f"Several columns of {table.source} are named {name!r}.", f"Choose from {matches}.")
            if matches and not (name == "t" and free[matches[0]] == "T" and not _is_all_capitals(table)):
                found[name] = matches[0]
                del free[matches[0]]
    return found


def _is_all_capitals(table: Table) -> bool:
    """Only then is T likelier to be the time than a temperature."""
    return "time" not in table and all(header == header.upper() for header in table.names)


def _no_column(what: str, name: str, table: Table) -> ArgumentError:
    return ArgumentError(
        f"No column of {table.source} is known to hold {what}. It has {', '.join(map(repr, table.names)):.600}.",
        f'Name one by header or index, as in columns={{"{name}": 0}}, or --column {name}=0 on the command line.',
    )
