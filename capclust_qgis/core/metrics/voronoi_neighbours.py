"""Which clients are neighbours: those whose Voronoi cells touch, in space or on a network.

In the plane these are the edges of the Delaunay triangulation, less those whose cells meet only at
a corner. Coincident clients share a cell: they neighbour each other, and all in the cells around.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.spatial import Delaunay, Voronoi

from ..base.arrays import Floats, Ints, firsts, pair_keys, ranges, totals
from ..base.errors import InputError
from ..base.waiting import Check, awaited
from .coordinates import Coordinates
from .edges import Edges, voronoi
from .metric import Metric
from .sphere import RADII, Sphere

ANGLE = 1e-7  # radians: four points this near to one circle are on it, as on a grid
ROUNDING = 16 * np.finfo(float).eps  # of a coordinate, as a part of the largest
# Linking all on two large stacks would take their product. Beyond this many links, and this many a
# client, each is linked to only some on each stack.
LINKS, LINKS_EACH = 200_000, 12
WAY_OUT = "Give contiguous the pairs of neighbours instead of True."


def touching(metric: Metric, check: Check) -> Ints:
    """(pairs, 2) clients that are neighbours, each pair once and the lower first."""
    if isinstance(metric, Coordinates):
        spots = metric.coincident_clients()
        rows = metric.clients[firsts(spots)]
        pairs, same = (_on_the_globe if isinstance(metric, Sphere) else _in_space)(rows, check)
        return expand_coincident(same[pairs], same[spots])
    if metric.network is None:
        raise InputError(f"A table of costs does not say which clients are neighbours. {WAY_OUT}")
    return on_roads(*metric.network, check)


def on_roads(edges: Edges, nodes: Ints, check: Check) -> Ints:
    """The same for clients that stand at these `nodes`. One-way roads count both ways."""
    stops, spots = np.unique(nodes, return_inverse=True)
    return expand_coincident(_along_roads(edges.two_way().simple(), stops, check), spots)


def distinct_pairs(pairs: Ints, count: int) -> Ints:
    """Each pair of two different numbers below `count` once, in order, and the lower first."""
    low, high = np.minimum(*pairs.T), np.maximum(*pairs.T)
    keys = np.unique(pair_keys(low, high, count)[low != high])
    return np.column_stack(np.divmod(keys, count)).astype(np.intp)


def expand_coincident(pairs: Ints, spots: Ints) -> Ints:
    """The pairs of clients, given those of their `spots`."""
    sizes = np.bincount(spots, minlength=pairs.max(initial=0) + 1)
    order, starts = np.argsort(spots, kind="stable"), np.cumsum(sizes) - sizes
    stacked = np.flatnonzero(sizes > 1)
    a, b = np.vstack((distinct_pairs(pairs, len(sizes)), np.column_stack((stacked, stacked)))).T
    a, b = np.where(sizes[a] >= sizes[b], (a, b), (b, a))
    width, most = int(sizes.max()), max(LINKS, LINKS_EACH * len(spots))
    while width > 2 and float(sizes[a] @ np.minimum(sizes[b], width * 1.0)) > most:
        width = width * 3 // 4
    links = sizes[a] * np.minimum(sizes[b], width)
    step, member = np.divmod(ranges(0 * links, links), np.repeat(sizes[a], links))
    a, b = np.repeat(a, links), np.repeat(b, links)
    ends = starts[a] + member, starts[b] + (member + step + 1) % sizes[b]
    return distinct_pairs(order[np.column_stack(ends)], len(spots))


def _in_space(rows: Floats, check: Check, noise: float = 0.0) -> tuple[Ints, Ints]:
    """Pairs of distinct rows; and for each row the one that it is too near to be told from."""
    same, noise = np.arange(len(rows)), noise or ROUNDING * float(np.abs(rows).max())
    rows = _flattened(rows, noise)
    if rows.shape[1] > 3:
        raise InputError(
            f"Neighbours are found in up to three dimensions, and these points have "
            f"{rows.shape[1]:,}. {WAY_OUT}"
        )
    if rows.shape[1] < 2:
        order = np.argsort(rows.sum(axis=1), kind="stable")
        return np.column_stack((order[:-1], order[1:])), same
    if rows.shape[1] == 3:
        cells = _by_qhull(Voronoi, rows, check)
        return cells.ridge_points.astype(np.intp), _first_alike(cells.point_region)
    mesh = _by_qhull(Delaunay, rows, check)
    left_out = mesh.coplanar[mesh.coplanar[:, 0] < len(rows)]
    same[left_out[:, 0]] = left_out[:, 2]
    return _sides(rows, mesh.simplices.astype(np.intp), noise, check), same


def _first_alike(labels: Ints) -> Ints:
    return firsts(labels)[np.unique(labels, return_inverse=True)[1]]


def _flattened(rows: Floats, noise: float) -> Floats:
    """The rows about their middle, with only as many coordinates as they span."""
    rows = rows - rows.mean(axis=0)
    turned = rows @ np.linalg.svd(rows, full_matrices=False)[2].T
    spans = np.ptp(turned, axis=0)
    spanned = spans > max(4 * noise, 1e-10 * spans.max())
    return rows if spanned.sum() == rows.shape[1] else turned[:, spanned]


def _by_qhull(kind: type, rows: Floats, check: Check) -> Delaunay | Voronoi:
    """Where rounding defeats Qhull, it joggles the points."""
    rows = rows / np.abs(rows).max()
    with suppress(RuntimeError):  # Qhull's own error is one
        found = awaited(lambda: kind(rows), check)
        if kind is Voronoi or found.simplices.max() < len(rows):
            return found
    return awaited(lambda: kind(rows, qhull_options="QJ Qbb"), check)


def _sides(rows: Floats, triangles: Ints, noise: float, check: Check) -> Ints:
    """The sides whose cells share an edge: the two angles across from one are less than 180°."""
    ends = np.column_stack((triangles[:, [1, 2, 0]].ravel(), triangles[:, [2, 0, 1]].ravel()))
    points = rows[:, 0] + 1j * rows[:, 1]
    arms = points[ends] - points[triangles.reshape(-1, 1)]
    angles = np.abs(np.angle(arms[:, 0] * arms[:, 1].conj()))
    doubt = np.minimum(noise / np.maximum(np.abs(arms).min(axis=1), 1e-300), 1e-3)
    check()
    keys = pair_keys(ends.min(axis=1), ends.max(axis=1), len(rows))
    _, first, side = np.unique(keys, return_index=True, return_inverse=True)
    return ends[first[totals(side, angles + doubt, len(first)) < np.pi - ANGLE]]


def _on_the_globe(rows: Floats, check: Check) -> tuple[Ints, Ints]:
    """A stereographic map keeps circles, and so the cells' neighbours.

    Points on one half of the globe are mapped from the other, where their cells do not count.
    """
    rows = rows / RADII
    middle = rows.mean(axis=0)
    if (rows @ middle > 1e-9).all():
        return _in_space(_mapped(rows, -middle / np.linalg.norm(middle)), check, ROUNDING)
    # Seen from the last point, its neighbours are the corners of the map.
    last, plane = len(rows) - 1, _mapped(rows[:-1], rows[-1])
    pairs, same = _in_space(plane, check, ROUNDING)
    corners = _corners(plane, pairs)
    outer = np.column_stack((corners, np.full(len(corners), last)))
    return np.vstack((pairs, outer)), np.append(same, last)


def _mapped(rows: Floats, pole: Floats) -> Floats:
    offsets = rows - pole
    axes = np.linalg.svd(pole[None])[2][1:]
    return 2 * offsets @ axes.T / np.maximum((offsets**2).sum(axis=1), 1e-30)[:, None]


def _corners(plane: Floats, pairs: Ints) -> Ints:
    """The points that have all their neighbours within less than 180°."""
    if len(pairs) == 0:
        return np.arange(len(plane))
    tails, heads = np.vstack((pairs, pairs[:, ::-1])).T
    bearing = np.arctan2(*(plane[heads] - plane[tails]).T)
    order = np.lexsort((bearing, tails))
    tails, bearing = tails[order], bearing[order]
    last = np.append(tails[1:] != tails[:-1], True)
    first = bearing[np.searchsorted(tails, tails)]
    following = np.where(last, first + 2 * np.pi, np.roll(bearing, -1))
    return tails[following - bearing > np.pi + ANGLE]


def _along_roads(edges: Edges, stops: Ints, check: Check) -> Ints:
    """Pairs of positions in `stops`. Each node belongs to its nearest stop."""
    owner, away = voronoi(edges, stops, np.zeros(len(stops)), check)
    edges = edges.where(owner[edges.tails] != owner[edges.heads])
    pairs = owner[np.column_stack(edges[:2])]
    # A junction that is equally near to several stops is in the cell of each.
    tied = away[edges.tails] + edges.lengths <= away[edges.heads] * (1 + 1e-12)
    junction = np.unique(edges.heads[tied], return_inverse=True)[1]
    if not tied.any():
        return pairs
    return np.vstack((pairs, pairs[tied, 0][expand_coincident(pairs[:0], junction)]))
