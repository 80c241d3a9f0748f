"""The exact finish: the problem as a mixed-integer program, for inputs small enough.

It is left out where scipy lacks HiGHS.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.optimize
from scipy.sparse import coo_matrix, vstack

from ..arrays import Floats, Ints
from ..assignment.whole import best_assignment, whole_solution
from ..control import Control
from ..problem import Problem
from ..solution import Solution
from .highs import available, minimize

__all__ = ["all_pairs", "available", "finish", "is_tiny"]

PAIRS = 2_500  # the most client and site pairs that are worth a try
WHOLE_PAIRS = 1_000  # with whole demands every pair is an integer, and the root alone takes long
TOLERANCE = 1e-5  # HiGHS's rows hold to 1e-6 only, so its bound is lowered by this part of the cost


class Verdict(NamedTuple):
    solution: Solution | None = None
    bound: float = 0.0
    impossible: bool = False  # proven: nothing is valid
    serves_most: bool = False  # proven: `solution`, or the best before it, serves the most demand


class Model:
    """Variables: each pair's share, each site's opening, and each client's unserved share."""

    def __init__(
        self, problem: Problem, sites: Ints, client: Ints, column: Ints, cost: Floats
    ) -> None:
        self.problem, self.sites, self.client, self.column, self.cost = (
            problem,
            sites,
            client,
            column,
            cost,
        )
        n, m, pairs = problem.n, len(sites), len(client)
        self.size = pairs + m + n
        x, y, u = np.arange(pairs), pairs + np.arange(m), pairs + m + np.arange(n)
        self.y, self.u = y, u
        unit = max(1.0, problem.capacity[sites].max() / 1e4)
        demand, high = problem.demand[client] / unit, problem.capacity[sites] / unit
        own = problem.serves_own & (client == sites[column])
        self.blocks: list[coo_matrix] = []
        self.lows: list[Floats] = []
        self.highs: list[Floats] = []
        self.add(n, [(client, x, 1.0), (np.arange(n), u, 1.0)], 1.0, 1.0)
        self.add(pairs, [(x, x, 1.0), (x, y[column], -1.0)], np.where(own, 0.0, -np.inf), 0.0)
        self.add(m, [(column, x, demand), (np.arange(m), y, -high)], -np.inf, 0.0)
        if problem.min_load:
            self.add(
                m, [(column, x, demand), (np.arange(m), y, -problem.min_load / unit)], 0.0, np.inf
            )
        self.add(1, [(0 * y, y, 1.0)], max(1, problem.k_min), problem.k)
        self.lower, self.upper, self.integral = (
            np.zeros(self.size),
            np.ones(self.size),
            np.zeros(self.size),
        )
        self.lower[y] = np.isin(sites, problem.required)
        if problem.serves_own:
            self.upper[y] = np.bincount(column[own], None, m)
        self.integral[y] = 1
        if problem.whole:
            self.integral[:] = 1
        self.upper[u] = problem.allow_unassigned

    def add(
        self, count: int, terms: list[tuple[Ints, Ints, Floats]], low: Floats, high: Floats
    ) -> None:
        rows, columns, values = (
            np.concatenate(part) for part in zip(*(np.broadcast_arrays(*term) for term in terms))
        )
        self.blocks.append(coo_matrix((values, (rows, columns)), shape=(count, self.size)))
        self.lows.append(np.broadcast_to(low, count))
        self.highs.append(np.broadcast_to(high, count))

    def run(self, objective: Floats, gap: float, control: Control) -> scipy.optimize.OptimizeResult:
        matrix = vstack(self.blocks).tocsc()
        matrix.indices, matrix.indptr = (
            matrix.indices.astype(np.int32),
            matrix.indptr.astype(np.int32),
        )
        return minimize(
            objective,
            gap,
            control,
            constraints=scipy.optimize.LinearConstraint(
                matrix, np.concatenate(self.lows), np.concatenate(self.highs)
            ),
            integrality=self.integral,
            bounds=scipy.optimize.Bounds(self.lower, self.upper),
        )

    def solution(self, values: Floats, control: Control) -> Solution:
        problem, opened = self.problem, np.flatnonzero(values[self.y] > 0.5)
        found = best_assignment(problem, self.sites[opened], control)
        if problem.whole:
            labels, used = np.full(problem.n, len(opened)), values[: len(self.client)] > 0.5
            labels[self.client[used]] = np.searchsorted(opened, self.column[used])
            rounded = whole_solution(problem, found.centers, found.prices, labels, found.options)
            return min(rounded, found, key=lambda solution: solution.rank)
        return found


