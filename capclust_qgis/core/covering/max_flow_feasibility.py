"""Whether a cover holds the demand, by a maximum flow; and more centers where it does not.

Demands are split here, and each amount must fit by itself. The source side of the minimum cut falls
into connected components, the *bottlenecks*: rows that fill every center in their reach.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from ..base.arrays import Bools, Floats, Ints, components, rank_in_group, totals
from ..base.control import Control
from ..tuning import covering as tuning
from .coverage import CoverageMatrix, largest
from .greedy import greedy

LARGEST = 2.0**30  # scipy's flow counts in 32 bits


class Shortage(NamedTuple):
    """What a maximum flow leaves."""

    amount: int
    waiting: Floats  # (rows,)
    bottleneck: Ints  # (rows,) labels from 0, or -1


class MaxFlowFeasibility:
    def __init__(self, matrix: CoverageMatrix, spare: float, control: Control) -> None:
        """`spare` is the demand that may stay unserved; further amounts then do not count."""
        self.matrix, self.spare, self.control = matrix, spare, control
        self.binding = matrix.binding(spare)
        self.floors = [at for at, loads in enumerate(matrix.problem.limits) if loads.least]

    @property
    def matters(self) -> bool:
        """Whether a cover that reaches everyone could fail to fit."""
        return bool(self.binding or self.floors)

    def shortages(self, cover: Ints) -> Iterator[Shortage]:
        """One for each amount that does not fit."""
        for amount in self.binding:
            opened, high = np.flatnonzero(cover), self.matrix.problem.limits[amount].high
            center_of = np.repeat(np.arange(len(opened)), cover[opened])
            room = totals(center_of, high[self.matrix.opened(cover)], len(opened))
            links, demand = self.matrix.by_column[opened].T.tocsr(), self.matrix.amounts[:, amount]
            waiting, bottleneck, _ = min_cut(links, demand, room, self.control)
            if waiting.sum() > self.spare + 0.5:
                yield Shortage(amount, waiting, bottleneck)

    def cuts(self, cover: Ints) -> Iterator[tuple[Floats, float]]:
        """Constraints that this cover violates and no fit does: each column's part, and the lack.

        A bottleneck needs room for its demand. Centers that starve share too little demand, and any
        center takes from that what it cannot find elsewhere.
        """
        matrix, opened = self.matrix, np.flatnonzero(cover)
        for amount, waiting, bottleneck in self.shortages(cover):
            high = matrix.problem.limits[amount].high[matrix.sites]
            for at, lack in enumerate(totals(bottleneck + 1, waiting, 1)[1:]):
                adds = np.minimum(self._near(bottleneck == at, amount), high)
                yield adds / high.max(), lack / high.max()
        for amount in self.floors:
            low, demand = matrix.problem.limits[amount].least, matrix.amounts[:, amount]
            links, near = matrix.by_column[opened].T.tocsr(), matrix.by_column @ demand
            short, drained, label = min_cut(links, demand, low * cover[opened], self.control, True)
            for at, lack in enumerate(totals(label + 1, short, 1)[1:]):
                elsewhere = near - self._near(drained == at, amount)
                yield np.minimum(elsewhere / low - 1, 0.0), lack / low

    def _near(self, marked: Bools, amount: int) -> Floats:
        """(columns,) the amount of the marked rows that each has in reach."""
        rows = np.flatnonzero(marked)
        self.control.spend(self.matrix.pairs.nnz * len(rows) // max(1, len(marked)))
        return self.matrix.pairs[rows].T @ self.matrix.amounts[rows, amount]

    def filled(self, cover: Ints) -> Ints | None:
        """With centers added until the demand fits; None if it never does."""
        while (shortage := next(self.shortages(cover), None)) is not None:
            if not len(more := self._relief(cover, shortage)):
                return None
            cover = cover + np.bincount(more, minlength=len(cover))
        return cover

    def _relief(self, cover: Ints, shortage: Shortage) -> Ints:
        """Greedy columns: for each bottleneck half of what it lacks, as the flow will shift."""
        matrix, (amount, waiting, bottleneck) = self.matrix, shortage
        capacity, copies = matrix.capacity(cover, amount=amount), matrix.copies - cover
        lacking = totals(bottleneck + 1, waiting, bottleneck.max() + 2)
        quota, order = np.ceil(lacking / max(1.0, capacity.max()) / 2), np.argsort(lacking)
        bonus = tuning.FULL_CENTER_BONUS * np.minimum(self._near(bottleneck >= 0, amount), capacity)
        more = greedy(matrix.pairs, waiting, self.control, self.spare, capacity, copies, bonus)
        rank = np.argsort(order)[bottleneck + 1] * (bottleneck >= 0)
        # A column counts towards the worst bottleneck in its reach.
        worst = order[largest(matrix.by_column[more], 1.0 * rank).astype(np.intp)]
        grouped = np.argsort(worst, kind="stable")
        return more[grouped][rank_in_group(worst[grouped]) < quota[worst[grouped]]]


def min_cut(
    links: csr_matrix, demand: Floats, room: Floats, control: Control, minimum: bool = False
) -> tuple[Floats, Ints, Ints]:
    """What a maximum flow leaves at each row, and the bottleneck of each row and of each column.

    If `room` is a `minimum`, it is what each column lacks, and a bottleneck is a set that starves.
    """
    marks = np.random.default_rng(0).random(links.shape[1])
    _, heads, kind = np.unique(links @ marks, True, True)  # rows with the same columns act as one
    some, wanted = links[heads].tocoo(), totals(kind, demand, len(heads))
    if minimum:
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
    stuck, bottleneck = np.zeros(sink + 1, dtype=bool), np.full(n + k, -1)
    stuck[breadth_first_order(residual, source, return_predecessors=False)] = True
    inner, stuck = stuck[links.row], stuck[: n + k]
    part = components(links.row[inner], n + links.col[inner], n + k)
    bottleneck[stuck] = np.unique(part[stuck], return_inverse=True)[1]
    return unit * (supply - sent[:n]), bottleneck[:n], bottleneck[n:]
