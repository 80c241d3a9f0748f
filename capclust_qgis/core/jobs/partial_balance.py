"""An imbalance where clients may go unassigned: the band depends on the demand that is served.

A bisection finds the largest part of the demand whose band can be filled. The fullest centers then
give up clients until every load is near enough to the mean that results.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..assignment.single_source import best_assignment
from ..base.arrays import Bools, Floats
from ..base.bisection import Bracket, Verdict, bisect
from ..base.errors import InfeasibleError, percent
from ..bounds.mip import is_tiny
from ..covering.maximal_cover import maximal_cover_sites
from ..model.loads import Loads
from ..model.places import merge_kinds
from ..model.problem import Problem
from ..model.solution import Solution, best_of
from ..replanning.replanner import Replanner
from ..search.levels import make_valid
from ..search.search import Attempt, Search
from ..tuning import jobs as tuning
from .bands import rebanded, servable, within
from .relaxations import Sized


def most_served(problem: Problem, imbalance: float, lost: Bools, attempt: Attempt) -> Sized:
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
    control, nearly_all = search.control, tuning.NEARLY_ALL * served[0]
    cover = _covered(search.problem, search) if search.best.loads.sum() < nearly_all else None
    search.offer(cover)
    hopeful = cover is None or cover.loads.sum() >= nearly_all
    if hopeful and make_valid(search, problem.total - served[0], False, tuning.SERVE_ALL_SHARE):
        return Sized(search)
    best = _trimmed(search.best, problem, _reassigned(search))
    total = max(served[0], 1.0)
    guess = [problem.demand[problem.present.known].sum() / total] if problem.present else []
    halvings = iter(range(tuning.HALVINGS))

    def pick(left: Bracket) -> float | None:
        """The part of the demand that is left out."""
        if best.valid:
            left.high = min(left.high, 1 - best.loads.sum() / total)
            if left.high - left.low < tuning.NARROW or control.remaining < control.elapsed:
                return None
        inside = [1 - part for part in guess if left.low < 1 - part < left.high]
        return None if next(halvings, None) is None else [*inside, (left.low + left.high) / 2][0]

    def test(left: float) -> Verdict:
        nonlocal best
        if not _can_open(banded := within(problem, imbalance, (1 - left) * served)):
            return Verdict.FITS  # the band is too low for the centers' own clients
        unserved, verdict = problem.total - (1 - left) * served[0], Verdict.UNKNOWN
        with control.until_deadline(best.valid):
            reassigned: Callable[[Problem], Solution]
            if found := _covered(banded, search):
                reassigned = partial(best_assignment, centers=found.centers, control=control)
            else:
                make_valid(other := attempt(banded), unserved, thorough=False)
                found, reassigned = other.best, _reassigned(other)
            verdict = Verdict.FITS if found.valid and found.unserved <= unserved else verdict
            best = best_of(best, _trimmed(found, problem, reassigned))
        return verdict

    Bracket(0.0, 1.0).narrow(test, pick)
    resumed = attempt(best.problem, best if best.valid else None)
    resumed.offer(best)
    return Sized(resumed, doubt=True)


def _reassigned(search: Search) -> Callable[[Problem], Solution]:
    """The incumbent's centers, under other limits."""
    if search.problem.present:
        return search.helper(Replanner).reassigned
    return partial(best_assignment, centers=search.best.centers, control=search.control)


def _covered(problem: Problem, search: Search) -> Solution | None:
    """Centers that are as full as can be. The rounds are slow to leave a thinly settled place."""
    if problem.pairs.complete or not search.chooses or problem.present:
        return None
    improver, control = search.improver, search.control
    pool = np.intersect1d(improver.sites.pool, problem.usable)
    pool = improver.rng.permutation(pool)[
        : max(tuning.COVER_SITES, tuning.COVER_SITES_EACH * problem.k)
    ]
    merged = merge_kinds(search.problem, tuning.COVER_PLACES).problem
    sites = maximal_cover_sites(merged.with_loads(problem.loads), pool, improver.rng, control)
    if len(sites) == 0:
        return None
    return best_assignment(problem, problem.placement.placed(problem.metric, sites), control)


def _can_open(problem: Problem) -> bool:
    high, required = problem.loads.high, problem.openings.required
    fits = len(problem.usable) > 0 and (high[required] >= problem.least_load[required]).all()
    return bool(fits) and problem.most_centers >= problem.k


def _floating(problem: Problem) -> Problem:
    return rebanded(problem, lambda _, loads: replace(loads, floating=True))


def _exactly(problem: Problem, banded: Problem, attempt: Attempt) -> Search:
    """The MIP knows the rule itself, so its band holds the loads of every solution."""
    least = [loads.least for loads in problem.limits]
    wide = rebanded(_floating(banded), lambda column, on: on.between(least[column], on.ends[1]))
    search = attempt(replace(wide, service=wide.service._replace(single_source=True)))
    make_valid(search, 0.0)
    return search


def _trimmed(
    solution: Solution, problem: Problem, reassigned: Callable[[Problem], Solution]
) -> Solution:
    """The same centers, with lower and lower capacities until the loads are even enough."""
    solution = replace(solution, problem=_floating(solution.problem))
    absorbed = False  # the others took what the fullest gave up, so the mean did not fall
    for trim in range(tuning.TRIMS):
        if solution.valid:
            break
        lowered = partial(_lowered, problem, solution, trim, absorbed)
        if not _can_open(lower := rebanded(solution.problem, lowered)):
            break
        before, solution = solution, reassigned(lower)
        if np.array_equal(before.amount_loads, solution.amount_loads) and not absorbed:
            break
        absorbed = not absorbed and solution.unserved <= before.unserved
    return solution


def _lowered(
    problem: Problem, solution: Solution, trim: int, absorbed: bool, column: int, loads: Loads
) -> Loads:
    held = solution.amount_loads[:, column]
    dues = loads.dues_of(loads.holders(problem.placement.sites_of(solution.centers)))
    level = _even_cap(loads, held, dues) * (1 - 1e-4 * (2**trim - 1))
    kept = np.minimum(held, np.inf if absorbed else np.floor(level * dues))
    cap = np.floor(level * loads.dues)
    low = loads.around(kept.mean() * loads.dues, loads.imbalance or 0.0)[0]
    low = np.maximum(np.minimum(low, cap), problem.limits[column].least)
    return loads.between(low, np.maximum(np.maximum(cap, low), 1.0))


def _even_cap(loads: Loads, held: Floats, dues: Floats) -> float:
    """The highest level, for a size of 1, at which a cut leaves the loads even enough."""

    def is_even(largest: float) -> bool:
        cut = np.minimum(held, np.floor(largest * parts))
        least, most = loads.around(cut.mean() * dues, loads.imbalance or 0.0)
        return bool(((least <= cut) & (cut <= most)).all())

    parts = dues / dues.max()
    ends = np.floor(held / parts)
    return bisect(is_even, float(ends.max()) + 1, float(ends.min())) / float(dues.max())
