"""Bounds on shortest paths from a few searches: landmark (ALT) bounds, and one on the diameter.

For a landmark l of a two-way graph, |d(l, u) - d(l, v)| ≤ d(u, v) (Goldberg and Harrelson, 2005).
So the distances from the landmarks are coordinates, whose ℓ∞ distance is a lower bound.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from .. import margins
from ..base.arrays import Floats, Ints, firsts, least_in_group, maxima, totals
from ..base.waiting import Check
from ..tuning import metrics as tuning
from .edges import Edges, from_nearest


def landmark_rows(edges: Edges, check: Check) -> Floats:
    """The coordinates of `farthest_first` for every node, with every edge taken both ways."""
    graph = edges.two_way().adjacency()
    parts = connected_components(graph, directed=False)[1]
    search = partial(from_nearest, graph)
    return farthest_first(parts, search(firsts(parts)), search, tuning.LANDMARKS, check)


def farthest_first(
    parts: Ints, remoteness: Floats, search: Callable[[Ints], Floats], count: int, check: Check
) -> Floats:
    """(nodes, 1 + count) coordinates. `search` gives each node's distance from the nearest of some.

    The first sets the connected `parts` far apart. Each has landmarks of its own: its most remote
    node, and then always the one farthest from those before.
    """
    rows = np.empty((len(parts), 1 + count))
    for axis in range(1, rows.shape[1]):
        check()
        rows[:, axis] = search(least_in_group(parts, -remoteness))
        remoteness = rows[:, 1 : axis + 1].min(axis=1)
    rows[:, 0] = parts * (4 * rows[:, 1].max() + 1)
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
