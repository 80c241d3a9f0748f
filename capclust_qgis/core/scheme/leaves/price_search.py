"""A leaf's search with several amounts: smoothed assignment and re-centering in turn.

All trials are blocks of one `MultiDual`, whose temperature falls as the centers move.
"""

from __future__ import annotations

import numpy as np

from ...assignment.multi_newton import Bands, Columns, MultiDual, Rows
from ...assignment.multi_transport import mean_loads, scaled_amounts, sizes
from ...base.arrays import NONE, Floats, totals
from ...base.control import Control
from ...model.loads import binding
from ...tuning import amounts as tuning
from .trials import Findings, Trials


def solve_prices(trials: Trials, turns: int, control: Control) -> Findings:
    """No client enters or leaves a leaf."""
    problem, trial, slots = trials.problem, trials.trial, trials.slots
    count, client, unit = len(trials.leaf), trials.client[trials.row], mean_loads(problem)
    bulk, amounts = problem.bulk[client], scaled_amounts(problem).take(client, axis=1)
    held = np.array([totals(trial, amount, count) for amount in amounts])
    prices, shrink, stretch, before = _present(trials, held)
    factors = (np.stack((shrink, stretch)) / unit)[..., None]
    least, most = (trials.bands() * factors).sum(axis=3)
    feasible = (least <= held).all(axis=0) & trials.open.any(axis=1)
    served = totals(trial, trials.gathered("paid") >= problem.penalty, count) == 0
    feasible &= (held <= most).all(axis=0) | ~served

    center = np.vstack((trial * slots + np.arange(slots)[:, None], 0 * trial + count * slots))
    scale, block = trials.of_leaf("scale") * unit[0], np.repeat(np.arange(count), slots)
    limit, size = 4 * problem.penalty * problem.bulk.sum(), sizes(problem)[client]

    def posed(prices: Floats) -> MultiDual:
        cost = np.vstack((trials.costs().T * bulk, problem.penalty * bulk))
        cost[:-1, ~feasible[trial]] = np.inf
        rows = Rows(center, cost, amounts, scale[trial] * size, trial)
        low, high = (trials.bands() * factors * feasible[:, None]).reshape(2, len(unit), -1)
        bands = Bands.between(np.minimum(low, high), high)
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
    """L's prices for every slot; and for each trial factors on its least loads and capacities,
    and L's dual value within those.

    The bands give way where L's borders leave the leaf with more or less than they allow.
    """
    solution, problem, unit = trials.solution, trials.problem, mean_loads(trials.problem)
    count, (least, most) = len(trials.leaf), problem.bands(solution.centers)
    prices, before = np.zeros((*held.shape, trials.slots)), np.zeros(count)
    shrink, stretch = np.zeros((2, *held.shape))
    for index, leaf in enumerate(trials.leaves):
        ours, centers = trials.leaf == index, leaf.centers
        price, total = solution.all_prices[centers].T * unit, held[:, ours][:, :1]
        floor, room = least[centers].T / unit, most[centers].T / unit
        served = leaf.paid < problem.penalty
        under = np.minimum(total * (1 - 1e-3) / (floor.sum(1)[:, None] + 1e-9), 1.0)
        over = np.maximum(total * served.all() * (1 + 1e-3) / (room.sum(1)[:, None] + 1e-9), 1.0)
        shrink[:, ours], stretch[:, ours] = under, over
        client, center = solution.client[leaf.pieces], solution.center[leaf.pieces]
        charged = problem.amounts[client[served]] * solution.all_prices[center[served]]
        bound = binding(floor * under, room * over, price)
        before[ours] = leaf.paid @ problem.bulk[client] + charged.sum() - (price * bound).sum()
        prices[:, ours] = price.sum(axis=1)[:, None, None] / max(1, len(centers))
        prices[:, ours, : len(centers)] = price[:, None]
    return prices.reshape(len(unit), -1), shrink, stretch, before
