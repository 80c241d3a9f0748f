"""The aggregated problem that a level's rounds work on, and the ways to start on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..assignment.flow import optimal_flow
from ..base.arrays import Centers
from ..base.control import Control
from ..heuristics.alternation import alternate
from ..heuristics.deterministic_annealing import Start, annealed, can_anneal
from ..heuristics.embedding import annealed_on_embedding
from ..heuristics.seating import exchanges, seated
from ..model.problem import Problem
from ..model.sites import Sites, site_pool
from ..model.solution import Solution, best_of
from ..scheme.first_solution import first_centers
from ..tuning import search as tuning
from ..tuning.scheme import Budgets


@dataclass(frozen=True)
class Aggregate:
    problem: Problem
    sites: Sites
    rng: np.random.Generator
    control: Control

    def first(self) -> Start:
        return self.annealed(
            annealed_on_embedding(self.problem, self.first_centers(), self.control)
        )

    def first_centers(self) -> Centers:
        """The DP's first solution on a fresh tree."""
        problem, listed = self.problem, self.problem.listed
        pool = self.sites if listed.metric is problem.metric else site_pool(listed, self.rng)
        centers = first_centers(listed, pool, Budgets.at_level(0), self.rng, self.control)
        return seated(problem, problem.placement.placed(listed.metric, centers))

    def best_first(self, most: int) -> Start | None:
        """The best of as many as are cheap. With few centers they gain more than rounds do."""
        control, started, starts = self.control, self.control.elapsed, []
        for _ in range(min(most, tuning.RESTART_PLACES // self.problem.n) * self.anneals):
            starts.append(self.first())
            each = (control.elapsed - started) / len(starts)
            if starts[-1].prices is None or control.remaining < 2 * each:
                break
        return min(starts, key=lambda start: start.estimate, default=None)

    @property
    def anneals(self) -> bool:
        return can_anneal(self.problem, self.sites.pool)

    def annealed(self, centers: Centers) -> Start:
        """Where annealing does not apply, the same centers with no prices."""
        found = self.anneals and annealed(self.problem, centers, self.sites.pool, self.control)
        return found or Start(centers)

    def reseated(self, solution: Solution, enough: Callable[[Solution], bool]) -> Solution:
        """After some exchanges of two clusters' sizes, each kept if it pays once all have moved."""
        for order in exchanges(solution, self.rng) if self.problem.seated else ():
            if enough(solution):
                break
            solution = best_of(solution, self.settled(self.annealed(solution.centers[order])))
        return solution

    def flow(self, start: Start) -> Solution:
        return optimal_flow(self.problem, start.centers, self.control, start.prices)

    def settled(self, start: Start, keep: Callable[[Solution], None] = lambda _: None) -> Solution:
        return alternate(self.flow(start), self.sites, tuning.TURNS, self.control, keep)
