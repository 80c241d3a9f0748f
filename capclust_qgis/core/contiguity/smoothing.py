"""Short borders: minimizes log(border) + log(travel) / p, with a price on each move.

That is the product of two lengths, so neither needs a weight. For the shortest borders alone,
travel only settles ties. Redrawings of a `Partition` are kept by a cooling rule, in cycles that
each start from the best plan. Limits on travel and moves are met by raising their prices.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.solution import Solution
from ..tuning import contiguity as tuning
from .partition import Figures, Partition, Prices
from .recombination import recombined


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


def smoother(plan: Partition, aim: Aim, patience: int) -> Iterator[Solution]:
    """Ever better plans, until `patience` cycles in a row have gained little."""
    n, best, idle, rounds = plan.problem.n, plan.solution(), 0, tuning.FIRST_ROUNDS
    least = aim.value(plan.figures, n)
    while idle < patience and plan.figures.border > 0:
        before = least
        for _ in _cycle(plan, aim, rounds):
            if (value := aim.value(plan.figures, n)) < least - 1e-12:
                least, best = value, plan.solution()
                yield best
        plan.reset(best)
        idle = 0 if before - least > tuning.CYCLE_GAIN else idle + 1
        rounds = min(rounds * tuning.GROWTH, tuning.MOST_ROUNDS)


def _cycle(plan: Partition, aim: Aim, rounds: int) -> Iterator[None]:
    """Each round starts a redrawing at each cluster. It yields after each that is kept."""
    rng, n, k, first = plan.rng, plan.problem.n, plan.k, plan.figures
    surcharge = np.zeros(2)
    order = np.concatenate([rng.permutation(k) for _ in range(rounds)]).tolist()
    for turn, cluster in enumerate(order):
        now, done = plan.figures, turn / len(order)
        units = now.border / np.array([now.travel or math.inf, n])
        prices = Prices(*((aim[:2] + surcharge) * units).tolist())
        anew = rng.random() < tuning.RECOMBINED
        clusters = plan.group_at(
            cluster, int(rng.integers(2, 1 + (tuning.ANEW_SIZE if anew else tuning.REGION_SIZE)))
        )
        hot = tuning.HOT * math.exp(rng.uniform(-0.7, 0.7))
        found = plan.redrawn(
            clusters, prices, recombined if anew else None, hot, tuning.REGION_SWEEPS
        )
        if found is None or found.figures.violation > 1e-9:
            continue
        # What is left below a limit is shared out, so that the first clusters do not take it all.
        share = min(1.0, (turn + tuning.GROUP_SIZE) / k)
        spent, start = np.array(found.figures[2:]), np.array(first[2:])
        over = spent > np.maximum(start + share * (np.array(aim[2:]) - start), now[2:])
        surcharge = np.where(over, 1.5 * surcharge + 0.1, 0.85 * surcharge)
        rise = aim.value(found.figures, n) - aim.value(now, n)
        rise += surcharge @ ((spent - now[2:]) * units) / now.border
        if not over.any() and rise < tuning.TOLERANCE * (1 - done) * rng.exponential() / k * (
            rounds > tuning.FIRST_ROUNDS
        ):
            plan.keep(found)
            yield
            if found.figures.border <= 0:
                return
