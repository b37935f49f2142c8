"""Taking expressions apart: into the terms that hold unknowns, their coefficients, and powers of t."""

from collections.abc import Mapping, Set
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from fdec.model import functions as fn
from fdec.model.delays import Delayed
from fdec.model.nodes import At, Mapped, StandIn, Supplied, T
from fdec.model.operators import Operator, Taken
from fdec.model.records import Record, calls_in, declared
from fdec.model.walks import KEPT, nodes_of, symbols_in

SWITCHES = tuple(function for function, record in declared().items() if record.is_switch)
MOST_PRODUCTS = 200


def depends_on(expression: sp.Expr, symbols: Set[sp.Symbol]) -> bool:
    """Whether any of the symbols stands in the expression."""
    return not symbols_in(expression).isdisjoint(symbols)


def is_smooth(expression: sp.Expr) -> bool:
    """Whether sympy's derivatives of the expression are the whole of them, with no jump or kink missed."""
    calls = {call: record for call, record in calls_in(expression) if call.has(T)}
    if expression.has(*SWITCHES, Supplied, Operator) or any(record.folds_back for record in calls.values()):
        return False
    powers = [node for node in nodes_of(expression, sp.Pow) if node.base != T and node.base.has(T)]
    roots = [node for node in powers if not node.exp.is_Integer]
    may_cross_cut = expression.has(sp.I) and (roots or any(record.has_cut for record in calls.values()))
    return not (may_cross_cut or _has_function_of_pole(expression, powers, calls) or any(map(_has_curved_base, roots)))


def _has_function_of_pole(expression: sp.Expr, powers: list[sp.Expr], calls: Mapping[sp.Expr, Record]) -> bool:
    """Whether a function is taken of one of these that has a pole. atan makes a jump of it."""
    poles = [node for node in powers if node.exp.is_negative]
    poles += [call for call, record in calls.items() if record.poles and not record.quotient]
    return any(outer != pole and outer.has(pole) for pole in poles for outer in nodes_of(expression, sp.Function))


def _has_curved_base(root: sp.Pow) -> bool:
    """Such a base may touch zero inside the interval, as that of sqrt((t - 1)^2) does."""
    return T in derivative(root.base, T).free_symbols


def atoms_of(expression: sp.Expr, unknowns: Set[sp.Symbol]) -> list[sp.Expr]:
    """The outermost operators that hold an unknown, and the unknowns and delayed values under no operator."""
    atoms, pending = [], [expression]
    while pending:
        node = pending.pop()
        if isinstance(node, Operator):
            atoms += [node] if depends_on(node, unknowns) else []
        elif isinstance(node, Delayed) or node in unknowns:
            atoms.append(node)
        else:
            pending += node.args[::-1]
    return list(dict.fromkeys(atoms))


