"""Repairs an assignment so that each cluster is one connected component.

Each cluster keeps one component, and the strays join a cluster beside them. That upsets the loads,
so boundary flips then shift the borders, and ejection chains do the rest.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.arrays import Bools, Floats, Ints, firsts, least_in_group, pair_keys, totals
from ..base.control import Control
from ..model.solution import Solution
from ..tuning import contiguity as tuning
from .borders import Borders
from .boundary_flips import descend, stiffness, sweep
from .ejection_chains import rebalance
from .neighbours import clusters_per_part, components_of


def made_contiguous(solution: Solution, control: Control) -> Solution:
    """With the same centers. Where it finds no way, loads are out of bounds or clients unserved."""
    borders = borders_of(solution, control)
    if borders.smoothness:
        _follow_loads(borders)
    elif solution.valid:
        return solution
    reconnect(borders)
    borders.measure()
    rng, best = np.random.default_rng(0), None
    for attempt in range(tuning.REPAIR_TRIES):
        last_stiffness = tuning.REPAIR_STIFFNESS * 4**attempt
        sweeps = tuning.REPAIR_SWEEPS << attempt
        for part in np.linspace(0, 1, sweeps):
            sweep(borders, stiffness(borders, part**2, last_stiffness), 0.02 * attempt, rng)
        rebalance(borders)
        descend(borders)
        found = solution_of(borders, solution)
        if best is not None and found.rank.violation > best.rank.violation / 2:
            return min(best, found, key=lambda each: each.rank)
        best = found
        if not found.rank.violation:
            break
    return found


def borders_of(solution: Solution, control: Control) -> Borders:
    borders = Borders(solution.problem, solution.centers, solution.labels, control)
    prices = solution.all_prices.reshape(borders.k, -1)
    borders.prices[:-1, : prices.shape[1]] = prices
    return borders


def solution_of(borders: Borders, start: Solution) -> Solution:
    problem = borders.problem
    prices = np.maximum(borders.prices[:-1], [on.least_price for on in problem.limits])
    labels = borders.labels.astype(np.intp)
    further = prices[:, 1:] if problem.multi_amount else None
    centers, first = borders.centers, prices[:, 0]
    return replace(start, centers=centers, center=labels, prices=first, further_prices=further)


def empty_ones_nearer(solution: Solution, only_unserved: bool) -> Ints:
    """Labels in which clients with no load are at nearer centers, where clusters stay connected.

    In large clusters, no border grows for that: it would fray into threads.
    """
    empty = solution.problem.amounts.sum(axis=1) == 0
    if only_unserved:
        empty &= solution.labels == len(solution.centers)
    if not empty.any():
        return solution.labels
    borders = borders_of(solution, Control())
    changed = True
    while changed and borders.control.work < tuning.SETTLING_WORK:
        borders.barred_until[:], changed = 0, False
        flips = borders.flips()
        flips = flips.where(empty[flips.client] & (flips.extra < 0))
        flips = flips.where(np.argsort(flips.extra, kind="stable"))
        for client, source, target in zip(*(column.tolist() for column in flips[:3])):
            beside = [borders.label[u] for u in borders.neighbours.around[client]]
            frays = source < borders.k and beside.count(source) > beside.count(target)
            if borders.label[client] != source or (borders.smoothness and frays):
                continue
            if borders.may_enter(client, target) and borders.cut_off(client) == []:
                borders.label[client], changed = target, True
    return borders.labels.astype(np.intp)


def reconnect(borders: Borders) -> None:
    """Leaves each cluster one component. Layer by layer, strays join the cheapest beside them."""
    problem, labels, near, k = borders.problem, borders.labels, borders.neighbours, borders.k
    waiting = (labels < k) | (not problem.service.partial)
    if not problem.pairs.complete:
        labels[borders.costs(np.arange(problem.n), labels) == np.inf] = k
    _drop_strays(borders)
    if near.parts.any() and not problem.service.own_client:
        for _ in range(k):
            if not _move_to_other_part(borders):
                break
            _drop_strays(borders)

    def by_cost(clients: Ints, clusters: Ints) -> Floats:
        price = (borders.prices[clusters] * borders.sizes[clients]).sum(axis=1)
        return borders.costs(clients, clusters) + price

    _join_in_layers(borders, waiting & (labels == k), by_cost)


def _follow_loads(borders: Borders) -> None:
    """Clients with no load pay no price, so the flow strews them among other clusters' clients.

    Layer by layer, each joins the cluster that most of its neighbours are in.
    """
    waiting = borders.sizes.sum(axis=1) == 0
    waiting[borders.own] = False

    def by_vote(clients: Ints, clusters: Ints) -> Floats:
        keys = pair_keys(clients, clusters, borders.k)
        _, pair, votes = np.unique(keys, return_inverse=True, return_counts=True)
        votes = votes[pair] * borders.k - clusters  # a tie goes to the first cluster
        return np.where(borders.costs(clients, clusters) < np.inf, -votes, np.inf)

    _join_in_layers(borders, waiting, by_vote)


def _join_in_layers(
    borders: Borders, waiting: Bools, value: Callable[[Ints, Ints], Floats]
) -> None:
    """Each client that is `waiting` joins the cluster beside it of the least finite `value`."""
    near, labels = borders.neighbours, borders.labels
    clients = np.flatnonzero(waiting)
    while len(clients):
        links = near.links_of(clients)
        borders.control.spend(5 * len(links))
        links = links[~waiting[near.heads[links]] & (labels[near.heads[links]] < borders.k)]
        clients, clusters = near.tails[links], labels[near.heads[links]]
        best = least_in_group(clients, values := value(clients, clusters))
        best = best[values[best] < np.inf]
        labels[clients[best]], waiting[clients[best]] = clusters[best], False
        clients = np.unique(near.heads[near.links_of(clients[best])])
        clients = clients[waiting[clients]]


def _drop_strays(borders: Borders) -> None:
    """A cluster keeps its center's component, or else its largest."""
    labels, component = borders.labels, components_of(borders.labels, borders.neighbours.pairs)
    size = totals(component, borders.problem.bulk, 0)
    size[component[borders.own]] = np.inf
    labels[~np.isin(component, least_in_group(labels[firsts(component)], -size))] = borders.k


