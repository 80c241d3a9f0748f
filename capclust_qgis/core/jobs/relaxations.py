"""Finds the first problem that has a solution, in a sequence of ever looser ones."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools
from ..base.bisection import Bracket, Verdict
from ..covering.cover_starts import cover
from ..model.problem import Problem
from ..search.levels import make_valid
from ..search.search import Attempt, Search
from ..tuning import jobs as tuning
from .sizes import Relaxations, equal_loads


class Sized(NamedTuple):
    """A search, and what is known about the number of centers or the band that it is for."""

    search: Search
    doubt: bool = False  # more equal loads, or a band around more demand, may fit
    k_bound: int | None = None  # if the fewest centers were asked for: no fewer can do


class StepBracket(Bracket):
    """A bracket over the relaxations. One fits if it leaves at most `unserved` units out."""

    def __init__(self, search: Search, failed: int, fits: int, unserved: float) -> None:
        """`search` is for the step that `fits`."""
        super().__init__(failed, fits, proven=failed < 0)
        self.search, self.unserved = search, unserved

    def descend(self, tried: Callable[[int], Search], stride: int, margin: float) -> None:
        """By growing strides and by bisection, until `margin` × the time spent is left."""
        control = self.search.control

        def pick(_: Bracket) -> float | None:
            if self.high - self.low <= 1 or control.remaining < margin * control.elapsed:
                return None
            return max((self.low + self.high) // 2, self.high - (stride << self.streak))

        def test(step: float) -> Verdict:
            if (other := tried(int(step))).meets(self.unserved):
                self.search = other
            return other.verdict(self.unserved)

        with control.until_deadline():
            self.narrow(test, pick)

    def lowest(self, attempt: Callable[[int], Search], thorough: bool, stride: int = 1) -> Sized:
        """The lowest step at which a search for a fit finds one."""

        def tried(step: int) -> Search:
            search, deciding = attempt(step), thorough and self.high - self.low == 2
            make_valid(search, self.unserved, deciding, 1.0 if thorough else tuning.FIT_SHARE)
            return search

        self.descend(tried, stride, 1.0 if thorough else 0.5)
        return Sized(self.search, not self.proven or self.high - self.low > 1)


def first_that_fits(
    relaxations: Relaxations,
    attempt: Callable[[Problem], Search],
    unserved: float,
    failed: int = -1,
) -> Sized:
    """Gallops up from the step that has `failed`, then narrows down while time allows."""
    steps = galloped(relaxations, attempt, unserved, failed)
    if not steps.search.meets(unserved):
        return Sized(steps.search)
    return steps.lowest(lambda step: attempt(relaxations[0](step)), True, int(steps.high))


def galloped(
    relaxations: Relaxations,
    attempt: Callable[[Problem], Search],
    unserved: float,
    failed: int,
    thorough: bool = True,
    share: float = 1.0,
) -> StepBracket:
    """By doubling strides, up to a step that fits. If none does, the search is the best attempt.

    Past a `share` of the time limit, a step gets no more than its first solution.
    """
    (at, last), stride, fallback, proven = relaxations, 1, None, failed < 0
    while True:
        step = min(failed + stride, last)
        search = attempt(at(step))
        fits = make_valid(search, unserved, thorough and step == last, share if step < last else 1)
        if fallback is None or search.best.rank.faults < fallback.best.rank.faults:
            fallback = search
        if fits or step == last:
            found = search if fits or not fallback.best.valid else fallback
            steps = StepBracket(found, failed, step, unserved)
            steps.proven = proven
            return steps
        failed, stride, proven = step, stride * 2 if step else 1, search.prover.no_better_fit


def most_equal(problem: Problem, lost: Bools, attempt: Attempt) -> Sized:
    """The narrowest band of loads that serves as much as no band at all."""
    unserved = problem.demand[lost].sum()
    if problem.pairs.complete:
        return first_that_fits(equal_loads(problem, lost), attempt, unserved)
    search = attempt(equal_loads(problem, lost)[0](0))
    if make_valid(search, unserved, thorough=False, share=0.5):  # the rest is for a wider band
        return Sized(search)
    make_valid(loose := attempt(problem), unserved)
    if not loose.best.valid or loose.control.remaining <= 0:
        return Sized(loose, doubt=True)
    left = (loose.best.labels == len(loose.best.centers)) & problem.counted
    unserved, failed = loose.best.unserved, 0 if np.array_equal(left, lost) else -1
    relaxations = at, last = equal_loads(problem, left)
    if not loose.was_helped_by(cover):
        found = first_that_fits(relaxations, attempt, unserved, failed)
        return found if found.search.meets(unserved) else Sized(loose, doubt=True)
    # Centers that were hard to find stay for a bisection, and move only for the steps below it.
    kept = StepBracket(loose, failed, last + 1, unserved)
    kept.descend(lambda step: attempt(at(step), kept.search.best.centers), last + 2, 0.0)
    near = partial(attempt, start=kept.search.best.centers)
    steps = StepBracket(kept.search, failed, int(kept.high), unserved)
    steps.proven = kept.high == 0
    return steps.lowest(lambda step: near(at(step)), False)
