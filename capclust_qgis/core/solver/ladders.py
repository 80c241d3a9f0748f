"""Finds the first problem on a ladder that has a solution."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np

from ..base.arrays import Bools
from ..base.control import Stop
from ..model.problem import Problem
from . import sizes
from .schedule import make_valid
from .search import Search


def first_that_fits(
    ladder: sizes.Ladder, attempt: Callable[[Problem], Search], unserved: float, failed: int = -1
) -> Search:
    """Takes ever longer strides up the ladder, then narrows down while time allows.

    A step fits if it leaves at most `unserved` units out. Steps up to `failed` are known not to.
    """
    at, last = ladder
    stride, fallback, doubt = 1, None, failed >= 0
    while True:
        step = min(failed + stride, last)
        search = attempt(at(step))
        control = search.control
        if make_valid(search, unserved, thorough=step == last):
            break
        if fallback is None or search.best.rank.faults < fallback.best.rank.faults:
            fallback = search
        if step == last:
            return fallback if fallback.best.valid else search
        doubt = not search.prover.no_better_fit
        failed, stride = step, stride * 2 if step else 1
    control.timed = True
    with contextlib.suppress(Stop):  # the valid solution stands, and `optimise` meets the same stop
        while step - failed > 1 and control.remaining >= control.elapsed:
            middle = (failed + step) // 2
            other = attempt(at(middle))
            if make_valid(other, unserved, thorough=step - failed == 2):  # the deciding step
                step, search = middle, other
            else:
                failed, doubt = middle, not other.prover.no_better_fit
    search.lower_step_may_fit = doubt or step - failed > 1
    return search


def most_equal(problem: Problem, lost: Bools, attempt: Callable[[Problem], Search]) -> Search:
    """The narrowest band of loads that serves as much as no band at all."""
    unserved = problem.demand[lost].sum()
    if problem.pairs.complete:
        return first_that_fits(sizes.equal_loads(problem, lost), attempt, unserved)
    search = attempt(sizes.equal_loads(problem, lost)[0](0))
    if make_valid(search, unserved, thorough=False):
        return search
    loose = attempt(problem)
    make_valid(loose, unserved)
    if not loose.best.valid:
        return loose
    left = loose.best.labels == len(loose.best.centers)
    failed = 0 if np.array_equal(left, lost) else -1
    search = first_that_fits(sizes.equal_loads(problem, left), attempt, loose.best.unserved, failed)
    return search if search.best.valid and search.best.unserved <= loose.best.unserved else loose
