"""A mesh's regions as valid polygons, and the outline at which they end."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsGeometry

from ..core.surface import Floats, Ints
from ..shared.cancellable import Check
from . import partition, voronoi
from .frame import Frame
from .overlay import Prepared, multipolygon, polygons_in

MARGIN = 0.03  # of the extent: how far the territories reach past the outermost clients


def regions_of(
    mesh: voronoi.Mesh, labels: Ints, count: int, check: Check, scale: Floats | float = 1.0
) -> list[QgsGeometry]:
    """One for each of `count` labels, in the mesh's coordinates over `scale`."""
    traced = voronoi.trace(mesh._replace(corners=mesh.corners / scale), labels, count, check)
    return partition.untangled([multipolygon(parts) for parts in traced], check)


def clipped(regions: list[QgsGeometry], ground: QgsGeometry, check: Check) -> list[QgsGeometry]:
    prepared, polygons = Prepared(ground), []
    for polygon in regions:
        check()
        if not polygon.isEmpty() and not prepared.contains(polygon):
            polygon = polygons_in(polygon.intersection(ground))
        polygons.append(polygon)
    return polygons


def outline_round(points: Floats, frame: Frame) -> Floats:
    """The ring at which the territories of these flat points end."""
    return convex_outline(points, 1e-4 if frame.degrees else 10.0)


def convex_outline(points: Floats, lone_margin: float) -> Floats:
    """A convex ring round the points, with a margin and rounded corners."""
    margin = MARGIN * float(np.ptp(points, axis=0).max()) or lone_margin
    angles = np.arange(64) * (2 * np.pi / 64)
    cos, sin = np.cos(angles), np.sin(angles)
    x, y = np.ascontiguousarray((points - points[0]).T)
    reach = np.array([(x * c + y * s).max() for c, s in zip(cos, sin)]) + margin
    along = (np.roll(reach, -1) - reach * cos[1]) / sin[1]  # where each tangent meets the next
    return points[0] + np.column_stack([reach * cos - along * sin, reach * sin + along * cos])
