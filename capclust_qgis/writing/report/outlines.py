"""Polygons as SVG paths with a bounded number of vertices, however fine the polygons are."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry

from ...core.surface import Floats, Ints
from ...geometry.frame import Frame
from ...geometry.overlay import rings_of
from ...shared.cancellable import Check

VERTICES = 80_000


class Rings(NamedTuple):
    points: Floats  # (vertices, 2) in the frame's flat plane
    ring: Ints  # (vertices,) rising
    owner: Ints  # (rings,) the position of its polygon


def flat_rings(shapes: Iterable[QgsGeometry], frame: Frame, check: Check) -> Rings:
    """`shapes` are flat MultiPolygons, or empty."""
    rings, owners = [], []
    for at, shape in enumerate(shapes):
        check()
        own = [ring for part in rings_of(frame.laid_out(shape)) for ring in part]
        rings += own
        owners += [at] * len(own)
    ring = np.repeat(np.arange(len(rings)), [len(each) for each in rings])
    points = np.vstack([np.zeros((0, 2)), *rings]) * frame.scale
    return Rings(points, ring, np.array(owners, dtype=np.intp))


def paths(rings: Rings, points: Ints, pixel: int, check: Check) -> dict[int, str]:
    """For each polygon that is large enough to see. `points` are the rings' on the page.

    A vertex is kept where its ring enters another square of a grid, so the two sides of a border
    stay together. The grid starts at a `pixel` and grows until few enough are left.
    """
    ring, side = rings.ring, pixel
    while len(ring) and (side == pixel or len(ring) > VERTICES):
        check()
        squares = points // side
        enters = np.append(True, (squares[1:] != squares[:-1]).any(axis=1) | (np.diff(ring) > 0))
        kept = enters & (np.bincount(ring[enters]) >= 3)[ring]
        points, ring, side = points[kept], ring[kept], max(side + 1, side * 4 // 3)
    found: dict[int, list[str]] = {}
    starts = np.flatnonzero(np.diff(ring, prepend=-1))
    steps = list(map(str, np.diff(points, axis=0).ravel().tolist()))
    for start, end in zip(starts.tolist(), [*starts[1:].tolist(), len(ring)]):
        way = " ".join(steps[2 * start : 2 * end - 2]).replace(" -", "-")
        path = "M{} {}l{}z".format(*points[start], way)
        found.setdefault(int(rings.owner[ring[start]]), []).append(path)
    return {owner: "".join(own) for owner, own in found.items()}
