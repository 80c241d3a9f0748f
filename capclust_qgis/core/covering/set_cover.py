"""Centers that reach and hold the demand, whatever that costs: the search for few of them."""

from __future__ import annotations

from functools import cached_property
from typing import cast

import numpy as np

from ..base.arrays import NONE, Bools, Centers, Ints, least_in_group
from ..base.control import Control, Hurry
from ..metrics.coordinates import Coordinates
from ..model.goal import Goal
from ..model.problem import Problem
from ..model.solution import Solution
from . import free_positions
from .count_bound import centers_needed, evenly_needed, needed_anywhere
from .coverage import in_reach
from .covering_dual import Wanted
from .dominance import essentials
from .max_flow_feasibility import Filling
from .min_cut_constraints import LoadedSwaps
from .padding import padded
from .reached import Reached, reachable
from .row_weighting import Swaps, greedy

STINT = 1000  # swaps between two plans, at most
PATIENCE = 300, 300, 20_000  # swaps that gain nothing: for each center, at least, and at most
ANNEALED = 60, 500, 40_000  # the same for one annealing
MISSED = 200  # if a cover of the sample misses so few clients, all become rows
STRIDE = 0.15  # the part of its centers that a cover of the sample sheds at first, at a time


class Covers:
    """Plans count the centers at each column. They split demands, and ignore contiguity."""

    def __init__(
        self,
        problem: Problem,
        goal: Goal,
        rng: np.random.Generator,
        control: Control,
        known: Centers = NONE,
        hard: Ints = NONE,
    ) -> None:
        """`known` centers are for `fit` to start from. `hard` clients are rows of any sample."""
        self.problem, self.rng, self.control = problem, rng, control
        self._free, listed = not problem.at_sites, problem
        if self._free:
            rows = cast(Coordinates, problem.metric).positions(known)
            listed, known = free_positions.likely_sites(problem, rows, rng), np.arange(len(known))
        counted = ~problem.oversized & goal.counted(problem)
        self.area = reachable(listed, counted, self._free, not goal.unserved)
        self._known, self._counted = known, self.area.row_of >= 0
        self._sampled = len(self.area.clients)
        if not self.area.exact:
            hard = np.setdiff1d(hard[self._counted[hard]], self.area.clients)
            apart = np.intersect1d(known, np.setdiff1d(self.area.twins, self.area.sites))
            self.area = self.area.with_rows(hard).with_columns(apart)
        self.lost = float(problem.demand[~self._counted].sum())  # no solution serves this
        self.spare = max(goal.unserved - self.lost, 0.0)
        self.unreached = counted & ~self._counted
        stranded = goal.everyone and not self._counted[problem.counted].all()
        self.possible = goal.unserved >= self.lost and not stranded
        self.filling = Filling(self.area, self.spare, control)
        self._reached = Reached(self.area.problem, self._counted)
        self._filled_up = False  # a plan has been made from the capacities first
        self.best: Ints | None = None
        self._starves = True  # the best plan leaves centers short of their minimum load

    @property
    def count(self) -> float:
        """Of the best plan's centers."""
        return np.inf if self.best is None else int(self.best.sum())

    @property
    def hard(self) -> Ints:
        """The clients that covers of the sample have missed, the latest ones."""
        return self.area.clients[self._sampled :][-self._sampled :]

    @property
    def decides(self) -> bool:
        """Whether plans know all that could keep a solution from fitting, and search for it."""
        problem, loaded = self.problem, self.filling.matters
        lumpy = loaded and (not problem.is_flow or self.spare > 0 or not self.area.exact)
        return not (lumpy or problem.service.rule or problem.loads.floating)

    def fits(self, k: int) -> bool:
        return self.count <= k and not self._starves

    def bound(self, wanted: Wanted, hurry: Hurry) -> float:
        """No solution that meets the goal has fewer centers."""
        if not self.possible:
            return np.inf
        asked = self.spare, wanted, self.control, hurry
        if self._free and self._counted.any():
            return needed_anywhere(self.problem, self._counted, *asked)
        return centers_needed(self.area, *asked)

    @property
    def quick_bound(self) -> int:
        """A weak one, for when time runs out."""
        return evenly_needed(self.area, self.spare, self.control) if not self._free else 0

    def start(self) -> None:
        """A first plan, if there is any."""
        self._offer(self._greedy)

    def shrink(self, fewest: float, effort: float, hurry: Hurry) -> None:
        """Looks for smaller plans, down to `fewest` centers. An `effort` of 1 takes seconds."""
        if self.best is None or self.fits(int(fewest)):
            return
        if not self.filling.matters:
            self._search(self._columns(self.best), False, fewest, effort, hurry)
            return
        if self.filling.binding and not (self._filled_up or hurry()):
            self._filled_up, filled = True, self.filling.filled(self._plan(NONE))
            self._offer(self._greedy if filled is None else self._columns(filled))
        self._search(self._greedy, False, fewest, effort / 8, hurry)
        if not self.spare:
            self._search(self._columns(self.best), True, fewest, effort, hurry)

    def fit(self, k: int, effort: float, hurry: Hurry) -> bool:
        """Looks for a plan of k centers: near the known ones, and then anywhere."""
        loaded = self.filling.matters and not self.spare
        start = self._columns(self._padded(self._known_plan(), k * self._wants_all))
        self._search(start, loaded, k, effort / 2, hurry)
        if not (self.fits(k) or hurry()) and self.best is None:
            self.start()
            if not self.problem.openings.fewest:
                self.shrink(k, effort, hurry)
        return self.fits(k)

    def widest(self, k: int, hurry: Hurry) -> Centers:
        """k centers that reach the most demand, from the known ones."""
        swaps = Swaps(np.inf, self.rng, self.control)
        self._resume(swaps, self._columns(self._padded(self._known_plan(), k)))
        return self._placed(self._plan(swaps.widen(_steps(ANNEALED, k, 1), hurry)))

    def centers(self, k: int, failed: Solution | None = None) -> Centers:
        """The best plan's, and more up to k: where a solution `failed`, or else anywhere."""
        k *= bool(failed) or self._wants_all
        return self._placed(self._padded(cast(Ints, self.best), k, failed))

    @property
    def _wants_all(self) -> bool:
        """Whether more centers do no harm, or must open."""
        return not self.problem.closing_pays or self.problem.openings.fewest > 0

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
        """Swaps until they have gained nothing for a while.

        On a sample they shed a few centers at a time, and then learn whom they miss.
        """
        area, rng, control = self.area, self.rng, self.control
        if self.best is not None and hurry():
            return
        swaps = (
            LoadedSwaps(self.filling, rng, control) if loaded else Swaps(self.spare, rng, control)
        )
        useful = None
        if area.exact and not loaded:
            useful = np.bincount(start, minlength=len(area.starts)) > 0
            useful[essentials(area.pairs, control, rows_too=False)[1]] = True
        self._resume(swaps, start, useful)
        patience, idle, done = _steps(PATIENCE, len(start), effort), 0, 0
        stint = _steps(ANNEALED, len(start), effort) if self.spare else min(STINT, patience)
        forced = int(area.required.sum())
        least, fewest = len(start) + 1, int(np.clip(fewest - forced, 0, len(start)))
        learns = not (area.exact or self.spare)
        stride = int(STRIDE * len(start)) + 1 if learns else len(start)
        while idle < max(patience, min(done, 4 * patience) // 2) and least > fewest:
            control.check()
            before = swaps.steps
            found = swaps.shrink(stint, max(fewest, least - 1 - stride), hurry)
            taken = swaps.steps - before  # none, if no column is open
            idle, done = idle + max(1, taken + stint // 20), done + taken
            if found is None and learns and stride and idle > patience / 16:
                stride, idle = stride // 3, 0
                more = self._padded(self._plan(swaps.columns), least - 1 - stride + forced)
                self._resume(swaps, self._columns(more), useful)
            elif found is not None and self._learns(self._plan(found)) and not hurry():
                self._resume(swaps, found, useful)
            elif found is not None:
                whole = self._offer(found)
                if len(whole) < least:
                    least, idle = len(whole), 0
                if len(whole) > len(found):  # the sample left out more than it showed
                    swaps.spare *= 0.97
                    self._resume(swaps, whole, useful)
            if hurry():
                break

    def _resume(self, swaps: Swaps, start: Ints, useful: Bools | None = None) -> None:
        """The rows that required sites reach are left out."""
        area = self.area
        pairs, demand = area.pairs, area.amounts[:, 0]
        if area.required.any():
            rows = np.flatnonzero(pairs @ area.required == 0)
            pairs, demand = pairs[rows], demand[rows]
        if useful is not None:
            pairs = pairs.copy()
            pairs.data *= useful[pairs.indices]
            pairs.eliminate_zeros()
        swaps.resume(pairs, demand, start)

    def _offer(self, columns: Ints) -> Ints:
        """Makes a plan of these columns. Returns them with those that reach who was missed."""
        plan = self._plan(columns)
        while len(more := self._more(plan)) or self._learns(plan) or len(more := self._rest(plan)):
            plan += np.bincount(more, minlength=len(plan))
        filled = self.filling.filled(self._padded(plan, 1))
        if filled is not None and (self._starves or filled.sum() < self.count):
            filled = self.filling.filled(filled, really=True)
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

    def _learns(self, plan: Ints) -> bool:
        """Whether a plan that should reach everyone does not. Each place's farthest become rows."""
        if self.area.exact or self.spare:
            return False
        missed, distance = self._reached.missed(self.area.sites[plan > 0])
        new = ~np.isin(missed, self.area.clients)  # a row at the very edge is a matter of rounding
        missed, distance = missed[new], distance[new]
        if len(missed) > MISSED:
            missed = missed[least_in_group(self.area.row_of[missed], -distance)]
        if len(missed):
            self.area = self.filling.area = self.area.with_rows(missed)
        return len(missed) > 0

    def _rest(self, plan: Ints) -> Ints:
        """Columns for the real demand that a plan for the sample leaves out beyond the spare."""
        area, demand = self.area, self.problem.demand
        if area.exact or not self.spare:
            return NONE
        missed = self._reached.missed(area.sites[plan > 0])[0]
        if (lack := demand[missed].sum()) <= self.spare:
            return NONE
        some = np.sort(self.rng.permutation(missed)[: max(10 * MISSED, 4 * plan.sum())])
        pairs, weights = in_reach(area.problem, some, area.sites), demand[some]
        return greedy(pairs, weights * lack / weights.sum(), self.spare, self.control)

    def _plan(self, columns: Ints) -> Ints:
        """These, and the required ones."""
        return self.area.required + np.bincount(columns, minlength=len(self.area.starts))

    def _columns(self, plan: Ints) -> Ints:
        return np.repeat(np.arange(len(plan)), plan - self.area.required)

    def _known_plan(self) -> Ints:
        columns = self.area.columns_of(self._known)
        return self._plan(columns[~self.area.required[columns]])

    def _padded(self, plan: Ints, k: int, failed: Solution | None = None) -> Ints:
        return padded(self.area, plan, k, failed, self.rng, self.control)

    def _placed(self, plan: Ints) -> Centers:
        return self.problem.placement.placed(self.area.problem.metric, self.area.opened(plan))


def _steps(budget: tuple[int, int, int], centers: int, effort: float) -> int:
    return int(np.clip(budget[0] * centers, *budget[1:]) * effort) + 1
