"""Keeps what is proven about a problem, and decides how to prove more."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from ..control import Control
from ..problem import Problem
from ..scheme.sites import Sites
from ..solution import Solution
from . import exact
from .bound import Relaxation

FLOW_ERROR = 1e-9  # of an optimal flow's cost: far more than its ties can hide


class Prover:
    def __init__(self, problem: Problem, epsilon: float, control: Control) -> None:
        self.problem, self.epsilon, self.control = problem, epsilon, control
        self.bound = 0.0
        self.unserved = 0.0  # the bound is for solutions that leave at most this much unserved
        self.impossible = False
        self.serves_most = False
        self.is_optimal_flow = False
        self.opening: Floats | None = None
        self._relaxation: Relaxation | None = None
        self._softness = 0.1
        self._tried: tuple[float, ...] = ()

    def bound_for(self, best: Solution) -> float | None:
        if not best.valid:
            return None
        if best.cost == 0:
            return 0.0
        return min(self.bound, best.cost) if self.bound > 0 and best.unserved <= self.unserved else None

    def certifies(self, best: Solution, epsilon: float = np.inf) -> bool:
        bound = self.bound_for(best)
        return bound is not None and (best.cost == 0 or best.cost / bound - 1 <= min(epsilon, self.epsilon))

    def _prove(self, bound: float, unserved: float) -> None:
        if bound > self.bound or unserved > self.unserved:
            self.bound, self.unserved = bound, unserved

    def accept_flow(self, flow: Solution) -> None:
        """Takes note of the optimal flow to centers that are all there is to choose."""
        self.is_optimal_flow = self.serves_most = not self.problem.whole
        self.impossible = not flow.valid
        if flow.valid:
            self._prove(flow.cost * (1 - FLOW_ERROR * (1000 if flow.unserved else 1)), flow.unserved)

    def raise_bound(self, best: Solution, level: int) -> Iterator[None]:
        """Climbs until the gap is proven or the bound stalls, and yields after each step."""
        if best.cost == 0:
            return
        if self._relaxation is None or self._relaxation.unserved != best.unserved:
            self._relaxation, self._softness = Relaxation(self.problem, best, self.control), 0.1
            self._prove(self._relaxation.certify(), best.unserved)
        relaxation = self._relaxation
        for _ in range(14):
            relaxation.climb(self._softness, 30)
            self._prove(relaxation.certify(), best.unserved)
            self._softness = max(0.001, self._softness * 0.7)
            self.opening = relaxation.opening
            yield
            if self._softness < 0.01 and self.certifies(best):
                break

    def not_ruled_out(self, sites: Sites, best: Solution) -> Sites:
        return sites

    def finish(self, best: Solution) -> Solution | None:
        """Tries the exact finish, if the problem is small enough, and returns what it found."""
        problem = self.problem
        if not exact.available() or self._tried == best.rank:
            return None
        self._tried = best.rank
        sites = problem.usable
        pairs = exact.all_pairs(problem, sites)
        if pairs is None:
            return None
        verdict = exact.finish(best, sites, pairs, self.epsilon, self.control)
        self.impossible |= verdict.impossible
        self.serves_most |= verdict.serves_most
        better = min(best, verdict.solution or best, key=lambda solution: solution.rank)
        if better.valid:
            self._prove(verdict.bound, better.unserved)
        return verdict.solution
