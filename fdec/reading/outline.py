"""The statements sorted by their form: claims with an = sign, the interval, and the settings."""

from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import dropwhile

from fdec.reading.advice import INFINITIES, suggestion
from fdec.reading.ranges import HISTORY, with_histories
from fdec.reading.usage import DEFAULT_VARIABLES, UsageAnalysis, bracket_of, is_operator, names_in
from fdec.syntax.source import Source
from fdec.syntax.spelling.dialects import SOLVER_OPTIONS, option_advice
from fdec.syntax.spelling.operator_names import derivative_words, family_called, unsupported_family
from fdec.syntax.tree import Bound, Equality, Interval, Name, Number, Program, Setting, Statement, Sum

_ANSWERS = ("exact", "guess", HISTORY)
_FORMULAE = {"tempering": "tempering", "psi": "psi", "normalisation": "normalisation", "normalization": "normalisation"}
# For each setting that picks from a list, what gives the words that it takes, and what each stands for.
_CHOICES = {"derivative": derivative_words, "side": lambda: {"left": "left", "right": "right"}}


@dataclass(frozen=True)
class Definition:
    """`name = body`, or `name(formals) = body`."""

    name: str
    formals: tuple[str, ...]
    body: Sum
    at: int


@dataclass(frozen=True)
class Claim:
    """`left = right`: an equation, a condition or a definition."""

    left: Sum
    right: Sum
    text: str
    at: int

    def as_definition(self) -> Definition | None:
        """What the claim would define, going by its left side alone."""
        run = self.left.run
        if not 1 <= len(run) <= 2 or not run[0].name or not all(factor.is_plain for factor in run):
            return None
        bracket = bracket_of(run[1]) if len(run) == 2 else None
        formals = tuple(item.name or "" for item in bracket.items) if bracket else ()
        if len(run) == 2 and (not bracket or bracket.one_sided or not all(formals)):
            return None
        return Definition(run[0].name, formals, self.right, self.at)


@dataclass(frozen=True)
class Answer:
    """What `exact:`, `guess:` or `history:` says of one unknown. A problem with one unknown need not name it."""

    unknown: Sum | None
    value: Sum
    limit: Sum | None = None  # the far end of a history's range

    @property
    def name(self) -> str:
        """The name that leads its left side, or nothing."""
        return self.unknown.run[0].name if self.unknown and self.unknown.run else ""


@dataclass
class Outline:
    source: Source
    claims: list[Claim] = field(default_factory=list)
    interval: Interval | None = None
    variable: str | None = None
    bounds: list[Bound] = field(default_factory=list)  # on the variable, or on parameters
    choices: dict[str, str] = field(default_factory=dict)
    answers: dict[str, list[Answer]] = field(default_factory=lambda: {key: [] for key in _ANSWERS})
    eigenvalue: Name | None = None
    formulae: dict[str, Sum] = field(default_factory=dict)  # the settings whose value is an expression
    operators: dict[str, Definition] = field(default_factory=dict)  # the text's own

    @property
    def expressions(self) -> list[Sum]:
        """The expressions that stand outside the claims."""
        ends = [self.interval.start, self.interval.end] if self.interval else []
        ends += self.formulae.values()
        return ends + [answer.value for answers in self.answers.values() for answer in answers]


def outline_of(program: Program, supplied: Collection[str] = ()) -> Outline:
    """Sort the statements by their form. `supplied` names the keys of `params`."""
    outline = Outline(program.source)
    intervals: list[Interval] = []
    answering, previous_end = "", 0
    statements, limits = with_histories(program)
    for statement in statements:
        body = statement.body
        gap = program.source.text[previous_end : statement.at].strip(" \t")
        previous_end = statement.at + len(statement.text)
        if isinstance(body, Equality) and answering and gap in (",", ";") and _continues_answer(body, program):
            body = Setting(answering, body)
        elif isinstance(body, Equality) and _is_choice(body):
            body = Setting((body.sides[0].name or "").lower(), body.sides[1])
        answering = body.key if isinstance(body, Setting) and body.key in ("exact", "guess") else ""
        if isinstance(body, Interval):
            intervals.append(body)
        elif isinstance(body, Bound):
            outline.bounds.append(body)
        elif isinstance(body, Setting):
            _add_setting(outline, body, statement, limits.get(statement.at))
        else:
            outline.claims += _claims(body, statement, program.source)
    _add_interval(outline, _without_ranges(outline, intervals, supplied))
    return outline


