"""Min-cost flow on given arcs, by successive shortest paths between the centers, many at a time.

It is the primal-dual method (Ahuja, Magnanti and Orlin, Network Flows, chapter 9): every client
always sits where cost + price is least, and only the loads are wrong. The edge from center j to
center l is the cheapest move of one of j's clients to l. A pass finds the shortest paths between
surplus and deficit, shifts the prices so that they cost nothing, and augments along all of them.

Many independent problems are solved at once, one a row of the (rows, nodes) arrays. The last node
of a row is its sink. It takes the unserved demand, and trades dummy clients with the centers: these
fill spare capacity, so that every node has to be exactly full.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..base.arrays import (
    NONE,
    Bools,
    Floats,
    Ints,
    pair_keys,
    ranges,
    stable_order,
    stretch_starts,
    stretches,
    sum_before,
    totals,
)
from ..base.control import Control
from ..margins import TIE
from ..tuning import assignment as tuning


class Arcs(NamedTuple):
    """Ordered by client. A client without demand has exactly one."""

    client: Ints
    node: Ints  # row × nodes + position in the row
    cost: Floats  # for a unit

    def where(self, kept: Ints | Bools) -> Arcs:
        return Arcs(self.client[kept], self.node[kept], self.cost[kept])


NO_ARCS = Arcs(NONE, NONE, np.zeros(0))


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
    potential = np.column_stack((np.clip(prices, limits.floor, limits.ceiling), np.zeros(rows)))
    tie = TIE * float(np.abs(potential).max() + (limits.ceiling - limits.floor).min())
    amount = _cheapest(arcs, demand, potential.ravel(), start, tie)
    loads = totals(arcs.node, amount, potential.size).reshape(rows, -1)[:, :-1]

    # Three dummies a center stand for its load below `low`, up to `high`, and beyond. Each sits
    # at the center while the price is below its step, and at the sink when it is above.
    beyond = np.ceil(loads.sum(axis=1, keepdims=True) + amount.sum() / rows) + 1 + 0 * loads
    widths = np.stack((limits.low, limits.high - limits.low, beyond))
    steps = np.stack((limits.floor, np.clip(0.0, limits.floor, limits.ceiling), limits.ceiling))
    away = np.clip(loads - np.stack((0 * loads, limits.low, limits.high)), 0, widths)
    away = np.where(potential[:, :-1] > steps + tie, widths, away)
    away[potential[:, :-1] < steps - tie] = 0
    surplus = loads - away.sum(axis=0)
    surplus = np.column_stack((surplus, -surplus.sum(axis=1)))

    if surplus.any():
        real = _, row, center = np.nonzero(widths)
        nodes = (centers + 1) * row[:, None] + np.column_stack((center, 0 * center + centers))
        costs = np.column_stack((-steps[real], 0.0 * row))
        dummies = Arcs(-1 - np.arange(nodes.size) // 2, nodes.ravel(), costs.ravel())
        flow = np.append(amount, np.column_stack(((widths - away)[real], away[real])))
        moves = _ResidualGraph(joined(arcs, dummies), potential.size, rough, control)
        _Augmenter(moves, flow, potential, surplus, tie).balance(control)
        amount, away[real] = flow[: len(amount)], flow[len(amount) + 1 :: 2]
        loads = away.sum(axis=0)
    held = (away[0] < widths[0]) | (away[2] > 0)
    held |= ((steps[1] > 0) & (away[1] < widths[1])) | ((steps[1] < 0) & (away[1] > 0))
    return Transport(amount, potential[:, :-1] - potential[:, -1:], loads, held)


def joined(*parts: Arcs) -> Arcs:
    return Arcs(*(np.concatenate(column) for column in zip(*parts)))


def _cheapest(
    arcs: Arcs, demand: Floats, prices: Floats, start: Floats | None, tie: float
) -> Floats:
    """Each client's demand on its best arc, or as in `start` where that is as good."""
    value, (starts, counts) = arcs.cost + prices[arcs.node], stretches(arcs.client)
    best = np.repeat(np.minimum.reduceat(value, starts), counts)
    chosen = np.flatnonzero(value == best)
    chosen = chosen[stretch_starts(arcs.client[chosen])]
    amount = np.zeros(len(value))
    if start is not None:
        amount = np.where(value <= best + 8 * tie + TIE * np.abs(best), start, 0.0)
    amount[chosen] += demand[starts] - np.add.reduceat(amount, starts)
    return amount


class _ResidualGraph:
    """Every move of a client from one of its arcs to another, grouped into edges between nodes."""

    def __init__(self, arcs: Arcs, size: int, rough: bool, control: Control) -> None:
        (_, node, cost), (starts, counts) = arcs, stretches(arcs.client)
        others = np.repeat(counts - 1, counts)
        source = np.repeat(np.arange(len(node)), others)
        target = ranges(np.repeat(starts, counts), others)
        target += target >= source
        keys = pair_keys(node[source], node[target], size)
        control.check()
        order = np.argsort(cost[target] - cost[source]) if rough else np.arange(len(keys))
        control.check()
        order = order[stable_order(keys[order], size * size)]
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

    def _index(self) -> None:
        size = self.size
        self.starts, self.counts = stretches(self.keys)
        keys = self.keys[self.starts]
        self.tail, self.head = np.divmod(keys, size)
        self.twin = np.searchsorted(keys, pair_keys(self.head, self.tail, size))
        # One more node, with an edge to every other, starts the search from many at once.
        ends = np.append(np.searchsorted(self.tail, np.arange(size + 1)), len(keys) + size)
        heads = np.concatenate((self.head, np.arange(size))).astype(np.int32)
        shape = (size + 1, size + 1)
        self.matrix = csr_matrix((np.zeros(len(heads)), heads, ends.astype(np.int32)), shape=shape)


