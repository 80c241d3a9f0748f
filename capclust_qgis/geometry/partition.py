"""Makes polygons keep the territories' promise: no overlap, and each holds its own clients."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsGeometry, QgsRectangle

from ..core.surface import Floats, Ints, members
from ..shared.cancellable import Check, awaited, started
from .overlay import Prepared, area_of, index_of, multipoint, polygons_in, rings_of, union

POINTS_A_TEST = 5_000
PATCHES_A_PASS = 32


def separate(polygons: list[QgsGeometry], check: Check) -> int:
    """Gives shared ground to the smaller polygon, in place. Returns how many lost some."""
    index = index_of(polygons)
    rank = np.argsort(np.argsort([polygon.area() for polygon in polygons], kind="stable"))
    whole, losers = list(polygons), 0
    for label, polygon in enumerate(whole):
        if polygon.isEmpty():
            continue
        prepared, rivals = Prepared(polygon), []
        for other in sorted(index.intersects(polygon.boundingBox())):
            check()
            rival = whole[other]
            if (
                rank[other] < rank[label]
                and prepared.intersects(rival)
                and not polygon.touches(rival)
            ):
                rivals.append(rival)
        if rivals:
            polygons[label] = polygons_in(polygon.difference(union(rivals)))
            losers += polygons[label].area() < polygon.area() * (1 - 1e-6)
    return losers


def untangled(polygons: list[QgsGeometry], check: Check) -> list[QgsGeometry]:
    """Polygons traced from shared corners, made valid where rounding has crossed their sides."""
    valid, crossed = [], []
    for polygon in polygons:
        check()
        valid.append(area_of(polygon))
        # A ring that only touches itself, as on a grid, is mended with no new vertex.
        if valid[-1].asWkb() != polygon.asWkb() and _vertices(valid[-1]) - _vertices(polygon):
            crossed.append(polygon.boundingBox())
    if crossed:
        index = index_of(valid)
        near = sorted({label for box in crossed for label in index.intersects(box)})
        for label, polygon in overlay([(label, valid[label]) for label in near], check).items():
            valid[label] = polygon
    return valid


def strays(polygons: list[QgsGeometry], points: Floats, labels: Ints, check: Check) -> Ints:
    """The points that are not strictly inside their label's polygon."""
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
                pending += [some[: len(some) // 2], some[len(some) // 2 :]]
    return np.array(sorted(found), dtype=np.intp)


def patch(
    polygons: list[QgsGeometry], points: Floats, labels: Ints, radii: Floats, check: Check
) -> None:
    """Gives the square around each point to its label, in place. The squares must be apart."""
    index = index_of(polygons)
    order = np.argsort(labels, kind="stable")
    for at in range(0, len(order), PATCHES_A_PASS):
        some = order[at : at + PATCHES_A_PASS]
        boxes = np.hstack([points[some] - radii[some, None], points[some] + radii[some, None]])
        squares = [
            (label, QgsGeometry.fromRect(QgsRectangle(*box)))
            for label, box in zip(labels[some].tolist(), boxes.tolist())
        ]
        near = {label for label, _ in squares}
        for _, square in squares:
            near.update(index.intersects(square.boundingBox()))
        claims = squares + [(label, polygons[label]) for label in sorted(near)]
        for label, polygon in overlay(claims, check).items():
            polygons[label] = polygon


def overlay(
    claims: list[tuple[int, QgsGeometry]], check: Check, area: QgsGeometry | None = None
) -> dict[int, QgsGeometry]:
    """Each label's ground in the `area`, where the first claim wins.

    One noding keeps shared borders exact.
    """
    faces: dict[int, list[QgsGeometry]] = {label: [] for label, _ in claims}
    claims = [claim for claim in claims if not claim[1].isEmpty()]
    shapes = [shape for _, shape in claims] + ([] if area is None else [area])
    lines = [QgsGeometry(shape.constGet().boundary()) for shape in shapes]
    noding = started(lambda: QgsGeometry.polygonize([QgsGeometry.unaryUnion(lines)]))
    ground = None if area is None else Prepared(area)
    index = index_of([shape for _, shape in claims])
    prepared = [Prepared(shape) for _, shape in claims]
    for face in awaited(noding, check).asGeometryCollection():
        check()
        inside = face.pointOnSurface()
        if ground and not ground.intersects(inside):
            continue
        for claim in sorted(index.intersects(inside.boundingBox())):
            if prepared[claim].intersects(inside):
                faces[claims[claim][0]].append(face)
                break
    return {label: union(own) for label, own in faces.items()}


def _vertices(polygon: QgsGeometry) -> set[tuple[float, float]]:
    return {(x, y) for part in rings_of(polygon) for ring in part for x, y in ring.tolist()}
