"""The least longest distance (p-center): a bisection over the maximum distance.

From above, each distance is a covering problem. One that fails without a proof only ends a pass,
and is tried again with more effort. From below, a distance at which the covering LP needs more than
k centers is a lower bound.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import margins
from ..base.arrays import NONE
from ..base.bisection import Bracket, Verdict
from ..bounds.mip import is_small, is_tiny
from ..covering.count_bound import BoundRange
from ..covering.set_cover import Covers
from ..model.goal import Goal
from ..model.problem import Problem
from ..model.scope import Bound, Scope
from ..replanning.replanner import Replanner
from ..search.levels import make_valid, optimise
from ..search.search import Attempt, Search
from ..tuning import jobs as tuning


class Longest:
    """It keeps what the feasible `search` has settled: k, the band and the demand served."""

    def __init__(self, search: Search, attempt: Attempt, epsilon: float) -> None:
        self.search, self.attempt, self.epsilon = search, attempt, epsilon
        self.problem, self.control, self.rng = search.problem, search.control, search.rng
        self._first, self._hurry = search, search.control.hurry(tuning.LONGEST_SHARE)
        self._hard, self._tells = NONE, True
        self._goal = Goal(search.best.unserved, search.best.serves_all)
        self._relaxed = Bracket(0.0, np.inf)  # of the distances at which no proof is found

    @property
    def cost(self) -> float:
        return float(self.search.best.distance.max(initial=0.0))

    @property
    def bound(self) -> float:
        return min(self._relaxed.low, self.cost)

    @property
    def proven(self) -> Bound:
        return Bound(self.bound, Scope.of_problem(self.problem, self._goal.unserved))

    @property
    def certified(self) -> bool:
        return self.cost <= self.bound * (1 + self.epsilon)

    def run(self) -> str:
        """Returns the reason for stopping. The total is then kept low within the distance found."""
        reason = "time limit"
        self._record()
        with self.control.until_deadline():
            self._settle_goal()
            if self.problem.present:
                self._prove()
            for effort, *strides in [tuning.REPLAN_PASS] if self.problem.present else tuning.PASSES:
                if effort < 1 or not self.certified:
                    self._shorten(effort, *strides)
                    self._prove()
            late = self._hurry()
            reason = "stalled" if self._stands else self._lower_the_total()
            reason = "time limit" if late else reason
        self._record()
        if self.control.cancelled or self.certified:
            return "cancelled" if self.control.cancelled else "certified"
        return "stalled" if reason == "certified" else reason

    def roughly(self) -> Search:
        """After one quick bisection, for advice."""
        self._tells = False
        with self.control.until_deadline():
            self._settle_goal()
            self._shorten(*tuning.PASSES[0])
        return self.search

    def _settle_goal(self) -> None:
        """A shorter distance counts only if it serves as much as the best solution does now."""
        first, problem = self._first, self.problem
        if problem.present:  # its moves so far have lowered the total alone
            standing = first.helper(Replanner).standing
            if standing and len(standing.centers) == len(first.best.centers):
                first.settle_on(standing)
        elif not first.best.serves_all:
            make_valid(first, 0.0, thorough=False, share=tuning.LONGEST_SHARE / 3)
        self._goal = Goal(first.best.unserved, first.best.serves_all)
        at_clients = problem.metric.sites_are_clients and len(problem.usable) == problem.n
        costly = problem.metric.lazy and len(problem.usable) > problem.k
        if problem.at_sites and self._goal.everyone and not (at_clients or costly):
            nearest = problem.metric.nearest_of(problem.usable, self.cost)[1]
            self._rule_out(float(nearest[problem.counted].max(initial=0.0)))

    @property
    def _stands(self) -> bool:
        """Whether a present plan stays as it is, since no move was worth making."""
        planner = self._first.helper(Replanner) if self.problem.present else None
        return bool(planner and not planner.capped and self.search.best is planner.standing)

    def _record(self) -> None:
        if self._tells:
            self.control.record(self.cost, self.bound or None)

    def _within(self, distance: float) -> Problem:
        problem = self.problem.with_pairs(max_distance=distance)
        if self._goal.everyone:
            return replace(problem, service=problem.service._replace(partial=False))
        return problem

    def _shorten(self, effort: float, stride: float, near: float) -> None:
        """Bisects, with short strides once the search is near. At last it tries any gain at all."""
        problem, hurry = self.problem, self.control.hurry(tuning.PASS_SHARE)
        exact = is_small(problem) or not self._first.chooses
        to_the_end = problem.at_sites and (exact or effort == 1) and not problem.present
        probes = iter(range(tuning.PROBES))

        def pick(distances: Bracket) -> float | None:
            self.control.enter("Shortening the longest distance")
            cost, below = self.cost, self.cost * (1 - margins.REMEASURED)
            if distances.low >= cost:  # a solution has beaten a distance that failed
                distances.low = self.bound
            late = hurry() or self._hurry() or next(probes, None) is None
            if late or distances.low >= below or (problem.present and self.certified):
                return None
            if distances.low >= cost * (1 - near) or (to_the_end and is_tiny(problem)):
                return below if to_the_end else None
            longest_stride = min(stride * 2**distances.streak, 0.5)
            return max((distances.low + cost) / 2, cost * (1 - longest_stride))

        Bracket(self.bound, self.cost).narrow(lambda distance: self._test(distance, effort), pick)

    def _test(self, distance: float, effort: float) -> Verdict:
        """Takes a solution within this distance, or a proof that there is none."""
        problem, start = self._within(distance), self.search.best.centers
        thorough = problem.at_sites and not problem.present and is_small(problem)  # the MIP decides
        if self._first.chooses and not (thorough or problem.present):
            covers = Covers(problem, self._goal, self.rng, self.control, start, self._hard)
            if not covers.possible:
                return self._rule_out(distance)
            hurry = self.control.hurry(2 * tuning.PROBE_SHARE)
            found, needs = covers.settle(problem.k, effort, hurry, problem.k + 1)
            self._hard = covers.generated_rows
            if needs > problem.k:
                return self._rule_out(distance)
            if found is None and not covers.is_blind:
                return Verdict.UNKNOWN
            start = start if found is None else found
        own_covers = thorough or not self._goal.everyone or bool(problem.present)
        search = self.attempt(problem, None if problem.present else start, covers=own_covers)
        if effort > tuning.PASSES[0][0] or thorough:
            make_valid(search, self._goal.unserved, thorough, tuning.LONGEST_SHARE)
        as_good = search.best.valid and search.best.rank.faults <= self._first.best.rank.faults
        if as_good and self._pays(search):
            self.search = search
            self._record()
            return Verdict.FITS
        if search.verdict(self._goal.unserved) is Verdict.IMPOSSIBLE:
            return self._rule_out(distance)
        return Verdict.UNKNOWN

    def _pays(self, other: Search) -> bool:
        """With no cap, each move must shorten the longest distance by a client's share of it."""
        if not self.problem.present:
            return True
        now, then = (search.helper(Replanner) for search in (self.search, other))
        saving = 1 - then.best.distance.max() / self.cost
        return then.capped or saving * self.problem.n >= then.best.moves - now.best.moves

    def _rule_out(self, distance: float) -> Verdict:
        """Every solution has a longer one, or one as long if that is the cost."""
        reached = distance if distance < self.cost * (1 - margins.REMEASURED) else self.cost
        self._relaxed.low = max(self._relaxed.low, reached)
        self._record()
        return Verdict.IMPOSSIBLE

    def _prove(self) -> None:
        """Bisects for the longest distance that k centers are proven too few for."""
        self.control.enter("Raising the lower bound")
        k, hurry = self.problem.k, self.control.hurry(tuning.PASS_SHARE)
        proofs = iter(range(1, 1 + tuning.PROOFS * self._first.chooses))

        def pick(relaxed: Bracket) -> float | None:
            high, low, turn = min(self.cost, relaxed.high), self.bound, next(proofs, None)
            enough = min(self.cost / (1 + self.epsilon / 2), high * (1 - tuning.SAME_DISTANCE))
            if turn is None or low >= enough or (hurry() and low > 0):
                return None
            return max((low + high) / 2, high * 0.85**turn)

        def test(distance: float) -> Verdict:
            problem, hurry = self._within(distance), self.control.hurry(tuning.PROBE_SHARE)
            covers = Covers(problem, self._goal, self.rng, self.control, generated_rows=self._hard)
            too_few = covers.bound(BoundRange(k + 1, k + 1), hurry) > k
            return self._rule_out(distance) if too_few else Verdict.FITS

        self._relaxed.narrow(test, pick)

    def _lower_the_total(self) -> str:
        """With a search that may not lengthen the longest distance again."""
        best, longest = self.search.best, self.cost * (1 + margins.REMEASURED)
        problem = self._within(min(longest, self.problem.pairs.max_distance))
        self.search = self.attempt(problem, best)
        self.search.prover.accept_fit(serves_most=self._first.prover.serves_most)
        self.search.covering_decides = True
        return optimise(self.search)
