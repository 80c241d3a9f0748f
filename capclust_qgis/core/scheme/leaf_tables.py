"""The leaves' tables under budgets: L's own entry, and those that local search finds."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Centers, Floats, Ints
from ..base.control import Control
from ..model.solution import Solution
from .boxes import Box, Tree
from .budgets import Budgets
from .distance_classes import DistanceClasses
from .leaves.annealing import anneal
from .leaves.flow_search import solve_flows
from .leaves.price_search import solve_prices
from .leaves.subproblem import Findings, Patch
from .leaves.trials import TRIALS, Trials
from .routing import Flow
from .tables import Entry

BATCH_ROWS = 24_000  # trial rows solved together: enough to hide numpy's overhead


class Choice(NamedTuple):
    """A leaf's part of the next solution."""

    centers: Centers
    prices: Floats
    pieces: Ints  # the leaf's pieces of L...
    labels: Ints | None  # ...and, with whole demands, their positions in `centers` or -1


def leaf_tables(
    solution: Solution,
    tree: Tree,
    patches: list[Patch],
    budgets: Budgets,
    rng: np.random.Generator,
    control: Control,
) -> list[list[Entry]]:
    """Each table begins with L's entry. Costs and flows are counted from that one."""
    problem, started = solution.problem, control.elapsed
    classes = DistanceClasses(problem.pairs.power, budgets.class_step)
    tables = [[_unchanged(solution, patch, budgets.sweeps > 0)] for patch in patches]
    rows = sum(len(patch.pieces) for patch in patches)
    starts = min(max(budgets.starts, budgets.rows // max(rows, 1)), 4 * budgets.starts)
    for batch in _batches(patches, starts, rng):
        if control.timed and control.remaining < (control.elapsed - started) / 2 + started / 20:
            break  # the other leaves stay as they are, so that this round still ends in time
        some = [patches[leaf] for leaf in batch]
        trials = TRIALS[type(problem.placement)](solution, some, starts, budgets.trades, rng)
        search = anneal if budgets.sweeps else solve_prices if problem.multi_amount else solve_flows
        found = search(trials, budgets.sweeps or budgets.turns, control)
        for index, leaf in enumerate(batch):
            tables[leaf] += _entries(trials, index, found, tree, tree.leaves[leaf], classes)
    return tables


def _batches(patches: list[Patch], starts: int, rng: np.random.Generator) -> Iterator[list[int]]:
    """Leaves in the tree's order, from a random one on."""
    batch, rows = [], 0
    for leaf in np.roll(np.arange(len(patches)), rng.integers(len(patches))).tolist():
        if patches[leaf].own:
            batch.append(leaf)
            rows += starts * len(patches[leaf].pieces)
        if rows >= BATCH_ROWS:
            yield batch
            batch, rows = [], 0
    if batch:
        yield batch


def _unchanged(solution: Solution, patch: Patch, labelled: bool) -> Entry:
    own, centers = patch.label[: patch.own], patch.centers
    labels = np.where(own < len(centers), own, -1) if labelled else None
    prices = solution.prices if labelled else solution.all_prices
    choice = _choice(solution, patch, solution.centers[centers], prices[centers], labels)
    return Entry(0.0, len(choice.centers), (), choice)


def _choice(
    solution: Solution, patch: Patch, centers: Centers, prices: Floats, labels: Ints | None
) -> Choice:
    """Adds the leaf's frozen centers, with their clients, to those that the search chose."""
    pieces = patch.pieces[: patch.own]
    if len(patch.frozen):
        if labels is not None:
            position = np.full(len(solution.centers) + 1, -1)
            position[patch.frozen] = len(centers) + np.arange(len(patch.frozen))
            theirs = np.flatnonzero(position[solution.center] >= 0)
            pieces = np.append(pieces, theirs)
            labels = np.append(labels, position[solution.center[theirs]])
        centers = np.concatenate((centers, solution.centers[patch.frozen]))
        theirs_too = solution.all_prices if labels is None else solution.prices
        prices = np.concatenate((prices, theirs_too[patch.frozen]))
    return Choice(centers, prices, pieces, labels)


def _entries(
    trials: Trials, index: int, found: Findings, tree: Tree, box: Box, classes: DistanceClasses
) -> Iterator[Entry]:
    """The entries of one leaf. A crossing counts at the portal that is nearest to its client."""
    solution, patch, portal, distance = trials.solution, trials.patches[index], None, 0.0
    useful = (trials.open.sum(axis=1) != len(patch.centers)) | (found.saving > 1e-9 * patch.scale)
    for trial in np.flatnonzero(useful & found.sound & (trials.patch == index)).tolist():
        first, last = np.searchsorted(trials.trial, [trial, trial + 1])
        crossed = slice(*np.searchsorted(found.crossing, [first, last]))
        rows, amount = found.crossing[crossed] - first, found.amount[crossed]
        flows: list[Flow] = []
        if len(rows):
            if portal is None:
                portal = tree.approach(box, solution.client[patch.pieces]).argmin(axis=0)
                distance = classes.of(float(solution.distance[patch.pieces].mean()))
            key, fee = 2 * portal[rows] + (amount > 0), patch.crossing_fee[rows]
            sums = zip(np.bincount(key, amount).tolist(), np.bincount(key, amount * fee).tolist())
            flows = [
                Flow(at // 2, distance, net, fees / net)
                for at, (net, fees) in enumerate(sums)
                if net
            ]
        labels = None
        if found.labels is not None:
            position = np.append(np.cumsum(trials.open[trial]) - 1, -1)
            labels = position[found.labels[first:last]]
        prices = trials.prices[trial, trials.open[trial]]
        choice = _choice(solution, patch, trials.chosen(trial), prices, labels)
        cost = -found.saving[trial] - sum(abs(flow.amount) * flow.fee for flow in flows)
        yield Entry(float(cost), len(choice.centers), tuple(flows), choice, (), float(amount.sum()))
