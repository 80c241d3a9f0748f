"""Re-centering for backup coverage, where several centers must reach a client.

A center then matters to clients outside its cluster too. So centers move one at a time, each to the
cheapest site that still reaches everyone who could not do without it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Bools, Ints, marked
from ..model.solution import Solution
from .recentering import Clusters


def recentered(solution: Solution, pool: Ints) -> Solution:
    """The same clusters at sites of `pool`, and the same object if no center moves."""
    problem, centers, clusters = solution.problem, solution.centers.copy(), Clusters(solution)
    pairs, kind, far = problem.pairs, problem.openings.is_existing, problem.pairs.max_distance
    served, counts = marked(clusters.client, problem.n), pairs.count_in_reach(centers)

    def reached(site: int) -> Bools:
        return pairs.count_in_reach(np.array([site])) > 0

    for at in np.flatnonzero(~problem.must_stay(centers) & (clusters.least > 0)).tolist():
        sites = np.setdiff1d(pool[kind(pool) == kind(centers)[at]], centers)
        costs = clusters.costs_at(at, sites, clusters.least[at], far)
        better = np.argsort(costs)[: clusters.beats(np.full(len(sites), at), costs).sum()]
        sites, before = sites[better], reached(centers[at])
        needy = np.flatnonzero(before & served & (counts == problem.service.reached_by))
        while len(sites):  # a client that the best would lose rules out many others too
            lost = needy[~(after := reached(sites[0]))[needy]]
            if len(lost) == 0:
                centers[at], counts = sites[0], counts - before + after
                break
            others = sites[1:]
            sites = (
                others[pairs.between(lost[:1], others, far)[0] < np.inf] if len(others) else others
            )
    same = np.array_equal(centers, solution.centers)
    return solution if same else replace(solution, centers=centers)
