"""Makes a vector problem of a partial differential equation.

Each unknown becomes its coordinates on the mesh, and each of its derivatives a matrix times those. The boundary
conditions, and the conditions that join the elements, are further equations.
"""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from fdec.errors import FdecError, IllPosedError, Place, UnsupportedError
from fdec.model import arrays as nodes
from fdec.model.arrays import Across, ArrayInput, Arrays, Aside, FromMesh, Profile, Space, Wall
from fdec.model.nodes import At, Mapped, Numbered, Supplied, SuppliedField
from fdec.model.operators import Operator, S
from fdec.model.operators.volterra import SuppliedKernel
from fdec.model.problem import Model, Relation
from fdec.model.terms import depends_on, given_value, switched_off
from fdec.reading.arrays import checks
from fdec.reading.arrays.axes import Axes, no_derivative
from fdec.reading.arrays.jets import Calculus, Jet, Slope, in_time
from fdec.reading.arrays.sideways import SpaceOperators
from fdec.reading.arrays.typical import declare, for_one_component, numeric_values, typical_value
from fdec.runtime.numbers import vanishes
from fdec.syntax.source import Source

HIGHEST_ORDER = 6
TYPICAL_PLACE = 0.382  # of the interval


class Marker(Numbered):
    """Multiplies a condition in space, so that it can be carried as a term of an equation and told apart later."""

    letter = "m"


def on_elements(model: Model, source: Source, axes: Axes, boundary: Sequence[tuple[str, Place]]) -> Model:
    """The vector problem. `boundary` has the text and the place of each condition that the model's `Aside` holds."""
    (aside,) = sp.Tuple(*(each.expression for each in model.equations)).atoms(Aside)
    x, interval = sp.Symbol(axes.space), aside.args[0].args[:2]
    if any(end.has(model.variable, nodes.Place, *model.unknowns) for end in interval):
        raise source.unsupported(axes.interval.start.at, "The ends of the interval move.", "Make them constants.")
    operators = SpaceOperators(model, source, x, interval)

    def plain(expression: sp.Expr) -> sp.Expr:
        expression = expression.xreplace({aside: sp.S.Zero}).xreplace({aside.args[0]: x})
        expression = expression.replace(lambda node: isinstance(node, Supplied), lambda call: _in_space(call, x))
        return _merged(operators.resolved(expression)).replace(lambda node: node.is_Mul, switched_off)

    equations = [replace(each, expression=plain(each.expression)) for each in model.equations]
    walls = [Relation(plain(each), *told) for each, told in zip(aside.args[1:-1], boundary, strict=True)]
    initial = [replace(each, expression=plain(each.expression)) for each in model.conditions]
    for relation in (*equations, *walls, *initial):
        checks.refuse_unsupported(relation, x)
    exact = [(unknown, plain(formula)) for unknown, formula in model.exact]
    elements = _Elements(model, x, interval, operators)
    elements.find_orders(equations)
    if not any(elements.orders.values()):
        raise no_derivative(source, axes)
    return elements.model(equations, walls, initial, exact, axes.is_first)


