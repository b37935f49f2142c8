"""`--data`: the columns of a file as a problem's sampled inputs."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import numpy as np

from fdec.cli.table_options import in_flags, read_data, table_options_as_flags
from fdec.errors import ArgumentError
from fdec.fitting import columns as matching
from fdec.inputs import Inputs
from fdec.model.problem import Model
from fdec.reading.outline import outline_of
from fdec.reading.usage import bracket_of, names_in
from fdec.runtime.data.samples import Samples
from fdec.syntax import parse
from fdec.tables import Table
from fdec.tables.samples import empty_rows, samples_of


def sampled_params(text: str, options: Namespace) -> tuple[dict[str, Samples], list[str]]:
    """The samples that the data file gives the problem in `text`, by name, and notes on how they were taken."""
    path, *others = options.data
    if others:
        raise ArgumentError("--data is given twice.", "Put all inputs in one table, or use fdec.Samples in Python.")
    table, given = read_data(path, options), dict(Inputs.checked(dict(options.params)))
    if len(dict(options.columns)) < len(options.columns):
        raise ArgumentError("--column is given twice for one name.", "Keep one of them.")
    variable, inputs = _columns(text, given, table, matching.named_columns(dict(options.columns), table))
    samples, notes, between = {}, [], options.between
    with table_options_as_flags():
        for name, column in inputs.items():
            samples[name] = samples_of(table, variable, column, between)
            notes.append(
                f"{name} is sampled from column {table.names[column]!r} against {table.names[variable]!r}: "
                f"{len(samples[name].times):,} values, with --between {between}."
            )
            notes += _left_out(table, variable, column, options.skip_gaps)
    return samples, [*notes, *(f"In {table.source}: {in_flags(note)}" for note in table.notes)]


def _columns(text: str, given: Mapping[str, Any], table: Table, named: dict[str, int]) -> tuple[int, dict[str, int]]:
    """The variable's column, and that of each input.

    A name is an input if --column gives it one, or if it is undefined and matches a header. Failing that, a table
    of two columns serves a text with one undefined function.
    """
    needed = matching.sampled_inputs(text, given, None, table, named)
    inputs = matching.input_columns(needed, table, named)
    is_pair = not needed and len(table.names) == 2
    if is_pair and len(named) < 2:
        times = (index for index, header in enumerate(table.names) if header.casefold() in ("t", "time"))
        spare = 1 - next(iter(named.values()), next(times, 0))
        needed = matching.sampled_inputs(text, given, None, table, dict.fromkeys(_called(text, given), spare))
        inputs = dict.fromkeys(needed, spare) if len(needed) == 1 else {}
    model = matching.read_with(text, given, None, inputs)
    variable = model.variable.name
    inputs |= {name: column for name, column in named.items() if name != variable}
    _check_names(model, inputs, given, table)
    matching.read_with(text, given, None, inputs)  # refuses a name that the text does not use
    return _variable_column(variable, table, named | inputs), inputs


def _variable_column(variable: str, table: Table, taken: dict[str, int]) -> int:
    """That which is named for it, or has its header or for t the header Time, or else the spare one of two."""
    for header in (variable, "time") if variable == "t" else (variable,):
        if found := matching.input_columns([header], table, taken):
            return found[header]
    if len(table.names) != 2 or len(set(taken.values())) != 1:
        raise _no_column(f"the variable {variable}", variable, table)
    return 1 - next(iter(taken.values()))


def _called(text: str, given: Mapping[str, Any]) -> set[str]:
    """The names that are written with an argument wherever they stand."""
    claims = outline_of(parse(text, given), given).claims
    uses = list(names_in(side for claim in claims for side in (claim.left, claim.right)))
    return {name.text for name, _, _ in uses} - {name.text for name, _, after in uses if bracket_of(after) is None}


def _check_names(model: Model, inputs: Mapping[str, int], given: Mapping[str, Any], table: Table) -> None:
    if not inputs:
        raise _no_column("an input of this problem", "f", table)
    for name in inputs:
        if name in given:
            raise ArgumentError(f"{name} has a value from --set, and a column too.", "Keep one of them.")
        if name in (unknown.name for unknown in model.unknowns):
            raise ArgumentError(
                f"--column gives a column for {name}, which is an unknown.", "To match measurements, use fdec fit."
            )


def _no_column(what: str, name: str, table: Table) -> ArgumentError:
    return ArgumentError(
        f"No column of {table.source} is known to hold {what}. It has {', '.join(map(repr, table.names)):.600}.",
        f"Name one by its header, or by its index from 0, as in --column {name}=0.",
    )


def _left_out(table: Table, variable: int, column: int, may_skip_gaps: bool) -> list[str]:
    """A note on the rows with an empty cell. Those between two samples are a gap, which the user has to allow."""
    is_empty, header = empty_rows(table, variable, column), table.names[column]
    empty, full = np.flatnonzero(is_empty), np.flatnonzero(~is_empty)
    gaps = empty[(full[0] < empty) & (empty < full[-1])]
    if len(gaps) and not may_skip_gaps:
        more = f", and so have {len(gaps) - 1} more" if len(gaps) > 1 else ""
        raise ArgumentError(
            f"The input {header!r} has a gap: {table.where(gaps[0])} has an empty cell{more}.",
            "Fill it in, or give --skip-gaps to interpolate across it.",
        )
    if len(empty) > 1:
        return [f"Left out of {header!r}: {len(empty)} rows with an empty cell, from {table.where(empty[0])}."]
    return [f"Left out of {header!r}: {table.where(int(row))}, which has an empty cell." for row in empty]
