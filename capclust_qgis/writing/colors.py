"""Graph coloring: a color for each cluster that differs from its neighbours', in every output."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.spatial import cKDTree

from ..core.surface import Check, Ints, carry_on
from ..geometry.frame import Frame
from ..geometry.voronoi import delaunay_pairs
from .plan import Plan

# Red is kept for unassigned clients.
PALETTE = (
    "#2f7ec2",
    "#f0902d",
    "#35a05a",
    "#9c68c8",
    "#dfbe1e",
    "#25b8c0",
    "#e87db8",
    "#96623f",
    "#9bc53d",
    "#34439a",
)
UNASSIGNED = "#e01e26"
INK = "#1d2733"

SAMPLE = (30_000, 120_000)  # the fewest and most clients used to find which clusters touch
NEARBY = 10  # centers whose color is better avoided, although their clusters may not touch


def cluster_colors(plan: Plan, check: Check = carry_on) -> Ints:
    """(centers,) into PALETTE. Greedy, by falling degree, as Welsh and Powell's."""
    count = len(plan.centers)
    if count == 0 or plan.facilities:  # whose map colors the clients by their trips
        return np.zeros(count, dtype=np.intp)
    rgb = np.array([list(bytes.fromhex(color[1:])) for color in PALETTE]) / 255
    alike = np.exp(-12 * ((rgb[:, None] - rgb) ** 2).sum(axis=2))
    # A neighbour's own color outweighs any number of similar ones. The last row is "none yet".
    clash = np.vstack([alike + 1e4 * np.eye(len(PALETTE)), np.zeros(len(PALETTE))])
    links = _neighbours(plan, check)
    colors, uses = np.full(count, -1), np.zeros(len(PALETTE))
    starts = links.indptr.tolist()
    for cluster in np.argsort(-np.diff(links.indptr), kind="stable").tolist():
        check()
        row = slice(starts[cluster], starts[cluster + 1])
        cost = links.data[row] @ clash[colors[links.indices[row]]]
        colors[cluster] = color = int((cost + uses - uses.min()).argmin())
        uses[color] += 0.2
    return colors


def _neighbours(plan: Plan, check: Check) -> csr_matrix:
    """(centers, centers): 1 or more where clusters touch, and a little where they are near."""
    count = len(plan.centers)
    served = np.flatnonzero(plan.labels >= 0)
    sample = int(np.clip(30 * count, *SAMPLE))
    if len(served) > sample:
        served = np.random.default_rng(0).choice(served, sample, replace=False)
    points = np.vstack([plan.centers, plan.clients[served]])
    points = Frame(plan.crs, points).flat(points)
    lost = ~np.isfinite(points).all(axis=1)
    points[lost] = 0 if lost.all() else points[~lost][0]
    centers = points[:count]
    near = cKDTree(centers).query(centers, list(range(1, min(count, NEARBY + 1) + 1)))[1]
    pairs = [
        delaunay_pairs(centers, check),
        plan.labels[served][delaunay_pairs(points[count:], check)],
        np.array([np.repeat(np.arange(count), near.shape[1]), near.ravel()]),
    ]
    weights = np.repeat([1, 1, 1e-3], [pair.shape[1] for pair in pairs])
    a, b = np.hstack(pairs)
    links = coo_matrix((weights[a != b], (a[a != b], b[a != b])), shape=(count, count))
    links = (links + links.T).tocsr()
    links.data = np.log1p(links.data)
    return links
