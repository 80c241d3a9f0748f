"""Closes the slivers that are left inside territories when badly drawn polygons are dissolved."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from qgis.core import Qgis, QgsGeometry

from ..core.surface import Floats
from ..shared.cancellable import Check, awaited, started
from .overlay import Prepared, area_of, index_of, polygons_in, union

MITRE = 5  # corners sharper than this are cut off as they grow


def sealed(polygons: list[QgsGeometry], widths: Floats, check: Check) -> list[QgsGeometry]:
    """Each with its cracks of up to twice its width filled. It gains no ground near another."""
    if not widths.any():
        return polygons

    def patiently(work: Callable[..., QgsGeometry], *given: object) -> QgsGeometry:
        check()
        return awaited(started(lambda: work(*given)), check)

    reach = np.maximum(widths, widths[widths > 0].min()).tolist()
    grown = [patiently(_grown, *each) for each in zip(polygons, reach)]
    index, done = index_of(grown), list(polygons)
    for label in np.flatnonzero(widths).tolist():
        near = sorted(set(index.intersects(grown[label].boundingBox())) - {label})
        others = [grown[other] for other in near]
        done[label] = patiently(_closed, polygons[label], grown[label], reach[label], others)
    return done


def _grown(shape: QgsGeometry, width: float) -> QgsGeometry:
    return area_of(shape.buffer(width, 1, Qgis.EndCapStyle.Flat, Qgis.JoinStyle.Miter, MITRE))


def _closed(
    own: QgsGeometry, grown: QgsGeometry, width: float, others: list[QgsGeometry]
) -> QgsGeometry:
    # Shrunk a little past its own outline, the filler crosses that only at the cracks.
    filler = _grown(grown, -1.01 * width)
    for other in others:
        filler = polygons_in(filler.difference(other))
    ground = Prepared(own)
    return union([own, *filter(ground.intersects, filler.asGeometryCollection())])
