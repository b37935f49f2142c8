"""Prints the rows of delays, and their histories."""

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from fdec.codegen.comments import commented
from fdec.codegen.data_source import data_arguments
from fdec.codegen.printer import Printer, local_names
from fdec.codegen.section import Section, indented
from fdec.model.delays import LAG, NOW, Delayed
from fdec.model.nodes import T
from fdec.planning.panels.delays import DelayRow, HistoryPlan
from fdec.planning.panels.plan import PanelPlan
from fdec.planning.panels.records import IntegralRow
from fdec.symbolic.features import Features

IMPORT = "from fdec.runtime.panels import delays"
LEGEND = (
    "Delay(source=j, at=...) is row j at an earlier time: a number is a lag, and a function gives that time itself.",
    "Window integrates row j against kernel(t, z) between two such times, where z = t - s.",
    "StateDelay is row j at the time that the row `point` holds, and is subtracted from the residual `equation`.",
    "In a History, t is the distance back from the start, and in the data of a Window it is the lag.",
)


class DelayWriter:
    """Names the histories of a plan, and prints them and the rows that use them."""

    def __init__(self, plan: PanelPlan, python: Printer) -> None:
        self.plan, self.python = plan, python
        rows = [row for row in plan.integrals if isinstance(row, DelayRow)]
        histories = dict.fromkeys([*(row.history for row in rows), *(each.history for each in plan.state_delays)])
        self.names = local_names({each: f"{each.name}_history" for each in histories}, python.names.values())
        kernels = (row.kernel_features for row in rows)
        stems = {each: "kernel_data" for each in kernels if each and each.functions}
        self.kernel_names = local_names(stems, [*python.names.values(), *self.names.values()])

    def completed(self, section: Section) -> Section:
        """The panel method's section, with the legend and the import of its delays."""
        return replace(section, legend=(*section.legend, *LEGEND), imports=(*section.imports, IMPORT))

    def histories(self) -> list[str]:
        """The statements that make them, and the features of the windows' kernels."""
        lines = []
        for history, name in self.names.items():
            head, data = ", ".join(self._arguments(history)), self._data(history.features, "")
            if data:
                lines += [f"{name} = delays.History(", *indented([f"{head},", *data, "),"]), ")"]
            else:
                lines.append(f"{name} = delays.History({head})")
        for features, name in self.kernel_names.items():
            lines += [*self._data(features, f"{name} = "), ")"]
        return lines

    def _arguments(self, history: HistoryPlan) -> Iterable[str]:
        yield from (ascii(history.name), "domain")
        if history.formula is not None:
            yield f"lambda t: {self.python(history.formula)}"
        if history.reach is not None:
            yield f"reach={self.python(history.reach)}"
        if history.lacking:
            yield f"lacking={history.lacking!a}"

    def _data(self, features: Features | None, before: str) -> list[str]:
        """The call of `Data` without its closing bracket, or nothing if there are no features."""
        if not (features and features.functions):
            return []
        self.python.used.add("Data")
        arguments = (f"{argument}," for argument in data_arguments(features, self.python))
        return [commented(f"{before}Data(", "where it may jump or hide a pulse"), *indented(arguments)]

    def row(self, row: IntegralRow) -> str | None:
        """The call that makes a row, if it looks back."""
        if not isinstance(row, DelayRow):
            return None
        node, arguments = row.meaning, [f"source={self.plan.rows[row.source]}"]
        if isinstance(node, Delayed):
            arguments.append(f"at={self._earlier(node.point)}")
        else:
            lower, upper, kernel = node.args[:3]
            arguments += [f"lower={self._earlier(lower)}", f"upper={self._earlier(upper)}"]
            if kernel != 1:
                names = {NOW: "t", **local_names({LAG: "z"}, self.python.names.values())}
                arguments.append(f"kernel=lambda t, {names[LAG]}: {self.python.with_names(names)(kernel)}")
            if kernel.has(NOW):
                arguments.append("is_steady=False")
            if row.kernel_features in self.kernel_names:
                arguments.append(f"data={self.kernel_names[row.kernel_features]}")
        return f"delays.{row.kind}({', '.join(arguments)}, history={self.names[row.history]})"

    def functionals(self) -> list[str]:
        """The lines that make the state-dependent delays."""
        plan, rows = self.plan, self.plan.rows
        return [
            f"delays.StateDelay(equation={plan.residuals.index(each.symbol)}, source={rows[each.source]}, "
            f"point={rows[each.point]}, history={self.names[each.history]}),"
            for each in plan.state_delays
        ]

    def _earlier(self, point: sp.Expr) -> str:
        return f"lambda t: {self.python(point)}" if (T - point).has(T) else self.python(T - point)
