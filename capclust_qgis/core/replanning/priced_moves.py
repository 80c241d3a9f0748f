"""Assignment to fixed centers where a move from the present plan has a price.

The price and the locks are surcharges in a derived metric, on which the usual assignment runs.
"""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from ..assignment.flow import optimal_flow
from ..assignment.single_source import best_assignment, single_source_solution
from ..base.arrays import Bools, Centers, Ints, totals
from ..base.control import Control
from ..model.loads import Loads
from ..model.openings import Openings
from ..model.pairs import Pairs
from ..model.present import PresentPlan
from ..model.problem import Problem
from ..model.service import ClusterRule
from ..model.solution import Solution
from ..tuning import replanning as tuning
from .changed import Changed, Layout, by_number, positions_in
from .penalized import Penalized


def at_centers(problem: Problem, centers: Centers) -> Problem:
    """The problem of assigning to these centers, which are its required sites, in this order."""
    metric, sites = problem.placement.as_sites(problem.metric, centers)
    openings = Openings(len(sites), len(sites), sites)
    fixed = replace(problem, openings=openings, present=None).on_sites_of(metric)
    return replace(fixed, limits=tuple(loads.at_seats(sites) for loads in fixed.limits))


class PricedMoves:
    """One layout at one price. Those `held` go to their present cluster, or else to none."""

    def __init__(
        self, problem: Problem, layout: Layout, price: float, held: Bools | None = None
    ) -> None:
        plan = cast(PresentPlan, problem.present)
        layout = layout.named(plan)
        if problem.seated:  # a cluster's size goes by its number
            layout = layout.where(by_number(np.append(plan.names, -1)[layout.origins]))
        self.problem, self.layout = problem, layout
        self.held = plan.locked if held is None else held | plan.locked
        fixed, self.k = at_centers(problem, layout.centers), len(layout.centers)
        self.sites, self.homes = fixed.openings.required, self.layout.homes(plan)
        pairs, rule = problem.pairs, problem.service.rule
        least = (rule.least_weight if rule else tuning.LIGHTEST) * (problem.weight.mean() or 1.0)
        weight = np.maximum(problem.weight, least)
        surcharge = price / weight
        if not rule:  # no move of theirs saves anything
            surcharge[problem.weight == 0] += (
                min(pairs.metric.extent(), pairs.max_distance) ** pairs.power
            )
        # Where some go unserved, a new client must not take a present one's place for nothing.
        if not problem.service.partial:
            surcharge[self.homes < 0] = 0.0
        surcharge[self.held] = np.inf
        home = np.append(self.sites, -1)[self.homes]
        longest, empty = pairs.max_distance, ~problem.counted
        metric = Penalized(fixed.metric, home, surcharge, pairs.power, longest, empty)
        rate = np.where(problem.weight < least, least / problem.bulk, pairs.rate)
        exempt = None if rule else pairs.exempt  # `changed` leaves those where they are
        self.penalized = replace(fixed, pairs=Pairs(metric, rate, pairs.power, exempt=exempt))

    def changed(self, found: Solution) -> Changed:
        """A solution of `penalized`, as one of the problem itself."""
        position = np.append(positions_in(self.sites, found.centers), self.k)
        prices, further = np.zeros(self.k), None
        prices[position[:-1]] = found.prices
        if found.further_prices is not None and np.array_equal(found.centers, self.sites):
            further = found.further_prices
        labels, problem = position[found.labels], self.problem
        if (exempt := self.penalized.pairs.exempt) is not None:
            stays = exempt & (self.homes >= 0)
            if problem.service.own_client:
                stays[self.sites] = False
            labels[stays] = self.homes[stays]
        pieces = np.arange(problem.n), labels, problem.demand, labels[:, None]
        centers, origins = self.layout
        return Changed(problem, centers, prices, *pieces, further, origins)

    def with_labels(self, labels: Ints, start: Solution | None = None) -> Solution:
        """A solution of `penalized` with these labels, but for the centers' own clients."""
        labels, prices = labels.copy(), np.zeros(self.k) if start is None else start.prices
        if self.problem.service.own_client:
            labels[self.sites] = np.arange(self.k)
        return single_source_solution(self.penalized, self.sites, prices, labels)

    def as_it_stands(self) -> Solution:
        """Nobody moves who need not, and those without a cluster go to the nearest center."""
        labels = self.homes
        if (labels < 0).any():
            which, distance = self.penalized.metric.nearest_of(self.sites)
            labels = np.where(labels < 0, np.where(distance < np.inf, which, self.k), labels)
        return self.with_labels(labels)

    def assigned(self, control: Control, start: Solution | None = None) -> Solution:
        """The best assignment that is found from the flow. `start` lends its prices."""
        prices = None if start is None else start.all_prices
        found = best_assignment(self.penalized, self.sites, control, prices)
        bound, pinned = self.held & (self.homes >= 0), np.zeros(self.k + 1, dtype=bool)
        while self.problem.service.partial:
            dropped = self.homes[bound & (found.labels == self.k)]
            if pinned[dropped].all():
                break
            pinned[dropped] = True
            found = self._with_room_for(bound & pinned[self.homes], control)
        return found

    def _with_room_for(self, clients: Bools, control: Control) -> Solution:
        """Their load is taken off the capacities, so that serving others cannot push them out."""
        problem, home = self.penalized, self.sites[self.homes[clients]]

        def less(loads: Loads, column: int) -> Loads:
            taken = totals(home, problem.amounts[clients, column], len(loads.high))
            high = np.maximum(loads.high - taken, 0.0)
            return loads.between(np.minimum(loads.low, high[self.sites].min()), high)

        limits = [less(loads, column) for column, loads in enumerate(problem.limits)]
        rest = problem.with_amounts(problem.amounts * ~clients[:, None], limits)
        found = best_assignment(rest, self.sites, control)
        return self.with_labels(np.where(clients, self.homes, found.labels), found)

    def shifted(self, start: Solution, rng: np.random.Generator, control: Control) -> Solution:
        """For clusters in one piece: anneals the borders of `start`, hotter while nothing fits."""
        if not start.valid and not start.prices.any():
            flow = optimal_flow(self.penalized.split, self.sites, control)
            start = replace(start, prices=np.where(flow.valid, flow.prices, 0.0))
        return cast(ClusterRule, self.problem.service.rule).fitted(start, rng, control)
