"""Finds worths that make the Lagrangian bound high.

The choice of the k best sites is softened into fractional openings. A client that these cover less
than once gains worth, and one that they cover more loses some. The steps run on short lists for a
core of valuable sites; they only propose worths, and `Ascent.evaluate` alone proves anything.
"""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import Floats, Ints, least_in_group
from ..model.solution import Solution
from .cells import can_use_cells, cell_values
from .knapsack import Lists, fill
from .quotas import Quotas
from .relaxation import Relaxation
from .start import starting_point

MARGIN = 0.25  # how far gains may rise before the lists are stale, as a part of the local cost
PAIRS = 1_000_000  # in the lists, unless k alone needs more
WATCHED = 48  # sites for each center that stand for the others between full evaluations
CROWDED = 3000  # with more sites than this for each center, they are valued by the cell...
CELL_ERROR = 0.015  # ...to within this part of a cluster's mean cost
MOMENTUM = 0.85
LONGEST = 0.05  # step, as a part of the local cost


class Climb(NamedTuple):
    worth: Floats  # (clients,) averaged over the later steps
    price: Floats  # (core,)
    opening: Floats  # (core,) averaged too
    drift: Floats  # (clients,) how far the prices around each client moved


class Ascent:
    def __init__(self, relaxation: Relaxation, start: Solution, preferred: Ints) -> None:
        """The `preferred` sites are the cheapest to watch: their distances are known already."""
        self.relaxation, problem, n = relaxation, relaxation.problem, relaxation.problem.n
        begin = starting_point(relaxation, start)
        self.sites, self.anchor = problem.usable, problem.metric.anchors()
        self.cluster_cost, self.ceiling = start.cost / len(start.centers), begin.ceiling
        # (clients,) arrays; `Start` says what they hold. The depth is the local scale of a gain.
        self.worth, self.field, self.stride = begin.worth, begin.field, begin.stride
        self.local_cost = self.depth = begin.local_cost
        self.least_depth, self.velocity, self.gain = begin.least_depth, np.zeros(n), np.ones(n)
        # (sites,) arrays
        self.price, self.site_cost = self.field[self.anchor], begin.site_cost[self.anchor]
        self.value, self.opening = np.zeros(len(self.price)), np.zeros(len(self.price))
        self.quotas = Quotas(np.zeros((0, len(self.price))))
        self._cells: dict[int, Ints] = {}
        self.estimate = -np.inf
        sites = self.sites
        cells = self._cell_of(sites, (WATCHED // 4 if problem.metric.lazy else WATCHED) * problem.k)
        order = np.where(np.isin(sites, preferred), -np.inf, -relaxation.high[sites])
        heads = least_in_group(cells, order)
        self.stand_in = np.arange(len(self.price))  # (sites,) the watched site whose price it takes
        self.stand_in[sites] = sites[heads][np.searchsorted(cells[heads], cells)]
        self.watched = np.union1d(sites[heads], np.intersect1d(start.centers, sites))
        if len(self.watched) < 2 * problem.k:
            self.watched = sites

    def copy(self) -> Ascent:
        other = copy.copy(self)
        other.price, other.value = self.price.copy(), self.value.copy()
        other.quotas = copy.copy(self.quotas)
        return other

    def promising(self, cost: float) -> Ints:
        """After a full evaluation: the sites that a solution cheaper than `cost` could open."""
        relaxation, values = self.relaxation, self.value[self.sites]
        chosen = relaxation.chosen(self.sites, values)
        optional = values[chosen[~relaxation.problem.is_required[self.sites[chosen]]]]
        # To open, a site must displace the least valuable of the chosen, or take a free place.
        displaced = optional.min(initial=np.inf if len(chosen) == relaxation.problem.k else 0.0)
        kept = self.estimate + (displaced - values) <= cost * (1 + 1e-9)
        kept[chosen] = True
        return self.sites[kept]

    def keep(self, sites: Ints) -> None:
        """Takes `sites` as all that could open."""
        self.sites, self.watched = sites, np.intersect1d(self.watched, sites)
        if len(sites) <= 1.5 * WATCHED * self.relaxation.problem.k:
            self.watched = sites
        self.evaluate(fully=False)

    def continue_from(self, coarse: Ascent, labels: Ints) -> None:
        """Takes over from the ascent on the same clients, merged by `labels`."""
        gained = ((coarse.worth - coarse.field) / (coarse.relaxation.pairs.rate + 1e-100))[labels]
        self.field = coarse.field[labels]
        worth = self.field + gained * self.relaxation.pairs.rate
        self.worth = np.minimum(worth, self.ceiling) * self.relaxation.counted
        self.price, self.opening = coarse.price, coarse.opening
        self.watched, self.stand_in = np.intersect1d(coarse.watched, self.sites), coarse.stand_in

    def _cell_of(self, sites: Ints, count: float) -> Ints:
        """Labels that part `sites` into about `count` compact cells."""
        problem = self.relaxation.problem
        self.relaxation.control.check()
        if len(sites) <= 1.5 * count:
            return np.arange(len(sites))
        size = 1 << max(0, round(float(np.log2(problem.n / count))))
        if size not in self._cells:
            self._cells[size] = problem.metric.groups(size)[self.anchor]
        return self._cells[size][sites]

    def _core(self, sites: Ints, values: Floats) -> Ints:
        """The most valuable sites, those in use, and the best of every neighbourhood."""
        problem = self.relaxation.problem
        k = problem.k
        room = max(PAIRS * k / (4 * problem.n), 3 * k)
        cover = sites[least_in_group(self._cell_of(sites, min(8 * k, room)), -values)]
        spaced = least_in_group(self._cell_of(sites, WATCHED * k), -values)
        top = sites[spaced[np.argsort(-values[spaced])[: int(min(10 * k + 100, room))]]]
        used = sites[(self.opening[sites] > 0.01) | self.relaxation.problem.is_required[sites]]
        return np.unique(np.concatenate((cover, top, sites[np.argsort(-values)[: 2 * k]], used)))

    def _survey(self, sites: Ints) -> None:
        """Values the sites, and takes one Newton step towards the price that just fills each."""
        relaxation = self.relaxation
        price, low = self.price[sites], relaxation.problem.loads.low
        gained, load = relaxation.survey(sites, self.worth, price)
        self.value[sites] = relaxation.value(sites, gained, price)
        slope = np.where(load > 0, 2.4 * gained / np.maximum(load, 1e-300), self.site_cost[sites])

        def towards(target: Floats | float) -> Floats:
            return price + slope * (load - target) / (np.maximum(load, target) + load + 1e-300)

        full = np.maximum(0.0, towards(relaxation.high[sites]))
        self.price[sites] = np.minimum(full, towards(low)) if low else full

    def _survey_others(self) -> None:
        """Values the sites that are not watched, starting from the prices of those that are."""
        relaxation, k = self.relaxation, self.relaxation.problem.k
        others = np.setdiff1d(self.sites, self.watched, assume_unique=True)
        self.price[others] = self.price[self.stand_in[others]]
        if len(others) <= CROWDED * k or not can_use_cells(relaxation.problem):
            self._survey(others)
            return
        level, slack = np.sort(self.value[self.watched])[-k], CELL_ERROR * self.cluster_cost
        cells = self._cell_of(others, 8 * k)
        self.value[others] = cell_values(
            relaxation, others, cells, self.worth, self.price[others], level, slack
        )

    def _bound(self, sites: Ints, dearest: float) -> float:
        """`dearest` is the largest price, in size, that went into the values."""
        self.value[sites] = self.quotas.net(sites, self.value[sites])
        dearest = max(dearest, np.abs(self.price[sites]).max())
        self.estimate = self.relaxation.bound(self.worth, sites, self.value[sites], dearest)
        self.estimate -= self.quotas.refund()
        return self.estimate

    def prove(self) -> float:
        """The bound at the present worths, with no lists: for inputs too large to climb on."""
        dearest = np.abs(self.price).max()
        self._survey(self.watched)
        self._survey_others()
        if len(self.sites) <= CROWDED * self.relaxation.problem.k:
            for _ in range(2):  # a stale price overvalues a site, so the best are valued again
                top = self.sites[np.argsort(-self.value[self.sites])[: len(self.sites) // 50 + 1]]
                before = self.value[top]
                self._survey(top)
                self.value[top] = np.minimum(self.value[top], before)
        return self._bound(self.sites, dearest)

    def evaluate(self, fully: bool) -> float:
        """The bound at the present worths, and new lists. It is a proof only if taken `fully`."""
        relaxation, sites = self.relaxation, self.sites if fully else self.watched
        dearest = np.abs(self.price[sites]).max()
        self._survey(self.watched)
        if len(sites) > len(self.watched):
            self._survey_others()
        core = self._core(sites, self.quotas.net(sites, self.value[sites]))
        self.watched = np.union1d(self.watched, core)
        self.depth = np.maximum(self.local_cost, (self.worth - self.field) / 1.5)
        below = MARGIN / 2 * self.site_cost[core]
        upper = np.minimum(self.worth + MARGIN / 2 * self.depth, self.ceiling)
        self.lists = relaxation.lists(core, upper, self.price[core] - below)
        filled = fill(self.lists, self.worth, self.price[core], below, 2 * below)
        self.price[core] = filled.price
        self.value[core] = np.minimum(self.value[core], filled.value)
        return self._bound(sites, dearest)

    def advance(self, softness: float, steps: int) -> None:
        """Climbs on the present lists. `softness` is a part of a cluster's mean cost."""
        core = self.lists.sites
        climb = self.climb(self.lists, softness, steps)
        self.worth, self.field = climb.worth, self.field + climb.drift
        self.opening = np.zeros(len(self.price))
        self.opening[core] = climb.opening
        least = self.relaxation.problem.loads.least_price
        self.price = np.maximum(self.price + climb.drift[self.anchor], least)
        self.price[core] = climb.price

    def climb(self, lists: Lists, softness: float, steps: int) -> Climb:
        problem = self.relaxation.problem
        core, tau, worth = lists.sites, softness * self.cluster_cost, self.worth
        required, scale = self.relaxation.problem.is_required[core], self.site_cost[core]
        ends = np.append(lists.starts, len(lists.client))
        matrix = csr_matrix((lists.cost, lists.client, ends), (len(core), len(worth))).T
        price, band = self.price[core], 0.05 * scale
        # While the openings are soft the worths are far from home, and may outrun the lists.
        depth = np.maximum(self.depth, self.least_depth * min(1.0, 100 * softness))
        upper = worth + (MARGIN / 2 + np.clip(100 * softness, MARGIN, 1)) * depth
        upper = np.minimum(upper, self.ceiling)
        later, mean_worth, mean_opening = steps - steps // 2, 0 * worth, np.zeros(len(core))
        for step in range(steps):
            self.relaxation.control.spend(2 * len(lists.client))
            filled = fill(lists, worth, price, band, band)
            band = np.clip(0.5 * band + 1.5 * np.abs(filled.price - price), 0.01 * scale, scale)
            price, matrix.data = filled.price, filled.taken
            opening = self.quotas.openings(problem, core, filled.value, required, tau)
            cover = matrix @ opening
            if step >= steps // 2:
                mean_worth += worth / later
                mean_opening += opening / later
            push = np.clip(1 - cover, -1, 1)
            # A client that keeps its direction, such as an outlier, takes longer steps.
            self.gain = np.clip(self.gain * np.where(push * self.velocity > 0, 1.15, 0.75), 1, 100)
            push *= np.minimum(tau * self.stride * self.gain, LONGEST * depth)
            self.velocity = MOMENTUM * self.velocity + push
            moved = worth + MOMENTUM * self.velocity + push
            worth = np.minimum(moved, upper)
            self.velocity[worth < moved] = 0.0
        drift = (matrix @ (opening * (price - self.price[core]))) / np.maximum(cover, 0.3)
        return Climb(np.minimum(mean_worth, self.ceiling), price, mean_opening, drift)
