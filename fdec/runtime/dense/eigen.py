"""Eigenvalues with none spurious and none skipped.

All eigenvalues of the discrete problem are found and put in order. The mesh is refined until it resolves the first
k modes and the one after, and the problem is then solved on a mesh that shares nothing. The list ends at the first
eigenvalue on which the two disagree, so a doubtful one is never passed over for a later one.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from fdec.errors import IllPosedError, SolveError, UnsupportedError
from fdec.runtime.curve import Outcome
from fdec.runtime.data.scan import DataScan
from fdec.runtime.dense.accumulation import Accumulation
from fdec.runtime.dense.curve import DenseCurve, Sampled
from fdec.runtime.dense.grid import Grid, State
from fdec.runtime.dense.mesh import Points
from fdec.runtime.dense.pencil import Mode, Pencil
from fdec.runtime.dense.refinement import Limit, first_grid, refined
from fdec.runtime.dense.response import Response
from fdec.runtime.dense.solver import MOST_ROUNDS, SAFETY, SINGULAR, curves_of, outcome_of, sampled
from fdec.runtime.dense.system import System
from fdec.runtime.numbers import EPS, Array

LIMIT = Limit(1600, "eigenvalues")  # all of which then take some seconds
MOST_EIGENVALUES = 100
TRUSTED = 1e-4  # an eigenvalue with a larger estimate is not told from a spurious one
PATIENCE = 3  # rounds in which no further eigenvalue settles, after which the rest are given up
PATIENT_BELOW = 300  # nodes, with eight more for each eigenvalue, up to which there is no hurry
SETTLING = 0.03  # a mode that moves by less from one mesh to the next, and is as well resolved, may be converging
RESOLVED_ONE_IN = 2  # of the discrete eigenvalues, about the smaller half follow true ones
FAINTEST_WAVE = 1e-7  # share of the response to a smooth load; such a load excites a short wave only weakly
BESIDE_ANCHOR = 1e-2  # share of an arm within which that response is taken to show a singular end, and no wave
LARGE = 500  # unknowns, past which the mesh is not refined for the eigenfunctions' last digits alone


@dataclass(frozen=True)
class Eigenpairs:
    """The trusted eigenvalues in order, with their relative `errors`, their functions, and `notes` for the user."""

    values: Array
    errors: Array
    outcomes: tuple[Outcome, ...]
    notes: tuple[str, ...]


def eigenpairs(system: System, scan: DataScan, count: int, near: complex | None, tol: float) -> Eigenpairs:
    """At most `count` eigenvalues: those nearest to `near`, or else furthest from where they accumulate."""
    if count > MOST_EIGENVALUES:
        raise UnsupportedError(
            f"{count} eigenvalues are more than the limit of {MOST_EIGENVALUES}.", "Ask for fewer, and move `near`."
        )
    grid = first_grid(system, scan, LIMIT)
    while grid.mesh.size < 8 * count / len(system.unknowns):  # a mode takes at least that many nodes
        grid = grid.on(grid.mesh.split(np.ones(grid.mesh.panels, bool)))
    LIMIT.require(grid)
    search = _Search(Accumulation.of(grid), near, count)
    first, shift, is_at_limit = search.adapted(grid, scan, SAFETY * tol)
    grid = first[0].response.grid if first else grid
    pencil = Pencil(grid.on(grid.mesh.twin()), search.accumulation, shift)
    second = pencil.modes(search.order(pencil)[: len(first)])[: len(first)]
    found = _compared(second, first, search, is_at_limit)
    if is_at_limit and search.hiding(pencil).any():
        raise SolveError(
            f"The problem has waves too short for {LIMIT.unknowns} unknowns, so an eigenvalue might be skipped.",
            "Shorten the interval, or weaken the terms that cause them.",
        )
    if near is None and search.accumulation.centre is None:
        found = replace(found, notes=(*_far_side_notes(found.values, pencil.eigenvalues), *found.notes))
    return found


def _far_side_notes(listed: Array, spectrum: Array) -> list[str]:
    """The order by size may leave out a well's ground state, which is the eigenvalue that many are looking for."""
    resolved = spectrum[np.argsort(abs(spectrum))][: max(len(listed), len(spectrum) // RESOLVED_ONE_IN)]
    if np.iscomplexobj(listed) or not listed.any() or (abs(resolved.imag) > TRUSTED * abs(resolved)).any():
        return []
    direction = np.sign(resolved.real.sum())
    opposite = resolved.real[direction * resolved.real < 0]
    unlisted = opposite[abs(opposite) > (1 + TRUSTED) * abs(listed).max()]
    extreme = "lowest" if direction > 0 else "highest"
    # Where both signs are about as common, as under an odd weight, nobody expects a lowest one.
    if not len(unlisted) or len(opposite) > len(resolved) / 3:
        return []
    return [
        f"The eigenvalues are listed by absolute value, so these are not the {extreme}. "
        f"Another seems to lie at about {unlisted[0]:.3g}, which `near` selects."
    ]


@dataclass(frozen=True)
class _Search:
    accumulation: Accumulation
    near: complex | None
    count: int

    def ranks(self, eigenvalues: Array) -> Array:
        return self.accumulation.rank(eigenvalues) if self.near is None else abs(eigenvalues - self.near)

    def sorting(self, eigenvalues: Array) -> Array:
        """Their order. Of two that are as far, such as a conjugate pair, the upper or else the greater is first."""
        ranks = self.ranks(eigenvalues)
        order = np.argsort(ranks, kind="stable")
        level = np.cumsum(np.diff(ranks[order], prepend=0) > 1e-9 * abs(ranks[order]))
        angle = np.angle(eigenvalues[order] - (self.near or 0)).round(6)
        return order[np.lexsort((ranks[order], -angle, abs(angle), level))]

    def order(self, pencil: Pencil) -> Array:
        return self.sorting(pencil.eigenvalues)

    def shift_for(self, pencil: Pencil) -> complex:
        """A nu beside the first of the wanted eigenvalues, and as clear of all as they are of each other."""
        nus = self.accumulation.to_nu(pencil.eigenvalues[self.order(pencil)])
        target = 0.0 if self.near is None else self.accumulation.to_nu(np.array(self.near))[()]
        if not len(nus) or not np.isfinite(target):
            return pencil.shift
        distances = np.sort(abs(nus - target))
        reach = max(distances[0], 0.3 * min(distances[:4].max(), pencil.scale + abs(target)), 1e-3 * pencil.scale)
        candidates = target + reach * np.array([-0.97, -0.61, -0.37, 0.37, 0.61, 0.97]) / (
            1 if self.near is None else 3
        )
        return candidates[np.argmax(abs(candidates[:, None] - nus).min(axis=1))]

    def hiding(self, pencil: Pencil) -> Array:
        """The panels that are too coarse for a mode near the shift, of which the mesh may show no trace at all.

        The response to a smooth load has the wavelengths of all such modes.
        """
        mesh = pencil.grid.mesh
        if self.near is None and self.accumulation.is_range:  # that response may be singular
            return np.zeros(mesh.panels, bool)
        response = pencil.forced()
        is_wide = mesh.outer > BESIDE_ANCHOR * mesh.reach[mesh.arm]
        return (response.marked(FAINTEST_WAVE) & is_wide) | (response.marked(TRUSTED) & (self.near is not None))

    def adapted(self, grid: Grid, scan: DataScan, allowed: float) -> tuple[list[Mode], complex, bool]:
        """The wanted modes and the next, on a mesh that resolves them; the shift; and whether size was the limit."""
        pencil = Pencil(grid, self.accumulation)
        self._refuse_if_singular(pencil)
        wanted, earlier, most_settled, waited = self.count + 1, np.empty(0), 0, 0
        least_shift = np.inf
        for _ in range(MOST_ROUNDS):
            pencil = Pencil(grid, self.accumulation, self.shift_for(pencil))
            modes = pencil.modes(self.order(pencil)[:wanted])
            values = np.array([mode.eigenvalue for mode in modes])
            scale = abs(self.accumulation.from_nu(pencil.shift))
            moves = _moves(values, earlier, scale)
            settled = _count_settled(modes, moves, scale)
            # While short waves are being resolved nothing settles. Only spurious values draw the shift ever further.
            hiding, least_shift = self.hiding(pencil), min(least_shift, max(abs(pencil.shift), pencil.scale))
            is_hopeful = settled > most_settled or (hiding.any() and abs(pencil.shift) < 2 * least_shift)
            most_settled, waited = max(most_settled, settled), 0 if is_hopeful else waited + 1
            if waited >= PATIENCE and grid.mesh.size > PATIENT_BELOW + 8 * self.count:
                wanted = min(wanted, settled)
            responses = [mode.response for mode in modes[:wanted]]
            marked = self._too_coarse(responses, allowed) | (hiding & bool(responses))
            are_values_found = len(earlier) and (moves[: self.count] <= allowed).all() and not hiding.any()
            if not marked.any() or (grid.size > LARGE and are_values_found and _is_seen(responses[: self.count + 1])):
                break
            grid, earlier = refined(responses, marked, scan, LIMIT), values
            if not LIMIT.allows(grid) or grid.mesh.panels == pencil.grid.mesh.panels:
                return modes, pencil.shift, not LIMIT.allows(grid)
        return modes, pencil.shift, False

    def _refuse_if_singular(self, pencil: Pencil) -> None:
        """One shift may hit an eigenvalue by chance, so a second is tried."""
        if _is_singular(pencil) and _is_singular(Pencil(pencil.grid, self.accumulation, -1.618034 * pencil.shift)):
            raise IllPosedError(
                "The problem is singular whatever the eigenvalue is: every number is one.",
                "Look for a condition that repeats another, or for one that is missing.",
            )

    def _too_coarse(self, responses: list[Response], allowed: float) -> Array:
        """The panels that do not resolve some mode. The one after the last wanted has only to show where it lies."""
        limits = [allowed if index < self.count else max(allowed, TRUSTED / 100) for index in range(len(responses))]
        return np.any([each.marked(limit) for each, limit in zip(responses, limits, strict=True)], axis=0)


def _is_singular(pencil: Pencil) -> bool:
    """Whether the shift is an eigenvalue, to rounding."""
    return not pencil.forced().worst_rounding < SINGULAR / 1000


def _is_seen(responses: list[Response]) -> bool:
    return all(each.by_panel.max() < TRUSTED for each in responses)


def _moves(values: Array, earlier: Array, scale: float) -> Array:
    """How far each value is from the nearest earlier one, relative to its size or else to the problem's scale."""
    return abs(values[:, None] - earlier).min(axis=1, initial=np.inf) / np.maximum(abs(values), 1e-9 * scale)


def _count_settled(modes: list[Mode], moves: Array, scale: float) -> int:
    """How many of the first modes, without a gap, move little, are well resolved, and stand clear of rounding."""
    sizes = np.maximum(abs(np.array([mode.eigenvalue for mode in modes])), scale / 100)
    is_settling = np.maximum(moves, [mode.response.by_panel.max() for mode in modes]) < SETTLING
    is_settling &= np.array([mode.rounding for mode in modes]) < TRUSTED * sizes
    return int(np.cumprod(is_settling).sum())


def _compared(second: list[Mode], first: list[Mode], search: _Search, is_at_limit: bool) -> Eigenpairs:
    """The modes of the second solve, for as long as each has a partner in the first."""
    second = [second[index] for index in search.sorting(np.array([mode.eigenvalue for mode in second]))]
    values, others = (np.array([mode.eigenvalue for mode in modes]) for modes in (second, first))
    gaps = abs(values[:, None] - others)
    rows, partners = linear_sum_assignment(np.sqrt(gaps))
    errors = 2 * gaps[rows, partners] + [second[row].rounding for row in rows] + 2 * EPS * abs(values[rows])
    # Zero has no relative error, so it is measured against the next eigenvalue.
    sizes, notes = abs(values), []
    is_zero = (sizes <= 3 * errors) & (search.accumulation.centre != 0)
    if is_zero.any() and (~is_zero).any():
        values, sizes = np.where(is_zero, 0, values), np.where(is_zero, sizes[~is_zero].min(), sizes)
    uncertain, errors = errors, errors / sizes
    is_trusted = errors < TRUSTED
    count = min(search.count, int(np.cumprod(is_trusted).sum()))
    if count < search.count:
        notes.append(_shortage(count, search, is_at_limit, is_exhausted=count == len(values)))
    if not count:
        raise SolveError(notes[0], "Check the conditions, or look elsewhere with `near`.")
    if is_zero[:count].any():
        notes.insert(0, "Zero is an eigenvalue. Its error is relative to the smallest of the others.")
    if any(mode.is_defective for mode in second[:count]):
        notes.insert(
            0, "A repeated eigenvalue is defective: it has half the digits, and its eigenfunction is repeated."
        )
    if search.accumulation.is_range:
        notes.insert(0, "The spectrum has a continuous part. Eigenvalues within it or close to it are not listed.")
    shortfall = "An eigenfunction is less sure than its eigenvalue, if others lie near or it is of a high order."
    outcomes: list[Outcome] = []
    for mode in second[:count]:
        alike = [each for each in first if abs(each.eigenvalue - mode.eigenvalue) <= 30 * uncertain[len(outcomes)]]
        curves = _functions(mode, alike or [first[partners[len(outcomes)]]])
        outcomes.append(outcome_of(curves, mode.response.grid, shortfall))
    values = values[:count]
    return Eigenpairs(values if values.imag.any() else values.real, errors[:count], tuple(outcomes), tuple(notes))


def _shortage(count: int, search: _Search, is_at_limit: bool, is_exhausted: bool) -> str:
    found = f"Only {count} of the {search.count} eigenvalues" if count else "No eigenvalue"
    if search.accumulation.is_range:
        reason = "the next cannot be told from the continuous part of the spectrum"
    elif is_exhausted:
        reason = "the problem has no more, or they are lost in rounding"
    elif is_at_limit:
        reason = f"the next does not settle within the limit of {LIMIT.unknowns} unknowns, and may not exist"
    else:
        reason = "the next changes from mesh to mesh, so it does not exist or is too ill-conditioned"
    return f"{found} can be trusted: {reason}."


def _functions(mode: Mode, alike: list[Mode]) -> tuple[DenseCurve, ...]:
    """The mode's unknowns, with largest value 1. Its twin is the nearest sum of the first solve's modes alike."""
    response, grid = mode.response, alike[0].response.grid
    unknowns = grid.system.unknowns
    own = [sampled(response.state, row) for row in unknowns]

    def at_nodes(state: State) -> Array:
        pairs = zip(unknowns, own, strict=True)
        return np.concatenate([sampled(state, row).at(f.mesh.nodes, np.minimum(f.powers, 0)) for row, f in pairs])

    basis = np.stack([at_nodes(each.response.state) for each in alike], axis=1)
    shares = np.linalg.lstsq(basis, at_nodes(response.state), rcond=1e-9)[0]
    vector = np.stack([each.response.state.vector for each in alike], axis=1) @ shares
    twin = Response(State(grid, vector, alike[0].eigenvalue), alike[0].response.solve, True)
    peaks = np.array([_peak(function) for function in own])
    factor = 1 / peaks[np.argmax(abs(peaks) > (1 - 1e-9) * abs(peaks).max())]
    return tuple(curve.scaled(factor) for curve in curves_of(response, twin))


def _peak(function: Sampled) -> complex:
    """The value of largest size, less any unbounded power. Of several that are as large, the first."""
    mesh, unbounded = function.mesh, np.minimum(function.powers, 0)
    arm, offset = function.probes
    sizes = abs(function.at(function.probes, unbounded))
    is_top = (sizes >= np.roll(sizes, 1)) & (sizes >= np.roll(sizes, -1)) & (sizes >= 0.98 * sizes.max())
    tops = np.flatnonzero(is_top | (sizes == sizes.max()))[:400]
    # Each is closed in on, between the probes on either side of it on its own arm.
    before, after = (np.clip(tops + step, 0, len(arm) - 1) for step in (-2, 2))
    low = np.where(arm[before] == arm[tops], offset[before], offset[tops])
    high = np.where(arm[after] == arm[tops], offset[after], mesh.reach[arm[tops]])
    for _ in range(7):
        steps = np.linspace(low, high, 33).T
        values = function.at(Points(arm[tops].repeat(33), steps.ravel()), unbounded).reshape(steps.shape)
        best, rows = abs(values).argmax(axis=1), np.arange(len(tops))
        low, high = steps[rows, np.maximum(best - 1, 0)], steps[rows, np.minimum(best + 1, 32)]
    found = values[rows, best][np.argsort(mesh.distance(Points(arm[tops], low)), kind="stable")]
    return found[np.argmax(abs(found) >= (1 - 1e-12) * abs(found).max())]
