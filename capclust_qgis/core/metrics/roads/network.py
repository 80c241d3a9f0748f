"""The road network with the clients and sites snapped to it, and the routes along it.

A point joins the nearest spot along a road, unless that road is a stub (a minor connected
component) or a one-way trap (outside the large strongly connected components). Then it joins the
nearest sound one. docs/distances.md states the rules, whose values stand here.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from ... import margins
from ...base.arrays import Bools, Floats, Ints, equal_rows, firsts, maxima, members, totals
from ...base.waiting import Check
from ..barriers.obstacles import Obstacles
from ..coordinates import Coordinates
from ..edges import Adjacency, Edges, from_nearest, path_from, voronoi
from ..graph import Ends, attach, trip
from ..voronoi_neighbours import on_roads
from .boarding import board, cut_at, walks_round
from .crossings import missed_junctions
from .junctions import Ways, join
from .snapping import Snaps

# A part of the network is minor if it has less than this share of the longest part's length,
MINOR_SHARE = 0.05
MINOR_SPOTS = 20  # and fewer points than this beside it.
NEAR = 500.0  # metres: a minor part whose points are all this near to another road is a stub
# A scrap, with less than this share of both the roads and the points, is most often what remains
# of roads that join outside the layer's area. It is a stub up to a longer distance.
SCRAP_SHARE = 0.01
FAR = 5000.0
# A part with clients and a site of its own is an island, unless one of them is this near to
# another road: then it is rather a campus or a driveway.
DRIVEWAY = 50.0
CORE_SHARE = 0.8  # one-way traps are repaired where this much of a part is free of them


def pace(speed: Any) -> Any:
    """Minutes for a metre, at a speed in km/h."""
    return 60 / (1000 * speed)


class Roads:
    """`graph` is the metric of the clients and sites of `space`; `notes` say what was done.

    The ways' vertices are rows of the same kind as those of `space`. Vertices within `tolerance`
    are one, and `walk_pace` is the cost of a unit of length off the road. A route runs from the
    client to the site, and on a `round_trip` back again.
    """

    def __init__(
        self,
        space: Coordinates,
        ways: Ways,
        tolerance: float = 0.0,
        walk_pace: float = 1.0,
        check: Check = lambda: None,
        obstacles: Obstacles | None = None,
        round_trip: bool = False,
    ) -> None:
        self.space, self.check = space, check
        self._obstacles, self._round_trip = obstacles, round_trip
        self.notes: list[str] = []
        joined = join(space, ways, tolerance, check)
        self._rows, self._segments, self.dangles = joined.rows, joined.segments, joined.dangles
        points = space.points()
        self._is_client = np.arange(len(points)) < space.n_clients
        self._points, self._spots = points, equal_rows(points)
        snaps, parts, sound = self._snap_soundly()
        lost, walks = self._walk_round(snaps, sound)
        beside = parts[self._segments.tails[snaps.segments]]
        self.missed_junctions = missed_junctions(space, joined, parts, np.unique(beside), check)
        self._note_islands(beside, ~snaps.barred)
        self._rows, pieces, nodes = cut_at(space, self._rows, self._segments, snaps)
        self._edges, self.gaps = (
            pieces.edges(len(self._rows)),
            snaps.gaps.copy(),
        )  # to each point's road
        self._lay_paths(lost, walks, snaps, nodes, walk_pace)
        spots = equal_rows(np.column_stack((self._spots, nodes)))
        self._clients, sites = Ends(nodes, snaps.gaps * walk_pace, spots).of_each(space)
        self._sites = self._clients if sites is None else sites
        self.graph = attach(self._edges, self._clients, sites, check, round_trip)

    def routes(self, clients: Ints, sites: Ints) -> list[Floats]:
        """For each pair the rows of its route, from client to site; none if there is no route."""
        costs = self.graph.paired(clients, sites)
        routes = [self._points[:0]] * len(clients)
        legs = [
            each.adjacency()
            for each in (self._edges.flipped(), self._edges)[: 1 + self._round_trip]
        ]
        distinct, labels = np.unique(sites, return_inverse=True)
        for site, pairs in zip(distinct, members(labels, len(distinct))):
            self.check()
            pairs = pairs[np.isfinite(costs[pairs])]
            goal = self._sites.nodes[site]
            limit = costs[pairs].max(initial=0) * (1 + margins.DISTANCE)
            trees = [
                dijkstra(leg, indices=goal, limit=limit, return_predecessors=True)[1]
                for leg in legs
            ]
            for pair, client in zip(pairs.tolist(), clients[pairs].tolist()):
                self.check()
                apart = self._clients.spots[client] != self._sites.spots[site]
                node = self._clients.nodes.item(client) if apart else -1
                ends = self.space.clients[client], self.space.sites[site]
                routes[pair] = trip(*ends, [self._rows[path_from(tree, node)] for tree in trees])
        return routes

    def neighbours(self, clients: Ints) -> Ints:
        """The pairs of positions in `clients` whose network Voronoi cells touch."""
        return on_roads(self._edges, self._clients.nodes[clients], self.check)

    def catchments(self) -> tuple[Floats, Floats, Ints]:
        """The network Voronoi diagram: the rows of each stretch's ends, and its nearest client.

        The first are the clients' own ways to the road.
        """
        nodes, edges = self._clients.nodes, self._edges.two_way().simple()
        stops, first = np.unique(nodes, return_index=True)
        owner, away = voronoi(edges, stops, np.zeros(len(stops)), self.check)
        edges = edges.where(owner[edges.tails] >= 0)
        shared = owner[edges.tails] != owner[edges.heads]
        tails, heads, lengths, _ = edges.where(shared | (edges.tails < edges.heads))
        starts, ends = self._rows[tails], self._rows[heads]
        cut = np.flatnonzero(owner[tails] != owner[heads])
        lead = (away[heads[cut]] - away[tails[cut]]) / np.maximum(lengths[cut], 1e-300)
        share = np.clip(0.5 + lead / 2, 0.01, 0.99) - 1e-3  # the two stop short of each other
        ends[cut] = starts[cut] + share[:, None] * (ends[cut] - starts[cut])
        return (
            np.vstack((self.space.clients, starts)),
            np.vstack((self._rows[nodes], ends)),
            np.append(np.arange(len(nodes)), first[owner[tails]]),
        )

    def _snap(self, points: Ints, usable: Bools) -> Snaps:
        roads = self._rows, self._segments, usable
        return board(self.space, *roads, self._points[points], self._obstacles, self.check)

    def _walk_round(self, snaps: Snaps, sound: Bools) -> tuple[list[Ints], list[Floats]]:
        """Each stack of points that sees no road, and its way to where it is now snapped."""
        lost = np.flatnonzero(snaps.barred)
        if self._obstacles is None or len(lost) == 0:
            return [], []
        _, first, labels = np.unique(self._spots[lost], return_index=True, return_inverse=True)
        roads = self.space, self._rows, self._segments, sound
        board_at = partial(
            board, *roads, obstacles=self._obstacles, check=self.check, patient=False
        )
        walks, ends = walks_round(self.space, self._points[lost[first]], self._obstacles, board_at)
        snaps.put(lost, ends.take(labels))
        if len(stranded := np.flatnonzero(snaps.barred)):
            self.notes.append(
                f"Barriers cut {self._counted(stranded)} off from every road, so no route starts "
                "or ends there. Add the missing roads or bridges, or leave a gap in the barriers."
            )
        return [lost[own] for own in members(labels, len(first))], walks

    def _lay_paths(
        self, lost: list[Ints], walks: list[Floats], snaps: Snaps, nodes: Ints, walk_pace: float
    ) -> None:
        """Makes each such way a dead end of the network, at whose tip its points stand."""
        if not lost:
            return
        counts = np.array(list(map(len, walks)))
        tails = len(self._rows) + np.arange(counts.sum())
        heads, last, first = tails + 1, np.cumsum(counts) - 1, [own[0] for own in lost]
        heads[last] = np.where(snaps.barred[first], tails[last], nodes[first])
        self._rows = np.vstack((self._rows, *walks))
        lengths = self.space.measure_pairs(self._rows[tails], self._rows[heads])
        paths = Edges(tails, heads, lengths * walk_pace, len(self._rows)).two_way()
        self._edges = self._edges._replace(n_nodes=len(self._rows)).joined(paths)
        for own, end, count in zip(lost, last + 1, counts):
            nodes[own], snaps.gaps[own] = tails[end - count], 0.0
            self.gaps[own] = lengths[end - count : end].sum()

    def _snap_soundly(self) -> tuple[Snaps, Ints, Bools]:
        """Each point's spot, each node's connected part, and the segments that lead somewhere."""
        tails, heads = self._segments[:2]
        edges = self._segments.edges(len(self._rows))
        graph = edges.adjacency()
        parts = connected_components(graph, directed=False)[1]
        snaps = self._snap(np.arange(len(self._points)), np.ones(len(tails), dtype=bool))
        cores = self._cores(graph, parts, snaps)
        self.check()
        leads_on = np.isfinite(from_nearest(edges.flipped().adjacency(), cores))[heads]
        reached = np.isfinite(from_nearest(graph, cores))[tails]
        sound = leads_on & reached
        stubs = self._stubs(parts[tails], sound, snaps)
        on_stub = stubs[snaps.segments]
        trapped = ~np.where(self._is_client, leads_on[snaps.segments], reached[snaps.segments])
        trapped |= self._round_trip & ~sound[snaps.segments]
        for lost, cause in (
            (on_stub, "a stub of road that joins nothing"),
            (trapped & ~on_stub, "a one-way road that leads nowhere or cannot be entered"),
        ):
            points = np.flatnonzero(lost)
            if len(points) == 0:
                continue
            before, others = snaps.gaps[points], self._snap(points, sound & ~stubs)
            snaps.put(points[~others.barred], others.take(~others.barred))
            farther = snaps.gaps[points] - before
            moved = points[farther > 1e-6]
            if len(moved):
                self.notes.append(
                    f"Beside {cause}: {self._counted(moved)}. Each was snapped to the nearest "
                    f"road that leads somewhere, at most {farther.max():,.0f} m farther away."
                )
        return snaps, parts, sound & ~stubs

    def _sizes(self, labels: Ints, snaps: Snaps) -> tuple[Floats, Ints]:
        """The length of road, and the distinct points beside it, for each label of segments."""
        count = len(self._rows) + 1
        beside = labels[snaps.segments[firsts(self._spots)]]
        return totals(labels, self._segments.lengths, count), np.bincount(beside, minlength=count)

    def _cores(self, graph: Adjacency, parts: Ints, snaps: Snaps) -> Ints:
        """The nodes that a client must reach, and that a site must be reached from."""
        tails, heads, lengths = self._segments[:3]
        strong = connected_components(graph, connection="strong")[1]
        between = len(self._rows)  # the label of segments that lead from one component to another
        labels = np.where(strong[tails] == strong[heads], strong[tails], between)
        sizes, spots = self._sizes(labels, snaps)
        whole = totals(parts[tails], lengths, between)[parts]
        core = (sizes[strong] >= MINOR_SHARE * whole) | (spots[strong] >= MINOR_SPOTS)
        covered = totals(parts[tails], lengths * (core[tails] & core[heads]), between)[parts]
        # A part that is largely one-way is meant so, and is left as it is.
        return np.flatnonzero(core | (covered < CORE_SHARE * whole))

    def _stubs(self, parts: Ints, sound: Bools, snaps: Snaps) -> Bools:
        """The segments of the parts that are faults of the drawing, and not real islands."""
        lengths, spots = self._sizes(parts, snaps)
        lone = (spots <= 1) & (lengths < NEAR)
        minor = lone | ((lengths < MINOR_SHARE * lengths.max()) & (spots < MINOR_SPOTS))
        minor[lengths.argmax()] = False
        beside, land = parts[snaps.segments], np.full(len(lengths), -1)
        land[parts] = self._segments.lands
        # What closed tracks and paths join to far longer roads is no island, however remote.
        ashore = (land >= 0) & (
            lengths < MINOR_SHARE * maxima(land + 1, lengths, land.max() + 2)[land + 1]
        )
        minor |= ashore
        points = np.flatnonzero((minor & ~lone)[beside])
        if len(points):
            others = self._snap(points, sound & ~minor[parts])
            farther = np.where(others.barred, np.inf, others.gaps - snaps.gaps[points])
            scrap = np.maximum(lengths / lengths.sum(), spots / spots.sum()) < SCRAP_SHARE
            most = np.where(ashore, np.finfo(float).max, np.where(scrap, FAR, NEAR))
            minor[beside[points[farther > most[beside[points]]]]] = False
            own, is_client = beside[points], self._is_client[points]
            served = np.intersect1d(own[is_client], own[~is_client])
            minor[np.setdiff1d(served, own[farther <= DRIVEWAY])] = False
        # No point should be moved to a part that had none, which would cut it off again.
        empty = (spots == 0) & (np.arange(len(spots)) != lengths.argmax())
        return (minor | empty)[parts]

    def _note_islands(self, parts: Ints, counted: Bools) -> None:
        used, counts = np.unique(parts[counted], return_counts=True)
        if len(used) > 1:
            apart = np.flatnonzero((parts != used[counts.argmax()]) & counted)
            self.notes.append(
                f"The points lie on {len(used):,} parts of the network that no road joins, with "
                f"{self._counted(apart)} outside the main part. Each part with clients needs its "
                "own center."
                + " If the parts should join, raise the tolerance."
                * (not self.missed_junctions)
            )

    def _counted(self, points: Ints) -> str:
        clients = int(self._is_client[points].sum())
        counts = (clients, "client"), (len(points) - clients, "site")
        return " and ".join(f"{n:,} {what}{'s' * (n > 1)}" for n, what in counts if n)
