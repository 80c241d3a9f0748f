"""When the search ends. Even a loose ε, once proven, should not leave cheap gains behind."""

from __future__ import annotations

from ..tuning import LARGE
from ..tuning import search as tuning
from .search import Search


class StoppingRule:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._costs = [(0, search.best.cost)]  # by the work done on the solution

    def holds(self, level: int) -> bool:
        """With ε proven: after levels 0 and 1, or once work on the solution has stopped paying."""
        search = self._search
        prover, best, work = search.prover, search.best, search.control.work - search.bound_work
        if best.cost != self._costs[-1][1]:
            self._costs.append((work, best.cost))
        serves_most = prover.serves_most or best.serves_all
        if prover.is_optimal_flow or (serves_most and prover.certifies(best, tuning.NO_GAIN_LEFT)):
            return True
        if not prover.certifies(best):
            return False
        keen = search.problem.n > LARGE and search.terms.epsilon <= tuning.TIGHT_EPSILON
        if (level > 1 and not keen) or not search.terms.polishes:
            return True
        # Level 0 ends with a start from the bound's openings, which gains only after some rounds.
        if work <= tuning.POLISH_WORK * (1 if level else 2):
            return False
        since = max(0, work - tuning.POLISH_WORK / 3)
        before = next(cost for at, cost in reversed(self._costs) if at <= since)
        return abs(before - best.cost) <= tuning.CLOSING * (best.cost - prover.bound)
