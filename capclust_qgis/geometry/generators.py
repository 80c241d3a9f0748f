"""Chooses the generators of a Voronoi diagram that gives ground to the nearest point or segment."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..core.surface import (
    Bools,
    Check,
    Floats,
    Ints,
    firsts,
    least_in_group,
    pair_keys,
    rank_in_group,
)
from ..shared.polling import polled
from .segments import Segments, distinct

BATCH = 50_000  # queries between two chances to cancel
ALL_POINTS = 20_000  # above this, clients far inside their cluster are left out of the diagram
HALVINGS = 10  # of a segment, at most
SPARE_GENERATORS = 50_000  # halving adds at most this many, and as many as there were
RIVALS = 6  # the generators nearest to a segment's middle that are looked at
FEW_SEGMENTS, SEGMENTS_A_SQUARE = 10_000, 16
CLEARANCE = 3  # squares: more than a square's diagonal and half of a part on each side
PULL = 0.01  # of a segment: how far its end draws back from a vertex that another owner keeps


class Positions(NamedTuple):
    """One row for each position and each cluster that has a client there, in the layer's CRS."""

    points: Floats
    labels: Ints  # -1 where all the clients are unassigned
    rank: Ints  # among the clusters on that position
    rivals: Ints  # how many clusters are on that position

    def take(self, rows: Ints | Bools) -> Positions:
        return Positions._make(column[rows] for column in self)


def positions_of(points: Floats, labels: Ints) -> Positions:
    order = np.lexsort((-labels, points[:, 1], points[:, 0]))  # the unassigned come last
    points, labels = points[order], labels[order]
    moved = np.concatenate(([True], (points[1:] != points[:-1]).any(axis=1)))
    kept = moved | ((np.diff(labels, prepend=-1) != 0) & (labels >= 0))
    number = np.cumsum(moved)[kept] - 1
    return Positions(points[kept], labels[kept], rank_in_group(number), np.bincount(number)[number])


def displaced(points: Floats, positions: Positions, limit: float) -> Floats:
    """The positions' flat `points`, with clusters that coincide set apart so that each gets a cell.

    Each steps towards its own nearest client, to stay in one piece, and then onto a small spiral.
    """
    shared = positions.rivals > 1
    if not shared.any():
        return points
    rank, stacked = positions.rank[shared], points[shared]
    tree = cKDTree(points[positions.rank == 0], balanced_tree=False)
    room = np.minimum(limit, 0.25 * tree.query(stacked, 2)[0][:, 1])
    apart = 2 * np.ptp(points, axis=0).sum() + 1  # farther than any two of one cluster
    layered = np.column_stack((points, apart * positions.labels))
    away, own = cKDTree(layered, balanced_tree=False).query(layered[shared], [2])
    step = (points[own[:, 0]] - stacked) / np.maximum(away, 1e-300)
    homeward = np.where(away < 0.9 * apart, step, 0)
    angle = rank * np.pi * (3 - np.sqrt(5))
    spiral = np.sqrt(rank / positions.rivals[shared]) * np.array([np.cos(angle), np.sin(angle)])
    points[shared] += room[:, None] * (0.8 * homeward + 0.2 * spiral.T)
    return points


