"""Holds the best solution, and lowers its cost with the scheme's rounds.

Rounds work on merged clients with split demands. What they find is then tried on the real clients.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..assignment.flow import optimal_flow
from ..assignment.whole import best_assignment
from ..base.arrays import Centers
from ..base.control import Control
from ..local.closing import without_short
from ..local.drift import Start, can_drift, drifted
from ..local.recentering import ENOUGH, alternate
from ..model.places import merge_to
from ..model.problem import Problem
from ..model.sites import Sites, site_pool
from ..model.solution import Solution, best_of
from ..scheme.budgets import Budgets
from ..scheme.first_solution import first_centers
from ..scheme.rounds import one_round

WORTHWHILE = 3e-4  # a round that saves less than this part of the cost counts towards a stall
TURNS = 6  # of re-centering and flow, on a new start
STARTS, START_PLACES = 8, 5000  # more first solutions are tried, up to this many places in all
FEW, CLOSE = 10_000, 0.005  # with so few clients, a solution this near the best is settled fully

Enough = Callable[[Solution], bool]


class Improver:
    best: Solution

    def __init__(
        self, problem: Problem, rng: np.random.Generator, control: Control, seen: Callable[[], None]
    ) -> None:
        """`seen` is called after each solution that is offered."""
        self.problem, self.rng, self.control, self._seen = problem, rng, control, seen
        self.rounding_loss = 0.0  # the part of the cost that comes from keeping demands whole
        self._pending: Solution | None = None  # on merged clients, and not yet tried on all
        self._finishing = 0.0  # seconds that the last such try took
        self._finished: Solution | None = None  # the last that was tried so
        self._restarted = False

    @cached_property
    def sites(self) -> Sites:
        return site_pool(self.problem, self.rng)

    def start(self) -> None:
        """Finds the first solution."""
        working, sites = self._at_level(0)
        solution = self._flow(working, self._drifted(working, sites, self._first(working, sites)))
        if working is not self.problem:  # re-centering is cheap beside the flow that must follow
            self._pending = solution = alternate(solution, sites, TURNS, self.control)
        self.best = self.on_all(solution)

    def _first(self, working: Problem, sites: Sites) -> Centers:
        listed = working.listed
        pool = sites if listed.metric is working.metric else site_pool(listed, self.rng)
        centers = first_centers(listed, pool, Budgets.at_level(0), self.rng, self.control)
        return working.placement.placed(listed.metric, centers)

    def _drifted(self, working: Problem, sites: Sites, centers: Centers) -> Start:
        found = can_drift(working, sites.pool) and drifted(
            working, centers, sites.pool, self.control
        )
        return found or Start(centers)

    def _flow(self, working: Problem, start: Start) -> Solution:
        return optimal_flow(working, start.centers, self.control, start.prices)

    def _other_start(self, enough: Enough) -> Start | None:
        """Once, the best of more first solutions. With few centers they gain more than rounds."""
        working, sites = self._at_level(0)
        if self._restarted or enough(self.best) or not can_drift(working, sites.pool):
            return None
        self._restarted, started, starts = True, self.control.elapsed, []
        for _ in range(min(STARTS, START_PLACES // working.n)):
            starts.append(self._drifted(working, sites, self._first(working, sites)))
            each = (self.control.elapsed - started) / len(starts)
            if starts[-1].prices is None or self.control.remaining < 2 * each:
                break
        return min(starts, key=lambda start: start.estimate, default=None)

    def offer(self, solution: Solution | None) -> None:
        if solution is not None and solution.rank < self.best.rank:
            self.best = solution
        self._seen()

    def improve(self, starts: list[Centers], level: int, most: int, enough: Enough) -> None:
        """Runs up to `most` of a level's rounds, from the best of `starts` or the best solution."""
        working, sites = self._at_level(level)
        control, pending, best = self.control, self._pending, self.best
        control.reserve = reserve = 0.0 if working is self.problem else 1.5 * self._finishing

        def settled(start: Start, keep: Callable[[Solution], None] = lambda _: None) -> Solution:
            return alternate(self._flow(working, start), sites, TURNS, control, keep)

        if starts:
            # Only one drifts: the others would end near it, and a start may be right as it is.
            plain = starts if len(starts) > 1 and can_drift(working, sites.pool) else starts[1:]
            tried = [self._drifted(working, sites, starts[0]), *map(Start, plain)]
            solution = best_of(*(settled(start, self._keep) for start in tried))
        elif pending is not None and pending.problem is working and pending.centers is best.centers:
            solution = pending
        elif working is self.problem:
            solution = alternate(best, sites, 0 if level else TURNS, control, self._keep)
        else:
            solution = settled(Start(best.centers, best.prices), self._keep)
        if not starts and (other := self._other_start(enough)):
            self._pending = solution = best_of(solution, settled(other))
            self.finish_pending()
            control.reserve = reserve
        self._pending = self._rounds(solution, sites, Budgets.at_level(level), most, enough)
        self.finish_pending(2 if level and working.n < self.problem.n else 0)

    def improve_whole(self, level: int, most: int, enough: Enough) -> None:
        """The same on the real clients, with their demands kept whole."""
        self._rounds(self.best, self.sites, Budgets.at_level(level).annealed(), most, enough)

    def finish_pending(self, turns: int = 0) -> None:
        """Tries the latest solution of the rounds on the real clients, in the time held back.

        Then it re-centers for some `turns`, or to the end where that is cheap.
        """
        self.control.reserve, pending, self._pending = 0.0, self._pending, None
        if pending is None or pending is self._finished:
            return
        self._finished = pending
        self.offer(found := self.on_all(pending))
        if self.problem.n <= FEW and found.gain_over(self.best) > -CLOSE:
            self._alternate(found, 20, 1e-6)
        else:
            self._alternate(found, turns)

    def settle_centers(self) -> None:
        """Goes on until the centers are the best for their own clusters."""
        self._alternate(self.best, 20, 1e-9)

    def _alternate(self, solution: Solution, turns: int, enough: float = ENOUGH) -> None:
        if not self.problem.service.whole:  # a flow would split them
            alternate(solution, self.sites, turns, self.control, self.offer, enough)

    def _at_level(self, level: int) -> tuple[Problem, Sites]:
        places = merge_to(self.problem, Budgets.at_level(level).places)
        return places.problem, self.sites.on(places.labels).thinned(places.problem, self.rng)

    def on_all(self, solution: Solution) -> Solution:
        """The best assignment of the real clients to the same centers."""
        problem, started = self.problem, self.control.elapsed
        if solution.problem is problem:
            return without_short(solution, self.control)
        found = best_assignment(problem, solution.centers, self.control, solution.prices)
        found = without_short(found, self.control)
        self._finishing = self.control.elapsed - started
        if problem.service.whole and solution.problem.n > problem.n / 1.5:
            self.rounding_loss = solution.gain_over(found)
        return found

    def _keep(self, solution: Solution) -> None:
        """Makes sure that the time limit loses nothing of a solution."""
        if solution.problem is self.problem:
            self.offer(solution)
        else:
            self._pending = solution

    def _rounds(
        self, solution: Solution, sites: Sites, budgets: Budgets, most: int, enough: Enough
    ) -> Solution:
        """Fresh shifts until they stop helping. The best solution is the next L."""
        self._keep(solution)
        idle = 0
        for _ in range(most):
            if idle >= budgets.patience or not any(solution.rank) or enough(solution):
                break
            found = one_round(solution, sites, budgets, self.rng, self.control)
            gain = found.gain_over(solution)
            if gain > 0:
                solution = found
                self._keep(solution)
            idle = 0 if gain > WORTHWHILE else idle + 1
        return solution
