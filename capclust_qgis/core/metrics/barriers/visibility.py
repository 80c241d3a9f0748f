"""Shortest ways round barriers, on the reduced visibility graph (Lozano-Pérez and Wesley, 1979).

A way is straight where nothing is in between. Otherwise it bends only at convex corners, and each
of its stretches is a tangent there. The graph has those tangents. The straight ways between the
points are too many to list, so each search looks for them.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...base.arrays import Bools, Floats, Ints, equal_rows, firsts, members
from ...base.errors import InputError
from ...base.waiting import Check
from ...tuning import metrics as tuning
from ..coordinates import Coordinates
from ..edges import Edges, path_from
from ..graph import Ends, on_terminals, trip
from ..landmarks import farthest_first, landmark_bounds
from ..limits import MAX_SIGHTS
from ..metric import BLOCK
from ..searches import Found
from ..terminals import Terminals
from .obstacles import Obstacles, cross

# Straight distances along these are lower bounds within 2%. They nearly add up to nothing.
COMPASS = np.arange(8) * np.pi / 8 + np.arange(8) % 2 * np.pi


class Detours:
    """`graph` is the metric of the clients and sites of `space`, which are on no barrier."""

    def __init__(self, space: Coordinates, obstacles: Obstacles, round_trip: bool) -> None:
        self.check, self._legs, points = obstacles.check, 1 + round_trip, space.points()
        spots = equal_rows(points)
        count, corners = int(spots.max()) + 1, np.arange(len(obstacles.corners))
        if len(corners) * (len(corners) + count) > MAX_SIGHTS:
            raise InputError(
                f"The barriers have {len(corners):,} corners, too many to find the ways of "
                f'{count:,} points round them. Run "Simplify" on them, keep only those that '
                "matter, or add roads or a friction raster."
            )
        self._sights = Sights(space, points[firsts(spots)], obstacles, corners)
        self._clients, self._sites = space.of_each(spots)
        ends = Ends(spots, np.zeros(len(spots)), spots).of_each(space)
        self.graph = on_terminals(lambda _: _Terminals(self._sights, round_trip), *ends, self.check)

    def routes(self, clients: Ints, sites: Ints) -> list[Floats]:
        """For each pair the rows of its way, from client to site; none if there is no way."""
        sights, starts = self._sights, self._clients[clients]
        routes = [sights.rows[:0]] * len(clients)
        goals, labels = np.unique(self._sites[sites], return_inverse=True)
        for goal, pairs in zip(goals.tolist(), members(labels, len(goals))):
            self.check()
            onward = dijkstra(sights.graph, indices=goal, return_predecessors=True)[1]
            seen = starts[pairs][sights.sees(goal, starts[pairs])]
            onward[seen[seen != goal]] = goal
            for pair, start in zip(pairs.tolist(), starts[pairs].tolist()):
                if start == goal or onward[start] >= 0:
                    legs = [sights.rows[path_from(onward, start)[1:-1]]] * self._legs
                    routes[pair] = trip(sights.rows[start], sights.rows[goal], legs)
        return routes


class Sights:
    """The graph. Its nodes are the distinct `points`, and then the `chosen` corners."""

    def __init__(
        self, space: Coordinates, points: Floats, obstacles: Obstacles, chosen: Ints
    ) -> None:
        self.space, self.obstacles, self.count = space, obstacles, len(points)
        corners, self._sides = obstacles.corners[chosen], obstacles.sides[:, chosen]
        self._slack = obstacles.clearance / 100
        self.xy = np.vstack((obstacles.plane.flat(points), corners))
        self.rows = np.vstack((points, obstacles.plane.rows(corners)))
        heads = [self._tangents(corner) for corner in range(len(corners))]
        tails = np.repeat(np.arange(self.count, len(self.xy)), list(map(len, heads)))
        ends = np.concatenate([tails[:0], *heads])
        lengths = space.measure_pairs(self.rows[tails], self.rows[ends])
        self.graph = Edges(tails, ends, lengths, len(self.xy)).two_way().adjacency()

    def _tangents(self, corner: int) -> Ints:
        """The points and earlier corners that a corner sees along a tangent."""
        self.obstacles.check()
        node, normals = self.count + corner, self._sides[:, corner, ::-1] * (-1, 1)
        offsets = normals @ self.xy[:node].T - (normals @ self.xy[node])[:, None]
        near = np.flatnonzero(self._is_tangent(offsets))
        others = near[near >= self.count]
        back = cross(self._sides[:, others - self.count], self.xy[node] - self.xy[others])
        near = np.append(near[near < self.count], others[self._is_tangent(back)])
        return near[self.sees(node, near)]

    def _is_tangent(self, offsets: Floats) -> Bools:
        """Given how far a point is to the left of each of a corner's two sides."""
        return (np.minimum(*offsets) >= -self._slack) | (np.maximum(*offsets) <= self._slack)

    def sees(self, node: int, others: Ints) -> Bools:
        return ~self.obstacles.hidden(self.xy[node], self.xy.take(others, axis=0))

    def distances(self, sources: Ints, radius: float, landmarks: Floats | None = None) -> Floats:
        """(sources, points); inf above the radius. The points' `landmark_rows` make it quicker."""
        found = dijkstra(self.graph, indices=sources, limit=radius)[:, : self.count]
        straight = self.space.measure(self.rows[sources], self.rows[: self.count])
        for source, own, direct in zip(sources.tolist(), found, straight):
            self.obstacles.check()
            near = np.flatnonzero(direct <= radius)
            least = np.zeros(len(near))
            if landmarks is not None:
                least = landmark_bounds(landmarks[[source]], landmarks.take(near, axis=0))[0]
            # Landmarks show that most of what is hidden is farther than it looks.
            seen = near[least <= direct[near] + 10 * self.obstacles.clearance]
            seen = seen[self.sees(source, seen)]
            own[seen] = direct[seen]
            # A way that grazes a corner may be micrometres below their bound, which must hold.
            own[near] = np.maximum(own[near], least)
        return found


