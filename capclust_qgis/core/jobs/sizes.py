"""What an empty k or capacity means: the fewest centers, or loads as equal as possible.

Either is a sequence of problems, each a relaxation of the last. The first feasible one is solved.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.arrays import Bools
from ..margins import DECIMAL_INPUT
from ..model.goal import Goal
from ..model.parts import Parts
from ..model.problem import Problem
from ..tuning import jobs as tuning

Relaxations = tuple[Callable[[int], Problem], int]  # the problem at each step, and the last step


def most_centers(problem: Problem) -> int:
    """How many centers can open at all, whatever k is."""
    most, low = problem.most_centers, problem.loads.low
    return max(1, min(most, int(problem.total // low)) if low else most)


def spare_of(problem: Problem, share: float) -> float:
    """The demand that may go unserved, if this share of it must be served."""
    return (
        0.0
        if share == 1
        else problem.total - math.ceil(share * problem.total * (1 - DECIMAL_INPUT))
    )


def least_centers(problem: Problem, hopeless: Bools, goal: Goal) -> int:
    """How many centers the sizes alone call for. No solution serves a `hopeless` client."""
    counted = ~hopeless & goal.counted(problem)
    needs = [problem.centers_for(problem.total - goal.unserved)[0]]
    if goal.unserved <= problem.demand[hopeless].sum():
        large = problem.grain[counted] > problem.loads.high.max() / 2  # no two share a center
        needs += [int(large.sum()), int(Parts(problem, counted).needs().sum())]
        needs += problem.centers_for_further(counted)
    return max(*needs, len(problem.openings.required), 1)


def more_centers(problem: Problem, first: int, last: int) -> Relaxations:
    return (lambda step: problem.with_k(first + step)), last - first


def equal_loads(problem: Problem, lost: Bools) -> Relaxations:
    """From loads that differ by a unit at most, to ever wider bands around the mean."""
    k, grain, total = problem.k, problem.grain[~lost], float(problem.demand[~lost].sum())
    mean, largest = total / k, grain.max(initial=1.0)
    least = math.floor(tuning.EQUAL * mean) if largest > 1 else 0
    high = max(math.ceil(mean) + least, largest)
    # A grain above the mean has a center to itself, and the others share the rest.
    ordered = -np.sort(-grain)[: k - 1]
    rests = (total - np.cumsum(ordered)) / (k - np.arange(1, len(ordered) + 1))
    low = math.floor(rests.min(initial=mean)) - least
    low, high = Parts(problem, ~lost).band(low, high)
    step_size = max(1.0, least)
    widths = np.unique(np.floor(step_size * (1.25 ** np.arange(200) - 1)))
    widths = widths[: int(np.searchsorted(widths, total)) + 1]

    def at(step: int) -> Problem:
        width = float(widths[step])
        capacity = np.full(problem.metric.n_sites, min(high + width, max(total, 1.0)))
        floor = max(problem.loads.low, low - width)
        openings = problem.openings._replace(fewest=k if floor > problem.loads.low else 0)
        loads = replace(problem.loads, high=np.maximum(capacity, floor), low=floor)
        return replace(problem.with_loads(loads), openings=openings)

    return at, len(widths) - 1
