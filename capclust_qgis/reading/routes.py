"""Clients and sites with the routes between them: by road, across a raster or round barriers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from qgis.core import QgsGeometry, QgsLineString

from ..core.surface import Detours, Ints, Metric, Overland, Roads
from .placer import Placer

TO_CENTER, FROM_CENTER, ROUND_TRIP = range(3)  # the values of TRAVEL_DIRECTION
BATCH = 1000  # routes between two chances to cancel
Router = TypeVar("Router", Roads, Overland, Detours)


@dataclass(frozen=True, eq=False)
class Routes(Generic[Router]):
    router: Router
    placer: Placer
    direction: int
    advice: str = ""  # what may be wrong with the input, for a run that finds no solution

    def metric(self, clients: Ints, sites: Ints) -> Metric:
        """Searches are shared between calls."""
        return self.router.graph.subset(clients, sites).tabulated()

    def routes(self, clients: Ints, sites: Ints) -> list[QgsGeometry]:
        """The line of each pair of a client and a site, as it is travelled; empty if none."""
        routes, placer, lines = self.router.routes(clients, sites), self.placer, []
        homes = placer.clients[clients]
        goals = (placer.clients if placer.sites is None else placer.sites)[sites]
        goals = homes if self.direction == ROUND_TRIP else goals
        for start in range(0, len(routes), BATCH):
            self.router.check()
            some = routes[start : start + BATCH]
            ends = np.cumsum([len(route) for route in some])
            pieces = np.split(placer.positions(np.concatenate(some)), ends[:-1])
            for pair, xy in enumerate(pieces, start):
                if len(xy):  # a trip through degrees must not move the ends off their points
                    xy[0], xy[-1] = homes[pair], goals[pair]
                xy = xy[::-1] if self.direction == FROM_CENTER else xy
                lines.append(QgsGeometry(QgsLineString(*xy.T.tolist())))
        return lines
