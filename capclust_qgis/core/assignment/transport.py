"""Min-cost flow on given arcs, by shortest paths between the centers, many paths a pass.

Every client always sits where cost + price is least, and only the loads are wrong. The edge from
center j to center l is the cheapest move of one of j's clients to l. A pass finds the shortest
paths between surplus and deficit, shifts the prices so that these paths cost nothing, and moves
what it can along all of them.

Many independent problems are solved at once, one a row of the (rows, nodes) arrays. The last node
of a row is its sink. It takes the unserved demand, and trades dummy clients with the centers: these
fill spare capacity, so that every node has to be exactly full.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..arrays import Bools, Floats, Ints, pair_keys, ranges, run_starts, totals
from ..control import Control

GULP = 0.35  # of the largest surplus: what an edge carries in one pass of a rough flow
TIE = 1e-12  # relative to the prices: costs this close are equal


class Arcs(NamedTuple):
    """Ordered by client. A client without demand has exactly one."""

    client: Ints
    node: Ints  # row × nodes + position in the row
    cost: Floats  # for a unit


class Limits(NamedTuple):
    """(rows, centers) arrays. A price stays between `floor` and `ceiling`; there the load gives."""

    low: Floats
    high: Floats
    floor: Floats
    ceiling: Floats


class Transport(NamedTuple):
    amount: Floats  # (arcs,)
    prices: Floats  # (rows, centers)
    loads: Floats  # (rows, centers)
    held: Bools  # (rows, centers): the price would have gone past its floor or ceiling


def transport(
    arcs: Arcs,
    demand: Floats,
    limits: Limits,
    prices: Floats,
    control: Control,
    start: Floats | None = None,
    rough: bool = False,
) -> Transport:
    """The cheapest flow. `demand` is (arcs,), each arc's client's; `start` settles ties.

    A `rough` flow moves many clients over an edge at once while the surplus is large. It is only
    nearly the cheapest, and takes far fewer passes.
    """
    rows, centers = prices.shape
    size = rows * (centers + 1)
    potential = np.column_stack((np.clip(prices, limits.floor, limits.ceiling), np.zeros(rows)))
    tie = TIE * float(np.abs(potential).max() + (limits.ceiling - limits.floor).min())
    firsts = run_starts(arcs.client)
    counts = np.diff(firsts, append=len(arcs.client))
    amount = _cheapest(arcs, demand, potential.ravel(), firsts, counts, start, tie)
    loads = totals(arcs.node, amount, size).reshape(rows, -1)[:, :-1]

    # Three dummies a center stand for its load below `low`, up to `high`, and beyond. Each sits
    # at the center while the price is below its step, and at the sink when it is above.
    beyond = np.broadcast_to(
        loads.sum(axis=1, keepdims=True) + demand[firsts].sum() / rows, loads.shape
    )
    widths = np.stack((limits.low, limits.high - limits.low, np.ceil(beyond) + 1))
    steps = np.stack((limits.floor, np.clip(0.0, limits.floor, limits.ceiling), limits.ceiling))
    away = np.clip(loads - np.stack((0 * loads, limits.low, limits.high)), 0, widths)
    away = np.where(potential[:, :-1] > steps + tie, widths, away)
    away[potential[:, :-1] < steps - tie] = 0
    surplus = loads - away.sum(axis=0)
    surplus = np.column_stack((surplus, -surplus.sum(axis=1)))

    if surplus.any():
        real = np.nonzero(widths)
        at = real[1] * (centers + 1)
        several = counts > 1
        graph = _Moves(
            np.concatenate((arcs.node, np.column_stack((at + real[2], at + centers)).ravel())),
            np.concatenate((arcs.cost, np.column_stack((-steps[real], 0.0 * at)).ravel())),
            np.concatenate((firsts[several], len(amount) + 2 * np.arange(len(at)))),
            np.concatenate((counts[several], np.full(len(at), 2))),
            size,
            rough,
            control,
        )
        flow = np.concatenate(
            (amount, np.column_stack(((widths - away)[real], away[real])).ravel())
        )
        _balance(graph, flow, potential, surplus, tie, control)
        amount, away[real] = flow[: len(amount)], flow[len(amount) + 1 :: 2]
        loads = away.sum(axis=0)
    held = (away[0] < widths[0]) | (away[2] > 0)
    held |= ((steps[1] > 0) & (away[1] < widths[1])) | ((steps[1] < 0) & (away[1] > 0))
    return Transport(amount, potential[:, :-1] - potential[:, -1:], loads, held)


def _cheapest(
    arcs: Arcs,
    demand: Floats,
    potential: Floats,
    firsts: Ints,
    counts: Ints,
    start: Floats | None,
    tie: float,
) -> Floats:
    """Each client's demand on its best arc, or as in `start` where that is as good."""
    value = arcs.cost + potential[arcs.node]
    best = np.repeat(np.minimum.reduceat(value, firsts), counts)
    chosen = np.flatnonzero(value == best)
    chosen = chosen[run_starts(arcs.client[chosen])]
    amount = np.zeros(len(value))
    if start is not None:
        amount = np.where(value <= best + 8 * tie + TIE * np.abs(best), start, 0.0)
    amount[chosen] += demand[firsts] - np.add.reduceat(amount, firsts)
    return amount


