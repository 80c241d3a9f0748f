"""Neighbours within an area: what touches only outside it, as across a bay, is apart."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from qgis.core import QgsGeometry, QgsRectangle

from ..core.surface import Bools, Floats, Ints, distinct_pairs, least_in_group, pair_keys
from ..geometry.overlay import Prepared, corners_of, multipoint, polygons_in
from ..geometry.strokes import strokes_of
from ..shared.cancellable import Check
from .borders import shared_borders

OUTSIDE, ACROSS, INSIDE = range(3)
SHAPES_A_CUT = 16  # more than these are halved, and each half gets the area near it alone


def placed(low: Floats, high: Floats, area: QgsGeometry, check: Check) -> Ints:
    """Where each box, given by two corners, lies. A point on the edge is `ACROSS`."""
    prepared, places = Prepared(area), np.full(len(low), ACROSS)
    pending = [np.arange(len(low))] if len(low) else []
    while pending:
        check()
        some = pending.pop()
        first, last = low[some].min(axis=0), high[some].max(axis=0)
        box = _box(first, last)
        if not prepared.intersects(box):
            places[some] = OUTSIDE
        elif prepared.contains(box):
            places[some] = INSIDE
        elif len(some) > 1 and (first < last).any():
            pending += _halves(some, low, high)
    return places


def within(
    area: QgsGeometry,
    pairs: Ints,
    places: Ints,
    points: Floats,
    shapes_of: Callable[[Ints], list[QgsGeometry]],
    slivers: Floats,
    check: Check,
) -> Ints:
    """Those of `pairs` whose shapes still share a border once they are cut to the area.

    A shape that falls apart counts with the part nearest to its point. Those with no part in the
    area stay neighbours among themselves, and each keeps its nearest neighbour inside.
    """
    count, crossing = len(points), places == ACROSS
    doubtful = crossing[pairs].any(axis=1)
    chosen = np.union1d(pairs[doubtful], np.flatnonzero(crossing))
    chosen = chosen[places[chosen] != OUTSIDE]
    shapes, outside = shapes_of(chosen), places == OUTSIDE
    for at, part in _cut(shapes, np.flatnonzero(crossing[chosen]), area, check):
        home = multipoint(points[chosen[at], None])
        outside[chosen[at]] = part.isEmpty()
        shapes[at] = part if part.isEmpty() else min(part.asGeometryCollection(), key=home.distance)
    strokes = strokes_of(shapes, check)
    kept = chosen[shared_borders(strokes, slivers[chosen], check).pairs]
    before, after = (pair_keys(each[:, 0], each[:, 1], count) for each in (pairs, kept))
    sound = ~doubtful | np.isin(before, after)
    inner = pairs[sound & ~outside[pairs].any(axis=1)]
    return distinct_pairs(np.vstack((inner, _of_outsiders(pairs, outside, points))), count)


def _of_outsiders(pairs: Ints, outside: Bools, points: Floats) -> Ints:
    ends = outside[pairs]
    mixed = pairs[ends[:, 0] != ends[:, 1]]
    outsiders = np.where(outside[mixed[:, 0]], *mixed.T)
    lengths = np.hypot(*(points[mixed[:, 0]] - points[mixed[:, 1]]).T)
    return np.vstack((pairs[ends.all(axis=1)], mixed[least_in_group(outsiders, lengths)]))


def _cut(
    shapes: list[QgsGeometry], chosen: Ints, area: QgsGeometry, check: Check
) -> Iterator[tuple[int, QgsGeometry]]:
    """Each of the chosen shapes' position, and its part in the area."""
    corners = np.array([corners_of(shape) for shape in shapes]).reshape(-1, 2, 2)
    low, high = corners[:, 0], corners[:, 1]
    pending = [(chosen, area)] if len(chosen) else []
    while pending:
        check()
        some, near = pending.pop()
        first, last = low[some].min(axis=0), high[some].max(axis=0)
        margin = 0.01 * (last - first)
        near = polygons_in(near.intersection(_box(first - margin, last + margin)))
        if len(some) > SHAPES_A_CUT:
            pending += [(half, near) for half in _halves(some, low, high)]
            continue
        for at in some.tolist():
            check()
            yield at, polygons_in(shapes[at].intersection(near))


def _halves(some: Ints, low: Floats, high: Floats) -> list[Ints]:
    middles = low[some] + high[some]
    half = len(some) // 2
    order = some[np.argpartition(middles[:, np.ptp(middles, axis=0).argmax()], half)]
    return [order[:half], order[half:]]


def _box(low: Floats, high: Floats) -> QgsGeometry:
    if (low == high).all():
        return multipoint(low[None])
    high = np.maximum(high, np.nextafter(low, np.inf))
    return QgsGeometry.fromRect(QgsRectangle(*low.tolist(), *high.tolist()))
