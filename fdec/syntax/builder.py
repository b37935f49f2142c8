"""One method for each rule of the grammar, which Lark calls as it parses. A token's value is its `Piece`."""

import re
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from lark import Token, Transformer

from fdec.syntax import tree
from fdec.syntax.limits import MAX_DIGITS, MAX_PRIMES, MAX_TOWER

_DECIMAL_EXPONENTS = range(-320, 309)
_DIGITS = {str(digit): Fraction(digit) for digit in range(10)}  # most numbers are one
_SIGNED_EXPONENT = re.compile("[eE](?=[+-])")


class Malformed(Exception):
    """Raised with (offset, cause, remedy) where the source is not at hand."""


class DecimalComma(Exception):
    """Raised with the comma's offset."""


def _number_value(text: str, at: int) -> Fraction:
    mantissa, _, exponent = text.lower().partition("e")
    if len(mantissa) > MAX_DIGITS:
        raise Malformed(at, "This number is too large to read.", f"Keep to the limit of {MAX_DIGITS} digits.")
    if len(exponent.lstrip("+-0")) > 4 or (Decimal(text) and Decimal(text).adjusted() not in _DECIMAL_EXPONENTS):
        raise Malformed(at, "This number is too large or too small for floating point.", "Rescale the problem.")
    return Fraction(Decimal(text))


def _is_negative(signs: list[Token]) -> bool:
    return signs.count("-") % 2 == 1  # type: ignore[arg-type]


class TreeBuilder(Transformer):
    """An atom travels as (atom, spaced), for the space before it belongs to its factor."""

    def start(self, statements: list[tree.Statement]) -> tuple[tree.Statement, ...]:
        return tuple(statements)

    def statement(self, children: list[Any]) -> tree.Statement:
        body, end = children
        return tree.Statement(body, end.value.text, end.value.at)

    def equality(self, sides: list[tree.Sum]) -> tree.Equality:
        return tree.Equality(tuple(sides))

    def membership(self, children: list[Any]) -> tree.Interval:
        variable, (ends, _) = children
        if len(ends.items) > 2 and ends.tight_commas:
            raise DecimalComma(ends.tight_commas[-1])
        if len(ends.items) != 2 or ends.one_sided:
            raise Malformed(ends.at, "An interval has two ends.", "Write it as in t in [0, 10].")
        return tree.Interval(variable, *ends.items)

    def ascending(self, children: list[Any]) -> tree.Interval:
        return tree.Interval(children[2], children[0], children[4], ("=" not in children[1], "=" not in children[3]))

    def descending(self, children: list[Any]) -> tree.Interval:
        return self.ascending(children[::-1])

    def bound(self, children: list[Any]) -> tree.Bound:
        left, mark, right = children
        low, high = (left, right) if mark.type == "LESS" else (right, left)
        return tree.Bound(low, high, "=" not in mark)

    def setting(self, children: list[Any]) -> tree.Setting:
        return tree.Setting(children[0].value.text.lower(), children[1])

    def sum(self, children: list[bool | tree.Product]) -> tree.Sum:
        terms, negative = [], False
        for child in children:
            if isinstance(child, bool):
                negative = child
            else:
                terms.append(tree.Product(child.factors, True) if negative else child)
        return tree.Sum(tuple(terms))

    def signs(self, signs: list[Token]) -> bool:
        return _is_negative(signs)

    def product(self, children: list[Any]) -> tree.Product:
        if len(children) == 1:
            return tree.Product((children[0],))
        factors, joint = [], None
        for child in children:
            if isinstance(child, tree.Factor):
                factors.append(child.joined(*joint) if joint else child)
            joint = child if isinstance(child, tuple) else None
        return tree.Product(tuple(factors))

    def joint(self, marks: list[Token]) -> tuple[str, bool]:
        return str(marks[0]), _is_negative(marks)

    def factor(self, children: list[Any]) -> tree.Factor:
        if len(children) == 1:
            return tree.Factor(*children[0])
        (atom, spaced), *marks = children
        exponent = marks.pop() if isinstance(marks[-1], tree.Factor) else None
        if exponent and _is_negative(marks):
            exponent = replace(exponent, negative=True)
        height, top = 1, exponent
        while top:
            height, top = height + 1, top.exponent
        if height > MAX_TOWER:
            raise Malformed(atom.at, "This tower of powers is too large.", f"Keep to the limit of {MAX_TOWER} levels.")
        if marks.count("'") > MAX_PRIMES:
            raise Malformed(atom.at, "There are too many primes.", f"Keep to the limit of {MAX_PRIMES}.")
        return tree.Factor(atom, spaced, marks.count("'"), "!" in marks, exponent)

    def number(self, children: list[Token]) -> tuple[tree.Number, bool]:
        piece = children[0].value
        if piece.text in _DIGITS:
            return tree.Number(_DIGITS[piece.text], piece.at), piece.spaced
        value = _number_value(piece.text.replace("_", "").replace("*^", "e"), piece.at)
        letter = _SIGNED_EXPONENT.search(piece.text)
        return tree.Number(value, piece.at, letter.group() if letter else ""), piece.spaced

    def name(self, children: list[Token]) -> tuple[tree.Name, bool]:
        piece = children[0].value
        return tree.Name(piece.text, piece.at), piece.spaced

    def operator(self, children: list[Any]) -> tuple[tree.WrittenOperator, bool]:
        piece = children[0].value
        letter, *labels = piece.text.split(" ")
        lower, upper = (limit[0] if limit else None for limit in children[1:])
        return tree.WrittenOperator(letter, tuple(labels), lower, upper, piece.at), piece.spaced

    def group(self, children: list[Any]) -> tuple[tree.Group, bool]:
        opening = children[0].value
        items = tuple(child for child in children if isinstance(child, tree.Sum))
        marks = [child for child in children[1:] if isinstance(child, Token)]
        one_sided = any(mark.type == "ONE_SIDED" for mark in marks)
        tight_commas = tuple(mark.value.at for mark in marks if mark.value.is_tight_comma)
        return tree.Group(opening.kind, items, opening.at, one_sided, tight_commas), opening.spaced
