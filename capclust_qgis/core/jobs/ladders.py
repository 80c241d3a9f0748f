"""Finds the first problem on a ladder that has a solution."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..base.arrays import Bools
from ..base.control import Stop
from ..model.problem import Problem
from ..search.schedule import make_valid
from ..search.search import Attempt, Search, Sized
from . import sizes

LATE = 0.75  # of the time limit: a step that is only a hope is given up then


@dataclass
class Bracket:
    """The first step that fits lies above `failed`, and at `step` or below."""

    search: Search  # for `step`
    step: int
    failed: int = -1
    doubt: bool = False  # it is not proven that `failed` does not fit

    def narrow(
        self, tried: Callable[[int], Search], unserved: float, stride: int, margin: float
    ) -> None:
        """By growing strides and by bisection, until `margin` × the time spent is left."""
        control = self.search.control
        control.timed = True
        with contextlib.suppress(Stop):  # the solution stands, and `optimise` meets the same stop
            while self.step - self.failed > 1 and control.remaining >= margin * control.elapsed:
                middle = max((self.failed + self.step) // 2, self.step - stride)
                if (other := tried(middle)).meets(unserved):
                    self.step, self.search, stride = middle, other, 2 * stride
                else:
                    self.failed, self.doubt = middle, not other.prover.no_better_fit


def first_that_fits(
    ladder: sizes.Ladder, attempt: Callable[[Problem], Search], unserved: float, failed: int = -1
) -> Sized:
    """Takes ever longer strides up the ladder, then narrows down while time allows.

    A step fits if it leaves at most `unserved` units out. Steps up to `failed` are known not to.
    """
    bracket = climbed(ladder, attempt, unserved, failed)
    if not bracket.search.meets(unserved):
        return Sized(bracket.search)
    return narrowed(bracket, ladder[0], attempt, unserved, True, bracket.step)


def climbed(
    ladder: sizes.Ladder,
    attempt: Callable[[Problem], Search],
    unserved: float,
    failed: int,
    thorough: bool = True,
    share: float = 1.0,
) -> Bracket:
    """Up to a step that fits. If none does, the search is the best attempt.

    Past a `share` of the time limit, a step gets no more than its first solution.
    """
    at, last = ladder
    stride, fallback, doubt = 1, None, failed >= 0
    while True:
        step = min(failed + stride, last)
        search = attempt(at(step))
        if make_valid(search, unserved, thorough and step == last, share if step < last else 1.0):
            return Bracket(search, step, failed, doubt)
        if fallback is None or search.best.rank.faults < fallback.best.rank.faults:
            fallback = search
        if step == last:
            return Bracket(fallback if fallback.best.valid else search, step, failed)
        doubt = not search.prover.no_better_fit
        failed, stride = step, stride * 2 if step else 1


def narrowed(
    bracket: Bracket,
    at: Callable[[int], Problem],
    attempt: Callable[[Problem], Search],
    unserved: float,
    thorough: bool,
    stride: int = 1,
) -> Sized:
    """The lowest step at which a search for a fit finds one."""

    def tried(step: int) -> Search:
        search, deciding = attempt(at(step)), thorough and bracket.step - bracket.failed == 2
        make_valid(search, unserved, deciding, 1.0 if thorough else LATE)
        return search

    bracket.narrow(tried, unserved, stride, 1.0 if thorough else 0.5)
    return Sized(bracket.search, bracket.doubt or bracket.step - bracket.failed > 1)


def most_equal(problem: Problem, lost: Bools, attempt: Attempt) -> Sized:
    """The narrowest band of loads that serves as much as no band at all."""
    unserved = problem.demand[lost].sum()
    if problem.pairs.complete:
        return first_that_fits(sizes.equal_loads(problem, lost), attempt, unserved)
    search = attempt(sizes.equal_loads(problem, lost)[0](0))
    if make_valid(search, unserved, thorough=False, share=0.5):  # the rest is for a wider band
        return Sized(search)
    loose = attempt(problem)
    make_valid(loose, unserved)
    if not loose.best.valid or loose.control.remaining <= 0:
        return Sized(loose, doubt=True)
    left, unserved = loose.best.labels == len(loose.best.centers), loose.best.unserved
    failed = 0 if np.array_equal(left, lost) else -1
    ladder = at, last = sizes.equal_loads(problem, left)
    if not loose.needed_cover:
        found = first_that_fits(ladder, attempt, unserved, failed)
        return found if found.search.meets(unserved) else Sized(loose, doubt=True)
    # Centers that were hard to find stay for a bisection, and move only for the steps below it.
    kept = Bracket(loose, last + 1, failed)
    kept.narrow(lambda step: attempt(at(step), kept.search.best.centers), unserved, last + 2, 0.0)
    near = partial(attempt, start=kept.search.best.centers)
    return narrowed(
        Bracket(kept.search, kept.step, failed, kept.step > 0), at, near, unserved, False
    )
