"""Shortest routes from clients to sites in a directed graph, found when they are asked for.

A route is the client's walk to its node, the path to the site's node, and the site's walk. Paths
come from bounded searches that start at the site and follow the edges backwards. The nodes that
have a client or a site are the *terminals*.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from .. import margins
from ..base.arrays import Bools, Floats, Ints, equal_rows, least_in_group
from ..base.waiting import Check
from ..tuning import metrics as tuning
from .contraction import contract
from .coordinates import Coordinates
from .edges import Edges, from_nearest, voronoi
from .landmarks import diameter_bound, landmark_bounds, landmark_rows
from .listed import Listed, numbered
from .metric import BLOCK, Metric, Reach, Tile
from .searches import SearchCache
from .table import Matrix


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
    """The graph contracted to little more than its terminals, which all subsets share."""

    def __init__(self, edges: Edges, terminals: Ints, check: Check) -> None:
        edges, count = contract(edges, terminals, check), len(terminals)
        embedding = Coordinates(landmark_rows(edges, check)[:count])
        embedding.check = check
        self.numbers = embedding.groups(1)  # of the terminals, in k-d order
        self.rows = embedding.clients[np.argsort(self.numbers)]
        numbers = np.concatenate((self.numbers, np.arange(count, edges.n_nodes)))
        self.edges = edges = edges.renumbered(numbers, edges.n_nodes)
        near = edges.two_way()
        near, self.shortest_edge = near.where(near.tails < count), np.full(count, np.inf)
        np.minimum.at(self.shortest_edge, near.tails, near.lengths)  # into or out of a terminal
        check()
        backwards = edges.flipped().adjacency()
        strong = connected_components(backwards, connection="strong")[1]
        self.extent = diameter_bound(edges, strong)
        self.parts = np.unique(self.rows[:, 0], return_inverse=True)[1]
        self.traps = _sinks_apart(edges, strong, self.parts)
        check()
        giant = np.flatnonzero(strong == np.bincount(strong[:count]).argmax())
        self.to_giant = np.isfinite(from_nearest(backwards, giant))
        self.from_giant = np.isfinite(from_nearest(edges.adjacency(), giant))
        self.routes = SearchCache(edges.flipped(), self.rows, self.extent)


def _sinks_apart(edges: Edges, strong: Ints, parts: Ints) -> Ints:
    """The terminals' parts, less each strongly connected component that no edge leaves.

    A part's largest component is never set apart.
    """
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
        to_giant, from_giant = reduced.to_giant, reduced.from_giant
        self.complete = bool(to_giant[clients.nodes].all() and from_giant[self.sites.nodes].all())

    def tabulated(self) -> Metric:
        """The same distances as a matrix if that takes little time and memory, or else itself."""
        searches = self._reduced.routes
        nodes, labels = np.unique(self.sites.nodes, return_inverse=True)
        work = len(nodes) * (len(searches.edges.tails) + searches.edges.n_nodes)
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
        found = self._reduced.routes.lower_bounds(starts.nodes, ends.nodes[:, 0], limits.T)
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
        """The landmark bound, with no search: the decomposition does as well on it.

        Two nodes that no landmark tells apart still have an edge of each between them.
        """
        starts, ends = self._points.pick(sources[:, None]), self._points.pick(targets)
        rows, edge = self._reduced.rows, self._reduced.shortest_edge
        found = np.maximum(edge[starts.nodes], edge[ends.nodes])
        found[starts.nodes == ends.nodes] = 0
        found = np.maximum(found, landmark_bounds(rows[starts.nodes[:, 0]], rows[ends.nodes]))
        return _with_walks(found, starts, ends)

    def nearest(self, sites: Ints, count: int) -> Ints | None:
        near = self.embedding().nearest(sites, count)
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
        slack = margins.DISTANCE * self._reduced.extent  # for rounding in the landmarks' distances
        radii, cells = np.full(len(sites), -np.inf), []
        tiles = self.embedding().tiles(sites, lambda *cell: reach(*cell) + slack)
        for clients, columns, _ in tiles:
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

    def nearest_clients(self) -> Ints:
        if self.sites_are_clients:
            return np.arange(self.n_sites)
        clients = self.clients
        own = least_in_group(clients.nodes, clients.walks)
        owner = voronoi(self._reduced.edges, clients.nodes[own], clients.walks[own], self.check)[0]
        at_spot = np.full(self._points.spots.max() + 1, -1)
        at_spot[clients.spots] = np.arange(self.n_clients)
        same = at_spot[self.sites.spots]
        return np.where(same >= 0, same, own[owner[self.sites.nodes]])

    def extent(self) -> float:
        return float(self._reduced.extent + self.clients.walks.max() + self.sites.walks.max())

    def remoteness(self) -> Floats:
        """A long walk or a dangle adds to the way from every landmark."""
        return self.sites.walks + self._reduced.rows[self.sites.nodes, 1:].mean(axis=1)

    def coincident_clients(self) -> Ints:
        return equal_rows(self.clients.spots[:, None])

    def coincident_sites(self, sites: Ints) -> Ints:
        return equal_rows(self.sites.spots[sites, None])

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


def attach(edges: Edges, clients: Ends, sites: Ends | None, check: Check) -> Graph:
    """The metric of ends on a graph. `sites` is None if they are the clients."""
    terminals = np.unique((clients if sites is None else clients.joined(sites)).nodes)
    reduced = _Reduced(edges, terminals, check)

    def moved(ends: Ends) -> Ends:
        return ends._replace(nodes=reduced.numbers[np.searchsorted(terminals, ends.nodes)])

    graph = Graph(reduced, moved(clients), None if sites is None else moved(sites))
    graph.check, graph.network = check, (edges, clients.nodes)
    return graph
