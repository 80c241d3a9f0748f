"""What the same centers would give without a rule that the user may not have meant."""

from __future__ import annotations

import numpy as np

from ..assignment.flow import optimal_flow
from ..base.control import Control
from ..model.loads import Loads
from ..model.openings import Openings
from ..model.pairs import Pairs
from ..model.problem import Problem
from ..model.service import Service
from ..model.solution import Solution
from ..model.units import in_units
from .options import Options


def mean_to_nearest(solution: Solution, options: Options) -> float | None:
    """The mean trip if existing centers with equal loads had no limit."""
    if not (options.existing and options.equal_loads and len(solution.trips)):
        return None
    clients, amount = solution.client[solution.trips], solution.amount[solution.trips]
    distance = solution.problem.metric.nearest_of(solution.centers, solution.distance.max())[1]
    return float(np.average(distance[clients], weights=amount)) if amount.any() else None


def more_if_split(solution: Solution, options: Options) -> float:
    """How much of the whole demands that are left out would fit into the room that is left."""
    problem, centers = solution.problem, solution.centers
    could_split = options.current is options.contiguous is options.second_demand is None
    if not (problem.service.single_source and could_split and solution.unserved and len(centers)):
        return 0.0
    if options.capacity is None or options.serve_share < 1:
        return 0.0
    left = solution.client[solution.left_out]
    held = options.capacity[problem.placement.sites_of(centers)]
    room = np.maximum(held - solution.loads * problem.unit, 0.0)
    units = in_units(options.demand[left], room, False)
    metric, sites = problem.placement.as_sites(problem.metric.only(left), centers)
    high = np.zeros(metric.n_sites)
    high[sites] = np.minimum(units.at_most(room), units.demand.sum())
    pairs = Pairs(metric, np.ones(len(left)), 1.0, options.max_distance)
    openings, service = Openings(len(sites), required=sites), Service(partial=True)
    rest = Problem(pairs, units.demand[:, None], (Loads(high),), openings, service=service)
    return float(optimal_flow(rest, sites, Control()).loads.sum() * units.size)
