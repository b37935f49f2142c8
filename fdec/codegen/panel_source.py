"""Prints the panel method's plan: its rows, and its equations and Jacobian as vectorised functions."""

import textwrap
from collections.abc import Iterable, Sequence

import sympy as sp

from fdec.codegen.comments import comment, commented
from fdec.codegen.kernel_source import KernelWriter
from fdec.codegen.printer import Printer, local_names
from fdec.codegen.pulses import with_pulses_together
from fdec.codegen.section import Section, Writing, indented, sequence
from fdec.model.arrays import Chain
from fdec.model.delays import LOOKING_BACK
from fdec.model.nodes import TINY, Smooth, Supplied, T, free_constants
from fdec.model.operators import Operator
from fdec.model.terms import depends_on
from fdec.model.walks import nodes_in, nodes_of
from fdec.planning.panels.plan import PanelPlan
from fdec.planning.panels.records import IntegralRow

WIDTH = 100  # of a line that lists rows or entries
MOST_REPEATED_FACTORS = 3  # a shared product this short is written out again: it reads better, and costs little

LEGEND = (
    "The panel method solves for `densities`, each given by the power of t with which it starts. The other rows are",
    "integrals: Integral(a, source=j, start=[(c, p)]) is c t^p + I^a of row j, and each of its `free` terms (k, c, p)",
    "adds c t^p times the k-th free constant. Each residual is to vanish; its comment is the equation that it is from.",
)
OTHER_ROWS = {
    "VariableOrder": "VariableOrder(a, source=j, order_at=f) is at each t the integral I^f(t) of row j; a is f(0).",
    "DistributedOrder": "DistributedOrder(a, source=j, weight=[[a, b, f, g], ...]) sums w(c) I^c of row j over c. "
    "On the piece from a to b, w(c) is f(c - a), and also g(b - c).",
    "Cosine": "Cosine(a, source=j, rate=k, frequency=w) has the kernel z^(a - 1) exp(-k z) cos(w z) / gamma(a).",
    "Sine": "Sine(a, source=j, rate=k, frequency=w) has the kernel z^(a - 1) exp(-k z) sin(w z) / gamma(a).",
    "Fading": "Fading(a, source=j, rate=k) integrates row j against z^(a - 1) exp(-k z) / gamma(a), where z = t - s.",
}


def panel_section(plan: PanelPlan, writing: Writing) -> Section:
    """The function that builds the panel method's system."""
    writer = PanelWriter(plan, writing)
    functions = [*writer.residuals(), "", *writer.jacobian(), ""]
    if plan.conditions:
        functions += writer.condition_functions()
    if plan.kernels:
        functions += [*writer.kernels.definitions(), ""]
    if writer.delays:
        functions += [*writer.delays.histories(), ""]
    constants = [f"{symbol} = {writer.python(value)}" for value, symbol in writer.constants.symbols.items()]
    body = [*writer.key(), *constants, "", *functions, "return panels.System(", *indented(writer.arguments()), ")"]
    legend = [*LEGEND, *(line for kind, line in OTHER_ROWS.items() if any(row.kind == kind for row in plan.integrals))]
    lines = ["def panel_system():", *indented(body)]
    section = Section("panel_system", lines, (*legend, *writer.kernels.legend), writer.kernels.imports)
    return writer.delays.completed(section) if writer.delays else section


