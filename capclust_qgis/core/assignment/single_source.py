"""Single-source assignment, which is NP-hard: round the optimal flow, then repair it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import NONE, Centers, Floats, Ints, totals
from ..base.control import Control
from ..model.problem import Problem
from ..model.solution import Solution, best_of
from ..tuning import assignment as tuning
from .bin_packing import packed
from .candidate_lists import measure
from .flow import optimal_flow
from .least_parts import with_least_parts
from .repair import Repair


def best_assignment(
    problem: Problem, centers: Centers, control: Control, prices: Floats | None = None
) -> Solution:
    """The optimal flow, or the best single-source assignment that is found from it."""
    k = len(centers)
    own = centers if problem.service.own_client else NONE
    rest, reserved = problem, totals(np.arange(len(own)), problem.demand[own], k)
    if len(own) and not problem.multi_amount:  # several amounts' prices allow for them already
        demand = problem.demand.copy()
        demand[own] = 0.0
        rate = problem.pairs.rate * (demand == problem.demand)
        rest = problem.with_amounts(demand[:, None]).with_pairs(rate=rate)
    flow = optimal_flow(rest, centers, control, prices, reserved)
    if problem.is_flow:
        return flow
    if problem.service.min_part and not problem.service.single_source:
        return with_least_parts(flow, control, best_assignment)
    labels = flow.labels.copy()
    labels[own] = np.arange(len(own))
    if problem.service.single_source:
        labels = _repaired(problem, flow, labels, own, control)
    found = single_source_solution(problem, centers, flow.prices, labels, flow.options)
    found = replace(found, further_prices=flow.further_prices)
    return rule.repaired(found, control) if (rule := problem.service.rule) else found


def single_source_solution(
    problem: Problem, centers: Centers, prices: Floats, labels: Ints, options: Ints | None = None
) -> Solution:
    listed = labels[:, None] if options is None else options
    return Solution(problem, centers, prices, np.arange(problem.n), labels, problem.demand, listed)


def _repaired(problem: Problem, flow: Solution, labels: Ints, own: Ints, control: Control) -> Ints:
    """While the labels do not fit, it packs those left over, and at last everyone."""
    centers, k = flow.centers, len(flow.centers)
    few = problem.n * k <= tuning.ALL_PAIRS
    listed = np.tile(np.arange(k + 1), (problem.n, 1)) if few else flow.options
    found: list[Solution] = []
    for attempt in range(3):
        if attempt:
            labels = packed(problem, centers, labels, own, attempt == 2, control)
        options = measure(problem, centers, np.column_stack((listed, labels)))
        labels = Repair(problem, flow, options, own, control).run(labels, firm=attempt > 0)
        found.append(single_source_solution(problem, centers, flow.prices, labels))
        best = best_of(*found)
        if not best.excess and (best.unserved <= flow.unserved or problem.n * k > 1e9):
            break
    return best.center
