"""The assignment to fixed centers with several amounts, where clients may be split.

    min Σ c_ij x_ij   with   Σ_j x_ij = 1,   low_jr ≤ Σ_i a_ir x_ij ≤ high_jr,   x ≥ 0

That is no flow but a linear program. Its dual is solved at falling temperatures (multi_newton.py)
on short lists of candidate centers, which are renewed as the prices move. Each client then goes
where it pays least, and the loads are right but for the clients on the borders.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import margins
from ..base.arrays import Centers, Floats, Ints, smallest, totals
from ..base.control import Control
from ..metrics.metric import Tile
from ..model.places import merge_kinds
from ..model.problem import Problem
from ..model.solution import Rank, Solution
from ..tuning import amounts as tuning
from .multi_newton import Bands, Columns, MultiDual, Rows

GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class DualSolution(Solution):
    """It is judged by its dual value, as if its borders were split to keep the bands."""

    value: float = 0.0  # the travel, with the penalties for what cannot be kept or served
    hopeless: bool = False  # these centers cannot keep the limits, however clients are moved

    @cached_property
    def cost(self) -> float:
        return self.value + float(self.problem.opening_costs(self.centers).sum())

    @cached_property
    def loads(self) -> Floats:
        """With the borders split, none would be above its capacity."""
        held = totals(self.center, self.amount, len(self.centers) + 1)[:-1]
        return np.minimum(held, self.problem.capacity_of(self.centers))

    @cached_property
    def rank(self) -> Rank:
        return Rank(0.0, 0.0, 0, self.cost)

    @property
    def unserved(self) -> float:
        return float(self.amount[self.left_out].sum())


def mean_loads(problem: Problem) -> Floats:
    """(amounts, 1) the units in which the dual counts the amounts."""
    return np.maximum(problem.amounts.sum(axis=0), 1.0)[:, None] / problem.likely_k


def scaled_amounts(problem: Problem) -> Floats:
    """(amounts, clients) in those units."""
    return np.ascontiguousarray(problem.amounts.T) / mean_loads(problem)


def scaled_bands(problem: Problem, centers: Centers) -> Bands:
    low, high = (limit.T / mean_loads(problem) for limit in problem.bands(centers))
    return Bands.between(low, np.maximum(high, low))


def sizes(problem: Problem) -> Floats:
    """(clients,) each one's part of a mean cluster, by its amounts and its weight together."""
    weight = problem.weight * problem.likely_k / (problem.weight.sum() or 1.0)
    mix = scaled_amounts(problem).mean(axis=0)
    parts = np.sqrt(np.maximum(weight, tuning.LEAST_WEIGHT * mix) * np.maximum(mix, weight / 2))
    return np.maximum(parts, 1e-6 * problem.likely_k / problem.n)


def _with_least_weight(problem: Problem) -> Problem:
    """Clients that cost next to nothing would go anywhere. A little weight keeps them near."""
    least = tuning.LEAST_WEIGHT * scaled_amounts(problem).mean(axis=0)
    least = least * (problem.weight.sum() or 1.0) / problem.likely_k / problem.bulk
    return problem.with_pairs(rate=np.maximum(problem.pairs.rate, least))


def priced_tiles(problem: Problem, sites: Centers, prices: Floats, most: Floats) -> Iterator[Tile]:
    """Whole clients' costs, with each pair that pays below its client's `most` at these prices."""
    weight = np.maximum(problem.weight, 1e-100)
    amounts, most = scaled_amounts(problem) / weight, most / weight

    def reach(clients: Ints, columns: Ints) -> Floats:
        # Within a box of amounts for each unit of weight, a site is cheapest at a corner.
        ours, here = amounts[:, clients], prices[:, columns]
        usual = here.sum(axis=1, keepdims=True) / max(1, len(columns))
        left = (most[clients] - (ours * usual).sum(axis=0)).max()
        ends = ours.min(axis=1, keepdims=True), ours.max(axis=1, keepdims=True)
        left = left - np.minimum(*(end * (here - usual) for end in ends)).sum(axis=0)
        far = np.maximum(left, 0.0) ** (1 / problem.pairs.power) * (1 + margins.REACH)
        return np.minimum(far, problem.pairs.max_distance)  # only to end the search there

    for clients, columns, costs in problem.pairs.tiles(sites, reach):
        costs *= problem.bulk[clients, None]
        yield Tile(clients, columns, costs)


def multi_transport(
    problem: Problem, centers: Centers, control: Control, prices: Floats | None = None
) -> DualSolution:
    """`prices` are of use as a start only if they are (centers, amounts)."""
    k, unit, single_source = len(centers), mean_loads(problem), problem.service.single_source
    start = prices if prices is not None and prices.ndim == 2 else None
    temperatures = tuning.TEMPERATURES[start is not None : None if single_source else -1]
    if problem.n > 4 * tuning.PLACES * k and single_source:
        places = merge_kinds(problem, tuning.PLACES)
        merged = multi_transport(places.problem, centers, control, start)
        start, temperatures = merged.all_prices, tuning.TEMPERATURES[-2:]
    lists = Candidates(_with_least_weight(problem) if single_source else problem, centers, control)
    found = np.zeros((len(unit), k)) if start is None else start.T * unit
    dual = MultiDual(lists.at(found), lists.columns, found, control)
    grain = float((lists.amounts**2).sum(axis=1).max()) / k  # a typical client's amount
    for temperature in temperatures:
        tolerance = max(0.1 * temperature**1.3, min(tuning.LOAD_TOLERANCE * grain, 0.005), 2e-4)
        for _ in range(tuning.RELISTINGS):
            if _converged(dual, lists, temperature, tolerance):
                break
    ranked = smallest(dual.paid(dual.prices).T, min(len(dual.shares), tuning.SHORTEST_LIST))[0]
    options, found = np.take_along_axis(dual.rows.center.T, ranked, axis=1), (dual.prices / unit).T
    # Borders are drawn by lot, evenly spread, so that the loads stay right where many clients tie.
    every, drawn = np.arange(problem.n), np.cumsum(dual.shares, axis=0)
    drawn = (drawn < ((every + 1) * GOLDEN % 1 * 0.98 + 0.01) * drawn[-1]).sum(axis=0)
    pieces = every, dual.rows.center[drawn, every], problem.demand, options
    left = lists.amounts[0] @ (pieces[1] == k) * (not problem.service.partial)
    hopeless = bool(dual.value[0] > lists.columns.limit / 2 or left > 0.1 + grain * k)
    value = max(float(dual.bounds()[0]), 0.0)
    return DualSolution(problem, centers, found[:, 0], *pieces, found[:, 1:], value, hopeless)