class PanelWriter:
    def __init__(self, plan: PanelPlan, writing: Writing) -> None:
        self.plan, self.form, self.labels = plan, writing.plan.form, writing.labels
        self.is_rough = writing.plan.features.is_rough or plan.is_implicit or any(k.is_rough for k in plan.kernels)
        self.is_rough |= bool(plan.state_delays)
        self.rows = plan.rows
        self.meanings = {row.symbol: row.meaning for row in plan.densities}
        self.meanings |= {row.symbol: row.meaning for row in plan.integrals}
        self.names = self._named(writing.python)
        self.argument = self.names.pop(None)
        self.python = writing.python.with_names(self.names, varying=self.rows.keys())
        # A measured slope is asked for at each call, since the solves that check the first one vary it.
        measured = {node.args[0] for each in plan.residuals for node in nodes_of(each, Smooth) if len(node.args) > 2}
        self.kernels = KernelWriter(plan.kernels, self.rows, self.names, self.python)
        self.constants = _Constants({T, *self.rows, *plan.arguments, *measured})
        self.delays = None
        if self.form.model.has_delays:
            from fdec.codegen.delay_source import DelayWriter  # few problems need it

            self.delays = DelayWriter(plan, self.python)

    def _named(self, python: Printer) -> dict[sp.Symbol | None, str]:
        """A name for each row and each argument of the conditions. Under None is one for the array of rows."""
        plan, rows = self.plan, list(self.rows)
        # The user's own unknowns have the first pick.
        wishes = {rows[row]: u.name for row, u in zip(plan.unknowns, self.form.model.unknowns, strict=True)}
        for symbol, meaning in self.meanings.items():
            wishes.setdefault(symbol, _name_for(meaning) or f"row{self.rows[symbol]}")
        count = len(plan.arguments) - len(plan.points)
        wishes |= {symbol: f"c{index + 1}" for index, symbol in enumerate(plan.arguments[:count])}
        for symbol, (row, t) in zip(plan.arguments[count:], plan.points, strict=True):
            wishes[symbol] = f"{wishes[rows[row]]}_at_{'start' if t == 0 else 'point'}"
        return local_names({**wishes, None: "values"}, taken=python.names.values())

    def key(self) -> list[str]:
        """Comments on what the rows stand for, where their names do not say it."""
        meanings = {self.names[symbol]: self.labels.notation(meaning) for symbol, meaning in self.meanings.items()}
        return [comment(f"{name} is {meaning}") for name, meaning in meanings.items() if name != meaning]

    def residuals(self) -> list[str]:
        equations = [self.labels.statement(equation.text) for equation in self.form.equations]
        labels = [*equations, *("defines a row" for _ in self.plan.residuals[len(equations) :])]
        return self._function("residuals", self.plan.residuals, labels)

    def jacobian(self) -> list[str]:
        rows = list(self.rows)
        labels = [f"residual {equation} by {self.names[rows[row]]}" for equation, row in self.plan.jacobian]
        return self._function("jacobian", list(self.plan.jacobian.values()), labels)

    def _function(self, name: str, expressions: Sequence[sp.Expr], labels: Sequence[str]) -> list[str]:
        """A function of t and the rows, which returns the expressions, each on a line with its label."""
        shared, expressions = _with_shared_parts(
            [self.constants.hoisted(with_pulses_together(each)) for each in expressions]
        )
        body = [
            *self._unpacked(self.rows),
            *(f"{symbol} = {self.python(value)}" for symbol, value in shared),
            *_returned(map(self.python, expressions), labels),
        ]
        return [f"def {name}(t, {self.argument}):", *indented(body)]

    def _unpacked(self, symbols: Iterable[sp.Symbol]) -> list[str]:
        names = [self.names[symbol] for symbol in symbols]
        listed = ", ".join(names)
        if len(listed) > WIDTH:
            return ["(", *indented(textwrap.wrap(listed + ",", WIDTH, break_long_words=False)), f") = {self.argument}"]
        return [f"{listed} = {self.argument}" if len(names) > 1 else f"({listed},) = {self.argument}"]

    def condition_functions(self) -> list[str]:
        """The conditions away from the start, and their derivatives by the free constants and the point values."""
        plan, python = self.plan, self.python
        labels = [self.labels.statement(condition.text) for condition in self.form.start.conditions]
        slopes = (sequence(map(python, each)) for each in plan.condition_slopes)
        lines = []
        for name, items in (("conditions", map(python, plan.conditions)), ("condition_slopes", slopes)):
            body = [*self._unpacked(plan.arguments), *_returned(items, labels)]
            lines += [f"def {name}({self.argument}):", *indented(body), ""]
        return lines

    def arguments(self) -> list[str]:
        """The arguments of panels.System, a line at a time."""
        plan, python = self.plan, self.python
        densities = (self._row(python(each.power.xreplace({TINY: sp.S.Zero})), each.symbol) for each in plan.densities)
        integrals = (self._row(self._integral(step), step.symbol) for step in plan.integrals)
        flags = {
            "linear": plan.is_linear,
            "logarithmic": plan.is_logarithmic,
            "rough": self.is_rough,
            "differencing": plan.is_differencing,
            "gentle": plan.is_gentle and bool(plan.triggers),
        }
        return [
            *("densities=[", *indented(densities), "],"),
            *self.labels.at_start(self.form.start.conditions, self.form.model.conditions),
            *("integrals=[", *indented(integrals), "],"),
            "residuals=residuals,",
            "jacobian=jacobian,",
            commented(f"pattern={list(plan.jacobian)},", "(residual, row) of each entry"),
            commented(
                f"unknowns={list(plan.unknowns)},", ", ".join(map(self.labels.notation, self.form.model.unknowns))
            ),
            *(f"{name}=True," for name, is_set in flags.items() if is_set),
            *self._hints(),
            *self.kernels.arguments(plan.residuals, self.delays.functionals() if self.delays else ()),
            *(self._conditions() if plan.conditions else []),
        ]

    def _integral(self, step: IntegralRow) -> str:
        special = self.kernels.row(step.symbol) or (self.delays and self.delays.row(step))
        return special or _integral(step, self.plan, self.python)

    def _row(self, code: str, symbol: sp.Symbol) -> str:
        return commented(f"{code},", f"row {self.rows[symbol]}: {self.names[symbol]}")

    def _hints(self) -> list[str]:
        """The optional arguments that tell the solver where to take care."""
        plan, python, lines = self.plan, self.python, []
        if plan.powers:
            lines.append(f"powers={sequence(map(python, plan.powers))},")
        plain = [index for index, density in enumerate(plan.densities) if not density.power.has(TINY)]
        if plan.is_logarithmic and plain:
            lines.append(commented(f"plain={plain},", "densities that do not start like a logarithm"))
        for name, watched in (("radicands", plan.radicands), ("triggers", plan.triggers)):
            if watched:
                by_index = python.with_names({row: f"{self.argument}[{index}]" for row, index in self.rows.items()})
                code = f"{name}=lambda t, {self.argument}: {sequence(map(by_index, watched))},"
                notation = self.labels.notation.with_names(self.names, varying=self.rows.keys())
                lines.append(commented(code, ", ".join(map(notation, watched))))
        if plan.step is not None:
            lines.append(commented(f"step={python(plan.step)},", "each row is a power times a series in t^step"))
        if plan.fades_as_whole:
            lines.append(commented("fades_as_whole=True,", "so it may be solved without its factor exp(-rate t)"))
        if plan.relaxing:
            lines.append(commented(f"relaxing={list(plan.relaxing)},", "(residual, row) of each bounded kernel"))
        if plan.starts:
            lines.append(f"starts={{{', '.join(f'{row}: {python(value)}' for row, value in plan.starts)}}},")
        if plan.guess:
            lines.append(f"guess={{{', '.join(f'{row}: lambda t: {python(guess)}' for row, guess in plan.guess)}}},")
        return lines

    def _conditions(self) -> list[str]:
        plan = self.plan
        values = plan.arguments[len(plan.arguments) - len(plan.points) :]
        points = sequence(f"({row}, {self.python(t)})" for row, t in plan.points)
        arguments = [
            f"count={len(plan.conditions)},",
            commented(f"points={points},", f"(row, t) of {', '.join(self.names[each] for each in values) or 'none'}"),
            "residuals=conditions,",
            "jacobian=condition_slopes,",
        ]
        return ["conditions=panels.Conditions(", *indented(arguments), "),"]


