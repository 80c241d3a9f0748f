"""The convex regions of a power diagram, brought from the solver's plane to the layer's CRS."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from qgis.core import QgsGeometry

from ..core.surface import Floats, members, ranges
from ..shared.cancellable import Check
from . import voronoi
from .frame import Frame
from .overlay import multipolygon, rings_of
from .regions import clipped, convex_outline, regions_of


def power_regions(
    clients: Floats,
    centers: Floats,
    prices: Floats,
    to_layer: Callable[[Floats], Floats],
    frame: Frame,
    tolerance: float,
    check: Check,
) -> list[QgsGeometry] | None:
    """The regions in the layer's CRS, or None if they do not survive the way there.

    The `clients` only set the outline.
    """
    if not (np.isfinite(prices).all() and np.isfinite(centers).all()):
        return None
    count = len(centers)
    outline = convex_outline(clients[np.isfinite(clients).all(axis=1)], 1.0)
    mesh = voronoi.triangulate(centers, prices, outline, check)
    regions = regions_of(mesh, np.arange(count), count, check)
    cells = [rings_of(region) for region in clipped(regions, multipolygon([[outline]]), check)]
    labels = [label for label, parts in enumerate(cells) for _ in parts]
    shells = [part[0] for parts in cells for part in parts]
    rings = _projected(shells, lambda points: frame.unwrap(to_layer(points)), tolerance)
    if rings is None:
        return None
    polygons = []
    for own in members(np.array(labels), count):
        check()
        polygon = multipolygon([[rings[at]] for at in own.tolist()])
        if len(own) and not polygon.isGeosValid():
            return None
        polygons.append(frame.wrap(polygon) if len(own) else QgsGeometry())
    return polygons


def _projected(
    rings: list[Floats], project: Callable[[Floats], Floats], tolerance: float
) -> list[Floats] | None:
    """The rings projected, with vertices added where a side bends by more than `tolerance`."""
    sizes = np.array([len(ring) for ring in rings])
    ends = np.cumsum(sizes)
    following = np.arange(1, ends[-1] + 1)
    following[ends - 1] = ends - sizes
    a = np.vstack(rings)
    b, corners = a[following], project(a)
    bends = np.hypot(*(project((a + b) / 2) - (corners + corners[following]) / 2).T)
    steps = np.maximum(1, np.ceil(np.sqrt(bends / tolerance)))
    if not (steps < 1000).all():  # the side passes a pole, or leaves the CRS's domain
        return None
    steps = steps.astype(np.intp)
    side = np.repeat(np.arange(len(a)), steps)
    done, whole = ranges(np.zeros_like(steps), steps)[:, None], steps[side, None]
    # The sum is the same from either end, so two regions get the very same border.
    points = a[side] * ((whole - done) / whole) + b[side] * (done / whole)
    return np.split(project(points), np.cumsum(steps)[ends[:-1] - 1])
