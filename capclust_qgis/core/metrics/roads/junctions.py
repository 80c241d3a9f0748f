"""Noding: road lines meet at a vertex that they share, or where a dangle lies on another road.

A dangle is the end of a line that meets no other. An undershoot or an overshoot within the
tolerance is snapped to the road.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...base.arrays import Bools, Floats, Ints, equal_rows, firsts, pair_keys
from ...base.errors import InputError
from ...base.waiting import Check
from ...tuning import metrics as tuning
from ..coordinates import Coordinates
from ..edges import Edges
from ..sphere import EQUATORIAL
from .snapping import cut_into_pieces, nearest_spots, pairs_within, search_tree

TIE = 1e-6  # roads whose distances from a dangle differ by less are equally near
# Where a way can be joined. One that nobody may step onto can still be the scene of an accident.
NOWHERE, ON_IT, DEAD_ENDS, ALONG = range(4)


class Ways(NamedTuple):
    vertices: Floats  # (vertices, dimensions), way after way
    counts: Ints  # (ways,) vertices in each
    forward: Bools  # (ways,) may be travelled in the order of its vertices
    backward: Bools  # (ways,)
    paces: Floats  # (ways,) cost of a unit of length
    drawn: Floats | None = None  # (vertices, 2) on the flat map that they were drawn on, in metres
    precision: float = 0.0  # a dangle this near to a road was drawn onto it
    entry: Ints | int = ALONG  # (ways,)
    lands: Ints | int = -1  # (ways,) shared by those that any path joins, if only a closed one

    def reversed(self) -> Ways:
        """A route on these is one in the other direction on the real ones."""
        return self._replace(forward=self.backward, backward=self.forward)


class Segments(NamedTuple):
    tails: Ints  # a one-way segment is travelled from tail to head
    heads: Ints
    lengths: Floats
    paces: Floats
    two_way: Bools
    entry: Ints
    lands: Ints

    def edges(self, n_nodes: int) -> Edges:
        edges = Edges(self.tails, self.heads, self.lengths * self.paces, n_nodes)
        return edges.joined(edges.where(self.two_way).flipped())

    def lines(self, n_nodes: int) -> Ints:
        """A key that segments between the same two nodes share, as a road drawn once each way."""
        low, high = np.minimum(self.tails, self.heads), np.maximum(self.tails, self.heads)
        return pair_keys(low, high, n_nodes)


class Joined(NamedTuple):
    rows: Floats  # (nodes, dimensions)
    segments: Segments
    forks: Ints  # the shared vertices from which three or more roads lead
    dangles: int  # those that were joined to a road
    loose: Bools  # (segments,) of a way that was drawn to end between another's vertices


class _Touches(NamedTuple):
    """Dangles, each with a step of a way that it lies on."""

    ends: Ints  # vertices
    steps: Ints  # the vertex at which the step starts
    shares: Floats  # how far along the step
    gaps: Floats
    rows: Floats  # where the two meet


def join(space: Coordinates, ways: Ways, tolerance: float, check: Check) -> Joined:
    """The ways as segments between nodes. What lies within `tolerance` of each other meets."""
    way = np.repeat(np.arange(len(ways.counts)), ways.counts)
    nodes = equal_rows(ways.vertices)
    rows = ways.vertices[firsts(nodes)]
    nodes = _cluster_leaders(rows, tolerance, check)[nodes]
    steps = _steps(way, nodes)
    if len(steps) == 0:
        raise InputError(
            "The network has no line of any length. Choose a layer of roads"
            + (", or lower the tolerance." if tolerance >= 1e-3 else ".")
        )
    links = Edges(nodes[steps], nodes[steps + 1], np.zeros(len(steps)), len(rows))
    links = links.two_way().simple()
    degrees = np.bincount(links.tails, minlength=len(rows))
    neighbours = np.full(len(rows), -1)  # of the dangles
    neighbours[links.tails] = np.where(degrees[links.tails] == 1, links.heads, -1)

    reach = max(tolerance, ways.precision, TIE)
    touches = _touches(space, ways, way, nodes, neighbours, reach, check)
    met = nodes[touches.ends]
    rows[met] = touches.rows
    loose = np.zeros(len(ways.counts), dtype=bool)
    loose[way[touches.ends[touches.gaps <= max(ways.precision, TIE)]]] = True
    # The road that a dangle touches gets it as one more vertex.
    way = np.insert(way, touches.steps + 1, way[touches.steps])
    nodes = np.insert(nodes, touches.steps + 1, met)

    steps = _steps(way, nodes)
    forward, backward = ways.forward[way[steps]], ways.backward[way[steps]]
    tails, heads = nodes[steps + ~forward], nodes[steps + forward]
    lengths = space.measure_pairs(rows[tails], rows[heads])
    own = (np.broadcast_to(each, len(ways.counts))[way[steps]] for each in (ways.entry, ways.lands))
    segments = Segments(tails, heads, lengths, ways.paces[way[steps]], forward & backward, *own)
    forks = np.flatnonzero(degrees > 2)
    return Joined(rows, segments, forks, len(np.unique(met)), loose[way[steps]])


def _steps(way: Ints, nodes: Ints) -> Ints:
    """The vertices from which a way leads on to another node."""
    return np.flatnonzero((way[1:] == way[:-1]) & (nodes[1:] != nodes[:-1]))


def _touches(
    space: Coordinates,
    ways: Ways,
    way: Ints,
    nodes: Ints,
    neighbours: Ints,
    reach: float,
    check: Check,
) -> _Touches:
    """Each dangle's nearest road within `reach`, in the order in which the ways pass them."""
    vertices, onward = ways.vertices, way[1:] == way[:-1]
    is_end = ~(np.append(onward, False) & np.append(False, onward))
    ends = np.flatnonzero(is_end & (neighbours[nodes] >= 0))
    steps = np.flatnonzero(onward & (vertices[1:] != vertices[:-1]).any(axis=1))
    found = [_measured(space, ways, ends[:0], steps[:0], reach)]
    for end, step in _candidates(space, vertices, ends, steps, reach, check):
        own = np.stack((nodes[end], neighbours[nodes[end]]))
        other = ((own != nodes[step]) & (own != nodes[step + 1])).all(axis=0)
        found.append(_measured(space, ways, end[other], step[other], reach))
    touches = _Touches(*map(np.concatenate, zip(*found)))

    # Ties stay: a road that is drawn once for each direction is joined in both.
    least = np.full(len(neighbours), np.inf)
    np.minimum.at(least, nodes[touches.ends], touches.gaps)
    kept = np.flatnonzero(touches.gaps <= least[nodes[touches.ends]] + TIE)
    keys = pair_keys(touches.steps[kept], nodes[touches.ends[kept]], len(neighbours))
    kept = kept[firsts(keys)]
    kept = kept[np.lexsort((touches.shares[kept], touches.steps[kept]))]
    return _Touches._make(column[kept] for column in touches)


