"""From a data file to a table, with the options of `read_table` as flags."""

import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

import fdec
from fdec.errors import FdecError

TABLE_OPTIONS = ("separator", "decimal", "dates", "clock", "header", "lines", "missing", "encoding", "sheet")
_AS_FLAGS = (
    (r"\bheader=False", "--header none"),
    (r"\blines=\(first, last\)", "--lines FIRST LAST"),
    (r"(?:read_table )?\bmissing=\[(.*)\]", r"--missing \1"),
    (rf'\b({"|".join(TABLE_OPTIONS)})=(?=")', r"--\1 "),
    (rf"\b({'|'.join(TABLE_OPTIONS)})=(?=[ .,])", r"--\1"),
)


def read_data(path: str, options: Namespace) -> "fdec.Table":
    """The table in a file, read with those options of `read_table` that were given."""
    given = {name: getattr(options, name) for name in TABLE_OPTIONS}
    with table_options_as_flags():
        return fdec.read_table(path, **{name: value for name, value in given.items() if value is not None})


def in_flags(advice: str) -> str:
    """Advice on the options of `read_table`, as they are typed on the command line."""
    for in_python, flag in _AS_FLAGS:
        advice = re.sub(in_python, flag, advice)
    return advice


@contextmanager
def table_options_as_flags() -> Iterator[None]:
    """Within it, the remedy of any refusal is put `in_flags`."""
    try:
        yield
    except FdecError as refusal:
        refusal.remedy = in_flags(refusal.remedy)
        raise
