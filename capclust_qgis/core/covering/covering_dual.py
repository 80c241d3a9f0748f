"""What worths prove about the number of centers: the dual of the covering LP, with capacities.

Give each client a worth. A center collects at most its site's *gain*: the worth in reach, or the
part of it that fits its capacity. A solution must collect the worth of all that it serves. So it
has at least as many centers as it takes of the largest gains to add up to that. This holds for any
worths.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import bmat, csr_matrix
from scipy.sparse.csgraph import connected_components

from ..base.arrays import Bools, Floats, Ints, sum_before, totals
from ..base.control import Control
from .coverage import largest

SAFETY = 1e-9  # of the worth, for rounding error


class Wanted(NamedTuple):
    """A bound below the least is of no use, and one above the most of no more use."""

    least: float = 1
    most: float = np.inf


class Market(NamedTuple):
    """Rows with demands, and columns that may open."""

    pairs: csr_matrix
    demand: Floats  # (rows,)
    high: Floats | None  # (columns,); None to leave capacities out
    least: Floats  # (columns,) centers
    most: Floats
    spare: float  # the demand that may stay unserved

    def part(self, rows: Ints, columns: Ints) -> Market:
        """A column may then stand in for those that are left out."""
        high = None if self.high is None else self.high[columns]
        least = self.least[columns]
        most = np.where(least > 0, least, np.inf)
        return Market(
            self.pairs[rows][:, columns], self.demand[rows], high, least, most, self.spare
        )

    def taken(self, worth: Floats) -> csr_matrix:
        """(rows, columns) the part of each row that a center takes, to collect the most."""
        if self.high is None:
            return self.pairs
        order = np.argsort(-worth / np.maximum(self.demand, 1e-100), kind="stable")
        ranked = self.pairs[order].tocsc()  # a stable sort: each column's best rows come first
        rows = order[ranked.indices]
        demand = self.demand[rows]
        before = np.concatenate(([0], np.cumsum(demand.astype(np.int64))))  # exact, if it wraps too
        start = np.repeat(before[ranked.indptr[:-1]], np.diff(ranked.indptr))
        room = np.repeat(self.high, np.diff(ranked.indptr)) - (before[:-1] - start)
        parts = np.clip((room + 1e-100) / (demand + 1e-100), 0.0, 1.0)
        return csr_matrix((parts, rows, ranked.indptr), self.pairs.shape[::-1]).T


def proven(market: Market, worth: Floats, control: Control) -> int:
    """The market must have every site. A row without any counts for nothing."""
    worth = worth * (np.diff(market.pairs.indptr) > 0)
    pairs, part = market.pairs, None
    if not market.spare:  # each separate part needs a whole number of centers
        part = connected_components(bmat([[None, pairs], [pairs.T, None]]), directed=False)[1]
    return scaled(market, worth, 4, control, part)


def scaled(
    market: Market, worth: Floats, turns: int, control: Control, part: Ints | None = None
) -> int:
    """The best bound from these worths, also once each is divided by the best gain in reach.

    `part` labels the rows and then the columns.
    """
    pairs, required, bound = market.pairs, market.least > 0, 0
    part = np.zeros(sum(pairs.shape), dtype=np.intp) if part is None else part
    of_row, of_column = part[: len(worth)], part[len(worth) :]
    for _ in range(turns):
        control.spend(20 * pairs.nnz)
        gains = market.taken(worth).T @ worth
        needs = totals(of_row, collected(worth, market.demand, market.spare), part.max() + 1)
        bound = max(bound, centers_for(needs, of_column, gains, required, market.most))
        worth = worth / np.maximum(largest(pairs, gains * ~required), 0.5)
    return bound


def marginal(market: Market, worth: Floats) -> Floats:
    """(columns,) the worth of a unit of the best demand that finds no room."""
    refused = market.taken(worth).T.tocsr()
    refused.data = 1 - refused.data
    refused.eliminate_zeros()
    return largest(refused, worth / np.maximum(market.demand, 1.0))


def collected(worth: Floats, demand: Floats, spare: float) -> Floats:
    """(rows,) what a solution collects of each, if it leaves out the dearest that it may."""
    if not spare:
        return worth
    order = np.argsort(-worth / np.maximum(demand, 1e-100))
    kept = np.empty(len(worth))
    kept[order] = np.clip((np.cumsum(demand[order]) - spare) / np.maximum(demand[order], 1), 0, 1)
    return worth * kept * (demand > 0)


def centers_for(needs: Floats, part: Ints, gains: Floats, required: Bools, most: Floats) -> int:
    """The centers that it takes for each part's gains to meet its need, the required ones first."""
    needs = needs * (1 - SAFETY) - totals(part[required], gains[required], len(needs))
    order = np.flatnonzero(~required & (gains > 0))
    order = order[np.lexsort((-gains[order], part[order]))]
    part, gains = part[order], gains[order]
    most = np.minimum(most[order], np.ceil(np.maximum(needs[part], 0.0) / gains))
    offered = np.minimum(gains * most, np.maximum(needs[part], 0.0))
    missing = needs[part] - sum_before(part, offered) - SAFETY * offered.sum()
    return int(required.sum() + min(np.clip(np.ceil(missing / gains), 0, most).sum(), 1e15))
