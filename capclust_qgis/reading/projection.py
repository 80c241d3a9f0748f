"""Whole arrays of coordinates from one CRS to another."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsLineString,
    QgsUnitTypes,
)

from ..core.surface import Floats

WKB_HEADER = 9  # bytes before a line's first vertex


def metres_in_a_unit(crs: QgsCoordinateReferenceSystem) -> float:
    metres = QgsUnitTypes.DistanceUnit.DistanceMeters
    return float(QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), metres))


def reproject(
    xy: Floats,
    source: QgsCoordinateReferenceSystem,
    target: QgsCoordinateReferenceSystem,
    context: QgsCoordinateTransformContext,
) -> Floats:
    """(n, 2) coordinates in `target`, not finite from the first point that has no place there.

    If either CRS is missing, they stay as they are.
    """
    if len(xy) == 0 or source == target or not (source.isValid() and target.isValid()):
        return xy
    return _moved(xy, QgsCoordinateTransform(source, target, context))


def _moved(xy: Floats, transform: QgsCoordinateTransform) -> Floats:
    """As the vertices of one line, the points cross to C++ and back in a single call."""
    line = QgsLineString(xy[:, 0].tolist(), xy[:, 1].tolist())
    try:
        line.transform(transform)
    except QgsCsException:
        # One failure spoils the call. Halving finds it; what follows it is not needed.
        half = len(xy) // 2
        moved = np.full(xy.shape, np.nan)
        if half:
            moved[:half] = _moved(xy[:half], transform)
            if np.isfinite(moved[:half]).all():
                moved[half:] = _moved(xy[half:], transform)
        return moved
    return np.frombuffer(bytes(line.asWkb()), float, offset=WKB_HEADER).reshape(-1, 2).copy()
