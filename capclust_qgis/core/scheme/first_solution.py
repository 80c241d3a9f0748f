"""The first solution L: the DP on a random tree with one portal a box (the paper's section 2.1).

With one portal, a box's flow follows from its number of centers: it sends out the demand that they
cannot hold, or offers the room that they have left.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Centers, Floats, Ints, members, totals
from ..base.control import Control
from ..model.problem import Problem
from ..model.sites import Sites
from .budgets import Budgets
from .decomposition import decompose
from .distance_classes import DistanceClasses
from .routing import Fares, Flow
from .tables import Entry, Program

LEAF_LOADS = 2.5  # a leaf holds at most this many centers' share of the demand
SAMPLE = 48  # clients and sites that stand for a leaf


def first_centers(
    problem: Problem, sites: Sites, budgets: Budgets, rng: np.random.Generator, control: Control
) -> Ints:
    """`problem.k` sites: the required ones, and others where the DP on a tree puts them."""
    k, mass = problem.k, problem.bulk
    limit = mass.sum() / k * max(LEAF_LOADS, k / 500)
    tree = decompose(problem.metric, np.arange(problem.n), mass, limit, 0, rng)
    count = len(tree.leaves)
    clients = members(tree.leaf_of, count)
    pools = [sites.pool[at] for at in members(tree.leaf_of[sites.place], count)]
    fewest = np.array([problem.is_required[pool].sum() for pool in pools])
    most = np.array([len(pool) for pool in pools])
    demand = totals(tree.leaf_of, problem.demand, count)
    typical = max(1.0, float(problem.loads.high[sites.pool].mean()))

    spread = np.zeros(count)
    for leaf, rows in enumerate(clients):
        control.check()
        ways = problem.metric.spacing(rows[[len(rows) // 2]], rows, tree.leaves[leaf].size)[0]
        ways = np.minimum(ways, tree.leaves[leaf].size)
        spread[leaf] = problem.weight[rows] @ ways**problem.pairs.power
    expected = _shares(demand / typical, spread ** (2 / (2 + problem.pairs.power)), fewest, most, k)

    tables = []
    for leaf, box in enumerate(tree.leaves):
        control.check()
        counts = max(fewest[leaf], expected[leaf] - 1), min(most[leaf], expected[leaf] + 1)
        order, costs = _greedy(problem, clients[leaf], pools[leaf], counts[1], box.size, rng)
        tables.append(_table(problem, demand[leaf], order, costs)[counts[0] :])
    # Spare room moves for nothing, since it costs nothing unless it is used.
    rate = float(problem.weight.sum() / mass.sum())
    fares = Fares(DistanceClasses(problem.pairs.power, budgets.class_step), rate, 0.0)
    budgets = replace(budgets, entries=1, routings=1, trades=1)
    best = Program(tree, budgets, fares, expected.tolist(), k, k).best_entry(tables, control)
    if best is None:
        raise RuntimeError("The leaves' shares of the centers do not add up to k.")
    return with_room(problem, np.concatenate(best.choices()), sites.pool)


def _table(problem: Problem, demand: float, order: Ints, costs: list[float]) -> list[Entry]:
    """A leaf's entry for each number of centers."""
    table = []
    for opened, room in enumerate(np.cumsum(np.append(0.0, problem.loads.high[order]))):
        over = float(demand - room)
        flow = Flow(0, 0.0, over, problem.penalty if over > 0 else 0.0)
        table.append(Entry(costs[opened], opened, (flow,) if over else (), order[:opened]))
    return table


def _shares(needed: Floats, merit: Floats, fewest: Ints, most: Ints, k: int) -> Ints:
    """k centers shared among the leaves by merit, with what each needs if that can be had."""
    needed = needed * min(1.0, (k - fewest.sum()) / max(needed.sum(), 1e-300))
    merit = merit / (merit.max() or 1.0) + 1e-9
    low, high = 0.0, 1e10 * k
    for _ in range(100):
        middle = (low + high) / 2
        enough = np.clip(np.maximum(needed, middle * merit), fewest, most).sum() >= k
        low, high = (low, middle) if enough else (middle, high)
    shares = np.clip(np.maximum(needed, high * merit), fewest, most)
    whole = np.floor(shares)
    # Leaves are in the tree's order, so rounding the running sum keeps every box near its share.
    whole += np.diff(np.floor(np.cumsum(shares - whole) + 0.5), prepend=0.0)
    return whole.astype(int)


def _greedy(
    problem: Problem, clients: Ints, pool: Ints, count: int, size: float, rng: np.random.Generator
) -> tuple[Ints, list[float]]:
    """`count` sites of a leaf in the order that they would open, and the cost after each."""
    forced, others = pool[problem.is_required[pool]], pool[~problem.is_required[pool]]
    sample = SAMPLE // 8 if problem.metric.lazy else SAMPLE
    sites = np.append(forced, rng.permutation(others)[: sample + 2 * count])
    rows = rng.permutation(clients)[: 2 * SAMPLE + 4 * count]
    weight = problem.weight[rows] * len(clients) / len(rows)
    far = min(2 * size or problem.metric.extent(), problem.metric.extent())
    distances = problem.metric.between(rows, sites, far) if len(sites) else np.zeros((len(rows), 0))
    distances = np.where(distances < np.inf, distances, 2 * far) ** problem.pairs.power
    paid = np.full(len(rows), distances.max(initial=0.0))
    order: list[int] = []
    costs = [0.0]
    for step in range(count):
        after = weight @ np.minimum(distances, paid[:, None])
        after[order] = np.inf
        order.append(step if step < len(forced) else int(after.argmin()))
        paid = np.minimum(paid, distances[:, order[-1]])
        costs.append(float(weight @ paid))
    # With no center, the clients go at least as far to leave as they would to one center.
    costs[0] = 2 * costs[1] if count else 0.0
    return sites[order], costs


def with_room(problem: Problem, centers: Centers, pool: Ints | None = None) -> Ints:
    """Swaps small centers for large sites of `pool` until the demand fits, as far as it can."""
    capacity = problem.loads.high
    short = problem.total - problem.capacity_of(centers).sum()
    if short <= 0 or problem.loads.alike:
        return centers
    small = np.flatnonzero(~problem.is_required[centers])
    small = small[np.argsort(capacity[centers[small]], kind="stable")]
    large = np.setdiff1d(problem.usable if pool is None else pool, centers)
    large = large[np.argsort(-capacity[large], kind="stable")][: len(small)]
    gains = capacity[large] - capacity[centers[small[: len(large)]]]
    gains = gains[gains > 0]
    swaps = min(int(np.searchsorted(np.cumsum(gains), short)) + 1, len(gains))
    centers = centers.copy()
    centers[small[:swaps]] = large[:swaps]
    return centers