def _in_space(call: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The call of a Python function as data of both variables, or of space. A kernel's stays as it is."""
    if isinstance(call, SuppliedKernel):
        return call if call.has(S) else SuppliedField(*call.args)
    return Supplied(*call.args[:2]) if call.has(x) else call


def _merged(node: sp.Expr) -> sp.Expr:
    """With (u_x)_x as one derivative, and with a derivative of u(0, t) as the value of that derivative there."""
    if not node.has(Across):
        return node
    node = node.func(*map(_merged, node.args))
    if isinstance(node, Across):
        inner = node.args[0]
        if isinstance(inner, Across):
            return Across(inner.args[0], inner.args[1] + node.args[1], 0)
        if isinstance(inner, Wall):
            return Wall(_merged(Across(inner.args[0], node.args[1], 0)), *inner.args[1:])
        if isinstance(inner, Operator) and isinstance(inner.operand, Wall):
            return inner.on(_merged(Across(inner.operand, node.args[1], 0)))
        return Across(inner, node.args[1], 0)
    return node


class _Elements:
    """Collects what the equations take from the mesh."""

    def __init__(self, model: Model, x: sp.Symbol, interval: tuple[sp.Expr, ...], operators: SpaceOperators) -> None:
        self.written, self.x, self.interval, self.operators = model, x, interval, operators
        self.unknowns, self.values = set(model.unknowns), numeric_values(model)
        self.calculus, self.arrays = Calculus(x, self.unknowns), Arrays()
        self.ends = [typical_value(end, self.values) for end in interval]
        self.named: dict[sp.Expr, sp.Symbol] = {}
        self.derivatives: dict[sp.Symbol, sp.Expr] = {}
        self.orders: dict[sp.Symbol, int] = {}
        self.at_ends: list[tuple[sp.Expr, sp.Expr]] = []
        self.typical_place = self.ends[0] + TYPICAL_PLACE * (self.ends[1] - self.ends[0])
        self.named[FromMesh(sp.Symbol("points"))] = declare(self.arrays, x, self.typical_place, nodes.Extent(x, 0))

    def find_orders(self, equations: Sequence[Relation]) -> None:
        """An unknown's order is its highest derivative in space, and is the number of its boundary conditions."""
        written = (self.calculus.written_out(each.expression, each.place, may_jump=True) for each in equations)
        inside = sp.Tuple(*written).replace(Wall, lambda *_: sp.Dummy())
        for unknown in self.written.unknowns:
            self.orders[unknown] = max(
                self.calculus.order_of(inside, unknown), self.operators.order_of(inside, unknown), 0
            )
            if self.orders[unknown] > HIGHEST_ORDER:
                cause = f"{unknown} has a derivative in space of order {self.orders[unknown]}."
                raise UnsupportedError(cause, f"Keep to the limit of {HIGHEST_ORDER}.", equations[0].place)
            self.arrays.sizes[unknown] = FromMesh(sp.Symbol("size"), self.orders[unknown])

    def model(
        self,
        equations: list[Relation],
        walls: list[Relation],
        initial: list[Relation],
        exact: list[tuple[sp.Symbol, sp.Expr]],
        is_first: bool,
    ) -> Model:
        calculus, written = self.calculus, self.written
        walls = self.operators.with_exterior(equations, walls, self.interval)
        checks.check_count(self.orders, self.x, walls, equations)
        checks.check_initial(written, self.x, equations, initial)
        fluxes = self._fluxes(equations)
        equations = [replace(e, expression=calculus.written_out(e.expression, e.place, True)) for e in equations]
        walls = [replace(each, expression=calculus.written_out(each.expression, each.place, True)) for each in walls]
        sides = [(self._at_wall(each), each.text) for each in walls] + self._joints(fluxes, equations[0].place)
        lowered, markers = self._carrying(equations, [condition for condition, _ in sides])
        starts = [self._initial_value(each) for each in initial]
        checks.refuse_lasting_kinks(equations, [value for _, value in starts], self.x)
        conditions = tuple(self._fitted(each, *start) for each, start in zip(initial, starts, strict=True))
        for unknown in written.unknowns:
            self._matrix(unknown, sp.S.Zero, "inside")
        wall_counts = self._counts_at_ends(walls)
        known = [*(each.expression for each in equations), *(value for _, value in starts)]
        supplied = self._take_profiles([*known, *(each.expression for each in walls), *(each for _, each in exact)])
        self.arrays.space = Space(
            variable=self.x,
            interval=(self.interval[0], self.interval[1]),
            is_first=is_first,
            orders=tuple(self.orders.values()),
            named=tuple((symbol, formula) for formula, symbol in self.named.items()),
            derivatives=self.derivatives,
            sides=tuple((marker, text) for marker, (_, text) in zip(markers, sides, strict=True)),
            walls=wall_counts,
            initial=tuple(value for _, value in starts if value.has(self.x)),
            profiles=tuple(dict.fromkeys(found for each in known for found in self._profiles(each))),
            equal=tuple(dict.fromkeys([*self.at_ends, *self.operators.limits])),
            bounds=tuple(self.operators.bounds),
        )
        model = replace(
            written,
            equations=tuple(lowered),
            conditions=conditions,
            supplied=supplied,
            guess=(),
            exact=tuple((unknown, calculus.written_out(formula, None)) for unknown, formula in exact),
            notes=(*written.notes, *self.operators.notes),
        )
        return for_one_component(model, self.arrays)

    def _fluxes(self, equations: list[Relation]) -> dict[tuple[sp.Symbol, int], sp.Expr]:
        """What has to be continuous between elements. Each equation speaks for the unknowns that no earlier one has."""
        calculus, written = self.calculus, self.written
        fluxes: dict[tuple[sp.Symbol, int], sp.Expr] = {}
        for own, equation in zip(written.unknowns, equations, strict=True):
            spare = [each for each in (own, *written.unknowns) if all(each != unknown for unknown, _ in fluxes)]
            fluxes |= calculus.continuous(
                equation.expression, {each: self.orders[each] for each in spare}, equation.place
            )
        return fluxes

    def _carrying(self, equations: list[Relation], sides: list[sp.Expr]) -> tuple[list[Relation], list[sp.Symbol]]:
        """The equations inside the elements, and a marker for each condition in space.

        The first equation carries those conditions, each times its marker, until the planner takes them out.
        """
        markers = [declare(self.arrays, Marker.numbered(k), 0.01, None) for k in range(len(sides))]
        lowered = [replace(each, expression=self._taken(each.expression, "inside", each.place)) for each in equations]
        carried = sp.Add(*(marker * condition for marker, condition in zip(markers, sides, strict=True)))
        lowered[0] = replace(lowered[0], expression=lowered[0].expression + carried)
        return lowered, markers

    def _counts_at_ends(self, walls: list[Relation]) -> tuple[int, int]:
        """How many of the conditions are at the left end alone, and how many at the right."""
        ends = [{self._end_of(wall, each.place) for wall in each.expression.atoms(Wall)} for each in walls]
        return ends.count({0}), ends.count({1})

    def _name(self, formula: sp.Expr, wish: str, value: complex, size: sp.Expr | None, is_matrix: bool) -> sp.Symbol:
        if formula not in self.named:
            self.named[formula] = declare(self.arrays, sp.Symbol(f"@{wish}_{len(self.named)}"), value, size, is_matrix)
        return self.named[formula]

    def _matrix(self, unknown: sp.Symbol, order: sp.Expr, where: str, kind: int = 0) -> sp.Symbol:
        """Gives a derivative of the unknown: `where` is the mesh's method."""
        own, count = self.orders[unknown], FromMesh(sp.Symbol("count"))
        formula = (
            FromMesh(sp.Symbol("fractional"), own, kind, order) if kind else FromMesh(sp.Symbol(where), own, order)
        )
        size = self.arrays.sizes[self.x] if where == "inside" else sp.S.One if where in ("left", "right") else count - 1
        symbol = self._name(formula, "fractional" if kind else f"{where}{order}", 1.0, size, True)
        if where == "inside":
            self.derivatives[symbol] = order
        return symbol

    def _taken(self, node: sp.Expr, where: str, place: Place) -> sp.Expr:
        """The expression at the Gauss points, at an end, or beside the inner edges."""
        if node == self.x and where != "inside":
            if where in ("left", "right"):
                return self.interval[where == "right"]
            size = FromMesh(sp.Symbol("count")) - 1
            return self._name(FromMesh(sp.Symbol(f"points_{where}")), f"x_{where}", self.typical_place, size, False)
        if node in self.unknowns:
            return Mapped(self._matrix(node, sp.S.Zero, where), node)
        if isinstance(node, Jet):
            unknown, order, kind = node.args
            if where != "inside" and (kind or order > self.orders[unknown]):
                cause = (
                    f"A boundary condition holds a derivative of {unknown} that is fractional, or above the equation's."
                )
                raise UnsupportedError(cause, "Give the value, or a lower derivative of whole order.", place)
            return Mapped(self._matrix(unknown, order, where, int(kind)), unknown)
        if isinstance(node, Wall):
            if not depends_on(node.args[0], self.unknowns):
                return node.args[0].xreplace({self.x: node.args[1]})
            return self._taken(node.args[0], "right" if self._end_of(node, place) else "left", place)
        if isinstance(node, Slope):
            if where != "inside":
                raise UnsupportedError(
                    "A Python function is differentiated at an end.", "Write it as a formula.", place
                )
            if node.has(self.written.variable):
                cause = "A Python function of both space and time is differentiated in space."
                raise UnsupportedError(cause, "Write it as a formula, or give its derivative too.", place)
            formula = FromMesh(sp.Symbol("slope"), Profile(self.x, node.args[0]))
            return self._name(formula, "slope", 0.5, self.arrays.sizes[self.x], False)
        return node.func(*(self._taken(part, where, place) for part in node.args)) if node.args else node

    def _end_of(self, wall: sp.Expr, place: Place) -> int | None:
        """0 for the left end and 1 for the right. None for a known function, which may be taken anywhere."""
        if not depends_on(wall.args[0], self.unknowns):
            return None
        point = typical_value(wall.args[1], self.values)
        for index, end in enumerate(self.ends):
            if vanishes(point, -end) and not wall.args[1].has(self.written.variable):
                self.at_ends.append((wall.args[1], self.interval[index]))
                return index
        raise IllPosedError(
            f"A boundary condition belongs at an end of the interval of {self.x}, and this place is neither.",
            f"Give it at {self.x} = {self.ends[0].real:g} or {self.ends[1].real:g}. Check the arguments' order.",
            place,
        )

    def _at_wall(self, condition: Relation) -> sp.Expr:
        """A coefficient that depends on space is taken at the condition's own end."""
        ends = {self._end_of(wall, condition.place) for wall in condition.expression.atoms(Wall)} - {None}
        outside = condition.expression.replace(Wall, lambda *_: sp.Dummy())
        if outside.has(self.x) and len(ends) > 1:
            raise IllPosedError(f"This condition depends on {self.x}.", "Put the end in its place.", condition.place)
        if any(point.args[0].has(Wall) for point in condition.expression.atoms(At)):
            cause = "A condition at one place and one time does not belong in a partial differential equation."
            raise IllPosedError(
                cause, "Give initial values at all places, and boundary values at all times.", condition.place
            )
        return self._taken(condition.expression, "right" if ends == {1} else "left", condition.place)

    def _joints(self, fluxes: dict[tuple[sp.Symbol, int], sp.Expr], place: Place) -> list[tuple[sp.Expr, str]]:
        """The conditions between elements: each derivative below the highest is continuous, or else a flux is."""
        found = []
        for unknown, highest in self.orders.items():
            for order in range(highest):
                if (flux := fluxes.get((unknown, order))) is None:
                    name = f"{unknown}_{str(self.x) * order}".rstrip("_")
                    found.append(
                        (Mapped(self._matrix(unknown, sp.Integer(order), "jumps"), unknown), f"{name} is continuous")
                    )
                else:
                    jump = self._taken(flux, "after", place) - self._taken(flux, "before", place)
                    found.append((jump, f"the flux of {unknown} is continuous"))
        return found

    def _initial_value(self, condition: Relation) -> tuple[sp.Expr, sp.Expr]:
        """What the condition gives at the start, such as u or u_t, and its formula in space."""
        expression = self.calculus.written_out(condition.expression, condition.place)
        point, value = next(iter(given_value(expression).items()), (None, sp.S.Zero))
        subject = point
        while subject is not None and (index := in_time(subject)) is not None:
            subject = subject.args[index]
        if point is None or subject not in self.unknowns or point.args[0].has(self.x) or value.has(Slope):
            raise self._no_initial_value(condition)
        return point, value.replace(Wall, lambda function, place, _: function.xreplace({self.x: place}))

    def _no_initial_value(self, condition: Relation) -> FdecError:
        return UnsupportedError(
            "An initial condition must give one unknown, or one of its derivatives in time, as a function of space.",
            f"Write it as in u({self.x}, 0) = sin({self.x}).",
            condition.place,
        )

    def _fitted(self, condition: Relation, point: sp.Expr, value: sp.Expr) -> Relation:
        if value != 0:
            (unknown,) = point.free_symbols & self.unknowns
            formula = FromMesh(sp.Symbol("fitted"), self.orders[unknown], Profile(self.x, value))
            typical = typical_value(value, {**self.values, self.x: self.typical_place.real})
            value = self._name(formula, "initial", typical, self.arrays.sizes[unknown], False)
        return replace(condition, expression=point - value)

    def _take_profiles(self, expressions: list[sp.Expr]) -> tuple[sp.Symbol, ...]:
        """Makes inputs of the Python functions of space, and returns those of time."""
        calls = sp.Tuple(*expressions).atoms(Supplied)
        of_both = {call for call in calls if isinstance(call, SuppliedField)}
        in_time_too = {call.args[0] for call in calls if call.has(self.written.variable) or call in of_both}
        for symbol in self.written.supplied:
            if symbol not in in_time_too:
                self.arrays.inputs.append(ArrayInput(symbol, "profile"))
            elif any(call.args[0] == symbol and call.has(self.x) for call in calls - of_both):
                cause = f"The Python function {symbol} is taken of both space and time."
                raise UnsupportedError(cause, "Give one function for each, or one of two arguments.")
        return tuple(symbol for symbol in self.written.supplied if symbol in in_time_too)

    def _profiles(self, node: sp.Expr) -> list[sp.Expr]:
        """The largest known factors that depend on space."""
        if not node.has(self.x) or isinstance(node, Wall):
            return []
        if node.is_Add or depends_on(node, self.unknowns) or node.has(Operator, Slope, Wall, sp.Dummy):
            return [found for part in node.args for found in self._profiles(part)]
        return [sp.Mul(*(factor for factor in sp.Mul.make_args(node) if factor.has(self.x)))]
