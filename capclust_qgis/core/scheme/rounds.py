"""One round of the scheme: a fresh random tree, bad cuts, the DP, and the final flow.

A round turns a solution L into another (the paper's section 5). The caller repeats it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..assignment.whole import best_assignment, whole_solution
from ..control import Control
from ..metrics.coordinates import Coordinates
from ..problem import Problem
from ..solution import Solution
from .bad_cuts import bad_cuts
from .budgets import Budgets
from .decomposition import decompose
from .distance_classes import DistanceClasses
from .exact_leaves import exact_centers
from .leaf_tables import Choice, leaf_tables
from .patches import make_patches
from .routing import Fares
from .sites import Sites
from .tables import Entry, Program


def one_round(
    solution: Solution, sites: Sites, budgets: Budgets, rng: np.random.Generator, control: Control
) -> Solution:
    """The solution that the DP finds on a fresh tree. It may be no better than `solution`."""
    problem, n, k = solution.problem, solution.problem.n, len(solution.centers)
    if budgets.leaf_centers == 0:
        return best_assignment(problem, exact_centers(solution, budgets, rng, control), control)
    if problem.whole:  # prices do not value whole clients
        budgets = replace(budgets, portal_flow=0.0)
    metric, center_points = problem.metric, n + solution.centers
    if problem.free and isinstance(metric, Coordinates):
        metric, center_points = metric.with_sites(solution.centers), n + np.arange(k)
    points, center_at = np.append(np.arange(n), center_points), n + np.arange(k)
    portals = budgets.portals if budgets.portal_flow else 0
    tree = decompose(metric, points, np.arange(n + k) >= n, budgets.leaf_centers, portals, rng)
    cuts = bad_cuts(tree, solution, center_at, budgets)
    patches = make_patches(
        solution, sites, cuts, tree.leaf_of[center_at], len(tree.leaves), budgets, rng
    )
    tables = leaf_tables(solution, tree, patches, budgets, rng, control)

    rate = budgets.friction * float(problem.weight.sum() / problem.bulk.sum())
    fares = Fares(DistanceClasses(problem.power, budgets.class_step), rate, rate)
    fewest = max(problem.k_min, 1 if problem.min_load else k)
    program = Program(
        tree, budgets, fares, [table[0].centers for table in tables], fewest, problem.k
    )
    found, tried = solution, [{id(table[0].choice) for table in tables}]
    for caution in budgets.cautions if budgets.portal_flow else (1.0,):
        wary = [[_wary(entry, caution) for entry in table] for table in tables]
        best = program.best_entry(wary, control)
        choices = best.choices() if best else []
        if choices and set(map(id, choices)) not in tried:
            tried.append(set(map(id, choices)))
            found = _assembled(problem, choices, control)
            if found.rank < solution.rank:
                break
    return found


def _wary(entry: Entry, caution: float) -> Entry:
    return entry._replace(
        flows=tuple(flow._replace(fee=flow.fee * caution) for flow in entry.flows)
    )


def _assembled(problem: Problem, choices: list[Choice], control: Control) -> Solution:
    """The final flow for the chosen centers; with whole demands, the leaves' own assignments."""
    centers = np.concatenate([choice.centers for choice in choices])
    prices = np.concatenate([choice.prices for choice in choices])
    if not problem.whole:
        return best_assignment(problem, centers, control, prices)
    labels, first = np.full(problem.n, len(centers)), 0
    for choice in choices:
        served = np.asarray(choice.labels)
        labels[choice.pieces] = np.where(served < 0, len(centers), first + served)
        first += len(choice.centers)
    return whole_solution(problem, centers, prices, labels)
