"""A leaf's table under budgets: flow and re-centering in turn, from a few starts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, totals
from ..assignment.options import smallest
from ..assignment.transport import Arcs, Limits, transport
from ..control import Control
from .budgets import Budgets
from .patches import NO_EXIT
from .trials import Trials

NEAREST = 3  # centers that a row may move among in one turn
DEAR = 4.0  # a price may exceed L's by this many times the mean cost before a load gives way


class Outcome(NamedTuple):
    """What the trials came to. Crossings are the rows that end on the other side of the border."""

    saving: Floats  # (trials,) against L, with the outside valued at L's prices and fees
    sound: Bools  # (trials,) no load is further out of bounds than in L
    crossing: Ints  # trial rows, in order
    amount: Floats  # for each, positive if it leaves
    labels: Ints | None = None  # (trial rows,) slots, if every row went whole to one


def solve_flows(trials: Trials, budgets: Budgets, control: Control) -> Outcome:
    turns = budgets.turns
    problem, patches, patch = trials.problem, trials.patches, trials.patch
    count, slots, trial = len(patch), trials.slots, trials.trial
    neighbours = max(len(each.spare) for each in patches)
    width = slots + neighbours + 1
    scale, fee, room = np.array([(each.scale, each.fee, each.room) for each in patches])[patch].T
    spare = np.zeros((len(patches), neighbours))
    for index, each in enumerate(patches):
        spare[index, : len(each.spare)] = each.spare
    spare = spare[patch]
    amount, bulk = trials.amount[trials.row], trials.bulk[trials.row]
    loaded = amount > 0
    exit, exit_cost = trials.gathered("exit"), trials.gathered("exit_cost")
    exit_node = np.where(exit == NO_EXIT, width - 1, slots + exit)
    own = trials.own
    paid = trials.gathered("paid")

    # Where L leaves demand unserved or a center short, the prices must reach the penalties.
    dear = np.maximum(trials.prices.max(axis=1), 0.0) + DEAR * scale
    dear[trial[own & (paid >= problem.penalty)]] = 2 * problem.penalty
    cheap = np.minimum(trials.prices.min(axis=1), 0.0) - DEAR * scale
    floor = np.hstack((np.tile(cheap[:, None], slots), np.tile(-fee[:, None], neighbours)))
    ceiling = np.tile(dear[:, None], width - 1)
    prices = np.hstack((trials.prices, np.where(spare > 0, -fee[:, None], 0.0)))
    everyone = np.arange(len(trial))
    for turn in range(turns + 1):
        costs = trials.costs()
        values = costs + prices[:, :slots].take(trial, axis=0) * loaded[:, None]
        node, values = smallest(values, min(NEAREST, slots))
        cost = np.column_stack((np.take_along_axis(costs, node, axis=1), exit_cost))
        node = np.column_stack((node, exit_node))
        exit_price = np.column_stack((prices, np.zeros(count)))[trial, exit_node]
        values = np.column_stack((values, exit_cost + exit_price * loaded))
        best = values.argmin(axis=1)
        slack = values - values[everyone, best][:, None]
        usable = (slack <= ((2.0 if turn == 0 else 0.7) * scale)[trial, None]) & loaded[:, None]
        usable[:, -1] |= loaded & (dear[trial] > problem.penalty)
        usable[everyone, best] = True
        rows, column = np.nonzero(usable)
        arcs = Arcs(rows, node[rows, column] + trial[rows] * width, cost[rows, column])
        low = np.hstack((trials.open * problem.min_load, spare))
        high = np.hstack((trials.capacities(), spare + room[:, None]))
        result = transport(
            arcs,
            amount[rows],
            Limits(low, high, floor, ceiling),
            prices,
            control,
            rough=turn < turns,
        )
        prices, slot = result.prices, node[rows, column]
        carried = np.where(loaded[rows], result.amount, 1.0)
        inside = (carried > 0) & (slot < slots)
        if turn < turns:
            pulls = rows[inside], slot[inside], carried[inside]
            # A row that no center reaches pulls at some of them, a little harder than a served
            # one, so that a gap in the cover can travel to where there is some to spare.
            lost = (cost[:, 0] >= trials.barred) & own & (dear[trial] > problem.penalty)
            if lost.any() and not problem.free:
                lost = np.flatnonzero(lost)
                row, at = np.nonzero(trials.rng.random((len(lost), slots)) < 0.6)
                more = lost[row], at, 1.01 * bulk[lost[row]]
                pulls = tuple(map(np.concatenate, zip(pulls, more)))  # type: ignore[assignment]
            trials.recenter(*pulls, result.loads[:, :slots], dear)

    over, under = np.maximum(result.loads - high, 0.0), np.maximum(low - result.loads, 0.0)
    cost = totals(trial[rows], carried * arcs.cost, count) + (over * ceiling - under * floor).sum(
        axis=1
    )
    before = totals(trial, bulk * np.where(own, paid, exit_cost), count) + spare.sum(axis=1) * fee
    short = np.array([each.shortfall for each in patches])[patch]
    sound = (over[:, :slots].sum(axis=1) == 0) & (under[:, :slots].sum(axis=1) <= short)
    trials.prices = prices[:, :slots]
    crossed = (result.amount > 0) & np.where(
        own[rows], (slot >= slots) & (slot < width - 1), slot < slots
    )
    signed = np.where(own[rows], result.amount, -result.amount)[crossed]
    return Outcome(before - short * cheap - cost, sound, rows[crossed], signed)
