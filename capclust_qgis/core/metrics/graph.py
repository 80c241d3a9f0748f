"""Shortest routes from clients to sites in a directed graph.

A route is the client's walk to its node, the path to the site's node, and the site's walk. Paths
come from bounded searches that start at the site and follow the edges backwards.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial.distance import cdist

from ..base.arrays import Bools, Floats, Ints, least_in_group
from .contraction import contract
from .coordinates import Coordinates
from .edges import Edges, from_nearest, landmark_rows, route_bound, tree_roots, with_start
from .listed import Listed, numbered
from .metric import BLOCK, Metric, Reach, Tile
from .searches import Searches
from .table import Matrix

ROUTE_MEMORY = 600 << 20  # bytes of stored searches
SPACING_MEMORY = 100 << 20
NEIGHBOURHOOD = 1000  # nodes; `spacing` searches about as far as holds this many
TABLE_PAIRS = 1 << 24  # up to here, and up to TABLE_WORK, all distances are worked out at once
TABLE_WORK = 150_000_000  # sites × edges: some seconds


class Ends(NamedTuple):
    """The ends of routes: where clients or sites join the graph."""

    nodes: Ints
    walks: Floats  # the cost between the end and its node
    spots: Ints  # ends with one spot are one point: they share node and walk, and are 0 apart

    def pick(self, which: Ints | Bools) -> Ends:
        return Ends(self.nodes[which], self.walks[which], self.spots[which])

    def joined(self, other: Ends) -> Ends:
        return Ends(*(np.concatenate(pair) for pair in zip(self, other)))


class _Reduced:
    """The contracted graph and its stored searches, which all subsets share."""

    def __init__(self, edges: Edges, stops: Ints, check: Callable[[], None]) -> None:
        edges = contract(edges, stops, check)
        rows = landmark_rows(edges.two_way().adjacency(), check)
        parts, sizes = np.unique(rows[:, 0], return_counts=True)
        main = rows[rows[:, 0] == parts[sizes.argmax()], 1:]
        self.horizon = np.inf
        if len(main) > 4 * NEIGHBOURHOOD:
            self.horizon = np.median(np.partition(main, NEIGHBOURHOOD, axis=0)[NEIGHBOURHOOD])
        rows = rows[: len(stops)]
        chart = Coordinates(rows)
        chart.check = check
        order = np.argsort(chart.groups(1))
        self.numbers = np.argsort(order)  # of `stops`, such that near ones have near numbers
        self.rows = rows[order]
        numbers = np.concatenate((self.numbers, np.arange(len(stops), edges.n_nodes)))
        self.edges = edges.renumbered(numbers, edges.n_nodes)
        check()
        backwards = self.edges.flipped().adjacency()
        strong = connected_components(backwards, connection="strong")[1]
        self.extent = route_bound(self.edges, strong)
        self.parts = np.unique(self.rows[:, 0], return_inverse=True)[1]
        self.traps = _set_apart(self.edges, strong, self.parts)
        check()
        core = np.flatnonzero(strong == np.bincount(strong[: len(stops)]).argmax())
        self.to_core = np.isfinite(from_nearest(backwards, core))
        self.from_core = np.isfinite(from_nearest(self.edges.adjacency(), core))
        self.routes = Searches(self.edges.flipped().simple(), self.rows, self.extent, ROUTE_MEMORY)

    @cached_property
    def two_way(self) -> Searches:
        edges, one_way = self.edges.two_way().simple(), self.routes.edges.lengths
        if len(edges.lengths) == len(one_way) and np.allclose(edges.lengths, one_way, 1e-12, 0):
            return self.routes
        return Searches(edges, self.rows, 2 * self.rows[:, 1:].max(), SPACING_MEMORY, far=False)


def _set_apart(edges: Edges, strong: Ints, parts: Ints) -> Ints:
    """The stops' parts, less each strong component that no edge leaves, but the largest."""
    tails, heads, own = strong[edges.tails], strong[edges.heads], strong[: len(parts)]
    main = own[least_in_group(parts, -1.0 * np.bincount(own)[own])][parts]
    return np.where(np.isin(own, tails[tails != heads]), main, own)


