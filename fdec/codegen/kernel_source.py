"""Prints the general kernels of a panel plan: each as functions of t, s and the lag z = t - s."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import sympy as sp

from fdec.codegen.data_source import data_arguments
from fdec.codegen.printer import Printer, local_names
from fdec.codegen.pulses import together
from fdec.codegen.section import indented, sequence
from fdec.model.nodes import StandIn, T
from fdec.model.operators.volterra import LAG, PAST, SuppliedKernel

if TYPE_CHECKING:
    from fdec.planning.panels.kernels import KernelPlan

IMPORT = "from fdec.runtime.panels import volterra"
LEGEND = (
    "A general integrand is a Profile, which is z^power times a function of the lag z = t - s, times a factor in t, s",
    "and z. Kernel(a, source=j, ...) integrates it against row j. In an Integrand the factor also takes rows, each at",
    "s, z or t, and its integral is subtracted from the residual that `equation` names.",
)
_TIMES = {PAST: "s", LAG: "z", T: "t"}


class KernelWriter:
    """`numbers` and `names` are those of the rows, and `python` knows the user's names."""

    def __init__(
        self,
        kernels: Iterable["KernelPlan"],
        numbers: Mapping[sp.Symbol, int],
        names: Mapping[sp.Symbol, str],
        python: Printer,
    ) -> None:
        self.kernels, self.numbers, self.names = {each.symbol: each for each in kernels}, numbers, names
        wishes = {PAST: "s", LAG: "z"} | {symbol: f"profile{k + 1}" for k, symbol in enumerate(self.kernels)}
        own = local_names(wishes, taken=[*python.names.values(), *names.values()]) if self.kernels else {}
        self.profiles = {symbol: own.pop(symbol) for symbol in self.kernels}
        self.python = python.with_names(own) if own else python
        self.legend = list(LEGEND) if self.kernels else []
        self.imports = [IMPORT] if self.kernels else []

    def definitions(self) -> list[str]:
        """The lines that define each profile."""
        lines = []
        for symbol, kernel in self.kernels.items():
            arguments = ["domain.length,", *([f"power={self.python(kernel.power)},"] if kernel.power != 0 else [])]
            if kernel.features:
                self.python.used.add("Data")
                lag = self.python(LAG)
                data = data_arguments(kernel.features, self.python.with_names({T: lag}), lag)
                arguments += ["data=Data(", *indented(f"{each}," for each in data), "),"]
            arguments += ["costly=True,"] if kernel.is_costly else []
            lines += [f"{self.profiles[symbol]} = volterra.Profile(", *indented(arguments), ")"]
        return lines

    def row(self, symbol: sp.Symbol) -> str | None:
        """A linear kernel's entry among the integrals. None for any other row."""
        if (kernel := self.kernels.get(symbol)) is None:
            return None
        arguments = [self.python(kernel.order), f"source={self.numbers[kernel.sources[0]]}", *self._formulae(kernel)]
        if kernel.node.shape.factor.has(SuppliedKernel):
            arguments.append("is_opaque=True")
        return f"volterra.Kernel({', '.join(arguments)})"

    def arguments(self, residuals: Sequence[sp.Expr], others: Sequence[str] = ()) -> list[str]:
        """The further arguments of panels.System, a line at a time. `others` has the remaining functionals."""
        nonlinear = [symbol for symbol, kernel in self.kernels.items() if kernel.node.is_nonlinear]
        functionals = [line for symbol in nonlinear for line in self._functional(symbol, residuals.index(symbol))]
        functionals += others
        echoes = [f"{self.profiles[symbol]}.echoes" for symbol, kernel in self.kernels.items() if kernel.features]
        lines = ["functionals=[", *indented(functionals), "],"] if functionals else []
        return [*lines, f"echoes={sequence(echoes)},"] if echoes else lines

    def _functional(self, symbol: sp.Symbol, equation: int) -> list[str]:
        """A nonlinear integrand's entry among the functionals."""
        kernel = self.kernels[symbol]
        pairs = zip(kernel.sources, kernel.node.shape.times, strict=True)
        arguments = [
            f"equation={equation}",
            f"order={self.python(kernel.order)}",
            f"arguments={sequence(f'({self.numbers[row]}, {_TIMES[time]!r})' for row, time in pairs)}",
            *self._formulae(kernel),
        ]
        return ["volterra.Integrand(", *indented(f"{each}," for each in arguments), "),"]

    def _formulae(self, kernel: "KernelPlan") -> list[str]:
        shape = kernel.node.shape
        taken = zip(shape.stand_ins, kernel.sources, shape.times, strict=False)
        wishes = {symbol: f"{self.names[row]}_at_{_TIMES[time]}" for symbol, row, time in taken}
        python = self.python.with_names(local_names(wishes, self.python.names.values()), varying=wishes)
        head = f"lambda {', '.join(map(python, (T, PAST, LAG, *wishes)))}: "
        formulae = [f"profile={self.profiles[kernel.symbol]}"]
        if shape.factor != 1:
            formulae.append(f"factor={head}{python(_from_present(shape.factor))}")
        for name, listed in (("slopes", kernel.slopes), ("marks", kernel.marks)):
            if listed:
                formulae.append(f"{name}={head}{sequence(python(_from_present(each)) for each in listed)}")
        return formulae


def _from_present(formula: sp.Expr) -> sp.Expr:
    """The formula with each 1 - s as (1 - t) + z, which keeps its digits where t is close to 1 and s close to t."""

    def rewritten(total: sp.Expr) -> sp.Expr:
        rest, line = total.as_independent(PAST, as_Add=True)
        slope, base = line.as_coeff_Mul()
        constant = rest.as_independent(T, LAG, as_Add=True)[0]
        if base != PAST or constant == 0 or (slope < 0) == constant.could_extract_minus_sign() or rest.has(StandIn):
            return total
        return together(rest + slope * T) - slope * LAG

    return formula.replace(lambda node: node.is_Add, rewritten)
