"""Settles what the cost leaves open, in the way that users expect. No cost rises."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Bools, Centers, Ints, members
from ..model.problem import Problem
from ..model.solution import Solution


def settle_ties(solution: Solution, reach: float = np.inf) -> Solution:
    """Clients without demand go to the nearest center, and centers serve their own point.

    Contiguity comes first. A center that is left with nobody closes, unless it is required or all
    must open. `reach` is the user's own maximum distance, which a search may have shortened.
    """
    problem, k = solution.problem, len(solution.centers)
    center, centers = solution.center.copy(), solution.centers
    order = np.argsort(centers) if problem.at_sites and not problem.seated else np.arange(k)
    if not problem.service.rule:
        weightless = ~problem.amounts.any(axis=1) & problem.counted
        to_nearest(solution, center, weightless[solution.client], problem.pairs.max_distance)
        if not problem.at_sites:
            centers = _use_every_center(solution, center)
        elif problem.metric.sites_are_clients and not problem.multi_amount:
            _serve_own_points(solution, center)
    solution = _in_use(replace(solution, centers=centers, center=center), order)
    if len(solution.centers) == 0:
        return solution
    if rule := problem.service.rule:
        solution = replace(solution, center=rule.settled(solution))
        return _in_use(solution, np.arange(len(solution.centers)))
    center = solution.center.copy()
    to_nearest(solution, center, ~problem.counted[solution.client], reach)
    return replace(solution, center=center)


def _in_use(solution: Solution, order: Ints) -> Solution:
    """With its centers in this order, but for those that serve empty ground alone."""
    problem, centers = solution.problem, solution.centers
    order = order[stay_open(problem, centers, solution.center[solution.trips])[order]]
    position = positions(order, len(centers))
    pieces = solution.client, position[solution.center], solution.amount, position[solution.options]
    return Solution(problem, centers[order], solution.prices[order], *pieces)


def stay_open(problem: Problem, centers: Centers, center: Ints) -> Bools:
    """(centers,) given each piece's `center`."""
    k = len(centers)
    used = np.bincount(center, None, k + 1)[:k] > 0
    every = problem.openings.fewest >= k or problem.service.reached_by > 1  # a backup is idle
    return used | problem.must_stay(centers) | every


def positions(order: Ints, count: int) -> Ints:
    """(count + 1,) where each center stands in `order`. For the others it is "unserved"."""
    position = np.full(count + 1, len(order))
    position[order] = np.arange(len(order))
    return position


def to_nearest(solution: Solution, center: Ints, pieces: Bools, reach: float) -> None:
    pairs, centers = replace(solution.problem.pairs, max_distance=reach), solution.centers
    if pieces.any():
        which, distance = pairs.metric.nearest_of(centers, reach)
        clients = solution.client[pieces]
        reached = pairs.allows(distance) & solution.problem.is_backed(centers)
        center[pieces] = np.where(reached[clients], which[clients], len(centers))


def _use_every_center(solution: Solution, center: Ints) -> Centers:
    """An idle free center moves onto the farthest client that has company, if that is free."""
    problem, k, centers = solution.problem, len(solution.centers), solution.centers.copy()
    counted = problem.counted[solution.client]
    counts = np.bincount(center[counted], None, k + 1)
    points = problem.placement.placed(problem.metric, np.arange(problem.n))
    idle = [] if problem.openings.cost else np.flatnonzero(counts[:k] == 0).tolist()
    for piece in np.argsort(-solution.distance, kind="stable") if idle else ():
        if idle and counted[piece] and center[piece] < k and counts[center[piece]] > 1:
            counts[center[piece]] -= 1
            center[piece] = idle.pop()
            centers[center[piece]] = points[solution.client[piece]]
    return centers


def _serve_own_points(solution: Solution, center: Ints) -> None:
    problem, centers, k = solution.problem, solution.centers, len(solution.centers)
    client, amount = solution.client, solution.amount
    own = np.searchsorted(client, centers)  # the first piece of each center's own client
    single = np.searchsorted(client, centers, "right") == own + 1
    if not (single & (center[own] != np.arange(k))).any():
        return
    loads = np.append(solution.loads, 0.0)
    low, high = (limit[:, 0] for limit in problem.bands(centers))
    pieces, is_own = members(center, k), np.isin(client, centers)
    changed = True
    while changed:
        changed = False
        for here in np.flatnonzero(single & (center[own] != np.arange(k)) & (center[own] < k)):
            piece, there = own[here], center[own[here]]
            size = amount[piece]
            if there == here:
                continue
            if loads[here] + size <= high[here] and loads[there] - size >= low[there]:
                loads[here] += size
                loads[there] -= size
            else:
                others = pieces[here]
                others = others[(center[others] == here) & (amount[others] == size)]
                others = others[~is_own[others] | (centers[there] == client[others])]
                rows = np.append(client[piece], client[others])
                costs = problem.pairs.between(rows, centers[[here, there]])
                extra = costs[1:, 1] - costs[1:, 0]
                if len(others) == 0 or not extra.min() <= (costs[0, 1] - costs[0, 0]) * (1 + 1e-12):
                    continue
                center[others[extra.argmin()]] = there
                pieces[there] = np.append(pieces[there], others[extra.argmin()])
            center[piece], changed = here, True
