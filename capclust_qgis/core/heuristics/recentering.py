"""The location step of Cooper's alternation: a better center for each cluster as it is."""

from __future__ import annotations

from typing import cast

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Centers, Floats, Ints, firsts, least_in_group, members, ranges, totals
from ..metrics.coordinates import Coordinates
from ..metrics.metric import BLOCK
from ..model.pairs import Pairs
from ..model.problem import Problem
from ..model.sites import Sites
from ..model.solution import Solution

TRIED = 48  # sites tried for a center: its nearest, and ever fewer of those further off
SMALL = 1000  # pairs of a cluster's clients and sites: so few are measured with other clusters'


def best_centers(solution: Solution, sites: Sites) -> Centers:
    """Centers that serve the same clusters at no more cost."""
    if solution.problem.at_sites:
        return _best_sites(solution, sites)
    pairs, centers = solution.problem.pairs, solution.centers
    for _ in range(1 if (pairs.power, cast(Coordinates, pairs.metric).q) == (2, 2) else 4):
        pairs.metric.check()
        centers = step_inwards(pairs, *solution.served_pieces(), centers)
    return centers


def nearest_sites(
    problem: Problem, positions: Floats, centers: Centers, pool: Ints
) -> Centers | None:
    """`centers`, moved to distinct sites of `pool` near these positions, if there are any."""
    if not problem.at_sites:
        return positions
    metric, fixed = cast(Coordinates, problem.metric), problem.is_required[centers]
    pool = pool[~problem.is_required[pool]]
    pool = pool[firsts(metric.site_stacks(pool))]  # a k-d tree degenerates on a pile
    if len(pool) < max(2, len(centers)):
        return None
    away, near = cKDTree(metric.sites[pool]).query(positions, min(TRIED // 4, len(pool)))
    moved, taken = centers.copy(), set()
    for at in np.flatnonzero(~fixed)[np.argsort(away[~fixed, 0], kind="stable")]:
        site = next((site for site in near[at].tolist() if site not in taken), None)
        if site is None:
            return None
        moved[at] = pool[site]
        taken.add(site)
    return moved


def _best_sites(solution: Solution, sites: Sites) -> Centers:
    problem, centers = solution.problem, solution.centers.copy()
    client, center, weight = solution.served_pieces()
    pool, place = sites.spare(problem, centers)
    metric, k, away = problem.metric, len(centers), np.zeros(problem.n)
    away[solution.client] = solution.distance
    tried = TRIED // 8 if metric.lazy else TRIED
    home, sizes = solution.labels[place], np.bincount(center, minlength=k + 1)
    movable = (sizes > 0) & np.append(~problem.is_required[centers], False)
    fit = movable[home] & (problem.loads.high[pool] >= np.append(solution.loads, 0.0)[home])
    counts = np.bincount(home[fit], minlength=k + 1)
    small = ((counts <= tried) & (counts * sizes <= SMALL) & (not metric.lazy))[home]
    _move_small(solution, centers, home[fit & small], pool[fit & small])
    pool, place, home = (each[fit & ~small] for each in (pool, place, home))
    large, number = np.unique(home, return_inverse=True)
    numbers = np.full(k, len(large))
    numbers[large] = np.arange(len(large))
    clusters = members(numbers[center], len(large)), members(number, len(large))
    for at, rows, near in zip(large, *clusters):
        if len(near) > tried:
            ranks = np.geomspace(1, len(near) - tried + 1, tried) / 2 + np.arange(tried)
            near = near[np.argsort(away[place[near]], kind="stable")]
            cheap = _cheapest_so_far(problem.openings.costs_at(pool[near]))[-tried:]
            near = near[np.append(ranks.astype(int), cheap)]
        choices = np.append(centers[at], pool[near])
        costs = problem.openings.costs_at(choices) - problem.openings.costs_at(choices).min()
        limit = 2 * away[client[rows]].max()
        for part in np.array_split(rows, 1 + len(rows) // 20_000):
            metric.check()
            block = problem.pairs.costs(1.0, metric.between(client[part], choices, limit))
            costs += np.einsum("i,ij->j", np.maximum(weight[part], 1e-300), block)
        if costs.min() < costs[0] * (1 - 1e-12):
            centers[at] = choices[costs.argmin()]
    return centers


def _cheapest_so_far(costs: Floats) -> Ints:
    """The positions that cost less than all before them, the first aside."""
    return 1 + np.flatnonzero(costs[1:] < np.minimum.accumulate(costs)[:-1])


def _move_small(solution: Solution, centers: Ints, home: Ints, sites: Ints) -> None:
    """Moves each of `centers` to the best of the `sites` whose `home` it is, if that is better."""
    problem, (client, center, weight) = solution.problem, solution.served_pieces()
    clusters = np.unique(home)
    home, sites = np.append(clusters, home), np.append(centers[clusters], sites)
    order, sizes = np.argsort(center, kind="stable"), np.bincount(center, minlength=len(centers))
    starts, costs = np.cumsum(sizes) - sizes, problem.openings.costs_at(sites)
    costs -= costs.min(initial=np.inf)
    for some in np.array_split(np.arange(len(home)), 1 + sizes[home].sum() // BLOCK):
        problem.metric.check()
        rows = order[ranges(starts[home[some]], sizes[home[some]])]
        choice = np.repeat(some, sizes[home[some]])
        paid = problem.pairs.costs(1.0, problem.metric.paired(client[rows], sites[choice]))
        costs += totals(choice, np.maximum(weight[rows], 1e-300) * paid, len(costs))
    best = least_in_group(home, costs)
    better = costs[best] < costs[: len(clusters)] * (1 - 1e-12)
    centers[clusters[better]] = sites[best[better]]


def step_inwards(
    pairs: Pairs, client: Ints, center: Ints, weight: Floats, centers: Floats
) -> Floats:
    """One step towards each cluster's mean or geometric median. No cluster's cost rises.

    It is Weiszfeld's step for any p and q: a mean weighted by the cost's slope over the offset.
    """
    metric, power = cast(Coordinates, pairs.metric), pairs.power
    k, q, points = len(centers), min(metric.q, 16.0), metric.clients.take(client, axis=0)

    def mean(pull: Floats) -> Floats:
        shift = [
            totals(center, part * offset, k) / np.maximum(totals(center, part, k), 1e-300)
            for part, offset in zip(np.broadcast_to(pull, offsets.shape).T, offsets.T)
        ]
        return np.column_stack(shift)

    def cost(positions: Floats) -> Floats:
        distances = metric.measure_pairs(points, positions.take(center, axis=0))
        return totals(center, pairs.costs(weight, distances), k)

    here = centers.take(center, axis=0)
    offsets = points - here
    if power == q == 2 and pairs.complete:
        return metric.settle(centers + mean(weight[:, None]))
    distances = metric.measure_pairs(points, here)
    scale = totals(center, distances, k) / np.maximum(np.bincount(center, None, k), 1)
    scale = scale[center] + 1e-300
    pull = (weight * np.maximum(distances / scale, 1e-2) ** (power - q))[:, None]
    if q != 2:
        pull = pull * np.maximum(np.abs(offsets) / scale[:, None], 1e-2) ** (q - 2)
    shift = mean(pull) / max(1.0, power - 1, q - 1)
    tries = [centers + shift * factor for factor in (1.0, 2.0 if pairs.complete else 0.3)]
    if power < 2 and len(points):  # a median often lies on a client, which the steps only approach
        nearest = least_in_group(center, distances)
        tries.append(centers.copy())
        tries[-1][center[nearest]] = points[nearest]
    best, least = centers.copy(), totals(center, pairs.costs(weight, distances), k)
    for positions in map(metric.settle, tries):
        costs = cost(positions)
        better = costs < least
        best[better], least[better] = positions[better], costs[better]
    return best
