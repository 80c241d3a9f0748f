"""Makes polygons a clean coverage: no overlaps, no slivers, and each round its own clients."""

from __future__ import annotations

import numpy as np
from qgis.core import Qgis, QgsGeometry
from scipy.spatial import cKDTree

from ..core.surface import Check, Floats, Ints, members
from ..shared.polling import in_background, polled
from ..shared.wkb import multipoint
from .generators import Positions
from .overlay import (
    Prepared,
    area_of,
    boundary_of,
    faces_of,
    index_of,
    polygons_in,
    rectangle,
    union,
)

Claim = tuple[int, QgsGeometry]  # a label and some ground
POINTS_A_TEST = 5_000
MITRE = 5  # a buffer cuts off corners that are sharper than this


def overlay(
    claims: list[Claim], check: Check, area: QgsGeometry | None = None
) -> dict[int, QgsGeometry]:
    """Each label's ground in any `area`, where the first claim wins."""
    won: dict[int, list[QgsGeometry]] = {label: [] for label, _ in claims}
    claims = [claim for claim in claims if not claim[1].isEmpty()]
    shapes = [shape for _, shape in claims]
    index, prepared = index_of(shapes), list(map(Prepared, shapes))
    for face, inside in polled(faces_of(list(map(boundary_of, shapes)), area, check), check):
        for claim in sorted(index.intersects(inside.boundingBox())):
            if prepared[claim].intersects(inside):
                won[claims[claim][0]].append(face)
                break
    return {label: union(faces) for label, faces in polled(won.items(), check)}


def remove_overlaps(polygons: list[QgsGeometry], check: Check) -> int:
    """Gives shared ground to the smaller polygon, in place. Returns how many lost some."""
    index, whole, losers = index_of(polygons), list(polygons), 0
    ranks = [(polygon.area(), label) for label, polygon in enumerate(whole)]
    for label, polygon in enumerate(whole):
        if polygon.isEmpty():
            continue
        near = sorted(index.intersects(polygon.boundingBox()))
        smaller = polled((whole[other] for other in near if ranks[other] < ranks[label]), check)
        meeting = filter(Prepared(polygon).intersects, smaller)
        if rivals := [other for other in meeting if not polygon.touches(other)]:
            polygons[label] = polygons_in(polygon.difference(union(rivals)))
            losers += polygons[label].area() < polygon.area() * (1 - 1e-6)
    return losers


def close_slivers(polygons: list[QgsGeometry], widths: Floats, check: Check) -> None:
    """Fills each one's gaps of up to twice its width, in place. It gains no ground near another.

    This is a morphological closing: a buffer outwards, and then one inwards.
    """
    if not widths.any():
        return
    reach = np.maximum(widths, widths[widths > 0].min()).tolist()
    grown = [in_background(check, _buffer, *each) for each in zip(polygons, reach)]
    index = index_of(grown)

    def closed(label: int) -> QgsGeometry:
        # Shrunk a little past its own outline, the filler crosses that only at the gaps.
        filler, own = _buffer(grown[label], -1.01 * reach[label]), polygons[label]
        for other in sorted(set(index.intersects(grown[label].boundingBox())) - {label}):
            filler = polygons_in(filler.difference(grown[other]))
        return union([own, *filter(Prepared(own).intersects, filler.asGeometryCollection())])

    for label in np.flatnonzero(widths).tolist():
        polygons[label] = in_background(check, closed, label)


def _buffer(shape: QgsGeometry, width: float) -> QgsGeometry:
    return area_of(shape.buffer(width, 1, Qgis.EndCapStyle.Flat, Qgis.JoinStyle.Miter, MITRE))


def hold_clients(
    polygons: list[QgsGeometry], clients: Positions, radius: float, reach: float, check: Check
) -> bool:
    """Gives a square of ground to each client that is on or past its polygon's border, in place.

    False, with nothing changed, if one is out of `reach`.
    """
    alone = clients.take(clients.rivals == 1)
    points, labels, *_ = alone.take(_not_inside(polygons, alone.points, alone.labels, check))
    if len(points) == 0:
        return True
    if np.isfinite(reach) and any(
        polygons[label].distance(multipoint(point[None])) > reach
        for point, label in polled(zip(points, labels.tolist()), check)
    ):
        return False
    tree = cKDTree(clients.points[clients.rank == 0], balanced_tree=False)
    radii = np.minimum(radius, 0.3 * tree.query(points, 2, p=np.inf)[0][:, 1:])  # none overlap
    # Clients that only rounding error keeps apart count as coincident.
    room = radii[:, 0] > 16 * np.spacing(np.abs(clients.points).max())
    squares = [
        rectangle(*box) for box in np.hstack([points - radii, points + radii])[room].tolist()
    ]
    index, owners = index_of(polygons), labels[room].tolist()
    near = set(owners).union(*(index.intersects(square.boundingBox()) for square in squares))
    claims = [*zip(owners, squares), *((label, polygons[label]) for label in sorted(near))]
    for label, polygon in overlay(claims, check).items():
        polygons[label] = polygon
    return True


def _not_inside(polygons: list[QgsGeometry], points: Floats, labels: Ints, check: Check) -> Ints:
    """The points that are not strictly inside their label's polygon, found by group testing."""
    # `contains` lets a point lie on the border, but then one of these two lies outside.
    nudge = np.spacing(np.abs(points).max(initial=1.0)) * np.array([3, 7])
    before, after = points - nudge, points + nudge
    found: list[int] = []
    for polygon, own in zip(polygons, members(labels, len(polygons))):
        if polygon.isEmpty():
            found += own.tolist()
            continue
        prepared = Prepared(polygon)
        pending = [own[at : at + POINTS_A_TEST] for at in range(0, len(own), POINTS_A_TEST)]
        while pending:
            check()
            some = pending.pop()
            if prepared.contains(multipoint(np.vstack([before[some], after[some]]))):
                continue
            if len(some) == 1:
                found.append(int(some[0]))
            else:
                pending += np.array_split(some, 2)
    return np.array(sorted(found), dtype=np.intp)
