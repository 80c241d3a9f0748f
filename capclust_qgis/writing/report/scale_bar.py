"""The scale bar of the report's map, measured on the ellipsoid whatever the projection."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsDistanceArea,
    QgsPointXY,
    QgsUnitTypes,
)

from ...core.surface import Floats
from ...shared.text import tr
from ..colors import INK
from ..figures import length
from .plot import round_step
from .svg import stroke, text

SHORTEST = 70  # pixels
EVEN = 0.05  # a scale that varies less than this over the map holds for all of it


def scale_bar(
    crs: QgsCoordinateReferenceSystem, to_layer: Callable[[Floats], Floats], box: Floats, y: float
) -> tuple[str, str]:
    """The bar at height `y`, and any caveat. `box` has two corners of what is drawn, in pixels."""
    measure = _measure(crs)

    def in_a_pixel(spot: Floats, way: tuple[int, int]) -> float:
        return measure(*to_layer(spot + np.outer((-0.5, 0.5), way)))

    step = in_a_pixel(box.mean(axis=0), (1, 0))
    if not 0 < step < np.inf or not np.ptp(box, axis=0).any():
        return "", ""
    size = round_step(SHORTEST * step)
    name = length(size, "m") if crs.isValid() else tr("{0} map units").format(length(size, ""))
    bar = stroke(f"M1 {y - 5:.0f}v5h{size / step:.2f}v-5", INK, 1.5, 'class="scale"')
    others = np.array([in_a_pixel(corner, way) for corner in box for way in ((1, 0), (0, 1))])
    caveat = tr("The scale varies: the bar holds from left to right, in the middle of the map.")
    even = (np.abs(others / step - 1) <= EVEN).all()
    return bar + text(size / step + 8, y + 1, name, "start", INK), "" if even else caveat


def _measure(crs: QgsCoordinateReferenceSystem) -> Callable[[Floats, Floats], float]:
    """Metres between two points, or the layer's units if it has no CRS; NaN off the globe."""
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(crs, QgsCoordinateTransformContext())
    if crs.ellipsoidAcronym():
        ruler.setEllipsoid(crs.ellipsoidAcronym())
    metres = QgsUnitTypes.DistanceUnit.DistanceMeters

    def measure(a: Floats, b: Floats) -> float:
        try:
            found = ruler.measureLine(QgsPointXY(*a), QgsPointXY(*b))
        except QgsCsException:
            return np.nan
        return float(ruler.convertLengthMeasurement(found, metres) if crs.isValid() else found)

    return measure