class _Moves:
    """Every move of a client from one of its arcs to another, grouped into edges between nodes."""

    def __init__(
        self,
        node: Ints,
        cost: Floats,
        firsts: Ints,
        counts: Ints,
        size: int,
        rough: bool,
        control: Control,
    ) -> None:
        arcs = ranges(firsts, counts)
        others = np.repeat(counts - 1, counts)
        source = np.repeat(arcs, others)
        target = ranges(np.repeat(firsts, counts), others)
        target += target >= source
        keys = pair_keys(node[source], node[target], size)
        control.check()
        order = np.argsort(cost[target] - cost[source]) if rough else np.arange(len(keys))
        control.check()
        order = order[_order_of(keys[order], size * size)]
        control.check()
        self.size, self.rough = size, rough  # if rough, an edge's moves are in order of cost
        self.source, self.target, self.keys = source[order], target[order], keys[order]
        self.extra = cost[self.target] - cost[self.source]
        self._index()

    def keep(self, nodes: Bools) -> None:
        kept = np.repeat(nodes[self.tail], self.counts)
        self.source, self.target = self.source[kept], self.target[kept]
        self.keys, self.extra = self.keys[kept], self.extra[kept]
        self._index()

    def cheapest(self, closed: Floats, changed: Ints | None) -> Floats:
        """(edges,) the cheapest move that is not closed, given which nodes' clients changed."""
        if changed is None or len(changed) > self.size // 3 or len(self.extra) < 20_000:
            self._least = np.minimum.reduceat(self.extra + closed[self.source], self.starts)
        elif len(changed):
            ends, changed = self.matrix.indptr, np.unique(changed)
            edges = ranges(ends[changed], ends[changed + 1] - ends[changed])
            counts = self.counts[edges]
            picks = ranges(self.starts[edges], counts)
            costs = self.extra[picks] + closed[self.source[picks]]
            self._least[edges] = np.minimum.reduceat(costs, np.cumsum(counts) - counts)
        return self._least

    def _index(self) -> None:
        size = self.size
        self.starts = run_starts(self.keys)
        self.counts = np.diff(self.starts, append=len(self.keys))
        keys = self.keys[self.starts]
        self.tail, self.head = np.divmod(keys, size)
        self.twin = np.searchsorted(keys, pair_keys(self.head, self.tail, size))
        # One more node, with an edge to every other, starts the search from many at once.
        ends = np.append(np.searchsorted(self.tail, np.arange(size + 1)), len(keys) + size)
        heads = np.concatenate((self.head, np.arange(size))).astype(np.int32)
        shape = (size + 1, size + 1)
        self.matrix = csr_matrix((np.zeros(len(heads)), heads, ends.astype(np.int32)), shape=shape)


def _order_of(keys: Ints, bound: int) -> Ints:
    """A stable argsort. numpy's is a radix sort for 16 bits, and many times faster."""
    order = np.argsort(keys.astype(np.uint16), kind="stable")
    for shift in range(16, (bound - 1).bit_length(), 16):
        order = order[np.argsort((keys[order] >> shift).astype(np.uint16), kind="stable")]
    return order


