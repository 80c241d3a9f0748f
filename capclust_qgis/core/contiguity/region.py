"""A few neighbouring clusters, cut out as a graph partitioning problem of their own.

Minimize the length of the cut edges plus each node's cost in its cluster, with every cluster
connected and within its band. It is solved on several levels (Karypis and Kumar 1998): nodes of one
cluster are contracted, so that a flip moves a whole clump, and each finer level refines the last.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import (
    Floats,
    Ints,
    column_totals,
    components,
    firsts,
    least_in_group,
    totals,
)
from .neighbours import Neighbours


def out_of_band(loads: Floats, low: Floats, high: Floats, grain: Floats) -> Floats:
    """In mean clients, summed over the last axis, which is that of the amounts."""
    return np.maximum(np.maximum(loads - high, low - loads), 0.0) @ (1 / grain)


class Region(NamedTuple):
    graph: Neighbours
    labels: Ints  # (nodes,)
    amounts: Floats  # (nodes, amounts)
    costs: Floats  # (nodes, clusters) as lengths of border; inf where a node may not go
    low: Floats  # (clusters, amounts)
    high: Floats
    grain: Floats  # (amounts,) a mean client's, in which a violation is counted

    def violation(self, loads: Floats, cluster: int | slice = slice(None)) -> Floats:
        return out_of_band(loads, self.low[cluster], self.high[cluster], self.grain)

    def contracted(self, rng: np.random.Generator) -> tuple[Region, Ints]:
        """A coarser region, and each node's clump: a node joins a neighbour along a long border."""
        graph, labels = self.graph, self.labels
        inner = np.flatnonzero(labels[graph.tails] == labels[graph.heads])
        tails, heads = graph.tails[inner], graph.heads[inner]
        around = totals(graph.tails, graph.border, graph.n)
        merit = graph.border[inner] / around[heads] * rng.random(len(inner))
        chosen = least_in_group(tails, -merit)
        clump = components(tails[chosen], heads[chosen], graph.n)
        coarse = self._replace(
            graph=graph.merged(clump),
            labels=labels[firsts(clump)],
            amounts=column_totals(clump, self.amounts, 0),
            costs=column_totals(clump, self.costs, 0),
        )
        return coarse, clump
