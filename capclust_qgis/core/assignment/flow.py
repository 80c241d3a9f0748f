"""The optimal assignment to fixed centers, as a min-cost flow (the paper's section 2).

The flow is solved on each client's few best centers, with prices held near their last values. A
scan of all centers then proves it optimal, or gives the next lists. Prices start from the caller's,
or from the same problem on merged clients.
"""

from __future__ import annotations

import itertools
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, run_starts, totals
from ..control import Control
from ..places import merge_near, merge_stacks, pour
from ..problem import Problem
from ..solution import Solution
from .options import OPTIONS, Options, measure, scan
from .transport import TIE, Arcs, Limits, transport

COARSEST = 12  # clients a center: with fewer, merging them saves no passes
WARM = 150  # clients a center: with more, merged clients correct even good prices faster
MERGE = 4  # clients that become one at each step from fine to coarse
BORDER = 24  # how many clients may cross between two centers before the lists are made anew
CROWD = 3  # with more misplaced clients for each center, they are first moved roughly


class _Bins(NamedTuple):
    centers: Ints
    low: Floats
    high: Floats


class _Flow(NamedTuple):
    client: Ints
    center: Ints
    amount: Floats
    prices: Floats
    options: Ints


def optimal_flow(
    problem: Problem,
    centers: Ints,
    control: Control,
    prices: Floats | None = None,
    reserved: Floats | float = 0.0,
) -> Solution:
    """Serves the most demand at the least cost, splitting a client's demand where that pays.

    `reserved` is load that each center carries already.
    """
    high = problem.capacity_of(centers) - reserved
    low = np.clip(problem.min_load - reserved, 0.0, high)
    # Centers on one spot, like clients on one spot, would tie without end: they act as one.
    spot = problem.metric.site_stacks(centers)
    heads = np.unique(spot, return_index=True)[1]
    count = len(heads)
    bins = _Bins(centers[heads], totals(spot, low, count), totals(spot, high, count))
    stacks = merge_stacks(problem)
    flow = _refined(stacks.problem, bins, None if prices is None else prices[heads], control, True)
    client, center, amount = flow.client, flow.center, flow.amount
    k = len(centers)
    first = np.append(heads, k)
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
        before = np.cumsum(room) - room
        left = loads - totals(spot, shares, len(loads))
        shares += np.clip(left[spot] - before + before[run_starts(spot)][spot], 0.0, room)
    return shares[np.argsort(order)]


def _refined(
    problem: Problem, bins: _Bins, prices: Floats | None, control: Control, exact: bool
) -> _Flow:
    k = len(bins.centers)
    listed = None
    if problem.n > max(200, k * (COARSEST if prices is None else WARM)):
        places = merge_near(problem, MERGE if problem.n < 64 * COARSEST * k else 2 * MERGE)
        if places.problem.n < 0.75 * problem.n:
            coarse = _refined(places.problem, bins, prices, control, False)
            prices = coarse.prices
            listed = coarse.options[places.labels] if problem.metric.complete else None
    if prices is None:
        prices = np.zeros(k)
    if listed is not None and problem.n * k > 100_000:
        options = measure(problem, bins.centers, listed)
        if not problem.reaches_all:
            options = scan(problem, bins.centers, prices, options)
    else:
        listed = problem.metric.nearest(bins.centers, min(2, k))
        known = None if listed is None else measure(problem, bins.centers, listed)
        options = scan(problem, bins.centers, prices, known)
    return _settled(problem, bins, prices, options, control, exact)


