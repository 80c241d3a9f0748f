"""Set covering (LSCP; Toregas, Swain, ReVelle and Bergman 1971), with capacities.

    minimise Σ y[j],  where every client, or all but a spare demand, is served within reach.

Covers start greedy and shrink by row weighting. On an aggregated matrix, the clients that a cover
misses become rows of their own (row generation).
"""

from __future__ import annotations

from functools import cached_property
from typing import cast

import numpy as np

from ..base.arrays import NONE, Bools, Centers, Floats, Ints, least_in_group, marked, totals
from ..base.control import Control, Hurry
from ..model.goal import Goal
from ..model.problem import Problem
from ..model.solution import Solution
from ..tuning import covering as tuning
from . import free_positions
from .count_bound import BoundRange, centers_needed, evenly_needed, needed_anywhere
from .coverage import in_reach, only_at
from .dominance import undominated
from .greedy import greedy, padded
from .max_flow_feasibility import MaxFlowFeasibility
from .min_cut_constraints import CapacitatedRowWeighting
from .row_weighting import RowWeighting
from .sampling import CoverageCheck, coverable


class Covers:
    """The smallest cover that has been found for one goal, and the search for smaller ones."""

    def __init__(
        self,
        problem: Problem,
        goal: Goal,
        rng: np.random.Generator,
        control: Control,
        known: Centers = NONE,
        generated_rows: Ints = NONE,
        size: int = tuning.MATRIX_ENTRIES,
    ) -> None:
        """`known` centers are for `fit` to start from. `generated_rows` join any sample."""
        self.problem, self.rng, self.control = problem, rng, control
        self._goal, self._core = goal, NONE
        self._free, listed = not problem.at_sites, problem
        if self._free:
            listed, known = free_positions.likely_sites(problem, rng, known), np.arange(len(known))
        counted = ~problem.oversized & goal.counted(problem)
        self.coverage = coverable(listed, counted, self._free, size)
        self._known, self._counted = known, self.coverage.row_of >= 0
        self._sampled = len(self.coverage.clients)
        if not self.coverage.exact:
            extra = generated_rows[self._counted[generated_rows]]
            extra = np.setdiff1d(extra, self.coverage.clients)
            apart = np.intersect1d(known, np.setdiff1d(self.coverage.twins, self.coverage.sites))
            self.coverage = self.coverage.with_rows(extra).with_columns(apart)
        self.lost = float(problem.demand[~self._counted].sum())  # no solution serves this
        self.spare = max(goal.unserved - self.lost, 0.0)
        self.unreached = counted & ~self._counted
        stranded = goal.everyone and not self._counted[problem.counted].all()
        self.possible = goal.unserved >= self.lost and not stranded
        self.flows = MaxFlowFeasibility(self.coverage, self.spare, control)
        self._check = CoverageCheck(self.coverage.problem, self._counted)
        self.best: Ints | None = None
        self._underloaded = True  # the best cover leaves centers short of their minimum load

    @property
    def count(self) -> float:
        """Of the best cover's centers."""
        return np.inf if self.best is None else int(self.best.sum())

    @property
    def generated_rows(self) -> Ints:
        """The clients that covers of the sample have missed, the latest ones."""
        return self.coverage.clients[self._sampled :][-self._sampled :]

    @property
    def is_blind(self) -> bool:
        """Whether swaps miss so much that another search may fit where they find no cover."""
        problem, partly = self.problem, bool(self.spare and self.flows.binding)
        return bool(partly or self.flows.floors or problem.service.rule or problem.loads.floating)

    def fits(self, k: int) -> bool:
        return self.count <= k and not self._underloaded

    def bound(self, wanted: BoundRange, hurry: Hurry) -> float:
        """No solution that meets the goal has fewer centers."""
        if not self.possible:
            return np.inf
        asked = self.spare, wanted, self.control, hurry
        if self._free and self._counted.any():
            return needed_anywhere(self.problem, self._counted, *asked).centers
        count, self._core = centers_needed(self.coverage, *asked)
        return count

    def focused(self) -> Covers:
        """On the sites that the last bound's LP favours, where swaps find more. It has no proof."""
        if not len(self._core) or len(self._core) > 0.8 * len(self.problem.usable):
            return self
        known = self._known if self.best is None else self.coverage.opened(self.best)
        sites = np.concatenate((self._core, known, self.problem.openings.required))
        other = Covers(only_at(self.problem, sites), self._goal, self.rng, self.control, known)
        if other.lost > self.lost or not other.possible:
            return self
        if self.best is not None:
            columns = other.coverage.columns_of(known)
            other._offer(columns[~other.coverage.required[columns]])
        return other

    @property
    def quick_bound(self) -> int:
        """A weak one, for when time runs out."""
        return evenly_needed(self.coverage, self.spare, self.control) if not self._free else 0

    def start(self) -> None:
        """A first cover, if there is any."""
        self._offer(self._greedy)

    def shrink(self, fewest: float, effort: float, hurry: Hurry) -> None:
        """Looks for smaller covers, down to `fewest` centers. An `effort` of 1 takes seconds."""
        if self.best is None or self.fits(int(fewest)):
            return
        if not self.flows.matters:
            self._search(self._columns(self.best), False, fewest, effort, hurry)
            return
        self._search(self._greedy, False, fewest, effort / 8, hurry)
        if not self.spare:
            self._search(self._columns(self.best), True, fewest, effort, hurry)

    def forget(self, known: Centers) -> None:
        """For `fit` to begin anew, near these."""
        self.best, self._underloaded, self._known = None, True, known

    def fit(self, k: int, effort: float, hurry: Hurry, anywhere: bool = True) -> bool:
        """Looks for a cover of k centers: near the known ones, and then `anywhere`."""
        loaded = self.flows.matters and not self.spare
        known = self.coverage.columns_of(self._known)
        cover = self._cover(known[~self.coverage.required[known]])
        start = self._columns(self._padded(cover, k * self._wants_all))
        self._search(start, loaded, k, effort / 2, hurry)
        if anywhere and not (self.fits(k) or hurry()) and self.best is None:
            self.start()
            if not self.problem.openings.fewest:
                self.shrink(k, effort, hurry)
        return self.fits(k)

    def settle(
        self, k: int, effort: float, hurry: Hurry, enough: float
    ) -> tuple[Centers | None, float]:
        """k centers that cover, if any are found; and how many are needed, proven up to `enough`.

        Where a quick try fails, the LP rules k out, or shows the sites to try next.
        """
        hopeful = self.possible and self.greedy_count <= 1.5 * k
        if hopeful and self.fit(k, min(effort, tuning.QUICK_FIT), hurry, anywhere=False):
            return self.centers(k), 0
        needs = self.bound(
            BoundRange(k + 1, enough, min(tuning.ROUGH_ASCENT + effort / 2, 1.0)), hurry
        )
        if hopeful and needs <= k and (focused := self.focused()).fit(k, effort, hurry):
            return focused.centers(k), needs
        return None, needs

    def centers(self, k: int, failed: Solution | None = None) -> Centers:
        """The best cover's, and more up to k: where a solution `failed`, or else anywhere."""
        k *= bool(failed) or self._wants_all
        return self._placed(self._padded(cast(Ints, self.best), k, failed))

    @property
    def _wants_all(self) -> bool:
        """Whether more centers do no harm, or must open."""
        return not self.problem.closing_pays or self.problem.openings.fewest > 0

    @property
    def greedy_count(self) -> int:
        """The centers of a greedy cover, which has seldom a third too many."""
        return len(self._greedy) + int(self.coverage.required.sum())

    @cached_property
    def _greedy(self) -> Ints:
        return self._more(self._cover(NONE))

    def _search(
        self, start: Ints, loaded: bool, fewest: float, effort: float, hurry: Hurry
    ) -> None:
        """Swaps until they have gained nothing for a while.

        On a sample they shed a few centers at a time, and then the real clients are checked.
        """
        matrix, rng, control = self.coverage, self.rng, self.control
        if self.best is not None and hurry():
            return
        swaps = RowWeighting(self.spare, rng, control)
        if loaded:
            swaps = CapacitatedRowWeighting(self.flows, rng, control)
        useful = None
        if matrix.exact and not loaded:
            useful = marked(start, len(matrix.starts))
            useful[undominated(matrix.pairs, control, rows_too=False)[1]] = True
        self._resume(swaps, start, useful)
        patience, idle, done = _steps(tuning.SWAP_PATIENCE, len(start), effort), 0, 0
        annealing = _steps(tuning.ANNEALED_SWAPS, len(start), effort)
        batch = annealing if self.spare else min(tuning.SWAPS_A_BATCH, patience)
        forced = int(matrix.required.sum())
        least, fewest = len(start) + 1, int(np.clip(fewest - forced, 0, len(start)))
        sampled = not (matrix.exact or self.spare)
        stride = int(tuning.FIRST_STRIDE * len(start)) + 1 if sampled else len(start)
        while idle < max(patience, min(done, 4 * patience) // 2) and least > fewest:
            control.check()
            before = swaps.steps
            found = swaps.shrink(batch, max(fewest, least - 1 - stride), hurry)
            taken = swaps.steps - before  # none, if no column is open
            idle, done = idle + max(1, taken + batch // 20), done + taken
            if found is None and sampled and stride and idle > patience / 16:
                stride, idle = stride // 3, 0
                more = self._padded(self._cover(swaps.columns), least - 1 - stride + forced)
                self._resume(swaps, self._columns(more), useful)
            elif found is not None and self._generates_rows(self._cover(found)) and not hurry():
                self._resume(swaps, found, useful)
            elif found is not None:
                completed = self._offer(found)
                if len(completed) < least:
                    least, idle = len(completed), 0
                if len(completed) > len(found):  # the sample left out more than it showed
                    swaps.spare *= 0.97
                    self._resume(swaps, completed, useful)
            if hurry():
                break

    def _resume(self, swaps: RowWeighting, start: Ints, useful: Bools | None = None) -> None:
        """The rows that required sites reach are left out."""
        matrix = self.coverage
        pairs, demand = matrix.pairs, matrix.amounts[:, 0]
        if matrix.required.any():
            rows = np.flatnonzero(pairs @ matrix.required == 0)
            pairs, demand = pairs[rows], demand[rows]
        if useful is not None:
            pairs = pairs.copy()
            pairs.data *= useful[pairs.indices]
            pairs.eliminate_zeros()
        swaps.resume(pairs, demand, start)

    def _offer(self, columns: Ints) -> Ints:
        """Makes a cover of these columns. Returns them with those that reach who was missed."""
        cover = self._cover(columns)
        while (
            len(more := self._more(cover))
            or self._generates_rows(cover)
            or len(more := self._rest(cover))
        ):
            cover += np.bincount(more, minlength=len(cover))
        filled = self.flows.filled(self._padded(cover, 1))
        if filled is not None:
            underloaded = bool(self.flows.floors) and any(True for _ in self.flows.cuts(filled))
            if (underloaded, filled.sum()) < (self._underloaded, self.count):
                self.best, self._underloaded = filled, underloaded
        return self._columns(cover)

    def _more(self, cover: Ints) -> Ints:
        """Columns for the rows that the cover leaves out."""
        matrix = self.coverage
        rows = np.flatnonzero(matrix.pairs @ cover == 0)
        weights = matrix.amounts[rows, 0] if self.spare else np.ones(len(rows))
        return greedy(matrix.pairs[rows], weights, self.control, self.spare)

    def _generates_rows(self, cover: Ints) -> bool:
        """Whether a cover that should reach everyone does not. Some that it misses become rows."""
        if self.coverage.exact or self.spare:
            return False
        missed, distance = self._check.missed(self.coverage.sites[cover > 0])
        # A row at the very edge is a matter of rounding.
        new = ~np.isin(missed, self.coverage.clients)
        missed, distance = missed[new], distance[new]
        if len(missed) > tuning.GENERATED_ROWS:
            missed = missed[least_in_group(self.coverage.row_of[missed], -distance)]
        if len(missed):
            self.coverage = self.flows.matrix = self.coverage.with_rows(missed)
        return len(missed) > 0

    def _rest(self, cover: Ints) -> Ints:
        """Columns for the real demand that a cover for the sample leaves out beyond the spare."""
        matrix, demand = self.coverage, self.problem.demand
        if matrix.exact or not self.spare:
            return NONE
        missed = self._check.missed(matrix.sites[cover > 0])[0]
        if (lack := demand[missed].sum()) <= self.spare:
            return NONE
        count = max(10 * tuning.GENERATED_ROWS, 4 * cover.sum())
        some = np.sort(self.rng.permutation(missed)[:count])
        pairs, weights = in_reach(matrix.problem, some, matrix.sites), demand[some]
        return greedy(pairs, weights * lack / weights.sum(), self.control, self.spare)

    def _cover(self, columns: Ints) -> Ints:
        """These, and the required ones."""
        return self.coverage.required + np.bincount(columns, minlength=len(self.coverage.starts))

    def _columns(self, cover: Ints) -> Ints:
        return np.repeat(np.arange(len(cover)), cover - self.coverage.required)

    def _padded(self, cover: Ints, k: int, failed: Solution | None = None) -> Ints:
        """New centers go first to clients that `failed` leaves out, or that overload a cluster."""
        odds: Floats | float = 1.0
        if failed:
            trouble = np.append(failed.overloads.any(axis=1), True)[failed.labels]
            rows = len(self.coverage.clients)
            odds = totals(self.coverage.row_of + 1, 1 + 1e6 * trouble, rows + 1)[1:]
        return padded(self.coverage, cover, k, self.rng, self.control, odds + 1e-9)

    def _placed(self, cover: Ints) -> Centers:
        sites = self.coverage.opened(cover)
        return self.problem.placement.placed(self.coverage.problem.metric, sites)


def _steps(budget: tuple[int, int, int], centers: int, effort: float) -> int:
    return int(np.clip(budget[0] * centers, *budget[1:]) * effort) + 1
