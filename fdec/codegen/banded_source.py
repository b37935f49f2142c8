"""Prints the banded method's plan, one line to a term."""

from collections.abc import Iterable

import sympy as sp

from fdec.codegen.comments import commented
from fdec.codegen.printer import PRODUCT, Printer
from fdec.codegen.section import Section, Writing, indented
from fdec.model.nodes import T
from fdec.model.operators import Operator
from fdec.model.terms import split_power
from fdec.planning.banded import BandedCondition, BandedPlan, Product
from fdec.symbolic.parts import Part
from fdec.symbolic.series import Term

_INTRODUCTION = (
    "The banded method solves `operator` applied to the unknown = `forcing` applied to 1. In `start`, (c, p) is c t^p,",
    "and what is left of the unknown is O(t^rest). A condition sums weight * (operator u)(t) over its `terms`.",
)
_LEGEND = {
    "C": "C(a) is the Caputo derivative of order a.",
    "D": "D(a) is the Riemann-Liouville derivative of order a; for a whole order, the ordinary one.",
    "E": "E(a) is the identity, converted to the basis of a derivative a orders higher, which all terms share.",
    "M": "M(f, power=p) multiplies by t^p f(t). Within f, root(p) is t^p.",
    "Q": "Q(a) is the Riemann-Liouville integral of order a.",
    "Fading": "banded.Fading(a, rate=k) integrates against z^(a - 1) exp(-k z) / gamma(a), where z = t - s.",
    "Cosine": "banded.Cosine(a, rate=k, frequency=w) integrates against z^(a - 1) exp(-k z) cos(w z) / gamma(a).",
    "Sine": "banded.Sine(a, rate=k, frequency=w) integrates against z^(a - 1) exp(-k z) sin(w z) / gamma(a).",
}


def banded_section(plan: BandedPlan, writing: Writing) -> Section:
    """The function that builds the banded method's system."""
    python, labels, form = writing.python, writing.labels, writing.plan.form
    writer = _Writer(python, labels.notation)
    free = ", ".join(writer.terms(column) for column in plan.free)
    lines = [
        *writer.block("operator", plan.operator),
        *(writer.block("forcing", plan.forcing) if plan.forcing else ["forcing=None,"]),
        *labels.at_start(form.start.conditions, form.model.conditions),
        f"start=banded.Start(known={writer.terms(plan.known)}, free=[{free}], rest={python(plan.rest)}),",
    ]
    if plan.conditions:
        conditions = (commented(f"{writer.condition(each)},", labels.statement(each.text)) for each in plan.conditions)
        lines += ["conditions=[", *indented(conditions), "],"]
    if plan.splits_kernels:
        lines.append("splits_kernels=True,")
    if plan.rate != 0:
        lines.append(f"rate={python(plan.rate)},  # the solution is exp(-rate t) times that of this system")
    letters = sorted(writer.letters)
    imported = [letter for letter in letters if len(letter) == 1]
    return Section(
        "banded_system",
        ["def banded_system():", *indented(["return banded.System(", *indented(lines), ")"])],
        [*_INTRODUCTION, *(_LEGEND[letter] for letter in letters)],
        [f"from fdec.runtime.banded import {', '.join(imported)}"] if imported else [],
    )


class _Writer:
    def __init__(self, python: Printer, notation: Printer) -> None:
        self.python, self.notation = python, notation
        self.letters: set[str] = set()

    def terms(self, terms: Iterable[Term]) -> str:
        return f"[{', '.join(f'({self.python(c)}, {self.python(p)})' for p, c in terms)}]"

    def block(self, name: str, products: tuple[Product, ...]) -> list[str]:
        lines = [
            commented(f"    {text}", self.notation(each.meaning))
            for text, each in zip(self.signed(products), products, strict=True)
        ]
        return [f"{name}=(", *lines, "),"]

    def condition(self, condition: BandedCondition) -> str:
        python = self.python
        points = ", ".join(
            f"({python(w)}, {python(t)}, {' '.join(self.signed(products))})" for w, t, products in condition.points
        )
        free = ", ".join(map(python, condition.free)) if any(w != 0 for w in condition.free) else ""
        return f"banded.Condition(terms=[{points}], free=[{free}], value={python(condition.value)})"

    def signed(self, products: tuple[Product, ...]) -> list[str]:
        texts: list[str] = []
        for product in products:
            is_negative = product.scalar.could_extract_minus_sign()
            scalar = -product.scalar if is_negative else product.scalar
            factors = [self.factor(factor) for factor in product.factors]
            if product.gap != 0 or not factors:
                factors.insert(0, self.call("E", self.python(product.gap)))
            plus, minus = ("+ ", "- ") if texts else ("", "-")
            sign = minus if is_negative else plus
            texts.append(sign + (f"{self.python(scalar, PRODUCT)} * " if scalar != 1 else "") + " @ ".join(factors))
        return texts

    def factor(self, factor: tuple[Part, ...] | Operator) -> str:
        if isinstance(factor, Operator):
            assert factor.banded_letter is not None  # or the planner would have declined
            named = zip(factor.parameter_names[1:], factor.parameters[1:], strict=True)
            keywords = (f"{name}={self.python(value)}" for name, value in named)
            return self.call(factor.banded_letter, self.python(factor.order), *keywords)
        parts = [self.part(part) for part in factor]
        return parts[0] if len(parts) == 1 else f"({' + '.join(parts)})"

    def part(self, part: Part) -> str:
        python = self.python
        options = [f"power={python(part.power)}"] if part.power != 0 else []
        if not part.function.has(T):
            scalar = f"{python(part.function, PRODUCT)} * " if part.function != 1 else ""
            return scalar + (self.call("M", "None", *options) if options else self.call("E", "0"))
        if not part.roots:
            return self.call("M", f"lambda t: {python(part.function)}", *options)
        roots = f"roots=[{', '.join(map(python, part.roots))}]"
        return self.call("M", f"lambda t, root: {python(_on_sheets(part.function))}", *options, roots)

    def call(self, letter: str, *arguments: str) -> str:
        """A single letter is imported. A longer name keeps its package's, since the panel method has it too."""
        self.letters.add(letter)
        return f"{'' if len(letter) == 1 else 'banded.'}{letter}({', '.join(arguments)})"


def _on_sheets(expression: sp.Expr) -> sp.Expr:
    """With each fractional power of t as a call to root()."""
    if not expression.args:
        return expression
    constant, power, function = split_power(expression)
    if not power.is_Integer:
        return constant * sp.Function("root")(power) * _on_sheets(function)
    return expression.func(*map(_on_sheets, expression.args))
