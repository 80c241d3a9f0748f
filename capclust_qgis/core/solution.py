"""Centers with an assignment, as the solver's parts hand them to each other."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Floats, Ints, pair_keys, run_starts, totals
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Solution:
    """The assignment is a list of pieces, ordered by client. Every client has at least one.

    A piece whose center is len(centers) is unserved.
    """

    problem: Problem
    centers: Ints
    prices: Floats  # (centers,) for a unit of load
    client: Ints  # (pieces,)
    center: Ints  # (pieces,) into `centers`
    amount: Floats  # (pieces,) in units
    options: Ints  # (clients, few) the centers that suit each client best, to start the next flow

    @cached_property
    def served(self) -> Ints:
        """The pieces that have a center."""
        return np.flatnonzero(self.center < len(self.centers))

    @cached_property
    def distance(self) -> Floats:
        """(pieces,); 0 where unserved."""
        distance, served = np.zeros(len(self.client)), self.served
        sites = self.centers[self.center[served]]
        distance[served] = self.problem.metric.paired(self.client[served], sites)
        return distance

    @cached_property
    def weight(self) -> Floats:
        """(pieces,) each one's part of its client's weight."""
        return self.problem.rate[self.client] * np.maximum(self.amount, 1.0)

    @cached_property
    def cost(self) -> float:
        return float((self.weight * self.distance**self.problem.power).sum())

    @cached_property
    def loads(self) -> Floats:
        return totals(self.center, self.amount, len(self.centers) + 1)[:-1]

    @cached_property
    def labels(self) -> Ints:
        """(clients,) the center of each client's largest piece."""
        if len(self.client) == self.problem.n:
            return self.center
        order = np.lexsort((-self.amount, self.client))
        return self.center[order[run_starts(self.client)]]

    @cached_property
    def rank(self) -> tuple[float, float, int, float]:
        """Less is better: load out of bounds, unserved demand, unserved empty clients, cost."""
        problem, left = self.problem, self.amount[self.center == len(self.centers)]
        breach = np.maximum(self.loads - problem.capacity_of(self.centers), 0).sum()
        breach += np.maximum(problem.min_load - self.loads, 0).sum()
        return float(breach), float(left.sum()), int((left == 0).sum()), self.cost

    @property
    def unserved(self) -> float:
        return self.rank[1]

    @property
    def valid(self) -> bool:
        return not self.rank[0] and (self.problem.allow_unassigned or not any(self.rank[1:3]))

    def merged(self, problem: Problem, labels: Ints) -> Solution:
        """The same solution for `problem`, in which clients of one stack are one client."""
        width = len(self.centers) + 1
        keys = pair_keys(labels[self.client], self.center, width)
        keys, piece = np.unique(keys, return_inverse=True)
        options = np.empty((problem.n, self.options.shape[1]), dtype=np.intp)
        options[labels] = self.options
        amount = totals(piece, self.amount, len(keys))
        return Solution(
            problem, self.centers, self.prices, keys // width, keys % width, amount, options
        )

    def gain_over(self, other: Solution) -> float:
        """The part of `other`'s cost that this one saves; ±1 if they differ in what they serve."""
        if self.rank[:3] != other.rank[:3]:
            return 1.0 if self.rank < other.rank else -1.0
        return 1.0 - self.cost / other.cost if other.cost else -float(self.cost > 0)
