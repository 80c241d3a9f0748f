"""The placement of free centers: positions in the clients' space, all with one capacity."""

from __future__ import annotations

import math
import sys
from typing import cast

import numpy as np

from ..base.arrays import Centers, Floats, Ints, least_in_group, totals
from ..metrics.coordinates import Coordinates
from ..metrics.metric import Metric
from .pairs import Pairs
from .placement import Placement
from .problem import Problem
from .sites import Sites
from .solution import Solution


class Anywhere(Placement):
    at_sites, span, copies = False, 2.0, sys.maxsize

    def listed(self, problem: Problem) -> Problem:
        """Enough sites at the clients to choose k from."""
        metric = cast(Coordinates, problem.metric)
        copies = -(-problem.k // metric.n_sites)
        if copies > 1:
            metric = metric.with_sites(np.tile(metric.sites, (copies, 1)))
        return problem.on_sites_of(metric)

    def placed(self, metric: Metric, sites: Ints) -> Centers:
        return cast(Coordinates, metric).sites[sites]

    def as_sites(self, metric: Metric, centers: Centers) -> tuple[Metric, Ints]:
        return cast(Coordinates, metric).with_sites(centers), np.arange(len(centers))

    def sites_of(self, centers: Centers) -> Ints:
        return np.zeros(len(centers), dtype=np.intp)

    def distinct(self, centers: Centers) -> bool:
        return True

    def spare_sites(self, sites: Sites, centers: Centers) -> Sites:
        return Sites(sites.pool[:0], sites.place[:0])

    def nearest(
        self, problem: Problem, positions: Floats, centers: Centers, pool: Ints
    ) -> Centers | None:
        return positions

    def best_centers(self, solution: Solution, sites: Sites) -> Centers:
        pairs, centers = solution.problem.pairs, solution.centers
        for _ in range(1 if (pairs.power, cast(Coordinates, pairs.metric).q) == (2, 2) else 4):
            pairs.metric.check()
            centers = step_inwards(pairs, *solution.served_pieces(), centers)
        return centers

    def most_centers(self, problem: Problem) -> int:
        """A demand that may be split can take several centers."""
        pieces = problem.demand / np.maximum(problem.grain, 1.0)
        enough = np.minimum(pieces, np.ceil(problem.demand / max(1.0, problem.loads.high[0])))
        return int(max(len(problem.usable), enough.sum(), min(problem.k, pieces.sum())))

    def room(self, problem: Problem, capacity: Floats) -> float:
        return float(problem.k * capacity[0])

    def centers_for(self, problem: Problem, total: float) -> tuple[int, bool]:
        return math.ceil(total / max(1.0, problem.loads.high[0])), True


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
