"""How names are used, seen from the syntax alone. This is the evidence for what each name is."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from fdec.reading.builtins import DERIVATIVE_FORMS, FUNCTIONS, INTEGRAL_FORMS, SUM, is_builtin
from fdec.syntax.spelling.operator_names import leading_label, operator_letters
from fdec.syntax.tree import Factor, Group, Name, Number, Product, Sum, WrittenOperator

DEFAULT_VARIABLES = ("x", "t")
# These stay operators before a factor even where the user defines them. Any other, such as D_H, is then just a name.
_STAY_OPERATORS = ("D", "D_C", "D_RL", "D_t", "D_x")

Run = tuple[Factor, ...]
NameInRun = tuple[Name, Factor, Factor | None]  # with its factor, and the factor after it


def has_operator_letter(name: str) -> bool:
    return name[0] in operator_letters() and name[1:2] in ("", "_")


def bracket_of(factor: Factor | None) -> Group | None:
    """The factor's round or square bracket, if it directly follows its neighbour and so may be an argument."""
    if factor is None or factor.joint or not isinstance(factor.atom, Group) or factor.atom.bracket == "{":
        return None
    return factor.atom


def is_operator(factor: Factor, following: Factor | None, own_names: Collection[str]) -> bool:
    """Whether the factor is an operator. `own_names` are the operators' letters that the text also uses as names."""
    atom = factor.atom
    if not isinstance(atom, Name):
        return isinstance(atom, WrittenOperator)
    if leading_label(atom.text):
        return atom.text not in own_names
    if atom.text not in own_names:
        return has_operator_letter(atom.text)
    if factor.exponent is None or following is None or following.joint:
        return False
    operand = following.atom
    if isinstance(operand, Group):
        return atom.text in _STAY_OPERATORS or operand.bracket == "[" or operand.items[0].name == atom.text
    return atom.text in _STAY_OPERATORS or (isinstance(operand, Name) and operand.text == atom.text)


def factors_in(sums: Iterable[Sum]) -> Iterator[tuple[Factor, Factor | None]]:
    """Every factor at any depth, with the factor after it."""
    pending = [term.factors for each in sums for term in each.terms]
    while pending:
        run = pending.pop()
        for index, factor in enumerate(run):
            yield factor, run[index + 1] if index + 1 < len(run) else None
            if not isinstance(factor.atom, (Name, Number)):
                pending += [term.factors for item in _items(factor.atom) for term in item.terms]
            if factor.exponent:
                pending.append((factor.exponent,))


def names_in(sums: Iterable[Sum]) -> Iterator[NameInRun]:
    """Every name, with its factor and the factor after it."""
    return ((factor.atom, factor, after) for factor, after in factors_in(sums) if isinstance(factor.atom, Name))


def _items(atom: Group | WrittenOperator) -> tuple[Sum, ...]:
    if isinstance(atom, Group):
        return atom.items
    return tuple(item for limit in (atom.lower, atom.upper) if limit for item in limit.items)


def letters_used_as_names(names: Iterable[NameInRun], variables: Collection[str]) -> dict[str, int]:
    """The operators' letters that somewhere have no order, with the first such place. `D u` is a derivative."""
    found: dict[str, int] = {}
    for name, factor, following in names:
        if factor.exponent and not factor.primes or not has_operator_letter(name.text):
            continue
        is_d = name.text == "D" or (name.text.startswith("D_") and name.text[2:] in variables)
        bracket = bracket_of(following)
        is_value = bracket and (bracket.items[0].name in variables or not any(names_in(bracket.items)))
        if not is_d or factor.primes or following is None or following.joint or is_value:
            found[name.text] = min(name.at, found.get(name.text, name.at))
    return found


def labelled_letters_used_as_names(names: Iterable[NameInRun]) -> set[str]:
    """The names such as cD that are no operators: somewhere they lack an order or an operand."""
    return {
        name.text
        for name, factor, following in names
        if leading_label(name.text)
        if factor.primes or not factor.exponent or following is None or following.joint
    }


@dataclass
class Usage:
    """The names of one statement."""

    first: dict[str, int] = field(default_factory=dict)  # where each first stands
    free: set[str] = field(default_factory=set)  # somewhere not at a point
    at_point: set[str] = field(default_factory=set)  # u(0), (D^a u)(0)
    operands: set[str] = field(default_factory=set)  # D^a u
    primed: set[str] = field(default_factory=set)
    enclosed: set[str] = field(default_factory=set)  # somewhere within an operand: I^a[k u]
    outside: set[str] = field(default_factory=set)  # somewhere within none
    constants_with_argument: set[str] = field(default_factory=set)  # the i of i(t), which cannot be sqrt(-1)
    has_operator: bool = False


class _Position(NamedTuple):
    """Where a factor stands."""

    bound: frozenset[str]
    enclosed: bool = False
    is_operand: bool = False
    at_point: bool = False
    dummy: str | None = None  # the variable of the innermost integral


