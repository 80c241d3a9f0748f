"""Values the sites at given worths, which alone proves a bound, and lists the valuable ones.

Most sites are far from opening. So a few *watched* sites stand for the others between full
evaluations, and only a *core* of them gets lists of clients and exact values.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints, least_in_group
from .binary_knapsack import make_whole
from .capacity_prices import PriceSearch
from .initial_multipliers import Outset
from .knapsack import fill
from .lagrangian import Relaxation
from .residual_capacity import Cuts
from .site_cells import can_use_cells, cell_values
from .soft_opening import Quotas

MARGIN = 0.125  # in local costs: lists hold for a price this much lower and a worth as much higher
WHOLE_MARGIN = 3.0  # a whole client may be taken far below the price, to fill a center
PAIRS = 1_000_000  # in the lists, unless k alone needs more
CROSSING = 100  # lists that a client is in, on average, at most
WATCHED = 48  # sites for each center that stand for the others between full evaluations
CROWDED = 3000  # with more sites than this for each center, they are valued by the cell...
CELL_ERROR = 0.015  # ...to within this part of a cluster's mean cost
NET_ERROR = 0.005  # on a network, a site is searched if it may beat the best by this part
WIDTH = 10  # clients of a site that are tried in every combination, for a proof


class Values:
    is_listed = True  # `sites` are all the places where a center may stand

    def __init__(self, relaxation: Relaxation, begin: Outset, known: Ints) -> None:
        """The `known` sites are the cheapest to watch: their distances have been searched."""
        self.relaxation, problem, start = relaxation, relaxation.problem, relaxation.start
        self.sites, self.anchor, k = relaxation.sites, relaxation.anchor, relaxation.likely_k
        self.cluster_cost, count = begin.cluster_cost, problem.metric.n_sites
        self.worth, self.upper = begin.worth, begin.worth  # (clients,) lists hold up to `upper`
        self.price, self.site_cost = begin.field[self.anchor], begin.site_cost[self.anchor]
        self.value: Floats = np.zeros(count)
        self.opening: Floats = np.zeros(count)
        self.quotas, self.cuts = Quotas(np.zeros((0, count))), Cuts.none(problem.n, count)
        self.estimate, self.margin = -np.inf, MARGIN
        self._plain = -np.inf  # the estimate before it was eased
        self.surprise = 0.0  # how far the best closed sites are above the level, in clusters' costs
        # A value need only be known to within `slack`, and not at all below `level`.
        self.level, self.slack = -np.inf, 0.02 * self.cluster_cost
        self._length = 2.0 * problem.n / k  # of a list, at least
        self._cells: dict[int, Ints] = {}
        sites = self.sites
        cells = self._cell_of(sites, (WATCHED // 4 if problem.metric.lazy else WATCHED) * k)
        order = -relaxation.high[sites]
        if problem.openings.costs_vary:
            order = (problem.openings.costs_at(sites) + self.cluster_cost) / (1 - order)
        order = np.where(np.isin(sites, known), -np.inf, order)
        heads = least_in_group(cells, order)
        self.stand_in = np.arange(count)  # (sites,) the watched site whose price it takes
        self.stand_in[sites] = sites[heads][np.searchsorted(cells[heads], cells)]
        in_use = relaxation.head[start.problem.placement.sites_of(start.centers)]
        self.watched = np.union1d(sites[heads], np.intersect1d(in_use, sites))
        if len(self.watched) < 2 * k:
            self.watched = sites

    @property
    def crowded(self) -> bool:
        problem, k = self.relaxation.problem, self.relaxation.likely_k
        return len(self.sites) - len(self.watched) > CROWDED * k and can_use_cells(problem)

    def promising(self, cost: float) -> Ints:
        """After a full evaluation: the sites that a solution cheaper than `cost` could open."""
        problem, values = self.relaxation.problem, self.value[self.sites]
        chosen = self.relaxation.chosen(self.sites, values)
        optional = values[chosen[~problem.is_required[self.sites[chosen]]]]
        # To open, a site must displace the least valuable of the chosen, or take a free place.
        displaced = optional.min(initial=np.inf if len(chosen) == problem.k else 0.0)
        kept = self._plain + (displaced - values) <= cost * (1 + 1e-9)
        kept[chosen] = True
        return self.sites[kept]

    def keep(self, sites: Ints) -> None:
        """Takes `sites` as all that could open."""
        self.sites, self.watched = sites, np.intersect1d(self.watched, sites)
        if len(sites) <= 1.5 * WATCHED * self.relaxation.likely_k:
            self.watched = sites
        self.evaluate(fully=False)

    def prove(self, roughly: bool = False) -> float:
        """The bound at the present worths, with no lists: for inputs too large to climb on."""
        dearest = np.abs(self.price).max()
        self._survey_exactly(self.watched)
        self._survey_others(roughly)
        return self._bound(self.sites, dearest)

    def evaluate(self, fully: bool) -> float:
        """The bound at the present worths, and new lists. It is a proof only if taken `fully`."""
        sites = self.sites if fully else self.watched
        dearest = np.abs(self.price[sites]).max()
        self._survey_exactly(self.watched)
        if len(sites) > len(self.watched):
            self._survey_others()
        core = self._core(sites, self.quotas.net(sites, self.value[sites]))
        self.watched = np.union1d(self.watched, core)
        self._list(core)
        return self._bound(sites, dearest)

    def _list(self, core: Ints) -> None:
        relaxation, cuts = self.relaxation, self.cuts.at(core)
        band = self.margin * self.site_cost[core]
        floor = self.price[core] - (
            WHOLE_MARGIN * self.site_cost[core] if relaxation.whole else band
        )
        floor = np.maximum(floor, relaxation.problem.loads.least_price - band)
        self.lists, self.premium = relaxation.lists(core, self.upper, floor, cuts)
        self._length = max(
            2.0 * len(self.worth) / relaxation.likely_k, self.lists.counts.mean() / 2
        )
        floor = np.maximum(floor, relaxation.problem.loads.least_price)
        filled = fill(self.lists, self.worth, self.price[core], band, floor)
        if relaxation.whole:
            make_whole(self.lists, self.worth, filled, floor, np.arange(len(core)), WIDTH)
        self.price[core] = filled.price
        if relaxation.scatter:  # the lists know no tents, so the steps take them as they are now
            gained = relaxation.survey(core, self.worth, filled.price, cuts)[0]
            held = relaxation.problem.loads.binding(relaxation.high[core], filled.price)
            self.premium = filled.value - gained - filled.price * held
        exact = filled.value - self.premium + relaxation.bonus(core, cuts)
        self.value[core] = np.minimum(self.value[core], exact)

    def _bound(self, sites: Ints, dearest: float) -> float:
        """`dearest` is the largest price, in size, that went into the values."""
        self.value[sites] = self.quotas.net(sites, self.value[sites])
        dearest = max(dearest, np.abs(self.price[sites]).max())
        self.surprise = self._surprise(sites) if self.opening.any() else 0.0
        self._plain = self.relaxation.bound(self.worth, sites, self.value[sites], dearest)
        self._plain -= self.quotas.refund() + self.cuts.refund()
        self.estimate = self.relaxation.eased(self._plain, sites, self.value[sites])
        return self.estimate

    def _surprise(self, sites: Ints) -> float:
        relaxation, k = self.relaxation, self.relaxation.likely_k
        closed = sites[~relaxation.problem.is_required[sites] & (self.opening[sites] < 0.5)]
        share = self.opening[closed]  # those that were partly open were at the level
        level = share @ self.value[closed] / share.sum() if share.any() else -np.inf
        above = self.value[closed] - max(level, self.quotas.level, relaxation.least_level)
        above = np.repeat(np.maximum(above, 0.0), np.minimum(relaxation.copies[closed], 3))
        return float(np.sort(above[above > 0])[-k:].sum() / k / self.cluster_cost)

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
        k, each = self.relaxation.likely_k, 24 if self.relaxation.whole else 10
        room = max(min(PAIRS, max(CROSSING * problem.n, PAIRS / 10)) / self._length / 2, 3 * k)
        cover = sites[least_in_group(self._cell_of(sites, min(8 * k, room)), -values)]
        spaced = least_in_group(self._cell_of(sites, WATCHED * k), -values)
        top = sites[spaced[np.argsort(-values[spaced])[: int(min(each * k + 100, room))]]]
        used = sites[(self.opening[sites] > 0.01) | problem.is_required[sites]]
        best = sites[np.argpartition(-values, min(2 * k, len(sites)) - 1)[: 2 * k]]
        return np.unique(np.concatenate((cover, top, best, used)))

    def _survey(self, sites: Ints) -> None:
        """Values the sites, each at ever better prices for as long as it seems above the level."""
        relaxation = self.relaxation
        search = PriceSearch(
            relaxation, relaxation.high[sites], self.price[sites], self.site_cost[sites]
        )
        cuts = self.cuts.at(sites)
        bonus = relaxation.bonus(sites, cuts)
        search.lower(
            sites, self.worth, cuts, self.slack, self.level - self.quotas.net(sites, bonus)
        )
        self.value[sites] = search.value + bonus
        # At a site that cannot reach its minimum load, the price would fall without end.
        low = self.quotas.net(sites, self.value[sites]) <= self.level
        least = np.where(low, np.minimum(search.best, 0.0), -np.inf)
        self.price[sites] = np.maximum(search.price, least)

    def _survey_exactly(self, sites: Ints) -> None:
        """The same, once the distances that it needs are known."""
        lower = self.price[sites] - self.margin * self.site_cost[sites]
        self.relaxation.search(sites, self.worth, np.maximum(lower, self.relaxation.least_price))
        self._survey(sites)

    def _survey_others(self, roughly: bool = False) -> None:
        """Values the sites that are not watched, starting from the prices of those that are."""
        relaxation, k = self.relaxation, self.relaxation.likely_k
        others = np.setdiff1d(self.sites, self.watched, assume_unique=True)
        started = relaxation.control.elapsed
        self.price[others] = self.price[self.stand_in[others]]
        if self.crowded:
            level, slack = np.sort(self.value[self.watched])[-k], CELL_ERROR * self.cluster_cost
            if relaxation.problem.openings.free:  # an error counts for more sites than k
                level, slack = relaxation.level(self.watched, self.value[self.watched]), slack / 4
            cells, price = self._cell_of(others, 8 * k), self.price[others]
            scale = self.site_cost[others]
            self.value[others] = cell_values(
                relaxation, others, cells, self.worth, price, level, slack, self.cuts, scale
            )
            self.price[others] = price
        elif len(others):
            self._survey(others)
        if relaxation.problem.metric.lazy and not roughly:
            self._refine_net(others, (relaxation.control.elapsed - started) / 2)

    def _refine_net(self, guessed: Ints, seconds: float) -> None:
        """Searches from the sites that seem to beat the best, in waves that each thin the rest.

        The first is expected to take `seconds`. A wave that the time limit cuts loses the proof.
        """
        relaxation, k, known = self.relaxation, self.relaxation.likely_k, self.watched
        slack = max(self.slack, NET_ERROR * self.cluster_cost)
        while relaxation.control.remaining > 2 * seconds:
            started, values = relaxation.control.elapsed, self.quotas.net(known, self.value[known])
            level = values[relaxation.chosen(known, values)[-1:]].max(initial=0.0) + slack
            if relaxation.problem.openings.free:
                level = relaxation.level(known, values) + slack / 4
            values = self.quotas.net(guessed, self.value[guessed])
            guessed, values = guessed[values > level], values[values > level]
            if len(guessed) == 0:
                return
            # The best of each neighbourhood tells most about the others.
            cells = self._cell_of(guessed, max(len(known), 4 * k))
            wave = least_in_group(cells, -values)
            known, guessed = np.append(known, guessed[wave]), np.delete(guessed, wave)
            self._survey_exactly(known[-len(wave) :])
            if len(guessed):
                self._survey(guessed)
            seconds = relaxation.control.elapsed - started
