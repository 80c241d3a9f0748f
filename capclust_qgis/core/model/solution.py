"""Centers with an assignment, as the solver's parts hand them to each other."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Centers, Floats, Ints, pair_keys, stretch_starts, totals
from .problem import Problem


class Rank(NamedTuple):
    """Less is better, in this order."""

    violation: (
        float  # load out of bounds, broken rules on clusters, barred pairs, and over the quota
    )
    unserved: float  # demand
    stranded: int  # unserved clients without demand
    cost: float

    @property
    def faults(self) -> tuple[float, float, int]:
        return self.violation, self.unserved, self.stranded


@dataclass(frozen=True, eq=False)
class Solution:
    """The assignment is a list of pieces, ordered by client. Every client has at least one.

    A piece whose center is len(centers) is unserved.
    """

    problem: Problem
    centers: Centers
    prices: Floats  # (centers,) for a unit of load
    client: Ints  # (pieces,)
    center: Ints  # (pieces,) into `centers`
    amount: Floats  # (pieces,) in units
    options: Ints  # (clients, few) the centers that suit each client best, to start the next flow
    further_prices: Floats | None = None  # (centers, amounts - 1) for the other amounts, if known

    @property
    def all_prices(self) -> Floats:
        """To start another assignment from: the prices, or (centers, amounts) if all are known."""
        if self.further_prices is None:
            return self.prices
        return np.column_stack((self.prices, self.further_prices))

    @cached_property
    def served(self) -> Ints:
        """The pieces that have a center."""
        return np.flatnonzero(self.center < len(self.centers))

    @cached_property
    def left_out(self) -> Ints:
        """The other pieces, but for those of exempt clients."""
        return np.flatnonzero((self.center == len(self.centers)) & self._counted)

    @cached_property
    def trips(self) -> Ints:
        """The pieces that have a center, but for those of exempt clients."""
        return self.served[self._counted[self.served]]

    @property
    def _counted(self) -> Bools:
        return self.problem.counted[self.client]

    def served_pieces(self) -> tuple[Ints, Ints, Floats]:
        """The clients, centers and weights of the `trips`."""
        return self.client[self.trips], self.center[self.trips], self.weight[self.trips]

    @cached_property
    def distance(self) -> Floats:
        """(pieces,); 0 where there is no trip."""
        distance, trips = np.zeros(len(self.client)), self.trips
        sites = self.centers[self.center[trips]]
        distance[trips] = self.problem.metric.paired(self.client[trips], sites)
        return distance

    @cached_property
    def weight(self) -> Floats:
        """(pieces,) each one's part of its client's weight."""
        return self.problem.pairs.rate[self.client] * np.maximum(self.amount, 1.0)

    @cached_property
    def paid(self) -> Floats:
        """(pieces,) what a unit of each pays; the penalty where it is unserved."""
        pairs = self.problem.pairs
        paid = pairs.costs(pairs.rate[self.client], self.distance.copy())
        paid[self.left_out] = self.problem.penalty
        return paid

    @cached_property
    def travel(self) -> float:
        """The cost without that of opening the centers."""
        return float((self.weight * self.distance**self.problem.pairs.power).sum())

    @cached_property
    def cost(self) -> float:
        opening = self.problem.opening_costs(self.centers)
        return 0.0 if self._closed else self.travel + float(opening.sum())

    @property
    def _closed(self) -> bool:
        """A solution that serves nobody keeps a center for the search to start from."""
        openings = self.problem.openings
        return not (len(self.served) or openings.fewest or len(openings.required))

    @cached_property
    def loads(self) -> Floats:
        return totals(self.center, self.amount, len(self.centers) + 1)[:-1]

    @cached_property
    def amount_loads(self) -> Floats:
        """(centers, amounts)"""
        further, k = self.problem.amounts.T[1:, self.client], len(self.centers)
        return np.column_stack(
            [self.loads, *(totals(self.center, of, k + 1)[:k] for of in further)]
        )

    @cached_property
    def violations(self) -> Floats:
        """(amounts,) the load out of bounds, each in its own units."""
        problem = self.problem
        if self._closed:
            return np.zeros(len(problem.limits))
        sites, columns = problem.placement.sites_of(self.centers), self.amount_loads.T
        return np.array([on.violation(held, sites) for on, held in zip(problem.limits, columns)])

    @cached_property
    def labels(self) -> Ints:
        """(clients,) the center of each client's largest piece."""
        if len(self.client) == self.problem.n:
            return self.center
        order = np.lexsort((-self.amount, self.client))
        return self.center[order[stretch_starts(self.client)]]

    @cached_property
    def overloads(self) -> Floats:
        """(centers, amounts) the load above each capacity."""
        return np.maximum(self.amount_loads - self.problem.bands(self.centers)[1], 0.0)

    @cached_property
    def excess(self) -> float:
        """The load above the capacities, in units of demand."""
        return float(self.overloads.sum(axis=0) @ self.problem.exchange)

    @cached_property
    def rule_violations(self) -> int:
        rule = self.problem.service.rule
        return rule.violations(self.labels, len(self.centers)) if rule else 0

    @cached_property
    def small_parts(self) -> Ints:
        """The pieces that are served, and are below the least part."""
        if not self.problem.service.min_part:
            return self.client[:0]
        return self.served[(self.amount < self.problem.grain[self.client])[self.served]]

    @cached_property
    def barred(self) -> int:
        """The pieces on a pair barred by more than a rounding error, or with too few in reach."""
        if (pairs := self.problem.pairs).complete:
            return 0
        unbacked = ~self.problem.is_backed(self.centers)[self.client[self.trips]]
        return int((~pairs.allows(self.distance * (1 - 1e-9))).sum() + unbacked.sum())

    @cached_property
    def rank(self) -> Rank:
        return self.limits_rank()

    def limits_rank(self) -> Rank:
        violation = float(self.violations @ self.problem.exchange) + self.rule_violations
        violation += self.barred + self.problem.openings.over_quota(self.centers)
        violation += len(self.small_parts)
        left = self.amount[self.left_out]
        return Rank(violation, float(left.sum()), int((left == 0).sum()), self.cost)

    @property
    def unserved(self) -> float:
        return self.rank.unserved

    @property
    def serves_all(self) -> bool:
        return len(self.left_out) == 0

    @property
    def valid(self) -> bool:
        return not self.rank.violation and (self.serves_all or self.problem.service.partial)

    def merged(self, problem: Problem, labels: Ints) -> Solution:
        """The same solution for `problem`, in which clients of one stack are one client."""
        width = len(self.centers) + 1
        keys = pair_keys(labels[self.client], self.center, width)
        keys, piece = np.unique(keys, return_inverse=True)
        options = np.empty((problem.n, self.options.shape[1]), dtype=np.intp)
        options[labels] = self.options
        amount = totals(piece, self.amount, len(keys))
        client, center = np.divmod(keys, width)
        return Solution(problem, self.centers, self.prices, client, center, amount, options)

    def gain_over(self, other: Solution) -> float:
        """The part of `other`'s cost that this one saves; ±1 if they differ in what they serve."""
        if self.rank.faults != other.rank.faults:
            return 1.0 if self.rank < other.rank else -1.0
        return 1.0 - self.cost / other.cost if other.cost else -float(self.cost > 0)


def best_of(*solutions: Solution | None) -> Solution:
    """The first of the least rank."""
    return min(filter(None, solutions), key=lambda solution: solution.rank)


def gap_of(cost: float | None, bound: float | None) -> float | None:
    """The part of the bound by which the cost lies above it; None if the bound says nothing.

    It is negative only for a plan that breaks a limit which the bound is for.
    """
    if cost is None or bound is None or (cost and not bound):
        return None
    return float(cost / bound - 1) if bound else 0.0
