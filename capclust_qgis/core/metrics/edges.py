"""Directed graphs as arrays of edges, and the searches that look at a whole graph."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from ..base.arrays import (
    Bools,
    Floats,
    Ints,
    firsts,
    least_in_group,
    maxima,
    pair_keys,
    ranges,
    stretch_starts,
    totals,
)

LANDMARKS = 10

# A scipy CSR matrix of lengths. It is only ever built from its three arrays: scipy's other ways
# add up parallel edges and drop those of length 0.
Adjacency = Any


class Edges(NamedTuple):
    tails: Ints
    heads: Ints
    lengths: Floats  # finite, from 0 up
    n_nodes: int

    def where(self, kept: Ints | Bools) -> Edges:
        return Edges(self.tails[kept], self.heads[kept], self.lengths[kept], self.n_nodes)

    def renumbered(self, numbers: Ints, n_nodes: int) -> Edges:
        return Edges(numbers[self.tails], numbers[self.heads], self.lengths, n_nodes)

    def flipped(self) -> Edges:
        return Edges(self.heads, self.tails, self.lengths, self.n_nodes)

    def joined(self, other: Edges) -> Edges:
        tails, heads, lengths = (np.concatenate(pair) for pair in zip(self[:3], other[:3]))
        return Edges(tails, heads, lengths, self.n_nodes)

    def two_way(self) -> Edges:
        return self.joined(self.flipped())

    def keys(self) -> Ints:
        return pair_keys(self.tails, self.heads, self.n_nodes)

    def simple(self) -> Edges:
        """Sorted by tail and head, with no loop and only the shortest of parallel edges."""
        edges = self.where(self.tails != self.heads)
        if len(edges.tails) == 0:
            return edges
        keys = edges.keys()
        order = np.argsort(keys, kind="stable")
        starts = stretch_starts(keys[order])
        lengths = np.minimum.reduceat(edges.lengths[order], starts)
        return Edges(edges.tails[order[starts]], edges.heads[order[starts]], lengths, self.n_nodes)

    def adjacency(self) -> Adjacency:
        edges = self.simple()
        return from_rows(np.bincount(edges.tails, minlength=self.n_nodes), *edges[1:3])


def from_rows(degrees: Ints, heads: Ints, lengths: Floats) -> Adjacency:
    """The graph whose edges are listed node by node."""
    starts = np.concatenate(([0], np.cumsum(degrees))).astype(np.int32)
    return csr_matrix((lengths, heads.astype(np.int32), starts), shape=(len(degrees),) * 2)


def with_start(graph: Adjacency, nodes: Ints, offsets: Floats) -> Adjacency:
    """The graph with one more node, from which an edge leads to each of the distinct `nodes`."""
    return from_rows(
        np.append(np.diff(graph.indptr), len(nodes)),
        np.concatenate((graph.indices, nodes.astype(np.int32))),
        np.concatenate((graph.data, offsets)),
    )


def cut_out(graph: Adjacency, nodes: Ints) -> Adjacency:
    """The graph on `nodes` alone, numbered in their order."""
    numbers = np.full(graph.shape[0], -1, dtype=np.int32)
    numbers[nodes] = np.arange(len(nodes))
    degrees = graph.indptr[nodes + 1] - graph.indptr[nodes]
    entries = ranges(graph.indptr[nodes], degrees)
    heads = numbers[graph.indices[entries]]
    inside = heads >= 0
    tails = np.repeat(np.arange(len(nodes)), degrees)[inside]
    degrees = np.bincount(tails, minlength=len(nodes))
    return from_rows(degrees, heads[inside], graph.data[entries[inside]])


def from_nearest(graph: Adjacency, nodes: Ints, limit: float = np.inf) -> Floats:
    """Each node's distance from the nearest of `nodes`."""
    # scipy's own `min_only` can crash before version 1.10.1.
    extended = with_start(graph, nodes, np.zeros(len(nodes)))
    return dijkstra(extended, indices=graph.shape[0], limit=limit)[:-1]


def tree_roots(parents: Ints, check: Callable[[], None] = lambda: None) -> Ints:
    """Each node's root in a forest, in which a root is its own parent."""
    while (parents[parents] != parents).any():
        check()
        parents = parents[parents]
    return parents


def landmark_rows(two_way: Adjacency, check: Callable[[], None]) -> Floats:
    """(nodes, 1 + LANDMARKS) coordinates that stand in for a map of a two-way graph.

    The first coordinate sets the connected parts far apart. The others are distances from
    landmarks spread over each part, so two nodes' ℓ∞ distance never exceeds their true one.
    """
    parts = connected_components(two_way, directed=False)[1]
    rows = np.empty((len(parts), 1 + LANDMARKS))
    remoteness = from_nearest(two_way, firsts(parts))
    rows[:, 0] = parts * (4 * remoteness.max() + 1)
    for axis in range(1, 1 + LANDMARKS):
        check()
        rows[:, axis] = from_nearest(two_way, least_in_group(parts, -remoteness))
        remoteness = rows[:, 1 : axis + 1].min(axis=1)
    return rows


def route_bound(edges: Edges, strong: Ints) -> float:
    """An upper bound on every shortest route, given the strongly connected components.

    A route passes each component once, no longer than by way of its first node, and then leaves.
    """
    roots = firsts(strong)
    inside = strong[edges.tails] == strong[edges.heads]
    crossing = maxima(strong[edges.tails[~inside]], edges.lengths[~inside], len(roots))
    for direction in (edges.where(inside), edges.where(inside).flipped()):
        crossing += maxima(strong, from_nearest(direction.adjacency(), roots), len(roots))
    n_parts, parts = connected_components(edges.adjacency(), directed=False)
    return float(totals(parts[roots], crossing, n_parts).max() * (1 + 1e-9))
