"""The exact flow from nearly optimal prices, by column generation with a boxstep.

The restricted problem has the arcs of the clients near a border, and holds every price within a
stride of its last value, since those arcs say nothing further off (Marsten, Hogan and Blankenship,
1975). Pricing is a scan of all centers: it proves the flow optimal, or gives the next arcs.
"""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from ..base.arrays import NONE, Bools, Floats, Ints, firsts, pair_keys, totals
from ..base.control import Control
from ..model.problem import Problem
from ..tuning import assignment as tuning
from .candidate_lists import Bins, scan
from .multiscale import Start
from .shortest_paths import NO_ARCS, TIE, Arcs, Limits, joined, transport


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
    slack: Floats  # (clients, options) the reduced cost of each other option; inf if it is none


class ArcPricing:
    """`near` are the arcs that join next: those within `margin` of a client's best."""

    amount: Floats
    shift: Floats

    def __init__(self, problem: Problem, bins: Bins, start: Start) -> None:
        self.problem, self.bins = problem, bins
        self.prices, self.options, self.near, self.margin = start[:4]
        self.k, self.loaded = len(bins.centers), problem.demand > 0
        self.arcs, self.amount = NO_ARCS, np.zeros(0)  # every arc so far, so that the turns end
        self.choice, smoothed = self._choose(), start.margin is not None
        # Arcs that were given can carry the flow, so prices need holding back far less.
        leeway = tuning.LEEWAY if smoothed else 1.0
        own = self._scale() * (0.6 * leeway if start.prices.any() else 2.0)
        # Prices in towns move with all the others, though their borders are narrow.
        self.stride = self.least_stride = np.maximum(own, np.median(own) * smoothed)
        # (centers,) the part of a stride that is on the local scale
        self.own = own / self.stride / (2 * leeway if smoothed else 1.0)
        self.shift, self.border = np.zeros(self.k), tuning.BORDER_ARCS

    def solve(self, control: Control, growth: float) -> Flow | None:
        """The optimal flow; or None once the misplaced are many, and `growth` times the first."""
        most = max(tuning.MOST_MISPLACED / self.k**0.5, growth * (self._misplaced().max() + 1))
        while (misplaced := self._misplaced()).max() <= most:
            before = self.prices
            flow, paid, held = self._restricted(misplaced, control)
            known = self.problem, self.bins.centers, self.prices, self.options
            self.options, near = scan(*known, control, self.margin, tuning.TIED_ARCS)
            self.choice = self._choose()
            overpaid = self._overpaid(flow, paid) & self.problem.counted[flow.client]
            # These join the next problem even if they are near no border. A client with no
            # demand just takes its best option: an arc that carries nothing would lose it.
            moving = overpaid & self.loaded[flow.client]
            self.near = joined(near, Arcs(flow.client, flow.center, paid).where(moving))
            optimal = not overpaid.any()
            if optimal and not held and not self._rescaled(paid):
                return flow._replace(options=self.options.center)
            if self._restride(self.prices - before, 4 if optimal else 2) or not held:
                self.border = min(2 * self.border, self.problem.n + tuning.BORDER_ARCS)
        return None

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

    def _restricted(self, misplaced: Floats, control: Control) -> tuple[Flow, Floats, bool]:
        """The flow on the lists, what each piece pays, and whether a price was held back."""
        problem, k, demand = self.problem, self.k, self.problem.demand
        center, cost, _ = self.choice
        fresh = joined(self.near, self._near_borders(misplaced), self._of_large_clients())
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

    def _restride(self, shift: Floats, growth: int) -> bool:
        """A price that runs on may go `growth` times as far, and one that swings half as far."""
        turned = (np.sign(shift) * self.shift < 0) & (np.abs(shift) > 0.9 * self.stride)
        if self.shift.any():  # prices that keep rising in one region pull the others along
            self.least_stride = np.maximum(self.least_stride, 2 * np.quantile(np.abs(shift), 0.9))
        shorter = np.maximum(self.stride / 2, self.least_stride / 16)
        longer = np.maximum(growth * np.abs(shift), self.least_stride)
        self.stride = np.where(turned, shorter, longer)
        self.shift = shift
        return bool(turned.any())

    def _near_borders(self, misplaced: Floats) -> Arcs:
        """Arcs of small reduced cost: about `border` a border, and more where loads are wrong."""
        (center, _, slack), options = self.choice, self.options
        # Within the strides no client far from a border can move, and few of the others do.
        border = self.border + np.append(misplaced + 2 * misplaced.mean(), 0.0).astype(np.intp)
        part = np.minimum(1.0, border * min(0.4 / tuning.BORDER_ARCS, 8 * self.k / len(slack)))
        reach = np.append(self.stride * self.own, 0.0) * part
        found = np.flatnonzero(slack <= reach[center, None] + reach[options.center])
        return Arcs(found // slack.shape[1], options.center.take(found), options.cost.take(found))

    def _of_large_clients(self) -> Arcs:
        """More arcs for the clients that fill several centers."""
        problem, (centers, _, high), few = self.problem, self.bins, tuning.CANDIDATES
        large = np.flatnonzero(problem.demand > max(1.0, float(np.median(high))) * few / 2)
        found = [NO_ARCS]
        for client in large[np.argsort(-problem.demand[large])[:1000]]:
            cost = problem.pairs.between(np.array([client]), centers)[0]
            order = np.argsort(cost + self.prices)
            needed = np.searchsorted(np.cumsum(high[order]), problem.demand[client]) + few
            order = order[:needed][cost[order[:needed]] < np.inf]
            found.append(Arcs(np.full(len(order), client), order, cost[order]))
        return joined(*found)
