"""Each cluster's best center, with the clusters held fixed: one 1-median problem for each.

The search tries only a sample of sites for a center. This tries all that are unused and keep the
cluster's limits, and spares most of them by lower bounds. Among coordinates a cluster's cost is
convex in its center's position, so each site that is measured gives a cutting plane. On a network
the bounds come from the routes that are known, and a table is read in full. Where clusters want
each other's sites, a least-cost matching shares the sites out.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar, cast

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..assignment.single_source import single_source_solution
from ..base.arrays import (
    NONE,
    Bools,
    Floats,
    Ints,
    column_totals,
    least_in_group,
    marked,
    rank_in_group,
    stretches,
    totals,
)
from ..metrics.bundled import Bundled
from ..metrics.coordinates import Coordinates
from ..metrics.graph import Graph
from ..metrics.sphere import EQUATORIAL, Sphere
from ..model.solution import Solution
from ..tuning import heuristics as tuning
from .recentering import Clusters, weiszfeld_step

Kind = TypeVar("Kind", bound=Solution)


def with_best_centers(solution: Kind, fixed: Bools | None = None) -> Kind:
    """The same clusters, and the same object if no center moves. Those `fixed` stay."""
    if len(solution.served) == 0:
        return solution
    if not solution.problem.at_sites:
        return _stepped(solution)
    metric = solution.problem.metric
    clusters = _Medians(
        _of_members(solution, metric) if isinstance(metric, Bundled) else solution, fixed
    )
    clusters.move()
    if clusters.match():
        clusters.move()
    same = np.array_equal(clusters.centers, solution.centers)
    return solution if same else replace(solution, centers=clusters.centers)


def _of_members(solution: Solution, metric: Bundled) -> Solution:
    """The same clusters of whole bundles, with a piece for each member. Heads carry the loads."""
    problem, bundle = solution.problem, metric.bundle
    amounts = problem.amounts[bundle] * marked(metric.heads, len(bundle))[:, None]
    rate = problem.weight[bundle] * metric.shares / np.maximum(amounts[:, 0], 1.0)
    exempt = None if problem.pairs.exempt is None else problem.pairs.exempt[bundle]
    members = problem.with_amounts(amounts).with_pairs(metric=metric.base, rate=rate, exempt=exempt)
    return single_source_solution(
        members, solution.centers, solution.prices, solution.labels[bundle]
    )


def _stepped(solution: Kind) -> Kind:
    pairs, pieces = solution.problem.pairs, solution.served_pieces()
    size = cast(Coordinates, pairs.metric).clients.size
    for _ in range(min(tuning.WEISZFELD_STEPS, 2 + tuning.MEDIAN_ENTRIES // (5 * size))):
        pairs.metric.check()
        moved = replace(solution, centers=weiszfeld_step(pairs, *pieces, solution.centers))
        if moved.gain_over(solution) <= tuning.CENTER_GAIN / len(solution.centers):
            break
        solution = moved
    return solution


class _Medians(Clusters):
    """`centers` and `cost` are where the clusters stand; `best` and `least`, where they would."""

    def __init__(self, solution: Solution, fixed: Bools | None) -> None:
        super().__init__(solution)
        self.space = self.problem.metric.unrestricted  # for bounds; `pairs` tell what is barred
        self.centers, self.cost = self.best.copy(), self.least.copy()
        self.labels, self.loads = solution.labels, solution.amount_loads
        self.weight = self.bulk * self.problem.pairs.rate[self.client]
        self.mass = totals(*solution.served_pieces()[1:], len(self.centers))
        self.movable = ~self.problem.must_stay(self.centers) & (True if fixed is None else ~fixed)

    def move(self) -> None:
        """Until no cluster has a better site among the unused ones."""
        free = ~self._used()
        while free.any():
            every, best, least = self._search(free), self.best, self.least
            wishing = np.flatnonzero(best != self.centers)
            moving = wishing[least_in_group(best[wishing], (least - self.cost)[wishing])]
            free &= len(moving) < len(wishing) or (len(moving) > 0 and not every)
            free[self.centers[moving]] = True
            self.centers[moving], self.cost[moving] = best[moving], least[moving]
            free &= ~self._used()

    def match(self) -> bool:
        """Among all sites, or if those are too many, the used ones. Says whether that gained."""
        metric, at = self.problem.metric, np.flatnonzero(self.movable)
        most = min(tuning.CENTER_PAIRS // self.problem.n, tuning.MATCHING_PAIRS // max(1, len(at)))
        if len(at) > most:
            return False
        self._search(self._used())
        if (self.best == self.centers).all():
            return False
        sites = np.setdiff1d(np.arange(metric.n_sites), self.centers[~self.movable])
        if metric.lazy or len(sites) > most:
            sites = self.centers[at]
        costs, now = np.full((len(at), len(sites)), np.inf), self.cost[at].sum()
        for cost, cluster in zip(costs, at.tolist()):
            allowed = self._allowed(cluster, sites)
            cost[allowed] = self.costs_at(cluster, sites[allowed], now)
        chosen = linear_sum_assignment(np.minimum(costs, 2 * now))
        if not costs[chosen].sum() < now * (1 - tuning.CENTER_GAIN):
            return False
        self.centers[at], self.cost[at] = sites[chosen[1]], costs[chosen]
        return True

    def _used(self) -> Bools:
        return marked(self.centers, len(self.opening))

    def _search(self, sites: Bools) -> bool:
        """Finds each cluster's `best` of these sites and its own. Says whether all counted."""
        self.best, self.least = self.centers.copy(), self.cost.copy()
        if isinstance(self.space, Graph):
            return self._by_routes(*self._within_reach(sites))
        if isinstance(self.space, Coordinates):
            self._by_cuts(*self._within_reach(sites))
        else:
            listed = np.flatnonzero(sites)
            for at in np.flatnonzero(self.movable).tolist():
                self.try_sites(at, listed[self._allowed(at, listed)])
        return True

    def _allowed(self, cluster: Ints | int, site: Ints) -> Bools:
        allowed = np.broadcast_to(self.movable[cluster], site.shape).copy()
        for column, loads in enumerate(self.problem.limits):
            allowed &= loads.high[site] >= self.loads[cluster, column]
        kind = self.problem.openings.is_existing
        allowed &= kind(site) == kind(self.centers)[cluster]
        if self.problem.service.own_client:
            allowed &= self.labels[site] == cluster
        return allowed

    def _within_reach(self, free: Bools) -> tuple[Ints, Ints]:
        """Pairs of a cluster and a site, but none that the triangle inequality rules out."""
        metric, pairs = self.space, self.problem.pairs
        if self.problem.service.own_client:
            site = np.flatnonzero(free & (self.labels < len(self.centers)))
            site = site[self._allowed(self.labels[site], site)]
            return self.labels[site], site
        space = metric.embedding() if isinstance(metric, Graph) else cast(Coordinates, metric)
        among = space.flat() if metric.sites_are_clients else Coordinates(space.sites, q=space.q)

        def radius(cluster: Ints, opening: Floats | float) -> Floats:
            cost, mass = self.cost[cluster], np.maximum(self.mass[cluster], 1e-100)
            sides = cost - opening, cost - self.opening[self.centers[cluster]]
            found = sum((np.maximum(side, 0.0) / mass) ** (1 / pairs.power) for side in sides)
            found = np.minimum(found, np.where(self.sizes[cluster], 2 * pairs.max_distance, np.inf))
            return np.where(self.mass[cluster] > 0, found, np.inf) * (1 + tuning.CENTER_GAIN)

        open_ = np.flatnonzero(self.movable & (self.cost > 0))
        radii, clusters, sites = radius(open_, 0.0), [NONE], [NONE]
        tiles = among.tiles(space.sites[self.centers[open_]], lambda _, columns: radii[columns])
        for rows, columns, distances in tiles if len(open_) else ():
            row, column = np.nonzero((distances <= radii[columns]) & free[rows, None])
            cluster, site = open_[columns[column]], rows[row]
            kept = self._allowed(cluster, site)
            kept &= distances[row, column] <= radius(cluster, self.opening[site])
            kept &= self.opening[site] < self.cost[cluster]
            clusters.append(cluster[kept])
            sites.append(site[kept])
        return np.concatenate(clusters), np.concatenate(sites)

    def _by_cuts(self, cluster: Ints, site: Ints) -> None:
        """Measures the site amid those that are left to a cluster, and drops what that excludes."""
        metric, pairs = cast(Coordinates, self.space), self.problem.pairs
        k = len(self.centers)
        spots = metric.sites[site]
        left = tuning.MEDIAN_ENTRIES + tuning.MEDIAN_PASSES * metric.clients.size
        trial = self.centers.copy()  # a center that is nearly right gives the best first cut
        while len(site) and left > 0:
            metric.check()
            count = np.bincount(cluster, minlength=k)
            active = np.flatnonzero(count)
            cost, slope, witness = self._measured(active, trial[active])
            at = np.cumsum(count > 0)[cluster] - 1
            left -= self.sizes[active].sum() * spots.shape[1] + spots.size
            steps = spots - metric.sites[trial[active]].take(at, axis=0)
            bound = cost[at] + np.einsum("ij,ij->i", steps, slope.take(at, axis=0))
            if witness is not None:
                cost[(pairs.paired(witness, trial[active]) == np.inf) & (witness >= 0)] = np.inf
                bound[(pairs.paired(witness[at], site) == np.inf) & (witness[at] >= 0)] = np.inf
            self.offer(active, trial[active], cost + self.opening[trial[active]])
            kept = self.beats(cluster, bound + self.opening[site]) & (site != trial[cluster])
            cluster, site, spots = cluster[kept], site[kept], spots.compress(kept, axis=0)
            count = np.maximum(np.bincount(cluster, minlength=k), 1)
            middles = column_totals(cluster, spots, k) / count[:, None]
            away = ((spots - middles[cluster]) ** 2).sum(axis=1)
            amid = least_in_group(cluster, away)
            trial[cluster[amid]] = site[amid]

    def _measured(self, clusters: Ints, sites: Ints) -> tuple[Floats, Floats, Ints | None]:
        """Each cluster's travel to its site, a subgradient of that, and a client that may bar it.

        That is the farthest of those that are barred there, or else the farthest of all.
        """
        metric, pairs = cast(Coordinates, self.space), self.problem.pairs
        (rows, of), count = self.pieces(clusters), len(clusters)
        clients, there = self.client[rows], metric.sites[sites].take(of, axis=0)
        points = metric.clients.take(clients, axis=0)
        distance, offsets = metric.measure_pairs(points, there), there - points
        pull = self.weight[rows] * distance ** (pairs.power - 1)
        cost, pull = totals(of, pull * distance, count), pull * pairs.power
        if isinstance(metric, Sphere):  # an arc grows faster than its chord
            pull /= np.maximum(np.cos(distance / (2 * EQUATORIAL)), 1e-3)
        slope = column_totals(of, pull[:, None] * _norm_slopes(offsets, metric.q), count)
        if pairs.complete:
            return cost, slope, None
        order = np.where(pairs.paired(clients, sites[of]) < np.inf, 1 / (1 + distance), -distance)
        witness = np.full(count, -1)  # an empty cluster has none
        witness[self.sizes[clusters] > 0] = clients[least_in_group(of, order)]
        return cost, slope, witness

    def _by_routes(self, cluster: Ints, site: Ints) -> bool:
        """Best bounds first, and each search raises the others. Says whether no site was cut."""
        graph, pairs = cast(Graph, self.space), self.problem.pairs
        spots = graph.embedding().sites
        most = max(tuning.FINALISTS, tuning.BOUNDED_PAIRS // self.problem.n)
        away = np.abs(spots[site] - spots[self.centers[cluster]]).max(axis=1)
        order = np.lexsort((away + graph.remoteness()[site] / 2, cluster))
        order = order[rank_in_group(cluster[order]) < most]
        every, cluster, site = len(order) == len(site), cluster[order], site[order]
        while len(site):
            bound = self.opening[site]
            for start, count in zip(*stretches(cluster)):
                graph.check()
                own, its = slice(start, start + count), self.rows(cluster[start])
                if self.sizes[cluster[start]] > tuning.SEARCH_BATCH:
                    limits = np.full((1, count), np.inf)
                    ways = graph.lower_bounds(self.client[its], site[own], limits)
                    paid = pairs.costs(pairs.rate[self.client[its], None], ways)
                    bound[own] += np.einsum("i,ij->j", self.bulk[its], paid)
            order = np.lexsort((bound, cluster))
            order = order[self.beats(cluster, bound)[order]]
            cluster, site = cluster[order], site[order]
            batch = np.maximum(tuning.SEARCH_BATCH, np.bincount(cluster)[cluster] // 4)
            now = rank_in_group(cluster) < batch
            self.try_pairs(cluster[now], site[now])
            cluster, site = cluster[~now], site[~now]
        return every


def _norm_slopes(offsets: Floats, q: float) -> Floats:
    """A subgradient of the ℓq norm at each row."""
    if q == 2:
        lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        return offsets / np.maximum(lengths, 1e-300)[:, None]
    parts = np.abs(offsets) / np.maximum(np.abs(offsets).max(axis=1, keepdims=True), 1e-300)
    sums = np.maximum((parts**q).sum(axis=1, keepdims=True), 1.0)
    return np.sign(offsets) * parts ** (q - 1) / sums ** (1 - 1 / q)
