"""A problem as typeset mathematics."""

import sympy as sp
from sympy.printing.latex import LatexPrinter

from fdec.model.arrays import Listed, Selector, Unit
from fdec.model.conventions import Conventions
from fdec.model.delays import Delayed
from fdec.model.nodes import ArrayNode, At, Sampled, Supplied
from fdec.model.operators import Bare, GeneralIntegral, Operator, Ordinary, S, Taken
from fdec.model.operators.mixed_order import ORDER, Distributed
from fdec.model.records import record_of
from fdec.symbolic.form import NormalForm


class _Typesetter(LatexPrinter):
    def __init__(self, bare: type[Operator]) -> None:
        super().__init__()
        self.bare = bare

    def _print(self, node: sp.Basic, exp: str | None = None, **options: object) -> str:
        # sympy would pick its method by the class's name, and ours share names with its own.
        is_ours = isinstance(node, sp.Function) and type(node).__module__.startswith("fdec")
        if not is_ours:
            return super()._print(node, **options) if exp is None else super()._print(node, exp=exp, **options)
        return self._ours(node) if exp is None else rf"\left({self._ours(node)}\right)^{{{exp}}}"

    def _array(self, node: ArrayNode) -> str:
        """A vector or a matrix that is written out, a component, or a matrix product."""
        if isinstance(node, Unit):
            return rf"\mathbf{{e}}_{{{node.args[0]}}}"
        if isinstance(node, Listed):
            rows = (" & ".join(map(self._print, row.args if isinstance(row, Listed) else [row])) for row in node.args)
            return r"\begin{bmatrix}" + r" \\ ".join(rows) + r"\end{bmatrix}"
        matrix, operand = node.args
        shown = self._print(operand)
        shown = rf"\left({shown}\right)" if operand.is_Add or operand.is_Mul else shown
        if isinstance(matrix, Selector):
            return f"{{{shown}}}_{{{matrix.args[0]}}}"
        # Beside other factors, the brackets show how far the matrix acts.
        return self._print(matrix) if operand == 1 else rf"\left({self._print(matrix)} {shown}\right)"

    def _ours(self, node: sp.Function) -> str:
        if isinstance(node, ArrayNode):
            return self._array(node)
        if isinstance(node, Operator):
            return self._operator(node)
        arguments = [self._print(argument) for argument in node.args]
        if isinstance(node, Sampled):
            return arguments[0] + "'" * node.order + f"({arguments[1]})"
        if isinstance(node, At | Supplied | Taken | Delayed):
            is_plain = node.args[0].is_Symbol or isinstance(node.args[0], Ordinary)
            return (arguments[0] if is_plain else rf"\left({arguments[0]}\right)") + f"({arguments[1]})"
        record = record_of(node)
        if record.latex:
            return record.latex.format(*arguments)
        return rf"\operatorname{{{record.name}}}\left({', '.join(arguments)}\right)"

    def _operator(self, node: Operator) -> str:
        if isinstance(node, GeneralIntegral):
            dummy = sp.Symbol("sigma" if any(each.name == "s" for each in node.free_symbols) else "s")
            lower, upper, integrand = (self._print(each.xreplace({S: dummy})) for each in node.args)
            return rf"\int_{{{lower}}}^{{{upper}}} \left[{integrand}\right] d{self._print(dummy)}"
        if isinstance(node, Distributed):
            upper, lower, weight, inner = (self._print(each.xreplace({ORDER: sp.Symbol("nu")})) for each in node.args)
            return rf"\int_{{{lower}}}^{{{upper}}} {'' if weight == '1' else f'({weight})'} {inner} \, d\nu"
        operand = self._print(node.operand) if node.operand.is_Symbol else rf"\left[{self._print(node.operand)}\right]"
        if isinstance(node, Ordinary):
            return f"{{{operand}}}" + "'" * int(node.order)
        parameters = ", ".join(str(each) if each.is_Rational else self._print(each) for each in node.parameters)
        spelling = self.bare.spelling if isinstance(node, Bare) else node.spelling
        return f"{spelling.latex}^{{{parameters}}} {operand}"


def typeset(form: NormalForm) -> str:
    """A bare D is shown as the derivative that it was read as."""
    model, arrays, typesetter = form.model.as_written, form.model.arrays, _Typesetter(form.bare)

    def latex(expression: sp.Expr) -> str:
        return typesetter.doprint(
            arrays.revealed(expression) if arrays and isinstance(expression, sp.Expr) else expression
        )

    def relation(expression: sp.Expr) -> str:
        known, varying = expression.as_independent(*model.unknowns, as_Add=True)
        return f"{latex(varying)} = {latex(-known)}"

    left, right = map(latex, model.interval)
    lines = [relation(equation.expression) for equation in model.equations]
    lines.append(r",\quad ".join(relation(condition.expression) for condition in model.conditions))
    before = rf"{latex(model.variable)} {'<' if model.side == 'left' else '>'} {latex(model.start)}"
    lines += [rf"{latex(each.unknown)} = {latex(each.formula)},\quad {before}" for each in model.history]
    lines.append(r",\quad ".join(f"{latex(each.symbol)} = {latex(each.definition)}" for each in model.parameters))
    written = [each for each in arrays.inputs if each.default is not None] if arrays else []
    lines.append(r",\quad ".join(f"{latex(each.symbol)} = {latex(each.default)}" for each in written))
    if model.conventions:
        settings = (item for item in vars(model.conventions).items() if item not in vars(Conventions()).items())
        lines.append(r",\quad ".join(rf"\text{{{key}: }} {latex(value)}" for key, value in settings))
    lines.append(rf"{latex(model.variable)} \in \left[{left}, {right}\right]")
    return r"$$\begin{gathered}" + r" \\ ".join(filter(None, lines)) + r"\end{gathered}$$"
