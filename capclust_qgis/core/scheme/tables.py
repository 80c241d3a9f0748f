"""The dynamic program (the paper's sections 5 and 6).

A box's table holds the least cost for each (centers inside, flow through each portal). Tables are
sparse, and made forwards from the leaves: two entries of sibling boxes give an entry of their
parent for each way of routing their flows. A flow may meet an opposite flow of the sibling, go on
to a portal of the parent, or pay its fee and be left to the final assignment. In the paper the fee
is infinite, so every flow must meet another below the root.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..control import Control
from .boxes import Box, Tree
from .budgets import UNLIMITED, Budgets
from .distance_classes import DistanceClasses
from .flow_rounding import round_flows

SETTLE, CARRY = -2, -1  # what a flow may do, besides meet the flow at some position


class Flow(NamedTuple):
    portal: int
    distance: float  # its class: how far it has come from its client, or has to go to its center
    amount: float  # positive for clients that leave the box, negative for those that enter
    fee: float  # for a unit


class Entry(NamedTuple):
    cost: float  # without the fees
    centers: int
    flows: tuple[Flow, ...]
    choice: Any = None  # in a leaf, what the caller needs to build the solution
    parts: tuple[Entry, ...] = ()

    @property
    def rank(self) -> float:
        return self.cost + sum(abs(flow.amount) * flow.fee for flow in self.flows)


@dataclass
class Program:
    """One run of the DP on a tree."""

    tree: Tree
    budgets: Budgets
    classes: DistanceClasses
    export_rate: float  # what a leaving unit pays for a unit of distance^p
    import_rate: float
    expected: list[int]  # for each leaf, the number of centers that trades are counted from
    fewest: int
    most: int
    # Given a box, a test that an entry can still lead to a solution worth having.
    promising: Callable[[Box], Callable[[Entry], bool]] | None = None

    def solve(self, leaf_tables: list[list[Entry]], control: Control) -> list[Any] | None:
        """The leaves' choices in the best entry of the root, or None if the root has none."""
        tables = {}
        for leaf, entries, expected in zip(self.tree.leaves, leaf_tables, self.expected):
            control.check()
            tables[leaf] = (self._kept(leaf, entries), expected, 1)
        for box in self.tree.upwards():
            if box.children:
                (a, expected_a, leaves_a), (b, expected_b, leaves_b) = map(tables.pop, box.children)
                expected, leaves = expected_a + expected_b, leaves_a + leaves_b
                reach = self.budgets.trades * math.ceil(math.sqrt(leaves))
                counts = range(expected - reach, min(expected + reach, self.most) + 1)
                if box is self.tree.root:
                    counts = range(self.fewest, self.most + 1)
                tables[box] = (self._kept(box, self._merged(box, a, b, counts, control)), expected, leaves)
        final = [
            entry
            for entry in tables[self.tree.root][0]
            if self.fewest <= entry.centers <= self.most and entry.rank < math.inf
        ]
        if not final:
            return None
        choices, stack = [], [min(final, key=lambda entry: (entry.rank, -entry.centers))]
        while stack:
            entry = stack.pop()
            stack.extend(entry.parts)
            if not entry.parts:
                choices.append(entry.choice)
        return choices

    def _kept(self, box: Box, entries: Iterable[Entry]) -> list[Entry]:
        """The cheapest entry for each key, and of those the best few for each number of centers."""
        promising = self.promising(box) if self.promising else None
        hops = None
        best: dict[Any, Entry] = {}
        for entry in entries:
            if self.tree.ring and len(entry.flows) > 1:
                hops = hops or self.tree.hops(box.portals, box.portals, box).tolist()
                entry = self._rounded(entry, hops)
            key = (entry.centers, *(flow[:3] for flow in entry.flows))
            if (key not in best or entry.cost < best[key].cost) and (not promising or promising(entry)):
                best[key] = entry
        by_count = defaultdict(list)
        for entry in sorted(best.values(), key=lambda entry: entry.rank):
            by_count[entry.centers].append(entry)
        return [entry for same in by_count.values() for entry in same[: self.budgets.entries]]

    def _rounded(self, entry: Entry, hops: list[list[float]]) -> Entry:
        cost, flows = entry.cost, []
        kinds = defaultdict(list)
        for flow in entry.flows:
            kinds[flow.amount > 0, flow.distance].append(flow)
        for (leaving, distance), ring in kinds.items():
            sizes = [abs(flow.amount) for flow in ring]
            sizes, detours = round_flows(sizes, self.budgets.flow_step, self.budgets.flow_ratio)
            fees = [flow.fee for flow in ring]
            if detours and math.inf not in fees:  # the same fees in all, wherever the flow stands
                fees = [sum(abs(flow.amount) * flow.fee for flow in ring) / sum(sizes)] * len(ring)
            for source, target, amount in detours:
                hop = hops[ring[source].portal][ring[target].portal]
                cost += amount * self._rate(leaving) * self.classes.added(distance, hop)
            flows += [
                Flow(flow.portal, distance, size if leaving else -size, fee)
                for flow, size, fee in zip(ring, sizes, fees)
                if size
            ]
        return entry._replace(cost=cost, flows=tuple(sorted(flows)))

    def _rate(self, leaving: bool) -> float:
        return self.export_rate if leaving else self.import_rate

    def _merged(
        self, box: Box, first: list[Entry], second: list[Entry], counts: range, control: Control
    ) -> Iterator[Entry]:
        pairs = defaultdict(list)
        ranked = [(entry.rank, entry) for entry in second]
        for a in first:
            rank = a.rank
            for other, b in ranked:
                if a.centers + b.centers in counts:
                    pairs[a.centers + b.centers].append((rank + other, a, b))
        crossing = None
        for count, same in pairs.items():
            same.sort(key=lambda pair: pair[0])
            for _, a, b in same[: 2 * self.budgets.entries]:
                control.check()
                if not a.flows and not b.flows:
                    yield Entry(a.cost + b.cost, count, (), None, (a, b))
                    continue
                crossing = crossing or self._crossing(box)
                for cost, flows in self._routings(a.flows, b.flows, *crossing):
                    yield Entry(a.cost + b.cost + cost, count, flows, None, (a, b))

    def _crossing(self, box: Box) -> tuple[Any, Any]:
        """The hops between the children's portals, and the ways on from each to the box's own."""
        tree = self.tree
        first, second = (child.portals for child in box.children)
        hops = tree.hops(np.concatenate((first, second)), np.concatenate((second, box.portals)), box)
        onward = hops[:, len(second) :]
        if box is tree.root:
            choices: list[Any] = [[] for _ in onward]
        elif self.budgets.routings == 1:
            choices = onward.argmin(axis=1)[:, None].tolist()
        else:  # the portals that lie on the way to some point outside
            beyond = tree.approach(box, tree.outside(box))
            choices = [np.unique((row[:, None] * (1 + 1e-9) + beyond).argmin(axis=0)) for row in onward]
        ways = [[(int(at), row[at]) for at in ats] for row, ats in zip(onward.tolist(), choices)]
        return hops[: len(first), : len(second)].tolist(), (ways[: len(first)], ways[len(first) :])

    def _routings(
        self, first: tuple[Flow, ...], second: tuple[Flow, ...], across: Any, ways: Any
    ) -> Iterator[tuple[float, tuple[Flow, ...]]]:
        """What routing two siblings' flows costs, and the flows that it leaves at the parent."""
        flows, added = first + second, self.classes.added
        steps = []  # for each flow: (order, cost of a unit, what it does, where it ends up)
        for at, (portal, distance, amount, fee) in enumerate(flows):
            options: list[Any] = [(fee, fee, SETTLE, None)] if fee < math.inf else []
            for target, hop in ways[at >= len(first)][portal]:
                cost = self._rate(amount > 0) * added(distance, hop)
                spot = (target, self.classes.of(distance + hop), amount > 0)
                options.append((cost + fee / 2, cost, CARRY, spot))  # it may yet meet another
            for other in range(len(first), len(flows)) if at < len(first) else ():
                if flows[other].amount * amount < 0:
                    hop = across[portal][flows[other].portal]
                    cost = self.export_rate * added(distance, hop, flows[other].distance)
                    options.append((cost - flows[other].fee, cost, other, None))
            steps.append(sorted(options, key=lambda option: (option[0], -option[2])))

        width = self.budgets.routings
        largest = 1.0 if width == UNLIMITED else math.inf  # unit by unit, every split is tried
        stack: list[Any] = [(0, 0, [abs(flow.amount) for flow in flows], (), 0.0)]
        while stack:
            at, earliest, left, carried, cost = stack.pop()
            while at < len(flows) and not left[at]:
                at, earliest = at + 1, 0
            if at == len(flows):
                yield cost, _gathered(carried)
                continue
            tried = 0
            for index in range(earliest, len(steps[at])):
                _, unit, action, spot = steps[at][index]
                amount = min(left[at], largest, left[action] if action >= 0 else math.inf)
                if amount:
                    rest = list(left)
                    rest[at] -= amount
                    if action >= 0:
                        rest[action] -= amount
                    more = ((spot, amount, flows[at].fee),) if action == CARRY else ()
                    stack.append((at, index, rest, carried + more, cost + amount * unit))
                    tried += 1
                    if tried == width:
                        break


def _gathered(carried: Iterable[tuple[Any, float, float]]) -> tuple[Flow, ...]:
    """One flow for each portal, class and direction."""
    sums: dict[Any, tuple[float, float]] = {}
    for spot, amount, fee in carried:
        total, fees = sums.get(spot, (0.0, 0.0))
        sums[spot] = (total + amount, fees + amount * fee)
    return tuple(
        sorted(
            Flow(portal, distance, total if leaving else -total, fees / total)
            for (portal, distance, leaving), (total, fees) in sums.items()
        )
    )
