"""The MIP for a change to a plan: the centers are fixed, and moves are counted."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..assignment.shortest_paths import Arcs
from ..base.arrays import Ints
from ..base.control import Control
from ..bounds.mip import Choice, Model
from ..tuning.bounds import MIP_PAIRS, SINGLE_SOURCE_PAIRS
from .changed import Changed
from .priced_moves import at_centers


def best_change(
    start: Changed, price: float, gap: float, control: Control
) -> tuple[Ints | None, bool]:
    """Serves the most demand, at the least cost with `price` for each move, if that is small.

    Returns the labels, or else whether it is proven that these centers have none.
    """
    plan, k, fixed = start.plan, len(start.centers), at_centers(start.problem, start.centers)
    most = SINGLE_SOURCE_PAIRS if fixed.service.single_source else MIP_PAIRS
    if fixed.n * k > 20 * most:
        return None, False
    problem = replace(fixed, service=fixed.service._replace(single_source=True))
    sites, homes = problem.openings.required, start.layout.homes(plan)
    costs = problem.pairs.between(np.arange(problem.n), sites) * problem.bulk[:, None]
    client, column = np.nonzero(
        (costs < np.inf) & (~plan.locked[:, None] | (homes[:, None] == np.arange(k)))
    )
    if not 0 < len(client) <= most:
        return None, False
    arcs = Arcs(client, column, costs[client, column])
    model = Model(problem, Choice(sites, list(sites[:, None]), arcs))
    model.upper[model.u[plan.locked | (plan.known & ~problem.counted & (homes >= 0))]] = 0
    moves = np.append(
        np.flatnonzero(plan.known[client] & (column != homes[client])), model.u[plan.known]
    )
    if plan.max_moves < len(moves):
        model.add(1, [(0 * moves, moves, 1.0)], -np.inf, plan.max_moves)
    values = None
    if problem.service.partial:
        result = model.serve_most(control)
        if (values := result.x) is None:
            return None, result.status == 2
        left = np.round(values[model.u])
        model.leave_at_most(left @ problem.demand, left @ model.weightless)
    objective = np.zeros(model.size)
    objective[: len(client)] = arcs.cost
    objective[moves] += price
    scale = start.travel + price * start.moves if start.valid else objective.max()
    result = model.minimize(objective / (scale or 1.0) * 1000, gap, control)
    if (values := values if result.x is None else result.x) is None:
        return None, result.status == 2
    return model.labels(values, k), False