def _move_to_other_part(borders: Borders) -> bool:
    """Where links leave separate parts, starts a spare cluster anew in one that lacks some."""
    labels, part, k = borders.labels, borders.neighbours.parts, borders.k
    held = totals(part, borders.problem.demand, 0)
    needs, most = clusters_per_part(borders.problem, borders.high[:k].max(axis=0))
    needs, home = np.minimum(needs.clip(1), most), np.full(k + 1, -1)
    home[labels] = part
    home, idle = home[:k], home[:k] < 0
    has = np.bincount(home[~idle], None, len(held))
    crowded = np.where(idle, borders.low[0].any(), (has > most)[home])
    lacking = has < (needs if (has < needs).any() or not crowded.any() else most)
    spare = np.flatnonzero(crowded if crowded.any() else idle | (has > needs)[home])
    alone = (np.bincount(labels)[labels] == 1) & (labels < k)
    for neediest in np.flatnonzero(lacking)[np.argsort(-held[lacking], kind="stable")][:k]:
        clients = np.flatnonzero((part == neediest) & ~alone)
        costs = borders.pairs.between(clients, borders.centers[spare]) if len(spare) else None
        borders.control.spend(len(part) + len(clients) * len(spare))
        if costs is not None and (costs < np.inf).any():
            nearest = (costs / borders.pairs.rate[clients, None]).argmin()
            row, column = divmod(int(nearest), len(spare))
            labels[labels == spare[column]] = k
            labels[clients[row]] = spare[column]
            return True
    return False
