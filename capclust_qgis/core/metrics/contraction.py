"""A smaller graph with the same distances between the nodes that matter.

A node is bypassed by joining each edge into it with each edge out of it. That removes dead ends
and the bends of a road at no cost, and most plain junctions for a few more edges.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Ints, ranges
from .edges import Edges

EXTRA_EDGES = 4  # a search spends about as long on a node as on this many edges
LEAST_SHARE = 0.02  # of the nodes; a round that removes fewer is the last


def contract(edges: Edges, kept: Ints, check: Callable[[], None]) -> Edges:
    """A simple graph in which the distinct nodes `kept` are numbered 0, 1, ... in that order."""
    others = np.ones(edges.n_nodes, dtype=bool)
    others[kept] = False
    numbers = np.argsort(np.concatenate((kept, np.flatnonzero(others))))
    edges = edges.renumbered(numbers, edges.n_nodes).simple()
    random = np.random.default_rng(0)
    while True:
        check()
        before = edges.n_nodes
        edges = _bypass(edges, _cheap_nodes(edges, len(kept), random))
        if before - edges.n_nodes <= LEAST_SHARE * before:
            return edges


def _cheap_nodes(edges: Edges, n_kept: int, random: np.random.Generator) -> Bools:
    """Nodes whose bypass adds few edges, no two of them neighbours."""
    tails, heads, _, n_nodes = edges
    ins, outs = np.bincount(heads, minlength=n_nodes), np.bincount(tails, minlength=n_nodes)
    keys, back = edges.keys(), edges.flipped().keys()
    two_way = keys[np.minimum(np.searchsorted(keys, back), len(keys) - 1)] == back
    added = ins * outs - np.bincount(tails[two_way], minlength=n_nodes) - ins - outs
    free = added <= EXTRA_EDGES
    free[:n_kept] = False
    rank = added * n_nodes + random.permutation(n_nodes)
    chosen = np.zeros(n_nodes, dtype=bool)
    for _ in range(3):
        live = free[tails] & free[heads]
        winners = free.copy()
        winners[np.where(rank[tails[live]] > rank[heads[live]], tails[live], heads[live])] = False
        chosen |= winners
        free[winners] = free[heads[winners[tails]]] = free[tails[winners[heads]]] = False
    return chosen


def _bypass(edges: Edges, gone: Bools) -> Edges:
    into = edges.where(gone[edges.heads])
    degrees = np.bincount(edges.tails, minlength=edges.n_nodes)
    counts = degrees[into.heads]
    onward = edges.where(ranges((np.cumsum(degrees) - degrees)[into.heads], counts))
    lengths = np.repeat(into.lengths, counts) + onward.lengths
    shortcuts = Edges(np.repeat(into.tails, counts), onward.heads, lengths, edges.n_nodes)
    rest = edges.where(~gone[edges.tails] & ~gone[edges.heads]).joined(shortcuts)
    return rest.renumbered(np.cumsum(~gone) - 1, int((~gone).sum())).simple()
