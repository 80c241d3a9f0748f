"""k is an upper limit: centers that cannot reach their minimum load close."""

from __future__ import annotations

import numpy as np

from ..assignment.single_source import best_assignment, single_source_solution
from ..base.control import Control
from ..model.solution import Solution


def without_short(solution: Solution, control: Control) -> Solution:
    """A valid solution with fewer centers, if closing finds one; otherwise `solution`."""
    problem, found = solution.problem, solution
    fewest = max(problem.openings.fewest, len(problem.openings.required))
    while not found.valid and (problem.service.partial or found.serves_all):
        centers, loads = found.centers, found.loads
        required = problem.must_stay(centers)
        short = np.flatnonzero((loads < problem.loads.low) & ~required)
        # Only the emptier half closes at once, since its clients may fill the other.
        count = min((len(short) + 1) // 2, len(centers) - fewest)
        if count <= 0:
            break
        if count == len(centers):
            nobody = np.ones(problem.n, dtype=np.intp)
            found = single_source_solution(problem, centers, np.zeros(1), nobody)
            break
        kept = np.delete(np.arange(len(centers)), short[np.argsort(loads[short])[:count]])
        found = best_assignment(problem, centers[kept], control)
    return found if found.valid else solution
