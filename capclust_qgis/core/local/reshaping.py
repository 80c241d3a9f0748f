"""Local search for clusters in one piece: heats their borders, and moves the centers as they cool.

Groups of a few neighbouring clusters are annealed side by side, and each keeps its result only if
that is better.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..assignment.chains import balance
from ..assignment.joining import borders_of, join_strays, solution_of, stiffness
from ..assignment.shifting import quench, sweep
from ..base.arrays import Ints, pair_keys, totals
from ..base.control import Control
from ..model.sites import Sites
from ..model.solution import Solution

COLD = 0.02  # the last heat, in a step's cost
RECENTER = 12  # sweeps between two moves of the centers


def reshaped(
    solution: Solution, sites: Sites, rng: np.random.Generator, control: Control
) -> Solution:
    """After one short and mild annealing."""
    reshaper = Reshaper(solution, sites, rng, control)
    reshaper.cycle(0.1, 60, len(solution.centers))
    return reshaper.solution


class Reshaper:
    def __init__(
        self, start: Solution, sites: Sites, rng: np.random.Generator, control: Control
    ) -> None:
        self.start, self.sites, self.rng = start, sites, rng
        self.borders = borders = borders_of(start, control)
        self.weighed = start.problem.with_pairs(rate=borders.pairs.rate / start.problem.bulk)
        join_strays(borders)
        borders.gauge()

    @property
    def solution(self) -> Solution:
        return solution_of(self.borders, self.start)

    def cycle(self, heat: float, sweeps: int, group_size: int, soft: float = 1.0) -> None:
        """One annealing from `heat` down, after which no group is worse than before."""
        borders = self.borders
        borders.gauge()
        groups = self._groups(group_size)
        labels, centers, prices = borders.labels.copy(), borders.centers, borders.prices.copy()
        before = self._scores(groups)
        for at, part in enumerate(np.linspace(0, 1, sweeps)):
            if at % RECENTER == 0:
                self._recenter()
            stiff = stiffness(borders, part**2) * soft ** (1 - part)
            now = heat ** (1 - part) * min(heat, COLD) ** part
            sweep(borders, stiff, now, self.rng, groups)
        balance(borders, groups)
        self._recenter()
        quench(borders, groups)
        self._recenter()
        worse = np.array([new > old for new, old in zip(self._scores(groups), before)] + [False])
        back = worse[groups]
        undone = back[labels] | back[borders.labels]
        # A client that passed between groups, by way of the unserved, ties their fates together.
        if (
            undone
            & (labels < borders.k)
            & (borders.labels < borders.k)
            & (back[labels] != back[borders.labels])
        ).any():
            back[:], undone[:] = True, True
        borders.labels[undone], borders.prices[back] = labels[undone], prices[back]
        moved = borders.centers.copy()
        moved[back[:-1]] = centers[back[:-1]]
        if moved.ndim == 1 and len(np.unique(moved)) < len(moved):
            borders.labels[:], moved = labels, centers
        borders.place(moved)

    def _recenter(self) -> None:
        """A cluster that is too full for now counts as just full."""
        borders, problem = self.borders, self.weighed
        room = np.minimum(borders.high[:, 0] / np.maximum(borders.loads()[:, 0], 1.0), 1.0)
        amount = problem.demand * np.where(room < 1, room * (1 - 1e-9), 1.0)[borders.labels]
        now = replace(self.solution, problem=problem, amount=amount)
        borders.control.spend(12_000 * borders.k + 50 * problem.n)
        borders.place(problem.placement.best_centers(now, self.sites))

    def _groups(self, size: int) -> Ints:
        """(k + 1,) each grown around a random cluster. The unserved come last, by themselves."""
        borders, k = self.borders, self.borders.k
        if k <= size:
            return np.append(np.zeros(k, dtype=np.intp), 1)
        a, b = borders.labels[borders.neighbours.tails], borders.labels[borders.neighbours.heads]
        keys = np.unique(pair_keys(a, b, k + 1)[(a != b) & (a < k) & (b < k)])
        beside: list[list[int]] = [[] for _ in range(k)]
        for a, b in zip(*np.divmod(self.rng.permutation(keys), k + 1)):
            beside[a].append(b)
        groups, count = np.full(k + 1, -1), 0
        for first in self.rng.permutation(k):
            if groups[first] < 0:
                grown, groups[first] = [first], count
                for cluster in grown:
                    more = [c for c in beside[cluster] if groups[c] < 0][: size - len(grown)]
                    groups[more] = count
                    grown += more
                count += 1
        groups[k] = count
        return groups

    def _scores(self, groups: Ints) -> list[tuple[float, float]]:
        """For each group its breach; and its cost with its borders, less what serving saves."""
        borders, labels, near = self.borders, self.borders.labels, self.borders.neighbours
        problem, count = borders.problem, borders.k + 1
        cost = totals(labels, borders.costs(np.arange(problem.n), labels), count)
        a, b = labels[near.tails], labels[near.heads]
        cost += borders.tension * totals(a, (a != b) & (b < borders.k), count) / 2
        served = totals(labels, problem.demand + (problem.demand == 0) / (problem.n + 1), count)
        columns = borders.breach(borders.loads()), -served, cost
        return list(
            zip(*(totals(groups, each, groups[-1] + 1)[:-1].round(9).tolist() for each in columns))
        )
