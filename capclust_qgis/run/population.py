"""A run of capclust:population: read the raster, sum its cells, write their points."""

from __future__ import annotations

import re
from contextlib import closing
from typing import Any

from qgis.core import (
    QgsField,
    QgsFields,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsWkbTypes,
)

from ..core.surface import Cancelled, InputError, number
from ..reading.georeference import Georeference
from ..reading.population.aggregation import Aggregate, aggregate
from ..reading.population.grid import Grid
from ..reading.population.raster import EVERYBODY, Raster
from ..shared import wkb
from ..shared.fields import REAL
from ..shared.passwords import hidden
from ..shared.text import tr
from ..writing.population_style import FIELD, style_on_load
from ..writing.saving.destinations import Destinations
from ..writing.saving.output import Rows
from ..writing.tables import Table
from .log import BAR_END, Log
from .running import Run
from .settings import Settings
from .writer import output_of

DENSITY = re.compile(r"(?i)density|_pd_")  # as GPW and WorldPop name such files


def run(settings: Settings, feedback: QgsProcessingFeedback) -> dict[str, Any]:
    """The algorithm's outputs; none after a cancel."""
    log = Log(feedback, Run(settings.algorithm.id()), 0)
    try:
        return _outputs(settings, log)
    except Cancelled:
        log.warn(tr("Cancelled: nothing was written."))
        return {}
    except (InputError, QgsProcessingException) as error:
        reason = str(error)
    except MemoryError:
        reason = tr("The computer ran out of memory, and nothing was written. Use larger cells.")
    raise QgsProcessingException(hidden(reason))


def _outputs(settings: Settings, log: Log) -> dict[str, Any]:
    layer, boundary, context = settings["INPUT"], settings["BOUNDARY"], settings.context
    bands, label = settings["BANDS"] or [], settings.label("BANDS")
    opened = Raster(layer, bands, label, boundary, context.transformContext(), log.check)
    with closing(opened) as raster:
        grid = Grid(raster.where, raster.extent)
        cells = aggregate(raster, grid, settings["CELL_SIZE"], log.step)
    _warn_of_doubts(settings, raster, log)
    people = cells.pixels.people
    if not len(people):
        message = tr("{0} has no pixel above 0{1}. Check that it is the right raster and band.")
        inside = "" if boundary is None else tr(" inside the boundary")
        raise InputError(message.format(raster.title, inside))
    written = _write(settings, raster.where, cells, log)
    log.note(_summary(cells, grid))
    if boundary is not None:
        log.note(
            tr("A pixel counts in full if its middle is inside the boundary, else not at all.")
        )
    log.note(tr("In the other algorithms, choose {0} as the demand.").format(FIELD))
    figures = {"TOTAL": float(people.sum()), "COUNT": len(people)}
    return written | figures | {"CELL_SIZE_USED": cells.size or grid.pixel}


def _warn_of_doubts(settings: Settings, raster: Raster, log: Log) -> None:
    boundary = settings["BOUNDARY"]
    if not raster.where.crs.isValid():
        log.warn(tr("{0} has no CRS, so its units are taken for metres.").format(raster.title))
    if boundary is not None and boundary.sourceCrs().isValid() != raster.where.crs.isValid():
        log.warn(tr("Only one of raster and boundary has a CRS. They were taken to share it."))
    if raster.overfull:
        message = tr("{0:,} pixels above {1:,.0f} were taken for NoData.")
        log.warn(message.format(raster.overfull, EVERYBODY))
    if DENSITY.search(raster.title):
        message = tr(
            "By its name, {0} may hold people for each km², but each pixel was taken as a count of "
            "people. If the total is wrong, download the raster of counts."
        )
        log.warn(message.format(raster.title))


def _summary(cells: Aggregate, grid: Grid) -> str:
    people = cells.pixels.people
    total = number(round(people.sum(), 0 if people.sum() >= 1000 else 3))
    cell = tr("cell of {0} m").format(number(cells.size or 0))
    pixel = number(float(f"{grid.pixel:.3g}"))
    if (cells.size or 0) < grid.pixel / 2:
        cell = tr("pixel")
    message = tr("{0} people at {1:,} points, one for each inhabited {2}. A pixel is about {3} m.")
    return message.format(total, len(people), cell, pixel)


def _write(settings: Settings, where: Georeference, cells: Aggregate, log: Log) -> dict[str, str]:
    advance = log.step(tr("Writing the points"), BAR_END, 100)
    pixels, people = cells.pixels
    xy = where.xy(where.placed(pixels)[0] if where.on_earth else where.middles(pixels))
    table = Table(QgsFields(), [(QgsField(FIELD, REAL), people)])
    batches = table.batches(None, wkb.points(xy))
    rows = Rows(table.fields, QgsWkbTypes.Type.Point, where.crs, batches, len(table))
    with Destinations(settings.context, log.warn, log.check) as done:
        done.write_layer(output_of(settings, "OUTPUT"), rows, lambda n: advance(n / len(table)))
        log.check()
    style_on_load(settings.context, done.written["OUTPUT"], people)
    return done.written
