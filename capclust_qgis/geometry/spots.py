"""The clients' distinct positions, and the clusters that share one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..core.surface import Bools, Floats, Ints, rank_in_group


class Spots(NamedTuple):
    """One row for each position and each cluster that has a client there, in the layer's CRS."""

    points: Floats
    labels: Ints  # -1 where all the clients are unassigned
    rank: Ints  # among the clusters on that position
    rivals: Ints  # how many clusters are on that position

    def take(self, rows: Ints | Bools) -> Spots:
        return Spots._make(column[rows] for column in self)


def spots_of(points: Floats, labels: Ints) -> Spots:
    order = np.lexsort((-labels, points[:, 1], points[:, 0]))  # the unassigned come last
    points, labels = points[order], labels[order]
    moved = np.concatenate(([True], (points[1:] != points[:-1]).any(axis=1)))
    kept = moved | ((np.diff(labels, prepend=-1) != 0) & (labels >= 0))
    spot = np.cumsum(moved)[kept] - 1
    return Spots(points[kept], labels[kept], rank_in_group(spot), np.bincount(spot)[spot])


def unstacked(sites: Floats, spots: Spots, limit: float) -> Floats:
    """Clusters that share a position are set apart, so that each gets a region.

    Each steps towards its own nearest client, to stay in one piece, and then onto a small spiral.
    """
    shared = spots.rivals > 1
    if not shared.any():
        return sites
    rank, stacked = spots.rank[shared], sites[shared]
    tree = cKDTree(sites[spots.rank == 0], balanced_tree=False)
    room = np.minimum(limit, 0.25 * tree.query(stacked, 2)[0][:, 1])
    apart = 2 * np.ptp(sites, axis=0).sum() + 1  # farther than any two of one cluster
    layered = np.column_stack((sites, apart * spots.labels))
    away, own = (
        each[:, 1] for each in cKDTree(layered, balanced_tree=False).query(layered[shared], 2)
    )
    homeward = np.where(
        (away < 0.9 * apart)[:, None], (sites[own] - stacked) / np.maximum(away, 1e-300)[:, None], 0
    )
    angle = rank * np.pi * (3 - np.sqrt(5))
    spiral = np.sqrt(rank / spots.rivals[shared]) * np.array([np.cos(angle), np.sin(angle)])
    sites[shared] += room[:, None] * (0.8 * homeward + 0.2 * spiral.T)
    return sites
