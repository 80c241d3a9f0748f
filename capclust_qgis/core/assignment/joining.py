"""Mends an assignment so that each cluster is one piece.

Each cluster keeps one piece, and the strays join a cluster beside them. That upsets the loads, so
borders then shift, and chains of moves do the rest.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Ints, firsts, least_in_group, ranges, totals
from ..base.control import Control
from ..model.neighbours import pieces_of
from ..model.solution import Solution
from .borders import Borders
from .chains import balance
from .shifting import quench, sweep

SWEEPS = 40  # at each try
TRIES = 3
FIRM = 10.0  # the last stiffness of a try


def in_one_piece(solution: Solution, control: Control) -> Solution:
    """With the same centers. Where it finds no way, loads are out of bounds or clients unserved."""
    borders = borders_of(solution, control)
    if borders.smoothness:
        _follow_prices(borders, solution.options)
    elif solution.valid:
        return solution
    join_strays(borders)
    borders.gauge()
    rng, best = np.random.default_rng(0), None
    for attempt in range(TRIES):
        for firmness in np.linspace(0, 1, SWEEPS << attempt) ** 2:
            sweep(borders, stiffness(borders, firmness), 0.02 * attempt, rng)
        balance(borders)
        quench(borders)
        found = solution_of(borders, solution)
        if best is not None and found.rank.breach > best.rank.breach / 2:
            return min(best, found, key=lambda each: each.rank)
        best = found
        if not found.rank.breach:
            break
    return found


def stiffness(borders: Borders, firmness: float) -> np.ndarray:
    """From so soft that a border's prices move it as a whole (0), to firm (1)."""
    return (2 / borders.width) ** (1 - firmness) * FIRM**firmness


def borders_of(solution: Solution, control: Control) -> Borders:
    borders = Borders(solution.problem, solution.centers, solution.labels, control)
    borders.prices[:-1, 0] = solution.prices
    if getattr(solution, "second_prices", None) is not None:
        borders.prices[:-1, 1] = solution.second_prices
    return borders


def solution_of(borders: Borders, start: Solution) -> Solution:
    problem = borders.problem
    prices = np.maximum(borders.prices[:-1], [on.least_price for on in problem.amount_loads])
    labels = borders.labels.astype(np.intp)
    return replace(start, centers=borders.centers, prices=prices[:, 0], center=labels)


def _follow_prices(borders: Borders, options: Ints) -> None:
    """Clients with no load pay no price. They go where a mean client would, or borders fray."""
    empty = np.flatnonzero(~borders.sizes.any(axis=1))
    empty = empty[~np.isin(empty, borders.own)]
    clients, clusters = np.repeat(empty, options.shape[1]), options[empty].ravel()
    value = borders.costs(clients, clusters) / borders.pairs.rate[clients]
    value *= borders.pairs.rate.mean()
    value += borders.prices[clusters] @ borders.sizes.mean(axis=0)
    allowed = np.flatnonzero((value < np.inf) & (clusters < borders.k))
    best = allowed[least_in_group(clients[allowed], value[allowed])]
    borders.labels[clients[best]] = clusters[best]


def empty_ones_nearer(solution: Solution) -> Ints:
    """Labels in which clients with no load are at nearer centers, where clusters stay whole.

    Where short borders count, no border grows for that: it would fray into threads.
    """
    empty = ~solution.problem.amounts.any(axis=1)
    if not empty.any():
        return solution.labels
    borders = borders_of(solution, Control())
    changed = True
    while changed:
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
    """A cluster keeps its center's piece, or else its largest. Strays join them layer by layer."""
    problem, labels, near, k = borders.problem, borders.labels, borders.neighbours, borders.k
    piece = pieces_of(labels, near.pairs)
    size = totals(piece, problem.bulk, problem.n)[: piece.max() + 1]
    size[piece[borders.own]] = np.inf
    stray = ~np.isin(piece, least_in_group(labels[firsts(piece)], -size)) & (labels < k)
    labels[stray] = k
    waiting = stray if problem.service.partial else labels == k
    clients = np.flatnonzero(waiting)
    while len(clients):
        links = ranges(near.starts[clients], near.degree[clients])
        borders.control.spend(5 * len(links))
        links = links[labels[near.heads[links]] < k]
        clients, clusters = near.tails[links], labels[near.heads[links]]
        value = borders.costs(clients, clusters)
        value += (borders.prices[clusters] * borders.sizes[clients]).sum(axis=1)
        best = least_in_group(clients, value)
        best = best[value[best] < np.inf]
        clients = clients[best]
        labels[clients], waiting[clients] = clusters[best], False
        clients = np.unique(near.heads[ranges(near.starts[clients], near.degree[clients])])
        clients = clients[waiting[clients]]
