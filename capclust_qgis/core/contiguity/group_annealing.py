"""Simulated annealing of contiguous clusters, whose centers move as their borders cool.

Groups of a few neighbouring clusters are annealed side by side. Each keeps the best state that it
passes through.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, pair_keys, totals
from ..base.control import Control
from ..heuristics.recentering import best_centers
from ..model.sites import Sites
from ..model.solution import Solution
from ..tuning import contiguity as tuning
from .boundary_flips import descend, stiffness, sweep
from .ejection_chains import rebalance
from .reconnection import borders_of, reconnect, solution_of


class Cooling(NamedTuple):
    """A schedule. Temperatures and stiffness are in the cost of a step across a border."""

    hot: float = 0.1
    cold: float = 0.02
    last_stiffness: float = 10.0
    sweeps: int = 60
    group: int = 1 << 30  # clusters
    tolerance: float = 0.0  # by how many steps' cost a group may end worse than it began


class GroupAnnealing:
    def __init__(
        self,
        start: Solution,
        sites: Sites,
        rng: np.random.Generator,
        control: Control,
    ) -> None:
        self.start, self.sites, self.rng = start, sites, rng
        self.borders = borders = borders_of(start, control)
        self.weighed = start.problem.with_pairs(rate=borders.pairs.rate / start.problem.bulk)
        reconnect(borders)

    @property
    def solution(self) -> Solution:
        return solution_of(self.borders, self.start)

    def anneal(self, cooling: Cooling) -> None:
        borders = self.borders
        borders.measure()
        borders.confine(self._groups(cooling.group))
        self._kept = borders.labels.copy(), borders.centers.copy(), borders.prices.copy()
        self._best = self._scores()
        self._best[:, 0] *= 1 + cooling.tolerance
        self._best[:, 2] += cooling.tolerance * borders.step.mean()
        for at, part in enumerate(np.linspace(0, 1, cooling.sweeps)):
            if at % tuning.SWEEPS_A_RECENTERING == 0:
                self._recenter()
            temperature = cooling.hot ** (1 - part) * cooling.cold**part
            stiff = stiffness(borders, part**2, cooling.last_stiffness)
            sweep(borders, stiff, temperature, self.rng)
            # Few large clients fit only now and then. Many small ones are ragged while hot.
            if not borders.smoothness and not self._violations().all():
                self._keep()
        rebalance(borders)
        self._recenter()
        descend(borders)
        self._recenter()
        self._keep()
        borders.labels[:], centers, borders.prices[:] = self._kept
        borders.place(centers)

    def _keep(self) -> None:
        """Takes note of each group that has changed, and is better than it has been."""
        borders, scores, (labels, centers, prices) = self.borders, self._scores(), self._kept
        changed = totals(borders.home, labels != borders.labels, len(scores)) > 0
        better = np.array([new < old for new, old in zip(scores.tolist(), self._best.tolist())])
        moved = (centers != borders.centers).reshape(borders.k, -1).any(axis=1)
        better &= changed | (totals(borders.groups, moved, len(scores)) > 0)
        clusters, clients = np.flatnonzero(better[borders.groups]), better[borders.home]
        centers = centers.copy()
        centers[clusters] = borders.centers[clusters]
        if borders.problem.placement.distinct(centers):
            labels[clients], prices[clusters] = borders.labels[clients], borders.prices[clusters]
            self._kept, self._best[better] = (labels, centers, prices), scores[better]

    def _violations(self) -> Floats:
        borders = self.borders
        return totals(borders.groups, borders.violation(borders.loads())[:-1], 0)

    def _scores(self) -> Floats:
        """(groups, 3) the violation, the demand unserved, and the cost."""
        borders, problem = self.borders, self.borders.problem
        labels, left = borders.labels, borders.labels == borders.k
        cost = np.where(left, 0.0, borders.costs(np.arange(problem.n), labels))
        borders.control.spend(4 * problem.n)
        violation = self._violations()
        unserved = left * np.where(problem.demand > 0, problem.demand, 2.0**-24)
        return np.column_stack(
            [violation, *(totals(borders.home, each, len(violation)) for each in (unserved, cost))]
        )

    def _recenter(self) -> None:
        """A cluster that is too full for now counts as just full."""
        borders, problem = self.borders, self.weighed
        room = np.minimum(borders.high[:, 0] / np.maximum(borders.loads()[:, 0], 1.0), 1.0)
        amount = problem.demand * np.where(room < 1, room * (1 - 1e-9), 1.0)[borders.labels]
        now = replace(self.solution, problem=problem, amount=amount)
        borders.control.spend(12_000 * borders.k + 50 * problem.n)
        borders.place(best_centers(now, self.sites))

    def _groups(self, size: int) -> Ints:
        """(k,) labels of groups, each grown around a random cluster."""
        borders, k = self.borders, self.borders.k
        if k <= size:
            return np.zeros(k, dtype=np.intp)
        a, b = borders.labels[borders.neighbours.tails], borders.labels[borders.neighbours.heads]
        keys = np.unique(pair_keys(a, b, k + 1)[(a != b) & (a < k) & (b < k)])
        beside: list[list[int]] = [[] for _ in range(k)]
        for key in self.rng.permutation(keys).tolist():
            beside[key // (k + 1)].append(key % (k + 1))
        groups, count = np.full(k, -1), 0
        for first in self.rng.permutation(k).tolist():
            if groups[first] < 0:
                grown, groups[first] = [first], count
                for cluster in grown:
                    more = [c for c in beside[cluster] if groups[c] < 0][: size - len(grown)]
                    groups[more] = count
                    grown += more
                count += 1
        return groups
