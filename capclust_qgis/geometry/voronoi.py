"""The regions of a power diagram, dissolved by label. With no prices it is the Voronoi diagram.

Lift each site to the height |site|² + price. The underside of the convex hull is a triangulation,
and each triangle's slope is a corner of the regions. Neighbours are traced from the same corners,
so they meet exactly and no overlay is needed.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from ..core.surface import Floats, Ints, firsts, pieces_of
from ..shared.cancellable import Check, awaited, started

# Four far sites close every region, and make one site or sites in a row an ordinary case.
GUARDS = 4.0 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
SAME_CORNER = 1e-9  # of the extent: corners this near are one, as on a grid


class Mesh(NamedTuple):
    """Each side of each triangle, from site `a` to site `b`, with its triangle on the left."""

    a: Ints  # (sides,); the guards are numbered after the sites
    b: Ints
    left: Ints
    right: Ints  # -1 between two guards
    corners: Floats  # (triangles, 2)


def triangulate(sites: Floats, prices: Floats, within: Floats, check: Check) -> Mesh:
    """The mesh whose regions are right inside the bounding box of the points `within`."""
    low = np.minimum(sites.min(axis=0), within.min(axis=0))
    high = np.maximum(sites.max(axis=0), within.max(axis=0))
    middle, radius = (low + high) / 2, float((high - low).max()) / 2 or 1.0
    mesh = _regular((sites - middle) / radius, (prices - prices.min()) / radius**2, check)
    check()
    inner = mesh.right >= 0
    left, right = mesh.left[inner], mesh.right[inner]
    tolerance = max(SAME_CORNER, 64 * np.spacing(np.abs(middle).max()) / radius)
    x, y = mesh.corners.T
    short = (np.abs(x[left] - x[right]) < tolerance) & (np.abs(y[left] - y[right]) < tolerance)
    same = pieces_of(np.zeros(len(x), dtype=np.intp), np.column_stack((left[short], right[short])))
    return mesh._replace(corners=mesh.corners[firsts(same)[same]] * radius + middle)


def trace(mesh: Mesh, labels: Ints, count: int, check: Check) -> list[list[list[Floats]]]:
    """For each label from 0 to count - 1, its polygons, each a shell and its holes."""
    labels = np.concatenate([labels, np.full(len(GUARDS), -1)]).astype(np.int64)
    own = labels[mesh.a]
    alike = own == labels[mesh.b]
    pieces = pieces_of(labels, np.column_stack((mesh.a, mesh.b)))
    check()
    # A border runs from the right triangle's corner to the left one's, with `a` on its left.
    border = np.flatnonzero(~alike & (own >= 0))
    offset = own[border] * len(mesh.corners)
    order = np.argsort(offset + mesh.right[border])
    border, offset = border[order], offset[order]
    following = np.searchsorted(offset + mesh.right[border], offset + mesh.left[border])
    check()
    vertices = mesh.corners[mesh.right[border]]
    moves = (vertices != vertices[following]).any(axis=1).tolist()
    after, site = following.tolist(), mesh.a[border]

    rings: dict[tuple[int, int], list[Floats]] = {}
    for start in range(len(after)):
        if after[start] < 0:
            continue
        check()
        ring, edge = [], start
        while after[edge] >= 0:
            if moves[edge]:
                ring.append(edge)
            after[edge], edge = -1, after[edge]
        if len(ring) >= 3:
            key = int(labels[site[start]]), int(pieces[site[start]])
            rings.setdefault(key, []).append(vertices[ring])
    polygons: list[list[list[Floats]]] = [[] for _ in range(count)]
    for (label, _), found in rings.items():
        if len(found) > 1:
            found.sort(key=lambda ring: -np.ptp(ring, axis=0).sum())  # the shell is the widest
        polygons[label].append(found)
    return polygons


def _regular(sites: Floats, prices: Floats, check: Check) -> Mesh:
    """The triangulation of sites within ±1. Where rounding defeats Qhull, they are shaken."""
    prices = np.minimum(prices, 64)  # at this price a site has no region

    def shaken(shake: float) -> Mesh:
        moved = sites + shake * np.random.default_rng(0).uniform(-1, 1, sites.shape)
        plane = np.vstack([moved, GUARDS])
        heights = (plane**2).sum(axis=1)
        heights[: len(sites)] += prices
        return _underside(_hull(np.column_stack([plane, heights]), check))

    for shake in (0, 1e-9, 1e-7, 1e-5):
        with suppress(RuntimeError):  # Qhull's own error is one too
            return shaken(shake)
    return shaken(1e-3)


def _hull(points: Floats, check: Check) -> ConvexHull:
    """Qhull cannot be interrupted, so it runs on a thread that a cancel leaves to end alone."""
    return awaited(started(lambda: ConvexHull(points), daemon=True), check)


def _underside(hull: ConvexHull) -> Mesh:
    under = hull.equations[:, 2] < -1e-12
    number = np.where(under, np.cumsum(under) - 1, -1)
    triangles, neighbours = hull.simplices[under], number[hull.neighbors[under]]
    p, q, r = (hull.points[triangles[:, i], :2] for i in range(3))
    clockwise = (q - p)[:, 0] * (r - p)[:, 1] < (q - p)[:, 1] * (r - p)[:, 0]
    triangles[clockwise] = triangles[clockwise, ::-1]
    neighbours[clockwise] = neighbours[clockwise, ::-1]
    a, b = triangles[:, [1, 2, 0]].ravel(), triangles[:, [2, 0, 1]].ravel()
    left, right = np.repeat(np.arange(len(triangles)), 3), neighbours.ravel()
    inner = right >= 0
    twins = (triangles[right[inner]][:, [1, 2, 0]] == b[inner, None]) & (
        triangles[right[inner]][:, [2, 0, 1]] == a[inner, None]
    )
    if (~inner).sum() != len(GUARDS) or not twins.any(axis=1).all():
        raise RuntimeError("The triangulation folds over itself")
    planes = hull.equations[under]
    return Mesh(a, b, left, right, planes[:, :2] / (-2 * planes[:, 2:3]))
