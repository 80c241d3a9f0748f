"""Shortest paths from many sources at once, on a contraction hierarchy.

Every shortest path can be taken upward through the hierarchy, across its core, and then downward.
Dijkstra's method does the first two parts, which are small. The last is a sweep from the top down,
in which each node takes the best of the edges from above, for all sources in one array operation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..base.arrays import Floats, Ints, stretches
from .contraction import hierarchy
from .edges import Edges, cut_out, from_nearest

CALL_EDGES = 1_500_000  # edges that scipy may scan between two checks for a cancel
ENTRIES = 1 << 22  # nodes × sources in one sweep
CACHED = 1 << 16  # entries in one array operation


class Stage(NamedTuple):
    """Consecutive nodes of one round, with about as many edges from above."""

    start: int
    tails: Ints  # (edges, nodes), padded by repeating each node's last edge
    lengths: Floats


class Sweeps:
    """Searches among the graph's first nodes, the stops."""

    def __init__(self, edges: Edges, n_stops: int, far: bool, check: Callable[[], None]) -> None:
        """Unless searches go `far`, a hierarchy would not pay, and every node is in the core."""
        rounds = np.zeros(edges.n_nodes, dtype=np.intp)
        if far:
            edges, rounds = hierarchy(edges, check)
        falls = rounds[edges.tails] > rounds[edges.heads]
        degrees = np.bincount(edges.heads[falls], minlength=edges.n_nodes)
        sizes = np.ceil(2 * np.log2(np.maximum(degrees, 1))).astype(np.intp) + (degrees > 0)
        keys = (rounds.max() - rounds) * (sizes.max() + 1) + sizes
        order = np.argsort(keys, kind="stable")
        numbers = np.argsort(order)
        edges, degrees = edges.renumbered(numbers, edges.n_nodes), degrees[order]
        self._stops, self._upward = numbers[:n_stops], edges.where(~falls).adjacency()
        check()
        into = edges.where(falls).flipped().adjacency()
        self._stages = []
        for start, count in zip(*stretches(keys[order])):
            if most := degrees[start : start + count].max():
                slots = np.arange(most)[:, None]
                at = into.indptr[start : start + count] + slots
                at = np.minimum(at, into.indptr[start + 1 : start + count + 1] - 1)
                self._stages.append(Stage(start, into.indices[at].astype(np.intp), into.data[at]))
        self._bounds = [stage.start for stage in self._stages] + [edges.n_nodes]

    def search(
        self, sources: Ints, radius: float, check: Callable[[], None]
    ) -> Iterator[tuple[slice, Ints, Floats]]:
        """Yields some of the sources, the stops near any, and their (stops, sources) distances.

        Those above `radius` may be too long. It is quickest if the sources are near each other.
        """
        starts = self._stops[sources]
        nearest = from_nearest(self._upward, starts, radius)
        above = np.flatnonzero(nearest < np.inf)
        for start, tails, lengths in self._stages:
            own = nearest[start : start + tails.shape[1]]
            np.minimum(own, (nearest.take(tails) + lengths).min(axis=0), out=own)
        inside = nearest <= min(radius, np.finfo(float).max)
        stops, nodes = np.flatnonzero(inside[self._stops]), np.flatnonzero(inside)
        if len(sources) == 1:
            yield slice(1), stops, nearest[self._stops[stops], None]
            return
        rows = np.where(inside, np.cumsum(inside) - 1, len(nodes))  # the last row stays inf
        upward = cut_out(self._upward, above)
        step = max(1, min(ENTRIES // len(nodes), CALL_EDGES // (upward.nnz + len(above))))
        for first in range(0, len(sources), step):
            check()
            some = slice(first, first + step)
            found = np.full((len(nodes) + 1, len(starts[some])), np.inf)
            found[rows[above]] = dijkstra(
                upward, indices=np.searchsorted(above, starts[some]), limit=radius
            ).T
            self._sweep(found, nodes, rows)
            yield some, stops, found.take(rows[self._stops[stops]], axis=0)

    def _sweep(self, found: Floats, nodes: Ints, rows: Ints) -> None:
        bounds = np.searchsorted(nodes, self._bounds).tolist()
        for (start, tails, lengths), low, high in zip(self._stages, bounds, bounds[1:]):
            high = min(high, int(np.searchsorted(nodes, start + tails.shape[1])))
            step = max(1, CACHED // (len(tails) * found.shape[1]))
            for first in range(low, high, step):
                some = slice(first, min(first + step, high))
                columns = nodes[some] - start
                through = found.take(rows.take(tails.take(columns, axis=1)), axis=0)
                through += lengths.take(columns, axis=1)[:, :, None]
                np.minimum(found[some], through.min(axis=0), out=found[some])
