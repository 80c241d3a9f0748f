"""Each client's few best centers at given prices, without a clients × centers array."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Centers, Floats, Ints, smallest
from ..model.problem import Problem

OPTIONS = 4  # in the plane three clusters meet at a corner; one more leaves room for prices to move


class Shortlists(NamedTuple):
    """(clients, few) arrays. Center len(centers) stands for going unserved."""

    center: Ints
    cost: Floats  # for a unit, before the price; inf for a place in the list that is not filled


def measure(problem: Problem, centers: Centers, listed: Ints) -> Shortlists:
    """The costs of the centers that are `listed` for each client."""
    cost = np.empty(listed.shape)
    clients, k = np.arange(problem.n), len(centers)
    for rank, column in enumerate(listed.T):
        problem.metric.check()
        cost[:, rank] = problem.pairs.paired(clients, centers[np.minimum(column, k - 1)])
    cost[listed == k] = problem.penalty
    return Shortlists(listed, cost)


def scan(
    problem: Problem, centers: Centers, prices: Floats, known: Shortlists | None
) -> Shortlists:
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
    rate, plain = problem.pairs.rate, loaded.all()
    paying = replace(problem.pairs, rate=np.where(rate > 0, rate, rate.max() or 1.0))

    def reach(clients: Ints, columns: Ints) -> Floats:
        if plain:
            return paying.reach(clients, worth, prices[columns])
        return np.maximum(
            paying.reach(clients[loaded[clients]], worth, prices[columns]),
            paying.reach(clients[~loaded[clients]], worth, np.zeros(1)),
        )

    center, cost = np.full((problem.n, OPTIONS), k), np.full((problem.n, OPTIONS), np.inf)
    for clients, columns, costs in problem.pairs.tiles(centers, reach):
        if len(columns) == 0:
            continue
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
    return Shortlists(center, cost)
