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

from ..base.arrays import (
    NONE,
    Bools,
    Floats,
    Ints,
    least_in_group,
    ranges,
    rank_in_group,
    stretches,
    totals,
)
from ..metrics.coordinates import Coordinates
from ..metrics.graph import Graph
from ..metrics.metric import BLOCK
from ..metrics.sphere import EQUATORIAL, Sphere
from ..model.solution import Solution
from .recentering import step_inwards

GAIN = 1e-9  # of a cluster's cost: a center does not move for less
# Coordinates that are measured for cuts or for steps: in all, and for each of a client's.
ENTRIES, ENTRIES_EACH = 100_000_000, 30
STEPS = 200  # of a free center
BOUNDS = 10_000_000  # pairs on a network that are bounded; past that, the nearest sites alone...
NEAREST = 64  # ...but no fewer for a cluster than these
SEARCHES = 8  # of a cluster's sites, before the bounds of the others are renewed
MATCHED, MATCHING = 200_000_000, 4_000_000  # pairs of a site with a client, and with a cluster

Kind = TypeVar("Kind", bound=Solution)


def with_best_centers(solution: Kind, fixed: Bools | None = None) -> Kind:
    """The same clusters, and the same object if no center moves. Those `fixed` stay."""
    if len(solution.served) == 0:
        return solution
    if not solution.problem.at_sites:
        return _stepped(solution)
    clusters = _Clusters(solution, fixed)
    clusters.move()
    if clusters.match():
        clusters.move()
    same = np.array_equal(clusters.centers, solution.centers)
    return solution if same else replace(solution, centers=clusters.centers)


