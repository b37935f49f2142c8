"""Runs the convolution method: marches for the unforced solution and each step response, and cells that suit them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from fdec.errors import SolveError, UnsupportedError
from fdec.runtime import panels
from fdec.runtime.convolution.curve import Channel, ConvolutionCurve
from fdec.runtime.convolution.onsets import Cells, Onsets, Record
from fdec.runtime.convolution.system import USE_PANELS, System
from fdec.runtime.curve import Outcome, Unfinished
from fdec.runtime.data.samples import SampledFunction
from fdec.runtime.data.scan import Data, DataScan
from fdec.runtime.data.slopes import second_opinion
from fdec.runtime.domain import Domain
from fdec.runtime.numbers import Array
from fdec.runtime.options import DEFAULT_TOL, Options
from fdec.runtime.panels.curve import NO_DIGIT, PanelCurve
from fdec.runtime.panels.piecewise import Piecewise
from fdec.runtime.panels.rule import rule_of
from fdec.runtime.panels.solver import solve as march
from fdec.runtime.shortcuts import NotAlike

FEWEST_KNOTS = 32  # with fewer, a march over them all is as quick
# The work of the two parts of the sum is about equal here, and least; tuned on benchmarks/samples.py.
KNOTS_PER_CELL = 4
WITNESS_WIDTH = 1.618  # times that of the solution's cells, so that the two share no edges
FEWEST_CELLS, SPARE_CELLS = 16, 10_000  # their number doubles until it passes these spare ones and one for each knot
CROWDED, TOO_CROWDED = 40, 2000  # knots in the cell of a typical knot. At the second a march is as quick
DIGITS_PER_NODE = 0.765  # log10(5.8), for a cell that lies one cell from a singularity
FEWEST_NODES, MOST_NODES = 10, 18
NOISE = 1e-13  # of a step response's size: its Chebyshev coefficients on a cell need fall no lower
DRAFT_MARGIN = 100  # trades a draft's speed against the digits that its step responses lose when they are summed


class _Reusable(NamedTuple):
    """The mesh of each march, in the order in which they are made, and the count of cells."""

    meshes: list[object]
    cells: int


def solve(system: System, scan: DataScan, options: Options, quick_try: bool = False) -> Outcome:
    """Solves the system to `options.tol`. A quick try declines a few samples."""
    domain, matrix = scan.domain, system.matrix()
    records = [Record.of(given, domain.length) for given in system.inputs]
    knots = np.concatenate([record.knots.rounded for record in records])
    if quick_try and len(knots) < FEWEST_KNOTS:
        raise UnsupportedError("There are only a few samples.", USE_PANELS)
    is_draft, like = bool(options.shortcuts and options.shortcuts.draft), _earlier_solve(system, options)
    tol = _tightened(options.tol) if is_draft else options.tol
    nodes = min(max(math.ceil(-math.log10(tol) / DIGITS_PER_NODE) + 1, FEWEST_NODES), MOST_NODES)

    outcomes: list[Outcome] = []

    def marched(rows: panels.System, on: DataScan) -> list[PanelCurve]:
        outcomes.append(_marched(rows, on, options, like.meshes[len(outcomes)] if like else None))
        return cast(list[PanelCurve], list(outcomes[-1].curves))

    def step_responses(length: float) -> list[list[PanelCurve]]:
        on = DataScan(Data(), Domain("t", 0.0, length))
        return [marched(system.stepped(matrix, given.weights), on) for given in system.inputs]

    unforced = marched(system.without_inputs(matrix), DataScan(_other_data(system, scan.data), domain))
    if any(curve.function.lowest_power for curve in unforced):
        raise UnsupportedError("The convolution method takes no solution that is unbounded at the start.", USE_PANELS)
    long = step_responses(domain.length * (1 + 1e-5))  # the cells pass the end by less
    responses = [curve.function.piecewise for curves in long for curve in curves if curve.error < NO_DIGIT]
    count = like.cells if like else _cell_count(knots, responses, domain.length, nodes, max(tol, NOISE))
    grids = _grids(domain.length, count, nodes, with_witness=not is_draft)
    meshes = [outcome.reusable for outcome in outcomes]
    reusable = _Reusable(meshes, count) if all(meshes) else None
    short = long if is_draft else step_responses(2.001 * grids[-1].width)
    witnesses = records if is_draft else _witnesses(system, records, domain.length)
    onsets = [tuple(map(Onsets, pair, grids)) for pair in zip(records, witnesses, strict=True)]
    curves = tuple(
        ConvolutionCurve(domain, curve, _channels(index, onsets, short, long)) for index, curve in enumerate(unforced)
    )
    summary = f"{grids[0].count} cells of {nodes} nodes"
    shortfall = 'The responses to the samples cancel, or magnify rounding errors. method="panels" may do better.'
    return Outcome(curves, grids[0].count, summary, shortfall, outcomes[0].sparsity, reusable)


def _earlier_solve(system: System, options: Options) -> _Reusable | None:
    """The meshes and cells that are to be used again, if any. Raises if they are of another number of inputs."""
    like = options.shortcuts.like if options.shortcuts else None
    if like and len(like.meshes) != 1 + len(system.inputs):
        raise NotAlike
    return like


def _grids(length: float, count: int, nodes: int, with_witness: bool) -> list[Cells]:
    """The solution's cells, and then the witness's, which are wider and have one node more."""
    grids = [Cells.covering(length, count, rule_of(nodes, symmetric=True))]
    if with_witness:
        grids.append(Cells.covering(length, round(count / WITNESS_WIDTH), rule_of(nodes + 1, symmetric=True)))
    return grids


def _channels(
    unknown: int, onsets: list[tuple[Onsets, ...]], short: list[list[PanelCurve]], long: list[list[PanelCurve]]
) -> tuple[Channel, ...]:
    """How each input reaches one unknown: its onsets, and the step responses over two cells and over the whole span."""
    return tuple(
        Channel(each, near[unknown], far[unknown]) for each, near, far in zip(onsets, short, long, strict=True)
    )


def _witnesses(system: System, records: list[Record], length: float) -> list[Record]:
    """The records for the second sum. From the second derivative on, the rounding of the samples' pieces matters."""
    with second_opinion():
        pairs = zip(system.inputs, records, strict=True)
        return [Record.of(given, length) if given.derivative > 1 else record for given, record in pairs]


