"""The panel method's plan: rows, the equations between them, and their Jacobian."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from fdec.errors import UnsupportedError
from fdec.model.nodes import TINY, At, PointValue, free_constants
from fdec.model.operators import Fading, Volterra
from fdec.model.operators.ringing import Ringing
from fdec.model.terms import depends_on, derivative
from fdec.model.walks import in_fixed_order, nodes_of, symbols_in
from fdec.planning.panels import hints
from fdec.planning.panels.first_kind import second_kind
from fdec.planning.panels.integrate import integrated
from fdec.planning.panels.named_rows import fades_as_whole, series_step
from fdec.planning.panels.records import Density, IntegralRow, numbered
from fdec.planning.panels.residuals import (
    with_constants_as_rows,
    with_constants_of_integration,
    without_cancelling_powers,
)
from fdec.planning.panels.rows import VolterraSystem, lowest_power
from fdec.symbolic.facts import Facts
from fdec.symbolic.form import NormalForm
from fdec.symbolic.interpretation import roots_of_zero
from fdec.symbolic.normalise import Normaliser
from fdec.symbolic.parts import has_logarithm
from fdec.symbolic.series import Expander
from fdec.symbolic.values import decide_real

if TYPE_CHECKING:
    from fdec.planning.panels.delays import StateDelay
    from fdec.planning.panels.kernels import KernelPlan

Jacobian = dict[tuple[int, int], sp.Expr]
FreeTerm = tuple[int, sp.Expr, sp.Expr]


@dataclass(frozen=True)
class PanelPlan:
    """A system of Volterra equations. Rows are numbered with the densities first, and then the integrals.

    Attributes:
        densities: The rows that are solved for.
        integrals: The rows that are integrals of other rows.
        residuals: One expression in the rows for each density, which the solver makes zero.
        jacobian: The derivative of a residual by a row, under the numbers of both.
        unknowns: The row of each of the user's unknowns.
        powers: Powers of t that the solution may hold.
        is_linear: Whether the residuals are linear in the rows. Those of a linear problem need not be, since an
            integral of a known function is a row too.
        is_logarithmic: Whether the data behave like log t at the start.
        is_differencing: Whether a density is found by differentiating other rows, which loses digits at the start.
        is_implicit: Whether a density's equation is nonlinear in it, and so may have several branches.
        radicands: Expressions in the rows that stand under a root.
        triggers: Expressions in the rows that vanish or turn where the equations have a narrow feature.
        starts: The row and starting value of each implicit density whose value is known.
        points: The row and the t of each point value that the conditions hold.
        arguments: The free constants, and then a symbol for each of `points`.
        conditions: Expressions in `arguments`, which the solver makes zero.
        condition_slopes: The derivative of each condition by each argument.
        free_terms: By row, (k, c, p) for each term c t^p of its start that multiplies the k-th free constant.
        is_gentle: Whether the triggers stand under low powers alone.
        state_delays: The delays whose arguments depend on rows.
        guess: The row and formula of each `guess:`.
        kernels: The general integrals.
        relaxing: In a nonlinear problem, the residual and the density of each derivative with a bounded kernel.
        step: The power of t in which each row is a series, after its leading power. None if that is not known.
        fades_as_whole: Whether the solution is exp(-k t) times that of the same equations without tempering.
    """

    densities: tuple[Density, ...]
    integrals: tuple[IntegralRow, ...]
    residuals: tuple[sp.Expr, ...]
    jacobian: Jacobian
    unknowns: tuple[int, ...]
    powers: tuple[sp.Expr, ...]
    is_linear: bool
    is_logarithmic: bool
    is_differencing: bool
    is_implicit: bool
    radicands: tuple[sp.Expr, ...]
    triggers: tuple[sp.Expr, ...]
    starts: tuple[tuple[int, sp.Expr], ...]
    points: tuple[tuple[int, sp.Expr], ...]
    arguments: tuple[sp.Symbol, ...]
    conditions: tuple[sp.Expr, ...]
    condition_slopes: tuple[tuple[sp.Expr, ...], ...]
    free_terms: Mapping[sp.Symbol, tuple[FreeTerm, ...]]
    guess: tuple[tuple[int, sp.Expr], ...]
    relaxing: tuple[tuple[int, int], ...] = ()
    step: sp.Expr | None = None
    fades_as_whole: bool = False
    kernels: tuple["KernelPlan", ...] = ()
    is_gentle: bool = False
    state_delays: tuple["StateDelay", ...] = ()

    @property
    def rows(self) -> dict[sp.Symbol, int]:
        """The number of each row, by its symbol."""
        return numbered(self.densities, self.integrals)


@dataclass(frozen=True)
class _Lowered:
    """The problem in terms of the rows of `system`. `points` maps the symbol of a point value to its row and its t."""

    system: VolterraSystem
    unknowns: list[sp.Symbol]
    residuals: list[sp.Expr]
    conditions: list[sp.Expr]
    points: dict[sp.Symbol, tuple[sp.Symbol, sp.Expr]]


def plan_panels(form: NormalForm, facts: Facts) -> PanelPlan:
    """The panel method's plan. Raises UnsupportedError with the reason if the method cannot take the problem."""
    if form.trusts_functions or _is_barely_integrable(form, facts):
        raise UnsupportedError(
            "The panel method takes no problem whose start depends on the derivatives of a Python function.",
            "Write the function as a formula.",
        )
    normaliser = form.new_normaliser(facts)
    lowered = _lowered(form, normaliser)
    system, residuals = lowered.system, lowered.residuals
    if form.model.has_delays:
        from fdec.planning.panels.delays import add_histories  # few problems need it

        add_histories(system, form, facts)
    number = system.numbers
    rows = number.keys()
    jacobian = _jacobian(residuals, number)
    radicands = (*hints.radicands_in(residuals, rows, facts), *system.radicands)
    implicit = _implicit_densities(system, jacobian)
    kernels = _kernel_plans(system, form, facts)
    is_logarithmic = any(has_logarithm(each, normaliser.known, form.unknowns) for each in form.expressions)
    arguments = (*form.start.constants, *lowered.points)
    return PanelPlan(
        kernels=kernels,
        # Other problems go without this hint, so that their modules keep the oldest format.
        is_gentle=form.model.has_delays and hints.are_gentle(residuals, rows, facts),
        state_delays=tuple(system.state_delays),
        densities=tuple(system.densities),
        integrals=tuple(system.integrals),
        free_terms={row.symbol: _free_terms(row, arguments) for row in system.integrals},
        residuals=tuple(hints.clamped(residual, radicands) for residual in residuals),
        jacobian={key: hints.clamped(slope, radicands) for key, slope in jacobian.items()},
        unknowns=tuple(number[symbol] for symbol in lowered.unknowns),
        powers=_powers(residuals, system, kernels),
        is_linear=form.is_linear and _is_linear_in_rows(system, jacobian),
        is_logarithmic=is_logarithmic or any(kernel.is_logarithmic for kernel in kernels),
        is_differencing=system.is_differencing,
        is_implicit=bool(implicit),
        radicands=radicands,
        triggers=hints.triggers_in(residuals, rows),
        starts=_known_starts(implicit, number, form),
        points=tuple((number[row], t) for row, t in lowered.points.values()),
        arguments=arguments,
        conditions=tuple(lowered.conditions),
        condition_slopes=_slopes(lowered.conditions, arguments),
        step=series_step(system, residuals) if form.model.rewriting else None,
        fades_as_whole=bool(form.model.rewriting) and form.is_linear and fades_as_whole(system, residuals),
        relaxing=() if form.is_linear else _relaxing(system, len(form.equations)),
        guess=tuple((number[system.row_for(u)], normaliser.shifted(guess)) for u, guess in form.model.guess),
    )