def _word(value: Equality | Sum) -> str:
    """The letters of a setting's value, which parses as an expression: Riemann-Liouville is a difference."""
    names = sorted(names_in([value]), key=lambda found: found[0].at) if isinstance(value, Sum) else []
    return "".join(name.text for name, _, _ in names).lower().replace("_", "")


def _is_choice(equality: Equality) -> bool:
    """`derivative = caputo`, with = for the colon."""
    name = equality.sides[0].name
    if name is None or len(equality.sides) != 2 or name.lower() not in _CHOICES:
        return False
    return _word(equality.sides[1]) in _CHOICES[name.lower()]()


def _conditioned_names(program: Program) -> set[str]:
    """The names in conditions of the plainest form, u(0) = 1."""
    lefts = [each.body.sides[0].run for each in program.statements if isinstance(each.body, Equality)]
    return {
        left[0].name
        for left in lefts
        if len(left) == 2 and left[0].name
        if (point := bracket_of(left[1])) and not any(names_in(point.items))
    }


def _continues_answer(equality: Equality, program: Program) -> bool:
    """Whether this is the second part of `exact: u = cos(t), v = sin(t)`: no definition, since v has a condition."""
    conditioned = _conditioned_names(program)
    used = {name.text for name, _, _ in names_in(equality.sides[1:])}
    return equality.sides[0].name in conditioned and not used & conditioned


def _claims(equality: Equality, statement: Statement, source: Source) -> list[Claim]:
    """One claim for each = sign: in a chain, every side equals the last."""
    for middle in equality.sides[1:-1]:
        if not _is_single(middle):
            cause = "This stands between two = signs, and may end one statement and start the next."
            raise source.error(middle.at, cause, "End each statement with ; or a new line.")
    *sides, last = equality.sides
    return [Claim(side, last, statement.text, side.at if index else statement.at) for index, side in enumerate(sides)]


def _is_single(side: Sum) -> bool:
    """Whether a side is one name, value or derivative: `1 y'(0)` in `y(0) = 1 y'(0) = 0` is not."""
    run = list(dropwhile(lambda factor: factor.exponent and is_operator(factor, None, ()), side.run))
    if len(run) == 2:
        return not isinstance(run[0].atom, Number) and bracket_of(run[1]) is not None and not run[1].spaced
    return len(run) == 1


def _add_setting(outline: Outline, setting: Setting, statement: Statement, limit: Sum | None) -> None:
    key, value = setting.key, setting.value
    if key in _ANSWERS:
        outline.answers[key] += _answers(value, statement, limit, outline.source)
    elif key == "eigenvalue":
        _add_eigenvalue(outline, value, statement)
    elif key == "operator":
        _add_operator(outline, value, statement)
    elif key in _FORMULAE:
        _add_formula(outline, key, value, statement)
    elif key in _CHOICES:
        _add_choice(outline, key, value, statement)
    else:
        settings = [*_CHOICES, "eigenvalue", "operator", *dict.fromkeys(_FORMULAE.values()), *_ANSWERS]
        remedy = suggestion(key, settings) or f"The settings are {', '.join(settings)}."
        remedy = option_advice(key) if key in SOLVER_OPTIONS else remedy
        raise outline.source.error(statement.at, f"There is no setting {key}.", remedy)


def _answers(value: Equality | Sum, statement: Statement, limit: Sum | None, source: Source) -> list[Answer]:
    if isinstance(value, Sum):
        return [Answer(None, value, limit)]
    return [Answer(claim.left, claim.right, limit) for claim in _claims(value, statement, source)]


