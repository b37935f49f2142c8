"""Prints the dense method's plan: a line for each row, and then the equations and conditions between them."""

from collections.abc import Iterable, Sequence

import sympy as sp

from fdec.codegen.comments import comment, commented
from fdec.codegen.printer import local_names
from fdec.codegen.section import Section, Writing, indented, sequence
from fdec.model.nodes import StandIn, T
from fdec.model.operators import GeneralIntegral, Operator, S
from fdec.planning.dense.kernels import GAP, may_hide_peaks, seams_of
from fdec.planning.dense.plan import DensePlan, Labelled
from fdec.planning.dense.table import DenseRow, rows_in

LEGEND = (
    "The dense method solves for each Density, a function, and each Constant. Every other row is made from rows above",
    "it. Formula(f, rows, slopes) is f(t, *rows), with its derivative by each. Integral(a, row, side) is I^a, where",
    '"left" is the start. Fredholm(k, row) integrates the row at s against k(t, s, gap), where gap is t - s.',
    "A `steady` formula does not hold t. Each equation and condition is to vanish; its comment is its statement.",
)
OTHER_ROWS = {
    "Urysohn": "Urysohn(k, f, slopes, rows at s, rows at t) integrates k times f, a function of those rows too.",
    "Slope": "Slope(row) is its derivative by t.",
    "Value": "Value(row, t) is its value there.",
    "inverse_laplacian": "inverse_laplacian(a, row) is the u for which (-Delta)^(a/2) u is the row.",
    "inverse_mixture": "inverse_mixture(a, row, l, r) is the u for which l D_left^a u + r D_right^a u is the row.",
}
_STEMS = {"Density": "v", "Constant": "c", "Value": "value", "Slope": "slope", "Formula": "term"}


def dense_section(plan: DensePlan, writing: Writing) -> Section:
    """The function that builds the dense method's system."""
    writer = _Writer(plan, writing)
    body = [*writer.rows(), "return dense.System(", *indented(writer.arguments()), ")"]
    legend = [*LEGEND, *(line for kind, line in OTHER_ROWS.items() if any(row.kind == kind for row in plan.rows))]
    return Section("dense_system", ["def dense_system():", *indented(body)], tuple(legend))


def row_names(plan: DensePlan, unknowns: Sequence[sp.Symbol]) -> dict[sp.Symbol, str]:
    """The name to wish for each row. The user's own unknowns have the first pick."""
    wishes = {row: unknown.name for row, unknown in zip(plan.unknowns, unknowns, strict=True)}
    for row in plan.rows:
        wishes.setdefault(row.symbol, _short_name(row.meaning) or _STEMS.get(row.kind, "integral"))
    return wishes


def _short_name(meaning: sp.Expr | None) -> str | None:
    """du for u', and d2u for u''."""
    if isinstance(meaning, Operator) and meaning.is_ordinary and meaning.operand.is_Symbol:
        return f"d{'' if meaning.order == 1 else meaning.order}{meaning.operand}"
    return None