def _free_terms(row: IntegralRow, arguments: tuple[sp.Symbol, ...]) -> tuple[FreeTerm, ...]:
    return tuple((arguments.index(k), derivative(c, k), p) for p, c in row.start for k in free_constants(c))


def _slopes(conditions: list[sp.Expr], arguments: tuple[sp.Symbol, ...]) -> tuple[tuple[sp.Expr, ...], ...]:
    return tuple(tuple(derivative(each, symbol) for symbol in arguments) for each in conditions)


def _powers(residuals: list[sp.Expr], system: VolterraSystem, kernels: tuple["KernelPlan", ...]) -> tuple[sp.Expr, ...]:
    """The powers of t that the equations, the moving delays and the kernels bring into the solution."""
    of_delays = [sp.S.One] if system.state_delays else []
    of_kernels = dict.fromkeys(power for kernel in kernels for power in kernel.powers)
    return (*hints.powers_brought_in(residuals, system.numbers.keys(), system.facts), *of_delays, *of_kernels)


def _is_linear_in_rows(system: VolterraSystem, jacobian: Jacobian) -> bool:
    rows = system.numbers.keys()
    return not system.state_delays and not any(depends_on(slope, rows) for slope in jacobian.values())


def _known_starts(
    implicit: list[Density], number: Mapping[sp.Symbol, int], form: NormalForm
) -> tuple[tuple[int, sp.Expr], ...]:
    values = {number[density.symbol]: hints.starting_value(density, form) for density in implicit}
    return tuple((row, value) for row, value in values.items() if value is not None)


