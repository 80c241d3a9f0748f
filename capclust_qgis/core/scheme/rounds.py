"""One round of the scheme: a fresh random tree, bad cuts, the DP, and the final flow.

A round turns a solution L into another (the paper's section 5). The caller repeats it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, members, totals
from ..assignment.flow import optimal_flow
from ..assignment.whole import best_assignment, whole_solution
from ..control import Control
from ..metrics.coordinates import Coordinates
from ..problem import Problem
from ..solution import Solution
from .annealing import anneal
from .bad_cuts import Cuts, bad_cuts
from .base_case import base_case, within_reach
from .boxes import Box, Tree
from .budgets import Budgets
from .decomposition import decompose
from .distance_classes import DistanceClasses
from .local_solve import Outcome, solve_flows
from .patches import Patch, make_patches
from .sites import Sites
from .tables import Entry, Flow, Program
from .trials import FreeTrials, Trials

BATCH_ROWS = 24_000  # trial rows solved together: enough to hide numpy's overhead


class Choice(NamedTuple):
    """A leaf's part of the next solution."""

    centers: Ints
    prices: Floats
    pieces: Ints | None = None  # with whole demands, the leaf's pieces of L...
    labels: Ints | None = None  # ...and their positions in `centers`, or -1 if unserved


def exact_round(
    solution: Solution, budgets: Budgets, rng: np.random.Generator, control: Control
) -> Solution:
    """A round whose boxes split down to single places, with no local search. For unit demands."""
    problem, n = solution.problem, solution.problem.n
    sites = problem.usable
    points = np.append(np.arange(n), n + sites)
    tree = decompose(problem.metric, points, np.ones(len(points)), 0, budgets.portals, rng)
    center_at = n + np.searchsorted(sites, solution.centers)
    cuts = bad_cuts(tree, solution, center_at, budgets)
    leaves = len(tree.leaves)
    demand = totals(cuts.home, solution.amount, leaves)
    held = totals(tree.leaf_of[center_at], solution.loads * cuts.pinned, leaves)
    forced = np.union1d(solution.centers[cuts.pinned], problem.required)
    tables = [
        base_case(problem, int(demand[leaf]), sites[at], np.intersect1d(sites[at], forced), int(held[leaf]))
        for leaf, at in enumerate(members(tree.leaf_of[n:], leaves))
    ]
    classes, rate = DistanceClasses(problem.power, budgets.class_step), float(problem.rate.max())
    by_point = totals(np.array([leaf.members[0] for leaf in tree.leaves]), demand, len(points))
    ceiling = solution.cost * (1 + budgets.class_step) ** (problem.power * len(tree.boxes))
    promising = within_reach(problem, tree, by_point, classes, ceiling)
    program = Program(tree, budgets, classes, rate, rate, [0] * leaves, problem.k_min, problem.k, promising)
    choices = program.solve(tables, control)
    return solution if choices is None else optimal_flow(problem, np.concatenate(choices), control)


