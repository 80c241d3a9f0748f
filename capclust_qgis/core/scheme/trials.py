"""Many local searches side by side: a few starts for each of several leaves, in shared arrays.

One search is far too small to keep numpy busy. A trial is one start in one leaf; its rows are the
leaf's rows, and its centers are a row of the (trials, slots) arrays.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Bools, Floats, Ints, ranges, totals
from ..metrics.coordinates import Coordinates
from ..solution import Solution
from .budgets import Budgets
from .patches import Patch
from .recentering import free_step

# (centers closed, centers opened) in each start, repeated as often as the budgets allow.
CHANGES = ((1, 1), (1, 0), (0, 1), (1, 1), (0, 0), (2, 2), (1, 0), (0, 1))


class Trials:
    """The starts, and the sites that they choose from."""

    def __init__(
        self,
        solution: Solution,
        patches: list[Patch],
        starts: int,
        budgets: Budgets,
        rng: np.random.Generator,
    ) -> None:
        self.problem = problem = solution.problem
        self.patches, self.rng = patches, rng
        sizes = np.array([len(patch.pieces) for patch in patches])
        self.first_row = np.cumsum(sizes) - sizes
        pieces = np.concatenate([patch.pieces for patch in patches])
        self.client, self.amount = solution.client[pieces], solution.amount[pieces]
        self.bulk = np.maximum(self.amount, 1.0)
        self.patch = np.repeat(np.arange(len(patches)), starts)  # (trials,)
        self.row = ranges(self.first_row[self.patch], sizes[self.patch])  # (trial rows,)
        self.trial = np.repeat(np.arange(len(self.patch)), sizes[self.patch])  # (trial rows,)
        own = [np.arange(len(patch.pieces)) < patch.own for patch in patches]
        self.own = np.concatenate(own)[self.row]  # (trial rows,) not a guest
        self.slots = max(len(patch.centers) for patch in patches) + 1
        shape = (len(self.patch), self.slots)
        self.open, self.fixed = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool)
        self.prices = np.zeros(shape)
        self.barred = 4 * problem.penalty  # a finite stand-in for "may not"
        self.centers = self._prepare(solution)
        for index, patch in enumerate(patches):
            problem.metric.check()
            count, trials = len(patch.centers), slice(index * starts, (index + 1) * starts)
            self.open[trials, :count], self.fixed[trials, :count] = True, patch.fixed
            self.prices[trials, :count] = solution.prices[patch.centers]
        self._perturb(solution, starts, budgets)

    def gathered(self, name: str) -> Floats:
        """(trial rows,) an array that every patch has for its rows."""
        return np.concatenate([getattr(patch, name) for patch in self.patches])[self.row]

    def _perturb(self, solution: Solution, starts: int, budgets: Budgets) -> None:
        """Closes centers that are easy to spare, and opens others where clients pay much."""
        trials, slots, trial = len(self.patch), self.slots, self.trial
        changes = np.array(
            [change for change in CHANGES if abs(change[0] - change[1]) <= budgets.trades]
        )
        if len(self.patches) == 1 and len(self.patches[0].centers) == len(solution.centers):
            spare = self.problem.k - len(solution.centers)  # alone, a leaf has nobody to trade with
            gain = changes[:, 1] - changes[:, 0]
            changes = changes[(gain <= spare) & ((gain >= 0) | (self.problem.min_load > 0))]
        # Each leaf tries the first three changes, and then others at random.
        turn = np.arange(trials) % starts
        turn = np.where(turn < 3, turn % len(changes), self.rng.integers(len(changes), size=trials))
        closing, opening = changes[turn].T

        label, everyone = self.gathered("label"), np.arange(len(trial))
        own = self.own
        served = own & (label < self.open.sum(axis=1)[trial])
        label = np.minimum(label, slots - 1)
        price = self.prices[trial, label] * served
        value = self.gathered("paid") + price
        others = self.costs() + self.prices[trial]
        others[everyone, label] = np.inf
        exit_cost = self.gathered("exit_cost")
        second = np.minimum(others.min(axis=1), exit_cost)
        bulk = self.bulk[self.row]
        loss = totals(
            trial * slots + label, bulk * (second - value + price) * served, trials * slots
        )
        loss = np.log(np.maximum(loss, 1e-300)).reshape(trials, slots)
        ease = np.where(
            self.open & ~self.fixed, self.rng.gumbel(size=loss.shape) - 2 * loss, -np.inf
        )
        want = np.where(own, bulk * np.maximum(value, 0.0) + 1e-300, 0.0)
        for step in range(2):
            slot = ease.argmax(axis=1)
            chosen = np.flatnonzero((closing > step) & (ease.max(axis=1) > -np.inf))
            self.open[chosen, slot[chosen]] = False
            ease[chosen, slot[chosen]] = -np.inf
        self.kept = self.open.copy()  # (trials, slots) still L's center
        first = np.searchsorted(trial, np.arange(trials))
        for step in range(2):
            luck = want / self.rng.exponential(size=len(want))
            top = np.flatnonzero(luck == np.maximum.reduceat(luck, first)[trial])
            seed = top[np.searchsorted(trial[top], np.arange(trials))]
            chosen = np.flatnonzero((opening > step) & ~self.open.all(axis=1))
            chosen, centers = self._near(chosen, self.row[seed[chosen]])
            slot = self.open[chosen].argmin(axis=1)
            self.centers[chosen, slot], self.open[chosen, slot] = centers, True
            self.prices[chosen, slot] = price[seed[chosen]]

    def _prepare(self, solution: Solution) -> Ints:
        """Measures each patch's rows against its sites, and returns L's centers."""
        problem, width = (
            self.problem,
            max(self.slots, *(len(patch.sites) for patch in self.patches)),
        )
        self.table = np.full((len(self.client), width), self.barred)  # (rows, sites) unit costs
        self.sites = np.full((len(self.patches), width), -1)
        for index, patch in enumerate(self.patches):
            problem.metric.check()
            rows = slice(self.first_row[index], self.first_row[index] + len(patch.pieces))
            distances = problem.metric.between(self.client[rows], patch.sites, patch.reach)
            costs = problem.unit_costs(problem.rate[self.client[rows], None], distances)
            self.table[rows, : len(patch.sites)] = np.minimum(costs, self.barred)
            self.sites[index, : len(patch.sites)] = patch.sites
        self.site_capacity = np.where(self.sites < 0, -1.0, problem.capacity[self.sites])
        return np.tile(np.arange(self.slots), (len(self.patch), 1))

    def _near(self, trials: Ints, rows: Ints) -> tuple[Ints, Ints]:
        """For each trial that has one, the closed site that is nearest to its row."""
        costs = np.where(self._taken()[trials], np.inf, self.table[rows])
        found = costs.min(axis=1) < np.inf
        return trials[found], costs.argmin(axis=1)[found]

    def _taken(self) -> Bools:
        """(trials, sites) open already, or no site at all."""
        taken = self.sites[self.patch] < 0
        trial, slot = np.nonzero(self.open)
        taken[trial, self.centers[trial, slot]] = True
        return taken

    def costs(self) -> Floats:
        """(trial rows, slots) unit costs; inf for a slot that is not open."""
        cells = self.centers.take(self.trial, axis=0) + (self.row * self.table.shape[1])[:, None]
        return self.table.take(cells) + np.where(self.open, 0.0, np.inf).take(self.trial, axis=0)

    def capacities(self) -> Floats:
        """(trials, slots)"""
        return np.where(self.open, self.site_capacity[self.patch[:, None], self.centers], 0.0)

    def chosen(self, trial: int) -> Ints:
        """The trial's centers, as the problem names them."""
        return self.sites[self.patch[trial], self.centers[trial, self.open[trial]]]

    def cluster_costs(self, rows: Ints, slot: Ints, bulk: Floats) -> Floats:
        """(trials × slots, sites) what each cluster would pay at each site."""
        shape = (self.open.size, len(self.table))
        return (
            csr_matrix((bulk, (self.trial[rows] * self.slots + slot, self.row[rows])), shape)
            @ self.table
        )

    def recenter(self, rows: Ints, slot: Ints, bulk: Floats, loads: Floats, dear: Floats) -> Bools:
        """Moves the centers to suit these pieces. Returns which trials changed.

        A site too small for its cluster pays `dear`, (trials,), for each unit too many.
        """
        costs = self.cluster_costs(rows, slot, bulk).reshape(*self.open.shape, -1)
        if self.problem.capacity.min() < self.problem.capacity.max():
            over = loads[:, :, None] - self.site_capacity[self.patch][:, None, :]
            costs += np.maximum(over, 0.0) * dear[:, None, None]
        return self.move_to_best(costs)

    def move_to_best(self, costs: Floats) -> Bools:
        """Each center that may move takes its cheapest site in (trials, slots, sites)."""
        present = np.take_along_axis(costs, self.centers[:, :, None], axis=2)[:, :, 0]
        costs += np.where(self._taken(), np.inf, 0.0)[:, None, :]
        best = costs.argmin(axis=2)
        better = np.take_along_axis(costs, best[:, :, None], axis=2)[:, :, 0] < present * (
            1 - 1e-12
        )
        trial, slot = np.nonzero(better & self.open & ~self.fixed)
        first = np.unique(trial * costs.shape[2] + best[trial, slot], return_index=True)[1]
        trial, slot = trial[first], slot[first]
        self.centers[trial, slot] = best[trial, slot]
        return np.bincount(trial, None, len(self.patch)) > 0