class _Terminals(Terminals):
    def __init__(self, sights: Sights, round_trip: bool) -> None:
        self._sights, check, parts = sights, sights.obstacles.check, np.full(sights.count, -1)
        self.work = sights.graph.nnz + tuning.SWEEP_WORK * len(sights.xy)

        def from_nearest(sources: Ints) -> Floats:
            away = np.full(sights.count, np.inf)
            for source in sources[np.bincount(parts)[parts[sources]] > 1]:
                np.minimum(away, sights.distances(source[None], np.inf)[0], out=away)
            away[sources] = 0
            return away

        while (parts < 0).any():
            reached = sights.distances(np.flatnonzero(parts < 0)[:1], np.inf)[0] < np.inf
            parts[reached & (parts < 0)] = parts.max() + 1
        plane = sights.obstacles.plane
        axes = np.column_stack((np.cos(COMPASS), np.sin(COMPASS))) @ plane.axes
        straight = (sights.rows[: sights.count] - plane.middle) @ axes.T
        rows = farthest_first(parts, straight[:, 0], from_nearest, tuning.LANDMARKS, check)
        self._landmarks = rows
        extent = 2 * float(rows[:, 1:].max(axis=0).min())
        step = extent / np.sqrt(sights.count) / 4
        super().__init__(np.hstack((rows, straight)), extent, step, 1 + round_trip, check)

    def search(self, back: bool, sources: Ints, radius: float, check: Check) -> Found:
        step = max(1, min(BLOCK // len(self._sights.xy), tuning.DIJKSTRA_EDGES // self.work))
        for first in range(0, len(sources), step):
            check()
            some = slice(first, first + step)
            found = self._sights.distances(self.given[sources[some]], radius, self._landmarks)
            near = np.flatnonzero((found.min(axis=0) < np.inf)[self.given])
            yield some, near, found.T[self.given[near]]
