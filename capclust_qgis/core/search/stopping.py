"""When the search ends: with ε proven and no cheap gain left, or with ε out of reach."""

from __future__ import annotations

from typing import NamedTuple

from ..tuning import LARGE
from ..tuning import search as tuning
from .search import Search


class State(NamedTuple):
    work: float
    primal: float  # the part of the work that went into the solution
    unserved: float
    cost: float
    bound: float


class StoppingRule:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._states = [self._now()._replace(primal=0)]

    def _now(self) -> State:
        search, work = self._search, self._search.control.work
        best, bound = search.best, search.prover.bound
        return State(work, work - search.bound_work, best.unserved, best.cost, bound)

    def holds(self, level: int) -> bool:
        search, now = self._search, self._now()
        prover, best = search.prover, search.best
        if now[2:] != self._states[-1][2:]:
            self._states.append(now)
        serves_most = prover.serves_most or best.serves_all
        if prover.is_optimal_flow or (serves_most and prover.certifies(best, tuning.NO_GAIN_LEFT)):
            return True
        if search.terms.only_a_start:
            return level > 0
        if search.terms.served_first:  # nobody asked for a proof on the travel
            return level >= (1 if search.is_brief else 2)
        return self._is_polished(level, now) if prover.certifies(best) else self._stalls(level, now)

    def _is_polished(self, level: int, now: State) -> bool:
        """After levels 0 and 1, or once work on the solution has stopped paying."""
        search = self._search
        keen = search.problem.n > LARGE and search.terms.epsilon <= tuning.TIGHT_EPSILON
        if (level > 1 and not keen) or not search.terms.polishes:
            return True
        # Level 0 ends with a start from the bound's openings, which gains only after some rounds.
        if now.primal <= tuning.POLISH_WORK * (1 if level else 2):
            return False
        since = max(0, now.primal - tuning.POLISH_WORK / 3)
        before = next(state for state in reversed(self._states) if state.primal <= since)
        return abs(before.cost - now.cost) <= tuning.CLOSING * (now.cost - now.bound)

    def _stalls(self, level: int, now: State) -> bool:
        """Whether the later half of the work gained little, and far too little to prove ε."""
        search, epsilon, first = self._search, self._search.terms.epsilon, self._states[0]
        levels, work, patience = tuning.LATER_GOAL if search.covering_decides else tuning.FIRST_GOAL
        if level < levels or now.work - first.work < work:
            return False
        bounded = next((state for state in self._states if state.bound), now)
        half = max((first.work + now.work) / 2, bounded.work)  # a first bound shows no pace
        before = next(state for state in reversed(self._states) if state.work <= half)
        more = before.unserved - now.unserved > tuning.WORTHWHILE * search.problem.total
        cheaper = before.cost - now.cost > tuning.STALL_GAIN * min(epsilon, 0.1) * now.cost
        left, then = (state.cost - (1 + epsilon) * state.bound for state in (now, before))
        return not (more or cheaper) and patience * (then - left) < left
