"""Multistart local search, side by side: a few starts for each of several leaves, in shared arrays.

One search is far too small to keep numpy busy. A trial is one start in one leaf; its rows are the
leaf's rows, and its centers are a row of the (trials, slots) arrays.
"""

from __future__ import annotations

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_matrix

from ...base.arrays import NONE, Bools, Centers, Floats, Ints, firsts, pair_keys, ranges
from ...heuristics.recentering import weiszfeld_step
from ...metrics.coordinates import Coordinates
from ...model.solution import Solution
from ...tuning.scheme import PERTURBATIONS, Budgets
from .subproblem import Leaf


class Findings(NamedTuple):
    """What the trials came to. Crossings are the rows that end on the other side of the border."""

    saving: Floats  # (trials,) against L, with the outside valued at L's prices
    feasible: Bools  # (trials,) no load is further out of bounds than in L
    crossing: Ints  # trial rows, in order
    amount: Floats  # for each, positive if it leaves
    labels: Ints | None = None  # (trial rows,) slots, if every row went whole to one


class Trials:
    """The starts, and the sites that they choose from."""

    def __init__(
        self, solution: Solution, leaves: list[Leaf], starts: int, budgets: Budgets, rng: Generator
    ) -> None:
        self.problem = problem = solution.problem
        self.solution, self.leaves, self.budgets, self.rng = solution, leaves, budgets, rng
        sizes = np.array([len(leaf.pieces) for leaf in leaves])
        self.first_row = np.cumsum(sizes) - sizes
        pieces = np.concatenate([leaf.pieces for leaf in leaves])
        self.client, self.amount = solution.client[pieces], solution.amount[pieces]
        self.bulk = np.maximum(self.amount, 1.0)
        self.leaf = np.repeat(np.arange(len(leaves)), starts)  # (trials,)
        self.row = ranges(self.first_row[self.leaf], sizes[self.leaf])  # (trial rows,)
        self.trial = np.repeat(np.arange(len(self.leaf)), sizes[self.leaf])  # (trial rows,)
        own = [np.arange(len(leaf.pieces)) < leaf.own for leaf in leaves]
        self.own = np.concatenate(own)[self.row]  # (trial rows,) not inbound
        self.slots = max(len(leaf.centers) for leaf in leaves) + 1
        shape = (len(self.leaf), self.slots)
        self.open, self.fixed = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool)
        self.prices: Floats = np.zeros(shape)
        self.seats = np.zeros(shape, dtype=np.intp)  # the positions in L of the slots' centers
        self.barred = 4 * problem.penalty  # a finite stand-in for "may not"
        self.centers = self._prepare()
        for index, leaf in enumerate(leaves):
            problem.metric.check()
            count, trials = len(leaf.centers), slice(index * starts, (index + 1) * starts)
            self.open[trials, :count], self.fixed[trials, :count] = True, leaf.fixed
            self.seats[trials, :count] = leaf.centers
            self.prices[trials, :count] = solution.prices[leaf.centers]
        self._before = self._opening_costs()
        self._perturb(*self._changes(starts, budgets.trades))

    def gathered(self, name: str) -> Any:
        """(trial rows,) an array that every leaf has for its rows."""
        return np.concatenate([getattr(leaf, name) for leaf in self.leaves])[self.row]

    def of_leaf(self, name: str) -> Floats:
        """(trials,) a number that every leaf has."""
        return np.array([getattr(leaf, name) for leaf in self.leaves])[self.leaf]

    def _opening_costs(self) -> Floats:
        """(trials, slots) 0 for a slot that is not open."""
        return self.open * self.problem.openings.costs_at(self._slot_sites())

    def added_opening_cost(self) -> Floats:
        """(trials,) what the centers cost to open, less what L's do."""
        return (self._opening_costs() - self._before).sum(axis=1)

    def _changes(self, starts: int, trades: int) -> Ints:
        """(2, trials) how many centers each closes, and how many it opens."""
        trials, solution = len(self.leaf), self.solution
        changes = np.array([(a, b) for a, b in PERTURBATIONS if abs(a - b) <= trades])
        if len(self.leaves) == 1 and len(self.leaves[0].centers) == len(solution.centers):
            spare = self.problem.k - len(solution.centers)  # alone, a leaf has nobody to trade with
            gain = changes[:, 1] - changes[:, 0]
            changes = changes[(gain <= spare) & ((gain >= 0) | self.problem.closing_pays)]
        # Each leaf tries the first three changes, and then others at random.
        turn = np.arange(trials) % starts
        turn = np.where(turn < 3, turn % len(changes), self.rng.integers(len(changes), size=trials))
        return changes[turn].T

    def _perturb(self, closing: Ints, opening: Ints) -> None:
        """Closes centers at random, dear ones sooner, and opens others where clients pay much."""
        trials, slots, trial, own = len(self.leaf), self.slots, self.trial, self.own
        label = self.gathered("label")
        served = own & (label < self.open.sum(axis=1)[trial])
        price = self.prices[trial, np.minimum(label, slots - 1)] * served
        ease = self.rng.gumbel(size=self.open.shape)
        ease += 2 * np.log(self._before + 0.1 * self._before.mean() + 1e-300)
        ease[~self.open | self.fixed] = -np.inf
        for step in range(2):
            slot = ease.argmax(axis=1)
            chosen = np.flatnonzero((closing > step) & (ease.max(axis=1) > -np.inf))
            self.open[chosen, slot[chosen]] = False
            ease[chosen, slot[chosen]] = -np.inf
        self.kept = self.open.copy()  # (trials, slots) still L's center
        first, value = np.searchsorted(trial, np.arange(trials)), self.gathered("paid") + price
        want = np.where(own, self.bulk[self.row] * np.maximum(value, 0.0) + 1e-300, 0.0)
        for step in range(2):
            noise = want / self.rng.exponential(size=len(want))
            top = np.flatnonzero(noise == np.maximum.reduceat(noise, first)[trial])
            seed = top[np.searchsorted(trial[top], np.arange(trials))]
            chosen = np.flatnonzero((opening > step) & ~self.open.all(axis=1))
            chosen, centers = self._near(chosen, self.row[seed[chosen]])
            slot = self.open[chosen].argmin(axis=1)
            self.centers[chosen, slot], self.open[chosen, slot] = centers, True
            self.prices[chosen, slot] = price[seed[chosen]]

    def _prepare(self) -> Centers:
        """Measures each leaf's rows against its sites, and returns L's centers."""
        problem = self.problem
        width = max(self.slots, *(len(leaf.sites) for leaf in self.leaves))
        self.table = np.full((len(self.client), width), self.barred)  # (rows, sites) unit costs
        self.sites = np.full((len(self.leaves), width), -1)
        for index, leaf in enumerate(self.leaves):
            problem.metric.check()
            rows = slice(self.first_row[index], self.first_row[index] + len(leaf.pieces))
            costs = problem.pairs.between(self.client[rows], leaf.sites, leaf.reach)
            self.table[rows, : len(leaf.sites)] = np.minimum(costs, self.barred)
            self.sites[index, : len(leaf.sites)] = leaf.sites
        high = problem.loads.high[self.sites]
        self.site_high = np.where(self.sites < 0, -1.0, high)  # (leaves, sites)
        self.premium = problem.openings.premium_at(self.sites)  # (leaves, sites)
        return np.tile(np.arange(self.slots), (len(self.leaf), 1))

    def _near(self, trials: Ints, rows: Ints) -> tuple[Ints, Centers]:
        """For each trial that has one, the closed site that is nearest to its row."""
        costs = np.where(self._taken()[trials], np.inf, self.table[rows])
        found = costs.min(axis=1) < np.inf
        return trials[found], costs.argmin(axis=1)[found]

    def _taken(self) -> Bools:
        """(trials, sites) open already, or no site at all."""
        taken = self.sites[self.leaf] < 0
        trial, slot = np.nonzero(self.open)
        taken[trial, self.centers[trial, slot]] = True
        return taken

    def costs(self) -> Floats:
        """(trial rows, slots) unit costs; inf for a slot that is not open."""
        at = self.centers.take(self.trial, axis=0) + (self.row * self.table.shape[1])[:, None]
        return self.table.take(at) + np.where(self.open, 0.0, np.inf).take(self.trial, axis=0)

    def bands(self) -> Floats:
        """(2, amounts, trials, slots) the least loads and the capacities."""
        sites = self._slot_sites()
        bands = [on.band(self.seats if on.seats else sites) for on in self.problem.limits]
        return np.where(self.open, np.swapaxes(bands, 0, 1), 0.0)

    def _slot_sites(self) -> Ints:
        """(trials, slots) the sites whose limits and opening costs hold."""
        return self.sites[self.leaf[:, None], self.centers]

    def chosen(self, trial: int) -> Centers:
        """The trial's centers, as the problem names them."""
        return self.sites[self.leaf[trial], self.centers[trial, self.open[trial]]]

    def cluster_costs(self, rows: Ints, slot: Ints, bulk: Floats) -> Floats:
        """(trials × slots, sites) what each cluster would pay at each site."""
        at = self.trial[rows] * self.slots + slot, self.row[rows]
        return csr_matrix((bulk, at), (self.open.size, len(self.table))) @ self.table

    def recenter(
        self, rows: Ints, slot: Ints, bulk: Floats, loads: Floats, cap: Floats, gaps: Ints = NONE
    ) -> None:
        """Moves each center that may move to the site that suits these pieces best.

        A site too small for its cluster pays the price `cap`, (trials,), for each unit too many.
        `gaps` are rows that no center reaches. They pull at some centers, a little harder than
        served ones, so that a gap in the cover can travel to where there is some to spare.
        """
        row, at = np.nonzero(self.rng.random((len(gaps), self.slots)) < 0.6)
        more = gaps[row], at, 1.01 * self.bulk[self.row[gaps[row]]]
        costs = self.cluster_costs(*map(np.append, (rows, slot, bulk), more))
        costs = costs.reshape(*self.open.shape, -1)
        if not self.problem.loads.alike:
            over = loads[:, :, None] - self.site_high[self.leaf][:, None, :]
            costs += np.maximum(over, 0.0) * cap[:, None, None]
        costs += self.premium[self.leaf][:, None, :]
        present = np.take_along_axis(costs, self.centers[:, :, None], axis=2)[:, :, 0]
        costs += np.where(self._taken(), np.inf, 0.0)[:, None, :]
        best, better = costs.argmin(axis=2), costs.min(axis=2) < present * (1 - 1e-12)
        trial, slot = np.nonzero(better & self.open & ~self.fixed)
        first = firsts(pair_keys(trial, best[trial, slot], costs.shape[2]))
        self.centers[trial[first], slot[first]] = best[trial[first], slot[first]]


