"""An imbalance where clients may go unassigned: the band depends on the demand that is served.

A bisection finds the largest part of the demand whose band can be filled. The fullest centers then
give up clients until every load is near enough to the mean that results.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..assignment.single_source import best_assignment
from ..base.arrays import Bools, Floats
from ..base.control import Stop
from ..base.errors import InfeasibleError, percent
from ..bounds.mip import is_tiny
from ..covering.maximal_cover import fullest_sites
from ..model.loads import Loads
from ..model.places import merge_kinds
from ..model.problem import Problem
from ..model.solution import Solution, best_of
from ..search.schedule import make_valid
from ..search.search import Search, Sized
from .bands import rebanded, servable, within

HALVINGS = 8  # of the range of the part that is served...
NARROW = 0.005  # ...unless it is this narrow already
TRIMS = 12
SITES, SITES_A_CENTER = 400, 20  # a cover chooses among so many, since its time goes by them...
PLACES = 60  # ...and by the merged clients, of which each center has so many
NEARLY_ALL = 0.97  # of the demand: if a cover serves less, the rounds will not serve it all
PATIENCE = 0.3  # of the time limit, for serving everyone


def most_served(
    problem: Problem, imbalance: float, lost: Bools, attempt: Callable[[Problem], Search]
) -> Sized:
    """A search whose loads are within `imbalance` of their own mean, if one is found."""
    served = servable(problem, lost)
    widest = within(problem, imbalance, served)
    if not _can_open(widest):
        raise InfeasibleError(
            f"Fewer than {problem.k:,} sites could keep their load within {percent(imbalance)} of "
            "the mean, since each must serve its own client and the minimum load."
        )
    if is_tiny(problem) and (problem.grain == problem.demand).all():
        return Sized(_exactly(problem, widest, attempt))
    search = attempt(_floating(widest))
    control, nearly_all = search.control, NEARLY_ALL * served[0]
    cover = _covered(search.problem, search) if search.best.loads.sum() < nearly_all else None
    search.improver.offer(cover)
    hopeful = cover is None or cover.loads.sum() >= nearly_all
    if hopeful and make_valid(search, problem.total - served[0], False, PATIENCE):
        return Sized(search)
    best, timed = _trimmed(search.best, problem, search.reassigned), control.timed
    low, high, guess = 0.0, 1.0, search.served_before / max(served[0], 1.0)
    with contextlib.suppress(Stop):
        for _ in range(HALVINGS):
            if best.valid:
                control.timed = True
                low = max(low, best.loads.sum() / max(served[0], 1.0))
                if high - low < NARROW or control.remaining < control.elapsed:
                    break
            part = guess if low < guess < high else (low + high) / 2
            if not _can_open(banded := within(problem, imbalance, part * served)):
                low = part
                continue
            unserved = problem.total - part * served[0]
            reassigned: Callable[[Problem], Solution]
            if found := _covered(banded, search):
                reassigned = partial(best_assignment, centers=found.centers, control=control)
            else:
                make_valid(other := attempt(banded), unserved, thorough=False)
                found, reassigned = other.best, other.reassigned
            low, high = (part, high) if found.valid and found.unserved <= unserved else (low, part)
            best = best_of(best, _trimmed(found, problem, reassigned))
    search, control.timed = _resumed(search, best, attempt), timed
    return Sized(search, doubt=True)


def _resumed(search: Search, best: Solution, attempt: Callable[[Problem], Search]) -> Search:
    """A search on the problem of `best`. A valid solution spares it a first one of its own."""
    search.control.timed |= best.valid
    if not (best.valid and search.chooses) or search.keeps_centers:
        try:
            other = attempt(best.problem)
        except Stop:
            if not best.valid:
                raise
        else:
            other.improver.offer(best)
            return other
    search.take_over(best)
    return search


def _covered(problem: Problem, search: Search) -> Solution | None:
    """Centers that are as full as can be. The rounds are slow to leave a thinly settled place."""
    if problem.pairs.complete or not search.chooses or search.keeps_centers:
        return None
    improver, control = search.improver, search.control
    pool = np.intersect1d(improver.sites.pool, problem.usable)
    pool = improver.rng.permutation(pool)[: max(SITES, SITES_A_CENTER * problem.k)]
    merged = merge_kinds(search.problem, PLACES).problem
    sites = fullest_sites(merged.with_loads(problem.loads), pool, improver.rng, control)
    if len(sites) == 0:
        return None
    return best_assignment(problem, problem.placement.placed(problem.metric, sites), control)


def _can_open(problem: Problem) -> bool:
    high, required = problem.loads.high, problem.openings.required
    fits = len(problem.usable) > 0 and (high[required] >= problem.least_load[required]).all()
    return bool(fits) and problem.most_centers >= problem.k


def _floating(problem: Problem) -> Problem:
    return rebanded(problem, lambda _, loads: replace(loads, floating=True))


def _exactly(problem: Problem, banded: Problem, attempt: Callable[[Problem], Search]) -> Search:
    """The exact finish knows the rule itself, so its band holds the loads of every solution."""
    least = [loads.low for loads in problem.limits]
    wide = rebanded(_floating(banded), lambda column, loads: replace(loads, low=least[column]))
    search = attempt(replace(wide, service=wide.service._replace(whole=True)))
    make_valid(search, 0.0)
    return search


def _trimmed(
    solution: Solution, problem: Problem, reassigned: Callable[[Problem], Solution]
) -> Solution:
    """The same centers, with lower and lower capacities until the loads are even enough."""
    solution = replace(solution, problem=_floating(solution.problem))
    absorbed = False  # the others took what the fullest gave up, so the mean did not fall
    for trim in range(TRIMS):
        if solution.valid:
            break

        def lowered(
            column: int,
            loads: Loads,
            held: Floats = solution.amount_loads,
            trim: int = trim,
            absorbed: bool = absorbed,
        ) -> Loads:
            cap = np.floor(_even_cap(loads, held[:, column]) * (1 - 1e-4 * (2**trim - 1)))
            kept = np.minimum(held[:, column], np.inf if absorbed else cap)
            low = loads.around(kept.mean(), loads.imbalance or 0.0)[0]
            low = max(min(low, cap), problem.limits[column].low)
            return replace(loads, high=np.full(len(loads.high), max(cap, low, 1.0)), low=low)

        if not _can_open(lower := rebanded(solution.problem, lowered)):
            break
        before, solution = solution, reassigned(lower)
        if np.array_equal(before.amount_loads, solution.amount_loads) and not absorbed:
            break
        absorbed = not absorbed and solution.unserved <= before.unserved
    return solution


def _even_cap(loads: Loads, held: Floats) -> float:
    """The highest level at which the loads can be cut off, to leave them even enough."""
    low, high = float(held.min()), float(held.max()) + 1
    while high - low > 1:
        cut = np.minimum(held, middle := (low + high) // 2)
        least, most = loads.around(cut.mean(), loads.imbalance or 0.0)
        low, high = (middle, high) if least <= cut.min() and cut.max() <= most else (low, middle)
    return low
