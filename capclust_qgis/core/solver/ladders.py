"""Finds the first problem on a ladder that has a solution."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from ..base.arrays import Bools, Centers
from ..base.control import Stop
from ..model.problem import Problem
from . import sizes
from .schedule import make_valid
from .search import Search

LATE = 0.75  # of the time limit: a step that is only a hope is given up then


class Attempt(Protocol):
    def __call__(self, version: Problem, start: Centers | None = None) -> Search:
        """A new search, from the scheme's first solution or from `start`."""


def first_that_fits(
    ladder: sizes.Ladder, attempt: Callable[[Problem], Search], unserved: float, failed: int = -1
) -> Search:
    """Takes ever longer strides up the ladder, then narrows down while time allows.

    A step fits if it leaves at most `unserved` units out. Steps up to `failed` are known not to.
    """
    search, step, failed = climbed(ladder, attempt, unserved, failed)
    if not search.meets(sizes.Goal(unserved, False)):
        return search
    return narrowed((ladder[0], step), attempt, unserved, search, True, failed, step)


def climbed(
    ladder: sizes.Ladder,
    attempt: Callable[[Problem], Search],
    unserved: float,
    failed: int,
    thorough: bool = True,
    share: float = 1.0,
) -> tuple[Search, int, int]:
    """A search that fits, or else the best; its step; and the last that failed before it.

    Past a `share` of the time limit, a step gets no more than its first solution.
    """
    at, last = ladder
    stride, fallback, doubt = 1, None, failed >= 0
    while True:
        step = min(failed + stride, last)
        search = attempt(at(step))
        if make_valid(search, unserved, thorough and step == last, share if step < last else 1.0):
            search.lower_step_may_fit = doubt
            return search, step, failed
        if fallback is None or search.best.rank.faults < fallback.best.rank.faults:
            fallback = search
        if step == last:
            return fallback if fallback.best.valid else search, step, failed
        doubt = not search.prover.no_better_fit
        failed, stride = step, stride * 2 if step else 1


def narrowed(
    ladder: sizes.Ladder,
    attempt: Callable[[Problem], Search],
    unserved: float,
    search: Search,
    thorough: bool,
    failed: int = -1,
    stride: int = 1,
) -> Search:
    """Goes down from the last step, which `search` fits, by growing strides and by bisection."""
    (at, step), control, doubt = ladder, search.control, search.lower_step_may_fit
    control.timed = True
    with contextlib.suppress(Stop):  # the valid solution stands, and `optimise` meets the same stop
        while step - failed > 1 and control.remaining >= control.elapsed / (1 if thorough else 2):
            middle = max((failed + step) // 2, step - stride)
            other = attempt(at(middle))
            deciding = thorough and step - failed == 2
            if make_valid(other, unserved, deciding, 1.0 if thorough else LATE):
                step, search, stride = middle, other, 2 * stride
            else:
                failed, doubt = middle, not other.prover.no_better_fit
    search.lower_step_may_fit = doubt or step - failed > 1
    return search


def most_equal(problem: Problem, lost: Bools, attempt: Attempt) -> Search:
    """The narrowest band of loads that serves as much as no band at all."""
    unserved = problem.demand[lost].sum()
    if problem.pairs.complete:
        return first_that_fits(sizes.equal_loads(problem, lost), attempt, unserved)
    search = attempt(sizes.equal_loads(problem, lost)[0](0))
    if make_valid(search, unserved, thorough=False, share=0.5):  # the rest is for a wider band
        return search
    loose = attempt(problem)
    make_valid(loose, unserved)
    if not loose.best.valid:
        return loose
    loose.lower_step_may_fit = True
    if loose.control.remaining <= 0:
        return loose
    left = loose.best.labels == len(loose.best.centers)
    failed = 0 if np.array_equal(left, lost) else -1
    ladder, goal = sizes.equal_loads(problem, left), sizes.Goal(loose.best.unserved, False)
    if loose.needed_cover:
        return _at_the_same_centers(ladder, attempt, goal, loose, failed)
    search = first_that_fits(ladder, attempt, goal.unserved, failed)
    return search if search.meets(goal) else loose


def _at_the_same_centers(
    ladder: sizes.Ladder, attempt: Attempt, goal: sizes.Goal, search: Search, failed: int
) -> Search:
    """Centers that were hard to find stay for a bisection, and move only for the steps below it."""
    (at, last), low = ladder, failed
    step, search.control.timed = last + 1, True
    with contextlib.suppress(Stop):
        while step - low > 1:
            other = attempt(at(middle := (low + step) // 2), search.best.centers)
            other.lower_step_may_fit = middle > 0
            low, step, search = (
                (low, middle, other) if other.meets(goal) else (middle, step, search)
            )
    near = partial(attempt, start=search.best.centers)
    return narrowed((at, step), near, goal.unserved, search, False, failed)
