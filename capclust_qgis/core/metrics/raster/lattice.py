"""A raster as a graph: each cell has a step to its eight neighbours, and roads may add edges.

scipy's Dijkstra passes over the whole graph before each search, and cannot be interrupted. These
searches are by ρ-stepping (Dong, Gu, Sun and Zhang, 2021), which relaxes the nearest of the waiting
nodes together and touches no others. Near sources share a `Window`, and so each array operation.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import NONE, Floats, Ints, components, ranges
from ...base.waiting import Check
from ...tuning import metrics as tuning
from ..edges import Adjacency, Edges

# Rows and columns. Step 7 - i undoes step i.
STEPS = np.array([(-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1)])
EAST, DOWNWARDS = 4, (5, 6, 7)


class Lattice:
    """`costs` is (cells, 8), row after row, inf where there is no step and all round the edge.

    The nodes of `extra` are the cells and then its own.
    """

    def __init__(self, costs: Floats, width: int, extra: Edges | None = None) -> None:
        self.costs, self.offsets = costs, STEPS[:, 0] * width + STEPS[:, 1]
        self._extra: Adjacency = extra and extra.adjacency()
        self.n_nodes = extra.n_nodes if extra else len(costs)

    def parts(self, nodes: Ints, check: Check) -> Ints:
        """Labels of these nodes' connected components. A run of cells in a row is one node."""
        starts = np.ones(self.n_nodes, dtype=bool)
        starts[1 : len(self.costs)] = self.costs[:-1, EAST] == np.inf
        runs, links = np.cumsum(starts, dtype=np.int32) - 1, []
        for step in DOWNWARDS:
            check()
            offset, is_open = self.offsets[step], self.costs[:, step] < np.inf
            count = len(is_open) - offset
            news = starts[1:count] | starts[offset + 1 : offset + count] | ~is_open[: count - 1]
            cells = np.flatnonzero(is_open[1:count] & news) + 1
            links.append((cells, cells + offset))
        check()
        if self._extra is not None:
            listed = self._extra.tocoo()
            links.append((listed.row, listed.col))
        tails, heads = (runs[np.concatenate(ends)] for ends in zip(*links))
        return components(tails, heads, int(runs[-1]) + 1)[runs[nodes]]

    def spread(
        self,
        away: Floats,
        sources: Ints,
        radius: float,
        check: Check,
        ahead: Floats | None = None,
        owners: Ints | None = None,
    ) -> Ints:
        """Lowers the entries of `away` to the distances from the nearest of `sources`.

        If the radius is finite, it returns the entries that it wrote to, some twice: those within
        it. `ahead` bounds each one's way on to any that is wanted, and counts towards the radius.
        With `owners`, sources start at what `away` holds, and each entry gets its source's owner.
        """
        if owners is None:
            away[sources] = 0
        active, waiting, reached, horizon = sources, [sources[:0]], [sources], -np.inf
        while len(active):
            check()
            if radius == np.inf:
                reached = [NONE]
            for _ in range(tuning.HOPS):
                heads, values, tails = self._offers(away, active, owners is not None)
                if radius < np.inf:
                    inside = (values if ahead is None else values + ahead.take(heads)) <= radius
                    heads, values, tails = (
                        heads[inside],
                        values[inside],
                        tails[inside[: len(tails)]],
                    )
                _lower(away, heads, values)
                least = away.take(heads)
                if owners is not None:
                    owners[heads[values == least]] = owners[tails[values == least]]
                heads, values = _distinct(away, heads, least)
                near = values <= horizon
                active = heads[near]
                reached.append(active)
                waiting.append(heads[~near])
                if len(active) == 0:
                    break
            nodes = np.concatenate(waiting)
            values = away.take(nodes)
            kept = np.flatnonzero(values > horizon)  # the others have since been found nearer
            nodes, values = _distinct(away, nodes.take(kept), values.take(kept))
            rank = max(tuning.FRONT, int(tuning.FRONT_SHARE * len(nodes)))
            if len(nodes) and len(active) <= tuning.BUSY * rank:
                rank = min(rank, len(nodes) - 1)
                horizon = np.partition(values, rank)[rank]
            near = values <= horizon
            reached.append(nodes[near])
            active, waiting = np.append(active, reached[-1]), [nodes[~near]]
        return np.concatenate(reached) if radius < np.inf else NONE

    def _steps(self, entries: Ints) -> tuple[Ints, Ints]:
        """Their nodes, and the (8, entries) entries that the steps lead to."""
        return entries, np.add.outer(self.offsets, entries)

    def _offers(self, away: Floats, tails: Ints, traced: bool) -> tuple[Ints, Floats, Ints]:
        """The entries that an edge out of `tails` would lower, to what, and if `traced` whence."""
        here, (nodes, heads) = away.take(tails), self._steps(tails)
        values = np.add(self.costs.take(nodes, axis=0, mode="clip").T, here, order="C")
        starts = np.tile(tails, len(STEPS)) if traced else NONE
        if self._extra is not None:
            owners, more, lengths = self._edges_from(nodes)
            more = more + (tails - nodes)[owners]
            heads, values = np.append(heads, more), np.append(values, here[owners] + lengths)
            starts = np.append(starts, tails[owners]) if traced else NONE
        better = np.flatnonzero(values < away.take(heads, mode="clip"))
        return heads.take(better), values.take(better), starts.take(better) if traced else NONE

    def _edges_from(self, nodes: Ints) -> tuple[Ints, Ints, Floats]:
        """Those of `extra`: positions in `nodes`, heads and lengths."""
        first = self._extra.indptr[nodes]
        counts = self._extra.indptr[nodes + 1] - first
        at, owners = ranges(first, counts), np.repeat(np.arange(len(nodes)), counts)
        return owners, self._extra.indices[at], self._extra.data[at]


