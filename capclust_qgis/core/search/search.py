"""The state of the search on one problem: its incumbent and what is proven. Steps act on it.

`levels.py` takes the steps, and hands each a `Budget`. Their order is in `jobs/schedule.py`.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from ..base.arrays import NONE, Centers
from ..base.bisection import Verdict
from ..base.control import Control
from ..bounds.prover import COLD, Prover, WarmStart
from ..model.problem import Problem
from ..model.solution import Solution
from ..tuning import LARGE
from ..tuning import search as tuning
from ..tuning.covering import SERVED_GAP
from .improver import Enough, Improver

Helper = TypeVar("Helper")


class Budget(NamedTuple):
    """What one step may spend."""

    level: int = 0  # of the scheme's budgets
    enough: Enough = lambda solution: False  # ends the step early
    work: float = np.inf  # the count of work at which it should yield
    thorough: bool = False  # this is the last hope of a feasible solution


class Step(NamedTuple):
    phase: str  # for the log; it may hold the level
    applies: Callable[[Search, Budget], object]
    take: Callable[[Search, Budget], None]
    work: float = tuning.STEP_WORK  # after which it yields; later, half of all the work so far


class Schedule(NamedTuple):
    """Of each table, the steps that apply are taken in order."""

    to_start: tuple[Step, ...]
    to_fit: tuple[Step, ...]  # towards a feasible solution
    to_optimise: tuple[Step, ...]
    to_settle: tuple[Step, ...]  # after the last level, unless time is up
    to_finish: tuple[Step, ...]  # however the search has ended


class Terms(NamedTuple):
    """What a caller asks of a search."""

    epsilon: float
    seed: int
    control: Control
    schedule: Schedule
    tells: bool = True  # its cost is the one that the user asked about, and goes into the history
    polishes: bool = True  # it looks for cheap gains even once ε is proven
    covers: bool = True  # it may look for a cover, since the caller has not done so
    restarts: int = tuning.RESTARTS
    warm: WarmStart = COLD
    served_gap: float = SERVED_GAP  # to prove on the demand that is served
    only_a_start: bool = False  # for shorter borders, which may then take the cost out of ε
    served_first: bool = False  # the user asked for no proof on the travel


class Attempt(Protocol):
    def __call__(
        self, version: Problem, start: Centers | Solution | None = None, **terms: Any
    ) -> Search:
        """A new search on the job's terms, but for those that are given."""


class Search:
    """It begins with a solution that may not be feasible: `start`, one at `start`, or the DP's."""

    def __init__(
        self, problem: Problem, terms: Terms, start: Centers | Solution | None = None
    ) -> None:
        self.problem, self.terms, self.control = problem, terms, terms.control
        self.chooses = problem.settled_centers is None  # whether there are centers to choose
        self.rng, self._recording = np.random.default_rng(terms.seed), threading.Lock()
        self.improver = Improver(problem, self.rng, self.control, self.record, terms.restarts)
        known = self.improver.sites.pool if problem.metric.lazy else NONE
        self.prover = Prover(problem, terms.epsilon, self.control, known, terms.warm)
        self.covering_decides = False  # the centers are a cover, and few others would do
        self.contested = False  # they leave demand out that they have room for and others reach
        self.bound_work = 0  # the part of the work that went into the bound
        self.assigned: Solution | None = None  # the incumbent, before its centers last moved
        self._helpers: dict[object, Any] = {}
        self._helped: set[object] = set()
        self.resumes = isinstance(start, Solution)  # it needs no first solution of its own
        self.start = start.centers if isinstance(start, Solution) else start
        if isinstance(start, Solution):
            self.offer(replace(start, problem=problem))
        with self.control.until_deadline() if self.resumes else nullcontext():
            self.take_all(terms.schedule.to_start)
        self.prover.compare_served(self.best)

    @property
    def best(self) -> Solution:
        return self.improver.best

    @property
    def is_brief(self) -> bool:
        """Whether nobody asked for a bound on the travel, and one would be idle or dear."""
        dear = self.problem.n > LARGE or self.problem.metric.lazy
        return self.terms.served_first and (self.contested or dear)

    def offer(self, solution: Solution | None, key: Callable[[Any], Any] | None = None) -> None:
        """It becomes the incumbent if its rank is less, or its `key`."""
        self.improver.offer(solution, key)

    def settle_on(self, solution: Solution) -> None:
        """For a last step, which may prefer one that is no cheaper. It must be as feasible."""
        self.offer(solution, lambda each: (each.rank.faults, each is not solution))

    def take(self, step: Step, budget: Budget) -> bool:
        """Returns whether the step gained anything worth its name, on either side of the gap."""
        before, bound = self.best, self.prover.bound
        if step.phase:
            self.control.enter(step.phase.format(budget.level + 1))
        step.take(self, budget)
        self.prover.compare_served(self.best)
        if self.best is not before:
            self._helped.add(step.take)
        cheaper = self.best.gain_over(before) > tuning.WORTHWHILE / 3
        return cheaper or self.prover.bound > bound * (1 + tuning.WORTHWHILE)

    def take_all(self, steps: Iterable[Step]) -> None:
        """Those that apply, with no limit on their work."""
        for step in steps:
            if step.applies(self, Budget()):
                if step.phase:
                    self.control.enter(step.phase)
                step.take(self, Budget())

    def was_helped_by(self, take: Callable[[Search, Budget], None]) -> bool:
        return take in self._helped

    def helper(self, kind: Callable[[Search], Helper]) -> Helper:
        """What some steps keep from one to the next. The first call makes it."""
        if kind not in self._helpers:
            self._helpers[kind] = kind(self)
        return self._helpers[kind]

    def aside(self, problem: Problem, start: Centers | None = None, **terms: Any) -> Search:
        """A search on a related problem, whose costs are not the user's."""
        return Search(problem, self.terms._replace(tells=False, **terms), start)

    def record(self) -> None:
        if self.terms.tells:
            with self._recording:
                best = self.best
                self.control.record(best.cost if best.valid else None, self.prover.bound_for(best))

    def prove(self, proofs: Iterable[None], most: float = np.inf) -> None:
        """Goes through the `proofs` until `most` work is done."""
        started = self.control.work
        for _ in proofs:
            self.record()
            if self.control.work > started + most:
                break
        self.bound_work += self.control.work - started

    def meets(self, unserved: float) -> bool:
        """Whether the incumbent is feasible, and leaves at most this much demand out."""
        return self.best.valid and self.best.unserved <= unserved

    def verdict(self, unserved: float) -> Verdict:
        """On whether any solution does."""
        if self.meets(unserved):
            return Verdict.FITS
        proven = self.prover.impossible or (self.prover.serves_most and self.best.valid)
        return Verdict.IMPOSSIBLE if proven else Verdict.UNKNOWN