def _marched(rows: panels.System, scan: DataScan, options: Options, like: object) -> Outcome:
    """One of the smooth problems. Many shifted copies of its errors add up, so it never has a loose tol."""
    shortcuts = options.shortcuts and replace(options.shortcuts, first_needed=0.0, like=like)
    tol = _tightened(options.tol) if shortcuts and shortcuts.draft else min(options.tol, DEFAULT_TOL)
    try:
        return march(rows, scan, tol, shortcuts)
    except (Unfinished, SolveError):
        raise UnsupportedError("A step response cannot be followed to the end.", USE_PANELS) from None


def _tightened(tol: float) -> float:
    """What a draft's parts are held to, since no estimate will show how their errors add up."""
    return max(tol / DRAFT_MARGIN, min(tol, DEFAULT_TOL))


def _other_data(system: System, data: Data) -> Data:
    """The known functions, without the samples."""
    knots = [each for each in data.knots if not isinstance(each.check, SampledFunction)]
    return replace(data, functions=system.others, knots=knots)


def _cell_count(knots: Array, responses: Sequence[Piecewise], length: float, nodes: int, tol: float) -> int:
    """So many that few knots share a cell, and that the step responses are smooth on each."""
    count = max(len(knots) // KNOTS_PER_CELL, FEWEST_CELLS)
    while True:
        width, is_last = WITNESS_WIDTH * length / count, count > len(knots) + SPARE_CELLS
        crowding = (np.bincount((knots / width).astype(int)) ** 2).sum() / max(len(knots), 1)
        is_sparse = crowding <= (TOO_CROWDED if is_last else CROWDED)
        if is_sparse and all(_is_smooth(response, width, nodes, tol) for response in responses):
            return count
        if is_last:
            cause = "The samples are too uneven, or the response rings too fast between them."
            raise UnsupportedError(cause, USE_PANELS)
        count *= 2


def _is_smooth(response: Piecewise, width: float, nodes: int, tol: float) -> bool:
    """Whether so many nodes resolve it on cells after the first. One is tried where each of its own panels begins."""
    rule, times = rule_of(nodes + 1, symmetric=True), response.grid.times
    begins = np.unique(np.clip(times[:, 0], width, times[-1, -1] - width))
    values = response.at_distances((begins[:, None] + width * rule.nodes).ravel()).reshape(len(begins), -1)
    return bool(abs(values @ rule.to_chebyshev[:, -2:]).max() <= tol * abs(response.polynomials).max())
