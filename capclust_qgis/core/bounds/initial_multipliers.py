"""The first multipliers and their local scales, both taken from a solution.

A multiplier starts at what the outermost clients of the clusters around it pay. The solution's
prices serve only if it leaves demand out: with no spare room they slope across the whole map, in a
way that belongs to its own centers, and the ascent would diverge from there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, stretches, totals
from ..model.problem import Problem
from ..model.solution import Solution
from ..tuning import bounds as tuning
from .lagrangian import Relaxation


class Initial(NamedTuple):
    """(clients,) arrays, for a unit of each client's size."""

    multipliers: Floats
    ceiling: float  # no multiplier may exceed it: the cost of going unserved
    cluster_cost: float  # on average, as far as the choice of centers decides it
    local_price: Floats  # of capacity nearby
    local_cost: Floats  # what the client would pay at the mean distance nearby
    least_scale: Floats  # how far the multiplier may rise even where that cost is near 0
    site_cost: Floats  # what a typical unit pays nearby
    safe_step: Floats  # which changes a nearby site's value by 1, if all its clients take it


def starting_point(relaxation: Relaxation) -> Initial:
    solution = relaxation.start
    problem, size, rate = relaxation.problem, relaxation.size, relaxation.pairs.rate
    k, label = len(solution.centers), solution.labels
    near = np.column_stack((label, label, solution.options))
    share = (near < k) + 1e-9
    share /= share.sum(axis=1, keepdims=True)

    def around(values: Floats) -> Floats:
        """For each client, the mean of a value of the clusters near it."""
        relaxation.control.check()
        return (values[near] * share).sum(axis=1)

    # A place may have no way to a center that one of its clients has, as on one-way roads.
    ways = np.where(solution.distance < np.inf, solution.distance, 0.0) ** problem.pairs.power
    paid, travel = np.zeros(problem.n), (solution.weight * ways).sum()
    paid[solution.client] = ways
    avoidable = paid - _unavoidable(problem, paid)
    opening = problem.opening_costs(solution.centers)
    cost = (travel - problem.weight @ (paid - avoidable)).clip(1e-9 * (travel + opening.sum()))
    weight = totals(label, problem.weight, k + 1) + 0.05 * problem.weight.sum() / k
    # Local scales leave out the few who pay far more than is usual, in a cluster and among them.
    own = totals(label, problem.weight * _winsorized(avoidable, label), k + 1)
    mean = _winsorized(own[:k], np.zeros(k, np.intp)).mean() or cost / k
    spread = (own + 0.05 * mean) / weight
    spread[k] = mean * k / problem.weight.sum()
    if opening.any():  # where these far outweigh the travel, the multipliers move on their scale
        held, usual = totals(solution.center, solution.weight, k + 1)[:k], problem.weight.sum() / k
        shared = opening * (held > 0) / (held + 0.05 * (usual or 1.0))
        average = opening.mean() / (usual or 1.0)
        shared = np.append(shared + 0.05 * average, average)
        spread = np.maximum(spread, tuning.OPENING_SCALE * shared)
    paid *= rate
    if solution.unserved:
        prices, ceiling = _without_penalty(solution, paid, opening)
    else:  # only an outlier starts at what it pays, not one who was passed on
        prices, ceiling = np.zeros(k + 1), np.inf
        distance = problem.metric.nearest_of(solution.centers)[1]
        paid = np.minimum(paid, relaxation.pairs.costs(rate, distance))
    local_cost, local_price = around(spread) * rate, around(prices)
    rim = local_price + (1 + problem.pairs.power / 2) * local_cost  # of an even disc
    multipliers = np.maximum(rim, paid + prices[label])
    multipliers[label == k] = ceiling if solution.unserved else 0.0
    cluster_rate = weight / (totals(label, size, k + 1) + 0.05 * size.sum() / k)
    pull = problem.weight / problem.weight.mean() + size / size.mean()
    pull = np.minimum(pull / around(totals(label, pull, k + 1) + 1e-300), 1.0)
    return Initial(
        multipliers=np.minimum(multipliers, ceiling) * relaxation.counted,
        ceiling=ceiling,
        cluster_cost=float(cost / k + opening.mean()),
        local_price=local_price,
        local_cost=local_cost,
        least_scale=0.5 * spread[k] * rate,
        site_cost=around(spread * cluster_rate),
        safe_step=pull / size * relaxation.counted,
    )


def _without_penalty(solution: Solution, paid: Floats, opening: Floats) -> tuple[Floats, float]:
    """The prices, and the least penalty for going unserved that works. The flow's swamps costs."""
    problem, prices = solution.problem, np.append(solution.prices, 0.0)
    dear, ceiling = prices > problem.penalty / 2, 1.5 * float(paid[problem.demand > 0].max())
    ceiling += 1.5 * float((opening / np.maximum(solution.loads, 1.0)).max())
    if dear.any():
        ceiling = max(ceiling / 1.5, problem.penalty - prices[dear].min())
        prices[dear] += ceiling - problem.penalty
    return np.clip(prices, -problem.penalty / len(prices), problem.penalty / 2), ceiling


def _winsorized(values: Floats, groups: Ints) -> Floats:
    """The values, but none far above its group's upper quartile, unless that is 0."""
    order = np.lexsort((values, groups))
    starts, counts = stretches(groups[order])
    most = np.empty(len(values))
    most[order] = np.repeat(values[order[starts + 3 * (counts - 1) // 4]], counts)
    return np.minimum(values, np.where(most > 0, 10 * tuning.OUTLIER * most, np.inf))


def _unavoidable(problem: Problem, paid: Floats) -> Floats:
    """For the few clients that pay far more than the rest, what they would at their nearest site.

    No choice saves that, so it must not set the scales. Both arrays are distance^power.
    """
    least, sites = np.zeros(problem.n), problem.usable
    far = np.argsort(-paid)[: min(problem.n // 10, 1_000_000 // len(sites))]
    far = far[paid[far] > tuning.OUTLIER * np.median(paid)]
    if len(far) and not (problem.metric.sites_are_clients or problem.metric.lazy):
        distances = problem.metric.between(far, sites).min(axis=1)
        least[far] = np.minimum(distances**problem.pairs.power, paid[far])
    return least
