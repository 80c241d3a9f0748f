"""What tables and graphs share: clients and sites are entries of a list, with no coordinates."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from .base import Metric
from .coordinates import Coordinates


class Listed(Metric):
    """A metric of which any clients and sites can be picked."""

    def subset(self, clients: Ints | None = None, sites: Ints | None = None) -> Listed:
        """The metric of the given clients and sites; None means all.

        If the sites are the clients, they stay so, and `sites` is ignored.
        """
        if clients is None and (sites is None or self.sites_are_clients):
            return self
        clients = np.arange(self.n_clients) if clients is None else np.asarray(clients)
        if self.sites_are_clients:
            return self._pick(clients, clients, True)
        sites = np.arange(self.n_sites) if sites is None else np.asarray(sites)
        return self._pick(clients, sites, False)

    def merged(self, labels: Ints, heads: Ints, weights: Floats) -> Listed:
        return self._pick(heads, np.arange(self.n_sites), False)

    def tabulated(self) -> Metric:
        """The same distances, all worked out now if that takes little time and memory."""
        return self

    def groups(self, size: int) -> Ints:
        self._chart.check = self.check
        return self._chart.groups(size)

    @cached_property
    def _chart(self) -> Coordinates:
        return self._make_chart()

    @abstractmethod
    def _make_chart(self) -> Coordinates:
        """Made-up coordinates, in which near clients are near."""

    @abstractmethod
    def _pick(self, clients: Ints, sites: Ints, sites_are_clients: bool) -> Listed:
        """A metric of these clients and sites, with the same `check`."""
