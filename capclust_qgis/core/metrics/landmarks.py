"""Bounds on shortest paths from a few searches: landmark (ALT) bounds, and one on the diameter.

For a landmark l of a two-way graph, |d(l, u) - d(l, v)| ≤ d(u, v) (Goldberg and Harrelson, 2005).
So the distances from the landmarks are coordinates, whose ℓ∞ distance is a lower bound.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from .. import margins
from ..base.arrays import Floats, Ints, firsts, least_in_group, maxima, totals
from ..base.waiting import Check
from ..tuning import metrics as tuning
from .edges import Edges, from_nearest


def landmark_rows(edges: Edges, check: Check) -> Floats:
    """(nodes, 1 + landmarks) coordinates, with every edge taken both ways.

    The first sets the connected components far apart. Each has landmarks of its own, chosen by
    farthest-first traversal.
    """
    graph = edges.two_way().adjacency()
    parts = connected_components(graph, directed=False)[1]
    rows = np.empty((len(parts), 1 + tuning.LANDMARKS))
    remoteness = from_nearest(graph, firsts(parts))
    rows[:, 0] = parts * (4 * remoteness.max() + 1)
    for axis in range(1, rows.shape[1]):
        check()
        rows[:, axis] = from_nearest(graph, least_in_group(parts, -remoteness))
        remoteness = rows[:, 1 : axis + 1].min(axis=1)
    return rows


def landmark_bounds(a: Floats, b: Floats) -> Floats:
    """(a, b) lower bounds between two sets of `landmark_rows`; inf between components."""
    bounds = cdist(a, b, "chebyshev")
    bounds[a[:, :1] != b[:, 0]] = np.inf
    return bounds


def diameter_bound(edges: Edges, strong: Ints) -> float:
    """An upper bound on every shortest path, given the strongly connected components.

    A path passes each component once, no longer than by way of its first node, and then leaves.
    """
    roots = firsts(strong)
    inside = strong[edges.tails] == strong[edges.heads]
    crossing = maxima(strong[edges.tails[~inside]], edges.lengths[~inside], len(roots))
    for direction in (edges.where(inside), edges.where(inside).flipped()):
        crossing += maxima(strong, from_nearest(direction.adjacency(), roots), len(roots))
    n_parts, parts = connected_components(edges.adjacency(), directed=False)
    return float(totals(parts[roots], crossing, n_parts).max() * (1 + margins.DISTANCE))
