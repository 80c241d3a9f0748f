"""Mends an assignment so that each cluster is one piece.

Each cluster keeps one piece, and the strays join a cluster beside them. That upsets the loads, so
borders then shift, and chains of moves do the rest.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.arrays import Bools, Floats, Ints, firsts, least_in_group, pair_keys, totals
from ..base.control import Control
from ..model.solution import Solution
from .borders import Borders
from .boundary_flips import quench, stiffness, sweep
from .ejection_chains import balance
from .neighbours import pieces_of

SWEEPS = 40  # at each try
TRIES = 3
FIRM = 10.0  # the last stiffness of the first try
LAST_WORK = 4e7  # for clients with no load, once the run can no longer be cancelled
HOT = 0.7  # where borders fray, this heat lets their threads draw back


def in_one_piece(solution: Solution, control: Control) -> Solution:
    """With the same centers. Where it finds no way, loads are out of bounds or clients unserved."""
    borders = borders_of(solution, control)
    if borders.smoothness:
        _follow_loads(borders)
    elif solution.valid:
        return solution
    join_strays(borders)
    borders.gauge()
    rng, best = np.random.default_rng(0), None
    for attempt in range(TRIES):
        hot, firm = HOT * borders.fraying, FIRM * 4 ** (attempt + borders.fraying)
        for part in np.linspace(0, 1, int(SWEEPS * 2 ** (attempt + 2 * borders.fraying))):
            heat = 0.02 * attempt + hot * (1 - part)
            sweep(borders, stiffness(borders, part**2, firm), heat, rng)
        balance(borders)
        quench(borders)
        found = solution_of(borders, solution)
        if best is not None and found.rank.breach > best.rank.breach / 2:
            return min(best, found, key=lambda each: each.rank)
        best = found
        if not found.rank.breach:
            break
    return found


def borders_of(solution: Solution, control: Control, smooth: bool = True) -> Borders:
    borders = Borders(solution.problem, solution.centers, solution.labels, control, smooth)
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


def _follow_loads(borders: Borders) -> None:
    """Clients with no load pay no price, so the flow strews them among other clusters' clients.

    Layer by layer, each joins the cluster that most of its neighbours are in.
    """
    waiting = borders.sizes.sum(axis=1) == 0
    waiting[borders.own] = False

    def by_vote(clients: Ints, clusters: Ints) -> tuple[Ints, Ints, Floats]:
        keys, votes = np.unique(pair_keys(clients, clusters, borders.k), return_counts=True)
        clients, clusters = np.divmod(keys, borders.k)
        return (
            clients,
            clusters,
            np.where(borders.costs(clients, clusters) < np.inf, -votes, np.inf),
        )

    _join_in_layers(borders, waiting, by_vote)


def _join_in_layers(
    borders: Borders, waiting: Bools, valued: Callable[[Ints, Ints], tuple[Ints, Ints, Floats]]
) -> None:
    """Each client that is `waiting` joins the cluster beside it of the least finite value."""
    near, labels = borders.neighbours, borders.labels
    clients = np.flatnonzero(waiting)
    while len(clients):
        links = near.links_of(clients)
        borders.control.spend(5 * len(links))
        links = links[~waiting[near.heads[links]] & (labels[near.heads[links]] < borders.k)]
        clients, clusters, value = valued(near.tails[links], labels[near.heads[links]])
        best = least_in_group(clients, value)
        best = best[value[best] < np.inf]
        clients = clients[best]
        labels[clients], waiting[clients] = clusters[best], False
        clients = np.unique(near.heads[near.links_of(clients)])
        clients = clients[waiting[clients]]


def empty_ones_nearer(solution: Solution) -> Ints:
    """Labels in which clients with no load are at nearer centers, where clusters stay whole.

    Where short borders count, no border grows for that: it would fray into threads.
    """
    empty = solution.problem.amounts.sum(axis=1) == 0
    if not empty.any():
        return solution.labels
    borders = borders_of(solution, Control())
    changed = True
    while changed and borders.control.work < LAST_WORK:
        borders.barred_until[:], changed = 0, False
        moves = borders.moves()
        moves = moves.where(empty[moves.client] & (moves.extra < 0))
        moves = moves.where(np.argsort(moves.extra, kind="stable"))
        for client, source, target in zip(*(column.tolist() for column in moves[:3])):
            beside = [borders.label[u] for u in borders.neighbours.around[client]]
            frays = source < borders.k and beside.count(source) > beside.count(target)
            if borders.label[client] != source or (borders.smoothness and frays):
                continue
            if borders.may_enter(client, target) and borders.cut_off(client) == []:
                borders.label[client], changed = target, True
    return borders.labels.astype(np.intp)


def join_strays(borders: Borders) -> None:
    """Leaves each cluster one piece, which the strays then join layer by layer."""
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

    def by_cost(clients: Ints, clusters: Ints) -> tuple[Ints, Ints, Floats]:
        price = (borders.prices[clusters] * borders.sizes[clients]).sum(axis=1)
        return clients, clusters, borders.costs(clients, clusters) + price

    _join_in_layers(borders, waiting & (labels == k), by_cost)


def _drop_strays(borders: Borders) -> None:
    """A cluster keeps its center's piece, or else its largest."""
    labels, piece = borders.labels, pieces_of(borders.labels, borders.neighbours.pairs)
    size = totals(piece, borders.problem.bulk, 0)
    size[piece[borders.own]] = np.inf
    labels[~np.isin(piece, least_in_group(labels[firsts(piece)], -size))] = borders.k


def _move_to_other_part(borders: Borders) -> bool:
    """Where links leave separate parts, starts a spare cluster anew in one that lacks some."""
    labels, part, k = borders.labels, borders.neighbours.parts, borders.k
    held = np.column_stack([totals(part, size, 0) for size in borders.sizes.T])
    needs = np.ceil(held / np.maximum(borders.high[:k].max(axis=0), 1.0)).max(axis=1).clip(1)
    most = np.where(borders.low[0] > 0, held // np.maximum(borders.low[0], 1.0), k).min(axis=1)
    needs, home = np.minimum(needs, most), np.full(k + 1, -1)
    home[labels] = part
    home, idle = home[:k], home[:k] < 0
    has = np.bincount(home[~idle], None, len(held))
    crowded = np.where(idle, borders.low[0].any(), (has > most)[home])
    lacking = has < (needs if (has < needs).any() or not crowded.any() else most)
    spare = np.flatnonzero(crowded if crowded.any() else idle | (has > needs)[home])
    alone = (np.bincount(labels)[labels] == 1) & (labels < k)
    for neediest in np.flatnonzero(lacking)[np.argsort(-held[lacking, 0], kind="stable")][:k]:
        clients = np.flatnonzero((part == neediest) & ~alone)
        costs = borders.pairs.between(clients, borders.centers[spare]) if len(spare) else None
        borders.control.spend(len(part) + len(clients) * len(spare))
        if costs is not None and (costs < np.inf).any():
            row, column = divmod(
                int((costs / borders.pairs.rate[clients, None]).argmin()), len(spare)
            )
            labels[labels == spare[column]] = k
            labels[clients[row]] = spare[column]
            return True
    return False
