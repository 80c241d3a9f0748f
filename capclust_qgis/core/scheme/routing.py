"""Flows through portals, and the ways to merge those of sibling boxes (the paper's section 5).

A flow may meet an opposite flow of the sibling, or go on to a portal of the parent. In the paper
entries are *compatible* only if every flow does one of these. Under budgets that is an elastic
constraint: a flow may instead pay its slack cost, and be left to the final assignment.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..tuning.scheme import UNLIMITED
from .boxes import Box, Tree

SLACK, CARRY = -2, -1  # what a flow may do, besides meet the flow at some position


class Flow(NamedTuple):
    portal: int
    distance: float  # its class: how far it has come from its client, or has to go to its center
    amount: float  # positive for clients that leave the box, negative for those that enter
    slack_cost: float  # what a unit pays if it meets no other


class Transit(NamedTuple):
    """What a unit of flow pays to move from portal to portal.

    For p = 1 a way costs the sum of its hops. For p > 1 the next hop's cost depends on the distance
    so far, so a flow carries that distance, rounded to a power of 1 + step: the paper's d_j.
    """

    power: float
    step: float
    leaving: float = 1.0  # for a unit of distance^p
    entering: float = 1.0

    def distance_class(self, distance: float) -> float:
        if self.power == 1 or distance <= 0:
            return 0.0
        rung = math.log1p(self.step)
        return math.exp(round(math.log(distance) / rung) * rung)

    def of(self, flow: Flow, hop: float, beyond: float = 0.0) -> float:
        """For a hop between two parts of its way that are paid already."""
        before, p = flow.distance, self.power
        added = hop if p == 1 else (before + hop + beyond) ** p - before**p - beyond**p
        return float((self.leaving if flow.amount > 0 else self.entering) * added)


class Router:
    """Routes flows inside one box. It tries each flow's `width` cheapest ways."""

    def __init__(self, tree: Tree, box: Box, transit: Transit, width: int) -> None:
        self.transit, self.width = transit, width
        first, second = (child.portals for child in box.children)
        sources, targets = np.concatenate((first, second)), np.concatenate((second, box.portals))
        hops = tree.between_portals(sources, targets, box)
        onward = hops[:, len(second) :]
        if box is tree.root:
            choices: list[Any] = [[] for _ in onward]
        elif width == 1:
            choices = onward.argmin(axis=1)[:, None].tolist()
        else:  # the portals that lie on the way to some point outside
            beyond = tree.from_portals(box, tree.outside(box))
            choices = [np.unique((row[:, None] * (1 + 1e-9) + beyond).argmin(0)) for row in onward]
        ways = [[(int(at), row[at]) for at in ats] for row, ats in zip(onward.tolist(), choices)]
        self.across = hops[: len(first), : len(second)].tolist()
        self.ways = (ways[: len(first)], ways[len(first) :])

    def _options(self, flows: tuple[Flow, ...], at: int, firsts: int) -> list[Any]:
        """(order, cost of a unit, action, where it ends up) for one flow, the best first."""
        flow, transit, slack = flows[at], self.transit, flows[at].slack_cost
        options: list[Any] = [(slack, slack, SLACK, None)] if slack < math.inf else []
        for portal, hop in self.ways[at >= firsts][flow.portal]:
            cost = transit.of(flow, hop)
            spot = (portal, transit.distance_class(flow.distance + hop), flow.amount > 0)
            options.append((cost + slack / 2, cost, CARRY, spot))  # it may yet meet another
        for other in range(firsts, len(flows)) if at < firsts else ():
            met = flows[other]
            if met.amount * flow.amount < 0:
                leaving, entering = (flow, met) if flow.amount > 0 else (met, flow)
                cost = transit.of(leaving, self.across[flow.portal][met.portal], entering.distance)
                options.append((cost - met.slack_cost, cost, other, None))
        return sorted(options, key=lambda option: (option[0], -option[2]))

    def routings(
        self, first: tuple[Flow, ...], second: tuple[Flow, ...], budget: float
    ) -> Iterator[tuple[float, tuple[Flow, ...]]]:
        """What each routing within `budget` costs, and the flows that it leaves at the box."""
        flows = first + second
        steps = [self._options(flows, at, len(first)) for at in range(len(flows))]
        largest = 1.0 if self.width == UNLIMITED else math.inf  # unit by unit tries every split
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
                if amount and cost + amount * unit <= budget:
                    rest = list(left)
                    rest[at] -= amount
                    if action >= 0:
                        rest[action] -= amount
                    more = ((spot, amount, flows[at].slack_cost),) if action == CARRY else ()
                    stack.append((at, index, rest, carried + more, cost + amount * unit))
                    tried += 1
                    if tried == self.width:
                        break


def _gathered(carried: Iterable[tuple[Any, float, float]]) -> tuple[Flow, ...]:
    """One flow for each portal, class and direction."""
    sums: dict[Any, tuple[float, float]] = {}
    for spot, amount, slack_cost in carried:
        total, slack = sums.get(spot, (0.0, 0.0))
        sums[spot] = (total + amount, slack + amount * slack_cost)
    flows = (
        Flow(portal, distance, total if leaving else -total, slack / total)
        for (portal, distance, leaving), (total, slack) in sums.items()
    )
    return tuple(sorted(flows))
