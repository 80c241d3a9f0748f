"""What GEOS does for us: valid polygons, unions, prepared predicates, and the faces of linework."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from qgis.core import QgsGeometry, QgsRectangle, QgsSpatialIndex, QgsWkbTypes

from ..core.surface import Check, Floats, Ints
from ..shared.polling import in_background, polled
from ..shared.wkb import multipoint

OUTSIDE, ACROSS, INSIDE = range(3)


def rectangle(*sides: float) -> QgsGeometry:
    """West, south, east and north."""
    return QgsGeometry.fromRect(QgsRectangle(*sides))


def area_of(shape: QgsGeometry) -> QgsGeometry:
    """The ground that a geometry covers, as a valid 2D MultiPolygon; null if it covers none."""
    if shape.isEmpty():
        return QgsGeometry()
    shape = QgsGeometry(shape.constGet().segmentize())
    shape.get().dropZValue()
    shape.get().dropMValue()
    return polygons_in(shape if shape.isGeosValid() else shape.makeValid())


def polygons_in(shape: QgsGeometry) -> QgsGeometry:
    """The result of an overlay as a MultiPolygon, without its lines and points."""
    if QgsWkbTypes.flatType(shape.wkbType()) == QgsWkbTypes.Type.GeometryCollection:
        return union(polygons_in(part) for part in shape.asGeometryCollection())
    if shape.isEmpty() or shape.type() != QgsWkbTypes.GeometryType.PolygonGeometry:
        return QgsGeometry()
    shape.convertToMultiType()
    return shape


def union(shapes: Iterable[QgsGeometry]) -> QgsGeometry:
    """Valid polygons dissolved into one MultiPolygon; null if there are none."""
    kept = [shape for shape in shapes if not shape.isEmpty()]
    if not kept:
        return QgsGeometry()
    return polygons_in(QgsGeometry(kept[0]) if len(kept) == 1 else QgsGeometry.unaryUnion(kept))


def collected(parts: list[QgsGeometry]) -> QgsGeometry:
    """As `union`, but quicker for polygons that seldom share a border."""
    whole = polygons_in(QgsGeometry.collectGeometry(parts))
    return whole if whole.isEmpty() or whole.isGeosValid() else union(map(area_of, parts))


def parts_of(shape: QgsGeometry) -> list[QgsGeometry]:
    return [] if shape.isEmpty() else list(shape.asGeometryCollection())


def boundary_of(shape: QgsGeometry) -> QgsGeometry:
    return QgsGeometry(shape.constGet().boundary())


def faces_of(
    lines: list[QgsGeometry], area: QgsGeometry | None, check: Check
) -> list[tuple[QgsGeometry, QgsGeometry]]:
    """The faces that the lines enclose, within any `area`, each with a point inside it.

    All is noded at once, so two faces have the very same vertices along their border.
    """
    lines = lines if area is None else [*lines, boundary_of(area)]
    whole = in_background(check, lambda: QgsGeometry.polygonize([QgsGeometry.unaryUnion(lines)]))
    faces = [(face, face.pointOnSurface()) for face in polled(parts_of(whole), check)]
    if area is None:
        return faces
    ground = Prepared(area)
    return [(face, inside) for face, inside in polled(faces, check) if ground.intersects(inside)]


def corners_of(shape: QgsGeometry) -> Floats:
    """(2, 2) the lowest and the highest corner of its bounding box."""
    box = shape.boundingBox()
    return np.array([[box.xMinimum(), box.yMinimum()], [box.xMaximum(), box.yMaximum()]])


def index_of(shapes: list[QgsGeometry]) -> QgsSpatialIndex:
    index = QgsSpatialIndex()
    for position, shape in enumerate(shapes):
        if not shape.isEmpty():
            index.addFeature(position, shape.boundingBox())
    return index


class Prepared:
    """A geometry indexed for many tests against it."""

    def __init__(self, shape: QgsGeometry) -> None:
        self._shape = QgsGeometry(shape)  # the engine does not keep its geometry alive
        self._engine = QgsGeometry.createGeometryEngine(self._shape.constGet())
        self._engine.prepareGeometry()

    def contains(self, other: QgsGeometry) -> bool:
        return bool(self._engine.contains(other.constGet()))

    def intersects(self, other: QgsGeometry) -> bool:
        return bool(self._engine.intersects(other.constGet()))


def locate(low: Floats, high: Floats, area: QgsGeometry, check: Check) -> Ints:
    """Where each box, given by two corners, lies. A point on the edge is `ACROSS`."""
    prepared, locations = Prepared(area), np.full(len(low), ACROSS)
    pending = [np.arange(len(low))] if len(low) else []
    while pending:
        check()
        some = pending.pop()
        first, last = low[some].min(axis=0), high[some].max(axis=0)
        box = box_of(first, last)
        if not prepared.intersects(box):
            locations[some] = OUTSIDE
        elif prepared.contains(box):
            locations[some] = INSIDE
        elif len(some) > 1 and (first < last).any():
            pending += halves(some, low, high)
    return locations


def halves(some: Ints, low: Floats, high: Floats) -> list[Ints]:
    """The boxes split at the median of their longer axis, as in a k-d tree."""
    middles, half = low[some] + high[some], len(some) // 2
    order = some[np.argpartition(middles[:, np.ptp(middles, axis=0).argmax()], half)]
    return [order[:half], order[half:]]


def box_of(low: Floats, high: Floats) -> QgsGeometry:
    if (low == high).all():
        return multipoint(low[None])
    return rectangle(*low.tolist(), *np.maximum(high, np.nextafter(low, np.inf)).tolist())
