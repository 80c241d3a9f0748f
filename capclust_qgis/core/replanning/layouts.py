"""Where the centers of a changed plan may stand: as they do now, or with some added or closed."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..assignment.candidate_lists import measure, scan
from ..base.arrays import (
    NONE,
    Centers,
    Floats,
    Ints,
    least_in_group,
    members,
    pair_keys,
    totals,
)
from ..base.control import Control
from ..heuristics.greedy_opening import GreedyOpening
from ..heuristics.medoids import best_within_reach, plan_centers
from ..heuristics.recentering import best_centers
from ..metrics.coordinates import Coordinates
from ..metrics.metric import BLOCK
from ..model.present import PresentPlan
from ..model.problem import Problem
from ..model.sites import Sites
from ..model.solution import Solution
from ..tuning import replanning as tuning
from .changed import Changed, Layout, positions_in


def present_centers(problem: Problem, plan: PresentPlan, longest: bool) -> Centers:
    """The sites that name the present clusters, or else each one's best center."""
    if plan.sites is not None:
        return plan.sites
    centers = plan_centers(problem, plan.labels, longest)
    if longest and not problem.at_sites:
        return _enclosing(problem, plan, centers)
    return centers


def standing_centers(problem: Problem, plan: PresentPlan, longest: bool) -> Centers:
    """As `present_centers`, but where they keep the reach if they can."""
    return _within_reach(problem, plan, present_centers(problem, plan, longest))


def with_present(problem: Problem, plan: PresentPlan, longest: bool) -> Problem:
    """With the plan's centers and cost, and the price of a move."""
    centers = standing_centers(problem, plan, longest)
    distances = distances_to(problem, plan, centers)
    distances[distances == np.inf] = 0.0
    travel = float(problem.weight[plan.known] @ distances**problem.pairs.power)
    cost = distances.max() if longest else travel + problem.opening_costs(centers).sum()
    price = travel / len(distances) or 1e-6 * problem.pairs.dearest or 1.0
    return replace(problem, present=replace(plan, centers=centers, price=price, cost=float(cost)))


def distances_to(problem: Problem, plan: PresentPlan, centers: Centers) -> Floats:
    """(present clients,) each one's to its cluster's center; 0 for an exempt one."""
    clients = np.flatnonzero(plan.known)
    distances = problem.metric.paired(clients, centers[plan.labels[clients]])
    return np.where(problem.counted[clients], distances, 0.0)


def _out_of_reach(problem: Problem, plan: PresentPlan, centers: Centers) -> Floats:
    """(clusters,) how many of its clients each center would lose. A locked one counts for all."""
    far = ~problem.pairs.allows(distances_to(problem, plan, centers))
    return totals(plan.labels[plan.known], far * _stakes(plan)[plan.known], plan.count)


def _stakes(plan: PresentPlan) -> Floats:
    return np.where(plan.locked, np.bincount(plan.labels + 1)[plan.labels + 1], 1.0)


def _within_reach(problem: Problem, plan: PresentPlan, centers: Centers) -> Centers:
    """A center goes where its farthest client is nearest, if it then reaches more of them.

    If it reaches all, it goes on to the best such place, where a plan that kept the reach had it.
    """
    lost = _out_of_reach(problem, plan, centers)
    if plan.sites is not None or not lost.any():
        return centers
    found, others = centers.copy(), present_centers(problem, plan, longest=True)
    better = _out_of_reach(problem, plan, others) < lost
    if problem.at_sites:
        better &= ~np.isin(others, centers)
    found[better] = others[better]
    whole = better & (_out_of_reach(problem, plan, found) == 0)
    return best_within_reach(problem, found, plan.labels, whole)


