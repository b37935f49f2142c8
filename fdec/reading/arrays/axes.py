"""The two variables of a partial differential equation: which is time, and in which order the text gives them."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from fdec.errors import FdecError
from fdec.reading.advice import INFINITIES
from fdec.reading.arrays.rewriting import defined_by, runs_in, sums_in
from fdec.reading.builtins import is_builtin
from fdec.reading.usage import bracket_of, factors_in, has_operator_letter, names_in
from fdec.syntax.source import Source
from fdec.syntax.tree import NABLA, POSTFIX, Group, Interval, Name, Number, Program, Sum

USUAL_PLACES = ("x", "y", "z", "r")


@dataclass(frozen=True)
class Axes:
    """`interval` is that of space, and `is_first` says that the text writes u(x, t)."""

    space: str
    time: str
    interval: Interval
    is_first: bool

    def counts(self, subscript: str) -> tuple[int, int] | None:
        """How often the xxt of u_xxt names space and time. None if it holds anything else."""
        names = re.findall("|".join(map(re.escape, sorted((self.space, self.time), key=len, reverse=True))), subscript)
        return (names.count(self.space), names.count(self.time)) if names and "".join(names) == subscript else None


def more_dimensions(source: Source, at: int) -> FdecError:
    return source.unsupported(
        at,
        "This has more than one variable of space, and a partial differential equation may have only one beside time.",
        "Assemble the matrices of a mesh, and solve for a vector: docs/meshes.md shows how, with scikit-fem.",
    )


def no_derivative(source: Source, axes: Axes) -> FdecError:
    x = axes.space
    return source.unsupported(
        axes.interval.variable.at,
        f"The text has intervals for {x} and {axes.time}, but no unknown has a partial derivative by {x}.",
        f"Write one, as in u_{x}{x}, with conditions such as u({x}, 0) = 1. Or remove an interval.",
    )


def axes_of(tree: Program, supplied: Collection[str]) -> Axes | None:
    """The axes of a text with intervals for two variables. None for any other."""
    intervals = _intervals(tree, supplied)
    if len(intervals) < 2:
        return None
    calls = list(_calls(tree))
    arguments = {item.name for call in calls for item in call.items}
    variables = [name for name in intervals if name in arguments or name in ("t", *USUAL_PLACES)]
    if len(variables) < 2:
        return None
    if len(variables) > 2:
        raise more_dimensions(tree.source, intervals[variables[-1]].variable.at)
    pairs = _argument_pairs(tree, calls, variables, supplied)
    order = _order(tree.source, pairs, variables)
    time = "t" if "t" in variables else _time(tree.source, pairs, order, intervals)
    (space,) = set(variables) - {time}
    return Axes(space, time, intervals[space], order[0] == space)


def _argument_pairs(tree: Program, calls: list[Group], variables: list[str], supplied: Collection[str]) -> list[Group]:
    """The brackets such as (x, t) and (0, t), which show the order of the variables. (x, y, t) is refused."""
    calls = [call for call in calls if any(item.name in variables for item in call.items)]
    for call in calls:
        if len(call.items) > 2 and {*variables, "y"} <= {item.name for item in call.items}:
            raise more_dimensions(tree.source, call.at)
    known = {*_defined(tree, supplied), *variables, "", "pi", "Pi", "e"}  # K(t, s) says nothing of the order
    return [call for call in calls if len(call.items) == 2 and all((each.name or "") in known for each in call.items)]


def _defined(tree: Program, supplied: Collection[str]) -> set[str]:
    return {*supplied, *(found[0] for each in tree.statements if (found := defined_by(each)))}


def _intervals(tree: Program, supplied: Collection[str]) -> dict[str, Interval]:
    """The finite interval of each name that has one and is not defined."""
    defined = _defined(tree, supplied)
    intervals: dict[str, Interval] = {}
    for body in (each.body for each in tree.statements):
        if not isinstance(body, Interval) or body.end.name in INFINITIES:
            continue
        name = body.variable.name
        if name and name not in defined and shape(intervals.setdefault(name, body)) != shape(body):
            raise tree.source.error(body.variable.at, f"There is already an interval, for {name}.", "Keep one.")
    return intervals


def _calls(tree: Program) -> Iterator[Group]:
    """The brackets with several items that hold the arguments of an unknown, or of a function of the text."""
    for run in runs_in(list(sums_in(tree))):
        for before, factor in zip(run, run[1:], strict=False):
            bracket, name = bracket_of(factor), before.name
            is_form = name == "D" or (is_builtin(name) and name not in ("e", "i")) or before.bracket == "["
            if bracket and len(bracket.items) > 1 and not is_form and not isinstance(before.atom, Number):
                yield bracket


def _order(source: Source, pairs: list[Group], variables: list[str]) -> list[str]:
    """The variables as the text gives them to its unknowns. Where the text has both orders, its conditions decide."""
    with_point = [pair for pair in pairs if not all(item.name in variables for item in pair.items)]
    order = None
    for pair in with_point or pairs:
        found = (
            variables if pair.items[0].name == variables[0] or pair.items[1].name == variables[1] else variables[::-1]
        )
        if found != (order := order or found):
            cause = f"The arguments are in another order here: elsewhere they are ({', '.join(order)})."
            raise source.error(pair.at, cause, "Keep to one order.")
    return order or sorted(variables, key="t".__eq__)


def _time(source: Source, pairs: list[Group], order: list[str], intervals: dict[str, Interval]) -> str:
    """The variable with conditions at its start only."""
    found = []
    for index, name in enumerate(order):
        points = {shape(pair.items[index]) for pair in pairs if pair.items[index].name != name}
        found += [name] if points == {shape(intervals[name].start)} else []
    if len(found) == 1:
        return found[0]
    if not found and set(order) <= set(USUAL_PLACES):
        raise more_dimensions(source, intervals[order[1]].variable.at)
    cause = f"It cannot be told which of {order[0]} and {order[1]} is time, which has conditions at its start only."
    raise source.error(intervals[order[1]].variable.at, cause, "Call time t.")


def shape(node: Sum | Interval) -> tuple[object, ...]:
    """What was written, without where."""
    if isinstance(node, Interval):
        return shape(node.start), shape(node.end)
    atoms = (
        (factor.joint, getattr(factor.atom, "value", factor.name), factor.negative) for factor, _ in factors_in([node])
    )
    return *atoms, *(term.negative for term in node.terms)


def refuse_signs_of_space(tree: Program) -> None:
    """Refuses (k u_x)_x and the sign nabla in a text that is no partial differential equation."""
    for name, _, _ in names_in(list(sums_in(tree))):
        if name.text == NABLA or name.text.startswith(POSTFIX):
            raise tree.source.partial_derivative(name.at, "This is the notation of a partial derivative")


def refuse_other_places(tree: Program, axes: Axes, known: Collection[str]) -> None:
    """Refuses u_yy, where y is no variable."""
    for name, _, _ in names_in(list(sums_in(tree))):
        stem, _, subscript = name.text.rpartition("_")
        is_derivative = stem in known and name.text not in known and not has_operator_letter(name.text)
        if is_derivative and re.fullmatch("[xyzt]{1,4}", subscript) and axes.counts(subscript) is None:
            raise more_dimensions(tree.source, name.at)


def mentions(node: Sum, names: Collection[str]) -> bool:
    return any(isinstance(name, Name) and name.text in names for name, _, _ in names_in([node]))