def all_pairs(problem: Problem, sites: Ints, solved: bool) -> tuple[Ints, Ints, Floats] | None:
    """Client, position in `sites` and cost of each pair within reach, unless they are too many."""
    most = WHOLE_PAIRS if problem.whole else PAIRS
    most *= 1 if solved else 4  # finding any fit is easier than proving the best
    if problem.n * len(sites) > (most if problem.reaches_all else 20 * most):
        return None
    distances = problem.metric.between(np.arange(problem.n), sites)
    costs = problem.unit_costs(problem.weight[:, None], distances)
    client, column = np.nonzero(costs < np.inf)
    return (client, column, costs[client, column]) if len(client) <= most else None


def finish(
    best: Solution,
    sites: Ints,
    pairs: tuple[Ints, Ints, Floats],
    epsilon: float | None,
    control: Control,
) -> Verdict:
    """Solves on `sites` and `pairs`, which must hold every solution that is better than `best`.

    With no `epsilon` it only looks for a fit that serves the most.
    """
    problem, found, serves_most = best.problem, None, False
    model = Model(problem, sites, *pairs)
    if not best.valid or any(best.rank[1:3]):
        # Demand comes first; a client without any counts for less than a unit.
        empty = problem.demand == 0
        loss = np.zeros(model.size)
        loss[model.u] = np.where(empty, 1 / (empty.sum() + 1), problem.demand)
        result = model.run(loss, 0.0, control)
        if result.x is None:
            return Verdict(impossible=result.status == 2 and not best.valid)
        found = model.solution(result.x, control)
        best, serves_most = min(best, found, key=lambda solution: solution.rank), result.status == 0
        if not best.valid:
            return Verdict()
        model.add(1, [(0 * model.u, model.u, problem.demand)], -np.inf, best.unserved)
        if serves_most:
            model.add(1, [(0 * model.u, model.u, empty * 1.0)], -np.inf, best.rank[2])
    else:
        model.upper[model.u] = 0
    if best.cost == 0 or epsilon is None:
        return Verdict(found, 0.0, False, serves_most)
    # Lowering a cost keeps the bound true, and keeps a far outlier from swamping the rest.
    most = best.cost * (2 if problem.whole else 2 * problem.bulk[model.client])
    objective = np.zeros(model.size)
    objective[: len(model.cost)] = np.minimum(model.cost, most) / best.cost * 1000
    result = model.run(objective, min(epsilon / 4, 1e-4), control)
    if result.x is not None:
        candidates = [each for each in (found, model.solution(result.x, control)) if each]
        found = min(candidates, key=lambda solution: solution.rank)
    proven = result.get("mip_dual_bound")
    if proven is None or not np.isfinite(proven):
        return Verdict(found, 0.0, False, serves_most)
    if found and found.valid and found.cost < best.cost / 10 and found.rank < best.rank:
        again = finish(found, sites, pairs, epsilon, control)  # the costs were scaled too coarsely
        return again._replace(
            solution=min(found, again.solution or found, key=lambda each: each.rank)
        )
    return Verdict(found, best.cost * (proven / 1000 - TOLERANCE), False, serves_most)


def is_tiny(problem: Problem) -> bool:
    """Whether the exact finish is quicker than a round."""
    return problem.n * len(problem.usable) <= 400
