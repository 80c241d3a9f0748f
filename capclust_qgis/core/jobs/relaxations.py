"""Finds the first feasible problem in a sequence, where each is a relaxation of the one before.

That is what an empty k or capacity means: the fewest centers, or loads as equal as possible.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.bisection import Bracket, Verdict
from ..covering.cover_starts import cover
from ..margins import DECIMAL_INPUT
from ..model.parts import Parts
from ..model.problem import Problem
from ..search.levels import make_valid
from ..search.search import Attempt, Search
from ..tuning import jobs as tuning

Relaxations = tuple[Callable[[int], Problem], int]  # the problem at each step, and the last step
Begin = Callable[[Problem], Search]


class Sized(NamedTuple):
    """A search, and what is known about the number of centers or the band that it is for."""

    search: Search
    doubt: bool = False  # more equal loads, or a band around more demand, may fit
    k_bound: int | None = None  # if the fewest centers were asked for: no fewer can do


class Bisection(Bracket):
    """Over the steps of some relaxations. One fits if it leaves at most `unserved` units out."""

    search: Search  # for the step `high`

    def __init__(self, relaxations: Relaxations, unserved: float, failed: int = -1) -> None:
        (self.at, last), self.unserved = relaxations, unserved
        super().__init__(failed, last, proven=failed < 0)

    def first_that_fits(self, attempt: Begin) -> Sized:
        """Gallops up from the step that has failed, then narrows down while time allows."""
        if not self.gallop(attempt).meets(self.unserved):
            return Sized(self.search)
        return self.lowest(self.search, attempt, True, int(self.high))

    def gallop(self, attempt: Begin, thorough: bool = True, share: float = 1.0) -> Search:
        """By doubling strides, up to a step that fits. If none does, it gives the best attempt.

        Past a `share` of the time limit, a step gets no more than its first solution.
        """
        stride, fallback = 1, None
        while True:
            step = int(min(self.low + stride, self.high))
            search, last = attempt(self.at(step)), step == self.high
            fits = make_valid(search, self.unserved, thorough and last, 1 if last else share)
            if fallback is None or search.best.rank.faults < fallback.best.rank.faults:
                fallback = search
            if fits or last:
                self.high = step
                self.search = search if fits or not fallback.best.valid else fallback
                return self.search
            self.low, self.proven = step, search.prover.no_better_fit
            stride = stride * 2 if step else 1

    def lowest(self, known: Search, attempt: Begin, thorough: bool, stride: int = 1) -> Sized:
        """The lowest step at which a search for a fit finds one. The `known` one is for `high`."""

        def tried(version: Problem) -> Search:
            search, deciding = attempt(version), thorough and self.high - self.low == 2
            make_valid(search, self.unserved, deciding, 1.0 if thorough else tuning.FIT_SHARE)
            return search

        self.descend(known, tried, stride, 1.0 if thorough else 0.5)
        return Sized(self.search, not self.proven or self.high - self.low > 1)

    def descend(self, known: Search, tried: Begin, stride: int, margin: float) -> None:
        """By growing strides and by bisection, until `margin` × the time spent is left."""
        self.search, control = known, known.control

        def pick(_: Bracket) -> float | None:
            if self.high - self.low <= 1 or control.remaining < margin * control.elapsed:
                return None
            return max((self.low + self.high) // 2, self.high - (stride << self.streak))

        def test(step: float) -> Verdict:
            if (other := tried(self.at(int(step)))).meets(self.unserved):
                self.search = other
            return other.verdict(self.unserved)

        with control.until_deadline():
            self.narrow(test, pick)


def most_equal(problem: Problem, lost: Bools, attempt: Attempt) -> Sized:
    """The narrowest band of loads that serves as much as no band at all."""
    unserved = problem.demand[lost].sum()
    if problem.pairs.complete:
        return Bisection(_equal_loads(problem, lost), unserved).first_that_fits(attempt)
    search = attempt(_equal_loads(problem, lost)[0](0))
    if make_valid(search, unserved, thorough=False, share=0.5):  # the rest is for a wider band
        return Sized(search)
    make_valid(loose := attempt(problem), unserved)
    if not loose.best.valid or loose.control.remaining <= 0:
        return Sized(loose, doubt=True)
    left = (loose.best.labels == len(loose.best.centers)) & problem.counted
    unserved, failed = loose.best.unserved, 0 if np.array_equal(left, lost) else -1
    steps = Bisection(_equal_loads(problem, left), unserved, failed)
    if not loose.was_helped_by(cover):
        found = steps.first_that_fits(attempt)
        return found if found.search.meets(unserved) else Sized(loose, doubt=True)
    # Centers that were hard to find stay for a bisection, and move only for the steps below it.
    steps.high += 1  # no band at all
    stride = int(steps.high) + 1
    steps.descend(loose, lambda version: attempt(version, steps.search.best.centers), stride, 0.0)
    steps.low, steps.proven = failed, steps.high == 0
    return steps.lowest(steps.search, partial(attempt, start=steps.search.best.centers), False)


def _equal_loads(problem: Problem, lost: Bools) -> Relaxations:
    """From loads that differ by a unit at most, to ever wider bands around the mean."""
    k, grain, total = problem.k, problem.grain[~lost], float(problem.demand[~lost].sum())
    mean, largest = total / k, grain.max(initial=1.0)
    least = math.floor(tuning.EQUAL * mean) if largest > 1 else 0
    if problem.loads.sizes is not None:
        return _in_proportion(problem, total, least)
    # A grain above the mean has a center to itself, and the others share the rest.
    ordered = -np.sort(-grain)[: k - 1]
    rests = (total - np.cumsum(ordered)) / (k - np.arange(1, len(ordered) + 1))
    tight = max(math.ceil(mean), largest)
    low, high = Parts(problem, ~lost).band(math.floor(rests.min(initial=mean)), tight)
    # A part that sets the band needs the allowance for whole demands as much as the mean does.
    low, high = low - least, high + least if high > tight else max(math.ceil(mean) + least, largest)
    widths = _widths(least, total)

    def at(step: int) -> Problem:
        width = float(widths[step])
        capacity = np.full(problem.metric.n_sites, min(high + width, max(total, 1.0)))
        floor = max(problem.loads.least, low - width)
        openings = problem.openings._replace(fewest=k if floor > problem.loads.least else 0)
        loads = replace(problem.loads, high=np.maximum(capacity, floor), low=floor)
        return replace(problem.with_loads(loads), openings=openings)

    return at, len(widths) - 1


def _in_proportion(problem: Problem, total: float, least: int) -> Relaxations:
    """The same for unequal sizes. Which of them a giant or a part takes is left to the search."""
    loads, sizes = problem.loads, problem.loads.dues
    due, widths = total / problem.k * sizes, least + _widths(least, total / sizes.min())

    def at(step: int) -> Problem:
        reach = np.floor(widths[step] * sizes)
        low = np.maximum(np.floor(due * (1 + DECIMAL_INPUT)) - reach, loads.least)
        high = np.minimum(np.ceil(due * (1 - DECIMAL_INPUT)) + reach, total)
        return problem.with_loads(loads.between(low, np.maximum(high, np.maximum(low, 1.0))))

    return at, len(widths) - 1


def _widths(least: int, last: float) -> Floats:
    """Whole numbers from 0 to `last` or just beyond, ever farther apart."""
    widths = np.unique(np.floor(max(1.0, least) * (1.25 ** np.arange(200) - 1)))
    return widths[: int(np.searchsorted(widths, last)) + 1]
