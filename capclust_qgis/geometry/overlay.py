"""QGIS geometries with arrays in and out. These cross as WKB, so no Python runs once a vertex."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Sequence

import numpy as np
from qgis.core import QgsGeometry, QgsSpatialIndex, QgsWkbTypes

from ..core.surface import Floats
from ..shared.values import from_wkb
from ..shared.wkb import HEADER, MULTIPOINT, MULTIPOLYGON, POINT, POLYGON


def multipoint(points: Floats) -> QgsGeometry:
    rows = np.empty(len(points), dtype=[("order", "u1"), ("type", "<u4"), ("xy", "<f8", 2)])
    rows["order"], rows["type"], rows["xy"] = 1, POINT, points
    return from_wkb(HEADER.pack(1, MULTIPOINT, len(points)) + rows.tobytes())


def multipolygon(parts: Sequence[Sequence[Floats]]) -> QgsGeometry:
    """Each part is its shell and then its holes; a ring does not repeat its first vertex."""
    chunks = [HEADER.pack(1, MULTIPOLYGON, len(parts))]
    for rings in parts:
        chunks.append(HEADER.pack(1, POLYGON, len(rings)))
        for ring in rings:
            vertices = ring.astype("<f8", copy=False).tobytes()
            chunks += [struct.pack("<I", len(ring) + 1), vertices, vertices[:16]]
    return from_wkb(b"".join(chunks))


def rings_of(shape: QgsGeometry) -> list[list[Floats]]:
    """The parts of a flat MultiPolygon, as `multipolygon` takes them."""
    if shape.isEmpty():
        return []
    data = bytes(shape.asWkb())
    at = HEADER.size
    parts = []
    for _ in range(HEADER.unpack_from(data)[2]):
        count = HEADER.unpack_from(data, at)[2]
        at += HEADER.size
        rings = []
        for _ in range(count):
            (size,) = struct.unpack_from("<I", data, at)
            rings.append(np.frombuffer(data, "<f8", 2 * size, at + 4).reshape(-1, 2)[:-1])
            at += 4 + 16 * size
        parts.append(rings)
    return parts


def area_of(shape: QgsGeometry) -> QgsGeometry:
    """The ground that a geometry covers, as a valid flat MultiPolygon; null if it covers none."""
    if shape.isEmpty():
        return QgsGeometry()
    shape = QgsGeometry(shape)
    kind = shape.wkbType()
    if QgsWkbTypes.isCurvedType(kind):
        shape.convertToStraightSegment()
    if QgsWkbTypes.hasZ(kind) or QgsWkbTypes.hasM(kind):
        shape.get().dropZValue()
        shape.get().dropMValue()
    return polygons_in(shape if shape.isGeosValid() else shape.makeValid())


def polygons_in(shape: QgsGeometry) -> QgsGeometry:
    """The result of an overlay as a MultiPolygon, without its lines and points."""
    polygons = QgsWkbTypes.GeometryType.PolygonGeometry
    if QgsWkbTypes.flatType(shape.wkbType()) == QgsWkbTypes.Type.GeometryCollection:
        return union(polygons_in(part) for part in shape.asGeometryCollection())
    if shape.isEmpty() or shape.type() != polygons:
        return QgsGeometry()
    shape.convertToMultiType()
    return shape


def union(shapes: Iterable[QgsGeometry]) -> QgsGeometry:
    """Valid polygons dissolved into one MultiPolygon; null if there are none."""
    kept = [shape for shape in shapes if not shape.isEmpty()]
    if not kept:
        return QgsGeometry()
    return polygons_in(QgsGeometry(kept[0]) if len(kept) == 1 else QgsGeometry.unaryUnion(kept))


def scaled(shape: QgsGeometry, scale: Floats) -> QgsGeometry:
    return multipolygon([[ring * scale for ring in rings] for rings in rings_of(shape)])


def corners_of(shape: QgsGeometry) -> Floats:
    """(2, 2) the lowest and the highest corner of its box."""
    box = shape.boundingBox()
    return np.array([[box.xMinimum(), box.yMinimum()], [box.xMaximum(), box.yMaximum()]])


def index_of(polygons: list[QgsGeometry]) -> QgsSpatialIndex:
    index = QgsSpatialIndex()
    for position, polygon in enumerate(polygons):
        if not polygon.isEmpty():
            index.addFeature(position, polygon.boundingBox())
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
