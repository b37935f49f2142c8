"""Sums and runs of factors to sympy. A run may hold products, calls, values at points and operators."""

from collections.abc import Mapping

import sympy as sp

from fdec.model.functions import gamma
from fdec.model.operators import Operator
from fdec.reading import calls, operators, points
from fdec.reading.algebra import UNKNOWN, VARYING
from fdec.reading.builtins import CONSTANTS, FUNCTIONS
from fdec.reading.lookalikes import refuse_quotient_of_differentials
from fdec.reading.operator_checks import has_whole_order
from fdec.reading.own_operators import read_own_operator
from fdec.reading.reader import Head, Reader
from fdec.reading.scope import Cursor, Quantity, Scope
from fdec.reading.usage import bracket_of, has_operator_letter, is_operator, written_derivative
from fdec.syntax.tree import Factor, Group, Name, Number, Product, Sum

# Factors inside factors. Each takes up to about ten of the 1,000 frames that Python allows.
MAX_RECURSION = 85


class ExpressionReader(Reader):
    """Descends through sums, products and factors, and hands calls, operators and points to their modules."""

    def __init__(self, scope: Scope, as_condition: bool = False, bound: Mapping[str, sp.Symbol] | None = None) -> None:
        super().__init__(scope, as_condition, bound)
        # A bracket is read to learn whether it is an argument, and must not be read again if it is not.
        self._read_sums: dict[int, sp.Expr] = {}
        self._depth = 0

    def sum(self, node: Sum) -> sp.Expr:
        if (value := self._read_sums.get(id(node))) is None:
            value = self._read_sums[id(node)] = self.algebra.add(list(map(self._product, node.terms)), node.at)
        return value

    def contents(self, group: Group) -> sp.Expr:
        if len(group.items) > 1:
            if group.tight_commas:
                raise self.source.decimal_comma(group.tight_commas[0])
            remedy = "Only a function takes several arguments. Write a system as separate equations."
            raise self.source.error(group.items[1].at, "One expression belongs in these brackets.", remedy)
        return self.sum(group.items[0])

    def factor(self, factor: Factor, cursor: Cursor) -> sp.Expr:
        value = points.apply_point(self, self.head(factor, cursor), factor, cursor)
        return -value if factor.negative else value

    def head(self, factor: Factor, cursor: Cursor, is_operand: bool = False) -> Head:
        self._depth += 1
        if self._depth > MAX_RECURSION:
            raise self.source.error(factor.at, "This is nested too deeply.", "Give the inner parts names.")
        head = self._head(factor, cursor, is_operand)
        self._depth -= 1
        bracket = bracket_of(cursor.peek()) if head.takes_point and not self.dummies else None
        if bracket and len(bracket.items) == 1 and self.names_variable(bracket.items[0]) and not bracket.one_sided:
            return Head(self.decorated(head.value, cursor.take(), cursor))
        return head

    def decorated(self, value: sp.Expr, factor: Factor, cursor: Cursor) -> sp.Expr:
        if factor.primes:
            value = operators.primed(self, value, factor.primes, factor.at)
        if factor.factorial:
            value = self.algebra.call(gamma, [value + 1], factor.at)
        if factor.exponent:
            value = self.algebra.power(value, self.exponent(factor.exponent, cursor), factor.at)
        return value

    def exponent(self, exponent: Factor, cursor: Cursor) -> sp.Expr:
        """An exponent takes an argument that touches it, as in e^u(t) and t^gamma(2)."""
        following = cursor.peek()
        touches = isinstance(exponent.atom, Name) and following and not following.spaced and bracket_of(following)
        return self.factor(exponent, cursor if touches else Cursor())

    def factors(self, product: Product) -> list[sp.Expr]:
        cursor, values = Cursor(product.factors), []
        if len(product.factors) == 1:
            return [self.factor(cursor.take(), cursor)]
        heads: list[Factor] = []
        while cursor.peek():
            previous, factor = cursor.peek(-1), cursor.take()
            if previous:
                self._check_neighbours(previous, factor)
            if factor.joint == "/":
                refuse_quotient_of_differentials(self.scope, heads, factor, cursor.peek())
            heads.append(factor)
            value = self.factor(factor, cursor)
            values.append(self.algebra.power(value, sp.S.NegativeOne, factor.at) if factor.joint == "/" else value)
        return values

    def _product(self, product: Product) -> sp.Expr:
        factors = self.factors(product)
        value = factors[0] if len(factors) == 1 else self.algebra.multiply(factors, product.factors[0].at)
        return -value if product.negative else value

    def _head(self, factor: Factor, cursor: Cursor, is_operand: bool) -> Head:
        atom = factor.atom
        if isinstance(atom, Number):
            number = self.algebra.checked(sp.Rational(*atom.value.as_integer_ratio()), atom.at)
            return Head(self.decorated(number, factor, cursor))
        if isinstance(atom, Group):
            return self._bracketed(atom, factor, cursor)
        is_bound = isinstance(atom, Name) and atom.text in self.bound
        if not is_bound and factor.name in self.scope.operators:
            return read_own_operator(self, factor, cursor)
        if not is_bound and is_operator(factor, cursor.peek(), self.scope.own_names):
            return Head(*operators.read_operator(self, factor, cursor))
        assert isinstance(atom, Name)
        meaning = self.meaning(atom.text) or self._constant(atom, factor, cursor)
        if not isinstance(meaning, Quantity):
            return Head(*calls.read_call(self, atom, meaning, factor, cursor, is_operand))
        self._note_hidden_meaning(atom, meaning, factor, cursor)
        if meaning.varies and (order := self._derivative_order(factor, cursor)):
            return Head(operators.primed(self, meaning.value, order + factor.primes, atom.at), True)
        return Head(self.decorated(meaning.value, factor, cursor), meaning.varies)

    def _bracketed(self, group: Group, factor: Factor, cursor: Cursor) -> Head:
        if group.one_sided:
            raise self.source.error(group.at, "These brackets end in a sign.", "Complete the expression in them.")
        value = self.contents(group)
        is_function = isinstance(value, Operator) or (value.is_Symbol and self.algebra.dependencies(value) == UNKNOWN)
        if is_function and (order := self._derivative_order(factor, cursor)):
            return Head(operators.primed(self, value, order + factor.primes, group.at), True)
        return Head(self.decorated(value, factor, cursor), is_function or factor.primes > 0)

    def _constant(self, name: Name, factor: Factor, cursor: Cursor) -> Quantity | None:
        """The built-in constants, with Python's 2j and Wolfram's E."""
        previous, exponent = cursor.peek(-2), factor.exponent
        if name.text == "j" and previous and isinstance(previous.atom, Number) and not (factor.spaced or factor.joint):
            return Quantity(sp.I) if previous.is_plain and not previous.joint else None
        if name.text == "E" and (self.scope.is_wolfram or (exponent and not isinstance(exponent.atom, Number))):
            self.scope.note("E is not defined, and is read as Euler's number.")
            return Quantity(sp.E)
        if name.text == "Pi" and self.scope.is_greek(name):
            return None
        return Quantity(CONSTANTS[name.text]) if name.text in CONSTANTS else None

    def _derivative_order(self, factor: Factor, cursor: Cursor) -> int:
        """The 4 of y^{(4)} or y^(4)(t), or zero where the exponent is a power."""
        exponent = factor.exponent
        if exponent is None or not isinstance(exponent.atom, Group):
            return 0
        written = written_derivative(factor, cursor.peek())
        number = (written or exponent.atom.items[0]).lone
        is_whole = isinstance(number, Number) and number.value.denominator == 1 and number.value > 0
        if written and is_whole and isinstance(number, Number):
            if exponent.atom.bracket == "(":
                self.scope.note(f"^({number.value}) before an argument is read as a derivative, not a power.")
            return int(number.value)
        if written or (is_whole and exponent.atom.bracket == "(" and exponent.is_plain):
            remedy = "For a derivative write primes or D^n y. For a power leave out the round brackets, as in y^2."
            raise self.scope.ambiguous(exponent.at, "a power or a derivative", remedy)
        return 0

    def _note_hidden_meaning(self, name: Name, meaning: Quantity, factor: Factor, cursor: Cursor) -> None:
        following, text = cursor.neighbour(), name.text
        if following is None:
            return
        if text in FUNCTIONS and bracket_of(following) and not following.spaced and factor.is_plain:
            if not self.algebra.dependencies(meaning.value) & VARYING:
                self.scope.note(f"{text} is defined, so {text}(...) is a product and not the built-in function.")
        elif has_operator_letter(text) and factor.exponent and not has_whole_order(factor):
            self.scope.note(f"{text} is a name here, so {text}^a is its power. For the operator write {text}^a[...].")

    def _check_neighbours(self, previous: Factor, factor: Factor) -> None:
        """Refuse products that were probably meant as something else."""
        self._check_end_of_exponent(previous, factor)
        if factor.joint:
            return
        last, bracket = previous.last_atom, bracket_of(factor)
        if isinstance(last, Number) and isinstance(factor.atom, Number):
            raise self.source.error(factor.at, "Two numbers stand side by side.", "Join them, or put * between them.")
        if bracket is None or len(bracket.items) > 1:
            return
        is_closing = factor.at in self.scope.closing_factors and factor.spaced and factor.is_plain
        if is_closing and isinstance(bracket.items[0].lone, Number):
            raise self.source.equation_number(factor.at)
        if isinstance(last, Name):
            points.check_not_argument(self, last, factor, bracket)

    def _check_end_of_exponent(self, previous: Factor, factor: Factor) -> None:
        """Refuse t^1/2 and e^2t, in which the exponent may be meant to go on."""
        last = previous.last_atom
        if not previous.exponent or not isinstance(last, Number) or factor.spaced:
            return
        if factor.joint == "/" and last.value == 1 and isinstance(factor.atom, Number):
            remedy = "Bracket a fraction in an exponent, as in t^(1/2)."
            raise self.scope.ambiguous(last.at, "a fractional power or a division", remedy)
        if not factor.joint and factor.name and previous.name == "e" and self.meaning("e") is None:
            remedy = "Bracket the whole exponent, as in e^(2t), or write e^2 * t."
            raise self.scope.ambiguous(factor.at, "part of the exponent or a factor", remedy)