def _converged(dual: MultiDual, lists: Candidates, temperature: float, tolerance: float) -> bool:
    """Steps on the present lists, and then new lists. Steps that these belie are taken back."""
    if lists.complete:
        return dual.maximise(temperature, tuning.STEPS_ON_LISTS, tolerance)
    if dual.maximise(temperature, 0, tolerance):
        return True
    prices, rows, value, radius = dual.prices, dual.rows, dual.value[0], dual.radius
    dual.maximise(temperature, tuning.STEPS_ON_LISTS, tolerance)
    for _ in range(4):
        dual.rows = lists.at(dual.prices, dual)
        converged = dual.maximise(temperature, 0, 3 * tolerance + 0.1 * temperature)
        if converged or dual.value[0] >= value:
            return converged
        dual.prices, dual.radius = prices + (dual.prices - prices) / 3, np.minimum(radius / 2, 1.0)
    dual.prices, dual.rows = prices, rows
    return dual.maximise(temperature, 0, tolerance)


class Candidates:
    """Lists the centers at which each client pays least, at given prices."""

    def __init__(self, problem: Problem, centers: Centers, control: Control) -> None:
        self.problem, self.centers, self.control = problem, centers, control
        k, shortest, self.amounts = len(centers), tuning.SHORTEST_LIST, scaled_amounts(problem)
        self.complete = k <= shortest or problem.n * k <= tuning.COMPLETE_PAIRS
        width = min(tuning.LISTED_PAIRS // problem.n, tuning.LONGEST_LIST, k // 8)
        self.width = k if self.complete else max(width, shortest)
        self.nearest = center, cost = self._scanned(np.zeros((len(self.amounts), k)), None)
        home = np.minimum(center[0], k - 1)
        second = np.where(cost[1] < np.inf, cost[1], cost[0]) if k > 1 else cost[0]
        scale = _cluster_costs(problem, second, home, k)
        self.scale = scale[home] * sizes(problem)
        limit, block = 4 * problem.penalty * problem.bulk.sum(), np.zeros(k, dtype=np.intp)
        self.columns = Columns(scaled_bands(problem, centers), scale, block, limit)

    def at(self, prices: Floats, known: MultiDual | None = None) -> Rows:
        problem, k = self.problem, len(self.centers)
        same = self.complete or not prices.any()
        center, cost = self.nearest if same else self._scanned(prices, known)
        center = np.vstack((center, np.full(problem.n, k)))
        cost = np.vstack((cost, problem.penalty * problem.bulk))
        if problem.service.own_client:
            center[0, self.centers], cost[:, self.centers] = np.arange(k), np.inf
            cost[0, self.centers] = 0.0
        return Rows(center, cost, self.amounts, self.scale, np.zeros(problem.n, dtype=np.intp))

    def _scanned(self, prices: Floats, known: MultiDual | None) -> tuple[Ints, Floats]:
        """(candidates, clients) centers and costs. `known` lists put most centers out of reach."""
        problem, k, n = self.problem, len(self.centers), self.problem.n
        most = known.paid(prices)[:-1].max(axis=0) if known else np.full(n, np.inf)
        center, cost = np.full((n, self.width), k), np.full((n, self.width), np.inf)
        for clients, columns, costs in priced_tiles(problem, self.centers, prices, most):
            self.control.spend(len(prices) * costs.size)
            count = min(self.width, len(columns))
            best, paid = smallest(costs + self.amounts[:, clients].T @ prices[:, columns], count)
            center[clients, :count] = np.where(paid < np.inf, columns.take(best), k)
            found = np.take_along_axis(costs, best, axis=1)
            cost[clients, :count] = np.where(paid < np.inf, found, np.inf)
        return np.ascontiguousarray(center.T), np.ascontiguousarray(cost.T)


def _cluster_costs(problem: Problem, costs: Floats, home: Ints, k: int) -> Floats:
    """(centers,) what a cluster typically costs, by a geometric mean: no outlier moves it much."""
    telling = (costs > 0) & (costs < np.inf) & (problem.weight > 0)
    if not telling.any():
        return np.full(k, problem.stand_in_cost(k) * mean_loads(problem)[0, 0])
    logs, home = np.log(costs[telling] / problem.weight[telling]), home[telling]
    means = (totals(home, logs, k) + logs.mean() / 2) / (np.bincount(home, minlength=k) + 0.5)
    return np.exp(means) * problem.weight.sum() / k
