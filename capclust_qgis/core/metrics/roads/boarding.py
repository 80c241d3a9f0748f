"""Where a point joins the roads: the nearest spot that it can see and step onto."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from ...base.arrays import Bools, Floats, Ints, firsts, least_in_group, ranges
from ...base.waiting import Check
from ..barriers.obstacles import Obstacles
from ..barriers.visibility import Sights
from ..coordinates import Coordinates
from ..edges import path_from, tree_from
from .junctions import ALONG, DEAD_ENDS, ON_IT, Segments
from .snapping import Snaps, cut_into_pieces, nearest_spots, search_tree, snap, spots_along

# A point whose nearest road is behind a barrier looks in so many directions, and so many metres far
# or four times as far as that road.
BEARINGS, SIGHT = 48, 5000.0
ON_THE_LINE = 0.5  # metres: a point so near to a road is on it, and no house
CORNERS = 4000  # round which such a point may walk if it sees none: a few seconds


def board(
    space: Coordinates,
    rows: Floats,
    segments: Segments,
    usable: Bools,
    points: Floats,
    obstacles: Obstacles | None,
    check: Check,
    patient: bool = True,
) -> Snaps:
    """Among the `usable` segments. If none of them has an entry, any will do.

    Unless it is `patient`, a point whose nearest spot is hidden looks for no other.
    """
    usable, nodes = usable & (segments.lengths > 0), np.stack(segments[:2])
    along = np.flatnonzero(usable & (segments.entry == ALONG))
    landed, side = landings(segments, usable, len(rows))
    if len(along) + len(landed) == 0:
        along = np.flatnonzero(usable)
    starts, ends = (rows[np.append(own[along], nodes[side, landed])] for own in nodes)
    snaps = snap(space, points, starts, ends, check)
    if obstacles:
        feet = spots_along(space, starts[snaps.segments], ends[snaps.segments], snaps.shares)
        snaps.barred[:] = obstacles.crossed(points, feet)
    if obstacles and patient:
        _look_around(space, points, starts, ends, snaps, obstacles)
    shares = snaps.shares + np.append(0 * along, side)[snaps.segments]
    snaps = snaps._replace(segments=np.append(along, landed)[snaps.segments], shares=shares)
    if len(fenced := np.flatnonzero(usable & (segments.entry == ON_IT))):
        starts, ends = rows[nodes[:, fenced]]
        middles, lengths = cut_into_pieces(space, starts, ends)[1:]
        away = search_tree(middles).query(points, distance_upper_bound=lengths.max() + ON_THE_LINE)[
            0
        ]
        near = np.flatnonzero(away < np.inf)
        own = snap(space, points[near], starts, ends, check)
        on_it = own.gaps < np.minimum(snaps.gaps[near], ON_THE_LINE)
        snaps.put(near[on_it], own._replace(segments=fenced[own.segments]).take(on_it))
    return snaps


def landings(segments: Segments, usable: Bools, n_nodes: int) -> tuple[Ints, Ints]:
    """The dead ends that are a way's only entry, such as a ferry's on an island with no road.

    Each is a segment, and 0 for its tail or 1 for its head.
    """
    own = np.flatnonzero(usable & (segments.entry == DEAD_ENDS))
    if len(own) == 0:
        return own, own
    nodes = np.stack(segments[:2])
    degrees = np.bincount(nodes[:, firsts(segments.lines(n_nodes))].ravel())
    side, which = np.nonzero(degrees[nodes[:, own]] == 1)
    return own[which], side


def walks_round(
    space: Coordinates, points: Floats, obstacles: Obstacles, board_at: Callable[[Floats], Snaps]
) -> tuple[list[Floats], Snaps]:
    """For points that see no road: the rows at which each one's way to one bends, and its end.

    That is `barred` where there is no way. Only the corners nearest to the points are tried.
    """
    away = cKDTree(obstacles.plane.flat(points)).query(obstacles.corners)[0]
    sights = Sights(
        space, points, obstacles, np.argsort(away)[: min(CORNERS, (away < SIGHT).sum())]
    )
    snaps = board_at(sights.rows)
    seeing = np.flatnonzero(~snaps.barred)
    onward = tree_from(sights.graph, seeing, snaps.gaps[seeing])[1]
    paths = [path_from(onward, point) for point in range(len(points))]
    return [sights.rows[path] for path in paths], snaps.take(np.array([path[-1] for path in paths]))


def _look_around(
    space: Coordinates,
    points: Floats,
    starts: Floats,
    ends: Floats,
    snaps: Snaps,
    obstacles: Obstacles,
) -> None:
    """Moves the snaps that are behind a barrier to the roads nearest to ever wider circles."""

    def seen_from(rows: Floats, segments: Ints, shares: Floats) -> Snaps:
        feet = spots_along(space, starts[segments], ends[segments], shares)
        gaps = space.measure_pairs(rows, feet)
        return Snaps(segments, shares, gaps, obstacles.crossed(rows, feet))

    lost, plane = np.flatnonzero(snaps.barred), obstacles.plane
    angles = np.linspace(0, 2 * np.pi, BEARINGS, endpoint=False)
    circle = np.column_stack((np.cos(angles), np.sin(angles)))
    radii, farthest = np.maximum(snaps.gaps, SIGHT / 1000), np.maximum(4 * snaps.gaps, SIGHT)
    while len(lost):
        owners = np.repeat(lost, BEARINGS)
        probes = plane.flat(points[lost])[:, None] + radii[lost, None, None] * circle
        near = snap(space, plane.rows(probes.reshape(-1, 2)), starts, ends, obstacles.check)
        own = nearest_spots(space, points[owners], starts[near.segments], ends[near.segments])[0]
        owners = np.tile(owners, 2)
        found = seen_from(points[owners], np.tile(near.segments, 2), np.append(own, near.shares))
        best = found.take(least_in_group(owners, np.where(found.barred, np.inf, found.gaps)))
        better = ~best.barred & (snaps.barred[lost] | (best.gaps < snaps.gaps[lost]))
        snaps.put(lost[better], best.take(better))
        unsure = snaps.barred[lost] | (snaps.gaps[lost] > radii[lost])
        lost = lost[unsure & (radii[lost] < farthest[lost])]
        radii *= 1.6


def cut_at(
    space: Coordinates, rows: Floats, segments: Segments, snaps: Snaps
) -> tuple[Floats, Segments, Ints]:
    """Gives each snapped spot a node. Returns all rows, the new segments, and those nodes."""
    tails, heads, lengths = (column[snaps.segments] for column in segments[:3])
    # Roads drawn twice, as one for each direction, must both pass through the new node.
    lines = segments.lines(len(rows))
    on, low, high = lines[snaps.segments], np.minimum(tails, heads), np.maximum(tails, heads)
    shares = np.where(tails > heads, 1 - snaps.shares, snaps.shares)  # from the lower node
    # A spot within rounding of a junction is at it, and may leave by any of its roads.
    slack = 1e-6 / np.maximum(lengths, 1e-3)
    nodes = np.where(shares < 0.5, low, high)
    inner = np.flatnonzero((shares > slack) & (shares < 1 - slack))
    inner = inner[np.lexsort((shares[inner], on[inner]))]
    new = np.diff(on[inner], prepend=-1) > 0
    new[1:] |= np.diff(shares[inner]) > slack[inner[1:]]
    nodes[inner] = len(rows) + np.cumsum(new) - 1
    cuts = inner[new]
    added = spots_along(space, rows[low[cuts]], rows[high[cuts]], shares[cuts])
    pieces = _split(segments, lines, on[cuts], shares[cuts], nodes[cuts])
    return np.concatenate((rows, added)), pieces, nodes


def _split(segments: Segments, lines: Ints, on: Ints, shares: Floats, nodes: Ints) -> Segments:
    """Splits segments at `nodes`, which are sorted by the line that they are `on`, and by share."""
    first = np.searchsorted(on, lines)
    counts = np.searchsorted(on, lines, side="right") - first
    at, cuts = np.repeat(np.arange(len(lines)), counts), ranges(first, counts)
    against = (segments.tails > segments.heads)[at]  # such a segment passes its cuts backwards
    cuts = np.where(against, (2 * first + counts - 1)[at] - cuts, cuts)
    along = np.where(against, 1 - shares[cuts], shares[cuts])
    whole = Segments._make(np.repeat(column, counts + 1) for column in segments)
    share = np.insert(np.ones(len(lines)), at, along) - np.insert(0.0 * lines, at + 1, along)
    return whole._replace(
        tails=np.insert(segments.tails, at + 1, nodes[cuts]),
        heads=np.insert(segments.heads, at, nodes[cuts]),
        lengths=whole.lengths * share,
    )
