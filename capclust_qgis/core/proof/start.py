"""Where the bound's ascent starts, and its local scales, both taken from a solution.

A client's worth starts smooth: the price of capacity nearby, plus what the outermost clients of the
clusters around it pay.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, totals
from ..model.solution import Solution
from .relaxation import Relaxation


class Start(NamedTuple):
    """(clients,) arrays, for a unit of each client's size."""

    worth: Floats
    ceiling: float  # no worth may exceed it: the cost of going unserved
    field: Floats  # the price of capacity nearby
    local_cost: Floats  # what the client would pay at the mean distance nearby
    least_depth: Floats  # how far the worth may rise even where that cost is near 0
    site_cost: Floats  # what a typical unit pays nearby
    stride: Floats  # the step that changes a nearby site's value by 1, if all its clients take it


def starting_point(relaxation: Relaxation, solution: Solution) -> Start:
    problem, size, rate = relaxation.problem, relaxation.size, relaxation.pairs.rate
    k, label = len(solution.centers), solution.labels
    near = np.column_stack((label, label, solution.options))
    share = (near < k) + 1e-9
    share /= share.sum(axis=1, keepdims=True)

    def around(values: Floats) -> Floats:
        """For each client, the mean of a value of the clusters near it."""
        relaxation.control.check()
        return (values[near] * share).sum(axis=1)

    paid = np.zeros(problem.n)
    paid[solution.client] = solution.distance**problem.pairs.power
    weight = totals(label, problem.weight, k + 1) + 0.05 * problem.weight.sum() / k
    spread = (totals(label, problem.weight * paid, k + 1) + 0.05 * (solution.cost / k)) / weight
    spread[k] = solution.cost / problem.weight.sum()
    paid *= rate
    prices, ceiling = np.append(solution.prices, 0.0), np.inf
    if solution.unserved:
        # The penalty would swamp the cost, so the least that does its work takes its place.
        dear, ceiling = prices > problem.penalty / 2, 1.5 * float(paid[problem.demand > 0].max())
        if dear.any():
            ceiling = max(ceiling / 1.5, problem.penalty - prices[dear].min())
            prices[dear] += ceiling - problem.penalty
    prices = np.clip(prices, -problem.penalty / (k + 1), problem.penalty / 2)

    local_cost, field = around(spread) * rate, around(prices)
    worth = np.maximum(field + (1 + problem.pairs.power / 2) * local_cost, paid + prices[label])
    worth[label == k] = ceiling if solution.unserved else 0.0
    cluster_rate = weight / (totals(label, size, k + 1) + 0.05 * size.sum() / k)
    pull = problem.weight / problem.weight.mean() + size / size.mean()
    pull = np.minimum(pull / around(totals(label, pull, k + 1) + 1e-300), 1.0)
    return Start(
        worth=np.minimum(worth, ceiling) * relaxation.counted,
        ceiling=ceiling,
        field=field,
        local_cost=local_cost,
        least_depth=0.5 * spread[k] * rate,
        site_cost=around(spread * cluster_rate),
        stride=pull / size * relaxation.counted,
    )
