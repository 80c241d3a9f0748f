"""Bounds the values of sites on a network without a search from each.

The searches that were made form a net. They bound every other site's distances from below, and so
its value from above. Only a site that then seems to beat the best is searched, and joins the net.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Floats, Ints
from ..metrics.graph import Graph
from ..metrics.metric import Tile
from .range_search import Near, near_tiles

SEARCH = 40_000  # the work of a search, as array entries


def net_tiles(graph: Graph, sites: Ints, rank: Ints, price: Floats, near: Near) -> Iterator[Tile]:
    """Blocks with every pair that gains. No distance is above the true one."""
    for tile, _ in _with_reach(graph, sites, rank, price, near):
        yield tile


def search_from(graph: Graph, sites: Ints, rank: Ints, price: Floats, near: Near) -> int:
    """Searches until `net_tiles` is true for each pair that gains, and returns the work."""
    radii = np.full(len(sites), -np.inf)
    for (_, columns, distances), reach in _with_reach(graph, sites, rank, price, near):
        needed = np.where(distances <= reach, reach, -np.inf).max(axis=0)
        radii[columns] = np.maximum(radii[columns], needed)
    return SEARCH * graph.search(sites, radii)


def _with_reach(
    graph: Graph, sites: Ints, rank: Ints, price: Floats, near: Near
) -> Iterator[tuple[Tile, Floats]]:
    """Each block, and the distances up to which its pairs gain."""
    chart, pairs = graph.chart(), near.pairs
    slop = np.full(len(sites), 1e-9 * graph.extent())  # for rounding in the chart
    for clients, columns, _ in near_tiles(chart, chart.sites[sites], rank, price, slop, near):
        rate = np.maximum(pairs.rate[clients, None], 1e-100)
        left = (near.worth[clients, None] - price[columns]) / rate
        reach = np.minimum(np.maximum(left, 0.0) ** (1 / pairs.power), pairs.max_distance)
        reach[left < 0] = -np.inf
        yield Tile(clients, columns, graph.at_least(clients, sites[columns], reach)), reach
