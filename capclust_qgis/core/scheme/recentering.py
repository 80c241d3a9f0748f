"""Moving each center to the best place for the clients that it has."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Ints, least_in_group, members, totals
from ..assignment.flow import optimal_flow
from ..control import Control
from ..metrics.coordinates import Coordinates
from ..solution import Solution
from .sites import Sites

ENOUGH = 1e-3  # a turn that saves less than this part of the cost is the last
TRIED = 48  # sites tried for a center: its nearest, and ever fewer of those further off


def alternate(
    solution: Solution,
    sites: Sites,
    turns: int,
    control: Control,
    keep: Callable[[Solution], None] = lambda solution: None,
    enough: float = ENOUGH,
) -> Solution:
    """Re-centering and flow in turn, while that pays. `keep` sees each better solution."""
    for _ in range(turns):
        centers = recentered(solution, sites, control)
        if np.array_equal(centers, solution.centers):
            break
        moved = optimal_flow(solution.problem, centers, control, solution.prices)
        gain = moved.gain_over(solution)
        if gain > 0:
            solution = moved
            keep(solution)
        if gain <= enough:
            break
    return solution


def recentered(solution: Solution, sites: Sites, control: Control) -> Ints:
    """Centers that serve the same clusters at no more cost."""
    problem, served = solution.problem, solution.served
    metric, k = problem.metric, len(solution.centers)
    client, center, weight = (
        a[served] for a in (solution.client, solution.center, solution.weight)
    )
    if problem.free and isinstance(metric, Coordinates):
        centers = solution.centers
        for _ in range(1 if (problem.power, metric.q) == (2, 2) else 4):
            control.check()
            centers = free_step(
                metric,
                problem.power,
                problem.max_distance,
                metric.clients[client],
                center,
                weight,
                centers,
            )
        return centers

    centers = solution.centers.copy()
    closed = ~np.isin(sites.pool, centers)
    pool, place = sites.pool[closed], sites.place[closed]
    away = np.zeros(problem.n)
    away[solution.client] = solution.distance
    fixed = set(problem.required.tolist())
    tried = TRIED // 8 if metric.lazy else TRIED
    for at, (rows, near) in enumerate(zip(members(center, k), members(solution.labels[place], k))):
        control.check()
        near = near[problem.capacity[pool[near]] >= solution.loads[at]]
        if len(near) == 0 or len(rows) == 0 or centers[at] in fixed:
            continue
        if len(near) > tried:
            ranks = np.geomspace(1, len(near) - tried + 1, tried) / 2 + np.arange(tried)
            near = near[np.argsort(away[place[near]], kind="stable")[ranks.astype(int)]]
        choices, costs = np.append(centers[at], pool[near]), np.zeros(len(near) + 1)
        limit = 2 * away[client[rows]].max()
        for part in np.array_split(rows, 1 + len(rows) // 20_000):
            control.check()
            block = problem.unit_costs(1.0, metric.between(client[part], choices, limit))
            costs += np.einsum("i,ij->j", np.maximum(weight[part], 1e-300), block)
        if costs.min() < costs[0] * (1 - 1e-12):
            centers[at] = choices[costs.argmin()]
    return centers


def free_step(
    metric: Coordinates,
    power: float,
    max_distance: float,
    points: Floats,
    center: Ints,
    weight: Floats,
    centers: Floats,
) -> Floats:
    """One step towards each cluster's mean or geometric median. No cluster's cost rises.

    It is Weiszfeld's step for any p and q: a mean weighted by the cost's slope over the offset.
    """
    k, q = len(centers), min(metric.q, 16.0)

    def mean(pull: Floats) -> Floats:
        shift = [
            totals(center, part * offset, k) / np.maximum(totals(center, part, k), 1e-300)
            for part, offset in zip(np.broadcast_to(pull, offsets.shape).T, offsets.T)
        ]
        return np.column_stack(shift)

    def cost(distances: Floats) -> Floats:
        return totals(
            center, np.where(distances > max_distance, np.inf, weight * distances**power), k
        )

    here = centers.take(center, axis=0)
    offsets = points - here
    if power == q == 2 and max_distance == np.inf:
        return metric.settle(centers + mean(weight[:, None]))
    distances = metric.measure_pairs(points, here)
    scale = (totals(center, distances, k) / np.maximum(np.bincount(center, None, k), 1))[
        center
    ] + 1e-300
    pull = (weight * np.maximum(distances / scale, 1e-2) ** (power - q))[:, None]
    if q != 2:
        pull = pull * np.maximum(np.abs(offsets) / scale[:, None], 1e-2) ** (q - 2)
    shift = mean(pull) / max(1.0, power - 1, q - 1)
    tries = [
        centers + shift * factor
        for factor in ((1.0, 2.0) if max_distance == np.inf else (1.0, 0.3))
    ]
    if power < 2 and len(points):  # a median often lies on a client, which the steps only approach
        nearest = least_in_group(center, distances)
        tries.append(centers.copy())
        tries[-1][center[nearest]] = points[nearest]
    best, least = centers.copy(), cost(distances)
    for positions in map(metric.settle, tries):
        costs = cost(metric.measure_pairs(points, positions.take(center, axis=0)))
        better = costs < least
        best[better], least[better] = positions[better], costs[better]
    return best
