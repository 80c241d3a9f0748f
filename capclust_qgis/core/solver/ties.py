"""Settles what the cost leaves open, in the way that users expect. No cost rises."""

from __future__ import annotations

import numpy as np

from ..assignment.joining import empty_ones_nearer
from ..base.arrays import Centers, Ints, members
from ..model.anywhere import Anywhere
from ..model.placement import Placement
from ..model.solution import Solution


def settle_ties(solution: Solution) -> Solution:
    """Clients without demand go to the nearest center, and centers serve their own point.

    Contiguity comes first. A center that is left with nobody closes, unless it is required or all
    must open.
    """
    problem, k = solution.problem, len(solution.centers)
    center, centers = solution.center.copy(), solution.centers
    if problem.service.contiguous:
        center = empty_ones_nearer(solution)
        order = np.argsort(centers) if problem.at_sites else np.arange(k)
    else:
        _empty_ones_to_nearest(solution, center)
        centers, order = FINISHES[type(problem.placement)](solution, center)
    used = (np.bincount(center, None, k + 1)[:k] > 0) | (problem.openings.fewest >= k)
    order = order[(used | problem.must_stay(centers))[order]]
    position = np.full(k + 1, len(order))
    position[order] = np.arange(len(order))
    pieces = solution.client, position[center], solution.amount, position[solution.options]
    return Solution(problem, centers[order], solution.prices[order], *pieces)


def _empty_ones_to_nearest(solution: Solution, center: Ints) -> None:
    problem, centers = solution.problem, solution.centers
    empty = np.flatnonzero(solution.amount == 0)
    if second := problem.second:
        empty = empty[second.demand[solution.client[empty]] == 0]
    if len(empty):
        which, distance = problem.metric.nearest_of(centers, problem.pairs.max_distance)
        clients = solution.client[empty]
        allowed = problem.pairs.allows(distance[clients])
        center[empty] = np.where(allowed, which[clients], len(centers))


def _use_every_center(solution: Solution, center: Ints) -> tuple[Centers, Ints]:
    """An idle free center moves onto the farthest client that has company, if that is free."""
    problem, k, centers = solution.problem, len(solution.centers), solution.centers.copy()
    counts = np.bincount(center, None, k + 1)
    points = problem.placement.placed(problem.metric, np.arange(problem.n))
    idle = [] if problem.openings.cost else np.flatnonzero(counts[:k] == 0).tolist()
    for piece in np.argsort(-solution.distance, kind="stable") if idle else ():
        if idle and center[piece] < k and counts[center[piece]] > 1:
            counts[center[piece]] -= 1
            center[piece] = idle.pop()
            centers[center[piece]] = points[solution.client[piece]]
    return centers, np.arange(k)


def _at_sites(solution: Solution, center: Ints) -> tuple[Centers, Ints]:
    if solution.problem.metric.sites_are_clients and not solution.problem.second:
        _serve_own_points(solution, center)
    return solution.centers, np.argsort(solution.centers)


def _serve_own_points(solution: Solution, center: Ints) -> None:
    problem, centers, k = solution.problem, solution.centers, len(solution.centers)
    client, amount = solution.client, solution.amount
    own = np.searchsorted(client, centers)  # the first piece of each center's own client
    single = np.searchsorted(client, centers, "right") == own + 1
    if not (single & (center[own] != np.arange(k))).any():
        return
    loads, high = np.append(solution.loads, 0.0), problem.loads.high[centers]
    pieces, is_own = members(center, k), np.isin(client, centers)
    changed = True
    while changed:
        changed = False
        for here in np.flatnonzero(single & (center[own] != np.arange(k)) & (center[own] < k)):
            piece, there = own[here], center[own[here]]
            size = amount[piece]
            if there == here:
                continue
            if loads[here] + size <= high[here] and loads[there] - size >= problem.loads.low:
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


# By placement. Each may change the pieces' centers, and returns the centers and their order.
FINISHES = {Placement: _at_sites, Anywhere: _use_every_center}
