"""Short borders: minimizes log(border) + log(travel) / p, with a price on each move.

That is the product of two lengths, so neither needs a weight. Redrawings of a `Partition` are kept
by a cooling rule, in cycles that each start from the best plan. Limits on travel and moves are met
by raising their prices.

With several amounts, smoothing drives every load to an end of its band, and then no two clusters
can be cut anew. So some cycles start from a plan that was melted: annealed hot, with narrower bands
that may be broken at a price.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.control import Hurry
from ..tuning import contiguity as tuning
from .partition import Figures, Partition, Prices
from .rebalancing import rebalanced
from .recombination import recombined
from .region_annealing import Heat


class Aim(NamedTuple):
    """The weights of travel and of the share of clients that move, and the most of each."""

    travel: float
    moves: float
    most_travel: float = math.inf
    most_moves: float = math.inf

    def value(self, figures: Figures, clients: int) -> float:
        _, border, travel, moves = figures
        logs = math.log(max(border, 1e-300)) + self.travel * math.log(max(travel, 1e-300))
        return logs + self.moves * moves / clients

    def allows(self, figures: Figures) -> bool:
        within = figures.travel <= self.most_travel and figures.moves <= self.most_moves
        return within and not figures.violation


class Smoother:
    """`best` is always valid, so the search may be stopped anywhere."""

    def __init__(self, plan: Partition, aim: Aim) -> None:
        self.plan, self.aim, self.best = plan, aim, plan.start
        self._least = self._value(plan.figures)

    def run(self, effort: tuning.Effort) -> None:
        """Cycles double in length, until some in a row gain little or the work is spent."""
        plan, control = self.plan, self.plan.control
        end = control.work + effort.work
        self._cool(tuning.FIRST_ROUNDS, 0.0)
        rounds, idle, pace = 2 * tuning.FIRST_ROUNDS, 0, (control.work + effort.work - end) * 2
        if plan.problem.multi_amount and self.aim.most_moves == math.inf:
            self._melt_often(end - effort.work / 2, control.hurry(0.6))
        while idle < effort.patience and control.work + pace < end:
            before, started = self._least, control.work
            plan.reset(self.best)
            self._cool(rounds, tuning.TOLERANCE)
            idle = 0 if before - self._least > effort.gain else idle + 1
            growth = 2 if rounds < tuning.MOST_ROUNDS else 1
            rounds, pace = growth * rounds, growth * (control.work - started)

    def _value(self, figures: Figures) -> float:
        return self.aim.value(figures, self.plan.problem.n)

    def _units(self) -> Floats:
        """The lengths of border that a unit of travel and a move stand for, at a weight of 1."""
        now = self.plan.figures
        return now.border / np.array([now.travel or math.inf, self.plan.problem.n])

    def _turns(self, rounds: int, share: float = 1.0) -> Iterator[tuple[int, float]]:
        """Each cluster once a round, with the part that is done.

        They may take this `share` of the time that is left. Only late does the clock count.
        """
        plan, control = self.plan, self.plan.control
        started, left = control.elapsed, max(share * control.remaining, 1e-9)
        order = np.concatenate([plan.rng.permutation(plan.k) for _ in range(rounds)]).tolist()
        for turn, cluster in enumerate(order):
            spent = (control.elapsed - started) / left
            if plan.figures.border <= 0 or (spent > 1 > share):
                return
            yield cluster, min(1.0, max(turn / len(order), 2.2 * spent - 1))

    def _cool(self, rounds: int, tolerance: float) -> None:
        """With no `tolerance`, the first round only flips: that gains most in the least time."""
        plan, aim, rng, k = self.plan, self.aim, self.plan.rng, self.plan.k
        surcharge, first = np.zeros(2), np.array(plan.figures[2:])
        for turn, (cluster, done) in enumerate(self._turns(rounds)):
            now, units = plan.figures, self._units()
            anew = rng.random() < tuning.RECOMBINED and (tolerance > 0 or turn >= k)
            size = int(rng.integers(2, 1 + (tuning.ANEW_SIZE if anew else tuning.REGION_SIZE)))
            heat = Heat(tuning.HOT * 2 ** rng.uniform(-1, 1), tuning.REGION_SWEEPS)
            prices = Prices(*((aim[:2] + surcharge) * units).tolist())
            cut = recombined if anew else None
            found = plan.redrawn(plan.group_at(cluster, size), prices, cut, heat)
            if found is None or found.figures.violation > 1e-9:
                continue
            # What is left below a limit is shared out, or the first clusters would take it all.
            share, spent = min(1.0, (turn + tuning.GROUP_SIZE) / k), np.array(found.figures[2:])
            over = spent > np.maximum(first + share * (np.array(aim[2:]) - first), now[2:])
            surcharge = np.where(over, 1.5 * surcharge + 0.1, 0.85 * surcharge)
            rise = self._value(found.figures) - self._value(now)
            rise += surcharge @ ((spent - now[2:]) * units) / now.border
            if not over.any() and rise < tolerance * (1 - done) * rng.exponential() / k:
                plan.keep(found)
                if aim.allows(plan.figures) and self._value(plan.figures) < self._least - 1e-12:
                    self._least, self.best = self._value(plan.figures), plan.solution()

    def _melt_often(self, end: float, hurry: Hurry) -> None:
        """Until some in a row have gained little, or the count of work nears its `end`."""
        plan, control, alike, pace = self.plan, self.plan.control, 0, 0
        while alike < tuning.MELT_PATIENCE and control.work + pace < end and not hurry():
            before, started = self._least, control.work
            plan.reset(self.best)
            self._melt()
            plan.reset(plan.centered())
            if plan.figures.violation:
                rebalanced(plan, tuning.FIT_PATIENCE * plan.k // 2, hurry)
                plan.reset(plan.centered())
            if not plan.figures.violation:
                self._cool(tuning.MELTED_ROUNDS, tuning.TOLERANCE / 2)
            alike = 0 if before - self._least > tuning.MELT_GAIN else alike + 1
            pace = control.work - started

    def _melt(self) -> None:
        plan, rng, n = self.plan, self.plan.rng, self.plan.problem.n
        plan.narrow(tuning.MELTED_BAND)
        for cluster, done in self._turns(tuning.MELT_ROUNDS, 0.4):
            now, (hot, cold), (low, high) = plan.figures, tuning.MELT_HEAT, tuning.MELT_PENALTY
            penalty, anew = low * (high / low) ** done / n, rng.random() < tuning.MELT_RECOMBINED
            heat = Heat(tuning.HOT, tuning.MELT_SWEEPS, penalty * now.border)
            clusters = plan.group_at(cluster, 2 if anew else tuning.REGION_SIZE)
            prices = Prices(*(self._units() * self.aim[:2]).tolist())
            if found := plan.redrawn(clusters, prices, recombined if anew else None, heat):
                rise = self._value(found.figures) - self._value(now)
                rise += penalty * (found.figures.violation - now.violation)
                if rise < hot * (cold / hot) ** done * rng.exponential() / plan.k:
                    plan.keep(found)
