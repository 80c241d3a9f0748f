"""A changed plan as the user gets it: its clusters keep their numbers, and what changed is told."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats, Ints, totals
from ..model.present import PresentPlan
from ..model.solution import Solution
from ..model.units import tidied
from ..search.ties import positions, stay_open, to_nearest
from .changed import Changed, by_number


class Change(NamedTuple):
    """From a present plan to the result. Not part of the public interface."""

    origins: Ints  # (centers,) each one's present label, or -1 if it was added
    moved: Bools  # (clients,)
    loads: Floats  # (present labels,) with today's demands, and without the new clients
    cost: float  # the same, at the named sites or each cluster's best center, for those with a way


def change_of(best: Solution, plan: PresentPlan, demand: Floats, existing: bool) -> Change:
    """`best` is no `Changed` if every client is new."""
    origins, moved, cost = np.full(len(best.centers), -1), np.zeros(len(demand), dtype=bool), 0.0
    if isinstance(best, Changed):
        origins, moved, cost = np.append(plan.names, -1)[best.origins], best.moved, best.plan.cost
    names = plan.names[plan.labels[plan.known]]
    loads = tidied(totals(names, demand[plan.known], len(origins) * existing), best.problem.unit)
    return Change(best.centers if existing else origins, moved, loads, cost)


def numbered(best: Changed, existing: bool) -> Changed:
    """Without idle centers. A cluster keeps its number if it can, and the last fill the gaps."""
    problem, plan = best.problem, best.plan
    kept = np.flatnonzero(stay_open(problem, best.centers, best.center))
    names = best.centers if existing else np.append(plan.names, -1)[best.origins]
    order = kept if problem.seated else kept[by_number(names[kept])]
    centers, origins = best.layout.where(order)
    center, prices = positions(order, len(best.centers))[best.center], best.prices[order]
    pieces = best.client, center, best.amount, center[:, None]
    return Changed(problem, centers, prices, *pieces, None, origins)


def with_empty_ground(best: Changed, reach: float) -> Changed:
    """An exempt client stays at home if that is in reach. Otherwise it goes to the nearest center.

    If it may not move, it is left out.
    """
    problem, plan, center = best.problem, best.plan, best.center.copy()
    if problem.pairs.exempt is None or problem.service.rule:
        return best
    homes = best.layout.homes(plan)
    at_home = np.flatnonzero(problem.pairs.exempt & (center == homes))
    distance = problem.metric.paired(at_home, best.centers[center[at_home]])
    near = replace(problem.pairs, max_distance=reach).allows(distance)
    loose = problem.pairs.exempt.copy()
    loose[at_home[near]] = False
    to_nearest(best, center, loose, reach)
    far = at_home[~near]
    free = far[~plan.locked[far] & (center[far] < len(best.centers))]
    spare = int(min(plan.max_moves - best.moves, len(free)))
    center[np.setdiff1d(far, free[:spare])] = len(best.centers)
    return replace(best, center=center)
