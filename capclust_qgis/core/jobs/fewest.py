"""The fewest centers that serve the demand, or a share of it, and how many are proven needed."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import Bools, Centers
from ..base.bisection import Verdict
from ..base.control import Control
from ..base.errors import InfeasibleError, NoFitError, number, percent
from ..bounds.mip import is_small
from ..covering.count_bound import BoundRange
from ..covering.coverage import likely_cover
from ..covering.set_cover import Covers
from ..margins import DECIMAL_INPUT
from ..model.goal import Goal
from ..model.parts import Parts
from ..model.problem import Problem
from ..model.solution import Solution
from ..search.levels import make_valid
from ..search.search import Attempt, Search
from ..tuning import jobs as tuning
from .options import Options
from .refusals import ALLOW, check_reach
from .relaxations import Begin, Bisection, Sized


def fewest(
    problem: Problem, lost: Bools, options: Options, attempt: Attempt, control: Control
) -> Sized:
    """Where some may go unserved, it serves the share, or else the most that it can."""
    hopeless = lost | problem.oversized
    spare = spare_of(problem, options.serve_share)
    goal = Goal(max(spare, problem.demand[hopeless].sum()), not problem.service.partial)
    if goal.unserved > spare and options.needs_share:
        raise _out_of_share(problem, goal.unserved, options, True)
    count = _Count(problem, hopeless, goal, attempt, options.seed, control)
    search = count.search()
    if search.best.valid and (unserved := search.best.unserved) > spare and options.needs_share:
        raise _out_of_share(problem, unserved, options, search.prover.serves_most)
    if search.best.valid and unserved > count.goal.unserved:
        count = _Count(problem, hopeless, Goal(unserved, False), attempt, options.seed, control)
        with control.until_deadline():
            search = count.search(search)
    if search.best.valid and 0 < len(search.best.centers) < search.problem.k:
        # The cost must not open the others again.
        search = attempt(problem.with_k(len(search.best.centers)), search.best)
    search.covering_decides = count.covered
    return Sized(search, k_bound=min(count.bound, len(search.best.centers)))


def spare_of(problem: Problem, share: float) -> float:
    """The demand that may go unserved, if this share of it must be served."""
    needed = math.ceil(share * problem.total * (1 - DECIMAL_INPUT))
    return 0.0 if share == 1 else problem.total - needed


def _least_centers(problem: Problem, hopeless: Bools, goal: Goal) -> int:
    """How many centers the sizes alone call for. No solution serves a `hopeless` client."""
    counted = ~hopeless & goal.counted(problem)
    needs = [problem.centers_for(problem.total - goal.unserved)[0]]
    if goal.unserved <= problem.demand[hopeless].sum():
        large = problem.grain[counted] > problem.loads.high.max() / 2  # no two share a center
        needs += [int(large.sum()), int(Parts(problem, counted).needs().sum())]
        needs += problem.centers_for_further(counted)
    return max(*needs, len(problem.openings.required), 1)


class _Count:
    """The search for the least k that meets one goal."""

    def __init__(
        self,
        problem: Problem,
        hopeless: Bools,
        goal: Goal,
        attempt: Attempt,
        seed: int,
        control: Control,
    ) -> None:
        self.problem, self.control = problem, control
        self._attempt, self._rng = attempt, np.random.default_rng(seed)
        self.covered = False  # the number came from a cover
        self._aim_at(goal, hopeless)

    def _aim_at(self, goal: Goal, hopeless: Bools) -> None:
        self.goal, self._hopeless = goal, hopeless
        self._least = min(_least_centers(self.problem, hopeless, goal), self.problem.k)
        self._by_sizes = self._least
        self._last: Search | None = None  # its proof, if it gets one, comes after it is made

    @property
    def bound(self) -> int:
        """No fewer centers meet the goal. k is an upper limit, so a proof holds for all below."""
        if self._last and self._last.verdict(self.goal.unserved) is Verdict.IMPOSSIBLE:
            self._least = max(self._least, self._last.problem.k + 1)
        return self._least

    def search(self, known: Search | None = None) -> Search:
        """One that meets the goal, or else the best attempt. A `known` one meets it."""
        problem, unserved = self.problem, self.goal.unserved
        if problem.pairs.complete:
            found = self._between(self.bound, problem.k).first_that_fits(self._cold)
            return self._better(found.search, known)
        if tuning.SLACK_REACH * likely_cover(problem) < self.bound:
            search = self._cold(problem.with_k(self.bound))
            if make_valid(search, unserved, thorough=False, share=4 * tuning.FIRST_COVER_SHARE):
                return search
        self.control.enter("Covering the clients")
        covers, self.covered = Covers(problem, self.goal, self._rng, self.control), True
        if not (covers.possible or problem.service.partial):
            _refuse(problem, covers.unreached)
        if covers.lost > unserved:  # what was proven of a goal out of reach says nothing
            self._aim_at(Goal(covers.lost, False), self._hopeless | covers.unreached)
        covers.start()
        self._least = min(max(self.bound, covers.quick_bound), problem.k)
        started = self.control.elapsed
        self._best = self._better(self._from_cover(covers, problem.k, True), known)
        if self._best.meets(self.goal.unserved):
            with self.control.until_deadline():
                self._improve(covers, self.control.elapsed - started)
        return self._best

    def _improve(self, covers: Covers, seconds: float) -> None:
        """It took `seconds` to make a solution of a plan, and will again."""
        control, before = self.control, covers.count
        self._best.record()
        reserve = min(1.5 * seconds, control.remaining / 2)
        with control.holding_back(reserve), control.until_deadline():
            if not (covers.flows.binding or covers.spare):  # the bound gains from what it learns
                covers.shrink(self.bound, 0.15, control.hurry(0.15))
            if self.bound < (enough := min(covers.count, self._size)):
                control.enter("Proving how many centers are needed")
                proven = covers.bound(BoundRange(self.bound + 1, enough), control.hurry(0.15))
                self._least = int(max(self.bound, proven))
            control.enter("Looking for fewer centers")
            covers = covers.focused()
            covers.shrink(self.bound, tuning.COUNT_EFFORT, control.hurry(0.65))
        if covers.count < min(before, self._size):
            self._best = self._better(self._from_cover(covers, self._size - 1, False), self._best)
        small = is_small(self.problem)
        # Swaps are weak where only the room counts, and they split demands.
        weak = small or covers.is_blind or self.bound <= self._by_sizes > covers.greedy_count
        first = self.bound if weak else int(max(self.bound, min(covers.count, self._size)))
        attempt = self._warm(covers, lambda k: _fullest(self._best.best, k))
        self._best = self._between(first, self._size).lowest(self._best, attempt, small).search

    def _between(self, first: int, last: int) -> Bisection:
        counts = (lambda step: self.problem.with_k(first + step)), last - first
        return Bisection(counts, self.goal.unserved)

    @property
    def _size(self) -> int:
        return len(self._best.best.centers)

    def _from_cover(self, covers: Covers, last: int, is_first: bool) -> Search:
        """Gallops from the cover, with more centers where the last attempt failed."""

        def start(k: int) -> Centers | None:
            failed = self._last.best if self._last else None
            return covers.centers(k, failed) if covers.count <= k else None

        share = tuning.FIRST_COVER_SHARE if is_first else tuning.FIT_SHARE
        steps = self._between(int(min(max(covers.count, self.bound), last)), last)
        return steps.gallop(self._warm(covers, start), is_first, share)

    def _warm(self, covers: Covers, start: Callable[[int], Centers | None]) -> Begin:
        """From the `start` for each k, unless the scheme's first solution is nearer to a fit."""

        def attempt(version: Problem) -> Search:
            centers = start(version.k)
            own = bool(covers.spare and covers.flows.binding)  # else it needs no other covers
            search = self._cold(version, centers, covers=own)
            cheap = self.control.timed or covers.coverage.exact
            failed = centers is not None and not search.meets(self.goal.unserved)
            if failed and cheap and search.chooses:
                other = self._cold(version, covers=own)
                search = self._last = min(search, other, key=lambda each: each.best.rank.faults)
            return search

        return attempt

    def _cold(self, version: Problem, start: Centers | None = None, **terms: Any) -> Search:
        self._least = self.bound
        self._last = self._attempt(version, start, **terms)
        return self._last

    def _better(self, search: Search, other: Search | None) -> Search:
        fewer = other is None or len(search.best.centers) <= len(other.best.centers)
        return search if other is None or (fewer and search.meets(self.goal.unserved)) else other


