"""What a leaf's local search sees: its part of L, its sites, and its border with the outside.

The outside is valued at L's prices. A client may leave for a center outside, at its true cost there
plus that center's price. A client outside may enter, and then saves what it pays now.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from ...assignment.candidate_lists import measure
from ...base.arrays import (
    NONE,
    Centers,
    Floats,
    Ints,
    firsts,
    members,
    pair_keys,
    sum_before,
    totals,
)
from ...model.sites import Sites
from ...model.solution import Solution
from ..bad_cuts import Cuts
from ..budgets import Budgets
from .subproblem import NO_EXIT, Patch


class Patches:
    """Makes one patch for each leaf."""

    def __init__(
        self, solution: Solution, sites: Sites, cuts: Cuts, budgets: Budgets, rng: Generator
    ) -> None:
        self.solution, self.budgets, self.rng = solution, budgets, rng
        problem, centers = solution.problem, solution.centers
        self.prices, self.scale = np.append(solution.prices, 0.0), _mean_costs(solution, cuts)
        self.room = np.ceil(budgets.portal_flow * solution.loads.mean())
        self.exits, self.exit_cost, self.guests = _borders(solution, cuts, self.room)
        self.fixed = cuts.pinned | problem.must_stay(centers)
        self.spare = problem.capacity_of(centers) - solution.loads
        lacking = np.maximum(problem.bands(centers)[0] - solution.amount_loads, 0.0)
        self.short = lacking @ problem.exchange
        self.local = np.zeros(len(centers) + 1, dtype=np.intp)  # a center's position in its patch
        # A place that is split among leaves shares its sites out among them.
        pool, place = sites.spare(problem, centers)
        first = np.searchsorted(solution.client, np.arange(problem.n + 1))
        piece = first[place] + (rng.random(len(place)) * np.diff(first)[place]).astype(int)
        self.pools = [pool[at] for at in members(cuts.home[piece], cuts.leaves)]
        shares = zip(members(cuts.home, cuts.leaves), members(cuts.center_home, cuts.leaves))
        self.by_leaf = [self._patch(leaf, *share) for leaf, share in enumerate(shares)]

    def _patch(self, leaf: int, own: Ints, centers: Ints) -> Patch:
        solution, problem, most = self.solution, self.solution.problem, self.budgets.leaf_centers
        problem.metric.check()
        frozen, guests, center = NONE, self.guests[leaf], solution.center
        if len(centers) > most:  # they stand on one spot, which no box can split
            centers, frozen = np.split(self.rng.permutation(centers), [most])
            own = own[~np.isin(center[own], frozen)]
        self.local[centers], self.local[-1] = np.arange(len(centers)), len(centers)
        neighbours, exits = np.unique(np.append(self.exits[own], NO_EXIT), return_inverse=True)
        exits = exits[:-1] + NO_EXIT
        # A neighbour that loses a client lowers its price only as far as it can.
        fee, price = self.budgets.fee * float(self.scale[leaf]), self.prices[center[guests]]
        entry_fee = np.minimum(fee, np.abs(price) - problem.loads.least_price)
        pieces = np.append(own, guests)
        served = (center[own] < len(solution.centers)).all()
        return Patch(
            centers=centers,
            frozen=frozen,
            fixed=self.fixed[centers],
            pieces=pieces,
            own=len(own),
            label=np.append(self.local[center[own]], np.full(len(guests), len(centers))),
            paid=solution.paid[pieces],
            exit=np.append(exits, np.full(len(guests), NO_EXIT)),
            exit_cost=np.append(
                np.where(exits == NO_EXIT, problem.penalty, self.exit_cost[own] + fee),
                solution.paid[guests] + price - entry_fee,
            ),
            crossing_fee=np.append(np.full(len(own), fee), entry_fee),
            spare=self.spare[neighbours[1:]],
            room=self.room,
            shortfall=min(float(self.short[centers].sum()), solution.rank.breach),
            scale=float(self.scale[leaf]),
            fee=fee,
            sites=np.concatenate((solution.centers[centers], self._sites(leaf, own, frozen))),
            reach=2 * solution.distance[own].max(initial=0.0) if served else np.inf,
        )

    def _sites(self, leaf: int, own: Ints, frozen: Ints) -> Centers:
        problem, pool = self.solution.problem, self.pools[leaf]
        if len(frozen) and problem.service.own_client:
            pool = np.intersect1d(pool, self.solution.client[own])
        if len(pool) > self.budgets.sites and problem.openings.costs_vary:
            pool = problem.openings.cheap_first(pool, self.budgets.sites, self.rng)
        elif len(pool) > self.budgets.sites:
            pool = self.rng.choice(pool, self.budgets.sites, replace=False)
        return problem.placement.placed(problem.metric, pool)


def _mean_costs(solution: Solution, cuts: Cuts) -> Floats:
    """(leaves,) what a unit pays on average; never 0."""
    served, bulk = solution.served, np.maximum(solution.amount, 1.0)
    home, paid = cuts.home[served], (solution.paid * bulk)[served]
    scale = totals(home, paid, cuts.leaves) + solution.travel / bulk.sum()
    scale /= totals(home, bulk[served], cuts.leaves) + 1
    return np.where(scale > 0, scale, solution.problem.stand_in_cost(len(solution.centers)))


def _borders(solution: Solution, cuts: Cuts, room: float) -> tuple[Ints, Floats, list[Ints]]:
    """Each piece's best center outside its leaf, its cost there, and who may enter each leaf."""
    home, count, k = cuts.home, len(cuts.home), len(solution.centers)
    if room == 0 or cuts.leaves == 1:
        return np.full(count, NO_EXIT), np.zeros(count), [NONE] * cuts.leaves
    prices = np.append(solution.prices, 0.0)
    options = measure(solution.problem, solution.centers, solution.options)
    center = options.center[solution.client]
    values = options.cost[solution.client] + prices[center]
    leaf = np.append(cuts.center_home, -1)[center]
    values[(leaf == home[:, None]) | (center == k) | (solution.amount == 0)[:, None]] = np.inf
    values[solution.left_out] = np.inf
    best = np.arange(count), values.argmin(axis=1)
    exits = np.where(values[best] < np.inf, center[best], NO_EXIT)

    # From each center, the pieces that lose least by entering a leaf, up to `room`.
    piece, column = np.nonzero(values < np.inf)
    loss = values[piece, column] - solution.paid[piece] - prices[solution.center[piece]]
    target = leaf[piece, column]
    order = np.argsort(loss, kind="stable")
    order = order[firsts(pair_keys(target, piece, count)[order])]
    pair = pair_keys(target, solution.center[piece], k)
    order = order[np.lexsort((loss[order], pair[order]))]
    amount = solution.amount[piece[order]]
    order = order[(sum_before(pair[order], amount) < room) & (amount <= 2 * room)]
    return exits, values[best], [piece[order[at]] for at in members(target[order], cuts.leaves)]
