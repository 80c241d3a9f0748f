"""The nearest-site bound: weak, but it needs no ascent, so it serves a run that is short of time.

It is the Lagrangian bound with no capacities, and with each multiplier at the cost of the client's
second nearest site. A client then gains only at its nearest, and only k of those can open.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from .. import margins
from ..base.arrays import Floats, Ints, firsts, smallest, totals
from ..metrics.bundled import Bundled
from ..metrics.coordinates import Coordinates
from ..metrics.graph import Graph
from ..metrics.metric import Metric
from ..model.problem import Problem
from ..tuning import bounds as tuning


def nearest_site_bound(problem: Problem, unserved: float) -> float:
    """No solution that leaves at most `unserved` units out costs less."""
    metric, pairs, demand, rate = problem.metric, problem.pairs, problem.demand, problem.pairs.rate
    if isinstance(metric, Bundled):  # its members would pay no more if they could part
        demand, rate = demand[metric.bundle] * metric.shares, rate[metric.bundle]
        metric = metric.base
    if isinstance(metric.unrestricted, (Coordinates, Graph)):
        metric = metric.unrestricted
    if isinstance(metric, (Coordinates, Graph)):
        space = metric.embedding() if isinstance(metric, Graph) else metric
        site, distances = _two_nearest_spots(space, not problem.at_sites)
    else:
        site, distances = _two_nearest(metric, problem.usable)
    distances = np.maximum(distances - margins.DISTANCE * metric.extent() * metric.lazy, 0.0)
    distances = np.minimum(distances, min(pairs.max_distance, metric.extent()))
    costs = rate[:, None] * distances**pairs.power
    ceiling = 0.0
    if unserved:  # the dearest units would be left out or be centers, so none counts for more
        order, spared = np.argsort(-costs[:, 1]), unserved + problem.likely_k * demand.mean()
        ceiling = costs[order[np.searchsorted(np.cumsum(demand[order])[:-1], spared)], 1]
        costs = np.minimum(costs, ceiling)
    total = float((demand * costs[:, 1]).sum())
    values = np.sort(totals(site, demand * (costs[:, 1] - costs[:, 0]), problem.k))[-problem.k :]
    if cheapest := problem.openings.costs_at(problem.usable).min():
        needed = max(problem.centers_for(problem.total - unserved)[0], 1)
        values -= cheapest * (1 - margins.DISTANCE)
        values[:-needed] = np.maximum(values[:-needed], 0.0)
    return float(total * (1 - margins.DISTANCE) - values.sum() - ceiling * unserved)


def _two_nearest_spots(space: Coordinates, anywhere: bool) -> tuple[Ints, Floats]:
    """Each client's nearest spot with a site, and (clients, 2) distances to that and the next.

    A center that may stand anywhere is within half of that way from one spot at most.
    """
    axes = np.argsort(-np.ptp(space.clients, axis=0))[: tuning.TREE_AXES]
    clients, sites = space.clients[:, axes], space.sites[:, axes]
    spots = clients if anywhere else sites
    spots = spots[firsts(Coordinates(spots).coincident_clients())]
    tree = cKDTree(spots, balanced_tree=False)
    spot, distances = np.empty(len(clients), dtype=np.intp), np.empty((len(clients), 2))
    for part in np.array_split(np.argsort(space.groups(1)), 1 + len(clients) // tuning.TREE_CHUNK):
        space.check()
        distances[part], found = tree.query(clients[part], [1, 2], p=space.q)
        spot[part] = np.minimum(found[:, 0], len(spots) - 1)
    distances[:, 1] = distances[:, min(len(spots), 2) - 1]
    return spot, np.nan_to_num(distances, posinf=0.0) / (2 if anywhere else 1)


def _two_nearest(metric: Metric, sites: Ints) -> tuple[Ints, Floats]:
    site, distances = np.zeros(metric.n_clients, np.intp), np.full((metric.n_clients, 2), np.inf)
    for clients, columns, block in metric.tiles_within(sites, np.inf):
        if len(columns):
            found, distances[clients] = smallest(block, 2)
            site[clients] = columns[found[:, 0]]
    return site, distances
