"""What a leaf's local search sees: its part of L, its sites, and its border with the outside.

The outside is valued at L's prices. A client may leave for a center outside, at its true cost there
plus that center's price. A client outside may enter, and then saves what it pays now.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints, members, pair_keys, run_starts, totals
from ..assignment.options import measure
from ..solution import Solution
from .bad_cuts import Cuts
from .budgets import Budgets
from .sites import Sites

NO_EXIT = -1


@dataclass
class Patch:
    """Rows are pieces of L: first the leaf's own, then those that may enter."""

    centers: Ints  # positions in L of the centers that the search may change
    frozen: Ints  # positions in L of the leaf's other centers
    fixed: Bools  # (centers,) must stay where it is
    pieces: Ints  # (rows,)
    own: int  # how many of the rows are the leaf's
    label: Ints  # (rows,) position in `centers`, or len(centers) if served elsewhere or not at all
    paid: Floats  # (rows,) what a unit pays in L, without the price
    exit: Ints  # (rows,) the neighbour that a row may leave for, or NO_EXIT
    exit_cost: Floats  # (rows,) for a unit that leaves or stays outside, fee included
    crossing_fee: Floats  # (rows,) for a unit that leaves or enters
    spare: Floats  # (neighbours,) room that costs no fee
    room: float  # what each neighbour takes beyond that
    shortfall: float  # how far L's loads here are below the minimum, in all
    scale: float  # what a unit pays on average
    fee: float
    sites: Ints  # those to choose from; the centers come first
    reach: float  # distances beyond this are of no use


def make_patches(
    solution: Solution,
    sites: Sites,
    cuts: Cuts,
    center_home: Ints,
    leaves: int,
    budgets: Budgets,
    rng: np.random.Generator,
) -> list[Patch]:
    """One patch for each leaf. `center_home` gives each center's leaf."""
    home, pinned = cuts
    problem, k = solution.problem, len(solution.centers)
    client, center, amount = solution.client, solution.center, solution.amount
    bulk = np.maximum(amount, 1.0)
    paid = solution.weight * solution.distance**problem.power / bulk
    paid[center == k] = problem.penalty
    served = center < k
    scale = totals(home[served], (paid * bulk)[served], leaves) + solution.cost / bulk.sum()
    scale = scale / (totals(home[served], bulk[served], leaves) + 1)
    scale = np.where(scale > 0, scale, problem.penalty / (k + 1) / 100)
    fee = budgets.fee * scale
    room = np.ceil(budgets.portal_flow * solution.loads.mean())
    exits, exit_cost, entrants = _borders(solution, home, center_home, paid, room, leaves)

    if problem.free:
        pools = [np.zeros(0, dtype=np.intp)] * leaves
        fixed = pinned
    else:
        closed = ~np.isin(sites.pool, solution.centers)
        # A place that is split among leaves shares its sites out among them.
        first = np.searchsorted(client, np.arange(problem.n + 1))
        place = sites.place[closed]
        piece = first[place] + (rng.random(len(place)) * np.diff(first)[place]).astype(int)
        pool = sites.pool[closed]
        pools = [pool[at] for at in members(home[piece], leaves)]
        fixed = pinned | np.isin(solution.centers, problem.required)

    prices = np.append(solution.prices, 0.0)
    spare = problem.capacity_of(solution.centers) - solution.loads
    local = np.zeros(k + 1, dtype=np.intp)
    patches = []
    for leaf, (own, centers) in enumerate(zip(members(home, leaves), members(center_home, leaves))):
        problem.metric.check()
        frozen = centers[:0]
        if len(centers) > budgets.leaf_centers:  # they stand on one spot, which no box can split
            centers, frozen = np.split(rng.permutation(centers), [budgets.leaf_centers])
            own = own[~np.isin(center[own], frozen)]
        guests = entrants[leaf]
        local[centers], local[k] = np.arange(len(centers)), len(centers)
        neighbours, exit = np.unique(exits[own], return_inverse=True)
        if len(neighbours) and neighbours[0] == NO_EXIT:
            neighbours, exit = neighbours[1:], exit - 1
        # A neighbour that loses a client only lowers its price as far as 0.
        entry_fee = np.minimum(fee[leaf], np.abs(prices[center[guests]]))
        if problem.min_load:
            entry_fee[:] = fee[leaf]
        chosen = solution.centers[centers]
        if not problem.free:
            pool = pools[leaf]
            if len(frozen) and problem.serves_own:
                pool = np.intersect1d(pool, client[own])
            if len(pool) > budgets.sites:
                pool = rng.choice(pool, budgets.sites, replace=False)
            chosen = np.append(chosen, pool)
        pieces = np.append(own, guests)
        patches.append(
            Patch(
                centers=centers,
                frozen=frozen,
                fixed=fixed[centers],
                pieces=pieces,
                own=len(own),
                label=np.append(local[center[own]], np.full(len(guests), len(centers))),
                paid=paid[pieces],
                exit=np.append(exit, np.full(len(guests), NO_EXIT)),
                exit_cost=np.append(
                    np.where(exit == NO_EXIT, problem.penalty, exit_cost[own] + fee[leaf]),
                    paid[guests] + prices[center[guests]] - entry_fee,
                ),
                crossing_fee=np.append(np.full(len(own), fee[leaf]), entry_fee),
                spare=spare[neighbours],
                room=room,
                shortfall=np.maximum(problem.min_load - solution.loads[centers], 0.0).sum(),
                scale=float(scale[leaf]),
                fee=float(fee[leaf]),
                sites=chosen,
                reach=2 * solution.distance[own].max(initial=0.0) if served[own].all() else np.inf,
            )
        )
    return patches


def _borders(
    solution: Solution, home: Ints, center_home: Ints, paid: Floats, room: float, leaves: int
) -> tuple[Ints, Floats, list[Ints]]:
    """Each piece's best center outside its leaf, its cost there, and who may enter each leaf."""
    count, k = len(home), len(solution.centers)
    if room == 0 or leaves == 1:
        return np.full(count, NO_EXIT), np.zeros(count), [home[:0]] * leaves
    prices = np.append(solution.prices, 0.0)
    options = measure(solution.problem, solution.centers, solution.options)
    center = options.center[solution.client]
    values = options.cost[solution.client] + prices[center]
    leaf = np.append(center_home, -1)[center]
    values[(leaf == home[:, None]) | (center == k) | (solution.amount == 0)[:, None]] = np.inf
    values[solution.center == k] = np.inf
    best, everyone = values.argmin(axis=1), np.arange(count)
    exit_cost = values[everyone, best]
    exits = np.where(exit_cost < np.inf, center[everyone, best], NO_EXIT)

    # From each center, the pieces that lose least by entering a leaf, up to `room`.
    piece, column = np.nonzero(values < np.inf)
    loss = values[piece, column] - paid[piece] - prices[solution.center[piece]]
    target = leaf[piece, column]
    order = np.argsort(loss, kind="stable")
    order = order[np.unique(pair_keys(target, piece, count)[order], return_index=True)[1]]
    pair = pair_keys(target, solution.center[piece], k)
    order = order[np.lexsort((loss[order], pair[order]))]
    piece, target, starts = piece[order], target[order], run_starts(pair[order])
    before = np.cumsum(solution.amount[piece]) - solution.amount[piece]
    before -= np.repeat(before[starts], np.diff(starts, append=len(piece)))
    kept = (before < room) & (solution.amount[piece] <= 2 * room)
    piece = piece[kept]
    return exits, exit_cost, [piece[at] for at in members(target[kept], leaves)]
