"""The first solution L: the DP on a random tree with one portal a box (the paper's section 5).

The paper starts from any O(log n)-approximation, and this stands in for it, with no such proof.
With one portal, a box's flow follows from its number of centers: it sends out the demand that they
cannot hold, or offers the room that they have left.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Centers, Floats, Ints, members, totals
from ..base.bisection import bisect
from ..base.control import Control
from ..model.parts import Parts
from ..model.problem import Problem
from ..model.sites import Sites
from ..tuning import scheme as tuning
from ..tuning.scheme import Budgets
from .counts import economic_count, fewest_centers
from .decomposition import decompose
from .dynamic_program import DynamicProgram, Entry
from .routing import Flow, Transit


def first_centers(
    problem: Problem, sites: Sites, budgets: Budgets, rng: np.random.Generator, control: Control
) -> Ints:
    """Up to k sites: the required ones, and others where the DP on a tree puts them.

    No flow joins separate parts, so each has a tree of its own, and a whole number of centers.
    """
    parts = Parts.to_start(problem)
    if parts.is_one:
        part = _Part(problem, np.arange(problem.n), sites, rng, control)
        return part.centers(problem.likely_k, budgets)
    trees = _trees(parts, sites, rng, control)
    wishes = np.zeros(parts.count + 1)
    wishes[list(trees)] = [part.merit.sum() for part in trees.values()]
    chosen = parts.chosen(sites.pool, wishes)
    counts = parts.count_in(chosen).tolist()
    found = [part.centers(counts[at], budgets) for at, part in trees.items() if counts[at]]
    return np.concatenate([*found, chosen[parts.of_site[chosen] == parts.count]])


def economic_centers(
    problem: Problem, sites: Sites, rng: np.random.Generator, control: Control
) -> float:
    """About how many centers the least cost takes, as the leaves of a fresh tree tell."""
    parts = Parts.to_start(problem)
    return sum(float(part.merit.sum()) for part in _trees(parts, sites, rng, control).values())


def _trees(
    parts: Parts, sites: Sites, rng: np.random.Generator, control: Control
) -> dict[int, _Part]:
    """For the parts that have sites."""
    home = parts.of_site[sites.pool]
    each = zip(members(parts.of_client, parts.count), members(home, parts.count))
    return {
        index: _Part(parts.problem, clients, Sites(sites.pool[at], sites.place[at]), rng, control)
        for index, (clients, at) in enumerate(each)
        if len(at)
    }


class _Part:
    """A random tree on some clients, with the demand and the sites of each leaf."""

    def __init__(
        self,
        problem: Problem,
        clients: Ints,
        sites: Sites,
        rng: np.random.Generator,
        control: Control,
    ) -> None:
        self.problem, self.pool, self.rng, self.control = problem, sites.pool, rng, control
        k, power = problem.likely_k, problem.pairs.power
        limit = problem.bulk.sum() / k * max(tuning.LEAF_LOADS, k / 500)
        self.tree = tree = decompose(problem.metric, clients, problem.bulk[clients], limit, 0, rng)
        count = len(tree.leaves)
        self.clients = [clients[at] for at in members(tree.leaf_of, count)]
        # A site that nobody reaches is tied to any client, who may be in another part.
        place = np.minimum(np.searchsorted(clients, sites.place), len(clients) - 1)
        self.pools = [sites.pool[at] for at in members(tree.leaf_of[place], count)]
        self.demand = totals(tree.leaf_of, problem.demand[clients], count)
        self.rate = float(problem.weight[clients].sum() / problem.bulk[clients].sum())
        spread, tried = np.zeros(count), tuning.MEDIANS_TRIED // (3 if problem.metric.lazy else 1)
        tried = tried if problem.openings.free else 1
        for leaf, (rows, box) in enumerate(zip(self.clients, tree.leaves)):
            control.check()
            heads = rows[np.unique(len(rows) * (np.arange(tried) + 0.5) // tried).astype(np.intp)]
            ways = np.minimum(problem.metric.spacing(heads, rows, box.size), box.size)
            spread[leaf] = min(problem.weight[rows] @ way**power for way in ways)
        # The centers that a leaf's travel calls for: in proportion, or their number if it is free.
        self.merit = spread ** (2 / (2 + power))
        if problem.openings.free:
            around = {child: box.size for box in tree.boxes for child in box.children}
            sizes = [min(around.get(box, 0.0), problem.metric.extent()) for box in tree.leaves]
            leaves = zip(self.clients, self.pools, spread, sizes)
            self.merit = np.array([economic_count(problem, *leaf) for leaf in leaves])

    def centers(self, k: int, budgets: Budgets) -> Ints:
        """k of them; or, where their number is free, about so many."""
        problem, tree, pools, control = self.problem, self.tree, self.pools, self.control
        free, low = problem.openings.free, problem.loads.least
        fewest = np.array([problem.is_required[pool].sum() for pool in pools])
        most = np.array([len(pool) for pool in pools])
        typical = max(1.0, float(problem.loads.high[self.pool].mean()))
        expected = _shares(self.demand / typical, self.merit, fewest, most, k)
        if free and low:
            most = np.minimum(most, np.maximum(expected, self.demand // low).astype(int))
        tables = []
        for leaf, (box, clients) in enumerate(zip(tree.leaves, self.clients)):
            control.check()
            counts = max(fewest[leaf], expected[leaf] - 1), min(most[leaf], expected[leaf] + 1)
            order, costs = _greedy(problem, clients, pools[leaf], counts[1], box.size, self.rng)
            tables.append(_table(problem, self.demand[leaf], order, costs)[counts[0] :])
        # Spare room moves for nothing, since it costs nothing unless it is used.
        transit = Transit(problem.pairs.power, budgets.class_step, self.rate, 0.0)
        budgets = replace(budgets, entries=1, routings=1, trades=budgets.free_trades if free else 1)
        allowed = k, k
        # Where capacity alone sets the number, one portal would overrate spare room.
        if free and problem.likely_k > fewest_centers(problem):
            allowed = k if low else 1, k * problem.k // problem.likely_k  # a part gets its share
        program = DynamicProgram(tree, budgets, transit, expected.tolist(), *allowed)
        best = program.best_entry(tables, control)
        if best is None:
            raise RuntimeError("The leaves' shares of the centers do not add up to k.")
        return with_room(problem, np.concatenate(best.choices()), self.pool, self.demand.sum())


def _table(problem: Problem, demand: float, order: Ints, costs: list[float]) -> list[Entry]:
    """A leaf's entry for each number of centers."""
    table, opening = [], np.cumsum(np.append(0.0, problem.openings.costs_at(order)))
    for opened, room in enumerate(np.cumsum(np.append(0.0, problem.loads.high[order]))):
        over = float(demand - room)
        flow = Flow(0, 0.0, over, problem.penalty if over > 0 else 0.0)
        cost = costs[opened] + tuning.RIM * float(opening[opened])
        table.append(Entry(cost, opened, (flow,) if over else (), order[:opened]))
    return table


