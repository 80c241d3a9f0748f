"""Why each client, or a part of its demand, is not served."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools, Centers, Floats, Ints
from ..metrics.metric import Metric
from ..metrics.restricted import restricted, rules_of
from ..metrics.rules import OwnReach, SameGroup
from ..model.problem import Problem
from ..model.solution import Solution
from .result import STATUSES


def statuses_of(solution: Solution, reach: float) -> Ints:
    problem, centers = solution.problem, solution.centers
    left = solution.client[solution.center == len(centers)]
    room = problem.capacity_of(centers) - solution.loads
    in_the_way = "part too small" if problem.service.min_part else ""
    return statuses(problem, centers, room, left, reach, in_the_way)


def statuses(
    problem: Problem, centers: Centers, room: Floats, left: Ints, reach: float, in_the_way: str
) -> Ints:
    """(clients,) given those `left` out, and the `room` in units that each center has left.

    `in_the_way` is the status of one that could go to a center with room, if a rule explains that.
    """
    status, metric = np.zeros(problem.n, dtype=np.int8), problem.metric
    status[left] = STATUSES.index("no capacity")
    status[left[~problem.counted[left]]] = STATUSES.index("too far")
    if not len(left) or (problem.pairs.complete and not in_the_way):
        return status
    if not len(centers):
        centers, room = np.arange(metric.n_sites), np.zeros(metric.n_sites)
    rules, some = rules_of(metric), metric.only(left)
    groups = [rule.among(left) for rule in rules if isinstance(rule, SameGroup)]
    own = [rule.of_client[left] for rule in rules if isinstance(rule, OwnReach)]
    reaches = np.min([np.full(len(left), min(reach, np.finfo(float).max)), *own], axis=0)
    loose = restricted(some.unrestricted, groups)
    needed = np.minimum(problem.demand, 1.0) if problem.service.min_part else problem.grain

    def finds(within: Metric, least: Floats | None) -> Bools:
        found = np.zeros(len(left), dtype=bool)
        for rows, columns, distances in within.tiles_within(centers, reaches.max()):
            roomy = True if least is None else room[columns] >= least[rows, None]
            found[rows] = ((distances <= reaches[rows, None]) & roomy).any(axis=1)
        return found

    could = finds(some, needed[left]) if in_the_way or rules else None
    if could is not None and len(rules) > len(groups) + len(own):
        kept_out = ~finds(some, None) | (finds(loose, needed[left]) & ~could)
        status[left[kept_out]] = STATUSES.index("not allowed")
    if could is not None and in_the_way:
        status[left[could & problem.counted[left]]] = STATUSES.index(in_the_way)
    distance = loose.nearest_of(centers)[1]
    status[left[distance > reaches]] = STATUSES.index("too far")
    status[left[distance == np.inf]] = STATUSES.index("unreachable")
    return status
