"""Ejection chains (Glover 1996) of boundary flips, which bring loads within their bounds.

A chain starts at a cluster that is out of bounds. Each cluster on the way gains a client and loses
one, and none ends further out of bounds. It ends where there is room, or back at its start.
"""

from __future__ import annotations

import heapq
from itertools import count

import numpy as np

from ..base.arrays import Floats, Ints, members
from ..tuning import contiguity as tuning
from .borders import Borders


def rebalance(borders: Borders) -> None:
    """Repairs the loads as far as chains can. Then it serves those of the unserved that fit."""
    for serving in (False, True):
        for _ in range(tuning.CHAIN_PASSES):
            loads = borders.loads()
            if not (loads[-1, 0] if serving else borders.violation(loads).any()):
                break
            if not _Chains(borders, serving).repair():
                break


class _Chains:
    """One pass, on the borders as they were at its start."""

    def __init__(self, borders: Borders, serving: bool) -> None:
        self.borders, self.serving, self.loads = borders, serving, borders.loads()
        borders.barred_until[:] = 0
        flips = borders.flips()
        flips = flips.where(borders.sizes[flips.client].sum(axis=1) > 0)
        gradient = borders.prices[flips.target] - borders.prices[flips.source]
        value = flips.extra + flips.cut_edges * borders.edge_cost[flips.source]
        value += (gradient * borders.sizes[flips.client]).sum(axis=1)
        order = np.argsort(value, kind="stable")
        self.flips = flips = flips.where(order)
        self.value = np.maximum(value[order], 0.0) + 0.01 * borders.step[flips.source]
        self.sizes, self.alive = borders.sizes[flips.client], np.ones(len(order), dtype=bool)
        # By direction: the flips that lead on from each cluster, and the cluster that each reaches.
        self.ways = {
            1: (members(flips.source, borders.k + 1), flips.target),
            -1: (members(flips.target, borders.k + 1), flips.source),
        }

    def _violation(self, loads: Floats, cluster: int | Ints) -> Floats:
        """While `serving`, unserved demand is a violation too."""
        out = self.borders.violation(loads, cluster)
        return out + (cluster == self.borders.k) * loads[..., 0] if self.serving else out

    def repair(self) -> int:
        borders, made = self.borders, 0
        self.out = self._violation(self.loads, np.arange(borders.k + 1))
        starts = [borders.k] if self.serving else np.flatnonzero(self.out).tolist()
        for start in starts:
            failed = 0
            # A pass takes part of a border only, since the clients behind may be cheaper.
            for _ in range(int(borders.width[start]) * (borders.k if self.serving else 1)):
                if not self.out[start] or failed == tuning.CHAIN_RETRIES:
                    break
                load, exchange = self.loads[start], borders.problem.exchange
                over, under = load - borders.high[start], borders.low[start] - load
                sign = 1 if self.serving or max(over * exchange) > max(under * exchange) else -1
                if not (chain := self._search(start, sign)):
                    break
                done = self._made(chain[::-sign])
                made, failed = made + done, 0 if done else failed + 1
        return made

    def _search(self, start: int, sign: int) -> list[int]:
        """Dijkstra's search for a chain that pushes load away (sign 1) or pulls it in (-1)."""
        borders, loads, out, client = self.borders, self.loads, self.out, self.flips.client
        leading, reached = self.ways[sign]
        order, seen = count(), dict[int, set[bytes]]()
        heap: list[tuple[float, int, bool, list[int]]] = [(0.0, next(order), False, [])]
        while heap:
            cost, _, complete, chain = heapq.heappop(heap)
            here = int(reached[chain[-1]]) if chain else start
            brought = sign * self.sizes[chain[-1]] if chain else 0 * loads[start]
            known = seen.setdefault(here, set())
            if not complete and (len(known) == tuning.CHAIN_VISITS or brought.tobytes() in known):
                continue
            if chain and not self._possible(chain[-1]):
                continue
            if complete:
                return chain
            known.add(brought.tobytes())
            ways = leading[here][self.alive[leading[here]]]
            borders.control.spend(10 * len(ways))
            after = self._violation(loads[here] + brought - sign * self.sizes[ways], here)
            fits = after <= out[here] if chain else np.ones(len(ways), dtype=bool)
            for flip in chain[:-1] + chain[-1:] * (here != start):
                fits &= (reached[ways] != reached[flip]) & (client[ways] != client[flip])
            ways, after = ways[fits], after[fits]
            there, taken = reached[ways], sign * self.sizes[ways]
            ends = self._violation(loads[there] + taken, there) <= out[there]
            if chain:
                left, back = loads[start] - sign * self.sizes[chain[0]], there == start
                ends &= self._violation(left, start) < out[start]
                ends[back] = self._violation(left + taken[back], start) < out[start]
                onward = np.flatnonzero(~back)
            else:
                ends &= after < out[here]
                onward = np.argsort(after >= out[here], kind="stable")
            costs = cost + self.value[ways]
            # A cluster at its minimum is paid to take load, and gets none of that for more.
            final = costs + np.maximum(-(borders.prices[there] * taken).sum(axis=1), 0.0)
            if not chain:  # what does more of the job is preferred
                final = final / np.maximum((out[here] - after) / borders.grain[here, 0], 0.05)
            done = np.flatnonzero(ends)
            for at in done[np.argsort(final[done], kind="stable")][: tuning.CHAIN_ENDS].tolist():
                heapq.heappush(heap, (final[at], next(order), True, [*chain, ways[at]]))
            for at in _spread(onward, there):
                heapq.heappush(heap, (costs[at], next(order), False, [*chain, ways[at]]))
            borders.control.work += 3 * tuning.PYTHON_STEP * tuning.CHAIN_ENDS
        return []

    def _possible(self, flip: int) -> bool:
        borders, flips = self.borders, self.flips
        client = int(flips.client[flip])
        self.alive[flip] = (
            self.alive[flip]
            and borders.label[client] == flips.source[flip]
            and borders.may_enter(client, int(flips.target[flip]))
            and borders.cut_off(client) == []
        )
        return bool(self.alive[flip])

    def _made(self, chain: list[int]) -> bool:
        """Makes all of the flips, or none."""
        borders, (client, source, target) = self.borders, self.flips[:3]
        for at, flip in enumerate(chain):
            if not self._possible(flip):
                borders.labels[client[chain[:at]]] = source[chain[:at]]
                return False
            borders.labels[client[flip]] = target[flip]
        self.loads[source[chain]] -= self.sizes[chain]
        self.loads[target[chain]] += self.sizes[chain]
        self.alive[chain] = False
        self.out[:] = self._violation(self.loads, np.arange(borders.k + 1))
        return True


def _spread(ways: Ints, clusters: Ints) -> list[int]:
    """The first few of `ways` into each cluster."""
    taken: dict[int, int] = {}
    found = []
    for way, cluster in zip(ways.tolist(), clusters[ways].tolist()):
        taken[cluster] = taken.get(cluster, 0) + 1
        if taken[cluster] <= tuning.CHAIN_VISITS:
            found.append(way)
    return found
