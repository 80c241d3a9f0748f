"""Newton's method on the dual of the transportation problem, with entropic smoothing.

With each client shared among its near centers by exp(-(cost + price) / temperature), loads are
smooth in the prices, and one step moves them all (Brauer, Clason, Lorenz and Wirth, 2017). Each
client has a temperature of its own, and the dual stays concave. Steps keep to a trust region.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats, Ints, stretches, totals
from ..base.control import Control
from ..model.problem import Problem
from ..tuning import assignment as tuning
from .candidate_lists import Bins
from .fractional_arcs import FractionalArcs
from .newton_system import newton_step
from .shortest_paths import Arcs


class _State(NamedTuple):
    prices: Floats
    value: float  # of the dual
    loads: Floats  # (centers + 1,) the last is the unserved demand
    share: Floats  # (arcs,)
    excess: Floats  # (centers,)


class SmoothedDual:
    """The smoothed dual, on the arcs that a scan at `prices` found within each `margin`."""

    split: FractionalArcs
    state: _State
    shared: Floats  # (centers,) the demand that each shares with others

    def __init__(
        self,
        problem: Problem,
        bins: Bins,
        prices: Floats,
        home: Ints,
        arcs: Arcs,
        margin: Floats,
        control: Control,
    ) -> None:
        self.problem, self.bins, self.control, self.k = problem, bins, control, len(prices)
        self.prices = self.scanned = prices
        self.arcs, self.margin, self.home = arcs, margin, home.copy()
        self.floor = bins.floor(problem)
        self.unit = problem.total / max(problem.n, self.k)  # a client's demand, or a center's
        self.lost = False  # a choice has changed by far more than the scan covered
        self._balanced_at: Floats | None = None
        self.error = 0.0  # the demand that is out of place, as a part of what is shared
        self.regions: Ints | None = None
        self._cells: Ints | None = None  # (clients,) from which the regions are made
        if self.k > 16 * tuning.REGION:
            count = min(self.k // tuning.REGION, tuning.REGIONS)
            self._cells = problem.metric.groups(max(1, problem.n // count))

    def balance(self, temperature: Floats) -> bool:
        """Takes Newton's steps while they gain. Returns whether the loads are about right."""
        if temperature is self._balanced_at:
            return True
        self._choose(temperature)
        gain, gone, slow = np.inf, 0.0, 0
        for turn in range(tuning.NEWTON_STEPS + 1):
            state = self.state
            stuck = (np.abs(state.excess) > self.shared + 2 * self.unit).any()
            converged = self.error <= tuning.CONVERGED and gain < tuning.NEWTON_GAIN and not stuck
            if converged or not state.excess.any():
                self._balanced_at = temperature
                return True
            if slow >= 3 or turn == tuning.NEWTON_STEPS:
                break
            step, furthest = self._trusted(state.loads)
            trials = (self._at(self._levelled(step * part)) for part in (1.0, 0.4, 0.1))
            trial = next((each for each in trials if each.value > state.value), None)
            if trial is None:
                break
            gain = (trial.value - state.value) / (self.shared @ self.split.scale)
            slow += bool(trial.excess @ trial.excess > 0.6 * state.excess @ state.excess)
            self._accept(trial)
            gone += furthest
            if gone > tuning.TRUST - 1:
                if self.stale() > 0.3 or self.lost:
                    break
                self._choose(temperature)
                gone = 0.0
        return False

    def cool(self, temperature: Floats) -> None:
        """Shifts the prices so that, to first order, a new `temperature` changes no load."""
        split, state = self.split, self.state
        slack = split.values(self.prices)
        slack -= split.each(split.sums(slack * state.share))
        sharper = 1 / temperature[split.clients] - 1 / split.temperature
        loads = state.loads - split.at_nodes(state.share * slack, split.demand * sharper)
        split.temperature = temperature[split.clients]
        self.prices = self._levelled(self._trusted(loads, 3 * tuning.TRUST)[0])

    def stale(self) -> float:
        """The part of the shared clients for whom the scan may have missed an arc with a share."""
        split = self.split
        moved = split.moved(self.prices - self.scanned)
        beyond = (moved - self.margin[split.clients]) / split.temperature
        self.lost |= beyond.max(initial=0.0) > tuning.LOST
        return (beyond > -3).sum() / max(len(moved), 1)

    def links(self) -> tuple[float, Floats]:
        """How many more centers than one the clients use: for each center, and around each client.

        An exact flow needs no more than one for each center.
        """
        split, share = self.split, self.state.share
        extra = 1 / split.sums(share**2) - 1
        mean, local = float(extra.sum()) / self.k, split.at_nodes(share, extra)
        local[-1] = mean
        # One center's count is noisy, so each is averaged with its neighbours'.
        around = split.at_nodes(share, split.matrix(share) @ local) + local
        local = np.maximum(around / (split.at_nodes(share, np.ones(len(extra))) + 1), 0.3 * mean)
        found = local[self.home]
        found[split.clients] = split.matrix(share) @ local
        return mean, found + 1e-9

    def islands(self) -> tuple[Ints, Floats]:
        """Groups of centers with no link, or too weak a one, and what each cannot get rid of."""
        (_, low, high), state, split = self.bins, self.state, self.split
        top = state.share == split.each(np.maximum.reduceat(state.share, split.starts))
        self.home[split.arcs.client[top]] = split.arcs.node[top]
        groups, loads = split.groups.copy(), state.loads[:-1]
        # A center with far more excess than its borders hold is an island too.
        stuck = np.flatnonzero(state.excess > 3 * (self.shared + 2 * self.unit))
        groups[stuck] = groups.max() + 1 + np.arange(len(stuck))
        excess = totals(groups, np.append(state.excess, 0.0), groups.max() + 1)
        room = (self.prices == 0) * np.where(excess[groups[:-1]] > 0, high - loads, loads - low)
        room = np.bincount(groups, np.append(np.maximum(room, 0.0), np.inf))
        return groups[:-1], excess * (np.abs(excess) - room > 0.6 * self.unit)

    def likely_arcs(self) -> Arcs:
        """The arcs with a share; of many, `tuning.DRAWS` for each center that the client fills."""
        split = self.split
        draws = tuning.DRAWS * np.maximum(1.0, split.demand * self.k / self.problem.total)
        odds = self.state.share * split.each(np.where(split.counts > draws, draws, 1e3))
        lots = np.random.default_rng(0).random(len(odds))
        return split.arcs.where(odds > lots)

    def _choose(self, temperature: Floats) -> None:
        """Finds the shared clients."""
        arcs, problem = self.arcs, self.problem
        self.control.spend(6 * len(arcs.cost) + problem.n)
        starts, counts = stretches(arcs.client)
        row = np.repeat(np.arange(len(starts)), counts)
        slack = arcs.cost + np.append(self.prices, 0.0).take(arcs.node)
        slack -= np.minimum.reduceat(slack, starts).take(row)
        best = np.flatnonzero(slack == 0)
        self.home[arcs.client[best]] = arcs.node[best]
        slack /= temperature.take(arcs.client)
        kept = np.flatnonzero(slack <= tuning.CUTOFF)
        row = row.take(kept)
        kept = kept.compress((np.bincount(row) > 1).take(row))
        live = arcs.where(kept)
        self.split = FractionalArcs(live, problem.demand, temperature, self.home, self.k + 1)
        self._accept(self._at(self.prices))
        if self._cells is not None and self.regions is None:
            self.regions = np.zeros(self.k + 1, dtype=np.intp)
            self.regions[self.home] = self._cells
            at = np.flatnonzero(self.state.share >= self.split.each(0.5 / self.split.counts))
            self.regions[live.node[at]] = self._cells[live.client[at]]

    def _accept(self, state: _State) -> None:
        self.state, self.prices = state, state.prices
        shared = self.split.at_nodes(state.share * (1 - state.share), self.split.demand)
        self.shared = shared[:-1] + 0.1 * self.unit
        self.error = float(np.abs(state.excess).sum() / self.shared.sum())

    def _at(self, prices: Floats) -> _State:
        split, bins = self.split, self.bins
        self.control.spend(4 * len(split.arcs.cost))
        values = split.values(prices)
        least = np.minimum.reduceat(values, split.starts)
        values -= split.each(least)
        values *= split.each(-1 / split.temperature)
        share = np.exp(np.maximum(values, -30.0, out=values).astype(np.float32)).astype(float)
        total = split.sums(share)
        share /= split.each(total)
        value = prices @ (split.fixed[:-1] - np.where(prices > 0, bins.high, bins.low))
        value += split.demand @ (least - split.temperature * np.log(total))
        loads = split.fixed + split.at_nodes(share, split.demand)
        excess = bins.excess(loads[:-1], prices)
        return _State(prices, float(value), loads, share, excess * self._may_move(prices, excess))

    def _may_move(self, prices: Floats, excess: Floats) -> Bools:
        return np.where(excess > 0, prices < self.problem.penalty, prices > self.floor)

    def _levelled(self, step: Floats) -> Floats:
        """The prices after a step, all shifted until the loads they call for are the demand."""
        (_, low, high), prices = self.bins, self.prices + step
        wanted = self.problem.total - low.sum()
        all_met = self.state.loads[-1] == 0 and self.prices.min() > -self.problem.penalty
        if all_met and 0 < wanted <= (high - low).sum():
            order = np.argsort(-prices)
            prices -= prices[order[np.searchsorted(np.cumsum((high - low)[order]), wanted)]]
        return np.clip(prices, self.floor, self.problem.penalty)

    def _trusted(self, loads: Floats, trust: float = tuning.TRUST) -> tuple[Floats, float]:
        """Newton's step, and by how many temperatures it changes a choice: `trust` at most."""
        step = self._step(loads)
        furthest = (self.split.moved(step) / self.split.temperature).max(initial=1e-9)
        return step / max(furthest / trust, 1.0), min(furthest, trust)

    def _step(self, loads: Floats) -> Floats:
        (_, low, high), split, prices, loads = self.bins, self.split, self.prices, loads[:-1]
        weight = split.demand / split.temperature
        share = (self.state.share + split.each(tuning.TAIL / split.counts)) / (1 + tuning.TAIL)
        own = split.at_nodes(share * (1 - share), weight)[:-1]
        radius = tuning.RADIUS * split.scale
        stiffness, least = np.abs(self.state.excess) / radius, 1e-6 * self.unit / radius

        # A center is held to a limit if it would pass that with no price; else its price ends.
        unpriced = loads + np.maximum(own, stiffness + least) * prices
        above, below = unpriced > high, (unpriced < low) & (low > 0)
        excess = loads - np.where(above, high, low)
        free = np.append((above | below) & self._may_move(prices, excess), False)
        start = np.where(above | below, 0.0, -prices)

        # What lies beyond the arcs is unknown, so a group that nothing holds keeps its level.
        groups, part = split.groups, own + least
        unanchored = np.bincount(groups, ~free) == 0
        net = np.bincount(groups, np.append(excess, 0.0)) * unanchored
        excess -= (net / np.bincount(groups, np.append(part, 1.0)))[groups[:-1]] * part
        damping = np.maximum(stiffness - own, 0.0) + stiffness * min(1.0, self.error) ** 2 + least
        damping += 1e-4 * own * unanchored[groups[:-1]] * (len(unanchored) > 2)
        own, damping, excess, start = np.pad([own, damping, excess, start], ((0, 0), (0, 1)))
        system = split.matrix(share), weight, own, damping, excess, free, start
        return newton_step(*system, self.regions, self.control)[:-1]
