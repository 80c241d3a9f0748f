"""Distances with a surcharge for every site but a client's own: the price of a move."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats, Ints, pair_keys, totals
from ..metrics.metric import Metric, Reach, Tile


@dataclass(eq=False, repr=False)
class Penalized(Metric):
    """Away from `home`, a distance's `power` is larger by the surcharge. No distance gets shorter.

    A client with an infinite surcharge has no other site. Pairs past `longest` are barred, except
    for the `exempt` clients.
    """

    base: Metric
    home: Ints  # (clients,) a site, or -1
    surcharge: Floats  # (clients,)
    power: float
    longest: float
    exempt: Bools

    def __post_init__(self) -> None:
        base, unbarred = self.base, self.longest == np.inf and bool((self.surcharge < np.inf).all())
        self.n_clients, self.n_sites = base.n_clients, base.n_sites
        self.sites_are_clients, self.lazy = base.sites_are_clients, base.lazy
        self.complete = base.complete and unbarred
        self.check = base.check

    def _charged(self, clients: Ints, sites: Ints, distances: Floats) -> Floats:
        if self.exempt.any():
            within = np.minimum(distances, min(self.longest, self.base.extent()))
            distances = np.where(self.exempt[clients], within, distances)
        if self.longest < np.inf:
            distances = np.where(distances <= self.longest, distances, np.inf)
        surcharge = np.where(self.home[clients] == sites, 0.0, self.surcharge[clients])
        if self.power == 1:
            return distances + surcharge
        return (distances**self.power + surcharge) ** (1 / self.power)

    def between(self, clients: Ints, sites: Ints, limit: float = np.inf) -> Floats:
        distances = self.base.between(clients, sites, min(limit, self.longest))
        return self._charged(clients[:, None], sites, distances)

    def paired(self, clients: Ints, sites: Ints) -> Floats:
        return self._charged(clients, sites, self.base.paired(clients, sites))

    def tiles(self, sites: Ints, reach: Reach) -> Iterator[Tile]:
        def within(clients: Ints, columns: Ints) -> Floats:
            return np.minimum(reach(clients, columns), self.longest)

        for clients, columns, distances in self.base.tiles(sites, within):
            yield Tile(clients, columns, self._charged(clients[:, None], sites[columns], distances))

    def nearest(self, sites: Ints, count: int) -> Ints | None:
        near = self.base.nearest(sites, count)
        if near is None:
            return None
        position = np.full(self.n_sites + 1, -1)
        position[sites] = np.arange(len(sites))
        near, home = near.copy(), position[self.home]
        absent = (home >= 0) & (near != home[:, None]).all(axis=1)
        near[absent, -1] = home[absent]
        return near

    def spacing(self, sources: Ints, targets: Ints, limit: float = np.inf) -> Floats:
        return self.base.spacing(sources, targets, limit)

    def _parted(self, labels: Ints) -> Ints:
        """Clients stay together only with the same home, and if all or none of them are held."""
        kinds = 2 * (self.home + 1) + (self.surcharge == np.inf)
        return np.unique(pair_keys(labels, kinds, 2 * self.n_sites + 2), return_inverse=True)[1]

    def groups(self, size: int) -> Ints:
        return self._parted(self.base.groups(size))

    def coincident_clients(self) -> Ints:
        stacks = self.base.coincident_clients()
        if stacks.max() + 1 == self.n_clients:
            return stacks
        values, kind = np.unique(self.surcharge, return_inverse=True)
        return np.unique(pair_keys(self._parted(stacks), kind, len(values)), return_inverse=True)[1]

    def merged(self, labels: Ints, heads: Ints, weights: Floats) -> Metric:
        shares = np.maximum(weights, 1e-100)
        shares = shares / totals(labels, shares, len(heads))[labels]
        surcharge = totals(labels, shares * self.surcharge, len(heads))
        base = self.base.merged(labels, heads, weights)
        exempt = totals(labels, ~self.exempt, len(heads)) == 0
        return Penalized(base, self.home[heads], surcharge, self.power, self.longest, exempt)

    def nearest_clients(self) -> Ints:
        return self.base.nearest_clients()

    def extent(self) -> float:
        surcharge = self.surcharge.max(initial=0.0, where=self.surcharge < np.inf)
        return float(
            (min(self.base.extent(), self.longest) ** self.power + surcharge) ** (1 / self.power)
        )

    def parts(self) -> tuple[Ints, Ints]:
        return self.base.parts()

    def traps(self) -> tuple[Ints, Ints]:
        return self.base.traps()
