"""A metric that reads inf for the pairs that some rules bar, as a cost table does for its holes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, equal_rows, pair_keys
from .derived import Derived
from .listed import numbered
from .metric import Metric, Reach, Tile
from .rules import Rule, SameGroup


def restricted(metric: Metric, rules: Sequence[Rule]) -> Metric:
    """With these rules, and any that it has."""
    return Restricted(metric.unrestricted, (*rules_of(metric), *rules)) if rules else metric


def rules_of(metric: Metric) -> tuple[Rule, ...]:
    return metric.rules if isinstance(metric, Restricted) else ()


class Restricted(Derived):
    def __init__(self, base: Metric, rules: Sequence[Rule]) -> None:
        super().__init__(base)
        self.rules, self.n_clients, self.network = tuple(rules), base.n_clients, base.network
        self.limits = tuple(rule.limit for rule in rules if rule.limit)
        self._groups = [rule for rule in rules if isinstance(rule, SameGroup)]
        self.sites_are_clients = base.sites_are_clients
        if base.sites_are_clients:  # the solver then counts on each being allowed at its own site
            every = np.arange(base.n_clients)
            self.sites_are_clients = not self._barred(every, every, np.zeros(len(every))).any()

    @property
    def unrestricted(self) -> Metric:
        return self.base

    @property
    def is_sparse(self) -> bool:
        return self.base.is_sparse or len(self.rules) > len(self._groups)

    def _barred(self, clients: Ints, sites: Ints, distances: Floats) -> Floats:
        for rule in self.rules:
            np.copyto(distances, np.inf, where=~rule.allows(clients, sites, distances))
        return distances

    def barring(self, sites: Ints, tiles: Iterable[Tile]) -> Iterator[Tile]:
        """The base's `tiles` for these sites as its own. Lower bounds stay lower bounds."""
        for tile in tiles:
            self._barred(tile.clients[:, None], sites[tile.columns], tile.distances)
            yield tile

    def _farthest(self, clients: Ints) -> float:
        return min(rule.farthest(clients) for rule in self.rules)

    def between(self, clients: Ints, sites: Ints, limit: float = np.inf) -> Floats:
        distances = self.base.between(clients, sites, min(limit, self._farthest(clients)))
        return self._barred(clients[:, None], sites, distances)

    def paired(self, clients: Ints, sites: Ints) -> Floats:
        return self._barred(clients, sites, self.base.paired(clients, sites))

    def paired_within(self, clients: Ints, sites: Ints, limit: float) -> Floats:
        return self._barred(clients, sites, self.base.paired_within(clients, sites, limit))

    def tiles(self, sites: Ints, reach: Reach) -> Iterator[Tile]:
        def within(clients: Ints, columns: Ints) -> Floats:
            return np.minimum(reach(clients, columns), self._farthest(clients))

        return self.barring(sites, self.base.tiles(sites, within))

    def nearest(self, sites: Ints, count: int) -> Ints | None:
        return self.base.nearest(sites, count)

    def spacing(self, sources: Ints, targets: Ints, limit: float = np.inf) -> Floats:
        spacing = self.base.spacing(sources, targets, limit)
        for rule in self._groups:
            group = np.append(rule.of_client, rule.of_site)
            spacing[group[sources, None] != group[targets]] = np.inf
        return spacing

    def groups(self, size: int) -> Ints:
        return _parted(self.base.groups(size), self._rough_kinds)

    @cached_property
    def _rough_kinds(self) -> Ints:
        return _kinds(rule.roughly for rule in self.rules)

    def coincident_clients(self) -> Ints:
        return self._stacks

    @cached_property
    def _stacks(self) -> Ints:
        stacks = self.base.coincident_clients()
        if stacks.max() + 1 == self.n_clients:
            return stacks
        return _parted(stacks, _kinds(rule.of_client for rule in self.rules))

    def coincident_sites(self, sites: Ints) -> Ints:
        kinds = (rule.of_site[sites] for rule in self.rules)
        return equal_rows(np.column_stack((self.base.coincident_sites(sites), *kinds)))

    def merged(self, labels: Ints, heads: Ints, weights: Floats) -> Metric:
        rules = [rule.among(heads) for rule in self.rules]
        return Restricted(self.base.merged(labels, heads, weights), rules)

    def nearest_clients(self) -> Ints:
        return self._nearest_clients.copy()

    @cached_property
    def _nearest_clients(self) -> Ints:
        """Of the site's own group, where that has any."""
        nearest = self.base.nearest_clients()
        for rule in self._groups:
            strays = np.flatnonzero(rule.of_client[nearest] != rule.of_site)
            for group in np.intersect1d(rule.of_site[strays], rule.of_client).tolist():
                own, sites = np.flatnonzero(rule.of_client == group), rule.of_site[strays] == group
                nearest[strays[sites]] = own[self.base.only(own).nearest_clients()[strays[sites]]]
        return nearest

    def parts(self) -> tuple[Ints, Ints]:
        return self._by_group(*self.base.parts())

    def traps(self) -> tuple[Ints, Ints]:
        return self._by_group(*self.base.traps())

    def _by_group(self, of_client: Ints, of_site: Ints) -> tuple[Ints, Ints]:
        for rule in self._groups:
            width = int(of_client.max()) + 2
            of_client, of_site = numbered(
                pair_keys(rule.of_client, of_client, width), pair_keys(rule.of_site, of_site, width)
            )
        return of_client, of_site


def _kinds(traits: Iterable[Any]) -> Ints:
    """Labels that are shared where all traits are equal."""
    ranks = [np.unique(trait, return_inverse=True)[1] for trait in traits]
    return ranks[0] if len(ranks) == 1 else equal_rows(np.column_stack(ranks))


def _parted(labels: Ints, kinds: Ints) -> Ints:
    """The labels in their order, each cut by kind."""
    return np.unique(pair_keys(labels, kinds, int(kinds.max()) + 1), return_inverse=True)[1]
