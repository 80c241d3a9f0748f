"""A leaf's table for whole demands: simulated annealing on moves, swaps and centers.

A flow would split clients, and with few clients to a center that misleads. Every row proposes a
change in each step, and each cluster takes part in one change at most.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, totals
from ..assignment.options import smallest
from ..control import Control
from .budgets import Budgets
from .local_solve import Outcome
from .trials import Trials

HOT, COLD = 0.25, 0.02  # temperatures, as parts of a client's mean cost
STEPS = 6  # between two moves of the centers
NEAREST = 3


def anneal(trials: Trials, budgets: Budgets, control: Control) -> Outcome:
    problem, rng, trial, slots = trials.problem, trials.rng, trials.trial, trials.slots
    count, width, everyone = len(trials.patch), slots + 1, np.arange(len(trial))
    demand, bulk = trials.amount[trials.row], trials.bulk[trials.row]
    base, cell = trial * width, everyone * width
    scale, shortfall = np.array([(each.scale, each.shortfall) for each in trials.patches])[trials.patch].T
    paid = trials.gathered("paid")
    before = totals(trial, bulk * paid, count) + 2 * problem.penalty * shortfall
    mean_bulk = totals(trial, bulk, count) / np.bincount(trial)
    # Larger clusters need less heat: their borders hold many clients that cost almost nothing to move.
    heat = (scale * mean_bulk * np.minimum(1.0, np.sqrt(5 * trials.open.sum(axis=1) / np.bincount(trial))))
    troubled = (totals(trial, paid >= problem.penalty, count) > 0) | (shortfall > 0)
    penalty = np.repeat(np.where(troubled, 4 * problem.penalty, scale), width)
    softest = penalty / 4
    low = np.column_stack((trials.open * problem.min_load, np.zeros(count))).ravel()

    def breach(node: Ints, load: Floats) -> Floats:
        over = np.maximum(load - high[node], 0.0)
        return over + np.maximum(low[node] - load, 0.0) if problem.min_load else over

    costs = _costs(trials, bulk)
    label = trials.gathered("label")
    kept = (paid < problem.penalty) & trials.kept[trial, np.minimum(label, slots - 1)]
    nearest = costs.argmin(axis=1)
    label = np.where(kept & trials.kept[trial, np.minimum(nearest, slots - 1)], label, nearest)
    label[troubled[trial] & (paid >= problem.penalty) & trials.kept[trial, np.minimum(nearest, slots - 1)]] = slots
    site_row = _site_rows(trials) if problem.serves_own else None
    best, best_label, best_centers = np.full(count, np.inf), label.copy(), trials.centers.copy()
    claim = np.zeros(count * width, dtype=np.intp)
    sweeps = budgets.sweeps
    for sweep in range(sweeps + 1):
        control.check()
        cooled = max(0.0, HOT * (COLD / HOT) ** (sweep / (sweeps - 4))) * (sweep <= sweeps - 4)
        free = np.ones(len(trial), dtype=bool)
        if site_row is not None:
            at, slot = np.nonzero(trials.open)
            rows = site_row[at, trials.centers[at, slot]]
            label[rows], free[rows] = slot, False
        high = np.column_stack((trials.capacities(), np.full(count, np.inf))).ravel()
        node = base + label
        loads, flat = totals(node, demand, count * width), costs.ravel()
        broken = breach(np.arange(len(loads)), loads)
        cost = totals(trial, flat[cell + label], count) + 2 * problem.penalty * totals(np.arange(len(loads)) // width, broken, count)
        cost[(loads > high).reshape(count, width).any(axis=1)] = np.inf
        better = cost < best
        best[better], best_centers[better] = cost[better], trials.centers[better]
        best_label = np.where(better[trial], label, best_label)
        if sweep == sweeps:
            break
        penalty = np.where(broken > 0, penalty * (1.4 if cooled else 4.0), np.maximum(penalty * 0.9, softest))

        others = costs.copy()
        others[everyone, label] = np.inf
        near = smallest(others, min(NEAREST, slots))[0]
        movers = np.flatnonzero(free)
        order = movers[np.argsort(node[movers], kind="stable")]
        sizes = np.bincount(node[movers], None, len(loads))
        firsts = np.cumsum(sizes) - sizes
        allowance = (heat * cooled)[trial[movers]]
        for step in range(STEPS if len(movers) else 0):
            row, luck = movers, rng.random(len(movers))
            to = near[row, (luck * luck * near.shape[1]).astype(np.intp)]
            a, b, amount = node[row], base[row] + to, demand[row]
            change = flat[cell[row] + to] - flat[cell[row] + label[row]]
            partner = None
            if step % 2:
                pick = firsts[b] + (rng.random(len(row)) * sizes[b]).astype(np.intp)
                partner = order[np.minimum(pick, len(order) - 1)]
                change += flat[cell[partner] + label[row]] - np.minimum(flat[cell[partner] + to], 1e300)
                change[node[partner] != b] = np.inf
                amount = amount - demand[partner]
            change -= allowance * rng.standard_exponential(len(row)) - 1e-9 * heat[trial[row]]
            paying = penalty * breach(np.arange(len(loads)), loads)
            change -= paying[a] + paying[b]
            some = np.flatnonzero((change < 0) & (a != b))
            a, b, amount = a[some], b[some], amount[some]
            change = change[some] + penalty[a] * breach(a, loads[a] - amount) + penalty[b] * breach(b, loads[b] + amount)
            won = rng.permutation(np.flatnonzero(change < 0))
            claim[np.column_stack((a[won], b[won]))] = won[:, None]
            won = won[(claim[a[won]] == won) & (claim[b[won]] == won)]
            a, b, moved = a[won], b[won], row[some[won]]
            loads[a] -= amount[won]
            loads[b] += amount[won]
            node[moved], label[moved] = b, b - base[moved]
            if partner is not None:
                moved = partner[some[won]]
                node[moved], label[moved] = a, a - base[moved]

        served = np.flatnonzero(label < slots)
        loads = loads.reshape(count, width)[:, :slots]
        dear = penalty.reshape(count, width).max(axis=1)
        if site_row is None:
            trials.recenter(served, label[served], bulk[served], loads, dear)
        else:
            _recenter_on_members(trials, served, label, site_row, loads, dear, heat * cooled)
        costs = _costs(trials, bulk)
    trials.centers = best_centers
    return Outcome(before - best, best < np.inf, everyone[:0], np.zeros(0), best_label)


def _costs(trials: Trials, bulk: Floats) -> Floats:
    """(trial rows, slots + 1) what each row pays in all; the last column is for going unserved."""
    costs = np.empty((len(bulk), trials.slots + 1))
    costs[:, :-1], costs[:, -1] = trials.costs(), trials.problem.penalty
    costs *= bulk[:, None]
    return costs


def _site_rows(trials: Trials) -> Ints:
    """(trials, sites) the trial row of each site's own client; 0 where there is no site."""
    rows = np.zeros(trials.sites.shape, dtype=np.intp)
    for index, patch in enumerate(trials.patches):
        clients = trials.client[trials.first_row[index] :][: len(patch.pieces)]
        rows[index, : len(patch.sites)] = np.searchsorted(clients, patch.sites)
    return rows[trials.patch] + np.searchsorted(trials.trial, np.arange(len(trials.patch)))[:, None]


def _recenter_on_members(
    trials: Trials, served: Ints, label: Ints, site_row: Ints, loads: Floats, dear: Floats, heat: Floats
) -> None:
    """Each center moves to one of its own clients: the cheaper, the likelier."""
    count, slots = trials.open.shape
    costs = trials.cluster_costs(served, label[served], trials.bulk[trials.row[served]])
    trial, site = np.nonzero((trials.sites[trials.patch] >= 0) & (label[site_row] < slots))
    cluster = trial * slots + label[site_row[trial, site]]
    over = np.maximum(loads.ravel()[cluster] - trials.site_capacity[trials.patch[trial], site], 0.0)
    value = costs[cluster, site] + over * dear[trial] - heat[trial] * trials.rng.gumbel(size=len(site))
    order = np.argsort(-value)
    chosen = trials.centers.ravel().copy()
    chosen[cluster[order]] = site[order]  # the last write, of the least value, stays
    trials.centers = np.where(trials.fixed, trials.centers, chosen.reshape(count, slots))