def _stepped(solution: Kind) -> Kind:
    pairs, pieces = solution.problem.pairs, solution.served_pieces()
    size = cast(Coordinates, pairs.metric).clients.size
    for _ in range(min(STEPS, 2 + ENTRIES // (5 * size))):
        pairs.metric.check()
        moved = replace(solution, centers=step_inwards(pairs, *pieces, solution.centers))
        if moved.gain_over(solution) <= GAIN / len(solution.centers):
            break
        solution = moved
    return solution


class _Clusters:
    def __init__(self, solution: Solution, fixed: Bools | None) -> None:
        self.problem = problem = solution.problem
        self.centers, k = solution.centers.copy(), len(solution.centers)
        (client, center, weight), self.labels = solution.served_pieces(), solution.labels
        order = np.argsort(center, kind="stable")
        self.client, center, self.weight = client[order], center[order], weight[order]
        self.stake = np.maximum(self.weight, 1e-300)  # a barred pair counts, even with no weight
        self.sizes, self.mass = np.bincount(center, minlength=k), totals(center, self.weight, k)
        self.starts, self.loads = np.cumsum(self.sizes) - self.sizes, solution.amount_loads
        self.opening = problem.openings.costs_at(np.arange(problem.metric.n_sites))
        self.opening = self.opening - float(self.opening.min())
        paid = solution.weight * solution.distance**problem.pairs.power
        travel = totals(solution.center, paid, k + 1)[:k]
        self.cost = travel + self.opening[self.centers]
        self.movable = ~problem.must_stay(self.centers) & (True if fixed is None else ~fixed)

    def move(self) -> None:
        """Until no cluster has a better site among the unused ones."""
        free = ~self._used()
        while free.any():
            best, least, every = self._best_among(free)
            wishing = np.flatnonzero(best != self.centers)
            moving = wishing[least_in_group(best[wishing], (least - self.cost)[wishing])]
            free &= len(moving) < len(wishing) or (len(moving) > 0 and not every)
            free[self.centers[moving]] = True
            self.centers[moving], self.cost[moving] = best[moving], least[moving]
            free &= ~self._used()

    def match(self) -> bool:
        """Among all sites, or if those are too many, the used ones. Says whether that gained."""
        metric, pairs, at = self.problem.metric, self.problem.pairs, np.flatnonzero(self.movable)
        most = min(MATCHED // self.problem.n, MATCHING // max(1, len(at)))
        if len(at) > most or (self._best_among(self._used())[0] == self.centers).all():
            return False
        sites = np.setdiff1d(np.arange(metric.n_sites), self.centers[~self.movable])
        if metric.lazy or len(sites) > most:
            sites = self.centers[at]
        costs = np.tile(self.opening[sites], (len(at), 1))
        for cost, cluster in zip(costs, at.tolist()):
            cost[~self._allowed(cluster, sites)] = np.inf
            own, step = self._rows(cluster), 1 + BLOCK // len(sites)
            for start in range(own.start, own.stop, step):
                metric.check()
                rows = slice(start, min(own.stop, start + step))
                cost += self._travel(
                    rows, pairs.costs(1.0, metric.between(self.client[rows], sites))
                )
        now = self.cost[at].sum()
        chosen = linear_sum_assignment(np.minimum(costs, 2 * now))
        if not costs[chosen].sum() < now * (1 - GAIN):
            return False
        self.centers[at], self.cost[at] = sites[chosen[1]], costs[chosen]
        return True

    def _used(self) -> Bools:
        return np.bincount(self.centers, minlength=len(self.opening)) > 0

    def _best_among(self, sites: Bools) -> tuple[Ints, Floats, bool]:
        """Each cluster's best of these sites and its own, the cost there, and whether all count."""
        metric, best, least = self.problem.metric, self.centers.copy(), self.cost.copy()
        if isinstance(metric, Graph):
            return best, least, self._by_routes(*self._within_reach(sites), best, least)
        if isinstance(metric, Coordinates):
            self._by_cuts(*self._within_reach(sites), best, least)
        else:
            listed = np.flatnonzero(sites)
            for at in np.flatnonzero(self.movable).tolist():
                best[at], least[at] = self._in_table(at, listed[self._allowed(at, listed)])
        return best, least, True

    def _allowed(self, cluster: Ints | int, site: Ints) -> Bools:
        allowed = np.broadcast_to(self.movable[cluster], site.shape).copy()
        for column, loads in enumerate(self.problem.limits):
            allowed &= loads.high[site] >= self.loads[cluster, column]
        if self.problem.service.own_client:
            allowed &= self.labels[site] == cluster
        return allowed

    def _within_reach(self, free: Bools) -> tuple[Ints, Ints]:
        """Pairs of a cluster and a site, but none that the triangle inequality rules out."""
        metric, pairs = self.problem.metric, self.problem.pairs
        if self.problem.service.own_client:
            site = np.flatnonzero(free & (self.labels < len(self.centers)))
            site = site[self._allowed(self.labels[site], site)]
            return self.labels[site], site
        space = metric.chart() if isinstance(metric, Graph) else cast(Coordinates, metric)
        among = space.flat() if metric.sites_are_clients else Coordinates(space.sites, q=space.q)

        def radius(cluster: Ints, opening: Floats | float) -> Floats:
            cost, mass = self.cost[cluster], np.maximum(self.mass[cluster], 1e-100)
            sides = cost - opening, cost - self.opening[self.centers[cluster]]
            found = sum((np.maximum(side, 0.0) / mass) ** (1 / pairs.power) for side in sides)
            found = np.minimum(found, np.where(self.sizes[cluster], 2 * pairs.max_distance, np.inf))
            return np.where(self.mass[cluster] > 0, found, np.inf) * (1 + GAIN)

        open_ = np.flatnonzero(self.movable & (self.cost > 0))
        radii, clusters, sites = radius(open_, 0.0), [NONE], [NONE]
        tiles = among.tiles(space.sites[self.centers[open_]], lambda _, columns: radii[columns])
        for rows, columns, distances in tiles if len(open_) else ():
            row, column = np.nonzero((distances <= radii[columns]) & free[rows, None])
            cluster, site = open_[columns[column]], rows[row]
            kept = self._allowed(cluster, site)
            if self.problem.openings.costs_vary:
                kept &= distances[row, column] <= radius(cluster, self.opening[site])
                kept &= self.opening[site] < self.cost[cluster]
            clusters.append(cluster[kept])
            sites.append(site[kept])
        return np.concatenate(clusters), np.concatenate(sites)

    def _by_cuts(self, cluster: Ints, site: Ints, best: Ints, least: Floats) -> None:
        """Measures the site amid those that are left to a cluster, and drops what that excludes."""
        metric, pairs, k = cast(Coordinates, self.problem.metric), self.problem.pairs, len(best)
        spots, left = metric.sites[site], ENTRIES + ENTRIES_EACH * metric.clients.size
        trial = self.centers.copy()  # a center that is nearly right gives the best first cut
        while len(site) and left > 0:
            metric.check()
            count = np.bincount(cluster, minlength=k)
            active = np.flatnonzero(count)
            cost, slope, farthest = self._measured(active, metric.sites[trial[active]])
            at = np.cumsum(count > 0)[cluster] - 1
            left -= self.sizes[active].sum() * spots.shape[1] + spots.size
            steps = spots - metric.sites[trial[active]].take(at, axis=0)
            bound = cost[at] + np.einsum("ij,ij->i", steps, slope.take(at, axis=0))
            cost += self.opening[trial[active]]
            if not pairs.complete:
                cost[~pairs.allows(metric.paired(farthest, trial[active]))] = np.inf
                bound[~pairs.allows(metric.paired(farthest[at], site))] = np.inf
            better = cost < least[active] * (1 - GAIN)
            best[active[better]], least[active[better]] = trial[active[better]], cost[better]
            kept = bound + self.opening[site] < least[cluster] * (1 - GAIN)
            kept &= site != trial[cluster]
            cluster, site, spots = cluster[kept], site[kept], spots.compress(kept, axis=0)
            count = np.maximum(np.bincount(cluster, minlength=k), 1)
            away = sum(
                (axis - (totals(cluster, axis, k) / count)[cluster]) ** 2 for axis in spots.T
            )
            amid = least_in_group(cluster, cast(Floats, away))
            trial[cluster[amid]] = site[amid]

    def _measured(self, clusters: Ints, spots: Floats) -> tuple[Floats, Floats, Ints]:
        """Each cluster's travel to its spot, a subgradient of that, and its farthest client."""
        metric, pairs = cast(Coordinates, self.problem.metric), self.problem.pairs
        sizes, count = self.sizes[clusters], len(clusters)
        rows, of = ranges(self.starts[clusters], sizes), np.repeat(np.arange(count), sizes)
        points, there = metric.clients.take(self.client[rows], axis=0), spots.take(of, axis=0)
        distance, offsets = metric.measure_pairs(points, there), there - points
        pull = self.weight[rows] * distance ** (pairs.power - 1)
        cost, pull = totals(of, pull * distance, count), pull * pairs.power
        if isinstance(metric, Sphere):  # an arc grows faster than its chord
            pull /= np.maximum(np.cos(distance / (2 * EQUATORIAL)), 1e-3)
        slope = [totals(of, pull * axis, count) for axis in _norm_slopes(offsets, metric.q).T]
        farthest = np.zeros(count, dtype=np.intp)
        if not pairs.complete:
            farthest[sizes > 0] = self.client[rows[least_in_group(of, -distance)]]
        return cost, np.column_stack(slope), farthest

    def _in_table(self, at: int, sites: Ints) -> tuple[int, float]:
        """A few clients' costs are enough to rule out most sites."""
        metric, pairs = self.problem.metric, self.problem.pairs
        start, end = self._rows(at).start, self._rows(at).stop
        costs, step = self.opening[sites], 1
        while start < end and len(sites):
            metric.check()
            rows = slice(start, min(end, start + step))
            costs += self._travel(rows, pairs.costs(1.0, metric.between(self.client[rows], sites)))
            kept = costs < self.cost[at] * (1 - GAIN)
            sites, costs, start = sites[kept], costs[kept], start + step
            step = min(4 * step, 1 + BLOCK // max(1, len(sites)))
        if len(sites) and costs.min() < self.cost[at] * (1 - GAIN):
            return sites[costs.argmin()], costs.min()
        return self.centers[at], self.cost[at]

    def _by_routes(self, cluster: Ints, site: Ints, best: Ints, least: Floats) -> bool:
        """Best bounds first, and each search raises the others. Says whether no site was cut."""
        graph, pairs = cast(Graph, self.problem.metric), self.problem.pairs
        spots, most = graph.chart().sites, max(NEAREST, BOUNDS // self.problem.n)
        away = np.abs(spots[site] - spots[self.centers[cluster]]).max(axis=1)
        order = np.lexsort((away + graph.seclusion()[site] / 2, cluster))
        order = order[rank_in_group(cluster[order]) < most]
        every, cluster, site = len(order) == len(site), cluster[order], site[order]
        while len(site):
            bound = self.opening[site]
            for start, count in zip(*stretches(cluster)):
                graph.check()
                own, its = slice(start, start + count), self._rows(cluster[start])
                if self.sizes[cluster[start]] > SEARCHES:
                    ways = graph.at_least(self.client[its], site[own], np.full((1, count), np.inf))
                    bound[own] += self._travel(its, pairs.costs(1.0, ways))
            order = np.lexsort((bound, cluster))
            order = order[(bound < least[cluster] * (1 - GAIN))[order]]
            cluster, site = cluster[order], site[order]
            now = rank_in_group(cluster) < np.maximum(SEARCHES, np.bincount(cluster)[cluster] // 4)
            sizes, tried = self.sizes[cluster[now]], site[now]
            rows, of = (
                ranges(self.starts[cluster[now]], sizes),
                np.repeat(np.arange(len(tried)), sizes),
            )
            paid = pairs.costs(1.0, graph.paired(self.client[rows], tried[of]))
            cost = self.opening[tried] + totals(of, self.stake[rows] * paid, len(tried))
            top = least_in_group(cluster[now], cost)
            top = top[cost[top] < least[cluster[now][top]] * (1 - GAIN)]
            best[cluster[now][top]], least[cluster[now][top]] = tried[top], cost[top]
            cluster, site = cluster[~now], site[~now]
        return every

    def _rows(self, at: int) -> slice:
        return slice(self.starts[at], self.starts[at] + self.sizes[at])

    def _travel(self, rows: slice, paid: Floats) -> Floats:
        """(sites,) from what a unit pays."""
        return np.einsum("i,ij->j", self.stake[rows], paid)


def _norm_slopes(offsets: Floats, q: float) -> Floats:
    """A subgradient of the ℓq norm at each row."""
    if q == 2:
        lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        return offsets / np.maximum(lengths, 1e-300)[:, None]
    parts = np.abs(offsets) / np.maximum(np.abs(offsets).max(axis=1, keepdims=True), 1e-300)
    sums = np.maximum((parts**q).sum(axis=1, keepdims=True), 1.0)
    return np.sign(offsets) * parts ** (q - 1) / sums ** (1 - 1 / q)
