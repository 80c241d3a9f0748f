"""Each client's few best centers at given prices, without a clients × centers array."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..metrics.base import Metric
from ..problem import Problem

OPTIONS = 4  # in the plane three clusters meet at a corner; one more leaves room for prices to move


class Options(NamedTuple):
    """(clients, few) arrays. Center len(centers) stands for going unserved."""

    center: Ints
    cost: Floats  # for a unit, before the price; inf for a place in the list that is not filled


def smallest(values: Floats, count: int) -> tuple[Ints, Floats]:
    """The columns and values of each row's least `count` values, in order. Overwrites `values`."""
    rows = np.arange(len(values))
    columns, found = np.empty((len(rows), count), dtype=np.intp), np.empty((len(rows), count))
    for rank in range(count):
        columns[:, rank] = best = values.argmin(axis=1)
        found[:, rank] = values[rows, best]
        values[rows, best] = np.inf
    return columns, found


def nearest_sites(metric: Metric, sites: Ints, limit: float = np.inf) -> tuple[Ints, Floats]:
    """Each client's nearest position in `sites`, and its distance, which may be inf past `limit`."""
    which, nearest = np.zeros(metric.n_clients, dtype=np.intp), np.full(metric.n_clients, np.inf)
    worth, listed = np.full(metric.n_clients, limit), metric.nearest(sites, 1)
    if listed is not None:
        worth = np.minimum(worth, metric.paired(np.arange(len(worth)), sites[listed[:, 0]]) * (1 + 1e-9))
    for clients, columns, distances in metric.tiles(
        sites, lambda clients, columns: np.full(len(columns), worth[clients].max())
    ):
        if len(columns):
            which[clients], nearest[clients] = columns[distances.argmin(axis=1)], distances.min(axis=1)
    return which, nearest


def measure(problem: Problem, centers: Ints, listed: Ints) -> Options:
    """The costs of the centers that are `listed` for each client."""
    cost = np.empty(listed.shape)
    clients, k = np.arange(problem.n), len(centers)
    for rank, column in enumerate(listed.T):
        problem.metric.check()
        distances = problem.metric.paired(clients, centers[np.minimum(column, k - 1)])
        cost[:, rank] = problem.unit_costs(problem.rate, distances)
    cost[listed == k] = problem.penalty
    return Options(listed, cost)


def scan(problem: Problem, centers: Ints, prices: Floats, known: Options | None) -> Options:
    """The best options at these prices, best first. The first is the best of all centers.

    The options that are `known` put most centers out of reach, and those are never measured.
    """
    k, loaded = len(centers), problem.demand > 0
    priced = np.append(prices, 0.0)
    worth = np.full(problem.n, problem.penalty)
    if known is not None:
        values = np.sort(known.cost + priced[known.center] * loaded[:, None], axis=1)
        # Reaching to the second best finds the options that matter, at a third of the work.
        worth = np.minimum(worth, values[:, min(1, values.shape[1] - 1)])
        worth = np.where(worth < problem.penalty, worth, np.minimum(worth, values[:, 0]))
    rates = np.where(problem.rate > 0, problem.rate, problem.rate.max() or 1.0)
    plain = loaded.all() and problem.rate.min() == problem.rate.max()

    def reach(clients: Ints, columns: Ints) -> Floats:
        if plain:
            return problem.radius(worth[clients].max() - prices[columns], problem.rate[0])
        paying, rest = clients[loaded[clients]], clients[~loaded[clients]]
        radius = np.full(len(columns), -1.0)
        if len(paying):
            radius = problem.radius(worth[paying].max() - prices[columns], rates[paying].min())
        if len(rest):
            radius = np.maximum(radius, problem.radius((worth[rest] / rates[rest]).max(), 1.0))
        return radius

    center, cost = np.full((problem.n, OPTIONS), k), np.full((problem.n, OPTIONS), np.inf)
    for clients, columns, distances in problem.metric.tiles(centers, reach):
        if len(columns) == 0:
            continue
        costs = problem.unit_costs(problem.rate[clients, None], distances)
        values = costs + (prices[columns] if plain else prices[columns] * loaded[clients, None])
        count = min(OPTIONS, len(columns))
        best, found = smallest(values, count)
        center[clients, :count] = columns[best]
        found[found < np.inf] = 0.0
        cost[clients, :count] = np.take_along_axis(costs, best, axis=1) + found

    # Going unserved takes the last place of a list in which it would not be the worst.
    values = cost + priced[center] * loaded[:, None]
    late = np.flatnonzero(values[:, -1] >= problem.penalty * 0.75)
    if len(late):
        center[late, -1], cost[late, -1], values[late, -1] = k, problem.penalty, problem.penalty
        order = np.argsort(values[late], axis=1, kind="stable")
        center[late] = np.take_along_axis(center[late], order, axis=1)
        cost[late] = np.take_along_axis(cost[late], order, axis=1)
    return Options(center, cost)