def _enclosing(problem: Problem, plan: PresentPlan, centers: Floats) -> Floats:
    """Near the middle of each cluster's smallest ball, by ever shorter steps to the farthest."""
    metric, labels = cast(Coordinates, problem.metric), plan.labels[plan.known]
    points, best, least = metric.clients[plan.known], centers.copy(), np.full(plan.count, np.inf)
    for step in range(max(20, min(tuning.PULLS, tuning.MATCHED_PAIRS // problem.n))):
        metric.check()
        distances = metric.measure_pairs(points, centers[labels]) * problem.counted[plan.known]
        farthest = least_in_group(labels, -distances)
        better = distances[farthest] < least
        best[better], least[better] = centers[better], distances[farthest][better]
        centers = metric.project(centers + (points[farthest] - centers) / (step + 2))
    return best


def first_layouts(problem: Problem, plan: PresentPlan) -> list[Layout]:
    """The present centers that can open, with the required sites as more centers, or in place."""
    layout = Layout(plan.centers, np.arange(plan.count))
    if not problem.at_sites:
        return [layout]
    layouts, required = [layout], problem.openings.required
    if plan.sites is None:
        layouts = [_suited(problem, plan, layout, required)]
        if not np.isin(required, plan.centers).all():
            layouts.append(_suited(problem, plan, layout, NONE))
    found = []
    for each in layouts:
        first = positions_in(each.centers, each.centers) == np.arange(len(each.centers))
        each = each.where(first & np.isin(each.centers, problem.usable))
        found.append(each.plus(np.setdiff1d(required, each.centers)))
    return found


def _suited(problem: Problem, plan: PresentPlan, layout: Layout, required: Ints) -> Layout:
    """Matches clusters with sites that hold and reach them, and with those that are `required`."""
    centers, usable, metric = layout.centers, problem.usable, problem.metric
    loads = totals(plan.labels[plan.known], problem.demand[plan.known], plan.count)
    unfit = ~np.isin(centers, usable) | (_out_of_reach(problem, plan, centers) > 0)
    unfit |= problem.loads.high[centers] < np.minimum(loads, problem.loads.high.max())
    missing = np.setdiff1d(required, centers)
    if not (unfit.any() or len(missing) or problem.openings.costs_vary):
        return layout
    pool, clusters = usable, members(np.where(plan.known, plan.labels, plan.count), plan.count)
    if metric.lazy or problem.n * len(usable) > tuning.MATCHED_PAIRS:
        home = plan.labels[metric.nearest_clients()]
        unfit[home[missing][home[missing] >= 0]] = True
        pool = np.setdiff1d(usable[np.append(unfit, False)[home[usable]]], centers[~unfit])
        most = (
            tuning.SEARCHED_SITES * unfit.sum()
            if metric.lazy
            else tuning.MATCHED_PAIRS // max(1, unfit[plan.labels].sum())
        )
        pool = np.union1d(pool[:: 1 + len(pool) // max(1, most)], missing)
        pool = np.union1d(pool, np.intersect1d(centers[unfit], usable))
    else:
        unfit[:] = True
    rows, stakes = np.flatnonzero(unfit), _stakes(plan)
    costs, faults = np.zeros((2, len(rows), len(pool)))
    for row, cluster in enumerate(rows):
        clients = clusters[cluster]
        for some in np.array_split(clients, 1 + len(clients) * len(pool) // BLOCK):
            metric.check()
            block = problem.pairs.between(some, pool)
            costs[row] += problem.bulk[some] @ np.where(block < np.inf, block, 0.0)
            faults[row] += stakes[some] @ (block == np.inf)
        over = np.maximum(loads[cluster] - problem.loads.high[pool], 0.0)
        faults[row] += np.ceil(over * len(clients) / max(loads[cluster], 1.0))
        if problem.service.own_client:
            faults[row] += plan.labels[pool] != cluster
    costs += problem.openings.costs_at(pool)
    faults += costs / (2 * len(rows) * costs.max(initial=0.0) or 1.0)
    row, column = linear_sum_assignment(faults - 4 * stakes.sum() * np.isin(pool, required))
    kept = np.flatnonzero(~unfit)
    return Layout(np.append(centers[kept], pool[column]), np.append(kept, rows[row]))


def matched(plan: PresentPlan, other: Solution) -> Layout:
    """A fresh solution's centers, each for the present cluster that it shares most of."""
    k, rows = len(other.centers), np.flatnonzero(plan.known & (other.labels < len(other.centers)))
    keys, pair = np.unique(pair_keys(plan.labels[rows], other.labels[rows], k), return_inverse=True)
    shared = totals(pair, 1.0 + len(rows) * plan.locked[rows], len(keys))
    origins, taken = np.full(k, -1), np.zeros(plan.count, dtype=bool)
    for key in keys[np.argsort(-shared, kind="stable")].tolist():
        cluster, center = divmod(key, k)
        if origins[center] < 0 and not taken[cluster]:
            origins[center], taken[cluster] = cluster, True
    return Layout(other.centers, origins)


def inherited(plan: PresentPlan, layout: Layout) -> Layout:
    """Where one cluster closes and another is added, it is one whose center has gone far."""
    if plan.sites is not None:
        return layout.named(plan)
    origins, closed = layout.origins.copy(), np.setdiff1d(np.arange(plan.count), layout.origins)
    closed = closed[np.argsort(~plan.anchored[closed], kind="stable")]
    added = np.flatnonzero(origins < 0)[: len(closed)]
    origins[added] = closed[: len(added)]
    return Layout(layout.centers, origins)


def recentered(solution: Changed, sites: Sites, price: float) -> Changed:
    """Better centers for the same clusters. One that is a site moves only if all its moves pay."""
    problem, plan, k = solution.problem, solution.plan, len(solution.centers)
    centers = best_centers(solution, sites)
    if plan.sites is not None:
        client, center, weight = solution.served_pieces()
        paid = problem.pairs.costs(1.0, problem.metric.paired(client, centers[center]))
        before = solution.distance[client] ** problem.pairs.power
        saving = totals(center, np.maximum(weight, 1e-300) * (before - paid), k)
        saving += problem.opening_costs(solution.centers) - problem.opening_costs(centers)
        stayers = totals(center, (plan.known & ~solution.moved)[client], k)
        stays = (saving <= price * stayers) | plan.anchored[solution.origins]
        centers = np.where(stays, solution.centers, centers)
    return solution.at(centers)


def dispensable(solution: Changed, price: float, control: Control) -> Ints:
    """The centers that may close, from the one whose clients would lose least."""
    problem, plan, k = solution.problem, solution.plan, len(solution.centers)
    near = problem.metric.nearest(solution.centers, min(2, k))
    known = None if near is None else measure(problem, solution.centers, near)
    options = scan(problem, solution.centers, np.zeros(k), known, control)[0]
    other = np.where(options.center == solution.center[:, None], np.inf, options.cost).min(axis=1)
    loss = (np.minimum(other, problem.penalty) - solution.paid) * problem.bulk
    loss += price * (plan.known & ~solution.moved)
    loss = totals(solution.center, loss, k + 1)[:k] - problem.opening_costs(solution.centers)
    stays = problem.must_stay(solution.centers)
    order = np.argsort(loss, kind="stable")
    return order[~(stays | plan.anchored[solution.origins])[order]]


def newcomers(
    solution: Changed, sites: Sites, price: float, count: int, rng: np.random.Generator
) -> GreedyOpening:
    """Sites for `count` more centers, by what clients would save there, and their moves cost."""
    problem, plan = solution.problem, solution.plan
    # A center's price is what its clients would gain the others by leaving.
    usual = 4 * np.median(solution.paid[solution.served]) if len(solution.served) else np.inf
    crowding = np.clip(np.append(solution.prices, 0.0), 0.0, usual)[solution.center]
    paid = np.minimum(solution.paid, problem.penalty) + crowding * (problem.demand > 0)
    paid = paid * problem.bulk - price * (plan.known & ~solution.moved) / 2
    if problem.at_sites:
        sites = sites.spare(problem, solution.centers)
        sites = sites.where(~(plan.locked[sites.place] & problem.service.own_client))
    # A site that has closed takes its clients back with no move.
    closed = NONE if plan.sites is None else np.intersect1d(sites.pool, plan.sites)
    return GreedyOpening(problem, sites, np.where(plan.locked, 0.0, paid), count, rng, closed)
