"""What each facility is worth: the plan with it against the plan without it, all else alike.

With no capacities, each client's two nearest centers tell. With them, the demand comes from a
maximum flow in the residual graph of the plan's own flow, and the travel from a flow for each site.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_flow

from ..assignment.flow import optimal_flow
from ..base.arrays import NONE, Floats, Ints, equal_rows, firsts, smallest, totals
from ..base.control import Control
from ..metrics.metric import Tile
from ..model.problem import Problem
from ..model.units import tidied
from .result import Result, Worth

LARGEST = 2**29  # scipy's flow counts in 32 bits, and adds the capacities of opposite arcs


def without_capacities(problem: Problem, centers: Ints, closed: Ints = NONE) -> Worth:
    k, times = len(centers), problem.service.reached_by
    demand, travel = np.zeros((2, k + len(closed)))
    for clients, columns, ways in _ways(problem, np.append(centers, closed)):
        is_open, reached, amount = columns < k, ways < np.inf, problem.demand[clients]
        count = reached[:, is_open].sum(axis=1)
        demand[columns] += amount @ (reached & (count[:, None] == times - ~is_open))
        nearest, two = smallest(np.where(is_open, ways, np.inf), 2)
        spare, served = count > times, count >= times
        saved = amount[spare] * (two[spare, 1] - two[spare, 0])
        travel += totals(columns[nearest[spare, 0]], saved, len(travel))
        travel[columns] += amount[served] @ np.maximum(two[served, :1] - ways[served], 0.0)
    return Worth(tidied(demand * problem.unit, problem.unit), travel * problem.unit)


def _ways(problem: Problem, sites: Ints) -> Iterator[Tile]:
    """Distances, and inf for the pairs that are barred."""
    pairs = problem.pairs
    for clients, columns, ways in pairs.metric.tiles_within(sites, pairs.max_distance):
        if len(columns):
            yield Tile(clients, columns, np.where(pairs.allows(ways), ways, np.inf))


def demand_within_capacities(
    problem: Problem, result: Result, centers: Ints, closed: Ints
) -> Floats:
    """A center's load is at stake as far as it cannot be passed on to room elsewhere.

    A closed site could take the demand that is left out, as far as that can be passed on to it.
    """
    sites, k = np.append(centers, closed), len(centers)
    source, sink, nodes = len(sites), len(sites) + 1, len(sites) + 2
    node_of = np.full(problem.n, source)  # clients with the same sites in reach share one
    arcs: list[tuple[Any, Any, Any]] = []  # tails, heads and capacities
    for clients, columns, ways in _ways(problem, sites):
        labels = equal_rows(np.packbits(ways < np.inf, axis=1).astype(np.intp))
        kind, column = np.nonzero(ways[firsts(labels)] < np.inf)
        arcs.append((nodes + kind, columns[column], problem.total))
        node_of[clients], nodes = nodes + labels, nodes + labels.max() + 1
    client, center, amount, _ = result.shares
    amount, high = np.round(amount / problem.unit), problem.loads.high[sites]
    loads, left = totals(center, amount, k), problem.demand - totals(client, amount, problem.n)
    room = np.maximum(high[:k] - loads, 0.0)
    arcs += [(center, node_of[client], amount), (np.arange(k), sink, room)]
    arcs.append((source, node_of, np.maximum(left, 0.0) * (node_of != source)))
    tails, heads, limits = map(np.concatenate, zip(*(np.broadcast_arrays(*arc) for arc in arcs)))
    residual = csr_matrix((limits, (tails, heads)), (nodes, nodes))
    worth = np.zeros(len(sites))
    for at in range(len(sites)):
        problem.metric.check()
        if at >= k:
            worth[at] = _max_flow(residual, source, at, min(high[at], left.sum()))
        elif loads[at]:
            most = loads[at] + room[at]  # its own room takes a part of any flow to the sink
            worth[at] = most - _max_flow(residual, at, sink, most)
    return tidied(worth * problem.unit, problem.unit)


def _max_flow(residual: csr_matrix, source: int, sink: int, most: float) -> float:
    """Its value, or `most` if that is less. Capacity scaling keeps it exact beyond 32 bits."""
    sent, left, unit = 0.0, most, np.inf
    while unit > 1 and left > 0:
        unit = np.ceil(left / LARGEST)
        coarse = residual.copy()
        coarse.data = np.minimum(coarse.data, left) // unit
        found = maximum_flow(coarse.astype(np.int32), source, sink)
        sent += unit * found.flow_value
        left = min(most - sent, unit * residual.nnz)
        if unit > 1:
            residual = residual - unit * (found.flow if hasattr(found, "flow") else found.residual)
    return min(sent, most)


def travel_within_capacities(
    problem: Problem, result: Result, centers: Ints, sites: Ints, control: Control
) -> Floats:
    """For these sites, as far as the time allows. Each must leave the demand served as it is."""
    travel, prices = np.full(len(sites), np.nan), result._trace.prices
    with control.until_deadline():
        for at, site in enumerate(sites.tolist()):
            control.check()
            others = centers != site
            changed = np.append(centers, site), np.append(prices, 0.0)
            if not others.all():
                changed = centers[others], prices[others]
            if len(changed[0]):
                flow = optimal_flow(problem, changed[0], control, changed[1])
                travel[at] = abs(flow.cost - result.cost)
    return travel