@lru_cache(KEPT)
def derivative(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """sympy's derivative. Its general route is slow, so sums and constant multiples go round it."""
    if symbol not in symbols_in(expression):
        return sp.S.Zero
    if expression.is_Symbol:
        return sp.S.One
    if expression.is_Add:
        return sp.Add(*(derivative(term, symbol) for term in expression.args))
    if expression.is_Mul:
        factors = expression.args
        varying = [k for k, factor in enumerate(factors) if symbol in symbols_in(factor)]
        return sp.Add(*(sp.Mul(*factors[:k], derivative(factors[k], symbol), *factors[k + 1 :]) for k in varying))
    if expression.is_Pow and symbol not in symbols_in(expression.exp):
        return expression.exp * expression.base ** (expression.exp - 1) * derivative(expression.base, symbol)
    if expression.is_Pow:
        return expression * derivative(expression.exp * fn.log(expression.base), symbol)
    return expression.diff(symbol)


def slopes_of(expression: sp.Expr, atoms: list[sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """The derivative by each atom, which for a linear expression is its coefficient."""
    return dict(zip(dict.fromkeys(atoms), _slopes(expression, *atoms), strict=True))


@lru_cache(KEPT)
def _slopes(expression: sp.Expr, *atoms: sp.Expr) -> tuple[sp.Expr, ...]:
    if atoms == (expression,):
        return (sp.S.One,)
    stand_ins = {atom: StandIn.numbered(index) for index, atom in enumerate(atoms)}
    frozen, back = expression.xreplace(stand_ins), {symbol: atom for atom, symbol in stand_ins.items()}
    return tuple(derivative(frozen, symbol).xreplace(back) for symbol in stand_ins.values())


def given_value(condition: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """{u(a): its value}, if the condition holds one point value and is linear in it. Otherwise nothing."""
    points = list(nodes_of(condition, At))
    if any(call.has(At) for call, _ in calls_in(condition)):  # conj and step have constant slopes, and are not linear
        return {}
    if len(points) != 1 or (slope := slopes_of(condition, points)[points[0]]).has(At):
        return {}
    return {points[0]: -condition.xreplace({points[0]: sp.S.Zero}) / slope}


def is_linear(expression: sp.Expr, unknowns: Set[sp.Symbol]) -> bool:
    """Whether the expression is a known function plus linear maps of the unknowns. A value at a point is such a map."""
    if expression in unknowns or not depends_on(expression, unknowns):
        return True
    if isinstance(expression, Operator):
        return is_linear(expression.operand, unknowns)
    if isinstance(expression, Delayed):
        return is_linear(expression.operand, unknowns) and not depends_on(expression.point, unknowns)
    if isinstance(expression, At):
        return is_linear(expression.args[0], unknowns)
    if isinstance(expression, Mapped):
        return is_linear(expression.args[1], unknowns)
    if isinstance(expression, Taken):
        return is_linear(expression.function, unknowns)
    inner = [part for part in expression.args if depends_on(part, unknowns)]
    return (expression.is_Add or (expression.is_Mul and len(inner) == 1)) and all(is_linear(p, unknowns) for p in inner)


@dataclass(frozen=True)
class Path:
    """One way from an expression down to an unknown: coefficients[0] operators[0][coefficients[1] ... unknown]."""

    coefficients: tuple[sp.Expr, ...]
    operators: tuple[Operator, ...]
    unknown: sp.Symbol

    @property
    def order(self) -> sp.Expr:
        orders = [node.signed_order for node in self.operators]
        return orders[0] if len(orders) == 1 else sp.Add(*orders)


def order_of(atom: sp.Expr) -> sp.Expr:
    """The signed order of one of `atoms_of`: that of its outermost operator, or zero for an unknown."""
    return atom.signed_order if isinstance(atom, Operator) else sp.S.Zero


def paths_of(expression: sp.Expr, unknowns: Set[sp.Symbol]) -> tuple[Path, ...]:
    """Every way down to an unknown. For a linear expression these are its terms."""
    return _paths(expression, frozenset(unknowns))


@lru_cache(KEPT)
def _paths(expression: sp.Expr, unknowns: frozenset[sp.Symbol]) -> tuple[Path, ...]:
    paths = []
    for atom, slope in slopes_of(expression, atoms_of(expression, unknowns)).items():
        if isinstance(atom, Operator):
            inner = _paths(atom.operand, unknowns)
            paths += [Path((slope, *each.coefficients), (atom, *each.operators), each.unknown) for each in inner]
        elif not isinstance(atom, Delayed):  # at any one time, that is data
            paths.append(Path((slope,), (), atom))
    return tuple(paths)


def split_power(term: sp.Expr, varying: Set[sp.Symbol] = frozenset()) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """A product as (constant, p, function), for constant * t^p * function."""
    return _split_power(term, frozenset({T, *varying}))


@lru_cache(KEPT)
def _split_power(term: sp.Expr, varying: frozenset[sp.Symbol]) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    constant, exponent, function = [], [], []
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if base == T and not depends_on(power, varying) and not power.has(sp.I):
            exponent.append(power)
        elif depends_on(factor, varying) or factor.has(Operator):
            function.append(factor)
        else:
            constant.append(factor)
    return sp.Mul(*constant), sp.Add(*exponent), sp.Mul(*function)


def powers_in(expression: sp.Expr, varying: Set[sp.Symbol] = frozenset()) -> list[sp.Expr]:
    """The constant exponents of t, wherever it stands."""
    powers, parts = [], expression.args
    if expression.is_Mul or expression.as_base_exp()[0] == T:
        _, exponent, function = split_power(expression, varying)
        powers = [exponent] if exponent != 0 else []
        parts = [part for factor in sp.Mul.make_args(function) for part in factor.args]
    return list(dict.fromkeys([*powers, *(power for part in parts for power in powers_in(part, varying))]))


def multiplied_out(expression: sp.Expr) -> list[sp.Expr]:
    """The terms of the expression, with products of sums expanded while that stays small. Functions stay whole."""
    if expression.is_Add:
        return [term for part in expression.args for term in multiplied_out(part)]
    if expression.is_Pow and expression.base.is_Add and expression.exp.is_Integer and 1 < expression.exp <= 8:
        factors = (expression.base,) * expression.exp
    elif expression.is_Mul:
        factors = expression.args
    else:
        return [expression]
    if not any(factor.is_Add or factor.is_Pow for factor in factors):
        return [expression]
    terms = [sp.S.One]
    for factor in factors:
        parts = multiplied_out(factor)
        if len(terms) * len(parts) > MOST_PRODUCTS:
            return [expression]
        terms = list(sp.Add.make_args(sp.Add(*(term * part for term in terms for part in parts))))
    return terms


def switched_off(product: sp.Expr) -> sp.Expr:
    """step(g) g^p as step(g) |g|^p, which is zero where g is negative, and not 0 times an undefined root."""
    for switch in (factor for factor in product.args if isinstance(factor, fn.STEPS)):
        primitive = switch.args[0].as_content_primitive()[1]
        roots = [node for node in nodes_of(product, sp.Pow) if not node.exp.is_Integer and not node.has(Operator)]
        inside = {node for operator in nodes_of(product, Operator) for node in nodes_of(operator, sp.Pow)}
        changed = {
            node: fn.power(fn.absolute(node.base), node.exp)
            for node in roots
            if node not in inside and node.base.as_content_primitive()[1] == primitive
        }
        product = product.xreplace(changed)
    return product


def as_powers(expression: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """A known expression as (exponent, coefficient) pairs, if it is a sum of powers of t."""
    parts = [split_power(term) for term in multiplied_out(expression)]
    return [(p, constant) for constant, p, _ in parts] if all(function == 1 for _, _, function in parts) else None


def from_powers(terms: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    return sp.Add(*(coefficient * T**exponent for exponent, coefficient in terms))
