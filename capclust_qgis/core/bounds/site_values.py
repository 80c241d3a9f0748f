"""Solves the sites' subproblems at given multipliers. This alone proves a bound.

Most sites are far from opening. So between full evaluations a *working set* stands for all, as in
column generation, and only a *core* of it gets explicit knapsacks, on which the ascent steps.
"""

from __future__ import annotations

import numpy as np

from .. import margins
from ..base.arrays import Floats, Ints, least_in_group
from ..model.loads import binding
from ..tuning import bounds as tuning
from .binary_knapsack import solve_binary
from .capacity_prices import best_prices
from .initial_multipliers import starting_point
from .knapsack import solve_fractional
from .lagrangian import Relaxation
from .residual_capacity import Cuts
from .site_cells import can_use_cells, cell_values
from .soft_opening import SoftOpening


class Subproblems:
    is_listed = True  # `sites` are all the places where a center may stand

    def __init__(self, relaxation: Relaxation, known: Ints) -> None:
        """The working set prefers the `known` sites, whose distances have been searched."""
        self.relaxation, problem, start = relaxation, relaxation.problem, relaxation.start
        self.sites = sites = relaxation.sites
        self.anchor, k, count = relaxation.anchor, relaxation.likely_k, problem.metric.n_sites
        self.initial = initial = starting_point(relaxation)
        self.multipliers = self.upper = initial.multipliers  # knapsacks are complete up to `upper`
        self.price, self.scale = initial.local_price[self.anchor], initial.site_cost[self.anchor]
        self.value: Floats = np.zeros(count)
        self.opening: Floats = np.zeros(count)
        self.choice, self.cuts = SoftOpening(problem), Cuts.none(problem.n, count)
        self.estimate = self._unscaled = -np.inf  # the bound, if no site was left out
        # A value need only be known to within `slack`, and not at all below `cutoff`.
        self.cutoff, self.slack = -np.inf, 0.02 * initial.cluster_cost
        self._length = 2.0 * problem.n / k  # of a knapsack, at least
        self._cells: dict[int, Ints] = {}
        cells = self._cell_of(sites, tuning.WORKING_SITES * k / (4 if problem.metric.lazy else 1))
        # Each cell's working site is the one whose room costs least.
        order = problem.openings.costs_at(sites) + initial.cluster_cost
        order /= 1 + relaxation.high[sites]
        heads = least_in_group(cells, np.where(np.isin(sites, known), -np.inf, order))
        self.proxy = np.arange(count)  # (sites,) the working site whose price it starts from
        self.proxy[sites] = sites[heads][np.searchsorted(cells[heads], cells)]
        in_use = relaxation.head[start.problem.placement.sites_of(start.centers)]
        self.working = np.union1d(sites[heads], np.intersect1d(in_use, sites))
        if len(self.working) < 2 * k:
            self.working = sites

    def promising(self, cost: float) -> Ints:
        """After a full evaluation: the sites whose reduced cost allows a solution below `cost`."""
        problem, values = self.relaxation.problem, self.value[self.sites]
        chosen = self.relaxation.chosen(self.sites, values)
        optional = values[chosen[~problem.is_required[self.sites[chosen]]]]
        # To open, a site must displace the least valuable of the chosen, or take a free place.
        displaced = optional.min(initial=np.inf if len(chosen) == problem.k else 0.0)
        kept = self._unscaled + (displaced - values) <= cost * (1 + margins.DISTANCE)
        kept[chosen] = True
        return self.sites[kept]

    def keep(self, sites: Ints) -> None:
        """Takes `sites` as all that could open."""
        few = len(sites) <= 1.5 * tuning.WORKING_SITES * self.relaxation.likely_k
        self.sites, self.working = sites, sites if few else np.intersect1d(self.working, sites)
        self.evaluate(fully=False)

    def prove(self, roughly: bool = False) -> float:
        """The bound with no knapsacks made, for clients that are too many to step on."""
        dearest = np.abs(self.price).max()
        self._value(self.working, search=True)
        self._value_others(roughly)
        return self._bound(self.sites, dearest)

    def evaluate(self, fully: bool) -> float:
        """The bound at the present multipliers, and a new core. It is a proof only if `fully`."""
        sites = self.sites if fully else self.working
        dearest = np.abs(self.price[sites]).max()
        self._value(self.working, search=True)
        if len(sites) > len(self.working):
            self._value_others()
        core = self._core(sites, self._net(sites))
        self.working = np.union1d(self.working, core)
        self._solve_core(core)
        return self._bound(sites, dearest)

    def _net(self, sites: Ints) -> Floats:
        return self.choice.net(sites, self.value[sites])

    def _solve_core(self, core: Ints) -> None:
        relaxation, cuts, multipliers = self.relaxation, self.cuts.at(core), self.multipliers
        band = tuning.LOOK_AHEAD * self.scale[core]
        below = tuning.BINARY_LOOK_AHEAD * self.scale[core] if relaxation.single_source else band
        least = np.maximum(self.price[core] - below, relaxation.least_price - band)
        self.core, self.excess = relaxation.knapsacks(core, self.upper, least, cuts)
        self._length = max(2 * len(multipliers) / relaxation.likely_k, self.core.counts.mean() / 2)
        least = np.maximum(least, relaxation.least_price)
        packing = solve_fractional(self.core, multipliers, self.price[core], band, least)
        if relaxation.single_source:
            every = np.arange(len(core))
            solve_binary(self.core, multipliers, packing, least, every, tuning.PROOF_ITEMS)
        self.price[core] = packing.price
        if relaxation.dispersion:  # knapsacks know no tents, so the steps take them as they are now
            gained = relaxation.gains(core, multipliers, packing.price, cuts)[0]
            held = binding(self.core.low, self.core.high, packing.price)
            self.excess = packing.value - gained - packing.price * held
        exact = packing.value - self.excess + relaxation.bonus(core, cuts)
        self.value[core] = np.minimum(self.value[core], exact)

    def _bound(self, sites: Ints, dearest: float) -> float:
        """`dearest` is the largest price, in size, that went into the values."""
        self.value[sites] = values = self._net(sites)
        dearest = max(dearest, np.abs(self.price[sites]).max())
        self._unscaled = self.relaxation.bound(self.multipliers, sites, values, dearest)
        self._unscaled -= self.choice.constant() + self.cuts.constant()
        self.estimate = self.relaxation.scaled(self._unscaled, sites, values)
        return self.estimate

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
        k, each = self.relaxation.likely_k, 24 if self.relaxation.single_source else 10
        pairs = np.clip(tuning.CORE_OVERLAP * problem.n, tuning.CORE_PAIRS / 10, tuning.CORE_PAIRS)
        room = max(pairs / self._length / 2, 3 * k)
        cover = sites[least_in_group(self._cell_of(sites, min(8 * k, room)), -values)]
        spaced = least_in_group(self._cell_of(sites, tuning.WORKING_SITES * k), -values)
        top = sites[spaced[np.argsort(-values[spaced])[: int(min(each * k + 100, room))]]]
        used = sites[(self.opening[sites] > 0.01) | problem.is_required[sites]]
        best = sites[np.argpartition(-values, min(2 * k, len(sites)) - 1)[: 2 * k]]
        return np.unique(np.concatenate((cover, top, best, used)))

    def _value(self, sites: Ints, search: bool = False) -> None:
        """Values the sites by their prices alone; on a network truly only after a `search`."""
        relaxation, cuts, multipliers = self.relaxation, self.cuts.at(sites), self.multipliers
        price, scale = self.price[sites], self.scale[sites]
        if search:
            least = np.maximum(price - tuning.LOOK_AHEAD * scale, relaxation.least_price)
            relaxation.search(sites, multipliers, least)
        bonus = relaxation.bonus(sites, cuts)
        start = relaxation.high[sites], price, scale
        cutoff = self.cutoff - self.choice.net(sites, bonus)
        found = best_prices(relaxation, sites, multipliers, cuts, start, cutoff, self.slack)
        self.value[sites] = found.value + bonus
        # At a site that cannot reach its minimum load, the price would fall without end.
        least = np.where(self._net(sites) <= self.cutoff, np.minimum(found.price, 0.0), -np.inf)
        self.price[sites] = np.maximum(found.guess, least)

    def _value_others(self, roughly: bool = False) -> None:
        """Values the sites outside the working set, starting from the prices of those in it."""
        relaxation, k, working = self.relaxation, self.relaxation.likely_k, self.working
        others = np.setdiff1d(self.sites, working, assume_unique=True)
        started = relaxation.control.elapsed
        self.price[others] = self.price[self.proxy[others]]
        if len(others) > tuning.CROWDED * k and can_use_cells(relaxation.problem):
            cutoff, slack = self._to_beat(working, tuning.CELL_ERROR * self.initial.cluster_cost)
            cells, start = self._cell_of(others, 8 * k), (self.price[others], self.scale[others])
            self.value[others], self.price[others] = cell_values(
                relaxation, others, cells, self.multipliers, self.cuts, start, cutoff, slack
            )
        elif len(others):
            self._value(others)
        if relaxation.problem.metric.lazy and not roughly:
            self._search_contenders(others, (relaxation.control.elapsed - started) / 2)

    def _to_beat(self, sites: Ints, slack: float) -> tuple[float, float]:
        """The value at which another site would open beside these, and the error to allow in it."""
        threshold = self.relaxation.threshold(sites, self._net(sites))
        # Where the number of centers is free, an error counts for more sites than are likely.
        return threshold, slack / 4 if self.relaxation.problem.openings.free else slack

    def _search_contenders(self, guessed: Ints, seconds: float) -> None:
        """Searches from the sites that seem to beat the best, in waves that each thin the rest.

        The first is expected to take `seconds`. A wave that the time limit cuts loses the proof.
        """
        control, k, known = self.relaxation.control, self.relaxation.likely_k, self.working
        slack = max(self.slack, tuning.NETWORK_ERROR * self.initial.cluster_cost)
        while control.remaining > 2 * seconds:
            started = control.elapsed
            guessed = guessed[self._net(guessed) > sum(self._to_beat(known, slack))]
            if len(guessed) == 0:
                return
            # The best of each neighbourhood tells most about the others.
            cells = self._cell_of(guessed, max(len(known), 4 * k))
            wave = least_in_group(cells, -self._net(guessed))
            self._value(guessed[wave], search=True)
            known, guessed = np.append(known, guessed[wave]), np.delete(guessed, wave)
            if len(guessed):
                self._value(guessed)
            seconds = control.elapsed - started
