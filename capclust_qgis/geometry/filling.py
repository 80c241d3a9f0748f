"""Territories that fill an area: the ground nearest to each cluster's points, lines or outlines."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import QgsGeometry

from ..core.surface import Bools, Floats, Ints, least_in_group, members, pair_keys, totals
from ..shared.cancellable import Check
from . import partition, voronoi
from .frame import Frame
from .overlay import Prepared, corners_of, multipoint, union
from .regions import regions_of
from .strokes import strokes_of

Claim = tuple[int, QgsGeometry]  # a label and some ground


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
    regions = regions_of(mesh, labels, count, check, frame.scale)
    prepared = [None if region.isEmpty() else Prepared(region) for region in regions]
    claims: list[Claim] = []
    shapes: list[list[QgsGeometry]] = [[] for _ in range(count)]
    for label, shape in held:
        check()
        own, parts = prepared[label], _parts(frame.laid_out(shape))
        shapes[label] += parts
        claims += [(label, part) for part in parts if not (own and own.contains(part))]
    faces = partition.overlay([*claims, *enumerate(regions)], check, area)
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
    parts: list[QgsGeometry] = []
    labels, kept = [], []
    for label, (polygon, points) in enumerate(zip(polygons, homes)):
        own, found = sorted(_parts(polygon), key=lambda part: part.area()), False
        for turn, part in enumerate(own, 1):
            check()
            last = turn == len(own) and not found
            kept.append(last or _holds_any(part, points) or _overlaps(part, held[label]))
            found |= kept[-1]
        parts += own
        labels += [label] * len(own)
    if all(kept):
        return
    owners = np.array(labels)
    heirs = _heirs(parts, owners, np.array(kept), check)
    own_parts, moved = members(heirs, len(polygons)), heirs != owners
    for label in np.union1d(owners[moved], heirs[moved]).tolist():
        check()
        polygons[label] = union(parts[at] for at in own_parts[label].tolist())


def _holds_any(part: QgsGeometry, points: Floats) -> bool:
    low, high = corners_of(part)
    near = points[((points >= low) & (points <= high)).all(axis=1)]
    return len(near) > 0 and Prepared(part).intersects(multipoint(near))


def _heirs(parts: list[QgsGeometry], labels: Ints, kept: Bools, check: Check) -> Ints:
    """Each part's label. The parts come from one noding, so a border has the same sides on both.

    An island, which borders on no part that is `kept` nor on their heirs, keeps its label.
    """
    sides = strokes_of(parts, check)
    keys = sides.keys()
    order = np.argsort(keys)
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    a, b = order[shared], order[shared + 1]
    here, there = sides.owner[np.append(a, b)], sides.owner[np.append(b, a)]
    lengths, count = np.tile(sides.lengths[a], 2), int(labels.max()) + 1
    labels, settled = labels.copy(), kept.copy()
    while (facing := ~settled[here] & settled[there]).any():  # one may border only on scraps
        check()
        keys = pair_keys(here[facing], labels[there[facing]], count)
        keys, border = np.unique(keys, return_inverse=True)
        scraps, heirs = np.divmod(keys, count)
        best = least_in_group(scraps, -totals(border, lengths[facing], len(keys)))
        labels[scraps[best]], settled[scraps[best]] = heirs[best], True
    return labels
