"""The notation for vectors: [1, 0], matrices, their products, and the components X_1 and X[1]."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from fdec.errors import ArgumentError
from fdec.inputs import Inputs
from fdec.model.arrays import Bracketed, Component, Given, Named, Times
from fdec.model.problem import Model
from fdec.reading.advice import suggestion
from fdec.reading.answers import Guess
from fdec.reading.arrays.lags import with_histories_written_in
from fdec.reading.arrays.rewriting import Rewriter, Run, as_sum, call, defined_by, definition, runs_in, sums_in
from fdec.reading.arrays.shapes import with_shapes
from fdec.reading.builtins import DERIVATIVE_FORMS, INTEGRAL_FORMS, is_builtin
from fdec.reading.read import read
from fdec.reading.usage import DEFAULT_VARIABLES, bracket_of, names_in
from fdec.syntax.tree import Equality, Factor, Group, Interval, Name, Number, Program, Statement, Sum


def has_literal(tree: Program) -> bool:
    """Whether the text writes out a vector or a matrix."""
    runs = runs_in(list(sums_in(tree)))
    return any(
        _is_literal(factor, run[index - 1] if index else None) for run in runs for index, factor in enumerate(run)
    )


def read_vectors(tree: Program, inputs: Inputs, arrays: Mapping[str, Any], guess: Guess) -> Model:
    """The model of a text with vectors. `arrays` has those among the inputs."""
    statements = [each for each in tree.statements if (defined_by(each) or [""])[0] not in arrays]
    notation = _Notation(replace(tree, statements=tuple(statements)), inputs, arrays)
    for name in arrays:
        if name not in notation.used:
            advice = suggestion(name, sorted(notation.used)) or "Remove it, or use it in the text."
            raise ArgumentError(f"params gives {name}, which the text never uses.", advice)
    given = [definition(name, call(Given, [index], 0)) for index, name in enumerate(arrays)]
    rewritten = replace(tree, statements=(*map(notation.statement, statements), *given))
    scalars = Inputs({name: entry for name, entry in inputs.entries.items() if name not in arrays})
    return with_shapes(with_histories_written_in(read(rewritten, scalars, guess)), tree.source, arrays, notation.named)


def _function_defined_by(statement: Statement) -> tuple[str, Sum] | None:
    """The name and the right side of `A(t) = [[...]]`."""
    body = statement.body
    left = body.sides[0].run if isinstance(body, Equality) else ()
    bracket = bracket_of(left[1]) if len(left) == 2 and left[0].name and left[0].is_plain else None
    if not isinstance(body, Equality) or bracket is None or not all(item.name for item in bracket.items):
        return None
    is_matrix = any(_is_matrix(factor) for term in body.sides[-1].terms for factor in term.factors[-1:])
    return (left[0].name, body.sides[-1]) if is_matrix else None


def _is_row(item: Sum) -> bool:
    return isinstance(item.lone, Group) and item.lone.bracket == "["


def _is_literal(factor: Factor, before: Factor | None) -> bool:
    """Whether it is a list in square brackets, and not the arguments of what stands before it, as in D[y, t]."""
    group = factor.atom
    if not isinstance(group, Group) or group.bracket != "[":
        return False
    inner = group.items[0].lone
    if len(group.items) == 1 and not (isinstance(inner, Group) and inner.bracket == "[" and len(inner.items) > 1):
        return False
    if before is None or factor.joint or factor.spaced or isinstance(before.atom, Number):
        return not (before and not factor.joint and before.name in (*DERIVATIVE_FORMS, *INTEGRAL_FORMS))
    return before.bracket in ("(", "{") or all(map(_is_row, group.items))


def _is_matrix(factor: Factor) -> bool:
    return isinstance(factor.atom, Group) and _is_literal(factor, None) and all(map(_is_row, factor.atom.items))


class _Notation(Rewriter):
    """`named` collects the names of the definitions that are a literal and nothing more."""

    def __init__(self, tree: Program, inputs: Inputs, arrays: Mapping[str, Any]) -> None:
        self.source, self.named = tree.source, list[str]()
        sums = list(sums_in(tree))
        self.used = {name.text for name, _, _ in names_in(sums)}
        definitions = dict(filter(None, map(defined_by, tree.statements)))
        self.defined = {*definitions, *inputs}
        self.variables = {each.body.variable.name for each in tree.statements if isinstance(each.body, Interval)}
        self.variables = (self.variables - self.defined) or set(DEFAULT_VARIABLES)
        self.constants = {*arrays, *(name for name, body in definitions.items() if self._is_literal_sum(body))}
        lefts = [each.body.sides[0].run for each in tree.statements if isinstance(each.body, Equality)]
        self.functions = dict(filter(None, map(_function_defined_by, tree.statements)))
        self._find_matrices(definitions | self.functions, arrays)
        self.conditioned = {left[0].name for left in lefts if len(left) == 2 and bracket_of(left[1])} - {""}
        self.takes_points = self._with_points_in_square_brackets(lefts, sums)
        self.used |= {name.rpartition("_")[0] for name in self.used} & {*arrays}

    def _find_matrices(self, definitions: Mapping[str, Sum], arrays: Mapping[str, Any]) -> None:
        """Sets `named_matrices` to those given or written out, and `matrices` to all that are or hold one."""
        self.matrices = {name for name, array in arrays.items() if array.ndim == 2}
        self.named_matrices = self.matrices | {
            name for name, body in definitions.items() if self._is_literal_sum(body) and _is_matrix(body.run[0])
        }
        while found := {n for n, body in definitions.items() if n not in self.matrices and self._has_matrix(body)}:
            self.matrices |= found

    def _with_points_in_square_brackets(self, lefts: list[tuple[Factor, ...]], sums: list[Sum]) -> set[str]:
        """Where the text writes X[0] = or X[t], square brackets after X hold a point, and no index."""
        in_conditions = {left[0].name for left in lefts if len(left) == 2 and left[1].bracket == "["}
        return in_conditions | {
            name.text
            for name, _, after in names_in(sums)
            if (bracket := bracket_of(after)) and bracket.bracket == "[" and bracket.items[0].name in self.variables
        }

    def statement(self, statement: Statement) -> Statement:
        name, body = defined_by(statement) or ("", None)
        if body is None or not self._is_literal_sum(body):
            return super().statement(statement)
        self.named.append(name)
        value = call(Named, [len(self.named) - 1, self.sum(body)], body.at)
        assert isinstance(statement.body, Equality)
        return replace(statement, body=Equality((statement.body.sides[0], as_sum(value))))

    def run(self, factors: Run) -> Run:
        """A product with matrices is cut after each, so that none takes the next factor for its argument."""
        pieces, rest = [], factors
        while length := self._up_to_matrix(rest):
            if rest[length - 1].name in self.named_matrices or _is_matrix(rest[length - 1]):
                self._refuse_dotted(rest[length])
            pieces.append(as_sum(*self._plain(rest[:length])))
            rest = as_sum(*rest[length:]).run
        if not pieces:
            return self._plain(factors)
        product = call(Times, [*pieces, as_sum(*self._plain(rest))], factors[0].at)
        return (Factor(product, factors[0].spaced),)

    def _up_to_matrix(self, factors: Run) -> int:
        """The number of factors up to and with the first matrix that something follows, or zero if there is none."""
        for index, (factor, following) in enumerate(pairwise(factors)):
            before = factors[index - 1] if index else None
            is_argument = before is not None and before.name in self.matrices and self._is_argument(before, factor)
            if is_argument or (self._may_be_matrix(factor) and not self._is_argument(factor, following)):
                return index + 1
        return 0

    def _refuse_dotted(self, factor: Factor) -> None:
        """The scanner takes MATLAB's .* for *, which after a matrix is another product."""
        if factor.joint == "*" and self.source.text[: factor.at].rstrip(" \t+-").endswith(".*"):
            cause = "A matrix cannot be multiplied by element, as .* asks."
            raise self.source.unsupported(factor.at, cause, "Write A X for the matrix product, or (A X) .* Y.")

    def _plain(self, factors: Run) -> Run:
        """The run with its literals and components rewritten."""
        done: list[Factor] = []
        for index, factor in enumerate(factors):
            before = factors[index - 1] if index else None
            self._refuse_transpose(factor)
            if before and (number := self._index_after(before, factor)) is not None:
                subject = done.pop()
                picked = self._component(replace(subject, exponent=None), number)
                done.append(self.inside(replace(factor, atom=before.atom, joint=subject.joint)))
                done[-1] = replace(done[-1], atom=picked, spaced=subject.spaced, negative=subject.negative)
            elif before and done[-1].bracket == "{" != before.bracket and self._is_moving_point(before, factor):
                remedy = "Write past(X_1, t - 1). For a product write * before the bracket."
                raise self.source.error(factor.at, "This is ambiguous: it may be a delay or a factor.", remedy)
            elif isinstance(factor.atom, Group) and _is_literal(factor, before):
                literal = self._literal(factor.atom, _is_matrix(factor))
                done.append(replace(self.inside(replace(factor, atom=Name("", factor.at))), atom=literal))
            elif (found := self._subscripted(factor.name)) is not None:
                picked = self._component(replace(factor, atom=Name(found[0], factor.at), exponent=None), found[1])
                done.append(replace(self.inside(factor), atom=picked, primes=0))
            elif before and before.name in (*DERIVATIVE_FORMS, *INTEGRAL_FORMS) and isinstance(factor.atom, Group):
                first, *others = factor.atom.items  # a list after the first argument holds a variable and its range
                done.append(replace(factor, atom=replace(factor.atom, items=(self.sum(first), *others))))
            else:
                done.append(self.inside(factor))
        return tuple(done)

    def _literal(self, group: Group, is_matrix: bool) -> Group:
        rows = [item.lone for item in group.items] if is_matrix else []
        entries = [as_sum(self._literal(row, False)) for row in rows if isinstance(row, Group)]
        return call(Bracketed, entries or [self.sum(item) for item in group.items], group.at)

    def _component(self, vector: Factor, number: int) -> Group:
        if number < 1:
            remedy = f"The first is {vector.name}_1. For a value at the start write {vector.name}(0)."
            raise self.source.error(vector.at, "Components are counted from 1.", remedy)
        return call(Component, [as_sum(replace(vector, joint="", negative=False)), number], vector.at)

    def _subscripted(self, name: str) -> tuple[str, int] | None:
        """X and 1 for X_1, unless that is a name of its own."""
        stem, _, digits = name.rpartition("_")
        if not (digits.isascii() and digits.isdigit() and len(digits) < 10) or name in self.defined:
            return None
        is_own_unknown = name in self.conditioned and stem in self.conditioned
        is_vector = stem in self.used and stem not in self.variables and not is_builtin(stem)
        return (stem, int(digits)) if is_vector and not is_own_unknown and stem not in ("D", "I", "J") else None

    def _index_after(self, before: Factor, factor: Factor) -> int | None:
        """The 1 of X[1], where that cannot be the value of X at 1."""
        bracket, name = bracket_of(factor), before.name
        number = bracket.items[0].lone if bracket and bracket.bracket == "[" and len(bracket.items) == 1 else None
        if not isinstance(number, Number) or number.value.denominator != 1 or factor.spaced or before.exponent:
            return None
        if before.bracket:
            remedy = "Name the vector, and write X_1 or X_1(0). For a product write * before the bracket."
            raise self.source.error(factor.at, "This is ambiguous: it may be a component or a factor.", remedy)
        is_vector = name in self.constants or (name and not is_builtin(name) and name not in self.takes_points)
        return int(number.value) if is_vector else None

    def _refuse_transpose(self, factor: Factor) -> None:
        is_constant = factor.name in self.constants or _is_literal(factor, None)
        is_scalar = isinstance(factor.atom, Number) or factor.name in ("e", *self.variables)
        if (factor.primes and is_constant) or (factor.exponent and factor.exponent.name == "T" and not is_scalar):
            remedy = "A vector is a column as it stands. Give a transposed matrix in params, or write it out."
            raise self.source.unsupported(factor.at, "This looks like a transpose, which is not supported.", remedy)

    def _is_argument(self, subject: Factor, following: Factor) -> bool:
        """Whether a bracket may be the argument of what it follows, as in A(t) and (A X)(0)."""
        bracket = bracket_of(following)
        if bracket is None or _is_literal(following, subject):
            return False
        names = {name.text for name, _, _ in names_in(bracket.items)}
        is_time = names <= self.variables or (bool(names & self.variables) and names <= self.variables | self.defined)
        return subject.name in self.functions or (is_time and not following.spaced and not names & self.constants)

    def _is_moving_point(self, before: Factor, factor: Factor) -> bool:
        """Whether the bracket after a component is written as the t - 1 of a delay."""
        bracket = bracket_of(factor)
        if bracket is None or bracket.items[0].lone is not None or _is_literal(before, None) or before.exponent:
            return False
        first = bracket.items[0].terms[0].factors
        leads = any(each.name in self.variables for each in first)
        return leads or (
            not factor.spaced and any(name.text in self.variables for name, _, _ in names_in(bracket.items))
        )

    def _is_literal_sum(self, body: Sum) -> bool:
        return body.lone is not None and _is_literal(body.run[0], None)

    def _has_matrix(self, body: Sum) -> bool:
        return any(factor.name in self.matrices or _is_matrix(factor) for run in runs_in([body]) for factor in run)

    def _may_be_matrix(self, factor: Factor) -> bool:
        return self._has_matrix(as_sum(replace(factor, exponent=None, joint="")))
