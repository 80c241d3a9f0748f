"""A leaf's search with several amounts: smoothed assignment and re-centering in turn.

All trials are blocks of one `MultiDual`, whose temperature falls as the centers move.
"""

from __future__ import annotations

import numpy as np

from ...assignment.multi_newton import Bands, Columns, MultiDual, Rows
from ...assignment.multi_transport import mean_loads, scaled_amounts, sizes
from ...base.arrays import NONE, Floats, totals
from ...base.control import Control
from ...tuning import amounts as tuning
from .trials import Findings, Trials


def solve_prices(trials: Trials, turns: int, control: Control) -> Findings:
    """No client enters or leaves a leaf."""
    problem, trial, slots = trials.problem, trials.trial, trials.slots
    count, client, unit = len(trials.leaf), trials.client[trials.row], mean_loads(problem)
    bulk, amounts = problem.bulk[client], scaled_amounts(problem).take(client, axis=1)
    held = np.array([totals(trial, amount, count) for amount in amounts])
    prices, low, stretch, before = _present(trials, held)
    opened = trials.open.sum(axis=1)
    feasible = (opened * low <= held).all(axis=0) & (opened > 0)
    served = totals(trial, trials.gathered("paid") >= problem.penalty, count) == 0
    stretch = (stretch / unit)[:, :, None]
    feasible &= (held <= (trials.limits() * stretch).sum(axis=2)).all(axis=0) | ~served

    center = np.vstack((trial * slots + np.arange(slots)[:, None], 0 * trial + count * slots))
    scale, block = trials.of_leaf("scale") * unit[0], np.repeat(np.arange(count), slots)
    limit, size = 4 * problem.penalty * problem.bulk.sum(), sizes(problem)[client]

    def posed(prices: Floats) -> MultiDual:
        cost = np.vstack((trials.costs().T * bulk, problem.penalty * bulk))
        cost[:-1, ~feasible[trial]] = np.inf
        rows = Rows(center, cost, amounts, scale[trial] * size, trial)
        high = (trials.limits() * stretch * feasible[:, None]).reshape(len(unit), -1)
        bands = Bands.between(np.minimum(low[:, block], high), high)
        return MultiDual(rows, Columns(bands, scale[block], block, limit), prices, control)

    dual, (first, last) = posed(prices), tuning.LEAF_TEMPERATURES
    for turn, temperature in enumerate(np.geomspace(first, last, 3 * turns)):
        dual.maximise(temperature, 2 if turn else 4, 0.02)
        slot, row = np.nonzero(dual.shares[:-1] > tuning.LEAST_PULL)
        pull = dual.shares[slot, row] * bulk[row]
        loads = totals(trial[row] * slots + slot, pull, count * slots).reshape(count, slots)
        trials.recenter(row, slot, pull, loads, 4 * trials.of_leaf("scale"))
        dual = posed(dual.prices)
    dual.maximise(last, 8, 0.003)
    trials.prices = (dual.prices / unit).T.reshape(count, slots, -1)
    saving = before - dual.bounds() - trials.added_opening_cost()
    return Findings(saving, feasible, NONE, np.zeros(0))


def _present(trials: Trials, held: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """L's prices for every slot; and for each trial its least loads, a factor on its capacities,
    and L's dual value within those.

    The bands give way where L's borders leave the leaf with more or less than they allow.
    """
    solution, problem, unit = trials.solution, trials.problem, mean_loads(trials.problem)
    count, (least, most) = len(trials.leaf), problem.bands(solution.centers)
    prices, before = np.zeros((*held.shape, trials.slots)), np.zeros(count)
    low, stretch = np.zeros((2, *held.shape))
    for index, leaf in enumerate(trials.leaves):
        ours, centers = trials.leaf == index, leaf.centers
        price, total = solution.all_prices[centers].T * unit, held[:, ours][:, :1]
        mean, room = total / max(1, len(centers)), most[centers].T / unit
        served = leaf.paid < problem.penalty
        floor = np.minimum(least[:1].T / unit, mean * (1 - 1e-3))
        over = np.maximum(total * served.all() * (1 + 1e-3) / (room.sum(1)[:, None] + 1e-9), 1.0)
        low[:, ours], stretch[:, ours] = floor, over
        client, center = solution.client[leaf.pieces], solution.center[leaf.pieces]
        charged = problem.amounts[client[served]] * solution.all_prices[center[served]]
        binding = np.where(price > 0, room * over, floor)
        before[ours] = leaf.paid @ problem.bulk[client] + charged.sum() - (price * binding).sum()
        prices[:, ours] = price.sum(axis=1)[:, None, None] / max(1, len(centers))
        prices[:, ours, : len(centers)] = price[:, None]
    return prices.reshape(len(unit), -1), low, stretch, before
