"""The last step of every search: each cluster gets its best center, however the search ended."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..assignment.single_source import best_assignment
from ..base.control import Stop
from ..heuristics.backup_coverage import substituted
from ..heuristics.one_median import with_best_centers
from ..model.solution import Solution
from ..tuning import search as tuning
from .search import Budget, Search, Step
from .ties import settle_ties


def _recenter(search: Search, budget: Budget) -> None:
    """While that is cheap, the clients then get their best assignment, and it starts over.

    Demand that has come within reach is served in any case, since that goal comes first.
    """
    control, started = search.control, search.control.work
    most = max(tuning.REASSIGN_WORK, tuning.REASSIGN_SHARE * started)
    with past_the_deadline(search):
        while moved := _centered(search):
            search.assigned = search.best
            search.offer(moved)
            if search.best is not moved:
                break
            control.spend(50 * moved.problem.n)
            allowed = most if control.remaining > 0 else tuning.LATE_REASSIGN_WORK
            last = moved.problem.service.single_source or control.work - started > allowed
            if last and not _reaches_more(moved, search.assigned):
                break
            found = best_assignment(moved.problem, moved.centers, control, moved.prices)
            if found.gain_over(moved) < -1e-12 or (last and found.unserved >= moved.unserved):
                break
            search.settle_on(found)
            search.assigned = None
            if last and control.work - started > allowed:
                break


def _reaches_more(moved: Solution, before: Solution) -> bool:
    """Whether demand is left out that only the centers' new places reach."""
    problem = moved.problem
    if not moved.unserved or problem.pairs.complete:
        return False
    now, then = (problem.pairs.count_in_reach(each.centers) for each in (moved, before))
    times = problem.service.reached_by
    return bool(problem.demand[(now >= times) & (then < times)].any())


BEST_CENTERS = Step("", lambda s, b: s.chooses, _recenter)


def as_assigned(solution: Solution, search: Search) -> Solution:
    """The search's result with the centers that its prices are for, which generate its cells."""
    if (before := search.assigned) is None:
        return solution
    client, center, _ = solution.served_pieces()
    centers, known = solution.centers.copy(), before.labels[client] < len(before.centers)
    centers[center[known]] = before.centers[before.labels[client[known]]]
    return replace(solution, centers=centers)


@contextlib.contextmanager
def past_the_deadline(search: Search) -> Iterator[None]:
    """For work that must be done. Only a cancel ends it, and not at once."""
    control, metric = search.control, search.problem.metric
    check, end = metric.check, control.elapsed + tuning.CANCEL_GRACE

    def patient() -> None:
        try:
            control.check()
        except Stop:
            if control.elapsed > end:
                raise

    metric.check = patient
    try:
        with control.until_deadline(False):
            yield
    finally:
        metric.check = check


def _moved(solution: Solution, search: Search) -> Solution:
    if solution.problem.service.reached_by > 1:
        return substituted(solution, search.improver.sites.pool, search.rng, search.control)
    return with_best_centers(solution)


def _centered(search: Search) -> Solution | None:
    """In the form in which it will be reported. None if every center is right already."""
    tied, found = settle_ties(search.best), None
    for _ in range(tuning.TIE_TURNS):
        moved = _moved(tied, search)
        if moved.centers is tied.centers:
            break
        found = tied = settle_ties(moved)
        same = np.array_equal(
            tied.centers[tied.center[tied.served]], moved.centers[moved.center[moved.served]]
        )
        if same and len(tied.centers) == len(moved.centers):
            break
    return found
