"""The parameters that are varied: where they start, and where they may go."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp

from fdec.errors import ArgumentError
from fdec.fitting.compiled import Compiled
from fdec.fitting.edges import Edges, Tangents
from fdec.model.functions import evaluate
from fdec.model.operators import Operator
from fdec.model.problem import Model
from fdec.runtime.numbers import EPS, Array, ceiling
from fdec.symbolic.values import parameter_values
from fdec.syntax.spelling.respell import canonical_name

BEYOND = 0.03  # how far past a whole order the text is tried, to see if it still states a problem
MOST_WHOLE_ORDERS = 4  # that are tried on each side
HAIR = 1e-20  # of its starting value: how near a parameter comes to zero if its range excludes that
SCANNED = 2.0 ** np.arange(-10, 60, 0.5)  # distances from a start, over its size, at which a curved range is tested


@dataclass(frozen=True)
class Space:
    """Arrays have an entry for each of `names`.

    Attributes:
        labels: The names as the user typed them.
        is_order: Whether the parameter sets an operator's order.
        implied: (index, bound) for each bound that is not from the text's ranges, but from a whole order or a guard.
        excluded: (index, bound) for each bound of a strict range. An order may reach its bounds all the same.
        edges: The ranges that are no bounds, such as b < a.
    """

    names: tuple[str, ...]
    labels: tuple[str, ...]
    start: Array
    lower: Array
    upper: Array
    is_order: Array
    implied: frozenset[tuple[int, float]]
    excluded: frozenset[tuple[int, float]]
    edges: Edges

    @cached_property
    def sizes(self) -> Array:
        """A typical size for each parameter: that of its starting value, or of its range if it starts at zero."""
        width = self.upper - self.lower
        guessed = np.where(self.start != 0, abs(self.start), np.where(np.isfinite(width), width, 1.0))
        return np.where(self.is_order, np.minimum(width, 1.0), guessed)

    @property
    def reach(self) -> tuple[Array, Array]:
        """The least and greatest values: the bounds, or a hair inside those that are excluded."""
        lower, upper = self.lower.copy(), self.upper.copy()
        for index, bound in self.excluded:
            ends, inwards = (lower, 1) if bound == self.lower[index] else (upper, -1)
            ends[index] += inwards * (2 * EPS * abs(bound) or HAIR * self.sizes[index])
        return lower, upper

    def sizes_at(self, x: Array) -> Array:
        return np.maximum(abs(x), self.sizes)

    def params(self, x: Array) -> dict[str, float]:
        return dict(zip(self.names, x.tolist(), strict=True))

    def index(self, name: Any) -> int:
        if not isinstance(name, str) or not name or canonical_name(name) not in self.names:
            raise ArgumentError(f"{name!r:.60} is not varied.", f"Choose from {', '.join(self.labels)}.")
        return self.names.index(canonical_name(name))

    def tangents(self, x: Array) -> Tangents:
        return self.edges.tangents(x, self.sizes)

    def inside(self, x: Array, box: tuple[Array, Array], onto: Array | None = None) -> Array:
        """The nearest point of the box that keeps the ranges between parameters, and lies on the edges `onto`."""
        return self.edges.inside(x.clip(*box), self.sizes, *box, onto)


def space_of(vary: Any, problems: Sequence[tuple[Compiled, Model]]) -> Space:
    """The space of the parameters in `vary`. Its bounds suit all the experiments' problems."""
    labels = _checked_labels(vary, problems[0][1])
    names = tuple(map(canonical_name, labels))
    start = _shared_start(names, problems)
    limits = _Limits(start)
    for compiled, model in problems:
        limits.add(compiled, model)
    _check_room(limits.ranges, start)
    bounds = limits.bounds()
    _check_room(bounds, start)

    ends = [(index, name, end) for index, name in enumerate(names) for end in bounds[name]]
    implied = frozenset((index, end) for index, name, end in ends if end not in limits.ranges[name])
    # A named derivative is rewritten as it is read. Its order shows only by the guards that hem it in.
    is_order = np.array(
        [name in limits.order_names or {*bounds[name]}.isdisjoint(limits.ranges[name]) for name in names]
    )
    excluded = frozenset(
        (index, end) for index, name, end in ends if (name, end) in limits.strict and not is_order[index]
    )
    lower, upper = np.array([bounds[name] for name in names]).T
    first, edges = np.array([start[name] for name in names]), Edges(tuple(dict.fromkeys(limits.gaps)), names)
    return Space(names, labels, first, lower, upper, is_order, implied, excluded, edges)


