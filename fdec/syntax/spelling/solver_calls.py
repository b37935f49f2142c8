"""What other tools wrap around equations: labels (eq1 := ...), and whole calls of NDSolve, DSolve and dsolve."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from fdec.syntax.source import Source
from fdec.syntax.spelling.pieces import RELATIONS, Piece, all_pieces, kinds, peek, split_at

Pieces = list[Piece]

_SOLVERS = re.compile("(?:Parametric)?N?DSolve(?:Value)?|dsolve")
# These take the right side as a program's function, whose text need not be mathematics.
_FUNCTION_SOLVERS = re.compile("ode(?:23|45|113|15)[a-z]*|fde12|bvp[45]c|solve_[ib]vp|odeint|F?ODEProblem|FDEsolver")
_ANY_SOLVER = re.compile(f"{_SOLVERS.pattern}|{_FUNCTION_SOLVERS.pattern}")
# The kinds of the pieces of a call's statement, as in sol = y /. First@NDSolve[...][[1]] // Flatten.
_CALL_STATEMENT = re.compile(r"((NAME)?[(\[{]?=)?((NAME)?[\[{]?/\.)?(NAME@)?NAME[(\[]\[?(//NAME)?:?")
_DISPLAYS = re.compile("(?:Parametric|Log)?Plot|(?:ode|f|ez)?plot|p?print|disp")
_LIST_FUNCTIONS = ("Join", "Flatten", "And", "op")
# A label before a colon. Any other word there is taken for a setting.
_COLON_LABEL = re.compile("(?:eqn?|equation|ode|de|ic|bc|cond|condition)s?_?[0-9]*", re.IGNORECASE)
# Options that steer the other tool's numerics or output, and leave the problem as it is.
_IGNORED_OPTIONS = re.compile("numeric|type|method|output|abserr|relerr|maxfun|stiff|stepsize|maxmesh|hint|simplify")


def unwrap(statements: Sequence[Pieces], words: Iterable[str], source: Source) -> list[Pieces]:
    """The statements without their labels, and each solver's call replaced by the statements in it.

    `words` has the text of every piece.
    """
    calls = _contents_of_calls(statements, source) if any(map(_ANY_SOLVER.fullmatch, words)) else {}
    others = [each for index, each in enumerate(statements) if index not in calls and not _is_display(each)]
    labels = _labels(others, [item for items in calls.values() for item in items], source)
    unwrapped: list[Pieces] = []
    for index, statement in enumerate(statements):
        if index in calls:
            unwrapped += [equation for item in calls[index] for equation in _equations(item, labels, source)]
        elif not (calls and _is_display(statement)):
            unwrapped += _without_label(statement, labels, source)
    return unwrapped


def _without_label(statement: Pieces, labels: set[str], source: Source) -> Iterable[Pieces]:
    """The equations that a statement holds: those after eq := or eq:, that of Eq(a, b), or else itself."""
    start = kinds(statement[:2])
    if start == ["NAME", "="] and statement[0].text in labels:
        return _equations(statement[2:], labels, source)
    if start == ["NAME", ":"] and _COLON_LABEL.fullmatch(statement[0].text) and statement[2:]:
        return [statement[2:]]
    return _equations(statement, labels, source) if _is_sympy_equation(statement) else [statement]


def _contents_of_calls(statements: Sequence[Pieces], source: Source) -> dict[int, list[Pieces]]:
    """What each call of a solver says of the problem, by the number of its statement."""
    heads = {each[0].text for each in statements if kinds(each[:3]) in (["NAME", "(", "="], ["NAME", "[", "="])}
    calls = [_solver_call(each, heads, source) for each in statements]
    variable = _maple_variable(statements)
    return {index: list(_contents(*call, variable, source)) for index, call in enumerate(calls) if call}


def _solver_call(statement: Pieces, own_functions: set[str], source: Source) -> tuple[Piece, Piece] | None:
    """The solver's name and its bracket. What surrounds them, as in sol = First[NDSolve[...]], picks the result."""
    for level in (statement, *(piece.inner for piece in all_pieces(statement))):
        for name, bracket in pairwise(level):
            if name.kind != "NAME" or bracket.kind not in ("(", "[") or name.text in own_functions:
                continue
            if _FUNCTION_SOLVERS.fullmatch(name.text) and "," in kinds(bracket.inner):
                cause = f"{name.text} takes a program's function, and programs are not read."
                raise source.error(name.at, cause, "Write the equation itself, as in y' = -y; y(0) = 1; t in [0, 2].")
            if _SOLVERS.fullmatch(name.text):
                if not _CALL_STATEMENT.fullmatch("".join(kinds(statement))):
                    cause = f"The call of {name.text} is part of a longer statement."
                    raise source.error(name.at, cause, "Put it on a line of its own, after at most a name and =.")
                return name, bracket
    return None


