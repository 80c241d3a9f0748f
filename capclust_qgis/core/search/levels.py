"""Takes the schedule's steps level by level: to a feasible solution, and then to a proven gap.

A level takes each step that applies, in order, and the next level has larger budgets. A step that
gained nothing rests until the others have worked as much as it did. Every choice rests on the seed
and on counted work, never on the clock, until the time limit draws near.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..model.solution import Solution
from ..tuning import search as tuning
from .search import Budget, Search
from .stopping import StoppingRule


def make_valid(
    search: Search, unserved: float = np.inf, thorough: bool = True, share: float = 1.0
) -> bool:
    """Searches until the incumbent is feasible, with at most `unserved` units left out.

    Only a `thorough` search raises the budgets, or goes on past its `share` of the time limit.
    """
    control = search.control
    for level in tuning.FIT_LEVELS if thorough else (0,):

        def enough(solution: Solution, level: int = level) -> bool:
            late = control.remaining <= 0 or control.elapsed > share * control.limit
            late = late and (level > 0 or not thorough or search.best.valid)
            return late or (solution.valid and solution.unserved <= unserved)

        budget = Budget(level, enough, thorough=thorough)
        for step in search.terms.schedule.to_fit:
            hopeless = search.prover.no_better_fit
            if not (enough(search.best) or hopeless) and step.applies(search, budget):
                search.take(step, budget)
    return search.meets(unserved)


def optimise(search: Search) -> str:
    """Improves a feasible solution and its bound, and returns the reason for stopping."""
    control, late = search.control, True
    search.record()
    if control.remaining < 2 * control.elapsed:
        _ensure_bound(search)
    last_steps = search.chooses * min(control.elapsed / 3, max(control.remaining, 0.0) / 10)
    with control.holding_back(last_steps):
        interruptions = control.interruptions
        with control.until_deadline():
            for _ in levels(search):
                continue
            search.take_all(search.terms.schedule.to_settle)
            near = control.remaining <= control.elapsed / 10  # rounds hold back there
            unproven = not search.prover.certifies(search.best)
            late = (near and unproven) or control.interruptions > interruptions
        if control.interruptions > interruptions:
            with control.until_deadline():
                search.improver.finish_pending()
    search.take_all(search.terms.schedule.to_finish)
    _ensure_bound(search)
    search.record()
    if control.cancelled or late:
        return "cancelled" if control.cancelled else "time limit"
    return "certified" if search.prover.certifies(search.best) else "stalled"


def levels(search: Search) -> Iterator[None]:
    """Yields after each, until the search should stop."""
    control, steps, rule = search.control, search.terms.schedule.to_optimise, StoppingRule(search)
    level = idle = 0
    rested = dict.fromkeys(steps, 0)  # the count of work at which each may go again
    while not rule.holds(level) and idle < (tuning.IDLE_LEVELS if search.prover.applies else 1):
        idle += 1
        for step in steps:
            started = control.work
            end = started + max(step.work, started / 2)

            def enough(_: Solution, level: int = level, end: float = end) -> bool:
                return rule.holds(level) or control.work > end

            budget = Budget(level, enough, end)
            awake = level <= 1 or idle > 1 or rested[step] <= started
            if awake and not rule.holds(level) and step.applies(search, budget):
                if search.take(step, budget):
                    idle = 0
                else:
                    rested[step] = 2 * control.work - started
        level += 1
        yield


def _ensure_bound(search: Search) -> None:
    """The nearest-site bound takes a small part of the first solution's time."""
    if search.prover.bound_for(search.best) is None and not search.control.cancelled:
        with search.control.until_deadline(False):
            search.prover.accept_nearest_site(search.best)
            search.record()
