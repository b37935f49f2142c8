"""The rows of the dense method's plan, and their values at points. Each row stands for one of `runtime.dense`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy as sp

from fdec.model.functions import conj
from fdec.model.nodes import Eigenvalue, Internal, Row, T
from fdec.model.terms import depends_on, derivative, is_smooth, multiplied_out, split_power
from fdec.symbolic.facts import Facts

REST = Internal("@rest", positive=True)  # the distance from the far end, kept apart so that its powers can be seen
DISTANCE = {"left": T, "right": REST}  # by the side of an operator: "left" is the start, whichever end of x that is
SIGN = {"left": 1, "right": -1}  # d distance / dt


@dataclass(frozen=True)
class DenseRow:
    """The row `symbol`, which stands for `meaning` if it has one.

    Attributes:
        kind: The name in `runtime.dense` that makes it.
        sources: The rows that it integrates or evaluates. Those of a formula are in the formula.
        numbers: Its constant arguments, such as an order, a point, or a formula's power at the start.
        formulas: A formula's value, or an integral's kernel and then any factor that is nonlinear.
        present: The rows at t in that factor. There each of `sources` stands for its value at s.
    """

    symbol: sp.Symbol
    kind: str
    meaning: sp.Expr | None = None
    sources: tuple[sp.Symbol, ...] = ()
    numbers: tuple[sp.Expr, ...] = ()
    formulas: tuple[sp.Expr, ...] = ()
    side: str | None = None
    present: tuple[sp.Symbol, ...] = ()

    @property
    def inputs(self) -> tuple[sp.Symbol, ...]:
        return rows_in(self.formulas[0]) if self.kind == "Formula" else (*self.sources, *self.present)


def rows_in(expression: sp.Expr) -> tuple[sp.Symbol, ...]:
    """The rows in an expression, in order, and then the eigenvalue."""
    rows = sorted(expression.atoms(Row), key=lambda row: row.index)
    return (*rows, *expression.atoms(Eigenvalue))


class Table:
    """The rows so far. Rows that would be the same are made once.

    Attributes:
        constraints: Expressions that must vanish, one for each density that no equation of the user's determines.
    """

    def __init__(self, length: sp.Expr, facts: Facts) -> None:
        self.length, self.facts = length, facts
        self.rows: dict[sp.Symbol, DenseRow] = {}
        self.constraints: list[sp.Expr] = []
        self._made: dict[DenseRow, sp.Symbol] = {}

    def free(self, kind: str, meaning: sp.Expr | None = None) -> sp.Symbol:
        """A new "Density" or "Constant"."""
        symbol = Row.numbered(len(self.rows))
        self.rows[symbol] = DenseRow(symbol, kind, meaning)
        return symbol

    def add(self, kind: str, meaning: sp.Expr | None = None, **fields: object) -> sp.Symbol:
        key = DenseRow(T, kind, None, **fields)  # type: ignore[arg-type]
        if key not in self._made:
            self._made[key] = symbol = Row.numbered(len(self.rows))
            self.rows[symbol] = replace(key, symbol=symbol, meaning=meaning)
        return self._made[key]

    def row_for(self, expression: sp.Expr, meaning: sp.Expr | None = None) -> sp.Symbol:
        """A single row that equals the expression. The eigenvalue is kept out of rows, and in the equations."""
        if isinstance(expression, Row):
            return expression
        if not expression.has(Eigenvalue):
            return self.add("Formula", meaning, formulas=(expression,))
        symbol = self.free("Density", meaning)
        self.constraints.append(symbol - expression)
        return symbol

    def integral(self, order: sp.Expr, side: str, source: sp.Expr, meaning: sp.Expr | None = None) -> sp.Expr:
        """I^order of an expression, as a chain I^1 ... I^1 I^(order - n + 1), whose steps lose no digits."""
        if source == 0 or self.facts.decide_equal(order, sp.S.Zero):
            return source
        whole, symbol = self.facts.decide_ceiling(order), self.row_for(source)
        for count in range(whole):
            step = sp.S.One if count else order - whole + 1
            label = meaning if count == whole - 1 else None
            symbol = self.add("Integral", label, sources=(symbol,), numbers=(step,), side=side)
        return symbol

    def slope(self, expression: sp.Expr) -> sp.Expr:
        """d/dt: by the chain rule where that is exact, and otherwise as a row that differentiates."""
        if not depends_on(expression, {T, REST, *self.rows}):
            return sp.S.Zero
        if expression.has(conj) or not is_smooth(expression.xreplace({REST: T})):
            return self.add("Slope", sources=(self.row_for(expression),))
        total = derivative(expression, T) - derivative(expression, REST)
        for symbol in sorted(expression.atoms(Row), key=lambda row: row.index):
            total += derivative(expression, symbol) * self._slope_of(self.rows[symbol])
        return total

    def _slope_of(self, row: DenseRow) -> sp.Expr:
        if row.kind in ("Constant", "Value"):
            return sp.S.Zero
        if row.kind == "Formula":
            return self.slope(row.formulas[0])
        if row.kind == "Integral" and row.side and self.facts.decide_equal(row.numbers[0], sp.S.One):
            return SIGN[row.side] * row.sources[0]
        return self.add("Slope", sources=(row.symbol,))

    def written_out(self, expression: sp.Expr) -> sp.Expr:
        """With each formula row replaced by its formula."""
        formulas = {each: self.rows[each] for each in expression.atoms(Row) if self.rows[each].kind == "Formula"}
        return expression.xreplace({each: self.written_out(row.formulas[0]) for each, row in formulas.items()})

    def side_at(self, point: sp.Expr) -> str | None:
        """The side whose operators start from this distance, if it is an end."""
        if self.facts.decide_zero(point):
            return "left"
        return "right" if self.facts.decide_zero(point, -self.length) else None

    def value(self, expression: sp.Expr, point: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
        """The value at a point. Also the factors of any negative powers there, which must vanish for it to exist."""
        side, expression = self.side_at(point), self.written_out(expression)
        point = {"left": sp.S.Zero, "right": self.length, None: point}[side]
        values = {
            each: self._value_of(self.rows[each], point, side) for each in rows_in(expression) if each in self.rows
        }
        place = {T: point, REST: self.length - point}
        if side is None:
            return expression.xreplace(values).xreplace(place), []
        distance, finite, unbounded = DISTANCE[side], sp.S.Zero, dict[sp.Expr, sp.Expr]()
        swapped = {distance: T, T: distance}  # so that `split_power` finds the powers of the distance
        for term in multiplied_out(expression):
            power = split_power(term.xreplace(swapped))[1]
            factor = (term / distance**power).powsimp().xreplace(values).xreplace(place)
            if self.facts.decide_less(power, sp.S.Zero):
                unbounded[power] = unbounded.get(power, 0) + factor
            elif not self.facts.decide_less(sp.S.Zero, power):
                finite += factor
            elif any(self.rows[each].kind in ("Density", "Slope") for each in term.atoms(Row)):
                finite += self._value_of(self.rows[self.row_for(term)], point, side)  # it may be 0 times infinity
        return finite, list(unbounded.values())

    def _value_of(self, row: DenseRow, point: sp.Expr, side: str | None) -> sp.Expr:
        if row.kind in ("Constant", "Value"):
            return row.symbol
        if side and (row.side == side or row.kind.startswith("inverse")):
            return sp.S.Zero
        return self.add("Value", sources=(row.symbol,), numbers=(point,))

    def forget_meanings(self) -> None:
        """For rows that were made after a change of the unknown, and so are not what their meanings say."""
        self.rows = {symbol: replace(row, meaning=None) for symbol, row in self.rows.items()}

    def substitute(self, known: Mapping[sp.Symbol, sp.Expr]) -> None:
        """Writes the values of some rows into all formulas."""
        for symbol, row in self.rows.items():
            if row.kind == "Formula":
                self.rows[symbol] = replace(row, formulas=(row.formulas[0].xreplace(known),))
        self.constraints = [each.xreplace(known) for each in self.constraints]
