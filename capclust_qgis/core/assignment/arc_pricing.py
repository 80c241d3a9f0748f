"""Finds the optimal flow from rough prices, by solving on short lists and scanning in turn.

The flow is solved on the clients near a border, each with its few best centers, and with every
price held within a stride of its last value, since the lists hold no further. A scan of all centers
then proves the flow optimal, or gives the next lists.
"""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from ..base.arrays import NONE, Bools, Floats, Ints, firsts, pair_keys, stretches, totals
from ..base.control import Control
from ..model.problem import Problem
from .candidate_lists import OPTIONS, Bins, Shortlists, scan_within
from .shortest_paths import NO_ARCS, TIE, Arcs, Limits, joined, transport

BORDER = 24  # how many clients may cross between two centers before the lists are made anew
LEEWAY = 6.0  # times the usual stride, where the first arcs are given
CROWD = 8  # with more misplaced clients for each center, they are first moved roughly
ROUGH_TURNS = 40
ASTRAY = 50_000  # misplaced clients at one center × √centers: shortest paths would take too long
TIES = 8  # arcs that a scan adds for a client at most, for each center that it fills


class Flow(NamedTuple):
    """Pieces ordered by client, as in a `Solution`."""

    client: Ints
    center: Ints
    amount: Floats
    prices: Floats
    options: Ints


class _Choice(NamedTuple):
    """Each client's best option at the present prices."""

    center: Ints
    cost: Floats
    slack: Floats  # (clients, options) what each other option would lose; inf if it is none


