"""Shortest routes from clients to sites in a directed graph, found when they are asked for.

A route is the client's walk to its node, the path to the site's node, and the site's walk. Paths
come from bounded searches that start at the site and follow the edges backwards. The nodes that
have a client or a site are the *terminals*.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .. import margins
from ..base.arrays import Bools, Floats, Ints, equal_rows, least_in_group
from ..base.waiting import Check
from ..tuning import metrics as tuning
from .coordinates import Coordinates
from .edges import Edges
from .landmarks import landmark_bounds
from .listed import Listed, numbered
from .metric import BLOCK, Metric, Reach, Tile
from .table import Matrix
from .terminals import Contracted, Terminals


class Ends(NamedTuple):
    """The ends of routes: where clients or sites join the graph."""

    nodes: Ints
    walks: Floats  # the cost between the end and its node
    spots: Ints  # ends with one spot are one point: they share node and walk, and are 0 apart

    def pick(self, which: Ints | Bools) -> Ends:
        return Ends(self.nodes[which], self.walks[which], self.spots[which])

    def of_each(self, space: Coordinates) -> tuple[Ends, Ends | None]:
        """Those of a space's `points` as the clients', and the sites' unless they are the same."""
        clients, sites = map(self.pick, space.of_each(np.arange(len(self.nodes))))
        return clients, None if space.sites_are_clients else sites

    def joined(self, other: Ends) -> Ends:
        return Ends(*(np.concatenate(pair) for pair in zip(self, other)))


