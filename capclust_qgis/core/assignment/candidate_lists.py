"""Candidate lists: each client's few best centers at given prices, by scans of the near ones."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import margins
from ..base.arrays import Bools, Centers, Floats, Ints, smallest
from ..base.control import Control
from ..metrics.metric import Tile
from ..model.problem import Problem
from ..tuning import assignment as tuning
from .shortest_paths import NO_ARCS, Arcs, joined


class CandidateLists(NamedTuple):
    """(clients, few) arrays. Center len(centers) stands for going unserved."""

    center: Ints
    cost: Floats  # for a unit, before the price; inf for a place in the list that is not filled


class Bins(NamedTuple):
    """Centers with the band of each one's load."""

    centers: Centers
    low: Floats
    high: Floats

    def floor(self, problem: Problem) -> Floats:
        """(centers,) the lowest prices. A minimum load gives way last, after unserved demand."""
        return np.where(self.low > 0, -2.0 * problem.penalty, 0.0)

    def excess(self, loads: Floats, prices: Floats) -> Floats:
        """(centers,) the load above, or below, what each center may hold at its price."""
        least = np.where(prices > 0, self.high, self.low)
        return loads - np.clip(loads, least, np.where(prices < 0, self.low, self.high))


def measure(problem: Problem, centers: Centers, listed: Ints) -> CandidateLists:
    """The costs of the centers that are `listed` for each client."""
    cost = np.empty(listed.shape)
    clients, k = np.arange(problem.n), len(centers)
    for rank, column in enumerate(listed.T):
        problem.metric.check()
        cost[:, rank] = problem.pairs.paired(clients, centers[np.minimum(column, k - 1)])
    cost[listed == k] = problem.penalty
    return CandidateLists(listed, cost)


def scan(
    problem: Problem,
    centers: Centers,
    prices: Floats,
    known: CandidateLists | None,
    control: Control,
    margin: Floats | None = None,
    ties: int = 0,
) -> tuple[CandidateLists, Arcs]:
    """The best options at these prices, best first. The first is the best of all centers.

    The options that are `known` put most centers out of reach, and those are never measured.
    The arcs are those of every client that has a choice within `margin` of its best. Where a client
    has more than `ties` of them for each center that it fills, they are a sample.
    """
    k, loaded = len(centers), problem.demand > 0
    priced = np.append(prices, 0.0)
    ceiling = np.full(problem.n, problem.penalty)
    if known is not None:
        # Searching to the second best finds the options that matter, at a third of the work.
        best, second = smallest(known.cost + priced[known.center] * loaded[:, None], 2)[1].T
        ceiling = np.minimum(ceiling, np.where(second < problem.penalty, second, best))
        if margin is not None:
            ceiling = np.maximum(ceiling, np.minimum(best, problem.penalty) + margin)
    ceiling = ceiling + margins.TIE * (np.abs(ceiling) + np.abs(prices).max())
    rate, plain = problem.pairs.rate, loaded.all()
    paying = replace(problem.pairs, rate=np.where(rate > 0, rate, rate.max() or 1.0))

    def reach(clients: Ints, columns: Ints) -> Floats:
        if plain:
            return paying.reach(clients, ceiling, prices[columns])
        return np.maximum(
            paying.reach(clients[loaded[clients]], ceiling, prices[columns]),
            paying.reach(clients[~loaded[clients]], ceiling, np.zeros(1)),
        )

    center = np.full((problem.n, tuning.CANDIDATES), k)
    cost = np.full(center.shape, np.inf)
    near = [NO_ARCS]
    for clients, columns, costs in problem.pairs.tiles(centers, reach):
        control.spend(costs.size // 4 + 24 * len(clients))
        if len(columns) == 0:
            continue
        values = costs + (prices[columns] if plain else prices[columns] * loaded[clients, None])
        count = min(tuning.CANDIDATES, len(columns))
        best, found = smallest(values, count)
        if margin is not None:
            limit = np.minimum(found[:, 0], problem.penalty) + margin[clients]
            limit[~loaded[clients]] = -np.inf
            kept = values <= limit[:, None]  # but for the best, which `smallest` has struck out
            rows, ranks = np.nonzero(found <= limit[:, None])
            kept[rows, best[rows, ranks]] = True
            kept[~(found[:, 1:2] <= limit[:, None]).any(axis=1) & (limit < problem.penalty)] = False
            near.append(_arcs(problem, k, Tile(clients, columns, costs), kept, limit, ties))
        center[clients, :count] = columns.take(best)
        best += np.arange(0, costs.size, len(columns))[:, None]
        cost[clients, :count] = np.where(found < np.inf, costs.take(best), np.inf)

    # Going unserved takes the last place of a list in which it would not be the worst.
    late = np.flatnonzero(cost[:, -1] + priced[center[:, -1]] * loaded >= problem.penalty * 0.75)
    if len(late):
        center[late, -1], cost[late, -1] = k, problem.penalty
        values = cost[late] + priced[center[late]] * loaded[late, None]
        order = np.argsort(values, axis=1, kind="stable")
        center[late] = np.take_along_axis(center[late], order, axis=1)
        cost[late] = np.take_along_axis(cost[late], order, axis=1)
    return CandidateLists(center, cost), joined(*near)


def _arcs(problem: Problem, k: int, tile: Tile, kept: Bools, limit: Floats, ties: int) -> Arcs:
    """The pairs that are `kept`, and going unserved where that is within the `limit`."""
    clients, columns, costs = tile
    if (limit >= problem.penalty).any():
        kept, columns = np.column_stack((kept, limit >= problem.penalty)), np.append(columns, k)
        costs = np.column_stack((costs, np.full(len(clients), problem.penalty)))
    at = np.flatnonzero(kept)
    row = at // len(columns)
    if len(columns) > ties and (counts := np.bincount(row, None, len(clients))).max() > ties:
        most = ties * np.maximum(1.0, problem.demand[clients] * k / problem.total)
        drawn = np.random.default_rng(clients[0]).random(len(at)) * counts[row] < most[row]
        at, row = at[drawn], row[drawn]
    return Arcs(clients[row], columns[at - row * len(columns)], costs.take(at))
