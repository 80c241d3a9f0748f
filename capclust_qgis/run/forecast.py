"""Foresees how long the outputs will take, so that the solver leaves them that time.

The time is linear in the rows and the vertices, with a rate for each kind of output. How long
the reading took, against the same kind of sum, says how slow this machine is.
"""

from __future__ import annotations

from ..neighbours.study_area import StudyArea
from ..shared.text import tr
from ..writing.saving.targets import written_by
from .settings import Settings
from .task import Task

# The rates are in microseconds of a quick machine.
READ_START, READ_ROW, READ_FIELD = 50_000, 2, 0.5
READ_VERTEX, READ_LONE_VERTEX = 5, 20  # with the neighbours: of tiles, and of shapes that are apart
ROW = {"memory": 6, "GPKG": 4, "file": 18, "server": 40}  # with 8 fields
OWN_FIELDS, LAYERS = 6, ("ASSIGNMENTS", "LINES")  # those with a row for each client
DRAWN_POINT, DRAWN_VERTEX, DRAWN_CRACK = 2, 7, 85
SAMPLED, SAMPLE = 8, 40_000  # colors, the report's map and the borders of points need so many rows
# Routes and the ground along roads take these parts of the time that reading the network did.
ROUTES, ROADSIDES = 0.3, 1.1
SLOWEST = 4  # times the rates. Reading that takes longer was held up by something else
MARGIN = 1.2  # also covers the joining of the groups' results


def writing_seconds(task: Task) -> float:
    """0 where there is no time limit."""
    settings, log, land = task.settings, task.log, task.land
    if not (limit := settings["TIME_LIMIT"]):
        return 0.0
    rows, fields = len(task.clients), len(task.clients.fields)
    lines, drawn = (settings.raw(name) is not None for name in ("LINES", "TERRITORIES"))
    reading = READ_START + rows * (READ_ROW + READ_FIELD * fields)
    if land.shaped and (drawn or settings["CONTIGUOUS"]):
        reading += len(land.segments.a) * (READ_VERTEX if land.joined else READ_LONE_VERTEX)
    writing = rows * (fields + OWN_FIELDS) / 8 * sum(_rate(settings, name) for name in LAYERS)
    writing += SAMPLED * min(rows, SAMPLE) * (1 + drawn) + (_drawing(land) if drawn else 0)
    pace = min(max(log.elapsed / (1e-6 * reading), 1.0), SLOWEST)
    seconds = 1e-6 * writing * pace
    if land.streets:
        along = drawn and settings.follows_shapes and not land.joined
        seconds += max(0.0, log.elapsed - 1e-6 * reading) * (ROUTES * lines + ROADSIDES * along)
    seconds *= MARGIN
    if seconds > limit / 3:
        message = tr("The outputs will take about {0:,.0f} of the {1:,g} seconds of {2}.")
        log.note(message.format(seconds, limit, settings.label("TIME_LIMIT")))
    return seconds


def _rate(settings: Settings, output: str) -> float:
    if settings.raw(output) is None:
        return 0.0
    if (target := written_by(settings.raw(output))) is None:
        return ROW["memory"]
    return ROW["server"] if target.path is None else ROW.get(target.driver, ROW["file"])


def _drawing(land: StudyArea) -> float:
    """The neighbours of shapes have been found by now, so these counts cost nothing."""
    gaps = len(land.borders.gaps) if land.polygonal else 0
    vertices = len(land.segments.a)
    return DRAWN_POINT * len(land.clients) + DRAWN_VERTEX * vertices + DRAWN_CRACK * gaps
