"""What is a matrix, a vector or a scalar in a model that has been read, and whether their sizes agree.

An unknown is a vector if a condition, its own equation, or a matrix that multiplies it says so.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from fdec.errors import FdecError, IllPosedError, Place, UnsupportedError
from fdec.model.arrays import (
    ArrayInput,
    Arrays,
    Bracketed,
    Component,
    Extent,
    Given,
    Listed,
    Named,
    Selector,
    Times,
    Unit,
)
from fdec.model.nodes import At, Mapped
from fdec.model.operators import Operator
from fdec.model.problem import Model, Relation
from fdec.model.terms import given_value
from fdec.reading.arrays.typical import changed, declare, for_one_component, hide, numeric_values, typical_value
from fdec.syntax.source import Source

ORDER_NOTE = "A matrix multiplies only the next vector: A X Y is (A X) Y. For the other meaning write A (X Y)."


def with_shapes(model: Model, source: Source, given: Mapping[str, Any], named: Sequence[str]) -> Model:
    """The model with its vectors resolved. `given` has the arrays in params, and `named` those of the text."""
    shapes = _Shapes(model, source, given, named, {})
    resolved = shapes.sized(model)
    if shapes.has_long_product:  # what its matrix acts on depends on which unknowns have turned out to be vectors
        vectors = {unknown: size for unknown, size in shapes.arrays.sizes.items() if unknown in shapes.unknowns}
        shapes = _Shapes(model, source, given, named, vectors)
        resolved = shapes.sized(model)
    shapes.check(resolved)
    conditions = changed(resolved.conditions, shapes.without_zeros)
    notes = (*model.notes, ORDER_NOTE) if shapes.has_vectors_in_turn else model.notes
    return for_one_component(replace(resolved, conditions=conditions, notes=notes), shapes.arrays)


class _Shapes:
    """A size is an expression that generated code can evaluate. `counts` has its present value.

    `vectors` has the sizes of the unknowns, as far as an earlier pass has found them.
    """

    def __init__(
        self,
        model: Model,
        source: Source,
        given: Mapping[str, Any],
        named: Sequence[str],
        vectors: Mapping[sp.Symbol, sp.Expr],
    ) -> None:
        self.source, self.given, self.named, self.vectors = source, given, named, vectors
        self.unknowns, self.varying = set(model.unknowns), {model.variable, *model.unknowns}
        self.values, self.arrays = numeric_values(model), Arrays()
        self.counts: dict[sp.Expr, int] = {}
        self.columns: dict[sp.Symbol, sp.Expr] = {}
        self.zeros: set[sp.Symbol] = set()
        self.picks: dict[sp.Symbol, tuple[sp.Expr, sp.Expr, Place]] = {}  # a selector's vector and index
        self.entries: list[tuple[sp.Expr, Place]] = []  # which must be scalars
        self.has_long_product = self.has_vectors_in_turn = False  # after a matrix: as in A k X, and as in A X Y
        self._done: dict[sp.Expr, sp.Expr] = {}

    def sized(self, model: Model) -> Model:
        """The model resolved, after which the sizes of its unknowns are known."""
        model = replace(
            model,
            equations=changed(model.equations, self.resolved),
            conditions=changed(self.gathered(model.conditions), self.resolved),
            exact=tuple((unknown, self.resolved(formula)) for unknown, formula in model.exact),
            guess=tuple((unknown, self.resolved(formula)) for unknown, formula in model.guess),
        )
        self.size_unknowns(model)
        return model

    def resolved(self, expression: sp.Expr) -> sp.Expr:
        """The expression in symbols and `Mapped` nodes. A matrix that multiplies nothing may be a column."""
        return self._columns_as_vectors(self._resolved(expression))

    def _resolved(self, node: sp.Expr) -> sp.Expr:
        if node not in self._done:
            self._done[node] = self._resolve(node) if node.args else node
        return self._done[node]

    def _resolve(self, node: sp.Expr) -> sp.Expr:
        if isinstance(node, Given):
            return self._given(*list(self.given.items())[int(node.args[0])])
        if isinstance(node, Named):
            return self._literal(node.args[1], self.named[int(node.args[0])])
        if isinstance(node, Bracketed):
            return self._literal(node, None)
        if isinstance(node, Times):
            return self._product([self._resolved(factor) for factor in node.args[:-1]], self._place(node))
        if isinstance(node, Component):
            vector, index = self.resolved(node.args[0]), node.args[1]
            selector = hide(self.arrays, Selector(index, vector), 1.0, None, is_matrix=True)
            self.picks[selector] = vector, index, self._place(node)
            return Mapped(selector, vector)
        return node.func(*map(self._resolved, node.args))

    def _place(self, node: sp.Expr) -> Place:
        return self.source.place(int(node.args[-1]))

    def _enter(self, symbol: sp.Symbol, shape: Sequence[int], is_zero: bool) -> sp.Symbol:
        """Notes the shape of an array that has been declared."""
        is_named = symbol not in self.arrays.hidden
        sizes = [Extent(symbol, axis) if is_named else sp.Integer(count) for axis, count in enumerate(shape)]
        self.counts |= dict(zip(sizes, shape, strict=True))
        if len(shape) == 2 and shape[0] == 1 < shape[1]:  # one row times a vector is a scalar
            self.arrays.agreements.append((sizes[0], sp.S.One, "=="))
        else:
            self.arrays.sizes[symbol] = sizes[0]
        if len(shape) == 2:
            self.columns[symbol] = sizes[1]
        elif is_zero:
            self.zeros.add(symbol)
        return symbol

    def _given(self, name: str, array: Any) -> sp.Symbol:
        is_matrix = array.ndim == 2
        value = 1.0 if is_matrix else complex(array[abs(array).argmax()])
        self.arrays.inputs.append(ArrayInput(sp.Symbol(name), "matrix" if is_matrix else "vector"))
        symbol = declare(self.arrays, sp.Symbol(name), value, None, is_matrix)
        return self._enter(symbol, array.shape, not value)

    def _literal(self, node: sp.Expr, name: str | None) -> sp.Expr:
        """Its constant entries make one array. Each of the others multiplies an array with a single one."""
        place, items = self._place(node), node.args[:-1]
        is_matrix = all(isinstance(item, Bracketed) for item in items)
        rows = [[self.resolved(entry) for entry in (item.args[:-1] if is_matrix else [item])] for item in items]
        if len(set(map(len, rows))) > 1:
            raise IllPosedError("The rows of this matrix differ in length.", "Give each row as many entries.", place)
        self.entries += [(entry, place) for row in rows for entry in row]
        changing = {
            (i, j): entry
            for i, row in enumerate(rows)
            for j, entry in enumerate(row)
            if not self.varying.isdisjoint(entry.free_symbols) or entry.has(Operator, sp.Dummy)
        }
        constant = [[0 if (i, j) in changing else entry for j, entry in enumerate(row)] for i, row in enumerate(rows)]
        if not changing:
            return self._listed(constant, is_matrix, name)
        terms = [self._listed(constant, is_matrix, None)] if any(map(any, constant)) else []
        terms += [self._with_single_one(rows, *index, is_matrix) * entry for index, entry in changing.items()]
        return sp.Add(*terms)

    def _with_single_one(self, rows: list[list[sp.Expr]], i: int, j: int, is_matrix: bool) -> sp.Expr:
        """An array in the shape of `rows`, with a one in row i and column j, and zeros elsewhere."""
        if not is_matrix:
            return self._enter(hide(self.arrays, Unit(i + 1, len(rows)), 1.0, None), [len(rows)], False)
        entries = [[int((k, m) == (i, j)) for m in range(len(row))] for k, row in enumerate(rows)]
        return self._listed(entries, True, None)

    def _listed(self, rows: list[list[Any]], is_matrix: bool, name: str | None) -> sp.Symbol:
        formula = Listed(*(Listed(*row) if is_matrix else row[0] for row in rows))
        values = {**self.values, **self.arrays.typical}
        value = 1.0 if is_matrix else max((typical_value(entry, values) for entry in formula.args), key=abs)
        if name is None:
            symbol = hide(self.arrays, formula, value, None, is_matrix)
        else:
            symbol = declare(self.arrays, sp.Symbol(name), value, None, is_matrix)
            self.arrays.inputs.append(ArrayInput(symbol, "matrix" if is_matrix else "vector", formula))
        shape = [len(rows), len(rows[0])] if is_matrix else [len(rows)]
        return self._enter(symbol, shape, all(entry == 0 for entry in formula.args))

    def _is_matrix(self, node: sp.Expr) -> bool:
        return node in self.columns or (not isinstance(node, Mapped) and any(map(self._is_matrix, node.args)))

    def _product(self, factors: Sequence[sp.Expr], place: Place) -> sp.Expr:
        """Each matrix acts on the next vector, with the scalars and matrices up to it. The rest goes by element."""
        first = next((index for index, factor in enumerate(factors[:-1]) if self._is_matrix(factor)), None)
        if first is None:
            return sp.Mul(*factors)
        matrix, after = factors[first], factors[first + 1 :]
        reach = next((count for count, factor in enumerate(after, 1) if self._is_vector(factor)), len(after))
        if any(self._is_vector(factor) or self._is_matrix(factor) for factor in after[reach:]):
            self.has_vectors_in_turn = True
        else:
            reach = len(after)
        self.has_long_product |= len(after) > 1
        operand = self._columns_as_vectors(self._product(after[:reach], place), place)
        is_scalar = self.unknowns.isdisjoint(operand.free_symbols) and self.arrays.size_of(operand) is None
        applied = matrix * operand if is_scalar else self._applied(matrix, operand, place)
        return sp.Mul(*factors[:first], applied, self._product(after[reach:], place))

    def _is_vector(self, node: sp.Expr) -> bool:
        return not self._is_matrix(node) and self.arrays.size_of(node, self.vectors) is not None

    def _applied(self, matrix: sp.Expr, operand: sp.Expr, place: Place | None) -> sp.Expr:
        """A sum of multiples of matrices, times a vector."""
        if matrix in self.columns:
            return Mapped(matrix, operand)
        inner = [part for part in matrix.args if self._is_matrix(part)]
        if matrix.is_Add and len(inner) == len(matrix.args):
            return sp.Add(*(self._applied(term, operand, place) for term in inner))
        if matrix.is_Mul and len(inner) == 1:
            return matrix / inner[0] * self._applied(inner[0], operand, place)
        raise UnsupportedError(
            "A power or a function of a matrix, or its sum with a number, may be meant by element or not.",
            "Write A A X for the square of A times X, and A X + X for a sum. Work out any other matrix in Python.",
            place,
        )

    def _columns_as_vectors(self, node: sp.Expr, place: Place | None = None) -> sp.Expr:
        if node in self.columns:
            if self.counts[self.columns[node]] > 1:
                raise IllPosedError(
                    f"The shapes do not agree: {self._title(node)} stands where a vector or a number belongs.",
                    "Put a matrix directly before the vector that it multiplies, as in A X or A B X.",
                    place,
                )
            self.arrays.agreements.append((self.columns[node], sp.S.One, "=="))
            return Mapped(node, 1)
        if not self._is_matrix(node):
            return node
        return node.func(*(self._columns_as_vectors(part, place) for part in node.args))

    def _title(self, matrix: sp.Symbol) -> str:
        return "a matrix" if matrix in self.arrays.hidden else f"the matrix {matrix}"

    def gathered(self, conditions: tuple[Relation, ...]) -> tuple[Relation, ...]:
        """The conditions, with those on single components, X_1(0) = 1 and X_2(0) = 0, as one on the vector."""
        kept, parts = [], dict[sp.Expr, list[tuple[int, sp.Expr, Relation]]]()
        for condition in conditions:
            is_plain = not any(node.has(At) for node in condition.expression.atoms(Times, Bracketed))
            point, value = next(iter(given_value(condition.expression).items() if is_plain else ()), (None, None))
            if point is not None and isinstance(point.args[0], Component):
                vector, index, _ = point.args[0].args
                parts.setdefault(At(vector, point.args[1]), []).append((int(index), value, condition))
            else:
                kept.append(condition)
        for point, found in parts.items():
            indices, values, relations = zip(*sorted(found, key=lambda part: part[0]), strict=True)
            if list(indices) != list(range(1, len(found) + 1)):
                remedy = "Give each component once, or give the whole vector."
                raise IllPosedError("A component has no condition here, or has two.", remedy, relations[0].place)
            vector = Bracketed(*values, sp.Integer(0))
            kept.append(Relation(point - vector, "; ".join(each.text for each in relations), relations[0].place))
        return tuple(kept)

    def size_unknowns(self, model: Model) -> None:
        """Gives a size to each unknown that is a vector. One that nothing makes a vector stays a scalar."""
        arrays = self.arrays
        clues = [(each.expression.free_symbols & self.unknowns, each.expression) for each in model.conditions]
        clues += [({unknown}, each.expression) for unknown, each in zip(model.unknowns, model.equations, strict=True)]
        operands = [node.args for each in model.equations for node in each.expression.atoms(Mapped)]
        while True:
            sized = [(held, arrays.size_of(expression)) for held, expression in clues if len(held) == 1]
            sized += [
                (operand.free_symbols & self.unknowns, self.columns[matrix])
                for matrix, operand in sorted(operands, key=sp.default_sort_key)
                if matrix in self.columns and self.counts[self.columns[matrix]] > 1 and arrays.size_of(operand) is None
            ]
            news = [(held - arrays.sizes.keys(), size) for held, size in sized if size is not None]
            held, size = next((each for each in news if each[0]), (None, None))
            if held is None:
                return
            arrays.sizes |= dict.fromkeys(held, size)

    def check(self, model: Model) -> None:
        """Refuses sizes that differ, and records those that must go on agreeing."""
        arrays = self.arrays
        for relation in (*model.equations, *model.conditions):
            self._checked_size(relation.expression, relation.place)
        for unknown, formula in (*model.exact, *model.guess):
            if self._checked_size(unknown + formula, None) is not None and unknown not in arrays.sizes:
                raise IllPosedError(f"The shapes do not agree: {unknown} is a scalar.", "Give it one formula.")
        for entry, place in self.entries:
            if (size := self._checked_size(entry, place)) is not None:
                self._agree(size, sp.S.One, "An entry of a vector or a matrix must be a number", place)
        for selector, (vector, index, place) in self.picks.items():
            size = self._checked_size(vector, place)
            if size is None or index > self._count(size):
                has = "is no vector" if size is None else f"has the size {self._count(size)}"
                cause = f"There is no component {index} of {arrays.revealed(vector)}, which {has}."
                raise IllPosedError(cause, "Correct the subscript, or define the name.", place)
            arrays.agreements.append((size, index, ">="))
            arrays.hidden[selector] = Selector(index, size)

    def _count(self, size: sp.Expr) -> int:
        return int(size) if size.is_Integer else self.counts[size]

    def _checked_size(self, node: sp.Expr, place: Place | None) -> sp.Expr | None:
        if node.is_Symbol:
            return self.arrays.sizes.get(node)
        if isinstance(node, Mapped):
            matrix, size = node.args[0], self._checked_size(node.args[1], place)
            if matrix in self.columns:
                title = f"A vector needs as many components as {self._title(matrix)} before it has columns"
                self._agree(self.columns[matrix], sp.S.One if size is None else size, title, place)
            return self.arrays.sizes.get(matrix)
        sizes = [size for part in node.args if (size := self._checked_size(part, place)) is not None]
        for other in sizes[1:]:
            self._agree(sizes[0], other, "Vectors are combined by element", place)
        return sizes[0] if sizes else None

    def _agree(self, first: sp.Expr, second: sp.Expr, reason: str, place: Place | None) -> None:
        if self._count(first) != self._count(second):
            raise self._mismatch(first, second, reason, place)
        if first != second:
            self.arrays.agreements.append((first, second, "=="))

    def _mismatch(self, first: sp.Expr, second: sp.Expr, reason: str, place: Place | None) -> FdecError:
        def told(size: sp.Expr) -> str:
            if size.is_Integer:
                return str(size)
            array, axis = size.args
            what = "length" if array not in self.columns else "columns" if axis else "rows"
            return f"{self._count(size)} (the {what} of {array})"

        return IllPosedError(f"The sizes do not agree: {told(first)} against {told(second)}.", f"{reason}.", place)

    def without_zeros(self, condition: sp.Expr) -> sp.Expr:
        """The condition with 0 for a vector of zeros. An RL derivative allows that value, and no typical one."""
        zeros = sorted(self.zeros & condition.free_symbols, key=str)
        self.arrays.zeros += [symbol for symbol in zeros if symbol not in self.arrays.hidden]
        return condition.xreplace(dict.fromkeys(zeros, sp.S.Zero))
