"""How round territories are on the ground: Polsby and Popper's 4π area / perimeter²."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from qgis.core import QgsCoordinateTransformContext, QgsCsException, QgsDistanceArea, QgsGeometry

from ..core.surface import Check
from ..geometry.frame import Frame
from ..geometry.overlay import parts_of
from ..shared.polling import polled
from .plan import Plan, Strays

THIN = 0.15  # that of a strip 19 times as long as it is wide
DETAIL = 0.02  # of the side of a square of its area: finer bends, as of a coast, make none thin


def with_shapes(plan: Plan, polygons: list[QgsGeometry], check: Check) -> Plan:
    """With each territory's roundness, the thin ones, and any stray pieces not yet known."""
    frame, measure = Frame(plan.crs, plan.clients[plan.labels >= 0]), QgsDistanceArea()
    if plan.crs.ellipsoidAcronym():
        measure.setSourceCrs(plan.crs, QgsCoordinateTransformContext())
        measure.setEllipsoid(plan.crs.ellipsoidAcronym())
    shapes = [frame.laid_out(each) for each in polled(polygons, check)]
    roundness = np.array([_roundness(shape, measure) for shape in polled(shapes, check)])
    thin = (roundness < THIN) & (plan.territorial or plan.contiguous)
    for at in polled(np.flatnonzero(thin).tolist(), check):
        largest = max(parts_of(shapes[at]), key=QgsGeometry.area)
        outline = largest.removeInteriorRings().simplify(DETAIL * math.sqrt(largest.area()))
        thin[at] = _roundness(outline, measure) < THIN
    plan = replace(plan, roundness=roundness, thin=np.flatnonzero(thin).tolist())
    if plan.strays or plan.pieces is None or not plan.pieces_matter:
        return plan
    found = [
        (at, *part.pointOnSurface().asPoint())
        for at in polled(np.flatnonzero(plan.pieces > 1).tolist(), check)
        for part in sorted(parts_of(polygons[at]), key=QgsGeometry.area)[:-1]
    ]
    table = np.reshape(found, (-1, 3))
    return replace(plan, strays=Strays(table[:, 0].astype(int), table[:, 1:]) if found else None)


def _roundness(shape: QgsGeometry, measure: QgsDistanceArea) -> float:
    """NaN for a territory with no ground, or with some that is off the globe."""
    try:
        area, perimeter = measure.measureArea(shape), measure.measurePerimeter(shape)
    except QgsCsException:
        return math.nan
    return min(4 * math.pi * area / perimeter**2, 1.0) if area > 0 < perimeter else math.nan