class _Augmenter:
    """Moves `flow` until no node has a surplus. Changes its arrays in place.

    Between passes, flow stands only on arcs at which its client pays least, and `closed` is inf at
    the arcs without flow and 0 at the others.
    """

    def __init__(
        self, moves: _ResidualGraph, flow: Floats, potential: Floats, surplus: Floats, tie: float
    ) -> None:
        self.moves, self.flow, self.potential, self.surplus = moves, flow, potential, surplus
        self.tie, self.closed = tie, np.where(flow > 0, 0.0, np.inf)

    def balance(self, control: Control) -> None:
        moves, (indexed, width) = self.moves, self.surplus.shape
        sign = -1.0
        while (open_rows := self.surplus.any(axis=1)).any():
            control.spend(4 * len(moves.tail) + len(moves.source) // 4)
            if 2 * open_rows.sum() < indexed and len(moves.source) > 2000:
                moves.keep(np.repeat(open_rows, width))
                indexed = open_rows.sum()
            # Surplus is pushed towards the deficits and, in turn, pulled by them: a tree gives a
            # node one parent, so either alone would serve a sink's many neighbours one pass each.
            sign = -sign
            least = np.minimum.reduceat(moves.extra + self.closed[moves.source], moves.starts)
            edges, child, parent = self._reprice(least, sign)
            picks, edge = self._movers(edges, child, least)
            self._move(picks, edge, child, parent, sign)

    def _reprice(self, least: Floats, sign: float) -> tuple[Ints, Ints, Ints]:
        """Makes the shortest paths cost nothing. Returns their forest: edges, children, parents."""
        moves, need, prices = self.moves, sign * self.surplus, self.potential.reshape(-1)
        length = np.maximum(least + prices[moves.head] - prices[moves.tail], 0.0)
        # Distances are to the nearest deficit if `sign` is 1, or else from the nearest surplus.
        moves.matrix.data[: len(length)] = length[moves.twin] if sign > 0 else length
        moves.matrix.data[len(length) :] = np.where(need.ravel() < 0, 0.0, np.inf)
        distance, parent = dijkstra(
            moves.matrix, indices=moves.size, return_predecessors=True, limit=1e300
        )
        distance = distance[:-1].reshape(need.shape)
        furthest = np.where(need > 0, distance, 0.0).max(axis=1, keepdims=True)
        self.potential += sign * np.minimum(distance, furthest)
        child, other = (moves.tail, moves.head) if sign > 0 else (moves.head, moves.tail)
        edges = np.flatnonzero((parent[child] == other) & (distance <= furthest).ravel()[child])
        return edges, child[edges], other[edges]

    def _movers(self, edges: Ints, child: Ints, least: Floats) -> tuple[Ints, Ints]:
        """The moves that may be made over `edges`, and each one's position in `edges`."""
        moves, counts = self.moves, self.moves.counts[edges]
        picks, edge = ranges(moves.starts[edges], counts), np.repeat(np.arange(len(edges)), counts)
        shut = self.closed[moves.source[picks]]
        cheapest = moves.extra[picks] + shut <= (least[edges] + self.tie)[edge]
        if moves.rough:
            row = child // self.surplus.shape[1]
            batch = (tuning.ROUGH_SHARE * np.abs(self.surplus).max(axis=1))[row][edge]
            ahead = np.cumsum(np.minimum(self.flow[moves.source[picks]], batch))
            ahead -= np.append(0.0, ahead)[np.cumsum(counts) - counts][edge]
            cheapest |= (ahead < batch) & (shut == 0)
        return picks[cheapest], edge[cheapest]

    def _move(self, picks: Ints, edge: Ints, child: Ints, parent: Ints, sign: float) -> None:
        """Sends what the forest can carry."""
        flow, closed, surplus = self.flow, self.closed, self.surplus.reshape(-1)
        source = self.moves.source[picks]
        room = flow[source]
        need = np.maximum(sign * surplus, 0.0)
        if sign < 0:  # two children may pull at the same client, and only one gets it
            closed[source] = np.arange(len(source))
            winner = closed[source].astype(np.intp)
            whole, room = room, room * (winner == np.arange(len(source)))
            large = np.flatnonzero((np.bincount(winner)[winner] > tuning.CORNER) & (whole > 1))
            if len(large):  # but one that fills many centers serves them in turn
                wanted = _carry(need, child, parent, totals(edge, whole, len(child)))
                large = large[np.argsort(winner[large], kind="stable")]
                wanted = np.minimum(wanted[edge[large]], whole[large])
                room[large] = np.clip(whole[large] - sum_before(winner[large], wanted), 0.0, wanted)
        moved = carried = _carry(need, child, parent, totals(edge, room, len(child)))
        surplus[child] -= sign * carried
        surplus += sign * totals(parent, carried, len(surplus))
        if len(picks) > len(child):  # tied clients move together, as many as are needed
            room = np.minimum(room, carried[edge])
            moved = np.clip(carried[edge] - sum_before(edge, room), 0.0, room)
        some = moved > 0
        target = self.moves.target[picks[some]]
        np.subtract.at(flow, source[some], moved[some])
        np.add.at(flow, target, moved[some])
        closed[source] = np.where(flow[source] > 0, 0.0, np.inf)
        closed[target] = 0.0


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