class Window(Lattice):
    """Some of a lattice's nodes, in which many searches run at once.

    The entry of the i-th search at the j-th of `nodes` is i × len(nodes) + j.
    `scratch` has an inf for each of the lattice's nodes, and keeps it.
    """

    def __init__(self, whole: Lattice, nodes: Ints, scratch: Floats) -> None:
        self.n_nodes, own = len(nodes), np.arange(len(nodes))
        scratch[nodes] = own
        heads = scratch.take(nodes[:, None] + whole.offsets, mode="clip")
        self.costs, outside = whole.costs.take(nodes, axis=0, mode="clip"), heads == np.inf
        self.costs[outside], heads[outside] = np.inf, 0
        self._jumps = (heads - own[:, None]).astype(np.int32)
        self._extra = None
        if whole._extra is not None:
            owners, more, lengths = whole._edges_from(nodes)
            kept = scratch[more] < np.inf
            edges = Edges(
                owners[kept], scratch[more[kept]].astype(np.intp), lengths[kept], len(own)
            )
            self._extra = edges.adjacency()
        scratch[nodes] = np.inf

    def _steps(self, entries: Ints) -> tuple[Ints, Ints]:
        nodes = entries - entries // self.n_nodes * self.n_nodes
        return nodes, np.add(self._jumps.take(nodes, axis=0).T, entries, order="C")

    def edges(self) -> Edges:
        tails, steps = np.nonzero(self.costs < np.inf)
        heads = tails + self._jumps[tails, steps]
        edges = Edges(tails, heads, self.costs[tails, steps].astype(float), self.n_nodes)
        if self._extra is None:
            return edges
        return edges.joined(Edges(*self._edges_from(np.arange(self.n_nodes)), self.n_nodes))


def _lower(away: Floats, heads: Ints, values: Floats) -> None:
    """Writes each head's least value. numpy's minimum.at is many times slower before 1.25."""
    rivals, offers = heads, values
    while len(rivals):
        away[rivals] = offers
        beaten = np.flatnonzero(offers < away.take(rivals))
        rivals, offers = rivals.take(beaten), offers.take(beaten)


def _distinct(away: Floats, nodes: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Each of `nodes` once, with no sort. `values` are their entries in `away`."""
    marks = np.arange(len(nodes), dtype=float)
    away[nodes] = marks
    last = np.flatnonzero(away.take(nodes) == marks)
    nodes, values = nodes.take(last), values.take(last)
    away[nodes] = values
    return nodes, values
