"""The Lagrangian relaxation of the capacitated p-median problem, over all sites.

Relaxing "each client i is served" with a multiplier λᵢ for a unit of its demand dᵢ leaves one
knapsack subproblem for each site j (Cornuéjols, Sridharan and Thizy, 1991). Its optimum, less the
opening cost fⱼ, is the site's *value*:

    vⱼ = max Σᵢ dᵢ (λᵢ − cᵢⱼ) xᵢ − fⱼ,  where low ≤ Σᵢ dᵢ xᵢ ≤ highⱼ and 0 ≤ xᵢ ≤ 1
    L(λ) = Σᵢ dᵢ λᵢ − the k largest vⱼ

L is at most the optimum for any λ. No site need open at a loss, so with opening costs it holds for
every number of centers. The knapsack's own dual is the site's *price* μ: at any μ, the price of the
load plus Σᵢ dᵢ max(0, λᵢ − cᵢⱼ − μ) is at least its optimum.

Throughout this folder, `max_distance` is only taken to bar what lies beyond it. To overlook other
barred pairs can only raise a value, and so lower the bound.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import margins
from ..assignment.candidate_lists import measure
from ..base.arrays import (
    Centers,
    Floats,
    Ints,
    equal_rows,
    firsts,
    stable_order,
    stretches,
)
from ..base.bisection import bisect
from ..base.control import Control
from ..metrics.coordinates import Coordinates
from ..metrics.graph import Graph
from ..metrics.metric import Metric, Tile
from ..metrics.restricted import Restricted
from ..metrics.sphere import Sphere
from ..model.loads import binding
from ..model.problem import Problem
from ..model.solution import Solution
from ..tuning import LARGE
from .aggregation_error import Dispersion
from .knapsack import Knapsacks
from .landmark_bounds import network_tiles, search_from
from .range_search import Query, near_tiles
from .residual_capacity import Cuts


class Distinct(NamedTuple):
    """One site represents all that are alike and on its spot."""

    sites: Ints  # the representatives
    head: Ints  # (sites,) the representative of each
    copies: Ints  # (sites,) how many centers it may hold
    anchor: Ints  # (sites,) a near client


class Relaxation:
    """Bounds the cost of every solution that leaves no more unserved than `start` does.

    Multipliers, prices and costs are for a unit of a client's size. With a `dispersion`, the
    clients are places, and the bound holds for the clients in them. A method that takes `sites`
    takes the `cuts` at those sites.
    """

    def __init__(
        self,
        problem: Problem,
        start: Solution,
        control: Control,
        sites: Distinct | None = None,
        dispersion: Dispersion | None = None,
    ) -> None:
        self.start, self.control, self.dispersion = start, control, dispersion
        self.problem, self.unserved = problem, start.unserved
        self.size = np.where(problem.demand > 0, problem.demand, margins.NO_DEMAND)
        self.pairs = replace(problem.pairs, rate=problem.weight / self.size)
        # The others keep a multiplier of 0: they cost nothing, or may be left out for nothing.
        self.counted = (problem.demand > 0) | ((problem.weight > 0) & start.serves_all)
        # A chord is quicker to measure than its arc, and within 10⁻⁵ of it up to 100 km.
        if problem.n > LARGE and isinstance(problem.metric, Sphere) and start.distance.max() < 1e5:
            self.pairs = replace(self.pairs, metric=problem.metric.flat())
        if dispersion:
            self.pairs, self.counted = dispersion.pairs(problem.pairs), problem.demand > 0
        self.high = problem.loads.high + margins.NO_DEMAND * np.count_nonzero(problem.demand == 0)
        self.sites, self.head, self.copies, self.anchor = sites or distinct_sites(problem)
        # More centers on one spot than this would hardly be of use.
        crowd = np.ceil(problem.demand[self.anchor] / np.maximum(self.high, 1.0))
        self.useful = np.minimum(self.copies, 1 + 2 * np.maximum(crowd, 1)).astype(np.intp)
        self.least_price = problem.loads.least_price
        self.single_source = problem.service.single_source
        self.fewest, self.likely_k = problem.openings.fewest, problem.k
        self.least_threshold = self.least_price  # of the value at which a site opens
        if problem.openings.free:
            self.likely_k, self.least_threshold = len(start.centers), -np.inf
            if start.serves_all or start.unserved < problem.total:
                needed = problem.centers_for(problem.total - start.unserved)[0]
                self.fewest = min(max(needed, 1), problem.k)

    def bonus(self, sites: Ints, cuts: Cuts) -> Floats:
        """The part of the sites' values that does not come from clients."""
        return cuts.bonus() - self.problem.openings.costs_at(sites)

    def near(self, metric: Metric, sites: Centers, query: Query) -> Iterator[Tile]:
        """Blocks of clients, positions in `sites` and distances, with every pair that gains."""
        if isinstance(metric, Restricted):
            return metric.barring(sites, self.near(metric.base, sites, query))
        if isinstance(metric, Graph):
            return (tile for tile, _ in network_tiles(metric, sites, self._rank[sites], query))
        if not isinstance(metric, Coordinates):
            reach, (_, multipliers, price, _, _) = self.pairs.reach, query
            return metric.tiles(sites, lambda rows, at: reach(rows, multipliers, price[at]))
        positions = metric.positions(sites)
        rank = self._rank[sites] if sites.ndim == 1 else Coordinates(positions).groups(1)
        return near_tiles(metric, positions, rank, query)

    def search(self, sites: Ints, multipliers: Floats, price: Floats) -> None:
        """On a network, `near` has only lower bounds until this has searched from the sites."""
        if isinstance(graph := self.pairs.metric.unrestricted, Graph):
            query = self.query(multipliers, price)
            self.control.spend(search_from(graph, sites, self._rank[sites], query))

    def query(self, multipliers: Floats, price: Floats) -> Query:
        most = np.where(self.counted, multipliers + margins.SUM * np.abs(price).max(), -np.inf)
        radius = self.dispersion.radius if self.dispersion else np.zeros(len(most))
        return Query(self.pairs, most, price, radius, np.zeros(len(price)))

    @cached_property
    def _rank(self) -> Ints:
        """(sites,) in the k-d order of their anchors."""
        return self.problem.metric.groups(1)[self.anchor]

    def _costs(self, sites: Centers, query: Query, cuts: Cuts) -> Iterator[Tile]:
        for clients, columns, distances in self.near(self.pairs.metric, sites, query):
            costs = self.pairs.costs(self.pairs.rate[clients, None], distances)
            self.control.spend(costs.size)
            costs[~self.counted[clients]] = np.inf
            cuts.surcharge(clients, columns, costs)
            yield Tile(clients, columns, costs)

    def gains(
        self, sites: Centers, multipliers: Floats, price: Floats, cuts: Cuts
    ) -> tuple[Floats, Floats]:
        """For each site, what clients gain there beyond its price, and the size of those who do."""
        gained, load, dispersion = np.zeros(len(sites)), np.zeros(len(sites)), self.dispersion
        for clients, columns, gain in self._costs(sites, self.query(multipliers, price), cuts):
            size = self.size[clients]
            width = dispersion.width(clients, gain, self.pairs.power) if dispersion else size
            np.subtract(multipliers[clients, None], gain, out=gain)
            gain -= price[columns]
            gained[columns] += self.summed(clients, gain, width)
            takes, units = gain > 0, (size == 1).all()
            load[columns] += takes.sum(0, np.int32) if units else np.einsum("i,ij->j", size, takes)
        return gained, load

    def summed(self, clients: Ints, gain: Floats, width: Floats) -> Floats:
        """Each site's sum of the positive (clients, sites) gains. The others are set to 0."""
        size = self.size[clients]
        tents = self.dispersion.tents(clients, size, gain, width) if self.dispersion else 0.0
        return tents + np.einsum("i,ij->j", size, np.maximum(gain, 0.0, out=gain))

    def knapsacks(
        self, sites: Ints, multipliers: Floats, price: Floats, cuts: Cuts
    ) -> tuple[Knapsacks, Floats]:
        """With every pair that gains at these multipliers and prices, or at lower and higher ones.

        A site that must serve its own client finds it so cheap that it does. The second array holds
        what that adds to its value, and must be taken off again.
        """
        self.search(sites, multipliers, price)
        every, own = np.arange(len(sites)), self.problem.service.own_client
        # Otherwise, a pair that can gain nothing keeps the knapsack from being empty.
        found = [(every, sites if own else 0 * every, np.full(len(sites), 1e250))]
        for clients, columns, cost in self._costs(sites, self.query(multipliers, price), cuts):
            at = np.flatnonzero(cost + price[columns] < multipliers[clients, None])
            row, column = np.divmod(at, max(1, len(columns)))
            other = (clients[row] != sites[columns[column]]) if own else slice(None)
            found.append((columns[column][other], clients[row][other], cost.take(at)[other]))
        owner, client, cost = map(np.concatenate, zip(*found))
        order = stable_order(owner, len(sites))
        owner, client, cost = owner[order], client[order], cost[order]
        (starts, counts), excess = stretches(owner), np.zeros(len(sites))
        if own:
            gain = np.where(self.problem.demand[client] > 0, multipliers[client] - cost, -np.inf)
            highest = np.maximum(np.maximum.reduceat(gain, starts), price)
            discount = np.maximum(2 * highest - price - multipliers[sites], 0.0)
            cost[starts] = (cuts.clients[sites] & cuts.sites) @ cuts.duals - discount
            excess = discount * self.size[sites] * (1 - margins.SUM)
        size = None if (self.size == 1).all() else self.size[client]
        low, high = self.problem.loads.low_at(sites), self.high[sites]
        return Knapsacks(sites, starts, counts, owner, client, cost, size, low, high), excess

    def chosen(self, sites: Ints, values: Floats) -> Ints:
        return most_valuable(self.problem, sites, values, self.copies, self.fewest)

    def bound(self, multipliers: Floats, sites: Ints, values: Floats, dearest: float) -> float:
        """L, if `values` are those of all sites that could open, at prices up to ±`dearest`."""
        unserved = max(0.0, float(multipliers.max())) * self.unserved
        sizes = float(self.size @ np.abs(multipliers)) + unserved
        sizes += float(dearest * self.high[sites].max() * self.problem.k)
        chosen = self.chosen(sites, values)
        sizes += float(self.problem.openings.costs_at(sites[chosen]).sum())
        error = margins.SUM * sizes + (self.dispersion.error if self.dispersion else 0.0)
        return float(self.size @ multipliers) - unserved - float(values[chosen].sum()) - error

    def scaled(self, bound: float, sites: Ints, values: Floats) -> float:
        """At least the `bound` that came from these values, and more if too many sites gain.

        No travel is negative, so any part of the bound on it holds too. With the opening costs in
        full, a part a little below 1 closes the many sites that gain next to nothing.
        """
        costs, chosen = self.problem.openings.costs_at(sites), self.chosen(sites, values)
        total, gross = bound + float(values[chosen].sum()), values + costs
        if not costs.any() or gross[chosen].sum() <= total:
            return bound
        some = np.union1d(chosen, np.flatnonzero(values > 0))

        def rises(part: float) -> bool:
            opened = some[self.chosen(sites[some], part * gross[some] - costs[some])]
            return bool(gross[opened].sum() <= total)

        part = bisect(rises, 1.0, 0.0, 1e-6)
        values = part * gross - costs
        chosen = self.chosen(sites, values)
        error = margins.SUM * (abs(total) + abs(bound) + float(costs[chosen].sum()))
        return max(bound, part * total - float(values[chosen].sum()) - error)

    def threshold(self, sites: Ints, values: Floats) -> float:
        """The value above which another site would open."""
        chosen = self.chosen(sites, values)
        last = float(values[chosen[-1]]) if len(chosen) else 0.0
        return last if len(chosen) == self.problem.k else min(last, 0.0)


