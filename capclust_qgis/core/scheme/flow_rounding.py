"""The plane's flow rounding (the paper's section 6), which keeps a box's table small.

Going round the box, a flow far smaller than its neighbour joins it (constraint 1), and each flow is
cut down to a power of 1 + step and hands the rest to the next (constraint 2). The last one, p*,
keeps any amount.
"""

from __future__ import annotations

import math
from collections import defaultdict

from ..tuning.scheme import Budgets
from .routing import Flow, Transit


def rounded_flows(
    flows: tuple[Flow, ...], hops: list[list[float]], transit: Transit, budgets: Budgets
) -> tuple[float, tuple[Flow, ...]]:
    """What the detours cost, and the flows after them. Each direction and class is on its own."""
    cost, result, kinds = 0.0, [], defaultdict(list)
    for flow in flows:
        kinds[flow.amount > 0, flow.distance].append(flow)
    for (leaving, distance), ring in kinds.items():
        sizes, slack = [abs(flow.amount) for flow in ring], [flow.slack_cost for flow in ring]
        rounded, detours = round_amounts(sizes, budgets.flow_step, budgets.flow_ratio)
        if detours:  # the same slack cost in all, wherever the flow stands
            slack = [sum(size * each for size, each in zip(sizes, slack)) / sum(sizes)] * len(ring)
        for source, target, amount in detours:
            hop = hops[ring[source].portal][ring[target].portal]
            cost += amount * transit.of(ring[source], hop)
        result += [
            Flow(flow.portal, distance, size if leaving else -size, each)
            for flow, size, each in zip(ring, rounded, slack)
            if size
        ]
    return cost, tuple(sorted(result))


def round_amounts(
    amounts: list[float], step: float, ratio: float
) -> tuple[list[float], list[tuple[int, int, float]]]:
    """`amounts` are those of the portals in use, in order around the box.

    Returns the new amounts, and the detours (from, to, amount) that make them.
    """
    amounts, detours = list(amounts), []

    def shift(source: int, target: int, amount: float) -> None:
        amounts[source] -= amount
        amounts[target] += amount
        detours.append((source, target, amount))

    kept: list[int] = []
    for at in range(len(amounts)):
        while kept and amounts[kept[-1]] < ratio * amounts[at]:
            small = kept.pop()
            shift(small, at, amounts[small])
        if kept and amounts[at] < ratio * amounts[kept[-1]]:
            shift(at, kept[-1], amounts[at])
        else:
            kept.append(at)
    for at, following in zip(kept, kept[1:]):
        rest = amounts[at] - power_below(amounts[at], step)
        if rest > 0:
            shift(at, following, rest)
    return amounts, detours


def power_below(amount: float, step: float) -> float:
    """The largest whole number up to `amount` that is a power of 1 + step, rounded up."""
    if amount * step < 1:
        return amount
    rung = math.log1p(step)
    power = math.exp(math.floor(math.log(amount) / rung + 1e-9) * rung)
    return min(amount, math.ceil(power - 1e-9))
