"""The work area that territories fill."""

from __future__ import annotations

import math

from qgis.core import (
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsGeometry,
    QgsProcessingFeatureSource,
)

from ..core.surface import InputError
from ..shared.text import tr
from .features import Messages, features_of
from .points import Points

STEPS = 256  # a side that spans the whole boundary is bent in so many on its way to another CRS


def read_boundary(
    source: QgsProcessingFeatureSource,
    clients: Points,
    context: QgsCoordinateTransformContext,
    log: Messages,
) -> list[QgsGeometry]:
    """Its features' geometries, in the clients' CRS."""
    shapes = [feature.geometry() for feature in features_of(source, [], True, log.check)]
    shapes = [shape for shape in shapes if not shape.isEmpty()]
    own, title = source.sourceCrs(), f'"{source.sourceName()}"'
    if own == clients.crs or not (own.isValid() and clients.crs.isValid() and shapes):
        return shapes
    # One step for all, so that features get the same vertices on a border that they share.
    step = max(max(box.width(), box.height()) for box in (s.boundingBox() for s in shapes)) / STEPS
    transform = QgsCoordinateTransform(own, clients.crs, context)
    dissolved = QgsGeometry.unaryUnion([shape.makeValid() for shape in shapes])
    if not dissolved.area() > 0:
        return []
    bent = dissolved.densifyByDistance(step)
    try:
        bent.transform(transform)
        placed = 0 < bent.constGet().area() < math.inf
    except QgsCsException:
        placed = False
    box = dissolved.boundingBox()
    if not placed or (own.isGeographic() and max(box.yMaximum(), -box.yMinimum()) > 90 + 1e-6):
        message = tr(
            "The boundary {0} has no place in {1}, the clients' CRS. Its own CRS is probably "
            'wrong. Set the right one with "Assign projection".'
        )
        raise InputError(message.format(title, clients.crs.userFriendlyIdentifier()))
    return [bent]
