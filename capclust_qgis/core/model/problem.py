"""The problem that every part of the solver reads. Each option is data at one of its six seams.

Open centers as `openings` and `placement` allow, and send each client's demand to them as `service`
allows, within their `limits`, at the least cost of the `pairs` in use and of the moves from
the `present` plan.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..base.arrays import Bools, Centers, Floats, Ints
from ..base.errors import Limit
from ..metrics.coordinates import Coordinates
from ..metrics.metric import Metric
from .loads import Loads
from .openings import Openings
from .pairs import Pairs
from .placement import Placement
from .present import PresentPlan
from .service import Service


@dataclass(frozen=True, eq=False)
class Problem:
    """Amounts and loads are whole numbers of their units, so that limits are checked exactly."""

    pairs: Pairs
    amounts: Floats  # (clients, amounts) the demand first. The others need single-sourcing
    limits: tuple[Loads, ...]  # on each amount
    openings: Openings
    placement: Placement = field(default_factory=Placement)
    service: Service = field(default_factory=Service)
    present: PresentPlan | None = None  # the flow and the bound leave it out

    @cached_property
    def demand(self) -> Floats:
        """(clients,) the amount that may weigh the cost, and that a flow carries."""
        return np.ascontiguousarray(self.amounts[:, 0])

    @property
    def loads(self) -> Loads:
        """The limits on the demand."""
        return self.limits[0]

    @property
    def unit(self) -> float:
        return self.loads.unit

    @property
    def multi_amount(self) -> bool:
        """Whether the assignment to fixed centers is a linear program, and no flow."""
        return len(self.limits) > 1

    @property
    def seated(self) -> bool:
        """Whether a center's limits follow from its position among the centers."""
        return self.loads.seats is not None

    @property
    def metric(self) -> Metric:
        return self.pairs.metric

    @property
    def n(self) -> int:
        return len(self.amounts)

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
        least = np.inf if self.service.single_source else max(1.0, self.service.min_part)
        return np.minimum(self.demand, least)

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
        for amount, loads in self.further if self.service.own_client else ():
            fits &= loads.high >= amount
        every = np.arange(len(fits))
        fits |= self.openings.is_existing(every)  # it may stay open with no room at all
        for own, seats in self.openings.by_kind(every):
            fits[own] &= self.is_required[own].sum() < seats
        return np.flatnonzero(fits | self.is_required)

    @cached_property
    def quota_binds(self) -> bool:
        """Whether some choice of k usable sites would break the quota."""
        optional = self.usable[~self.is_required[self.usable]]
        return sum(bool(own.any()) for own, _ in self.openings.by_kind(optional)) > 1

    def is_backed(self, centers: Centers) -> Bools:
        """(clients,) those that enough of the centers reach. If one is enough, `pairs` decide."""
        if self.service.reached_by == 1:
            return np.ones(self.n, dtype=bool)
        return self.pairs.count_in_reach(centers) >= self.service.reached_by

    @property
    def further(self) -> list[tuple[Floats, Loads]]:
        """The amounts after the demand, each with its limits."""
        return list(zip(self.amounts.T[1:], self.limits[1:]))

    @cached_property
    def oversized(self) -> Bools:
        """(clients,) those that no center can hold."""
        large = self.grain > max(1.0, self.loads.high.max())
        for amount, loads in self.further:
            large |= amount > loads.high.max()
        return large

    @cached_property
    def closing_pays(self) -> bool:
        """Whether a solution can get cheaper by closing a center."""
        return self.loads.least_price < 0 or bool(np.any(self.openings.cost))

    @cached_property
    def settled_centers(self) -> Ints | None:
        """The centers, if there is nothing to choose."""
        if self.seated:
            return None
        if len(self.openings.required) == self.k:
            return self.openings.required
        every = self.at_sites and not self.closing_pays and len(self.usable) == self.k
        return self.usable if every and not self.openings.over_quota(self.usable) else None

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
        """The same problem, but any demand may be split, and there is no other amount."""
        service = Service(partial=self.service.partial, reached_by=self.service.reached_by)
        if service == self.service:
            return self
        return replace(self, amounts=self.demand[:, None], limits=self.limits[:1], service=service)

    @cached_property
    def listed(self) -> Problem:
        """Itself; or for free centers, the problem with enough sites at the clients for k."""
        if self.at_sites:
            return self
        metric = cast(Coordinates, self.metric)
        if (copies := -(-self.k // metric.n_sites)) > 1:
            metric = metric.with_sites(np.tile(metric.sites, (copies, 1)))
        return self.on_sites_of(metric)

    @cached_property
    def merges(self) -> dict[tuple[str, int], Any]:
        """The `Places` that were made of this problem, by the way of merging and its size."""
        return {}

    def with_k(self, k: int) -> Problem:
        return replace(self, openings=self.openings._replace(most=k))

    def with_amounts(self, amounts: Floats, limits: Sequence[Loads] | None = None) -> Problem:
        return replace(self, amounts=amounts, limits=tuple(limits or self.limits))

    def with_loads(self, loads: Loads) -> Problem:
        return replace(self, limits=(loads, *self.limits[1:]))

    def with_pairs(self, **changes: Any) -> Problem:
        return replace(self, pairs=replace(self.pairs, **changes))

    def on_sites_of(self, metric: Metric) -> Problem:
        """With centers at the sites of `metric`. Unless those are its own, all limits are alike."""
        limits = tuple(replace(on, high=np.resize(on.high, metric.n_sites)) for on in self.limits)
        return replace(self, limits=limits, placement=Placement()).with_pairs(metric=metric)

    @property
    def most_centers(self) -> int:
        """That can stand anywhere at all. A demand that may be split can take several free ones."""
        if self.at_sites:
            return len(self.usable)
        pieces = self.demand / np.maximum(self.grain, 1.0)
        enough = np.minimum(pieces, np.ceil(self.demand / max(1.0, self.loads.high[0])))
        return int(max(len(self.usable), enough.sum(), min(self.k, pieces.sum())))

    def room(self, capacity: Floats) -> float:
        """The most that k centers hold, given each site's capacity."""
        if self.at_sites:
            return float(self._in_opening_order(capacity)[: self.k].sum())
        return float(self.k * capacity[0])

    def centers_for(self, total: float) -> tuple[int, bool]:
        """The fewest centers that hold this much demand, and whether so many can open."""
        if not self.at_sites:
            return math.ceil(total / max(1.0, self.loads.high[0])), True
        room = np.cumsum(self._in_opening_order(self.loads.high))
        return int(np.searchsorted(room, total)) + 1, bool(len(room) and room[-1] >= total)

    def centers_for_further(self, clients: Bools | slice = slice(None)) -> list[int]:
        """For each further amount, no fewer centers hold that of these clients."""
        return [math.ceil(of[clients].sum() / on.high.max(initial=1.0)) for of, on in self.further]

    def _in_opening_order(self, capacity: Floats) -> Floats:
        """The usable sites' capacities, the required ones first and then from the largest down."""
        usable = self.usable
        return capacity[usable[np.lexsort((-capacity[usable], ~self.is_required[usable]))]]

    def stand_in_cost(self, centers: int) -> float:
        """A scale for what a unit pays at so many centers, where all that is paid is 0."""
        return self.penalty / (centers + 1) / 100

    def must_stay(self, centers: Centers) -> Bools:
        """(centers,) those at required sites."""
        return self.is_required[self.placement.sites_of(centers)]

    def capacity_of(self, centers: Centers) -> Floats:
        return self.loads.ends[1][self.loads.holders(self.placement.sites_of(centers))]

    def opening_costs(self, centers: Centers) -> Floats:
        return self.openings.costs_at(self.placement.sites_of(centers))

    def bands(self, centers: Centers) -> tuple[Floats, Floats]:
        """(centers, amounts) the least and the most that each of a solution's centers may hold."""
        sites = self.placement.sites_of(centers)
        low, high = zip(*(loads.band(loads.holders(sites)) for loads in self.limits))
        return np.column_stack(low), np.column_stack(high)

    def obstacles(self) -> list[Limit]:
        """What could be in a solution's way, besides the capacity."""
        loads = [each for limits in self.limits for each in limits.obstacles()]
        return [*self.service.obstacles(), *loads, *self.pairs.obstacles()]
