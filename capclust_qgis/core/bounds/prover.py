"""Keeps what is proven about a problem, and decides how to prove more."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..assignment.flow import optimal_flow
from ..base.arrays import NONE, Centers, Floats, Ints, rank_in_group
from ..base.control import Control
from ..model.places import merge_stacks
from ..model.problem import Problem
from ..model.scope import Bound, Scope
from ..model.solution import Solution, best_of, gap_of
from . import mip
from .aggregation_levels import MIDDLE, Course
from .branching import Branching
from .cooling import Cooling
from .dual_ascent import Ascent
from .lagrangian import flow_bound
from .multi_lagrangian import TwoAmounts, can_price_both
from .multiplier_reuse import Lesson, Tangent
from .nearest_site import floor_bound
from .site_cells import can_use_cells

UNPROVEN = 5  # epochs in a row that value only the watched sites
MOST_PAIRS = 2e10  # client and site pairs in one evaluation
BINDS = 1.1  # times the first bound on the demand alone: more than its climb would add
OUTDATED = 1.5  # times the best cost: such a start had far too few or many centers to set scales
BRANCH_CENTERS = 40  # with more, the gap has too many separate causes for branching
BRANCH_PAIRS = 1_000_000  # in a node's lists


class Fractions(NamedTuple):
    """A fractional solution: centers, each open by a share of at most 1."""

    centers: Centers
    shares: Floats


class WarmStart(NamedTuple):
    """From the bound of a problem that differs only in k."""

    lesson: Lesson | None = None
    tangent: Tangent | None = None  # only if the limits on loads are alike too


COLD = WarmStart()


class Prover:
    def __init__(
        self,
        problem: Problem,
        epsilon: float,
        control: Control,
        known: Ints = NONE,
        warm: WarmStart = COLD,
    ) -> None:
        """`known` holds the sites whose distances the scheme will have paid for already."""
        self.problem, self.epsilon, self.control = problem, epsilon, control
        self.proven = Bound()
        self.floor = -np.inf  # the weakest, if it was needed
        self.impossible = False  # proven: no solution is valid
        self.serves_most = False  # proven: no solution serves more than the best
        self.needs = 0.0  # proven: no fewer centers serve everyone
        self.is_optimal_flow = False
        self.fractions = Fractions(NONE, np.zeros(0))  # the last that the bound opened
        self.promising: Ints = problem.usable  # no better solution opens any other site
        self.lesson, self.tangent = warm
        self._guides = True  # the scheme needs the openings, so a climb goes on until they settle
        self._course: Course | None = None
        self._both: TwoAmounts | None = None
        self._branching: Branching | None = None
        self._misled = not problem.at_sites  # the watched sites stand poorly for all
        self._known = known
        self._tried: tuple[float, ...] = ()

    @property
    def bound(self) -> float:
        """For deciding what to work on. Only `bound_for` may be shown with a plan."""
        return self.proven.value

    @property
    def applies(self) -> bool:
        """Where centers may stand off the listed sites, the bound must search cells of space."""
        return self.problem.at_sites or can_use_cells(self.problem)

    @property
    def is_too_large(self) -> bool:
        """Whether one evaluation of the bound would take many minutes."""
        pairs = self.problem.n * len(self.problem.usable) / self.problem.likely_k
        return pairs > MOST_PAIRS and not can_use_cells(self.problem)

    @property
    def no_better_fit(self) -> bool:
        return self.impossible or self.serves_most

    def bound_for(self, best: Solution) -> float | None:
        return self.proven.on(Scope.of_plan(best), best.cost) if best.valid else None

    def certifies(self, best: Solution, epsilon: float = np.inf) -> bool:
        gap = gap_of(best.cost, self.bound_for(best))
        return gap is not None and gap <= min(epsilon, self.epsilon)

    def _prove(self, bound: float, best: Solution) -> None:
        """Takes a bound on the solutions that are better than `best`."""
        bound = min(bound, best.cost) if bound > 0 else 0.0
        scope = Scope.of_problem(self.problem, best.unserved)
        if bound > self.bound or scope.unserved > self.proven.scope.unserved:
            self.proven = Bound(bound, scope)

    def accept_fit(
        self, impossible: bool = False, serves_most: bool = False, needs: float = 0.0
    ) -> None:
        """Takes what others have proven about the solutions that exist."""
        self.needs = max(self.needs, needs)
        self.impossible |= impossible or needs > self.problem.k
        self.serves_most |= serves_most

    def accept_flow(self, flow: Solution) -> None:
        """Takes note of the optimal split flow to centers that are all there is to choose."""
        self.is_optimal_flow = self.serves_most = flow.problem is self.problem
        self.impossible = not flow.valid
        if flow.valid:
            self._prove(flow_bound(flow), flow)

    def accept_floor(self, best: Solution) -> None:
        """Takes the bound that needs no climb. It says little, unless clusters are tiny."""
        self.floor = floor_bound(self.problem, best.unserved)
        self._prove(self.floor, best)

    def raise_bound(self, best: Solution, gap: float = 0.0, guides: bool = True) -> Iterator[None]:
        """Climbs until `gap` is proven and the openings are fit as `guides`, or it stalls.

        It yields after each proof, and may be left there.
        """
        if self.is_too_large:
            return
        self._guides = guides
        tangent, self.tangent = self.tangent, None
        if tangent and best.unserved <= tangent.unserved:
            self._prove(tangent.at(self.problem.k), best)
            yield
            if self.bound >= best.cost / (1 + gap):
                return
        if can_price_both(self.problem, best):
            yield from self._raise_on_both(best, gap)
            if self.bound >= best.cost / (1 + gap) or self._second_binds:
                return
        yield from self._raise_on_demand(best, gap)

    def _raise_on_both(self, best: Solution, gap: float) -> Iterator[None]:
        """With a second amount. The bound that leaves it out is quicker, and comes first."""
        if self._both is None:
            yield from self._raise_on_demand(best, np.inf)
            self._both = TwoAmounts(self.problem, best, self.control)
        both = self._both
        while not both.stalled and (
            self.bound < best.cost / (1 + gap) or not (both.guides or self.certifies(best))
        ):
            self._prove(both.advance(), best)
            opened = np.flatnonzero(both.opening > 1e-4)
            self.fractions = Fractions(opened, both.opening[opened])
            yield

    @property
    def _second_binds(self) -> bool:
        """Whether cuts and branches on the demand alone are too far behind to be of use."""
        both, course = self._both, self._course
        return bool(both and course and both.bound > BINDS * course.ascent.estimate > 0)

    def _raise_on_demand(self, best: Solution, gap: float) -> Iterator[None]:
        course, goal = self._resumed(best), best.cost / (1 + gap)
        while course and not course.on_last_leg:
            if course.cooled:
                course.next_leg()
            elif bound := course.run_leg(best.cost):
                self._prove(bound, best)
                self.fractions = _fractions(course.ascent)
                yield
                if self._settled(course) and self.bound >= goal:
                    return
        if course:
            yield from self._climb(course, best, goal)

    def learned(self, best: Solution) -> WarmStart:
        course = self._course
        if course is None:
            return COLD
        lesson = course.lesson(best.cost) if best.serves_all and best.cost else None
        return WarmStart(lesson, course.tangent)

    def _settled(self, course: Course) -> bool:
        return course.cooling.guides or not self._guides

    def _resumed(self, best: Solution) -> Course | None:
        """The course to go on with: a new one, or the last with more effort, if that can help."""
        course = self._course
        old = course.ascent.relaxation if course else None
        if (
            not (course and old)
            or old.start.serves_all != best.serves_all
            or old.unserved < best.unserved
            or (self.problem.openings.free and old.start.cost > OUTDATED * best.cost)
        ):
            lesson, self.lesson, self._branching = self.lesson, None, None
            if not (lesson and best.serves_all and lesson.suits(self.problem.k)):
                lesson = None
            self._course = Course(self.problem, best, self.control, self._known, lesson)
        elif old.unserved > best.unserved:  # the same worths prove more for a plan that serves more
            old.unserved, self._branching = best.unserved, None
            course.cooling = Cooling(MIDDLE.softness)
        elif course.cooling.stalled(best.cost) and (
            self._branching or not course.cooling.try_harder()
        ):
            return None
        return self._course

    def _climb(self, course: Course, best: Solution, goal: float) -> Iterator[None]:
        """Epochs, with a full evaluation when one costs nothing, is overdue or may be the last."""
        ascent, cooling, unproven = course.ascent, course.cooling, 0
        first = self.problem.metric.lazy
        while True:
            # Cuts give free centers new ways out, so they wait until the known ones are closed.
            course.epoch(best.cost, cuts=ascent.is_listed or not self._misled)
            unproven, stalled = unproven + 1, cooling.stalled(best.cost)
            every = ascent.is_listed and len(ascent.watched) == len(ascent.sites)
            every &= course.on_clients
            likely = self._settled(course) and max(ascent.estimate, 0.0) >= goal
            overdue = course.is_late or unproven >= (2 if self._misled else UNPROVEN)
            if every or stalled or likely or overdue:
                estimate = ascent.estimate
                bound = course.keep_tangent(ascent, estimate) if every else course.prove()
                self._misled = bound < estimate - (0.02 if ascent.is_listed else 0.004) * best.cost
                self._prove(bound, best)
                self.fractions, unproven = _fractions(ascent), 0
                if course.on_clients:
                    self._rule_out(ascent, best)
                yield
                # A network's first proof finds most of its good sites, and the next one uses them.
                again, first = first and self._misled, False
                if stalled or (self._settled(course) and self.bound >= goal and not again):
                    return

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
        course = self._course
        if self._branching is None:
            if not (course and course.on_clients and course.cooling.stalled(best.cost)):
                return
            if not (ascent := course.ascent).is_listed:
                return
            if (
                ascent.relaxation.likely_k > BRANCH_CENTERS
                or len(ascent.lists.client) > BRANCH_PAIRS
            ):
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
        if self._tried == (*best.rank, fit_only):
            return None
        self._tried = (*best.rank, fit_only)
        problem, start, stacks = self.problem, best, merge_stacks(self.problem.split)
        if problem.is_flow and stacks.problem is not problem and problem.demand.all():
            start = best.merged(stacks.problem, stacks.labels)
        choice = mip.choice_among(start.problem, self.promising, best.valid)
        if choice is None:
            return None
        verdict = mip.finish(start, choice, None if fit_only else self.epsilon, self.control)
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
