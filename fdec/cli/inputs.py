"""From the PROBLEM argument to a compiled problem."""

import os
import re
import sys
from argparse import Namespace

import fdec
from fdec.cli.table_options import TABLE_OPTIONS
from fdec.errors import ArgumentError
from fdec.syntax.files import MAX_BYTES, decode, read_file

LONGEST_PATH = 4096
FILE_NAME = re.compile(r"[^\n;#]*\.(?i:fde)|[\w./\\~:-]+|[^\n=]*\.[A-Za-z]\w{1,3}")


def read_problem(argument: str, options: Namespace) -> tuple["fdec.Problem", list[str]]:
    """The problem with the parameters of --set and the samples of --data, and notes on those samples."""
    text = read_text(argument)
    if options.data:
        from fdec.cli.data import sampled_params

        samples, notes = sampled_params(text, options)
        return fdec.compile(text, dict(options.params) | samples), notes
    is_given = {name: getattr(options, name) is not None for name in TABLE_OPTIONS}
    is_given |= {
        "column": bool(options.columns),
        "between": options.between != "linear",
        "skip-gaps": options.skip_gaps,
    }
    if stray := next((name for name in is_given if is_given[name]), None):
        raise ArgumentError(f"--{stray} has no data file to apply to.", "Add --data FILE.")
    return fdec.compile(text, dict(options.params)), []


def read_text(argument: str) -> str:
    """`argument` is a file, equation text, or - for standard input."""
    if argument == "-":
        if sys.stdin is None:
            raise ArgumentError("Standard input is closed.", "Pipe the problem in, or name a file.")
        data = sys.stdin.buffer.read(MAX_BYTES + 1) if hasattr(sys.stdin, "buffer") else sys.stdin.read().encode()
        return decode(data)
    if os.path.exists(argument):
        return read_file(argument)
    if len(argument) <= LONGEST_PATH and FILE_NAME.fullmatch(argument):
        raise ArgumentError(f"There is no file {argument!r}.", "Check the path, or give an equation in quotes.")
    return argument
