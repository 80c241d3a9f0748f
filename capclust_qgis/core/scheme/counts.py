"""About how many centers the least cost takes, where it decides their number.

The budgets count in centers, so they need that before the DP has run. A leaf counts as evenly
filled: if one center there costs S in travel, j of them cost S / j^(p/2). The DP then chooses.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints
from ..model.problem import Problem


def worthwhile(problem: Problem, spread: float, demand: float, pool: Ints) -> float:
    """The number of centers in a leaf with these sites, whose travel to one center is `spread`."""
    power, low = problem.pairs.power, problem.loads.low
    costs = problem.openings.costs_at(pool)
    order = np.argsort(costs, kind="stable")
    costs, rank = costs[order], np.arange(len(pool) + 1.0)
    paying = np.full(len(pool), np.inf)
    np.divide(power / 2 * spread, costs, out=paying, where=costs > 1e-200 * spread)
    # Each further center is a dearer one.
    count = np.minimum(paying ** (2 / (2 + power)), rank[1:]).max(initial=0.0)
    if low:
        count = min(count, demand / low)
    room: Floats = np.append(0.0, np.cumsum(problem.loads.high[pool[order]]))
    needed = np.interp(demand, room, rank) if demand else 0.0
    return float(max(count, needed, problem.is_required[pool].sum()))


def fewest_centers(problem: Problem) -> int:
    """With fewer, not all the demand fits."""
    counts = [problem.placement.centers_for(problem, problem.total)[0], 1]
    if second := problem.second:
        counts.append(int(-(-second.demand.sum() // second.loads.high.max(initial=1.0))))
    return min(max(*counts, len(problem.openings.required)), problem.k)
