"""Moves prices towards their optimum by Newton's method, on an assignment with blurred borders.

Shortest paths move a few clients a pass, which is slow when prices have far to go. With each client
shared among its near centers, by exp(-(cost + price) / blur), loads are smooth in the prices and
one step moves them all. Each client has a blur of its own, and the dual value stays concave.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats, Ints, stretch_starts, totals
from ..base.control import Control
from ..model.problem import Problem
from .candidate_lists import Bins
from .fractional_arcs import Torn, rows_of
from .newton_system import shifts
from .shortest_paths import Arcs

REACH = 7  # blurs: an arc that loses more has no share worth keeping
STEPS = 10  # the most at one blur
SETTLED = 0.1  # the part of the shared demand that may be out of place
GAIN = 0.05  # in blurs for each unit that is shared: a step that gains less is the last
RADIUS = 4.0  # blurs that a price moves at most for an excess of its own
TRUST = 10  # blurs by which one step may change a client's choice
LOST = 10  # blurs past the scan's margin: with more, a center may have got too cheap unseen
TAIL = 0.02  # of each client is spread evenly in the response, so that no link is too weak
DRAWS = 8  # arcs of one client that the exact flow starts with, for each center that it fills
REGION = 8  # centers that shift as one in the coarse part of a step
REGIONS = 1500  # at most, so that their factor stays small


class _State(NamedTuple):
    prices: Floats
    value: float  # of the dual
    loads: Floats  # (centers + 1,) the last is the unserved demand
    share: Floats  # (arcs,)
    excess: Floats  # (centers,)


class Blurred:
    """The blurred problem on the arcs that a scan at `prices` found within each `margin`."""

    torn: Torn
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
        self.stiffness = np.ones(problem.n)  # factors on the clients' part in the response
        self.side = np.zeros(self.k + 1, dtype=bool)  # of a bottleneck, once one is found
        self.error = 0.0  # the demand that is out of place, as a part of what is shared
        self.regions: Ints | None = None
        self._cells: Ints | None = None  # (clients,) from which the regions are made
        if self.k > 16 * REGION:
            self._cells = problem.metric.groups(max(1, problem.n // min(self.k // REGION, REGIONS)))

    def balance(self, blur: Floats) -> bool:
        """Takes Newton's steps while they gain. Returns whether the loads are about right."""
        if blur is self._balanced_at:
            return True
        self._choose(blur)
        gain, gone, slow = np.inf, 0.0, 0
        for turn in range(STEPS + 1):
            state = self.state
            stuck = (np.abs(state.excess) > self.shared + 2 * self.unit).any()
            if not state.excess.any() or (self.error <= SETTLED and gain < GAIN and not stuck):
                self._balanced_at = blur
                return True
            if slow >= 3 or turn == STEPS:
                break
            step, furthest = self._trusted(state.loads)
            trials = (self._at(self._levelled(step * part)) for part in (1.0, 0.4, 0.1))
            trial = next((each for each in trials if each.value > state.value), None)
            if trial is None:
                break
            gain = (trial.value - state.value) / (self.shared @ self.torn.scale)
            slow += bool(trial.excess @ trial.excess > 0.6 * state.excess @ state.excess)
            self._accept(trial)
            gone += furthest
            if gone > TRUST - 1:
                if self.stale() > 0.3 or self.lost:
                    break
                self._choose(blur)
                gone = 0.0
        return False

    def cool(self, blur: Floats) -> None:
        """Shifts the prices so that, to first order, the loads stay as they are at a new `blur`."""
        torn, state = self.torn, self.state
        slack = torn.values(self.prices)
        slack -= torn.each(torn.sums(slack * state.share))
        sharper = 1 / blur[torn.clients] - 1 / torn.blur
        loads = state.loads - torn.at_nodes(state.share * slack, torn.demand * sharper)
        torn.blur = blur[torn.clients]
        self.prices = self._levelled(self._trusted(loads, 3 * TRUST)[0])

    def stale(self) -> float:
        """The part of the torn clients for whom the scan may have missed an arc with a share."""
        torn = self.torn
        moved = torn.moved(self.prices - self.scanned)
        beyond = (moved - self.margin[torn.clients]) / torn.blur
        self.lost |= beyond.max(initial=0.0) > LOST
        return (beyond > -3).sum() / max(len(moved), 1)

    def links(self) -> tuple[float, Floats]:
        """How many more centers than one the clients use: for each center, and around each client.

        An exact flow needs no more than one for each center.
        """
        torn, share = self.torn, self.state.share
        extra = 1 / torn.sums(share**2) - 1
        mean, local = float(extra.sum()) / self.k, torn.at_nodes(share, extra)
        local[-1] = mean
        # One center's count is noisy, so each is averaged with its neighbours'.
        around = torn.at_nodes(share, torn.matrix(share) @ local) + local
        local = np.maximum(around / (torn.at_nodes(share, np.ones(len(extra))) + 1), 0.3 * mean)
        found = local[self.home]
        found[torn.clients] = torn.matrix(share) @ local
        return mean, found + 1e-9

    def swamped(self) -> Bools:
        """(centers,) those with far more excess than their borders hold."""
        return self.state.excess > 3 * (self.shared + 2 * self.unit)

    def islands(self, origin: Floats) -> tuple[Ints, Floats]:
        """Groups of centers with no link, or too weak a one, and what each cannot get rid of.

        `origin` is the prices at which this level began.
        """
        (_, low, high), state, torn = self.bins, self.state, self.torn
        top = state.share == torn.each(np.maximum.reduceat(state.share, torn.starts))
        self.home[torn.arcs.client[top]] = torn.arcs.node[top]
        groups, loads = 2 * torn.groups + self.side, state.loads[:-1]
        stuck = np.flatnonzero(self.swamped())
        groups[stuck] = groups.max() + 1 + np.arange(len(stuck))
        # Centers that fell too far together must rise together, or they pass the clients around.
        fall, worst = origin - self.prices - np.median(origin - self.prices), state.excess.argmax()
        if len(stuck) and fall[worst] > TRUST * torn.scale[worst]:
            groups[:-1][fall > fall[worst] / 2] = groups[worst]
        excess = totals(groups, np.append(state.excess, 0.0), groups.max() + 1)
        room = (self.prices == 0) * np.where(excess[groups[:-1]] > 0, high - loads, loads - low)
        room = np.bincount(groups, np.append(np.maximum(room, 0.0), np.inf))
        return groups[:-1], excess * (np.abs(excess) - room > 0.6 * self.unit)

    def likely_arcs(self) -> Arcs:
        """The arcs with a share; of many, `DRAWS` for each center that the client fills."""
        torn = self.torn
        draws = DRAWS * np.maximum(1.0, torn.demand * self.k / self.problem.total)
        odds = self.state.share * torn.each(np.where(torn.counts > draws, draws, 1e3))
        lots = np.random.default_rng(0).random(len(odds))
        return torn.arcs.where(odds > lots)

    def _choose(self, blur: Floats) -> None:
        """Finds the torn clients. Arcs that have fallen far behind are dropped for good."""
        arcs, problem = self.arcs, self.problem
        self.control.spend(6 * len(arcs.cost) + problem.n)
        starts = stretch_starts(arcs.client)
        row = rows_of(starts, len(arcs.node))
        slack = arcs.cost + np.append(self.prices, 0.0).take(arcs.node)
        slack -= np.minimum.reduceat(slack, starts).take(row)
        best = np.flatnonzero(slack == 0)
        self.home[arcs.client[best]] = arcs.node[best]
        slack /= blur.take(arcs.client)
        kept = np.flatnonzero(slack <= REACH)
        row = row.take(kept)
        kept = kept.compress((np.bincount(row) > 1).take(row))
        live = arcs.where(kept)
        self.torn = torn = Torn(live, problem.demand, blur, self.home, self.k + 1)
        if 3 * len(live.cost) < len(arcs.cost):
            self.arcs = arcs.where(np.flatnonzero(slack <= 8 * REACH))
            left = self.margin.copy()
            left[torn.clients] -= torn.moved(self.prices - self.scanned)
            self.margin, self.scanned = np.minimum(left, 8 * REACH * blur), self.prices
        self._accept(self._at(self.prices))
        if self._cells is not None and self.regions is None:
            self.regions = np.zeros(self.k + 1, dtype=np.intp)
            self.regions[self.home] = self._cells
            at = np.flatnonzero(self.state.share >= torn.each(0.5 / torn.counts))
            self.regions[live.node[at]] = self._cells[live.client[at]]

    def _accept(self, state: _State) -> None:
        self.state, self.prices = state, state.prices
        shared = self.torn.at_nodes(state.share * (1 - state.share), self.torn.demand)
        self.shared = shared[:-1] + 0.1 * self.unit
        self.error = float(np.abs(state.excess).sum() / self.shared.sum())

    def _at(self, prices: Floats) -> _State:
        torn, bins = self.torn, self.bins
        self.control.spend(4 * len(torn.arcs.cost))
        values = torn.values(prices)
        least = np.minimum.reduceat(values, torn.starts)
        values -= torn.each(least)
        values *= torn.each(-1 / torn.blur)
        share = np.exp(np.maximum(values, -30.0, out=values).astype(np.float32)).astype(float)
        total = torn.sums(share)
        share /= torn.each(total)
        value = prices @ (torn.fixed[:-1] - np.where(prices > 0, bins.high, bins.low))
        value += torn.demand @ (least - torn.blur * np.log(total))
        loads = torn.fixed + torn.at_nodes(share, torn.demand)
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

    def _trusted(self, loads: Floats, trust: float = TRUST) -> tuple[Floats, float]:
        """Newton's step, and by how many blurs it changes a client's choice: `trust` at most.

        A step that strains a few clients has found a bottleneck. They are made stiffer, so that
        the rest of the step survives, and `islands` reports what lies behind them.
        """
        torn = self.torn
        for last in (False, True):
            step = self._step(loads)
            strain = torn.moved(step) / torn.blur / trust
            furthest = strain.max(initial=1e-9)
            if last or furthest < 2 or (strain > 1).mean() > 0.05:
                break
            self.stiffness[torn.clients] *= np.maximum(2 * strain, 1.0)
            row, shift = strain.argmax(), np.append(step, 0.0)
            ends = shift[torn.arcs.node[torn.starts[row] :][: torn.counts[row]]]
            if np.ptp(ends) > 0.5 * np.ptp(shift):
                self.side = shift > (ends.min() + ends.max()) / 2
        return step / max(furthest, 1.0), min(furthest, 1.0) * trust

    def _step(self, loads: Floats) -> Floats:
        (_, low, high), torn, prices, loads = self.bins, self.torn, self.prices, loads[:-1]
        weight = torn.demand / torn.blur * self.stiffness[torn.clients]
        share = (self.state.share + torn.each(TAIL / torn.counts)) / (1 + TAIL)
        own = torn.at_nodes(share * (1 - share), weight)[:-1]
        radius = RADIUS * torn.scale
        urge, least = np.abs(self.state.excess) / radius, 1e-6 * self.unit / radius

        # A center is held to a limit if it would pass that with no price; else its price ends.
        unpriced = loads + np.maximum(own, urge + least) * prices
        above, below = unpriced > high, (unpriced < low) & (low > 0)
        excess = loads - np.where(above, high, low)
        free = np.append((above | below) & self._may_move(prices, excess), False)
        start = np.where(above | below, 0.0, -prices)

        # What lies beyond the arcs is unknown, so a group that nothing holds keeps its level.
        groups, part = torn.groups, own + least
        afloat = np.bincount(groups, ~free) == 0
        net = np.bincount(groups, np.append(excess, 0.0)) * afloat
        excess -= (net / np.bincount(groups, np.append(part, 1.0)))[groups[:-1]] * part
        damping = np.maximum(urge - own, 0.0) + urge * min(1.0, self.error) ** 2 + least
        damping += 1e-4 * own * afloat[groups[:-1]] * (len(afloat) > 2)
        own, damping, excess, start = (
            np.append(each, 0.0) for each in (own, damping, excess, start)
        )
        return shifts(
            torn.matrix(share),
            weight,
            own,
            damping,
            excess,
            free,
            start,
            self.regions,
            self.control,
        )[:-1]
