"""Arrays of coordinates to and from well-known binary (WKB), so that no Python runs once a vertex.

What is made here has neither Z nor M, and is little-endian, as QGIS's own WKB is.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable, Sequence

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ..core.surface import Floats

POINT, LINE, POLYGON, MULTIPOINT, MULTILINE, MULTIPOLYGON = range(1, 7)
TYPE = struct.Struct("<BI")  # the mark of little-endian, and the type
COUNT = struct.Struct("<I")  # of the parts, rings or vertices that follow
HEADER = struct.Struct("<BII")  # both
VERTEX = 16  # bytes
# How a point starts in hexadecimal, before X and Y.
POINT_KINDS = {
    TYPE.pack(1, int(kind)).hex(): kind
    for kind in (getattr(QgsWkbTypes.Type, f"Point{more}") for more in ("", "Z", "M", "ZM"))
}

MAGIC = b"GP\0"  # a GeoPackage's geometry starts with these bytes, and then has these flags
LITTLE_ENDIAN, WITH_BOX, WITH_HEIGHTS, EMPTY = 0b1, 0b10, 0b100, 0b10000


def from_wkb(wkb: str | bytes) -> QgsGeometry:
    """From bytes, or from the hexadecimal of a `Record`."""
    geometry = QgsGeometry()
    if wkb:
        geometry.fromWkb(bytes.fromhex(wkb) if isinstance(wkb, str) else wkb)
    return geometry


def points(xy: Floats) -> list[bytes]:
    """The WKB of each of (n, 2) points. It is empty, for no geometry, where X is NaN."""
    wkbs = _each_row(TYPE.pack(1, POINT), xy)
    for row in np.flatnonzero(np.isnan(xy[:, 0])).tolist():
        wkbs[row] = b""
    return wkbs


def positions(wkbs: Sequence[str]) -> tuple[Floats, set[QgsWkbTypes.Type]] | None:
    """If each is a point in hexadecimal, or empty: (n, 2) with NaN for those, and their types."""
    start, end = 2 * TYPE.size, 2 * (TYPE.size + VERTEX)
    heads = {wkb[:start] for wkb in wkbs} - {""}
    if not heads <= POINT_KINDS.keys():
        return None
    nowhere = struct.pack("<2d", np.nan, np.nan).hex()
    digits = "".join([wkb[start:end] or nowhere for wkb in wkbs])
    return vertices([bytes.fromhex(digits)]), {POINT_KINDS[head] for head in heads}


def segments(ends: Floats) -> list[bytes]:
    """The WKB of each of (n, 4) straight lines: x0, y0, x1, y1."""
    return _each_row(HEADER.pack(1, LINE, 2), ends)


def line(xy: Floats) -> QgsGeometry:
    return from_wkb(HEADER.pack(1, LINE, len(xy)) + xy.astype("<f8").tobytes())


def multiline(ends: Floats) -> QgsGeometry:
    """Of (n, 4) straight lines, as `segments` takes them."""
    return from_wkb(HEADER.pack(1, MULTILINE, len(ends)) + b"".join(segments(ends)))


def multipoint(xy: Floats) -> QgsGeometry:
    members = _each_row(TYPE.pack(1, POINT), xy)
    return from_wkb(HEADER.pack(1, MULTIPOINT, len(xy)) + b"".join(members))


def multipolygon(parts: Sequence[Sequence[Floats]]) -> QgsGeometry:
    """Each part is its shell and then its holes; a ring does not repeat its first vertex."""
    chunks = [HEADER.pack(1, MULTIPOLYGON, len(parts))]
    for rings in parts:
        chunks.append(HEADER.pack(1, POLYGON, len(rings)))
        for ring in rings:
            packed = ring.astype("<f8", copy=False).tobytes()
            chunks += [COUNT.pack(len(ring) + 1), packed, packed[:VERTEX]]
    return from_wkb(b"".join(chunks))


def rings_of(shape: QgsGeometry) -> list[list[Floats]]:
    """The parts of a polygon, as `multipolygon` takes them."""
    return [[vertices([ring])[:-1] for ring in part] for part in parts_of(shape)]


def paths_of(shape: QgsGeometry) -> list[bytes]:
    """Each of its lines and closed rings, as `vertices` takes them: `VERTEX` bytes a vertex."""
    return [path for part in parts_of(shape) for path in part]


def parts_of(shape: QgsGeometry) -> list[list[bytes]]:
    """The paths of each line or polygon in any geometry. Curves are straightened; Z and M go."""
    if shape.isEmpty():
        return []
    data = shape.asWkb().data()
    _, kind, count = HEADER.unpack_from(data)
    if kind not in (LINE, POLYGON, MULTILINE, MULTIPOLYGON):
        plain = QgsGeometry(shape.constGet().segmentize())
        plain.get().dropZValue()
        plain.get().dropMValue()
        if plain.wkbType() == QgsWkbTypes.Type.GeometryCollection:
            return [part for member in plain.asGeometryCollection() for part in parts_of(member)]
        return [] if plain.wkbType() == shape.wkbType() else parts_of(plain)
    at, count = (HEADER.size, count) if kind > POLYGON else (0, 1)
    parts = []
    for _ in range(count):
        _, kind, rings = HEADER.unpack_from(data, at)
        at, rings = (at + HEADER.size, rings) if kind == POLYGON else (at + TYPE.size, 1)
        paths = []
        for _ in range(rings):
            start = at + COUNT.size
            at = start + VERTEX * COUNT.unpack_from(data, at)[0]
            paths.append(data[start:at])
        parts.append(paths)
    return parts


def vertices(paths: Iterable[bytes]) -> Floats:
    """(vertices, 2), path after path. It is read-only."""
    return np.frombuffer(b"".join(paths), "<f8").reshape(-1, 2)


def _each_row(head: bytes, rows: Floats) -> list[bytes]:
    packed = np.empty(len(rows), [("head", f"V{len(head)}"), ("values", "<f8", rows.shape[1])])
    packed["head"], packed["values"] = head, rows
    return list(packed.view(f"V{packed.itemsize}").tolist())
