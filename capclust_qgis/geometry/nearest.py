"""The ground that is nearest to each cluster's points: drawn, or only counted in pieces."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsGeometry
from scipy.spatial import cKDTree

from ..core.surface import Floats, Ints, count_pieces, firsts
from ..shared.cancellable import Check
from . import voronoi
from .frame import Frame
from .overlay import multipolygon
from .regions import MARGIN, clipped, outline_round, regions_of
from .spots import Spots, unstacked

ALL_SITES = 20_000  # above this, clients far inside their cluster are left out of the diagram
BATCH = 50_000


def nearest_regions(spots: Spots, count: int, frame: Frame, check: Check) -> list[QgsGeometry]:
    """All ground goes to the nearest client's cluster; an unassigned client's goes to none."""
    mesh, labels, outline = _nearest_ground(spots, frame, check)
    regions = regions_of(mesh, labels, count, check, frame.scale)
    ground = frame.on_globe(multipolygon([[outline / frame.scale]]))
    return [frame.wrap(region) for region in clipped(regions, ground, check)]


def nearest_pieces(spots: Spots, count: int, frame: Frame, check: Check) -> Ints:
    """How many parts each of `nearest_regions` has."""
    mesh, labels, outline = _nearest_ground(spots, frame, check)
    sides = np.flatnonzero((mesh.a < mesh.b) & (mesh.b < len(labels)))
    sides = sides[labels[mesh.a[sides]] == labels[mesh.b[sides]]]
    starts, ends = mesh.corners[mesh.left[sides]], mesh.corners[mesh.right[sides]]
    first, last = np.zeros(len(sides)), np.ones(len(sides))  # what is inside the outline
    for corner, side in zip(outline, np.roll(outline, -1, axis=0) - outline):
        check()
        a, b = ((end - corner) @ (-side[1], side[0]) for end in (starts, ends))
        out = np.flatnonzero((a < 0) | (b < 0))
        a, b = a[out], b[out]
        crossing = a / np.where(a == b, 1, a - b)
        first[out] = np.maximum(first[out], np.where(a < 0, np.where(b < 0, 1, crossing), 0))
        last[out] = np.minimum(last[out], np.where(b < 0, crossing, 1))
    sides = sides[(first < last) & (starts != ends).any(axis=1)]
    return count_pieces(labels, np.column_stack((mesh.a[sides], mesh.b[sides])), count)


def _nearest_ground(spots: Spots, frame: Frame, check: Check) -> tuple[voronoi.Mesh, Ints, Floats]:
    """The flat mesh of the clients that matter, their labels, and the outline."""
    sites = frame.flat(spots.points)
    outline = outline_round(sites[spots.labels >= 0], frame)
    near = ((sites >= outline.min(axis=0)) & (sites <= outline.max(axis=0))).all(axis=1)
    spots = spots.take(near)
    sites = unstacked(sites[near], spots, MARGIN * np.ptp(outline, axis=0).max())
    check()
    needed = _condensed(sites, spots.labels, check)
    mesh = voronoi.triangulate(sites[needed], np.zeros(len(needed)), outline, check)
    return mesh, spots.labels[needed], outline


def _condensed(sites: Floats, labels: Ints, check: Check) -> Ints:
    """Enough sites that every other one is nearest to one of its own label (Hart's rule)."""
    stride = len(sites) // ALL_SITES + 1
    kept = np.zeros(len(sites), dtype=bool)
    kept[::stride] = True
    kept[firsts(labels)] = True
    added = np.flatnonzero(kept)
    nearest, wrong = np.full(len(sites), np.inf), np.zeros(len(sites), dtype=bool)
    while len(added):
        if 2 * kept.sum() > len(sites):
            return np.arange(len(sites))
        tree, rest = cKDTree(sites[added], balanced_tree=False), np.flatnonzero(~kept)
        for at in range(0, len(rest), BATCH):
            check()
            some = rest[at : at + BATCH]
            distances, found = tree.query(sites[some], distance_upper_bound=nearest[some].max())
            nearer = distances < nearest[some]
            some, found = some[nearer], added[found[nearer]]
            nearest[some], wrong[some] = distances[nearer], labels[found] != labels[some]
        added = np.flatnonzero(wrong & ~kept)
        kept[added] = True
    return np.flatnonzero(kept)
