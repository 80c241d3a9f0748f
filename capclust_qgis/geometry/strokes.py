"""Outlines and lines as straight strokes."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ..core.surface import Bools, Floats, Ints, pair_keys, ranges
from ..shared.cancellable import Check
from ..shared.wkb import HEADER, LINE, MULTILINE, MULTIPOLYGON, POLYGON
from .frame import Frame

SIZE = struct.Struct("<I")
SHAPES_A_CHECK = 1024


class Strokes(NamedTuple):
    a: Floats  # (strokes, 2)
    b: Floats
    owner: Ints

    def take(self, rows: Ints | Bools | slice) -> Strokes:
        return Strokes(self.a[rows], self.b[rows], self.owner[rows])

    def joined(self, other: Strokes) -> Strokes:
        return Strokes._make(map(np.concatenate, zip(self, other)))

    @property
    def lengths(self) -> Floats:
        return np.hypot(*(self.b - self.a).T)

    def keys(self) -> Ints:
        """A number for each, shared by those that have the same two ends."""
        ends = positions(np.vstack((self.a, self.b))).reshape(2, len(self.a))
        return pair_keys(ends.min(axis=0), ends.max(axis=0), ends.size)

    def divided(self, counts: Ints) -> tuple[Strokes, Ints]:
        """Each stroke in so many equal parts, and the stroke that each part is of."""
        of = np.repeat(np.arange(len(counts)), counts)
        a, step = self.a[of], (self.b - self.a)[of] / counts[of, None]
        done = ranges(0 * counts, counts)[:, None]
        return Strokes(a + done * step, a + (done + 1) * step, self.owner[of]), of


def strokes_of(shapes: Sequence[QgsGeometry], check: Check, frame: Frame | None = None) -> Strokes:
    """The sides of polygons or lines, flat in any `frame`. An owner is a position in `shapes`."""
    paths: list[bytes] = []
    counts = []
    for position, shape in enumerate(shapes):
        if not position % SHAPES_A_CHECK:
            check()
        before = len(paths)
        _add_paths(shape, paths)
        counts.append(len(paths) - before)
    sizes = np.array([len(path) // 16 for path in paths], dtype=np.intp)
    xy = np.frombuffer(b"".join(paths), "<f8").reshape(-1, 2)
    path = np.repeat(np.arange(len(sizes)), sizes)
    if frame is not None:
        first = xy[(np.cumsum(sizes) - sizes)[path]]
        xy = (xy + (frame.unwrap(first) - first)) * frame.scale  # a path moves as a whole
    finite = np.isfinite(xy).all(axis=1)
    kept = (path[1:] == path[:-1]) & (xy[1:] != xy[:-1]).any(axis=1) & finite[1:] & finite[:-1]
    at = np.flatnonzero(kept)
    return Strokes(xy[at], xy[at + 1], np.repeat(np.arange(len(counts)), counts)[path[at]])


def _add_paths(shape: QgsGeometry, paths: list[bytes]) -> None:
    """Adds the coordinates of each of its rings or lines."""
    if shape.isEmpty():
        return
    data = shape.asWkb().data()
    _, kind, parts = HEADER.unpack_from(data)
    if kind not in (LINE, POLYGON, MULTILINE, MULTIPOLYGON):
        plain = QgsGeometry(shape.constGet().segmentize())
        plain.get().dropZValue()
        plain.get().dropMValue()
        if QgsWkbTypes.flatType(plain.wkbType()) == QgsWkbTypes.Type.GeometryCollection:
            for part in plain.asGeometryCollection():
                _add_paths(part, paths)
        elif plain.wkbType() != shape.wkbType():
            _add_paths(plain, paths)
        return
    at, parts = (HEADER.size, parts) if kind > POLYGON else (0, 1)
    for _ in range(parts):
        _, kind, rings = HEADER.unpack_from(data, at)
        at, rings = (at + HEADER.size, rings) if kind == POLYGON else (at + 5, 1)
        for _ in range(rings):
            start = at + SIZE.size
            at = start + 16 * SIZE.unpack_from(data, at)[0]
            paths.append(data[start:at])


def positions(points: Floats) -> Ints:
    """A number for each of the points, from 0, shared by those that coincide."""
    x, y = np.ascontiguousarray(points.T + 0.0).view(np.uint64)  # -0.0 + 0.0 is 0.0
    # One sort of a hash is several times as fast as a sort by two columns.
    mixed = (x ^ (x >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    order = np.argsort((mixed ^ (mixed >> np.uint64(32))) + y)
    x, y = x[order], y[order]
    numbers = np.zeros(len(points), dtype=np.intp)
    numbers[order[1:]] = np.cumsum((x[1:] != x[:-1]) | (y[1:] != y[:-1]))
    return numbers
