"""Which center gets which size, where clusters of unequal sizes may stand anywhere."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Centers, Ints, totals
from ..model.problem import Problem
from ..model.solution import Solution
from ..tuning import heuristics as tuning


def seated(problem: Problem, centers: Centers) -> Centers:
    """In the order that gives the larger seats to those that are nearest to more demand."""
    if not problem.seated or len(centers) != problem.k:
        return centers
    nearest = totals(problem.metric.nearest_of(centers)[0], problem.demand, problem.k)
    return centers[np.argsort(nearest)[np.argsort(np.argsort(problem.loads.dues))]]


def exchanges(solution: Solution, rng: np.random.Generator) -> Iterator[Ints]:
    """Orders of the centers in which two have changed seats, the most promising first.

    A center's price is what a unit of room saves there. Noise varies the pairs that are tried.
    """
    k = len(solution.centers)
    sizes = solution.problem.loads.dues_of(solution.problem.loads.holders(np.arange(k)))
    prices = solution.prices + tuning.SEAT_NOISE * solution.prices.std() * rng.normal(size=k)
    small, large = np.nonzero(sizes[:, None] < sizes)
    gains = (prices[small] - prices[large]) * (sizes[large] - sizes[small])
    for pair in np.lexsort((rng.random(len(gains)), -gains))[: tuning.SEAT_EXCHANGES].tolist():
        order = np.arange(k)
        order[[small[pair], large[pair]]] = large[pair], small[pair]
        yield order
