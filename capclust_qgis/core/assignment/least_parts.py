"""Split demand in which no part is below a least size: a semi-continuous transportation problem.

An optimal flow splits fewer clients than there are centers, so few parts are too small. A dive
raises each of those to the least size or bars it, and solves again, on the clients near a border.
Where that does not end well, the parts are fixed in size and assigned whole.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from ..base.arrays import (
    Bools,
    Centers,
    Floats,
    Ints,
    least_in_group,
    marked,
    pair_keys,
    ranges,
    rank_in_group,
    totals,
)
from ..base.control import Control
from ..metrics.table import from_keys
from ..model.loads import Loads
from ..model.openings import Openings
from ..model.pairs import Pairs
from ..model.problem import Problem
from ..model.service import Service
from ..model.solution import Solution, best_of
from ..tuning import assignment as tuning
from .candidate_lists import measure
from .flow import optimal_flow
from .shortest_paths import Arcs

Assign = Callable[[Problem, Centers, Control], Solution]
FREE, RAISED, BARRED = range(3)  # what a dive has decided for an arc


def with_least_parts(flow: Solution, control: Control, assign: Assign) -> Solution:
    """`assign` is the way to assign whole demands."""
    if not len(flow.small_parts):
        return flow
    dive = _Dive(flow, control)
    found = dive.run()
    if found and found.rank.faults <= _relaxed(flow):
        return found
    return best_of(found, _parts_whole(dive.nearest, control, assign))


def on_pairs(flow: Solution, client: Ints, center: Ints, control: Control) -> Solution | None:
    """The best flow to the same centers that uses these pairs alone, and each for a least part."""
    arcs = Arcs(client, center, flow.problem.pairs.paired(client, flow.centers[center]))
    loaded = flow.problem.demand > 0
    arcs = Arcs._make(column[loaded[client]] for column in arcs)
    return _along(flow, np.flatnonzero(loaded), arcs, np.full(len(arcs.client), RAISED), control)


def _relaxed(solution: Solution) -> tuple[float, float, int]:
    """Its faults, but for the parts that are too small."""
    violation, unserved, stranded = solution.rank.faults
    return violation - len(solution.small_parts), unserved, stranded


class _Dive:
    """Depth first among the nodes with the fewest faults. A node is a state for each arc."""

    def __init__(self, flow: Solution, control: Control) -> None:
        self.flow, self.control = flow, control
        self.nearest = flow  # of those that have no more faults, with the fewest small parts
        self.clients = _near_a_border(flow)
        self.arcs = _arcs(flow, self.clients)

    def run(self) -> Solution | None:
        best, order, least = None, count(), _relaxed(self.flow)
        root = np.full(len(self.arcs.client), FREE)
        nodes: list[Any] = [(least, 0, next(order), root, self.flow)]
        for _ in range(tuning.DIVE_NODES):
            if not nodes or (best and best.rank.faults <= nodes[0][0]):
                break
            self.control.check()
            faults, height, _, states, found = heapq.heappop(nodes)
            found = found or _along(self.flow, self.clients, self.arcs, states, self.control)
            if found is None:
                continue
            if not len(found.small_parts):
                best = best_of(best, found)
            elif _relaxed(found) > faults:
                heapq.heappush(nodes, (_relaxed(found), height, next(order), states, found))
            else:
                if faults <= least and len(found.small_parts) <= len(self.nearest.small_parts):
                    self.nearest = found
                for child in self._children(states, found):
                    heapq.heappush(nodes, (faults, height - 1, next(order), child, None))
        return best

    def _children(self, states: Ints, found: Solution) -> Iterator[Ints]:
        """All small parts rounded at once; then ever fewer; and at last one the other way."""
        small, k, grain = found.small_parts, len(found.centers), found.problem.grain
        small = small[least_in_group(found.client[small], -found.amount[small])]
        client, center = found.client[small], found.center[small]
        keys = pair_keys(self.arcs.client, self.arcs.node, k)
        arc = np.searchsorted(keys, pair_keys(client, center, k))
        splits = found.problem.demand[client] >= 2 * grain[client]
        up = splits | (center == found.labels[client])
        state, some = np.where(up, RAISED, BARRED), len(arc)
        while some:
            child = states.copy()
            child[arc[:some]], some = state[:some], some // 2
            yield child
        child = states.copy()
        child[arc[0]] = RAISED + BARRED - state[0]
        yield child


def _near_a_border(flow: Solution) -> Ints:
    """The clients that are split, and for each two centers those who mind least which it is."""
    problem, k = flow.problem, len(flow.centers)
    loaded = problem.demand > 0
    if problem.n * k <= tuning.ALL_PAIRS:
        return np.flatnonzero(loaded)
    center, cost = measure(problem, flow.centers, flow.options[:, :2])
    values = np.minimum(cost + np.append(flow.prices, 0.0)[center], 2 * problem.penalty)
    splits = problem.demand >= 2 * problem.grain
    border = 2 * pair_keys(center[:, 0], center[:, 1], k + 1) + splits
    order = np.lexsort((values[:, 1] - values[:, 0], border))
    order = order[loaded[order]]
    near = order[rank_in_group(border[order]) < tuning.BORDER_CLIENTS]
    return np.union1d(near, np.flatnonzero(np.bincount(flow.client) > 1))


def _arcs(flow: Solution, clients: Ints) -> Arcs:
    """From these clients to the centers that they use or might, by client and then by center."""
    problem, k = flow.problem, len(flow.centers)
    few = problem.n * k <= tuning.ALL_PAIRS
    listed = np.tile(np.arange(k), (len(clients), 1)) if few else flow.options[clients]
    used = marked(clients, problem.n)[flow.client]
    keys = pair_keys(flow.client[used], flow.center[used], k + 1)
    client, center = np.divmod(np.union1d(keys, pair_keys(clients[:, None], listed, k + 1)), k + 1)
    client, center = client[center < k].astype(np.intp), center[center < k].astype(np.intp)
    cost = problem.pairs.paired(client, flow.centers[center])
    return Arcs._make(column[cost < np.inf] for column in (client, center, cost))


def _tabulated(flow: Solution, arcs: Arcs, demand: Floats, whole: bool) -> Problem:
    """The assignment of these demands to the flow's centers, along the arcs."""
    problem, n, k = flow.problem, len(demand), len(flow.centers)
    keys = pair_keys(arcs.node, arcs.client, n)
    order = np.argsort(keys)
    table = from_keys(keys[order], arcs.cost[order], (n, k), False)
    table.check = problem.metric.check
    low, high = problem.bands(flow.centers)
    loads = Loads(high[:, 0], low[:, 0], unit=problem.unit)
    openings = Openings(k, required=np.arange(k))
    service = Service(single_source=whole, partial=problem.service.partial)
    return Problem(Pairs(table, np.ones(n)), demand[:, None], (loads,), openings, service=service)


