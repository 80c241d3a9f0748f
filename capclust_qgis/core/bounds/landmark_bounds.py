"""Bounds the values of sites on a network without a shortest-path search from each.

Landmark (ALT) bounds hold for every site: they bound its distances from below, and so its value
from above. Only a site that then seems to beat the best is searched.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .. import margins
from ..base.arrays import Floats, Ints
from ..metrics.graph import Graph
from ..metrics.metric import Tile
from ..tuning import bounds as tuning
from .range_search import Query, near_tiles


def network_tiles(
    graph: Graph, sites: Ints, rank: Ints, query: Query
) -> Iterator[tuple[Tile, Floats]]:
    """Blocks of lower bounds with every pair that gains, and how far each pair would."""
    embedding, pairs = graph.embedding(), query.pairs
    query = query._replace(site_radius=np.full(len(sites), margins.DISTANCE * graph.extent()))
    for clients, columns, _ in near_tiles(embedding, embedding.sites[sites], rank, query):
        rate = np.maximum(pairs.rate[clients, None], 1e-100)
        left = (query.multipliers[clients, None] - query.price[columns]) / rate
        reach = np.minimum(np.maximum(left, 0.0) ** (1 / pairs.power), pairs.max_distance)
        reach[left < 0] = -np.inf
        yield Tile(clients, columns, graph.lower_bounds(clients, sites[columns], reach)), reach


def search_from(graph: Graph, sites: Ints, rank: Ints, query: Query) -> int:
    """Searches until each pair that gains has its true distance, and returns the work."""
    radii = np.full(len(sites), -np.inf)
    for (_, columns, distances), reach in network_tiles(graph, sites, rank, query):
        needed = np.where(distances <= reach, reach, -np.inf).max(axis=0)
        radii[columns] = np.maximum(radii[columns], needed)
    return tuning.SEARCH_WORK * graph.search(sites, radii)
