"""The least longest distance, as a change to a plan."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import cast

from ..base.control import Stop
from ..jobs.longest import Longest
from ..search.schedule import make_valid
from .change_steps import improve
from .replanner import Replan

CLOSE = 0.01  # longest distances that differ by less than this part are not told apart


class Shorter(Longest):
    """With no cap, each move must shorten the longest distance by a client's share of it."""

    def shorten(self) -> None:
        first = cast(Replan, self._first)
        standing = first.standing
        if standing and len(standing.centers) == len(first.best.centers) and standing.serves_all:
            first.improver.best = standing  # moves so far lowered the total alone
        self._take_goal(first.best)
        self._record()
        self._prove()
        failed = self.bound
        while failed < self.cost * (1 - CLOSE) and not self.certified:
            distance = (failed + self.cost) / 2
            other = cast(Replan, self.attempt(self._within(distance)))
            make_valid(other, self._goal.unserved, thorough=False)
            if other.best.valid and other.best.rank.faults <= self._faults and self._pays(other):
                self.search = other
                self._record()
            else:
                failed = distance
        best = cast(Replan, self.search).found
        if best is standing and not first.capped:
            return
        self.search = search = cast(Replan, self.attempt(self._within(self.cost)))
        search.offer(replace(best, problem=search.problem))
        improve(search)

    def _pays(self, other: Replan) -> bool:
        more = other.found.moves - cast(Replan, self.search).found.moves
        saving = 1 - other.found.distance.max() / self.cost
        return other.capped or saving * other.problem.n >= more

    def finish(self) -> Replan:
        with contextlib.suppress(Stop):
            self._prove()
        self._record()
        return cast(Replan, self.search)