def _name_for(meaning: sp.Expr) -> str | None:
    """u for u, du for u', d2u for u'', DC_u for D_C^a u and I_u for I^a u. None for what has no short name."""
    if meaning.is_Symbol:
        return meaning.name if meaning.name[0].isalpha() else None
    if isinstance(meaning, LOOKING_BACK):
        return f"{_name_for(meaning.operand) or 'row'}_{'window' if isinstance(meaning, Operator) else 'past'}"
    if not isinstance(meaning, Operator) or (operand := _name_for(meaning.operand)) is None:
        return None
    if meaning.is_ordinary:
        return f"d{operand}" if meaning.order == 1 else f"d{meaning.order}{operand}"
    return f"{meaning.spelling.name.replace('_', '')}_{operand}"


def _returned(items: Iterable[str], labels: Iterable[str]) -> list[str]:
    lines = (commented(f"{item},", label) for item, label in zip(items, labels, strict=True))
    return ["return [", *indented(lines), "]"]


def _with_shared_parts(expressions: list[sp.Expr]) -> tuple[list[tuple[sp.Symbol, sp.Expr]], list[sp.Expr]]:
    """Temporaries for what would be costly to work out twice, and the expressions in terms of them."""
    nodes = (node for expression in expressions for node in nodes_in(expression))
    if len(expressions) <= 2 and not any(node.is_Pow or node.is_Function for node in nodes):
        return [], expressions
    found, expressions = sp.cse(expressions, sp.numbered_symbols("_found"), order="none")
    shared: list[tuple[sp.Symbol, sp.Expr]] = []
    replacements: dict[sp.Symbol, sp.Expr] = {}
    for symbol, part in found:
        value = part.xreplace(replacements)
        if value.is_Mul and len(value.args) <= MOST_REPEATED_FACTORS and all(each.is_Atom for each in value.args):
            replacements[symbol] = value
        else:
            replacements[symbol] = sp.Symbol(f"_s{len(shared)}")
            shared.append((replacements[symbol], value))
    return shared, [expression.xreplace(replacements) for expression in expressions]