def one_round(
    solution: Solution, sites: Sites, budgets: Budgets, rng: np.random.Generator, control: Control
) -> Solution:
    """The solution that the DP finds on a fresh tree. It may be no better than `solution`."""
    if budgets.leaf_centers == 0:
        return exact_round(solution, budgets, rng, control)
    problem, n, k = solution.problem, solution.problem.n, len(solution.centers)
    metric, center_points = problem.metric, n + solution.centers
    if problem.free and isinstance(metric, Coordinates):
        metric, center_points = metric.with_sites(solution.centers), n + np.arange(k)
    if problem.whole:  # prices do not value whole clients
        budgets = replace(budgets, portal_flow=0.0)
    points, center_at = np.append(np.arange(n), center_points), n + np.arange(k)
    portals = budgets.portals if budgets.portal_flow else 0
    tree = decompose(metric, points, np.arange(n + k) >= n, budgets.leaf_centers, portals, rng)
    cuts: Cuts = bad_cuts(tree, solution, center_at, budgets)
    center_home = tree.leaf_of[center_at]
    patches = make_patches(
        solution, sites, cuts.home, center_home, cuts.pinned, len(tree.leaves), budgets, rng
    )
    classes = DistanceClasses(problem.power, budgets.class_step)
    tables = [[_unchanged(solution, patch)] for patch in patches]
    rows = sum(len(patch.pieces) for patch in patches)
    starts = min(max(budgets.starts, budgets.rows // max(rows, 1)), 4 * budgets.starts)
    started = control.elapsed
    for batch in _batches(patches, starts):
        if control.timed and control.remaining < 0.5 * (control.elapsed - started):
            break  # the other leaves stay as they are, so that this round still ends in time
        kind = FreeTrials if problem.free else Trials
        trials = kind(solution, [patches[leaf] for leaf in batch], starts, budgets, rng)
        if problem.whole:
            outcome = anneal(trials, budgets, control)
        else:
            outcome = solve_flows(trials, budgets.turns, control)
        for index, leaf in enumerate(batch):
            tables[leaf] += _entries(solution, trials, index, outcome, tree, tree.leaves[leaf], classes)

    rate = budgets.friction * float(problem.weight.sum() / problem.bulk.sum())
    expected = [table[0].centers for table in tables]
    fewest = max(problem.k_min, 1 if problem.min_load else k)
    program = Program(tree, budgets, classes, rate, rate, expected, fewest, problem.k)
    tried = [{id(table[0].choice) for table in tables}]
    found = solution
    for caution in budgets.cautions if budgets.portal_flow else (1.0,):
        choices = program.solve([[_wary(entry, caution) for entry in table] for table in tables], control)
        if choices is not None and set(map(id, choices)) not in tried:
            tried.append(set(map(id, choices)))
            found = _assembled(solution.problem, choices, control)
            if found.rank < solution.rank:
                break
    return found


def _wary(entry: Entry, caution: float) -> Entry:
    return entry._replace(flows=tuple(flow._replace(fee=flow.fee * caution) for flow in entry.flows))


def _assembled(problem: Problem, choices: list[Choice], control: Control) -> Solution:
    centers = np.concatenate([choice.centers for choice in choices])
    prices = np.concatenate([choice.prices for choice in choices])
    if not problem.whole:
        return best_assignment(problem, centers, control, prices)
    labels, first = np.full(problem.n, len(centers)), 0
    for choice in choices:
        labels[choice.pieces] = np.where(choice.labels < 0, len(centers), first + choice.labels)
        first += len(choice.centers)
    return whole_solution(problem, centers, prices, labels)


def _batches(patches: list[Patch], starts: int) -> Iterator[list[int]]:
    batch, rows = [], 0
    for leaf, patch in enumerate(patches):
        if patch.own and len(patch.sites) + patch.own:
            batch.append(leaf)
            rows += starts * len(patch.pieces)
        if batch and (rows >= BATCH_ROWS or leaf == len(patches) - 1):
            yield batch
            batch, rows = [], 0


def _unchanged(solution: Solution, patch: Patch) -> Entry:
    """L's own entry. Costs and flows are counted from it."""
    count = len(patch.centers)
    labels = patch.label[: patch.own]
    choice = _choice(
        solution, patch, solution.centers[patch.centers], solution.prices[patch.centers],
        np.where(labels < count, labels, -1),
    )
    return Entry(0.0, len(choice.centers), (), choice)


def _choice(solution: Solution, patch: Patch, centers: Ints, prices: Floats, labels: Ints | None) -> Choice:
    pieces = patch.pieces[: patch.own]
    if len(patch.frozen):
        if labels is not None and solution.problem.whole:
            position = np.full(len(solution.centers) + 1, -1)
            position[patch.frozen] = len(centers) + np.arange(len(patch.frozen))
            theirs = np.flatnonzero(position[solution.center] >= 0)
            pieces, labels = np.append(pieces, theirs), np.append(labels, position[solution.center[theirs]])
        centers = np.concatenate((centers, solution.centers[patch.frozen]))
        prices = np.append(prices, solution.prices[patch.frozen])
    return Choice(centers, prices, pieces, labels)


def _entries(
    solution: Solution,
    trials: Trials,
    index: int,
    outcome: Outcome,
    tree: Tree,
    leaf: Box,
    classes: DistanceClasses,
) -> list[Entry]:
    """The entries of one leaf. A crossing counts at the portal that is nearest to its client."""
    patch, entries = trials.patches[index], []
    counts = trials.open.sum(axis=1)
    useful = (trials.patch == index) & outcome.sound
    useful &= (counts != len(patch.centers)) | (outcome.saving > 1e-9 * patch.scale)
    portal = None
    for trial in np.flatnonzero(useful):
        first, last = np.searchsorted(trials.trial, [trial, trial + 1])
        crossed = slice(*np.searchsorted(outcome.crossing, [first, last]))
        rows, amount = outcome.crossing[crossed] - first, outcome.amount[crossed]
        flows: list[Flow] = []
        if len(rows):
            if portal is None:
                portal = tree.approach(leaf, solution.client[patch.pieces]).argmin(axis=0)
                distance = classes.of(float(solution.distance[patch.pieces].mean()))
            key = 2 * portal[rows] + (amount > 0)
            fees = np.bincount(key, np.abs(amount) * np.where(amount > 0, patch.fee, patch.entry_fee[rows]))
            flows = [
                Flow(at // 2, distance, total, fee / abs(total))
                for at, (total, fee) in enumerate(zip(np.bincount(key, amount).tolist(), fees.tolist()))
                if total
            ]
        labels = None
        if outcome.labels is not None:
            position = np.append(np.cumsum(trials.open[trial]) - 1, -1)
            labels = position[outcome.labels[first:last]]
        prices = trials.prices[trial, trials.open[trial]]
        choice = _choice(solution, patch, trials.chosen(trial), prices, labels)
        cost = -outcome.saving[trial] - sum(abs(flow.amount) * flow.fee for flow in flows)
        entries.append(Entry(float(cost), len(choice.centers), tuple(flows), choice))
    return entries