def _shares(needed: Floats, merit: Floats, fewest: Ints, most: Ints, k: int) -> Ints:
    """k centers shared among the leaves by merit, with what each needs if that can be had."""
    needed = needed * min(1.0, (k - fewest.sum()) / max(needed.sum(), 1e-300))
    merit = merit / (merit.max() or 1.0) + 1e-9

    def at(log_rate: float) -> Floats:
        return np.clip(np.maximum(needed, np.exp(log_rate) * merit), fewest, most)

    shares = at(bisect(lambda rate: at(rate).sum() >= k, -40.0, np.log(1e10 * k), 1e-13))
    whole = np.floor(shares)
    # Leaves are in the tree's order, so rounding the running sum keeps every box near its share.
    whole += np.diff(np.floor(np.cumsum(shares - whole) + 0.5), prepend=0.0)
    return whole.astype(int)


def _greedy(
    problem: Problem, clients: Ints, pool: Ints, count: int, size: float, rng: np.random.Generator
) -> tuple[Ints, list[float]]:
    """`count` sites of a leaf in the order that they would open, and the travel after each."""
    forced, others = pool[problem.is_required[pool]], pool[~problem.is_required[pool]]
    sample = tuning.LEAF_SAMPLE // 8 if problem.metric.lazy else tuning.LEAF_SAMPLE
    sites = np.append(forced, problem.openings.cheap_first(others, sample + 2 * count, rng))
    rows = rng.permutation(clients)[: 2 * tuning.LEAF_SAMPLE + 4 * count]
    weight = problem.weight[rows] * len(clients) / len(rows)
    far = min(2 * size or problem.metric.extent(), problem.metric.extent())
    distances = problem.metric.between(rows, sites, far) if len(sites) else np.zeros((len(rows), 0))
    distances = np.where(distances < np.inf, distances, 2 * far) ** problem.pairs.power
    paid = np.full(len(rows), distances.max(initial=0.0))
    order: list[int] = []
    costs, opening = [0.0], problem.openings.costs_at(sites)
    opening -= opening.min(initial=np.inf)
    for step in range(count):
        after = weight @ np.minimum(distances, paid[:, None]) + opening
        after[order] = np.inf
        order.append(step if step < len(forced) else int(after.argmin()))
        paid = np.minimum(paid, distances[:, order[-1]])
        costs.append(float(weight @ paid))
    # With no center, the clients go at least as far to leave as they would to one center.
    costs[0] = 2 * costs[1] if count else 0.0
    return sites[order], costs


def with_room(problem: Problem, centers: Centers, pool: Ints, demand: float) -> Ints:
    """Swaps small centers for large sites of `pool` until `demand` fits, as far as it can."""
    capacity = problem.loads.high
    short = demand - problem.capacity_of(centers).sum()
    if short <= 0 or problem.loads.alike:
        return centers
    small = np.flatnonzero(~problem.is_required[centers])
    small = small[np.argsort(capacity[centers[small]], kind="stable")]
    large = np.setdiff1d(pool, centers)
    large = large[np.argsort(-capacity[large], kind="stable")][: len(small)]
    gains = capacity[large] - capacity[centers[small[: len(large)]]]
    gains = gains[gains > 0]
    swaps = min(int(np.searchsorted(np.cumsum(gains), short)) + 1, len(gains))
    centers = centers.copy()
    centers[small[:swaps]] = large[:swaps]
    return centers
