"""Expressions as text: Python for the generated module, and the language itself for people."""

import keyword
import math
import re
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from typing import Self, TypeVar

import sympy as sp

from fdec.codegen.pulses import together
from fdec.model import functions as fn
from fdec.model.delays import Delayed
from fdec.model.nodes import At, Sampled, Smoothness, Supplied, T
from fdec.model.operators import GeneralIntegral, Operator, S, Taken
from fdec.model.records import ARGUMENT, is_call, is_plainly_real, record_of
from fdec.model.terms import depends_on
from fdec.runtime import functions, generated

SUM, PRODUCT, POWER, ATOM = range(4)
LONGEST_SUM = 100  # Python's compiler recurses once for each term

Key = TypeVar("Key")

# What the expressions inside a module's functions may refer to, and then what the rest of it does.
_IN_EXPRESSIONS = {*keyword.kwlist, *functions.__all__, *generated.__all__, "abs", "float", "sum", "t"}
_RESERVED = {
    *_IN_EXPRESSIONS,
    "C", "D", "E", "M", "Q", "TEXT", "assemble", "at", "banded", "banded_system", "condition_slopes", "conditions",
    "convolution", "convolution_system",
    "data", "domain", "jacobian", "method", "n", "named", "panel_system", "panels", "residuals", "root", "solve", "tol",
    "v", "volterra", "y",
}  # fmt: skip
# A decimal or a fraction that Python reads as the text does, and that is short enough to convert at once.
_NUMERAL = re.compile(
    r"(?=[\d.])(?<![\w.])([1-9]\d{0,5}/[1-9]\d{0,5}|\d{0,17}\.?\d{1,17}(?:[eE][-+]?\d{1,2})?)(?![\d.])", re.ASCII
)


def identifiers(symbols: Iterable[sp.Symbol]) -> dict[sp.Symbol, str]:
    """A safe Python name for each of the user's. Temporaries begin with an underscore, and these never do."""
    names: dict[sp.Symbol, str] = {}
    for symbol in symbols:
        name = _identifier(symbol.name)
        while name in _RESERVED or name in names.values():
            name += "_"
        names[symbol] = name
    return names


def local_names(wishes: Mapping[Key, str], taken: Iterable[str]) -> dict[Key, str]:
    """Safe and distinct names for one function's own variables, as near to those wished for as they can be."""
    used = {*_IN_EXPRESSIONS, *taken}
    names: dict[Key, str] = {}
    for key, wish in wishes.items():
        stem = _identifier(wish)
        name, count = stem, 1
        while name in used:
            count += 1
            name = f"{stem}_{count}" if stem in names.values() else stem + "_" * (count - 1)
        used.add(name)
        names[key] = name
    return names


def _identifier(name: str) -> str:
    if not (name.isascii() and name.isidentifier()):
        name = re.sub(r"[^A-Za-z0-9_]", "_", name)
    return name if name[0].isalpha() else "p" + name


def numerals_in(text: str) -> dict[sp.Expr, str]:
    """How the text first writes each number that is not whole, so that 0.5 can be printed as 0.5, and 1/2 as 1/2."""
    numerals: dict[sp.Expr, str] = {}
    for numeral in dict.fromkeys(_NUMERAL.findall(text)):
        above, _, below = numeral.partition("/")
        ratio = (int(above), int(below)) if below else Decimal(numeral).as_integer_ratio()
        if ratio[0] % ratio[1]:
            numerals.setdefault(sp.Rational(*ratio), numeral)
    return numerals


