"""Where the number of centers is free, more of them open for the clients that do not fit."""

from __future__ import annotations

import numpy as np

from ..assignment.single_source import best_assignment
from ..base.arrays import NONE, Bools, Ints, least_in_group, totals
from ..base.control import Control
from ..model.solution import Solution, best_of
from .greedy_closing import without_short

SAMPLE = 1500  # clients, and sites, that one choice is made among
LAZY_SAMPLE = 200  # sites, where each costs a search
PATIENCE = 3  # choices in a row that mend nothing


def with_enough(solution: Solution, rng: np.random.Generator, control: Control) -> Solution:
    """A solution with fewer faults, if closing or opening centers finds one."""
    problem = solution.problem
    best = found = without_short(solution, control)
    idle = 0
    while problem.openings.free and any(best.rank.faults) and idle < PATIENCE:
        sites = _new_sites(found, 1 << idle, rng)[: problem.k - len(found.centers)]
        if len(sites) == 0:
            break
        centers = np.concatenate((found.centers, problem.placement.placed(problem.metric, sites)))
        found = best_assignment(problem, centers, control)
        mended = without_short(found, control)
        idle = 0 if mended.rank.faults < best.rank.faults else idle + 1
        best = best_of(best, mended)
    return best


def _misfits(solution: Solution) -> Ints:
    """Clients that are unserved or cut off from their cluster, and one of each cluster too full."""
    problem, labels, k = solution.problem, solution.labels, len(solution.centers)
    over = solution.overloads.any(axis=1)
    largest = least_in_group(labels, -problem.amounts @ problem.exchange)
    found = [solution.client[solution.left_out], largest[np.append(over, False)[labels[largest]]]]
    if solution.rule_violations and (rule := problem.service.rule):
        found.append(rule.offenders(labels, k))
    return np.unique(np.concatenate(found))


def _new_sites(solution: Solution, least: int, rng: np.random.Generator) -> Ints:
    """Closed sites that take the misfits, or else those in their way; `least` where any can."""
    problem, clients = solution.problem, _misfits(solution)
    closed = problem.usable
    if problem.at_sites:
        closed = np.setdiff1d(closed, solution.centers)
    fits = problem.grain[clients] <= problem.loads.high[closed].max(initial=-1.0)
    sites = _covering(solution, clients[fits], closed, least, rng)
    if len(sites) == 0 and solution.unserved:
        full = np.append(solution.prices > problem.penalty / 2, False) | problem.service.whole
        sites = _covering(solution, solution.client[full[solution.center]], closed, 0, rng)[:least]
    return sites


def _covering(
    solution: Solution, clients: Ints, closed: Ints, least: int, rng: np.random.Generator
) -> Ints:
    """Greedily: each site takes as much of the clients as it can, for the least cost a unit."""
    problem, metric = solution.problem, solution.problem.metric
    if len(clients) == 0 or len(closed) == 0:
        return NONE
    clients = rng.permutation(clients)[:SAMPLE]
    pool = _near(solution, clients, closed, LAZY_SAMPLE if metric.lazy else SAMPLE, rng)
    costs = problem.pairs.between(clients, pool, problem.pairs.max_distance)
    reaches: Bools = costs < np.inf
    reaches &= problem.grain[clients, None] <= problem.loads.high[pool]
    left = totals(solution.client[solution.left_out], solution.amount[solution.left_out], problem.n)
    left = np.where(left > 0, left, problem.bulk)[clients]
    paid, opening = np.where(reaches, costs, 0.0), problem.openings.costs_at(pool)
    room, reached, travel = np.maximum(problem.loads.high[pool], 1.0), left @ reaches, left @ paid
    chosen: list[int] = []
    while reached.max() > 0.5:
        metric.check()
        units = np.maximum(reached, 1.0)
        each = opening / np.minimum(units, room) + travel / units
        at = int(np.where(reached > 0.5, each, np.inf).argmin())
        chosen.append(at)
        rows = np.flatnonzero(reaches[:, at] & (left > 0))
        rows = rows[np.argsort(paid[rows, at])]
        taken = np.diff(np.minimum(np.cumsum(left[rows]), room[at]), prepend=0.0)
        rows, taken = rows[taken > 0], taken[taken > 0]
        left[rows] -= taken
        reached -= taken @ reaches[rows]
        travel -= taken @ paid[rows]
        reached[at] = -np.inf
    others = np.setdiff1d(np.flatnonzero(reaches.any(axis=0)), chosen)
    return pool[chosen + rng.permutation(others)[: max(0, least - len(chosen))].tolist()]


def _near(
    solution: Solution, clients: Ints, closed: Ints, count: int, rng: np.random.Generator
) -> Ints:
    """Up to `count` of the sites nearest to the clients, and as many others."""
    problem, metric = solution.problem, solution.problem.metric
    if len(closed) <= 2 * count:
        return closed
    nearest = np.intersect1d(clients, closed) if metric.sites_are_clients else NONE
    if len(nearest) < len(clients) / 2:
        nearest = closed[metric.nearest_of(closed, problem.pairs.max_distance)[0][clients]]
    others = problem.openings.cheap_first(closed, count, rng)
    return np.union1d(rng.permutation(nearest)[:count], others)