class Graph(Listed):
    """Made by `on_terminals`."""

    lazy = True

    def __init__(self, terminals: Terminals, clients: Ends, sites: Ends | None) -> None:
        self._terminals = terminals
        self.clients, self.sites = clients, clients if sites is None else sites
        self.n_clients, self.n_sites = len(self.clients.nodes), len(self.sites.nodes)
        self.sites_are_clients = sites is None
        self._points = self.clients.joined(self.sites)
        to_giant, from_giant = terminals.to_giant, terminals.from_giant
        self.complete = bool(to_giant[clients.nodes].all() and from_giant[self.sites.nodes].all())

    def tabulated(self) -> Metric:
        """The same distances as a matrix if that takes little time and memory, or else itself."""
        searches = self._terminals.routes
        nodes, labels = np.unique(self.sites.nodes, return_inverse=True)
        work = len(nodes) * self._terminals.work
        if self.n_clients * self.n_sites > tuning.TABLE_PAIRS or work > tuning.TABLE_WORK:
            return self
        costs = np.empty((self.n_clients, self.n_sites))
        clients, order = np.arange(self.n_clients), np.argsort(labels, kind="stable")
        step = max(1, BLOCK // max(1, self.n_clients))
        most_terminals = 2 * len(np.unique(self._points.nodes)) > searches.n_terminals
        if most_terminals and len(nodes) <= searches.room:
            searches.prepare(nodes, np.full(len(nodes), np.inf), self.check)  # no bound would help
        for start in range(0, self.n_sites, step):
            sites = order[start : start + step]
            costs[:, sites] = self.between(clients, sites)
        table = Matrix(costs, self.sites_are_clients)
        table._traps, table.network = self._traps, self.network
        return table

    def between(self, clients: Ints, sites: Ints, limit: float = np.inf) -> Floats:
        return self._routes(clients[:, None], sites, limit)

    def lower_bounds(self, clients: Ints, sites: Ints, limits: Floats) -> Floats:
        """(clients, sites) lower bounds: true as far as was searched, and then by landmarks."""
        starts, ends = self.sites.pick(sites), self.clients.pick(clients[:, None])
        found = self._terminals.routes.lower_bounds(starts.nodes, ends.nodes[:, 0], limits.T)
        return _with_walks(np.ascontiguousarray(found.T), starts, ends)

    def search(self, sites: Ints, radii: Floats) -> int:
        """Searches each site at least to its radius, and returns how many searches that took."""
        searches, nodes = self._terminals.routes, self.sites.nodes[sites]
        radii = radii - self.sites.walks[sites]
        parts = (slice(at, at + searches.room) for at in range(0, len(sites), searches.room))
        return sum(searches.prepare(nodes[part], radii[part], self.check) for part in parts)

    def paired(self, clients: Ints, sites: Ints) -> Floats:
        return self._routes(clients, sites, np.inf)

    def paired_within(self, clients: Ints, sites: Ints, limit: float) -> Floats:
        return self._routes(clients, sites, limit)

    def nearest_of(self, sites: Ints, limit: float = np.inf) -> tuple[Ints, Floats]:
        starts, terminals, ends = self.sites.pick(sites), self._terminals, self.clients
        own = least_in_group(starts.nodes, starts.walks)
        known = terminals.routes.reaches(starts.nodes, limit)
        found = (
            None
            if known
            else terminals.voronoi(starts.nodes[own], starts.walks[own], limit, self.check)
        )
        if found is None:
            return super().nearest_of(sites, limit)
        which, ways = own[found[0][ends.nodes]], found[1][ends.nodes] + ends.walks
        same = self._on_same_spot(starts, ends)
        return np.where(same >= 0, same, which), np.where(same >= 0, 0.0, ways)

    def spacing(self, sources: Ints, targets: Ints, limit: float = np.inf) -> Floats:
        """The landmark bound, with no search: the decomposition does as well on it.

        Two nodes that no landmark tells apart still have an edge of each between them.
        """
        starts, ends = self._points.pick(sources[:, None]), self._points.pick(targets)
        rows, edge = self._terminals.rows, self._terminals.shortest_edge
        found = np.maximum(edge[starts.nodes], edge[ends.nodes])
        found[starts.nodes == ends.nodes] = 0
        found = np.maximum(found, landmark_bounds(rows[starts.nodes[:, 0]], rows[ends.nodes]))
        return _with_walks(found, starts, ends)

    def nearest(self, sites: Ints, count: int) -> Ints | None:
        chart = self._guide or self.embedding()
        near = chart.nearest(sites, count)
        if near is None:  # few pairs, but even then a guess saves searching the whole graph
            apart = cdist(chart.clients, chart.sites[sites])
            near = np.argpartition(apart, count - 1, axis=1)[:, :count]
        return near

    def _routes(self, clients: Ints, sites: Ints, limit: float | Floats) -> Floats:
        starts, ends = self.sites.pick(sites), self.clients.pick(clients)
        found = self._terminals.routes.distances(starts.nodes, ends.nodes, limit, self.check)
        return _with_walks(found, starts, ends)

    def tiles_within(self, sites: Ints, distance: float) -> Iterator[Tile]:
        """A limit does not creep, so the searches need go no farther."""
        return self.tiles(
            sites, lambda _, columns: np.full(len(columns), distance), 1 + 2 * margins.DISTANCE
        )

    def tiles(self, sites: Ints, reach: Reach, headroom: float = tuning.HEADROOM) -> Iterator[Tile]:
        """Landmarks rule out most pairs, so a site is searched only as far as its tiles need."""
        slack = (
            margins.DISTANCE * self._terminals.extent
        )  # for rounding in the landmarks' distances
        radii, cells = np.full(len(sites), -np.inf), []
        tiles = self.embedding().tiles(sites, lambda *cell: reach(*cell) + slack)
        for clients, columns, _ in tiles:
            radii[columns] = np.maximum(radii[columns], reach(clients, columns))
            cells.append((clients, columns))
        searches, nodes = self._terminals.routes, self.sites.nodes[sites]
        radii = np.where(radii < 0, -np.inf, radii)
        searches.prepare_what_fits(nodes, radii, self.check, headroom)
        for clients, columns in cells:
            self.check()
            distances = self._routes(clients[:, None], sites[columns], radii[columns])
            reached = distances.min(axis=0) < np.inf
            if reached.any():
                yield Tile(clients, columns[reached], distances[:, reached])

    def groups(self, size: int) -> Ints:
        return (self._guide or self.embedding()).groups(size)

    @cached_property
    def _guide(self) -> Coordinates | None:
        guide = self._terminals.guide
        return (
            None
            if guide is None
            else Coordinates(guide[self.clients.nodes], guide[self.sites.nodes])
        )

    def nearest_clients(self) -> Ints:
        if self.sites_are_clients:
            return np.arange(self.n_sites)
        clients = self.clients
        own = least_in_group(clients.nodes, clients.walks)
        owner = self._terminals.nearest(
            clients.nodes[own], clients.walks[own], self.sites.nodes, self.check
        )
        same = self._on_same_spot(clients, self.sites)
        return np.where(same >= 0, same, own[owner])

    def _on_same_spot(self, starts: Ends, ends: Ends) -> Ints:
        """For each of `ends`, the position of one of `starts` on its spot, or -1."""
        at_spot = np.full(self._points.spots.max() + 1, -1)
        at_spot[starts.spots] = np.arange(len(starts.spots))
        return at_spot[ends.spots]

    def extent(self) -> float:
        return float(self._terminals.extent + self.clients.walks.max() + self.sites.walks.max())

    def remoteness(self) -> Floats:
        """A long walk or a dangle adds to the way from every landmark."""
        return self.sites.walks + self._terminals.rows[self.sites.nodes, 1:].mean(axis=1)

    def coincident_clients(self) -> Ints:
        return equal_rows(self.clients.spots[:, None])

    def coincident_sites(self, sites: Ints) -> Ints:
        return equal_rows(self.sites.spots[sites, None])

    def _components(self) -> tuple[Ints, Ints]:
        return self._terminals.parts[self.clients.nodes], self._terminals.parts[self.sites.nodes]

    @cached_property
    def _traps(self) -> tuple[Ints, Ints]:
        traps = self._terminals.traps
        ends = traps[self.clients.nodes], traps[self.sites.nodes]
        return self._parts if self.complete else numbered(*ends)

    def _make_chart(self) -> Coordinates:
        rows = self._terminals.rows
        return _Chart(rows[self.clients.nodes], rows[self.sites.nodes], q=np.inf)

    def _pick(self, clients: Ints, sites: Ints, sites_are_clients: bool) -> Graph:
        ends = None if sites_are_clients else self.sites.pick(sites)
        other = Graph(self._terminals, self.clients.pick(clients), ends)
        other.check = self.check
        return other


class _Chart(Coordinates):
    """Landmark rows, whose tiles say which pairs may be near but measure none."""

    def measure(self, a: Floats, b: Floats) -> Floats:
        return np.broadcast_to(0.0, (len(a), len(b)))


def _with_walks(distances: Floats, starts: Ends, ends: Ends) -> Floats:
    if starts.walks.any() or ends.walks.any():
        distances += starts.walks + ends.walks
        distances[starts.spots == ends.spots] = 0
    return distances


def on_terminals(
    make: Callable[[Ints], Terminals], clients: Ends, sites: Ends | None, check: Check
) -> Graph:
    """The metric of ends at some nodes, of which `make` gets the distinct ones in rising order.

    `sites` is None if they are the clients.
    """
    nodes = np.unique((clients if sites is None else clients.joined(sites)).nodes)
    terminals = make(nodes)

    def moved(ends: Ends) -> Ends:
        numbers = terminals.numbers[np.searchsorted(nodes, ends.nodes)]
        return Ends(numbers, terminals.legs * ends.walks, ends.spots)

    graph = Graph(terminals, moved(clients), None if sites is None else moved(sites))
    graph.check = check
    return graph


def attach(
    edges: Edges, clients: Ends, sites: Ends | None, check: Check, round_trip: bool = False
) -> Graph:
    """The metric of ends on a graph."""
    graph = on_terminals(lambda at: Contracted(edges, at, round_trip, check), clients, sites, check)
    graph.network = edges, clients.nodes
    return graph


def trip(client: Floats, site: Floats, legs: list[Floats]) -> Floats:
    """A route's rows, given those between its ends: of one leg or two, both from the client."""
    return np.vstack(
        [client, legs[0], site] + [row for leg in legs[1:] for row in (leg[::-1], client)]
    )