class _Constants:
    """Takes what does not vary out of the functions that Newton's method calls."""

    def __init__(self, varying: set[sp.Symbol]) -> None:
        self.varying = varying
        self.symbols: dict[sp.Expr, sp.Symbol] = {}

    def hoisted(self, node: sp.Expr) -> sp.Expr:
        if not node.args:
            return node
        if isinstance(node, Chain):
            return Chain(*map(self.hoisted, node.args))
        if not depends_on(node, self.varying):
            if node.is_Mul and len(node.args) == 2 and node.args[0] == -1 and node.args[1].is_Symbol:
                return node
            return self.symbols.setdefault(node, sp.Symbol(f"_k{len(self.symbols)}"))
        if node.is_Add or node.is_Mul:
            varying = [part for part in node.args if depends_on(part, self.varying)]
            constant = node.func(*(part for part in node.args if part not in varying))
            parts = [self.hoisted(constant), *map(self.hoisted, varying)]
            return node if parts == [constant, *varying] else node.func(*parts)
        if isinstance(node, Supplied):
            return node.func(node.args[0], self.hoisted(node.args[1]), *node.args[2:])
        return node.func(*map(self.hoisted, node.args))


def _integral(step: IntegralRow, plan: PanelPlan, python: Printer) -> str:
    known = ((c.xreplace(dict.fromkeys(free_constants(c), sp.S.Zero)), p) for p, c in step.start)
    start = [f"({python(c)}, {python(p)})" for c, p in known if c != 0]
    free = [f"({k}, {python(c)}, {python(p)})" for k, c, p in plan.free_terms[step.symbol]]
    options = [f"{name}={sequence(terms)}" for name, terms in (("start", start), ("free", free)) if terms]
    options += [f"{name}={python(value)}" for name, value in step.keywords]
    return f"panels.{step.kind}({', '.join([python(step.order), f'source={plan.rows[step.source]}', *options])})"