def condensed(points: Floats, labels: Ints, check: Check) -> Ints:
    """Enough points that every other one is nearest to one of its own label.

    This is Hart's condensed nearest neighbour rule (1968), in rounds.
    """
    kept = np.zeros(len(points), dtype=bool)
    kept[:: len(points) // ALL_POINTS + 1] = kept[firsts(labels)] = True
    added = np.flatnonzero(kept)
    nearest, wrong = np.full(len(points), np.inf), np.zeros(len(points), dtype=bool)
    while len(added):
        if 2 * kept.sum() > len(points):
            return np.arange(len(points))
        tree, rest = cKDTree(points[added], balanced_tree=False), np.flatnonzero(~kept)
        for some in polled(np.array_split(rest, len(rest) // BATCH + 1), check):
            distances, found = tree.query(points[some], distance_upper_bound=nearest[some].max())
            nearer = distances < nearest[some]
            closer, found = some[nearer], added[found[nearer]]
            nearest[closer], wrong[closer] = distances[nearer], labels[found] != labels[closer]
        added = np.flatnonzero(wrong & ~kept)
        kept[added] = True
    return np.flatnonzero(kept)


def thinned(segments: Segments, check: Check) -> Segments:
    """Where one owner has all the segments around, a point in each grid square stands for them.

    Every segment stays nearer to its own owner than to another.
    """
    count = len(segments.a)
    low, high = np.percentile(segments.a, [5, 95], axis=0)
    size = float(np.sqrt((high - low).prod() * SEGMENTS_A_SQUARE / count))
    if count < FEW_SEGMENTS or size == 0:
        return segments
    steps = np.clip(np.ceil(segments.lengths / size), 1, 2**HALVINGS).astype(np.intp)
    parts, of = segments.divided(steps)
    check()
    middles = parts.middles
    squares = np.floor((middles - low) / size)
    keys = pair_keys(distinct(squares)[1], parts.owner, int(parts.owner.max()) + 1)
    check()
    _, first, number = np.unique(keys, return_index=True, return_inverse=True)
    check()
    near = cKDTree(squares[first]).query_pairs(CLEARANCE, np.inf, output_type="ndarray")
    owners, mixed = parts.owner[first], np.zeros(len(first), dtype=bool)
    mixed[near[owners[near[:, 0]] != owners[near[:, 1]]]] = True
    points = Segments(middles, middles, parts.owner).take(first[~mixed])
    return segments.take(np.unique(of[mixed[number]])).joined(points)


def generators_along(segments: Segments, check: Check) -> tuple[Floats, Ints]:
    """Generators and their owners, such that each segment runs through its own owner's cells.

    It does so if no other owner's generator lies in its diametral circle, so encroached segments
    are halved, as in Ruppert's Delaunay refinement (1995). One of no length is one generator.
    """
    segments, points, owners = _parted(segments)
    most = 2 * len(points) + SPARE_GENERATORS
    doubtful = segments.lengths > 0
    for _ in polled(range(HALVINGS), check):
        if not doubtful.any():
            break
        split = np.flatnonzero(doubtful)[
            _encroached(segments.take(doubtful), points, owners, check)
        ]
        split = split[np.argsort(-segments.lengths[split], kind="stable")[: most - len(points)]]
        if len(split) == 0:
            break
        a, b, owner = segments.take(split)
        middles = (a + b) / 2
        points, owners = np.vstack((points, middles)), np.append(owners, owner)
        segments.b[split] = middles
        segments = segments.joined(Segments(middles, b, owner))
        doubtful = _encroached(segments, middles, owner, check, 1)
        doubtful[split] = doubtful[-len(split) :] = True
    kept = np.sort(distinct(points)[0])  # segments may cross there
    return points[kept], owners[kept]


def _parted(segments: Segments) -> tuple[Segments, Floats, Ints]:
    """The segments with no vertex that two owners share, and their distinct ends with the owners.

    The owner with the most segments at a vertex keeps it, since it may lead through there.
    """
    count = len(segments.a)
    ends, owners = np.vstack(segments[:2]), np.tile(segments.owner, 2)
    vertex = distinct(ends)[1]
    keys = pair_keys(vertex, owners, int(owners.max(initial=0)) + 1)
    _, first, uses = np.unique(keys, return_index=True, return_counts=True)
    keepers = first[least_in_group(vertex[first], -1.0 * uses)]
    yielding = np.flatnonzero(owners != owners[keepers][vertex])
    ends[yielding] += PULL * (ends[(yielding + count) % len(ends)] - ends[yielding])
    kept = np.append(keepers, yielding)
    return Segments(ends[:count], ends[count:], segments.owner), ends[kept], owners[kept]


def _encroached(
    segments: Segments, points: Floats, owners: Ints, check: Check, rivals: int = RIVALS
) -> Bools:
    """The segments whose circle holds another owner's point, or so many points that it may."""
    tree, owners = cKDTree(points, balanced_tree=False), np.append(owners, -1)
    encroached = np.zeros(len(segments.a), dtype=bool)
    for at in polled(range(0, len(encroached), BATCH), check):
        some = segments.take(slice(at, at + BATCH))
        distances, found = tree.query(some.middles, list(range(1, rivals + 1)))
        inside = distances < 0.4999 * some.lengths[:, None]
        foreign = inside & (owners[found] != some.owner[:, None])
        encroached[at : at + BATCH] = foreign.any(axis=1) | inside[:, -1]
    return encroached
