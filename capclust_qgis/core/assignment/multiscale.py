"""Nearly optimal prices by a multiscale method (Mérigot, 2011), with a falling temperature.

Newton's method moves a border by a few temperatures. So where load has far to travel, the clients
are first aggregated until the way is a few places long. Then cooling and refining take turns, and
each aggregation level starts near its answer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, totals
from ..base.control import Control
from ..model.places import merge_near
from ..model.problem import Problem
from ..tuning import assignment as tuning
from .candidate_lists import Bins, CandidateLists, measure, scan
from .dual_adjustment import adjusted_prices
from .shortest_paths import NO_ARCS, Arcs
from .smoothing import SmoothedDual


class Start(NamedTuple):
    prices: Floats
    options: CandidateLists
    arcs: Arcs  # that are likely to be used
    margin: Floats | None  # (clients,) within which an option may come into use
    failed: bool = False  # much demand is still out of place


def near_prices(problem: Problem, bins: Bins, prices: Floats | None, control: Control) -> Start:
    return _Descent(problem, bins, prices, control).start()


class _Descent:
    """`problem` is the present level's, and `options` and `temperature` are for its clients."""

    options: CandidateLists
    temperature: Floats
    retries: int  # that are left at this level

    def __init__(
        self, problem: Problem, bins: Bins, prices: Floats | None, control: Control
    ) -> None:
        self.problem, self.bins, self.control, self.k = problem, bins, control, len(bins.centers)
        self.prices = np.zeros(self.k) if prices is None else prices
        self.finer: list[tuple[Problem, Ints]] = []  # with each client's place in the next

    def start(self) -> Start:
        while self.problem.n > max(2000, tuning.FIRST_PLACES * self.k) and self._coarsen():
            continue
        self._scan_anew()
        if self.k == 1 or self._is_near():
            return self._as_it_is()
        if self.prices.any():
            self._reprice_moved()
        self.temperature = tuning.HEAT * self._spread()
        # Wide borders cost a lazy metric long searches.
        way = self._way() / tuning.WAY / (4 if self.problem.metric.lazy else 1)
        self._heat(int(np.log2(max(1.0, way))))
        while True:
            dual = self._cooled(self._smoothed(tuning.SCAN_MARGIN * self.temperature))
            if not self.finer:
                arcs, failed = dual.likely_arcs(), dual.error > tuning.DIVERGED
                return Start(self.prices, self.options, arcs, 5 * self.temperature, failed)
            self._refine(dual.links()[1])

    def _excess(self) -> Floats:
        loads = totals(self.options.center[:, 0], self.problem.demand, self.k + 1)[:-1]
        return self.bins.excess(loads, self.prices)

    def _is_near(self) -> bool:
        """Whether shortest paths can finish in a few passes."""
        wrong = np.abs(self._excess()) * self.problem.n / max(self.problem.total, 1.0)
        if self.finer:
            return not wrong.any()
        crowd = max(wrong.mean(), wrong.max() / 4) * max(self.k, 30) ** 0.5
        return self.problem.n < 200 or crowd <= tuning.FEW_PASSES

    def _as_it_is(self) -> Start:
        if self.finer:
            listed = self.options.center
            for _, labels in reversed(self.finer):
                listed = listed[labels]
            self.problem = self.finer[0][0]
            self.options = measure(self.problem, self.bins.centers, listed)
            if not self.problem.pairs.complete:
                self._scan(self.options)
        return Start(self.prices, self.options, NO_ARCS, None)

    def _scan(self, known: CandidateLists | None) -> None:
        self.options = scan(self.problem, self.bins.centers, self.prices, known, self.control)[0]

    def _scan_anew(self) -> None:
        listed = self.problem.metric.nearest(self.bins.centers, min(2, self.k))
        self._scan(None if listed is None else measure(self.problem, self.bins.centers, listed))

    def _reprice_moved(self) -> None:
        """A center that has moved brings a price from elsewhere, and takes everyone or no one."""
        problem, k = self.problem, self.k
        for swamped in (True, False):
            center, excess = self.options.center, self._excess()
            if swamped:
                excess *= excess > 1.5 * self.bins.high + 4 * problem.total / problem.n
            else:
                excess *= np.bincount(center[:, :2].ravel(), None, k + 1)[:k] == 0
            if excess.any():
                alone = center[:, 0], np.arange(k), excess, np.zeros(problem.n)
                self.prices = adjusted_prices(problem, self.bins, self.prices, *alone, self.control)
                self._scan(self.options)

    def _spread(self) -> Floats:
        """(clients,) by how much the best few options differ, around each client."""
        (center, cost), k = self.options, self.k
        values, home = (cost + np.append(self.prices, 0.0)[center]).T, center[:, 0]
        real = ((center < k) & (cost < np.inf)).T
        dearest = np.where(real, cost.T, 0.0).max(axis=0)
        spread = np.where(real, values, -np.inf).max(axis=0) - values[0]
        spread = np.where(real.sum(axis=0) > 1, np.clip(spread, 0.05 * dearest, dearest), dearest)
        typical = spread.mean() + 1e-9 * np.abs(self.prices).max() or self.problem.penalty / k
        count = np.bincount(home, None, k + 1) + 0.05
        return (spread + ((totals(home, spread, k + 1) + 0.05 * typical) / count)[home]) / 2

    def _way(self) -> float:
        """About how many clusters load must cross: a region's excess, spread along its border."""
        problem, k, home = self.problem, self.k, self.options.center[:, 0]
        (_, low, high), loads = self.bins, totals(home, problem.demand, k + 1)[:k]
        excess = self._excess() * k / problem.total
        # Room nearby takes an excess, but where nearly all of it is needed, prices rise there too.
        roomy = np.clip(10 * (high.sum() / problem.total - 1), 0, 1)
        free = (self.prices == 0) * roomy * k / problem.total
        spare, ample = np.maximum(high - loads, 0.0) * free, np.maximum(loads - low, 0.0) * free
        if k < 16 or np.abs(excess).sum() < tuning.WAY * 4:
            return float(np.abs(excess).mean())
        size, cell = max(1, 8 * problem.n // k), np.zeros(k + 1, dtype=np.intp)
        cell[self.options.center[:, 1]] = cells = problem.metric.groups(size)
        cell[home] = cells
        cell, way = cell[:k], 0.0
        while cell.any():
            net, count = np.bincount(cell, excess), np.bincount(cell)
            left = np.maximum(net - np.bincount(cell, spare), -net - np.bincount(cell, ample))
            ways = np.maximum(left, 0.0) / np.sqrt(np.maximum(count, 1))
            way = max(way, float(np.sqrt(np.mean(ways**2))), float(ways.max()) / 4)
            cell = cell // 2
        return way

    def _coarsen(self) -> bool:
        problem = self.problem
        places = merge_near(problem, tuning.AGGREGATION * (1 if problem.n < 768 * self.k else 2))
        if places.problem.n > 0.75 * problem.n:
            return False
        self.finer.append((problem, places.labels))
        self.problem = places.problem
        return True

    def _heat(self, times: int) -> None:
        """Doubles the width of the borders so many times, on as few places as that allows."""
        if times == 0:
            return
        problem, pairs, allowed = self.problem, self.problem.pairs, float(self.k)
        if not pairs.complete:
            sample = np.arange(0, problem.n, 1 + problem.n // 32)
            costs = pairs.between(sample, self.bins.centers, pairs.max_distance)
            allowed = (costs < np.inf).sum() / len(sample)
        few = max(tuning.FEW_PAIRS, tuning.COARSEST_ARCS * self.k)
        for _ in range(times):
            if self.problem.n * allowed > few and self._coarsen():
                labels = self.finer[-1][1]
                self.temperature = np.bincount(labels, self.temperature) / np.bincount(labels)
            self.temperature = self.temperature * 2**pairs.power
        widest = self.problem.pairs.rate * pairs.dearest / (pairs.rate.max() or 1.0) / 8
        self.temperature = np.minimum(self.temperature, np.where(widest > 0, widest, np.inf))
        if self.problem is not problem:
            self._scan_anew()

    def _smoothed(self, margin: Floats) -> SmoothedDual:
        problem, prices, control = self.problem, self.prices, self.control
        ties = int(np.clip(tuning.MOST_ARCS / problem.n, 16, 256))
        centers, known = self.bins.centers, self.options
        self.options, arcs = scan(problem, centers, prices, known, control, margin, ties)
        home = self.options.center[:, 0]
        return SmoothedDual(problem, self.bins, prices, home, arcs, margin, control)

    def _rescanned(self, dual: SmoothedDual) -> SmoothedDual:
        """New arcs. The margin stays wide, since prices still move by many temperatures."""
        least, most = tuning.SCAN_MARGIN * self.temperature, 30 * self.temperature
        return self._smoothed(np.clip(dual.margin, least, most))

    def _balanced(self, dual: SmoothedDual, enough: float) -> SmoothedDual:
        """Balances the loads, with new arcs, dual adjustment or more heat as needed.

        With `enough` links, small faults are left as they are.
        """
        for turn in range(tuning.TRIES + 1):
            converged = dual.balance(self.temperature)
            self.prices, (groups, excess) = dual.prices, dual.islands()
            stale = dual.lost or (not converged and dual.stale() > 0.2)
            failed = dual.error > tuning.DIVERGED
            if turn == tuning.TRIES or not (self.retries and (stale or failed or excess.any())):
                break
            small = not failed and np.abs(excess).sum() < 8 * dual.unit
            if small and dual.links()[0] <= enough:
                break
            self.retries -= 1
            if excess.any() and not stale:
                islands = self.prices, dual.home, groups, excess, 2 * self.temperature
                self.prices = adjusted_prices(self.problem, self.bins, *islands, self.control)
            elif (failed and (turn or not stale)) or turn > 1:
                self.temperature = 2 * self.temperature
            dual = self._rescanned(dual)
        return dual

    def _cooled(self, dual: SmoothedDual) -> SmoothedDual:
        """Lowers the temperature for as long as this level gains by it."""
        last, goal = not self.finer, float(tuning.COARSE_LINKS)
        if last:  # what is left to the exact flow takes more and dearer passes with more centers
            goal = min(goal, max(150 / self.k**0.5, tuning.FINE_LINKS))
        self.retries, before = 2 * tuning.TRIES, np.inf
        for stage in range(1, tuning.STAGES + 1):
            dual = self._balanced(dual, goal if last else 0.0)
            links, local = dual.links()
            cold = self.temperature.mean() < 0.02 * self.problem.pairs.dearest
            ties = cold and 0.92 < links / before < 1.08  # no cooling parts them
            done = links <= 1.2 * goal if last else links <= goal or (cold and stage > 1)
            diverged = dual.error > 2 * tuning.DIVERGED and not self.retries
            if done or ties or diverged or stage == tuning.STAGES:
                break
            cooling = np.clip((0.7 * goal / local) ** 0.7, tuning.COOLING, 1.0)
            self.temperature = self.temperature * cooling
            dual.cool(self.temperature)
            self.prices, before = dual.prices, links
            if dual.stale() > 0.1 or dual.lost:
                dual = self._rescanned(dual)
        return dual

    def _refine(self, links: Floats) -> None:
        """Goes to the next level, at a temperature that covers the aggregation error."""
        self.problem, labels = self.finer.pop()
        cooled = self.temperature * np.clip((tuning.COARSE_LINKS / 2 / links) ** 0.7, 0.6, 1.0)
        listed, before = self.options.center[labels], self.options.cost[labels]
        self.options = measure(self.problem, self.bins.centers, listed)
        known = (self.options.cost < self.problem.penalty) & (before < self.problem.penalty)
        change = np.subtract(self.options.cost, before, out=before, where=known).T
        known = known.T & known[:, 0]
        error = np.abs(np.subtract(change, change[0], out=np.zeros(change.shape), where=known))
        error = np.bincount(labels, error.max(axis=0)) / np.bincount(labels)
        self.temperature = np.maximum(cooled, tuning.ERROR_HEAT * error)[labels]
