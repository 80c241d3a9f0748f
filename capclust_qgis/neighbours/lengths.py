"""How long the border between two neighbours is on the ground, and how wide the gap."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext
from scipy.sparse import coo_matrix

from ..core.surface import Floats, Ints, Sphere, from_degrees, shared_out
from ..geometry.overlay import ACROSS, INSIDE, locate
from ..geometry.segments import Segments
from ..reading.ground import is_on_earth
from ..reading.projection import is_floor_plan, metres_in_a_unit, reproject
from ..shared import wkb
from ..shared.polling import polled
from .cells import Cells
from .study_area import StudyArea

HALVINGS = 14  # of a cell's side that leaves the area. The last parts count half


def is_measured(land: StudyArea) -> bool:
    """Whether borders have a length. Along lines and roads, each pair of neighbours counts 1."""
    return land.polygonal if land.joined else not land.streets


def border_lengths(land: StudyArea, pairs: Ints) -> Floats:
    """(pairs,) above 0: the border that polygons share, or that of the nearest ground."""
    spots = np.arange(len(land.clients))
    if not is_measured(land):
        return np.ones(len(pairs))
    if not land.shaped:
        cells, spots = land.point_cells
        parts = [_of_cells(land, cells)]
    else:
        parts = [_of_outlines(land)] * land.polygonal
        parts += [] if land.joined else [_of_cells(land, land.cells)]
    ends, lengths = map(np.concatenate, zip(*parts))
    summed = coo_matrix((lengths, np.sort(ends, axis=1).T), (len(spots),) * 2).tocsr().tocoo()
    return shared_out(np.column_stack((summed.row, summed.col)), summed.data, spots, pairs)


def gaps(land: StudyArea, pairs: Ints) -> Floats:
    """(pairs,) the shortest way from one client's shape to the other's."""
    apart = metres(land, *land.points[pairs.T])
    if not (land.shaped and len(pairs)):
        return apart
    shapes = land.shapes
    lines = (shapes[a].shortestLine(shapes[b]) for a, b in polled(pairs.tolist(), land.check))
    ends = land.frame.flat(wkb.vertices(path for line in lines for path in wkb.paths_of(line)))
    return np.minimum(apart, metres(land, ends[::2], ends[1::2]))


def metres(land: StudyArea, a: Floats, b: Floats) -> Floats:
    """Between flat points. Where the layer has no CRS, they are its own units."""
    crs = land.clients.crs
    if len(a) == 0 or not is_on_earth(crs) or is_floor_plan(land.clients.xy, crs):
        return np.hypot(*(a - b).T) * (metres_in_a_unit(crs) if crs.isValid() else 1.0)
    wgs84, context = QgsCoordinateReferenceSystem("EPSG:4326"), QgsCoordinateTransformContext()
    degrees = reproject(np.vstack((a, b)) / land.frame.scale, crs, wgs84, context, land.check)
    here, there = np.split(from_degrees(degrees), 2)
    return np.nan_to_num(Sphere(here).measure_pairs(here, there), posinf=0.0)


def _of_outlines(land: StudyArea) -> tuple[Ints, Floats]:
    borders, sides = land.borders, land.segments.take(land.borders.twins[:, 0])
    start = land.points[borders.loose[:, 0]]  # a loose border is measured there
    a, b = np.vstack((sides.a, start)), np.vstack((sides.b, start + borders.runs[:, None] * [0, 1]))
    return np.vstack((land.segments.owner[borders.twins], borders.loose)), metres(land, a, b)


def _of_cells(land: StudyArea, cells: Cells) -> tuple[Ints, Floats]:
    """The parts of their sides that lie in the area."""
    sides, inside = cells.sides, cells.sides.take(slice(0))
    for _ in range(HALVINGS):
        low, high = np.minimum(sides.a, sides.b), np.maximum(sides.a, sides.b)
        where = locate(low, high, land.flat_area, land.check)
        inside, sides = inside.joined(sides.take(where == INSIDE)), sides.take(where == ACROSS)
        if len(sides.a) == 0:
            break
        sides = sides.divided(np.full(len(sides.a), 2))[0]
    inside = inside.joined(Segments(sides.a, sides.middles, sides.owner))
    return cells.between[inside.owner], metres(land, inside.a, inside.b)
