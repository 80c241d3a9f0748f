"""A leaf's search with one amount: min-cost flow and re-centering in turn (location-allocation)."""

from __future__ import annotations

import numpy as np

from ...assignment.shortest_paths import Arcs, Limits, transport
from ...base.arrays import Floats, Ints, smallest, totals
from ...base.control import Control
from ...tuning import scheme as tuning
from .subproblem import NO_EXIT
from .trials import Findings, Trials


def solve_flows(trials: Trials, turns: int, control: Control) -> Findings:
    network = _Network(trials)
    for _ in range(turns):
        network.solve(control, rough=True)
        network.recenter()
    network.solve(control, rough=False)
    return network.findings()


class _Network:
    """A trial's nodes are its slots, then its neighbours outside, and last its sink."""

    def __init__(self, trials: Trials) -> None:
        self.trials, penalty, trial = trials, trials.problem.penalty, trials.trial
        neighbours = max(len(leaf.spare) for leaf in trials.leaves)
        self.width = trials.slots + neighbours + 1
        spare = [np.pad(leaf.spare, (0, neighbours))[:neighbours] for leaf in trials.leaves]
        self.spare = np.array(spare)[trials.leaf]
        exits, self.exit_cost = trials.gathered("exit"), trials.gathered("exit_cost")
        self.exit_node = np.where(exits == NO_EXIT, self.width - 1, trials.slots + exits)
        self.amount, scale = trials.amount[trials.row], trials.of_leaf("scale")
        self.slack = trials.budgets.slack_cost * scale[:, None]  # which spare room saves
        self.margin = 2.0 * scale[trial, None]  # a row may move only where it loses less
        # A client that fills a center by itself may need any other, however far.
        demand = trials.problem.demand[trials.client[trials.row]]
        self.large = (demand >= max(trials.solution.loads.mean(), 2.0)) & trials.own

        # Where L leaves demand unserved or a center short, the prices must reach the penalties.
        self.price_cap = np.maximum(trials.prices.max(axis=1), 0.0) + tuning.PRICE_RANGE * scale
        self.price_cap[trial[trials.own & (trials.gathered("paid") >= penalty)]] = 2 * penalty
        self.violated = self.price_cap[trial] > penalty
        self.price_floor = np.minimum(trials.prices.min(axis=1), 0.0) - tuning.PRICE_RANGE * scale
        self.prices = np.hstack((trials.prices, np.where(self.spare > 0, -self.slack, 0.0)))
        self.later_margin = 0.7 * scale[trial, None]

    def _arcs(self) -> tuple[Ints, Ints, Floats]:
        """The rows, nodes and costs of the few ways that are open to each row."""
        trials, trial, loaded = self.trials, self.trials.trial, self.amount > 0
        costs = trials.costs()
        values = costs + self.prices[:, : trials.slots].take(trial, axis=0) * loaded[:, None]
        count = trials.slots if self.large.any() else min(tuning.NEAREST, trials.slots)
        node, values = smallest(values, count)
        cost = np.column_stack((np.take_along_axis(costs, node, axis=1), self.exit_cost))
        self.uncovered = np.flatnonzero((cost[:, 0] >= trials.barred) & trials.own & self.violated)
        exit_price = np.column_stack((self.prices, 0 * self.slack))[trial, self.exit_node]
        values = np.column_stack((values, self.exit_cost + exit_price * loaded))
        best = np.arange(len(trial)), values.argmin(axis=1)
        usable = (values - values[best][:, None] <= self.margin) & loaded[:, None]
        usable[:, tuning.NEAREST : -1] = False
        usable[self.large] = values[self.large] < trials.barred / 2
        usable[:, -1] |= loaded & self.violated
        usable[best], self.margin = True, self.later_margin
        at = np.nonzero(usable)
        return at[0], np.column_stack((node, self.exit_node))[at], cost[at]

    def solve(self, control: Control, rough: bool) -> None:
        trials, spare = self.trials, self.spare
        room = np.ceil(trials.budgets.portal_flow * trials.solution.loads.mean())
        self.rows, self.node, self.cost = rows, node, cost = self._arcs()
        low, high = trials.bands()[:, 0]
        self.limits = limits = Limits(
            np.hstack((low, spare)),
            np.hstack((high, spare + room)),
            np.hstack((np.tile(self.price_floor[:, None], trials.slots), 0 * spare - self.slack)),
            np.tile(self.price_cap[:, None], self.width - 1),
        )
        arcs = Arcs(rows, node + trials.trial[rows] * self.width, cost)
        self.flow = transport(arcs, self.amount[rows], limits, self.prices, control, rough=rough)
        self.prices = self.flow.prices
        self.carried = np.where(self.amount[rows] > 0, self.flow.amount, 1.0)

    def recenter(self) -> None:
        trials = self.trials
        inside = (self.carried > 0) & (self.node < trials.slots)
        pulls = self.rows[inside], self.node[inside], self.carried[inside]
        trials.recenter(*pulls, self.flow.loads[:, : trials.slots], self.price_cap, self.uncovered)

    def findings(self) -> Findings:
        trials, rows, node, loads = self.trials, self.rows, self.node, self.flow.loads
        low, high, floor, ceiling = self.limits
        count, slots, own = len(trials.leaf), trials.slots, trials.own
        over, under = np.maximum(loads - high, 0.0), np.maximum(low - loads, 0.0)
        cost = totals(trials.trial[rows], self.carried * self.cost, count)
        cost += (over * ceiling - under * floor).sum(axis=1) + trials.added_opening_cost()
        paid = trials.bulk[trials.row] * np.where(own, trials.gathered("paid"), self.exit_cost)
        before = totals(trials.trial, paid, count) + self.spare.sum(axis=1) * self.slack[:, 0]
        short = trials.of_leaf("shortfall")
        feasible = (over[:, :slots].sum(axis=1) == 0) & (under[:, :slots].sum(axis=1) <= short)
        trials.prices = self.prices[:, :slots]
        leaves = (node >= slots) & (node < self.width - 1)
        crossed = (self.flow.amount > 0) & np.where(own[rows], leaves, node < slots)
        signed = np.where(own[rows], self.flow.amount, -self.flow.amount)[crossed]
        return Findings(before - short * self.price_floor - cost, feasible, rows[crossed], signed)
