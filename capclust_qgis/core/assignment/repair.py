"""Repairs a rounded flow by shift and swap moves, as for the generalized assignment problem.

A violated load pays an adaptive penalty, which grows until the excess moves on, so that it travels
along a chain of centers to one with room. Loads, limits and prices have a row for each amount.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools, Floats, Ints, pair_keys, rank_in_group, totals
from ..base.control import Control
from ..model.problem import Problem
from ..model.solution import Solution
from ..tuning import assignment as tuning
from .candidate_lists import CandidateLists
from .multi_transport import DualSolution


class Repair:
    def __init__(
        self, problem: Problem, flow: Solution, options: CandidateLists, own: Ints, control: Control
    ) -> None:
        self.problem, self.control, self.k = problem, control, len(flow.centers)
        hopeless = isinstance(flow, DualSolution) and flow.hopeless
        self.steps = tuning.HOPELESS_STEPS if hopeless else tuning.REPAIR_STEPS
        low, high = problem.bands(flow.centers)
        if not problem.service.partial:  # a center must take what the others cannot
            spare = high.sum(axis=0) - problem.amounts.sum(axis=0)
            low = np.maximum(low, high - np.maximum(0.0, spare))
        self.low, self.high, self.prices = (
            np.pad(part.reshape(self.k, -1).T, ((0, 0), (0, 1)), constant_values=unserved)
            for part, unserved in ((low, 0.0), (high, np.inf), (flow.all_prices, 0.0))
        )
        travel = flow.travel if flow.travel < np.inf else 0.0  # a lock may bar a center's client
        self.scale = travel / max(problem.total, 1.0) or problem.stand_in_cost(self.k)
        # Only clients near a border are worth moving.
        values = options.cost.copy()
        for price, amount in zip(self.prices, problem.amounts.T):
            values += price[options.center] * (amount / problem.bulk)[:, None]
        at_home = options.center == flow.labels[:, None]
        slack = np.where(at_home, np.inf, values).min(axis=1) - values.min(axis=1, initial=1e300)
        # A border needs clients that are rich in each of the amounts.
        parts = problem.amounts * problem.exchange
        kind, size = parts.argmax(axis=1), parts.max(axis=1)
        movable = size > 0
        movable[own] = False
        rows = np.flatnonzero(movable)
        if len(rows) > 200 * self.k:
            slack = slack[rows] * (problem.bulk[rows] / size[rows])
            group = len(self.prices) * flow.labels + kind
            rows = rows[np.lexsort((slack, group[rows]))]
            rows = rows[rank_in_group(group[rows]) < max(1, 200 // len(self.prices))]
        self.kind = kind[rows]
        self.rows, self.bulk, self.amounts = rows, problem.bulk[rows], problem.amounts[rows].T
        self.center, self.cost = options.center[rows], options.cost[rows] * self.bulk[:, None]
        if not problem.service.partial and not flow.unserved:
            self.cost[self.center == self.k] = np.inf

    def _violation(self, node: Ints, load: Floats) -> Floats:
        return np.maximum(np.maximum(load - self.high[:, node], self.low[:, node] - load), 0.0)

    def run(self, labels: Ints, firm: bool) -> Ints:
        """Improves `labels`. If `firm`, no load goes further out of bounds on the way."""
        problem, labels, nodes = self.problem, labels.copy(), np.arange(self.k + 1)
        loads = np.array([totals(labels, amount, self.k + 1) for amount in problem.amounts.T])
        # A unit too much is worse than to leave out the client that brings it.
        hard = np.full((len(loads), 1), 8 * problem.penalty)
        hard[1:] *= problem.bulk.max()
        soft = np.abs(self.prices) + 0.3 * self.scale * problem.exchange[:, None]
        penalty = hard + 0 * soft if firm else soft
        live, late = np.ones(self.k + 1, dtype=bool), self.steps * 7 // 8
        for step in range(self.steps):
            self.control.spend(self.cost.size)
            live = self._step(labels, loads, penalty, live)
            violated = self._violation(nodes, loads) > 0
            settled = not live.any() and not violated.any()
            if step == late or (settled and (penalty < hard).any()):
                if not violated.any() and step < late:
                    break
                penalty[:], live = np.maximum(penalty, hard), np.ones(self.k + 1, dtype=bool)
            elif not live.any() and (firm or step > late or not violated.any()):
                break
            elif not firm:
                penalty[violated & ~live] *= 1.5
                live |= violated.any(axis=0)
        return labels

    def _step(self, labels: Ints, loads: Floats, penalty: Floats, live: Bools) -> Bools:
        """Makes the best move or swap at many borders at once. Returns the centers that changed."""
        touched = np.zeros(self.k + 1, dtype=bool)
        a, b, who, extras, amounts = self._borders(labels, live)
        if len(a) == 0:
            return touched
        net = amounts[:, 0::2, :, None] - amounts[:, 1::2, None, :]
        change = extras[0::2, :, None] + extras[1::2, None, :]
        for node, shift in ((a[:, None, None], -net), (b[:, None, None], net)):
            load = loads[:, node]
            violation = self._violation(node, load + shift) - self._violation(node, load)
            for part in penalty[:, node] * violation:
                change += part
        borders = np.arange(len(a))
        there, back = np.divmod(change.reshape(len(a), -1).argmin(axis=1), who.shape[1])
        gain = -change[borders, there, back]
        noise = 1e-9 * self.scale + 1e-12 * np.abs(extras[2 * borders, there])
        useful = np.flatnonzero(gain > noise)
        for edge in useful[np.argsort(-gain[useful])].tolist():
            ends = [a[edge], b[edge]]
            if not touched[ends].any():
                touched[ends] = True
                loads[:, ends] += net[:, edge, there[edge], back[edge], None] * np.array([-1, 1])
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
        paid = np.minimum(paid, self.problem.penalty * self.bulk[near])
        row, column = np.nonzero(~at_home & (cost < np.inf) & (live[center] | live[home, None]))
        source, target, sizes = home[row], center[row, column], self.amounts[:, near[row]]
        extra = cost[row, column] - paid[row]
        border = pair_keys(np.minimum(source, target), np.maximum(source, target), self.k + 1)
        border, first = np.unique(border, return_inverse=True)
        side = 2 * first + (source > target)
        dearer = (sizes * (self.prices[:, target] - self.prices[:, source])).sum(axis=0)
        kind = self.kind[near[row]]
        group = len(sizes) * side + kind
        order = np.lexsort((extra + dearer, group))
        rank = rank_in_group(group[order]) * len(sizes) + kind[order] + 1
        top = max(tuning.SWAP_CLIENTS * (1 if len(border) > 200 else 3), len(sizes))
        top = min(top, int(rank.max(initial=0)))
        order, at = order[rank <= top], (side[order[rank <= top]], rank[rank <= top])
        who = np.full((2 * len(border), top + 1), -1)
        extras, amounts = np.full(who.shape, np.inf), np.zeros((len(sizes), *who.shape))
        who[at], extras[at], extras[:, 0] = self.rows[near[row[order]]], extra[order], 0.0
        amounts[:, at[0], at[1]] = sizes[:, order]
        return border // (self.k + 1), border % (self.k + 1), who, extras, amounts
