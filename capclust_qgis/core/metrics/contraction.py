"""A smaller graph with the same distances between the nodes that matter.

A node is bypassed by joining each edge into it with each edge out of it. That removes dead ends
and the bends of a road at no cost, and most plain junctions for a few more edges.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import numpy as np

from ..base.arrays import Bools, Ints, pair_keys, ranges
from .edges import Edges

EXTRA_EDGES = 12  # that a bypass may add; more takes longer than it saves in the searches
CORE = 500  # nodes that a hierarchy need not bypass...
CORE_EDGES = 250  # ...and the edges that it may add for one
CHEAPEST = 0.3  # the part of the nodes from which a round of a hierarchy chooses
HUB = 48  # a node with more edges has too many pairs of them to compare
CHUNK = 1 << 13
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
        before, added = edges.n_nodes, _added_edges(edges)
        gone = _spaced(edges, added, (added <= EXTRA_EDGES) & (np.arange(before) >= len(kept)), rng)
        check()
        edges = _without_detours(_bypass(edges, gone), check)
        if before - edges.n_nodes <= LEAST_SHARE * before:
            return edges


def hierarchy(edges: Edges, check: Callable[[], None]) -> tuple[Edges, Ints]:
    """Bypasses all but a core. Returns the edges that each node had last, and the round it went in.

    The core's nodes share the last round. No other edge joins two nodes of one round.
    """
    edges, rng, n_nodes = edges.simple(), np.random.default_rng(0), edges.n_nodes
    left, rounds, kept = np.arange(n_nodes), np.zeros(n_nodes, dtype=np.intp), []
    while len(left) > CORE:
        check()
        added = _added_edges(edges)
        gone = _spaced(edges, added, added <= min(CORE_EDGES, np.quantile(added, CHEAPEST)), rng)
        if gone.sum() <= LEAST_SHARE * len(left):
            break
        kept.append(edges.where(gone[edges.tails] | gone[edges.heads]).renumbered(left, n_nodes))
        check()
        edges, left = _without_detours(_bypass(edges, gone), check), left[~gone]
        rounds[left] += 1
    return reduce(Edges.joined, kept, edges.renumbered(left, n_nodes)), rounds


def _added_edges(edges: Edges) -> Ints:
    """For each node, how many more edges there are after its bypass, at most."""
    tails, heads, _, n_nodes = edges
    ins, outs = np.bincount(heads, minlength=n_nodes), np.bincount(tails, minlength=n_nodes)
    two_way = _look_up(edges.keys(), edges.flipped().keys())[1]
    return ins * outs - np.bincount(tails[two_way], minlength=n_nodes) - ins - outs


def _spaced(edges: Edges, added: Ints, free: Bools, rng: np.random.Generator) -> Bools:
    """Of the `free` nodes, those whose bypass adds few edges, no two of them neighbours."""
    tails, heads, _, n_nodes = edges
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
    tails, heads, lengths, n_nodes = edges
    degrees, needed = np.bincount(tails, minlength=n_nodes), np.ones(len(tails), dtype=bool)
    starts, keys = np.cumsum(degrees) - degrees, edges.keys()
    longest = np.zeros(n_nodes)
    longest[degrees > 0] = np.maximum.reduceat(lengths, starts[degrees > 0])
    plain = np.flatnonzero(degrees[heads] <= HUB)
    for start in range(0, len(plain), CHUNK):
        check()
        first = plain[start : start + CHUNK]
        counts = degrees[heads[first]]
        second = ranges(starts[heads[first]], counts)
        both = np.repeat(lengths[first], counts) + lengths[second]
        short = np.flatnonzero(both < np.repeat(longest[tails[first]], counts))
        wanted = pair_keys(np.repeat(tails[first], counts)[short], heads[second[short]], n_nodes)
        at, found = _look_up(keys, wanted)
        needed[at[found & (both[short] < lengths[at])]] = False
    return edges.where(needed)


def _look_up(keys: Ints, wanted: Ints) -> tuple[Ints, Bools]:
    at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return at, keys[at] == wanted
