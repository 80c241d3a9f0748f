"""The least longest distance: a bisection over the maximum distance.

A distance that is proven too short is a lower bound. One that fails without a proof only ends the
search there, and is tried again with more effort.
"""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np

from ..base.arrays import NONE
from ..base.control import Stop
from ..bounds.mip import is_small, is_tiny
from ..covering.covering_dual import Wanted
from ..covering.set_cover import Covers
from ..model.goal import Goal
from ..model.problem import Problem
from ..model.solution import Solution
from ..search.schedule import make_valid, optimise
from ..search.search import Attempt, Search

LOOSE = 0.2  # the gap on the total that ends the work on it
EFFORTS = 0.04, 0.2, 1.0  # of the search for a cover, in each pass
CLOSE = 0.002  # distances that differ by less than this part are not told apart
ROUNDING = 1e-12  # two ways to measure one distance may differ by this part
SHARE = 0.8  # of the time; the rest is for the total
PASS, PROBE = 0.45, 0.12  # of the time that is left: for one bisection, and for one of its steps
STEPS, PROOFS = 60, 12  # of one bisection at most: for a solution, and for a bound


class Longest:
    """It keeps what the valid solution of `search` has settled: k, the band, the demand served."""

    def __init__(self, search: Search, attempt: Attempt, epsilon: float) -> None:
        self.search, self.attempt, self.epsilon = search, attempt, epsilon
        self.control, self.rng = search.control, search.rng
        self.bound = 0.0
        self._first, self._hurry = search, search.control.hurry(SHARE)
        self._hard, self._tells = NONE, True
        self._unproven = np.inf  # the least distance that no proof was found against

    @property
    def cost(self) -> float:
        return float(self.search.best.distance.max(initial=0.0))

    @property
    def certified(self) -> bool:
        return self.cost <= self.bound * (1 + self.epsilon)

    def run(self) -> str:
        """Returns the reason for stopping. The total is then kept low within the distance found."""
        control = self.control
        control.timed, reason = True, "time limit"
        self._record()
        with contextlib.suppress(Stop):
            self._settle_goal()
            for effort in EFFORTS:
                if effort == EFFORTS[-1] and self.certified:
                    break
                self._shorten(effort)
                self._prove()
            self._adopt(self.search.best)
            late = self._hurry()
            reason = optimise(self.search)
            reason = "time limit" if late else reason
        self._record()
        if control.cancelled or self.certified:
            return "cancelled" if control.cancelled else "certified"
        return "stalled" if reason == "certified" else reason

    def roughly(self) -> Search:
        """After one quick bisection, for advice."""
        self.control.timed, self._tells = True, False
        with contextlib.suppress(Stop):
            self._settle_goal()
            self._shorten(EFFORTS[0])
        return self.search

    def _settle_goal(self) -> None:
        if not self._first.best.serves_all:
            make_valid(self._first, 0.0, thorough=False, share=SHARE / 3)
        self._take_goal(self._first.best)

    def _take_goal(self, best: Solution) -> None:
        """A shorter distance counts only if it serves as much as `best` does."""
        self._faults, self._goal = best.rank.faults, Goal(best.unserved, best.serves_all)
        self.bound = self._nearest_sites()

    def _record(self) -> None:
        self.bound = min(self.bound, self.cost)
        if self._tells:
            self.control.record(self.cost, self.bound or None)

    def _nearest_sites(self) -> float:
        """No client is nearer to its center than to its nearest site."""
        problem = self._first.problem
        at_clients = problem.metric.sites_are_clients and len(problem.usable) == problem.n
        costly = problem.metric.lazy and len(problem.usable) > problem.k
        if at_clients or costly or not problem.at_sites or not self._goal.everyone:
            return 0.0
        nearest = problem.metric.nearest_of(problem.usable, self.cost)[1]
        return float(nearest[problem.counted].max(initial=0.0))

    def _within(self, distance: float) -> Problem:
        problem = self._first.problem.with_pairs(max_distance=distance)
        if self._goal.everyone:
            return replace(problem, service=problem.service._replace(partial=False))
        return problem

    def _shorten(self, effort: float) -> None:
        """Bisects, with short strides once the search is near. At last it tries any gain at all."""
        problem, failed = self._first.problem, self.bound
        exact = is_small(problem) or not self._first.chooses
        to_the_end = problem.at_sites and (exact or effort == EFFORTS[-1])
        hurry = self.control.hurry(PASS)
        stride, near = (0.25, 10 * CLOSE) if effort == EFFORTS[0] else (0.01, 2 * CLOSE)
        for _ in range(STEPS):
            self.control.enter("Shortening the longest distance")
            close = failed >= self.cost * (1 - near) or (to_the_end and is_tiny(problem))
            if hurry() or self._hurry() or self.cost <= self.bound or (close and not to_the_end):
                return
            below = self.cost * (1 - ROUNDING)
            distance = below if close else max((failed + self.cost) / 2, self.cost * (1 - stride))
            if self._fits(distance, effort):
                failed, stride = failed if failed < self.cost else self.bound, min(2 * stride, 0.5)
            elif close:
                return
            else:
                failed = distance

    def _fits(self, distance: float, effort: float) -> bool:
        """Takes a solution within this distance, or a proof that there is none."""
        problem, start = self._within(distance), self.search.best.centers
        thorough = problem.at_sites and is_small(problem)  # the exact finish decides
        if self._first.chooses and not thorough:
            covers = Covers(problem, self._goal, self.rng, self.control, start, self._hard)
            if not covers.possible:
                return self._rule_out(distance)
            fits = covers.fit(problem.k, effort, self.control.hurry(PROBE))
            self._hard = covers.hard
            if fits:
                start = covers.centers(problem.k)
            elif covers.decides and not covers.filling.matters:
                return False
        search = self.attempt(problem, start)
        search.may_cover = thorough or not self._goal.everyone
        if effort > EFFORTS[0] or thorough:
            make_valid(search, self._goal.unserved, thorough, SHARE)
        if search.best.valid and search.best.rank.faults <= self._faults:
            self.search = search
            self._record()
            return True
        return search.rules_out(self._goal.unserved) and self._rule_out(distance)

    def _rule_out(self, distance: float) -> bool:
        """Every solution has a longer one. Returns False, as `_fits` should."""
        self.bound = max(
            self.bound, distance if distance < self.cost * (1 - ROUNDING) else self.cost
        )
        self._record()
        return False

    def _prove(self) -> None:
        """Bisects for the longest distance that k centers are proven too few for."""
        self.control.enter("Raising the lower bound")
        k, hurry = self._first.problem.k, self.control.hurry(PASS)
        for step in range(PROOFS * self._first.chooses):
            high = min(self.cost, self._unproven)
            if self.bound >= min(self.cost / (1 + self.epsilon / 2), high * (1 - 3 * CLOSE)):
                return
            if hurry() and self.bound > 0:
                return
            distance = max((self.bound + high) / 2, high * 0.85 ** (step + 1))
            covers = Covers(
                self._within(distance), self._goal, self.rng, self.control, hard=self._hard
            )
            if covers.bound(Wanted(k + 1, k + 1), self.control.hurry(PROBE)) > k:
                self._rule_out(distance)
            else:
                self._unproven = distance

    def _adopt(self, best: Solution) -> None:
        """Goes on with a search that may not lengthen the longest distance again."""
        problem = self._within(
            min(self.cost * (1 + ROUNDING), self._first.problem.pairs.max_distance)
        )
        search = self.attempt(problem, best.centers)
        search.adopt(best)
        search.prover.serves_most |= self._first.prover.serves_most
        self.search = search