def _is_display(statement: Pieces) -> bool:
    """Whether the statement only plots or prints the result."""
    is_call = len(statement) == 2 and kinds(statement) in (["NAME", "("], ["NAME", "["])
    return is_call and _DISPLAYS.fullmatch(statement[0].text) is not None


def _contents(solver: Piece, call: Piece, variable: str, source: Source) -> Iterator[Pieces]:
    """The arguments that state the problem. Those that name the unknowns or steer the numerics are left out."""
    equations, *others = _items(call.inner) or [[]]
    if peek(equations).kind in ("'", "NOTHING"):
        cause = f"The first argument of {solver.text} must be the equations, with no quotes."
        raise source.error(call.at, cause, "Write them as in diff(y, t) == -y.")
    for piece in all_pieces(call.inner):
        if piece.kind == "NAME" and piece.text in ("WhenEvent", "EventLocator", "events", "stop_cond"):
            remedy = "Solve up to the event, and start a new problem there. For a switch in time, use step(t - 1)."
            raise source.unsupported(piece.at, "Events are not supported.", remedy)
    yield from _listed(equations)
    for index, argument in enumerate(others):
        if solver.text == "dsolve":
            yield from _dsolve_argument(argument, call, variable)
        # After Wolfram's unknowns come {t, 0, 1}, a parametric solver's {a, b}, and options such as Method -> x.
        elif _is_range(argument, index):
            name, _, *ends = argument[0].inner
            yield [name, name.make("in"), argument[0].enclose(ends, "[")]


def _dsolve_argument(argument: Pieces, call: Piece, variable: str) -> Iterator[Pieces]:
    """The conditions or the interval in a later argument of dsolve, as Maple, MATLAB and sympy have it."""
    keyword = argument[0].text if kinds(argument[:2]) in (["NAME"], ["NAME", "="]) else ""
    value = argument[2:]
    if keyword == "ics" and kinds(value) == ["{"]:
        for item in _items(value[0].inner):
            yield [piece.make("=") if piece.kind == ":" else piece for piece in item]
    elif keyword == "range" and value:
        yield [call.make("NAME", variable), *argument[1:]]
    elif not _IGNORED_OPTIONS.fullmatch(keyword):
        for item in _listed(value if keyword in ("ics", "func") and value else argument):
            if kinds(item) != ["NAME", "("] or _is_sympy_equation(item):
                yield item


def _is_range(argument: Pieces, index: int) -> bool:
    """Whether Wolfram's argument is {t, 0, 1}. It follows the unknowns, which are at `index` 0 unless left out."""
    if kinds(argument) != ["{"] or kinds(argument[0].inner[:2]) != ["NAME", ","]:
        return False
    return index == 1 or (index == 0 and any(item[0].kind != "NAME" for item in _items(argument[0].inner)))


def _maple_variable(statements: Sequence[Pieces]) -> str:
    """The variable of Maple's range = 0..1, which does not name it: that of the first diff, or else t."""
    for statement in statements:
        for name, call in pairwise(all_pieces(statement)):
            if name.text == "diff" and len(arguments := _items(call.inner)) > 1:
                return arguments[1][0].text
    return "t"


def _items(pieces: Sequence[Piece]) -> list[Pieces]:
    """What stands between commas, or between the semicolons of a MATLAB column."""
    kept = (piece for piece in pieces if piece.kind != "BREAK" or piece.text == "&&")
    marked = (piece.make(",") if piece.kind == ";" else piece for piece in kept)
    return [item for item in split_at(marked, ",") if item]


