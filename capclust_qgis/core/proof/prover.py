"""Keeps what is proven about a problem, and decides how to prove more."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..assignment.flow import optimal_flow
from ..base.arrays import NONE, Floats, Ints, rank_in_group
from ..base.control import Control
from ..model.places import merge_stacks, merge_to
from ..model.problem import Problem
from ..model.solution import Solution, best_of
from . import exact, highs
from .ascent import WATCHED, Ascent
from .branching import Branching
from .cells import can_use_cells
from .relaxation import Relaxation, flow_bound

SOFTEST = 0.05  # the openings' softness at first, as a part of a cluster's mean cost
GUIDING = 0.006  # below this softness, the openings make a good start for the scheme
STEPS = 30  # between two evaluations
EPOCHS = 16  # evaluations before the rounds get their turn again
MOST_PAIRS = 2e10  # client and site pairs in one evaluation
CLIMBABLE = 150_000  # clients: with more, the lists would take too much time and memory
BRANCH_CENTERS = 40  # with more, the gap has too many separate causes for branching
BRANCH_PAIRS = 60_000  # in a node's lists


class Prover:
    def __init__(
        self, problem: Problem, epsilon: float, control: Control, known: Ints = NONE
    ) -> None:
        """`known` holds the sites whose distances the scheme will have paid for already."""
        self.problem, self.epsilon, self.control = problem, epsilon, control
        self.bound = 0.0
        self.impossible = False  # proven: no solution is valid
        self.serves_most = False  # proven: no solution serves more than the best
        self.is_optimal_flow = False
        self.opening: Floats = np.zeros(0)  # (sites,) a fractional solution, once there is one
        self.promising: Ints = problem.usable  # no better solution opens any other site
        self._unserved = 0.0  # the bound is for solutions that leave at most this much unserved
        self._ascent: Ascent | None = None
        self._branching: Branching | None = None
        self._softness, self._hardest, self._steps = SOFTEST, 1e-3, STEPS
        self._stalled, self._attempts = False, 0
        self._preferred = known
        self._tried: tuple[float, ...] = ()

    @property
    def applies(self) -> bool:
        """The bound is taken over the listed sites, so it holds if centers stand only there."""
        return self.problem.listed is self.problem

    @property
    def is_too_large(self) -> bool:
        """Whether one evaluation of the bound would take many minutes."""
        pairs = self.problem.n * len(self.problem.usable) / self.problem.k
        return pairs > MOST_PAIRS and not can_use_cells(self.problem)

    @property
    def no_better_fit(self) -> bool:
        return self.impossible or self.serves_most

    def bound_for(self, best: Solution) -> float | None:
        if not best.valid:
            return None
        if best.cost == 0:
            return 0.0
        proven = self.bound > 0 and best.unserved <= self._unserved
        return min(self.bound, best.cost) if proven else None

    def certifies(self, best: Solution, epsilon: float = np.inf) -> bool:
        bound, epsilon = self.bound_for(best), min(epsilon, self.epsilon)
        return bound is not None and (bound == 0 or best.cost / bound - 1 <= epsilon)

    def _prove(self, bound: float, best: Solution) -> None:
        """Takes a bound on the solutions that are better than `best`."""
        bound = min(bound, best.cost)
        if bound > self.bound or best.unserved > self._unserved:
            self.bound, self._unserved = bound, best.unserved

    def accept_flow(self, flow: Solution) -> None:
        """Takes note of the optimal split flow to centers that are all there is to choose."""
        self.is_optimal_flow = self.serves_most = flow.problem is self.problem
        self.impossible = not flow.valid
        if flow.valid:
            self._prove(flow_bound(flow), flow)

    def raise_bound(self, best: Solution, far: bool, aim: float = np.inf) -> Iterator[None]:
        """Climbs until the openings can guide the scheme or, if `far`, ε and `aim` are proven.

        It yields after each proof.
        """
        if self.is_too_large:
            return
        places = merge_stacks(self.problem.split).problem.n
        if places > CLIMBABLE and merge_to(self.problem, WATCHED).problem.n < places / 3:
            self._raise_once(best)
            yield
        elif ascent := self._resumed(best):
            yield from self._climb(ascent, best, min(aim, self.epsilon) if far else np.inf)

    def _resumed(self, best: Solution) -> Ascent | None:
        """The ascent to go on with: a new one, or the last with more effort, if that can help."""
        if self._ascent is None or self._ascent.relaxation.unserved != best.unserved:
            self._ascent = self._started(best, WATCHED, GUIDING)
            self._ascent.evaluate(fully=False)
            self._branching, self._stalled = None, False
        elif self._stalled:
            if self._branching is not None or self._hardest < 2e-4:
                return None
            self._hardest, self._steps = self._hardest / 2, 2 * self._steps
        return self._ascent

    def _climb(self, ascent: Ascent, best: Solution, gap: float) -> Iterator[None]:
        """Epochs, with a full evaluation whenever one is free, overdue or likely to be the last."""
        highest, idle, unproven = -np.inf, 0, 0

        def reached(bound: float) -> bool:
            return self._softness <= GUIDING and best.cost / (1 + gap) <= max(bound, 0.0)

        for epoch in range(EPOCHS + 1):
            every, last = len(ascent.watched) == len(ascent.sites), idle >= 2 or epoch == EPOCHS
            likely = reached(ascent.estimate) and (unproven or not epoch)
            if every or last or unproven >= 5 or likely:
                self._prove(ascent.estimate if every else ascent.evaluate(fully=True), best)
                self.opening, unproven = ascent.opening, 0
                self._rule_out(ascent, best)
                yield
                if last or reached(self.bound):
                    break
            self._epoch(ascent)
            flat = self._softness == self._hardest and ascent.estimate < highest + 1e-4 * best.cost
            highest, idle, unproven = max(highest, ascent.estimate), (idle + 1) * flat, unproven + 1
        self._stalled = idle >= 2

    def _epoch(self, ascent: Ascent) -> None:
        ascent.advance(self._softness, self._steps)
        self._softness = max(self._hardest, self._softness * 0.65)
        ascent.evaluate(fully=False)

    def _started(self, best: Solution, places: int, softness: float) -> Ascent:
        """A new ascent. With large clusters, it first goes down to `softness` on merged clients."""
        problem, control, preferred = self.problem, self.control, self._preferred
        stacks = merge_stacks(problem.split)
        if stacks.problem.n < problem.n:  # equal clients would tie in every knapsack
            problem, best = stacks.problem, best.merged(stacks.problem, stacks.labels)
        ascent = Ascent(Relaxation(problem, best, control), best, preferred)
        self._softness = SOFTEST
        merged = merge_to(problem, places)
        if merged.problem.n < problem.n / 3:
            start = optimal_flow(merged.problem, best.centers, control, best.prices)
            if start.cost > 0:
                coarse = Ascent(Relaxation(merged.problem, start, control), start, preferred)
                coarse.evaluate(fully=False)
                while self._softness > softness:
                    self._epoch(coarse)
                ascent.continue_from(coarse, merged.labels)
        return ascent

    def _raise_once(self, best: Solution) -> None:
        """For large inputs: climbs on merged clients alone, a little finer each time."""
        self._attempts += 1
        if self._attempts <= 3:
            ascent = self._started(best, WATCHED << (self._attempts - 1), GUIDING / self._attempts)
            self.opening = ascent.opening
            self._prove(ascent.prove(), best)

    def _rule_out(self, ascent: Ascent, best: Solution) -> None:
        """Drops the sites whose reduced cost puts every solution with them above `best`."""
        if best.serves_all:  # otherwise a dearer solution may be better, by serving more
            sites = np.union1d(ascent.promising(best.cost), best.centers)
            if len(sites) < 0.8 * len(ascent.sites):
                self.promising = sites
                ascent.keep(sites)

    def branch(self, best: Solution, splits: int) -> Iterator[None]:
        """Branches if the bound has stalled on a small problem, and yields after each split."""
        ascent = self._ascent
        if self._branching is None:
            if ascent is None or not self._stalled or ascent.relaxation.unserved != best.unserved:
                return
            if self.problem.k > BRANCH_CENTERS or len(ascent.lists.client) > BRANCH_PAIRS:
                return
            self._branching = Branching(ascent, ascent.evaluate(fully=True))
        for _ in range(splits):
            goal = best.cost / (1 + 0.999 * self.epsilon)
            if self.certifies(best) or not self._branching.split(goal, best.cost):
                break
            self._prove(self._branching.bound, best)
            self.opening = self._branching.opening
            yield

    def finish(self, best: Solution, fit_only: bool) -> Solution | None:
        """Tries the exact finish, if the problem is small enough, and returns what it found."""
        if not highs.available() or self._tried == (*best.rank, fit_only):
            return None
        self._tried = (*best.rank, fit_only)
        problem, sites, start = self.problem, self.promising, best
        stacks = merge_stacks(problem.split)
        if problem.split is problem and stacks.problem is not problem and problem.demand.all():
            start, sites = best.merged(stacks.problem, stacks.labels), _few_of_each(problem, sites)
        pairs = exact.all_pairs(start.problem, sites, best.valid)
        if pairs is None:
            return None
        epsilon = None if fit_only else self.epsilon
        verdict = exact.finish(start, sites, pairs, epsilon, self.control)
        found, bound, impossible, serves_most = verdict
        if found is not None and start is not best:
            found = optimal_flow(problem, found.centers, self.control, found.prices)
        self.impossible |= impossible
        self.serves_most |= serves_most
        better = best_of(best, found)
        if better.valid:
            self._prove(bound, better)
        return found


def _few_of_each(problem: Problem, sites: Ints) -> Ints:
    """Of the sites on one spot, a solution needs only the required ones and the k largest."""
    spot = problem.metric.site_stacks(sites)
    order = np.lexsort((-problem.loads.high[sites], spot))
    rank = rank_in_group(spot[order])
    return np.union1d(sites[order[rank < problem.k]], problem.openings.required)