def most_valuable(problem: Problem, sites: Ints, values: Floats, copies: Ints, fewest: int) -> Ints:
    """Positions of the most valuable sites that may open, each up to its number of `copies`."""
    required, k = problem.is_required[sites], problem.k
    keys = np.where(required, -np.inf, -values)
    order = np.argpartition(keys, min(k, len(keys)) - 1)[:k]
    order = order[np.argsort(keys[order])]
    counts = np.diff(np.minimum(np.cumsum(copies[sites[order]]), k), prepend=0)
    order = np.repeat(order, counts)
    wanted = required[order] | (values[order] > 0)
    wanted[:fewest] = True
    return order[wanted]


def distinct_sites(problem: Problem) -> Distinct:
    usable, count = problem.usable, problem.metric.n_sites
    apart = problem.is_required[usable] | problem.service.own_client
    kind = np.where(apart, -1.0 - usable, problem.loads.high[usable])
    spot, cost = problem.metric.coincident_sites(usable), problem.openings.costs_at(usable)
    traits = spot, kind, cost, problem.openings.is_existing(usable)
    label, head = equal_rows(np.column_stack(traits)), np.arange(count)
    sites = usable[firsts(label)]
    head[usable] = sites[label]
    copies = np.bincount(head[usable], minlength=count) * min(problem.placement.copies, problem.k)
    copies = np.minimum(copies, problem.k)
    return Distinct(sites, head, copies, problem.metric.nearest_clients())


def flow_bound(flow: Solution) -> float:
    """The dual value of a flow's prices, for its centers: its cost less its duality gap."""
    problem, client, paid = flow.problem, flow.client, flow.paid
    prices, loaded = np.append(flow.prices, 0.0), flow.amount > 0
    best = measure(problem, flow.centers, flow.options[:, :1])
    moved = (prices[flow.center] - prices[best.center[client, 0]]) * loaded
    gap = np.maximum(flow.amount, 1.0) @ np.maximum(paid - best.cost[client, 0] + moved, 0.0)
    low, high = problem.bands(flow.centers)
    limit = binding(low[:, 0], high[:, 0], flow.prices)
    gap += np.abs(flow.prices * (limit - flow.loads)).sum()
    gap += margins.ONE_ADDITION * np.abs(flow.prices) @ flow.loads
    return float(flow.cost * (1 - margins.SUM) - gap)
