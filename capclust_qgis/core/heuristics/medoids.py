"""The best center for each cluster of a plan that was made elsewhere, and has none yet.

Successive halving, on samples of the clients, gives each a first site; `one_median` does the rest.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import cdist

from ..assignment.single_source import single_source_solution
from ..base.arrays import Bools, Centers, Ints, members
from ..metrics.listed import Listed
from ..metrics.metric import BLOCK
from ..model.loads import Loads
from ..model.openings import Openings
from ..model.pairs import Pairs
from ..model.problem import Problem
from ..model.service import Service
from ..tuning import heuristics as tuning
from .one_median import with_best_centers


def plan_centers(
    problem: Problem, labels: Ints, longest: bool = False, pairs: int = tuning.CENTER_PAIRS
) -> Centers:
    """Each cluster's best own client, or site, or position, whatever the limits. -1 is no cluster.

    Sites are distinct while there are enough. With `longest`, the farthest client alone counts.
    About so many `pairs` are measured for the first sites.
    """
    metric, count = problem.metric, int(labels.max()) + 1
    clusters = members(np.where(labels < 0, count, labels), count)
    choices = clusters if metric.sites_are_clients else [problem.usable] * count
    if not metric.sites_are_clients and problem.n * len(problem.usable) > pairs / 10:
        choices = _sites_near(problem, labels, clusters)
    sites, free = np.zeros(count, dtype=np.intp), np.ones(metric.n_sites, dtype=bool)
    for at in np.argsort([len(each) for each in choices], kind="stable").tolist():
        if free.any():
            left = choices[at][free[choices[at]]]
            left = left if len(left) else np.flatnonzero(free)
            counted = problem.counted[clusters[at]]
            clients = clusters[at][counted == counted.any()]
            sites[at] = _best(problem, clients, left, longest, pairs)
            free[sites[at]] = False
    centers = problem.placement.placed(metric, sites)
    if problem.at_sites and (longest or not problem.placement.distinct(centers)):
        return centers
    reached = (labels >= 0) & (metric.paired(np.arange(problem.n), centers[labels]) < np.inf)
    labels = np.where(reached, labels, count)
    plan = single_source_solution(_unlimited(problem), centers, np.zeros(count), labels)
    return with_best_centers(plan).centers


def best_within_reach(problem: Problem, centers: Centers, labels: Ints, moving: Bools) -> Centers:
    """The `moving` ones reach all their clients, and go to the best places that do so too."""
    count, limited = len(centers), _unlimited(problem)
    limited = limited.with_pairs(max_distance=problem.pairs.max_distance)
    labels = np.where(np.append(moving, False)[labels], labels, count)
    plan, found = single_source_solution(limited, centers, np.zeros(count), labels), centers.copy()
    found[moving] = with_best_centers(plan, ~moving).centers[moving]
    return found


def _unlimited(problem: Problem) -> Problem:
    own, high = problem.metric.sites_are_clients, np.full(problem.metric.n_sites, -1.0)
    high[slice(None) if own else problem.usable] = np.inf
    old, limits = problem.pairs, (Loads(high),)
    pairs = Pairs(old.metric, old.rate, old.power, exempt=old.exempt)
    seams = Openings(problem.k), problem.placement, Service(own_client=own)
    return Problem(pairs, problem.demand[:, None], limits, *seams)


def _sites_near(problem: Problem, labels: Ints, clusters: list[Ints]) -> list[Ints]:
    """For each cluster, the sites among its clients and those that are nearest to any of them."""
    metric, sites = problem.metric, problem.usable
    home, nearest = labels[metric.nearest_clients()[sites]], sites[metric.nearest_of(sites)[0]]
    inside = members(np.where(home < 0, len(clusters), home), len(clusters))
    return [np.union1d(sites[own], nearest[rows]) for own, rows in zip(inside, clusters)]


def _best(problem: Problem, clients: Ints, sites: Ints, longest: bool, pairs: int) -> int:
    metric, budget = problem.metric, pairs * len(clients) / problem.n
    rng = np.random.default_rng(clients[:1])
    if isinstance(metric, Listed) and metric.lazy and len(sites) > tuning.FINALISTS:
        embedding, some = metric.embedding(), rng.permutation(clients)[: tuning.FINALISTS]
        guess = cdist(embedding.clients[some], embedding.sites[sites], "chebyshev").mean(axis=0)
        sites = sites[np.argsort(guess + metric.remoteness()[sites] / 2)[: tuning.FINALISTS]]
    while len(sites) > tuning.FINALISTS and len(sites) * len(clients) > budget:
        some = rng.permutation(clients)[: math.ceil(budget / len(sites) / 3)]
        sites = _in_order(problem, some, sites, longest)[: max(tuning.FINALISTS, len(sites) // 4)]
    return int(_in_order(problem, clients, sites, longest)[0])


def _in_order(problem: Problem, clients: Ints, sites: Ints, longest: bool) -> Ints:
    """The sites that most of the clients have a way to, and among those the cheapest, first."""
    costs, cut_off = np.zeros((2, len(sites)))
    for some in np.array_split(clients, 1 + len(clients) * len(sites) // BLOCK):
        problem.metric.check()
        distances = problem.metric.between(some, sites)
        if not problem.metric.complete:
            cut_off += (distances == np.inf).sum(axis=0)
            distances[distances == np.inf] = 0.0
        if longest:
            costs = np.maximum(costs, distances.max(axis=0, initial=0.0))
        else:
            weight = np.maximum(problem.weight[some], 1e-100)
            costs += np.einsum("i,ij->j", weight, distances**problem.pairs.power)
    return sites[np.lexsort((costs, cut_off))]
