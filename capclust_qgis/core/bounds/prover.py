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
from ..tuning import bounds as tuning
from . import mip
from .aggregation_levels import Multilevel
from .branching import Branching
from .cooling import Cooling
from .dual_ascent import Ascent
from .lagrangian import flow_bound
from .multi_lagrangian import MultiAscent, can_price_amounts
from .multiplier_reuse import SavedMultipliers, Tangent
from .nearest_site import nearest_site_bound
from .site_cells import can_use_cells


class Fractions(NamedTuple):
    """A fractional solution: centers, each open by a share of at most 1."""

    centers: Centers
    shares: Floats

    @classmethod
    def of(cls, ascent: Ascent) -> Fractions:
        """Its openings. Those of a site that represents several go to each in turn."""
        problem, head, opening = ascent.relaxation.problem, ascent.relaxation.head, ascent.opening
        alike = np.flatnonzero(opening[head] > 1e-4)
        alike = alike[np.argsort(head[alike], kind="stable")]
        copies = np.minimum(np.ceil(opening[head[alike]]).astype(np.intp), problem.placement.copies)
        sites = np.repeat(alike, copies)
        shares = np.minimum(opening[head[sites]] - rank_in_group(head[sites]), 1.0)
        return cls(problem.placement.placed(problem.metric, sites[shares > 0]), shares[shares > 0])


