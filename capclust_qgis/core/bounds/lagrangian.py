"""The Lagrangian lower bound, over all candidates.

Each client gets a worth, and need no longer be served. A site's value is the most that it can gain:
its clients' worth less their cost, within its capacity. Whatever the worths are, their sum less the
k largest values is at most the optimum. An opening cost is taken off a site's value, and no site
need open at a loss, so the bound holds for every number of centers.

A value comes from a price for the site's capacity: at any price, the price of the load plus what
clients gain beyond it is at least the value. A poor price weakens the bound, but never breaks it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ..assignment.candidate_lists import measure
from ..base.arrays import Centers, Floats, Ints, pair_keys, stable_order, stretches
from ..base.control import Control
from ..metrics.coordinates import Coordinates
from ..metrics.graph import Graph
from ..metrics.metric import Metric, Tile
from ..metrics.sphere import Sphere
from ..model.problem import Problem
from ..model.solution import Solution
from .aggregation_error import Scatter
from .knapsack import Lists
from .landmark_bounds import net_tiles, search_from
from .range_search import Near, near_tiles
from .residual_capacity import Cuts

TINY = 1e-6  # the size that a client without demand gets; capacities grow to match
CHORDS = 10_000  # with more clients on the globe, short trips are bounded by their chords
ROUNDING = 1e-12  # of the terms' sizes, taken off the bound: far more than floats can lose


class Distinct(NamedTuple):
    """One site stands for all that are alike and on its spot."""

    sites: Ints  # those that stand for others
    head: Ints  # (sites,) the one that stands for each
    copies: Ints  # (sites,) for how many centers it does
    anchor: Ints  # (sites,) a near client

    def on(self, labels: Ints) -> Distinct:
        """The same sites, for clients that were merged by `labels`."""
        return self._replace(anchor=labels[self.anchor])


class Relaxation:
    """Bounds the cost of every solution that leaves no more unserved than `start` does.

    Worths, prices and costs are for a unit of a client's size. With a `scatter`, the clients are
    places, and the bound holds for the clients in them.
    """

    def __init__(
        self,
        problem: Problem,
        start: Solution,
        control: Control,
        sites: Distinct | None = None,
        scatter: Scatter | None = None,
    ) -> None:
        self.problem, self.start, self.control, self.scatter = problem, start, control, scatter
        self.unserved = start.unserved
        self.size = np.where(problem.demand > 0, problem.demand, TINY)
        self.pairs = replace(problem.pairs, rate=problem.weight / self.size)
        # The other clients keep a worth of 0: they cost nothing, or may be left out for nothing.
        self.counted = (problem.demand > 0) | ((problem.weight > 0) & start.serves_all)
        if problem.n > CHORDS and _hardly_curved(start):
            self.pairs = replace(self.pairs, metric=cast(Coordinates, problem.metric).flat())
        if scatter:
            self.pairs, self.counted = scatter.pairs(problem.pairs), problem.demand > 0
        self.high = problem.loads.high + TINY * np.count_nonzero(problem.demand == 0)
        self.sites, self.head, self.copies, self.anchor = sites or distinct_sites(problem)
        # More centers on one spot than this would hardly be of use.
        crowd = np.ceil(problem.demand[self.anchor] / np.maximum(self.high, 1.0))
        self.useful = np.minimum(self.copies, 1 + 2 * np.maximum(crowd, 1)).astype(np.intp)
        self.least_price, self.whole = problem.loads.least_price, problem.service.whole
        self.fewest, self.likely_k = problem.openings.fewest, problem.k
        self.least_level = self.least_price  # of the value at which a site opens
        if problem.openings.free:
            self.likely_k, self.least_level = len(start.centers), -np.inf
            if start.serves_all or start.unserved < problem.total:
                needed = problem.centers_for(problem.total - start.unserved)[0]
                self.fewest = min(max(needed, 1), problem.k)

    def bonus(self, sites: Ints, cuts: Cuts) -> Floats:
        """What the sites gain besides their clients. The `cuts` are those at `sites`."""
        return cuts.bonus() - self.problem.openings.costs_at(sites)

    def near(
        self, metric: Metric, sites: Centers, worth: Floats, price: Floats, slop: Floats
    ) -> Iterator[Tile]:
        """Blocks of clients, positions in `sites` and distances, with every pair that gains.

        With coordinates, also those that would if each site were nearer by its `slop`.
        """
        near = self._near(worth, price)
        if isinstance(metric, Graph):
            return net_tiles(metric, sites, self._rank[sites], price, near)
        if not isinstance(metric, Coordinates):
            reach = self.pairs.reach
            return metric.tiles(sites, lambda rows, at: reach(rows, near.worth, price[at]))
        positions = metric.positions(sites)
        rank = self._rank[sites] if sites.ndim == 1 else Coordinates(positions).groups(1)
        return near_tiles(metric, positions, rank, price, slop, near)

    def search(self, sites: Ints, worth: Floats, price: Floats) -> None:
        """On a network, `near` has only lower bounds until this has searched from the sites."""
        if isinstance(graph := self.pairs.metric, Graph):
            near = self._near(worth, price)
            self.control.spend(search_from(graph, sites, self._rank[sites], price, near))

    def _near(self, worth: Floats, price: Floats) -> Near:
        worth = np.where(self.counted, worth + 1e-12 * np.abs(price).max(), -np.inf)
        return Near(
            self.pairs, worth, self.scatter.radius if self.scatter else np.zeros(len(worth))
        )

    @cached_property
    def _rank(self) -> Ints:
        """(sites,) in the k-d order of their anchors."""
        return self.problem.metric.groups(1)[self.anchor]

    def tiles(self, sites: Centers, worth: Floats, price: Floats, cuts: Cuts) -> Iterator[Tile]:
        """The same with costs. Here and below, the `cuts` are those at `sites`."""
        near = self.near(self.pairs.metric, sites, worth, price, np.zeros(len(sites)))
        for clients, columns, distances in near:
            costs = self.pairs.costs(self.pairs.rate[clients, None], distances)
            self.control.spend(costs.size)
            costs[~self.counted[clients]] = np.inf
            cuts.surcharge(clients, columns, costs)
            yield Tile(clients, columns, costs)

    def survey(
        self, sites: Centers, worth: Floats, price: Floats, cuts: Cuts
    ) -> tuple[Floats, Floats]:
        """For each site, what clients gain there beyond its price, and the size of those who do."""
        gained, load = np.zeros(len(sites)), np.zeros(len(sites))
        for clients, columns, gain in self.tiles(sites, worth, price, cuts):
            size, scatter = self.size[clients], self.scatter
            width = scatter.width(clients, gain, self.pairs.power) if scatter else size
            np.subtract(worth[clients, None], gain, out=gain)
            gain -= price[columns]
            if scatter:
                gained[columns] += scatter.tents(clients, size, gain, width)
            np.maximum(gain, 0.0, out=gain)
            gained[columns] += np.einsum("i,ij->j", size, gain)
            takes = gain > 0
            units = (size == 1).all()
            load[columns] += takes.sum(0, np.int32) if units else np.einsum("i,ij->j", size, takes)
        return gained, load

    def lists(self, sites: Ints, worth: Floats, price: Floats, cuts: Cuts) -> tuple[Lists, Floats]:
        """Every pair that gains at these worths and prices, or at lower and higher ones.

        A site that must serve its own client finds it so cheap that it does. The second array holds
        what that adds to its value, and must be taken off again.
        """
        self.search(sites, worth, price)
        every, own = np.arange(len(sites)), self.problem.service.own_client
        # Otherwise, a pair that can gain nothing keeps the list from being empty.
        found = [(every, sites if own else 0 * every, np.full(len(sites), 1e250))]
        for clients, columns, cost in self.tiles(sites, worth, price, cuts):
            at = np.flatnonzero(cost + price[columns] < worth[clients, None])
            row, column = np.divmod(at, max(1, len(columns)))
            other = (clients[row] != sites[columns[column]]) if own else slice(None)
            found.append((columns[column][other], clients[row][other], cost.take(at)[other]))
        owner, client, cost = map(np.concatenate, zip(*found))
        order = stable_order(owner, len(sites))
        owner, client, cost = owner[order], client[order], cost[order]
        (starts, counts), premium = stretches(owner), np.zeros(len(sites))
        if own:
            gain = np.where(self.problem.demand[client] > 0, worth[client] - cost, -np.inf)
            highest = np.maximum(np.maximum.reduceat(gain, starts), price)
            discount = np.maximum(2 * highest - price - worth[sites], 0.0)
            tolls = (cuts.clients[sites] & cuts.sites) @ cuts.tolls
            cost[starts], premium = tolls - discount, discount * self.size[sites] * (1 - ROUNDING)
        size = None if (self.size == 1).all() else self.size[client]
        low, high = self.problem.loads.low, self.high[sites]
        return Lists(sites, starts, counts, owner, client, cost, size, low, high), premium

    def chosen(self, sites: Ints, values: Floats) -> Ints:
        """Positions of the most valuable sites that may open, each as often as it does."""
        required, k = self.problem.is_required[sites], self.problem.k
        keys = np.where(required, -np.inf, -values)
        order = np.argpartition(keys, min(k, len(keys)) - 1)[:k]
        order = order[np.argsort(keys[order])]
        counts = np.diff(np.minimum(np.cumsum(self.copies[sites[order]]), k), prepend=0)
        order = np.repeat(order, counts)
        wanted = required[order] | (values[order] > 0)
        wanted[: self.fewest] = True
        return order[wanted]

    def bound(self, worth: Floats, sites: Ints, values: Floats, dearest: float) -> float:
        """What `worth` proves, if `values` are those of all the sites that could open."""
        unserved = max(0.0, float(worth.max())) * self.unserved
        sizes = float(self.size @ np.abs(worth)) + unserved
        sizes += float(dearest * self.high[sites].max() * self.problem.k)
        chosen = self.chosen(sites, values)
        gained = float(values[chosen].sum())
        sizes += float(self.problem.openings.costs_at(sites[chosen]).sum())
        error = ROUNDING * sizes + (self.scatter.error if self.scatter else 0.0)
        return float(self.size @ worth) - unserved - gained - error

    def eased(self, bound: float, sites: Ints, values: Floats) -> float:
        """At least the `bound` that came from these values, and more if too many sites gain.

        No travel is negative, so any part of the bound on it holds too. With the opening costs in
        full, a part a little below 1 closes the many sites that gain next to nothing.
        """
        costs, chosen = self.problem.openings.costs_at(sites), self.chosen(sites, values)
        worth, gross = bound + float(values[chosen].sum()), values + costs
        if not costs.any() or gross[chosen].sum() <= worth:
            return bound
        some, low, high = np.union1d(chosen, np.flatnonzero(values > 0)), 0.0, 1.0
        for _ in range(20):
            part = (low + high) / 2
            opened = some[self.chosen(sites[some], part * gross[some] - costs[some])]
            low, high = (low, part) if gross[opened].sum() > worth else (part, high)
        values = low * gross - costs
        chosen = self.chosen(sites, values)
        error = ROUNDING * (abs(worth) + abs(bound) + float(costs[chosen].sum()))
        return max(bound, low * worth - float(values[chosen].sum()) - error)

    def level(self, sites: Ints, values: Floats) -> float:
        """The value above which another site would open."""
        chosen = self.chosen(sites, values)
        last = float(values[chosen[-1]]) if len(chosen) else 0.0
        return last if len(chosen) == self.problem.k else min(last, 0.0)


def _hardly_curved(solution: Solution) -> bool:
    """A chord is quicker to measure than its arc, and within 10⁻⁵ of it up to 100 km."""
    return isinstance(solution.problem.metric, Sphere) and solution.distance.max() < 1e5


def distinct_sites(problem: Problem) -> Distinct:
    usable, count = problem.usable, problem.metric.n_sites
    apart = problem.is_required[usable] | problem.service.own_client
    kinds = np.where(apart, -1.0 - usable, problem.loads.high[usable])
    kind = np.unique(kinds, return_inverse=True)[1]
    if problem.openings.costs_vary:
        price = np.unique(problem.openings.costs_at(usable), return_inverse=True)[1]
        kind = np.unique(pair_keys(kind, price, len(usable)), return_inverse=True)[1]
    keys = pair_keys(problem.metric.site_stacks(usable), kind, len(usable))
    first, label = np.unique(keys, return_index=True, return_inverse=True)[1:]
    head = np.arange(count)
    head[usable] = usable[first][label]
    copies = np.bincount(head[usable], minlength=count) * min(problem.placement.copies, problem.k)
    copies = np.minimum(copies, problem.k)
    return Distinct(np.sort(usable[first]), head, copies, problem.metric.anchors())


def flow_bound(flow: Solution) -> float:
    """What a flow's own prices prove for its centers: its cost, less all that it could regret."""
    problem, client, paid = flow.problem, flow.client, flow.paid
    prices, loaded = np.append(flow.prices, 0.0), flow.amount > 0
    best = measure(problem, flow.centers, flow.options[:, :1])
    moved = (prices[flow.center] - prices[best.center[client, 0]]) * loaded
    regret = np.maximum(flow.amount, 1.0) @ np.maximum(paid - best.cost[client, 0] + moved, 0.0)
    limit = problem.loads.binding(problem.capacity_of(flow.centers), flow.prices)
    regret += np.abs(flow.prices * (limit - flow.loads)).sum()
    # The best options were chosen on sums of a cost and a price, each rounded once.
    return float(flow.cost * (1 - ROUNDING) - regret - 1e-15 * np.abs(flow.prices) @ flow.loads)
