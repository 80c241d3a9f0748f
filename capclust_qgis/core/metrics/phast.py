"""PHAST: shortest paths from many sources at once (Delling, Goldberg, Nowatzyk, Werneck, 2011).

Every shortest path can be taken up a contraction hierarchy, across its core, and then down.
Dijkstra's method does the first two parts, which are small. The last is a sweep from the top level
down, in which each node takes the best of the edges from above, for all sources in one array
operation. A first sweep, from the nearest source, restricts that to the nodes within the radius.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..base.arrays import Floats, Ints, stretches
from ..base.waiting import Check
from ..tuning import metrics as tuning
from .contraction import hierarchy
from .edges import Edges, from_nearest


class Stage(NamedTuple):
    """Consecutive nodes of one level, with about as many edges from above."""

    start: int
    tails: Ints  # (edges, nodes), padded by repeating each node's last edge
    lengths: Floats


class Phast:
    """Searches among the graph's first nodes, the terminals."""

    def __init__(self, edges: Edges, n_terminals: int, check: Check) -> None:
        edges, levels = hierarchy(edges, check)
        falls = levels[edges.tails] > levels[edges.heads]
        degrees = np.bincount(edges.heads[falls], minlength=edges.n_nodes)
        sizes = np.ceil(2 * np.log2(np.maximum(degrees, 1))).astype(np.intp) + (degrees > 0)
        keys = (levels.max() - levels) * (sizes.max() + 1) + sizes
        order = np.argsort(keys, kind="stable")
        numbers = np.argsort(order)
        edges, degrees = edges.renumbered(numbers, edges.n_nodes), degrees[order]
        self._terminals, self._upward = numbers[:n_terminals], edges.where(~falls).adjacency()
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
        self, sources: Ints, radius: float, check: Check
    ) -> Iterator[tuple[slice, Ints, Floats]]:
        """Yields some of the sources, the terminals near any, and the distances.

        Those are (terminals, sources), and may be too long above `radius`. It is quickest if the
        sources are near each other.
        """
        starts = self._terminals[sources]
        nearest = from_nearest(self._upward, starts, radius)
        above = np.flatnonzero(nearest < np.inf)
        for start, tails, lengths in self._stages:
            own = nearest[start : start + tails.shape[1]]
            np.minimum(own, (nearest.take(tails) + lengths).min(axis=0), out=own)
        inside = nearest <= min(radius, np.finfo(float).max)
        terminals, nodes = np.flatnonzero(inside[self._terminals]), np.flatnonzero(inside)
        if len(sources) == 1:
            yield slice(1), terminals, nearest[self._terminals[terminals], None]
            return
        rows = np.where(inside, np.cumsum(inside) - 1, len(nodes))  # the last row stays inf
        upward = self._upward[above][:, above]
        by_dijkstra = tuning.DIJKSTRA_EDGES // (upward.nnz + len(above))
        step = max(1, min(tuning.SWEEP_ENTRIES // len(nodes), by_dijkstra))
        for first in range(0, len(sources), step):
            check()
            some = slice(first, first + step)
            found = np.full((len(nodes) + 1, len(starts[some])), np.inf)
            indices = np.searchsorted(above, starts[some])
            found[rows[above]] = dijkstra(upward, indices=indices, limit=radius).T
            self._sweep(found, nodes, rows)
            yield some, terminals, found.take(rows[self._terminals[terminals]], axis=0)

    def _sweep(self, found: Floats, nodes: Ints, rows: Ints) -> None:
        bounds = np.searchsorted(nodes, self._bounds).tolist()
        for (start, tails, lengths), low, high in zip(self._stages, bounds, bounds[1:]):
            high = min(high, int(np.searchsorted(nodes, start + tails.shape[1])))
            step = max(1, tuning.STEP_ENTRIES // (len(tails) * found.shape[1]))
            for first in range(low, high, step):
                some = slice(first, min(first + step, high))
                columns = nodes[some] - start
                through = found.take(rows.take(tails.take(columns, axis=1)), axis=0)
                through += lengths.take(columns, axis=1)[:, :, None]
                np.minimum(found[some], through.min(axis=0), out=found[some])
