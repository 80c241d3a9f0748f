"""Dual adjustment: an exact line search on the common price of a group of centers.

It is the price rise of the relaxation method (Bertsekas and Tseng, 1988). An island shares no
client with the rest, so Newton's method cannot see how far its prices are from the nearest bridge.
The same holds for a center that has moved, and brought a price from elsewhere.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.control import Control
from ..metrics.metric import BLOCK
from ..model.problem import Problem
from ..tuning import assignment as tuning
from .candidate_lists import Bins, measure


def adjusted_prices(
    problem: Problem,
    bins: Bins,
    prices: Floats,
    home: Ints,
    groups: Ints,
    excess: Floats,
    short: Floats,
    control: Control,
) -> Floats:
    """Shifts one group after another, just so far that it sheds or gains its `excess`.

    `home` is each client's best center. A shift stops `short` of the last client that it needs.
    """
    demand, prices, floor = problem.demand, prices.copy(), bins.floor(problem)
    paid = measure(problem, bins.centers, home[:, None]).cost[:, 0] + np.append(prices, 0.0)[home]
    group_of = np.append(groups, -1)[home]
    count = min(tuning.ADJUSTED_GROUPS, int(np.count_nonzero(excess)))
    for group in np.argsort(-np.abs(excess))[:count]:
        sheds, own, inside = excess[group] > 0, group_of == group, groups == group
        clients = np.flatnonzero((own == sheds) & (demand > 0))
        columns = np.flatnonzero(inside != sheds)
        every = 1 + len(clients) * len(columns) // (8 * BLOCK)
        clients = clients[::every]  # a sample, if it is fine enough to measure the excess
        if len(clients) == 0 or (every > 1 and every * demand[clients].mean() > abs(excess[group])):
            continue
        control.spend(len(clients) * len(columns) // 2 + problem.n)
        unserved = problem.penalty if sheds else np.inf
        limit = _first_limit(problem, bins, home, clients)
        while True:
            costs = problem.pairs.between(clients, bins.centers[columns], limit)
            gap = (costs + prices[columns]).min(axis=1, initial=unserved) - paid[clients]
            order = np.argsort(gap)
            moved = np.cumsum(demand[clients[order]]) * every
            last = order[min(np.searchsorted(moved, abs(excess[group])), len(order) - 1)]
            if limit >= problem.pairs.max_distance or (costs[last] < np.inf).any():
                break
            limit = tuning.SEARCH_GROWTH * limit if limit < problem.metric.extent() else np.inf
        size = np.clip(gap[last] - short[clients[last]], 0.0, 4 * problem.penalty)
        before = prices[inside]
        after = np.clip(before + (size if sheds else -size), floor[inside], problem.penalty)
        after[np.sign(after) * before < 0] = 0.0  # there a load may change without a price
        shift = (after - before).min() if sheds else (after - before).max()
        paid[own] += shift
        paid[clients] += np.minimum(gap - abs(shift), 0.0)
        prices[inside] = after
    return prices


def _first_limit(problem: Problem, bins: Bins, home: Ints, clients: Ints) -> float:
    """How far to look at first: everywhere, unless that takes searches."""
    served = clients[home[clients] < len(bins.centers)]
    if not problem.metric.lazy or len(served) == 0:
        return problem.pairs.max_distance
    usual = float(problem.metric.paired(served, bins.centers[home[served]]).mean())
    return min(problem.pairs.max_distance, tuning.SEARCH_GROWTH * usual or np.inf)
