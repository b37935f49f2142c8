"""A picture of a fit: data and model above, and residuals below, with a column for each observed unknown."""

import math
from typing import Any, NamedTuple

import numpy as np

from fdec.fitting.arrays import draw_field
from fdec.fitting.experiment import Series, observe
from fdec.fitting.objective import Evaluation, Objective
from fdec.runtime.numbers import Array
from fdec.runtime.output.plots import matplotlib_module
from fdec.runtime.solution import Solution

DECADES = 2.0  # positive data that span so many get a logarithmic axis,
CROWDED = 0.15  # if on a linear one half of them would lie within this share of it
FALLING_DECADES = 0.7  # beside a logarithmic time axis, so many suffice: a power law is then a straight line
CURVE_POINTS, MOST_COLUMNS, MOST_LABELS = 800, 3, 12
MANY_POINTS = 150  # more are drawn as dots, which do not hide the curve
COLUMN_INCHES, ROW_INCHES = 4.6, 4.8


class _Trace(NamedTuple):
    series: Series
    solution: Solution
    residuals: Array
    label: str


def plot(objective: Objective, best: Evaluation, ax: Any = None, figure: Any = None) -> Any:
    """Draws all on `ax`, else in `figure`, else in a new pyplot figure. Returns the first axes of data and model."""
    columns: dict[str, list[_Trace]] = {}
    residuals = iter(objective.by_series(best.residuals))
    for experiment, solution in zip(objective.experiments, best.solutions, strict=True):
        for series in experiment.series:
            label = experiment.source if len(objective.experiments) > 1 else ""
            if ax is not None and len(experiment.series) > 1:
                label = f"{series.name} {label}".strip()
            trace = _Trace(series, solution, next(residuals), label)
            columns.setdefault(series.name if ax is None else "", []).append(trace)
    if ax is not None:
        _draw(ax, _strip_below(ax), columns[""])
        return ax
    figure = matplotlib_module("pyplot").figure(layout="constrained") if figure is None else figure
    rows = math.ceil(len(columns) / MOST_COLUMNS)
    across = math.ceil(len(columns) / rows)
    if len(columns) > 1:
        figure.set_size_inches(COLUMN_INCHES * across, ROW_INCHES * rows)
    grid = figure.add_gridspec(2 * rows, across, height_ratios=(3, 1) * rows)
    for index, traces in enumerate(columns.values()):
        row, column = divmod(index, across)
        above = figure.add_subplot(grid[2 * row, column])
        _draw(above, figure.add_subplot(grid[2 * row + 1, column], sharex=above), traces)
    return figure.axes[0]


def _strip_below(ax: Any) -> Any:
    """New axes in the lowest quarter of the room of these."""
    if (place := ax.get_subplotspec()) is not None:
        upper, lower = place.subgridspec(2, 1, height_ratios=(3, 1))
        ax.set_subplotspec(upper)
        return ax.figure.add_subplot(lower, sharex=ax)
    left, bottom, width, height = ax.get_position().bounds
    ax.set_position((left, bottom + 0.28 * height, width, 0.72 * height))
    return ax.figure.add_axes((left, bottom, width, 0.24 * height), sharex=ax)


def _draw(above: Any, below: Any, traces: list[_Trace]) -> None:
    """The data and the model on the axes `above`, and the residuals on those `below`."""
    if traces[0].series.places is not None:
        draw_field(above, below, traces)
        return
    points = np.concatenate([trace.series.points for trace in traces])
    measured = np.concatenate([trace.series.measured for trace in traces])
    is_log_x = _spans_decades(points)
    if is_log_x:
        _set_logarithmic(above.set_xscale, points)
    if _spans_decades(measured) or (is_log_x and _decades(measured) >= FALLING_DECADES):
        _set_logarithmic(above.set_yscale, measured)
    handles = []
    for index, (series, solution, residuals, _) in enumerate(traces):
        colour = f"C{index}"
        style = _style_of_dots(colour, is_dense=len(series.points) > MANY_POINTS)
        (dots,) = above.plot(series.points, series.measured, **style)
        least = series.points[series.points > 0].min(initial=points.max()) if is_log_x else series.points.min()
        x = (np.geomspace if is_log_x else np.linspace)(least, max(least, series.points.max()), CURVE_POINTS)
        x = np.union1d(x, series.points).clip(*solution.interval)
        (curve,) = above.plot(x, observe(solution, series, x), color=colour if len(traces) > 1 else "black", lw=1.2)
        below.plot(series.points, residuals, **style)
        handles.append((dots, curve))
    below.axhline(0, color="black", linewidth=0.8)
    _label(above, below, traces, handles)


def _set_logarithmic(set_scale: Any, values: Array) -> None:
    if values.min() > 0:
        set_scale("log")
    else:  # a short linear stretch holds the zeros
        set_scale("symlog", linthresh=10.0 ** math.floor(math.log10(values[values > 0].min())), linscale=0.5)


def _style_of_dots(colour: str, is_dense: bool) -> dict[str, Any]:
    """Open circles, or small full dots where there are many."""
    marker, size, face = (".", 3, colour) if is_dense else ("o", 4.5, "none")
    return {
        "marker": marker,
        "markersize": size,
        "markerfacecolor": face,
        "linestyle": "none",
        "color": colour,
        "alpha": 0.7,
    }


def _label(above: Any, below: Any, traces: list[_Trace], handles: list[tuple[Any, Any]]) -> None:
    """Adds the axes' labels, the grid and the legend. `handles` has the dots and the curve of each trace."""
    above.tick_params(which="both", labelbottom=False)
    first = traces[0]
    along, column = first.series.headings
    below.set_xlabel(first.solution.variable if along.startswith("column ") else along, parse_math=False)
    if len({trace.series.name for trace in traces}) == 1:
        is_unnamed = column.startswith("column ") or first.series.part
        above.set_ylabel(first.series.name if is_unnamed else column, parse_math=False)
    below.set_ylabel(_kind_of_residual(traces))
    for axes in (above, below):
        axes.grid(alpha=0.3)
    if len(traces) <= MOST_LABELS:
        entries = (handles, [trace.label for trace in traces]) if first.label else (handles[0], ["data", "model"])
        for text in above.legend(*entries).get_texts():
            text.set_parse_math(False)


def _decades(values: Array) -> float:
    """How many the values span, apart from zeros. Zero if any is negative."""
    return math.log10(values.max() / values[values > 0].min()) if values.min() >= 0 and values.any() else 0.0


def _spans_decades(values: Array) -> bool:
    """Evenly spaced times from 0.01 to 10 span decades too, but are best seen as they were taken."""
    return _decades(values) >= DECADES and bool(np.median(values) < CROWDED * values.max())


def _kind_of_residual(traces: list[_Trace]) -> str:
    if all((trace.series.sigma == 1).all() for trace in traces):
        return "residual"
    is_relative = all(np.array_equal(trace.series.sigma, abs(trace.series.measured)) for trace in traces)
    return "relative\nresidual" if is_relative else "residual\nover sigma"
