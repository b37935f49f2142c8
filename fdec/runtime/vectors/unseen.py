"""What a panel's nodes may fail to show: a growing mode that stiffness damps, and a brief event in the equations.

These are the checks of `panels.stability` and `panels.between_nodes`. Their cost grows quickly with the number of
components. So in a large system `growth` looks for the modes, and only a few components are followed to their events.
"""

import math

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels import fast_modes
from fdec.runtime.panels.between_nodes import ANYWHERE, AROUND, ROUNDING, UNUSUAL
from fdec.runtime.panels.events import events
from fdec.runtime.panels.stability import SEEN_GROWTH
from fdec.runtime.panels.step_control import Trial
from fdec.runtime.vectors.newton import WELL_CONDITIONED, Newton
from fdec.runtime.vectors.pencil import Pencil
from fdec.runtime.vectors.system import Equations

MOST_CHECKED = 64  # components


def is_small(equations: Equations) -> bool:
    """Whether each mode, and each component, can be looked at."""
    return equations.size <= MOST_CHECKED and not equations.system.views


def has_countable_modes(newton: Newton) -> bool:
    """Whether `fast_growth` can tell. It has to invert the mass matrix."""
    return is_small(newton.equations) and np.linalg.cond(newton.pencil.matrices[0]) < WELL_CONDITIONED


def fast_growth(newton: Newton, t: Array, values: Array, length: float) -> float:
    """The growth of the modes that are too fast for a panel of this length, as `panels.fast_modes` defines it."""
    equations, rate = newton.equations, SEEN_GROWTH / length
    has_transform = all(row.has_transform and not row.looks_back for row in newton.layout.integrals)
    if not is_small(equations) or not has_transform:
        return math.nan
    if equations.system.constant:
        return _frozen_growth(newton, newton.pencil, rate)
    growth = _frozen_growth(newton, Pencil(equations, t, values, len(t) // 2), rate)
    if math.isfinite(growth):  # a mode rings, and may grow for part of the time
        for node in (len(t) // 4, len(t) - 1):
            growth = float(np.fmax(growth, _frozen_growth(newton, Pencil(equations, t, values, node), rate)))
    return growth


def _frozen_growth(newton: Newton, pencil: Pencil, rate: float) -> float:
    layout, size = newton.layout, newton.equations.size
    direct, orders = pencil.matrices[0], layout.total_order[pencil.rows[1:]]
    if not len(orders) or not orders.all() or not np.linalg.cond(direct) < WELL_CONDITIONED:
        return math.nan
    relative = np.linalg.solve(direct, pencil.matrices[1:])
    strength = abs(relative).sum(axis=2).max(axis=1) @ rate**-orders
    if not strength > 1:  # the integrals together are weaker than the densities
        return math.nan
    order = fast_modes.common_order(tuple(orders.tolist()))
    if order and all(row.is_power_law for row in layout.integrals):
        degrees = np.rint(orders / order)
        blocks = [relative[degrees == degree].sum(axis=0) for degree in range(1, int(degrees.max()) + 1)]
        return float(fast_modes.growth_among(fast_modes.polynomial_modes(np.hstack(blocks), order), rate))

    def matrices(log_s: Array) -> Array:
        return np.tensordot(np.exp(layout.log_transforms(log_s))[:, pencil.rows], pencil.matrices, 1)

    reach = np.log(strength) / orders.min()
    if fast_modes.grows_steeply(matrices, rate, reach, size):
        return math.inf
    modes = fast_modes.searched_modes(matrices, rate, reach, not np.iscomplexobj(relative))
    return float(fast_modes.growth_among(modes, rate))


def missed_event(equations: Equations, trial: Trial) -> float | None:
    """A distance into the panel where the equations fail, because a component meets a narrow feature of theirs."""
    panel, frame, t, _, solved = trial
    triggers, rule = equations.system.triggers, frame.integrator.rule
    if triggers is None:
        return None
    polynomials = solved.values * frame.weights(t)
    power = frame.stretch * frame.layout.weights[:, None] if panel.is_start else np.zeros((1, 1))

    def at(places: Array) -> tuple[Array, Array]:
        times = np.clip(panel.begin + panel.length * places**frame.stretch, panel.segment.first, panel.segment.last)
        return times, polynomials @ rule.interpolation(places).T * places**power

    def all_levels(times: Array, values: Array) -> list[Array]:
        return [np.atleast_2d(each).real for each in triggers(times, equations.rows(values))]

    followed = [slice(None) if is_small(equations) else _widest(each) for each in all_levels(t, solved.values)]
    # In space, the conditions that join small elements have far larger residuals than the equations.
    lines = slice(equations.lines[len(equations.system.views) - 1].stop)

    def levels(places: Array) -> Array:
        return np.vstack([each[chosen] for each, chosen in zip(all_levels(*at(places)), followed, strict=True)])

    def residuals(places: Array) -> Array:
        return abs(equations.residuals(*at(places))[lines]) * places ** -min(power.min(), 0)

    nearest = rule.nodes[0] / 100
    noise = ROUNDING * abs(levels(rule.nodes)).max(axis=1)
    found, is_complete = events(levels, lambda: noise, np.concatenate([[nearest], rule.nodes]))
    if not is_complete:
        return panel.length / 4
    if not len(found):
        return None
    probes = np.clip(found[:, None] + AROUND, nearest, 1).ravel()
    moved = abs(equations.residuals(t, solved.values * (1 + ROUNDING))[lines]).max() + ROUNDING * abs(polynomials).max()
    failed = (residuals(probes) > UNUSUAL * np.median(residuals(ANYWHERE).max(axis=0)) + moved).any(axis=0)
    return float(panel.length * probes[failed].min() ** frame.stretch) if failed.any() else None


def _widest(levels: Array) -> Array:
    """The component whose trigger changes most across the panel, and the one that does among those that cross zero."""
    if not len(levels):
        return np.zeros(0, int)
    low, high = levels.min(axis=1), levels.max(axis=1)
    return np.unique([(high - low).argmax(), np.where(low * high < 0, high - low, 0).argmax()])
