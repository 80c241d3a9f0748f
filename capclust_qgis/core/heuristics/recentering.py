"""The location step of Cooper's alternation: a better center for each cluster as it is.

`Clusters` prices sites and keeps the best. The quick step here tries a sample of each cluster's own
sites, and `one_median` all that no bound rules out. Free centers take Weiszfeld's steps.
"""

from __future__ import annotations

from typing import cast

import numpy as np

from ..base.arrays import (
    Bools,
    Centers,
    Floats,
    Ints,
    column_totals,
    least_in_group,
    members,
    ranges,
    totals,
)
from ..metrics.coordinates import Coordinates
from ..metrics.metric import BLOCK
from ..model.pairs import Pairs
from ..model.sites import Sites
from ..model.solution import Solution
from ..tuning import heuristics as tuning


class Clusters:
    """Fixed clusters. `best` is each one's cheapest site so far, and `least` its cost there."""

    def __init__(self, solution: Solution) -> None:
        self.problem = problem = solution.problem
        k, trips = len(solution.centers), solution.trips
        trips = trips[np.argsort(solution.center[trips], kind="stable")]  # the rows, by cluster
        self.client, self.bulk = solution.client[trips], np.maximum(solution.amount[trips], 1.0)
        self.sizes = np.bincount(solution.center[trips], minlength=k)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.opening = problem.openings.premium_at(np.arange(problem.metric.n_sites))
        paid = solution.weight * solution.distance**problem.pairs.power
        self.best = solution.centers.copy()
        self.least = totals(solution.center, paid, k + 1)[:k] + self.opening[self.best]

    def rows(self, at: int) -> slice:
        return slice(self.starts[at], self.starts[at] + self.sizes[at])

    def pieces(self, clusters: Ints) -> tuple[Ints, Ints]:
        """The rows of these clusters, and for each its position in `clusters`."""
        sizes = self.sizes[clusters]
        return ranges(self.starts[clusters], sizes), np.repeat(np.arange(len(clusters)), sizes)

    def beats(self, cluster: Ints, cost: Floats) -> Bools:
        return cost < self.least[cluster] * (1 - tuning.CENTER_GAIN)

    def offer(self, cluster: Ints, site: Ints, cost: Floats) -> None:
        top = least_in_group(cluster, cost)
        top = top[self.beats(cluster[top], cost[top])]
        self.best[cluster[top]], self.least[cluster[top]] = site[top], cost[top]

    def try_pairs(self, cluster: Ints, site: Ints) -> None:
        """Offers each cluster the site in the same position."""
        for some in np.array_split(np.arange(len(site)), 1 + self.sizes[cluster].sum() // BLOCK):
            self.problem.metric.check()
            (rows, of), sites = self.pieces(cluster[some]), site[some]
            paid = self.bulk[rows] * self.problem.pairs.paired(self.client[rows], sites[of])
            self.offer(cluster[some], sites, self.opening[sites] + totals(of, paid, len(some)))

    def try_sites(self, at: int, sites: Ints, limit: float = np.inf) -> None:
        """Offers one cluster many sites. One with a client past `limit` may be overlooked."""
        self.offer(np.full(len(sites), at), sites, self.costs_at(at, sites, self.least[at], limit))

    def costs_at(self, at: int, sites: Ints, ceiling: float, limit: float = np.inf) -> Floats:
        """(sites,) a cluster's costs. A sum is cut short once it has passed `ceiling`."""
        pairs, costs, left = self.problem.pairs, self.opening[sites], np.arange(len(sites))
        start, end, entries = self.rows(at).start, self.rows(at).stop, BLOCK // 32
        while start < end and len(left):
            pairs.metric.check()
            rows = slice(start, min(end, start + 1 + entries // len(left)))
            paid = pairs.between(self.client[rows], sites[left], limit)
            costs[left] += np.einsum("i,ij->j", self.bulk[rows], paid)
            left, start, entries = left[costs[left] <= ceiling], rows.stop, min(BLOCK, 4 * entries)
        return costs


def best_centers(solution: Solution, sites: Sites) -> Centers:
    """Centers that serve the same clusters at no more cost."""
    if solution.problem.at_sites:
        return _best_of_sample(solution, sites)
    pairs, centers = solution.problem.pairs, solution.centers
    for _ in range(1 if (pairs.power, cast(Coordinates, pairs.metric).q) == (2, 2) else 4):
        pairs.metric.check()
        centers = weiszfeld_step(pairs, *solution.served_pieces(), centers)
    return centers


def _best_of_sample(solution: Solution, sites: Sites) -> Centers:
    problem, clusters, lazy = solution.problem, Clusters(solution), solution.problem.metric.lazy
    clusters.least[solution.center[solution.paid == np.inf]] = np.inf  # it uses a barred pair
    pool, place = sites.spare(problem, solution.centers)
    home, away = solution.labels[place], np.zeros(problem.n)
    away[solution.client] = solution.distance
    movable = np.append((clusters.sizes > 0) & ~problem.is_required[solution.centers], False)
    fit = movable[home] & (problem.loads.high[pool] >= np.append(solution.loads, 0.0)[home])
    kind = problem.openings.is_existing
    fit &= kind(pool) == np.append(kind(solution.centers), False)[home]
    pool, place, home = pool[fit], place[fit], home[fit]
    tried, counts = tuning.SAMPLED_SITES // (8 if lazy else 1), np.bincount(home)[home]
    small = (counts <= tried) & (counts * clusters.sizes[home] <= tuning.FEW_PAIRS) & (not lazy)
    clusters.try_pairs(home[small], pool[small])
    pool, place = pool[~small], place[~small]
    large, number = np.unique(home[~small], return_inverse=True)
    for at, near in zip(large, members(number, len(large))):
        if len(near) > tried:
            ranks = np.geomspace(1, len(near) - tried + 1, tried) / 2 + np.arange(tried)
            near = near[np.argsort(away[place[near]], kind="stable")]
            costs = clusters.opening[pool[near]]  # a site that is cheaper than all nearer ones too
            cheap = 1 + np.flatnonzero(costs[1:] < np.minimum.accumulate(costs)[:-1])[-tried:]
            near = near[np.append(ranks.astype(int), cheap)]
        clusters.try_sites(at, pool[near], 2 * away[clusters.client[clusters.rows(at)]].max())
    return clusters.best


def weiszfeld_step(
    pairs: Pairs, client: Ints, center: Ints, weight: Floats, centers: Floats
) -> Floats:
    """One step towards each cluster's mean or geometric median. No cluster's cost rises.

    It is Weiszfeld's step for any p and q: a mean weighted by the cost's slope over the offset.
    """
    metric, power = cast(Coordinates, pairs.metric), pairs.power
    k, q, points = len(centers), min(metric.q, 16.0), metric.clients.take(client, axis=0)
    here = centers.take(center, axis=0)
    offsets = points - here

    def mean(pull: Floats) -> Floats:
        mass = np.maximum(column_totals(center, pull, k), 1e-300)
        return column_totals(center, pull * offsets, k) / mass

    if power == q == 2 and pairs.complete:
        return metric.project(centers + mean(weight[:, None]))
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
    for positions in map(metric.project, tries):
        distances = metric.measure_pairs(points, positions.take(center, axis=0))
        costs = totals(center, pairs.costs(weight, distances), k)
        better = costs < least
        best[better], least[better] = positions[better], costs[better]
    return best
