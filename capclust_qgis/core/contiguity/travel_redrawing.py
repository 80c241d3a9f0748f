"""Redrawings for the least travel. With few clients a cluster, valid plans lie many flips apart."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ..model.solution import Solution
from ..tuning import contiguity as tuning
from .partition import Partition, Prices
from .recombination import recombined
from .region_annealing import Heat


def cheaper_plans(plan: Partition, turns: int, enough: Callable[[], bool]) -> Iterator[Solution]:
    """One cycle of cooling, in which loads may be out of bounds at a price that adapts."""
    rng, k, least = plan.rng, plan.k, plan.figures.travel
    scale = (least or 1.0) / k  # a cluster's travel
    hot = tuning.TRAVEL_TOLERANCE * min(1.0, tuning.GROUP_SIZE / k) ** 2
    penalty, (rise_by, fall_by) = 1.0, tuning.TRAVEL_PENALTY_PACE
    for turn in range(turns):
        if enough():
            return
        now, anew = plan.figures, rng.random() < tuning.RECOMBINED
        weight = tuning.TRAVEL_WEIGHT * 2 ** rng.uniform(-1, 1)
        prices = Prices(weight * now.border / (now.travel or 1.0), 0.0)
        clusters = plan.group_at(turn % k, int(rng.integers(2, tuning.TRAVEL_SIZE + 1)))
        (first, last), stiffness = tuning.TRAVEL_HEAT, tuning.TRAVEL_STIFFNESS ** rng.random()
        heat = Heat(first, tuning.TRAVEL_SWEEPS, cold=last, stiffness=stiffness)
        found = plan.redrawn(clusters, prices, recombined if anew else None, heat)
        penalty *= rise_by if now.violation else fall_by
        if found is None:
            continue
        rise = (found.figures.travel - now.travel) / scale
        rise += penalty * (found.figures.violation - now.violation)
        if rise < hot * (1 - turn / turns) * rng.exponential():
            plan.keep(found)
            if not plan.figures.violation and plan.figures.travel < least * (1 - 1e-9):
                least = plan.figures.travel
                yield plan.solution()