class _Writer:
    def __init__(self, plan: DensePlan, writing: Writing) -> None:
        self.plan, self.labels, self.model = plan, writing.labels, writing.plan.form.model
        wishes = row_names(plan, self.model.unknowns) | {S: "s", GAP: "gap"}
        if self.model.eigenvalue is not None:
            wishes = {self.model.eigenvalue: self.model.eigenvalue.name, **wishes}
        self.names = local_names(wishes, taken=[*writing.python.names.values(), "dense"])
        self.python = writing.python.with_names(self.names, varying=[row.symbol for row in plan.rows])
        self.where = f"t, {self.names[S]}, {self.names[GAP]}"

    def rows(self) -> list[str]:
        eigenvalue = self.model.eigenvalue
        lines = [] if eigenvalue is None else [f"{self.names[eigenvalue]} = dense.Eigenvalue({eigenvalue.name!a})"]
        for row in self.plan.rows:
            name, meaning = self.names[row.symbol], row.meaning
            line = f"{name} = {self._made(row)}"
            is_told = meaning is not None and not meaning.has(GeneralIntegral) and self.labels.notation(meaning) != name
            lines.append(commented(line, self.labels.notation(meaning)) if is_told else line)
        return lines

    def _made(self, row: DenseRow) -> str:
        if row.kind == "Formula":
            return self._formula(row.formulas[0], "".join(f", power={self.python(each)}" for each in row.numbers))
        numbers, sources = list(map(self.python, row.numbers)), [self.names[each] for each in row.sources]
        arguments = [*sources, *numbers] if row.kind == "Value" else [*numbers[:1], *sources, *numbers[1:]]
        if row.kind == "Urysohn":
            arguments = self._nonlinear_factor(row)
        if row.formulas:
            arguments.insert(0, f"lambda {self.where}: {self.python(row.formulas[0])}")
        if row.side and (row.kind, row.side) != ("Fredholm", "both"):
            arguments.append(f"side={row.side!a}")
        if row.formulas and (seams := seams_of(sp.Tuple(*row.formulas))):
            arguments.append(f"seams=lambda {self.where}: {sequence(map(self.python, seams))}")
        if row.kind == "Fredholm" and not row.formulas[0].has(T, S):
            arguments.append("gap_alone=True")
        if row.formulas and may_hide_peaks(row.formulas[0]):
            arguments.append("may_hide_peaks=True")
        return f"dense.{row.kind}({', '.join(arguments)})"

    def _nonlinear_factor(self, row: DenseRow) -> list[str]:
        stand_ins = [StandIn.numbered(index) for index in range(len(row.inputs))]
        wishes = [
            *(f"{self.names[each]}_s" for each in row.sources),
            *(f"{self.names[each]}_t" for each in row.present),
        ]
        names = local_names(dict(zip(stand_ins, wishes, strict=True)), taken=self.python.names.values())
        python, head = self.python.with_names(names), f"lambda {', '.join([self.where, *names.values()])}"
        slopes = sequence(map(python, self.plan.factor_slopes[row.symbol]))
        return [
            f"{head}: {python(row.formulas[1])}",
            f"{head}: {slopes}",
            *map(self._listed, (row.sources, row.present)),
        ]

    def _formula(self, expression: sp.Expr, keywords: str = "") -> str:
        rows = rows_in(expression)
        head = f"lambda {', '.join(['t', *(self.names[each] for each in rows)])}"
        if not rows:
            return f"dense.Formula({head}: {self.python(expression)})"
        keywords += "" if expression.has(T) else ", steady=True"
        slopes = sequence(map(self.python, self.plan.slopes[expression]))
        return f"dense.Formula({head}: {self.python(expression)}, {self._listed(rows)}, {head}: {slopes}{keywords})"

    def _listed(self, rows: Iterable[sp.Symbol]) -> str:
        return sequence(self.names[each] for each in rows)

    def _relations(self, name: str, relations: Sequence[Labelled]) -> list[str]:
        lines = []
        for expression, text in relations:
            lines += [
                comment(self.labels.statement(text) if text else "defines a row"),
                f"{self._formula(expression)},",
            ]
        return [f"{name}=[", *indented(lines), "],"] if lines else []

    def arguments(self) -> list[str]:
        """The arguments of dense.System, a line at a time."""
        plan, python = self.plan, self.python
        first_kind = [
            f"dense.FirstKind({python(each.density)}, {self._listed(each.integrals)}, "
            f"lambda t: {sequence(map(python, each.factors))})"
            for each in plan.first_kind
        ]
        guesses = ", ".join(f"{python(row)}: lambda t: {python(guess)}" for row, guess in plan.guess)
        derivatives = ", ".join(
            f"{python(unknown)}: {{{', '.join(f'{python(order)}: {python(row)}' for order, row in rows)}}}"
            for unknown, rows in zip(plan.unknowns, plan.derivatives, strict=True)
            if rows
        )
        optional = {
            "linear": "True" if plan.is_linear else "",
            "regular": sequence(f"({python(row)}, {end})" for row, end in plan.regular) if plan.regular else "",
            "first_kind": sequence(first_kind) if first_kind else "",
            "derivatives": f"{{{derivatives}}}" if derivatives else "",
            "guess": f"{{{guesses}}}" if guesses else "",
        }
        return [
            *self._relations("equations", plan.equations),
            *self._relations("conditions", plan.conditions),
            f"unknowns={self._listed(plan.unknowns)},",
            *(f"{name}={value}," for name, value in optional.items() if value),
        ]
