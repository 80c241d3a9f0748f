"""Searches among many segments: the nearest spot on any, and what lies near each."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Floats, Ints, ranges, stretch_starts
from .coordinates import Coordinates

PAIRS = 1 << 17  # of a point and a segment, measured at once


class Snaps(NamedTuple):
    segments: Ints
    shares: Floats  # how far along the segment, from 0 to 1
    gaps: Floats  # the distance from the point to that spot


class Pieces(NamedTuple):
    owners: Ints  # segments
    middles: Floats
    lengths: Floats


def spots_along(space: Coordinates, starts: Floats, ends: Floats, shares: Floats) -> Floats:
    return space.settle(starts + shares[..., None] * (ends - starts))


def nearest_spots(
    space: Coordinates, points: Floats, starts: Floats, ends: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each point and its segment: the share along it, the spot, and the chord to that."""
    along = ends - starts
    shares = np.clip(((points - starts) * along).sum(axis=-1) / (along**2).sum(axis=-1), 0, 1)
    feet = spots_along(space, starts, ends, shares)
    return shares, feet, np.linalg.norm(points - feet, axis=-1)


def cut_into_pieces(space: Coordinates, starts: Floats, ends: Floats) -> Pieces:
    """Segments in pieces no longer than their mean, so that a near piece has a near middle."""
    lengths = space.measure_pairs(starts, ends)
    counts = np.ceil(lengths / lengths.mean()).astype(np.intp)
    owners = np.repeat(np.arange(len(counts)), counts)
    shares = (ranges(np.zeros_like(counts), counts) + 0.5) / counts[owners]
    middles = spots_along(space, starts[owners], ends[owners], shares)
    return Pieces(owners, middles, (lengths / counts)[owners])


def search_tree(rows: Floats) -> cKDTree:
    """A k-d tree that is quick to build, for few queries."""
    return cKDTree(rows, balanced_tree=False, compact_nodes=False)


def pairs_within(
    rows: Floats, radii: Floats, tree: cKDTree, check: Callable[[], None]
) -> Iterator[tuple[Ints, Ints]]:
    """In batches, the positions of each row and of each of the tree's within its radius."""
    for first in range(0, len(rows), PAIRS):
        check()
        block = slice(first, first + PAIRS)
        counts = tree.query_ball_point(rows[block], radii[block], return_length=True)
        some, counts = first + np.flatnonzero(counts), counts[counts > 0]
        cuts = [*stretch_starts(np.cumsum(counts, dtype=np.int64) // PAIRS), len(some)]
        for start, stop in zip(cuts, cuts[1:]):
            check()
            batch = some[start:stop]
            near = tree.query_ball_point(rows[batch], radii[batch], return_sorted=False)
            yield np.repeat(batch, counts[start:stop]), np.fromiter(chain(*near), np.intp)


def snap(
    space: Coordinates, points: Floats, starts: Floats, ends: Floats, check: Callable[[], None]
) -> Snaps:
    """Each point's nearest spot on the segments from `starts` to `ends`, none of length 0."""
    owners, middles, lengths = cut_into_pieces(space, starts, ends)
    tree, piece = cKDTree(middles, balanced_tree=False), lengths.max()

    snaps = Snaps(np.zeros(len(points), np.intp), np.zeros(len(points)), np.zeros(len(points)))
    unsure, tried = np.arange(len(points)), 8
    while len(unsure):
        tried = min(tried, len(owners))
        step, left = max(1, PAIRS // tried), []
        for first in range(0, len(unsure), step):
            check()
            some = unsure[first : first + step]
            apart, pieces = (a.reshape(len(some), tried) for a in tree.query(points[some], tried))
            near = owners[pieces]
            shares, feet, chords = nearest_spots(
                space, points[some, None], starts[near], ends[near]
            )
            best = np.arange(len(some)), chords.argmin(axis=1)
            snaps.segments[some], snaps.shares[some] = near[best], shares[best]
            snaps.gaps[some] = space.measure_pairs(points[some], feet[best])
            left.append(some[apart[:, -1] - 0.51 * piece < chords[best]])
        unsure = np.concatenate(left) if tried < len(owners) else unsure[:0]
        tried *= 4
    return snaps