def _shared_start(names: tuple[str, ...], problems: Sequence[tuple[Compiled, Model]]) -> dict[str, float]:
    """The starting values, on which all experiments have to agree."""
    starts = [_starting_values(names, compiled, model) for compiled, model in problems]
    for name in names:
        if len({each[name] for each in starts}) > 1:
            cause = f"{name} is varied, so the experiments share it, but their params give it different values."
            raise ArgumentError(cause, "Give it one starting value, or do not vary it.")
    return {name: starts[0][name] for name in names}


class _Limits:
    """What the problems say of where the varied parameters, which have the values `start`, may go.

    Attributes:
        ranges: The least and greatest value of each that the texts allow.
        strict: (name, end) for each finite end of a range that excludes it.
        gaps: Expressions in several parameters, which must not be negative.
    """

    def __init__(self, start: dict[str, float]) -> None:
        self.start = start
        self.ranges = {name: [-math.inf, math.inf] for name in start}
        self.strict: set[tuple[str, float]] = set()
        self.gaps: list[sp.Expr] = []
        self._orders: list[tuple[Compiled, _Line]] = []
        self._guards: list[tuple[Compiled, _Line]] = []

    @property
    def order_names(self) -> set[str]:
        """The parameters that set an operator's order."""
        return {line.name for _, line in self._orders}

    def add(self, compiled: Compiled, model: Model) -> None:
        """Takes in the ranges, the orders and the guards of one problem."""
        written = _in_terms_of(tuple(self.start), model, compiled.given)
        for inequality in model.ranges:
            self._add_range((inequality.high - inequality.low).xreplace(written), inequality.is_strict)
        orders = (_line(order.xreplace(written)) for order in _orders(model))
        self._orders += [(compiled, line) for line in orders if line]
        guards = (_line(guard.xreplace(written)) for guard in compiled.inequalities())
        self._guards += [(compiled, line) for line in guards if line and line.name in self.start]

    def _add_range(self, gap: sp.Expr, is_strict: bool) -> None:
        if len(gap.free_symbols) == 1:
            name = next(iter(gap.free_symbols)).name
            low, high = _where_not_negative(gap, self.start[name])
            self.ranges[name] = [max(low, self.ranges[name][0]), min(high, self.ranges[name][1])]
            self.strict |= {(name, end) for end in (low, high) if is_strict and math.isfinite(end)}
        elif gap.free_symbols:
            self.gaps.append(gap)

    def bounds(self) -> dict[str, list[float]]:
        """The ranges, cut off at whole orders, and at the guards beyond which the text states no problem."""
        bounds = {name: list(ends) for name, ends in self.ranges.items()}
        for compiled, line in self._orders:
            low, high = (_edge(compiled, line, self.start, self.ranges[line.name][side > 0], side) for side in (-1, 1))
            bounds[line.name] = [max(bounds[line.name][0], low), min(bounds[line.name][1], high)]
        for compiled, line in self._guards:
            if line.name not in self.order_names and _ends_the_problem(compiled, line, self.start, bounds[line.name]):
                bounds[line.name][line.slope < 0] = line.where(0)
        return bounds


@dataclass(frozen=True)
class _Line:
    """The expression slope * name + offset."""

    name: str
    slope: float
    offset: float

    def where(self, value: float) -> float:
        """The parameter at which the expression has this value."""
        return (value - self.offset) / self.slope + 0.0  # the sum turns -0.0 into 0.0


def _line(expression: sp.Expr) -> _Line | None:
    """The expression as a line, if it is one in a single name."""
    if len(expression.free_symbols) != 1:
        return None
    (symbol,) = expression.free_symbols
    offset, varying = sp.expand_mul(expression).as_independent(symbol, as_Add=True)
    slope, rest = varying.as_independent(symbol, as_Add=False)
    if rest != symbol or isinstance(symbol, sp.Dummy):
        return None
    return _Line(symbol.name, float(evaluate(slope, {}).real), float(evaluate(offset, {}).real))


def _where_not_negative(gap: sp.Expr, start: float) -> tuple[float, float]:
    """The stretch around `start` on which an expression in one name is not negative. tau > 2 may bound k = 1/tau."""
    if line := _line(gap):
        return (line.where(0), math.inf) if line.slope > 0 else (-math.inf, line.where(0))
    (symbol,) = gap.free_symbols

    @np.errstate(all="ignore")
    def holds(value: float) -> bool:
        result = evaluate(gap, {symbol: np.float64(value)})
        return bool(result.imag == 0 and result.real >= 0)

    def end(side: int) -> float:
        outwards = start + side * (abs(start) or 1) * SCANNED
        outside = next((float(value) for value in outwards if not holds(value)), None)
        if outside is None:
            return side * math.inf
        inside = start
        while (middle := (inside + outside) / 2) not in (inside, outside):
            inside, outside = (middle, outside) if holds(middle) else (inside, middle)
        return inside if abs(inside) > EPS * abs(start) else 0.0

    return end(-1), end(1)


