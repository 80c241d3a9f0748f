"""The nearest spot on any of many segments."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints, ranges
from .coordinates import Coordinates

PAIRS = 1 << 17  # of a point and a segment, measured at once


class Snaps(NamedTuple):
    segments: Ints
    shares: Floats  # how far along the segment, from 0 to 1
    gaps: Floats  # the distance from the point to that spot


def spots_along(space: Coordinates, starts: Floats, ends: Floats, shares: Floats) -> Floats:
    return space.settle(starts + shares[..., None] * (ends - starts))


def snap(
    space: Coordinates, points: Floats, starts: Floats, ends: Floats, check: Callable[[], None]
) -> Snaps:
    """Each point's nearest spot on the segments from `starts` to `ends`, none of length 0."""
    # Segments are cut into short pieces, so that a near piece has a near middle.
    lengths = space.measure_pairs(starts, ends)
    piece = lengths.mean()
    counts = np.ceil(lengths / piece).astype(np.intp)
    owners = np.repeat(np.arange(len(counts)), counts)
    middles = (ranges(np.zeros_like(counts), counts) + 0.5) / counts[owners]
    tree = cKDTree(spots_along(space, starts[owners], ends[owners], middles), balanced_tree=False)

    snaps = Snaps(np.zeros(len(points), np.intp), np.zeros(len(points)), np.zeros(len(points)))
    unsure, tried = np.arange(len(points)), 8
    while len(unsure):
        tried = min(tried, len(owners))
        step, left = max(1, PAIRS // tried), []
        for first in range(0, len(unsure), step):
            check()
            some = unsure[first : first + step]
            apart, pieces = (a.reshape(len(some), tried) for a in tree.query(points[some], tried))
            near, rows = owners[pieces], points[some, None]
            along = ends[near] - starts[near]
            shares = ((rows - starts[near]) * along).sum(axis=2) / (along**2).sum(axis=2)
            shares = np.clip(shares, 0, 1)
            feet = spots_along(space, starts[near], ends[near], shares)
            chords = np.linalg.norm(rows - feet, axis=2)
            best = np.arange(len(some)), chords.argmin(axis=1)
            snaps.segments[some], snaps.shares[some] = near[best], shares[best]
            snaps.gaps[some] = space.measure_pairs(points[some], feet[best])
            left.append(some[apart[:, -1] - 0.51 * piece < chords[best]])
        unsure = np.concatenate(left) if tried < len(owners) else unsure[:0]
        tried *= 4
    return snaps
