"""The Lagrangian bound with several amounts, or with clusters of unequal sizes.

As with one, each client's "served once" is relaxed with a multiplier λ_i. The bound is Σ λ_i less
the k largest values of sites, and here a value is that of a knapsack with a band for each amount
(multi_knapsack.py). The dual ascent is Newton-CG on a working set of sites, with both the knapsacks
and the choice of k sites smoothed. Multipliers and costs are for whole clients. With unequal
sizes, a site is listed once for each (multi_columns.py), and each size has its own threshold.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp

from .. import margins
from ..assignment.multi_transport import Candidates, mean_loads, multi_transport
from ..base.arrays import Floats, Ints, least_in_group, pair_keys, totals
from ..base.bisection import bisect
from ..base.conjugate_gradient import solved
from ..base.control import Control
from ..model.problem import Problem
from ..model.solution import Solution
from ..tuning import amounts as tuning
from .multi_columns import SiteColumns
from .multi_knapsack import Iterate, MultiKnapsacks, TrustRegion, site_values


def can_price_amounts(problem: Problem, best: Solution) -> bool:
    """The bound is for listed sites, and for solutions that serve everyone."""
    pairs = problem.n * len(problem.usable) / problem.likely_k
    wanted = problem.multi_amount or problem.seated
    small = problem.n <= tuning.MOST_CLIENTS and pairs <= tuning.MOST_PAIRS
    listed = problem.at_sites and not problem.metric.lazy
    return wanted and small and listed and best.serves_all and best.cost > 0


class Evaluation(NamedTuple):
    """The smoothed dual on the working sites. It proves nothing."""

    bound: float
    threshold: Floats  # (kinds,) the value at which a site is half open
    opening: Floats
    knapsacks: MultiKnapsacks
    sites: Iterate


class MultiAscent:
    """The ascent. `prices` is (amounts, sites), and `opening` tells how far each site is open."""

    def __init__(self, problem: Problem, best: Solution, control: Control) -> None:
        self.problem, self.control, self.columns = problem, control, SiteColumns(problem)
        self.sites, site, kind = self.columns.usable, self.columns.site, self.columns.kind
        self.likely_k = k = len(best.centers) if problem.openings.free else problem.k
        self.cost, self.cluster_cost = best.cost, best.cost / k
        self.anchor = problem.metric.nearest_clients()[site]
        self.opening = np.zeros(len(site))
        self.temperature, self.radius = tuning.HOTTEST, 0.5
        self.bound, self.settled, self.stalled = -np.inf, False, False
        self._start(multi_transport(problem, best.centers, control, best.all_prices))
        # Sites join the working set one from each compact cell, since near ones are much alike.
        size, self.cell = round(problem.n / (tuning.WORKING_SITES * k)), np.arange(len(self.anchor))
        if size >= 2 and len(problem.usable) > 1.5 * tuning.WORKING_SITES * k:
            self.cell = pair_keys(kind, problem.metric.groups(size)[self.anchor], problem.n)
        self.working = self._best_in_cells(self.sites, problem.loads.high[site])
        in_use = np.append(self.columns.of_centers(best.centers), self.columns.one_of)
        self.working = np.union1d(self.working, in_use)
        if len(self.working) < 2 * k * len(self.columns.counts):
            self.working = self.sites

    @property
    def shares(self) -> Floats:
        """(sites,) how far each is open, as whichever kind."""
        return np.minimum(totals(self.columns.site, self.opening, 0), 1.0)

    def _best_in_cells(self, sites: Ints, values: Floats) -> Ints:
        return sites[least_in_group(self.cell[sites], -values[sites])]

    def _start(self, flow: Solution) -> None:
        """Multipliers from what clients pay in `flow`, and for each site the prices around it."""
        problem, k, every = self.problem, len(flow.centers), np.arange(self.problem.n)
        lists = Candidates(problem, flow.centers, self.control)
        prices = np.pad(flow.all_prices.T * mean_loads(problem), ((0, 0), (0, 1)))
        rows = lists.at(prices[:, :-1])
        paid = rows.cost + (prices[:, rows.center] * rows.amounts[:, None]).sum(axis=0)
        least, home = paid.min(axis=0), rows.center[paid.argmin(axis=0), every]
        cost = np.minimum(rows.cost[:-1].min(axis=0), self.cost)
        self.width = np.maximum(lists.scale / 2, cost / 4)  # of each client's smoothing, at most
        self.stride = self.width + rows.amounts.mean(axis=0) * self.cluster_cost / 4
        near = np.exp((least - paid) / self.width) * (rows.center < k) + 1e-300
        self.multipliers = np.where(home < k, least, cost) + self.width / 4
        self.prices = (prices[:, rows.center] * near / near.sum(axis=0)).sum(axis=1)[:, self.anchor]
        self.scale = np.append(lists.columns.scale, self.cluster_cost)[home[self.anchor]]

    def advance(self) -> float:
        """Ascends at a lower temperature, and returns the highest bound that is proven by now."""
        converged = self._epoch()
        while self.temperature > tuning.GUIDING:
            self.temperature /= 2
            converged = self._epoch()
        bound, missed = self._proven()
        rise, self.bound = (bound - self.bound) / self.cost, max(self.bound, bound)
        self.settled |= rise < tuning.SLOW
        if self.temperature <= tuning.COLDEST:
            self.stalled = not rise > tuning.STALLED
        else:
            self.temperature *= 0.5 if converged and missed < 2 * self.temperature else 0.8
        return self.bound

    def _epoch(self) -> bool:
        """Ascends on the working sites at one temperature. Returns whether that stopped paying."""
        now, converged = self._evaluated(self.multipliers, self.prices[:, self.working]), False
        for _ in range(tuning.ASCENT_STEPS * (3 if self.temperature == tuning.HOTTEST else 1)):
            before, now = now, self._step(now)
            rise = (now.bound - before.bound) / self.cost
            if converged := self.radius >= 0.5 and rise < tuning.CONVERGED * self.temperature:
                break
        self.prices[:, self.working], self.opening[self.working] = now.sites.prices, now.opening
        return converged

    @property
    def _tau(self) -> float:
        """The temperature as a cost."""
        return self.temperature * self.cluster_cost

    def _knapsacks(
        self, sites: Ints, multipliers: Floats, prices: Floats, radius: Floats
    ) -> MultiKnapsacks:
        width = self.width * min(1.0, 3 * self.temperature**0.5)
        region = TrustRegion(
            self.columns.site[sites], self.columns.bands(sites), prices, radius, self.scale[sites]
        )
        return MultiKnapsacks(self.problem, region, multipliers, width, self.control)

    def _searched(self, sites: Ints, multipliers: Floats, prices: Floats, low: Floats) -> Floats:
        """Better prices, in region after region, until a value is known or below its `low`."""
        prices, radius = prices.copy(), tuning.TRUST_RADIUS * self.scale[sites]
        left = np.argsort(self.cell[sites], kind="stable")
        for _ in range(tuning.TRUST_REGIONS):
            if len(left) == 0:
                break
            count, going = 1 + len(left) * 3 * self.problem.n // self.likely_k // tuning.CHUNK, []
            for some in np.array_split(left, count):
                lists = self._knapsacks(sites[some], multipliers, prices[:, some], radius[some])
                found = lists.minimised(3)
                moved = np.abs(found.prices - prices[:, some]).max(axis=0)
                prices[:, some] = found.prices
                radius[some] = np.maximum(3 * moved, radius[some] / 4)
                value = found.value - self.columns.opening_cost[sites[some]]
                going.append(some[(found.decrement > self._tau / 8) & (value > low[some])])
            left = np.concatenate(going)
        return prices

    def _evaluated(self, multipliers: Floats, prices: Floats, search: bool = True) -> Evaluation:
        """With a search from these prices, for the sites that may open and are far from theirs."""
        sites, tau, required = self.working, self._tau, self.columns.required[self.working]
        kind, one_of = self.columns.kind[sites], np.searchsorted(sites, self.columns.one_of)
        lists = self._knapsacks(sites, multipliers, prices, tuning.TRUST_RADIUS * self.scale[sites])
        found = lists.minimised(2)
        value = found.value - np.minimum(found.decrement, tau / 4)
        value -= self.columns.opening_cost[sites]
        if search and (far := found.decrement > tau / 4).any():
            low = self._thresholds(np.where(far, value.min(), value))[kind] - tuning.CLOSED * tau
            low[one_of] = -np.inf
            if (far := far & (required | (value > low))).any():
                prices, low = found.prices.copy(), np.where(required.any(), -np.inf, low)
                prices[:, far] = self._searched(sites[far], multipliers, prices[:, far], low[far])
                return self._evaluated(multipliers, prices, search=False)
        threshold, left = self._thresholds(value), self.columns.counts - required.sum()
        above = (value - threshold[kind]) / tau
        gains = np.where(required, value, tau * np.logaddexp(0.0, above))
        opening = np.where(required, 1.0, expit(above))
        if one_of.size:  # a soft maximum over the kinds
            most = logsumexp(above[one_of], axis=0)
            gains[one_of], opening[one_of] = tau * most / len(one_of), np.exp(above[one_of] - most)
        gained = left @ threshold + gains.sum()
        return Evaluation(float(multipliers.sum() - gained), threshold, opening, lists, found)

    def _thresholds(self, values: Floats) -> Floats:
        """(kinds,) given the working sites' values."""
        required, kind = self.columns.required[self.working], self.columns.kind[self.working]
        one_of, counts = np.searchsorted(self.working, self.columns.one_of), self.columns.counts
        thresholds, rivalled = np.zeros(len(counts)), values.copy()
        for turn in range(tuning.THRESHOLD_TURNS if one_of.size else 1):
            for at, left in enumerate(counts - required.sum()):
                if turn:  # a required site opens as this kind as far as it beats its other kinds
                    others = np.delete(values[one_of] - thresholds[:, None], at, axis=0) / self._tau
                    rivalled[one_of[at]] = values[one_of[at]] - self._tau * logsumexp(
                        others, axis=0
                    )
                thresholds[at] = self._threshold(rivalled[~required & (kind == at)], left)
        return thresholds

    def _threshold(self, free: Floats, left: int) -> float:
        """The value at which the smoothed openings add up to `left`; or 0, if fewer may open."""
        problem, tau = self.problem, self._tau
        low, high = free.min(initial=0.0) - 20 * tau, free.max(initial=0.0) + 30 * tau
        low = low if problem.openings.fewest == problem.k else 0.0
        within = (high - low) / 1e12
        return bisect(lambda at: expit((free - at) / tau).sum() > left, high, low, within)

    def _step(self, now: Evaluation) -> Evaluation:
        """Newton's step for the multipliers. The Hessian lets each site's prices follow them."""
        lists, prices, amounts = now.knapsacks, now.sites.prices, now.knapsacks.amounts
        taken, used = lists.matrix(now.sites.taken), np.flatnonzero(now.opening > 1e-3)
        gradient = 1 - taken.T @ now.opening
        opening, inverse = now.opening[used], now.sites.inverse[:, :, used]
        give = opening * (1 - opening) / self._tau  # how the openings rise with the values
        taken, slopes = taken[used], lists.slopes(now.sites.taken)[used]
        taken.eliminate_zeros()
        slopes.eliminate_zeros()
        by_client, slopes_by_client = taken.T, slopes.T
        damping = (np.abs(gradient) + 0.01) / (self.radius * self.stride)
        diagonal = slopes_by_client @ opening + damping
        kind, kinds = self.columns.kind[self.working[used]], len(now.threshold)
        on_threshold = (
            give / (totals(kind, give, kinds) + 1e-300)[kind] * (now.threshold != 0)[kind]
        )

        def hessian(move: Floats) -> Floats:
            self.control.spend(taken.nnz + len(amounts) * slopes.nnz)
            rise = taken @ move
            follow = (inverse * (slopes @ (amounts * move).T).T).sum(axis=1) * opening
            rise -= totals(kind, on_threshold * rise, kinds)[kind]
            found = diagonal * move + by_client @ (give * rise)
            return found - ((slopes_by_client @ follow.T).T * amounts).sum(axis=0)

        scale = diagonal + by_client @ give
        move = solved(hessian, lambda v: v / scale, gradient, 0 * gradient, 1e-3, tuning.CG_STEPS)
        for length in (1.0, 0.35, 0.1):
            tried = self.multipliers + length * np.clip(move, -4 * self.stride, 4 * self.stride)
            if (found := self._evaluated(tried, prices)).bound > now.bound:
                self.multipliers, self.radius = tried, min(self.radius * 2 * length, 4.0)
                return found
        self.radius = max(self.radius / 8, 1e-3)
        return self._evaluated(self.multipliers, prices)

    def _proven(self) -> tuple[float, float]:
        """The bound over all sites, and the part of the cost that the working set alone missed.

        The most valuable of the other sites join that set.
        """
        problem, working, k, columns = self.problem, self.working, self.likely_k, self.columns
        multipliers, values = self.multipliers, np.full(len(self.opening), np.inf)

        def lower(sites: Ints) -> None:
            listed = columns.site[sites], columns.bands(sites)
            found = site_values(problem, *listed, multipliers, self.prices[:, sites], self.control)
            values[sites] = np.fmin(values[sites], found - columns.opening_cost[sites])

        lower(working)
        known = columns.chosen(working, values)
        if len(others := np.setdiff1d(self.sites, working)):
            low = np.zeros(len(values))  # the value at which each would open
            for kind in range(len(columns.counts)):
                some, rest, last = (of[columns.kind[of] == kind] for of in (working, others, known))
                near = problem.metric.nearest_of(columns.site[some])[0][self.anchor[rest]]
                self.prices[:, rest] = self.prices[:, some[near]]
                if len(known) == problem.k:
                    low[rest] = values[last].min() if problem.seated else values[last[-1]]
            lower(others)
            if len(high := others[values[others] > low[others]]):
                start = self.prices[:, high]
                self.prices[:, high] = self._searched(high, multipliers, start, low[high])
                lower(high)
            new = self._best_in_cells(others, values)
            new = new[np.argsort(low[new] - values[new])][: tuning.NEW_SITES * k]
            self.working = np.union1d(working, new)
        chosen = columns.chosen(self.sites, values)
        gained = values[chosen].sum() + margins.CUT * columns.opening_cost[chosen].sum()
        rounding = margins.CUT * max(k, len(chosen)) * np.abs(multipliers).sum()
        missed = max(gained - values[known].sum(), 0.0) / self.cost
        return float(multipliers.sum() - gained - rounding), float(missed)
