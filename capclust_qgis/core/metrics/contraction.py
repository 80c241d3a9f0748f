"""A smaller graph with the same distances between the nodes that matter.

A node is bypassed by joining each edge into it with each edge out of it. That removes dead ends
and the bends of a road at no cost, and most plain junctions for a few more edges.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..base.arrays import Bools, Ints, ranges
from .edges import Edges

EXTRA_EDGES = 12  # that a bypass may add; more takes longer than it saves in the searches
HUB = 32  # a node with more edges has too many pairs of them to compare
CHUNK = 1 << 16
LEAST_SHARE = 0.02  # of the nodes; a round that removes fewer is the last


def contract(edges: Edges, kept: Ints, check: Callable[[], None]) -> Edges:
    """A simple graph in which the distinct nodes `kept` are numbered 0, 1, ... in that order."""
    others = np.ones(edges.n_nodes, dtype=bool)
    others[kept] = False
    numbers = np.argsort(np.concatenate((kept, np.flatnonzero(others))))
    edges = edges.renumbered(numbers, edges.n_nodes).simple()
    rng = np.random.default_rng(0)
    while True:
        check()
        before = edges.n_nodes
        gone = _cheap_nodes(edges, len(kept), rng)
        check()
        edges = _without_detours(_bypass(edges, gone), check)
        if before - edges.n_nodes <= LEAST_SHARE * before:
            return edges


def _cheap_nodes(edges: Edges, n_kept: int, rng: np.random.Generator) -> Bools:
    """Nodes whose bypass adds few edges, no two of them neighbours."""
    tails, heads, _, n_nodes = edges
    ins, outs = np.bincount(heads, minlength=n_nodes), np.bincount(tails, minlength=n_nodes)
    two_way = _look_up(edges.keys(), edges.flipped().keys())[1]
    added = ins * outs - np.bincount(tails[two_way], minlength=n_nodes) - ins - outs
    free = added <= EXTRA_EDGES
    free[:n_kept] = False
    rank = added * n_nodes + rng.permutation(n_nodes)
    chosen = np.zeros(n_nodes, dtype=bool)
    for _ in range(3):
        live = free[tails] & free[heads]
        winners = free.copy()
        winners[np.where(rank[tails[live]] > rank[heads[live]], tails[live], heads[live])] = False
        chosen |= winners
        free[winners] = free[heads[winners[tails]]] = free[tails[winners[heads]]] = False
    return chosen


def _continued(first: Edges, edges: Edges) -> Edges:
    """Each of `first` followed by each edge of the simple graph `edges` that leaves its head."""
    degrees = np.bincount(edges.tails, minlength=edges.n_nodes)
    counts = degrees[first.heads]
    onward = ranges((np.cumsum(degrees) - degrees)[first.heads], counts)
    lengths = np.repeat(first.lengths, counts) + edges.lengths[onward]
    return Edges(np.repeat(first.tails, counts), edges.heads[onward], lengths, edges.n_nodes)


def _bypass(edges: Edges, gone: Bools) -> Edges:
    shortcuts = _continued(edges.where(gone[edges.heads]), edges)
    rest = edges.where(~gone[edges.tails] & ~gone[edges.heads]).joined(shortcuts)
    return rest.renumbered(np.cumsum(~gone) - 1, int((~gone).sum())).simple()


def _without_detours(edges: Edges, check: Callable[[], None]) -> Edges:
    """Drops each edge that two others beat, which keeps the degrees low."""
    keys, needed = edges.keys(), np.ones(len(edges.tails), dtype=bool)
    plain = np.flatnonzero(np.bincount(edges.tails, minlength=edges.n_nodes)[edges.heads] <= HUB)
    for start in range(0, len(plain), CHUNK):
        check()
        pairs = _continued(edges.where(plain[start : start + CHUNK]), edges)
        at, found = _look_up(keys, pairs.keys())
        needed[at[found & (pairs.lengths < edges.lengths[at])]] = False
    return edges.where(needed)


def _look_up(keys: Ints, wanted: Ints) -> tuple[Ints, Bools]:
    at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return at, keys[at] == wanted
