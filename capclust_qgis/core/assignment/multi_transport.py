"""The assignment to fixed centers with a second amount, where clients may be split.

That is no flow but a linear program. Each center gets two prices, and each client goes where it
pays least. The loads are then right but for the clients on the borders.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Centers, Floats, Ints, smallest, totals
from ..base.control import Control
from ..metrics.metric import Tile
from ..model.places import merge_kinds
from ..model.problem import Problem
from ..model.solution import Rank, Solution
from .multi_newton import Bands, Blur, Rows, cluster_scales

BLURS = 0.3, 0.1, 0.03, 0.01  # a warm start leaves out the first, and merged clients the last
OPTIONS = 7  # for each client, besides going unserved...
WIDEST, LISTED = 24, 500_000  # ...and up to so many while prices move, within so many pairs
LUMP = 0.1  # of a typical client: the loads need be no more exact, since it is rounded
FAINT = 0.02  # a client weighs at least this part of what its amounts suggest
GOLDEN = (5**0.5 - 1) / 2
EVERY_CENTER = 150_000  # up to this many pairs, all are options
PLACES = 100  # for each center: with many more clients, merged ones find the prices first
STEPS, LISTINGS = 5, 10  # between two listings of the options; listings at one blur, at most


@dataclass(frozen=True, eq=False)
class Priced(Solution):
    """It is judged by what its prices prove, as if its borders were split to keep the bands."""

    value: float = 0.0  # the cost, with the penalties for what cannot be kept or served
    hopeless: bool = False  # these centers cannot keep the limits, however clients are moved

    @cached_property
    def cost(self) -> float:
        return self.value

    @cached_property
    def loads(self) -> Floats:
        """With the borders split, none would be above its capacity."""
        held = totals(self.center, self.amount, len(self.centers) + 1)[:-1]
        return np.minimum(held, self.problem.capacity_of(self.centers))

    @cached_property
    def rank(self) -> Rank:
        return Rank(0.0, 0.0, 0, self.value)

    @property
    def unserved(self) -> float:
        return float(self.amount[self.left_out].sum())


def mean_loads(problem: Problem) -> Floats:
    """(2, 1) the units in which `Blur` counts the amounts."""
    return np.maximum(problem.amounts.sum(axis=0), 1.0)[:, None] / problem.likely_k


def sizes(problem: Problem) -> Floats:
    """(clients,) each one's part of a mean cluster, by its amounts and its weight together."""
    weight = problem.weight * problem.likely_k / (problem.weight.sum() or 1.0)
    mix = (problem.amounts.T / mean_loads(problem)).mean(axis=0)
    parts = np.sqrt(np.maximum(weight, FAINT * mix) * np.maximum(mix, weight / 2))
    return np.maximum(parts, 1e-6 * problem.likely_k / problem.n)


def _faintly(problem: Problem) -> Problem:
    """Clients that cost next to nothing would go anywhere. A little weight keeps them near."""
    mix = (problem.amounts.T / mean_loads(problem)).mean(axis=0)
    least = FAINT * mix * (problem.weight.sum() or 1.0) / problem.likely_k / problem.bulk
    return problem.with_pairs(rate=np.maximum(problem.pairs.rate, least))


def priced_tiles(problem: Problem, sites: Centers, prices: Floats, worth: Floats) -> Iterator[Tile]:
    """Whole clients' costs, with each pair whose cost and (2, sites) prices are below `worth`."""
    weight = np.maximum(problem.weight, 1e-100)
    amounts, worth = problem.amounts.T / mean_loads(problem) / weight, worth / weight

    def reach(clients: Ints, columns: Ints) -> Floats:
        # Within a box of amounts for each unit of weight, a site is cheapest at a corner.
        ours, here = amounts[:, clients], prices[:, columns]
        usual = here.sum(axis=1, keepdims=True) / max(1, len(columns))
        left = (worth[clients] - (ours * usual).sum(axis=0)).max()
        ends = ours.min(axis=1, keepdims=True), ours.max(axis=1, keepdims=True)
        left = left - np.minimum(*(end * (here - usual) for end in ends)).sum(axis=0)
        far = np.maximum(left, 0.0) ** (1 / problem.pairs.power) * (1 + 1e-6)
        return np.minimum(far, problem.pairs.max_distance)

    for clients, columns, costs in problem.pairs.tiles(sites, reach):
        costs *= problem.bulk[clients, None]
        yield Tile(clients, columns, costs)


