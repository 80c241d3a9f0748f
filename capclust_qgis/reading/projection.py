"""Whole arrays of coordinates from one CRS to another."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsUnitTypes,
)

from ..core.surface import Bools, Check, Floats, carry_on
from ..shared import wkb
from ..shared.polling import polled

CHUNK = 100_000  # points between two looks at the cancel button
FLOOR_PLAN, FLOOR_SIZE = "EPSG:3857", 10_000  # metres about its origin, which is open sea


def is_floor_plan(xy: Floats, crs: QgsCoordinateReferenceSystem) -> bool:
    """Then its metres count as drawn. On the ellipsoid, those to the north would be 0.7% less."""
    return crs.authid() == FLOOR_PLAN and bool((np.abs(xy) <= FLOOR_SIZE).all())


def on_the_globe(degrees: Floats) -> Bools:
    """The rows that are a longitude, which may run up to 360, and a latitude."""
    return (np.abs(degrees[:, 0]) <= 360) & (np.abs(degrees[:, 1]) <= 90)


def metres_in_a_unit(crs: QgsCoordinateReferenceSystem) -> float:
    metres = QgsUnitTypes.DistanceUnit.DistanceMeters
    return float(QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), metres))


def reproject(
    xy: Floats,
    source: QgsCoordinateReferenceSystem,
    target: QgsCoordinateReferenceSystem,
    context: QgsCoordinateTransformContext,
    check: Check = carry_on,
) -> Floats:
    """(n, 2) coordinates in `target`, not finite from the first point that has no place there.

    If either CRS is missing, they stay as they are.
    """
    if len(xy) == 0 or source == target or not (source.isValid() and target.isValid()):
        return xy
    transform = QgsCoordinateTransform(source, target, context)
    return in_chunks(lambda some: _moved(some, transform), xy, check)


def in_chunks(function: Callable[[Floats], Floats], rows: Floats, check: Check) -> Floats:
    """For a function of each row that takes seconds over millions of them."""
    starts = polled(range(0, max(1, len(rows)), CHUNK), check)
    return np.concatenate([function(rows[start : start + CHUNK]) for start in starts])


def _moved(xy: Floats, transform: QgsCoordinateTransform) -> Floats:
    """As the vertices of one line, the points cross to C++ and back in a single call."""
    line = wkb.line(xy)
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
    return wkb.vertices(wkb.paths_of(line))