class FreeTrials(Trials):
    """The same, for centers that may stand anywhere: `centers` is (trials, slots, dimensions)."""

    def _prepare(self, solution: Solution) -> Floats:
        self.metric: Coordinates = self.problem.metric  # type: ignore[assignment]
        self.points = self.metric.clients[self.client]
        centers = np.tile(self.points[0], (len(self.patches), self.slots, 1))
        for index, patch in enumerate(self.patches):
            centers[index, : len(patch.centers)] = patch.sites
        return centers[self.patch]

    def _near(self, trials: Ints, rows: Ints) -> tuple[Ints, Floats]:
        return trials, self.points[rows]

    def costs(self) -> Floats:
        here = self.points.take(self.row, axis=0)[:, None]
        distances = self.metric.measure_pairs(here, self.centers.take(self.trial, axis=0))
        costs = self.problem.unit_costs(self.problem.rate[self.client[self.row], None], distances)
        shut = np.where(self.open, 0.0, np.inf).take(self.trial, axis=0)
        return np.minimum(costs, self.barred) + shut

    def capacities(self) -> Floats:
        return self.open * self.problem.capacity[0]

    def chosen(self, trial: int) -> Floats:
        return self.centers[trial, self.open[trial]]

    def recenter(self, rows: Ints, slot: Ints, bulk: Floats, loads: Floats, dear: Floats) -> Bools:
        problem, row = self.problem, self.row[rows]
        moved = free_step(
            self.metric,
            problem.power,
            problem.max_distance,
            self.points.take(row, axis=0),
            self.trial[rows] * self.slots + slot,
            bulk * problem.rate[self.client[row]],
            self.centers.reshape(self.open.size, -1),
        ).reshape(self.centers.shape)
        changed = (moved != self.centers).any(axis=2) & ~self.fixed
        self.centers[changed] = moved[changed]
        return changed.any(axis=1)
