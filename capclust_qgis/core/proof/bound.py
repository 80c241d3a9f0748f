"""The Lagrangian lower bound, over all candidates.

Each client gets a worth, and need no longer be served. A site's value is the most that it can gain:
its clients' worth less their cost, within its capacity. Whatever the worths are, their sum less the
k largest values is at most the optimum.

`Relaxation.certify` evaluates that on every site, from the metric itself. `climb` only proposes
better worths, on short lists for the most valuable sites; nothing that it computes is reported.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Floats, Ints, least_in_group, run_starts, totals
from ..control import Control
from ..problem import Problem
from ..solution import Solution
from .knapsack import Lists, fill

TINY = 1e-6  # the size that a client without demand gets; capacities grow to match
ROUNDING = 1e-12  # of the terms' sizes, taken off the bound: far more than floats can lose
MARGIN = 0.25  # how far worths may rise before the lists are stale, as a part of the local cost
PAIRS = 1_500_000  # in the lists
P = dict(step=1.0, mom=0.9, top=10, cells=8, cap=0.05, clip=1.0)


class Relaxation:
    def __init__(self, problem: Problem, start: Solution, control: Control) -> None:
        self.problem, self.control = problem, control
        n, k = problem.n, len(start.centers)
        self.size = np.where(problem.demand > 0, problem.demand, TINY)
        self.rate = np.maximum(problem.weight / self.size, 0.0)
        self.counted = (problem.demand > 0) | ((problem.weight > 0) & (not start.unserved) & (not start.rank[2]))
        self.high = problem.capacity + TINY * np.count_nonzero(problem.demand == 0)
        self.sites = problem.usable
        self.anchor = problem.metric.anchors()
        self.is_required = np.zeros(problem.metric.n_sites, dtype=bool)
        self.is_required[problem.required] = True
        self.unserved = start.unserved
        self.cluster_cost = start.cost / k

        label, served = start.labels, start.served
        paid = start.weight * start.distance**problem.power
        mean = start.cost / max(start.weight[served].sum(), 1e-300)
        spread = (totals(start.center, paid, k + 1) + 0.05 * self.cluster_cost) / (
            totals(start.center, start.weight, k + 1) + 0.05 * start.weight.sum() / k
        )
        spread[k] = mean
        prices = np.append(start.prices, 0.0)
        self.ceiling = np.inf
        if self.unserved:
            dear = prices > problem.penalty / 2
            self.ceiling = 1.5 * float((paid / np.maximum(start.amount, 1.0)).max())
            if dear.any():
                self.ceiling = max(self.ceiling / 1.5, problem.penalty - prices[dear].min())
                prices[dear] += self.ceiling - problem.penalty
        prices = np.clip(prices, -problem.penalty / (k + 1), problem.penalty / 2)
        near = np.column_stack((label, label, start.options))
        share = (near < k) + 1e-9
        share /= share.sum(axis=1, keepdims=True)
        self.spread = (spread[near] * share).sum(axis=1)  # (clients,) the local mean of distance^p
        field = (prices[near] * share).sum(axis=1)
        self.worth = np.minimum(field + (1 + problem.power / 2) * self.spread * self.rate, self.ceiling)
        self.worth[label == k] = self.ceiling if self.unserved else 0.0
        self.worth[~self.counted] = 0.0
        self.price = field[self.anchor]
        cluster_rate = (totals(label, problem.weight, k + 1) + 1e-300) / (totals(label, self.size, k + 1) + 1e-300)
        self.site_scale = (self.spread * cluster_rate[label])[self.anchor] + 1e-9 * mean * self.rate.mean()
        self.pull = problem.weight / problem.weight.mean() + self.size / self.size.mean()
        self.pull_share = self.pull / (totals(label, self.pull, k + 1)[near] * share).sum(axis=1)
        self.pull_share = np.minimum(self.pull_share, 1.0) * self.counted
        self.value = np.zeros(problem.metric.n_sites)
        self.load = np.zeros(problem.metric.n_sites)
        self.opening = np.zeros(problem.metric.n_sites)
        self.velocity = np.zeros(n)
        self.level = 0.0
        self._cells: dict[int, Ints] = {}
        self.per_site = n / k

    def _tiles(self, sites: Ints, worth: Floats, price: Floats):  # type: ignore[no-untyped-def]
        problem, rate = self.problem, np.maximum(self.rate, 1e-300)
        worth = np.where(self.counted, worth, -np.inf)

        def reach(clients: Ints, columns: Ints) -> Floats:
            prices, rates = price[columns], rate[clients]
            least = prices.min(initial=np.inf)
            return problem.radius(((worth[clients] - least) / rates).max() - (prices - least) / rates.max(), 1.0)

        for clients, columns, distances in problem.metric.tiles(sites, reach):
            self.control.check()
            yield clients, columns, problem.unit_costs(self.rate[clients, None], distances), worth[clients, None]

    def _survey(self) -> None:
        """Every site's value at its present price, and a better price for the next time."""
        sites, low = self.sites, self.problem.min_load
        price, high = self.price[sites], self.high[sites]
        value, load = np.zeros(len(sites)), np.zeros(len(sites))
        for clients, columns, gain, worth in self._tiles(sites, self.worth, price):
            np.subtract(worth, gain, out=gain)
            gain -= price[columns]
            np.maximum(gain, 0.0, out=gain)
            value[columns] += np.einsum("i,ij->j", self.size[clients], gain)
            load[columns] += np.einsum("i,ij->j", self.size[clients], np.sign(gain, out=gain))
        self.value[sites] = value + price * np.where(price > 0, high, low)
        self.load[sites] = load
        depth = np.where(load > 0, 2 * value / np.maximum(load, 1e-300), self.site_scale[sites])

        def towards(target: Floats) -> Floats:
            return price + depth * (load - target) / np.maximum(np.maximum(load, target) + load, 1e-300) * 1.2

        self.next_price = np.minimum(np.maximum(0.0, towards(high)), towards(low) if low else np.inf)

    def _best_in_cells(self, sites: Ints, count: float) -> Ints:
        size = 1 << max(0, round(float(np.log2(max(self.problem.n / count, 1)))))
        if len(sites) <= count or size == 1:
            return sites
        if size not in self._cells:
            self._cells[size] = self.problem.metric.groups(size)[self.anchor]
        return sites[least_in_group(self._cells[size][sites], -self.value[sites])]

    def _core(self) -> Ints:
        k = self.problem.k
        room = max(PAIRS / (2 * self.per_site), 6 * k)
        cover = self._best_in_cells(self.sites, min(P["cells"] * k, room / 2))
        spaced = self._best_in_cells(self.sites, 64 * k)
        top = spaced[np.argsort(-self.value[spaced])[: int(min(P["top"] * k + 100, room / 2))]]
        peak = self.sites[np.argsort(-self.value[self.sites])[: 2 * k]]
        used = self.sites[(self.opening[self.sites] > 0.01) | self.is_required[self.sites]]
        return np.unique(np.concatenate((cover, top, peak, used)))

    def _lists(self, sites: Ints) -> Lists:
        floor = self.price[sites] - MARGIN / 2 * self.site_scale[sites]
        self.upper = np.minimum(self.worth + MARGIN / 2 * self.spread * self.rate, self.ceiling)
        # A pair that gains nothing keeps every list from being empty.
        found = [(np.arange(len(sites)), np.zeros(len(sites), dtype=np.intp), np.full(len(sites), 1e250))]
        for clients, columns, cost, worth in self._tiles(sites, self.upper, floor):
            row, column = np.nonzero(cost + floor[columns] < worth)
            found.append((columns[column], clients[row], cost[row, column]))
        owner, client, cost = map(np.concatenate, zip(*found))
        order = np.argsort(owner.astype(np.uint16) if len(sites) < 65536 else owner, kind="stable")
        owner, client, starts = owner[order], client[order], run_starts(owner[order])
        size = None if (self.size == 1).all() else self.size[client]
        counts = np.diff(starts, append=len(owner))
        return Lists(sites, starts, counts, owner, client, cost[order], size, self.problem.min_load, self.high[sites])

    def certify(self) -> float:
        """The bound that the present worths prove."""
        self._survey()
        core = self._core()
        self.price[self.sites] = self.next_price
        self.lists = lists = self._lists(core)
        scale = self.site_scale[core]
        filled = fill(lists, self.worth, self.price[core], MARGIN / 2 * scale, MARGIN * scale)
        self.price[core], self.value[core] = filled.price, np.minimum(self.value[core], filled.value)
        chosen = self.chosen(self.sites, self.value[self.sites])
        total = float(self.size @ self.worth) - (self.ceiling * self.unserved if self.unserved else 0.0)
        sizes = float(self.size @ np.abs(self.worth)) + np.abs(self.price[self.sites]).max() * self.high.max() * len(chosen)
        return total - float(self.value[self.sites][chosen].sum()) - ROUNDING * sizes

    def chosen(self, sites: Ints, values: Floats) -> Ints:
        """Positions of the most valuable set of sites that may open."""
        order = np.argsort(np.where(self.is_required[sites], -np.inf, -values))[: self.problem.k]
        wanted = self.is_required[sites[order]] | (values[order] > 0)
        wanted[: self.problem.k_min] = True
        return order[wanted]

    def _openings(self, values: Floats, required: Floats, softness: float) -> Floats:
        left = self.problem.k - required.sum()
        optional = values[~required]
        opening = np.ones(len(values))
        if left < len(optional):
            level = self.level
            if left <= 0:
                opening[~required] = 0.0
                return opening
            kth = np.partition(optional, -left)[-left]
            level = min(max(level, kth - 6 * softness), kth + 12 * softness)
            for _ in range(30):
                y = 0.5 + 0.5 * np.tanh((optional - level) / (2 * softness))
                total = y.sum()
                if abs(total - left) < 1e-3:
                    break
                level += softness * np.clip((total - left) / max((y * (1 - y)).sum(), 1e-9), -2, 2)
            self.level = level
            if level < 0 and self.problem.k_min < self.problem.k:
                y = 0.5 + 0.5 * np.tanh(optional / (2 * softness))
            opening[~required] = y
        elif self.problem.k_min < self.problem.k:
            opening[~required] = 0.5 + 0.5 * np.tanh(optional / (2 * softness))
        return opening

    def climb(self, softness: float, steps: int) -> float:
        """Raises the worths of clients that the best sites leave out, and lowers the others'."""
        lists, n = self.lists, self.problem.n
        core, tau = lists.sites, softness * self.cluster_cost
        required, scale = self.is_required[core], self.site_scale[core]
        matrix = csr_matrix((lists.cost, lists.client, np.append(lists.starts, len(lists.client))), (len(core), n)).T
        price, band = self.price[core], 0.05 * scale
        stride = np.minimum(P["step"] * tau * self.pull_share / self.size, P["cap"] * self.spread * self.rate + 1e-300)
        worth, start = self.worth, self.worth
        mean_worth, mean_opening, count = 0.0, 0.0, 0
        for step in range(steps):
            self.control.check()
            filled = fill(lists, worth, price, band, band)
            band = np.clip(0.5 * band + 1.5 * np.abs(filled.price - price), 0.01 * scale, scale)
            price = filled.price
            opening = self._openings(filled.value, required, tau)
            matrix.data = filled.taken
            cover = matrix @ opening
            if step >= steps // 2:
                mean_worth, mean_opening, count = mean_worth + worth, mean_opening + opening, count + 1
            push = stride * np.clip(1 - cover, -P["clip"], 1)
            self.velocity = P["mom"] * self.velocity + push
            moved = worth + P["mom"] * self.velocity + push
            worth = np.minimum(moved, self.upper + MARGIN * self.spread * self.rate)
            worth = np.minimum(worth, self.ceiling)
            self.velocity[worth < moved] = 0.0
        self.worth = np.minimum(mean_worth / count, self.ceiling)
        self.opening[:] = 0.0
        self.opening[core] = mean_opening / count
        matrix.data = filled.taken
        drift = (matrix @ (opening * (price - self.price[core]))) / np.maximum(cover, 0.3)
        self.price += drift[self.anchor]
        if not self.problem.min_load:
            np.maximum(self.price, 0.0, out=self.price)
        self.price[core] = price
        filled = fill(lists, self.worth, price, band, band)
        return float(self.size @ self.worth - filled.value[self.chosen(core, filled.value)].sum())
