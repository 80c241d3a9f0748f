"""The adjacency graph: by shared borders, along roads, or by Voronoi cells; with islands linked."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import cKDTree

from ..core.surface import (
    Bools,
    Check,
    Floats,
    Ints,
    distinct_pairs,
    expand_coincident,
    firsts,
    least_in_group,
    members,
    pair_keys,
    ranges,
)
from ..geometry.overlay import area_of, index_of, locate
from ..geometry.voronoi import delaunay_pairs
from ..shared.polling import polled
from ..shared.wkb import multipoint
from .cells import Cells, adjacent_within, cells_of_points
from .lengths import gaps, metres
from .study_area import StudyArea, components_among, has_mainland

BATCH = 20_000  # queries between two chances to cancel
# Points that tell which island is nearest to which: on each outline, and shared out by length.
SAMPLES, SPARE_SAMPLES = 8, 5000
SCALE_ERROR = 0.002  # a gap that is drawn as wide as the limit may be so much wider on the ground
TRIES = 24  # near points, of which one may be on the same side of the barriers


class Links(NamedTuple):
    """The pairs of neighbours that join an island to what is nearest."""

    pairs: Ints
    gaps: Floats  # metres


class Neighbours(NamedTuple):
    pairs: Ints  # (pairs, 2) positions among the clients that were asked for. The links come last
    links: Links


def neighbours(land: StudyArea, groups: list[Ints], max_gap: float = np.inf) -> list[Neighbours]:
    """For each group of clients, a graph that is connected unless barriers or gaps part it."""
    group_of, rank = np.full((2, len(land.clients)), -1)
    for number, rows in enumerate(groups):
        group_of[rows], rank[rows] = number, np.arange(len(rows))
    pairs = _unparted(land, _pairs(land))
    pairs = pairs[group_of[pairs[:, 0]] == group_of[pairs[:, 1]]]
    if not (land.joined or land.streets):
        pairs = pairs[_within(land, pairs, max_gap)]
    by_group = polled(zip(groups, members(group_of[pairs[:, 0]], len(groups))), land.check)
    return [_connected(land, rows, rank[pairs[own]], max_gap) for rows, own in by_group]


def _within(land: StudyArea, pairs: Ints, max_gap: float) -> Bools:
    """(pairs,) those whose gap is no wider."""
    if max_gap == np.inf:
        return np.ones(len(pairs), dtype=bool)
    near = metres(land, *land.points[pairs.T]) <= max_gap * (1 + SCALE_ERROR)
    near[~near] = gaps(land, pairs[~near]) <= max_gap * (1 + SCALE_ERROR)
    return near


def _pairs(land: StudyArea) -> Ints:
    count, touching = len(land.clients), land.borders.pairs
    if land.joined:
        return _of_tiles(land) if land.polygonal else touching
    if not (land.streets or land.shaped):
        return _of_points(*land.point_cells)
    found = land.streets.neighbours(np.arange(count)) if land.streets else land.cells.rook
    return distinct_pairs(np.vstack((touching, found)), count)


def _unparted(land: StudyArea, pairs: Ints) -> Ints:
    """Those with no barrier between them, or with a road that crosses it."""
    if land.barriers is None:
        return pairs
    kept, count = ~land.barriers.between(pairs), len(land.clients)
    if land.streets and not kept.all():
        both = pairs, land.streets.neighbours(np.arange(count))
        keys, bridged = (pair_keys(each.min(axis=1), each.max(axis=1), count) for each in both)
        kept |= np.isin(keys, bridged)
    return pairs[kept]


def _of_points(cells: Cells, position: Ints) -> Ints:
    return expand_coincident(cells.rook, position)


def _of_tiles(land: StudyArea) -> Ints:
    pairs = distinct_pairs(np.vstack((land.borders.pairs, _nested(land))), len(land.clients))
    if land.boundary is None:
        return pairs

    def shapes(chosen: Ints) -> list[QgsGeometry]:
        valid = (area_of(land.shapes[client]) for client in chosen.tolist())
        return [land.frame.flattened(land.frame.laid_out(shape)) for shape in valid]

    low, high, area = land.points.copy(), land.points.copy(), land.flat_area
    owners, starts = np.unique(land.segments.owner, return_index=True)
    low[owners] = np.minimum.reduceat(land.segments.a, starts)
    high[owners] = np.maximum.reduceat(land.segments.a, starts)
    locations = locate(low, high, area, land.check)
    return adjacent_within(area, pairs, locations, land.points, shapes, land.slivers, land.check)


def _nested(land: StudyArea) -> Ints:
    """Pairs of an island's first polygon and one that is drawn over its point."""
    components = components_among(land.borders.pairs, len(land.clients))
    islands = np.delete(firsts(components), np.bincount(components).argmax())
    points = [multipoint(point[None]) for point in land.clients.xy[islands]]
    index = index_of(points)
    pairs = [
        (islands[at], outer)
        for outer, shape in polled(enumerate(land.shapes if points else ()), land.check)
        for at in index.intersects(shape.boundingBox())
        if shape.intersects(points[at])
    ]
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)