@dataclass(frozen=True)
class UsageAnalysis:
    """Finds how expressions use names, from what is known before the unknowns are."""

    own_names: Collection[str]
    defined: Collection[str]
    variables: Collection[str]
    operators: Collection[str] = ()  # the text's own

    def of(self, sums: Iterable[Sum], bound: Iterable[str] = ()) -> Usage:
        """The usage of all names in the expressions, except the `bound` arguments of a definition."""
        return _Walk(self).over(sums, _Position(frozenset(bound)))

    def is_point(self, factor: Factor | None) -> bool:
        """Whether the factor is a constant in brackets that may say where its neighbour is evaluated."""
        bracket = bracket_of(factor)
        if factor is None or bracket is None or (factor.spaced and len(bracket.items[0].terms) > 1):
            return False
        return self.is_constant(bracket.items)

    def is_constant(self, sums: Iterable[Sum]) -> bool:
        return all(name.text in self.defined or is_builtin(name.text) for name, _, _ in names_in(sums))


class _Walk:
    """One walk over some expressions. It keeps a stack of its own, so that no nesting can exhaust Python's."""

    def __init__(self, analysis: UsageAnalysis) -> None:
        self._known = analysis
        self._usage = Usage()
        self._pending: list[tuple[Run, _Position]] = []

    def over(self, sums: Iterable[Sum], position: _Position) -> Usage:
        self._push(sums, position)
        while self._pending:
            self._visit_run(*self._pending.pop())
        return self._usage

    def _push(self, sums: Iterable[Sum], position: _Position) -> None:
        self._pending += [(term.factors, position) for each in sums for term in each.terms]

    def _visit_run(self, run: Run, position: _Position) -> None:
        # What the factor before says of this one: it is an operand, an operand's argument, or the bracket of a
        # form such as diff or int.
        is_operand, is_argument, form = position.is_operand, False, ""
        for factor, following in zip(run, (*run[1:], None), strict=True):
            if isinstance(factor.atom, Number) and factor.is_plain:  # it holds no name, and says nothing of the next
                is_operand, is_argument, form = False, False, ""
                continue
            call = bracket_of(following)
            if factor.name in self._known.operators and factor.name not in position.bound:
                self._usage.has_operator, is_operand, form = True, True, ""
                continue
            if is_operand and self._is_argument_of_order(run, factor, following):
                continue
            if is_operator(factor, following, self._known.own_names):
                self._visit_operator(factor, position)
                is_operand, form = True, "diff" if call and len(call.items) > 1 else ""
                continue
            enclosed = position.enclosed or is_operand or is_argument or factor.primes > 0
            at_point = position.at_point or (call is not None and self._known.is_point(following))
            here = _Position(position.bound, enclosed, is_operand, at_point, position.dummy)
            self._visit_factor(factor, following, form, here)
            is_operand, is_argument, form = self._said_of_next(factor, bool(call), is_operand, form)

    def _visit_factor(self, factor: Factor, following: Factor | None, form: str, position: _Position) -> None:
        """A factor that is no operator: its primes, its exponent, and its name or brackets."""
        atom = factor.atom
        name = atom.text if isinstance(atom, Name) else ""
        self._usage.has_operator |= factor.primes > 0 and not (bracket_of(following) and name in FUNCTIONS)
        if factor.exponent:
            self._pending.append(((factor.exponent,), position._replace(is_operand=False)))
        if isinstance(atom, Group):
            self._visit_group(atom, factor.primes > 0, form, position)
        elif name and name not in position.bound:
            self._visit_name(name, factor, following, position)

    def _said_of_next(self, factor: Factor, is_called: bool, is_operand: bool, form: str) -> tuple[bool, bool, str]:
        """Whether the factor after this one is an operand or an operand's argument, and of which form the bracket."""
        atom, defined = factor.atom, self._known.defined
        name = atom.text if isinstance(atom, Name) else ""
        is_form = (name in DERIVATIVE_FORMS or name in INTEGRAL_FORMS) and name not in defined
        return (
            form == "Derivative" and isinstance(atom, Group) and len(atom.items) == 1,
            is_operand and (name in FUNCTIONS or name in defined),
            name if (is_form or name == SUM) and is_called else "",
        )

    def _is_argument_of_order(self, run: Run, factor: Factor, following: Factor | None) -> bool:
        """Whether the factor is the (t) of D^a(t) u."""
        bracket = bracket_of(factor)
        if not bracket or bracket.items[0].name not in self._known.variables or not following or following.joint:
            return False
        exponent = run[run.index(factor) - 1].exponent
        return bool(exponent and exponent.name and exponent.name not in self._known.defined)

    def _visit_operator(self, factor: Factor, position: _Position) -> None:
        self._usage.has_operator = True
        plain = _Position(position.bound, at_point=position.at_point)
        if isinstance(factor.atom, WrittenOperator):
            self._push(_items(factor.atom), plain)
        subscript = factor.name[2:]
        if subscript in self._known.variables or subscript in self._known.defined:
            self._usage.first.setdefault(subscript, factor.at)
        if factor.exponent:
            self._pending.append(((factor.exponent,), plain))

    def _visit_group(self, group: Group, primed: bool, form: str, position: _Position) -> None:
        first, others = group.items[0], group.items[1:]
        if form == SUM and others:
            index, *limits = integration_range(group)
            self._push([first], position._replace(bound=position.bound | {index.name or ""}, is_operand=False))
            self._push(limits, _Position(position.bound, at_point=position.at_point))
            return
        self._usage.has_operator |= bool(form)
        if form in INTEGRAL_FORMS and is_over_orders(group, self._known.own_names):
            order, *ends = integration_range(group)
            self._push([first], _Position(position.bound | {order.name or ""}, at_point=position.at_point))
            self._push(ends, _Position(position.bound))
            return
        if form in INTEGRAL_FORMS and others:
            dummy, *limits = integration_range(group)
            at_point = position.at_point or (self._known.is_constant(limits) and not self._is_kernel(first, dummy))
            self._push([first], _Position(position.bound | {dummy.name or ""}, True, False, at_point, dummy.name))
            self._push(limits, _Position(position.bound, at_point=position.at_point))
            return
        is_operand = self._is_one_function(first) and (position.is_operand or primed or bool(form))
        self._push([first], position._replace(enclosed=position.enclosed or bool(form), is_operand=is_operand))
        if others:
            self._push(others, position._replace(enclosed=position.enclosed and not form, is_operand=False))

    def _is_kernel(self, integrand: Sum, dummy: Sum) -> bool:
        """Whether the integrand holds the variable too. With no interval, x and t may still be unknowns."""
        free = {name.text for name, _, _ in names_in([integrand])} - {dummy.name}
        return len(self._known.variables) == 1 and not free.isdisjoint(self._known.variables)

    def _is_one_function(self, item: Sum) -> bool:
        """u or u(t)."""
        argument = bracket_of(item.run[1]) if len(item.run) == 2 else None
        return len(item.run) == 1 or (argument is not None and argument.items[0].name in self._known.variables)

    def _visit_name(self, name: str, factor: Factor, following: Factor | None, here: _Position) -> None:
        usage = self._usage
        usage.first[name] = min(factor.at, usage.first.get(name, factor.at))
        (usage.at_point if here.at_point else usage.free).add(name)
        (usage.enclosed if here.enclosed else usage.outside).add(name)
        argument = bracket_of(following)
        arguments = {here.dummy or "", *self._known.variables} - {*self._known.defined} if name in ("e", "i") else ()
        if argument and factor.is_plain and argument.items[0].name in arguments:
            usage.constants_with_argument.add(name)
        if is_builtin(name):
            # A built-in is hidden only where it cannot be meant: D^a gamma, but not D^a sin t or D^a e^t.
            takes_argument = name not in ("e", "i") and following is not None and not following.joint
            if takes_argument or factor.exponent or (name == "pi" and not factor.primes):
                return
        is_known = name in self._known.variables or name in self._known.defined
        is_differentiated = not is_known and written_derivative(factor, following) is not None
        usage.has_operator |= is_differentiated
        if factor.primes:
            usage.primed.add(name)
        elif here.is_operand or is_differentiated:
            usage.operands.add(name)


