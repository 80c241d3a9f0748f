"""What the user sees while a run goes on, and the clock that the run keeps to."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from qgis.core import QgsProcessingFeedback

from ..core.surface import TIME_UP, Cancelled, Progress, gap_of
from ..shared.passwords import hidden
from ..shared.text import tr
from .running import Run, how_to_stop

BAR_START, BAR_END = 20, 85  # percent: the solver's part of the progress bar
NO_TIME = 1e-9  # a limit that leaves only the first valid solution; 0 would be no limit
REPEAT_SECONDS = 5  # the solver's phases alternate, so one is named again only after this long


class Log:
    """It hides the passwords in whatever it is told."""

    def __init__(self, feedback: QgsProcessingFeedback, run: Run, time_limit: float) -> None:
        self.feedback, self.run = feedback, run
        self.deadline = time_limit or math.inf  # for the solver, in the seconds of `elapsed`
        self.notes: list[str] = []  # for the report
        self.warnings: list[str] = []  # those of the notes that need attention
        self._started = time.monotonic()
        self._phases: set[str] = set()
        self._named = -math.inf
        self._stop_told = False

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def late(self) -> bool:
        return self.run.stopped or self.elapsed >= self.deadline

    def time_limit(self, share: float = 1.0, held_back: float = 0.0) -> float | None:
        """For a call of the solver that may take this share of the time that is left to spend."""
        left = self.deadline - self.elapsed - held_back
        return max(NO_TIME, share * left) if left < math.inf else None

    def check(self) -> None:
        if self.feedback.isCanceled():
            raise Cancelled

    def note(self, text: str, for_report: bool = True) -> None:
        """What the report says in its own words is not `for_report`."""
        if for_report:
            self.notes.append(text)
        self.feedback.pushInfo(hidden(text))

    def warn(self, text: str, for_report: bool = True) -> None:
        if for_report:
            self.notes.append(text)
            self.warnings.append(text)
        self.feedback.pushWarning(hidden(text))

    def step(self, phase: str, start: float, end: float) -> Callable[[float], None]:
        """Name a step that moves the bar from `start` to `end`, in percent.

        The step tells the returned function what share of it is done. That raises on a cancel.
        """
        self.feedback.setProgressText(hidden(phase))

        def advance(share: float) -> None:
            self.check()
            self.feedback.setProgress(start + (end - start) * share)

        advance(0)
        return advance

    def solver(self, prefix: str, start: float, end: float) -> Callable[[Progress], object]:
        """The solver's `progress` callback, for the bar from `start` to `end`."""

        def report(progress: Progress) -> object:
            self.feedback.setProgress(start + (end - start) * progress.fraction)
            now = time.monotonic()
            if not self._phases:
                self.feedback.pushInfo(how_to_stop())
            if progress.phase not in self._phases or now - self._named >= REPEAT_SECONDS:
                self._phases.add(progress.phase)
                self._named = now
                text = prefix + progress.phase
                if (gap := gap_of(progress.cost, progress.lower_bound)) is not None:
                    text += tr(" (the cost's gap so far: {0:,.1%})").format(max(gap, 0.0))
                self.feedback.setProgressText(text)
            self.check()  # a cancel keeps nothing, so the solver need not finish its result
            if self.run.stopped and not self._stop_told:
                self._stop_told = True
                message = tr("Stopped on request after {0:,.0f} s, with the best result so far.")
                self.note(message.format(self.elapsed))
            return self.run.stopped and TIME_UP

        return report
