"""From the PROBLEM argument to a compiled problem."""

import os
import re
import sys
from collections.abc import Mapping

import fdec
from fdec.errors import ArgumentError
from fdec.syntax.files import MAX_BYTES, decode

LONGEST_PATH = 4096
FILE_NAME = re.compile(r"[^\n;#]*\.(?i:fde)|[\w./\\~:-]+|[^\n=]*\.[A-Za-z]\w{1,3}")


def read_problem(argument: str, params: Mapping[str, complex]) -> "fdec.Problem":
    """`argument` is a file, equation text, or - for standard input."""
    if argument == "-":
        if sys.stdin is None:
            raise ArgumentError("Standard input is closed.", "Pipe the problem in, or name a file.")
        data = sys.stdin.buffer.read(MAX_BYTES + 1) if hasattr(sys.stdin, "buffer") else sys.stdin.read().encode()
        return fdec.compile(decode(data), params)
    if os.path.exists(argument):
        return fdec.load(argument, params)
    if len(argument) <= LONGEST_PATH and FILE_NAME.fullmatch(argument):
        raise ArgumentError(f"There is no file {argument!r}.", "Check the path, or give an equation in quotes.")
    return fdec.compile(argument, params)
