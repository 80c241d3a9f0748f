"""About how many centers the least cost takes, where it decides their number.

This is outside the paper. The budgets need that number before the DP, which then chooses. It is a
continuum approximation: if one center in a leaf costs S in travel, j of them cost S / j^(p/2).
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints
from ..model.problem import Problem
from ..tuning import scheme as tuning


def economic_count(
    problem: Problem, clients: Ints, pool: Ints, spread: float, around: float
) -> float:
    """The number of centers in a leaf. Its S is `spread`, and `around` is its parent's size."""
    power, low, demand = problem.pairs.power, problem.loads.least, problem.demand[clients].sum()
    costs = problem.openings.costs_at(pool)
    order = np.argsort(costs, kind="stable")
    costs, rank = costs[order], np.arange(len(pool) + 1.0)

    def paying(travel: float, most: int) -> float:
        """Each further center is a dearer one."""
        ratio = np.full(len(pool), np.inf)
        np.divide(power / 2 * travel, costs, out=ratio, where=costs > 1e-200 * travel)
        return min(np.minimum(ratio ** (2 / (2 + power)), rank[1:]).max(initial=0.0), most)

    # A stack has no spread, but would have far to go.
    leaving = problem.weight[clients].sum() * (tuning.WAY_OUT * around) ** power
    count = max(paying(spread, len(clients)), paying(leaving, 1))
    if low:
        count = min(count, demand / low)
    room: Floats = np.append(0.0, np.cumsum(problem.loads.high[pool[order]]))
    needed = np.interp(demand, room, rank) if demand else 0.0
    return float(max(count, needed, problem.is_required[pool].sum()))


def fewest_centers(problem: Problem) -> int:
    """With fewer, not all the demand fits."""
    counts = [problem.centers_for(problem.total)[0], 1, *problem.centers_for_further()]
    return min(max(*counts, len(problem.openings.required)), problem.k)