class Graph(Listed):
    """Made by `attach`."""

    lazy = True

    def __init__(self, reduced: _Reduced, clients: Ends, sites: Ends | None) -> None:
        self._reduced = reduced
        self.clients, self.sites = clients, clients if sites is None else sites
        self.n_clients, self.n_sites = len(self.clients.nodes), len(self.sites.nodes)
        self.sites_are_clients = sites is None
        self._points = self.clients.joined(self.sites)
        to_core, from_core = reduced.to_core, reduced.from_core
        self.complete = bool(to_core[clients.nodes].all() and from_core[self.sites.nodes].all())

    def tabulated(self) -> Metric:
        """The same distances as a matrix if that takes little time and memory, or else itself."""
        searches = self._reduced.routes
        nodes, labels = np.unique(self.sites.nodes, return_inverse=True)
        work = len(nodes) * (len(searches.edges.tails) + searches.edges.n_nodes)
        if self.n_clients * self.n_sites > TABLE_PAIRS or work > TABLE_WORK:
            return self
        costs = np.empty((self.n_clients, self.n_sites))
        clients, order = np.arange(self.n_clients), np.argsort(labels, kind="stable")
        step = max(1, BLOCK // max(1, self.n_clients))
        most_stops = 2 * len(np.unique(self._points.nodes)) > searches.n_stops
        if most_stops and len(nodes) <= searches.room:
            searches.prepare(nodes, np.full(len(nodes), np.inf), self.check)  # no bound would help
        for start in range(0, self.n_sites, step):
            sites = order[start : start + step]
            costs[:, sites] = self.between(clients, sites)
        table = Matrix(costs, self.sites_are_clients)
        table._traps, table.network = self._traps, self.network
        return table

    def between(self, clients: Ints, sites: Ints, limit: float = np.inf) -> Floats:
        return self._routes(clients[:, None], sites, limit)

    def at_least(self, clients: Ints, sites: Ints, limits: Floats) -> Floats:
        """(clients, sites) lower bounds, for near sites. They are true as far as was searched."""
        starts, ends = self.sites.pick(sites), self.clients.pick(clients[:, None])
        found = self._reduced.routes.at_least(starts.nodes, ends.nodes[:, 0], limits.T)
        return _with_walks(np.ascontiguousarray(found.T), starts, ends)

    def search(self, sites: Ints, radii: Floats) -> int:
        """Searches each site at least to its radius, and returns how many searches that took."""
        searches, nodes = self._reduced.routes, self.sites.nodes[sites]
        radii = radii - self.sites.walks[sites]
        parts = (slice(at, at + searches.room) for at in range(0, len(sites), searches.room))
        return sum(searches.prepare(nodes[part], radii[part], self.check) for part in parts)

    def paired(self, clients: Ints, sites: Ints) -> Floats:
        return self._routes(clients, sites, np.inf)

    def spacing(self, sources: Ints, targets: Ints, limit: float = np.inf) -> Floats:
        """With every road two-way. Past the horizon, the landmarks' lower bound stands in.

        That is still a metric: the larger of that bound, and the distance capped at the horizon.
        """
        starts, ends = self._points.pick(sources[:, None]), self._points.pick(targets)
        reduced = self._reduced
        ours, theirs = reduced.rows[starts.nodes[:, 0]], reduced.rows[ends.nodes]
        found = reduced.two_way.distances(
            starts.nodes, ends.nodes, min(limit, reduced.horizon), self.check
        )
        if limit >= reduced.horizon:
            capped = np.maximum(cdist(ours, theirs, "chebyshev"), reduced.horizon)
            found = np.where(found <= reduced.horizon, found, capped)
            found[ours[:, :1] != theirs[:, 0]] = np.inf
        return _with_walks(found, starts, ends)

    def nearest(self, sites: Ints, count: int) -> Ints | None:
        near = self.chart().nearest(sites, count)
        if near is None:  # few pairs, but even then a guess saves searching the whole graph
            apart = cdist(self._chart.clients, self._chart.sites[sites])
            near = np.argpartition(apart, count - 1, axis=1)[:, :count]
        return near

    def _routes(self, clients: Ints, sites: Ints, limit: float | Floats) -> Floats:
        starts, ends = self.sites.pick(sites), self.clients.pick(clients)
        found = self._reduced.routes.distances(starts.nodes, ends.nodes, limit, self.check)
        return _with_walks(found, starts, ends)

    def tiles(self, sites: Ints, reach: Reach) -> Iterator[Tile]:
        """Landmarks rule out most pairs, so a site is searched only as far as its tiles need."""
        slack = 1e-9 * self._reduced.extent  # for rounding in the landmarks' distances
        radii, cells = np.full(len(sites), -np.inf), []
        for clients, columns, _ in self.chart().tiles(sites, lambda *cell: reach(*cell) + slack):
            radii[columns] = np.maximum(radii[columns], reach(clients, columns))
            cells.append((clients, columns))
        searches, nodes = self._reduced.routes, self.sites.nodes[sites]
        radii = np.where(radii < 0, -np.inf, radii)
        if len(sites) <= searches.room:
            searches.prepare(nodes, radii, self.check)
        for clients, columns in cells:
            self.check()
            distances = self._routes(clients[:, None], sites[columns], radii[columns])
            reached = distances.min(axis=0) < np.inf
            if reached.any():
                yield Tile(clients, columns[reached], distances[:, reached])

    def anchors(self) -> Ints:
        if self.sites_are_clients:
            return np.arange(self.n_sites)
        clients, edges = self.clients, self._reduced.edges
        nearest = least_in_group(clients.nodes, clients.walks)
        graph = with_start(edges.adjacency(), clients.nodes[nearest], clients.walks[nearest])
        roots = dijkstra(graph, indices=edges.n_nodes, return_predecessors=True)[1][:-1]
        roots = np.where((roots < 0) | (roots == edges.n_nodes), np.arange(edges.n_nodes), roots)
        roots = tree_roots(roots)
        at_node = np.zeros(edges.n_nodes, dtype=np.intp)
        at_node[clients.nodes[nearest]] = nearest
        at_spot = np.full(self._points.spots.max() + 1, -1)
        at_spot[clients.spots] = np.arange(self.n_clients)
        same = at_spot[self.sites.spots]
        return np.where(same >= 0, same, at_node[roots[self.sites.nodes]])

    def extent(self) -> float:
        return float(self._reduced.extent + self.clients.walks.max() + self.sites.walks.max())

    def seclusion(self) -> Floats:
        """A long walk or a dead end adds to the way from every landmark."""
        return self.sites.walks + self._reduced.rows[self.sites.nodes, 1:].mean(axis=1)

    def client_stacks(self) -> Ints:
        return Coordinates(self.clients.spots[:, None] * 1.0).client_stacks()

    def site_stacks(self, sites: Ints) -> Ints:
        return Coordinates(self.sites.spots[sites, None] * 1.0).client_stacks()

    def _components(self) -> tuple[Ints, Ints]:
        return self._reduced.parts[self.clients.nodes], self._reduced.parts[self.sites.nodes]

    @cached_property
    def _traps(self) -> tuple[Ints, Ints]:
        traps = self._reduced.traps
        ends = traps[self.clients.nodes], traps[self.sites.nodes]
        return self._parts if self.complete else numbered(*ends)

    def _make_chart(self) -> Coordinates:
        rows = self._reduced.rows
        return _Chart(rows[self.clients.nodes], rows[self.sites.nodes], q=np.inf)

    def _pick(self, clients: Ints, sites: Ints, sites_are_clients: bool) -> Graph:
        ends = None if sites_are_clients else self.sites.pick(sites)
        other = Graph(self._reduced, self.clients.pick(clients), ends)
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


def attach(edges: Edges, clients: Ends, sites: Ends | None, check: Callable[[], None]) -> Graph:
    """The metric of ends on a graph. `sites` is None if they are the clients."""
    stops = np.unique((clients if sites is None else clients.joined(sites)).nodes)
    reduced = _Reduced(edges, stops, check)

    def moved(ends: Ends) -> Ends:
        return ends._replace(nodes=reduced.numbers[np.searchsorted(stops, ends.nodes)])

    graph = Graph(reduced, moved(clients), None if sites is None else moved(sites))
    graph.check, graph.network = check, (edges, clients.nodes)
    return graph