class FreeTrials(Trials):
    """The same, for centers that may stand anywhere: `centers` is (trials, slots, dimensions)."""

    def _prepare(self) -> Centers:
        self.metric = cast(Coordinates, self.problem.metric)
        self.points = self.metric.clients[self.client]
        centers = np.tile(self.points[0], (len(self.leaves), self.slots, 1))
        for index, leaf in enumerate(self.leaves):
            centers[index, : len(leaf.centers)] = leaf.sites
        return centers[self.leaf]

    def _near(self, trials: Ints, rows: Ints) -> tuple[Ints, Floats]:
        return trials, self.points[rows]

    def costs(self) -> Floats:
        here = self.points.take(self.row, axis=0)[:, None]
        distances = self.metric.measure_pairs(here, self.centers.take(self.trial, axis=0))
        pairs, clients = self.problem.pairs, self.client[self.row, None]
        costs = pairs.costs(pairs.rate[clients], pairs.unbarred(clients, distances))
        shut = np.where(self.open, 0.0, np.inf).take(self.trial, axis=0)
        return np.minimum(costs, self.barred) + shut

    def _slot_sites(self) -> Ints:
        return np.zeros(self.open.shape, dtype=np.intp)

    def chosen(self, trial: int) -> Floats:
        return self.centers[trial, self.open[trial]]

    def recenter(
        self, rows: Ints, slot: Ints, bulk: Floats, loads: Floats, cap: Floats, gaps: Ints = NONE
    ) -> None:
        pairs, client = self.problem.pairs, self.client[self.row[rows]]
        cluster, centers = self.trial[rows] * self.slots + slot, self.centers
        flat = centers.reshape(self.open.size, -1)
        moved = weiszfeld_step(pairs, client, cluster, bulk * pairs.rate[client], flat)
        centers[~self.fixed] = moved.reshape(centers.shape)[~self.fixed]
