"""Values on a mesh, and the two checks that any mesh has to pass."""

from dataclasses import dataclass

import numpy as np

from fdec.runtime.numbers import Array
from fdec.runtime.panels.integrator import Frame
from fdec.runtime.panels.mesh import Panel
from fdec.runtime.panels.rule import Rule
from fdec.runtime.survey import Survey

NODES = 24
TAIL = 3  # a function is resolved when this many of its last Chebyshev coefficients are negligible
MOST_PANELS = 50_000
MOST_ROW_PANELS = 1_000_000


@dataclass(frozen=True)
class Trajectory:
    """values[panel, row, node], and (1, *free constants). A replay that failed has fewer values than panels."""

    mesh: list[Panel]
    rule: Rule
    values: Array
    mixture: Array
    is_careful: bool = False


def panel_limit(rows: int) -> int:
    return min(MOST_PANELS, MOST_ROW_PANELS // rows)


def missed_feature(survey: Survey, panel: Panel, frame: Frame, t: Array, tolerance: float) -> float | None:
    """A distance into the panel where the data do something that its nodes do not see, such as a narrow pulse."""
    first, last = np.searchsorted(survey.probes, (panel.begin, t[-1]), side="right")
    if first >= last:
        return None
    rule = frame.integrator.rule
    into = survey.probes[first:last] - panel.begin
    at_nodes, expected = survey.functions(t), survey.samples[:, first:last]
    mismatch = abs(at_nodes @ rule.interpolation((into / panel.length) ** (1 / frame.stretch)).T - expected)
    unresolved = abs(at_nodes @ rule.to_chebyshev[:, -TAIL:]).max(axis=1)
    allowed = 100 * unresolved + 10 * tolerance * np.maximum(abs(expected).max(axis=1), abs(at_nodes).max(axis=1))
    # Rounding t shifts the data too.
    allowed += 1e-15 * t[-1] / panel.length * abs(at_nodes @ rule.slope).max(axis=1)
    excess = (mismatch / (allowed[:, None] + 1e-300)).max(axis=0)
    return float(into[excess.argmax()]) if excess.max() > 1 else None


def hidden_jump(frame: Frame, values: Array, previous: Array) -> Array:
    """The error in each row if its density jumps between the panel's left end and first node, where no node sees."""
    layout, rule = frame.layout, frame.integrator.rule
    densities, before = values[: layout.densities], previous[: layout.densities]
    unresolved = sum(abs(rows @ rule.to_chebyshev[:, -TAIL:]).max(axis=1) for rows in (densities, before))
    jump = np.maximum(abs(densities @ rule.left_end - before @ rule.right_end) - 30 * unresolved, 0)
    return jump[layout.roots] * frame.steps[0] ** layout.depths
