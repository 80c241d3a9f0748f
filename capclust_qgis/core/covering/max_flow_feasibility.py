"""Whether open columns hold the demand, by a maximum flow; and more of them where they do not.

Demands are split here. With two amounts, each must fit by itself.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from ..base.arrays import Bools, Floats, Ints, least_in_group, members, totals
from ..base.control import Control
from .coverage import PAIRS, Catchments, entries, in_reach, largest

LARGEST = 2.0**30  # scipy's flow counts in 32 bits
REAL_FLOWS = 12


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
        self.highs = [loads.high[area.twins] for loads in area.problem.limits]
        self._in_reach = (area.by_column @ area.amounts).T
        self.binding = [
            amount
            for amount, high in enumerate(self.highs[: 1 if spare else None])
            if (np.repeat(self._in_reach[amount], area.sizes) > high).any()
        ]
        self.floors = [at for at, loads in enumerate(area.problem.limits) if loads.low]

    @property
    def matters(self) -> bool:
        """Whether a plan that reaches everyone could fail to fit."""
        return bool(self.binding or self.floors)

    def shortages(self, counts: Ints) -> Iterator[Shortage]:
        """One for each amount that does not fit."""
        for amount in self.binding:
            opened, high = np.flatnonzero(counts), self.area.problem.limits[amount].high
            seats = np.repeat(np.arange(len(opened)), counts[opened])
            room = totals(seats, high[self.area.opened(counts)], len(opened))
            links, demand = self.area.by_column[opened].T.tocsr(), self.area.amounts[:, amount]
            waiting, jam, _ = _stuck(links, demand, room, self.control)
            if waiting.sum() > self.spare + 0.5:
                yield Shortage(amount, waiting, jam)

    def real_shortages(self, counts: Ints) -> Iterator[Shortage]:
        """The same for the real clients and sites of a sample, unless their pairs are too many."""
        area, problem, rows = self.area, self.area.problem, len(self.area.clients)
        clients, sites = np.flatnonzero(area.row_of >= 0), area.opened(counts)
        row = area.row_of[clients]
        if area.exact or not self.binding or (area.pairs @ counts)[row].sum() > 3 * PAIRS:
            return
        links = in_reach(problem, clients, sites)
        for amount in self.binding:
            demand = problem.amounts[clients, amount]
            room = problem.limits[amount].high[sites]
            waiting, jam, _ = _stuck(links, demand, room, self.control)
            if waiting.sum() > self.spare + 0.5:
                first = least_in_group(row, -waiting - 1e-9 * (jam >= 0))
                jams = np.full(rows, -1)
                jams[row[first]] = jam[first]
                yield Shortage(amount, totals(row, waiting, rows), jams)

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
            low, demand = area.problem.limits[amount].low, area.amounts[:, amount]
            links = area.by_column[opened].T.tocsr()
            short, drained, jam = _stuck(links, demand, low * counts[opened], self.control, True)
            for at, lack in enumerate(totals(jam + 1, short, 1)[1:]):
                elsewhere = self._in_reach[amount] - self._near(drained == at, demand)
                yield np.minimum(elsewhere / low - 1, 0.0), lack / low

    def _near(self, marked: Bools, demand: Floats) -> Floats:
        """(columns,) the demand of the marked rows that each has in reach."""
        rows = np.flatnonzero(marked)
        self.control.spend(self.area.pairs.nnz * len(rows) // max(1, len(marked)))
        return self.area.pairs[rows].T @ demand[rows]

    def filled(self, counts: Ints, really: bool = False) -> Ints | None:
        """With centers added until the demand fits; None if it never does.

        The demand is that of the rows, or `really` that of the clients, as far as a few flows go.
        """
        counts, shortages = counts.copy(), self.real_shortages if really else self.shortages
        for _ in range(REAL_FLOWS) if really else itertools.count():
            shortage = next(shortages(counts), None)
            if shortage is None:
                break
            if not self._relieve(counts, shortage):
                return counts if really else None
        return counts

    def _relieve(self, counts: Ints, shortage: Shortage) -> bool:
        """Gives each jam half of the centers that it lacks, where the most demand waits."""
        area, (amount, waiting, jam) = self.area, shortage
        highs, crowd, before = self.highs[amount], np.diff(area.pairs.indptr), counts.sum()
        lacking = totals(jam + 1, waiting, jam.max() + 2)
        quota, order = np.ceil(lacking / max(1.0, highs.max()) / 2), np.argsort(lacking)
        rank = np.argsort(order)[jam + 1] * (jam >= 0)
        home = order[largest(area.by_column, 1.0 * rank).astype(np.intp)]  # the worst jam in reach
        near, at_home = area.by_column @ waiting, members(home, len(quota))
        jammed = area.by_column @ (area.amounts[:, amount] * (jam >= 0))

        def room(at: Ints) -> Floats:
            high = highs[area.starts[at] + np.minimum(counts[at], area.sizes[at] - 1)]
            return high * ((counts[at] < area.copies[at]) & (quota[home[at]] > 0))

        def merits(at: Ints) -> Floats:
            return np.minimum(near[at], high := room(at)) + 0.3 * np.minimum(jammed[at], high)

        merit, waiting, left = merits(np.arange(len(counts))), waiting.copy(), waiting.sum()
        # With a spare, a jam that gains little may never need relief.
        least = merit.max() / 2 if self.spare else 0.0
        while left > self.spare + 0.25 and merit[(at := np.array([merit.argmax()]))] > least:
            rows = entries(area.by_column, at)[0]
            rows = rows[waiting[rows] > 0]
            rows = rows[np.argsort(crowd[rows], kind="stable")]  # the hardest to reach come first
            taken = np.clip(room(at) - np.cumsum(waiting[rows]) + waiting[rows], 0, waiting[rows])
            waiting[rows] -= taken
            left -= taken.sum()
            counts[at] += 1
            quota[home[at]] -= 1
            others, sizes = entries(area.pairs, rows[taken > 0])
            np.subtract.at(near, others, np.repeat(taken[taken > 0], sizes))
            others = np.append(others, at_home[home[at][0]] if quota[home[at]] == 0 else at)
            merit[others] = merits(others)
            self.control.spend(len(merit) + 40 * len(others))
        return bool(counts.sum() > before)


def _stuck(
    links: csr_matrix, demand: Floats, room: Floats, control: Control, pulled: bool = False
) -> tuple[Floats, Ints, Ints]:
    """What a maximum flow leaves at each row, and the jam of each row and of each column.

    If the columns have `pulled`, it is what each of them lacks, and a jam is a set that starves.
    """
    marks = np.random.default_rng(0).random(links.shape[1])
    _, heads, kind = np.unique(links @ marks, True, True)  # rows with the same columns act as one
    some, wanted = links[heads].tocoo(), totals(kind, demand, len(heads))
    if pulled:
        lack, of_column, of_row = _flow(some.T, room, wanted, control)
        return lack, of_row[kind], of_column
    waiting, of_row, of_column = _flow(some, wanted, room, control)
    return waiting[kind] * (demand / np.maximum(wanted[kind], 1.0)), of_row[kind], of_column


def _flow(
    links: coo_matrix, supply: Floats, room: Floats, control: Control
) -> tuple[Floats, Ints, Ints]:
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
