"""Vertex substitution (Teitz and Bart) for backup coverage, where several must reach a client.

A center then matters to clients outside its cluster too. So centers move one at a time, each to the
site that saves the most travel among those that still reach everyone who cannot do without it.
"""

from __future__ import annotations

import numpy as np

from ..assignment.flow import optimal_flow
from ..base.arrays import Floats, Ints
from ..base.control import Control
from ..model.pairs import Pairs
from ..model.solution import Solution
from ..tuning import heuristics as tuning


def substituted(
    solution: Solution, pool: Ints, rng: np.random.Generator, control: Control
) -> Solution:
    """After one pass over the centers, with sites of `pool`. The same object if none moves."""
    problem, centers, pairs = solution.problem, solution.centers.copy(), solution.problem.pairs
    served, kind = np.unique(solution.client[solution.trips]), problem.openings.is_existing
    if len(served) == 0:
        return solution

    def in_reach(site: int) -> tuple[Ints, Floats]:
        """Positions in `served`, and what a unit of each pays there."""
        costs = pairs.between(served, np.array([site]), pairs.max_distance)[:, 0]
        return np.flatnonzero(costs < np.inf), costs[costs < np.inf]

    columns = list(map(in_reach, centers.tolist()))
    for at in np.flatnonzero(~problem.must_stay(centers)).tolist():
        if control.remaining < 0:
            break
        control.spend(sum(len(rows) for rows, _ in columns))
        count, paid = np.zeros(len(served)), np.full(len(served), pairs.dearest)
        for rows, costs in columns[:at] + columns[at + 1 :]:
            count[rows], paid[rows] = count[rows] + 1, np.minimum(paid[rows], costs)
        sites = np.setdiff1d(pool[kind(pool) == kind(centers)[at]], centers)
        needy = served[count < problem.service.reached_by]
        sites = _reaching(pairs, rng.permutation(needy), rng.permutation(sites))
        # A site that reaches the needy saves nothing for those who are far from this center.
        limit = 3 * pairs.max_distance if len(needy) else np.inf
        near = np.flatnonzero(pairs.metric.between(served, centers[[at]], limit)[:, 0] <= limit)
        sites = np.append(centers[at], sites[: 1 + tuning.SUBSTITUTION_PAIRS // max(1, len(near))])
        control.spend(len(near) * len(sites))
        savings = paid[near, None] - pairs.between(served[near], sites, pairs.max_distance)
        saved = problem.bulk[served[near]] @ np.maximum(savings, 0.0)
        if saved.max() > saved[0] + tuning.CENTER_GAIN * solution.cost:
            centers[at] = sites[saved.argmax()]
            columns[at] = in_reach(centers[at])
    if np.array_equal(centers, solution.centers):
        return solution
    return optimal_flow(problem, centers, control)


def _reaching(pairs: Pairs, clients: Ints, sites: Ints) -> Ints:
    """The sites that reach all these clients. The first few rule out most."""
    done = 0
    while done < len(clients) and len(sites):
        some = clients[done : done + 1 + min(done, tuning.SUBSTITUTION_PAIRS // len(sites))]
        sites = sites[(pairs.between(some, sites, pairs.max_distance) < np.inf).all(axis=0)]
        done += len(some)
    return sites
