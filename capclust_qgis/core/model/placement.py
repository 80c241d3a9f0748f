"""The seam of placement: where a cluster's center stands. `anywhere.py` has the other form."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Centers, Floats, Ints, firsts, least_in_group, members, ranges, totals
from ..metrics.coordinates import Coordinates
from ..metrics.metric import BLOCK, Metric

if TYPE_CHECKING:
    from .problem import Problem
    from .sites import Sites
    from .solution import Solution

TRIED = 48  # sites tried for a center: its nearest, and ever fewer of those further off
SMALL = 1000  # pairs of a cluster's clients and sites: so few are measured with other clusters'


class Placement:
    """Centers stand at listed sites, and are known by their numbers."""

    at_sites = True
    span = 1.0  # clients share a center only if a site is within this many maximum distances
    copies = 1  # centers that may stand at one site

    def listed(self, problem: Problem) -> Problem:
        return problem

    def placed(self, metric: Metric, sites: Ints) -> Centers:
        """Sites of `metric` as centers."""
        return sites

    def as_sites(self, metric: Metric, centers: Centers) -> tuple[Metric, Ints]:
        """A metric in which the centers are sites, and their numbers there."""
        return metric, centers

    def sites_of(self, centers: Centers) -> Ints:
        """The sites whose limits hold for these centers."""
        return centers

    def distinct(self, centers: Centers) -> bool:
        """Whether no site is taken twice."""
        return len(np.unique(centers)) == len(centers)

    def spare_sites(self, sites: Sites, centers: Centers) -> Sites:
        """Those of `sites` that a center may move to."""
        return sites.where(~np.isin(sites.pool, centers))

    def nearest(
        self, problem: Problem, positions: Floats, centers: Centers, pool: Ints
    ) -> Centers | None:
        """`centers`, moved to distinct sites of `pool` near these positions, if there are any."""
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

    def best_centers(self, solution: Solution, sites: Sites) -> Centers:
        """Centers that serve the same clusters at no more cost."""
        problem, centers = solution.problem, solution.centers.copy()
        client, center, weight = solution.served_pieces()
        pool, place = self.spare_sites(sites, centers)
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

    def most_centers(self, problem: Problem) -> int:
        return len(problem.usable)

    def room(self, problem: Problem, capacity: Floats) -> float:
        """The most that k centers hold, given each site's capacity."""
        return float(_in_opening_order(problem, capacity)[: problem.k].sum())

    def centers_for(self, problem: Problem, total: float) -> tuple[int, bool]:
        """The fewest centers that hold `total`, and whether so many can open."""
        room = np.cumsum(_in_opening_order(problem, problem.loads.high))
        return int(np.searchsorted(room, total)) + 1, bool(len(room) and room[-1] >= total)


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


def _in_opening_order(problem: Problem, capacity: Floats) -> Floats:
    """The usable sites' capacities, the required ones first and then from the largest down."""
    usable = problem.usable
    return capacity[usable[np.lexsort((-capacity[usable], ~problem.is_required[usable]))]]
