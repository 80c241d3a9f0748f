"""The most demand that a problem's centers can serve: the search for it, and the proof."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..base.arrays import Centers
from ..base.control import Control, Hurry
from ..model.problem import Problem
from ..tuning import covering as tuning
from . import free_positions
from .maximal_cover import MaximalCover


def by_totals(problem: Problem) -> float:
    """No plan serves more than the clients that fit a center, or than the centers hold."""
    return float(min(problem.demand[~problem.oversized].sum(), problem.room(problem.loads.high)))


class MostServed:
    """Free centers are searched among likely positions, and bounded on relaxations.

    Where measuring all pairs takes long, the first round has a sample of the sites. That gives a
    plan early, and is all it takes if the centers fill up.
    """

    centers: Centers

    def __init__(self, problem: Problem, rng: np.random.Generator, control: Control) -> None:
        self.problem, self.rng, self.control = problem, rng, control
        self.bound = by_totals(problem)  # no plan serves more
        self.served = -np.inf  # by `centers`, if demands split
        self.tried = -np.inf  # the same, of the last centers that a search has assigned clients to
        self._reachable = 0.0  # by any site, as far as is known
        self._hope = self.bound  # the most that the search could find, at the sites that it has
        self._rounds, self._work, self._stalled = 0, 0, False
        self._cover: MaximalCover | None = None

    def is_contested(self, served: float) -> bool:
        """Whether centers that serve this much could serve more, if only they reached it."""
        return served < min(by_totals(self.problem), self._reachable)

    @property
    def may_serve_all(self) -> bool:
        """All that any site reaches, that is. Set covering is then the better search."""
        return self.served < self._reachable <= self._hope

    def is_worth_a_round(self, gap: float) -> bool:
        goes_on = not self._stalled and self._rounds < tuning.COVER_ROUNDS
        return goes_on and (not self._rounds or self._hope > self.served * (1 + gap))

    def improve(self, gap: float, hurry: Hurry) -> None:
        """One more round, with twice the effort of the last."""
        started, short, problem = self.control.work, self.bound - self.served, self.problem
        if (cover := self._cover) is None:
            listed = problem if problem.at_sites else free_positions.likely_sites(problem, self.rng)
            cover = self._covering(listed, tuning.QUICK_PAIRS)
        elif self._rounds == 1 and not cover.lp.complete:
            cover = self._covering(cover.problem, tuning.MOST_PAIRS)
        self._cover = cover
        if cover.served < 0:
            cover.prove(0.0, min(gap, tuning.SERVED_GAP), hurry)
        cover.improve(2.0**self._rounds, hurry)
        if not hurry() and (cover.lp.complete or self._rounds):
            self.prove(max(cover.served, self.served), gap / 2, hurry)
        if problem.at_sites:
            if cover.served < cover.bound and not hurry():
                cover.finish(gap)
            self.bound = min(self.bound, cover.bound)
        if cover.served > self.served:
            self.centers = problem.placement.placed(cover.problem.metric, cover.sites)
        self.served, self._reachable = max(cover.served, self.served), cover.reachable
        self._rounds, self._work = self._rounds + 1, self._work + self.control.work - started
        sampled = problem.at_sites and self._rounds > 1  # by now it has all the sites that it can
        self._hope = min(self.bound, cover.estimate if sampled else np.inf)
        closed = self.bound - self.served < short * (1 - tuning.COVER_CLOSING)
        self._stalled = not closed and self._work > tuning.IDLE_WORK

    def prove(self, served: float, gap: float, hurry: Hurry) -> None:
        """Lowers the bound until it is within `gap` of what some plan has `served`, or stalls."""
        problem, goal = self.problem, served * (1 + gap)
        if self.bound <= goal:
            return
        for cover in [self._cover] if self._cover and problem.at_sites else self._relaxations:
            useful = cover.lp.complete or cover is self._cover
            if useful and min(self.bound, cover.estimate) > goal:
                cover.prove(served, gap, hurry)
            self.bound = min(self.bound, cover.bound)

    @cached_property
    def _relaxations(self) -> list[MaximalCover]:
        problem = self.problem
        relaxed = [problem] if problem.at_sites else free_positions.relaxations(problem)
        return [self._covering(each, tuning.MOST_PAIRS) for each in relaxed]

    def _covering(self, problem: Problem, pairs: float) -> MaximalCover:
        reusable, hurry = not self.problem.at_sites, self.control.hurry(tuning.MATRIX_SHARE)
        return MaximalCover(problem, reusable, self.rng, self.control, hurry, pairs=pairs)
