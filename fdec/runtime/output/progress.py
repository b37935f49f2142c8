"""A progress bar that only a person waiting at a terminal ever sees."""

import math
import sys
from contextlib import suppress
from time import monotonic
from types import TracebackType
from typing import Any, ClassVar

DELAY = 1.0
REFRESH = 0.1
LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"


class Progress:
    """Shows how far a value has come from 0 to `total`, on standard error, once the work has taken a second.

    Only the outermost one shows, and only in the main thread of the main process. If it has been told to `expect` a
    step, those within it move it through that step.
    """

    _outermost: ClassVar["Progress | None"] = None

    def __init__(self, total: float, label: str) -> None:
        self.total = total
        self.label = label
        self._due = math.inf
        self._began = 0.0
        self._bar: Any = None
        self._value = self._expected = 0.0
        self._outer: Progress | None = None  # the one that this moves,
        self._stretch = (0.0, 0.0)  # from which value, and how far

    def __enter__(self) -> "Progress":
        if Progress._outermost is None and _in_foreground():
            Progress._outermost = self
            self._began = monotonic()
            self._due = self._began + DELAY
        elif (outer := Progress._outermost) and outer._expected > outer._value and _in_foreground():
            # Nobody knows how many will follow this one, so it takes half of what is left of the step.
            self._outer, self._stretch = outer, (outer._value, (outer._expected - outer._value) / 2)
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._due = math.inf
        if Progress._outermost is self:
            Progress._outermost = None
        if self._bar is not None:
            with suppress(Exception):  # as in `advance_to`
                self._bar.close()
            self._bar = None

    def expect(self, value: float) -> None:
        """Says which value the next piece of work will reach."""
        self._expected = value

    def advance_to(self, value: float) -> None:
        """Redraws the bar if that is due. A bar that cannot be drawn is given up, and the work goes on."""
        if self._outer and self.total > 0:
            begin, length = self._stretch
            self._outer.advance_to(begin + length * min(value / self.total, 1))
        if self._expected:
            value = self._value = max(value, self._value)
        if monotonic() >= self._due:
            self._due = math.inf
            # tqdm takes its defaults from TQDM_ variables, and a bad one can raise anything, even on import.
            with suppress(Exception):
                self._draw(value)

    def _draw(self, value: float) -> None:
        """Draws the bar and sets the time of the next drawing, unless no bar is wanted."""
        share = min(value / self.total, 1) if self.total > 0 and value > 0 else 0
        if self._bar is None:
            if not _on_terminal():
                return
            from tqdm import tqdm

            self._bar = tqdm(
                total=1, initial=share, desc=self.label, bar_format=LAYOUT, file=sys.stderr, leave=False, gui=False
            )
            if self._bar.disable:
                return
            self._bar.start_t -= monotonic() - self._began
        self._bar.n = share
        self._bar.refresh()
        self._due = monotonic() + REFRESH


def _in_foreground() -> bool:
    # A program that has not imported these modules has no workers, so looking them up is enough.
    threading, multiprocessing = sys.modules.get("threading"), sys.modules.get("multiprocessing")
    if threading is not None and threading.current_thread() is not threading.main_thread():
        return False
    return multiprocessing is None or multiprocessing.parent_process() is None


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # standard error is absent, or closed
        return False