class Printer:
    """Prints in Python. `names` gives the text for a symbol or for a whole subexpression; `used` collects functions.

    In a product, factors that hold `unknowns` come last. `numerals` gives the spelling of some positive numbers.
    """

    times, to_the, imaginary = " * ", "**", "1j"

    def __init__(
        self,
        names: Mapping[sp.Expr, str],
        unknowns: Set[sp.Symbol] = frozenset(),
        numerals: Mapping[sp.Expr, str] | None = None,
    ) -> None:
        self.names, self.unknowns, self.numerals = names, unknowns, numerals or {}
        self.used: set[str] = set()

    def __call__(self, expression: sp.Expr, binding: int = SUM) -> str:
        """In brackets, if it binds less tightly than asked."""
        if (name := self.names.get(expression)) is not None:
            return name
        text, own = self._printed(expression)
        return f"({text})" if own < binding else text

    def with_names(self, names: Mapping[sp.Expr, str], varying: Iterable[sp.Symbol] = ()) -> Self:
        """A printer that knows these names too, counts `varying` among the unknowns, and adds to the same `used`."""
        printer = object.__new__(type(self))
        vars(printer).update(vars(self), names={**self.names, **names}, unknowns={*self.unknowns, *varying})
        return printer

    def _printed(self, node: sp.Expr) -> tuple[str, int]:
        if node.is_Symbol:
            return node.name.lstrip("@"), ATOM
        if node.is_Number:
            return self._numeral(node)
        if node is sp.I:
            return self.imaginary, ATOM
        if node is sp.pi:
            return self._call("pi"), ATOM
        if node is sp.E:
            return self._call("exp", sp.S.One), ATOM
        if node.is_Atom:
            return "float('nan')", ATOM
        if node.is_Add:
            return self._sum(node)
        if node.is_Mul or _is_reciprocal(node):
            return self._product(node)
        if node.is_Pow:
            return self._power(node.base, node.exp)
        return self._function(node)

    def _numeral(self, node: sp.Expr) -> tuple[str, int]:
        if node.is_Integer or not node.is_Rational or (typed := self.numerals.get(_magnitude(node))) is None:
            return _number(node)
        if _is_negative(node):
            return f"-{typed}", SUM
        return typed, PRODUCT if "/" in typed else ATOM

    def _function(self, node: sp.Expr) -> tuple[str, int]:
        if isinstance(node, Sampled) and 0 not in (parts := node.args[1].as_independent(T, S, as_Add=True)):
            origin, beyond = parts  # their sum would lose digits, if times are far from zero
            return (
                f"{self(node.args[0])}({', '.join(map(self, (beyond, *node.args[2:])))}, origin={self(origin)})",
                ATOM,
            )
        if isinstance(node, Supplied):
            return f"{self(node.args[0])}({', '.join(map(self, node.args[1:]))})", ATOM
        if isinstance(node, sp.Tuple):
            return f"[{', '.join(map(self, node))}]", ATOM
        if isinstance(node, sp.Lambda):
            name = self.names.get(node.variables[0], "_order")
            return f"lambda {name}: {self.with_names({node.variables[0]: name})(node.expr)}", SUM
        if is_call(node) and (inverts := record_of(node).inverts):
            return self._inverse(*inverts, node.args[0])
        if isinstance(node, Smoothness):
            return f"{self(node.args[0])}.smoothness", ATOM
        if node.func is together:
            return f"({self(node.args[0])})", ATOM
        if node.func is fn.absolute:
            return f"abs({self(node.args[0])})", ATOM
        if is_call(node) and (quotient := record_of(node).quotient):
            return self._quotient(*quotient, node.args[0])
        return self._call(node.func.__name__, *node.args), ATOM

    def _quotient(self, formula: sp.Expr, radius: float, centre: float, argument: sp.Expr) -> tuple[str, int]:
        """A formula that is 0/0 where its argument is at the centre."""
        self.used.add("removable")
        where = f"{self(argument)}, centre={centre}" if centre else self(argument)
        return f"removable(lambda z: {self.with_names({ARGUMENT: 'z'})(formula)}, {radius}, {where})", ATOM

    def _inverse(self, formula: sp.Expr, slope: sp.Expr, length: sp.Expr, value: sp.Expr) -> tuple[str, int]:
        """The point between zero and `length` where the formula has the value."""
        self.used.add("inverted")
        functions = ", ".join(f"lambda _z: {self.with_names({ARGUMENT: '_z'})(each)}" for each in (formula, slope))
        return f"inverted({functions}, {self(length)}, {self(value)})", ATOM

    def _base_of_root(self, base: sp.Expr) -> str:
        """Negating a complex number may leave a negative zero, which picks the wrong branch. Adding zero clears it."""
        is_clear = base in self.names or is_plainly_real(base) or base.func.__name__ in ("absolute", "nonnegative")
        return self(base, ATOM) if is_clear else f"({self(base)} + 0)"

    def _call(self, name: str, *arguments: sp.Expr) -> str:
        self.used.add(name)
        return f"{name}({', '.join(map(self, arguments))})" if arguments else name

    def _sum(self, node: sp.Expr) -> tuple[str, int]:
        terms = [self(term) for term in sorted(node.args, key=lambda term: _is_negative(term.as_coeff_Mul()[0]))]
        if len(terms) > LONGEST_SUM:
            return f"sum([{', '.join(terms)}])", ATOM
        return terms[0] + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in terms[1:]), SUM

    def _product(self, node: sp.Expr) -> tuple[str, int]:
        coefficient, rest = node.as_coeff_Mul()
        above, below = [], []
        for factor in sorted(sp.Mul.make_args(rest), key=self._place_in_product):
            if _is_reciprocal(factor) and factor not in self.names:
                text, own = self._power(factor.base, -factor.exp)
                below.append(text if own >= POWER else f"({text})")
            else:
                above.append(self(factor, POWER))
        if (size := _magnitude(coefficient)) != 1 or not above:
            above.insert(0, self(size, PRODUCT))
        text = " / ".join([self.times.join(above), *below])
        return (f"-{text}", SUM) if _is_negative(coefficient) else (text, PRODUCT)

    def _place_in_product(self, factor: sp.Expr) -> tuple[bool, bool]:
        """Coefficients come first and operators last, since an operator takes only the next factor."""
        return isinstance(factor, Operator), depends_on(factor, self.unknowns)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> tuple[str, int]:
        if exponent == 1:
            return self(base, POWER), POWER
        if exponent == sp.S.Half and not base.is_number:
            return self._call("sqrt", base), ATOM
        text = self(base, ATOM) if exponent.is_Integer else self._base_of_root(base)
        return f"{text}{self.to_the}{self(exponent, ATOM)}", POWER


