"""The terminals of a raster, and the searches between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, firsts
from ...base.waiting import Check
from ...tuning import metrics as tuning
from ..edges import Edges
from ..landmarks import farthest_first
from ..searches import Found
from ..terminals import Terminals
from .grid import ROUNDING
from .lattice import Lattice, Window


class Leg(NamedTuple):
    """The graph of a search from a site, and the terminals' nodes at which it starts and ends."""

    lattice: Lattice
    starts: Ints
    ends: Ints


class Doors(NamedTuple):
    """The terminals' nodes, and the edges that are not the raster's, as they are travelled."""

    exits: Ints
    entrances: Ints
    edges: Edges | None = None

    def leg(self, costs: Floats, width: int, back: bool) -> Leg:
        if back:
            return Leg(Lattice(costs, width, self.edges), self.exits, self.entrances)
        return Leg(
            Lattice(costs, width, self.edges and self.edges.flipped()), self.entrances, self.exits
        )


class Cells(Terminals):
    """`where` are their coordinates on the raster, in minutes at the usual friction."""

    def __init__(
        self,
        costs: Floats,
        width: int,
        doors: Doors,
        where: Floats,
        round_trip: bool,
        check: Check,
    ) -> None:
        exits, _, edges = doors
        self._to_terminal, self._horizon = np.zeros(0, dtype=np.float32), -np.inf
        self._has_roads = edges is not None
        self._diagram: dict[
            object, tuple[Ints, Floats]
        ] = {}  # the last, which is often asked again
        self._legs = [doors.leg(costs, width, back) for back in (False, True)]
        self._either_way = either_way = Lattice(costs, width, edges and edges.two_way())
        self._away = np.full(either_way.n_nodes, np.inf)
        self.work = tuning.CELL_WORK * either_way.n_nodes
        parts = np.unique(either_way.parts(exits, check), return_inverse=True)[1]
        count = np.clip(tuning.LANDMARK_CELLS // len(costs), tuning.FEW_LANDMARKS, tuning.LANDMARKS)

        def from_nearest(sources: Ints) -> Floats:
            return self._spread(either_way, exits[sources], exits, np.inf, check)[1]

        rows = farthest_first(parts, where.sum(axis=1), from_nearest, int(count), check)
        extent = 2 * rows[:, 1:].max(axis=0).min()
        if edges:  # the landmarks took short cuts that no route may
            extent = sum(
                self._spread(lattice, starts[firsts(parts)], ends, np.inf, check)[1].max()
                for lattice, starts, ends in self._legs
            )
        steps = costs[:: 1 + len(costs) // tuning.STEP_ENTRIES]
        step = float(np.median(np.append(steps[steps < np.inf], 0)))
        super().__init__(rows, float(extent), step, 1 + round_trip, check, where)

    def _ahead(self, radius: float, check: Check) -> Floats:
        """A lower bound on each node's way to a terminal, which keeps searches off empty land."""
        if radius > self._horizon:
            away = np.full(len(self._away), np.nextafter(2 * radius, np.inf))
            self._either_way.spread(away, self._legs[0].ends, np.inf, check)
            away *= ROUNDING
            self._to_terminal, self._horizon = away.astype(np.float32), 2 * radius
        return self._to_terminal

    def _spread(
        self, lattice: Lattice, starts: Ints, ends: Ints, radius: float, check: Check
    ) -> tuple[Ints, Floats]:
        """The nodes on the way from any start to an end in reach, and the distance of each end."""
        ahead = self._ahead(radius, check) if radius < np.inf else None
        try:
            nodes = lattice.spread(self._away, starts, radius, check, ahead)
        except BaseException:  # the search may be asked for again, after a time limit
            self._away.fill(np.inf)
            raise
        found, nodes = (
            self._away[ends],
            nodes if len(nodes) else np.flatnonzero(self._away < np.inf),
        )
        self._away[nodes] = np.inf
        return nodes, found

    def voronoi(
        self, sources: Ints, offsets: Floats, limit: float, check: Check
    ) -> tuple[Ints, Floats] | None:
        """With weak landmarks, each source would be searched as far as its most remote rival."""
        (lattice, starts, ends), key = self._legs[0], (sources.tobytes(), offsets.tobytes(), limit)
        if self.legs > 1 and self._has_roads:  # the nearest one way may not be so both ways
            return None
        if key not in self._diagram:
            away, owners = np.full(len(self._away), np.inf), np.zeros(len(self._away), np.int32)
            starts, ends = starts[self.given[sources]], ends[self.given]
            away[starts], owners[starts] = offsets / self.legs, np.arange(len(starts))
            lattice.spread(away, starts, limit / self.legs, check, owners=owners)
            self._diagram = {key: (owners[ends].astype(np.intp), self.legs * away[ends])}
        return self._diagram[key]

    def search(self, back: bool, sources: Ints, radius: float, check: Check) -> Found:
        lattice, starts, ends = self._legs[back]
        starts, ends = starts[self.given[sources]], ends[self.given]
        batches = [np.arange(len(sources))]
        while batches:
            some = batches.pop()
            nodes, found = self._spread(lattice, starts[some], ends, radius, check)
            near = np.flatnonzero(found < np.inf)
            if len(some) == 1:
                yield slice(some[0], some[0] + 1), near, found[near, None]
            elif len(nodes) > tuning.WINDOW_CELLS:  # fewer sources may have a smaller window
                batches += np.array_split(some, min(len(some), 4) if radius < np.inf else len(some))
            else:
                nodes = np.unique(nodes)
                window, step = (
                    Window(lattice, nodes, self._away),
                    tuning.WINDOW_ENTRIES // len(nodes),
                )
                for at in range(some[0], some[-1] + 1, step):
                    own = slice(at, min(at + step, some[-1] + 1))
                    yield (
                        own,
                        near,
                        self._together(window, nodes, starts[own], ends[near], radius, check),
                    )

    def _together(
        self, window: Window, nodes: Ints, starts: Ints, ends: Ints, radius: float, check: Check
    ) -> Floats:
        """(ends, starts) distances. Each entry starts at the most that could still be of use."""
        most = np.nextafter(radius, np.inf)
        away = (
            np.full(len(nodes), most)
            if most == np.inf
            else most - self._ahead(radius, check)[nodes].astype(float)
        )
        away = np.tile(away, len(starts))
        entries = np.searchsorted(nodes, starts) + len(nodes) * np.arange(len(starts))
        window.spread(away, entries, np.inf, check)
        found = away.reshape(len(starts), -1).take(np.searchsorted(nodes, ends), axis=1).T
        found[found > radius] = np.inf
        return found
