"""The interface through which the solver sees distances.

Clients are numbered from 0 to n_clients - 1 and sites (candidates) from 0 to n_sites - 1. The
decomposition works on *points*: client i is point i, and site j is point n_clients + j.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .. import margins
from ..base.arrays import Centers, Floats, Ints
from ..base.errors import Limit
from ..base.waiting import Check
from .edges import Edges

BLOCK = 1 << 19  # the most distances that one array should hold

# reach(clients, columns): for each of `columns`, the distance beyond which that site is of no
# interest to any of `clients`. It may be inf, or negative for "of no interest at all".
Reach = Callable[[Ints, Ints], Floats]


class Tile(NamedTuple):
    clients: Ints  # (c,)
    columns: Ints  # (s,) positions in the list of sites that was asked for
    distances: Floats  # (c, s); the caller may overwrite it


class Metric(ABC):
    """Distances from clients to sites: never negative or NaN, and inf where there is no way."""

    n_clients: int
    n_sites: int
    sites_are_clients: bool  # site i is client i
    complete = False  # every distance is known to be finite
    lazy = False  # a site's distances cost a search, so the solver should try few sites
    network: tuple[Edges, Ints] | None = None  # on a graph: all its edges, and the clients' nodes
    # Called inside long loops; it raises to end them. The solver sets it for a run.
    check: Check = staticmethod(lambda: None)
    limits: tuple[Limit, ...] = ()  # the rules that bar some pairs, as a refusal names them

    @property
    def unrestricted(self) -> Metric:
        """The same clients and sites with no such rule. Its geometry bounds this one's."""
        return self

    @property
    def is_sparse(self) -> bool:
        """Whether many pairs may read inf. Those between the islands of a network do not count."""
        return not (self.complete or self.lazy)

    @abstractmethod
    def between(self, clients: Ints, sites: Centers, limit: float = np.inf) -> Floats:
        """A new (clients, sites) array of true distances. Those above `limit` may read inf."""

    @abstractmethod
    def spacing(self, sources: Ints, targets: Ints, limit: float = np.inf) -> Floats:
        """(sources, targets) symmetric distances between points, for the decomposition alone.

        Sources are few. Distances above `limit` may read inf.
        """

    @abstractmethod
    def groups(self, size: int) -> Ints:
        """(clients,) labels from 0, none skipped, of compact groups of about `size` clients."""

    @abstractmethod
    def merged(self, labels: Ints, heads: Ints, weights: Floats) -> Metric:
        """The same sites, with each group of `labels` as one client.

        Group g stands at its member `heads[g]`, or at its members' weighted mean.
        """

    def only(self, clients: Ints) -> Metric:
        """The same sites, with these clients alone."""
        n = self.n_clients
        return self.merged(np.zeros(n, dtype=np.intp), clients, np.zeros(n))

    @abstractmethod
    def nearest_clients(self) -> Ints:
        """(sites,) a client that is nearest to each site; any client if none reaches it."""

    @abstractmethod
    def extent(self) -> float:
        """A finite upper bound on every finite distance, as tight as is cheap."""

    def parts(self) -> tuple[Ints, Ints]:
        """Connected components: labels of the clients and of the sites, with no way between two.

        The clients' are from 0, none skipped. Sites that share none with a client have the next.
        """
        return np.zeros(self.n_clients, dtype=np.intp), np.zeros(self.n_sites, dtype=np.intp)

    def traps(self) -> tuple[Ints, Ints]:
        """As `parts`, but with known sinks set apart: what a way may enter, but none leaves."""
        return self.parts()

    def remoteness(self) -> Floats:
        """(sites,) a guess. Of two near sites, trips to the more secluded are that much longer."""
        return np.zeros(self.n_sites)

    def coincident_clients(self) -> Ints:
        """(clients,) labels from 0, none skipped. Coincident clients share one."""
        return np.arange(self.n_clients)

    def coincident_sites(self, sites: Centers) -> Ints:
        """As `coincident_clients`, for these sites, numbered in order of first appearance."""
        return np.arange(len(sites))

    def nearest(self, sites: Centers, count: int) -> Ints | None:
        """(clients, count) positions in `sites` of near ones, if knowing them speeds up `tiles`."""
        return None

    def nearest_of(self, sites: Centers, limit: float = np.inf) -> tuple[Ints, Floats]:
        """Each client's nearest position in `sites`, and its distance; past `limit` maybe inf."""
        n, guess = self.n_clients, self.nearest(sites, 1)
        which, nearest, reach = np.zeros(n, dtype=np.intp), np.full(n, np.inf), np.full(n, limit)
        if guess is not None:
            guessed = self.paired_within(np.arange(n), sites[guess[:, 0]], limit)
            reach = np.minimum(reach, guessed * (1 + margins.DISTANCE))
        tiles = self.tiles(sites, lambda rows, columns: np.full(len(columns), reach[rows].max()))
        for clients, columns, distances in tiles:
            if len(columns):
                which[clients] = columns[distances.argmin(axis=1)]
                nearest[clients] = distances.min(axis=1)
        return which, nearest

    @abstractmethod
    def paired(self, clients: Ints, sites: Centers) -> Floats:
        """The true distance from each client to the site in the same position."""

    def paired_within(self, clients: Ints, sites: Centers, limit: float) -> Floats:
        """As `paired`, but those above `limit` may read inf."""
        return self.paired(clients, sites)

    def tiles(self, sites: Centers, reach: Reach) -> Iterator[Tile]:
        """A range search: blocks of true distances that hold every pair within reach.

        No client is in two tiles. A pair out of reach may be absent, or read inf.
        """
        columns = np.arange(len(sites))
        step = max(1, BLOCK // max(1, len(sites)))
        for start in range(0, self.n_clients, step):
            self.check()
            clients = np.arange(start, min(start + step, self.n_clients))
            yield Tile(clients, columns, self.between(clients, sites))

    def tiles_within(self, sites: Centers, distance: float) -> Iterator[Tile]:
        """As `tiles`, with one reach for every pair."""
        return self.tiles(sites, lambda _, columns: np.full(len(columns), distance))
