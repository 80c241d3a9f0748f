"""The dynamic program (the paper's sections 5 and 6).

An `Entry` is the paper's cell (B, ⟨n_in, n_out at each portal⟩, k_B), with its value. Tables are
sparse, and made forwards from the leaves: two entries of sibling boxes give an entry of their
parent for each way of routing their flows. Under budgets a box keeps only its best few.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..base.control import Control
from ..tuning.scheme import Budgets
from .boxes import Box, Tree
from .flow_rounding import rounded_flows
from .routing import Flow, Router, Transit


class Entry(NamedTuple):
    cost: float  # without the slack costs
    centers: int
    flows: tuple[Flow, ...]
    choice: Any = None  # in a leaf, what the caller needs to build the solution
    parts: tuple[Entry, ...] = ()
    net: float = 0.0  # the demand that leaves the box, less what enters, matched or not

    @property
    def penalised_cost(self) -> float:
        return self.cost + sum(abs(flow.amount) * flow.slack_cost for flow in self.flows)

    @property
    def hard_flow(self) -> float:
        """The net flow that cannot be left to the final assignment."""
        return sum(flow.amount for flow in self.flows if flow.slack_cost == math.inf)

    def choices(self) -> list[Any]:
        """The choices of the leaves' entries that this one was made from."""
        found, stack = [], [self]
        while stack:
            entry = stack.pop()
            stack.extend(entry.parts)
            if not entry.parts:
                found.append(entry.choice)
        return found


@dataclass
class DynamicProgram:
    """The DP on one tree."""

    tree: Tree
    budgets: Budgets
    transit: Transit
    expected: list[int]  # for each leaf, the number of centers that trades are counted from
    fewest: int  # centers in all
    most: int
    cutoff: float = math.inf  # no entry may cost more
    # Given a box, the least that an entry's flows will yet cost outside it.
    completion_bound: Callable[[Box], Callable[[Entry], float]] | None = None
    # What it costs that a box's `net` flow meets no opposite flow inside it.
    net_flow_cost: Callable[[Box, float], float] = field(default=lambda box, net: 0.0)

    def best_entry(self, leaf_tables: list[list[Entry]], control: Control) -> Entry | None:
        """The best entry of the root, if it has any."""
        tables, root = {}, self.tree.root
        for leaf, entries, expected in zip(self.tree.leaves, leaf_tables, self.expected):
            control.check()
            charged = (e._replace(cost=e.cost + self.net_flow_cost(leaf, e.net)) for e in entries)
            tables[leaf] = (self._kept(leaf, charged), expected, 1)
        for box in self.tree.upwards():
            if box.children:
                (a, expected_a, leaves_a), (b, expected_b, leaves_b) = map(tables.pop, box.children)
                expected, leaves = expected_a + expected_b, leaves_a + leaves_b
                window = self.budgets.trades * math.ceil(math.sqrt(leaves))
                counts = range(expected - window, min(expected + window, self.most) + 1)
                if box is root:
                    counts = range(self.fewest, self.most + 1)
                merged = self._merged(box, a, b, counts, control)
                tables[box] = (self._kept(box, merged), expected, leaves)
        counts = range(self.fewest, self.most + 1)
        final = [e for e in tables[root][0] if e.centers in counts and e.penalised_cost < math.inf]
        return min(final, key=lambda entry: (entry.penalised_cost, -entry.centers), default=None)

    def _merged(
        self, box: Box, first: list[Entry], second: list[Entry], counts: range, control: Control
    ) -> Iterator[Entry]:
        """The entries of `box` from its children's. Only the most promising pairs are routed."""
        pairs, is_root = defaultdict(list), box is self.tree.root
        others = [(entry.penalised_cost, entry.hard_flow, entry) for entry in second]
        for a in first:
            control.check()
            penalised_cost, hard_flow = a.penalised_cost, a.hard_flow
            for other_rank, other_flow, b in others:
                fits = a.centers + b.centers in counts and a.cost + b.cost <= self.cutoff
                extra = self.net_flow_cost(box, a.net + b.net) if fits else math.inf
                if extra < math.inf and not (is_root and hard_flow + other_flow):
                    pairs[a.centers + b.centers].append(
                        (penalised_cost + other_rank + extra, extra, a, b)
                    )
        router = None
        for count, same in pairs.items():
            same.sort(key=lambda pair: pair[0])
            for _, extra, a, b in same[: 2 * self.budgets.entries]:
                control.spend(0)
                paid, net = a.cost + b.cost + extra, a.net + b.net
                if not a.flows and not b.flows:
                    yield Entry(paid, count, (), None, (a, b), net)
                    continue
                router = router or Router(self.tree, box, self.transit, self.budgets.routings)
                for cost, flows in router.routings(a.flows, b.flows, self.cutoff - paid):
                    yield Entry(paid + cost, count, flows, None, (a, b), net)

    def _kept(self, box: Box, entries: Iterable[Entry]) -> list[Entry]:
        """The cheapest entry for each key, and of those the best few for each count of centers."""
        ahead = self.completion_bound(box) if self.completion_bound else lambda entry: 0.0
        hops = None
        best: dict[Any, Entry] = {}
        for entry in entries:
            if entry.cost + ahead(entry) > self.cutoff:
                continue
            if self.tree.ring and len(entry.flows) > 1:
                hops = hops or self.tree.between_portals(box.portals, box.portals, box).tolist()
                detours, flows = rounded_flows(entry.flows, hops, self.transit, self.budgets)
                entry = entry._replace(cost=entry.cost + detours, flows=flows)
            key = (entry.centers, *(flow[:3] for flow in entry.flows))
            if key not in best or entry.cost < best[key].cost:
                best[key] = entry
        by_count = defaultdict(list)
        for entry in sorted(best.values(), key=lambda entry: entry.penalised_cost):
            by_count[entry.centers].append(entry)
        return [entry for same in by_count.values() for entry in same[: self.budgets.entries]]
