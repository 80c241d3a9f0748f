"""The Lagrangian bound with a second amount, in which each site has two prices.

It is the bound of `relaxation.py`: the clients' worths, less the k largest values of sites. The
worths climb by Newton's method, with both the knapsacks and the choice of k sites softened. Costs
and worths are for whole clients, and prices for a mean load.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..assignment.multi_transport import Listing, mean_loads, two_price_flow
from ..base.arrays import Bools, Floats, Ints, least_in_group, totals
from ..base.conjugate_gradient import solved
from ..base.control import Control
from ..model.problem import Problem
from ..model.solution import Solution
from .multi_knapsack import Baskets, Box, Valued, surveyed

SOFTEST, GUIDING, HARDEST = 0.2, 0.03, 0.003  # the openings, in parts of a cluster's mean cost
WATCHED = 12  # sites for each center, at first
NEWCOMERS = 6  # for each center, after a survey
CLOSED = 8  # softnesses: a site this far below the level needs no better prices
SETTLED = 0.1  # of the softness: a step that gains less ends an epoch
SLOW, STALLED = 0.015, 2e-4  # parts of the cost that one proof gains over the last
STEPS, SOLVING = 8, 25  # Newton's in an epoch; of conjugate gradients in each
RADIUS = 0.15  # of a box of prices at first, as a part of what a cluster costs nearby
BOXES = 12  # in one search for a site's prices, at most
CHUNK = 2_000_000  # pairs in the lists of that search
MOST_CLIENTS, MOST_PAIRS = 150_000, 5e8  # with more, the first proof would take minutes


def can_price_both(problem: Problem, best: Solution) -> bool:
    """The bound is for listed sites, and for solutions that serve everyone."""
    small = (
        problem.n <= MOST_CLIENTS
        and problem.n * len(problem.usable) <= MOST_PAIRS * problem.likely_k
    )
    listed = problem.at_sites and not problem.metric.lazy
    return problem.multi_amount and small and listed and best.serves_all and best.cost > 0


class Choice(NamedTuple):
    """The softened choice among the watched sites."""

    bound: float
    level: float  # the value at which a site is half open
    opening: Floats
    baskets: Baskets
    valued: Valued


class TwoAmounts:
    def __init__(self, problem: Problem, best: Solution, control: Control) -> None:
        self.problem, self.control, self.sites = problem, control, problem.usable
        self.likely_k = len(best.centers) if problem.openings.free else problem.k
        self.cluster_cost, self.softness, self.radius = best.cost / self.likely_k, SOFTEST, 0.5
        self.anchor, self.opening = problem.metric.anchors(), np.zeros(problem.metric.n_sites)
        self.bound, self.guides, self.stalled = -np.inf, False, False
        self._start(two_price_flow(problem, best.centers, control, best.all_prices))
        self.cell, self.spot = self._cells(WATCHED), self._cells(4 * WATCHED)
        heads = self.sites[least_in_group(self.cell[self.sites], -problem.loads.high[self.sites])]
        self.watched = np.union1d(heads, best.centers)
        if len(self.watched) < 2 * self.likely_k:
            self.watched = self.sites

    def _start(self, flow: Solution) -> None:
        """Worths from the flow's prices, raised around each center until all gain the same."""
        problem, k = self.problem, len(flow.centers)
        listing = Listing(problem, flow.centers, self.control)
        prices = np.pad(flow.all_prices.T * mean_loads(problem), ((0, 0), (0, 1)))
        rows = listing.at(prices[:, :-1])
        paid = rows.cost + (prices[:, rows.center] * rows.amounts[:, None]).sum(axis=0)
        least, home = paid.min(axis=0), rows.center[paid.argmin(axis=0), np.arange(problem.n)]
        cost = np.minimum(rows.cost[:-1].min(axis=0), self.cluster_cost * self.likely_k)
        self.mix = rows.amounts.mean(axis=0)
        self.depth = np.maximum(listing.scale / 2, cost / 4)
        near = np.exp((least - paid) / self.depth) * (rows.center < k) + 1e-300
        near /= near.sum(axis=0)
        worth = np.where(home < k, least, cost) + self.depth / 4
        gains = totals(home, worth - least, k + 1) + prices.sum(axis=0)
        gains[:k] -= problem.opening_costs(flow.centers)
        level = 0.0 if problem.openings.free and k < problem.k else np.median(gains[:k])
        lift = (level - gains) * (np.arange(k + 1) < k)
        self.worth = worth + (lift[rows.center] * near).sum(axis=0) * self.mix
        self.prices = ((prices + lift / 2)[:, rows.center] * near).sum(axis=1)[:, self.anchor]
        self.scale = np.append(listing.bands.scale, self.cluster_cost)[home[self.anchor]]

    def _cells(self, each: int) -> Ints:
        """(sites,) labels of compact cells, about so many for each center."""
        problem = self.problem
        size = round(problem.n / (each * self.likely_k))
        if size < 2 or len(self.sites) <= 1.5 * each * self.likely_k:
            return np.arange(problem.metric.n_sites)
        return problem.metric.groups(size)[self.anchor]

    def advance(self) -> float:
        """Climbs with harder openings, and returns the highest bound that is proven by now."""
        while True:
            settled = self._epoch()
            if self.softness <= GUIDING:
                break
            self.softness /= 2
        before, (bound, missed) = self.bound, self._survey()
        self.bound = max(before, bound)
        rise = (bound - before) / self.cluster_cost / self.likely_k
        self.guides |= rise < SLOW
        if self.softness <= HARDEST:
            self.stalled = not rise > STALLED
        else:
            self.softness *= 0.5 if settled and missed < 2 * self.softness else 0.8
        return self.bound

    def _epoch(self) -> bool:
        """Climbs on the watched sites at one softness. Returns whether that stopped paying."""
        choice, settled = self._choice(self.worth, self.prices[:, self.watched]), False
        for _ in range(STEPS * (3 if self.softness == SOFTEST else 1)):
            before, choice = choice, self._step(choice)
            rise = (choice.bound - before.bound) / self.cluster_cost / self.likely_k
            if settled := self.radius >= 0.5 and rise < SETTLED * self.softness:
                break
        self.prices[:, self.watched] = choice.valued.prices
        self.opening[self.watched] = choice.opening
        return settled

    def _baskets(self, sites: Ints, worth: Floats, prices: Floats, radius: Floats) -> Baskets:
        blur = self.depth * min(1.0, 3 * self.softness**0.5)
        box = Box(prices, radius, self.scale[sites])
        return Baskets(self.problem, sites, worth, blur, box, self.control)

    def _better_prices(self, sites: Ints, worth: Floats, prices: Floats, level: float) -> Floats:
        """Searches in box after box, until a site's value is known or is below `level`."""
        prices, radius, heat = prices.copy(), RADIUS * self.scale[sites], self._heat
        left = np.argsort(self.cell[sites], kind="stable")
        for _ in range(BOXES):
            count, going = 1 + len(left) * 3 * self.problem.n // self.likely_k // CHUNK, []
            for some in np.array_split(left, count):
                found = self._baskets(sites[some], worth, prices[:, some], radius[some]).valued(3)
                moved = np.abs(found.prices - prices[:, some]).max(axis=0)
                prices[:, some] = found.prices
                radius[some] = np.maximum(3 * moved, radius[some] / 4)
                value = found.value - self.problem.openings.costs_at(sites[some])
                going.append(some[(found.hope > heat / 8) & (value > level)])
            if len(left := np.concatenate(going)) == 0:
                break
        return prices

    @property
    def _heat(self) -> float:
        return self.softness * self.cluster_cost

    def _choice(self, worth: Floats, prices: Floats, search: bool = True) -> Choice:
        """At these worths, with a search from these prices."""
        sites, heat = self.watched, self._heat
        baskets = self._baskets(sites, worth, prices, RADIUS * self.scale[sites])
        valued = baskets.valued(2)
        required = self.problem.is_required[sites]
        unsure, value = valued.hope > heat / 4, valued.value - np.minimum(valued.hope, heat / 4)
        value -= self.problem.openings.costs_at(sites)
        if search and unsure.any():
            level = self._level(np.where(unsure, value.min(), value), required) - CLOSED * heat
            if (unsure := unsure & (required | (value > level))).any():
                prices, level = valued.prices.copy(), -np.inf if required.any() else level
                start = prices[:, unsure]
                prices[:, unsure] = self._better_prices(sites[unsure], worth, start, level)
                return self._choice(worth, prices, search=False)
        level, left = self._level(value, required), self.problem.k - int(required.sum())
        above = (value[~required] - level) / heat
        gained = left * level + heat * np.logaddexp(0.0, above).sum() + value[required].sum()
        opening = np.where(required, 1.0, expit((value - level) / heat))
        return Choice(float(worth.sum() - gained), level, opening, baskets, valued)

    def _level(self, values: Floats, required: Bools) -> float:
        """The value at which the softened openings add up to k; or 0, if fewer may open."""
        problem, heat, optional = self.problem, self._heat, values[~required]
        low, high = optional.min(initial=0.0) - 20 * heat, optional.max(initial=0.0) + 30 * heat
        low, left = low if problem.openings.fewest == problem.k else 0.0, problem.k - required.sum()
        for _ in range(40):
            level = (low + high) / 2
            many = expit((optional - level) / heat).sum() > left
            low, high = (level, high) if many else (low, level)
        return float(low)

    def _step(self, choice: Choice) -> Choice:
        """Newton's step for the worths, with each site's prices following them."""
        baskets, valued, amounts = choice.baskets, choice.valued, choice.baskets.amounts
        taken, slope = baskets.matrix(valued.taken), baskets.slopes(valued.taken)
        lack, used = 1 - taken.T @ choice.opening, np.flatnonzero(choice.opening > 1e-3)
        opening, inverse = choice.opening[used], valued.inverse[:, :, used]
        give = opening * (1 - opening) / self._heat  # how the openings rise with the values
        ours, slopes = taken[used], slope[used]
        ours.eliminate_zeros()
        slopes.eliminate_zeros()
        theirs, theirs_sloped = ours.T, slopes.T
        room = self.depth + self.mix * self.cluster_cost / 4
        diagonal = theirs_sloped @ opening + (np.abs(lack) + 0.01) / (self.radius * room)
        levels = give / (give.sum() + 1e-300) * (choice.level != 0)

        def curved(move: Floats) -> Floats:
            self.control.spend(ours.nnz + 2 * slopes.nnz)
            rise = ours @ move
            follow = (inverse * (slopes @ (amounts * move).T).T).sum(axis=1) * opening
            found = diagonal * move + theirs @ (give * (rise - levels @ rise))
            return found - ((theirs_sloped @ follow.T).T * amounts).sum(axis=0)

        scale = diagonal + theirs @ give
        move = solved(curved, lambda left: left / scale, lack, 0 * lack, 1e-3, SOLVING)
        move = np.clip(move, -4 * room, 4 * room)
        follow = (valued.inverse * (slope @ (amounts * move).T).T).sum(axis=1)
        for length in (1.0, 0.35, 0.1):
            worth = self.worth + length * move
            found = self._choice(worth, valued.prices + length * follow)
            if found.bound > choice.bound:
                self.worth, self.radius = worth, min(self.radius * 2 * length, 4.0)
                return found
        self.radius = max(self.radius / 8, 1e-3)
        return self._choice(self.worth, valued.prices)

    def _chosen(self, sites: Ints, values: Floats) -> Ints:
        """The most valuable of `sites` that may open together."""
        required = self.problem.is_required[sites]
        order = np.argsort(np.where(required, -np.inf, -values[sites]))[: self.problem.k]
        wanted = required[order] | (values[sites[order]] > 0)
        wanted[: self.problem.openings.fewest] = True
        return sites[order[wanted]]

    def _survey(self) -> tuple[float, float]:
        """The bound over all sites, and the part of the cost that the watched sites alone missed.

        The most valuable of the others are watched from now on.
        """
        problem, watched, k = self.problem, self.watched, self.likely_k
        others, values = np.setdiff1d(self.sites, watched), np.full(len(self.opening), np.inf)
        self._value(watched, values)
        known = self._chosen(watched, values)
        if len(others):
            near = problem.metric.nearest_of(watched)[0][self.anchor[others]]
            self.prices[:, others] = self.prices[:, watched[near]]
            self._value(others, values)
            level = values[known[-1:]].max() if len(known) == problem.k else 0.0
            doubtful = others[values[others] > level]
            if len(doubtful):
                prices = self.prices[:, doubtful]
                self.prices[:, doubtful] = self._better_prices(doubtful, self.worth, prices, level)
                self._value(doubtful, values)
            spaced = others[least_in_group(self.spot[others], -values[others])]
            self.watched = np.union1d(watched, spaced[np.argsort(-values[spaced])][: NEWCOMERS * k])
        chosen = self._chosen(self.sites, values)
        gained = values[chosen].sum() + 1e-11 * problem.openings.costs_at(chosen).sum()
        bound = self.worth.sum() - gained - 1e-11 * max(k, len(chosen)) * np.abs(self.worth).sum()
        return float(bound), float(gained - values[known].sum()) / self.cluster_cost / k

    def _value(self, sites: Ints, values: Floats) -> None:
        found = surveyed(self.problem, sites, self.worth, self.prices[:, sites], self.control)
        values[sites] = np.fmin(values[sites], found - self.problem.openings.costs_at(sites))