def _along(
    flow: Solution, clients: Ints, arcs: Arcs, states: Ints, control: Control
) -> Solution | None:
    """The best flow of these clients beside the others'. None if the raised parts do not fit."""
    problem, k, raised = flow.problem, len(flow.centers), states == RAISED
    least, held = problem.grain[arcs.client] * raised, ~marked(clients, problem.n)[flow.client]
    reserved = totals(flow.center, flow.amount * held, k + 1)[:k] + totals(arcs.node, least, k)
    rest = problem.demand - totals(arcs.client, least, problem.n)
    if rest.min() < 0 or (reserved > problem.capacity_of(flow.centers)).any():
        return None
    open_: Bools = raised | ((states == FREE) & (rest >= problem.grain)[arcs.client])
    rows = np.searchsorted(clients, arcs.client[open_])
    part = _tabulated(flow, Arcs(rows, arcs.node[open_], arcs.cost[open_]), rest[clients], False)
    found = optimal_flow(part, np.arange(k), control, None, reserved)
    return _with_pieces(
        flow,
        (flow.client[held], flow.center[held], flow.amount[held]),
        (arcs.client, arcs.node, least),
        (clients[found.client], found.center, found.amount),
    )


def _parts_whole(flow: Solution, control: Control, assign: Assign) -> Solution:
    """Each small part joins its client's largest. Then no assignment of the parts is too fine."""
    problem, k = flow.problem, len(flow.centers)
    loaded, center = flow.amount > 0, flow.center.copy()
    small = flow.amount < problem.grain[flow.client]
    center[small] = flow.labels[flow.client[small]]
    joined = _with_pieces(flow, (flow.client, center, flow.amount))
    client, amount = joined.client[joined.amount > 0], joined.amount[joined.amount > 0]
    arcs = _arcs(flow, np.unique(client))
    starts, ends = np.searchsorted(arcs.client, (client, client + 1))
    at, rows = ranges(starts, ends - starts), np.repeat(np.arange(len(client)), ends - starts)
    parts = _tabulated(flow, Arcs(rows, arcs.node[at], arcs.cost[at]), amount, True)
    labels = assign(parts, np.arange(k), control).center
    empty = flow.client[~loaded], flow.center[~loaded], flow.amount[~loaded]
    return _with_pieces(flow, empty, (client, labels, amount))


def _with_pieces(flow: Solution, *pieces: tuple[Ints, Ints, Floats]) -> Solution:
    """These in place of its own. A client's pieces at one center add up."""
    (client, center, amount), width = map(np.concatenate, zip(*pieces)), len(flow.centers) + 1
    kept = (amount > 0) | (flow.problem.demand[client] == 0)
    keys, piece = np.unique(pair_keys(client[kept], center[kept], width), return_inverse=True)
    client, center = np.divmod(keys, width)
    return replace(flow, client=client, center=center, amount=totals(piece, amount[kept], 0))
