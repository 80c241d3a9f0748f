"""A leaf's search for single-source demands: simulated annealing on moves, swaps and centers.

A flow would split clients, and with few clients to a center that misleads. Every row proposes a
change in each step, and each cluster takes part in one change at most. A load out of bounds pays a
penalty that grows while it stays so. Arrays of loads and limits have a row for each amount.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import NONE, Floats, Ints, smallest, stretch_starts, totals
from ...base.control import Control
from ...tuning import scheme as tuning
from .trials import Findings, Trials


def anneal(trials: Trials, sweeps: int, control: Control) -> Findings:
    state = _State(trials)
    best = np.full(len(trials.leaf), np.inf)
    labels, centers = state.label.copy(), trials.centers.copy()
    cooling = np.geomspace(tuning.HOT, tuning.COLD, sweeps - tuning.QUENCH)
    for temperature in (*cooling, *[0.0] * tuning.QUENCH, None):
        control.spend(tuning.SWEEP_STEPS * 2 * len(labels))
        cost = state.evaluate() + trials.added_opening_cost()
        better = cost < best
        best[better], centers[better] = cost[better], trials.centers[better]
        labels = np.where(better[trials.trial], state.label, labels)
        if temperature is not None:
            state.sweep(temperature)
    trials.centers = centers
    return Findings(state.before - best, best < np.inf, NONE, np.zeros(0), labels)


class _State:
    """A cluster is a trial's slot. The slot after the last holds the rows that go unserved."""

    def __init__(self, trials: Trials) -> None:
        self.trials, self.problem = trials, trials.problem
        trial, slots, penalty = trials.trial, trials.slots, trials.problem.penalty
        count, self.width = len(trials.leaf), slots + 1
        self.amounts = np.ascontiguousarray(self.problem.amounts[trials.client[trials.row]].T)
        self.bulk = trials.bulk[trials.row]
        self.first = trial * self.width  # each row's trial's first cluster
        self.row_at = np.arange(len(trial)) * self.width  # each row's first cost
        scale, shortfall = trials.of_leaf("scale"), trials.of_leaf("shortfall")
        paid, rows = trials.gathered("paid"), np.bincount(trial)
        self.before = totals(trial, self.bulk * paid, count) + 2 * penalty * shortfall
        # Larger clusters are kept colder: many clients on their borders move at almost no cost.
        self.heat = scale * totals(trial, self.bulk, count) / rows
        self.heat *= np.minimum(1.0, np.sqrt(5 * trials.open.sum(axis=1) / rows))
        unserved = paid >= penalty
        violated = (totals(trial, unserved, count) > 0) | (shortfall > 0)
        self.penalty = np.repeat(np.where(violated, 4 * penalty, scale), self.width)
        self.least_penalty = self.penalty / 4
        self.site_row = self._site_rows() if self.problem.service.own_client else None

        # A row keeps its place in L, unless its center closed or a new one is nearer.
        self.costs = self._costs()
        label, nearest = trials.gathered("label"), self.costs.argmin(axis=1)
        stays = unserved | trials.kept[trial, np.minimum(label, slots - 1)]
        stays &= trials.kept[trial, np.minimum(nearest, slots - 1)]
        self.label = np.where(stays, np.where(unserved, slots, label), nearest)

    def _costs(self) -> Floats:
        """(trial rows, slots + 1) what each row pays in all."""
        costs = np.empty((len(self.bulk), self.width))
        costs[:, :-1], costs[:, -1] = self.trials.costs(), self.problem.penalty
        costs *= self.bulk[:, None]
        return costs

    def _site_rows(self) -> Ints:
        """(trials, sites) the trial row of each site's own client."""
        trials = self.trials
        rows = np.zeros(trials.sites.shape, dtype=np.intp)
        for index, leaf in enumerate(trials.leaves):
            clients = trials.client[trials.first_row[index] :][: len(leaf.pieces)]
            rows[index, : len(leaf.sites)] = np.searchsorted(clients, leaf.sites)
        return rows[trials.leaf] + stretch_starts(trials.trial)[:, None]

    def _violation(self, cluster: Ints | slice, more: Floats | float = 0.0) -> Floats:
        """In units of demand, if the clusters had `more` load."""
        load = self.loads[:, cluster] + more
        out = np.maximum(load - self.high[:, cluster], self.low[:, cluster] - load)
        return self.problem.exchange @ np.maximum(out, 0.0)

    def evaluate(self) -> Floats:
        """Counts the loads after the centers have moved. Returns each trial's cost, inf if over."""
        trials, count = self.trials, len(self.trials.leaf)
        movable = np.ones(len(self.label), dtype=bool)
        if self.site_row is not None:
            trial, slot = np.nonzero(trials.open)
            own = self.site_row[trial, trials.centers[trial, slot]]
            self.label[own], movable[own] = slot, False
        self.movers, self.cluster = np.flatnonzero(movable), self.first + self.label
        low, high = np.pad(trials.bands(), ((0, 0), (0, 0), (0, 0), (0, 1)))
        high[:, :, -1] = np.inf
        self.low, self.high = low.reshape(len(low), -1), high.reshape(len(high), -1)
        self.loads = np.array([totals(self.cluster, on, high[0].size) for on in self.amounts])
        short = self.problem.exchange @ np.maximum(self.low - self.loads, 0.0)
        paid = self.costs.take(self.row_at + self.label)
        cost = totals(trials.trial, np.where(paid < trials.barred * self.bulk, paid, np.inf), count)
        cost += 2 * self.problem.penalty * short.reshape(count, -1).sum(axis=1)
        cost[(self.loads > self.high).reshape(high.shape).any(axis=(0, 2))] = np.inf
        return cost

    def sweep(self, temperature: float) -> None:
        broken = self._violation(slice(None)) > 0
        harder = self.penalty * (1.4 if temperature else 4.0)
        self.penalty = np.where(broken, harder, np.maximum(self.penalty * 0.9, self.least_penalty))
        movers, rng = self.movers, self.trials.rng
        others = self.costs.copy()
        others.put(self.row_at + self.label, np.inf)
        near = smallest(others, min(tuning.NEAREST, self.width - 1))[0][movers]
        by_cluster = movers[np.argsort(self.cluster[movers], kind="stable")]
        sizes = np.bincount(self.cluster[movers], None, len(self.penalty))
        starts, rows = np.cumsum(sizes) - sizes, np.arange(len(movers))
        heat = self.heat[self.trials.trial[movers]]
        for step in range(tuning.SWEEP_STEPS if len(movers) else 0):
            to = near[rows, (rng.random(len(movers)) ** 2 * near.shape[1]).astype(np.intp)]
            partner = None
            if step % 2:
                target = self.first[movers] + to
                pick = starts[target] + (rng.random(len(movers)) * sizes[target]).astype(np.intp)
                partner = by_cluster[np.minimum(pick, len(movers) - 1)]
            noise = temperature * rng.standard_exponential(len(movers)) - 1e-9
            self._step(to, partner, heat * noise)
        self._recenter(temperature)
        self.costs = self._costs()

    def _step(self, to: Ints, partner: Ints | None, allowance: Floats) -> None:
        """Each mover tries the slot `to`, in exchange for its `partner` if it has one."""
        row, costs, loads, penalty = self.movers, self.costs.ravel(), self.loads, self.penalty
        a, b = self.cluster[row], self.first[row] + to
        home, amount = self.label[row], self.amounts.take(row, axis=1)
        change = costs[self.row_at[row] + to] - costs[self.row_at[row] + home] - allowance
        if partner is not None:
            at = self.row_at[partner]
            change += costs[at + home] - np.minimum(costs[at + to], 1e300)
            change[self.cluster[partner] != b] = np.inf
            amount = amount - self.amounts.take(partner, axis=1)
        paying = penalty * self._violation(slice(None))
        change -= paying[a] + paying[b]
        some = np.flatnonzero((change < 0) & (a != b))
        a, b, amount, change = a[some], b[some], amount[:, some], change[some]
        change += penalty[a] * self._violation(a, -amount)
        change += penalty[b] * self._violation(b, amount)

        won, claim = self.trials.rng.permutation(np.flatnonzero(change < 0)), np.zeros(len(penalty))
        claim[np.column_stack((a[won], b[won]))] = won[:, None]
        won = won[(claim[a[won]] == won) & (claim[b[won]] == won)]
        loads[:, a[won]] -= amount[:, won]
        loads[:, b[won]] += amount[:, won]
        for rows, cluster in ((row, b[won]), (partner, a[won])):
            if rows is not None:
                moved = rows[some[won]]
                self.cluster[moved], self.label[moved] = cluster, cluster - self.first[moved]

    def _recenter(self, temperature: float) -> None:
        trials, label = self.trials, self.label
        count, slots = trials.open.shape
        served = np.flatnonzero(label < slots)
        loads = self.loads[0].reshape(count, -1)[:, :slots]
        price_cap = self.penalty.reshape(count, -1).max(axis=1)
        if self.site_row is None:
            trials.recenter(served, label[served], self.bulk[served], loads, price_cap)
            return
        # Each center moves to one of its own clients: the cheaper, the likelier.
        costs = trials.cluster_costs(served, label[served], self.bulk[served])
        trial, site = np.nonzero((trials.sites[trials.leaf] >= 0) & (label[self.site_row] < slots))
        cluster = trial * slots + label[self.site_row[trial, site]]
        over = loads.ravel()[cluster] - trials.site_high[trials.leaf[trial], site]
        value = costs[cluster, site] + np.maximum(over, 0.0) * price_cap[trial]
        value += trials.premium[trials.leaf[trial], site]
        value -= temperature * self.heat[trial] * trials.rng.gumbel(size=len(site))
        order, chosen = np.argsort(-value), trials.centers.ravel().copy()
        chosen[cluster[order]] = site[order]  # the last write, of the least value, stays
        trials.centers = np.where(trials.fixed, trials.centers, chosen.reshape(count, slots))
