"""Shares ground out among clusters: by Voronoi cells, by power cells, or so as to fill an area."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from qgis.core import QgsGeometry

from ..core.surface import Bools, Check, Floats, Ints, least_in_group, members, pair_keys, totals
from ..shared.polling import polled
from ..shared.wkb import multipoint, multipolygon
from .frame import Frame
from .generators import Positions, condensed, displaced
from .overlay import Prepared, corners_of, parts_of, union
from .segments import segments_of
from .topology import Claim, overlay
from .voronoi import diagram_of

MARGIN = 0.03  # of the extent: how far the territories reach past the outermost clients


def hull_around(points: Floats, degrees: bool) -> Floats:
    """The convex ring at which the territories of flat points end, with rounded corners."""
    margin = MARGIN * float(np.ptp(points, axis=0).max()) or (1e-4 if degrees else 10.0)
    angles = np.arange(64) * (2 * np.pi / 64)
    cos, sin = np.cos(angles), np.sin(angles)
    x, y = np.ascontiguousarray((points - points[0]).T)
    reach = np.array([(x * c + y * s).max() for c, s in zip(cos, sin)]) + margin
    along = (np.roll(reach, -1) - reach * cos[1]) / sin[1]  # where each tangent meets the next
    return points[0] + np.column_stack([reach * cos - along * sin, reach * sin + along * cos])


def voronoi_regions(
    clients: Positions, count: int, frame: Frame, check: Check
) -> list[QgsGeometry]:
    """All ground goes to the nearest client's cluster; an unassigned client's goes to none."""
    points = frame.flat(clients.points)
    hull = hull_around(points[clients.labels >= 0], frame.degrees)
    near = ((points >= hull.min(axis=0)) & (points <= hull.max(axis=0))).all(axis=1)
    clients = clients.take(near)
    points = displaced(points[near], clients, MARGIN * np.ptp(hull, axis=0).max())
    check()
    needed, area = condensed(points, clients.labels, check), frame.polygon(hull)
    diagram = diagram_of(points[needed], hull, check)
    regions = diagram.dissolved(clients.labels[needed], count, check, frame.scale, area)
    return list(map(frame.wrap, regions))


def power_cells(
    clients: Floats,
    centers: Floats,
    prices: Floats,
    to_layer: Callable[[Floats], Floats],
    frame: Frame,
    tolerance: float,
    check: Check,
) -> list[QgsGeometry] | None:
    """The cells in the layer's CRS, or None if they do not survive the way from the solver's plane.

    The `clients` only set the hull. A side gets more vertices if it bends by over `tolerance`.
    """
    if not (np.isfinite(prices).all() and np.isfinite(centers).all()):
        return None
    count, hull = len(centers), hull_around(clients[np.isfinite(clients).all(axis=1)], False)
    diagram = diagram_of(centers, hull, check, prices)
    cells = diagram.dissolved(np.arange(count), count, check, area=multipolygon([[hull]]))
    parts = list(map(parts_of, cells))
    sides = segments_of((part for own in parts for part in own), check)
    a, middles, b = (frame.unwrap(to_layer(each)) for each in (sides.a, sides.middles, sides.b))
    steps = np.maximum(1, np.ceil(np.sqrt(np.hypot(*(middles - (a + b) / 2).T) / tolerance)))
    if not (steps < 1000).all():  # the side passes a pole, or leaves the CRS's domain
        return None
    vertices, _, part = sides.divided(steps.astype(np.intp))[0]
    rings = iter(np.split(frame.unwrap(to_layer(vertices)), np.flatnonzero(np.diff(part)) + 1))
    cells = [multipolygon([[next(rings)] for _ in own]) if own else QgsGeometry() for own in parts]
    valid = all(cell.isEmpty() or cell.isGeosValid() for cell in polled(cells, check))
    return list(map(frame.wrap, cells)) if valid else None


def filled(
    area: QgsGeometry,
    frame: Frame,
    generators: tuple[Floats, Ints],
    clients: Sequence[Floats],
    held: Sequence[Claim],
    check: Check,
) -> list[QgsGeometry]:
    """The `area` shared out among the labels, which have the ground in `held` whoever is nearer.

    `generators` are flat points with their labels. The `area` and each label's `clients` are
    unwrapped, and the rest is in the layer's CRS.
    """
    (points, labels), count = generators, len(clients)
    diagram = diagram_of(points, corners_of(area) * frame.scale, check)
    regions = diagram.dissolved(labels, count, check, frame.scale)
    prepared = [None if region.isEmpty() else Prepared(region) for region in regions]
    claims: list[Claim] = []
    shapes: list[list[QgsGeometry]] = [[] for _ in range(count)]
    for label, shape in polled(held, check):
        own, parts = prepared[label], parts_of(frame.laid_out(shape))
        shapes[label] += parts
        claims += [(label, part) for part in parts if not (own and own.contains(part))]
    won = overlay([*claims, *enumerate(regions)], check, area)
    polygons = [won[label] for label in range(count)]
    _eliminate_fragments(polygons, clients, shapes, check)
    return list(map(frame.wrap, polygons))


def _eliminate_fragments(
    polygons: list[QgsGeometry],
    clients: Sequence[Floats],
    shapes: list[list[QgsGeometry]],
    check: Check,
) -> None:
    """A part with none of its clients, as across a bay, joins the territory it borders most."""
    parts: list[QgsGeometry] = []
    labels, kept = [], []
    for label, polygon in enumerate(polygons):
        own = sorted(parts_of(polygon), key=lambda part: part.area())
        found = [
            _inhabited(part, clients[label], shapes[label]) for part in polled(own[:-1], check)
        ]
        if own:  # the largest stays if no other does
            found.append(not any(found) or _inhabited(own[-1], clients[label], shapes[label]))
        parts += own
        labels += [label] * len(own)
        kept += found
    if all(kept):
        return
    owners = np.array(labels)
    heirs = _heirs(parts, owners, np.array(kept), check)
    own_parts, moved = members(heirs, len(polygons)), heirs != owners
    for label in polled(np.union1d(owners[moved], heirs[moved]).tolist(), check):
        polygons[label] = union(parts[at] for at in own_parts[label].tolist())


def _inhabited(part: QgsGeometry, points: Floats, shapes: list[QgsGeometry]) -> bool:
    """Whether it holds any of the points, or overlaps any of the shapes."""
    (low, high), prepared = corners_of(part), Prepared(part)
    near = points[((points >= low) & (points <= high)).all(axis=1)]
    if len(near) and prepared.intersects(multipoint(near)):
        return True
    meeting = filter(prepared.intersects, shapes)
    return any(part.intersection(shape).area() > 1e-6 * part.area() for shape in meeting)


def _heirs(parts: list[QgsGeometry], labels: Ints, kept: Bools, check: Check) -> Ints:
    """Each part's label. The parts come from one noding, so a border is made of twin segments.

    An island, which borders on no part that is `kept` nor on their heirs, keeps its label.
    """
    sides = segments_of(parts, check)
    a, b = sides.twins(check).T
    here, there = sides.owner[np.append(a, b)], sides.owner[np.append(b, a)]
    lengths, count = np.tile(sides.lengths[a], 2), int(labels.max()) + 1
    labels, settled = labels.copy(), kept.copy()
    while (facing := ~settled[here] & settled[there]).any():  # one may border only on fragments
        check()
        keys = pair_keys(here[facing], labels[there[facing]], count)
        keys, border = np.unique(keys, return_inverse=True)
        fragments, heirs = np.divmod(keys, count)
        best = least_in_group(fragments, -totals(border, lengths[facing], len(keys)))
        labels[fragments[best]], settled[fragments[best]] = heirs[best], True
    return labels