class Notation(Printer):
    """Prints in the language."""

    times, to_the, imaginary = " ", "^", "i"

    def _quotient(self, formula: sp.Expr, radius: float, centre: float, argument: sp.Expr) -> tuple[str, int]:
        return self.with_names({ARGUMENT: self(argument, ATOM)})._printed(formula)

    def _inverse(self, formula: sp.Expr, slope: sp.Expr, length: sp.Expr, value: sp.Expr) -> tuple[str, int]:
        return f"(the z with {self(formula)} = {self(value)})", ATOM

    def _base_of_root(self, base: sp.Expr) -> str:
        return self(base, ATOM)

    def _function(self, node: sp.Expr) -> tuple[str, int]:
        if isinstance(node, Operator) and (integral := node.written_out()) is not None:
            return self(integral), ATOM
        if isinstance(node, At | Taken | Delayed):
            return f"{self(node.args[0], ATOM)}({self(node.args[1])})", ATOM
        if isinstance(node, GeneralIntegral):
            inner = self.with_names({S: "s_" if any(each.name == "s" for each in node.free_symbols) else "s"})
            return f"int({', '.join(map(inner, (node.operand, S, node.lower, node.upper)))})", ATOM
        if isinstance(node, Sampled):
            primes = "'" * node.order
            return f"{self(node.args[0])}{primes}({self(node.args[1])})", ATOM
        if is_call(node) and (template := record_of(node).written):
            return template.format(*map(self, node.args)), ATOM
        if not isinstance(node, Operator):
            return super()._function(node)
        if node.is_ordinary:
            return self(node.operand, ATOM) + "'" * int(node.order), ATOM
        operand = f" {self(node.operand)}" if node.operand.is_Symbol else f"[{self(node.operand)}]"
        several = len(node.parameters) > 1
        parameters = f"({', '.join(map(self, node.parameters))})" if several else self(node.order, ATOM)
        return f"{node.spelling.name}^{parameters}{operand}", POWER


def _is_negative(number: sp.Expr) -> bool:
    """sympy would deduce all that follows from the sign of each new fraction."""
    return number.p < 0 if number.is_Rational else bool(number.is_negative)


def _magnitude(number: sp.Expr) -> sp.Expr:
    return -number if _is_negative(number) else number


def _is_reciprocal(node: sp.Expr) -> bool:
    return node.is_Pow and node.exp.is_Number and _is_negative(node.exp)


def _number(node: sp.Expr) -> tuple[str, int]:
    """Small fractions as fractions, unless they are decimals of several digits such as 0.85."""
    if node.is_Integer and abs(node.p) < 2**53:
        return str(node.p), SUM if node.p < 0 else ATOM
    if node.is_Rational and abs(node.p) < 10**6 and (node.q in (2, 4, 8) or (node.q < 1000 and 10**6 % node.q)):
        return f"{node.p}/{node.q}", SUM if node.p < 0 else PRODUCT
    value = float(node)
    return repr(value) if math.isfinite(value) else "float('nan')", SUM if value < 0 else ATOM
