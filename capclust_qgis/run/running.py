"""The runs that are going, so that the window can stop one, and say how it ended."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..shared.text import tr


@dataclass(eq=False)
class Run:
    algorithm: str  # its id
    stopped: bool = False  # the user wants the best result so far
    summary: str = ""
    headline: str = ""  # the start of that, if it is to stand before any concern
    concerns: list[str] = field(default_factory=list)  # what needs attention, in a few words each
    report: str = ""  # its path


class Running(QObject):
    """Runs come and go in their own threads. Qt brings the signals to the window's."""

    changed = pyqtSignal()
    ended = pyqtSignal(object)  # a `Run` whose layers QGIS is about to load

    def __init__(self) -> None:
        super().__init__()
        self._runs: list[Run] = []

    @property
    def watched(self) -> bool:
        """Whether there is a window that offers to stop a run."""
        return bool(self.receivers(self.changed))

    @contextmanager
    def holding(self, run: Run) -> Iterator[None]:
        self._runs.append(run)
        self.changed.emit()
        try:
            yield
        finally:
            self._runs.remove(run)
            self.changed.emit()

    def going(self) -> list[Run]:
        """Those that nobody has stopped."""
        return [run for run in self._runs.copy() if not run.stopped]

    def stop(self, runs: list[Run]) -> None:
        for run in runs:
            run.stopped = True
        self.changed.emit()


RUNNING = Running()


def how_to_stop() -> str:
    if RUNNING.watched:
        return tr(
            'To end early with the best result so far, press "Stop and Keep the Best", which is '
            "also under Plugins → CapClust. Cancel keeps nothing."
        )
    return tr("To stop early and keep the best result, set TIME_LIMIT. A cancel keeps nothing.")
