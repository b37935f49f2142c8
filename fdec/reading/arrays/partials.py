"""The notation of partial differential equations, rewritten as that of a problem in time alone.

u(x, t) becomes u, u(x, 0) becomes u(0) and u_t becomes u'. What acts in space becomes a node of `model.arrays`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

from fdec.errors import FdecError
from fdec.model.arrays import Across, Sideways, Wall
from fdec.reading.arrays.axes import Axes, mentions
from fdec.reading.arrays.operator_sums import with_operands_inside
from fdec.reading.arrays.rewriting import Rewriter, Run, as_sum, braced, call, whole
from fdec.reading.builtins import DERIVATIVE_FORMS, INTEGRAL_FORMS, PAST, is_builtin
from fdec.reading.usage import bracket_of, has_operator_letter, integration_range
from fdec.syntax.source import Source
from fdec.syntax.spelling.operator_names import LEIBNIZ
from fdec.syntax.tree import NABLA, POSTFIX, RESERVED, Factor, Group, Name, Number, Sum, WrittenOperator

LEFT, RIGHT = 1, 2  # the sides of `Sideways`
_WHOLE_OPERATORS = {"Delta": 2, "laplacian": 2, "Laplacian": 2, NABLA: 1}  # by their order
_LETTERS = {"CaputoD": "C", "fracdiff": "C", "FractionalD": "RL"}


def safe_name(function: str) -> str:
    """A function called D, as a diffusivity is, needs a name that cannot be taken for the operator."""
    return RESERVED + function if has_operator_letter(function) else function


class Partials(Rewriter):
    """`fields` are the unknowns, `functions` the text's own with their formals, and `defined` all other known names.

    `profiles` are the defined names that depend on space, and `callables` the Python functions.
    """

    def __init__(self, source: Source, axes: Axes) -> None:
        self.source, self.axes = source, axes
        self.fields: set[str] = set()
        self.functions: dict[str, tuple[str, ...]] = {}
        self.defined: set[str] = set()
        self.profiles: set[str] = set()
        self.callables: set[str] = set()

    def derivative_in(self, factor: Factor, following: Factor | None) -> tuple[str, int, int] | None:
        """The u of u_xxt, and its orders in space and time. D_x and I_t^a before an operand are operators."""
        stem, _, subscript = factor.name.rpartition("_")
        counts = self.axes.counts(subscript) if stem and factor.name not in self.defined else None
        if counts and has_operator_letter(factor.name) and following and not following.joint:
            bracket = bracket_of(following)
            has_arguments = bracket is not None and len(bracket.items) == 2
            if (factor.exponent or stem[0] == "D") and not has_arguments and stem not in self.functions:
                return None
        return (stem, *counts) if counts else None

    def run(self, factors: Run) -> Run:
        done: list[Factor] = []
        rest = list(with_operands_inside(factors, self._is_operator))
        while rest:
            factor = rest.pop(0)
            bracket = bracket_of(rest[0]) if rest else None
            if bracket and self._is_derivative_call(factor, bracket):
                done += self._derivative_call(factor, rest)
            elif factor.name.startswith(POSTFIX):
                done.append(self._postfix(done, factor))
            elif found := self.derivative_in(factor, rest[0] if rest else None):
                done.append(self._subscripted(factor, *found))
                self._drop_own_argument(done, rest, is_field=True)
            elif self._is_function(factor.name):
                done += self._function(factor, rest)
            elif done and (arguments := bracket_of(factor)) and len(arguments.items) > 1 and self._takes_pair(done[-1]):
                done += self._at(done.pop(), factor, arguments)
            else:
                self._check_name(factor, rest[0] if rest else None)
                done.append(self.inside(factor))
                if factor.name in self.fields | self.profiles:
                    self._drop_own_argument(done, rest, factor.name in self.fields)
        return self._with_operators(done)

    def _is_operator(self, factor: Factor) -> bool:
        name = factor.name
        is_named = name in _WHOLE_OPERATORS or bool(name and has_operator_letter(name) and factor.exponent)
        is_taken = name in self.defined or name in self.fields or name in self.functions
        is_derivative = name.rpartition("_")[0] in self.fields
        return isinstance(factor.atom, WrittenOperator) or (is_named and not is_taken and not is_derivative)

    def _is_function(self, name: str) -> bool:
        is_hidden = name in self.defined or name in self.fields or name in ("e", "i", "pi", "Pi")
        return name in self.functions or name in self.callables or (is_builtin(name) and not is_hidden)

    def _takes_pair(self, factor: Factor) -> bool:
        return not isinstance(factor.atom, Number | WrittenOperator)

    def _check_name(self, factor: Factor, following: Factor | None) -> None:
        name, axes = factor.name, self.axes
        if factor.primes and not isinstance(factor.atom, Number):
            remedy = f"Name the variable, as in u_{axes.time} or u_{axes.space}{axes.space}."
            raise self.source.error(factor.at, "In a partial differential equation a prime is ambiguous.", remedy)
        if name == "D" and not factor.exponent and name not in self.defined | self.fields:
            remedy = f"Give it a value, as in D = 0.1. For a derivative write u_{axes.time} or u_{axes.space}."
            raise self.source.error(factor.at, "D is not defined.", remedy)

    def _drop_own_argument(self, done: list[Factor], rest: list[Factor], is_field: bool) -> None:
        """k(x) is k, where k is a formula in x. An unknown with one argument is refused: it would be a product."""
        bracket = bracket_of(rest[0]) if rest else None
        item = bracket.items[0] if bracket and len(bracket.items) == 1 else None
        if item is None or item.lone is None or item.name in self.fields or (rest[0].spaced and is_field):
            return
        if item.name == self.axes.space and (not is_field or done[-1].bracket):
            done[-1] = self._decorated(done[-1], rest.pop(0))
        elif not rest[0].spaced and (is_field or item.name != self.axes.time):
            order = ", ".join([self.axes.space, self.axes.time][:: 1 if self.axes.is_first else -1])
            remedy = f"Give both arguments, in the order ({order}). For a product write * before the bracket."
            raise self.source.error(rest[0].at, "This bracket may hold a place, a time or a factor.", remedy)

    def _decorated(self, factor: Factor, bracket: Factor) -> Factor:
        """The factor with the exponent of the bracket that held its arguments."""
        if bracket.is_plain:
            return factor
        self._check_name(bracket, None)
        inner = braced([replace(factor, joint="", negative=False)])
        outer = self.inside(replace(bracket, atom=Name("", bracket.at)))
        return replace(outer, atom=inner, joint=factor.joint, negative=factor.negative, spaced=factor.spaced)

    def _subscripted(self, factor: Factor, stem: str, in_space: int, in_time: int) -> Factor:
        self._check_name(replace(factor, atom=Name(stem, factor.at), exponent=factor), None)
        subject = [Factor(Name(stem, factor.at), False)]
        subject = self._function(subject[0], []) if self._is_function(stem) else subject
        if in_time:
            subject = [replace(subject[0] if len(subject) == 1 else Factor(braced(subject), False), primes=in_time)]
        if not in_space and len(subject) == 1 and not factor.exponent:
            return replace(factor, atom=subject[0].atom, primes=in_time)
        atom = call(Across, [as_sum(*subject), in_space], factor.at) if in_space else braced(subject)
        return replace(self.inside(factor), atom=atom)

    def _postfix(self, done: list[Factor], mark: Factor) -> Factor:
        """(k u_x)_x or f(u)_x, whose bracket is the last that is `done`."""
        counts = self.axes.counts(mark.name.removeprefix(POSTFIX))
        if counts is None:
            raise self.source.error(mark.at, "This subscript is no variable.", f"Write (...)_{self.axes.space}.")
        is_call = len(done) > 1 and not done[-1].joint and self._is_function(done[-2].name.lstrip(RESERVED))
        subject = [done.pop(index) for index in ((-2, -1) if is_call else (-1,))]
        value = Factor(braced([replace(subject[0], joint="", negative=False), *subject[1:]]), False, counts[1])
        atom = call(Across, [as_sum(value), counts[0]], mark.at) if counts[0] else braced([value])
        return replace(subject[0], atom=atom, primes=0, exponent=self.inside(mark).exponent)

    def _function(self, factor: Factor, rest: list[Factor]) -> list[Factor]:
        """A function with its bracket. One of the variables alone may stand without it."""
        name, variables = factor.name, {self.axes.space, self.axes.time}
        formals, bracket = self.functions.get(name, ()), bracket_of(rest[0]) if rest else None
        if (
            bracket
            and name in INTEGRAL_FORMS
            and any(mentions(e, {self.axes.space}) for e in integration_range(bracket))
        ):
            remedy = "Work it out beforehand, or add an unknown for it, as in w_x = u with w(0, t) = 0."
            raise self.source.unsupported(factor.at, "An integral over space is not supported.", remedy)
        head = self.inside(replace(factor, atom=Name(safe_name(name), factor.at)) if formals else factor)
        is_factor = bracket and rest[0].spaced and bracket.items[0].name not in variables and len(bracket.items) == 1
        if formals and set(formals) <= variables and (not bracket or is_factor):
            own = Group("(", tuple(as_sum(Name(formal, factor.at)) for formal in formals), factor.at)
            whole_call = braced([Factor(head.atom, False, head.primes), Factor(own, False)])
            return [replace(head, atom=whole_call, primes=0)]
        if name in self.callables and name not in self.functions and not bracket:
            x, t = self.axes.space, self.axes.time
            remedy = f"Write {name}({x}), {name}({t}) or {name}({x}, {t})."
            raise self.source.error(factor.at, f"The Python function {name} needs its arguments.", remedy)
        return [head, self.inside(rest.pop(0))] if bracket else [head]

    def _at(self, subject: Factor, factor: Factor, arguments: Group) -> list[Factor]:
        """The subject at the place and the time in the brackets."""
        axes = self.axes
        if len(arguments.items) != 2:
            raise self.source.error(arguments.at, "An unknown takes two arguments.", "Give a place and a time.")
        place, time = arguments.items[:: 1 if axes.is_first else -1]
        if place.name == axes.time and time.name == axes.space:
            raise self.source.error(arguments.at, "The arguments are in another order here.", "Keep to one order.")
        if place.name != axes.space:
            inner = as_sum(replace(subject, joint="", negative=False))
            subject = replace(subject, atom=call(Wall, [inner, self.sum(place)], place.at), primes=0, exponent=None)
        if time.name == axes.time:
            return [self._decorated(subject, factor)]
        if subject.bracket and mentions(time, {axes.time}):  # after a bracket, (t - 1) would be read as a factor
            arguments = Group("(", (as_sum(replace(subject, joint="", negative=False)), self.sum(time)), arguments.at)
            earlier = braced([Factor(Name(PAST, factor.at), False), Factor(arguments, False)])
            return [self._decorated(replace(subject, atom=earlier, primes=0, exponent=None), factor)]
        return [subject, self.inside(replace(factor, atom=Group("(", (time,), arguments.at), spaced=False))]

    def _is_derivative_call(self, factor: Factor, bracket: Group) -> bool:
        name = factor.name
        is_form = name in DERIVATIVE_FORMS or (name == "D" and not factor.exponent)
        is_own = name in self.functions or name in self.fields or (name != "D" and name in self.defined)
        return is_form and not is_own and len(bracket.items) > 1

    def _derivative_call(self, factor: Factor, rest: list[Factor]) -> list[Factor]:
        """diff(u, x, 2), D[u, {x, 2}], diff(u, x, t), CaputoD[u, {x, a}] and Derivative[1, 0][u]."""
        argument, axes = rest.pop(0), self.axes
        assert isinstance(argument.atom, Group)
        operand, details = argument.atom.items[0], list(integration_range(argument.atom))
        if factor.name == "Derivative" and isinstance(operand.lone, Number) and rest and bracket_of(rest[0]):
            names = [as_sum(Name(name, factor.at)) for name in (axes.space, axes.time)][:: 1 if axes.is_first else -1]
            details = [each for pair in zip(names, argument.atom.items, strict=False) for each in pair]
            argument = rest.pop(0)
            assert isinstance(argument.atom, Group)
            operand = argument.atom.items[0]
        value = Factor(Group("(", (self.sum(operand),), operand.at), True)
        for variable, order in self._variables_and_orders(details):
            if order is None or not (isinstance(order.lone, Number) and order.lone.value == 0):
                value = Factor(braced(self._with_operators([self._operator(factor, variable, order), value])), True)
        return [self._decorated(replace(factor, atom=value.atom), argument)]

    def _variables_and_orders(self, arguments: list[Sum]) -> Iterator[tuple[Sum, Sum | None]]:
        """The arguments x, 2, t or {x, 2}, t as (x, 2) and (t, None)."""
        variables, details = (self.axes.space, self.axes.time), list[Sum]()
        for each in arguments:
            details += each.lone.items if isinstance(each.lone, Group) and len(each.lone.items) > 1 else [each]
        while details:
            variable = details.pop(0)
            if variable.name not in variables:
                remedy = f"Write it as in diff(u, {self.axes.space}, 2)."
                raise self.source.error(variable.at, "This derivative does not name its variable.", remedy)
            yield variable, details.pop(0) if details and details[0].name not in variables else None

    def _operator(self, form: Factor, variable: Sum, order: Sum | None) -> Factor:
        label = _LETTERS.get(form.name)
        limit = Group("{", (variable,), form.at)
        atom = WrittenOperator("D" if label else LEIBNIZ, (label,) if label else (), None, limit, form.at)
        exponent = whole(1, form.at) if order is None else order.lone or Group("(", (self.sum(order),), order.at)
        return Factor(atom, False, exponent=Factor(exponent, False))

    def _with_operators(self, factors: Sequence[Factor]) -> Run:
        """Each operator in space is joined to its operand, from the right."""
        done: list[Factor] = []
        for factor in reversed(factors):
            has_operand = bool(done) and (not done[0].joint or (factor.name, done[0].joint) == (NABLA, "*"))
            found = self._in_space(factor) if has_operand else None
            if found is None:
                done.insert(0, factor)
                continue
            operand = [done.pop(0) for _ in range(self._operand_length(done))]
            self._refuse_open_operand(factor, operand, done)
            done.insert(0, replace(factor, atom=self._applied(factor, *found, operand), exponent=None))
        return tuple(done)

    def _refuse_open_operand(self, operator: Factor, operand: list[Factor], after: list[Factor]) -> None:
        """Some mean ∂_x V u to be (∂_x V) u, and others ∂_x (V u)."""
        factors = list(takewhile(lambda each: each.joint != "*", after))
        if factors and mentions(as_sum(*factors), self.fields) and not mentions(as_sum(*operand), self.fields):
            x = self.axes.space
            cause = "It is not clear whether this derivative acts on the next factor alone, or on the whole product."
            raise self.source.error(operator.at, cause, f"Write (k u)_{x}, or (k)_{x} u.")

    def _operand_length(self, run: Sequence[Factor]) -> int:
        """An operator takes the next factor: with its argument if it is a function, or its operand if an operator."""
        first, has_more = run[0], len(run) > 1 and not run[1].joint
        if has_more and first.name and self._is_function(first.name.lstrip(RESERVED)):
            return 2
        is_operator = isinstance(first.atom, WrittenOperator) or (
            first.name and has_operator_letter(first.name) and first.exponent
        )
        return 1 + self._operand_length(run[1:]) if has_more and is_operator else 1

    def _in_space(self, factor: Factor) -> tuple[Factor | None, int, list[Sum]] | None:
        """For an operator in space: the same in time, its side and its stated limit. The Laplacian has no such twin."""
        if isinstance(factor.atom, WrittenOperator):
            return self._by_limits(factor, factor.atom)
        if not factor.name or factor.name in self.defined | self.fields:
            return None
        if factor.name in _WHOLE_OPERATORS:
            return None, 0, []
        return self._by_subscripts(factor) if has_operator_letter(factor.name) else None

    def _by_limits(self, factor: Factor, atom: WrittenOperator) -> tuple[Factor, int, list[Sum]] | None:
        """As `_in_space`, for {}_0 D_x and {}_x D_1."""
        space = self.axes.space
        lower, upper = (limit.items[0] if limit else None for limit in (atom.lower, atom.upper))
        plain = replace(factor, atom=replace(atom, lower=None, upper=None))
        if upper is not None and upper.name == space:
            return plain, LEFT, [lower] if lower else []
        return (plain, RIGHT, [upper] if upper else []) if lower is not None and lower.name == space else None

    def _by_subscripts(self, factor: Factor) -> tuple[Factor, int, list[Sum]] | None:
        """As `_in_space`, for names such as D_x, D_C_0_x and D_right."""
        space = self.axes.space
        letter, *parts = factor.name.split("_")
        if not {space, "left", "right"} & {*parts}:
            return None
        limits = [as_sum(whole(int(part), factor.at)) for part in parts if part.isascii() and part.isdigit()]
        labels = tuple(part for part in parts if part not in (space, "left", "right") and not part.isdigit())
        labels = labels or (("RL",) if letter == "D" and {"left", "right"} & {*parts} else ())
        plain = replace(factor, atom=WrittenOperator(letter, labels, None, None, factor.at))
        return plain, RIGHT if "right" in parts else LEFT, limits

    def _applied(
        self, factor: Factor, twin: Factor | None, side: int, limit: list[Sum], operand: list[Factor]
    ) -> Group:
        order = _whole_order(factor)
        if twin is None:
            if order is None:
                raise self._fractional_delta(factor)
            return call(Across, [as_sum(*operand), _WHOLE_OPERATORS[factor.name] * order], factor.at)
        assert isinstance(twin.atom, WrittenOperator)
        if order is not None and twin.atom.letter in ("D", LEIBNIZ) and side == LEFT:
            return call(Across, [as_sum(*operand), order], factor.at)
        applied = as_sum(replace(twin, joint="", negative=False), Group("[", (as_sum(*operand),), operand[0].at))
        return call(Sideways, [applied, side, *limit], factor.at)

    def _fractional_delta(self, factor: Factor) -> FdecError:
        return self.source.error(factor.at, "Only -Delta has fractional powers.", "Write -(-Delta)^s u.")


def _whole_order(factor: Factor) -> int | None:
    """The order of an operator, if it is written as a whole number or left out."""
    exponent = factor.exponent
    if exponent is None:
        return 1
    atom = exponent.atom if exponent.is_plain else None
    while isinstance(atom, Group) and len(atom.items) == 1:
        atom = atom.items[0].lone
    return int(atom.value) if isinstance(atom, Number) and atom.value.denominator == 1 and atom.value > 0 else None
