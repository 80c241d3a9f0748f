"""Works on whichever side of the gap is behind, until ε is proven or both sides stall.

The improver lowers the cost and the prover raises the bound. Each level raises the budgets. Every
choice depends on the seed and on work done, never on the clock, until the time limit draws near.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .assignment.flow import optimal_flow
from .assignment.whole import best_assignment
from .control import Control, Stop
from .improver import WORTHWHILE, Improver
from .problem import Problem
from .proof import exact
from .proof.openings import rounded
from .proof.prover import Prover
from .scheme.budgets import UNLIMITED
from .scheme.first_solution import with_room
from .solution import Solution

NEAR = 2e-3  # within this proven gap, no cheap improvement is left to look for
IDLE_LEVELS = 3  # levels in a row at which neither side moves before the search gives up
CHEAP = 10_000  # with up to this many clients, whose demands need not stay whole...
ROUNDINGS = 5  # ...the best of this many roundings of the bound's openings is the new start...
AIM = 0.02  # ...and while the gap is above this, level 1 makes another, however loose ε is
LUMPY = 0.002  # whole demands get rounds of their own when rounding the flow costs this much


class Search:
    """It starts with a first solution, which may not be valid yet."""

    def __init__(self, problem: Problem, epsilon: float, seed: int, control: Control) -> None:
        self.problem, self.epsilon, self.control = problem, epsilon, control
        self.improver = improver = Improver(
            problem, np.random.default_rng(seed), control, self._record
        )
        known = improver.sites.pool if problem.metric.lazy else None
        self.prover = Prover(problem, epsilon, control, known)
        self.lower_step_may_fit = False  # on a ladder: with fewer centers, or more equal loads
        self.settled = problem.settled_centers is not None
        if not self.settled:
            control.enter("Finding a first solution")
            improver.start()
            return
        control.enter("Assigning the clients")
        flow = optimal_flow(problem.split, problem.settled_centers, control)
        self.prover.accept_flow(flow)
        improver.best = (
            flow if flow.problem is problem else improver.assigned(flow.centers, flow.prices)
        )

    @property
    def best(self) -> Solution:
        return self.improver.best

    def _record(self) -> None:
        cost = self.best.cost if self.best.valid else None
        self.control.record(cost, self.prover.bound_for(self.best))

    def make_valid(self, unserved: float = np.inf, thorough: bool = True) -> bool:
        """Searches until the best solution is valid, with at most `unserved` units left out.

        Only a `thorough` search raises the budgets, or goes on past the time limit.
        """
        prover, control = self.prover, self.control

        def good(solution: Solution) -> bool:
            return solution.valid and solution.unserved <= unserved

        def enough(solution: Solution) -> bool:
            return good(solution) or (control.remaining <= 0 and (level > 0 or not thorough))

        def over() -> bool:
            return enough(self.best) or prover.impossible or prover.serves_most

        for level in (0, 2, 4) if thorough else (0,):
            if over():
                break
            control.enter("Looking for a solution that fits")
            self._exact(fit_only=True)
            if not over() and not self.settled:
                self.improver.improve([], level, 12 << level, enough)
            if not over() and self.problem.whole:
                self.improver.improve_whole(level, 12 << level, enough)
        return good(self.best)

    def optimise(self) -> str:
        """Improves a valid solution, and returns the reason for stopping."""
        control = self.control
        control.timed = True
        self._record()
        try:
            if self._levels():
                return "certified"
            if control.remaining > control.elapsed / 10:  # near the limit, rounds hold back
                return "stalled"
        except Stop:
            try:
                self.improver.finish_pending()
            except Stop:
                self._record()
        return "cancelled" if control.cancelled else "time limit"

    def _is_near(self, _: Solution | None = None) -> bool:
        best, prover = self.best, self.prover
        serves_most = prover.serves_most or not any(best.rank[1:3])
        return serves_most and prover.certifies(best, NEAR)

    def _levels(self) -> bool:
        """Returns whether ε was proven."""
        problem, prover = self.problem, self.prover
        if not self._is_near() and not prover.is_optimal_flow and exact.is_tiny(problem):
            self._exact()
        level = idle = 0
        while not self._is_near() and not prover.is_optimal_flow:
            # However loose ε is, level 1 runs: it finds most of what can be found cheaply.
            if level > 1 and prover.certifies(self.best):
                break
            if idle >= (1 if problem.free else IDLE_LEVELS):
                if problem.free:
                    self.improver.settle_free_centers()
                break
            before, bound = self.best, prover.bound
            self._level(level)
            moved = self.best.gain_over(before) > WORTHWHILE / 3
            moved |= prover.bound > bound * (1 + WORTHWHILE)
            level, idle = level + 1, 0 if moved else idle + 1
        return prover.certifies(self.best)

    def _level(self, level: int) -> None:
        """Rounds, then the bound, then rounds from the bound's own solution."""
        problem, improver, prover = self.problem, self.improver, self.prover
        phase = f"Improving the solution (level {level + 1})"
        lumpy = problem.whole and (self.settled or improver.rounding_loss > LUMPY)
        # Where rounding costs much, a better flow says little about a better solution.
        flows = not self.settled and improver.rounding_loss < (4 if level else 12) * LUMPY
        cheap = problem.n <= CHEAP and not problem.whole
        aim = AIM if cheap and level == 1 else np.inf
        self.control.enter(phase)
        if flows:
            improver.improve([], level, UNLIMITED if level or problem.free else 2, self._is_near)
        if lumpy and (level or self.settled):
            improver.improve_whole(level, UNLIMITED, self._is_near)
        if problem.free or self.best.cost == 0 or (level and prover.certifies(self.best, aim)):
            return

        self._prove(
            "Raising the lower bound", prover.raise_bound(self.best, far=level > 0, aim=aim)
        )
        if level and not prover.certifies(self.best):
            self._prove("Closing the gap by branching", prover.branch(self.best, 8 << level))
            self._exact()
        if self.settled or prover.opening is None or (level and prover.certifies(self.best, aim)):
            return

        improver.sites = improver.sites.where(np.isin(improver.sites.pool, prover.promising))
        if flows or not level:
            self.control.enter(phase)
            count = ROUNDINGS if cheap else 1
            draws = (rounded(problem, prover.opening, improver.rng) for _ in range(count))
            starts = [with_room(problem, centers) for centers in draws]
            improver.improve(starts, level, (3 if lumpy else UNLIMITED) * flows, self._is_near)

    def _prove(self, phase: str, steps: Iterable[None]) -> None:
        self.control.enter(phase)
        for _ in steps:
            self._record()

    def _exact(self, fit_only: bool = False) -> None:
        problem = self.problem
        if not problem.free:
            self.improver.offer(self.prover.finish(self.best, fit_only))
        elif not self.best.valid or exact.is_tiny(problem):
            # Centers at the clients are a start for free ones, and fit wherever free ones would.
            listed = problem.listed(problem)
            start = best_assignment(listed, np.arange(listed.k), self.control)
            prover = Prover(listed, self.epsilon, self.control)
            found = prover.finish(start, fit_only) or start
            self.prover.impossible = prover.impossible and problem.max_distance == np.inf
            centers = problem.placed(listed, found.centers)
            self.improver.offer(replace(found, problem=problem, centers=centers))
