"""Local search with a second amount: two prices and re-centering in turn, on blurred borders."""

from __future__ import annotations

import numpy as np

from ...assignment.multi_newton import Bands, Blur, Rows
from ...assignment.multi_transport import mean_loads, sizes
from ...base.arrays import NONE, Floats, totals
from ...base.control import Control
from .subproblem import Findings
from .trials import Trials

WIDE, NARROW = 0.4, 0.08  # the blur, as a part of what a unit pays
PULLS = 0.02  # a smaller share of a row does not pull at a center


def solve_prices(trials: Trials, turns: int, control: Control) -> Findings:
    """A leaf keeps its clients, and has no guests."""
    problem, trial, slots = trials.problem, trials.trial, trials.slots
    count, client, unit = len(trials.patch), trials.client[trials.row], mean_loads(problem)
    bulk, amounts = problem.bulk[client], np.ascontiguousarray(problem.amounts[client].T / unit)
    held = np.array([totals(trial, amount, count) for amount in amounts])
    prices, low, stretch, before = _present(trials, held)
    opened = trials.open.sum(axis=1)
    sound = (opened * low <= held).all(axis=0) & (opened > 0)
    served = totals(trial, trials.gathered("paid") >= problem.penalty, count) == 0

    def capacities() -> Floats:
        return trials.limits() * (stretch / unit)[:, :, None]

    sound &= (held <= capacities().sum(axis=2)).all(axis=0) | ~served

    center = np.vstack((trial * slots + np.arange(slots)[:, None], 0 * trial + count * slots))
    scale, block = trials.of_patch("scale") * unit[0], np.repeat(np.arange(count), slots)
    limit = 4 * problem.penalty * problem.bulk.sum()

    def posed(prices: Floats) -> Blur:
        cost = np.vstack((trials.costs().T * bulk, problem.penalty * bulk))
        cost[:-1, ~sound[trial]] = np.inf
        rows = Rows(center, cost, amounts, scale[trial] * sizes(problem)[client], trial)
        high = capacities() * sound[:, None]
        bands = np.minimum(low[:, :, None], high).reshape(2, -1), high.reshape(2, -1)
        return Blur(rows, Bands(*bands, scale[block], block, limit), prices, control)

    blur = posed(prices)
    for turn, width in enumerate(np.geomspace(WIDE, NARROW, 3 * turns)):
        blur.settle(width, 2 if turn else 4, 0.02)
        slot, row = np.nonzero(blur.shares[:-1] > PULLS)
        pull = blur.shares[slot, row] * bulk[row]
        loads = totals(trial[row] * slots + slot, pull, count * slots).reshape(count, slots)
        trials.recenter(row, slot, pull, loads, 4 * trials.of_patch("scale"))
        blur = posed(blur.prices)
    blur.settle(NARROW, 8, 0.003)
    trials.prices = (blur.prices / unit).T.reshape(count, slots, 2)
    return Findings(before - blur.bounds() - trials.dearer(), sound, NONE, np.zeros(0))


def _present(trials: Trials, held: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """L's prices for every slot; and for each trial its least loads, a factor on its capacities,
    and what L's prices prove for L within those.

    The bands give way where L's borders leave the leaf with more or less than they allow.
    """
    solution, problem, unit = trials.solution, trials.problem, mean_loads(trials.problem)
    count, (least, most) = len(trials.patch), problem.bands(solution.centers)
    prices, before = np.zeros((2, count, trials.slots)), np.zeros(count)
    low, stretch = np.zeros((2, 2, count))
    for index, patch in enumerate(trials.patches):
        ours, centers = trials.patch == index, patch.centers
        price, total = solution.all_prices[centers].T * unit, held[:, ours][:, :1]
        mean, room = total / max(1, len(centers)), most[centers].T / unit
        served = patch.paid < problem.penalty
        floor = np.minimum(least[:1].T / unit, mean * (1 - 1e-3))
        over = np.maximum(total * served.all() * (1 + 1e-3) / (room.sum(1)[:, None] + 1e-9), 1.0)
        low[:, ours], stretch[:, ours] = floor, over
        client, center = solution.client[patch.pieces], solution.center[patch.pieces]
        charged = problem.amounts[client[served]] * solution.all_prices[center[served]]
        binding = np.where(price > 0, room * over, floor)
        before[ours] = patch.paid @ problem.bulk[client] + charged.sum() - (price * binding).sum()
        prices[:, ours] = price.sum(axis=1)[:, None, None] / max(1, len(centers))
        prices[:, ours, : len(centers)] = price[:, None]
    return prices.reshape(2, -1), low, stretch, before
