"""Mends a rounded flow by moves and swaps of whole clients between neighbouring centers.

A load out of bounds pays a penalty, which grows until the excess moves on, so that it travels along
a chain of centers to one with room.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools, Floats, Ints, pair_keys, rank_in_group, totals
from ..base.control import Control
from ..model.problem import Problem
from ..model.solution import Solution
from .shortlists import Shortlists

TOP = 10  # clients on each side of a border that a swap chooses from
STEPS = 400


class Mender:
    def __init__(
        self, problem: Problem, flow: Solution, options: Shortlists, own: Ints, control: Control
    ) -> None:
        self.problem, self.control, self.k = problem, control, len(flow.centers)
        high = problem.capacity_of(flow.centers)
        self.high = np.append(high, np.inf)
        low = np.full(self.k, problem.loads.low)
        if not problem.service.partial:  # a center must take what the others cannot
            low = np.maximum(low, high - max(0.0, high.sum() - problem.total))
        self.low, self.prices = np.append(low, 0.0), np.append(flow.prices, 0.0)
        self.scale = flow.cost / max(problem.total, 1.0) or problem.penalty / (self.k + 1) / 100
        # Only clients near a border are worth moving.
        values = options.cost + self.prices[options.center]
        at_home = options.center == flow.labels[:, None]
        slack = np.where(at_home, np.inf, values).min(axis=1) - values.min(axis=1, initial=1e300)
        movable = problem.demand > 0
        movable[own] = False
        rows = np.flatnonzero(movable)
        if len(rows) > 200 * self.k:
            rows = rows[np.lexsort((slack[rows], flow.labels[rows]))]
            rows = rows[rank_in_group(flow.labels[rows]) < 200]
        self.rows, self.demand = rows, problem.demand[rows]
        self.center, self.cost = options.center[rows], options.cost[rows] * self.demand[:, None]
        if not problem.service.partial and not flow.unserved:
            self.cost[self.center == self.k] = np.inf

    def _breach(self, node: Ints, load: Floats) -> Floats:
        return np.maximum(np.maximum(load - self.high[node], self.low[node] - load), 0.0)

    def mend(self, labels: Ints, firm: bool) -> Ints:
        """Improves `labels`. If `firm`, no load goes further out of bounds on the way."""
        labels, nodes, hard = labels.copy(), np.arange(self.k + 1), 8 * self.problem.penalty
        loads = totals(labels, self.problem.demand, self.k + 1)
        penalty = np.full(self.k + 1, hard) if firm else np.abs(self.prices) + 0.3 * self.scale
        live = np.ones(self.k + 1, dtype=bool)
        for step in range(STEPS):
            self.control.spend(self.cost.size)
            live = self._step(labels, loads, penalty, live)
            broken = self._breach(nodes, loads) > 0
            if step == STEPS - 50 or (not live.any() and not broken.any() and penalty.min() < hard):
                if not broken.any() and step < STEPS - 50:
                    break
                penalty[:], live = np.maximum(penalty, hard), np.ones(self.k + 1, dtype=bool)
            elif not live.any() and (firm or step > STEPS - 50 or not broken.any()):
                break
            elif not firm:
                penalty[broken & ~live] *= 1.5
                live |= broken
        return labels

    def _step(self, labels: Ints, loads: Floats, penalty: Floats, live: Bools) -> Bools:
        """Makes the best move or swap at many borders at once. Returns the centers that changed."""
        touched = np.zeros(self.k + 1, dtype=bool)
        a, b, who, extras, amounts = self._borders(labels, live)
        if len(a) == 0:
            return touched
        net = amounts[0::2, :, None] - amounts[1::2, None, :]
        change = extras[0::2, :, None] + extras[1::2, None, :]
        for node, shift in ((a[:, None, None], -net), (b[:, None, None], net)):
            breach = self._breach(node, loads[node] + shift) - self._breach(node, loads[node])
            change += penalty[node] * breach
        borders = np.arange(len(a))
        there, back = np.divmod(change.reshape(len(a), -1).argmin(axis=1), who.shape[1])
        gain = -change[borders, there, back]
        noise = 1e-9 * self.scale + 1e-12 * np.abs(extras[2 * borders, there])
        useful = np.flatnonzero(gain > noise)
        for edge in useful[np.argsort(-gain[useful])].tolist():
            ends = [a[edge], b[edge]]
            if not touched[ends].any():
                touched[ends] = True
                loads[ends] += net[edge, there[edge], back[edge]] * np.array([-1, 1])
                movers = who[2 * edge + 1, back[edge]], who[2 * edge, there[edge]]
                for client, node in zip(movers, ends):
                    if client >= 0:
                        labels[client] = node
        return touched

    def _borders(self, labels: Ints, live: Bools) -> tuple[Ints, Ints, Ints, Floats, Floats]:
        """Each live border's two centers; and for each side, who may cross, at what cost and size.

        Place 0 on each side is "nobody", which makes a move a kind of swap.
        """
        near = np.flatnonzero(live[labels[self.rows]] | live[self.center].any(axis=1))
        center, cost, home = self.center[near], self.cost[near], labels[self.rows[near]]
        at_home = center == home[:, None]
        paid = np.where(at_home, cost, np.inf).min(axis=1)
        paid = np.minimum(paid, self.problem.penalty * self.demand[near])
        row, column = np.nonzero(~at_home & (cost < np.inf) & (live[center] | live[home, None]))
        source, target, demand = home[row], center[row, column], self.demand[near[row]]
        extra = cost[row, column] - paid[row]
        border = pair_keys(np.minimum(source, target), np.maximum(source, target), self.k + 1)
        border, first = np.unique(border, return_inverse=True)
        side = 2 * first + (source > target)
        order = np.lexsort((extra + demand * (self.prices[target] - self.prices[source]), side))
        rank = rank_in_group(side[order]) + 1
        top = min(TOP if len(border) > 200 else 3 * TOP, int(rank.max(initial=0)))
        order, at = order[rank <= top], (side[order[rank <= top]], rank[rank <= top])
        who = np.full((2 * len(border), top + 1), -1)
        extras, amounts = np.full(who.shape, np.inf), np.zeros(who.shape)
        who[at], extras[at], extras[:, 0] = self.rows[near[row[order]]], extra[order], 0.0
        amounts[at] = demand[order]
        return border // (self.k + 1), border % (self.k + 1), who, extras, amounts
