"""Where the bound's ascent starts, and its local scales, both taken from a solution.

A client's worth starts smooth: the price of capacity nearby, plus what the outermost clients of the
clusters around it pay.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, stretches, totals
from ..model.problem import Problem
from ..model.solution import Solution
from .lagrangian import Relaxation

REMOTE = 30  # times what the median client pays
OPENING = 0.2  # of a center's cost


class Outset(NamedTuple):
    """(clients,) arrays, for a unit of each client's size."""

    worth: Floats
    ceiling: float  # no worth may exceed it: the cost of going unserved
    cluster_cost: float  # on average, as far as the choice of centers decides it
    field: Floats  # the price of capacity nearby
    local_cost: Floats  # what the client would pay at the mean distance nearby
    least_depth: Floats  # how far the worth may rise even where that cost is near 0
    site_cost: Floats  # what a typical unit pays nearby
    stride: Floats  # the step that changes a nearby site's value by 1, if all its clients take it


def starting_point(relaxation: Relaxation) -> Outset:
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
    avoidable = paid - _remoteness(problem, paid)
    opening = problem.opening_costs(solution.centers)
    cost = (travel - problem.weight @ (paid - avoidable)).clip(1e-9 * (travel + opening.sum()))
    weight = totals(label, problem.weight, k + 1) + 0.05 * problem.weight.sum() / k
    # Local scales leave out the few who pay far more than is usual, in a cluster and among them.
    own = totals(label, problem.weight * _usual(avoidable, label), k + 1)
    mean = _usual(own[:k], np.zeros(k, np.intp)).mean() or cost / k
    spread = (own + 0.05 * mean) / weight
    spread[k] = mean * k / problem.weight.sum()
    held = totals(label, problem.weight, k + 1)
    if opening.any():  # where these far outweigh the travel, the worths move on their scale
        held = totals(solution.center, solution.weight, k + 1)
        usual = problem.weight.sum() / k or 1.0
        shared = np.append(opening * (held[:k] > 0) / (held[:k] + 0.05 * usual), 0.0)
        spread = np.maximum(spread, OPENING * (shared + 0.05 * opening.mean() / usual))
        spread[k] = max(spread[k], OPENING * opening.mean() / usual)
    paid *= rate
    prices, ceiling = np.append(solution.prices, 0.0), np.inf
    if solution.unserved:
        # The penalty would swamp the cost, so the least that does its work takes its place.
        dear, ceiling = prices > problem.penalty / 2, 1.5 * float(paid[problem.demand > 0].max())
        ceiling += 1.5 * float((opening / np.maximum(solution.loads, 1.0)).max())
        if dear.any():
            ceiling = max(ceiling / 1.5, problem.penalty - prices[dear].min())
            prices[dear] += ceiling - problem.penalty
    prices = np.clip(prices, -problem.penalty / (k + 1), problem.penalty / 2)

    if not solution.unserved:
        prices[:k], growth = _equal_gains(solution, (spread * held)[:k])
        spread[:k] *= growth
    local_cost, field = around(spread) * rate, around(prices)
    worth = field + (1 + problem.pairs.power / 2) * local_cost
    if not solution.unserved:  # only an outlier starts at what it pays, not one who was passed on
        distance = problem.metric.nearest_of(solution.centers)[1]
        paid = np.minimum(paid, relaxation.pairs.costs(rate, distance))
    worth = np.maximum(worth, paid + prices[label])
    worth[label == k] = ceiling if solution.unserved else 0.0
    cluster_rate = weight / (totals(label, size, k + 1) + 0.05 * size.sum() / k)
    pull = problem.weight / problem.weight.mean() + size / size.mean()
    pull = np.minimum(pull / around(totals(label, pull, k + 1) + 1e-300), 1.0)
    return Outset(
        worth=np.minimum(worth, ceiling) * relaxation.counted,
        ceiling=ceiling,
        cluster_cost=float(cost / k + opening.mean()),
        field=field,
        local_cost=local_cost,
        least_depth=0.5 * spread[k] * rate,
        site_cost=around(spread * cluster_rate),
        stride=pull / size * relaxation.counted,
    )


def _usual(values: Floats, groups: Ints) -> Floats:
    """The values, but none far above its group's upper quartile, unless that is 0."""
    order = np.lexsort((values, groups))
    starts, counts = stretches(groups[order])
    most = np.empty(len(values))
    most[order] = np.repeat(values[order[starts + 3 * (counts - 1) // 4]], counts)
    return np.minimum(values, np.where(most > 0, 10 * REMOTE * most, np.inf))


def _remoteness(problem: Problem, paid: Floats) -> Floats:
    """For the few clients that pay far more than the rest, what they would at their nearest site.

    No choice saves that, so it must not set the scales. Both arrays are distance^power.
    """
    least, sites = np.zeros(problem.n), problem.usable
    far = np.argsort(-paid)[: min(problem.n // 10, 1_000_000 // len(sites))]
    far = far[paid[far] > REMOTE * np.median(paid)]
    if len(far) and not (problem.metric.sites_are_clients or problem.metric.lazy):
        distances = problem.metric.between(far, sites).min(axis=1)
        least[far] = np.minimum(distances**problem.pairs.power, paid[far])
    return least


def _equal_gains(solution: Solution, costs: Floats) -> tuple[Floats, Floats]:
    """Each cluster's price, and the growth of its mean cost, if all were to gain the same.

    That is so at the bound's optimum, while a flow's prices carry long slopes that belong to its
    own centers. A cluster counts as an even disc, which grows or shrinks as its limits allow. The
    gain, beyond the opening cost, is the least at which k such discs hold everyone.
    """
    problem, power = solution.problem, solution.problem.pairs.power
    gains, loads = power / 2 * costs + 1e-300, np.maximum(solution.loads, 1.0)
    gains += 1e-6 * gains.mean()
    room = np.maximum(problem.capacity_of(solution.centers), 1.0)
    limits = max(problem.loads.low, 1.0) / loads, room / loads
    low, high = 0.0, float((gains * limits[1] ** (1 + power / 2)).max())
    opening = problem.opening_costs(solution.centers)
    for _ in range(60):
        gain = (low + high) / 2
        area = np.clip(((gain + opening) / gains) ** (2 / (2 + power)), *limits)
        low, high = (gain, high) if (1 / area).sum() > problem.k * 1.002 else (low, gain)
    # With no room to spare, outlying clusters must fill up from afar, which the flow's prices show.
    if len(costs) == problem.k or not problem.openings.free:
        gain = max(gain, float(np.median(gains + solution.prices * loads - opening)))
    elif opening.any():
        gain = 0.0
    area = np.clip(((gain + opening) / gains) ** (2 / (2 + power)), *limits)
    return (gain + opening - gains * area ** (1 + power / 2)) / (loads * area), area ** (power / 2)
