"""Solves the covering LP by optimistic multiplicative weights, on a working set of columns.

A row's multiplier rises while it is served too little, and a column's opening while it gains more
than a threshold. Each side looks ahead by the other's last change, which damps their circling.

A full center takes a logistic share of each row, by the logarithms of the row's multipliers, summed
over all steps. The knapsacks so grow sharper by themselves, and need no schedule.
"""

from __future__ import annotations

import copy

import numpy as np

from ..base.arrays import Bools, Floats, Ints, firsts, least_in_group, maxima, totals
from ..base.control import Control
from ..tuning import covering as tuning
from .coverage import largest
from .covering_lp import CoveringLP

TINY = 1e-30  # keeps a division from 0


class Weights:
    """Either so many centers of each kind serve the most, or the fewest serve all but a spare."""

    def __init__(
        self,
        lp: CoveringLP,
        control: Control,
        spare: float = 0.0,
        kind: Ints | None = None,
        counts: Floats | None = None,
    ) -> None:
        """`kind` is (columns,), and `counts` has the number of centers for each."""
        self.lp, self.control, self.spare, self.counts = lp, control, spare, counts
        self.kind = np.zeros(len(lp.sites), dtype=np.intp) if kind is None else kind
        self.columns = firsts(lp.group)  # the working set
        some, self.steps = lp.columns(self.columns), 0
        by_demand = counts is not None or spare > 0 or lp.binding.any()
        bulk = np.maximum(lp.demand, 1.0) if by_demand else np.ones(len(lp.demand))
        held = np.maximum(np.minimum(some.reach @ bulk, some.capacity), 1.0)
        self._scale = bulk / np.maximum(largest(some.by_row, held), bulk)  # at a threshold of 1
        self._thresholds = np.ones(1 if counts is None else len(counts))
        self._price = self._scale.sum() / max(lp.demand.sum(), 1.0)  # of a unit that is given up
        if counts is None:
            self.multipliers = self._scale
            self.opening = some.reach @ (bulk / np.maximum(some.by_row @ (held > 0), 1.0)) / held
        else:
            self.multipliers, kind = lp.demand / lp.need / 2, self.kind[self.columns]
            self.opening = counts[kind] / np.bincount(kind)[kind]
            self._thresholds += totals(kind, self.opening * held / 2, len(counts)) / (counts + TINY)
        self.mean = self.multipliers  # of the later steps. It is what proves most
        self.served = np.zeros(len(bulk))  # (rows,) likewise, how often each is
        self.size = 0.0  # and the number of centers
        self._shares = _Shares(some, np.zeros(len(bulk)))

    @property
    def threshold(self) -> float:
        """What one more center would gain."""
        return float(self._thresholds.max())

    def advance(self, steps: int, reinforcement: float = 0.0) -> None:
        """`reinforcement` draws each opening towards the nearer whole number."""
        lp, shares, kind = self.lp, self._shares, self.kind[self.columns]
        least, most = np.maximum(shares.lp.least, tuning.LEAST_OPENING), shares.lp.most
        rate, pace, ahead, floor = tuning.FULL_RATES if shares.binds else tuning.RATES
        floors = floor * self._scale * self.threshold
        for _ in range(steps):
            shares.follow(self.multipliers)
            gains, opening, pull = shares.gains(self.multipliers), self.opening, 0.0
            if reinforcement:
                pull = reinforcement * (opening - np.ceil(opening) + 0.5)
            for _ in range(1 if self.counts is None else 2):
                growth = np.minimum(pace * (gains / self._thresholds[kind] - 1 + pull), 1.0)
                self.opening = np.clip(opening * np.exp(growth), least, most)
                if self.counts is not None:
                    excess = totals(kind, self.opening, len(self.counts)) - self.counts
                    loose = totals(kind, self.opening * (self.opening < most), len(excess))
                    change = np.clip(excess / np.maximum(loose, 1.0) / pace, -0.2, 0.2)
                    self._thresholds = np.maximum(self._thresholds * np.exp(change), 1e-6)
            served = shares.served(np.clip(self.opening * np.exp(ahead * growth), least, most))
            lack = np.maximum(1 - served / lp.need, -1.0)
            multipliers = np.maximum(self.multipliers * np.exp(rate * lack), floors)
            self.multipliers = np.minimum(
                multipliers, self._most(multipliers, lack, rate, reinforcement)
            )
            self.steps += 1
            weight = 6 / (self.steps + 5)
            self.mean = self.mean + (self.multipliers - self.mean) * weight
            self.served = self.served + (served - self.served) * weight
            self.size += (self.opening.sum() - self.size) * weight
            self.control.spend(shares.work)

    def _most(
        self, multipliers: Floats, lack: Floats, rate: float, convexity: float
    ) -> Floats | float:
        """The multiplier at which a row is given up."""
        demand, need = self.lp.demand, self.lp.need
        if self.counts is not None:  # the LP counts half of a need as half served; a plan does not
            power = 2 * convexity * (need - 1)
            rise = (1 + power) * np.clip(1 - lack, 0.1, 1) ** power if power.any() else 1.0
            return demand / need * rise
        if not self.spare:
            return 1e3
        dear = multipliers >= self._price * demand
        short = (demand[dear] @ lack[dear] - self.spare) / (demand[dear].sum() + self.spare)
        self._price = min(self._price * np.exp(rate * max(short, -1.0)), 1e3)
        return self._price * demand

    def renew(self, gains: Floats) -> None:
        """Given all columns' gains, each group's best joins if need be, and idle ones leave."""
        group, columns = self.lp.group, self.columns
        gains = gains / self._thresholds[self.kind]
        best = least_in_group(group, -gains)
        known = maxima(group[columns], gains[columns], group.max() + 1)[group[best]]
        new = best[gains[best] > np.maximum(known * tuning.ENTRY_GAIN, tuning.IDLE_GAIN)]
        self._keep(self._in_use(tuning.IDLE_OPENING) | (gains[columns] > tuning.IDLE_GAIN), new)

    def _in_use(self, opening: float) -> Bools:
        """Of the working set, those that are at least so far open, or else the most open."""
        return self.opening >= min(self.opening.max(), opening)

    def _keep(self, kept: Bools, new: Ints) -> None:
        self.columns = np.append(self.columns[kept], new)
        self.opening = np.append(self.opening[kept], np.full(len(new), 2 * tuning.IDLE_OPENING))
        self._shares = _Shares(self.lp.columns(self.columns), self._shares.sums, self._shares.ranks)

    def dive(self, steps: int, rng: np.random.Generator) -> Floats:
        """(columns,) nearly whole openings, by ever more reinforcement on a copy of itself."""
        other = copy.copy(self)
        other.opening = self.opening * rng.uniform(0.8, 1.25, len(self.opening))
        for reinforcement in np.geomspace(*tuning.REINFORCEMENT, 8):
            other._keep(other._in_use(3 * tuning.LEAST_OPENING), self.columns[:0])
            other.advance(steps // 8, reinforcement)
        return totals(other.columns, other.opening, len(self.lp.sites))


class _Shares:
    """What a center at each of some columns takes of each row. Single precision only steers."""

    def __init__(self, lp: CoveringLP, sums: Floats, ranks: Floats | None = None) -> None:
        self.lp, self.binds = lp, bool(lp.binding.any())
        self.sums, self.ranks = sums, sums if ranks is None else ranks  # (rows,) logarithms
        self._free = lp.reach[np.flatnonzero(~lp.binding)].astype(np.float32)
        self._full = lp.reach[np.flatnonzero(lp.binding)].astype(np.float32)
        self._taken, self._slopes = self._full.copy(), self._full.copy()
        self._free_rows, self._taken_rows = self._free.T, self._taken.T  # views
        self._demand, self._room = np.float32(lp.demand), lp.capacity[lp.binding] + TINY
        self._counts, self._rows = np.diff(self._full.indptr), self._full.indices.astype(np.intp)
        self.work = self._free.nnz // 8 + self._full.nnz // 2 + 2 * sum(lp.reach.shape)
        if self.binds:
            self._cuts = lp.marginal(self.ranks)  # (binding columns,) the rank that is half taken
            self._take()

    def follow(self, multipliers: Floats) -> None:
        if not self.binds:
            return
        logs = np.log(multipliers / np.maximum(self.lp.demand, 1e-9))
        logs -= logs.mean()  # only differences count
        self.sums = self.sums + tuning.KNAPSACK_RATES[0] * logs
        ranks, self.ranks = self.ranks, self.sums + tuning.KNAPSACK_RATES[1] * logs
        self._cuts += self._slopes @ (np.float32(self.ranks - ranks) * self._demand) / self._slope
        self._take()

    def _take(self) -> None:
        """The shares at the present cuts, and one of Newton's steps on those."""
        part = np.float32(self._cuts).repeat(self._counts)
        part -= np.float32(self.ranks).take(self._rows)
        np.exp(np.clip(part, -12, 12, out=part), out=part)
        np.reciprocal(part + 1, out=part)
        np.multiply(part, self._full.data, out=self._taken.data)
        np.multiply(1 - part, self._taken.data, out=self._slopes.data)
        load, self._slope = self._taken @ self._demand + TINY, self._slopes @ self._demand + TINY
        self._cuts += np.clip(np.log(load / self._room) * load / self._slope, -3, 3)
        self._fill = np.maximum(load / self._room, 1.0)

    def gains(self, multipliers: Floats) -> Floats:
        values, binding = np.float32(multipliers), self.lp.binding
        if not self.binds:
            return self._free @ values
        gains = np.empty(len(binding))
        gains[~binding], gains[binding] = self._free @ values, self._taken @ values / self._fill
        return gains

    def served(self, opening: Floats) -> Floats:
        """(rows,) how often each is."""
        if not self.binds:
            return self._free_rows @ np.float32(opening)
        free, full = opening[~self.lp.binding], opening[self.lp.binding] / self._fill
        return self._free_rows @ np.float32(free) + self._taken_rows @ np.float32(full)
