"""Keeps what is proven about a problem, and decides how to prove more."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..assignment.flow import optimal_flow
from ..base.arrays import NONE, Centers, Floats, Ints, rank_in_group
from ..base.control import Control
from ..model.places import merge_stacks, merge_to
from ..model.problem import Problem
from ..model.solution import Solution, best_of
from . import exact, highs
from .anywhere import AscentAnywhere
from .ascent import Ascent
from .branching import Branching
from .cells import can_use_cells
from .cooling import Cooling
from .relaxation import Relaxation, flow_bound
from .values import WATCHED

COARSE = 0.006  # the softness down to which merged clients serve as well as the real ones
UNPROVEN = 5  # epochs in a row that value only the watched sites
MOST_PAIRS = 2e10  # client and site pairs in one evaluation
CLIMBABLE = 150_000  # clients: with more, the lists would take too much time and memory
FEW = 16  # clients a center: with no more, the bound keeps them whole
BRANCH_CENTERS = 40  # with more, the gap has too many separate causes for branching
BRANCH_PAIRS = 1_000_000  # in a node's lists


class Fractions(NamedTuple):
    """A fractional solution: centers, each open by a share of at most 1."""

    centers: Centers
    shares: Floats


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
        self.fractions = Fractions(NONE, np.zeros(0))  # the last that the bound opened
        self.promising: Ints = problem.usable  # no better solution opens any other site
        self._unserved = 0.0  # the bound is for solutions that leave at most this much unserved
        self._ascent: Ascent | None = None
        self._branching: Branching | None = None
        self._misled = problem.listed is not problem  # the watched sites stand poorly for all
        self._cooling, self._attempts = Cooling(), 0
        self._known = known
        self._tried: tuple[float, ...] = ()

    @property
    def applies(self) -> bool:
        """Where centers may stand off the listed sites, the bound must search cells of space."""
        return self.problem.listed is self.problem or can_use_cells(self.problem)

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
        bound = min(bound, best.cost) if bound > 0 else 0.0
        if bound > self.bound or best.unserved > self._unserved:
            self.bound, self._unserved = bound, best.unserved

    def accept_flow(self, flow: Solution) -> None:
        """Takes note of the optimal split flow to centers that are all there is to choose."""
        self.is_optimal_flow = self.serves_most = flow.problem is self.problem
        self.impossible = not flow.valid
        if flow.valid:
            self._prove(flow_bound(flow), flow)

    def raise_bound(self, best: Solution, gap: float = 0.0) -> Iterator[None]:
        """Climbs until the openings can guide the scheme and `gap` is proven, or it stalls.

        It yields after each proof, and may be left there.
        """
        if self.is_too_large:
            return
        places = merge_stacks(self.problem.split).problem.n
        if places > CLIMBABLE and merge_to(self.problem, WATCHED).problem.n < places / 3:
            self._raise_once(best)
            yield
        elif ascent := self._resumed(best):
            yield from self._climb(ascent, best, best.cost / (1 + gap))

    def _resumed(self, best: Solution) -> Ascent | None:
        """The ascent to go on with: a new one, or the last with more effort, if that can help."""
        old = self._ascent.relaxation if self._ascent else None
        if old is None or old.start.serves_all != best.serves_all or old.unserved < best.unserved:
            self._ascent, self._branching = self._started(best, WATCHED, COARSE), None
            self._ascent.evaluate(fully=False)
        elif old.unserved > best.unserved:  # the same worths prove more for a plan that serves more
            old.unserved, self._branching = best.unserved, None
            self._cooling = Cooling(COARSE)
        elif self._cooling.stalled(best.cost) and (
            self._branching or not self._cooling.try_harder()
        ):
            return None
        return self._ascent

    def _climb(self, ascent: Ascent, best: Solution, goal: float) -> Iterator[None]:
        """Epochs, with a full evaluation when one costs nothing, is overdue or may be the last."""
        cooling, unproven = self._cooling, 0
        while True:
            # Cuts give free centers new ways out, so they wait until the known ones are closed.
            cooling.epoch(ascent, best.cost, cuts=ascent.is_listed or not self._misled)
            unproven, stalled = unproven + 1, cooling.stalled(best.cost)
            every = ascent.is_listed and len(ascent.watched) == len(ascent.sites)
            likely = cooling.guides and max(ascent.estimate, 0.0) >= goal
            if every or stalled or likely or unproven >= (2 if self._misled else UNPROVEN):
                estimate = ascent.estimate
                bound = estimate if every else ascent.evaluate(fully=True)
                self._misled = bound < estimate - (0.02 if ascent.is_listed else 0.004) * best.cost
                self._prove(bound, best)
                self.fractions, unproven = _fractions(ascent), 0
                self._rule_out(ascent, best)
                yield
                if stalled or (cooling.guides and self.bound >= goal):
                    return

    def _started(self, best: Solution, places: int, softness: float) -> Ascent:
        """A new ascent. With large clusters, it first goes down to `softness` on merged clients."""
        problem, control, listed = self.problem, self.control, self.problem.listed is self.problem
        kind, stacks = Ascent if listed else AscentAnywhere, merge_stacks(problem.split)
        # Equal clients would tie in every knapsack, so stacks are merged, and then may split.
        if not (listed and problem.n <= FEW * problem.k and stacks.problem.n > 0.9 * problem.n):
            problem, best = stacks.problem, best.merged(stacks.problem, stacks.labels)
        ascent, self._cooling = kind(Relaxation(problem, best, control), self._known), Cooling()
        merged = merge_to(problem, places)
        if merged.problem.n < problem.n / 3:
            start = optimal_flow(merged.problem, best.centers, control, best.prices)
            if start.cost > 0:
                coarse = Ascent(Relaxation(merged.problem, start, control), self._known)
                coarse.evaluate(fully=False)
                while self._cooling.softness > softness:
                    self._cooling.epoch(coarse, start.cost, cuts=False)
                ascent.continue_from(coarse, merged.labels)
        return ascent

    def _raise_once(self, best: Solution) -> None:
        """For large inputs: climbs on merged clients alone, a little finer each time."""
        self._attempts += 1
        if self._attempts <= 3:
            ascent = self._started(best, WATCHED << (self._attempts - 1), COARSE / self._attempts)
            self.fractions = _fractions(ascent)
            self._prove(ascent.prove(), best)

    def _rule_out(self, ascent: Ascent, best: Solution) -> None:
        """Drops the sites whose reduced cost puts every solution with them above `best`.

        While `best` leaves some out, a dearer solution may be better, by serving more.
        """
        if best.serves_all and ascent.is_listed:
            head = ascent.relaxation.head
            sites = np.union1d(ascent.promising(best.cost), head[best.centers])
            if len(sites) < 0.8 * len(ascent.sites):
                self.promising = np.flatnonzero(np.isin(head, sites))
                ascent.keep(sites)

    def branch(self, best: Solution) -> Iterator[None]:
        """Branches if the bound has stalled with few centers, and yields after each split."""
        ascent = self._ascent
        if self._branching is None:
            if ascent is None or not ascent.is_listed or not self._cooling.stalled(best.cost):
                return
            if self.problem.k > BRANCH_CENTERS or len(ascent.lists.client) > BRANCH_PAIRS:
                return
            if ascent.relaxation.unserved != best.unserved:
                return
            self._branching = Branching(ascent, ascent.evaluate(fully=True))
        goal = best.cost / (1 + 0.999 * self.epsilon)
        while not self.certifies(best) and self._branching.split(goal, best.cost):
            self._prove(self._branching.bound, best)
            self.fractions = _fractions(self._branching.lowest)
            yield

    def finish(self, best: Solution, fit_only: bool) -> Solution | None:
        """Tries the exact finish, if the problem is small enough, and returns what it found."""
        if not highs.available() or self._tried == (*best.rank, fit_only):
            return None
        self._tried = (*best.rank, fit_only)
        problem, start, stacks = self.problem, best, merge_stacks(self.problem.split)
        if problem.split is problem and stacks.problem is not problem and problem.demand.all():
            start = best.merged(stacks.problem, stacks.labels)
        choice = exact.choice_among(start.problem, self.promising, best.valid)
        if choice is None:
            return None
        verdict = exact.finish(start, choice, None if fit_only else self.epsilon, self.control)
        found, bound, impossible, serves_most = verdict
        if found is not None and start is not best:
            found = optimal_flow(problem, found.centers, self.control, found.prices)
        self.impossible |= impossible
        self.serves_most |= serves_most
        better = best_of(best, found)
        if better.valid:
            self._prove(bound, better)
        return found


def _fractions(ascent: Ascent) -> Fractions:
    """The ascent's openings. Those of a site that stands for several go to each in turn."""
    problem, head, opening = ascent.relaxation.problem, ascent.relaxation.head, ascent.opening
    alike = np.flatnonzero(opening[head] > 1e-4)
    alike = alike[np.argsort(head[alike], kind="stable")]
    copies = np.minimum(np.ceil(opening[head[alike]]).astype(np.intp), problem.placement.copies)
    sites = np.repeat(alike, copies)
    shares = np.minimum(opening[head[sites]] - rank_in_group(head[sites]), 1.0)
    return Fractions(
        problem.placement.placed(problem.metric, sites[shares > 0]), shares[shares > 0]
    )
