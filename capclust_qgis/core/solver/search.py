"""The state of the search on one problem, and the work that `schedule.py` may ask of it."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..assignment.flow import optimal_flow
from ..assignment.whole import best_assignment
from ..base.arrays import NONE, Centers
from ..base.control import Control
from ..local.covering import covering
from ..model.problem import Problem
from ..model.solution import Solution, best_of
from ..proof.counting import Wanted
from ..proof.prover import Prover
from .covers import Covers
from .improver import Enough, Improver
from .sizes import Goal
from .starts import rounded


class Search:
    """It starts with a first solution, which may not be valid yet: the scheme's, or at `start`."""

    def __init__(
        self,
        problem: Problem,
        epsilon: float,
        seed: int,
        control: Control,
        start: Centers | None = None,
    ) -> None:
        self._prepare(problem, epsilon, seed, control)
        if problem.settled_centers is None:
            control.enter("Finding a first solution")
            self.improver.start(start)
            return
        control.enter("Assigning the clients")
        flow = optimal_flow(problem.split, problem.settled_centers, control)
        self.prover.accept_flow(flow)
        self.improver.best = self.improver.on_all(flow)

    def _prepare(self, problem: Problem, epsilon: float, seed: int, control: Control) -> None:
        self.problem, self.epsilon, self.control = problem, epsilon, control
        self._recording = threading.Lock()
        self.improver = Improver(problem, np.random.default_rng(seed), control, self.record)
        known = self.improver.sites.pool if problem.metric.lazy else NONE
        self.prover = Prover(problem, epsilon, control, known)
        self.polishes = True  # it looks for cheap gains even once ε is proven
        self.level = 0  # of the budgets
        self.stint = np.inf  # the count of work at which the present step should end
        self.proving = 0  # the work that went into the bound
        self.enough: Enough = lambda solution: False  # ends the rounds early
        self.lower_step_may_fit = False  # on a ladder: with fewer centers, or more equal loads
        self.thorough = False  # it is the last hope of a valid solution
        self.may_cover = True  # unless the caller has looked for covers already
        self.needed_cover = False  # the rounds alone did not reach as many clients
        self.needs = 0.0  # proven: no fewer centers serve everyone
        self.k_bound: int | None = None  # the same for the goal, if the fewest were asked for
        self.tells = True  # its cost is the one that the user asked about
        self.chooses = problem.settled_centers is None  # whether there are centers to choose
        self.served_before = 0.0  # the demand, by a present plan
        self.own_steps: tuple[Any, ...] = ()  # towards a fit, in place of the schedule's

    def take_over(self, solution: Solution) -> None:
        """Goes on from a solution of another problem. Nothing that was proven stays."""
        polishes, tells, seed = self.polishes, self.tells, self.improver.rng.integers(1 << 30)
        self._prepare(solution.problem, self.epsilon, int(seed), self.control)
        self.improver.best, self.polishes, self.tells = solution, polishes, tells

    @property
    def best(self) -> Solution:
        return self.improver.best

    def record(self) -> None:
        if not self.tells:
            return
        with self._recording:
            best = self.best
            self.control.record(best.cost if best.valid else None, self.prover.bound_for(best))

    def rounds(self, most: int) -> None:
        self.improver.improve([], self.level, most, self.enough)

    def whole_rounds(self, most: int) -> None:
        self.improver.improve_whole(self.level, most, self.enough)

    def new_start(self, roundings: int, most: int) -> None:
        """Rounds from the best of some roundings of the bound's openings."""
        improver, fractions = self.improver, self.prover.fractions
        improver.sites = improver.sites.where(np.isin(improver.sites.pool, self.prover.promising))
        starts = [rounded(self.problem, fractions, improver.rng) for _ in range(roundings)]
        improver.improve(starts, self.level, most, self.enough)

    def reassigned(self, other: Problem) -> Solution:
        """The best solution's centers, under the limits of `other`."""
        return best_assignment(other, self.best.centers, self.control)

    def meets(self, goal: Goal) -> bool:
        return self.best.valid and self.best.unserved <= goal.unserved

    def rules_out(self, goal: Goal) -> bool:
        """Whether it is proven that no solution meets the goal."""
        short = self.prover.serves_most and self.best.valid and not self.meets(goal)
        return self.prover.impossible or short

    def adopt(self, solution: Solution) -> None:
        """Offers the solution of another search, which keeps this one's limits too."""
        self.improver.offer(replace(solution, problem=self.problem))

    def cover(self) -> None:
        """A new start from centers that serve everyone, or else the most, whatever that costs."""
        problem, improver, k = self.problem, self.improver, self.problem.k
        before, goal = self.best, Goal(0.0, not problem.service.partial)
        covers = Covers(problem, goal, improver.rng, self.control, before.centers)

        effort = 2 ** (self.level / 2) / (2 if self.thorough else 8)

        def hurry() -> bool:
            return self.enough(self.best)

        hopeful = (covers.possible or not goal.everyone) and covers.rough_count <= 1.5 * k
        if hopeful and covers.fit(k, effort, hurry):
            self._try(covers.centers(k))
        elif goal.everyone and self.level == 0:
            self.needs = covers.bound(Wanted(k + 1, np.inf), hurry)
            self.prover.impossible |= self.needs > k
        elif not (goal.everyone or covers.filling.binding):
            self._try(covers.widest(k, hurry))
        elif not goal.everyone:
            sites = covering(problem, improver.sites.pool, improver.rng, self.control, hurry)
            if self.thorough or self.control.remaining > 0:
                self._try(problem.placement.placed(problem.metric, sites))
        self.needed_cover |= self.best is not before

    def _try(self, centers: Centers) -> None:
        if len(centers):
            self.improver.offer(best_assignment(self.problem, centers, self.control))
            self.improver.settle_centers()

    def prove(self, proofs: Iterable[None], most: float | None = None) -> None:
        """Goes on to the end of the stint, or until `most` work is done."""
        started = self.control.work
        end = self.stint if most is None else started + most
        for _ in proofs:
            self.record()
            if self.control.work > end:
                break
        self.proving += self.control.work - started

    def finish_exactly(self, fit_only: bool = False) -> None:
        problem, listed = self.problem, self.problem.listed
        if problem.at_sites:
            self.improver.offer(self.prover.finish(self.best, fit_only))
        elif not ((fit_only or problem.service.contiguous) and self.best.valid):
            # Centers at listed sites are a start for others. With no barred pair, they fit alike.
            start = best_assignment(listed, np.arange(listed.likely_k), self.control)
            prover = Prover(listed, self.epsilon, self.control)
            found = best_of(start, prover.finish(start, fit_only))
            self.prover.impossible = prover.impossible and problem.pairs.complete
            centers = problem.placement.placed(listed.metric, found.centers)
            self.improver.offer(replace(found, problem=problem, centers=centers))
