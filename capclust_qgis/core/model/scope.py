"""A lower bound with the plans that it is for, so that it cannot be shown beside any other."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .problem import Problem
from .solution import Solution


class Scope(NamedTuple):
    """The plans within these limits, which are in the user's units."""

    fewest: int = 0  # centers
    most: float = math.inf
    low: tuple[float, ...] = (0.0,)  # of a center's load, for each amount
    high: tuple[float, ...] = (math.inf,)
    unserved: float = 0.0  # demand, at most

    @classmethod
    def of_problem(cls, problem: Problem, unserved: float) -> Scope:
        low = tuple(loads.least * loads.unit for loads in problem.limits)
        high = tuple(float(loads.high.max()) * loads.unit for loads in problem.limits)
        return cls(problem.openings.fewest, problem.k, low, high, unserved * problem.unit)

    @classmethod
    def of_plan(cls, solution: Solution) -> Scope:
        """The narrowest that holds it."""
        problem, count = solution.problem, len(solution.centers)
        loads = solution.amount_loads * [each.unit for each in problem.limits]
        low, high = loads.min(axis=0, initial=np.inf), loads.max(axis=0, initial=0.0)
        return cls(count, count, tuple(low), tuple(high), solution.unserved * problem.unit)

    def holds(self, other: Scope) -> bool:
        """Whether every plan within `other` is within this."""
        counts = self.fewest <= other.fewest and other.most <= self.most
        loads = np.less_equal(self.low, other.low) & np.less_equal(other.high, self.high)
        return counts and bool(loads.all()) and other.unserved <= self.unserved


class Bound(NamedTuple):
    """No plan within `scope` costs less than `value`."""

    value: float = 0.0
    scope: Scope = Scope()

    def on(self, scope: Scope, cost: float) -> float | None:
        """What it proves of a plan with this cost, among the plans of `scope`; or nothing."""
        if cost == 0:
            return 0.0
        return min(self.value, cost) if self.value > 0 and self.scope.holds(scope) else None