def _candidates(
    space: Coordinates, rows: Floats, ends: Ints, steps: Ints, reach: float, check: Check
) -> Iterator[tuple[Ints, Ints]]:
    """Batches of an end and a step, among them all that are within `reach` of each other."""
    if len(ends) == 0:
        return
    owners, middles, lengths = cut_into_pieces(space, rows[steps], rows[steps + 1])
    # A line that is straight on a map bows away from the shortest one, with its length squared.
    whole = np.bincount(owners, lengths)[owners]
    radii = 0.51 * lengths + reach + np.minimum(whole**2 / EQUATORIAL, whole / 2)
    usual = np.full(len(ends), 0.6 * lengths.max() + reach)
    for end, piece in pairs_within(rows[ends], usual, search_tree(middles), check):
        yield ends[end], steps[owners[piece]]
    wide = np.flatnonzero(radii > usual[0])
    for piece, end in pairs_within(middles[wide], radii[wide], search_tree(rows[ends]), check):
        yield ends[end], steps[owners[wide[piece]]]


def _measured(space: Coordinates, ways: Ways, ends: Ints, steps: Ints, reach: float) -> _Touches:
    """The pairs that are within `reach`, on the ground or on the map."""
    at = ends, steps, steps + 1
    shares, feet, gaps = nearest_spots(space, *(ways.vertices[vertex] for vertex in at))
    rows = np.where((gaps <= reach)[:, None], feet, ways.vertices[ends])
    if ways.drawn is not None:
        on_map = nearest_spots(Coordinates(ways.drawn), *(ways.drawn[vertex] for vertex in at))
        gaps = np.fmin(gaps, on_map[2])
    return _Touches._make(column[gaps <= reach] for column in (ends, steps, shares, gaps, rows))


def _cluster_leaders(rows: Floats, tolerance: float, check: Check) -> Ints:
    """Leader clustering: for each row, the first row within `tolerance` that no other leads."""
    leaders = np.arange(len(rows))
    if tolerance <= 0 or len(rows) < 2:
        return leaders
    tree = cKDTree(rows, balanced_tree=False)
    free = np.zeros(len(rows), dtype=bool)
    for start in range(0, len(rows), tuning.SNAP_PAIRS):
        check()
        block = slice(start, start + tuning.SNAP_PAIRS)
        gaps = tree.query(rows[block], 2, distance_upper_bound=2 * tolerance)[0]
        free[block] = gaps[:, 1] <= tolerance
    for row in np.flatnonzero(free).tolist():
        if free[row]:
            check()
            near = np.array(tree.query_ball_point(rows[row], tolerance))
            near = near[free[near]]
            leaders[near], free[near] = row, False
    return leaders
