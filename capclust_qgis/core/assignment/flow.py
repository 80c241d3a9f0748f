"""The optimal assignment to fixed centers: a transportation problem (the paper's section 2).

Minimize Σ cost_ij x_ij + penalty × unserved, with Σ_j x_ij ≤ demand_i and each load Σ_i x_ij in its
band. A center's price is the dual variable of that band. `multiscale` brings the prices near their
optimum, however far that is, and `arc_pricing` makes them exact.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Centers, Floats, Ints, firsts, sum_before, totals
from ..base.control import Control
from ..model.places import merge_stacks, pour
from ..model.problem import Problem
from ..model.solution import Solution
from ..tuning import assignment as tuning
from .arc_pricing import ArcPricing, Flow
from .candidate_lists import Bins
from .multi_transport import multi_transport
from .multiscale import near_prices


def optimal_flow(
    problem: Problem,
    centers: Centers,
    control: Control,
    prices: Floats | None = None,
    reserved: Floats | float = 0.0,
) -> Solution:
    """Serves the most demand at the least cost, splitting a client's demand where that pays.

    `reserved` is load that each center carries already. Further amounts make it no flow, and the
    answer only nearly right.
    """
    if problem.multi_amount:
        flow: Solution = multi_transport(problem, centers, control, prices)
    else:
        flow = _min_cost_flow(problem, centers, control, prices, reserved)
    if problem.service.reached_by > 1:  # there are no capacities, so nobody takes their place
        backed, none = problem.is_backed(centers), len(centers)
        options = np.where(backed[:, None], flow.options, none)
        flow = replace(
            flow, center=np.where(backed[flow.client], flow.center, none), options=options
        )
    if problem.pairs.exempt is None:
        return flow
    # Any center will do for these. Unserved, they would draw the local searches to them.
    stray = (flow.center == len(centers)) & problem.pairs.exempt[flow.client]
    return replace(flow, center=np.where(stray, 0, flow.center))


def _min_cost_flow(
    problem: Problem,
    centers: Centers,
    control: Control,
    prices: Floats | None,
    reserved: Floats | float,
) -> Solution:
    low, high = (np.maximum(limit[:, 0] - reserved, 0.0) for limit in problem.bands(centers))
    low = np.minimum(low, high)
    # Centers on one spot, like clients on one spot, would tie without end: they act as one.
    spot = problem.metric.coincident_sites(centers)
    heads = firsts(spot)
    count = len(heads)
    bins = Bins(centers[heads], totals(spot, low, count), totals(spot, high, count))
    stacks = merge_stacks(problem)
    flow = _solved(stacks.problem, bins, None if prices is None else prices[heads], control)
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


def _solved(problem: Problem, bins: Bins, prices: Floats | None, control: Control) -> Flow:
    """Where arc pricing diverges, Newton's method takes over again from where it got to."""
    flow, descents = None, 0
    while flow is None:
        descents += 1
        start = near_prices(problem, bins, prices, control)
        pricing = ArcPricing(problem, bins, start)
        # Large clients look misplaced at the best of prices, so a sound start is the measure.
        growth = np.inf if descents == tuning.DESCENTS else 0.0 if start.failed else 4.0
        flow, prices = pricing.solve(control, growth), pricing.prices
    return flow


def _share_out(loads: Floats, spot: Ints, low: Floats, high: Floats) -> Floats:
    """Divides each spot's load among its centers: their minimum first, then one unit, then more."""
    order = np.argsort(spot, kind="stable")
    spot, shares = spot[order], np.zeros(len(spot))
    for level in (low, np.clip(1.0, low, high), high):
        room = level[order] - shares
        left = loads - totals(spot, shares, len(loads))
        shares += np.clip(left[spot] - sum_before(spot, room), 0.0, room)
    return shares[np.argsort(order)]
