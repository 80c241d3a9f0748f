"""What an empty k or capacity means: the fewest centers, or loads as equal as possible.

Either is a ladder of problems, each easier than the last. The first that has a solution is solved.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .arrays import Bools
from .errors import number
from .feasibility import centers_for_parts, largest_capacities
from .problem import Problem

CLOSE = 0.001  # whole demands count as equal within this part of the mean load

Ladder = tuple[Callable[[int], Problem], int]  # the problem at each step, and the last step


def most_centers(problem: Problem) -> int:
    """How many centers can open at all, whatever k is."""
    most = len(problem.usable)
    if problem.free and not problem.whole and problem.demand.max() > 1:
        enough = np.ceil(problem.demand / max(1.0, problem.capacity[0])).sum()
        most = int(max(most, enough, min(problem.k, problem.total)))
    return min(most, int(problem.total // problem.min_load)) if problem.min_load else most


def fewest_centers(problem: Problem, hopeless: Bools) -> Ladder:
    """From as many centers as the demand's total needs, upwards."""
    servable = ~hopeless
    total, capacities = problem.demand[servable].sum(), largest_capacities(problem)
    first = int(np.searchsorted(np.cumsum(capacities), total)) + 1
    if problem.free:
        first = math.ceil(total / max(1.0, capacities[0]))
    if problem.whole:  # no two demands above half the largest capacity share a center
        first = max(first, int((problem.demand[servable] > capacities.max() / 2).sum()))
    last = max(1, most_centers(problem))
    first = min(max(first, len(problem.required), centers_for_parts(problem)[1], 1), last)
    return (lambda step: replace(problem, k=first + step)), last - first


def equal_loads(problem: Problem, lost: Bools) -> Ladder:
    """From loads that differ by a unit at most, to ever wider bands around the mean."""
    k, demand = problem.k, problem.demand[~lost]
    total = float(demand.sum())
    mean = total / k
    least = math.floor(CLOSE * mean) if problem.whole else 0
    high = max(math.ceil(mean) + least, demand.max(initial=0.0) if problem.whole else 0.0, 1.0)
    low = math.floor(mean) - least
    if (
        problem.whole
    ):  # a demand above the mean has a center to itself, and the others share the rest
        ordered = -np.sort(-demand)[: k - 1]
        rests = (total - np.cumsum(ordered)) / (k - np.arange(1, len(ordered) + 1))
        low = min(low, math.floor(rests.min(initial=mean)) - least)
    step_size = max(1.0, least)
    widths = np.unique(np.floor(step_size * (1.25 ** np.arange(200) - 1)))
    widths = widths[: int(np.searchsorted(widths, total)) + 1]

    def at(step: int) -> Problem:
        width = float(widths[step])
        capacity = np.full(problem.metric.n_sites, min(high + width, max(total, 1.0)))
        floor = max(problem.min_load, low - width)
        return replace(
            problem,
            capacity=np.maximum(capacity, floor),
            min_load=floor,
            k_min=k if floor > problem.min_load else 0,
        )

    return at, len(widths) - 1


def equal_loads_note(problem: Problem) -> str:
    low, high = problem.min_load * problem.unit, problem.capacity.max() * problem.unit
    span = f"at {number(low)}" if low == high else f"between {number(low)} and {number(high)}"
    return f"With no capacity given, loads are kept {span}."
