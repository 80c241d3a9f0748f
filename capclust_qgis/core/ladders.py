"""Finds the first problem on a ladder that has a solution."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np

from . import sizes
from .arrays import Bools
from .control import Stop
from .problem import Problem
from .search import Search


def first_that_fits(
    ladder: sizes.Ladder, attempt: Callable[[Problem], Search], unserved: float, failed: int = -1
) -> Search:
    """Takes ever longer strides up the ladder, then narrows down while time allows."""
    at, last = ladder
    stride, fallback = 1, None
    while True:
        step = min(failed + stride, last)
        search = attempt(at(step))
        if search.make_valid(unserved):
            break
        if fallback is None or search.best.rank[:3] < fallback.best.rank[:3]:
            fallback = search
        if step == last:
            return fallback
        failed, stride = step, stride * 2 if step else 1
    control = search.control
    control.timed = True
    with contextlib.suppress(Stop):  # the valid solution stands, and `optimise` meets the same stop
        while step - failed > 1 and control.remaining >= control.elapsed:
            middle = (failed + step) // 2
            other = attempt(at(middle))
            if other.make_valid(unserved):
                step, search = middle, other
            else:
                failed = middle
    return search


def most_equal(problem: Problem, lost: Bools, attempt: Callable[[Problem], Search]) -> Search:
    search = attempt(sizes.equal_loads(problem, lost)[0](0))
    if search.make_valid(problem.demand[lost].sum()):
        return search
    failed = 0
    if not problem.reaches_all:  # what can be served at all comes before equal loads
        loose = attempt(problem)
        loose.make_valid(problem.demand[lost].sum())
        if not loose.best.valid:
            return loose
        left = loose.best.labels == len(loose.best.centers)
        failed, lost = (0 if np.array_equal(left, lost) else -1), left
        search = first_that_fits(
            sizes.equal_loads(problem, lost), attempt, loose.best.unserved, failed
        )
        return search if search.best.rank[:2] <= loose.best.rank[:2] else loose
    return first_that_fits(sizes.equal_loads(problem, lost), attempt, 0.0, failed)
