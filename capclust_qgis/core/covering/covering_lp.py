"""The covering LP with capacities, on every site, at a size that fits in memory.

    Σ_j x[i, j] ≥ need[i] z[i],   x[i, j] ≤ reach[j, i] y[j],   Σ_i d[i] x[i, j] ≤ c[j] y[j]

Row i is served by the part z[i], and y[j] centers stand at column j. A row is a group of near
clients, and an entry is the part of its demand that the site reaches. Aggregating so only relaxes
the problem, and what is proven of the LP holds for the clients.

Give each row a multiplier. A center then collects at most its column's *gain*: the multipliers in
reach, or a fractional knapsack of them. Both bounds of this folder rest on that.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix, vstack
from scipy.sparse.csgraph import connected_components

from ..base.arrays import (
    NONE,
    Bools,
    Floats,
    Ints,
    equal_rows,
    firsts,
    marked,
    pair_keys,
    ranges,
    stretch_starts,
    totals,
)
from ..base.bisection import bisect
from ..base.control import Control, Hurry
from ..metrics.metric import Metric
from ..model.pairs import Pairs
from ..model.problem import Problem
from ..tuning import covering as tuning
from .coverage import client_groups, crowding, site_groups


@dataclass(frozen=True, eq=False)
class CoveringLP:
    reach: csr_matrix  # (columns, rows)
    demand: Floats  # (rows,)
    need: Floats  # (rows,) how many centers must reach each
    capacity: Floats  # (columns,)
    least: Floats  # (columns,) centers
    most: Floats
    group: Ints  # (columns,) near ones share a label, and one of them is enough to start with
    sites: Ints  # (columns,) the first of those that each stands for
    exact: bool = True  # a site reaches all of a row or none of it
    complete: bool = True  # every site has a column. Otherwise the LP proves nothing

    @cached_property
    def by_row(self) -> csr_matrix:
        return self.reach.T.tocsr()

    @cached_property
    def binding(self) -> Bools:
        """(columns,) those that reach more than they hold: by a unit, and not by rounding."""
        return self.reach @ self.demand > self.capacity + 0.5

    @cached_property
    def parts(self) -> Ints:
        """Labels of the columns and then the rows. Each part needs a whole number of centers."""
        (columns, rows), reach = self.reach.shape, self.reach
        ends = np.append(reach.indptr, np.full(rows, reach.nnz))
        links = csr_matrix((reach.data, reach.indices + columns, ends), (columns + rows,) * 2)
        return connected_components(links, directed=False)[1]

    def columns(self, kept: Ints) -> CoveringLP:
        names = "reach", "capacity", "least", "most", "group", "sites"
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def rows(self, kept: Ints) -> CoveringLP:
        reach = self.by_row[kept].T.tocsr()
        return replace(self, reach=reach, demand=self.demand[kept], need=self.need[kept])

    def merged(self) -> CoveringLP:
        """With rows that the same columns reach as one."""
        marks = np.random.default_rng(0).random(len(self.sites))
        label = equal_rows(np.column_stack((self.reach.T @ marks, self.need)))
        demand = totals(label, self.demand, label.max(initial=-1) + 1)
        parts = self.demand / demand[label], (np.arange(len(label)), label)
        reach = self.reach @ csr_matrix(parts, (len(label), len(demand)))
        return replace(self, reach=reach, demand=demand, need=self.need[firsts(label)])

    def marginal(self, values: Floats) -> Floats:
        """(binding columns,) the value of the row at which each is full, taking the best first."""
        order = np.argsort(-values, kind="stable")
        ranked = self._binding_by_row[order].tocsc()  # a stable sort: the best rows come first
        taken = np.append(0.0, np.cumsum(ranked.data * self.demand[order][ranked.indices]))
        last = np.searchsorted(taken, taken[ranked.indptr[:-1]] + self.capacity[self.binding]) - 1
        return values[order][
            ranked.indices[np.clip(last, ranked.indptr[:-1], ranked.indptr[1:] - 1)]
        ]

    def gains(self, multipliers: Floats) -> Floats:
        """(columns,) no center collects more.

        At any price for a unit of room, a knapsack holds at most the price of its room and what
        its rows are worth beyond that. So an error in the price cannot make a gain too small.
        """
        gains = self.reach @ multipliers
        if self.binding.any():
            price = self.marginal(multipliers / np.maximum(self.demand, 1e-100))
            some = self._binding_by_row
            counts = np.diff(some.indptr)
            beyond = multipliers.repeat(counts) - self.demand.repeat(counts) * price[some.indices]
            beyond = totals(some.indices, np.maximum(beyond, 0.0) * some.data, len(price))
            gains[self.binding] = price * self.capacity[self.binding] + beyond
        return gains

    @cached_property
    def _binding_by_row(self) -> csr_matrix:
        return self.reach[np.flatnonzero(self.binding)].T.tocsr()


class Columns:
    """The usable sites. Those that are alike and on one spot share a column."""

    def __init__(
        self, problem: Problem, reusable: bool, amount: int = 0, spent: Ints = NONE
    ) -> None:
        """At `reusable` sites any number of centers may stand. `spent` ones reach nobody."""
        self._spent = marked(spent, problem.metric.n_sites)
        self.problem, self.reusable, self.amount = problem, reusable, amount
        metric, pool = problem.metric, problem.usable
        spot = metric.coincident_sites(pool)
        apart = np.where(problem.is_required[pool], 2 + pool, problem.openings.is_existing(pool))
        label = equal_rows(np.column_stack((spot, apart, problem.limits[amount].high[pool])))
        order = np.lexsort((problem.least_load[pool], label))
        self._twins, starts = pool[order], stretch_starts(label[order])
        self._start = np.zeros(metric.n_sites, dtype=np.intp)
        self.sites, self._sizes = self._twins[starts], np.diff(starts, append=len(pool))
        self._start[self.sites] = starts
        self.crowd, self._near = crowding(problem), metric.nearest_clients()[pool]
        self._spot, self._heads = spot, order[starts]
        self._around = self.crowd * (metric.coincident_clients().max() + 1) / (spot.max() + 1)
        self.pairs = np.zeros(metric.n_sites)  # about how many stacks of clients each site reaches
        self.pairs[pool] = self._around[self._near]

    def opened(self, sites: Ints, counts: Ints) -> Ints:
        """The sites of so many centers at the columns of these."""
        if self.reusable:
            return np.repeat(sites, counts)
        return self._twins[ranges(self._start[sites], counts)]

    def lp(
        self,
        need: Floats,
        size: int,
        control: Control,
        hurry: Hurry,
        most: float = tuning.MOST_PAIRS,
    ) -> CoveringLP:
        """For the clients with a `need`, in about `size` entries, or in fewer with capacities.

        One site of each group comes first. The others follow if they reach at `most` so many pairs.
        """
        problem, metric, near = self.problem, self.problem.metric, self._near[self._heads]
        stacks, around = metric.coincident_clients(), self._around
        amounts = problem.amounts[:, self.amount]
        high = problem.limits[self.amount].high[self.sites]
        in_reach = around[near] * amounts.sum() / (stacks.max() + 1)
        if (in_reach > high / 2).mean() > 0.05:  # capacities seem to bind
            size //= tuning.KNAPSACK_WORK
        low, top = tuning.LEAST_ROWS_IN_REACH, int(around.max()) + 1
        kept = bisect(lambda rows: np.minimum(around[near], rows).sum() <= size, top + 1, low)
        row = client_groups(problem, around / max(kept, low))[firsts(stacks)][stacks]
        sizes = self.crowd / tuning.WORKING_SITES_IN_REACH
        group = site_groups(problem, sizes, self._spot, self._near)[self._heads]
        required = problem.is_required[self.sites]
        apart = required | problem.openings.is_existing(self.sites)
        group = np.unique(np.where(apart, -1 - self.sites, group), return_inverse=True)[1]
        order = np.lexsort((metric.remoteness()[self.sites], -high, group))
        sample = order[stretch_starts(group[order])]
        rest = np.setdiff1d(order, sample)
        rest = rest[np.argsort(metric.groups(1)[near[rest]], kind="stable")]
        pairs = np.cumsum(around[near[rest]] + problem.n * metric.lazy * tuning.SEARCH_PAIRS)
        batches = np.split(rest, stretch_starts((pairs / tuning.BATCH_PAIRS).astype(np.intp))[1:])
        rows = _Rows(problem, amounts, row, need)
        parts = [rows.reached(self.sites[sample], self._spent, control)]
        for batch in batches if len(rest) and pairs[-1] <= most else ():
            if hurry():
                break
            parts.append(rows.reached(self.sites[batch], self._spent, control))
        reach = vstack(parts, format="csr")
        at = np.append(sample, rest)[: reach.shape[0]]
        least = required[at] * 1.0
        copies = np.where(self.reusable & ~required[at], np.inf, self._sizes[at])
        exact = len(rows.demand) == len(np.unique(stacks[rows.clients]))
        columns = high[at], least, copies, group[at], self.sites[at]
        return CoveringLP(reach, rows.demand, rows.need, *columns, exact, len(at) == len(group))

    def exactly(self, lp: CoveringLP, need: Floats, control: Control) -> CoveringLP:
        """A few columns of an LP, with the real clients as their rows."""
        if not lp.exact:
            problem = self.problem
            stacks = problem.metric.coincident_clients()
            rows = _Rows(problem, problem.amounts[:, self.amount], stacks, need)
            reach = rows.reached(lp.sites, self._spent, control)
            lp = replace(lp, reach=reach, demand=rows.demand, need=rows.need, exact=True)
        return lp.merged()


class _Rows:
    """Groups of the clients that have a need and an amount."""

    def __init__(self, problem: Problem, amounts: Floats, labels: Ints, need: Floats) -> None:
        self.pairs: Pairs = problem.pairs
        self.clients = clients = np.flatnonzero((need > 0) & (amounts > 0))
        keys = pair_keys(labels[clients], need[clients].astype(np.intp), int(need.max()) + 1)
        _, first, row = np.unique(keys, return_index=True, return_inverse=True)
        order = np.argsort(problem.metric.groups(1)[clients[first]], kind="stable")
        self._row, self.need = np.argsort(order)[row], need[clients[first[order]]]
        self._amounts, self.demand = (
            amounts[clients],
            totals(self._row, amounts[clients], len(first)),
        )

    @cached_property
    def _metric(self) -> Metric:
        metric = self.pairs.metric
        return metric if len(self.clients) == metric.n_clients else metric.only(self.clients)

    def reached(self, sites: Ints, spent: Bools, control: Control) -> csr_matrix:
        """(sites, rows) the part of each row's demand within reach."""
        found = [(NONE.astype(np.int32), NONE.astype(np.int32), np.zeros(0))]
        live, far = np.flatnonzero(~spent[sites]).astype(np.int32), self.pairs.max_distance
        some = len(self.clients) and len(live)
        for clients, columns, distances in (
            self._metric.tiles_within(sites[live], far) if some else ()
        ):
            rows, at = np.unique(self._row[clients], return_inverse=True)
            near = self.pairs.allows(distances)
            if len(rows) < len(clients):
                sums = csr_matrix((self._amounts[clients], (at, np.arange(len(clients)))))
                held = sums @ near.astype(float)
                row, column = np.nonzero(held)
                row, amounts = rows[row], held[row, column]
            else:
                row, column = np.nonzero(near)
                row, amounts = rows[at[row]], self._amounts[clients][row]
            found.append((live[columns][column], row.astype(np.int32), amounts))
            control.spend(near.size // 2 + 2 * len(row))
        column, row, amounts = map(np.concatenate, zip(*found))
        reach = csr_matrix((amounts, (column, row)), (len(sites), len(self.demand)))
        reach.data /= self.demand[reach.indices]
        return reach
