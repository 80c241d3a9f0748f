"""The coverage matrix: 1 where a site may serve a client, at a size that fits in memory.

A row is a place and a column a few twin sites. While the pairs are few, only coincident ones share
a row or a column, and the matrix is exact. Otherwise near clients and near sites are aggregated,
the more so the denser they lie, and the first of each stands for the rest.

A cover is (columns,), the number of centers at each.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix, vstack

from ..base.arrays import (
    NONE,
    Bools,
    Floats,
    Ints,
    column_totals,
    firsts,
    marked,
    pair_keys,
    ranges,
    stretches,
    totals,
)
from ..model.places import groups_in_parts
from ..model.problem import Problem
from ..tuning import covering as tuning


@dataclass(frozen=True, eq=False)
class CoverageMatrix:
    """Near rows have near numbers, and so have near columns."""

    problem: Problem  # with listed sites
    pairs: csr_matrix  # (rows, columns) 1 where the first client is within reach of the first site
    clients: Ints  # (rows,) the first of each
    row_of: Ints  # (clients,); -1 for those that do not count
    twins: Ints  # the sites, column by column, the largest first
    starts: Ints  # (columns,) into `twins`
    reusable: bool  # any number of centers may stand at one site
    exact: bool
    size: int  # the entries that it may have, about

    @property
    def sites(self) -> Ints:
        """(columns,) the first of each."""
        return self.twins[self.starts]

    @cached_property
    def by_column(self) -> csr_matrix:
        return self.pairs.T.tocsr()

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts, append=len(self.twins))

    @cached_property
    def copies(self) -> Floats:
        """(columns,) how many centers each may have."""
        return np.full(len(self.starts), np.inf) if self.reusable else self.sizes.astype(float)

    @cached_property
    def required(self) -> Bools:
        """(columns,); a required site has no twin."""
        return self.problem.is_required[self.sites]

    @cached_property
    def amounts(self) -> Floats:
        """(rows, amounts)"""
        return column_totals(self.row_of + 1, self.problem.amounts, len(self.clients) + 1)[1:]

    def capacity(self, cover: Ints, columns: int | slice = slice(None), amount: int = 0) -> Floats:
        """That of one more center at each of the columns."""
        twin = self.starts[columns] + np.minimum(cover[columns], self.sizes[columns] - 1)
        return self.problem.limits[amount].high[self.twins[twin]]

    def binding(self, spare: float) -> list[int]:
        """The amounts of which some site reaches more than it holds.

        Where `spare` demand may stay unserved, any part of the others may go with it.
        """
        in_reach = np.repeat(self.by_column @ self.amounts, self.sizes, axis=0)
        limits = enumerate(self.problem.limits[: 1 if spare else None])
        return [at for at, on in limits if (in_reach[:, at] > on.high[self.twins]).any()]

    def columns_of(self, sites: Ints) -> Ints:
        """Those of the sites that have one."""
        column = np.full(self.problem.metric.n_sites, -1)
        column[self.twins] = np.repeat(np.arange(len(self.starts)), self.sizes)
        return column[sites][column[sites] >= 0]

    def opened(self, cover: Ints) -> Ints:
        """The sites of a cover."""
        if self.reusable:
            return np.repeat(self.sites, cover)
        return self.twins[ranges(self.starts, cover)]

    def with_rows(self, clients: Ints) -> CoverageMatrix:
        """These clients leave their places, and become the last rows."""
        row_of = self.row_of.copy()
        row_of[clients] = len(self.clients) + np.arange(len(clients))
        pairs = vstack((self.pairs, in_reach(self.problem, clients, self.sites)), format="csr")
        return replace(self, pairs=pairs, clients=np.append(self.clients, clients), row_of=row_of)

    def with_columns(self, sites: Ints) -> CoverageMatrix:
        """These sites leave their twins, and become the last columns. None may be a first one."""
        kept = ~np.isin(self.twins, sites)
        starts = np.append(np.cumsum(kept)[self.starts] - 1, kept.sum() + np.arange(len(sites)))
        more = in_reach(self.problem, self.clients, sites).T.tocsr()
        pairs = vstack((self.by_column, more), format="csr").T.tocsr()
        return replace(self, pairs=pairs, twins=np.append(self.twins[kept], sites), starts=starts)


def coverage_matrix(
    problem: Problem,
    counted: Bools,
    crowd: Floats,
    reusable: bool = False,
    size: int = tuning.MATRIX_ENTRIES,
) -> CoverageMatrix:
    """For the clients that are `counted`, in about `size` entries. `crowd` is from `crowding`."""
    metric, pool = problem.metric, problem.usable
    stacks, coincident_sites = metric.coincident_clients(), metric.coincident_sites(pool)
    clients, sites = _aggregation(problem, crowd, size)
    exact = clients.max() < 2 and sites.max() < 2
    rank, nearest_clients = metric.groups(1), metric.nearest_clients()[pool]
    places = client_groups(problem, clients)[firsts(stacks)][stacks]
    counting = np.flatnonzero(counted)
    heads = counting[firsts(places[counting])]
    heads = heads[np.argsort(rank[heads], kind="stable")]
    row_of = np.full(places.max() + 1, -1)
    row_of[places[heads]] = np.arange(len(heads))

    group = site_groups(problem, sites, coincident_sites, nearest_clients)
    group = np.where(problem.is_required[pool], group.max() + 1 + np.arange(len(pool)), group)
    _, first, group = np.unique(group, return_index=True, return_inverse=True)
    remoteness, own = metric.remoteness()[pool], problem.least_load[pool]
    position = rank[nearest_clients[first]][group]
    order = np.lexsort((own, remoteness, -problem.loads.high[pool], group, position))
    twins, starts = pool[order], stretches(group[order])[0]
    pairs = in_reach(problem, heads, twins[starts])
    row_of = np.where(counted, row_of[places], -1)
    return CoverageMatrix(problem, pairs, heads, row_of, twins, starts, reusable, bool(exact), size)


def only_at(problem: Problem, sites: Ints) -> Problem:
    """No other site has any capacity."""
    kept = marked(sites, problem.metric.n_sites)
    return problem.with_loads(replace(problem.loads, high=problem.loads.high * kept))


def crowding(problem: Problem) -> Floats:
    """(clients,) about how many stacks of sites each has within reach."""
    metric = problem.metric
    pool = problem.usable[firsts(metric.coincident_sites(problem.usable))]
    pool = pool[np.argsort(metric.groups(1)[metric.nearest_clients()[pool]], kind="stable")]
    size = 1 << max(0, problem.n // tuning.DENSITY_PLACES).bit_length()
    labels = groups_in_parts(metric, size)
    heads, crowd = firsts(labels), np.zeros(labels.max() + 1)
    probes, enough = tuning.DENSITY_PROBES // len(heads), tuning.DENSITY_PROBES / 8
    if metric.lazy:
        probes, enough = tuning.DENSITY_SEARCHES, 4 * len(heads)
    step = max(1, len(pool) // max(1, probes))
    finest = max(1, step // 8) if metric.lazy else 1
    while True:  # ever more sites, for as long as few of them are in reach
        for rows, _, near in blocks(problem, heads, pool[step // 2 :: step]):
            crowd[rows] = near.sum(axis=1) * step
        if step == finest or crowd.sum() / step > enough:
            return np.maximum(crowd, 1.0)[labels]
        step = max(1, step // 8)


def likely_cover(problem: Problem) -> float:
    """About how many centers would reach everyone if their reaches did not overlap."""
    metric, pool = problem.metric, problem.usable
    spots = pool[firsts(metric.coincident_sites(pool))]
    return float((1 / crowding(problem)[metric.nearest_clients()[spots]]).sum())


def _aggregation(problem: Problem, crowd: Floats, most: int) -> tuple[Floats, Floats]:
    """(clients,) how many clients, and how many sites, should become one around each."""
    stacks = problem.metric.coincident_clients()
    spots = problem.metric.coincident_sites(problem.usable).max() + 1
    each, per_site = crowd[firsts(stacks)], (stacks.max() + 1) / spots
    least = tuning.LEAST_SITES_IN_REACH
    for kept in np.geomspace(max(crowd.max() * max(per_site, 1), least), least, 60):
        rows = 1 / np.maximum(each * per_site / kept, 1.0)  # what each adds to their number
        columns = np.minimum(kept / each, 1.0)
        searched = problem.metric.lazy and columns.mean() * spots > tuning.SEARCHED_COLUMNS
        if rows @ (columns * each) <= most and not searched:
            break
    return crowd * per_site / kept, crowd / kept


def client_groups(problem: Problem, sizes: Floats) -> Ints:
    """(clients,) labels of compact groups, each of about the size that its members wish for."""
    stacks = problem.metric.coincident_clients()
    labels, height, size = stacks.astype(np.int64), np.bincount(stacks)[stacks], 2
    wish = sizes * height * 1.4  # sizes are powers of 2: the nearest, not the next below
    while size <= wish.max():
        problem.metric.check()
        groups = groups_in_parts(problem.metric, size)
        merged = totals(groups, (wish < size) | (sizes < 1.4), problem.n) == 0
        labels = np.where(merged[groups], labels.max() + 1 + groups, labels)
        size *= 2
    return labels if sizes.max() >= 2 else stacks


def site_groups(problem: Problem, sizes: Floats, stacks: Ints, nearest_clients: Ints) -> Ints:
    """(usable sites,) labels. Those that share one are twins."""
    if sizes.max() < 2:
        return stacks
    heads = firsts(stacks)
    level = np.round(np.log2(np.maximum(sizes[nearest_clients[heads]], 1.0))).astype(np.intp)
    metric = problem.metric
    order = np.lexsort((metric.groups(1)[nearest_clients[heads]], level))
    position = np.empty(len(heads), dtype=np.intp)
    position[order] = np.arange(len(heads))
    return pair_keys(position >> level, level, 64)[stacks]


def blocks(problem: Problem, clients: Ints, sites: Ints) -> Iterator[tuple[Ints, Ints, Bools]]:
    """Positions in `clients` and in `sites`, and which are in reach. No row comes twice."""
    if not (len(clients) and len(sites)):
        return
    some, far = problem.metric.only(clients), problem.pairs.max_distance
    for rows, columns, distances in some.tiles_within(sites, far):
        yield rows, columns, problem.pairs.allows(distances)


def in_reach(problem: Problem, clients: Ints, sites: Ints) -> csr_matrix:
    """(clients, sites) 1 for each pair that is allowed."""
    rows, counts, columns = [NONE], [NONE], [NONE.astype(np.int32)]
    for some, at, near in blocks(problem, clients, sites):
        rows.append(some)
        counts.append(near.sum(axis=1))
        columns.append(at.astype(np.int32)[np.nonzero(near)[1]])
    row, count, column = map(np.concatenate, (rows, counts, columns))
    order, ends = np.argsort(row), np.zeros(len(clients) + 1, dtype=np.intp)
    ends[row + 1] = count
    column = column[ranges((np.cumsum(count) - count)[order], count[order])]
    return csr_matrix((np.ones(len(column)), column, np.cumsum(ends)), (len(clients), len(sites)))


def entries(matrix: csr_matrix, rows: Ints) -> tuple[Ints, Ints]:
    """The columns of these rows, one row after another, and how many each has."""
    starts = matrix.indptr[rows]
    counts = matrix.indptr[rows + 1] - starts
    return matrix.indices[ranges(starts, counts)], counts


def largest(matrix: csr_matrix, values: Floats) -> Floats:
    """(rows,) the largest of the `values` of each one's columns; 0 if it has none."""
    found, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    if filled.any():
        found[filled] = np.maximum.reduceat(values[matrix.indices], matrix.indptr[:-1][filled])
    return found
