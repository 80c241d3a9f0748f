"""The problem as a mixed-integer program (MIP), for inputs small enough.

With x a pair's share, y a site's count of centers and u a client's unserved share: Σⱼ xᵢⱼ + uᵢ = 1,
xᵢⱼ ≤ yⱼ, low yⱼ ≤ Σᵢ dᵢ xᵢⱼ ≤ highⱼ yⱼ for each amount, and Σ y ≤ k. It minimizes the unserved
demand first, and then the cost. A quota limits Σ y of each kind. A client that r centers must reach
has Σ y ≥ r (1 − uᵢ) over those sites. A rule on clusters, such as contiguity, adds rows lazily.
Where clusters have seats, a site is listed once for each size, and takes one of them at most.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import coo_matrix, vstack

from .. import margins
from ..assignment.least_parts import on_pairs
from ..assignment.shortest_paths import Arcs
from ..assignment.single_source import best_assignment, single_source_solution
from ..base.arrays import NONE, Floats, Ints, members
from ..base.control import Control
from ..model.loads import Loads
from ..model.problem import Problem
from ..model.service import ClusterRule
from ..model.solution import Solution, best_of
from ..tuning import bounds as tuning
from . import highs
from .lagrangian import distinct_sites


class Verdict(NamedTuple):
    solution: Solution | None = None
    bound: float = 0.0
    impossible: bool = False  # proven: nothing is valid
    serves_most: bool = False  # proven: `solution`, or the best before it, serves the most demand


class Choice(NamedTuple):
    """What a solution is made of."""

    sites: Ints
    twins: list[Ints]  # for each, the sites that it stands for
    arcs: Arcs  # client, position in `sites` and the whole client's cost
    seats: Ints = NONE  # for each site, where there are seats: one that has the size it stands for


class Model:
    """The variables are x, y, u and z, in that order. Only a least part needs z."""

    def __init__(self, problem: Problem, choice: Choice) -> None:
        self.problem, self.twins, sites, arcs = problem, choice.twins, choice.sites, choice.arcs
        self.client, self.column, self.cost = client, column, _ = arcs
        n, m, pairs = problem.n, len(sites), len(client)
        semi = bool(problem.service.min_part) and not problem.service.single_source
        self.z = z = pairs + m + n + np.arange(pairs * semi)  # whether each pair is used
        self.size = pairs + m + n + len(z)
        x, y, u = np.arange(pairs), pairs + np.arange(m), pairs + m + np.arange(n)
        self.y, self.u = y, u
        own = problem.service.own_client & (client == sites[column])
        self.blocks: list[coo_matrix] = []
        self.lows: list[Floats] = []
        self.highs: list[Floats] = []
        self.add(n, [(client, x, 1.0), (np.arange(n), u, 1.0)], 1.0, 1.0)
        self.add(pairs, [(x, x, 1.0), (x, y[column], -1.0)], np.where(own, 0.0, -np.inf), 0.0)
        for amounts, loads in zip(problem.amounts.T, problem.limits):
            self._limit(amounts, loads, choice.seats if loads.seats else sites)
        if problem.seated:
            distinct, once = np.unique(sites, return_inverse=True)
            sizes, self.kind = np.unique(problem.loads.dues[choice.seats], return_inverse=True)
            counts = (problem.loads.dues == sizes[:, None]).sum(axis=1)
            self.add(len(sizes), [(self.kind, y, 1.0)], counts, counts)
            self.add(len(distinct), [(once, y, 1.0)], problem.is_required[distinct], 1.0)
        self.add(1, [(0 * y, y, 1.0)], max(1, problem.openings.fewest), problem.k)
        for of_kind, seats in problem.openings.by_kind(sites):
            self.add(1, [(0 * y, y, 1.0 * of_kind)], -np.inf, seats)
        self.lower, self.upper = np.zeros(self.size), np.ones(self.size)
        self.lower[y] = problem.is_required[sites] & (not problem.seated)
        self.upper[u] = problem.service.partial | ~problem.counted
        self.weightless = (problem.demand == 0) & problem.counted  # yet they need a center
        self.upper[y] = list(map(len, self.twins))
        if problem.service.own_client:
            self.upper[y] = np.bincount(column[own], None, m)
        self.integral = np.full(self.size, int(problem.service.single_source))
        self.integral[y] = self.integral[z] = 1
        if semi:
            self.add(pairs, [(x, x, 1.0), (x, z, -1.0)], -np.inf, 0.0)
            least = (problem.grain / problem.bulk)[client]
            self.add(pairs, [(x, x, 1.0), (x, z, -least)], 0.0, np.inf)
            self.add(pairs, [(x, z, 1.0), (x, y[column], -1.0)], -np.inf, 0.0)
        if (times := problem.service.reached_by) > 1:
            self.add(n, [(client, y[column], 1.0), (np.arange(n), u, times)], times, np.inf)
            self.integral[u] = 1

    def _limit(self, amounts: Floats, loads: Loads, holders: Ints) -> None:
        """The rows that keep one amount within its limits."""
        (low, high), dues = loads.band(holders), loads.dues_of(holders)
        m, k, unit = len(holders), self.problem.k, max(1.0, high.max() / 1e4)
        each, amounts = np.arange(m), amounts / unit
        load = self.column, np.arange(len(self.client)), amounts[self.client]
        self.add(m, [load, (each, self.y, -high / unit)], -np.inf, 0.0)
        if low.any():
            self.add(m, [load, (each, self.y, -low / unit)], 0.0, np.inf)
        if loads.floating and loads.imbalance is not None and self.problem.service.single_source:
            # The mean load is the total, less what goes unserved, over k.
            row, left = np.divmod(np.arange(m * len(self.u)), len(self.u))
            least, most = (amounts / k * (1 + side * loads.imbalance) for side in (-1, 1))
            self.add(
                m, [load, (row, self.u[left], most[left] * dues[row])], -np.inf, most.sum() * dues
            )
            opened = each, self.y, -least.sum() * dues
            if loads.imbalance < 1:
                self.add(
                    m, [load, (row, self.u[left], least[left] * dues[row]), opened], 0.0, np.inf
                )

    def add(self, count: int, terms: list[tuple[Ints, Ints, Any]], low: Any, high: Any) -> None:
        parts = zip(*(np.broadcast_arrays(*term) for term in terms))
        rows, columns, values = map(np.concatenate, parts)
        self.blocks.append(coo_matrix((values, (rows, columns)), shape=(count, self.size)))
        self.lows.append(np.broadcast_to(low, count))
        self.highs.append(np.broadcast_to(high, count))

    def serve_most(self, control: Control) -> Any:
        """Demand comes first; a client without any counts for less than a unit."""
        loss = np.zeros(self.size)
        loss[self.u] = self.problem.demand + self.weightless / (self.weightless.sum() + 1)
        return self.minimize(loss, 0.0, control)

    def leave_at_most(self, unserved: float, stranded: float | None) -> None:
        """Limits the demand that goes unserved, and the number of such clients without any."""
        demand = self.problem.demand
        self.add(1, [(0 * self.u, self.u, demand)], -np.inf, unserved)
        if stranded is not None:
            self.add(1, [(0 * self.u, self.u, self.weightless * 1.0)], -np.inf, stranded)

    def minimize(self, objective: Floats, gap: float, control: Control) -> Any:
        """Solves again while clusters break their rule. If they still do, the status is not 0."""
        rule, rounds = self.problem.service.rule, 0
        while True:
            result = self._solved(objective, gap, control)
            if rule is None or result.x is None or not self._separated(rule, result.x):
                return result
            gave_up, result.status, rounds = result.status != 0, 1, rounds + 1
            if gave_up or rounds > rule.cut_rounds(len(self.client), control.remaining <= 0):
                return result

    def _separated(self, rule: ClusterRule, values: Floats) -> bool:
        """Whether a cluster breaks the rule. Then it adds rows against that."""
        problem, pairs = self.problem, len(self.client)
        variable, labels = np.full((problem.n, len(self.y)), -1), self.labels(values, -1)
        variable[self.client, self.column] = np.arange(pairs)
        own = np.concatenate(self.twins) if problem.service.own_client else None
        if (rows := rule.cuts(variable, labels, own)) and rule.cut_rounds(pairs, False):
            terms = [
                (np.repeat(np.arange(len(rows)), list(map(len, side))), np.concatenate(side), sign)
                for side, sign in zip(zip(*rows), (1.0, -1.0))
            ]
            self.add(len(rows), terms, -np.inf, float(own is None))
        return bool(rows)

    def _solved(self, objective: Floats, gap: float, control: Control) -> Any:
        matrix = vstack(self.blocks).tocsc()
        low, high = np.concatenate(self.lows), np.concatenate(self.highs)
        matrix.indices, matrix.indptr = map(np.int32, (matrix.indices, matrix.indptr))
        rows, bounds = LinearConstraint(matrix, low, high), Bounds(self.lower, self.upper)
        model = {"constraints": rows, "integrality": self.integral, "bounds": bounds}
        return highs.minimize(objective, gap, control, **model)

    def labels(self, values: Floats, unserved: int) -> Ints:
        """(clients,) each undivided client's position in the choice's sites, or else `unserved`."""
        labels, used = np.full(self.problem.n, unserved), values[: len(self.client)] > 0.5
        labels[self.client[used]] = self.column[used]
        return labels

    def solution(self, values: Floats, control: Control) -> Solution:
        problem, counts = self.problem, np.round(values[self.y]).astype(int)
        centers = np.concatenate([twins[:count] for twins, count in zip(self.twins, counts)])
        opened, seat = np.flatnonzero(counts), np.arange(len(centers))
        if problem.seated:
            seat[np.argsort(self.kind[opened])] = np.argsort(problem.loads.dues)
            centers = centers[np.argsort(seat)]
        found = best_assignment(problem, centers, control)
        if problem.service.single_source:
            labels = np.searchsorted(opened, self.labels(values, len(counts)))
            labels = np.append(seat, len(seat))[labels]
            rounded = single_source_solution(problem, centers, found.prices, labels, found.options)
            return best_of(rounded, found)
        if len(used := np.flatnonzero(values[self.z] > 0.5)):
            pairs = self.client[used], seat[np.searchsorted(opened, self.column[used])]
            return best_of(on_pairs(found, *pairs, control), found)
        return found


def choice_among(problem: Problem, allowed: Ints, solved: bool) -> Choice | None:
    """Every pair within reach, unless they are too many.

    Where demand may split, centers on one spot pool their room, and are counted together.
    """
    binary = problem.service.single_source or problem.service.min_part
    most = tuning.SINGLE_SOURCE_PAIRS if binary else tuning.MIP_PAIRS
    pooled, seats = problem.is_flow and not problem.seated, NONE
    heads = distinct_sites(problem)[1][allowed] if pooled else allowed
    sites, labels = np.unique(heads, return_inverse=True)
    distinct, kinds = len(sites), _kinds(problem)
    if problem.seated:
        sites, seats = np.tile(sites, len(kinds)), np.repeat(kinds, distinct)
    if not (solved or problem.service.rule):  # finding any fit is easier than the best
        most *= 4
    if problem.n * len(sites) > (most if problem.pairs.complete else 20 * most):
        return None
    costs = problem.pairs.between(np.arange(problem.n), sites) * problem.bulk[:, None]
    client, column = np.nonzero(costs < np.inf)
    twins = [allowed[at] for at in members(labels, distinct)] * len(kinds)
    arcs = Arcs(client, column, costs[client, column])
    return Choice(sites, twins, arcs, seats) if len(client) <= most else None


def _kinds(problem: Problem) -> Ints:
    """A seat of each size; or just one, where there are no seats."""
    return np.unique(problem.loads.dues if problem.seated else 1.0, return_index=True)[1]


def finish(best: Solution, choice: Choice, epsilon: float | None, control: Control) -> Verdict:
    """Solves on a `choice` that must hold every solution that is better than `best`.

    With no `epsilon` it only looks for a fit that serves the most.
    """
    problem, found, serves_most = best.problem, None, False
    model = Model(problem, choice)
    if not (best.valid and best.serves_all):
        result = model.serve_most(control)
        if result.x is None:
            none = result.status == 2  # a valid `best` then has no center at all
            return Verdict(impossible=none and not best.valid, serves_most=none and best.valid)
        found = model.solution(result.x, control)
        best, serves_most = best_of(best, found), result.status == 0
        if not best.valid:
            return Verdict()
        model.leave_at_most(best.unserved, best.rank.stranded if serves_most else None)
    else:
        model.upper[model.u[problem.counted]] = 0
    if best.cost == 0 or epsilon is None:
        return Verdict(found, 0.0, False, serves_most)
    # Lowering a cost keeps the bound true, and keeps a far outlier from swamping the rest.
    most = 2 * best.cost * (problem.bulk / np.maximum(problem.grain, 1.0))[model.client]
    objective = np.zeros(model.size)
    objective[: len(model.cost)] = np.minimum(model.cost, most) / best.cost * 1000
    opening = problem.openings.costs_at(choice.sites)
    objective[model.y] = np.minimum(opening, 2 * best.cost) / best.cost * 1000
    result = model.minimize(objective, min(epsilon / 4, 1e-4), control)
    if result.x is not None:
        found = best_of(found, model.solution(result.x, control))
    proven = result.get("mip_dual_bound")
    if proven is None or not np.isfinite(proven):
        return Verdict(found, 0.0, False, serves_most)
    if found and found.valid and found.cost < best.cost / 10 and found.rank < best.rank:
        again = finish(found, choice, epsilon, control)  # the costs were scaled too coarsely
        return again._replace(solution=best_of(found, again.solution))
    return Verdict(found, best.cost * (proven / 1000 - margins.MIP_BOUND), False, serves_most)


def is_tiny(problem: Problem) -> bool:
    """Whether the MIP is quicker than a round. Contiguity makes it solve many times."""
    pairs = problem.n * len(problem.usable) * len(_kinds(problem))
    return pairs <= (150 if problem.service.rule else 400)


def is_small(problem: Problem) -> bool:
    """Whether the MIP can quickly tell if there is a fit."""
    choice = choice_among(problem, problem.usable, True)
    return choice is not None and len(choice.arcs.client) <= tuning.FIT_PAIRS