def _orders(model: Model) -> Iterator[sp.Expr]:
    """The orders that hold nothing but parameters."""
    parameters = {parameter.symbol for parameter in model.parameters}
    nodes = {node for each in (*model.equations, *model.conditions) for node in each.expression.atoms(Operator)}
    orders = {node.order for node in nodes if node.parameter_names[:1] == ("order",)}
    return (order for order in sorted(orders, key=str) if order.free_symbols <= parameters)


def _edge(compiled: Compiled, order: _Line, start: dict[str, float], limit: float, side: int) -> float:
    """How far a parameter may go to one side, -1 or 1, on account of an order.

    With no range on that side, the order stays between the whole numbers around its starting value. With one, it goes
    on for as long as the text states a problem: D_C^a takes one more condition as a passes 1.
    """
    direction = side if order.slope > 0 else -side
    above = max(ceiling(value := order.slope * start[order.name] + order.offset), 1 if value == 0 else -math.inf)
    nearest = above if direction > 0 else above - 1
    if math.isinf(limit):
        return order.where(nearest)
    for whole in (nearest + direction * count for count in range(MOST_WHOLE_ORDERS)):
        if (limit - order.where(whole)) * side <= 0:
            break
        beyond = side * min(side * order.where(whole + direction * BEYOND), side * limit)
        if not compiled.accepts({**start, order.name: beyond}):
            return order.where(whole)
    return limit


def _ends_the_problem(compiled: Compiled, guard: _Line, start: dict[str, float], bounds: list[float]) -> bool:
    """Whether the guard fails within the bounds, and the text is refused from there on, as it is for a negative lag."""
    root, (low, high) = guard.where(0), bounds
    if not low < root < high or (start[guard.name] - root) * guard.slope < 0:
        return False
    beyond = root - math.copysign(BEYOND * (abs(start[guard.name] - root) or 1), guard.slope)
    return not compiled.accepts({**start, guard.name: min(max(beyond, low), high)})


def _checked_labels(vary: Any, model: Model) -> tuple[str, ...]:
    defined = [parameter.symbol.name for parameter in model.parameters]
    choices = f"The text's parameters are {', '.join(defined):.600}." if defined else "The text has no parameters."
    labels = vary.replace(",", " ").split() if isinstance(vary, str) else vary
    if not isinstance(labels, list | tuple) or not labels or not all(isinstance(each, str) and each for each in labels):
        raise ArgumentError("vary does not list the parameters to fit.", f'Write it like ["k", "a"]. {choices}')
    names = list(map(canonical_name, labels))
    for label, name in zip(labels, names, strict=True):
        if name not in defined:
            remedy = f"{choices} A parameter is a name with a number for its definition, as in k = 1."
            raise ArgumentError(f"There is no parameter {label!r:.60} to vary.", remedy)
        if names.count(name) > 1:
            raise ArgumentError(f"vary lists {label} twice.", "List it once.")
    return tuple(labels)


def _starting_values(names: Sequence[str], compiled: Compiled, model: Model) -> dict[str, float]:
    values = {symbol.name: value for symbol, value in parameter_values(model, compiled.given).items()}
    for name in names:
        if callable(values[name]) or np.ndim(values[name]) or np.imag(values[name]):
            raise ArgumentError(
                f"{name} is not a real number, and only those can be varied.",
                f"Write a complex one as {name} = p + i q, and vary p and q.",
            )
    return {name: float(np.real(values[name])) for name in names}


def _in_terms_of(names: Sequence[str], model: Model, given: Mapping[str, Any]) -> dict[sp.Symbol, sp.Expr]:
    """Each parameter that is not varied, as a number or as an expression in those that are."""
    written: dict[sp.Symbol, sp.Expr] = {}
    for parameter in model.parameters:
        name = parameter.symbol.name
        if name in names:
            continue
        if name not in given:
            written[parameter.symbol] = parameter.definition.xreplace(written)
        elif isinstance(given[name], Real):
            written[parameter.symbol] = sp.Float(given[name], 17)
    return written


def _check_room(bounds: dict[str, list[float]], start: dict[str, float]) -> None:
    for name, (low, high) in bounds.items():
        if not low < high:
            raise ArgumentError(f"{name} is held to {low:g}, so it cannot be varied.", "Give it a wider range.")
        if not low <= start[name] <= high:
            cause = f"{name} starts at {start[name]:g}, outside its range [{low:g}, {high:g}]."
            raise ArgumentError(cause, "Start it inside, or widen the range.")