def _balance(
    moves: _Moves, flow: Floats, potential: Floats, surplus: Floats, tie: float, control: Control
) -> None:
    """Moves `flow` until no node has a surplus. Changes its arguments in place."""
    rows, width = surplus.shape
    prices, balance = potential.reshape(-1), surplus.reshape(-1)
    closed = np.where(flow > 0, 0.0, np.inf)
    indexed, sign, changed = rows, -1.0, None
    while True:
        control.check()
        open_rows = surplus.any(axis=1)
        remaining = np.count_nonzero(open_rows)
        if remaining == 0:
            return
        if 2 * remaining < indexed and len(moves.source) > 2000:
            moves.keep(np.repeat(open_rows, width))
            indexed, changed = remaining, None
        # Surplus is pushed towards the deficits and, in turn, pulled by them: a tree gives a node
        # one parent, so either alone would serve a sink's many neighbours one pass each.
        sign = -sign
        need = sign * balance
        least = moves.cheapest(closed, changed)
        length = np.maximum(least + prices[moves.head] - prices[moves.tail], 0.0)
        data = moves.matrix.data
        data[: len(length)] = length[moves.twin] if sign > 0 else length
        data[len(length) :] = np.where(need < 0, 0.0, np.inf)
        distance, parent = dijkstra(
            moves.matrix, indices=moves.size, return_predecessors=True, limit=1e300
        )
        distance = distance[:-1].reshape(rows, width)
        furthest = np.where(sign * surplus > 0, distance, 0.0).max(axis=1, keepdims=True)
        potential += sign * np.minimum(distance, furthest)

        child, other = (moves.tail, moves.head) if sign > 0 else (moves.head, moves.tail)
        edges = np.flatnonzero((parent[child] == other) & (distance <= furthest).ravel()[child])
        child, other, counts = child[edges], other[edges], moves.counts[edges]
        picks = ranges(moves.starts[edges], counts)
        edge = np.repeat(np.arange(len(edges)), counts)
        shut = closed[moves.source[picks]]
        cheapest = moves.extra[picks] + shut <= (least[edges] + tie)[edge]
        if moves.rough:
            gulp = (GULP * np.abs(surplus).max(axis=1))[child // width][edge]
            ahead = np.cumsum(np.minimum(flow[moves.source[picks]], gulp))
            ahead -= np.append(0.0, ahead)[np.cumsum(counts) - counts][edge]
            cheapest |= (ahead < gulp) & (shut == 0)
        picks, edge = picks[cheapest], edge[cheapest]
        source = moves.source[picks]
        room = flow[source]
        if sign < 0:  # two children may pull at the same client, and only one gets it
            closed[source] = np.arange(len(source))
            room[closed[source] != np.arange(len(source))] = 0.0
        carried = _carry(np.maximum(need, 0.0), child, other, totals(edge, room, len(edges)))
        balance[child] -= sign * carried
        balance += sign * totals(other, carried, moves.size)
        if len(picks) == len(edges):
            moved = carried
        else:  # tied clients move together, as many as are needed
            room = np.minimum(room, carried[edge])
            before = np.cumsum(room) - room
            moved = np.clip(carried[edge] - before + before[run_starts(edge)][edge], 0.0, room)
        some = moved > 0
        target = moves.target[picks[some]]
        flow[source[some]] -= moved[some]
        np.add.at(flow, target, moved[some])
        closed[source] = np.where(flow[source] > 0, 0.0, np.inf)
        closed[target] = 0.0
        changed = np.concatenate((child[carried > 0], other[carried > 0]))


def _carry(need: Floats, child: Ints, parent: Ints, room: Floats) -> Floats:
    """What each edge of a forest carries when every node sends its need as far up as it can."""
    own = need[child]
    carried = np.minimum(own, room)
    total = carried.sum()
    while True:
        carried = np.minimum(own + np.bincount(parent, carried, len(need))[child], room)
        total, before = carried.sum(), total
        if total == before:
            return carried
