"""A raster of minutes a metre, as the ground to travel across."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterLayer

from ..core.surface import (
    MAX_CELLS,
    STEPS,
    Floats,
    Grid,
    InputError,
    Overland,
    equal_rows,
    from_degrees,
    number,
    rounded_up,
)
from ..shared.polling import polled
from ..shared.text import tr
from .features import Messages
from .georeference import Georeference
from .ground import TOLERANCE
from .placer import Placer
from .projection import metres_in_a_unit, on_the_globe, reproject
from .raster_file import RasterFile, Window

SAMPLES = 33  # a side: the positions at which a cell is measured on the ground
STRIP = 2**20  # cells that are read at once
CRAWL = 1.0  # minutes a metre. Where most cells have more, they hold something else
SLOWEST = 1e12  # a cell with more holds a fill value that is not declared as NoData
RIM = 1  # cells that cannot be crossed, all round the raster


def read_grid(
    layer: QgsRasterLayer, fallback: QgsCoordinateReferenceSystem, placer: Placer, log: Messages
) -> tuple[Grid, Floats]:
    """Also the positions on it of the clients, and then of the sites.

    `fallback` is the CRS of a raster that has none, if it is valid.
    """
    with closing(RasterFile(layer, placer.context)) as file:
        where = file.where
        if not where.crs.isValid():
            where = replace(where, crs=fallback if fallback.isValid() else placer.crs)
            if placer.crs.isValid() and not fallback.isValid():
                log.warn(
                    tr("{0} has no CRS, and was taken to be in the clients'.").format(file.title)
                )
        _check_size(where)
        xy = placer.clients if placer.sites is None else np.vstack((placer.clients, placer.sites))
        positions = _positions(where, reproject(xy, placer.crs, where.crs, placer.context))
        _check_cover(where, positions, placer)
        friction = _friction(file, log)

    def rows_at(positions: Floats) -> Floats:
        return placer.rows(where.xy(positions[:, ::-1] + 0.5 - RIM), where.crs, where.title)

    def position_of(rows: Floats) -> Floats:
        return _positions(where, placer.positions(rows, where.crs))

    return Grid(friction, _lengths(where, placer), rows_at, position_of), positions


def describe(overland: Overland, demand: Floats | None, log: Messages) -> None:
    height, width = overland.grid.sides
    message = tr("Trips are in minutes, across cells of {0:,.4g} by {1:,.4g} m.")
    log.note(message.format(width, height))
    if overland.moves.any():
        count = overland.space.n_clients
        message = tr(
            "On cells that cannot be crossed, or outside the raster: {0:,} of the clients and "
            "{1:,} of the sites. Each was moved to the nearest cell that can, by at most {2:,.0f} "
            "m."
        )
        # A site at a client, as a candidate may be, is no second point.
        moves, spots = overland.moves, equal_rows(overland.space.points())
        moved = (
            np.count_nonzero(moves[:count]),
            np.count_nonzero(moves[spots > spots[:count].max()]),
        )
        message = message.format(*moved, moves.max())
        if demand is not None and (people := demand[moves[:count] > 0].sum()):
            message += " " + tr("Those clients have a demand of {0}.").format(number(people))
        log.warn(message)


def _positions(where: Georeference, xy: Floats) -> Floats:
    """As the `Grid` counts them. A raster in degrees may run past the 180th meridian."""
    if where.crs.isGeographic():
        middle = where.corners[:, 0].mean()
        xy = xy - np.round((xy - middle) / 360) * (360, 0)
    return where.positions(xy)[:, ::-1] - 0.5 + RIM


def _check_size(where: Georeference) -> None:
    cells = where.width * where.height
    if cells <= MAX_CELLS:
        return
    side = rounded_up(1.01 * math.sqrt(abs(np.linalg.det(where.axes)) * cells / MAX_CELLS))
    size = f"{side:,g} m"
    if (metres := metres_in_a_unit(where.crs) if where.crs.isValid() else 1) != 1:
        unit = tr("degrees") if where.crs.isGeographic() else tr("of its units")
        size = tr("{0:,g} {1}, about {2:,.0f} m,").format(side, unit, side * metres)
    message = tr(
        "{0} has {1:,} by {2:,} cells, which is {3:,}, and the limit is {4:,}. A cell size of {5} "
        'would do: resample it with "Warp (reproject)". Or keep its cells, and cut it to your '
        'region with "Clip raster by extent".'
    )
    raise InputError(message.format(where.title, where.width, where.height, cells, MAX_CELLS, size))


def _check_cover(where: Georeference, positions: Floats, placer: Placer) -> None:
    size = np.array([where.height, where.width])
    offsets = np.abs(positions[: len(placer.clients)] - (size - 1) / 2 - RIM)
    if not ((offsets <= size / 2).all(axis=1).any() and np.isfinite(positions).all()):
        message = tr(
            "{0} does not cover the clients and sites, so a CRS may be wrong. The raster's is {1}, "
            "and the clients' is {2}. Set the right one, or choose a raster of their region."
        )
        names = (crs.userFriendlyIdentifier() or tr("none") for crs in (where.crs, placer.crs))
        raise InputError(message.format(where.title, *names))


def _friction(file: RasterFile, log: Messages) -> Floats:
    width, height = file.where.width, file.where.height
    friction = np.full((height + 2 * RIM, width + 2 * RIM), np.inf, dtype=np.float32)
    inner, step = friction[RIM:-RIM, RIM:-RIM], max(1, STRIP // width)
    for top in polled(range(0, height, step), log.check):
        values = file.values(Window(0, top, width, min(step, height - top)), 1).reshape(-1, width)
        np.copyto(inner[top : top + step], values, where=(values > 0) & (values < SLOWEST))
    crossed = np.count_nonzero(friction < np.inf)
    if crossed == 0:
        message = tr(
            "{0} has no cell above 0, so nobody could move. Choose a raster of minutes a metre."
        )
        raise InputError(message.format(file.title))
    if np.count_nonzero(friction < CRAWL) < crossed / 2:
        message = tr(
            "Most cells of {0} are {1:g} or more, and a walk is 0.012 minutes a metre. If it holds "
            "km/h, divide 0.06 by it with the Raster Calculator. If it holds classes of land, give "
            'each its minutes a metre with "Reclassify by table".'
        )
        log.warn(message.format(file.title, CRAWL))
    return friction


def _lengths(where: Georeference, placer: Placer) -> Floats:
    """As the `Grid` takes them: the map's own where it is true, and else those on the ground."""
    steps = STEPS[4:, ::-1]
    drawn = np.linalg.norm(steps @ where.axes, axis=1) * placer.metres(where.crs)
    drawn = np.tile(drawn[:, None, None], (1, SAMPLES, SAMPLES))
    if not (placer.on_globe and where.on_earth):
        return drawn
    across = (np.linspace(0.5, size - 0.5, SAMPLES) for size in (where.width, where.height))
    starts = np.stack(np.meshgrid(*across), axis=2).reshape(-1, 1, 2)
    # Half steps about each position, which stay on the raster, and so on the earth.
    ends = np.stack([starts + side * steps / 4 for side in (-1, 1)], axis=1)
    degrees = np.vstack([where.degrees(own.reshape(-1, 2)) for own in ends])
    rows = from_degrees(np.where(on_the_globe(degrees)[:, None], degrees, np.nan)).reshape(
        -1, 2, 4, 3
    )
    ground = 2 * np.linalg.norm(rows[:, 0] - rows[:, 1], axis=2).T.reshape(drawn.shape)
    if np.isnan(ground).all():
        raise where.misplaced()
    ground = np.where(np.isnan(ground), np.nanmedian(ground, axis=(1, 2), keepdims=True), ground)
    is_true = not where.crs.isGeographic() and np.allclose(drawn, ground, TOLERANCE, 0)
    return drawn if is_true else ground
