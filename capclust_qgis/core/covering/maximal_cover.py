"""Maximal covering (MCLP; Church and ReVelle 1974) with capacities, at listed sites.

    maximise Σ d[i] z[i]  over the covering LP, with k whole centers.

For multipliers 0 ≤ λ[i] ≤ d[i] / need[i], no k centers serve more than Σ (d[i] − need[i] λ[i]) plus
the k largest gains. A round raises that bound, dives from the LP's openings to a cover, anneals it
on the columns that gain most, and hands a small rest to the MIP. Demands split here.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import margins
from ..base.arrays import NONE, Floats, Ints, least_in_group, marked, sum_before, totals
from ..base.control import Control, Hurry
from ..model.problem import Problem
from ..tuning import covering as tuning
from . import covering_mip
from .coverage import in_reach, only_at
from .covering_lp import Columns
from .multiplicative_weights import Weights
from .relocation import relocated, served_by


def maximal_cover_sites(
    problem: Problem, pool: Ints, rng: np.random.Generator, control: Control
) -> Ints:
    """k sites of `pool`, the required ones among them; none if there is no choice."""
    problem = only_at(problem, np.union1d(pool, problem.openings.required))
    if len(problem.usable) <= problem.k:
        return NONE
    cover = MaximalCover(problem, False, rng, control, lambda: False)
    cover.prove(0.0, tuning.SERVED_GAP, lambda: False)
    cover.improve(tuning.ROUGH_COVER, lambda: False)
    return cover.sites


class MaximalCover:
    """The best centers that have been found, and what none can exceed."""

    def __init__(
        self,
        problem: Problem,
        reusable: bool,
        rng: np.random.Generator,
        control: Control,
        hurry: Hurry,
        size: int = tuning.MATRIX_ENTRIES,
        pairs: float = tuning.MOST_PAIRS,
    ) -> None:
        self.problem, self.rng, self.control = problem, rng, control
        self._need, self._sure, roomy = _needs(problem)
        self._columns = Columns(problem, reusable, spent=roomy)
        lp = self._columns.lp(self._need, tuning.LP_SIZE * size, control, hurry, pairs)
        fed = (lp.reach @ lp.demand + self._sure >= problem.loads.least - 0.5) | (lp.least > 0)
        lp = lp.columns(np.flatnonzero(fed)) if fed.any() and not fed.all() else lp
        self._kind, quota = 1 * problem.openings.is_existing(lp.sites), problem.openings.quota
        counts = np.array([problem.k - quota.kept, quota.kept] if quota else [problem.k], float)
        self._counts = np.minimum(counts, totals(self._kind, lp.most, len(counts)))
        lp = replace(lp, most=np.minimum(lp.most, np.maximum(self._counts[self._kind], 1.0)))
        reached = lp.reach.T @ lp.most >= lp.need if lp.exact else lp.reach.T @ lp.most > 0
        lp = lp if reached.all() else lp.rows(np.flatnonzero(reached))
        self.lp = lp = lp.merged() if lp.reach.shape[1] > 2 * len(lp.sites) else lp
        self._weights = Weights(lp, control, kind=self._kind, counts=self._counts)
        self._gains, self._relaxed = lp.gains(lp.demand), np.inf  # at the best multipliers
        self._cover, self._served = self._largest(self._gains), -np.inf
        self._limit = float(min(lp.demand.sum(), self._cover @ self._gains))
        self.converged = not lp.reach.nnz  # more steps would hardly lower the bound
        self.reachable, self._mip_tried = float(lp.demand.sum()) + self._sure, np.inf

    @property
    def bound(self) -> float:
        """No plan serves more."""
        return self.estimate if self.lp.complete else np.inf

    @property
    def estimate(self) -> float:
        """No plan at the LP's own sites serves more."""
        return self._whole(self._limit) + self._sure

    @property
    def served(self) -> float:
        return self._served + self._sure

    @property
    def sites(self) -> Ints:
        return self._columns.opened(self.lp.sites, self._cover)

    def _whole(self, bound: float) -> float:
        return float(np.floor(bound + margins.SUM * self.lp.demand.sum()))

    def prove(self, served: float, gap: float, hurry: Hurry) -> None:
        """Lowers the bound until it is within `gap` of what is `served`, or near the LP's value."""
        lp, weights = self.lp, self._weights
        end = 2 * weights.steps + tuning.ASCENT_STEPS
        while not self.converged and weights.steps < end:
            weights.advance(tuning.STEPS_A_CHECK)
            gains = lp.gains(weights.mean)
            self.control.spend(lp.reach.nnz * (3 if lp.binding.any() else 1) // 4)
            left = np.maximum(lp.demand - lp.need * weights.mean, 0.0).sum()
            if (bound := float(left + self._largest(gains) @ gains)) < self._relaxed:
                self._gains, self._relaxed, self._limit = gains, bound, min(self._limit, bound)
            weights.renew(gains)
            value = lp.demand @ np.minimum(weights.served / lp.need, 1.0)
            slack = float(self._limit - value) / max(self._limit + self._sure, 1.0)
            self.converged = slack < gap / 8 and weights.steps >= tuning.ASCENT_STEPS
            enough = self.estimate <= served * (1 + gap)
            if enough or hurry() or (slack < gap / 2 and served <= 0):
                break

    def improve(self, effort: float, hurry: Hurry) -> None:
        """Anneals from a new dive, and then from the best cover if that is another."""
        lp, weights, gains = self.lp, self._weights, self._gains
        starts = [self._cover]
        # The columns of the largest gains all reach the same crowd, so some dive must be made.
        if weights.steps and (self._served < 0 or not hurry()):
            steps = tuning.HURRIED_DIVE if hurry() else tuning.DIVE_STEPS * effort**0.5
            opening = weights.dive(int(steps), self.rng)
            starts = [self._rounded(opening), *starts[: self._served > 0]]
        core = np.union1d(self._core(), np.flatnonzero(sum(starts) + self._cover))
        exact = self._columns.exactly(lp.columns(core), self._need, self.control)
        merit, goal = gains[core] / max(gains[core].max(), 1e-9), self._whole(self._limit)
        for start in starts:
            terms = weights.threshold, effort / len(starts), goal, self.rng, self.control, hurry
            cover, served = relocated(exact, start[core], self._kind[core], merit, *terms)
            self._offer(core, cover, served)

    def finish(self, gap: float) -> None:
        """The MIP, if few columns could be in a better cover. The others would lose too much."""
        lp, gains = self.lp, self._gains
        opened = (self._largest(gains) > 0) & (lp.least == 0)
        last = [gains[opened & (self._kind == at)].min(initial=np.inf) for at in (0, 1)]
        loss = np.where(lp.least > 0, 0.0, np.maximum(np.array(last)[self._kind] - gains, 0.0))
        spared = self._served * (1 + gap) + gap * self._sure  # no more than this needs no proof
        core = np.flatnonzero((self._relaxed - loss > spared) | (self._cover > 0))
        most = tuning.MIP_ENTRIES if self._limit > spared else tuning.TINY_MIP_ENTRIES
        if not lp.complete or len(core) > min(tuning.MIP_COLUMNS, 0.9 * self._mip_tried):
            return
        exact = self._columns.exactly(lp.columns(core), self._need, self.control)
        if 0 < covering_mip.mip_size(exact) <= most:
            self._mip_tried, kind = len(core), self._kind[core]
            cover, bound = covering_mip.most_served(
                exact, kind, self._counts, gap / 2, self.control
            )
            outside = np.delete(self._relaxed - loss, core).max(initial=0.0)
            self._limit = min(self._limit, max(bound, outside))
            if cover is not None:
                self._offer(core, cover, served_by(exact, cover, self.control))

    def _offer(self, core: Ints, cover: Ints, served: float) -> None:
        if served > self._served:
            self._served = served
            self._cover = totals(core, cover * 1.0, len(self._cover)).astype(np.intp)

    def _core(self) -> Ints:
        """The columns in use in the LP, then each group's best, and then others, by their gain."""
        lp, weights, gains = self.lp, self._weights, self._gains
        first = marked(least_in_group(lp.group, -gains), len(gains))
        used = marked(weights.columns[weights.opening > tuning.IDLE_OPENING], len(gains))
        least = tuning.CORE_GAIN * weights.threshold * (len(gains) > tuning.MIP_COLUMNS)
        good = np.flatnonzero(used | (gains >= least))
        good = good[np.lexsort((-gains[good], ~first[good], ~used[good]))]
        sizes = np.diff(lp.reach.indptr)[good] if lp.exact else self._columns.pairs[lp.sites[good]]
        most = tuning.CORE_ENTRIES // (tuning.FLOW_CORE if lp.binding.any() else 1)
        count = int(np.searchsorted(np.cumsum(sizes), most))
        return good[: max(count, tuning.CORE_EACH * int(self._counts.sum()))]

    def _largest(self, values: Floats) -> Ints:
        """The cover of the most valuable columns."""
        return self._filled(self.lp.least, self.lp.most, values)

    def _rounded(self, opening: Floats) -> Ints:
        """By the largest remainders."""
        lp, kind, kinds = self.lp, self._kind, len(self._counts)
        above = np.maximum(opening - lp.least, 0.0)
        room = self._counts - totals(kind, lp.least, kinds)
        above *= np.minimum(room / np.maximum(totals(kind, above, kinds), 1e-9), 1.0)[kind]
        whole = lp.least + np.floor(above)
        rounded = self._filled(whole, np.minimum(whole + 1, lp.most), above % 1)
        return self._filled(rounded, lp.most, self._gains)

    def _filled(self, least: Floats | Ints, most: Floats, values: Floats) -> Ints:
        """As many centers of each kind as may open."""
        missing = self._counts - totals(self._kind, least * 1.0, len(self._counts))
        order = np.lexsort((-values, self._kind))
        kind, room = self._kind[order], (most - least)[order]
        more = np.clip(missing[kind] - sum_before(kind, room), 0.0, room)
        return (least + totals(order, more, len(order))).astype(np.intp)


def _needs(problem: Problem) -> tuple[Floats, float, Ints]:
    """How many more centers each client needs, and the demand that is served in any case.

    That is after the required sites that have room for all in their reach, which it returns too.
    """
    demand, required = problem.demand * ~problem.oversized, problem.openings.required
    need = problem.service.reached_by * (demand > 0.0) * 1.0
    near = in_reach(problem, np.arange(problem.n), required)
    roomy = near.T @ demand <= problem.loads.high[required]
    need = np.maximum(need - near @ roomy, 0.0)
    return need, float(demand[need == 0].sum()), required[roomy]