def _connected(land: StudyArea, rows: Ints, pairs: Ints, max_gap: float) -> Neighbours:
    components = components_among(pairs, len(rows))
    if len(rows) < len(land.clients) and not has_mainland(components):  # it mingles with others
        if land.streets:
            own = land.streets.neighbours(rows)
        else:
            own = _of_points(*cells_of_points(land.points[rows], None, land.check))
            own = own[_within(land, rows[own], max_gap)]
            own = own[~land.barriers.between(rows[own])] if land.barriers else own
        pairs = np.vstack((pairs, own[components[own[:, 0]] != components[own[:, 1]]]))
        components = components_among(pairs, len(rows))
    if not components.any():
        return Neighbours(pairs, Links(pairs[:0], np.zeros(0)))
    barriers = land.barriers
    barred = (lambda links: barriers.between(rows[links])) if barriers else None
    links = _island_links(components, *_samples(land, rows), barred, land.check)
    links = links[_within(land, rows[links], max_gap)]
    return Neighbours(np.vstack((pairs, links)), Links(links, gaps(land, rows[links])))


def _samples(land: StudyArea, rows: Ints) -> tuple[Floats, Ints]:
    """Points spread along these clients' shapes, and their owners' positions in `rows`."""
    first, last = (np.searchsorted(land.segments.owner, each) for each in (rows, rows + 1))
    sides, own = land.segments.take(ranges(first, last - first)), np.arange(len(rows))
    reached = np.append(0, np.cumsum(sides.lengths))  # the length of all the sides before each
    ends = reached[np.cumsum(last - first)]
    lengths = np.diff(ends, prepend=0)
    spare = (SPARE_SAMPLES + len(rows)) * lengths / (lengths.sum() or 1)
    counts = np.where(lengths > 0, SAMPLES + spare, 0).astype(np.intp)
    of = np.repeat(own, counts)
    along = ends[of] - lengths[of] * (ranges(0 * counts, counts) + 0.5) / counts[of]
    at, share = np.divmod(np.interp(along, reached, np.arange(len(reached))), 1)
    a, b, _ = sides.take(np.minimum(at.astype(np.intp), len(sides.a) - 1))
    return np.vstack((land.points[rows], a + share[:, None] * (b - a))), np.append(own, of)


def _island_links(
    components: Ints,
    points: Floats,
    owners: Ints,
    barred: Callable[[Ints], Bools] | None,
    check: Check,
) -> Ints:
    """Pairs of owners: a minimum spanning forest of the components, by their nearest `points`.

    Its links are Delaunay edges. Of the largest component, only points that face another count.
    Where some pairs of owners are `barred`, links to the next nearest points stand in for them.
    """
    count = int(components.max()) + 1
    on_main = components[owners] == np.bincount(components[owners]).argmax()
    main, others = np.flatnonzero(on_main), np.flatnonzero(~on_main)
    tree = cKDTree(points[main], balanced_tree=False)
    batches = polled(np.array_split(others, len(others) // BATCH + 1), check)
    tries = min(TRIES if barred else 1, len(main))
    facing = (main[tree.query(points[some], tries)[1]].ravel() for some in batches)
    kept = np.unique(np.hstack([others, *facing]))
    points, owners = points[kept], owners[kept]
    edges = delaunay_pairs(points, check)
    # A point that coincides with another, if only within rounding error, has no edge of its own.
    meshed = np.unique(edges if edges.size else 0)
    nearest = meshed[cKDTree(points[meshed]).query(points)[1]]
    a, b = np.hstack((edges, [np.arange(len(points)), nearest]))
    if barred:
        near = cKDTree(points).query(points, min(TRIES, len(points)))[1]
        a, b = np.append(a, np.indices(near.shape)[0]), np.append(b, near)
        apart = np.flatnonzero(components[owners[a]] != components[owners[b]])
        apart = apart[~barred(owners[np.column_stack((a, b))[apart]])]
        a, b = a[apart], b[apart]
    check()
    low, high = np.sort((components[owners[a]], components[owners[b]]), axis=0)
    lengths = np.hypot(*(points[a] - points[b]).T)
    best = least_in_group(pair_keys(low, high, count), lengths)
    best = best[low[best] != high[best]]
    best = best[np.argsort(lengths[best], kind="stable")]
    ranks = coo_matrix((np.arange(1.0, len(best) + 1), (low[best], high[best])), (count, count))
    chosen = best[minimum_spanning_tree(ranks).data.astype(np.intp) - 1]
    return np.column_stack((owners[a[chosen]], owners[b[chosen]]))
