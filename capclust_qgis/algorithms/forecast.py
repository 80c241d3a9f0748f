"""Foresees how long the outputs will take, so that the solver leaves them that time.

The time is linear in the rows and the vertices, with a rate for each kind of output. How long
the reading took, against the same kind of sum, says how slow this machine is.
"""

from __future__ import annotations

from ..shared.text import tr
from .log import Log
from .settings import Settings
from .task import Task

# Microseconds for a row and for a vertex, on the machine of the benchmarks.
READING = 20, 5
WRITING = {
    "ASSIGNMENTS": (15, 0.2),
    "LINES": (25, 0),
    "TERRITORIES": (20, 20),
    "REPORT": (10, 0),
}
SLOWEST = 5  # times those rates. Reading that takes longer was held up by something else


def writing_seconds(task: Task, settings: Settings, log: Log) -> float:
    """0 where there is no time limit."""
    limit = settings["TIME_LIMIT"]
    if not limit:
        return 0.0
    rows, vertices = len(task.clients), len(task.land.strokes.a)

    def usual(rates: tuple[float, float]) -> float:
        return 1e-6 * (rates[0] * rows + rates[1] * vertices)

    asked = [rates for name, rates in WRITING.items() if settings.raw(name) is not None]
    seconds = sum(map(usual, asked)) * min(log.elapsed / usual(READING), SLOWEST)
    if seconds > limit / 3:
        message = tr("The outputs will take about {0:,.0f} of the {1:,g} seconds of {2}.")
        log.note(message.format(seconds, limit, settings.label("TIME_LIMIT")))
    return seconds
