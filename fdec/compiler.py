"""The compiler's four stages, in order."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fdec.codegen.module import argument_names, generate
from fdec.codegen.plan import Plan, plan
from fdec.errors import UnsupportedError
from fdec.module import Module
from fdec.symbolic.form import normal_form
from fdec.symbolic.reading import read
from fdec.syntax import parse


@np.errstate(all="ignore")  # values that are not finite are refused by name
def translate(text: str, params: Mapping[str, Any], guess: Any) -> tuple[Plan, Module]:
    try:
        tree = parse(text)
        form = normal_form(read(tree, params, guess), params)
        planned = plan(form)
        source = generate(planned)
    except RecursionError:
        raise UnsupportedError(
            "The problem is nested past the limit of what can be compiled.", "Simplify it."
        ) from None
    arguments = {symbol.name: name for symbol, name in argument_names(form.model).items()}
    functions = frozenset(symbol.name for symbol in form.model.supplied)
    return planned, Module(source, arguments, functions, frozenset(params))
