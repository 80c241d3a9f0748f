"""Gives each site to one group, by a linear assignment of all groups' clusters to the sites.

It matches as many clusters as it can, the largest first, and then at the least cost.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...core import Result
from ...core.surface import Floats, Ints
from ..distances import sampled_distances
from ..task import Group, Solved, Task

SPARE = 8  # sites that a cluster may be matched with, beyond two for each group
STAYING = 0.5  # of its cost, for a cluster of a re-plan at the site that it has


def matched_owners(task: Task, solved: Solved) -> Ints:
    """(sites,) a position in `solved`, or -1. The clusters stay as they are; their centers move."""
    rows = [
        (own, *row)
        for own, (group, result) in enumerate(solved)
        for row in _choices(task, group, result, 2 * len(solved) + SPARE)
    ]
    owners = np.full(len(task.sites), -1)
    if not rows:
        return owners
    groups, claims, sites, costs = zip(*rows)
    wanted, matched = np.unique(np.concatenate(sites)), 1 + np.concatenate(costs).sum()
    gains = np.zeros((len(rows), len(wanted)))
    for row, claim, some, cost in zip(gains, claims, sites, costs):
        row[wanted.searchsorted(some)] = matched * (1 + claim) - cost
    clusters, places = linear_sum_assignment(-gains)
    owners[wanted[places]] = np.where(gains[clusters, places] > 0, np.array(groups)[clusters], -1)
    return owners


def _choices(
    task: Task, group: Group, result: Result, count: int
) -> Iterator[tuple[float, Ints, Floats]]:
    """For each cluster: its claim from 0 to 1 if sites are too few, its best sites, their costs."""
    settings = task.settings
    shares, power, loads = result.shares, settings.power, result.loads
    weights = shares.amount if settings["WEIGHT_BY_DEMAND"] else np.ones(len(shares.amount))
    clients, centers = group.clients[shares.client[weights > 0]], shares.center[weights > 0]
    weights, sites = weights[weights > 0], np.arange(len(task.sites))
    sums, limit = np.bincount(centers, weights), settings["MAX_DISTANCE"]
    reach = task.arrays.get(
        "MAX_DISTANCE_FIELD", np.full(len(task.clients), np.inf if limit is None else limit)
    )
    claims = 1 - np.argsort(np.argsort(-loads)) / max(1, len(loads))
    if settings["ALLOW_UNASSIGNED"]:
        claims = loads / (task.amounts().sum() or 1)
    samples = sampled_distances(task.distances, clients, centers, sites, task.log)
    for center, rows, distances in samples:
        some = clients[rows, None]
        allowed = [
            distances <= reach[some],
            *(rule.allows(some, sites, distances) for rule in task.rules),
        ]
        costs = distances.max(axis=0)
        if power < np.inf:
            costs = (weights[rows] * sums[center] / weights[rows].sum()) @ distances**power
        costs = costs + task.arrays.get("OPENING_COST_FIELD", 0)
        if group.present:
            costs[group.opened(result)[center]] *= STAYING
        usable = np.flatnonzero(np.isfinite(costs) & np.all(allowed, axis=(0, 1)))
        best = usable[np.argsort(costs[usable], kind="stable")[:count]]
        yield claims[center], best, costs[best]