class Settling:
    """`near` are arcs to start with. Each scan adds those within `margin` of a client's best."""

    amount: Floats
    shift: Floats

    def __init__(
        self,
        problem: Problem,
        bins: Bins,
        prices: Floats,
        options: Shortlists,
        near: Arcs,
        margin: Floats | None,
    ) -> None:
        self.near, self.margin = near, margin
        self.problem, self.bins, self.prices, self.options = problem, bins, prices, options
        self.k, self.loaded = len(bins.centers), problem.demand > 0
        self.arcs, self.amount = NO_ARCS, np.zeros(0)  # every arc so far, so that the turns end
        self.choice = self._choose()
        # Arcs that were given can carry the flow, so prices need holding back far less.
        self.leeway = 1.0 if margin is None else LEEWAY
        own = self._scale() * (0.6 * self.leeway if prices.any() else 2.0)
        # Prices in towns drift with all the others, though their borders are narrow.
        self.stride = self.least_stride = own if margin is None else np.maximum(own, np.median(own))
        self.own = own / self.stride  # (centers,) the part of a stride that is on the local scale
        self.shift, self.border = np.zeros(self.k), BORDER

    def settle(self, control: Control, growth: float) -> Flow | None:
        """The optimal flow; or None once the misplaced are many, and `growth` times the first."""
        turn, rough, before = 0, False, np.inf
        astray = max(ASTRAY / self.k**0.5, growth * (self._misplaced().max() + 1))
        while True:
            wrong, prices = self._misplaced(), self.prices
            if wrong.max() > astray:
                return None
            crowd = max(wrong.mean(), wrong.max() / 8) * (turn > 0 or self.margin is None)
            rough = turn < ROUGH_TURNS and crowd > CROWD and (crowd < 0.7 * before or not rough)
            flow, paid, held = self._solve(wrong, rough, control)
            self.options, self.near = scan_within(
                self.problem,
                self.bins.centers,
                self.prices,
                self.options,
                self.margin,
                TIES,
                control,
            )
            self.choice = self._choose()
            overpaid = self._overpaid(flow, paid)
            optimal = not overpaid.any()
            if turn >= ROUGH_TURNS:  # prices may swing across a border that the lists never show
                self.near = joined(self.near, Arcs(flow.client, flow.center, paid).where(overpaid))
            if optimal and not held and not self._rescaled(paid):
                return flow._replace(options=self.options.center)
            if self._restride(self.prices - prices, turn, 4 if optimal else 2) or not (
                rough or held
            ):
                self.border = min(2 * self.border, self.problem.n + BORDER)
            turn, before = turn + 1, crowd

    def _choose(self) -> _Choice:
        center, cost = self.options
        values = cost + np.append(self.prices, 0.0)[center] * self.loaded[:, None]
        best = values.argmin(axis=1) + np.arange(0, values.size, values.shape[1])
        slack = values - values.take(best)[:, None]
        slack.put(best, np.inf)
        slack[~self.loaded] = np.inf
        return _Choice(center.take(best), cost.take(best), slack)

    def _scale(self) -> Floats:
        """(centers,) how far a price may move before the lists are likely to be out of date."""
        (center, cost, slack), k, penalty = self.choice, self.k, self.problem.penalty
        widest = reduce(np.maximum, np.where(slack < penalty / 4, slack, 0.0).T)
        # Where all options tie, their slack is rounding noise, too small to move a price.
        size = np.abs(self.prices).max() + cost[center < k].mean() if (center < k).any() else 0.0
        widest[widest < 1e-9 * size] = 0.0
        overall = max(widest.mean(), 1e-4 * size) or penalty / (k + 1) / 16
        widest = np.maximum(widest, 1e-3 * overall)
        return (totals(center, widest, k)[:k] + overall) / (np.bincount(center, None, k)[:k] + 1)

    def _rescaled(self, paid: Floats) -> bool:
        """Ties are judged on the strides' scale. Shortens strides that dwarf what clients pay."""
        size = np.abs(self.prices).max() + paid.mean()
        if not 0 < size < 1e-2 * self.stride.min():
            return False
        self.stride = self.least_stride = np.full(self.k, size)
        self.shift, self.prices = 0 * self.shift, self.prices.copy()
        return True

    def _misplaced(self) -> Floats:
        """(centers,) about how many clients each center has too many or too few at these prices."""
        problem = self.problem
        loads = totals(self.choice.center, problem.demand, self.k + 1)[:-1]
        return np.abs(self.bins.excess(loads, self.prices)) * problem.n / max(problem.total, 1.0)

    def _solve(self, wrong: Floats, rough: bool, control: Control) -> tuple[Flow, Floats, bool]:
        """The flow on the lists, what each piece pays, and whether a price was held back."""
        problem, k, demand = self.problem, self.k, self.problem.demand
        center, cost, _ = self.choice
        fresh = joined(self.near, self._near_borders(wrong), self._of_large_clients())
        active = np.zeros(problem.n, dtype=bool)
        active[fresh.client] = active[self.arcs.client] = True
        moving, fixed = np.flatnonzero(active), np.flatnonzero(~active)
        arcs = joined(self.arcs, fresh, Arcs(moving, center[moving], cost[moving]))
        first = firsts(pair_keys(arcs.client, arcs.node, k + 1))
        amount = np.append(self.amount, np.zeros(len(arcs.client) - len(self.amount)))[first]
        self.arcs = arcs = arcs.where(first)

        # The clients that stay put count as one for each center.
        staying, nodes = totals(center[fixed], demand[fixed], k + 1), np.arange(k + 1)
        lowest = -2.0 * problem.penalty  # a minimum load gives way last
        floor, ceiling = np.maximum(self.prices - self.stride, lowest), self.prices + self.stride
        result = transport(
            joined(arcs, Arcs(problem.n + nodes, nodes, np.zeros(k + 1))),
            np.append(demand[arcs.client], staying),
            Limits(self.bins.low[None], self.bins.high[None], floor[None], ceiling[None]),
            self.prices[None],
            control,
            np.append(amount, staying),
            rough,
        )
        self.prices, self.amount = result.prices[0], result.amount[: len(amount)]
        held = result.held[0] & ~((floor == lowest) & (result.loads[0] < self.bins.low))
        used = self.amount > 0
        pieces = joined(arcs.where(used), Arcs(fixed, center[fixed], cost[fixed]))
        order = np.argsort(pieces.client, kind="stable")
        amount = np.append(self.amount[used], demand[fixed])[order]
        flow = Flow(pieces.client[order], pieces.node[order], amount, self.prices, NONE)
        return flow, pieces.cost[order], bool(held.any())

    def _overpaid(self, flow: Flow, cost: Floats) -> Bools:
        """The pieces that are not where they pay least, prices included."""
        prices, loaded = np.append(self.prices, 0.0), self.loaded[flow.client]
        least = self.choice.cost[flow.client] + prices[self.choice.center[flow.client]] * loaded
        tolerance = 32 * TIE * (np.abs(least) + np.abs(prices).max() + self.stride.min())
        return ~(cost + prices[flow.center] * loaded <= least + tolerance)

    def _restride(self, shift: Floats, turn: int, growth: int) -> bool:
        """A price that runs on may go `growth` times as far, and one that swings half as far."""
        turned = (np.sign(shift) * self.shift < 0) & (np.abs(shift) > 0.9 * self.stride)
        if turn >= 2:  # prices that keep rising in one region pull the others along
            self.least_stride = np.maximum(self.least_stride, 2 * np.quantile(np.abs(shift), 0.9))
        shorter = np.maximum(self.stride / 2, self.least_stride / 16)
        self.stride = np.where(
            turned, shorter, np.maximum(growth * np.abs(shift), self.least_stride)
        )
        self.shift = shift
        return bool(turned.any())

    def _near_borders(self, wrong: Floats) -> Arcs:
        """For each pair of centers, the cheapest few moves between them, and their ties."""
        (center, _, slack), options, k = self.choice, self.options, self.k
        # Within the strides no client far from a border can move, and few of the others do.
        border = self.border + np.append(wrong + 2 * wrong.mean(), 0.0).astype(np.intp)
        part = np.minimum(1.0, border * min(0.4 / BORDER, 8 * k / len(slack)))
        part /= self.leeway * (1 if self.margin is None else 2)
        reach = np.append(self.stride * self.own, 0.0) * part
        found = np.flatnonzero(slack <= reach[center, None] + reach[options.center])
        client, node, value = found // slack.shape[1], options.center.take(found), slack.take(found)
        if len(slack) > 2 * self.border * k and len(found):
            edge = pair_keys(center[client], node, k + 1)
            order = np.argsort(edge + value / (2 * (value + value.mean()) + 1e-300))
            starts, counts = stretches(edge[order])
            first = order[starts]
            most = np.maximum(border[center[client[first]]], border[node[first]])
            last = value[order[starts + np.minimum(counts, most) - 1]]
            kept = order[value[order] <= np.repeat(last, counts) + 1e-9 * np.median(last)]
            found, client, node = found[kept], client[kept], node[kept]
        return Arcs(client, node, options.cost.take(found))

    def _of_large_clients(self) -> Arcs:
        """More arcs for the clients that fill several centers."""
        problem, (centers, _, high) = self.problem, self.bins
        large = np.flatnonzero(problem.demand > max(1.0, float(np.median(high))) * OPTIONS / 2)
        found = [NO_ARCS]
        for client in large[np.argsort(-problem.demand[large])[:1000]]:
            cost = problem.pairs.between(np.array([client]), centers)[0]
            order = np.argsort(cost + self.prices)
            needed = np.searchsorted(np.cumsum(high[order]), problem.demand[client]) + OPTIONS
            order = order[:needed][cost[order[:needed]] < np.inf]
            found.append(Arcs(np.full(len(order), client), order, cost[order]))
        return joined(*found)