def integration_range(call: Group) -> tuple[Sum, ...]:
    """The variable and limits in int(f, s, a, b) or Integrate[f, {s, a, b}]; likewise the variable and order."""
    nested = call.items[1].lone if len(call.items) == 2 else None
    return nested.items if isinstance(nested, Group) else call.items[1:]


def is_over_orders(call: Group, own_names: Collection[str]) -> bool:
    """Whether an integral's variable stands in the order of an operator, as in int(D^a u, a, 0, 1)."""
    limits = integration_range(call)
    if len(limits) != 3:
        return False
    operators = (factor for factor, after in factors_in(call.items[:1]) if is_operator(factor, after, own_names))
    orders = [Sum((Product((factor.exponent,)),)) for factor in operators if factor.exponent]
    return any(name.text == limits[0].name for name, _, _ in names_in(orders))


def written_derivative(factor: Factor, following: Factor | None) -> Sum | None:
    """The 4 of y^{(4)}, or of y^(4)(t)."""
    exponent = factor.exponent
    if exponent is None or not exponent.is_plain or not isinstance(exponent.atom, Group):
        return None
    bracket, inside = exponent.atom, exponent.atom.items[0].lone
    if bracket.bracket == "{":
        return inside.items[0] if isinstance(inside, Group) and inside.bracket == "(" else None
    argument = bracket_of(following)
    at_point = argument is not None and len(argument.items[0].terms) == 1 and not (following and following.spaced)
    return bracket.items[0] if at_point and isinstance(inside, Number) and inside.value.denominator == 1 else None
