"""The multilevel ascent: on aggregated clients, on ever finer places, and at last on the clients.

Each level starts from the multipliers of the last, and cools as far as its places can resolve. On a
large problem every level ends with a proof, so a weak bound comes early and a better one later.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Ints
from ..base.control import Control
from ..model.places import Places, merge_stacks, merge_to
from ..model.problem import Problem
from ..model.solution import Solution
from ..tuning import LARGE
from ..tuning import bounds as tuning
from .aggregation_error import dispersion_of, tightened
from .continuous_sites import ContinuousAscent
from .cooling import Cooling
from .dual_ascent import Ascent
from .lagrangian import Relaxation, distinct_sites
from .multiplier_reuse import SavedMultipliers, Tangent


class Multilevel:
    ascent: Ascent

    def __init__(
        self,
        problem: Problem,
        best: Solution,
        control: Control,
        known: Ints,
        saved: SavedMultipliers | None = None,
    ) -> None:
        """`saved` multipliers take the place of the coarsest level."""
        self.control, self._known, k = control, known, problem.likely_k
        self.cooling = Cooling(tuning.WARM_START if saved else tuning.HOTTEST)
        self.tangent: Tangent | None = None  # of the highest proof
        self._stacks, stacks = np.arange(problem.n), merge_stacks(problem.split)
        # Equal clients would tie in every knapsack, so stacks are merged, and then may split.
        few = problem.n <= tuning.BINARY_CLIENTS * k and stacks.problem.n > 0.9 * problem.n
        if not (problem.at_sites and few):
            problem, best = stacks.problem, best.merged(stacks.problem, stacks.labels)
            self._stacks = stacks.labels
        self._problem, self._best, self._sites = problem, best, distinct_sites(problem.split)
        n, huge = problem.n, problem.n > tuning.MOST_CLIENTS
        self._large = n > LARGE or problem.metric.lazy
        levels = [tuning.COARSE] * self._large + [tuning.MIDDLE] + list(tuning.FINE) * huge
        self._levels = [each for each in levels[bool(saved) :] if 3 * each[0] * k < 1.06 * n]
        self._ends_on_clients = not (huge and tuning.MIDDLE in self._levels)
        self._epoch_seconds = self._proof_seconds = 0.0  # as the next are expected to take
        self._labels: Ints | None = None  # each client's place at the present level
        self._unreliable = not problem.at_sites  # the working set stands poorly for all sites
        self.next_level(saved)

    @property
    def on_clients(self) -> bool:
        return self._labels is None

    @property
    def _on_last_level(self) -> bool:
        return self.on_clients or not (self._levels or self._ends_on_clients)

    @property
    def _is_late(self) -> bool:
        """Whether one more epoch would leave no time for a proof."""
        return self.control.remaining < 1.2 * (self._epoch_seconds + self._proof_seconds)

    def next_level(self, saved: SavedMultipliers | None = None) -> None:
        places, self._cooled = None, False
        if self._levels:
            self._level = self._levels.pop(0)
            places = merge_to(self._problem, self._level[0])
            places = tightened(self._problem, places) if self._large else places
        ascent = self._ascent_on(places)
        if saved:
            labels = places.labels[self._stacks] if places else self._stacks
            saved.restore(ascent, labels, self._best.cost)
        ascent.evaluate(fully=False)
        if self._labels is not None:
            growth = len(ascent.multipliers) / len(self.ascent.multipliers)
            self._epoch_seconds *= growth**0.8
            self._proof_seconds *= growth**0.6
        self.ascent, self._labels = ascent, places.labels if places else None

    def saved(self, cost: float) -> SavedMultipliers:
        labels = self._stacks if self._labels is None else self._labels[self._stacks]
        return SavedMultipliers.of(self.ascent, labels, cost)

    def proofs(self, cost: float, goal: float, settle: bool) -> Iterator[tuple[float, bool]]:
        """Bounds until it stalls, and with each whether to end there if `goal` is proven.

        With `settle`, not before the openings have settled. It may be left after any of them.
        """

        def settled() -> bool:
            return self.cooling.temperature <= tuning.SETTLED or not settle

        while not self._on_last_level:
            if self._cooled:
                self.next_level()
            elif bound := self._run_level(cost):
                yield bound, settled()
        ascent, unproven, first, stalled = self.ascent, 0, self._problem.metric.lazy, False
        while not stalled:
            started = self.control.elapsed
            # Cuts give free centers new ways out, so they wait until the known ones are closed.
            cuts = self.on_clients and (ascent.is_listed or not self._unreliable)
            self.cooling.epoch(ascent, cost, cuts)
            self._epoch_seconds, estimate = self.control.elapsed - started, ascent.estimate
            unproven, stalled = unproven + 1, self.cooling.stalled(cost)
            # A proof comes when it costs nothing, is overdue or may be the last.
            free = ascent.is_listed and self.on_clients and len(ascent.working) == len(ascent.sites)
            overdue = self._is_late or unproven >= (2 if self._unreliable else tuning.ESTIMATES)
            if free or overdue or stalled or (settled() and max(estimate, 0.0) >= goal):
                bound = self._keep_tangent(ascent, estimate) if free else self._prove()
                self._unreliable = bound < estimate - (0.02 if ascent.is_listed else 0.004) * cost
                # A network's first proof finds most of its good sites, and the next one uses them.
                yield bound, settled() and not (first and self._unreliable)
                unproven, first = 0, False

    def _run_level(self, cost: float) -> float:
        """Cools to the end of a level before the last, and returns what it proves, if anything."""
        cheap, first = self.ascent.relaxation.dispersion, self._level == tuning.COARSE
        while not self._cooled:
            started = self.control.elapsed
            self.cooling.advance(self.ascent, cost, cuts=False)
            self._epoch_seconds = max(self._epoch_seconds, self.control.elapsed - started)
            late = self._large and self._is_late
            self._cooled = late or self.cooling.temperature <= self._level[1]
            if not (self._cooled and cheap):  # else the proof evaluates it
                self.ascent.evaluate(fully=False)
                self._epoch_seconds = self.control.elapsed - started
        # Without a dispersion, a proof must go through the clients, so only the first level pays.
        return self._prove() if self._large and (cheap or first or self._is_late) else 0.0

    def _prove(self) -> float:
        """The bound at the present multipliers."""
        started, holds = self.control.elapsed, self.on_clients or self.ascent.relaxation.dispersion
        ascent = self.ascent if holds else self._ascent_on(None)
        bound = ascent.evaluate(fully=True) if holds else ascent.prove(not self._on_last_level)
        self._proof_seconds = self.control.elapsed - started
        return self._keep_tangent(ascent, bound)

    def _keep_tangent(self, ascent: Ascent, bound: float) -> float:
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
            dispersion = dispersion_of(problem, labels) if self._large else None
            sites = self._sites._replace(anchor=labels[self._sites.anchor])
            start = best.merged(places.problem, labels)
            relaxation = Relaxation(places.problem, start, control, sites, dispersion)
        anywhere = not problem.at_sites and (places is None or relaxation.dispersion)
        ascent = (ContinuousAscent if anywhere else Ascent)(relaxation, self._known)
        if self._labels is not None:
            within = np.empty(relaxation.problem.n, dtype=np.intp)
            within[labels] = self._labels
            ascent.continue_from(self.ascent, within)
        return ascent
