"""Strictly complementary prices, which leave no client on a border, for drawing cells.

That each client prefers its own center by a margin is a system of difference constraints.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, least_in_group, pair_keys, stretch_starts
from ..model.solution import Solution
from ..tuning import assignment as tuning
from .candidate_lists import measure


def interior_prices(solution: Solution) -> Floats:
    """Prices at which each client prefers its own center by a margin, or else the flow's own."""
    problem, k, prices = solution.problem, len(solution.centers), solution.prices
    if len(solution.client) > problem.n or not solution.serves_all or solution.travel == 0:
        return prices
    options = measure(problem, solution.centers, solution.options)
    own, scale = solution.center, solution.travel / problem.n
    paid = solution.paid + prices[own]
    slack = options.cost + np.append(prices, np.inf)[options.center] - paid[:, None]
    slack[options.center == own[:, None]] = np.inf
    client, column = np.nonzero(slack < tuning.BORDER_PASSES * tuning.BORDER_MARGINS[0] * scale)
    tail, head, slack = own[client], options.center[client, column], slack[client, column]
    least = least_in_group(pair_keys(tail, head, k), slack)
    tail, head, slack = tail[least], head[least], slack[least]
    starts = stretch_starts(tail)
    for margin in tuning.BORDER_MARGINS if len(tail) else ():
        change = np.zeros(k)
        for _ in range(tuning.BORDER_PASSES):  # Bellman-Ford; a tight cycle never converges
            lowered, ways = change.copy(), change[head] + slack - margin * scale
            lowered[tail[starts]] = np.minimum.reduceat(ways, starts)
            if (lowered >= change).all():
                return prices + change
            change = np.minimum(change, lowered)
    return prices
