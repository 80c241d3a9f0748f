"""The arcs of the clients that smoothing shares among centers, and sums over them."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ..base.arrays import Floats, Ints, stretches, totals
from .shortest_paths import Arcs


class FractionalArcs:
    """The clients that have a choice, with their arcs. The others stay at home."""

    def __init__(
        self, arcs: Arcs, demand: Floats, temperature: Floats, home: Ints, nodes: int
    ) -> None:
        self.arcs = arcs
        self.starts, self.counts = stretches(arcs.client)
        self.clients = arcs.client[self.starts]
        self.row = np.repeat(np.arange(len(self.starts)), self.counts)
        self.demand, self.temperature = demand[self.clients], temperature[self.clients]
        staying = demand.copy()
        staying[self.clients] = 0.0
        self.fixed = totals(home, staying, nodes)
        ends, ones = np.append(self.starts, len(arcs.node)), np.ones(len(arcs.node))
        self._matrix = csr_matrix(
            (ones, arcs.node.astype(np.int32), ends.astype(np.int32)), (len(self.clients), nodes)
        )
        self._turned = self._matrix.T
        # (centers,) the temperature around each: a harmonic mean, as the coldest links bind most.
        count = self.at_nodes(ones, np.ones(len(self.clients))) + np.bincount(home, None, nodes)
        sharp = self.at_nodes(ones, 1 / self.temperature) + totals(home, 1 / temperature, nodes)
        self.scale = ((count + 0.01) / (sharp + 0.01 / temperature.mean()))[:-1]
        size, ends = nodes + len(self.clients), np.pad(self._matrix.indptr, (nodes, 0))
        graph = csr_matrix((ones, self._matrix.indices, ends), (size, size))
        self.groups = connected_components(graph, directed=False)[1][:nodes]

    def each(self, values: Floats) -> Floats:
        """From clients to their arcs."""
        return values.take(self.row)

    def sums(self, values: Floats) -> Floats:
        """From arcs to their clients."""
        return np.add.reduceat(values, self.starts)

    def matrix(self, on_arcs: Floats) -> csr_matrix:
        self._matrix.data = on_arcs
        return self._matrix

    def at_nodes(self, on_arcs: Floats, on_clients: Floats) -> Floats:
        """(nodes,) the sums of the products."""
        self._turned.data = on_arcs
        return self._turned @ on_clients

    def values(self, prices: Floats) -> Floats:
        return self.arcs.cost + np.append(prices, 0.0).take(self.arcs.node)

    def moved(self, shift: Floats) -> Floats:
        """(clients,) how much a shift of prices changes each one's choice."""
        shift = np.append(shift, 0.0).take(self.arcs.node)
        return np.maximum.reduceat(shift, self.starts) - np.minimum.reduceat(shift, self.starts)
