"""One round of the scheme, which turns a solution L into another (the paper's section 5).

It draws a random tree (section 2.1, or 6 in the plane), moves the badly cut clients (3), fills the
leaves' tables, runs the DP (5, 6), and assigns the clients to its centers by a min-cost flow (2).
The paper's round is sure to gain; one under budgets counts only if that flow confirms its saving.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..assignment.single_source import best_assignment, single_source_solution
from ..base.control import Control
from ..heuristics.alternation import alternate
from ..model.problem import Problem
from ..model.sites import Sites
from ..model.solution import Solution
from ..tuning.scheme import HOPELESS, MOST_NET_FLOW, Budgets
from .bad_cuts import bad_cuts
from .boxes import Box, Tree
from .decomposition import decompose
from .dynamic_program import DynamicProgram, Entry
from .exact_leaves import exact_entry
from .leaf_tables import Choice, leaf_tables
from .leaves.subproblem import Leaf, Leaves
from .routing import Transit


def one_round(
    solution: Solution, sites: Sites, budgets: Budgets, rng: np.random.Generator, control: Control
) -> Solution:
    """The solution that the DP finds on a fresh tree. It may be no better than `solution`."""
    problem, n, k = solution.problem, solution.problem.n, len(solution.centers)
    if budgets.leaf_centers == 0:
        best = exact_entry(solution, budgets, rng, control)
        centers = np.concatenate(best.choices()) if best else solution.centers
        return best_assignment(problem, centers, control)
    if problem.multi_amount:  # L's prices do not tell what a flow of several amounts would cost
        budgets = replace(budgets, portal_flow=0.0)
    if problem.seated:  # a center that opens takes the seat of one that closes in its leaf
        budgets = replace(budgets, trades=0)
    metric, center_sites = problem.placement.as_sites(problem.metric, solution.centers)
    points, is_center = np.append(np.arange(n), n + center_sites), np.repeat((0.0, 1.0), (n, k))
    portals = budgets.portals if budgets.portal_flow else 0
    tree = decompose(metric, points, is_center, budgets.leaf_centers, portals, rng)
    cuts = bad_cuts(tree, solution, n + np.arange(k), budgets)
    leaves = Leaves(solution, sites, cuts, budgets, rng).all
    tables = leaf_tables(solution, tree, leaves, budgets, rng, control)
    frozen = np.concatenate([leaf.frozen for leaf in leaves])
    theirs = np.flatnonzero(np.isin(solution.center, frozen))
    kept, found = Choice.as_in(solution, frozen, theirs, budgets.sweeps > 0), solution
    for choices in _dp_proposals(solution, tree, leaves, tables, budgets, control):
        found = _assembled(problem, [*choices, kept], control)
        # The clusters that pass a flow on are judged only once their centers have followed it.
        if not budgets.sweeps and problem.is_flow and found.gain_over(solution) > -HOPELESS:
            found = alternate(found, sites, budgets.final_turns, control)
        if found.rank < solution.rank:
            break
    return found


def _dp_proposals(
    solution: Solution,
    tree: Tree,
    leaves: list[Leaf],
    tables: list[list[Entry]],
    budgets: Budgets,
    control: Control,
) -> Iterator[list[Choice]]:
    """The leaves' choices in the root's best entry, with ever higher penalties on flows."""
    problem = solution.problem
    rate = budgets.transit_cost * float(problem.weight.sum() / problem.bulk.sum())
    transit = Transit(problem.pairs.power, budgets.class_step, rate, rate)
    fewest = max(problem.openings.fewest, 1 if problem.closing_pays else len(solution.centers))
    if problem.openings.free:
        budgets = replace(budgets, trades=max(budgets.trades, budgets.free_trades))
    counts = [table[0].centers for table in tables]
    program = DynamicProgram(tree, budgets, transit, counts, fewest, problem.k)
    tried = [{id(table[0].choice) for table in tables}]
    for factor in budgets.penalty_factors if budgets.portal_flow else (1.0,):
        part = budgets.net_flow_cost * factor
        program.net_flow_cost = _net_flow_cost(solution, tree, leaves, part)
        scaled = [[_penalised(entry, factor, budgets) for entry in table] for table in tables]
        best = program.best_entry(scaled, control)
        choices = best.choices() if best else []
        if choices and set(map(id, choices)) not in tried:
            tried.append(set(map(id, choices)))
            yield choices


def _penalised(entry: Entry, factor: float, budgets: Budgets) -> Entry:
    flows = tuple(flow._replace(slack_cost=flow.slack_cost * factor) for flow in entry.flows)
    entry = entry._replace(flows=flows)
    return (
        entry if budgets.routings else entry._replace(cost=entry.penalised_cost, flows=(), net=0.0)
    )


def _net_flow_cost(
    solution: Solution, tree: Tree, leaves: list[Leaf], part: float
) -> Callable[[Box, float], float]:
    """A quadratic penalty on a box's net flow, which the paper has no need of.

    L's prices give way to a large flow, and the flows of many leaves that follow one slope of
    prices add up. Clusters pass a flow on as a sheet of metal passes a current: the loss is the
    square of a region's net flow, whatever its size. One center's load costs this `part` of a
    cluster's cost there, and spare room in the box takes up flow for nothing.
    """
    load = max(1.0, float(solution.loads.mean()))
    spare = solution.problem.capacity_of(solution.centers) - solution.loads
    sums = {  # spare room, the leaves' mean costs, and their number
        box: [float(spare[leaf.centers].sum()), leaf.scale, 1.0]
        for box, leaf in zip(tree.leaves, leaves)
    }
    for box in tree.upwards():
        if box.children:
            sums[box] = [a + b for a, b in zip(*map(sums.__getitem__, box.children))]

    def cost(box: Box, net: float) -> float:
        room, scale, count = sums[box]
        beyond = max(abs(net) - room, 0.0)
        if beyond > MOST_NET_FLOW * load:
            return math.inf
        return part * scale / count / load * beyond**2

    return cost


def _assembled(problem: Problem, choices: list[Choice], control: Control) -> Solution:
    """The final flow for the chosen centers, or the leaves' own assignments if they have any."""
    centers = np.concatenate([choice.centers for choice in choices])
    prices = np.concatenate([choice.prices for choice in choices])
    seats = np.arange(len(centers))
    if problem.seated:
        seats = np.concatenate([choice.seats for choice in choices])
        centers, prices = centers[np.argsort(seats)], prices[np.argsort(seats)]
    if choices[0].labels is None:
        return best_assignment(problem, centers, control, prices)
    labels, first = np.full(problem.n, len(centers)), 0
    for choice in choices:
        served = np.asarray(choice.labels)
        labels[choice.pieces] = np.where(served < 0, len(centers), first + served)
        first += len(choice.centers)
    return single_source_solution(problem, centers, prices, np.append(seats, len(seats))[labels])
