"""Location and allocation in turn (Cooper, 1964): re-centering, then the optimal flow."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..assignment.flow import optimal_flow
from ..assignment.single_source import best_assignment
from ..base.control import Control
from ..model.sites import Sites
from ..model.solution import Solution
from ..tuning import heuristics as tuning
from .recentering import best_centers


def alternate(
    solution: Solution,
    sites: Sites,
    turns: int,
    control: Control,
    keep: Callable[[Solution], None] = lambda solution: None,
    enough: float = tuning.ALTERNATION_GAIN,
) -> Solution:
    """Goes on while that pays. `keep` sees each better solution."""
    no_flow = solution.problem.multi_amount or solution.problem.service.min_part
    assigned = best_assignment if no_flow else optimal_flow
    for _ in range(turns):
        centers = best_centers(solution, sites)
        if np.array_equal(centers, solution.centers):
            break
        moved = assigned(solution.problem, centers, control, solution.all_prices)
        gain = moved.gain_over(solution)
        if gain > 0:
            solution = moved
            keep(solution)
        if gain <= enough:
            break
    return solution
