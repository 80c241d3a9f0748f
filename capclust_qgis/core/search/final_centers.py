"""The last step of every search: each cluster gets its best center, however the search ended."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..assignment.single_source import best_assignment
from ..base.control import Stop
from ..heuristics.one_median import with_best_centers
from ..model.solution import Solution
from .search import Search
from .ties import settle_ties

GRACE = 1.0  # seconds for which the step goes on after a cancel
WORK, SHARE = 5e7, 0.1  # for assigning anew: at least, and as a part of the search's work
LATE_WORK = 5e5  # the same, past the time limit
TIES = 10  # turns, since settling ties changes the clusters a little


def recenter(search: Search) -> None:
    """While that is cheap, the clients then get their best assignment, and it starts over."""
    control, improver = search.control, search.improver
    started = control.work
    with past_the_deadline(search):
        while search.chooses and (moved := _centered(search.best)):
            search.assigned = search.best
            improver.offer(moved)
            if search.best is not moved or moved.problem.service.whole:
                break
            control.spend(50 * moved.problem.n)
            most = max(WORK, SHARE * started) if control.remaining > 0 else LATE_WORK
            if control.work - started > most:
                break
            found = best_assignment(moved.problem, moved.centers, control, moved.prices)
            if found.gain_over(moved) < -1e-12:
                break
            improver.best, search.assigned = found, None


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
    timed, check, end = control.timed, metric.check, control.elapsed + GRACE

    def patient() -> None:
        try:
            control.check()
        except Stop:
            if control.elapsed > end:
                raise

    control.timed, metric.check = False, patient
    try:
        with contextlib.suppress(Stop):
            yield
    finally:
        control.timed, metric.check = timed, check


def _centered(solution: Solution) -> Solution | None:
    """In the form in which it will be reported. None if every center is right already."""
    tied, found = settle_ties(solution), None
    for _ in range(TIES):
        moved = with_best_centers(tied)
        if moved.centers is tied.centers:
            break
        found = tied = settle_ties(moved)
        same = np.array_equal(
            tied.centers[tied.center[tied.served]], moved.centers[moved.center[moved.served]]
        )
        if same and len(tied.centers) == len(moved.centers):
            break
    return found
