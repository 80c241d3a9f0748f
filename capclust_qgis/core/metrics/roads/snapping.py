"""Snapping: the nearest spot on any of many segments, and what lies near each.

scipy's k-d tree holds only points, so it is given the middles of short pieces of the segments.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ... import margins
from ...base.arrays import Bools, Floats, Ints, least_in_group, ranges, stretch_starts
from ...base.waiting import Check
from ...tuning import metrics as tuning
from ..coordinates import Coordinates


class Snaps(NamedTuple):
    segments: Ints
    shares: Floats  # how far along the segment, from 0 to 1
    gaps: Floats  # the distance from the point to that spot
    barred: Bools  # a barrier is in the way

    def take(self, which: Ints | Bools) -> Snaps:
        return Snaps._make(column[which] for column in self)

    def put(self, which: Ints, others: Snaps) -> None:
        for column, values in zip(self, others):
            column[which] = values


class Pieces(NamedTuple):
    owners: Ints  # segments
    middles: Floats
    lengths: Floats


def spots_along(space: Coordinates, starts: Floats, ends: Floats, shares: Floats) -> Floats:
    return space.project(starts + shares[..., None] * (ends - starts))


def nearest_spots(
    space: Coordinates, points: Floats, starts: Floats, ends: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each point and its segment: the share along it, the spot, and the chord to that."""
    along = ends - starts
    squares = np.maximum((along**2).sum(axis=-1), 1e-300)
    shares = np.clip(((points - starts) * along).sum(axis=-1) / squares, 0, 1)
    feet = spots_along(space, starts, ends, shares)
    return shares, feet, np.linalg.norm(points - feet, axis=-1)


def cut_into_pieces(
    space: Coordinates, starts: Floats, ends: Floats, longest: float = 0.0
) -> Pieces:
    """Segments in short pieces, so that a near piece has a near middle; by default, their mean."""
    lengths = space.measure_pairs(starts, ends)
    counts = np.maximum(np.ceil(lengths / (longest or lengths.mean() or 1)), 1).astype(np.intp)
    owners = np.repeat(np.arange(len(counts)), counts)
    shares = (ranges(np.zeros_like(counts), counts) + 0.5) / counts[owners]
    middles = spots_along(space, starts[owners], ends[owners], shares)
    return Pieces(owners, middles, (lengths / counts)[owners])


def search_tree(rows: Floats) -> cKDTree:
    """A k-d tree that is quick to build, for few queries."""
    return cKDTree(rows, balanced_tree=False, compact_nodes=False)


def pairs_within(
    rows: Floats, radii: Floats, tree: cKDTree, check: Check
) -> Iterator[tuple[Ints, Ints]]:
    """In batches, the positions of each row and of each of the tree's within its radius."""
    for first in range(0, len(rows), tuning.SNAP_PAIRS):
        check()
        block = slice(first, first + tuning.SNAP_PAIRS)
        counts = tree.query_ball_point(rows[block], radii[block], return_length=True)
        some, counts = first + np.flatnonzero(counts), counts[counts > 0]
        cuts = [*stretch_starts(np.cumsum(counts, dtype=np.int64) // tuning.SNAP_PAIRS), len(some)]
        for start, stop in zip(cuts, cuts[1:]):
            check()
            batch = some[start:stop]
            near = tree.query_ball_point(rows[batch], radii[batch], return_sorted=False)
            yield np.repeat(batch, counts[start:stop]), np.fromiter(chain(*near), np.intp)


def snap(space: Coordinates, points: Floats, starts: Floats, ends: Floats, check: Check) -> Snaps:
    """Each point's nearest spot on the segments from `starts` to `ends`."""
    owners, middles, lengths = cut_into_pieces(space, starts, ends)
    tree = cKDTree(middles, balanced_tree=False)
    snaps = Snaps._make(np.zeros(len(points), kind) for kind in (np.intp, float, float, bool))
    for first in range(0, len(points), tuning.SNAP_PAIRS):
        block = points[first : first + tuning.SNAP_PAIRS]
        # The nearest spot is as near as the nearest middle, and within half a piece of its own.
        radii = tree.query(block)[0] * (1 + margins.REACH) + 0.51 * lengths.max()
        for point, piece in pairs_within(block, radii, tree, check):
            near = owners[piece]
            shares, feet, chords = nearest_spots(space, block[point], starts[near], ends[near])
            best = least_in_group(point, chords)
            some = first + point[best]
            snaps.segments[some], snaps.shares[some] = near[best], shares[best]
            snaps.gaps[some] = space.measure_pairs(points[some], feet[best])
    return snaps
