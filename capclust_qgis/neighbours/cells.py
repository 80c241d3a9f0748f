"""Rook adjacency of Voronoi cells or tiles in an area: what touches only across a bay is apart."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry

from ..core.surface import (
    Bools,
    Check,
    Floats,
    Ints,
    distinct_pairs,
    least_in_group,
    pair_keys,
    totals,
)
from ..geometry.overlay import (
    ACROSS,
    INSIDE,
    OUTSIDE,
    box_of,
    corners_of,
    halves,
    locate,
    polygons_in,
)
from ..geometry.segments import Segments, distinct, segments_of
from ..geometry.voronoi import GUARDS, diagram_of
from ..shared.polling import polled
from ..shared.wkb import multipoint
from .rook import shared_borders

CORNER = 1e-4  # of two generators' distance: cells with a shorter border meet at a corner
SHAPES_A_CLIP = 16  # more than these are halved, and each half gets the area near it alone


class Cells(NamedTuple):
    rook: Ints  # (pairs, 2) the owners whose cells share a border in the area
    queen: Ints  # those whose cells meet at all, if only at a corner or outside the area
    sides: Segments  # between the cells of two owners, uncut. Each one's `owner` is its row in...
    between: Ints  # ...(sides, 2) those owners

    def at_borders(self, labels: Ints) -> Bools:
        """The owners that meet another label. Their cells alone give the labels the same ground."""
        found = np.arange(len(labels)) == 0
        found[self.queen[labels[self.queen[:, 0]] != labels[self.queen[:, 1]]]] = True
        return found


def adjacent_cells(
    generators: Floats, owners: Ints, points: Floats, area: QgsGeometry | None, check: Check
) -> Cells:
    """Each owner has one of `points` and any number of the distinct `generators`."""
    count, reach = len(points), generators if area is None else corners_of(area)
    diagram = diagram_of(generators, reach, check)
    between = np.append(owners, np.full(len(GUARDS), count))[np.column_stack(diagram[:2])]
    border = between[:, 0] != between[:, 1]
    a, b, start, end, between = (each[border] for each in (*diagram[:4], between))
    check()
    real, apart = b < len(generators), np.hypot(*(diagram.lifted[a] - diagram.lifted[b]).T[:2])
    queen = distinct_pairs(between[real], count)
    rook = distinct_pairs(between[real & (np.hypot(*(start - end).T) > CORNER * apart)], count)
    found = Cells(
        rook, queen, Segments(start[real], end[real], np.arange(real.sum())), between[real]
    )
    if area is None:
        return found

    edges = np.repeat(locate(np.minimum(start, end), np.maximum(start, end), area, check), 2)
    leaves, enters = (
        totals(between.ravel(), edges != where, count + 1)[:-1] > 0 for where in (INSIDE, OUTSIDE)
    )
    beyond = np.flatnonzero(leaves & ~enters)  # or the cell holds a whole island of the area
    enters[beyond] = locate(points[beyond], points[beyond], area, check) != OUTSIDE
    locations = np.where(leaves, np.where(enters, ACROSS, OUTSIDE), INSIDE)

    def cells(chosen: Ints) -> list[QgsGeometry]:
        labels = np.full(count, -1)
        labels[chosen] = np.arange(len(chosen))
        return diagram.dissolved(labels[owners], len(chosen), check)

    rounding = np.full(count, 1e-10 * np.ptp(reach, axis=0).max())
    return found._replace(
        rook=adjacent_within(area, rook, locations, points, cells, rounding, check)
    )


def cells_of_points(points: Floats, area: QgsGeometry | None, check: Check) -> tuple[Cells, Ints]:
    """The cells of the distinct positions, and each point's position."""
    first, position = distinct(points)
    return adjacent_cells(
        points[first], np.arange(len(first)), points[first], area, check
    ), position


def adjacent_within(
    area: QgsGeometry,
    pairs: Ints,
    locations: Ints,
    points: Floats,
    shapes_of: Callable[[Ints], list[QgsGeometry]],
    slivers: Floats,
    check: Check,
) -> Ints:
    """Those of `pairs` whose shapes still share a border once they are clipped to the area.

    A shape that falls apart counts with the part nearest to its point. Those with no part in the
    area stay neighbours among themselves, and each keeps its nearest neighbour inside.
    """
    count, crossing, outside = len(points), locations == ACROSS, locations == OUTSIDE
    doubtful = crossing[pairs].any(axis=1)
    chosen = np.union1d(pairs[doubtful], np.flatnonzero(crossing))
    chosen = chosen[~outside[chosen]]
    shapes = shapes_of(chosen) if len(chosen) else []
    for at, part in _clipped(shapes, np.flatnonzero(crossing[chosen]), area, check):
        home = multipoint(points[chosen[at], None])
        outside[chosen[at]] = part.isEmpty()
        shapes[at] = part if part.isEmpty() else min(part.asGeometryCollection(), key=home.distance)
    kept = chosen[shared_borders(segments_of(shapes, check), slivers[chosen], check).pairs]
    before, after = (pair_keys(each[:, 0], each[:, 1], count) for each in (pairs, kept))
    ends = outside[pairs].sum(axis=1)
    inner, mixed = pairs[(ends == 0) & (~doubtful | np.isin(before, after))], pairs[ends == 1]
    lengths = np.hypot(*(points[mixed[:, 0]] - points[mixed[:, 1]]).T)
    nearest = mixed[least_in_group(mixed[outside[mixed]], lengths)]
    return distinct_pairs(np.vstack((inner, pairs[ends == 2], nearest)), count)


def _clipped(
    shapes: list[QgsGeometry], chosen: Ints, area: QgsGeometry, check: Check
) -> Iterator[tuple[int, QgsGeometry]]:
    """Each of the chosen shapes' position, and its part in the area."""
    low, high = np.array([corners_of(shape) for shape in shapes]).reshape(-1, 2, 2).swapaxes(0, 1)
    pending = [(chosen, area)] if len(chosen) else []
    while pending:
        check()
        some, near = pending.pop()
        first, last = low[some].min(axis=0), high[some].max(axis=0)
        margin = 0.01 * (last - first)
        near = polygons_in(near.intersection(box_of(first - margin, last + margin)))
        if len(some) > SHAPES_A_CLIP:
            pending += [(half, near) for half in halves(some, low, high)]
            continue
        for at in polled(some.tolist(), check):
            yield at, polygons_in(shapes[at].intersection(near))