def two_price_flow(
    problem: Problem, centers: Centers, control: Control, prices: Floats | None = None
) -> Priced:
    """`prices` are of use as a start only if they are (centers, 2)."""
    k, unit = len(centers), mean_loads(problem)
    start = prices if prices is not None and prices.ndim == 2 else None
    blurs = BLURS[start is not None : None if problem.service.whole else -1]
    if problem.n > 4 * PLACES * k and problem.service.whole:
        merged = merge_kinds(problem, PLACES).problem
        start, blurs = two_price_flow(merged, centers, control, start).all_prices, BLURS[-2:]
    lists = Listing(_faintly(problem) if problem.service.whole else problem, centers, control)
    found = np.zeros((2, k)) if start is None else start.T * unit
    blur = Blur(lists.at(found), lists.bands, found, control)
    lump = float((lists.amounts**2).sum(axis=1).max()) / k
    for width in blurs:
        tolerance = max(0.1 * width**1.3, min(LUMP * lump, 0.005), 2e-4)
        for _ in range(LISTINGS):
            if _settled(blur, lists, width, tolerance):
                break
    ranked = smallest(blur.paid(blur.prices).T, min(len(blur.rows.center), OPTIONS))[0]
    options = np.take_along_axis(blur.rows.center.T, ranked, axis=1)
    first, second = blur.prices / unit
    # Borders are drawn by lot, evenly spread, so that the loads stay right where many clients tie.
    every, drawn = np.arange(problem.n), np.cumsum(blur.shares, axis=0)
    drawn = (drawn < ((every + 1) * GOLDEN % 1 * 0.98 + 0.01) * drawn[-1]).sum(axis=0)
    pieces = every, blur.rows.center[drawn, every], problem.demand, options
    left = lists.amounts[0] @ (pieces[1] == k) * (not problem.service.partial)
    hopeless = bool(blur.value[0] > lists.bands.limit / 2 or left > 0.1 + lump * k)
    value = max(float(blur.bounds()[0]), 0.0)
    return Priced(problem, centers, first, *pieces, second, value, hopeless)


def _settled(blur: Blur, lists: Listing, width: float, tolerance: float) -> bool:
    """Steps on the present options, and then new options. Steps that these belie are taken back."""
    if lists.complete:
        return blur.settle(width, STEPS, tolerance)
    blur.settle(width, 0, tolerance)
    prices, rows, value, radius = blur.prices, blur.rows, blur.value[0], blur.radius
    blur.settle(width, STEPS, tolerance)
    if blur.prices is prices:
        return True
    blur.rows = lists.at(blur.prices, blur)
    for _ in range(4):
        settled = blur.settle(width, 0, 3 * tolerance + 0.1 * width)
        if settled or blur.value[0] >= value:
            return settled
        blur.prices, blur.radius = prices + (blur.prices - prices) / 3, np.minimum(radius / 2, 1.0)
        blur.rows = lists.at(blur.prices, blur)
    blur.prices, blur.rows = prices, rows
    return blur.settle(width, 0, tolerance)


class Listing:
    """Finds each client's best options at given prices."""

    def __init__(self, problem: Problem, centers: Centers, control: Control) -> None:
        self.problem, self.centers, self.control = problem, centers, control
        k, unit = len(centers), mean_loads(problem)
        self.amounts = np.ascontiguousarray(problem.amounts.T / unit)
        self.complete = k <= OPTIONS or problem.n * k <= EVERY_CENTER
        # Clients that are rich in a dear amount nearly tie at many centers, so short lists mislead.
        width = min(max(OPTIONS, LISTED // problem.n), WIDEST, max(OPTIONS, k // 8))
        self.width = k if self.complete else width
        self.plain = center, cost = self._scanned(np.zeros((2, k)), np.full(problem.n, np.inf))
        nearest = np.minimum(center[0], k - 1)
        reach = np.where(cost[1] < np.inf, cost[1], cost[0]) if k > 1 else cost[0]
        scale = cluster_scales(reach, problem.weight, nearest, k) * problem.weight.sum() / k
        scale[scale == 0] = problem.stand_in_cost(k) * unit[0, 0]
        self.scale = scale[nearest] * sizes(problem)
        low, high = problem.bands(centers)
        limit, block = 4 * problem.penalty * problem.bulk.sum(), np.zeros(k, dtype=np.intp)
        self.bands = Bands(low.T / unit, np.maximum(high, low).T / unit, scale, block, limit)

    def at(self, prices: Floats, known: Blur | None = None) -> Rows:
        """The options that are `known` put most centers out of reach."""
        problem, k = self.problem, len(self.centers)
        center, cost = self.plain
        if prices.any() and not self.complete:
            worth = np.full(problem.n, np.inf)
            if known:
                worth = known.paid(prices)[:-1].max(axis=0)
            center, cost = self._scanned(prices, worth)
        center = np.vstack((center, np.full(problem.n, k)))
        cost = np.vstack((cost, problem.penalty * problem.bulk))
        if problem.service.own_client:
            center[0, self.centers], cost[:, self.centers] = np.arange(k), np.inf
            cost[0, self.centers] = 0.0
        return Rows(center, cost, self.amounts, self.scale, np.zeros(problem.n, dtype=np.intp))

    def _scanned(self, prices: Floats, worth: Floats) -> tuple[Ints, Floats]:
        """(options, clients) centers and costs, with all at which a client pays up to `worth`."""
        problem, k = self.problem, len(self.centers)
        center, cost = np.full((problem.n, self.width), k), np.full((problem.n, self.width), np.inf)
        for clients, columns, costs in priced_tiles(problem, self.centers, prices, worth):
            self.control.spend(2 * costs.size)
            count = min(self.width, len(columns))
            best, paid = smallest(costs + self.amounts[:, clients].T @ prices[:, columns], count)
            center[clients, :count] = np.where(paid < np.inf, columns.take(best), k)
            found = np.take_along_axis(costs, best, axis=1)
            cost[clients, :count] = np.where(paid < np.inf, found, np.inf)
        return np.ascontiguousarray(center.T), np.ascontiguousarray(cost.T)
