"""An imbalance where clients may go unassigned: the band depends on the demand that is served.

A bisection finds the largest part of the demand whose band can be filled. The fullest centers then
give up clients until every load is near enough to the mean that results.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.control import Stop
from ..base.errors import InfeasibleError, percent
from ..model.loads import Loads
from ..model.problem import Problem
from ..model.solution import Solution, best_of
from ..proof import highs
from ..proof.exact import is_tiny
from .bands import rebanded, servable, within
from .schedule import make_valid
from .search import Search

HALVINGS = 8  # of the range of the part that is served...
NARROW = 0.005  # ...unless it is this narrow already
TRIMS = 12


def most_served(
    problem: Problem, imbalance: float, lost: Bools, attempt: Callable[[Problem], Search]
) -> Search:
    """A search whose loads are within `imbalance` of their own mean, if one is found."""
    served = servable(problem, lost)
    widest = within(problem, imbalance, served)
    if not _can_open(widest):
        raise InfeasibleError(
            f"Fewer than {problem.k:,} sites could keep their load within {percent(imbalance)} of "
            "the mean, since each must serve its own client and the minimum load."
        )
    if highs.available() and is_tiny(problem) and (problem.grain == problem.demand).all():
        return _exactly(problem, widest, attempt)
    search = attempt(_floating(widest))
    if make_valid(search, problem.total - served[0], thorough=False):
        return search
    control, best = search.control, _trimmed(search, problem)
    low, high, guess = 0.0, 1.0, search.served_before / max(served[0], 1.0)
    with contextlib.suppress(Stop):
        for _ in range(HALVINGS):
            if best.valid:
                low = max(low, best.loads.sum() / max(served[0], 1.0))
                if high - low < NARROW or control.remaining < control.elapsed:
                    break
            part = guess if low < guess < high else (low + high) / 2
            if not _can_open(banded := within(problem, imbalance, part * served)):
                low = part
                continue
            other = attempt(banded)
            fits = make_valid(other, problem.total - part * served[0], thorough=False)
            low, high = (part, high) if fits else (low, part)
            best = best_of(best, _trimmed(other, problem))
    if best.valid and control.cancelled:
        search.improver.best = best
        return search
    search = attempt(best.problem)
    search.improver.offer(best)
    search.lower_step_may_fit = True
    return search


def _can_open(problem: Problem) -> bool:
    high, required = problem.loads.high, problem.openings.required
    fits = len(problem.usable) > 0 and (high[required] >= problem.least_load[required]).all()
    return bool(fits) and problem.placement.most_centers(problem) >= problem.k


def _floating(problem: Problem) -> Problem:
    return rebanded(problem, lambda _, loads: replace(loads, floating=True))


def _exactly(problem: Problem, banded: Problem, attempt: Callable[[Problem], Search]) -> Search:
    """The exact finish knows the rule itself, so its band holds the loads of every solution."""
    least = [loads.low for loads in problem.amount_loads]
    wide = rebanded(_floating(banded), lambda column, loads: replace(loads, low=least[column]))
    search = attempt(replace(wide, service=wide.service._replace(whole=True)))
    make_valid(search, 0.0)
    return search


def _trimmed(search: Search, problem: Problem) -> Solution:
    """The same centers, with lower and lower capacities until the loads are even enough."""
    solution = replace(search.best, problem=_floating(search.best.problem))
    for trim in range(TRIMS):
        if solution.valid:
            break

        def lowered(
            column: int, loads: Loads, held: Floats = solution.amount_loads, trim: int = trim
        ) -> Loads:
            cap = np.floor(_even_cap(loads, held[:, column]) * (1 - 1e-4 * (2**trim - 1)))
            low = loads.around(np.minimum(held[:, column], cap).mean(), loads.imbalance or 0.0)[0]
            low = max(min(low, cap), problem.amount_loads[column].low)
            return replace(loads, high=np.full(len(loads.high), max(cap, low, 1.0)), low=low)

        if not _can_open(lower := rebanded(solution.problem, lowered)):
            break
        before, solution = solution, search.reassigned(lower)
        if np.array_equal(before.amount_loads, solution.amount_loads):
            break
    return solution


def _even_cap(loads: Loads, held: Floats) -> float:
    """The highest level at which the loads can be cut off, to leave them even enough."""
    low, high = float(held.min()), float(held.max()) + 1
    while high - low > 1:
        cut = np.minimum(held, middle := (low + high) // 2)
        least, most = loads.around(cut.mean(), loads.imbalance or 0.0)
        low, high = (middle, high) if least <= cut.min() and cut.max() <= most else (low, middle)
    return low
