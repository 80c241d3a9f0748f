"""Lines and polygons that only a road may cross."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import Qgis, QgsGeometry, QgsProcessingFeatureSource, QgsWkbTypes

from ..core.surface import (
    Bools,
    Coordinates,
    Detours,
    Floats,
    InputError,
    Ints,
    Obstacles,
    Plane,
    snap,
    spots_along,
)
from ..geometry.overlay import OUTSIDE, area_of, corners_of, locate, parts_of, union
from ..geometry.segments import segments_of
from ..shared import wkb
from ..shared.polling import in_background
from ..shared.text import tr
from .features import Messages, features_of
from .placer import Placer
from .routes import ROUND_TRIP, Routes

# Ways keep this far from a barrier: in metres, and at most this share of the whole scene's width.
CLEARANCE, CLEARANCE_SHARE = 0.05, 1e-4
STRAIGHT = 2000.0  # metres: over so long a side, a straight line on any map is one on the ground


@dataclass(frozen=True, eq=False)
class Barriers:
    placer: Placer
    obstacles: Obstacles
    space: Coordinates  # the clients and the sites, each moved off that ground

    def between(self, pairs: Ints) -> Bools:
        """Whether one lies between the two clients of each pair."""
        return self.obstacles.crossed(*self.space.clients[pairs.T])

    def detours(self, direction: int) -> Routes[Detours]:
        detours = Detours(self.space, self.obstacles, direction == ROUND_TRIP)
        return Routes(detours, self.placer, direction)


def read_barriers(source: QgsProcessingFeatureSource, placer: Placer, log: Messages) -> Barriers:
    space = placer.space()
    plane = Plane(space)
    if not plane.shows(space.points()).all():
        raise InputError(
            tr(
                "With barriers, all points must lie on one side of the earth. Run one region at a "
                "time."
            )
        )
    lines, areas = _shapes(source, placer, plane, log)
    sides = segments_of([lines, areas], log.check)
    if len(sides.a) == 0:
        message = tr(
            'The barriers "{0}" have no line or polygon on this side of the earth. Choose a layer '
            "that has, check its CRS, or leave it empty."
        )
        raise InputError(message.format(source.sourceName()))
    xy = plane.flat(space.points())
    clearance = min(
        CLEARANCE, CLEARANCE_SHARE * np.ptp(np.vstack((xy, sides.a, sides.b)), axis=0).max()
    )
    style = clearance, 1, Qgis.EndCapStyle.Square, Qgis.JoinStyle.Miter, 2.0
    shapes = [shape for shape in (lines, areas) if not shape.isEmpty()]
    blocked = in_background(
        log.check, lambda: union(area_of(each.buffer(*style)) for each in shapes)
    )
    inside = np.flatnonzero(locate(xy, xy, blocked, log.check) != OUTSIDE)
    if len(inside):
        rim, flat = segments_of([blocked], log.check), Coordinates(xy)
        snaps = snap(flat, xy[inside], rim.a, rim.b, log.check)
        rows = space.points().copy()
        rows[inside] = plane.rows(
            spots_along(flat, rim.a[snaps.segments], rim.b[snaps.segments], snaps.shares)
        )
        clients, sites = (rows[own] for own in space.of_each(np.arange(len(rows))))
        space = type(space)(clients, None if space.sites_are_clients else sites)
        message = tr(
            "Clients and sites that lie on a barrier: {0:,}. Each was moved to the nearest ground "
            "beside it, by at most {1:,.1f} m."
        )
        log.warn(message.format(len(inside), snaps.gaps.max()))
    obstacles = Obstacles(plane, sides.a, sides.b, _outlines(blocked, xy), clearance, log.check)
    return Barriers(placer, obstacles, space)


def _outlines(blocked: QgsGeometry, xy: Floats) -> list[Floats]:
    """Those that a way between the points may come near: from the points' box outwards."""
    parts = parts_of(blocked)
    lows, highs = np.array(list(map(corners_of, parts))).swapaxes(0, 1)
    near = np.zeros(len(parts), dtype=bool)
    while True:
        box = np.vstack((xy.min(axis=0), xy.max(axis=0), lows[near], highs[near]))
        wider = ((lows <= box.max(axis=0)) & (highs >= box.min(axis=0))).all(axis=1)
        if wider.sum() == near.sum():
            chosen = (parts[at].forceRHR() for at in np.flatnonzero(near))
            return [ring[::-1] for part in chosen for ring in wkb.rings_of(part)[0]]
        near = wider


def _shapes(
    source: QgsProcessingFeatureSource, placer: Placer, plane: Plane, log: Messages
) -> tuple[QgsGeometry, QgsGeometry]:
    """The lines, and the polygons, in the plane. They are noded first, so that no joint opens."""
    shapes = [feature.geometry() for feature in features_of(source, [], True, log.check)]
    shapes = [part for shape in shapes for part in parts_of(shape)]
    crs, kinds = source.sourceCrs(), QgsWkbTypes.GeometryType
    step = STRAIGHT / placer.metres(crs if crs.isValid() else placer.crs)
    areas = in_background(
        log.check, union, (area_of(s) for s in shapes if s.type() == kinds.PolygonGeometry)
    )
    paths = [path for s in shapes if s.type() == kinds.LineGeometry for path in wkb.paths_of(s)]
    drawn = [wkb.line(wkb.vertices([path])) for path in paths if len(path) > wkb.VERTEX]
    drawn += [wkb.line(wkb.vertices([path])) for path in wkb.paths_of(areas)]
    lines = in_background(log.check, QgsGeometry.unaryUnion, drawn).mergeLines() if drawn else areas

    def flat(shape: QgsGeometry) -> list[list[Any]]:
        parts = wkb.parts_of(shape.densifyByDistance(step) if placer.on_globe else shape)
        paths = [path for part in parts for path in part]
        rows = placer.rows(wkb.vertices(paths), crs, tr("the barriers"))
        cuts = np.cumsum([len(path) // wkb.VERTEX for path in paths], dtype=np.intp)
        xy, shown = (iter(np.split(each(rows), cuts)) for each in (plane.flat, plane.shows))
        pieces = [[(next(xy), next(shown).any()) for _ in part] for part in parts]
        return [[own for own, _ in part] for part in pieces if part[0][1]]

    lines = QgsGeometry.collectGeometry([wkb.line(part[0]) for part in flat(lines)])
    return lines, area_of(wkb.multipolygon([[ring[:-1] for ring in part] for part in flat(areas)]))
