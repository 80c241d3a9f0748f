"""Directed graphs as arrays of edges, and multi-source searches on them by scipy's Dijkstra."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..base.arrays import Bools, Floats, Ints, pair_keys, stretch_starts
from ..base.waiting import Check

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
        return _from_rows(np.bincount(edges.tails, minlength=self.n_nodes), *edges[1:3])


def _from_rows(degrees: Ints, heads: Ints, lengths: Floats) -> Adjacency:
    """The graph whose edges are listed node by node."""
    starts = np.concatenate(([0], np.cumsum(degrees))).astype(np.int32)
    return csr_matrix((lengths, heads.astype(np.int32), starts), shape=(len(degrees),) * 2)


def _with_super_source(graph: Adjacency, nodes: Ints, offsets: Floats) -> Adjacency:
    """The graph with one more node, from which an edge leads to each of the distinct `nodes`.

    scipy's own multi-source search, `min_only`, can crash before version 1.10.1.
    """
    return _from_rows(
        np.append(np.diff(graph.indptr), len(nodes)),
        np.concatenate((graph.indices, nodes.astype(np.int32))),
        np.concatenate((graph.data, offsets)),
    )


def from_nearest(graph: Adjacency, nodes: Ints, limit: float = np.inf) -> Floats:
    """Each node's distance from the nearest of `nodes`."""
    extended = _with_super_source(graph, nodes, np.zeros(len(nodes)))
    return dijkstra(extended, indices=graph.shape[0], limit=limit)[:-1]


def tree_from(graph: Adjacency, nodes: Ints, offsets: Floats) -> tuple[Floats, Ints]:
    """The distances from the distinct `nodes`, and each node's predecessor; below 0 for none."""
    count, extended = graph.shape[0], _with_super_source(graph, nodes, offsets)
    away, before = dijkstra(extended, indices=count, return_predecessors=True)
    return away[:-1], np.where(before == count, -1, before)[:-1]


def voronoi(edges: Edges, nodes: Ints, offsets: Floats, check: Check) -> tuple[Ints, Floats]:
    """The network Voronoi diagram of the distinct `nodes`, whose distances start at `offsets`.

    For each node: the position in `nodes` of the nearest, or -1, and the distance from it.
    """
    check()
    count, (away, root) = edges.n_nodes, tree_from(edges.adjacency(), nodes, offsets)
    root = np.where(root < 0, np.arange(count), root)
    while (root[root] != root).any():  # pointer jumping, up the shortest-path forest
        check()
        root = root[root]
    owner = np.full(count, -1)
    owner[nodes] = np.arange(len(nodes))
    return owner[root], away


def path_from(onward: Ints, node: int) -> list[int]:
    """The nodes from this one to the root of a tree of scipy's predecessors."""
    path = []
    while node >= 0:
        path.append(node)
        node = onward.item(node)
    return path
