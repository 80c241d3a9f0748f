"""The state of a local search over contiguous clusters, and the boundary flips that keep them so.

A flip moves one client into a cluster beside it. Its cost is the change in travel. While borders
are hot they have a surface tension too, since on a frayed border most flips would cut a cluster.
That only steers the search: the travel alone decides what is kept. Cluster k holds the unserved
clients. It has no limits, and may have any number of components.
"""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import (
    NONE,
    Bools,
    Centers,
    Floats,
    Ints,
    column_totals,
    pair_keys,
    stretches,
    totals,
)
from ..base.control import Control
from ..model.problem import Problem
from ..tuning import contiguity as tuning
from .neighbours import Neighbours, neighbours_of


class Flips(NamedTuple):
    client: Ints
    source: Ints
    target: Ints
    extra: Floats  # cost
    cut_edges: Floats  # how many more links then cross a border

    def where(self, kept: Ints | Bools) -> Flips:
        return Flips._make(column[kept] for column in self)


class Borders:
    def __init__(self, problem: Problem, centers: Centers, labels: Ints, control: Control) -> None:
        self.problem, self.control, self.k = problem, control, len(centers)
        self.neighbours = neighbours_of(problem)
        self.labels = labels.astype(np.int64)
        self.label = self.labels.data  # the same, quicker for one client
        self.sizes = problem.amounts
        self.prices = np.zeros((self.k + 1, self.sizes.shape[1]))
        self.smoothness = smoothness(problem, self.k)
        weight = problem.weight
        faint = tuning.LEAST_WEIGHT * (weight.mean() or 1.0) * max(self.smoothness, 1e-6)
        self.pairs = replace(problem.pairs, rate=np.maximum(weight, faint))
        self.faint_sizes = _faint_sizes(problem, self.neighbours) * faint / (weight.mean() or 1.0)
        self.barred_until = np.zeros(problem.n, dtype=np.int64)  # a turn, for clients that cut
        self.turn = 0
        self.groups, self.home = np.zeros(self.k, dtype=np.intp), np.zeros(problem.n, dtype=np.intp)
        self.place(centers)

    def place(self, centers: Centers) -> None:
        """Sets the centers, each of which must be in its cluster if it is a client."""
        problem, k = self.problem, self.k
        self.centers, self._table = centers, None
        self._seeds: dict[int, Ints] = {}
        low, high = problem.bands(centers)
        self.low, self.high = np.vstack((low, 0 * low[0])), np.vstack((high, high[0] + np.inf))
        self.own = centers if problem.service.own_client else NONE
        self.root = self.own.tolist() or [-1] * k
        if problem.n * k <= tuning.COST_TABLE:
            costs = self.pairs.between(np.arange(problem.n), centers)
            self._table = np.column_stack((costs, problem.penalty * problem.bulk))

    def confine(self, groups: Ints) -> None:
        """From now on each client stays in its group of clusters, or else is unserved."""
        labels, left = self.labels, self.labels == self.k
        if left.any() and groups.any():
            labels = np.where(left, self.problem.metric.nearest_of(self.centers)[0], labels)
        self.groups, self.home = groups, np.append(groups, 0)[labels]

    def costs(self, clients: Ints, clusters: Ints) -> Floats:
        """What each whole client pays in the cluster at the same position."""
        if self._table is not None:
            return self._table[clients, clusters]
        costs, served = self.problem.penalty * self.problem.bulk[clients], clusters < self.k
        if served.any():
            costs[served] = self.pairs.paired(clients[served], self.centers[clusters[served]])
        return costs

    def loads(self) -> Floats:
        """(k + 1, amounts)"""
        return column_totals(self.labels, self.sizes, self.k + 1)

    def violation(self, loads: Floats, cluster: int | Ints | slice = slice(None)) -> Floats:
        """The load out of bounds, in units of demand. The last axis is that of the amounts."""
        out = np.maximum(np.maximum(loads - self.high[cluster], self.low[cluster] - loads), 0.0)
        return out @ self.problem.exchange

    def measure(self) -> None:
        """Measures each cluster: what a step across its border costs, and its mean client."""
        problem, k, labels = self.problem, self.k, self.labels
        self.control.spend(4 * problem.n)
        count = np.bincount(labels, None, k + 1) + 1.0
        cost = totals(labels, self.costs(np.arange(problem.n), labels), k + 1)
        cost[k], count[k] = 0.0, count[:k].mean()
        typical = np.median(cost[:k]) or cost.sum() / k or problem.stand_in_cost(k)
        self.step = (cost + typical / 2) * problem.pairs.power * 2 / count**1.5
        loads = self.loads()
        loads[k] = loads[:k].mean(axis=0)
        self.grain = np.maximum((loads + self.sizes.mean(axis=0)) / count[:, None], 1e-3)
        self.width = 3 * np.sqrt(count)  # about how many clients are on its border
        links = max(len(self.neighbours.heads) / problem.n, 2.0)
        self.edge_cost = tuning.CUT_EDGE_COST * self.smoothness * self.step * 6 / links

    def flips(self) -> Flips:
        """Every client that may cross to a cluster beside it, unless that cuts its own."""
        near, labels, k, n = self.neighbours, self.labels, self.k, self.problem.n
        self.turn += 1
        across = labels.take(near.heads)
        crossing = np.flatnonzero(np.repeat(labels, near.degree) != across)
        tails = near.tails[crossing]
        keys = np.sort(pair_keys(tails, across[crossing], k + 1))
        starts, links = stretches(keys)
        client, target = np.divmod(keys[starts], k + 1)
        if k in target:
            client, target, links = (each[target < k] for each in (client, target, links))
        for cluster, clients in self._open_to_all():
            client = np.append(client, clients)
            target = np.append(target, np.full(len(clients), cluster))
            links = np.append(links, 0 * clients)
        self.barred_until[self.own] = self.turn + 1
        free = (target == k) | (self.groups.take(target, mode="clip") == self.home[client])
        free = np.flatnonzero(free & (self.barred_until[client] <= self.turn))
        client, target, links = client[free], target[free], links[free]
        source = labels[client]
        extra = self.costs(client, target) - self.costs(client, source)
        cut_edges = near.degree[client] - np.bincount(tails, None, n)[client] - links
        cut_edges = np.where((source < k) & (target < k), cut_edges, 0)
        self.control.spend(len(across) + 20 * len(client))
        flips = Flips(client, source, target, extra, cut_edges.astype(float))
        return flips if self.pairs.complete else flips.where(extra < np.inf)

    def _open_to_all(self) -> list[tuple[int, Ints]]:
        """The clusters that a client need not be beside, each with the clients to try."""
        problem, k = self.problem, self.k
        found = [(k, np.flatnonzero(self.labels < k))] if problem.service.partial else []
        if not problem.service.own_client:
            for empty in np.flatnonzero(np.bincount(self.labels, None, k + 1)[:k] == 0).tolist():
                if empty not in self._seeds:
                    away = problem.metric.between(np.arange(problem.n), self.centers[[empty]])
                    order = np.argsort(away[:, 0], kind="stable")
                    self._seeds[empty] = order[: tuning.SEED_CLIENTS]
                found.append((empty, self._seeds[empty]))
        return found

    def may_enter(self, client: int, cluster: int) -> bool:
        label = self.label
        if cluster == self.k or any(label[u] == cluster for u in self.neighbours.around[client]):
            return True
        return cluster in self._seeds and cluster not in self.labels

    def cut_off(self, client: int) -> list[int] | None:
        """Those that must go too if `client` leaves its cluster; None if it has to stay."""
        label, around = self.label, self.neighbours.around
        cluster = label[client]
        waiting = {u for u in around[client] if label[u] == cluster}
        if cluster == self.k or len(waiting) < 2:
            return []
        search = {client: -1}  # for each client that was seen, which search saw it
        closed: list[list[int]] = []
        endless = -1  # the search that gave up, and so is in the cluster's main component
        while waiting:
            start, number = min(waiting), len(search)
            waiting.remove(start)
            search[start], queue, component, joined = number, deque([start]), [start], False
            while queue and not joined and len(component) < tuning.SEARCHED_CLIENTS:
                for u in around[queue.popleft()]:
                    if label[u] != cluster:
                        continue
                    if u in search:
                        joined = joined or -1 != search[u] != number
                        continue
                    search[u] = number
                    component.append(u)
                    if u in waiting:
                        waiting.remove(u)
                        queue.appendleft(u)
                    else:
                        queue.append(u)
                if not (waiting or closed) and endless < 0:
                    self.control.work += tuning.PYTHON_STEP * len(search)
                    return []
            if queue and not joined and endless >= 0:
                return self._barred(client, len(search), None)
            if queue and not joined:
                endless = number
            elif not joined:
                closed.append(component)
        rooted = [component for component in closed if self.root[cluster] in component]
        if endless < 0:
            closed.remove(rooted[0] if rooted else max(closed, key=len))
        elif rooted:
            return self._barred(client, len(search), None)
        return self._barred(client, len(search), [u for component in closed for u in component])

    def _barred(self, client: int, seen: int, found: list[int] | None) -> list[int] | None:
        """A long search is not made again for some turns."""
        self.control.work += tuning.PYTHON_STEP * seen
        if found != []:
            self.barred_until[client] = self.turn + seen // 30
        return found


def smoothness(problem: Problem, k: int) -> float:
    """From 0 to 1: how much surface tension borders have. With few clients, they have none."""
    return float(np.interp(problem.n / k, tuning.SMOOTH_SIZES, (0.0, 1.0)))


def _faint_sizes(problem: Problem, near: Neighbours) -> Floats:
    """(clients, amounts) a mean client's, for those with no load that are beside one with some.

    They feel prices as if they had a faint part of it. Else they would creep in among the others.
    """
    loaded = problem.amounts.sum(axis=1) > 0
    among = ~loaded & (totals(near.tails, loaded[near.heads], problem.n) > 0)
    return np.outer(among, problem.amounts.mean(axis=0))