def _listed(pieces: Pieces) -> list[Pieces]:
    """The members of a list, at any depth, or the pieces alone if they are no list. Lists may be joined."""
    parts = split_at((piece.make(",") if piece.text in ("union", "&&") else piece for piece in pieces), ",")
    if len(parts) > 1:
        return [member for part in parts if part for member in _listed(part)]
    is_joined = kinds(pieces) in (["NAME", "["], ["NAME", "("]) and pieces[0].text in _LIST_FUNCTIONS
    if not is_joined and kinds(pieces) not in (["{"], ["["], ["("]):
        return [pieces]
    return [member for item in _items(pieces[-1].inner) for member in _listed(item)]


def _is_sympy_equation(pieces: Sequence[Piece]) -> bool:
    return peek(pieces).text == "Eq" and kinds(pieces) == ["NAME", "("] and len(_items(pieces[1].inner)) == 2


def _labels(statements: Sequence[Pieces], passed: Sequence[Pieces], source: Source) -> set[str]:
    """The names that stand for equations.

    A name does if it is passed to a solver, alone or in a list; or if nothing else mentions it, and it is assigned
    an equation with another sign than the equation's own. So a = u(0) = 1 remains a chain. Without a solver,
    so does v := y' = -y, which defines v: there the name has to look like a label too.
    """
    assigned = {each[0].text: each for each in statements if kinds(each[:2]) == ["NAME", "="] and each[2:]}
    if not assigned:
        return set()
    mentions = Counter(piece.text for each in (*statements, *passed) for piece in all_pieces(each))
    evident = {name for name, each in assigned.items() if mentions[name] == 1 and _assigns_equation(each, source)}
    if not passed:
        evident = {name for name in evident if _COLON_LABEL.fullmatch(name) or kinds(assigned[name]).count("=") == 1}
    labels: set[str] = set()
    pending = [*passed, *([] if passed else (assigned[name][:1] for name in evident))]
    while pending:
        item = pending.pop()
        if kinds(item) == ["NAME"] and item[0].text in assigned.keys() - labels:
            labels.add(item[0].text)
            pending += _listed(assigned[item[0].text][2:])
    if name := min(evident - labels, default=None):
        raise source.error(assigned[name][0].at, f"{name} is not passed to the solver.", "Pass it, or remove it.")
    return labels


def _assigns_equation(statement: Pieces, source: Source) -> bool:
    """Whether the statement is as eq := a = b, eq = a == b, eq = Eq(a, b) or eqs = {a == b, ...}."""
    value = statement[2:]
    signs = [source.text[piece.at : piece.end] for piece in statement if piece.kind == "="]
    if len(signs) > 1:
        return signs[0] == ":=" != signs[1] or (signs[0], signs[1]) == ("=", "==")
    members = _listed(value)
    is_list = kinds(value) in (["{"], ["["]) and len(members) > 1 and all(kinds(each) == ["NAME"] for each in members)
    is_list_of_labels = is_list and _COLON_LABEL.fullmatch(members[0][0].text) is not None
    return is_list_of_labels or any("=" in kinds(each) or _is_sympy_equation(each) for each in members)


def _equations(pieces: Pieces, labels: set[str], source: Source) -> Iterator[Pieces]:
    """The statements that a label's value or a solver's argument holds. An expression alone equals zero."""
    for member in _listed(pieces):
        if _is_sympy_equation(member):
            left, right = _items(member[1].inner)
            yield [*left, member[1].make("="), *right]
        elif RELATIONS.intersection(kinds(member)):
            yield member
        elif kinds(member) != ["NAME"]:
            yield [*member, member[-1].make("="), member[-1].make("NUMBER", "0")]
        elif member[0].text not in labels and _COLON_LABEL.fullmatch(member[0].text):
            remedy = f"Assign it, as in {member[0].text} := y(0) = 1, or write the equation in its place."
            raise source.error(member[0].at, f"{member[0].text} stands for no equation.", remedy)
