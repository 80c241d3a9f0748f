"""Recombination (DeFord, Duchin and Solomon 2021): two clusters are merged, and cut in two anew.

Any edge of a spanning tree parts them into two connected clusters. The tree is random, with long
borders likelier in it, and is cut where the amounts fit best.
"""

from __future__ import annotations

import heapq

import numpy as np

from ..base.arrays import Ints, marked
from ..base.control import Control
from ..tuning import contiguity as tuning
from .region import Region


def recombined(region: Region, rng: np.random.Generator, control: Control) -> Ints | None:
    """Labels with clusters 0 and 1 cut anew; None if each cut puts a node where it may not go."""
    graph, labels = region.graph, region.labels
    weights = rng.random(len(graph.pairs)) / np.sqrt(graph.lengths)
    weights[(labels[graph.pairs] > 1).any(axis=1)] = np.inf
    order, parent = _spanning_tree(region, weights[graph.pair_of].tolist())
    barred = region.costs[order, :2] == np.inf
    values = np.column_stack(
        (
            np.ones(len(order)),
            barred,
            np.where(barred, 0, region.costs[order, :2]),
            region.amounts[order],
        )
    )
    columns = values.T.tolist()
    for column in columns:
        for at in range(len(order) - 1, 0, -1):
            column[parent[at]] += column[at]
    sums = np.array(columns).T
    below, rest = sums[1:], sums[0] - sums[1:]
    control.spend(5 * tuning.PYTHON_STEP * (len(order) + 20))
    first, second = np.vstack((below, rest)), np.vstack((rest, below))  # either side may be either
    faults = region.violation(first[:, 5:], 0) + region.violation(second[:, 5:], 1)
    faults[first[:, 1] + second[:, 2] > 0] = np.inf
    luck = np.tile(rng.random(len(below)), 2)
    best = int(np.lexsort((first[:, 3] + second[:, 4], luck, faults.round(9)))[0])
    if faults[best] == np.inf:
        return None
    side, top = divmod(best, len(below))
    under = marked(np.array([top + 1]), len(order)).tolist()
    for at in range(top + 2, len(order)):
        under[at] = under[parent[at]]
    labels = labels.copy()
    labels[order] = np.where(under, side, 1 - side)
    return labels


def _spanning_tree(region: Region, weights: list[float]) -> tuple[list[int], list[int]]:
    """Prim's: the nodes in the order reached, and the position there of each one's parent."""
    around, starts = region.graph.around, region.graph.starts.tolist()
    least = [np.inf] * region.graph.n
    order: list[int] = []
    parent: list[int] = []
    heap = [(0.0, int(region.labels.argmin()), 0)]
    while heap:
        _, node, above = heapq.heappop(heap)
        if least[node] >= 0:
            least[node] = -1.0
            for link, other in enumerate(around[node], starts[node]):
                if weights[link] < least[other]:
                    least[other] = weights[link]
                    heapq.heappush(heap, (weights[link], other, len(order)))
            order.append(node)
            parent.append(above)
    return order, parent