def _add_eigenvalue(outline: Outline, value: Equality | Sum, statement: Statement) -> None:
    name = value.lone if isinstance(value, Sum) else None
    if not isinstance(name, Name) or outline.eigenvalue is not None:
        raise outline.source.error(statement.at, "A problem has one eigenvalue, a name.", "Write eigenvalue: lambda.")
    outline.eigenvalue = name


def _add_formula(outline: Outline, key: str, value: Equality | Sum, statement: Statement) -> None:
    if not isinstance(value, Sum) or outline.formulae.setdefault(_FORMULAE[key], value) is not value:
        cause = f"{key} takes one expression, and is set once."
        raise outline.source.error(statement.at, cause, "Write as in tempering: 2, psi: log(t) or normalisation: 1.")


def _add_choice(outline: Outline, key: str, value: Equality | Sum, statement: Statement) -> None:
    source, choices = outline.source, _CHOICES[key]()
    word, at = _word(value), value.at if isinstance(value, Sum) else statement.at
    if key == "derivative" and word not in choices and (family := family_called(word)):
        raise unsupported_family(source, at, family.title)
    if word not in choices:
        allowed = " or ".join(f"{key}: {choice}" for choice in dict.fromkeys(choices.values()))
        raise source.error(at, f"This is no choice of {key}.", f"Write {allowed}.")
    if outline.choices.setdefault(key, choices[word]) != choices[word]:
        raise source.error(statement.at, f"{key} is set twice, in different ways.", "Keep one setting.")


def _add_operator(outline: Outline, value: Equality | Sum, statement: Statement) -> None:
    source = outline.source
    claims = _claims(value, statement, source) if isinstance(value, Equality) else []
    definition = claims[0].as_definition() if len(claims) == 1 else None
    if definition is None or not 0 < len(set(definition.formals)) == len(definition.formals):
        cause = "An operator is defined by its name, its arguments in brackets, and a formula."
        raise source.error(statement.at, cause, "Write it as in operator: K[f] = int(exp(s - t) f(s), s, 0, t).")
    if outline.operators.setdefault(definition.name, definition) is not definition:
        raise source.error(statement.at, f"The operator {definition.name} is already defined.", "Keep one definition.")


def _without_ranges(outline: Outline, intervals: list[Interval], supplied: Collection[str]) -> list[Interval]:
    """The range of a parameter becomes two bounds. So does 0 < t < inf, beside a finite interval."""
    finite = {each.variable.name for each in intervals if each.end.name not in INFINITIES}
    kept = []
    for each in intervals:
        name = each.variable.name
        if _is_parameter(name, outline, supplied) or (each.end.name in INFINITIES and name in finite):
            outline.bounds += map(Bound, (each.start, each.variable), (each.variable, each.end), each.is_strict)
        else:
            kept.append(each)
    return kept


def _is_parameter(name: str | None, outline: Outline, supplied: Collection[str]) -> bool:
    if name is None or name in DEFAULT_VARIABLES:
        return False
    values = [claim.right for claim in outline.claims if claim.left.name == name]
    return not UsageAnalysis((), (), ()).of(values).has_operator if values else name in supplied


def _add_interval(outline: Outline, intervals: list[Interval]) -> None:
    source = outline.source
    for interval in intervals:
        name, at = interval.variable.name, interval.variable.at
        if name is None:
            raise source.error(at, "An interval belongs to the variable alone.", "Write it as in t in [0, 10].")
        if outline.variable and {name, outline.variable} == {"x", "t"}:
            raise source.partial_derivative(at, "Both x and t have an interval")
        if outline.variable:
            remedy = "Keep the interval of the variable. A parameter takes one value, as in alpha = 0.5."
            raise source.error(at, f"There is already an interval, for {outline.variable}.", remedy)
        outline.interval, outline.variable = interval, name
