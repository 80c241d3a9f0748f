"""Groups that share k centers, where a band of loads leaves each group few numbers of centers.

The Lagrangian bound lets a group have 13.6 centers, whose loads may then vary, although 13 must
all be nearly full and 14 nearly empty. So each group is searched alone for each of its numbers.
Two multiple-choice knapsacks, solved by dynamic programming, then share out the k centers: one on
the costs for a solution, and one on the bounds for a proof.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from operator import itemgetter
from typing import NamedTuple, cast

import numpy as np

from ..base.arrays import Ints, members, totals
from ..metrics.coordinates import Coordinates
from ..metrics.listed import Listed
from ..metrics.metric import Metric
from ..metrics.restricted import restricted, rules_of
from ..metrics.rules import SameGroup
from ..model.openings import Openings
from ..model.problem import Problem
from ..model.solution import Solution
from ..search.levels import levels, make_valid
from ..search.search import Budget, Search, Step
from ..search.steps import IMPROVING
from ..tuning import jobs as tuning


class Group(NamedTuple):
    clients: Ints
    sites: Ints
    counts: range


class Choice(NamedTuple):
    """One group with one number of centers."""

    group: Group
    search: Search
    levels: Iterator[None]

    @property
    def cost(self) -> float:
        return self.search.best.cost if self.search.best.valid else np.inf

    @property
    def bound(self) -> float:
        return np.inf if self.search.prover.impossible else self.search.prover.bound


def _groups(problem: Problem) -> list[Group]:
    """Those that have a demand, if the problem falls apart into them and they have few choices."""
    rules, loads, service = rules_of(problem.metric), problem.loads, problem.service
    rule = next((rule for rule in rules if isinstance(rule, SameGroup)), None)
    uneven = any(on.sizes is not None or on.dummy_demand is not None for on in problem.limits)
    if rule is None or not loads.least or service.partial or service.rule or uneven:
        return []
    count = int(rule.of_client.max()) + 1
    demand = totals(rule.of_client, problem.demand, count)
    fewest, most = np.ceil(demand / loads.high.max()).astype(int), demand // loads.least
    groups = [
        Group(clients, sites, range(low, int(min(high, len(sites))) + 1))
        for clients, sites, low, high in zip(
            members(rule.of_client, count), members(rule.of_site, count), fewest.tolist(), most
        )
        if low
    ]
    choices = sum(len(group.counts) for group in groups)
    few = choices <= min(tuning.COUNTS_A_GROUP * len(groups), tuning.GROUP_SEARCHES)
    return groups if few and len(groups) > 1 else []


def _alone(problem: Problem, group: Group) -> Problem:
    clients, sites, _ = group
    rules = [rule for rule in rules_of(problem.metric) if not isinstance(rule, SameGroup)]
    metric = _among(problem.metric.unrestricted, clients, sites)
    metric = restricted(metric, [rule.among(clients, sites) for rule in rules])
    limits = [replace(on, high=on.high[sites]) for on in problem.limits]
    cost, exempt = problem.openings.cost, problem.pairs.exempt
    cost = cost[sites] if isinstance(cost, np.ndarray) else cost
    openings = Openings(0, required=np.flatnonzero(problem.is_required[sites]), cost=cost)
    part = replace(problem.with_amounts(problem.amounts[clients], limits), openings=openings)
    rate, exempt = problem.pairs.rate[clients], None if exempt is None else exempt[clients]
    return part.with_pairs(metric=metric, rate=rate, exempt=exempt)


def _among(metric: Metric, clients: Ints, sites: Ints) -> Metric:
    if isinstance(metric, Listed):
        return metric.subset(clients, sites)
    space = cast(Coordinates, metric)
    part = cast(Coordinates, space.only(clients)).with_sites(space.sites[sites])
    part.sites_are_clients = space.sites_are_clients
    return part


class GroupCounts:
    def __init__(self, search: Search) -> None:
        self.search, self.groups = search, _groups(search.problem)
        self.choices: list[list[Choice]] = []

    def advance(self) -> None:
        """Each search takes a level: at first all, and then those that either knapsack picks."""
        if self.choices:
            picked = (self._picked(lambda own: own.cost), self._picked(lambda own: own.bound))
            waiting = list({id(own): own for some in picked for own in some}.values())
        else:
            self.choices = [list(self._started(group)) for group in self.groups]
            waiting = [own for choices in self.choices for own in choices]
        try:
            for own in waiting:
                if make_valid(own.search, thorough=False):
                    next(own.levels, None)
        finally:  # the time limit loses nothing
            self._hand_over()

    def _started(self, group: Group) -> Iterator[Choice]:
        search, alone = self.search, _alone(self.search.problem, group)
        epsilon = search.terms.epsilon / 2
        for k in group.counts:
            if len(alone.openings.required) <= k <= len(alone.usable):
                problem = replace(alone, openings=alone.openings._replace(most=k, fewest=k))
                own = search.aside(problem, epsilon=epsilon, polishes=False)
                if len((known := _part_of(search.best, group, problem)).centers) == k:
                    own.offer(known)
                yield Choice(group, own, levels(own))

    def _picked(self, value: Callable[[Choice], float]) -> list[Choice]:
        """One of each group, with the least sum of values. None if no such sum is finite."""
        problem = self.search.problem
        best: dict[int, tuple[float, list[Choice]]] = {0: (0.0, [])}  # by the number of centers
        for choices in self.choices:
            before, best = best, {}
            for (used, (total, picked)), own in product(before.items(), choices):
                count, more = used + own.search.problem.k, total + value(own)
                if count <= problem.k and more < best.get(count, (np.inf,))[0]:
                    best[count] = more, [*picked, own]
        allowed = (found for count, found in best.items() if count >= problem.openings.fewest)
        return min(allowed, key=itemgetter(0), default=(0.0, []))[1]

    def _hand_over(self) -> None:
        search = self.search
        if cheapest := self._picked(lambda own: own.cost):
            search.offer(_joined(search.problem, cheapest))
        bound = sum(own.bound for own in self._picked(lambda own: own.bound))
        search.prover.accept_bound(bound, search.best)


def _part_of(solution: Solution, group: Group, problem: Problem) -> Solution:
    """Empty ground that is at another group's center goes to this one's first."""
    own = np.isin(solution.centers, group.sites)
    position = np.append(np.where(own, np.cumsum(own) - 1, 0), 0)
    pieces = np.isin(solution.client, group.clients)
    client, center = group.clients.searchsorted(solution.client[pieces]), solution.center[pieces]
    centers, options = group.sites.searchsorted(solution.centers[own]), solution.options
    rest = position[center], solution.amount[pieces], position[options[group.clients]]
    return Solution(problem, centers, solution.prices[own], client, *rest)


def _joined(problem: Problem, picked: list[Choice]) -> Solution:
    """The clients of no group that was searched are empty ground, and any center will do."""
    centers, prices, pieces, first = [], [], [], 0
    for group, search, _ in picked:
        best, count = search.best, len(search.best.centers)
        centers.append(group.sites[best.centers])
        prices.append(best.prices)
        center = first + np.minimum(best.center, count - 1)
        pieces.append((group.clients[best.client], center, best.amount))
        first += count
    others = np.setdiff1d(np.arange(problem.n), np.concatenate([own[0] for own in pieces]))
    pieces.append((others, 0 * others, problem.demand[others]))
    client, center, amount = map(np.concatenate, zip(*pieces))
    order, options = np.argsort(client, kind="stable"), np.empty((problem.n, 1), dtype=np.intp)
    options[client, 0] = center
    rest = client[order], center[order], amount[order], options
    return Solution(problem, np.concatenate(centers), np.concatenate(prices), *rest)


def _applies(search: Search, budget: Budget) -> bool:
    unproven = search.chooses and search.best.valid and not search.prover.certifies(search.best)
    return unproven and bool(search.helper(GroupCounts).groups)


GROUP_COUNTS = Step(IMPROVING, _applies, lambda s, b: s.helper(GroupCounts).advance())
