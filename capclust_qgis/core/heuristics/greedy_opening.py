"""The greedy ADD heuristic (Kuehn and Hamburger): opens the site that saves most, again and again.

Every center that is added to a solution comes from here: for clients that do not fit, for a present
plan, and for the next k of a curve. As k is an upper limit, centers that cannot reach their minimum
load close.
"""

from __future__ import annotations

import numpy as np

from ..assignment.single_source import best_assignment, single_source_solution
from ..base.arrays import NONE, Centers, Floats, Ints, least_in_group, marked
from ..base.control import Control
from ..model.problem import Problem
from ..model.sites import Sites
from ..model.solution import Solution, best_of
from ..tuning import heuristics as tuning


class GreedyOpening:
    """Savings are judged on a sample of the clients, and of the sites near those who pay much."""

    def __init__(
        self,
        problem: Problem,
        sites: Sites,
        paid: Floats,
        count: int,
        rng: np.random.Generator,
        also: Ints = NONE,
    ) -> None:
        """`paid` is what each client pays now. There are sites for `count` centers, and `also`."""
        appeal = np.maximum(paid, 0.0)[sites.place] + 1e-3 * np.abs(paid).mean() + 1e-300
        usual = tuning.ADD_SEARCHED_SITES if problem.metric.lazy else tuning.ADD_SITES
        size = max(usual, 2 * count)
        order = np.argsort(rng.standard_exponential(len(appeal)) / appeal)
        self.problem, self.pool = problem, np.union1d(sites.pool[order[:size]], also)
        payers = np.flatnonzero(paid > 0)
        judges = max(200, tuning.ADD_PAIRS // max(size, len(self.pool)))
        rows = np.sort(rng.permutation(payers)[:judges])
        centers = problem.placement.placed(problem.metric, self.pool)
        costs, high = problem.pairs.between(rows, centers), problem.loads.high[self.pool]
        costs[problem.grain[rows, None] > high] = np.inf
        bulk = problem.bulk[rows]
        self._savings = np.maximum((paid[rows] / bulk)[:, None] - costs, 0.0)  # for a unit
        self._left = bulk * len(payers) / max(1, len(rows))  # the demand not yet taken
        self._opening, self._room = problem.openings.costs_at(self.pool), np.maximum(high, 1.0)

    def best(self, count: int, saving: bool = False) -> Centers:
        """Up to `count`; if `saving`, only while one saves anything. Each call gives others."""
        savings, left, chosen = self._savings, self._left, []
        saved, size = left @ savings, self._room / self._room.max(initial=1.0)
        for _ in range(min(count, int((self._opening < np.inf).sum()))):
            self.problem.metric.check()
            at = int((saved * size - self._opening).argmax())
            rows = np.flatnonzero(savings[:, at] * left > 0)
            if saving and len(rows) == 0:
                break
            rows = rows[np.argsort(-savings[rows, at], kind="stable")]
            taken = np.diff(np.minimum(np.cumsum(left[rows]), self._room[at]), prepend=0.0)
            left[rows] = np.where(taken > left[rows] * (1 - 1e-9), 0.0, left[rows] - taken)
            saved -= taken @ savings[rows]
            chosen.append(at)
            self._opening[at] = np.inf
        return self.problem.placement.placed(self.problem.metric, self.pool[chosen])


def with_enough(solution: Solution, rng: np.random.Generator, control: Control) -> Solution:
    """A solution with fewer faults, if closing centers finds one; or opening, where k is free."""
    problem = solution.problem
    best = found = _without_underloaded(solution, control)
    idle = 0
    while problem.openings.free and any(best.rank.faults) and idle < tuning.ADD_PATIENCE:
        more = _for_unplaced(found, 1 << idle, rng)
        if len(more) == 0:
            break
        found = best_assignment(problem, np.concatenate((found.centers, more)), control)
        repaired = _without_underloaded(found, control)
        idle = 0 if repaired.rank.faults < best.rank.faults else idle + 1
        best = best_of(best, repaired)
    return best


def _for_unplaced(solution: Solution, least: int, rng: np.random.Generator) -> Centers:
    """Centers for the clients that do not fit, or else for those in their way. At least `least`."""
    problem, labels, k = solution.problem, solution.labels, len(solution.centers)
    closed = np.setdiff1d(problem.usable, solution.centers) if problem.at_sites else problem.usable
    unplaced = marked(solution.client[solution.left_out], problem.n)
    largest = least_in_group(labels, -problem.amounts @ problem.exchange)
    unplaced[largest[np.append(solution.overloads.any(axis=1), False)[labels[largest]]]] = True
    if solution.rule_violations and (rule := problem.service.rule):
        unplaced[rule.offenders(labels, k)] = True
    full = np.append(solution.prices > problem.penalty / 2, False) | problem.service.single_source
    sites = Sites(closed, problem.metric.nearest_clients()[closed])
    for clients, most in ((unplaced, problem.k), (full[labels] & (solution.unserved > 0), least)):
        if not (len(closed) and clients.any()):
            continue
        some = rng.permutation(np.flatnonzero(clients))[: tuning.ADD_SITES]
        near = closed[problem.metric.only(some).nearest_of(closed, problem.pairs.max_distance)[0]]
        paid = problem.penalty * problem.bulk * clients
        opening = GreedyOpening(problem, sites, paid, 1, rng, near)
        if len(more := opening.best(most, saving=True)):
            return np.concatenate((more, opening.best(least - len(more))))[: problem.k - k]
    return solution.centers[:0]


def _without_underloaded(solution: Solution, control: Control) -> Solution:
    """A valid solution with fewer centers, if closing finds one; otherwise `solution`."""
    problem, found = solution.problem, solution
    fewest = max(problem.openings.fewest, len(problem.openings.required))
    while not found.valid and (problem.service.partial or found.serves_all):
        centers, loads = found.centers, found.loads
        required = problem.must_stay(centers)
        short = np.flatnonzero((loads < problem.bands(centers)[0][:, 0]) & ~required)
        # Only the emptier half closes at once, since its clients may fill the other.
        count = min((len(short) + 1) // 2, len(centers) - fewest)
        if count <= 0:
            break
        if count == len(centers):
            nobody = np.ones(problem.n, dtype=np.intp)
            found = single_source_solution(problem, centers, np.zeros(1), nobody)
            break
        kept = np.delete(np.arange(len(centers)), short[np.argsort(loads[short])[:count]])
        found = best_assignment(problem, centers[kept], control)
    return found if found.valid else solution
