"""The most demand that a problem's centers can serve: the search for it, and the proof."""

from __future__ import annotations

from functools import cached_property
from typing import cast

import numpy as np

from ..base.arrays import Centers
from ..base.control import Control, Hurry
from ..metrics.coordinates import Coordinates
from ..model.problem import Problem
from ..tuning import covering as tuning
from . import free_positions
from .maximal_cover import MaximalCover


def by_totals(problem: Problem) -> float:
    """No plan serves more than the clients that fit a center, or than the centers hold."""
    return float(min(problem.demand[~problem.oversized].sum(), problem.room(problem.loads.high)))


class MostServed:
    """Free centers are searched among likely positions, and bounded on relaxations."""

    def __init__(self, problem: Problem, rng: np.random.Generator, control: Control) -> None:
        self.problem, self.rng, self.control = problem, rng, control
        self.bound = by_totals(problem)  # no plan serves more
        self.served = -np.inf  # by `centers`, if demands split
        self.tried = -np.inf  # the same, of the last centers that a search has assigned clients to
        self._rounds, self._work, self._stalled = 0, 0, False

    @property
    def centers(self) -> Centers:
        return self.problem.placement.placed(self._cover.problem.metric, self._cover.sites)

    @property
    def is_contested(self) -> bool:
        """Whether the centers that were found could serve more, if only they reached it."""
        return self._rounds > 0 and self.served < min(
            by_totals(self.problem), self._cover.reachable
        )

    @property
    def may_serve_all(self) -> bool:
        """All that any site reaches, that is. Set covering is then the better search."""
        return self._rounds > 0 and self.served < self._cover.reachable <= self.bound

    def is_worth_a_round(self, gap: float) -> bool:
        goes_on = not self._stalled and self._rounds < tuning.COVER_ROUNDS
        return goes_on and (not self._rounds or self.bound > self.served * (1 + gap))

    def improve(self, gap: float, hurry: Hurry) -> bool:
        """One more round, with twice the effort of the last. Returns whether it serves more."""
        started = self.control.work
        cover, before, short = self._cover, self.served, self.bound - self.served
        if not self._rounds:
            cover.prove(0.0, min(gap, tuning.SERVED_GAP), hurry)
        cover.improve(2.0**self._rounds, hurry)
        if not hurry():
            self.prove(cover.served, gap / 2, hurry)
        if self.problem.at_sites:
            if cover.served < cover.bound and not hurry():
                cover.finish(gap)
            self.bound = min(self.bound, cover.bound)
        self.served, self._rounds = cover.served, self._rounds + 1
        closed = self.bound - self.served < short * (1 - tuning.COVER_CLOSING)
        self._work += self.control.work - started
        self._stalled = not closed and self._work > tuning.IDLE_WORK
        return self.served > before

    def prove(self, served: float, gap: float, hurry: Hurry) -> None:
        """Lowers the bound until it is within `gap` of what some plan has `served`, or stalls."""
        for relaxed in self._relaxations if self.bound > served * (1 + gap) else ():
            if min(self.bound, relaxed.bound) > served * (1 + gap):
                relaxed.prove(served, gap, hurry)
            self.bound = min(self.bound, relaxed.bound)

    @cached_property
    def _cover(self) -> MaximalCover:
        problem = self.problem
        if not problem.at_sites:
            none = cast(Coordinates, problem.metric).clients[:0]
            problem = free_positions.likely_sites(problem, none, self.rng)
        return self._covering(problem)

    @cached_property
    def _relaxations(self) -> list[MaximalCover]:
        if self.problem.at_sites:
            return [self._cover]
        return list(map(self._covering, free_positions.relaxations(self.problem)))

    def _covering(self, problem: Problem) -> MaximalCover:
        hurry = self.control.hurry(tuning.MATRIX_SHARE)
        return MaximalCover(problem, not self.problem.at_sites, self.rng, self.control, hurry)
