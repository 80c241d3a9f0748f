"""Costs that are given, not measured: a dense matrix, or a sparse table of pairs.

They need not obey the triangle inequality, so nothing here infers one cost from others.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csc_matrix

from ..base.arrays import (
    Floats,
    Ints,
    components,
    least_in_group,
    look_up,
    pair_keys,
    ranges,
    totals,
)
from ..tuning import metrics as tuning
from .coordinates import Coordinates
from .edges import Edges
from .landmarks import landmark_rows
from .listed import Listed
from .metric import Reach, Tile


class _Nearest(NamedTuple):
    """For each client its nearest site, or the reverse."""

    partner: Ints  # 0 where there is none
    cost: Floats  # inf where there is none

    @classmethod
    def unknown(cls, count: int) -> _Nearest:
        return cls(np.zeros(count, dtype=np.intp), np.full(count, np.inf))

    def improve(self, owners: Ints, partners: Ints, costs: Floats) -> None:
        better = np.flatnonzero(costs < self.cost[owners])
        best = better[least_in_group(owners[better], costs[better])]
        self.partner[owners[best]], self.cost[owners[best]] = partners[best], costs[best]


class Table(Listed):
    """What both forms share."""

    @abstractmethod
    def _entries(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        """The clients, sites and costs of the finite pairs, in chunks."""

    @cached_property
    def _nearest(self) -> tuple[_Nearest, _Nearest]:
        """Of the clients, and of the sites."""
        if self.sites_are_clients:
            itself = _Nearest(np.arange(self.n_clients), np.zeros(self.n_clients))
            return itself, itself
        of_clients, of_sites = _Nearest.unknown(self.n_clients), _Nearest.unknown(self.n_sites)
        for clients, sites, costs in self._entries():
            of_clients.improve(clients, sites, costs)
            of_sites.improve(sites, clients, costs)
        return of_clients, of_sites

    @cached_property
    def _proxies(self) -> tuple[_Nearest, _Nearest]:
        """For each point the client, and the site, that stands in for it."""
        of_clients, of_sites = self._nearest
        as_client = _Nearest(
            np.concatenate((np.arange(self.n_clients), of_sites.partner)),
            np.concatenate((np.zeros(self.n_clients), of_sites.cost)),
        )
        as_site = _Nearest(
            np.concatenate((of_clients.partner, np.arange(self.n_sites))),
            np.concatenate((of_clients.cost, np.zeros(self.n_sites))),
        )
        return as_client, as_site

    def _components(self) -> tuple[Ints, Ints]:
        """The clients that list no site are one part."""
        home, part = self._nearest[0], np.arange(self.n_sites)
        for clients, sites, _ in self._entries():
            ours, theirs = part[home.partner][clients], part[sites]
            new = ours != theirs
            part = components(ours[new], theirs[new], self.n_sites)[part]
        return np.where(home.cost < np.inf, part[home.partner], -1), part

    def nearest_clients(self) -> Ints:
        return self._nearest[1].partner.copy()

    def spacing(self, sources: Ints, targets: Ints, limit: float = np.inf) -> Floats:
        """The cheaper direction. Two clients, or two sites, are measured by way of a proxy."""
        as_client, as_site = self._proxies

        def one_way(starts: Ints, ends: Ints) -> Floats:
            costs = self.between(as_client.partner[starts], as_site.partner[ends])
            if not self.sites_are_clients:
                costs += as_client.cost[starts, None] + as_site.cost[ends]
            return costs

        spacing = np.minimum(one_way(sources, targets), one_way(targets, sources).T)
        spacing[sources[:, None] == targets] = 0
        return spacing

    def _make_chart(self) -> Coordinates:
        """Sites are placed by the clients that they share, and each client among its sites."""
        home = self._nearest[0]
        counts, sums = np.zeros(self.n_clients), np.zeros(self.n_clients)
        for clients, _, costs in self._entries():
            counts += np.bincount(clients, minlength=self.n_clients)
            sums += totals(clients, costs - home.cost[clients], self.n_clients)
        # Of a large table, a share is enough: each client's cheapest pairs, and some at random.
        share = tuning.LINK_PAIRS / max(1, counts.sum())
        cheap = home.cost + np.sqrt(share) * sums / np.maximum(counts, 1)
        rng = np.random.default_rng(0)
        links = Edges(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0), self.n_sites)
        for clients, sites, costs in self._entries():
            chunk = Edges(home.partner[clients], sites, home.cost[clients] + costs, self.n_sites)
            kept = (costs < cheap[clients]) | (rng.random(len(costs)) < share)
            links = links.joined(chunk.where(kept).simple())
        site_rows = landmark_rows(links, self.check)
        rows, mass = np.zeros((self.n_clients, site_rows.shape[1])), np.zeros(self.n_clients)
        tiny = 1e-9 * self.extent() or 1.0
        for clients, sites, costs in self._entries():
            weights = ((home.cost[clients] + tiny) / (costs + tiny)) ** 2
            rows += coo_matrix((weights, (clients, sites)), (len(rows), self.n_sites)) @ site_rows
            mass += totals(clients, weights, self.n_clients)
        rows /= np.maximum(mass, 1)[:, None]
        return Coordinates(rows)


class Matrix(Table):
    """A (clients, sites) array of costs, which is never written to."""

    def __init__(self, costs: Floats, sites_are_clients: bool = False) -> None:
        self.costs = np.ascontiguousarray(costs)
        self.n_clients, self.n_sites = costs.shape
        self.sites_are_clients = sites_are_clients
        self._extent = float(costs.max(initial=0))
        self.complete = self._extent < np.inf
        if not self.complete:
            self._extent = float(costs.max(initial=0, where=np.isfinite(costs)))

    def between(self, clients: Ints, sites: Ints, limit: float = np.inf) -> Floats:
        return self.paired(clients[:, None], sites)

    def paired(self, clients: Ints, sites: Ints) -> Floats:
        return self.costs.take(pair_keys(clients, sites, self.n_sites))

    def extent(self) -> float:
        return self._extent

    def _pick(self, clients: Ints, sites: Ints, sites_are_clients: bool) -> Table:
        other = Matrix(self.costs[np.ix_(clients, sites)], sites_are_clients)
        other.check = self.check
        return other

    def _entries(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        step = max(1, tuning.CHUNK_PAIRS // self.n_sites)
        for start in range(0, self.n_clients, step):
            self.check()
            block = self.costs[start : start + step]
            finite = np.isfinite(block)
            clients, sites = np.nonzero(finite)
            yield start + clients, sites, block[finite]

    def _make_chart(self) -> Coordinates:
        """With every cost known, those to a few far-apart sites serve as coordinates."""
        if not self.complete:
            return super()._make_chart()
        landmarks: list[int] = []
        remoteness = self.costs[:, 0]
        for _ in range(min(tuning.LANDMARKS, self.n_sites)):
            costs = self.costs[remoteness.argmax()].copy()
            costs[landmarks] = np.inf
            landmarks.append(int(costs.argmin()))
            remoteness = self.costs[:, landmarks].min(axis=1)
        return Coordinates(self.costs[:, landmarks])


class SparseTable(Table):
    """The finite costs alone. `keys` are site × n_clients + client, in rising order."""

    def __init__(
        self, keys: Ints, costs: Floats, shape: tuple[int, int], sites_are_clients: bool = False
    ) -> None:
        self.keys, self.costs = keys, costs
        self.n_clients, self.n_sites = shape
        self.sites_are_clients = sites_are_clients
        self.complete = len(keys) == self.n_clients * self.n_sites
        self._starts = np.searchsorted(keys, np.arange(self.n_sites + 1, dtype=np.int64) * shape[0])
        self._counts = np.diff(self._starts)
        self._extent = float(costs.max(initial=0))

    def extent(self) -> float:
        return self._extent

    def paired(self, clients: Ints, sites: Ints) -> Floats:
        wanted = pair_keys(sites, clients, self.n_clients)
        if len(self.keys) == 0:
            return np.full(wanted.shape, np.inf)
        at, found = look_up(self.keys, wanted)
        return np.where(found, self.costs[at], np.inf)

    def between(self, clients: Ints, sites: Ints, limit: float = np.inf) -> Floats:
        if len(sites) > self.n_sites:
            return self.between(clients, np.arange(self.n_sites))[:, sites]
        # Look each pair up, or read the sites' whole columns: whichever is less work.
        if 4 * len(clients) * len(sites) <= self._counts[sites].sum() + self.n_clients // 16:
            return np.ascontiguousarray(self.paired(clients, sites[:, None]).T)
        row_of = np.full(self.n_clients, len(clients), dtype=np.int32)
        row_of[clients] = np.arange(len(clients))
        block = np.full((len(clients) + 1, len(sites)), np.inf)
        for owners, columns, costs in self._columns(sites):
            block[row_of[owners], columns] = costs
        return block[row_of[clients]]

    def tiles(self, sites: Ints, reach: Reach) -> Iterator[Tile]:
        """Runs of near clients, each with the sites that any of them lists."""
        order = self._order
        radii = reach(order, np.arange(len(sites)))
        rank = np.empty(self.n_clients, dtype=np.int32)
        rank[order] = np.arange(self.n_clients)
        ranks, values = [rank[:0]], [self.costs[:0]]
        counts = np.zeros(len(sites) + 1, dtype=np.intp)
        for clients, columns, costs in self._columns(sites):
            kept = costs <= radii[columns]
            ranks.append(rank[clients[kept]])
            values.append(costs[kept])
            counts[1:] += np.bincount(columns[kept], minlength=len(sites))
        arrays = np.concatenate(values), np.concatenate(ranks), np.cumsum(counts)
        del ranks, values
        rows = csc_matrix(arrays, (self.n_clients, len(sites))).tocsr()
        del arrays
        stack = [(0, self.n_clients)]
        while stack:
            self.check()
            first, last = stack.pop()
            entries = slice(rows.indptr[first], rows.indptr[last])
            count, single = entries.stop - entries.start, last - first == 1
            if count == 0:
                continue
            if single or count <= tuning.TILE_PAIRS:
                used, at = np.unique(rows.indices[entries], return_inverse=True)
                owners = np.repeat(np.arange(last - first), np.diff(rows.indptr[first : last + 1]))
                listed, row = np.unique(owners, return_inverse=True)
                if single or len(listed) * len(used) <= tuning.TILE_PAIRS + 4 * count:
                    block = np.full((len(listed), len(used)), np.inf)
                    block[row, at] = rows.data[entries]
                    yield Tile(order[first + listed], used.astype(np.intp), block)
                    continue
            stack += [((first + last) // 2, last), (first, (first + last) // 2)]

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.groups(8), kind="stable")

    def _columns(self, sites: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
        """As `_entries`, for the given sites, which are named by their positions."""
        counts = self._counts[sites]
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // tuning.CHUNK_PAIRS)) + 1
        for columns in np.split(np.arange(len(sites)), cuts):
            self.check()
            at = ranges(self._starts[sites[columns]], counts[columns])
            offsets = np.repeat(sites[columns].astype(np.int64) * self.n_clients, counts[columns])
            yield self.keys[at] - offsets, np.repeat(columns, counts[columns]), self.costs[at]

    def _entries(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        return self._columns(np.arange(self.n_sites))

    def _pick(self, clients: Ints, sites: Ints, sites_are_clients: bool) -> Table:
        row_of = np.full(self.n_clients, -1, dtype=np.int32)
        row_of[clients] = np.arange(len(clients))
        keys, values = [], []
        for owners, columns, costs in self._columns(sites):
            rows = row_of[owners]
            chunk = pair_keys(columns, rows, len(clients))[rows >= 0]
            order = np.argsort(chunk, kind="stable")
            keys.append(chunk[order])
            values.append(costs[rows >= 0][order])
        shape = len(clients), len(sites)
        other = from_keys(np.concatenate(keys), np.concatenate(values), shape, sites_are_clients)
        other.check = self.check
        return other


def from_keys(keys: Ints, costs: Floats, shape: tuple[int, int], sites_are_clients: bool) -> Table:
    """The arguments of `SparseTable`, in the form that suits their number."""
    if shape[0] * shape[1] > max(tuning.DENSE_PAIRS, 2 * len(keys)):
        return SparseTable(keys, costs, shape, sites_are_clients)
    matrix = np.full(shape, np.inf)
    for start in range(0, len(keys), tuning.CHUNK_PAIRS):
        sites, clients = np.divmod(keys[start : start + tuning.CHUNK_PAIRS], shape[0])
        matrix[clients, sites] = costs[start : start + tuning.CHUNK_PAIRS]
    return Matrix(matrix, sites_are_clients)
