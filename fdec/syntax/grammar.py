"""The Lark parser for grammar/fdec.lark, built on first use."""

import re
from functools import cache
from importlib import resources
from pathlib import Path

from lark import Lark

from fdec.syntax.builder import TreeBuilder

GRAMMAR_FILE = "fdec.lark"


def grammar_text() -> str:
    """Installed, the grammar is the package fdec.grammar. In a checkout it lies beside fdec/."""
    package = Path(__file__).resolve().parent.parent
    for folder in (package / "grammar", package.parent / "grammar"):
        if (folder / GRAMMAR_FILE).is_file():
            return (folder / GRAMMAR_FILE).read_text(encoding="utf-8")
    return resources.files("fdec.grammar").joinpath(GRAMMAR_FILE).read_text(encoding="utf-8")


@cache
def lalr_parser() -> Lark:
    return Lark(grammar_text(), parser="lalr", lexer="basic", transformer=TreeBuilder())


def terminal_pattern(name: str) -> str:
    return lalr_parser().get_terminal(name).pattern.to_regexp()


@cache
def terminal_of(mark: str) -> str | None:
    """The grammar's name for a punctuation mark, if it has one."""
    return next((str(t.name) for t in lalr_parser().terminals if t.name != "NAME" and _matches(t.name, mark)), None)


def _matches(terminal: str, mark: str) -> bool:
    return re.fullmatch(terminal_pattern(terminal), mark) is not None