def _fullest(solution: Solution, k: int) -> Centers:
    """Its k fullest centers, the required ones first."""
    problem = solution.problem
    required = problem.must_stay(solution.centers)
    return solution.centers[np.lexsort((-solution.loads, ~required))[:k]]


def _refuse(problem: Problem, unreached: Bools) -> None:
    if not problem.loads.least:
        check_reach(problem, unreached)
    within = problem.pairs.within()
    raise InfeasibleError(
        f"{unreached.sum():,} of {problem.n:,} clients have no site{within} that could gather the "
        f"minimum load of {number(problem.loads.least * problem.unit)}. Lower the minimum load, "
        f"{'raise the maximum distance, ' * bool(within)}or {ALLOW}.",
        np.flatnonzero(unreached),
    )


def _out_of_share(
    problem: Problem, unserved: float, options: Options, proven: bool
) -> InfeasibleError:
    most = percent(np.floor(1e4 * (1 - unserved / problem.total) + 1e-9) / 1e4)
    cause = f"at most {most} can be" if proven else f"no way was found to serve more than {most}"
    ways = [limit.way_out for limit in problem.obstacles()]
    ways += ["raise the capacity"] * (options.capacity is not None)
    return (InfeasibleError if proven else NoFitError)(
        f"{percent(options.serve_share)} of the demand should be served, but {cause}, with any "
        f"number of centers. Lower the share, {', '.join([*ways, 'or ' + ALLOW])}."
    )
