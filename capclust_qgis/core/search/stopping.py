"""How long the search goes on once ε is proven. A loose ε should not leave cheap gains behind."""

from __future__ import annotations

from ..tuning import LARGE
from .search import Search

NEAR = 1e-3  # within this proven gap, no cheap improvement is left to look for
POLISH = 4e8  # work on the solution, in array entries: some 12 seconds
TIGHT = 0.01  # with such an ε, a large problem goes on to finer places than those of level 1
LATELY = POLISH / 3
CLOSING = 0.05  # of the gap: while the work done lately has closed this much, it goes on


class Polish:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._costs = [(0, search.best.cost)]  # by the work done on the solution

    def finished(self) -> bool:
        """After levels 0 and 1, or sooner once a large problem's work has stopped paying."""
        search = self._search
        prover, best, work = search.prover, search.best, search.control.work - search.proving
        if best.cost != self._costs[-1][1]:
            self._costs.append((work, best.cost))
        near = (prover.serves_most or best.serves_all) and prover.certifies(best, NEAR)
        if prover.is_optimal_flow or near:
            return True
        if not prover.certifies(best):
            return False
        keen = search.problem.n > LARGE and search.terms.epsilon <= TIGHT
        if (search.level > 1 and not keen) or not search.terms.polishes:
            return True
        # Level 0 ends with a start from the bound's openings, which gains only after some rounds.
        if work <= POLISH * (1 if search.level else 2):
            return False
        before = next(cost for at, cost in reversed(self._costs) if at <= max(0, work - LATELY))
        return abs(before - best.cost) <= CLOSING * (best.cost - prover.bound)