def _settled(
    problem: Problem, bins: _Bins, prices: Floats, options: Options, control: Control, exact: bool
) -> _Flow:
    """Solves and scans in turn. Unless `exact`, it stops when the prices have found their level."""
    k, everyone, demand = len(bins.centers), np.arange(problem.n), problem.demand
    loaded = demand > 0
    lowest = -2.0 * problem.penalty  # a minimum load gives way last
    arcs, amount = Arcs(everyone[:0], everyone[:0], np.zeros(0)), np.zeros(0)
    border, base, shift, wrong = BORDER, None, np.zeros(k), np.inf
    for attempt in itertools.count():
        values = options.cost + np.append(prices, 0.0)[options.center] * loaded[:, None]
        best = values.argmin(axis=1) + everyone * values.shape[1]
        center, cost = options.center.take(best), options.cost.take(best)
        slack = values - values.take(best)[:, None]
        if base is None:
            base = _stride(slack, center, k, problem.penalty)
            stride = least_stride = base * (0.6 if prices.any() else 2.0)
        slack.put(best, np.inf)
        slack[~loaded] = np.inf

        # While many clients are misplaced, it is quicker to move them roughly first.
        loads = totals(center, demand, k + 1)[:k]
        least, most = np.where(prices > 0, bins.high, bins.low), np.where(prices < 0, bins.low, bins.high)
        before, wrong = wrong, np.abs(loads - np.clip(loads, least, most)).sum() / max(problem.total, 1.0)
        crowd = wrong * problem.n / k  # misplaced clients for each center
        rough = crowd > CROWD and wrong < 0.7 * before
        width = int(border * max(1.0, crowd / 4))
        # Within the strides no client far from a border can move, and few of the others do.
        reach = np.append(stride, 0.0) * min(1.0, width / BORDER * min(0.4, 8 * BORDER * k / problem.n))
        slack[slack > reach[center, None] + reach[options.center]] = np.inf
        fresh = _joined(_near_borders(options, slack, center, width, k), _of_large_clients(problem, bins, prices))
        active = np.zeros(problem.n, dtype=bool)
        active[fresh.client] = active[arcs.client] = True
        moving, fixed = np.flatnonzero(active), np.flatnonzero(~active)
        arcs, amount = _distinct(_joined(arcs, fresh, Arcs(moving, center[moving], cost[moving])), amount, k)

        # The clients that stay put count as one for each center.
        staying, nodes = totals(center[fixed], demand[fixed], k + 1), np.arange(k + 1)
        floor = np.maximum(prices - stride, lowest)
        blur = base * (min(wrong, 0.2) / 2 if rough else k / problem.n / 4)
        result = transport(
            _joined(arcs, Arcs(problem.n + nodes, nodes, np.zeros(k + 1))),
            np.append(demand[arcs.client], staying),
            Limits(bins.low[None], bins.high[None], floor[None], (prices + stride)[None]),
            prices[None],
            control,
            np.append(amount, staying),
            blur[None] if rough or not exact else None,
        )
        # A price that runs on may go twice as far next time, and one that turns back half as far.
        turned, shift = (result.prices[0] - prices) * shift < 0, result.prices[0] - prices
        turned &= np.abs(shift) > 0.9 * stride
        stride = np.where(turned, np.maximum(stride / 2, least_stride / 16), np.maximum(2 * np.abs(shift), least_stride))
        prices, amount, loads = result.prices[0], result.amount[: len(arcs.client)], result.loads[0]
        held = (result.held[0] & ~((floor == lowest) & (loads < bins.low))).any()
        used = amount > 0
        client = np.append(arcs.client[used], fixed)
        order = np.argsort(client, kind="stable")
        client, center = client[order], np.append(arcs.node[used], center[fixed])[order]
        pieces = np.append(amount[used], demand[fixed])[order]

        priced = np.append(prices, 0.0)
        paid = np.append(arcs.cost[used], cost[fixed])[order] + priced[center] * loaded[client]
        known, options = options, scan(problem, bins.centers, prices, options)
        least = options.cost[:, 0] + priced[options.center[:, 0]] * loaded
        if exact:
            tolerance = 32 * TIE * (np.abs(least[client]) + np.abs(prices).max() + base.min())
            done = not rough and (paid <= least[client] + tolerance).all()
        else:
            listed = (known.center == options.center[:, :1]).any(axis=1)
            done = np.count_nonzero(~listed) <= k / 4 or attempt > 50
        if done and not held:
            break
        border *= 2 if turned.any() or not (rough or held) else 1
        border = min(border, problem.n)
    return _Flow(client, center, pieces, prices, options.center)


def _stride(slack: Floats, center: Ints, k: int, penalty: float) -> Floats:
    """(centers,) how far a price may move before the lists are likely to be out of date."""
    widest = reduce(np.maximum, np.where(slack < penalty / 4, slack, 0.0).T)
    overall = widest.mean() or penalty / (k + 1) / 16
    return ((totals(center, widest, k + 1) + overall) / (np.bincount(center, None, k + 1) + 1))[:k]


def _near_borders(options: Options, slack: Floats, center: Ints, border: int, k: int) -> Arcs:
    """For each pair of centers, the `border` cheapest moves between them, and their ties."""
    found = np.flatnonzero(slack.ravel() < np.inf)
    client, node, value = found // slack.shape[1], options.center.ravel()[found], slack.ravel()[found]
    if len(slack) > 2 * border * k and len(found):
        edge = center[client] * (k + 1) + node
        order = np.argsort(edge + value / (2 * (value + value.mean()) + 1e-300))
        starts = run_starts(edge[order])
        counts = np.diff(starts, append=len(order))
        last = value[order[starts + np.minimum(counts, border) - 1]]
        kept = order[value[order] <= np.repeat(last, counts) + 1e-9 * np.median(last)]
        found, client, node = found[kept], client[kept], node[kept]
    return Arcs(client, node, options.cost.ravel()[found])


def _of_large_clients(problem: Problem, bins: _Bins, prices: Floats) -> Arcs:
    """More arcs for the clients that fill several centers."""
    typical = max(1.0, float(np.median(bins.high)))
    large = np.flatnonzero(problem.demand > typical * OPTIONS / 2)
    found = [Arcs(large[:0], large[:0], np.zeros(0))]
    for client in large[np.argsort(-problem.demand[large])[:1000]]:
        distances = problem.metric.between(np.array([client]), bins.centers)[0]
        cost = problem.unit_costs(problem.rate[client], distances)
        order = np.argsort(cost + prices)
        order = order[: np.searchsorted(np.cumsum(bins.high[order]), problem.demand[client]) + OPTIONS]
        order = order[cost[order] < np.inf]
        found.append(Arcs(np.full(len(order), client), order, cost[order]))
    return _joined(*found)


def _joined(*parts: Arcs) -> Arcs:
    return Arcs(*(np.concatenate(column) for column in zip(*parts)))


def _distinct(arcs: Arcs, amount: Floats, k: int) -> tuple[Arcs, Floats]:
    """Each arc once, ordered by client. `amount` belongs to the first arcs, and follows them."""
    first = np.unique(arcs.client * (k + 1) + arcs.node, return_index=True)[1]
    amount = np.append(amount, np.zeros(len(arcs.client) - len(amount)))
    return Arcs(*(column[first] for column in arcs)), amount[first]
