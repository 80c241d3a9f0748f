"""Outlines and lines as arrays of straight segments."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry

from ..core.surface import Bools, Check, Floats, Ints, expand_coincident, pair_keys, ranges
from ..shared import wkb
from ..shared.polling import polled
from .frame import Frame


class Segments(NamedTuple):
    a: Floats  # (segments, 2)
    b: Floats
    owner: Ints

    def take(self, rows: Ints | Bools | slice) -> Segments:
        return Segments(self.a[rows], self.b[rows], self.owner[rows])

    def joined(self, other: Segments) -> Segments:
        return Segments._make(map(np.concatenate, zip(self, other)))

    @property
    def lengths(self) -> Floats:
        return np.hypot(*(self.b - self.a).T)

    @property
    def middles(self) -> Floats:
        return (self.a + self.b) / 2

    def twins(self, check: Check) -> Ints:
        """(pairs, 2) the segments that have the same two ends."""
        ends = distinct(np.vstack((self.a, self.b)))[1].reshape(2, len(self.a))
        check()
        keys = pair_keys(ends.min(axis=0), ends.max(axis=0), ends.size)
        numbers = np.unique(keys, return_inverse=True)[1]
        check()
        return expand_coincident(np.zeros((0, 2), dtype=np.intp), numbers)

    def divided(self, counts: Ints) -> tuple[Segments, Ints]:
        """Each segment in so many equal parts, and the segment that each part is of."""
        of = np.repeat(np.arange(len(counts)), counts)
        (a, b, owner), whole = self.take(of), counts[of, None]
        done = ranges(0 * counts, counts)[:, None]
        # The sum is the same from either end, so twins get the very same vertices.
        a, b = (a * ((whole - at) / whole) + b * (at / whole) for at in (done, done + 1))
        return Segments(a, b, owner), of


def segments_of(
    shapes: Iterable[QgsGeometry], check: Check, frame: Frame | None = None
) -> Segments:
    """The sides of polygons or lines, flat in any `frame`. An owner is a position in `shapes`."""
    paths = [wkb.paths_of(shape) for shape in polled(shapes, check)]
    owners = np.repeat(np.arange(len(paths)), [len(own) for own in paths])
    sizes = np.array([len(path) // wkb.VERTEX for own in paths for path in own], dtype=np.intp)
    xy = wkb.vertices(path for own in paths for path in own)
    path = np.repeat(np.arange(len(sizes)), sizes)
    if frame is not None:
        first = xy[(np.cumsum(sizes) - sizes)[path]]
        xy = (xy + (frame.unwrap(first) - first)) * frame.scale  # a path moves as a whole
    finite = np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1])
    kept = (path[1:] == path[:-1]) & (xy[1:] != xy[:-1]).any(axis=1) & finite[1:] & finite[:-1]
    at = np.flatnonzero(kept)
    return Segments(xy[at], xy[at + 1], owners[path[at]])


def distinct(points: Floats) -> tuple[Ints, Ints]:
    """The first of the points at each position, and the number of each point's position."""
    return np.unique(points[:, 0] + 1j * points[:, 1], return_index=True, return_inverse=True)[1:]
