"""Whether open columns hold the demand, by a maximum flow; and more of them where they do not.

Demands are split here. With two amounts, each must fit by itself.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from ..base.arrays import Bools, Floats, Ints, totals
from ..base.control import Control
from ..model.catchments import Catchments, entries

LARGEST = 2.0**30  # scipy's flow counts in 32 bits


class Shortage(NamedTuple):
    """What a maximum flow leaves. A jam is a set of rows that fill every center in their reach."""

    amount: int
    waiting: Floats  # (rows,)
    jam: Ints  # (rows,) labels from 0, or -1


class Filling:
    """A plan is the number of centers at each column."""

    def __init__(self, area: Catchments, spare: float, control: Control) -> None:
        """`spare` is the demand that may stay unserved; the second amount then does not count."""
        self.area, self.spare, self.control = area, spare, control
        self.highs = [loads.high[area.twins] for loads in area.problem.amount_loads]
        self._in_reach = (area.by_column @ area.amounts).T
        self.binding = [
            amount
            for amount, high in enumerate(self.highs[: 1 if spare else None])
            if (np.repeat(self._in_reach[amount], area.sizes) > high).any()
        ]
        self.floors = [at for at, loads in enumerate(area.problem.amount_loads) if loads.low]
        self._marks = np.random.default_rng(0).random(len(area.starts))

    @property
    def matters(self) -> bool:
        """Whether a plan that reaches everyone could fail to fit."""
        return bool(self.binding or self.floors)

    def shortages(self, counts: Ints) -> Iterator[Shortage]:
        """One for each amount that does not fit."""
        for amount in self.binding:
            opened, high = np.flatnonzero(counts), self.area.problem.amount_loads[amount].high
            seats = np.repeat(np.arange(len(opened)), counts[opened])
            room = totals(seats, high[self.area.opened(counts)], len(opened))
            kind, links, wanted = self._kinds(opened, amount)
            waiting, jam, _ = _stuck(links, wanted, room, self.control)
            if waiting.sum() > self.spare:
                part = self.area.amounts[:, amount] / np.maximum(wanted[kind], 1.0)
                yield Shortage(amount, waiting[kind] * part, jam[kind])

    def cuts(self, counts: Ints) -> Iterator[tuple[Floats, float]]:
        """Rules that every fit keeps and this plan breaks: what each column adds, and the lack.

        A jam needs room for its demand. Centers that starve share too little demand, and any
        center takes from that what it cannot find elsewhere.
        """
        area, opened = self.area, np.flatnonzero(counts)
        for amount, waiting, jam in self.shortages(counts):
            high, demand = self.highs[amount][area.starts], area.amounts[:, amount]
            for at, lack in enumerate(totals(jam + 1, waiting, 1)[1:]):
                yield (
                    np.minimum(self._near(jam == at, demand), high) / high.max(),
                    lack / high.max(),
                )
        for amount in self.floors:
            low, demand = area.problem.amount_loads[amount].low, area.amounts[:, amount]
            kind, links, wanted = self._kinds(opened, amount)
            short, jam, drained = _stuck(links.T, low * counts[opened], wanted, self.control)
            for at, lack in enumerate(totals(jam + 1, short, 1)[1:]):
                elsewhere = self._in_reach[amount] - self._near(drained[kind] == at, demand)
                yield np.minimum(elsewhere / low - 1, 0.0), lack / low

    def _near(self, marked: Bools, demand: Floats) -> Floats:
        """(columns,) the demand of the marked rows that each has in reach."""
        rows = np.flatnonzero(marked)
        self.control.spend(self.area.pairs.nnz * len(rows) // len(marked))
        return self.area.pairs[rows].T @ demand[rows]

    def _kinds(self, opened: Ints, amount: int) -> tuple[Ints, coo_matrix, Floats]:
        """Rows with the same centers in reach act as one: their labels, links and demands."""
        links = self.area.by_column[opened].T.tocsr()
        _, heads, kind = np.unique(links @ self._marks[opened], True, True)
        return kind, links[heads].tocoo(), totals(kind, self.area.amounts[:, amount], len(heads))

    def filled(self, counts: Ints) -> Ints | None:
        """With centers added until the demand fits; None if it never does."""
        counts = counts.copy()
        while shortage := next(self.shortages(counts), None):
            if not self._relieve(counts, shortage):
                return None
        return counts

    def _relieve(self, counts: Ints, shortage: Shortage) -> bool:
        """Gives each jam half of the centers that it lacks, where the most demand waits."""
        area, (amount, waiting, jam) = self.area, shortage
        highs, crowd = self.highs[amount], np.diff(area.pairs.indptr)
        spare, before = counts < area.copies, counts.sum()
        high = highs[area.starts + np.minimum(counts, area.sizes - 1)] * spare
        jammed = np.minimum(area.by_column @ (area.amounts[:, amount] * (jam >= 0)), high)
        lacking = totals(jam + 1, waiting, jam.max() + 2)[1:]
        quota = np.ceil(lacking / max(1.0, highs.max()) / 2)
        waiting, near, first = waiting.copy(), area.by_column @ waiting, 0.0
        merit, left = np.minimum(near, high) + 0.3 * jammed, waiting.sum() * (1 + 1e-9)
        while left > self.spare and merit[column := int(merit.argmax())] > 0.5 * first:
            rows = entries(area.by_column, np.array([column]))[0]
            rows = rows[jam[rows] >= 0]
            if not len(rows) or quota[jam[rows]].max() <= 0:
                merit[column] = jammed[column] = high[column] = 0.0
                continue
            first = max(first, merit[column])
            rows = rows[np.argsort(crowd[rows], kind="stable")]  # the hardest to reach come first
            taken = np.clip(
                high[column] - np.cumsum(waiting[rows]) + waiting[rows], 0, waiting[rows]
            )
            quota[np.unique(jam[rows])] -= 1
            waiting[rows] -= taken
            counts[column] += 1
            left -= taken.sum()
            at = area.starts[column] + min(counts[column], area.sizes[column] - 1)
            high[column] = highs[at] * (counts[column] < area.copies[column])
            others, sizes = entries(area.pairs, rows[taken > 0])
            np.subtract.at(near, others, np.repeat(taken[taken > 0], sizes))
            others = np.append(others, column)
            merit[others] = np.minimum(near[others], high[others])
            merit[others] += 0.3 * np.minimum(jammed[others], high[others])
            self.control.spend(len(merit) + 20 * len(others))
        return bool(counts.sum() > before)


def _stuck(
    links: coo_matrix, supply: Floats, room: Floats, control: Control
) -> tuple[Floats, Ints, Ints]:
    """What a maximum flow leaves at each row of `links`, and the jam of each row and column."""
    (n, k), unit = links.shape, max(1.0, supply.sum() / LARGEST)
    supply, source, sink = np.floor(supply / unit), n + k, n + k + 1
    room = np.minimum(np.ceil(room / unit), LARGEST)
    tails = np.concatenate((np.full(n, source), links.row, n + np.arange(k)))
    tips = np.concatenate((np.arange(n), n + links.col, np.full(k, sink)))
    limits = np.concatenate((supply, supply[links.row] + 1, room))
    graph = csr_matrix((limits.astype(np.int32), (tails, tips)), (sink + 1, sink + 1))
    control.spend(200 * len(tails))
    result = maximum_flow(graph, source, sink)
    sent = np.asarray((result.flow if hasattr(result, "flow") else result.residual)[tails, tips])[0]
    free, used = sent < limits, sent > 0
    ends = np.append(tails[free], tips[used]), np.append(tips[free], tails[used])
    residual = csr_matrix((np.ones(len(ends[0])), ends), graph.shape)
    stuck, jam = np.zeros(sink + 1, dtype=bool), np.full(n + k, -1)
    stuck[breadth_first_order(residual, source, return_predecessors=False)] = True
    inner, stuck = stuck[links.row], stuck[: n + k]
    joined = csr_matrix(
        (np.ones(inner.sum()), (links.row[inner], n + links.col[inner])), graph.shape
    )
    part = connected_components(joined, directed=False)[1][: n + k]
    jam[stuck] = np.unique(part[stuck], return_inverse=True)[1]
    return unit * (supply - sent[:n]), jam[:n], jam[n:]
