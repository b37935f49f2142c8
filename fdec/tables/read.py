"""The ways to a Table: from a file, and from data in memory."""

import datetime
import os
import re
from collections.abc import Iterable
from numbers import Number
from typing import Any

import numpy as np

from fdec.errors import ArgumentError, ParseError
from fdec.tables import files
from fdec.tables.columns import Spellings, read_columns
from fdec.tables.dates import CLOCK_FORMS, DATE_ORDERS
from fdec.tables.layout import Layout, Sheet, find_layout
from fdec.tables.rows import SPACES, find_separator, sample_of, split_lines
from fdec.tables.table import Column, Table

MISSING = frozenset(
    {"", "nan", "-nan", "na", "n/a", "n.a.", "null", "none", "-", "--", "---", "–", "—", "?", "."}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?"}
)


def read_table(
    path: str | os.PathLike[str],
    *,
    separator: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    clock: str | None = None,
    header: int | bool | None = None,
    lines: tuple[int, int] | None = None,
    missing: Iterable[str] = (),
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Reads a table from a text file or an .xlsx workbook. Options are needed only where a message asks for one.

    Args:
        path: The file.
        separator: The character between cells. " " stands for any run of white space.
        decimal: The decimal mark, "." or ",".
        dates: The order in a date like 03/04/20: "dmy", "mdy" or "ymd".
        clock: What a time like 12:30 means: "h:m" or "m:s".
        header: The line of the header, counted from 1, or False if there is none.
        lines: The first and last lines in which to look for data.
        missing: Further cells that count as empty, such as "OVER" or "-999".
        encoding: The encoding of a text file, by Python's name for it.
        sheet: The name of a workbook's sheet, or its index from 0.

    Returns:
        A `Table`. Its `notes` name every line that was left out.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "run.csv")
        ...     _ = path.write_text("Time;Strain\\n0;0,25\\n1;0,5\\n2;0,75\\n")
        ...     table = fdec.read_table(path)
        >>> table["Strain"].tolist()
        [0.25, 0.5, 0.75]
    """
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError(f"A table is read from a path, not from a {type(path).__name__}.", "Give the file's path.")
    _check_options(separator, Spellings(decimal, dates, clock), header, lines, encoding)
    extra = [missing] if isinstance(missing, str | Number) else missing
    empty = MISSING | {str(cell).strip().lower() for cell in extra}
    notes: list[str] = []
    data = files.read_bytes(path)
    if data.startswith(files.ZIP_MARK):
        rows = files.worksheet_cells(data, sheet, notes)
        width = max(map(len, sample_of(rows)), default=0)
        rows = [row + ("",) * (width - len(row)) for row in rows]
        cells = Sheet(rows, [" ".join(row) for row in rows], None, empty)
    else:
        text = files.text_lines(data, encoding, notes)
        found = separator or find_separator(text[lines[0] - 1 : lines[1]] or text if lines else text, decimal)
        cells = Sheet(split_lines(text, found), text, found, empty)
    span = range(len(cells.rows))
    layout = find_layout(cells, header, span[lines[0] - 1 : lines[1]] if lines else span, notes)
    if separator is None and decimal is None and header is None:
        _check_for_cut_numbers(cells, layout, notes)
    columns = read_columns(cells, layout, Spellings(decimal, dates, clock), notes)
    return Table(columns, os.path.basename(path), np.array(layout.body) + 1, tuple(notes))


def _check_options(separator: Any, spellings: Spellings, header: Any, lines: Any, encoding: Any) -> None:
    def is_line(value: Any) -> bool:
        return isinstance(value, int | np.integer) and not isinstance(value, bool) and int(value) >= 1

    is_character = isinstance(separator, str) and len(separator) == 1 and separator not in '"\r\n'
    is_span = isinstance(lines, tuple | list) and len(lines) == 2 and all(map(is_line, lines)) and lines[0] <= lines[1]
    for name, value, is_valid, wanted in (
        ("separator", separator, is_character, "one character"),
        ("decimal", spellings.decimal, spellings.decimal in (".", ","), '"." or ","'),
        ("dates", spellings.dates, spellings.dates in DATE_ORDERS, f"one of {DATE_ORDERS}"),
        ("clock", spellings.clock, spellings.clock in CLOCK_FORMS, f"one of {CLOCK_FORMS}"),
        ("header", header, header is False or is_line(header), "its line, counted from 1, or False"),
        ("lines", lines, is_span, "(first, last), counted from 1"),
        ("encoding", encoding, isinstance(encoding, str), 'a name such as "cp1251"'),
    ):
        if value is not None and not is_valid:
            raise ArgumentError(f"{name}={value!r:.60} is not valid.", f"Give {wanted}.")


def _check_for_cut_numbers(sheet: Sheet, layout: Layout, notes: list[str]) -> None:
    """With no header to count the columns, the separator may have cut through numbers such as 1,5 or 1 000."""
    if layout.header:
        return
    if sheet.separator == SPACES:
        _check_for_spaced_thousands(sheet, layout)
    elif sheet.separator == ",":
        _check_for_commas_in_numbers(sheet, layout, notes)


def _check_for_spaced_thousands(sheet: Sheet, layout: Layout) -> None:
    for row in sample_of(layout.body):
        if re.search(r"(?<!\S)-?[1-9]\d{0,2} 0\d\d(?!\d)", sheet.lines[row]):
            raise ParseError(
                f"On line {row + 1}, {sheet.quoted(row)}, a space may part two numbers, or group thousands.",
                'Give separator=" " if it parts them. If not, give another, and put that between the columns.',
            )


def _check_for_commas_in_numbers(sheet: Sheet, layout: Layout, notes: list[str]) -> None:
    first, lines = layout.body[0], [sheet.lines[row].strip() for row in sample_of(layout.body)]
    if not all(re.fullmatch(r"-?\d+(, ?-?\d+)*", line) for line in lines) or not re.search(r",\d", lines[0]):
        return
    if layout.width > 2:
        cause = f"On line {first + 1}, {sheet.quoted(first)}, some commas may lie within numbers."
        if all(", " in line for line in lines):
            raise ParseError(cause, 'Give separator="," if none does. Otherwise put semicolons between the columns.')
        notes.append(f"{cause} All are read as separators.")
    elif all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines):
        cause = f"Line {first + 1}, {sheet.quoted(first)}, may be two numbers, or one with a decimal comma."
        # Two columns are believed only if they look like a record: the first rises, and no number begins with a zero.
        steps = np.diff([float(line.partition(",")[0]) for line in lines])
        is_record = (steps > 0).all() and all(re.search(r",(0$|[1-9])", line) for line in lines)
        if not is_record or (first and any(sheet.rows[first - 1])):
            raise ParseError(cause, 'Give separator="," for two columns, or decimal="," for one.')
        notes.append(f'{cause} It is read as two; give decimal="," for one.')


def as_table(data: Any) -> Table:
    """A Table from a path, a Table, a mapping of names to arrays, or a pandas frame.

    Dates become days from the first, and durations seconds. A frame's index is its first column, if it has a name or
    holds anything but whole numbers.

    Example:
        as_table({"t": [0, 1, 2], "y": [1.0, 0.4, 0.1]})["y"]
    """
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        return read_table(data)
    if not callable(getattr(data, "items", None)):
        raise ArgumentError(
            f"A {type(data).__name__} is not a table.",
            'Give a path, a table, a pandas frame, or named arrays as in {"t": t, "y": y}.',
        )
    items = list(data.items())
    if hasattr(data, "columns") and hasattr(data, "index") and (data.index.name or data.index.dtype.kind not in "iu"):
        items.insert(0, (data.index.name or "index", data.index))
    notes: list[str] = []
    columns = tuple(_column_of(str(name), values, notes) for name, values in items)
    lengths = {column.name: len(column.values) for column in columns}
    if len(set(lengths.values())) != 1 or 0 in lengths.values():
        raise ArgumentError(f"The columns have the lengths {lengths}.", "Give columns of one length, and not empty.")
    return Table(columns, notes=tuple(notes))


def _column_of(name: str, given: Any, notes: list[str]) -> Column:
    if hasattr(given, "isna") and given.dtype.kind not in "Mm":  # pandas has empty cells of its own
        given = np.where(given.isna(), None, given.to_numpy(object))
    try:
        values = np.asarray(given)
    except ValueError:  # ragged
        values = np.empty(())
    if values.ndim != 1:
        raise ArgumentError(f"Column {name!r} is not a one-dimensional array.", "Give one value for each row.")
    if np.ma.is_masked(given):
        values = np.where(given.mask, None, values.astype(object))  # type: ignore[call-overload]
    if values.dtype == object:
        values = _typed(values)
    if values.dtype.kind == "M" and len(values):
        first = values[np.argmax(~np.isnat(values))]
        notes.append(f"Column {name!r} is in days from {first}.")
        moments = values.astype(np.promote_types(values.dtype, "datetime64[D]"))
        return Column(name, (moments - first) / np.timedelta64(1, "D"), "d")
    if values.dtype.kind == "m":
        return Column(name, values / np.timedelta64(1, "s"), "s")
    if values.dtype.kind in "biufc":
        return Column(name, values.astype(complex if values.dtype.kind == "c" else float))
    return Column(name, np.array(["" if value is None else str(value) for value in values], object))


def _typed(values: np.ndarray) -> np.ndarray:
    """Python objects as an array of numbers, dates or durations, if all but None are of one such kind."""
    filled = [value for value in values if value is not None]
    if all(isinstance(value, Number | np.bool_) for value in filled):
        kind = complex if any(isinstance(value, complex) for value in filled) else float
        return np.array([np.nan if value is None else value for value in values], kind)
    if all(isinstance(value, datetime.date) for value in filled):
        return np.array(list(map(_in_utc, values)), "datetime64[us]")
    if all(isinstance(value, datetime.timedelta) for value in filled):
        return values.astype("timedelta64[us]")
    return values


def _in_utc(moment: Any) -> Any:
    """A moment as numpy takes it: without a zone, and None for pandas' empty one, which is unequal to itself."""
    if moment != moment:
        return None
    return moment.astimezone(datetime.UTC).replace(tzinfo=None) if getattr(moment, "tzinfo", None) else moment
