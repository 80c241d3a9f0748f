"""A layer's coordinates laid flat: whole across the antimeridian, and true in shape."""

from __future__ import annotations

import math

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
)

from ..core.surface import Floats
from ..shared.wkb import multipolygon, rings_of
from .overlay import area_of, collected, corners_of, parts_of, polygons_in, rectangle, union


class Frame:
    """Where x runs round the globe, it is cut in the widest gap between the points.

    `unwrap` moves points west of that cut one turn east, past the map's edge, and `wrap` brings
    them back. Flat coordinates are unwrapped and scaled: an equirectangular projection.
    """

    def __init__(self, crs: QgsCoordinateReferenceSystem, points: Floats) -> None:
        points = points[np.isfinite(points).all(axis=1)]
        self.degrees = bool(crs.isGeographic())
        self.turn = 360.0 if self.degrees else _turn_of_cylinder(crs)  # inf if x does not wrap
        self.east = self.turn / 2  # the map's edge
        self.cut = -self.east
        self._crosses = False
        self.scale = np.ones(2)  # makes a step in x as long on the ground as one in y
        if len(points) == 0 or math.isinf(self.turn):
            return
        x = np.sort(points[:, 0])
        if self.degrees:
            self.scale[0] = max(0.05, math.cos(math.radians(np.median(points[:, 1]))))
        if x[0] < -self.east * (1 + 1e-9) or x[-1] > self.east * (1 + 1e-9):
            # Such as longitudes from 0 to 360: the layer has put the edge elsewhere.
            self.east = self.turn if x[0] >= 0 else (x[0] + x[-1] + self.turn) / 2
            self.cut = self.east - self.turn
        gaps = np.diff(x, prepend=x[-1] - self.turn)
        widest = int(gaps.argmax())
        if widest > 0:
            # Rounded so that adding a turn and taking it away again is exact.
            self.cut = round((x[widest] - gaps[widest] / 2) * 2**20) / 2**20
        self._crosses = widest > 0

    def unwrap(self, points: Floats) -> Floats:
        if not self._crosses:
            return points
        points = points.copy()
        points[points[:, 0] < self.cut, 0] += self.turn
        return points

    def flat(self, points: Floats) -> Floats:
        return self.unwrap(points) * self.scale

    def laid_out(self, shape: QgsGeometry) -> QgsGeometry:
        """A 2D MultiPolygon with each of its parts unwrapped."""
        corner = corners_of(shape)[:1]
        if shape.isEmpty() or (self.unwrap(corner) == corner).all():
            return shape
        parts = parts_of(shape)
        for part in parts:
            first = np.array([[part.vertexAt(0).x(), 0]])
            part.translate(*(self.unwrap(first) - first)[0])
        return collected(parts)  # parts that the antimeridian kept apart now touch

    def flattened(self, shape: QgsGeometry) -> QgsGeometry:
        """An unwrapped MultiPolygon in flat coordinates."""
        parts = [[ring * self.scale for ring in rings] for rings in rings_of(shape)]
        return area_of(multipolygon(parts))

    def polygon(self, ring: Floats) -> QgsGeometry:
        """A flat ring's ground, unwrapped: as much as is within one turn, and between the poles."""
        shape = multipolygon([[ring / self.scale]])
        if math.isinf(self.turn):
            return shape
        pole = 90.0 if self.degrees else 10 * self.turn
        return _clipped(shape, self.cut, self.cut + self.turn, pole)

    def wrap(self, shape: QgsGeometry) -> QgsGeometry:
        """An unwrapped polygon, with what lies past the map's edge moved back."""
        if not self._crosses or shape.isEmpty() or shape.boundingBox().xMaximum() <= self.east:
            return shape
        far = 10 * self.turn
        past = _clipped(shape, self.east, far, far)
        past.translate(-self.turn, 0)
        return union([_clipped(shape, -far, self.east, far), area_of(past)])


def _clipped(shape: QgsGeometry, west: float, east: float, north: float) -> QgsGeometry:
    return polygons_in(shape.intersection(rectangle(west, -north, east, north)))


def _turn_of_cylinder(crs: QgsCoordinateReferenceSystem) -> float:
    """The width of the world in a projection such as Web Mercator; inf in any other kind."""
    if not crs.isValid() or crs.projectionAcronym() not in ("merc", "webmerc", "eqc", "cea"):
        return math.inf
    degrees = QgsCoordinateReferenceSystem("EPSG:4326")
    project = QgsCoordinateTransform(degrees, crs, QgsCoordinateTransformContext())
    try:
        west, east = (project.transform(QgsPointXY(x, 0)).x() for x in (-180, 180))
    except QgsCsException:
        return math.inf
    return float(east - west) if east > 0 and math.isclose(east, -west) else math.inf
