"""The state of the search on one problem, and the work that `schedule.py` may ask of it."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..assignment.flow import optimal_flow
from ..assignment.single_source import best_assignment
from ..base.arrays import NONE, Centers
from ..base.control import Control
from ..bounds.prover import Prover
from ..heuristics.one_median import with_best_centers
from ..model.problem import Problem
from ..model.solution import Solution, best_of
from .improver import Enough, Improver
from .lp_rounding import rounded


class Terms(NamedTuple):
    """What a caller asks of a search."""

    epsilon: float
    seed: int
    control: Control
    tells: bool = True  # its cost is the one that the user asked about, and goes into the history
    polishes: bool = True  # it looks for cheap gains even once ε is proven


class Sized(NamedTuple):
    """A search, and what is known about the number of centers or the band that it is for."""

    search: Search
    doubt: bool = False  # more equal loads, or a band around more demand, may fit
    k_bound: int | None = None  # if the fewest centers were asked for: no fewer can do


class Attempt(Protocol):
    def __call__(self, version: Problem, start: Centers | None = None) -> Search:
        """A new search, from the scheme's first solution or from `start`."""


class Search:
    """It starts with a first solution, which may not be valid yet: the scheme's, or at `start`."""

    own_steps: tuple[Any, ...] = ()  # towards a fit, in place of the schedule's
    keeps_centers = False  # they are a present plan's, so others cannot simply take their place
    assigned: Solution | None = None  # the best one, if its centers have moved since its flow
    served_before = 0.0  # the demand, by a present plan

    def __init__(self, problem: Problem, terms: Terms, start: Centers | None = None) -> None:
        self._prepare(problem, terms)
        control = terms.control
        if problem.settled_centers is None:
            control.enter("Finding a first solution")
            self.improver.start(start)
            return
        control.enter("Assigning the clients")
        flow = optimal_flow(problem.split, problem.settled_centers, control)
        self.prover.accept_flow(flow)
        self.improver.best = self.improver.on_all(flow)

    def _prepare(self, problem: Problem, terms: Terms) -> None:
        self.problem, self.terms, self.control = problem, terms, terms.control
        self.chooses = problem.settled_centers is None  # whether there are centers to choose
        self.rng, self._recording = np.random.default_rng(terms.seed), threading.Lock()
        self.improver = Improver(problem, self.rng, self.control, self.record)
        known = self.improver.sites.pool if problem.metric.lazy else NONE
        self.prover = Prover(problem, terms.epsilon, self.control, known)
        self.may_cover = True  # unless the caller has looked for covers already
        self._tried_sites: set[bool] = set()  # each `fit_only` of the exact finish at listed sites
        # Where the schedule stands.
        self.level = 0  # of the budgets
        self.thorough = False  # it is the last hope of a valid solution
        self.enough: Enough = lambda solution: False  # ends a step early
        self.stint = np.inf  # the count of work at which the present step should end
        self.proving = 0  # the work that went into the bound
        self.needed_cover = False  # the rounds alone did not reach as many clients

    def take_over(self, solution: Solution) -> None:
        """Goes on from a solution of another problem. Nothing that was proven stays."""
        self._prepare(solution.problem, self.terms._replace(seed=int(self.rng.integers(1 << 30))))
        self.improver.best = solution

    @property
    def best(self) -> Solution:
        return self.improver.best

    def record(self) -> None:
        if not self.terms.tells:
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

    def meets(self, unserved: float) -> bool:
        """Whether the best solution is valid, and leaves at most this much demand out."""
        return self.best.valid and self.best.unserved <= unserved

    def rules_out(self, unserved: float) -> bool:
        """Whether it is proven that no solution does."""
        short = self.prover.serves_most and self.best.valid and not self.meets(unserved)
        return self.prover.impossible or short

    def adopt(self, solution: Solution) -> None:
        """Offers the solution of another search, which keeps this one's limits too."""
        self.improver.offer(replace(solution, problem=self.problem))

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
        if self.problem.at_sites:
            found = self.prover.finish(self.best, fit_only)  # a mere fit has any centers
            self.improver.offer(found and with_best_centers(found))
        elif not ((fit_only or self.problem.service.rule) and self.best.valid):
            self._finish_at_sites(fit_only)

    def _finish_at_sites(self, fit_only: bool) -> None:
        """Centers at listed sites are a start for others. With no barred pair, they fit alike."""
        if fit_only in self._tried_sites:  # it rests on the problem alone, so it would end the same
            return
        self._tried_sites.add(fit_only)
        problem, listed = self.problem, self.problem.listed
        start = best_assignment(listed, np.arange(listed.likely_k), self.control)
        prover = Prover(listed, self.terms.epsilon, self.control)
        found = best_of(start, prover.finish(start, fit_only))
        self.prover.impossible = prover.impossible and problem.pairs.complete
        centers = problem.placement.placed(listed.metric, found.centers)
        self.improver.offer(replace(found, problem=problem, centers=centers))
