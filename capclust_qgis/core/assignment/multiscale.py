"""Prices near the optimal ones, however far they have to go: from coarse and blurred to fine.

Newton's method moves borders by a few blurs. So where load has far to travel, the clients are first
merged until the way is a few places long. Then the blur narrows and the places part in turn, and
each level starts within a few blurs of its answer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, totals
from ..base.control import Control
from ..model.places import merge_near
from ..model.problem import Problem
from .candidate_lists import Bins, Shortlists, measure, scan, scan_within
from .dual_adjustment import leap
from .shortest_paths import NO_ARCS, Arcs
from .smoothing import REACH, Blurred

MERGE = 4  # clients that become one at each step from fine to coarse
BASE = 48  # clients a center that are enough to judge the first prices
TOP = 100  # arcs a center, at the coarsest level
FEW = 12000  # pairs so few that merging them saves no time
CROWD = 22  # passes, roughly, that shortest paths may need before blurring pays
HEAT = 0.2  # the first blur, as a part of the spread of a client's best options
WAY = 0.07  # clusters that load can cross at that blur
COOLING = 0.3  # the most that a blur narrows at once
COARSE_LINKS, FINE_LINKS = 8, 3  # a level is done: see `Blurred.links`
ROUNDING = 0.2  # the least blur, as a part of the error that merging made
MARGIN = REACH + 2  # blurs that a scan covers
GENTLE = 0.5  # the same, once that has failed
STAGES = 20  # blurs at one level
ASTRAY = 0.3  # the part of the shared demand that is out of place when Newton's method has failed
TRIES = 4  # at one blur, and twice as many at one level
RESTARTS = 2  # from coarser places, when prices turn out to have further to go
ARCS = 4_000_000  # about the most that are held at once


class Start(NamedTuple):
    prices: Floats
    options: Shortlists
    arcs: Arcs  # that are likely to be used
    margin: Floats | None  # (clients,) within which an option may come into use
    failed: bool = False  # much demand is still out of place


def near_prices(problem: Problem, bins: Bins, prices: Floats | None, control: Control) -> Start:
    return _Descent(problem, bins, prices, control).start()


class _Descent:
    """`problem` is the present level's, and `options` and `blur` are for its clients."""

    options: Shortlists
    blur: Floats
    origin: Floats  # the prices at which the level began

    def __init__(
        self, problem: Problem, bins: Bins, prices: Floats | None, control: Control
    ) -> None:
        self.problem, self.bins, self.control, self.k = problem, bins, control, len(bins.centers)
        self.prices = np.zeros(self.k) if prices is None else prices
        self.cooling, self.retries = COOLING, 0
        self.is_hottest = False  # it has been at the coarsest level
        self.finer: list[tuple[Problem, Ints]] = []  # with each client's place in the next

    def start(self) -> Start:
        while self.problem.n > max(2000, BASE * self.k) and self._coarsen():
            continue
        self._scan_anew()
        if self.k == 1 or self._is_near(self.options.center[:, 0]):
            return self._as_it_is()
        if self.prices.any():
            self._mend_strays()
        self.blur = HEAT * self._spread()
        way = self._way()
        # Wide borders cost a lazy metric long searches, so it waits until they prove necessary.
        self._heat(int(np.log2(max(1.0, way / WAY / (4 if self.problem.metric.lazy else 1)))))
        top, restarts = len(self.finer), RESTARTS
        while True:
            blurred, self.origin = self._blurred(MARGIN * self.blur), self.prices
            settled = blurred.balance(self.blur)
            self.prices = blurred.prices
            far = blurred.lost or blurred.stale() > 0.3 or (not settled and blurred.swamped().any())
            if far and restarts and not self.is_hottest:
                self._heat(top + 2 - len(self.finer))  # the way was only a guess
                top, restarts = len(self.finer), restarts - 1
                continue
            blurred = self._cooled(blurred)
            if not self.finer:
                arcs, failed = blurred.likely_arcs(), blurred.error > ASTRAY
                return Start(self.prices, self.options, arcs, 5 * self.blur, failed)
            self._refine(blurred.links()[1])

    def _excess(self, home: Ints) -> Floats:
        loads = totals(home, self.problem.demand, self.k + 1)[:-1]
        return self.bins.excess(loads, self.prices)

    def _is_near(self, home: Ints) -> bool:
        """Whether shortest paths can finish in a few passes."""
        wrong = np.abs(self._excess(home)) * self.problem.n / max(self.problem.total, 1.0)
        if self.finer:
            return not wrong.any()
        crowd = max(wrong.mean(), wrong.max() / 4) * max(self.k, 30) ** 0.5
        return self.problem.n < 200 or crowd <= CROWD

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

    def _scan(self, known: Shortlists | None) -> None:
        self.options = scan(self.problem, self.bins.centers, self.prices, known, self.control)

    def _scan_anew(self) -> None:
        listed = self.problem.metric.nearest(self.bins.centers, min(2, self.k))
        self._scan(None if listed is None else measure(self.problem, self.bins.centers, listed))

    def _mend_strays(self) -> None:
        """A center that has moved brings a price from elsewhere, and takes everyone or no one."""
        problem, bins, k = self.problem, self.bins, self.k
        for greedy in (True, False):
            home = self.options.center[:, 0]
            excess = self._excess(home)
            if greedy:
                excess *= excess > 1.5 * bins.high + 4 * problem.total / problem.n
            else:
                listed = np.bincount(self.options.center[:, :2].ravel(), None, k + 1)[:k]
                excess *= listed == 0
            if excess.any():
                strays = np.arange(k), excess, np.zeros(problem.n)
                self.prices = leap(problem, bins, self.prices, home, *strays, self.control)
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
        excess = self.bins.excess(loads, self.prices) * k / problem.total
        # Room nearby takes an excess, but where nearly all of it is needed, prices rise there too.
        free = (
            (self.prices == 0)
            * np.clip(10 * (high.sum() / problem.total - 1), 0, 1)
            * k
            / problem.total
        )
        spare, ample = np.maximum(high - loads, 0.0) * free, np.maximum(loads - low, 0.0) * free
        if k < 16 or np.abs(excess).sum() < WAY * 4:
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
        places = merge_near(problem, MERGE if problem.n < 768 * self.k else 2 * MERGE)
        if places.problem.n > 0.75 * problem.n:
            return False
        self.finer.append((problem, places.labels))
        self.problem = places.problem
        return True

    def _heat(self, times: int) -> None:
        """Doubles the width of the borders so many times, on as few places as that allows."""
        problem, pairs, allowed = self.problem, self.problem.pairs, float(self.k)
        if times and not pairs.complete:
            sample = np.arange(0, problem.n, 1 + problem.n // 32)
            costs = pairs.between(sample, self.bins.centers, pairs.max_distance)
            allowed = (costs < np.inf).sum() / len(sample)
        for _ in range(times):
            if self.problem.n * allowed > max(FEW, TOP * self.k) and self._coarsen():
                labels = self.finer[-1][1]
                self.blur = np.bincount(labels, self.blur) / np.bincount(labels)
            else:
                self.is_hottest = True
            self.blur = self.blur * 2**pairs.power
        widest = self.problem.pairs.rate * pairs.dearest / (pairs.rate.max() or 1.0) / 8
        self.blur = (
            np.minimum(self.blur, np.where(widest > 0, widest, np.inf)) if times else self.blur
        )
        if self.problem is not problem:
            self._scan_anew()

    def _blurred(self, margin: Floats) -> Blurred:
        problem, prices, control = self.problem, self.prices, self.control
        ties = int(np.clip(ARCS / problem.n, 16, 256))
        self.options, arcs = scan_within(
            problem, self.bins.centers, prices, self.options, margin, ties, control
        )
        return Blurred(problem, self.bins, prices, self.options.center[:, 0], arcs, margin, control)

    def _rescanned(self, blurred: Blurred) -> Blurred:
        """New arcs. A narrow blur keeps a wide margin, since prices still move by many of it."""
        return self._blurred(np.clip(blurred.margin, MARGIN * self.blur, 30 * self.blur))

    def _balanced(self, blurred: Blurred, first: Floats, enough: float) -> Blurred:
        """Balances the loads, with new arcs, leaps or more blur as needed.

        `first` is the level's first blur. With `enough` links, small faults are left as they are.
        """
        for turn in range(TRIES + 1):
            settled = blurred.balance(self.blur)
            self.prices, (groups, excess) = blurred.prices, blurred.islands(self.origin)
            stale = blurred.lost or (not settled and blurred.stale() > 0.2)
            astray = blurred.error > ASTRAY
            if turn == TRIES or not (self.retries and (stale or astray or excess.any())):
                break
            small = not astray and np.abs(excess).sum() < 8 * blurred.unit
            if small and blurred.links()[0] <= enough:
                break
            self.retries -= 1
            if astray and self.blur.mean() < first.mean() / 2:  # it was cooled too fast
                self.blur, self.cooling = first, GENTLE
            elif excess.any() and not stale:
                islands = blurred.home, groups, excess, 2 * self.blur
                self.prices = leap(self.problem, self.bins, self.prices, *islands, self.control)
            elif (astray and (turn or not stale)) or turn > 1:
                self.blur = 2 * self.blur
            blurred = self._rescanned(blurred)
        return blurred

    def _cooled(self, blurred: Blurred) -> Blurred:
        """Narrows the blur for as long as this level gains by it."""
        # What is left to the exact flow takes more passes, and dearer ones, with more centers.
        last, goal = not self.finer, float(np.clip(150 / self.k**0.5, FINE_LINKS, COARSE_LINKS))
        goal, first, before = goal if last else COARSE_LINKS, self.blur, np.inf
        self.retries = 2 * TRIES
        for stage in range(STAGES):
            blurred = self._balanced(blurred, first, goal if last else 0.0)
            links, local = blurred.links()
            narrow = self.blur.mean() < 0.02 * self.problem.pairs.dearest
            ties = narrow and 0.92 < links / before < 1.08  # no blur is narrow enough to part them
            if (
                links <= goal * (1 + last / 5)
                or ties
                or (narrow and stage and not last)
                or stage == STAGES - 1
            ):
                break
            if blurred.error > 2 * ASTRAY and not self.retries:
                break  # a narrower blur would only be further astray
            if last and self.k < 100 and self._is_near(blurred.home):
                break
            self.blur = self.blur * np.clip((0.7 * goal / local) ** 0.7, self.cooling, 1.0)
            blurred.cool(self.blur)
            self.prices, before = blurred.prices, links
            if blurred.stale() > 0.1 or blurred.lost:
                blurred = self._rescanned(blurred)
        return blurred

    def _refine(self, links: Floats) -> None:
        """Parts the places. The prices are wrong by what merging hid, so the blur must cover it."""
        self.problem, labels = self.finer.pop()
        blur = self.blur * np.clip((COARSE_LINKS / 2 / links) ** 0.7, 0.6, 1.0)
        listed, before = self.options.center[labels], self.options.cost[labels]
        self.options = measure(self.problem, self.bins.centers, listed)
        known = (self.options.cost < self.problem.penalty) & (before < self.problem.penalty)
        change = np.subtract(self.options.cost, before, out=before, where=known).T
        known = known.T & known[:, 0]
        error = np.abs(np.subtract(change, change[0], out=np.zeros(change.shape), where=known))
        error = np.bincount(labels, error.max(axis=0)) / np.bincount(labels)
        self.blur = np.maximum(blur, ROUNDING * error)[labels]
