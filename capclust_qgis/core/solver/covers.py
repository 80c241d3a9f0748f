"""Centers that reach and hold the demand, whatever that costs; and how many it takes at least."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from ..base.arrays import NONE, Bools, Centers, Floats, Ints, totals
from ..base.control import Control, Hurry
from ..local.filling import Filling
from ..local.jams import LoadedSwaps
from ..local.swapping import Swaps, greedy
from ..metrics.coordinates import Coordinates
from ..model import positions
from ..model.catchments import Catchments, catchments, crowding, entries, in_reach, only
from ..model.dominance import essentials
from ..model.problem import Problem
from ..model.solution import Solution
from ..proof import highs
from ..proof.counting import Wanted, centers_needed
from ..proof.exact import choice_among
from .sizes import Goal, oversized

STINT = 1000  # swaps between two looks at the real clients
PATIENCE = 300, 300, 20_000  # swaps that gain nothing: for each center, at least, and at most
ANNEALED = 60, 500, 40_000  # the same for one annealing
SMALL = 900  # pairs within reach
MISSED = 2000  # clients that become rows at a time, if a cover of the sample misses them


class Covers:
    """Plans count the centers at each column. They split demands, and ignore contiguity."""

    def __init__(
        self,
        problem: Problem,
        goal: Goal,
        rng: np.random.Generator,
        control: Control,
        known: Centers = NONE,
    ) -> None:
        """`known` centers are for `fit` to start from."""
        self.problem, self.rng, self.control = problem, rng, control
        self._free, listed = problem.listed is not problem, problem
        if self._free:
            rows = cast(Coordinates, problem.metric).positions(known)
            listed, known = positions.likely_sites(problem, rows, rng), np.arange(len(known))
        counted = ~oversized(problem) & ((problem.demand > 0) | goal.everyone)
        self.area = _reachable(listed, counted, self._free)
        self._known, self._counted = known, self.area.row_of >= 0
        self.lost = float(problem.demand[~self._counted].sum())  # no solution serves this
        self.spare = max(goal.unserved - self.lost, 0.0)
        self.unreached = counted & ~self._counted
        stranded = goal.everyone and not self._counted.all()
        self.possible = goal.unserved >= self.lost and not stranded
        self.filling = Filling(self.area, self.spare, control)
        self.best: Ints | None = None
        self._starves = True  # the best plan leaves centers short of their minimum load

    @property
    def count(self) -> float:
        """Of the best plan's centers."""
        return np.inf if self.best is None else int(self.best.sum())

    @property
    def decides(self) -> bool:
        """Whether plans know all that could keep a solution from fitting, and search for it."""
        problem, loaded = self.problem, self.filling.matters
        lumpy = loaded and (problem.split is not problem or self.spare > 0 or not self.area.exact)
        return not (lumpy or problem.service.contiguous or problem.loads.floating)

    def fits(self, k: int) -> bool:
        return self.count <= k and not self._starves

    def bound(self, wanted: Wanted, hurry: Hurry) -> float:
        """No solution that meets the goal has fewer centers."""
        if not self.possible:
            return np.inf
        if not (self._free and self._counted.any()):
            return centers_needed(self.area, self.spare, wanted, self.control, hurry)
        bound = 0
        for relaxed in positions.relaxations(self.problem):
            if bound < wanted.most and not hurry():
                area = catchments(relaxed, self._counted, crowding(relaxed), reusable=True)
                bound = max(bound, centers_needed(area, self.spare, wanted, self.control, hurry))
        return bound

    def start(self) -> None:
        """A first plan, if there is any."""
        self._offer(self._greedy)
        if self.filling.binding and (filled := self.filling.filled(self._plan(NONE))) is not None:
            self._offer(self._columns(filled))

    def shrink(self, fewest: float, effort: float, hurry: Hurry) -> None:
        """Looks for smaller plans, down to `fewest` centers. An `effort` of 1 takes seconds."""
        if self.best is None or self.fits(int(fewest)):
            return
        if not self.filling.matters:
            self._search(self._columns(self.best), False, fewest, effort, hurry)
            return
        self._search(self._greedy, False, fewest, effort / 8, hurry)
        if not self.spare:
            self._search(self._columns(self.best), True, fewest, effort, hurry)

    def fit(self, k: int, effort: float, hurry: Hurry) -> bool:
        """Looks for a plan of k centers: near the known ones, and then anywhere."""
        loaded = self.filling.matters and not self.spare
        start = self._columns(self._padded(self._known_plan(), k))
        self._search(start, loaded, k, effort / 2, hurry)
        if not (self.fits(k) or hurry()) and self.best is None:
            self.start()
            if not self.problem.openings.fewest:
                self.shrink(k, effort, hurry)
        return self.fits(k)

    def widest(self, k: int, hurry: Hurry) -> Centers:
        """k centers that reach the most demand, from the known ones."""
        swaps = Swaps(np.inf, self.rng, self.control)
        self._resume(swaps, self._columns(self._padded(self._known_plan(), k)), NONE)
        return self._placed(self._plan(swaps.widen(_steps(ANNEALED, k, 1), hurry)))

    def centers(self, k: int, failed: Solution | None = None) -> Centers:
        """The best plan's, and more up to k: where a solution `failed`, or else anywhere."""
        return self._placed(self._padded(cast(Ints, self.best), k, failed))

    @property
    def rough_count(self) -> int:
        """The centers of a greedy cover, which has seldom a third too many."""
        return len(self._greedy) + int(self.area.required.sum())

    @cached_property
    def _greedy(self) -> Ints:
        return self._more(self._plan(NONE))

    def _search(
        self, start: Ints, loaded: bool, fewest: float, effort: float, hurry: Hurry
    ) -> None:
        """Swaps until they have gained nothing for a while."""
        area, rng, control = self.area, self.rng, self.control
        swaps = (
            LoadedSwaps(self.filling, rng, control) if loaded else Swaps(self.spare, rng, control)
        )
        needless = NONE
        if area.exact and not loaded:
            kept = essentials(area.pairs, control, rows_too=False)[1]
            needless = np.setdiff1d(np.arange(len(area.starts)), np.union1d(kept, start))
        self._resume(swaps, start, needless)
        patience, idle, done = _steps(PATIENCE, len(start), effort), 0, 0
        stint = _steps(ANNEALED, len(start), effort) if self.spare else min(STINT, patience)
        least, fewest = len(start) + 1, fewest - area.required.sum()
        while idle < max(patience, min(done, 4 * patience) // 2) and least > fewest:
            found = swaps.shrink(stint, int(max(fewest, 0)), hurry)
            idle, done = idle + stint, done + stint
            if found is not None:
                whole = self._offer(found)
                if len(whole) < least:
                    least, idle = len(whole), 0
                if len(whole) > len(found):  # the sample misled
                    swaps.spare *= 0.97
                    self._resume(swaps, whole, needless)
            if hurry():
                break

    def _resume(self, swaps: Swaps, start: Ints, needless: Ints) -> None:
        """The rows that required sites reach are left out."""
        area = self.area
        rows = np.flatnonzero(area.pairs @ area.required == 0)
        pairs = area.pairs[rows]
        pairs.data[np.isin(pairs.indices, needless)] = 0
        pairs.eliminate_zeros()
        swaps.resume(pairs, area.amounts[rows, 0], start)

    def _offer(self, columns: Ints) -> Ints:
        """Makes a plan of these columns. Returns them with those that reach who was missed."""
        plan = self._plan(columns)
        plan += np.bincount(self._more(plan), minlength=len(plan))
        plan = plan if self.area.exact else self._completed(plan)
        filled = self.filling.filled(self._padded(plan, 1))
        if filled is not None:
            starves = bool(self.filling.floors) and any(True for _ in self.filling.cuts(filled))
            if (starves, filled.sum()) < (self._starves, self.count):
                self.best, self._starves = filled, starves
        return self._columns(plan)

    def _more(self, plan: Ints) -> Ints:
        """Columns for the rows that the plan leaves out."""
        area = self.area
        rows = np.flatnonzero(area.pairs @ plan == 0)
        weights = area.amounts[rows, 0] if self.spare else np.ones(len(rows))
        return greedy(area.pairs[rows], weights, self.spare, self.control)

    def _completed(self, plan: Ints) -> Ints:
        """With centers for the real clients that it misses. With no spare, these become rows."""
        while True:
            area, listed = self.area, self.area.problem
            missed = np.flatnonzero(self._counted & _unreached(listed, area.sites[plan > 0]))
            demand = listed.demand[missed]
            if not len(missed) or (self.spare and demand.sum() <= self.spare):
                return plan
            some = np.sort(self.rng.permutation(missed)[: max(MISSED, 4 * plan.sum())])
            if self.spare:
                weights = listed.demand[some] * demand.sum() / listed.demand[some].sum()
                more = greedy(in_reach(listed, some, area.sites), weights, self.spare, self.control)
            else:
                self.area = area.with_rows(some)
                self.filling.area, more = self.area, self._more(plan)
            if not len(more):
                return plan
            plan = plan + np.bincount(more, minlength=len(plan))

    def _plan(self, columns: Ints) -> Ints:
        """These, and the required ones."""
        return self.area.required + np.bincount(columns, minlength=len(self.area.starts))

    def _columns(self, plan: Ints) -> Ints:
        return np.repeat(np.arange(len(plan)), plan - self.area.required)

    def _known_plan(self) -> Ints:
        columns = self.area.columns_of(self._known)
        return self._plan(columns[~self.area.required[columns]])

    def _padded(self, plan: Ints, k: int, failed: Solution | None = None) -> Ints:
        """Up to k centers, the new ones in reach of random clients."""
        area, plan, rng = self.area, plan.copy(), self.rng
        trouble = _trouble(failed) if failed else np.ones(self.problem.n)
        odds = totals(area.row_of + 1, trouble, len(area.clients) + 1)[1:]
        for _ in range(4 * bool(len(odds))):
            if plan.sum() >= k:
                return plan
            order = np.argsort(rng.exponential(size=len(odds)) / (odds + 1e-9))
            for row in order[: k - plan.sum()]:
                columns = entries(area.pairs, np.array([row]))[0]
                columns = columns[plan[columns] < area.copies[columns]]
                if len(columns):
                    high = area.problem.loads.high[area.sites[columns]]
                    plan[columns[(high * rng.uniform(0.5, 1, len(high))).argmax()]] += 1
                self.control.check()
        spare = np.repeat(np.arange(len(plan)), np.minimum(area.copies - plan, k).astype(np.intp))
        more = rng.permutation(spare)[: max(k - plan.sum(), 0)]
        return plan + np.bincount(more, minlength=len(plan))

    def _placed(self, plan: Ints) -> Centers:
        return self.problem.placement.placed(self.area.problem.metric, self.area.opened(plan))


def is_small(problem: Problem) -> bool:
    """Whether the exact finish can quickly tell if there is a fit."""
    choice = choice_among(problem, problem.usable, True) if highs.available() else None
    return choice is not None and len(choice.arcs.client) <= SMALL


def _steps(budget: tuple[int, int, int], centers: int, effort: float) -> int:
    return int(np.clip(budget[0] * centers, *budget[1:]) * effort) + 1


def _trouble(failed: Solution) -> Floats:
    """(clients,) far more for those left out, or in a cluster that holds too much."""
    over = (failed.amount_loads > failed.problem.bands(failed.centers)[1]).any(axis=1)
    return np.where(np.append(over, True)[failed.labels], 1e6, 1.0)


def _unreached(problem: Problem, sites: Ints) -> Bools:
    if not len(sites):
        return np.ones(problem.n, dtype=bool)
    return ~problem.pairs.allows(problem.metric.nearest_of(sites, problem.pairs.max_distance)[1])


def _reachable(problem: Problem, counted: Bools, free: bool) -> Catchments:
    """Catchments in which each client that counts has a column. The others have no usable site."""
    crowd = crowding(problem)
    area = catchments(problem, counted, crowd, free)
    if area.exact and problem.loads.low and not free:
        starved = (area.by_column @ area.amounts[:, 0] < problem.loads.low) & ~area.required
        if starved.any() and not starved.all():
            high = problem.loads.high.copy()
            high[area.twins[np.repeat(starved, area.sizes)]] = 0
            problem = replace(problem, loads=replace(problem.loads, high=high))
            area = catchments(problem, counted, crowd)
    sites = NONE
    if area.exact:
        lost = counted & np.append(np.diff(area.pairs.indptr) == 0, False)[area.row_of]
    else:
        lost = counted & _unreached(problem, area.sites)
        if len(clients := np.flatnonzero(lost)):
            far = problem.pairs.max_distance
            nearest, distance = only(problem.metric, clients).nearest_of(problem.usable, far)
            lost[clients] = ~problem.pairs.allows(distance)
            sites = problem.usable[np.unique(nearest[~lost[clients]])]
    if lost.any():
        area = catchments(problem, counted & ~lost, crowd, free)
    return area.with_columns(sites) if len(sites) else area