def _relaxing(system: VolterraSystem, equations: int) -> tuple[tuple[int, int], ...]:
    """The residual and the row of each derivative with a bounded kernel. Constraints come after the `equations`."""
    number = system.numbers
    return tuple((equations + index, number[row]) for row, index in system.relaxing_densities.items())


def _is_barely_integrable(form: NormalForm, facts: Facts) -> bool:
    """Whether all that is known of an unknown under a kernel is that it grows more slowly than 1/t.

    That is so if the integral equals a Python function, until that is taken to be smooth.
    """
    return bool(form.model.supplied) and any(
        isinstance(each.path.operators[0], Volterra | Fading | Ringing)
        and not facts.decide_less(-sp.S.One, form.start.series[each.unknown].lead.xreplace({TINY: sp.S.Zero}))
        for each in form.start.principals
        if each.path.operators
    )


def _lowered(form: NormalForm, normaliser: Normaliser) -> _Lowered:
    """Integrates the equations where they need it, and replaces their operators by rows."""
    facts, start = normaliser.facts, form.start
    if start.conditions and form.model.has_delays:  # those away from the start have been refused already
        raise UnsupportedError(
            f"A problem with delays takes only linear conditions, and {start.conditions[0].text} is not one.",
            "Solve it for the initial value, and give that.",
            start.conditions[0].place,
        )
    expander = Expander(facts, start.series)
    equations, constants, lowest_powers = _integrable_equations(form, normaliser, expander)
    points = in_fixed_order({at for each in start.conditions for at in nodes_of(each.expression, At)})
    roots = set() if form.is_linear or start.conditions else roots_of_zero(form.equations, expander)
    if roots and not decide_real(form.model, facts):
        roots = set()

    system = VolterraSystem([*equations, *(point.args[0] for point in points)], expander, lowest_powers, roots)
    unknowns = [system.row_for(unknown) for unknown in form.model.unknowns]
    residuals = [system.lower(equation) for equation in equations]
    values = {point: PointValue.numbered(index) for index, point in enumerate(points)}
    places = {value: (system.row_for(point.args[0]), point.args[1]) for point, value in values.items()}
    conditions = [condition.expression.xreplace(values) for condition in start.conditions]

    residuals, conditions = with_constants_of_integration(constants, residuals, conditions, system)
    residuals += system.constraints
    if system.has_singular_terms:
        rows = system.numbers.keys()
        residuals = [without_cancelling_powers(residual, rows, facts) for residual in residuals]
    return _Lowered(system, unknowns, with_constants_as_rows(residuals, system), conditions, places)


def _integrable_equations(
    form: NormalForm, normaliser: Normaliser, expander: Expander
) -> tuple[list[sp.Expr], dict[sp.Symbol, sp.Expr], dict[sp.Expr, sp.Expr]]:
    """The equations, of the second kind and with integrable terms.

    Also their constants of integration, and by the operand of each principal term the lowest power in its equation.
    """
    equations, constants, lowest_powers = [], dict[sp.Symbol, sp.Expr](), {}
    for principal in form.start.principals:
        equation, found = integrated(second_kind(principal, normaliser), principal, normaliser, expander)
        equations.append(equation)
        constants |= found
        if principal.path.operators and principal.coefficient_power == 0 and not principal.is_singular:
            lowest_powers[principal.path.operators[0].operand] = lowest_power(equation.xreplace(found), expander)
    return equations, constants, lowest_powers


def _kernel_plans(system: VolterraSystem, form: NormalForm, facts: Facts) -> tuple["KernelPlan", ...]:
    if not system.kernels:
        return ()
    from fdec.planning.panels.kernels import plan_kernel  # few problems need it

    return tuple(plan_kernel(*kernel, form, facts) for kernel in system.kernels)


def _jacobian(residuals: list[sp.Expr], number: Mapping[sp.Symbol, int]) -> Jacobian:
    return {
        (equation, number[symbol]): derivative(residual, symbol)
        for equation, residual in enumerate(residuals)
        for symbol in sorted(symbols_in(residual) & number.keys(), key=number.__getitem__)
    }


def _implicit_densities(system: VolterraSystem, jacobian: Jacobian) -> list[Density]:
    """The densities in which some residual is nonlinear."""
    return [
        density
        for index, density in enumerate(system.densities)
        if any(row == index and slope.has(density.symbol) for (_, row), slope in jacobian.items())
    ]
