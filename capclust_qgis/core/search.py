"""Repeats the scheme's rounds, and works on whichever side of the gap is behind.

The rounds lower the cost and the prover raises the bound. Each stall raises the budgets. Every
choice depends on the seed and on work done, never on the clock, until the time limit draws near.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Floats, Ints
from .assignment.flow import optimal_flow
from .assignment.whole import best_assignment
from .control import Control, Stop
from .places import merge_to
from .problem import Problem
from .proof import exact
from .proof.openings import rounded
from .proof.prover import Prover
from .scheme.budgets import Budgets
from .scheme.first_solution import first_centers, with_room
from .scheme.recentering import alternate
from .scheme.rounds import one_round
from .scheme.sites import Sites, site_pool
from .solution import Solution

WORTHWHILE = 3e-4  # a round that saves less than this part of the cost counts towards a stall
NEAR = 2e-3  # within this proven gap, no cheap improvement is left to look for
IDLE_LEVELS = 3  # levels in a row at which neither side moves before the search gives up
LUMPY = 0.002  # whole demands get rounds of their own when rounding the flow costs this much more


class Search:
    def __init__(
        self,
        problem: Problem,
        epsilon: float,
        rng: np.random.Generator,
        control: Control,
        budgets: Callable[[int], Budgets] = Budgets.at_level,
    ) -> None:
        self.problem, self.epsilon, self.rng, self.control = problem, epsilon, rng, control
        self.budgets = budgets
        self.prover = Prover(problem, epsilon, control, self.sites.pool if problem.metric.lazy else None)
        # With nothing to choose, all sites open.
        self.settled = not problem.free and (
            len(problem.required) == problem.k or (len(problem.usable) == problem.k and not problem.min_load)
        )
        self.rounding_loss = 0.0
        self._pending: Solution | None = None  # on merged clients, and not yet tried on all
        self._finishing = 0.0  # seconds that the last such try took
        self.best = self._first()

    @cached_property
    def sites(self) -> Sites:
        return site_pool(self.problem, self.rng)

    @property
    def certified(self) -> bool:
        return self.prover.certifies(self.best)

    def _first(self) -> Solution:
        problem, control = self.problem, self.control
        if self.settled:
            control.enter("Assigning the clients")
            centers = problem.required if len(problem.required) == problem.k else problem.usable
            if not problem.serves_own:
                flow = optimal_flow(problem, centers, control)
                self.prover.accept_flow(flow)
                if not problem.whole:
                    return flow
                return self._on_all(centers, flow.prices)
            return self._on_all(centers, None)
        control.enter("Finding a first solution")
        working, sites = self._at_level(0)
        listed = problem.listed(working) if problem.free else working
        pool = sites if listed.metric is working.metric else site_pool(listed, self.rng)
        centers = first_centers(listed, pool, self.budgets(0), self.rng, control)
        start = optimal_flow(working, problem.placed(listed, centers), control)
        if working is not problem:  # re-centering is cheap beside the flow that must follow
            self._pending = start = alternate(start, sites, 6, control)
        return self._on_all(start.centers, start.prices, start)

    def _at_level(self, level: int) -> tuple[Problem, Sites]:
        """The problem that a level's rounds work on: near clients merged, and demands split."""
        places = merge_to(self.problem, self.budgets(level).places)
        return places.problem, self.sites.on(places.labels).thinned(places.problem, self.rng)

    def _on_all(self, centers: Ints, prices: Floats | None, known: Solution | None = None) -> Solution:
        """These centers, serving the real clients."""
        if known is not None and known.problem is self.problem:
            return known
        started = self.control.elapsed
        solution = best_assignment(self.problem, centers, self.control, prices)
        self._finishing = self.control.elapsed - started
        if known is not None and self.problem.whole and known.problem.n > self.problem.n / 1.5:
            self.rounding_loss = known.gain_over(solution)
        return solution

    def _offer(self, solution: Solution | None) -> None:
        if solution is not None and solution.rank < self.best.rank:
            self.best = solution
        self.control.record(self.best.cost if self.best.valid else None, self.prover.bound_for(self.best))

    def _keep(self, solution: Solution) -> None:
        """Makes sure that the time limit loses nothing of a solution."""
        if solution.problem is self.problem:
            self._offer(solution)
        else:
            self._pending = solution

    def _rounds(self, solution: Solution, sites: Sites, level: int, most: int, until: Any = None) -> Solution:
        """Fresh shifts until they stop helping. The best solution is the next L."""
        budgets, idle = self.budgets(level), 0
        for _ in range(most):
            self._keep(solution)
            if idle >= budgets.patience or not any(solution.rank) or (until and until(solution)):
                break
            if self.prover.certifies(self.best, NEAR):
                break
            found = one_round(solution, sites, budgets, self.rng, self.control)
            gain = found.gain_over(solution)
            if gain > 0:
                solution = found
            idle = 0 if gain > WORTHWHILE else idle + 1
        self._keep(solution)
        return solution

    def _improve(self, centers: Ints, prices: Floats | None, level: int, most: int = 1000, until: Any = None) -> None:
        """Runs a level's rounds from these centers, and tries the outcome on the real clients."""
        working, sites = self._at_level(level)
        control = self.control
        control.reserve = 0.0 if working is self.problem else 1.5 * self._finishing
        solution = self._pending
        if working is self.problem and centers is self.best.centers:
            solution = alternate(self.best, sites, 0 if level else 6, control, self._keep)
        elif solution is None or solution.problem is not working or solution.centers is not centers:
            solution = alternate(optimal_flow(working, centers, control, prices), sites, 6, control, self._keep)
        solution = self._rounds(solution, sites, level, most, until)
        control.reserve, self._pending = 0.0, None
        found = self._on_all(solution.centers, solution.prices, solution)
        self._offer(found)
        if level and working.n < self.problem.n and not self.problem.whole:
            alternate(found, self.sites, 2, control, self._offer)

    def _exact(self) -> None:
        if self.problem.free:
            listed = self.problem.listed(self.problem)
            if not self.best.valid or listed.n <= 12:
                start = best_assignment(listed, with_room(listed, np.arange(listed.k)), self.control)
                prover = Prover(listed, self.epsilon, self.control)
                found = prover.finish(start) or start
                self.prover.impossible = prover.impossible and listed.max_distance == np.inf
                centers = self.problem.placed(listed, found.centers)
                self._offer(replace(found, problem=self.problem, centers=centers))
        else:
            self._offer(self.prover.finish(self.best))

    def make_valid(self, unserved: float = np.inf) -> bool:
        """Searches until the best solution is valid, with at most `unserved` units left out."""

        def good(solution: Solution) -> bool:
            return solution.valid and solution.unserved <= unserved

        if self.prover.is_optimal_flow:
            return good(self.best)
        for level in range(3):
            if good(self.best) or self.prover.impossible or (level and self.control.remaining <= 0):
                break
            self.control.enter("Looking for a solution that fits")
            self._exact()
            if not good(self.best) and not self.prover.impossible and not self.prover.serves_most:
                if not self.settled:
                    self._improve(self.best.centers, self.best.prices, level, 12 << level, good)
                if self.problem.whole and not good(self.best):
                    self._offer(self._rounds(self.best, self.sites, level, 12 << level, good))
        return good(self.best)

    def optimise(self) -> str:
        """Improves a valid solution, and returns the reason for stopping."""
        control = self.control
        control.timed = True
        self._offer(None)
        try:
            return self._levels()
        except Stop:
            control.reserve = 0.0
        try:
            if self._pending is not None:
                self._offer(self._on_all(self._pending.centers, self._pending.prices))
        except Stop:
            self._offer(None)
        return "cancelled" if control.cancelled else "time limit"

    def _levels(self) -> str:
        problem, prover = self.problem, self.prover
        if not any(self.best.rank) or prover.is_optimal_flow:
            return "certified"
        if exact.is_tiny(problem):
            self._exact()
            if prover.certifies(self.best, NEAR):
                return "certified"
        level = idle = 0
        while idle < (1 if problem.free else IDLE_LEVELS):
            before, bound = self.best, prover.bound
            self._level(level)
            if not any(self.best.rank) or (self.certified and (level or prover.certifies(self.best, NEAR))):
                return "certified"
            moved = self.best.gain_over(before) > WORTHWHILE / 3 or prover.bound > bound * (1 + WORTHWHILE)
            level, idle = level + 1, 0 if moved else idle + 1
        return "stalled"

    def _level(self, level: int) -> None:
        problem, prover, control = self.problem, self.prover, self.control
        lumpy = problem.whole and (self.settled or self.rounding_loss > LUMPY)
        # Where rounding costs much, a better flow says little about a better solution.
        flow_rounds = 1000 if self.rounding_loss < (12 if level == 0 else 4) * LUMPY else 0
        phase = f"Improving the solution (level {level + 1})"
        control.enter(phase)
        if flow_rounds and not self.settled:
            self._improve(self.best.centers, self.best.prices, level, flow_rounds if level or problem.free else 2)
        if lumpy and (level or self.settled):
            self._offer(self._rounds(self.best, self.sites, level, 1000))
        if problem.free or self.best.cost == 0 or (level and self.certified):
            return
        control.enter("Raising the lower bound")
        for _ in prover.raise_bound(self.best, far=level > 0):
            self._offer(None)
        if level and not self.certified:
            control.enter("Closing the gap by branching")
            for _ in prover.branch(self.best, 8 << level):
                self._offer(None)
            self._exact()
        if level and self.certified:
            return
        self.sites = self.sites.where(np.isin(self.sites.pool, prover.promising))
        if (flow_rounds or not level) and not self.settled and prover.opening is not None:
            control.enter(phase)
            centers = with_room(problem, rounded(problem, prover.opening, self.rng))
            self._improve(centers, None, level, min(flow_rounds, 3) if lumpy else flow_rounds)
