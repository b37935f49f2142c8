"""Which format a generated module states: the oldest whose runtime offers all that the module uses.

The module is scanned for its imports and calls. To parse it would add a tenth to the time of a small compile.
"""

import math
import re
from collections.abc import Iterable, Mapping

from fdec.runtime.generated import FORMAT

_FUNCTIONS = """
    acos acosh airyai airyaiprime airybi airybiprime asin asinh atan atanh besseli besselj besselk bessely conj cos cosh
    erf erfc erfcx exp expm1 gamma log log1p maximum minimum mittag_leffler pi polygamma sign sin sinh sqrt step tan
    tanh
"""

# Each name of format 1, below fdec.runtime, with its arguments in order. None stands for any number of positional
# ones. This records a release, so nothing is ever added to it.
FORMAT_1: dict[str, str | None] = {
    **dict.fromkeys(f"functions.{name}" for name in _FUNCTIONS.split()),
    "banded": "",
    "banded.C": "order",
    "banded.Condition": "terms free value",
    "banded.D": "order",
    "banded.E": "order",
    "banded.M": "function power roots",
    "banded.Q": "order",
    "banded.Start": "known free rest",
    "banded.System": "operator forcing start conditions",
    "generated.Check": "text terms cause place",
    "generated.Data": "functions kinks denominators leading landmarks centres opaque",
    "generated.Domain": "variable left right side",
    "generated.Job": "domain unknowns banded panels data kind notes params checks",
    "generated.assembler": "format",
    "generated.leading_power": "name function domain",
    "generated.main": "solve",
    "generated.nonnegative": "base",
    "generated.number": "name value",
    "generated.positive": None,
    "generated.require": "holds condition",
    "generated.supplied": "name function domain power",
    "generated.vanishes": None,
    "panels": "",
    "panels.Conditions": "count points residuals jacobian",
    "panels.Integral": "order source start free",
    "panels.System": (
        "densities integrals residuals jacobian pattern unknowns linear powers logarithmic rough differencing "
        "radicands triggers starts conditions guess"
    ),
}
_KINDS_OF_FORMAT_1 = ("kind='rl'", "kind='caputo'")
_Call = tuple[list[str] | None, float]  # the keywords that it takes, and the most commas between its arguments
_CALLS: dict[str, _Call] = {
    name: ([], math.inf) if arguments is None else (arguments.split(), len(arguments.split()) - 1)
    for name, arguments in FORMAT_1.items()
}
_ANY_ARGUMENTS: _Call = (None, math.inf)

_IMPORT = re.compile(r"\nfrom (\S+) import (.+)")
# Each match passes over all that does not matter, and takes the token after it. No group is repeated with `*+`, which
# Python before 3.11.5 matches wrongly.
_TOKEN = re.compile(
    r"""
    (?>(?: [^][(){},\w'"\#]++                                   # white space and arithmetic
      | \#[^\n]*+ | '(?:[^'\\]++|\\.)*' | "{3}.*?"{3} | "(?:[^"\\]++|\\.)*"
      | \[[^][(){}=.'"\#]*+\] | \([^][(){}=.'"\#]*+\)         # a list or a tuple of plain names and whole numbers
      | lambda\b[^:]*+                                          # the commas of its parameters part no arguments
      | \w++(?!\(|=(?!=)|\.\w)                                  # a name that is no call, keyword or package
    )*)
    ( [][(){}] | ,(?:(?:\s++|\#[^\n]*+)*[])}])?                 # a comma before a closing bracket goes with it
      | \w++(?: \( | =(?:'\w+')? | [\w.]++\(? )                 # a keyword keeps a word in quotes after it
      | \Z )
    """,
    re.VERBOSE | re.DOTALL,
)


def format_of(source: str) -> int:
    """1 if the module uses only names, keywords and kinds of derivative of format 1, and else the present format."""
    imported = {
        name: f"{module}.{name}".removeprefix("fdec.runtime.")
        for module, names in _IMPORT.findall("\n" + source)
        for name in names.split(", ")
    }
    is_old = FORMAT_1.keys() >= set(imported.values()) and _calls_fit(filter(None, _TOKEN.findall(source)), imported)
    return 1 if is_old else FORMAT


def _calls_fit(tokens: Iterable[str], imported: Mapping[str, str]) -> bool:
    """Whether format 1 has each name that is taken from an imported one, and takes all that is passed to it."""
    # Of the innermost bracket: the keywords that it takes, if it calls the runtime, and how many more commas.
    keywords, room = _ANY_ARGUMENTS
    enclosing: list[_Call] = []
    for token in tokens:
        last = token[-1]
        if token == ",":
            room -= 1
        elif last in ")]}":
            if room < 0:
                return False
            keywords, room = enclosing.pop()
        elif last in "='":
            if keywords is not None and not _is_among(token, keywords):
                return False
        else:
            first, dot, rest = token.removesuffix("(").partition(".")
            name = imported[first] + dot + rest if first in imported else None
            if name is not None and name not in FORMAT_1:
                return False
            if last in "([{":
                enclosing.append((keywords, room))
                keywords, room = _ANY_ARGUMENTS if name is None else _CALLS[name]
    return True


def _is_among(token: str, keywords: list[str]) -> bool:
    keyword = token.partition("=")[0]
    return keyword in keywords and (keyword != "kind" or token in _KINDS_OF_FORMAT_1)
