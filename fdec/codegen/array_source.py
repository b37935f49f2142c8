"""Prints the plan of a problem with arrays. It reads as that of scalars does, with @ where a matrix acts."""

from collections.abc import Sequence

import sympy as sp

from fdec.codegen.comments import Labels, commented
from fdec.codegen.data_source import data_arguments
from fdec.codegen.panel_source import LEGEND, PanelWriter
from fdec.codegen.printer import ATOM, POWER, PRODUCT, Notation, Printer
from fdec.codegen.section import Section, Writing, indented, sequence
from fdec.model.arrays import Arrays, Chain, FromMesh, Listed
from fdec.model.nodes import ArrayNode, Mapped
from fdec.planning.arrays import ArrayPlan
from fdec.planning.plan import Plan

VECTOR_LEGEND = (
    "Each row is an array by (component, node), and a vector is a column. @ is the matrix product, and all else acts",
    "by element. An entry of the Jacobian lists factors: (W, s) is the matrix W times the diagonal matrix of s.",
)


class ArrayPrinter(Printer):
    """Prints in Python, arrays too."""

    def _function(self, node: sp.Expr) -> tuple[str, int]:
        if isinstance(node, Mapped):
            return f"{self(node.args[0], ATOM)} @ {self(node.args[1], POWER)}", PRODUCT
        if isinstance(node, Listed):
            return f"vectors.listed({self._nested(node)})", ATOM
        if isinstance(node, Chain):
            return f"({', '.join(map(self, node.args))}{',' if len(node.args) == 1 else ''})", ATOM
        if isinstance(node, FromMesh):
            arguments = f"({', '.join(map(self, node.args[1:]))})" if node.args[1:] else ""
            return f"mesh.{node.args[0]}{arguments}", ATOM
        if isinstance(node, ArrayNode):
            return node.code.format(*map(self, node.args)), ATOM
        return super()._function(node)

    def _nested(self, node: sp.Expr) -> str:
        return sequence(map(self._nested, node.args)) if isinstance(node, Listed) else self(node)


class ArrayNotation(Notation):
    """Prints in the language, arrays too."""

    def _function(self, node: sp.Expr) -> tuple[str, int]:
        if isinstance(node, Mapped):
            return f"{self(node.args[0], ATOM)} {self(node.args[1], POWER)}", PRODUCT
        if isinstance(node, Listed):
            return sequence(map(self, node.args)), ATOM
        return super()._function(node)


def for_arrays(writing: Writing) -> Writing:
    """The same, with printers that know arrays."""
    scalar, words = writing.python, writing.labels.notation
    python = ArrayPrinter(scalar.names, scalar.unknowns, scalar.numerals)
    python.used = scalar.used
    notation = ArrayNotation(words.names, words.unknowns, words.numerals)
    return Writing(writing.plan, python, Labels(writing.plan.form.model, notation))


def vector_section(plan: ArrayPlan, writing: Writing) -> Section:
    """The lines that take up the arrays, and the function that builds the system."""
    model, python = writing.plan.form.model, writing.python
    arrays = model.arrays
    assert arrays is not None
    scalars = [index for index, unknown in enumerate(model.unknowns) if unknown not in arrays.sizes]
    writer = ArrayWriter(plan, writing)
    body = writer.system([f"scalars={scalars},"] if scalars else [])
    alike = [f"vectors.require_alike({python(each.expression)}, {each.relation!r})" for each in plan.alike]
    lines = [*_inputs(arrays, python), *alike, "", "def panel_system():", *indented(body)]
    return writer.section(lines, (), "vectors")


def array_data(plan: Plan, scalar: Printer) -> list[str]:
    """The lines that make the data. Functions that are vectors are taken apart at run time."""
    python = ArrayPrinter(scalar.names, scalar.unknowns, scalar.numerals)
    python.used, features, arrays = scalar.used, plan.features, plan.form.model.arrays
    assert arrays is not None
    lines = ["data = Data(", *(f"    {argument}," for argument in data_arguments(features, python)), ")"]
    if any(each.has(ArrayNode, *arrays.typical) for each in features.functions):
        lines.append("data = vectors.by_component(data, domain)")
    return lines


def _inputs(arrays: Arrays, python: Printer) -> list[str]:
    """The lines that check each array, and then their sizes."""
    lines = []
    for each in arrays.inputs:
        name = python(each.symbol)
        given = f"vectors.{each.kind}({each.symbol.name!a}, {name})"
        default = "" if each.default is None else f"{python(arrays.revealed(each.default))} if {name} is None else "
        lines.append(f"{name} = {default}{given}")
    pairs = [each for each in arrays.agreements if not (each[0].is_Integer and each[1].is_Integer)]
    tests = [f"{python(first)} {relation} {python(second)}" for first, second, relation in pairs]
    tests += [f"not {python(symbol)}.any()" for symbol in arrays.zeros]
    python.used |= {"require"} if tests else set()
    return [*lines, *(f"require({test}, {test!a})" for test in dict.fromkeys(tests))]


class ArrayWriter(PanelWriter):
    """Prints the functions of a `vectors.System`."""

    plan: ArrayPlan

    def system(self, options: list[str]) -> list[str]:
        """The body of a function that returns the system, with these further arguments."""
        functions = [*self.residuals(), "", *self.jacobian(), ""]
        functions += [*self.kernels.definitions(), *(self.delays.histories() if self.delays else ())]
        constants = [f"{symbol} = {self.python(value)}" for value, symbol in self.constants.symbols.items()]
        pattern = commented(f"pattern={[chain[:2] for chain in self.plan.chains]},", "(residual, row) of each entry")
        arguments = [pattern if line.startswith("pattern=") else line for line in self.arguments()]
        arguments += [f"sizes={sequence(map(self.python, self.plan.sizes))},", *options]
        arguments += ["constant=True,"] if self.plan.is_constant else []
        return [*self.key(), *constants, "", *functions, "return vectors.System(", *indented(arguments), ")"]

    def section(self, lines: list[str], legend: Sequence[str], imported: str) -> Section:
        """The section with these lines, and with what its kernels and delays need."""
        legend = (*LEGEND, *VECTOR_LEGEND, *legend, *self.kernels.legend)
        section = Section(
            "panel_system", lines, legend, [f"from fdec.runtime import {imported}", *self.kernels.imports]
        )
        return self.delays.completed(section) if self.delays else section

    def residuals(self) -> list[str]:
        labels = [label if label.isascii() else "a statement of TEXT" for label in self.plan.labels]
        return self._function("residuals", self.plan.residuals, labels)

    def jacobian(self) -> list[str]:
        rows = list(self.rows)
        labels = [f"residual {equation} by {self.names[rows[row]]}" for equation, row, _ in self.plan.chains]
        return self._function("jacobian", [chain for _, _, chain in self.plan.chains], labels)
