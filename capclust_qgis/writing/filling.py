"""Territories that fill an area: the ground nearest to each cluster's points, lines or outlines."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import QgsGeometry

from ..core.surface import Floats, Ints, members
from . import coverage, voronoi
from .frame import Frame
from .geometry import Prepared, area_of, multipoint, multipolygon, polygons_in, rings_of, union
from .plan import Check

Claim = tuple[int, QgsGeometry]  # a label and some ground


def laid_out(shape: QgsGeometry, frame: Frame) -> QgsGeometry:
    """A flat MultiPolygon with each of its parts unwrapped."""
    corner = corners_of(shape)[:1]
    if shape.isEmpty() or (frame.unwrap(corner) == corner).all():
        return shape
    parts = []
    for rings in rings_of(shape):
        first = rings[0][:1]
        parts.append([ring + (frame.unwrap(first) - first) for ring in rings])
    whole = multipolygon(parts)
    # Parts that the 180th meridian kept apart now touch.
    return whole if whole.isGeosValid() else union(area_of(multipolygon([each])) for each in parts)


def scaled(shape: QgsGeometry, scale: Floats) -> QgsGeometry:
    return multipolygon([[ring * scale for ring in rings] for rings in rings_of(shape)])


def corners_of(shape: QgsGeometry) -> Floats:
    """(2, 2) the lowest and the highest corner of its box."""
    box = shape.boundingBox()
    return np.array([[box.xMinimum(), box.yMinimum()], [box.xMaximum(), box.yMaximum()]])


def filled(
    area: QgsGeometry,
    frame: Frame,
    sites: tuple[Floats, Ints],
    clients: tuple[Floats, Ints],
    held: Sequence[Claim],
    count: int,
    check: Check,
) -> list[QgsGeometry]:
    """A polygon for each of `count` labels. They have the ground in `held` whoever is nearer.

    `sites` and `clients` are flat points with their labels. `area` is unwrapped, and the rest is
    in the layer's CRS.
    """
    points, labels = sites
    mesh = voronoi.triangulate(points, np.zeros(len(points)), corners_of(area) * frame.scale, check)
    mesh = mesh._replace(corners=mesh.corners / frame.scale)
    traced = voronoi.trace(mesh, labels, count, check)
    regions = coverage.untangled([multipolygon(parts) for parts in traced], check)
    prepared = [None if region.isEmpty() else Prepared(region) for region in regions]
    claims: list[Claim] = []
    shapes: list[list[QgsGeometry]] = [[] for _ in range(count)]
    for label, shape in held:
        check()
        own, parts = prepared[label], _parts(laid_out(shape, frame))
        shapes[label] += parts
        claims += [(label, part) for part in parts if not (own and own.contains(part))]
    faces = coverage.overlay([*claims, *enumerate(regions)], check, area)
    polygons = [faces[label] for label in range(count)]
    homes = [clients[0][own] / frame.scale for own in members(clients[1], count)]
    _hand_over_scraps(polygons, homes, shapes, check)
    return [frame.wrap(polygon) for polygon in polygons]


def _parts(shape: QgsGeometry) -> list[QgsGeometry]:
    return [] if shape.isEmpty() else list(shape.asGeometryCollection())


def _overlaps(part: QgsGeometry, shapes: list[QgsGeometry]) -> bool:
    near = filter(Prepared(part).intersects, shapes)
    return any(part.intersection(shape).area() > 1e-6 * part.area() for shape in near)


def _hand_over_scraps(
    polygons: list[QgsGeometry],
    homes: Sequence[Floats],
    held: list[list[QgsGeometry]],
    check: Check,
) -> None:
    """A part with none of its clients, as across a bay, joins the territory it borders most."""
    scraps = []
    for label, polygon in enumerate(polygons):
        parts = _parts(polygon)
        if len(parts) < 2:
            continue
        points = homes[label]
        kept: list[QgsGeometry] = []
        for turn, part in enumerate(sorted(parts, key=lambda part: part.area()), 1):
            check()
            low, high = corners_of(part)
            near = points[((points >= low) & (points <= high)).all(axis=1)]
            if (
                (len(near) and part.intersects(multipoint(near)))
                or _overlaps(part, held[label])
                or (turn == len(parts) and not kept)
            ):
                kept.append(part)
            else:
                scraps.append((label, part))
        polygons[label] = union(kept)
    while scraps:  # one may border only on other scraps
        index, waiting = coverage.index_of(polygons), []
        for label, part in scraps:
            check()
            near = sorted(index.intersects(part.boundingBox()))
            lengths = [part.intersection(polygons[other]).length() for other in near]
            if max(lengths, default=0) > 0:
                heir = near[int(np.argmax(lengths))]
                polygons[heir] = union([polygons[heir], part])
            else:
                waiting.append((label, part))
        if len(waiting) == len(scraps):
            break
        scraps = waiting
    for label in sorted({label for label, _ in scraps}):  # islands with no client
        islands = [polygons_in(part) for own, part in scraps if own == label]
        polygons[label] = union([polygons[label], *islands])
