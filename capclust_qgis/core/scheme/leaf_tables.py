"""The leaves' tables under budgets, in place of the base case of the paper's section 5.

A leaf is a box with a few of L's centers. Its table holds L's own entry, and those of a few local
searches with a center fewer, the same number, or one more. Costs and flows count from L's entry.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Centers, Floats, Ints
from ..base.control import Control
from ..model.solution import Solution
from ..tuning.scheme import BATCH_ROWS, Budgets
from .boxes import Box, Tree
from .dynamic_program import Entry
from .leaves.annealing import anneal
from .leaves.flow_search import solve_flows
from .leaves.price_search import solve_prices
from .leaves.subproblem import Leaf
from .leaves.trials import Findings, FreeTrials, Trials
from .routing import Flow, Transit


class Choice(NamedTuple):
    """A part of the next solution."""

    centers: Centers
    prices: Floats
    pieces: Ints  # its pieces of L...
    labels: Ints | None  # ...and, if they were annealed, their positions in `centers` or -1
    seats: Ints  # the positions in L of the centers that these replace

    @classmethod
    def as_in(cls, solution: Solution, centers: Ints, pieces: Ints, annealed: bool) -> Choice:
        """These of L's centers and pieces, unchanged."""
        if not annealed:
            return cls(
                solution.centers[centers], solution.all_prices[centers], pieces, None, centers
            )
        position = np.full(len(solution.centers) + 1, -1)
        position[centers] = np.arange(len(centers))
        labels = position[solution.center[pieces]]
        return cls(solution.centers[centers], solution.prices[centers], pieces, labels, centers)


def leaf_tables(
    solution: Solution,
    tree: Tree,
    leaves: list[Leaf],
    budgets: Budgets,
    rng: np.random.Generator,
    control: Control,
) -> list[list[Entry]]:
    """Each table begins with L's entry."""
    problem, started, tables = solution.problem, control.elapsed, []
    for leaf in leaves:
        choice = Choice.as_in(solution, leaf.centers, leaf.pieces[: leaf.own], budgets.sweeps > 0)
        tables.append([Entry(0.0, len(leaf.centers) + len(leaf.frozen), (), choice)])
    transit = Transit(problem.pairs.power, budgets.class_step)
    rows = sum(len(leaf.pieces) for leaf in leaves)
    starts = min(max(budgets.starts, budgets.rows // max(rows, 1)), 4 * budgets.starts)
    search = anneal if budgets.sweeps else solve_prices if problem.multi_amount else solve_flows
    for batch in _batches(leaves, starts, rng):
        if control.timed and control.remaining < (control.elapsed - started) / 2 + started / 20:
            break  # the other leaves stay as they are, so that this round still ends in time
        kind = Trials if problem.at_sites else FreeTrials
        trials = kind(solution, [leaves[at] for at in batch], starts, budgets, rng)
        found = search(trials, budgets.sweeps or budgets.turns, control)
        for index, at in enumerate(batch):
            tables[at] += _entries(trials, index, found, tree, tree.leaves[at], transit)
    return tables


def _batches(leaves: list[Leaf], starts: int, rng: np.random.Generator) -> Iterator[list[int]]:
    """Leaves in the tree's order, from a random one on."""
    batch, rows = [], 0
    for at in np.roll(np.arange(len(leaves)), rng.integers(len(leaves))).tolist():
        if leaves[at].own:
            batch.append(at)
            rows += starts * len(leaves[at].pieces)
        if rows >= BATCH_ROWS:
            yield batch
            batch, rows = [], 0
    if batch:
        yield batch


def _entries(
    trials: Trials, index: int, found: Findings, tree: Tree, box: Box, transit: Transit
) -> Iterator[Entry]:
    """The entries of one leaf. A crossing pays its true distance; its nearest portal is its key."""
    solution, leaf, portal, distance = trials.solution, trials.leaves[index], None, 0.0
    useful = (trials.open.sum(axis=1) != len(leaf.centers)) | (found.saving > 1e-9 * leaf.scale)
    if solution.problem.seated:
        useful &= (trials.open == (np.arange(trials.slots) < len(leaf.centers))).all(axis=1)
    for trial in np.flatnonzero(useful & found.feasible & (trials.leaf == index)).tolist():
        first, last = np.searchsorted(trials.trial, [trial, trial + 1])
        crossed = slice(*np.searchsorted(found.crossing, [first, last]))
        rows, amount = found.crossing[crossed] - first, found.amount[crossed]
        flows: tuple[Flow, ...] = ()
        if len(rows):
            if portal is None:
                portal = tree.from_portals(box, solution.client[leaf.pieces]).argmin(axis=0)
                distance = transit.distance_class(float(solution.distance[leaf.pieces].mean()))
            key, slack = 2 * portal[rows] + (amount > 0), amount * leaf.slack_cost[rows]
            sums = enumerate(zip(*(np.bincount(key, each).tolist() for each in (amount, slack))))
            flows = tuple(
                Flow(at // 2, distance, net, cost / net) for at, (net, cost) in sums if net
            )
        labels, opened = None, trials.open[trial]
        if found.labels is not None:
            labels = np.append(np.cumsum(opened) - 1, -1)[found.labels[first:last]]
        prices, count = trials.prices[trial, opened], int(opened.sum()) + len(leaf.frozen)
        choice = Choice(trials.chosen(trial), prices, leaf.pieces[: leaf.own], labels, leaf.centers)
        cost = -found.saving[trial] - sum(abs(flow.amount) * flow.slack_cost for flow in flows)
        yield Entry(float(cost), count, flows, choice, (), float(amount.sum()))
