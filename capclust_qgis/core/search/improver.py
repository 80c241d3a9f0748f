"""Holds the incumbent, and lowers its cost with the scheme's rounds.

Rounds work on aggregated clients with split demands. What they find is then tried on the real ones.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from operator import attrgetter
from typing import Any, cast

import numpy as np

from ..assignment.flow import optimal_flow
from ..assignment.single_source import best_assignment
from ..base.arrays import NONE, Centers, Ints
from ..base.control import Control
from ..heuristics import popmusic
from ..heuristics.alternation import alternate
from ..heuristics.deterministic_annealing import Start
from ..heuristics.greedy_opening import with_enough
from ..heuristics.seating import seated
from ..metrics.coordinates import Coordinates
from ..model.openings import Quota
from ..model.places import merge_kinds
from ..model.problem import Problem
from ..model.sites import Sites, site_pool
from ..model.solution import Solution, best_of
from ..scheme.rounds import one_round
from ..tuning import LARGE
from ..tuning import search as tuning
from ..tuning.heuristics import ALTERNATION_GAIN
from ..tuning.scheme import Budgets
from .aggregate import Aggregate

Enough = Callable[[Solution], bool]


class Improver:
    best: Solution

    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        control: Control,
        seen: Callable[[], None] = lambda: None,
        restarts: int = tuning.RESTARTS,
    ) -> None:
        """`seen` is called after each solution that is offered."""
        self.problem, self.rng, self.control, self._seen = problem, rng, control, seen
        self.rounding_loss = 0.0  # the part of the cost that comes from single-sourcing
        self.in_cells = False  # the best assignment is optimal only cell by cell
        self._pending: Solution | None = None  # on merged clients, and not yet tried on all
        self._finishing = 0.0  # seconds that the last such try took
        self._finished: Solution | None = None  # the last that was tried so
        self._restarts = restarts  # first solutions that are still to be tried
        self._annealing_pays = True  # until annealing from the best solution has gained nothing

    @cached_property
    def sites(self) -> Sites:
        return site_pool(self.problem, self.rng)

    def start(self, centers: Centers | None = None) -> None:
        """Finds the first solution, at exactly these centers if any are given."""
        problem, sites, rng, control = self.problem, self.sites, self.rng, self.control
        if centers is None and problem.quota_binds:
            centers = self._first_by_kind()
        if centers is not None:
            self.best = with_enough(best_assignment(problem, centers, control), rng, control)
            return
        if popmusic.suits(problem, sites.pool):
            centers = Aggregate(problem, sites, rng, control).first_centers()
            self.best, self.in_cells = popmusic.started(problem, centers, sites, rng, control), True
            return
        coarse = self._aggregate(0)
        if coarse.problem is self.problem:
            solution = coarse.flow(coarse.first())
        else:  # re-centering is cheap beside the flow that must follow
            self._pending = solution = coarse.settled(coarse.first())
        self.best = self.on_all(solution)

    def keep_sites(self, sites: Ints) -> None:
        self.sites = self.sites.where(np.isin(self.sites.pool, sites))

    def offer(self, solution: Solution | None, key: Callable[[Any], Any] | None = None) -> None:
        key = key or attrgetter("rank")
        if solution is not None and (not hasattr(self, "best") or key(solution) < key(self.best)):
            self.best = solution
        self._seen()

    def try_centers(self, centers: Centers) -> None:
        """Offers the solution at these, and what re-centering makes of it."""
        found = best_assignment(self.problem, centers, self.control)
        self.offer(found := with_enough(found, self.rng, self.control))
        self._alternate(found, tuning.TURNS)

    def improve(self, starts: list[Centers], level: int, most: int, enough: Enough) -> None:
        """Runs up to `most` of a level's rounds, from the best of `starts` or the best solution."""
        if self.in_cells:
            self._finish_cells()
            return
        if self.problem.quota_binds:
            self._improve_by_kind(starts, level, most, enough)
            return
        coarse = self._aggregate(level)
        self._hold_back(coarse)
        solution = self._best_start(coarse, starts) if starts else self._resumed(coarse, level)
        if self._restarts and not (starts or enough(self.best)):
            solution = self._restart(coarse, solution)
        # Where no limit binds, annealing from a settled solution is no more than re-centering.
        if self._annealing_pays and solution.prices.any() and not (starts or enough(solution)):
            self._keep(solution)
            start = coarse.annealed(solution.centers)
            found = solution if start.prices is None else coarse.settled(start)
            self._annealing_pays = found.gain_over(solution) > tuning.WORTHWHILE
            solution = best_of(solution, found)
            most -= self._annealing_pays  # in a round's place
        if self.problem.seated:
            self._keep(solution)
            solution = coarse.reseated(solution, enough)
        self._pending = self._rounds(solution, coarse.sites, Budgets.at_level(level), most, enough)
        self.finish_pending(2 if level and coarse.problem.n < self.problem.n else 0)

    def _moving(self, existing: bool, centers: Ints) -> Improver:
        """For the centers of one kind of the quota. Those of the other are held where they are."""
        openings = self.problem.openings
        quota, held = (
            cast(Quota, openings.quota),
            centers[openings.is_existing(centers) != existing],
        )
        seats = quota.kept if existing else openings.most - quota.kept
        quota = quota if existing else quota._replace(kept=len(held))
        openings = openings._replace(most=len(held) + seats, required=held, quota=quota)
        part = Improver(
            replace(self.problem, openings=openings), self.rng, self.control, restarts=0
        )
        pool = np.union1d(np.intersect1d(self.sites.pool, part.problem.usable), held)
        part.sites = Sites(pool, self._nearest_clients[pool])
        return part

    @cached_property
    def _nearest_clients(self) -> Ints:
        return self.problem.metric.nearest_clients()

    def _first_by_kind(self) -> Centers:
        """The existing sites that would be best alone, and then the best new ones beside them."""
        kept = self._moving(True, NONE)._aggregate(0).first().centers
        return self._moving(False, kept)._aggregate(0).first().centers

    def _improve_by_kind(
        self, starts: list[Centers], level: int, most: int, enough: Enough
    ) -> None:
        """Rounds know no quota. So they move the new centers, and then choose among the others."""
        flows = (best_assignment(self.problem, start, self.control) for start in starts)
        self.offer(solution := best_of(*flows) if starts else self.best)
        for existing in (False, True):
            part = self._moving(existing, solution.centers)
            part.best = replace(solution, problem=part.problem)
            try:
                part.improve([], level, most, enough)
            finally:  # the time limit loses nothing
                solution, self._pending = replace(part.best, problem=self.problem), part._pending
                self.offer(solution)

    def _finish_cells(self) -> None:
        """Turns in cells, and the optimal flow. Other starts would not come near it."""
        found = popmusic.cell_turns(self.best, self.sites, self.rng, self.control, self.offer)
        self.best = optimal_flow(self.problem, found.centers, self.control)
        self.in_cells, self._restarts, self._annealing_pays = False, 0, False
        self._seen()

    def _hold_back(self, coarse: Aggregate) -> None:
        self.control.reserve = 0.0 if coarse.problem is self.problem else 1.5 * self._finishing

    def _best_start(self, coarse: Aggregate, starts: list[Centers]) -> Solution:
        """Only one is annealed: the others would end near it, and a start may be right as it is."""
        starts = [seated(coarse.problem, start) for start in starts]
        first = coarse.annealed(starts[0])
        plain = starts if len(starts) > 1 and first.prices is not None else starts[1:]
        return best_of(
            *(coarse.settled(start, self._keep) for start in (first, *map(Start, plain)))
        )

    def _resumed(self, coarse: Aggregate, level: int) -> Solution:
        """The best solution, on the aggregated clients."""
        pending, best = self._pending, self.best
        if pending and pending.problem is coarse.problem and pending.centers is best.centers:
            return pending
        if coarse.problem is self.problem:
            return alternate(
                best, coarse.sites, 0 if level else tuning.TURNS, self.control, self._keep
            )
        return coarse.settled(Start(best.centers, best.all_prices), self._keep)

    def _restart(self, coarse: Aggregate, solution: Solution) -> Solution:
        """Tries other first solutions, and finishes the best at once in case time is short."""
        most, self._restarts = self._restarts, 0
        if start := self._aggregate(0).best_first(most):
            self._pending = solution = best_of(solution, coarse.settled(start))
            self.finish_pending()
            self._hold_back(coarse)
        return solution

    def improve_single_source(self, level: int, most: int, enough: Enough) -> None:
        """The same on the real clients, each served by a single center."""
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
        few = LARGE if found.prices.any() else 10 * LARGE  # where no limit binds, a flow is quick
        if self.problem.n <= few and found.gain_over(self.best) > -tuning.NEAR_THE_BEST:
            self._alternate(found, 20, 1e-6)
        else:
            self._alternate(found, turns)

    def settle_centers(self) -> None:
        """Goes on until the centers are the best for their own clusters."""
        self._alternate(self.best, 20, 1e-9)

    def _alternate(self, solution: Solution, turns: int, enough: float = ALTERNATION_GAIN) -> None:
        problem, rule = self.problem, self.problem.service.rule
        if rule:
            found = rule.improved(solution, self.sites, self.rng, self.control) if turns else None
            self.offer(found)
        elif problem.multi_amount or not problem.service.single_source:  # a flow splits demands
            alternate(solution, self.sites, turns, self.control, self.offer, enough)

    def _aggregate(self, level: int) -> Aggregate:
        problem, count = self.problem, Budgets.at_level(level).places
        # In a table one client stands for its place, which hides what a center saves.
        table = not isinstance(problem.metric, Coordinates) and not problem.metric.lazy
        small = table and problem.n * len(problem.usable) <= tuning.UNMERGED_PAIRS
        if problem.openings.free and small:
            count = problem.n
        places = merge_kinds(problem, count)
        sites = self.sites.on(places.labels).thinned(places.problem, self.rng)
        return Aggregate(places.problem, sites, self.rng, self.control)

    def on_all(self, solution: Solution) -> Solution:
        """The best assignment of the real clients to the same centers."""
        problem, started = self.problem, self.control.elapsed
        if solution.problem is problem:
            return with_enough(solution, self.rng, self.control)
        found = best_assignment(problem, solution.centers, self.control, solution.all_prices)
        found = with_enough(found, self.rng, self.control)
        self._finishing = self.control.elapsed - started
        if problem.service.single_source and solution.problem.n > problem.n / 1.5:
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
            idle = 0 if gain > tuning.WORTHWHILE else idle + 1
        return solution
