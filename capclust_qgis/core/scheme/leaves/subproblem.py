"""A leaf's subproblem: its part of L, its sites, and its border with the outside.

The paper enumerates every flow into a leaf. Under budgets the outside is valued at L's dual prices
instead. A client may leave for a center outside, at its true cost there plus that center's price.
A client outside may enter, and then saves what it pays now.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ...assignment.candidate_lists import measure
from ...base import arrays
from ...base.arrays import NONE, Bools, Centers, Floats, Ints, members, totals
from ...model.sites import Sites
from ...model.solution import Solution
from ...tuning.scheme import Budgets
from ..bad_cuts import BadCuts

NO_EXIT = -1


@dataclass
class Leaf:
    """A part of a solution L. Rows are pieces of L: first the leaf's own, then the inbound ones."""

    centers: Ints  # positions in L of the centers that the search may change
    frozen: Ints  # positions in L of the leaf's other centers
    fixed: Bools  # (centers,) must stay where it is
    pieces: Ints  # (rows,)
    own: int  # how many of the rows are the leaf's; the others may enter from outside
    label: Ints  # (rows,) position in `centers`, or len(centers) if served elsewhere or not at all
    paid: Floats  # (rows,) what a unit pays in L, without the price
    exit: Ints  # (rows,) the neighbour that a row may leave for, or NO_EXIT
    exit_cost: Floats  # (rows,) for a unit that leaves or stays outside, slack cost included
    slack_cost: Floats  # (rows,) for a unit that leaves or enters
    spare: Floats  # (neighbours,) room that has no slack cost
    shortfall: float  # how far L's loads here are below the minimum, in all
    scale: float  # what a unit pays on average
    sites: Centers  # those to choose from; the centers come first
    reach: float  # distances beyond this are of no use


class Leaves:
    """Cuts L into `all` the leaves of a tree."""

    def __init__(
        self, solution: Solution, sites: Sites, cuts: BadCuts, budgets: Budgets, rng: Generator
    ) -> None:
        self.solution, self.budgets, self.rng = solution, budgets, rng
        problem, centers = solution.problem, solution.centers
        self.prices, self.scale = np.append(solution.prices, 0.0), _mean_costs(solution, cuts)
        self.exits, self.exit_cost, self.inbound = _borders(solution, cuts, budgets)
        self.fixed = cuts.forced | problem.must_stay(centers)
        self.spare = problem.capacity_of(centers) - solution.loads
        lacking = np.maximum(problem.bands(centers)[0] - solution.amount_loads, 0.0)
        self.short = lacking @ problem.exchange
        self.local = np.zeros(len(centers) + 1, dtype=np.intp)  # a center's position in its leaf
        # A place that is split among leaves shares its sites out among them.
        pool, place = sites.spare(problem, centers)
        first = np.searchsorted(solution.client, np.arange(problem.n + 1))
        piece = first[place] + (rng.random(len(place)) * np.diff(first)[place]).astype(int)
        self.pools = [pool[at] for at in members(cuts.home[piece], cuts.leaves)]
        shares = zip(members(cuts.home, cuts.leaves), members(cuts.center_home, cuts.leaves))
        self.all = [self._leaf(index, *share) for index, share in enumerate(shares)]

    def _leaf(self, index: int, own: Ints, centers: Ints) -> Leaf:
        solution, problem, most = self.solution, self.solution.problem, self.budgets.leaf_centers
        problem.metric.check()
        frozen, inbound, center = NONE, self.inbound[index], solution.center
        if len(centers) > most:  # they stand on one spot, which no box can split
            centers, frozen = np.split(self.rng.permutation(centers), [most])
            own = own[~np.isin(center[own], frozen)]
        self.local[centers], self.local[-1] = np.arange(len(centers)), len(centers)
        neighbours, exits = np.unique(np.append(self.exits[own], NO_EXIT), return_inverse=True)
        exits = exits[:-1] + NO_EXIT
        # A neighbour that loses a client lowers its price only as far as it can.
        slack = self.budgets.slack_cost * float(self.scale[index])
        price = self.prices[center[inbound]]
        entry_slack = np.minimum(slack, np.abs(price) - problem.loads.least_price)
        pieces = np.append(own, inbound)
        served = (center[own] < len(solution.centers)).all()
        return Leaf(
            centers=centers,
            frozen=frozen,
            fixed=self.fixed[centers],
            pieces=pieces,
            own=len(own),
            label=np.append(self.local[center[own]], np.full(len(inbound), len(centers))),
            paid=solution.paid[pieces],
            exit=np.append(exits, np.full(len(inbound), NO_EXIT)),
            exit_cost=np.append(
                np.where(exits == NO_EXIT, problem.penalty, self.exit_cost[own] + slack),
                solution.paid[inbound] + price - entry_slack,
            ),
            slack_cost=np.append(np.full(len(own), slack), entry_slack),
            spare=self.spare[neighbours[1:]],
            shortfall=min(float(self.short[centers].sum()), solution.rank.violation),
            scale=float(self.scale[index]),
            sites=np.concatenate((solution.centers[centers], self._sites(index, own, frozen))),
            reach=2 * solution.distance[own].max(initial=0.0) if served else np.inf,
        )

    def _sites(self, index: int, own: Ints, frozen: Ints) -> Centers:
        problem, pool = self.solution.problem, self.pools[index]
        if len(frozen) and problem.service.own_client:
            pool = np.intersect1d(pool, self.solution.client[own])
        if len(pool) > self.budgets.sites and problem.openings.costs_vary:
            pool = problem.openings.cheap_first(pool, self.budgets.sites, self.rng)
        elif len(pool) > self.budgets.sites:
            pool = self.rng.choice(pool, self.budgets.sites, replace=False)
        return problem.placement.placed(problem.metric, pool)


def _mean_costs(solution: Solution, cuts: BadCuts) -> Floats:
    """(leaves,) what a unit pays on average; never 0."""
    served, bulk = solution.served, np.maximum(solution.amount, 1.0)
    home, paid = cuts.home[served], (solution.paid * bulk)[served]
    scale = totals(home, paid, cuts.leaves) + solution.travel / bulk.sum()
    scale /= totals(home, bulk[served], cuts.leaves) + 1
    return np.where(scale > 0, scale, solution.problem.stand_in_cost(len(solution.centers)))


def _borders(
    solution: Solution, cuts: BadCuts, budgets: Budgets
) -> tuple[Ints, Floats, list[Ints]]:
    """Each piece's best center outside its leaf, its cost there, and who may enter each leaf."""
    home, count, k = cuts.home, len(cuts.home), len(solution.centers)
    room = np.ceil(budgets.portal_flow * solution.loads.mean())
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
    order = order[arrays.firsts(arrays.pair_keys(target, piece, count)[order])]
    pair = arrays.pair_keys(target, solution.center[piece], k)
    order = order[np.lexsort((loss[order], pair[order]))]
    amount = solution.amount[piece[order]]
    order = order[(arrays.sum_before(pair[order], amount) < room) & (amount <= 2 * room)]
    return exits, values[best], [piece[order[at]] for at in members(target[order], cuts.leaves)]
