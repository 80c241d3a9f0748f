"""One round of the scheme: a fresh random tree, bad cuts, the DP, and the final flow.

A round turns a solution L into another (the paper's section 5). The caller repeats it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..assignment.single_source import best_assignment, whole_solution
from ..base.control import Control
from ..heuristics.alternation import alternate
from ..model.problem import Problem
from ..model.sites import Sites
from ..model.solution import Solution
from .bad_cuts import bad_cuts
from .boxes import Tree
from .budgets import Budgets
from .decomposition import decompose
from .distance_classes import DistanceClasses
from .exact_leaves import exact_centers
from .leaf_tables import Choice, leaf_tables
from .leaves.boundaries import Patches
from .leaves.subproblem import Patch
from .routing import Fares
from .strain import Strain
from .tables import Entry, Program

HOPELESS = 0.03  # re-centering does not win back a loss of this part of the cost


def one_round(
    solution: Solution, sites: Sites, budgets: Budgets, rng: np.random.Generator, control: Control
) -> Solution:
    """The solution that the DP finds on a fresh tree. It may be no better than `solution`."""
    problem, n, k = solution.problem, solution.problem.n, len(solution.centers)
    if budgets.leaf_centers == 0:
        return best_assignment(problem, exact_centers(solution, budgets, rng, control), control)
    if problem.multi_amount:  # L's prices do not tell what a flow of two amounts would cost
        budgets = replace(budgets, portal_flow=0.0)
    metric, center_sites = problem.placement.as_sites(problem.metric, solution.centers)
    points, center_at = np.append(np.arange(n), n + center_sites), n + np.arange(k)
    portals = budgets.portals if budgets.portal_flow else 0
    tree = decompose(
        metric, points, np.repeat((0.0, 1.0), (n, k)), budgets.leaf_centers, portals, rng
    )
    cuts = bad_cuts(tree, solution, center_at, budgets)
    patches = Patches(solution, sites, cuts, budgets, rng).by_leaf
    tables = leaf_tables(solution, tree, patches, budgets, rng, control)
    found = solution
    for choices in _proposals(solution, tree, patches, tables, budgets, control):
        found = _assembled(problem, choices, control)
        # The clusters that pass a flow on are judged only once their centers have followed it.
        if not budgets.sweeps and problem.is_flow and found.gain_over(solution) > -HOPELESS:
            found = alternate(found, sites, budgets.follow, control)
        if found.rank < solution.rank:
            break
    return found


def _proposals(
    solution: Solution,
    tree: Tree,
    patches: list[Patch],
    tables: list[list[Entry]],
    budgets: Budgets,
    control: Control,
) -> Iterator[list[Choice]]:
    """The leaves' choices in the DP's best entry, as it grows ever more wary of flows."""
    problem = solution.problem
    rate = budgets.friction * float(problem.weight.sum() / problem.bulk.sum())
    fares = Fares(DistanceClasses(problem.pairs.power, budgets.class_step), rate, rate)
    fewest = max(problem.openings.fewest, 1 if problem.closing_pays else len(solution.centers))
    if problem.openings.free:
        budgets = replace(budgets, trades=max(budgets.trades, budgets.free_trades))
    counts = [table[0].centers for table in tables]
    tried = [{id(table[0].choice) for table in tables}]
    for caution in budgets.cautions if budgets.portal_flow else (1.0,):
        strain = Strain(solution, tree, patches, budgets.strain * caution)
        program = Program(tree, budgets, fares, counts, fewest, problem.k, strain=strain)
        wary = [[_wary(entry, caution, budgets) for entry in table] for table in tables]
        best = program.best_entry(wary, control)
        choices = best.choices() if best else []
        if choices and set(map(id, choices)) not in tried:
            tried.append(set(map(id, choices)))
            yield choices


def _wary(entry: Entry, caution: float, budgets: Budgets) -> Entry:
    entry = entry._replace(flows=tuple(f._replace(fee=f.fee * caution) for f in entry.flows))
    return entry if budgets.routings else entry._replace(cost=entry.rank, flows=(), net=0.0)


def _assembled(problem: Problem, choices: list[Choice], control: Control) -> Solution:
    """The final flow for the chosen centers, or the leaves' own assignments if they have any."""
    centers = np.concatenate([choice.centers for choice in choices])
    prices = np.concatenate([choice.prices for choice in choices])
    if choices[0].labels is None:
        return best_assignment(problem, centers, control, prices)
    labels, first = np.full(problem.n, len(centers)), 0
    for choice in choices:
        served = np.asarray(choice.labels)
        labels[choice.pieces] = np.where(served < 0, len(centers), first + served)
        first += len(choice.centers)
    return whole_solution(problem, centers, prices, labels)