class WarmStart(NamedTuple):
    """From the bound of a problem that differs only in k."""

    multipliers: SavedMultipliers | None = None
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
        self.nearest_site = -np.inf  # the nearest-site bound, if it was needed
        self.impossible = False  # proven: no solution is valid
        self.serves_most = False  # proven: no solution serves more than the best
        self.servable = np.inf  # proven: no solution serves more demand
        self.needs = 0.0  # proven: no fewer centers serve everyone
        self.is_optimal_flow = False
        self.fractions = Fractions(NONE, np.zeros(0))  # the last that the bound opened
        self.promising: Ints = problem.usable  # no better solution opens any other site
        self._saved, self._tangent = warm
        self._levels: Multilevel | None = None
        self._multi: MultiAscent | None = None
        self._branching: Branching | None = None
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
        return pairs > tuning.MOST_PAIRS and not can_use_cells(self.problem)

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

    def accept_servable(self, most: float) -> None:
        """Takes a bound on the demand served."""
        self.servable = min(self.servable, most)

    def compare_served(self, best: Solution) -> None:
        """One that meets that bound serves the most, and one that serves the most is that bound."""
        if best.valid and not best.rank.stranded:
            served = self.problem.total - best.unserved
            self.serves_most |= served >= self.servable
            self.servable = served if self.serves_most else self.servable

    def accept_bound(self, bound: float, best: Solution) -> None:
        """Takes one that others have proven for the solutions that serve as much as `best`."""
        self._prove(bound, best)

    def accept_flow(self, flow: Solution) -> None:
        """Takes note of the optimal split flow to centers that are all there is to choose."""
        self.is_optimal_flow = self.serves_most = flow.problem is self.problem
        self.impossible = not (flow.valid or self.problem.loads.floating)  # no flow knows that rule
        if flow.valid:
            self.accept_servable(self.problem.total - flow.unserved)
            self._prove(flow_bound(flow), flow)

    def accept_nearest_site(self, best: Solution) -> None:
        """Takes the bound that needs no ascent. It says little, unless clusters are tiny."""
        self.nearest_site = nearest_site_bound(self.problem, best.unserved)
        self._prove(self.nearest_site, best)

    def raise_bound(self, best: Solution, gap: float = 0.0, settle: bool = True) -> Iterator[None]:
        """Ascends until `gap` is proven and, if asked, the openings `settle`; or it stalls.

        It yields after each proof, and may be left there.
        """
        if self.is_too_large:
            return
        goal, tangent, self._tangent = best.cost / (1 + gap), self._tangent, None
        if tangent and best.unserved <= tangent.unserved:
            self._prove(tangent.at(self.problem.k), best)
            yield
            if self.bound >= goal:
                return
        if can_price_amounts(self.problem, best):
            if self._multi is None:  # the bound on the demand alone is quicker, and comes first
                yield from self._raise_on_demand(best, np.inf, settle)
                self._multi = MultiAscent(self.problem, best, self.control)
            yield from self._raise_on_amounts(self._multi, best, goal)
            # Cuts and branches on the demand alone may be too far behind to be of use.
            alone = self._levels.ascent.estimate if self._levels else 0.0
            if self.bound >= goal or self._multi.bound > tuning.SECOND_BINDS * alone > 0:
                return
        yield from self._raise_on_demand(best, gap, settle)

    def _raise_on_amounts(self, multi: MultiAscent, best: Solution, goal: float) -> Iterator[None]:
        while not multi.stalled and (
            self.bound < goal or not (multi.settled or self.certifies(best))
        ):
            self._prove(multi.advance(), best)
            opened = np.flatnonzero(multi.shares > 1e-4)
            self.fractions = Fractions(opened, multi.shares[opened])
            yield

    def _raise_on_demand(self, best: Solution, gap: float, settle: bool) -> Iterator[None]:
        levels, goal = self._resumed(best), best.cost / (1 + gap)
        if levels is None:
            return
        for bound, may_end in levels.proofs(best.cost, goal, settle):
            self._prove(bound, best)
            self.fractions = Fractions.of(levels.ascent)
            if levels.on_clients:
                self._fix_sites(levels.ascent, best)
            yield
            if may_end and self.bound >= goal:
                return

    def learned(self, best: Solution) -> WarmStart:
        levels = self._levels
        if levels is None:
            return COLD
        saved = levels.saved(best.cost) if best.serves_all and best.cost else None
        return WarmStart(saved, levels.tangent)

    def _resumed(self, best: Solution) -> Multilevel | None:
        """The ascent to go on with: a new one, or the last with more effort, if that can help."""
        levels = self._levels
        old = levels.ascent.relaxation if levels else None
        if (
            not (levels and old)
            or old.start.serves_all != best.serves_all
            or old.unserved < best.unserved
            or self._is_outdated(old.start, best)
        ):
            saved, self._saved, self._branching = self._saved, None, None
            if not (saved and best.serves_all and saved.suits(self.problem.k)):
                saved = None
            self._levels = Multilevel(self.problem, best, self.control, self._known, saved)
        elif old.unserved > best.unserved:  # the same multipliers then prove more
            old.unserved, self._branching = best.unserved, None
            levels.cooling = Cooling(tuning.MIDDLE[1])
        elif levels.cooling.stalled(best.cost) and (
            self._branching or not levels.cooling.try_harder()
        ):
            return None
        return self._levels

    def _is_outdated(self, start: Solution, best: Solution) -> bool:
        """Whether the solution that gave the ascent its scales was too poor to go on from."""
        if self.problem.openings.free and start.cost > tuning.OUTDATED * best.cost:
            return True
        lagging = best.serves_all and 0 < self.bound < (1 - tuning.LAGGING) * best.cost
        return lagging and start.cost > (1 + tuning.LAGGING / 2) * best.cost

    def _fix_sites(self, ascent: Ascent, best: Solution) -> None:
        """Reduced-cost fixing: drops the sites with which every solution costs more than `best`.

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
        levels = self._levels
        if self._branching is None:
            if not (levels and levels.on_clients and levels.cooling.stalled(best.cost)):
                return
            ascent, relaxation = levels.ascent, levels.ascent.relaxation
            small = len(ascent.core.client) <= tuning.CORE_PAIRS and ascent.is_listed
            if not small or relaxation.likely_k > tuning.BRANCH_CENTERS:
                return
            if relaxation.unserved != best.unserved:
                return
            self._branching = Branching(ascent, ascent.evaluate(fully=True))
        goal = best.cost / (1 + 0.999 * self.epsilon)
        while not self.certifies(best) and self._branching.split(goal, best.cost):
            self._prove(self._branching.bound, best)
            self.fractions = Fractions.of(self._branching.lowest)
            yield

    def finish(self, best: Solution, fit_only: bool) -> Solution | None:
        """Tries the MIP, if the problem is small enough, and returns what it found."""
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
