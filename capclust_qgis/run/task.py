"""A run's input as the solver takes it: the whole task, and its groups."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ..core import Result
from ..core.surface import Bools, Floats, Ints, Rule, SameGroup, firsts
from ..neighbours.adjacency_graph import Links
from ..neighbours.study_area import StudyArea
from ..reading.points import Points
from .distances import LookedUp, Straight
from .log import Log
from .settings import Settings


@dataclass(frozen=True, eq=False)
class Task:
    settings: Settings
    log: Log
    in_words: list[tuple[str, str]]  # the settings, for the report
    clients: Points
    sites: Points  # in the clients' CRS; the clients themselves if no layer of sites is given
    arrays: dict[str, Any]  # by field parameter, its value for each of the clients or the sites
    in_shares: bool  # some of the clients are the shares of one, from a split result
    distances: Straight | LookedUp
    land: StudyArea
    hubs: Points | None = None  # existing facilities that candidates join. They lead the sites
    rules: tuple[Rule, ...] = ()  # that bar pairs of these clients and sites
    together: Ints | None = None  # (clients,) equal for those who must share a center

    @property
    def reach(self) -> float | None:
        """The largest maximum distance that any client has."""
        if (own := self.arrays.get("MAX_DISTANCE_FIELD")) is None:
            return self.settings["MAX_DISTANCE"]
        return float(own[own < np.inf].max())

    @property
    def placed(self) -> bool:
        """Whether both the clients and the sites have coordinates."""
        return self.clients.placed and self.sites.placed

    def amounts(self, name: str = "DEMAND_FIELD") -> Any:
        """(clients,) the values of a field parameter; 1 each if that is empty."""
        return self.arrays[name] if name in self.arrays else np.ones(len(self.clients))

    def empty_ground(self) -> Bools:
        """(clients,) those with no demand and no other amount, where demand weighs the cost."""
        settings = self.settings
        empty = (self.amounts() == 0) & settings["WEIGHT_BY_DEMAND"]
        balanced = settings["SECOND_DEMAND_FIELD"] and settings.is_set("IMBALANCE")
        if balanced or settings["SECOND_CAPACITY"]:
            empty &= self.amounts("SECOND_DEMAND_FIELD") == 0
        if "BALANCE_FIELDS" in self.arrays:
            empty &= ~self.arrays["BALANCE_FIELDS"].any(axis=1)
        return empty


class Clusters(NamedTuple):
    """One group's present clusters."""

    labels: Ints  # (the group's clients,) into `values`, or with hubs into the group's sites; or -1
    values: list[Any]  # as the user's field has them
    sites: Ints | None  # for each, if they name sites, its position among the group's
    orphans: Bools  # (the group's clients,) those whose cluster names no site, and so must move
    at_hubs: bool
    numbered: bool  # the values are an earlier result's CLUSTER_IDs, and not the sites' names

    def value_of(self, label: int) -> Any:
        if self.at_hubs and self.sites is not None:
            return dict(zip(self.sites.tolist(), self.values)).get(label, label)
        return self.values[label]

    def among(self, kept: Bools) -> Clusters:
        """With only some of the group's candidates. The others' clients must move."""
        if self.sites is None:
            return self
        stays = kept[self.sites]
        labels = np.append(np.where(stays, np.cumsum(stays) - 1, -1), -1)[self.labels]
        return self._replace(
            labels=labels,
            values=list(compress(self.values, stays)),
            sites=(np.cumsum(kept) - 1)[self.sites[stays]],
            orphans=self.orphans | ((labels < 0) & (self.labels >= 0)),
        )


class Group(NamedTuple):
    """What one call of the solver gets. Without a group field, that is the whole task."""

    name: str | None  # None without a group field; "" for NULL
    clients: Ints  # into the task's clients
    sites: Ints  # into the task's sites
    neighbours: Ints | None = None  # (pairs, 2) into `clients`, if they have been found
    present: Clusters | None = None
    arguments: dict[str, Any] | None = None  # for the solver, in place of the settings' own
    pooled: SameGroup | None = None  # if it stands for several that share a number of centers
    lengths: Floats | None = None  # (pairs,) of the neighbours' borders, if those count
    links: Links | None = None  # the neighbours that join an island

    @property
    def title(self) -> str:
        return f'"{self.name}"' if self.name else "NULL"

    def opened(self, result: Result) -> Ints:
        """(centers,) into the task's sites."""
        return self.sites[result.center_indices]

    def samples(self, result: Result) -> Ints:
        """(centers,) one of the task's clients that is in the same group as each."""
        if self.pooled is None:
            return np.full(len(result.loads), self.clients[0])
        heads = self.clients[firsts(self.pooled.of_client)]
        return heads[self.pooled.of_site[result.center_indices]]


Solved = list[tuple[Group, Result]]
