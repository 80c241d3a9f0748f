"""Least-cost paths across a raster of friction, and along any roads on it.

A point stands at its cell. A cell is linked to the roads that pass through it. A point beside a
road has a door to that too; it then has one node to leave by and another to arrive at, so that no
other route can take its two doors as a short cut.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ... import margins
from ...base.arrays import (
    Bools,
    Floats,
    Ints,
    components,
    equal_rows,
    firsts,
    least_in_group,
    members,
    pair_keys,
)
from ...base.waiting import Check
from ..barriers.obstacles import Obstacles
from ..contraction import contract
from ..coordinates import Coordinates
from ..edges import Edges, path_from
from ..graph import Ends, on_terminals, trip
from ..roads.boarding import board, cut_at, landings
from ..roads.junctions import ALONG, Joined
from ..roads.snapping import Snaps, cut_into_pieces, nearest_spots
from .cells import Cells, Doors, Leg
from .grid import Grid, settled, step_costs
from .lattice import Window

COARSE = 3  # cells: so much of a point's move to open ground is put down to the raster's coarseness


class Overland:
    """`graph` is the metric of the clients and sites of `space`, which lie at `positions`.

    `moves` has, for each client and then each site, the metres by which it was moved to open
    ground. `walk_pace` is the cost of a metre of that.
    """

    def __init__(
        self,
        space: Coordinates,
        positions: Floats,
        grid: Grid,
        roads: Joined | None,
        obstacles: Obstacles | None,
        walk_pace: float,
        round_trip: bool,
        check: Check,
    ) -> None:
        self.space, self.grid, self.check = space, grid, check
        self._obstacles, self._costs = obstacles, step_costs(grid, obstacles, check)
        points = space.points()
        cells = settled(grid, positions, points, obstacles)
        moves = np.linalg.norm((grid.positions(cells) - positions) * grid.sides, axis=1)
        self.moves = np.where(grid.is_open(grid.cells_at(positions)), 0.0, moves)
        walks = np.maximum(self.moves - COARSE * grid.sides.max(), 0) * walk_pace
        self._rows = points[:0]  # of the nodes that are no cells
        if roads is None:
            used, nodes = np.unique(cells, return_inverse=True)
            self._doors = Doors(used, used)
        else:
            nodes = equal_rows(points)
            own = firsts(nodes)
            self._doors, by_road = self._link(
                roads, points[own], cells[own], walks[own], own, walk_pace
            )
            self.moves[by_road[nodes]], walks = 0.0, 0 * walks
        self._clients, self._sites = space.of_each(nodes)
        ends = Ends(nodes, walks, equal_rows(np.column_stack((nodes, walks)))).of_each(space)
        where = grid.positions(cells[firsts(nodes)]) * grid.sides
        where *= np.median(grid.friction.take(cells))
        self._shape, self._legs = (self._costs, grid.friction.shape[1]), 1 + round_trip
        terminals = Cells(*self._shape, self._contracted(), where, round_trip, check)
        self.graph = on_terminals(lambda _: terminals, *ends, check)

    def routes(self, clients: Ints, sites: Ints) -> list[Floats]:
        """For each pair the rows of its route, from client to site; none if there is no route."""
        costs, routes = self.graph.paired(clients, sites), [self._rows[:0]] * len(clients)
        legs = [self._doors.leg(*self._shape, back) for back in (False, True)[: self._legs]]
        away = np.full(legs[0].lattice.n_nodes, np.inf)
        distinct, labels = np.unique(sites, return_inverse=True)
        for site, pairs in zip(distinct, members(labels, len(distinct))):
            pairs = pairs[np.isfinite(costs[pairs])]
            limit = costs[pairs].max(initial=0) * (1 + margins.DISTANCE)
            ends = self._clients[clients[pairs]], self._sites[site]
            for pair, *ways in zip(pairs, *(self._ways(leg, *ends, limit, away) for leg in legs)):
                routes[pair] = trip(self.space.clients[clients[pair]], self.space.sites[site], ways)
        return routes

    def _ways(self, leg: Leg, clients: Ints, site: int, limit: float, away: Floats) -> list[Floats]:
        """The rows at which the way between each of some terminals and another bends."""
        nodes = np.unique(leg.lattice.spread(away, leg.starts[[site]], limit, self.check))
        graph = Window(leg.lattice, nodes, away).edges().adjacency()
        root = np.searchsorted(nodes, leg.starts[site])
        onward, paths = dijkstra(graph, indices=root, return_predecessors=True)[1], [nodes[:0]]
        for end in np.searchsorted(nodes, leg.ends[clients]).tolist():
            self.check()
            path = nodes[path_from(onward, end)]
            paths.append(path[1:-1][(np.diff(path, 2) != 0) | (path[1:-1] >= len(self._costs))])
        return np.split(self._rows_of(np.concatenate(paths)), np.cumsum(list(map(len, paths))))[1:]

    def _rows_of(self, nodes: Ints) -> Floats:
        used, at = np.unique(nodes, return_inverse=True)
        count = len(self._costs)
        cells, others = used[used < count], used[used >= count]
        return np.vstack((self.grid.centers(cells), self._rows[others - count]))[at]

    def _link(
        self, roads: Joined, points: Floats, cells: Ints, walks: Floats, own: Ints, walk_pace: float
    ) -> tuple[Doors, Bools]:
        """Lays the roads on the raster. Also says which points have a road, and no cell."""
        grid, space, count = self.grid, self.space, len(self._costs)
        everywhere = np.ones(len(roads.segments.tails), dtype=bool)
        doors = board(
            space, roads.rows, roads.segments, everywhere, points, self._obstacles, self.check
        )
        by_road = (walks > 0) & (doors.gaps < self.moves[own]) & ~doors.barred
        # A longer way to a road might jump a river.
        beside = (doors.gaps <= grid.sides.min()) & ~doors.barred & ~by_road
        served, stops = self._stops(roads)
        snaps = Snaps._make(map(np.concatenate, zip(doors, stops)))
        rows, segments, nodes = cut_at(space, roads.rows, roads.segments, snaps)
        self._rows = np.vstack((rows, points, points))
        total, (door, stop) = count + len(self._rows), np.split(count + nodes, [len(points)])
        exits = count + len(rows) + np.arange(len(points))
        entrances, friction = exits + len(points), grid.friction.ravel()

        served, stop = np.append(served, cells[beside]), np.append(stop, door[beside])
        gaps = space.measure_pairs(grid.centers(served), rows[stop - count])
        links = Edges(served, stop, gaps * friction[served], total).two_way()
        # Against a one-way road people go on foot, and no faster than anywhere on the raster.
        slowest = max(walk_pace, float(friction.max(initial=0, where=friction < np.inf)))
        tails, heads, lengths = count + segments.tails, count + segments.heads, segments.lengths
        backwards = np.where(segments.two_way, segments.paces, np.maximum(slowest, segments.paces))
        links = links.joined(Edges(tails, heads, lengths * segments.paces, total))
        links = links.joined(Edges(heads, tails, lengths * backwards, total))
        to_road = doors.gaps * np.where(by_road, walk_pace, friction[cells])
        for used, targets, costs in ((~by_road, cells, walks), (by_road | beside, door, to_road)):
            links = links.joined(Edges(exits, targets, costs, total).where(used))
            links = links.joined(Edges(targets, entrances, costs, total).where(used))
        links = links.joined(Edges(exits, entrances, np.zeros(len(points)), total))
        return Doors(exits, entrances, links), by_road

    def _stops(self, roads: Joined) -> tuple[Ints, Snaps]:
        """For each open cell and each part of the network in it, the spot nearest its center."""
        grid, segments = self.grid, roads.segments
        usable = np.flatnonzero((segments.entry == ALONG) & (segments.lengths > 0))
        starts, ends = roads.rows[segments.tails[usable]], roads.rows[segments.heads[usable]]
        owners, middles, _ = cut_into_pieces(self.space, starts, ends, grid.sides.min() / 2)
        landed, sides = landings(segments, segments.lengths > 0, len(roads.rows))
        tips = roads.rows[np.stack(segments[:2])[sides, landed]]
        starts, ends, middles = (np.vstack((own, tips)) for own in (starts, ends, middles))
        owners = np.append(owners, len(usable) + np.arange(len(tips)))
        usable, sides = np.append(usable, landed), np.append(0 * usable, sides)
        cells = grid.cells_at(grid.position_of(middles))
        owners, cells = owners[grid.is_open(cells)], cells[grid.is_open(cells)]
        centers = self._rows_of(cells)
        shares, feet, gaps = nearest_spots(self.space, centers, starts[owners], ends[owners])
        shares = shares + sides[owners]
        barred = self._obstacles.crossed(centers, feet) if self._obstacles else gaps < 0
        parts = components(segments.tails, segments.heads, len(roads.rows))
        keys = pair_keys(cells, parts[segments.tails[usable[owners]]], len(parts))
        best = least_in_group(keys, np.where(barred, np.inf, gaps))
        best = best[~barred[best]]
        return cells[best], Snaps(usable[owners[best]], shares[best], gaps[best], barred[best])

    def _contracted(self) -> Doors:
        """The same, without most of the roads' own nodes: a search takes a round for each."""
        exits, entrances, edges = self._doors
        if edges is None:
            return self._doors
        count, ends = len(self._costs), np.append(edges.tails, edges.heads)
        nodes, numbers = np.unique(ends, return_inverse=True)
        cells = nodes[nodes < count]
        kept = np.searchsorted(nodes, np.concatenate((cells, exits, entrances)))
        edges = contract(
            Edges(
                numbers[: len(edges.tails)], numbers[len(edges.tails) :], edges.lengths, len(nodes)
            ),
            kept,
            self.check,
        )
        others = count + np.arange(edges.n_nodes - len(cells))
        edges = edges.renumbered(np.append(cells, others), count + len(others))
        return Doors(others[: len(exits)], others[len(exits) : 2 * len(exits)], edges)
