"""Simulated annealing of a region by single flips, with an adaptive penalty on loads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints, column_totals, pair_keys, totals
from ..base.control import Control
from ..tuning import contiguity as tuning
from .region import Region


class Heat(NamedTuple):
    """A schedule. A sweep proposes each cut edge both ways."""

    hot: float  # the first temperature, in the length of a border between two nodes
    sweeps: int
    penalty: float = 0.0  # for a mean client's load out of bounds. 0: whatever keeps the bounds
    cold: float = tuning.COLD
    stiffness: float = tuning.FIRST_PENALTY  # where that search for a penalty starts


def annealed(region: Region, schedule: Heat, rng: np.random.Generator, control: Control) -> Ints:
    """The best labels that it passes through. With no fixed penalty, violation counts first."""
    graph, labels, count = region.graph, region.labels, len(region.low)
    cut = labels[graph.tails] != labels[graph.heads]
    if not cut.any():
        return labels
    front = dict.fromkeys(zip(graph.tails[cut].tolist(), graph.heads[cut].tolist()))
    keys = pair_keys(graph.tails, labels[graph.heads], count)
    # What a node costs in each cluster, less the border that it has with that cluster.
    pull = (region.costs - totals(keys, graph.border, graph.n * count).reshape(-1, count)).tolist()
    usual = float(graph.border[cut].mean())
    sides = totals(graph.tails, graph.border, graph.n) / np.maximum(graph.degree, 1)
    heat = (sides**tuning.LOCAL_HEAT * usual ** (1 - tuning.LOCAL_HEAT)).tolist()
    held = column_totals(labels, region.amounts, count)
    loads, out = held.tolist(), region.violation(held).tolist()
    bands = [
        list(zip(low, high, (1 / region.grain).tolist()))
        for low, high in zip(region.low.tolist(), region.high.tolist())
    ]
    hot, sweeps, penalty, cold, stiffness = schedule
    clump = max(1.0, (held / region.grain).sum(axis=0).max()) / graph.n  # a node, in mean clients
    stiffer = tuning.STIFFER ** rng.random() if len(region.grain) > 1 else 1.0
    price = [penalty or stiffness * stiffer * usual / clump] * count
    label, amounts, around, border = (
        labels.tolist(),
        region.amounts.tolist(),
        graph.around,
        graph.sides,
    )

    def rank(cost: float) -> tuple[float, float]:
        return (0.0, cost + penalty * sum(out)) if penalty else (round(sum(out), 9), cost)

    cost, best, undo = 0.0, rank(0.0), []

    def beyond(cluster: int, sizes: list[float], sign: int) -> float:
        total = 0.0
        for load, size, (low, high, scale) in zip(loads[cluster], sizes, bands[cluster]):
            load += sign * size
            if load > high:
                total += (load - high) * scale
            elif load < low:
                total += (low - load) * scale
        return total

    control.spend(40 * len(graph.tails))
    for temperature in np.geomspace(hot, cold, sweeps).tolist():
        fines = [each * off for each, off in zip(price, out)]
        tried, steps = list(front), 0
        for (v, u), luck in zip(tried, rng.exponential(temperature, len(tried)).tolist()):
            a, b, own = label[v], label[u], pull[v]
            spare = luck * heat[v] + own[a] - own[b] + fines[a] + fines[b]
            if spare <= 0 or a == b:
                continue
            sizes, steps = amounts[v], steps + 1
            left, joined = beyond(a, sizes, -1), beyond(b, sizes, 1)
            if spare <= price[a] * left + price[b] * joined:
                continue
            steps += 3
            if not _stays_connected(v, label, around):
                continue
            label[v], cost, out[a], out[b] = b, cost + own[b] - own[a], left, joined
            fines[a], fines[b] = price[a] * left, price[b] * joined
            for at, size in enumerate(sizes):
                loads[a][at] -= size
                loads[b][at] += size
            for w, length in zip(around[v], border[v]):
                other, side = pull[w], label[w]
                other[a] += length
                other[b] -= length
                if side == a:
                    front[v, w] = front[w, v] = None
                elif side == b:
                    del front[v, w], front[w, v]
            undo.append((v, a))
            if (now := rank(cost)) < best:
                best, undo = now, []
        for cluster, off in enumerate(() if penalty else out):
            price[cluster] *= tuning.PENALTY_RISE if off else tuning.PENALTY_FALL
        control.work += 30 * len(tried) + 2 * tuning.PYTHON_STEP * (steps + 5)
        control.check()
    for v, a in reversed(undo):
        label[v] = a
    return np.array(label, dtype=np.intp)


def _stays_connected(node: int, label: list[int], around: dict[int, list[int]]) -> bool:
    """Whether a short search shows that its cluster would, without it. It is never left empty."""
    own = label[node]
    waiting = [u for u in around[node] if label[u] == own]
    if len(waiting) < 2:
        return bool(waiting)
    queue = [waiting.pop()]
    seen = {node, queue[0]}
    for at, v in enumerate(queue):
        for u in around[v]:
            if label[u] == own and u not in seen:
                seen.add(u)
                if u in waiting:
                    waiting.remove(u)
                    if not waiting:
                        return True
                    queue.insert(at + 1, u)
                else:
                    queue.append(u)
        if at > tuning.DETOUR_NODES:
            break
    return False
