"""The way of an ascent: from merged clients to ever finer places, and at last to the clients.

Each leg starts from the worths of the last, at the softness that its places can resolve. On a large
problem every leg ends with a proof, so a weak bound comes early and a better one later.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints
from ..base.control import Control
from ..model.places import Places, merge_stacks, merge_to
from ..model.problem import Problem
from ..model.solution import Solution
from ..tuning import LARGE
from .aggregation_error import scatter_of, tightened
from .continuous_sites import AscentAnywhere
from .cooling import GUIDING, Cooling
from .dual_ascent import Ascent
from .lagrangian import Relaxation, distinct_sites
from .multiplier_reuse import Lesson, Tangent

CLIMBABLE = 150_000  # clients: with more, their lists would take too much time and memory
TAUGHT = 0.01  # the first softness after a lesson
FEW = 16  # clients a center: with no more, the bound keeps them whole


class Leg(NamedTuple):
    places: int  # for each center
    softness: float  # down to which they serve as well as the clients


FIRST, MIDDLE, FINE = Leg(12, 0.02), Leg(48, 0.006), (Leg(96, GUIDING), Leg(192, GUIDING))


class Course:
    ascent: Ascent

    def __init__(
        self,
        problem: Problem,
        best: Solution,
        control: Control,
        known: Ints,
        lesson: Lesson | None = None,
    ) -> None:
        """A `lesson` takes the place of the coarsest leg."""
        self.control, self._known = control, known
        self.cooling = Cooling(TAUGHT) if lesson else Cooling()
        self.tangent: Tangent | None = None  # of the highest proof
        self._stacks = np.arange(problem.n)
        self._listed, stacks = problem.at_sites, merge_stacks(problem.split)
        # Equal clients would tie in every knapsack, so stacks are merged, and then may split.
        few = problem.n <= FEW * problem.likely_k and stacks.problem.n > 0.9 * problem.n
        if not (self._listed and few):
            problem, best = stacks.problem, best.merged(stacks.problem, stacks.labels)
            self._stacks = stacks.labels
        self._problem, self._best = problem, best
        self._sites = distinct_sites(problem.split)
        self._large = problem.n > LARGE or problem.metric.lazy
        legs = [FIRST] * self._large + [MIDDLE] + list(FINE) * (problem.n > CLIMBABLE)
        legs = legs[1:] if lesson else legs
        self._legs = [leg for leg in legs if 3 * leg.places * problem.likely_k < 1.06 * problem.n]
        self._ends_on_clients = problem.n <= CLIMBABLE or MIDDLE not in self._legs
        self._epoch_seconds = self._proof_seconds = 0.0  # as the next are expected to take
        self._labels: Ints | None = None  # each client's place in the present leg
        self._softness, self.cooled = 0.0, False
        self.next_leg(lesson)

    @property
    def on_clients(self) -> bool:
        return self._labels is None

    @property
    def on_last_leg(self) -> bool:
        return self.on_clients or not (self._legs or self._ends_on_clients)

    def next_leg(self, lesson: Lesson | None = None) -> None:
        places, self.cooled = None, False
        if self._legs:
            count, self._softness = self._legs.pop(0)
            places = merge_to(self._problem, count)
            places = tightened(self._problem, places) if self._large else places
        ascent = self._ascent_on(places)
        if lesson:
            labels = places.labels[self._stacks] if places else self._stacks
            lesson.teach(ascent, labels, self._best.cost)
        ascent.evaluate(fully=False)
        if self._labels is not None:
            growth = len(ascent.worth) / len(self.ascent.worth)
            self._epoch_seconds *= growth**0.8
            self._proof_seconds *= growth**0.6
        self.ascent, self._labels = ascent, places.labels if places else None

    def lesson(self, cost: float) -> Lesson:
        labels = self._stacks if self._labels is None else self._labels[self._stacks]
        return Lesson.of(self.ascent, labels, cost)

    @property
    def is_late(self) -> bool:
        """Whether one more epoch would leave no time for a proof."""
        return self.control.remaining < 1.2 * (self._epoch_seconds + self._proof_seconds)

    def epoch(self, cost: float, cuts: bool) -> None:
        started = self.control.elapsed
        self.cooling.epoch(self.ascent, cost, cuts and self.on_clients)
        self._epoch_seconds = self.control.elapsed - started

    def run_leg(self, cost: float) -> float:
        """Climbs to the end of a leg before the last, and returns what it proves, if anything."""
        cheap, first = self.ascent.relaxation.scatter, self._softness == FIRST.softness
        self.cooled = False
        while not self.cooled:
            started = self.control.elapsed
            self.cooling.advance(self.ascent, cost, cuts=False)
            self._epoch_seconds = max(self._epoch_seconds, self.control.elapsed - started)
            self.cooled = self.cooling.softness <= self._softness or (self._large and self.is_late)
            if not (self.cooled and cheap):  # else the proof evaluates it
                self.ascent.evaluate(fully=False)
                self._epoch_seconds = self.control.elapsed - started
        # Without a scatter, a proof must go through the clients, so only the first leg pays that.
        return self.prove() if self._large and (cheap or first or self.is_late) else 0.0

    def prove(self) -> float:
        """The bound at the present worths."""
        started, holds = self.control.elapsed, self.on_clients or self.ascent.relaxation.scatter
        ascent = self.ascent if holds else self._ascent_on(None)
        bound = ascent.evaluate(fully=True) if holds else ascent.prove(not self.on_last_leg)
        self.keep_tangent(ascent, bound)
        self._proof_seconds = self.control.elapsed - started
        return bound

    def keep_tangent(self, ascent: Ascent, bound: float) -> float:
        """Takes note of a bound that the ascent has just proven, and returns it."""
        if bound > (self.tangent.bound if self.tangent else 0.0):
            self.tangent = Tangent.of(ascent, bound) or self.tangent
        return bound

    def _ascent_on(self, places: Places | None) -> Ascent:
        """An ascent on these places or on the clients, which takes over from the present one."""
        problem, best, control = self._problem, self._best, self.control
        if places is None:
            sites = None if problem.service.own_client else self._sites
            relaxation, labels = Relaxation(problem, best, control, sites), np.arange(problem.n)
        else:
            labels = places.labels
            scatter = scatter_of(problem, labels) if self._large else None
            start, sites = best.merged(places.problem, labels), self._sites.on(labels)
            relaxation = Relaxation(places.problem, start, control, sites, scatter)
        anywhere = not self._listed and (places is None or relaxation.scatter)
        ascent = (AscentAnywhere if anywhere else Ascent)(relaxation, self._known)
        if self._labels is not None:
            within = np.empty(relaxation.problem.n, dtype=np.intp)
            within[labels] = self._labels
            ascent.continue_from(self.ascent, within)
        return ascent
