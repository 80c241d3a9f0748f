"""The optimal assignment to fixed centers, as a min-cost flow (the paper's section 2).

Prices start from the caller's, or from the same problem on merged clients, from coarse to fine.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Centers, Floats, Ints, firsts, sum_before, totals
from ..base.control import Control
from ..model.places import Places, merge_near, merge_stacks, pour
from ..model.problem import Problem
from ..model.solution import Solution
from .settling import Bins, Flow, Settling
from .shortlists import measure, scan
from .smoothing import PAIRS, can_smooth, smoothed_prices

COARSEST = 12  # clients a center: with fewer, merging them saves no passes
WARM = 150  # clients a center: with more, merged clients correct even good prices faster
MERGE = 4  # clients that become one at each step from fine to coarse


def optimal_flow(
    problem: Problem,
    centers: Centers,
    control: Control,
    prices: Floats | None = None,
    reserved: Floats | float = 0.0,
) -> Solution:
    """Serves the most demand at the least cost, splitting a client's demand where that pays.

    `reserved` is load that each center carries already.
    """
    high = problem.capacity_of(centers) - reserved
    low = np.clip(problem.loads.low - reserved, 0.0, high)
    # Centers on one spot, like clients on one spot, would tie without end: they act as one.
    spot = problem.metric.site_stacks(centers)
    heads = firsts(spot)
    count = len(heads)
    bins = Bins(centers[heads], totals(spot, low, count), totals(spot, high, count))
    stacks = merge_stacks(problem)
    flow = _refined(stacks.problem, bins, None if prices is None else prices[heads], control, True)
    client, center, amount = flow.client, flow.center, flow.amount
    k, first = len(centers), np.append(heads, len(centers))
    if count < k or stacks.problem is not problem:
        empty = np.flatnonzero(problem.demand == 0)
        of_empty = center[np.searchsorted(client, stacks.labels[empty])]
        piece, client, amount = pour(client, amount, stacks.labels, problem.demand)
        center = center[piece]
        if count < k:
            loads = totals(center, amount, count + 1)
            shares = np.append(_share_out(loads[:-1], spot, low, high), loads[-1])
            piece, center, amount = pour(center, amount, np.append(spot, count), shares)
            client = client[piece]
        client, center = np.append(client, empty), np.append(center, first[of_empty])
        order = np.argsort(client, kind="stable")
        client, center = client[order], center[order]
        amount = np.append(amount, np.zeros(len(empty)))[order]
    options = first[flow.options[stacks.labels]]
    return Solution(problem, centers, flow.prices[spot], client, center, amount, options)


def _share_out(loads: Floats, spot: Ints, low: Floats, high: Floats) -> Floats:
    """Divides each spot's load among its centers: their minimum first, then one unit, then more."""
    order = np.argsort(spot, kind="stable")
    spot, shares = spot[order], np.zeros(len(spot))
    for level in (low, np.clip(1.0, low, high), high):
        room = level[order] - shares
        left = loads - totals(spot, shares, len(loads))
        shares += np.clip(left[spot] - sum_before(spot, room), 0.0, room)
    return shares[np.argsort(order)]


def _refined(
    problem: Problem, bins: Bins, prices: Floats | None, control: Control, exact: bool
) -> Flow:
    k = len(bins.centers)
    listed = None
    if prices is None and problem.n > 200:
        prices = _smoothed(problem, bins, control)
    if problem.n > max(200, k * (COARSEST if prices is None else WARM)):
        places = _coarser(problem, k)
        if places is not None:
            coarse = _refined(places.problem, bins, prices, control, False)
            prices = coarse.prices
            listed = coarse.options[places.labels] if problem.metric.complete else None
    if prices is None:
        prices = np.zeros(k)
    if listed is not None and problem.n * k > 100_000:
        options = measure(problem, bins.centers, listed)
        if not problem.pairs.complete:
            options = scan(problem, bins.centers, prices, options)
    else:
        listed = problem.metric.nearest(bins.centers, min(2, k))
        known = None if listed is None else measure(problem, bins.centers, listed)
        options = scan(problem, bins.centers, prices, known)
    return Settling(problem, bins, prices, options).settle(exact, control)


def _coarser(problem: Problem, k: int) -> Places | None:
    places = merge_near(problem, MERGE if problem.n < 64 * COARSEST * k else 2 * MERGE)
    return places if places.problem.n < 0.75 * problem.n else None


def _smoothed(problem: Problem, bins: Bins, control: Control) -> Floats | None:
    """Prices by Newton's method on ever finer places, as far as these are few enough for it."""
    k, prices = len(bins.centers), None
    if not can_smooth(problem, bins):
        return None
    places = _coarser(problem, k) if problem.n > 2 * COARSEST * k else None
    if places is not None:
        prices = _smoothed(places.problem, bins, control)
    return smoothed_prices(problem, bins, prices, control) if problem.n * k <= PAIRS else prices
