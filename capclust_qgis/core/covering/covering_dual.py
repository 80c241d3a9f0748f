"""The dual of the covering LP, with capacities: a lower bound on the number of centers.

    minimise Σ y[j],  where Σ_j x[i, j] ≥ 1,  x[i, j] ≤ y[j]  and  Σ_i d[i] x[i, j] ≤ c[j] y[j].

Give each client's row a multiplier. A center collects at most its site's *gain*: the multipliers in
reach, or a fractional knapsack of them. A solution must collect those of all that it serves. So it
has at least as many centers as it takes of the largest gains to add up to that. This holds for any
multipliers that are not negative.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import bmat, csr_matrix
from scipy.sparse.csgraph import connected_components

from .. import margins
from ..base.arrays import Bools, Floats, Ints, sum_before, totals
from ..base.control import Control
from .coverage import largest


class BoundRange(NamedTuple):
    """A bound below the least is of no use, and one above the most of no more use."""

    least: float = 1
    most: float = np.inf


class CoveringLP(NamedTuple):
    """Rows with demands, and columns that may open."""

    pairs: csr_matrix
    demand: Floats  # (rows,)
    high: Floats | None  # (columns,); None to leave capacities out
    least: Floats  # (columns,) centers
    most: Floats
    spare: float  # the demand that may stay unserved

    def part(self, rows: Ints, columns: Ints) -> CoveringLP:
        """A column may then stand in for those that are left out."""
        pairs, least = self.pairs[rows][:, columns], self.least[columns]
        high = None if self.high is None else self.high[columns]
        most = np.where(least > 0, least, np.inf)
        return CoveringLP(pairs, self.demand[rows], high, least, most, self.spare)

    def knapsacks(self, multipliers: Floats) -> csr_matrix:
        """(rows, columns) the part of each row that a center takes, to collect the most."""
        if self.high is None:
            return self.pairs
        order = np.argsort(-multipliers / np.maximum(self.demand, 1e-100), kind="stable")
        ranked = self.pairs[order].tocsc()  # a stable sort: each column's best rows come first
        rows = order[ranked.indices]
        demand = self.demand[rows]
        before = np.concatenate(([0], np.cumsum(demand.astype(np.int64))))  # exact, if it wraps too
        start = np.repeat(before[ranked.indptr[:-1]], np.diff(ranked.indptr))
        room = np.repeat(self.high, np.diff(ranked.indptr)) - (before[:-1] - start)
        parts = np.clip((room + 1e-100) / (demand + 1e-100), 0.0, 1.0)
        return csr_matrix((parts, rows, ranked.indptr), self.pairs.shape[::-1]).T


def dual_bound(lp: CoveringLP, multipliers: Floats, control: Control) -> int:
    """The LP must have every site. A row without any counts for nothing."""
    multipliers = multipliers * (np.diff(lp.pairs.indptr) > 0)
    pairs, part = lp.pairs, None
    if not lp.spare:  # each separate part needs a whole number of centers
        part = connected_components(bmat([[None, pairs], [pairs.T, None]]), directed=False)[1]
    return rescaled_bound(lp, multipliers, 4, control, part)


def rescaled_bound(
    lp: CoveringLP, multipliers: Floats, turns: int, control: Control, part: Ints | None = None
) -> int:
    """The best bound from these multipliers, also once each is divided by the best gain in reach.

    `part` labels the rows and then the columns.
    """
    pairs, required, bound = lp.pairs, lp.least > 0, 0
    part = np.zeros(sum(pairs.shape), dtype=np.intp) if part is None else part
    of_row, of_column = part[: len(multipliers)], part[len(multipliers) :]
    for _ in range(turns):
        control.spend(20 * pairs.nnz)
        gains = lp.knapsacks(multipliers).T @ multipliers
        needs = totals(of_row, collected(multipliers, lp.demand, lp.spare), part.max() + 1)
        bound = max(bound, centers_for(needs, of_column, gains, required, lp.most))
        multipliers = multipliers / np.maximum(largest(pairs, gains * ~required), 0.5)
    return bound


def capacity_prices(lp: CoveringLP, multipliers: Floats) -> Floats:
    """(columns,) the multiplier of a unit of the best demand that finds no room."""
    refused = lp.knapsacks(multipliers).T.tocsr()
    refused.data = 1 - refused.data
    refused.eliminate_zeros()
    return largest(refused, multipliers / np.maximum(lp.demand, 1.0))


def collected(multipliers: Floats, demand: Floats, spare: float) -> Floats:
    """(rows,) what a solution collects of each, if it leaves out the dearest that it may."""
    if not spare:
        return multipliers
    order = np.argsort(-multipliers / np.maximum(demand, 1e-100))
    kept = np.empty(len(multipliers))
    kept[order] = np.clip((np.cumsum(demand[order]) - spare) / np.maximum(demand[order], 1), 0, 1)
    return multipliers * kept * (demand > 0)


def centers_for(needs: Floats, part: Ints, gains: Floats, required: Bools, most: Floats) -> int:
    """The centers that it takes for each part's gains to meet its need, the required ones first."""
    met = totals(part[required], gains[required], len(needs))
    needs = needs * (1 - margins.COVERING_DUAL) - met
    order = np.flatnonzero(~required & (gains > 0))
    order = order[np.lexsort((-gains[order], part[order]))]
    part, gains = part[order], gains[order]
    most = np.minimum(most[order], np.ceil(np.maximum(needs[part], 0.0) / gains))
    offered = np.minimum(gains * most, np.maximum(needs[part], 0.0))
    missing = needs[part] - sum_before(part, offered) - margins.COVERING_DUAL * offered.sum()
    return int(required.sum() + min(np.clip(np.ceil(missing / gains), 0, most).sum(), 1e15))
