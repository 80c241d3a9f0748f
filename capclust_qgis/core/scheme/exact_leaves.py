"""The scheme as the paper has it (section 5), with `Budgets.lifted` and unit demands.

Leaves are single places, and their tables hold every entry: the paper's base case.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..base.arrays import Floats, Ints, members, totals
from ..base.control import Control
from ..model.problem import Problem
from ..model.solution import Solution
from ..tuning.scheme import Budgets
from .bad_cuts import bad_cuts
from .boxes import Box, Tree
from .decomposition import decompose
from .dynamic_program import DynamicProgram, Entry
from .routing import Flow, Transit

CUTOFFS = 30  # each a fifth above the last


def exact_entry(
    solution: Solution, budgets: Budgets, rng: np.random.Generator, control: Control
) -> Entry | None:
    """The root's entry for the best valid solution on a fresh tree; None if L is far better."""
    problem, n, sites = solution.problem, solution.problem.n, solution.problem.usable
    points = np.append(np.arange(n), n + sites)
    tree = decompose(problem.metric, points, np.ones(len(points)), 0, budgets.portals, rng)
    center_at, leaves = n + np.searchsorted(sites, solution.centers), len(tree.leaves)
    cuts = bad_cuts(tree, solution, center_at, budgets)
    demand = totals(cuts.home, solution.amount, leaves)
    held = totals(cuts.center_home, solution.loads * cuts.forced, leaves)
    forced = np.union1d(solution.centers[cuts.forced], problem.openings.required)
    tables = [
        _single_place(problem, int(demand[leaf]), sites[at], forced, int(held[leaf]))
        for leaf, at in enumerate(members(tree.leaf_of[n:], leaves))
    ]
    rate = float(problem.pairs.rate.max())
    transit = Transit(problem.pairs.power, budgets.class_step, rate, rate)
    by_point = totals(np.array([leaf.members[0] for leaf in tree.leaves]), demand, len(points))
    fewest = problem.openings.fewest
    program = DynamicProgram(tree, budgets, transit, [0] * leaves, fewest, problem.k)
    program.completion_bound = completion_bound(problem, tree, by_point, transit)
    # Tables grow fast with the cutoff, so it rises towards L's cost from below. The first that
    # admits a solution admits the best.
    for step in range(CUTOFFS, -2, -1):
        program.cutoff = solution.cost / 1.2**step
        if best := program.best_entry(tables, control):
            return best
    return None


def _single_place(
    problem: Problem, demand: int, sites: Ints, forced: Ints, held: int
) -> list[Entry]:
    """Every way to open sites at a place, send its clients out, and take others in.

    The place is its own portal. Its sites in `forced` must open, and keep `held` of the demand.
    """
    entries = []
    for opened in _site_sets(problem, np.intersect1d(sites, forced), np.setdiff1d(sites, forced)):
        count, room = len(opened), int(problem.loads.high[opened].sum())
        cost = float(problem.openings.costs_at(opened).sum())
        for kept in range(held, min(demand, room) + 1):
            least = max(0, int(count * problem.loads.least) - kept)
            for taken in range(least, min(room - kept, int(problem.total) - demand) + 1):
                if problem.pairs.power == 1 and taken and kept < demand:
                    continue  # the two flows would cancel, by the triangle inequality
                flows = [Flow(0, 0.0, size, math.inf) for size in (-taken, demand - kept) if size]
                entries.append(Entry(cost, count, tuple(flows), opened))
    return entries


def _site_sets(problem: Problem, forced: Ints, optional: Ints) -> Iterator[Ints]:
    """Those of one place that may be the best to open: the largest, unless their costs differ."""
    optional = optional[np.argsort(-problem.loads.high[optional], kind="stable")]
    for count in range(min(len(optional), problem.k - len(forced)) + 1):
        sets = itertools.combinations(optional, count)
        for chosen in itertools.islice(sets, None if problem.openings.costs_vary else 1):
            yield np.append(forced, np.array(chosen, dtype=np.intp))


def completion_bound(
    problem: Problem, tree: Tree, demand: Floats, transit: Transit
) -> Callable[[Box], Callable[[Entry], float]]:
    """The least that an entry's flows will cost outside its box. `demand` is by tree point."""
    largest = float(problem.loads.high.max())

    def for_box(box: Box) -> Callable[[Entry], float]:
        outside, waiting = tree.outside(box), np.delete(demand, box.members)
        ways = tree.from_portals(box, outside) if len(outside) else np.zeros((len(box.portals), 0))
        to_site = ways[:, outside >= problem.n].min(axis=1, initial=np.inf).tolist()
        to_client = ways[:, waiting > 0].min(axis=1, initial=np.inf).tolist()
        others = float(waiting.sum())

        def ahead(entry: Entry) -> float:
            entering = -sum(flow.amount for flow in entry.flows if flow.amount < 0)
            room = (problem.k - entry.centers) * largest
            if entering > others or others + entry.hard_flow > room:
                return math.inf
            if entry.centers == problem.k and entry.hard_flow + entering > 0:
                return math.inf
            return sum(
                abs(flow.amount)
                * transit.of(flow, (to_site if flow.amount > 0 else to_client)[flow.portal])
                for flow in entry.flows
            )

        return ahead

    return for_box
