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
    values = np.ascontiguousarray(values)
    flat, rows = values.reshape(-1), np.arange(len(values)) * values.shape[1]
    columns, found = np.empty((len(rows), count), dtype=np.intp), np.empty((len(rows), count))
    for rank in range(count):
        columns[:, rank] = cells = values.argmin(axis=1)
        cells += rows
        found[:, rank] = flat.take(cells)
        flat[cells] = np.inf
    return columns, found


def nearest_sites(metric: Metric, sites: Ints, limit: float = np.inf) -> tuple[Ints, Floats]:
    """Each client's nearest position in `sites`, and its distance; past `limit` it may be inf."""
    which, nearest = np.zeros(metric.n_clients, dtype=np.intp), np.full(metric.n_clients, np.inf)
    worth, listed = np.full(metric.n_clients, limit), metric.nearest(sites, 1)
    if listed is not None:
        worth = np.minimum(
            worth, metric.paired(np.arange(len(worth)), sites[listed[:, 0]]) * (1 + 1e-9)
        )
    for clients, columns, distances in metric.tiles(
        sites, lambda clients, columns: np.full(len(columns), worth[clients].max())
    ):
        if len(columns):
            which[clients], nearest[clients] = (
                columns[distances.argmin(axis=1)],
                distances.min(axis=1),
            )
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
        # Reaching to the second best finds the options that matter, at a third of the work.
        best, second = smallest(known.cost + priced[known.center] * loaded[:, None], 2)[1].T
        worth = np.minimum(worth, np.where(second < problem.penalty, second, best))
    worth = worth + 1e-12 * (np.abs(worth) + np.abs(prices).max())
    rates = np.where(problem.rate > 0, problem.rate, problem.rate.max() or 1.0)
    plain = loaded.all()

    def reach(clients: Ints, columns: Ints) -> Floats:
        if plain:
            return problem.reach(worth[clients], rates[clients], prices[columns])
        paying, rest = clients[loaded[clients]], clients[~loaded[clients]]
        return np.maximum(
            problem.reach(worth[paying], rates[paying], prices[columns]),
            problem.reach(worth[rest], rates[rest], np.zeros(1)),
        )

    center, cost = np.full((problem.n, OPTIONS), k), np.full((problem.n, OPTIONS), np.inf)
    for clients, columns, distances in problem.metric.tiles(centers, reach):
        if len(columns) == 0:
            continue
        costs = problem.unit_costs(problem.rate[clients, None], distances)
        values = costs + (prices[columns] if plain else prices[columns] * loaded[clients, None])
        count = min(OPTIONS, len(columns))
        best, found = smallest(values, count)
        center[clients, :count] = columns.take(best)
        best += np.arange(0, costs.size, len(columns))[:, None]
        cost[clients, :count] = np.where(found < np.inf, costs.take(best), np.inf)

    # Going unserved takes the last place of a list in which it would not be the worst.
    late = np.flatnonzero(cost[:, -1] + priced[center[:, -1]] * loaded >= problem.penalty * 0.75)
    if len(late):
        center[late, -1], cost[late, -1] = k, problem.penalty
        values = cost[late] + priced[center[late]] * loaded[late, None]
        order = np.argsort(values, axis=1, kind="stable")
        center[late] = np.take_along_axis(center[late], order, axis=1)
        cost[late] = np.take_along_axis(cost[late], order, axis=1)
    return Options(center, cost)
