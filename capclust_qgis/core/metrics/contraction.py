"""Node contraction, and the contraction hierarchy (Geisberger, Sanders, Schultes, Delling, 2008).

A node is contracted by a shortcut from each edge into it to each edge out of it, which keeps all
other distances. Each round contracts an independent set of nodes with a low edge difference, in
array operations. The witness search has a limit of two hops.
"""

from __future__ import annotations

from functools import reduce

import numpy as np

from ..base.arrays import Bools, Ints, look_up, pair_keys, ranges
from ..base.waiting import Check
from ..tuning import metrics as tuning
from .edges import Edges


def contract(edges: Edges, kept: Ints, check: Check) -> Edges:
    """A smaller simple graph, in which the distinct nodes `kept` are 0, 1, ... in that order.

    Dangles and the bends of a road go at no cost, and most plain junctions for a few more edges.
    """
    others = np.ones(edges.n_nodes, dtype=bool)
    others[kept] = False
    numbers = np.argsort(np.concatenate((kept, np.flatnonzero(others))))
    edges = edges.renumbered(numbers, edges.n_nodes).simple()
    rng = np.random.default_rng(0)
    while True:
        check()
        before, added = edges.n_nodes, _edge_difference(edges)
        free = (added <= tuning.EXTRA_EDGES) & (np.arange(before) >= len(kept))
        gone = _independent_set(edges, added, free, rng)
        edges = _contracted(edges, gone, check)
        if before - edges.n_nodes <= tuning.LEAST_SHARE * before:
            return edges


def hierarchy(edges: Edges, check: Check) -> tuple[Edges, Ints]:
    """Contracts all but a core. Returns the edges with all shortcuts, and each node's level.

    The core's nodes share the top level. No other edge joins two nodes of one level.
    """
    edges, rng, n_nodes = edges.simple(), np.random.default_rng(0), edges.n_nodes
    left, levels, kept = np.arange(n_nodes), np.zeros(n_nodes, dtype=np.intp), []
    while len(left) > tuning.CORE:
        check()
        added = _edge_difference(edges)
        free = added <= min(tuning.CORE_EDGES, np.quantile(added, tuning.CHEAPEST))
        gone = _independent_set(edges, added, free, rng)
        if gone.sum() <= tuning.LEAST_SHARE * len(left):
            break
        kept.append(edges.where(gone[edges.tails] | gone[edges.heads]).renumbered(left, n_nodes))
        edges, left = _contracted(edges, gone, check), left[~gone]
        levels[left] += 1
    return reduce(Edges.joined, kept, edges.renumbered(left, n_nodes)), levels


def _edge_difference(edges: Edges) -> Ints:
    """For each node, how many more edges there are once it is contracted, at most."""
    tails, heads, _, n_nodes = edges
    ins, outs = np.bincount(heads, minlength=n_nodes), np.bincount(tails, minlength=n_nodes)
    two_way = look_up(edges.keys(), edges.flipped().keys())[1]
    return ins * outs - np.bincount(tails[two_way], minlength=n_nodes) - ins - outs


def _independent_set(edges: Edges, added: Ints, free: Bools, rng: np.random.Generator) -> Bools:
    """Of the `free` nodes, some that add few edges, no two of them neighbours: Luby's method."""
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


def _contracted(edges: Edges, gone: Bools, check: Check) -> Edges:
    """The simple graph `edges` without the independent set `gone`."""
    check()
    into, degrees = edges.where(gone[edges.heads]), np.bincount(edges.tails, minlength=len(gone))
    counts = degrees[into.heads]
    onward = edges.where(ranges((np.cumsum(degrees) - degrees)[into.heads], counts))
    lengths = np.repeat(into.lengths, counts) + onward.lengths
    shortcuts = Edges(np.repeat(into.tails, counts), onward.heads, lengths, len(gone))
    rest = edges.where(~gone[edges.tails] & ~gone[edges.heads]).joined(shortcuts)
    return _unwitnessed(rest.renumbered(np.cumsum(~gone) - 1, int((~gone).sum())).simple(), check)


def _unwitnessed(edges: Edges, check: Check) -> Edges:
    """Drops each edge that a path of two others beats, which keeps the degrees low."""
    tails, heads, lengths, n_nodes = edges
    degrees, needed = np.bincount(tails, minlength=n_nodes), np.ones(len(tails), dtype=bool)
    starts, keys = np.cumsum(degrees) - degrees, edges.keys()
    longest = np.zeros(n_nodes)
    longest[degrees > 0] = np.maximum.reduceat(lengths, starts[degrees > 0])
    plain = np.flatnonzero(degrees[heads] <= tuning.WITNESS_DEGREE)
    for start in range(0, len(plain), tuning.WITNESS_EDGES):
        check()
        first = plain[start : start + tuning.WITNESS_EDGES]
        counts = degrees[heads[first]]
        second = ranges(starts[heads[first]], counts)
        both = np.repeat(lengths[first], counts) + lengths[second]
        short = np.flatnonzero(both < np.repeat(longest[tails[first]], counts))
        wanted = pair_keys(np.repeat(tails[first], counts)[short], heads[second[short]], n_nodes)
        at, found = look_up(keys, wanted)
        needed[at[found & (both[short] < lengths[at])]] = False
    return edges.where(needed)
