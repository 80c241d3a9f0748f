"""What tables and graphs share: clients and sites are entries of a list, with no coordinates."""

from __future__ import annotations

import copy
from abc import abstractmethod
from functools import cached_property

import numpy as np

from ..base.arrays import Floats, Ints
from .coordinates import Coordinates
from .metric import Metric


class Listed(Metric):
    """A metric of which any clients and sites can be picked."""

    def subset(self, clients: Ints | None = None, sites: Ints | None = None) -> Listed:
        """The metric of the given clients and sites; None means all.

        If the sites are the clients, they stay so, and `sites` is ignored.
        """
        every_client, every_site = np.arange(self.n_clients), np.arange(self.n_sites)
        clients = every_client if clients is None else np.asarray(clients)
        sites = every_site if sites is None else np.asarray(sites)
        if self.sites_are_clients:
            sites = clients
        if np.array_equal(clients, every_client) and np.array_equal(sites, every_site):
            return copy.copy(self)  # shares the arrays, but a run sets its own `check`
        other = self._pick(clients, sites, self.sites_are_clients)
        other.network = self.network and (self.network[0], self.network[1][clients])
        return other

    def merged(self, labels: Ints, heads: Ints, weights: Floats) -> Listed:
        other = self._pick(heads, np.arange(self.n_sites), False)
        # In a table, the heads alone might not hold a part together.
        other._parts, other._traps = (
            numbered(of_client[heads], of_site) for of_client, of_site in (self._parts, self._traps)
        )
        return other

    def parts(self) -> tuple[Ints, Ints]:
        return self._parts

    def traps(self) -> tuple[Ints, Ints]:
        return self._traps

    @cached_property
    def _traps(self) -> tuple[Ints, Ints]:
        return self._parts

    @cached_property
    def _parts(self) -> tuple[Ints, Ints]:
        return super().parts() if self.complete else numbered(*self._components())

    @abstractmethod
    def _components(self) -> tuple[Ints, Ints]:
        """As `parts`, with any labels."""

    def tabulated(self) -> Metric:
        """The same distances, all worked out now if that takes little time and memory."""
        return self

    def groups(self, size: int) -> Ints:
        return self.embedding().groups(size)

    def embedding(self) -> Coordinates:
        """The landmark embedding: coordinates in which near clients are near.

        On a graph, their ℓ∞ distances are never above the true ones.
        """
        self._chart.check = self.check
        return self._chart

    @cached_property
    def _chart(self) -> Coordinates:
        return self._make_chart()

    @abstractmethod
    def _make_chart(self) -> Coordinates: ...

    @abstractmethod
    def _pick(self, clients: Ints, sites: Ints, sites_are_clients: bool) -> Listed:
        """A metric of these clients and sites, with the same `check`."""


def numbered(of_client: Ints, of_site: Ints) -> tuple[Ints, Ints]:
    """Any labels, in the form of `Metric.parts`."""
    used, of_client = np.unique(of_client, return_inverse=True)
    return of_client, np.where(np.isin(of_site, used), np.searchsorted(used, of_site), len(used))
