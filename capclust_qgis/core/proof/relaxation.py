"""The Lagrangian lower bound, over all candidates.

Each client gets a worth, and need no longer be served. A site's value is the most that it can gain:
its clients' worth less their cost, within its capacity. Whatever the worths are, their sum less the
k largest values is at most the optimum.

A value comes from a price for the site's capacity: at any price, the price of the load plus what
clients gain beyond it is at least the value. A poor price weakens the bound, but never breaks it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..assignment.shortlists import measure
from ..base.arrays import Floats, Ints, stable_order, stretches
from ..base.control import Control
from ..model.problem import Problem
from ..model.solution import Solution
from .knapsack import Lists

TINY = 1e-6  # the size that a client without demand gets; capacities grow to match
ROUNDING = 1e-12  # of the terms' sizes, taken off the bound: far more than floats can lose


class Relaxation:
    """Bounds the cost of every solution that leaves no more unserved than `start` does.

    Worths, prices and costs are for a unit of a client's size.
    """

    def __init__(self, problem: Problem, start: Solution, control: Control) -> None:
        self.problem, self.control, self.unserved = problem, control, start.unserved
        self.size = np.where(problem.demand > 0, problem.demand, TINY)
        self.pairs = replace(problem.pairs, rate=problem.weight / self.size)
        # The other clients keep a worth of 0: they cost nothing, or may be left out for nothing.
        self.counted = (problem.demand > 0) | ((problem.weight > 0) & start.serves_all)
        self.high = problem.loads.high + TINY * np.count_nonzero(problem.demand == 0)

    def tiles(
        self, sites: Ints, worth: Floats, price: Floats
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Blocks of clients, positions in `sites` and costs, with every pair that gains."""
        worth = np.where(self.counted, worth + 1e-12 * np.abs(price).max(), -np.inf)

        def reach(clients: Ints, columns: Ints) -> Floats:
            return self.pairs.reach(clients, worth, price[columns])

        for clients, columns, costs in self.pairs.tiles(sites, reach):
            self.control.spend(costs.size)
            costs[~self.counted[clients]] = np.inf
            yield clients, columns, costs

    def survey(self, sites: Ints, worth: Floats, price: Floats) -> tuple[Floats, Floats]:
        """For each site, what clients gain there beyond its price, and the size of those who do."""
        gained, load = np.zeros(len(sites)), np.zeros(len(sites))
        for clients, columns, gain in self.tiles(sites, worth, price):
            np.subtract(worth[clients, None], gain, out=gain)
            gain -= price[columns]
            np.maximum(gain, 0.0, out=gain)
            size = self.size[clients]
            gained[columns] += np.einsum("i,ij->j", size, gain)
            takes = gain > 0
            units = (size == 1).all()
            load[columns] += takes.sum(0, np.int32) if units else np.einsum("i,ij->j", size, takes)
        return gained, load

    def value(self, sites: Ints, gained: Floats, price: Floats) -> Floats:
        return gained + price * self.problem.loads.binding(self.high[sites], price)

    def lists(self, sites: Ints, worth: Floats, price: Floats) -> Lists:
        """Every pair that gains at these worths and prices, or at lower and higher ones."""
        # A pair that can gain nothing keeps every list from being empty.
        every = np.arange(len(sites))
        found = [(every, 0 * every, np.full(len(sites), 1e250))]
        for clients, columns, cost in self.tiles(sites, worth, price):
            at = np.flatnonzero(cost + price[columns] < worth[clients, None])
            row, column = np.divmod(at, max(1, len(columns)))
            found.append((columns[column], clients[row], cost.take(at)))
        owner, client, cost = map(np.concatenate, zip(*found))
        order = stable_order(owner, len(sites))
        owner, client = owner[order], client[order]
        starts, counts = stretches(owner)
        size = None if (self.size == 1).all() else self.size[client]
        low, high = self.problem.loads.low, self.high[sites]
        return Lists(sites, starts, counts, owner, client, cost[order], size, low, high)

    def chosen(self, sites: Ints, values: Floats) -> Ints:
        """Positions of the most valuable set of sites that may open."""
        required = self.problem.is_required[sites]
        order = np.argsort(np.where(required, -np.inf, -values))[: self.problem.k]
        wanted = required[order] | (values[order] > 0)
        wanted[: self.problem.openings.fewest] = True
        return order[wanted]

    def bound(self, worth: Floats, sites: Ints, values: Floats, dearest: float) -> float:
        """What `worth` proves, if `values` are those of all the sites that could open."""
        unserved = max(0.0, float(worth.max())) * self.unserved
        sizes = float(self.size @ np.abs(worth)) + unserved
        sizes += float(dearest * self.high[sites].max() * self.problem.k)
        gained = float(values[self.chosen(sites, values)].sum())
        return float(self.size @ worth) - unserved - gained - ROUNDING * sizes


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
