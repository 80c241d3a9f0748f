"""The problem that every part of the solver reads. Options are data on it.

Open between `k_min` and `k` distinct sites, the required ones among them, and send each client's
demand to open sites, between `min_load` and `capacity` to each, at the least
Σ weight × share × distance^power.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Bools, Floats, Ints
from .metrics.base import Metric
from .metrics.coordinates import Coordinates


@dataclass(frozen=True, eq=False)
class Problem:
    """Demands and loads are whole numbers of `unit`, so that capacity is checked exactly.

    A set of centers is an array of site numbers, or of positions when centers are free.
    """

    metric: Metric
    k: int
    demand: Floats  # (clients,)
    weight: Floats  # (clients,)
    capacity: Floats  # (sites,), at most the total demand
    power: float = 1.0
    unit: float = 1.0
    k_min: int = 0
    min_load: float = 0.0
    required: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    free: bool = False
    whole: bool = False  # a client's demand must go to one center
    serves_own: bool = False  # center i must serve client i
    max_distance: float = np.inf
    allow_unassigned: bool = False

    @property
    def n(self) -> int:
        return self.metric.n_clients

    @cached_property
    def merges(self) -> dict[int, Any]:
        """What `places` has made of this problem, kept for the next time."""
        return {}

    @cached_property
    def total(self) -> float:
        return float(self.demand.sum())

    @cached_property
    def bulk(self) -> Floats:
        """(clients,) the demand, but 1 where it is 0: such a client must be reached too."""
        return np.maximum(self.demand, 1.0)

    @cached_property
    def rate(self) -> Floats:
        """(clients,) what one unit of bulk pays for a unit of distance^power."""
        return self.weight / self.bulk

    @cached_property
    def penalty(self) -> float:
        """The cost of an unserved unit: more than any chain of moves through k centers saves."""
        longest = min(self.metric.extent(), self.max_distance)
        return 2.0 * (self.k + 1) * float(longest**self.power * self.rate.max()) or 1.0

    @cached_property
    def usable(self) -> Ints:
        """The sites that could open."""
        fits = self.capacity >= max(self.min_load, min(1.0, self.demand.min()))
        if self.serves_own:
            fits &= self.capacity >= self.demand
        fits[self.required] = True
        return np.flatnonzero(fits)

    @cached_property
    def settled_centers(self) -> Ints | None:
        """The centers, if there is nothing to choose."""
        if len(self.required) == self.k:
            return self.required
        every = not self.free and not self.min_load and len(self.usable) == self.k
        return self.usable if every else None

    @property
    def reaches_all(self) -> bool:
        """Whether every site may serve every client."""
        return self.metric.complete and self.max_distance == np.inf

    @cached_property
    def split(self) -> Problem:
        """The same problem, but any demand may be split."""
        return (
            replace(self, whole=False, serves_own=False) if self.whole or self.serves_own else self
        )

    def listed(self, like: Problem) -> Problem:
        """For free centers: `like`, with enough sites at the clients to choose k from."""
        metric: Any = like.metric
        copies = -(-self.k // metric.n_sites)
        if copies > 1:
            metric = metric.with_sites(np.tile(metric.sites, (copies, 1)))
        return replace(like, metric=metric, capacity=np.tile(like.capacity, copies), free=False)

    def placed(self, listed: Problem, sites: Ints) -> Ints:
        """Sites of `listed` as centers of this problem."""
        metric = listed.metric
        return metric.sites[sites] if self.free and isinstance(metric, Coordinates) else sites

    def capacity_of(self, centers: Ints) -> Floats:
        return np.full(len(centers), self.capacity[0]) if self.free else self.capacity[centers]

    def costs_over(self, rate: Floats, distances: Floats) -> Floats:
        """What a unit pays over finite `distances`, which are overwritten."""
        if self.power != 1:
            distances **= self.power
        if np.any(rate != 1):
            distances *= rate
        return distances

    def unit_costs(self, rate: Floats, distances: Floats) -> Floats:
        """The same, but inf where a client may not go."""
        if self.reaches_all:
            return self.costs_over(rate, distances)
        barred = ~self.within_reach(distances)
        distances[barred] = 0.0
        distances = self.costs_over(rate, distances)
        distances[barred] = np.inf
        return distances

    def within_reach(self, distances: Floats) -> Bools:
        return distances <= min(self.max_distance, np.finfo(float).max)

    def reach(self, worth: Floats, rate: Floats, prices: Floats) -> Floats:
        """For each of `prices`, a distance past which no client pays less than its `worth`.

        A client pays rate × distance^power + price. The distance is negative if none ever does.
        """
        least, rate = prices.min(initial=np.finfo(float).max), np.maximum(rate, 1e-100)
        left = ((worth - least) / rate).max(initial=-np.inf) - (prices - least) / rate.max(
            initial=1e-100
        )
        far = np.maximum(left, 0.0) ** (1 / self.power) * (1 + 1e-9)
        return np.where(left < 0, -1.0, np.minimum(far, self.max_distance))
