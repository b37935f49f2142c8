"""Known functions as powers of t times smooth parts, which is how the banded method multiplies by them."""

from dataclasses import dataclass

import sympy as sp

from fdec.model import functions as fn
from fdec.model.nodes import TINY, T
from fdec.model.records import calls_in
from fdec.model.terms import depends_on, multiplied_out, powers_in, split_power
from fdec.model.walks import nodes_of
from fdec.symbolic.series import ZERO, Expander


@dataclass(frozen=True)
class Part:
    """t^power * function. The function is smooth in t, or else in the fractional powers of t that `roots` lists."""

    power: sp.Expr
    function: sp.Expr
    roots: tuple[sp.Expr, ...]


def split(expression: sp.Expr, known: Expander) -> list[Part]:
    """A known function as a sum of parts whose powers differ by no whole number. For q = 2 these are r and s."""
    facts = known.facts
    groups: dict[tuple[sp.Expr, tuple[sp.Expr, ...]], list[tuple[sp.Expr, sp.Expr]]] = {}
    is_plain = all(power.is_Integer and power > 0 for power in powers_in(expression))
    for term in [expression] if is_plain else multiplied_out(expression):
        constant, power, function = split_power(term)
        roots = tuple(p for p in powers_in(function) if not p.is_Integer)
        key = next((key for key in groups if (key[0] - power).is_Integer and key[1] == roots), (power, roots))
        groups.setdefault(key, []).append((power, constant * function))
    parts = []
    for (_, roots), terms in groups.items():
        lowest = min((power for power, _ in terms), key=facts.value)
        function = sp.Add(*(T ** (power - lowest) * rest for power, rest in terms))
        # sin(t) / t is smooth, and a whole power of t is better kept in the polynomial.
        shift = ZERO
        if facts.value(lowest) < 0 and not roots and (first := known.leading(function)).terms and first.lead.is_Integer:
            shift = min(first.lead, sp.Integer(-sp.floor(facts.value(lowest))))
        elif lowest.is_Integer and lowest > 0:
            shift = -lowest
        parts.append(Part(lowest + shift, function / T**shift, roots))
    return parts


def has_logarithm(expression: sp.Expr, known: Expander, unknowns: frozenset[sp.Symbol]) -> bool:
    """Whether some function in the expression behaves like log t at the start."""
    candidates = {call for call, record in calls_in(expression) if record.kinks and record.has_cut} | {
        fn.log(T) for p in nodes_of(expression, sp.Pow) if p.base == T and p.exp.has(T)
    }
    return any(not depends_on(node, unknowns) and known.expand(node).rest.has(TINY) for node in candidates)
