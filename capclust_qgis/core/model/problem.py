"""The problem that every part of the solver reads. Each option is data at one of its five seams.

Open centers as `openings` and `placement` allow, and send each client's demand to them as `service`
allows, within their `loads`, at the least cost of the `pairs` in use.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..base.arrays import Bools, Centers, Floats, Ints
from ..base.errors import Limit
from ..contiguity.neighbours import Neighbours
from ..metrics.metric import Metric
from .loads import Loads, Second
from .openings import Openings
from .pairs import Pairs
from .placement import Placement

if TYPE_CHECKING:
    from .places import Places


class Service(NamedTuple):
    """The seam of demand: how a split flow must be made into an answer."""

    whole: bool = False  # a client's demand goes to one center
    own_client: bool = False  # the center at site i serves client i
    partial: bool = False  # demand may stay unserved
    contiguous: Neighbours | None = None  # each cluster is one piece; it needs whole demands

    def limits(self) -> Iterator[Limit]:
        if self.contiguous and (parts := int(self.contiguous.parts.max()) + 1) > 1:
            name = f"each cluster in one piece of neighbours that form {parts:,} separate parts"
            yield Limit(name, "link the parts, drop contiguity")
        elif self.contiguous:
            yield Limit("each cluster in one piece", "drop contiguity")
        elif self.whole:
            yield Limit("whole demands", "split demand")


@dataclass(frozen=True, eq=False)
class Problem:
    """Demands and loads are whole numbers of `unit`, so that capacity is checked exactly."""

    pairs: Pairs
    demand: Floats  # (clients,)
    loads: Loads
    openings: Openings
    placement: Placement = field(default_factory=Placement)
    service: Service = field(default_factory=Service)
    unit: float = 1.0
    second: Second | None = None  # at the seam of loads; it needs whole demands

    @property
    def metric(self) -> Metric:
        return self.pairs.metric

    @property
    def n(self) -> int:
        return len(self.demand)

    @property
    def k(self) -> int:
        return self.openings.most

    @property
    def likely_k(self) -> int:
        """About how many centers will open. Scales come from this, and limits from k."""
        return min(self.openings.likely or self.k, self.k)

    @cached_property
    def total(self) -> float:
        return float(self.demand.sum())

    @cached_property
    def amounts(self) -> Floats:
        """(clients, amounts) the demand, and the second amount if there is one."""
        return np.column_stack([self.demand, *([self.second.demand] if self.second else [])])

    @property
    def amount_loads(self) -> list[Loads]:
        """The limits on each of the `amounts`."""
        return [self.loads, *([self.second.loads] if self.second else [])]

    @property
    def amount_names(self) -> list[tuple[str, float]]:
        """For each of the `amounts`, what stands before "demand" in a message, and its unit."""
        return [("", self.unit), *([("second ", self.second.unit)] if self.second else [])]

    @cached_property
    def exchange(self) -> Floats:
        """(amounts,) what a unit of each counts for, in units of demand: all totals count alike."""
        sums = np.maximum(self.amounts.sum(axis=0), 1.0)
        return sums[0] / sums

    @cached_property
    def counted(self) -> Bools:
        """(clients,) all but the exempt ones."""
        return np.ones(self.n, dtype=bool) if self.pairs.exempt is None else ~self.pairs.exempt

    @cached_property
    def bulk(self) -> Floats:
        """(clients,) the demand, but 1 where it is 0: such a client needs a center too."""
        return np.maximum(self.demand, 1.0)

    @cached_property
    def weight(self) -> Floats:
        """(clients,) what the whole client pays for a unit of distance^power."""
        return self.pairs.rate * self.bulk

    @cached_property
    def grain(self) -> Floats:
        """(clients,) the smallest part of its demand that a center may take."""
        return self.demand if self.service.whole else np.minimum(self.demand, 1.0)

    @cached_property
    def penalty(self) -> float:
        """The cost of an unserved unit: more than any chain of moves through k centers saves.

        It is above the cost of a center too, as far as the pairs' costs still show beside it.
        """
        chain, center = 2.0 * (self.k + 1) * self.pairs.dearest, float(np.max(self.openings.cost))
        return chain + min(4 * center, 1e6 * chain or np.inf) or 1.0

    @cached_property
    def is_required(self) -> Bools:
        """(sites,)"""
        return np.bincount(self.openings.required, minlength=self.metric.n_sites) > 0

    @cached_property
    def least_load(self) -> Floats:
        """(sites,) what a center there has to take."""
        own = self.demand if self.service.own_client else np.zeros(self.metric.n_sites)
        return np.maximum(own, self.loads.low)

    @cached_property
    def usable(self) -> Ints:
        """The sites that could open."""
        fits = self.loads.high >= np.maximum(self.least_load, min(1.0, self.demand.min()))
        if self.second and self.service.own_client:
            fits &= self.second.loads.high >= self.second.demand
        return np.flatnonzero(fits | self.is_required)

    @cached_property
    def closing_pays(self) -> bool:
        """Whether a solution can get cheaper by closing a center."""
        return self.loads.least_price < 0 or bool(np.any(self.openings.cost))

    @cached_property
    def settled_centers(self) -> Ints | None:
        """The centers, if there is nothing to choose."""
        if len(self.openings.required) == self.k:
            return self.openings.required
        every = self.at_sites and not self.closing_pays and len(self.usable) == self.k
        return self.usable if every else None

    @property
    def at_sites(self) -> bool:
        """Whether centers stand at listed sites, and are known by their numbers."""
        return self.placement.at_sites

    @property
    def is_flow(self) -> bool:
        """Whether the optimal flow to any centers is an answer as it is."""
        return self.split is self

    @cached_property
    def split(self) -> Problem:
        """The same problem, but any demand may be split, and there is no second amount."""
        service = Service(partial=self.service.partial)
        return self if service == self.service else replace(self, service=service, second=None)

    @cached_property
    def listed(self) -> Problem:
        """The problem with its centers at listed sites: itself, unless they may stand elsewhere."""
        return self.placement.listed(self)

    @cached_property
    def merges(self) -> dict[tuple[str, int], Places]:
        """The places that were made of this problem, by the way of merging and its size."""
        return {}

    def with_k(self, k: int) -> Problem:
        return replace(self, openings=self.openings._replace(most=k))

    def with_pairs(self, **changes: Any) -> Problem:
        return replace(self, pairs=replace(self.pairs, **changes))

    def on_sites_of(self, metric: Metric) -> Problem:
        """With centers at the sites of `metric`. Unless those are its own, all limits are alike."""

        def resized(loads: Loads) -> Loads:
            return replace(loads, high=np.resize(loads.high, metric.n_sites))

        second = self.second and self.second._replace(loads=resized(self.second.loads))
        listed = replace(self, loads=resized(self.loads), second=second, placement=Placement())
        return listed.with_pairs(metric=metric)

    def stand_in_cost(self, centers: int) -> float:
        """A scale for what a unit pays at so many centers, where all that is paid is 0."""
        return self.penalty / (centers + 1) / 100

    def must_stay(self, centers: Centers) -> Bools:
        """(centers,) those at required sites."""
        return self.is_required[self.placement.sites_of(centers)]

    def capacity_of(self, centers: Centers) -> Floats:
        return self.loads.high[self.placement.sites_of(centers)]

    def opening_costs(self, centers: Centers) -> Floats:
        return self.openings.costs_at(self.placement.sites_of(centers))

    def bands(self, centers: Centers) -> tuple[Floats, Floats]:
        """(centers, amounts) the least and the most that each center may hold."""
        sites = self.placement.sites_of(centers)
        high = np.column_stack([loads.high[sites] for loads in self.amount_loads])
        return np.tile([loads.low for loads in self.amount_loads], (len(sites), 1)), high

    def limits(self) -> list[Limit]:
        """What could be in a solution's way, besides the capacity."""
        loads = [*self.loads.limits(self.unit), *(self.second.limits() if self.second else ())]
        return [*self.service.limits(), *loads, *self.pairs.limits()]
