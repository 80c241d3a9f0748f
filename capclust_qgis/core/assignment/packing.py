"""Bin packing, for whole demands that mending cannot fit."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Centers, Ints, members, totals
from ..base.control import Control
from ..model.problem import Problem


def packed(
    problem: Problem, centers: Centers, labels: Ints, own: Ints, afresh: bool, control: Control
) -> Ints:
    """New labels: the largest client first, wherever there is room.

    It places those that do not fit now at the nearest center or, `afresh`, everyone at the fullest.
    No load ends above its capacity.
    """
    k, demand = len(centers), problem.demand
    labels, movable = labels.copy(), demand > 0
    movable[own] = False
    if afresh:
        labels[movable] = k
    room = problem.capacity_of(centers) - totals(labels, demand, k + 1)[:k]
    for center, clients in enumerate(members(np.where(movable, labels, k), k)):
        if room[center] < 0:
            clients = clients[np.argsort(demand[clients], kind="stable")]
            clients = clients[: np.searchsorted(np.cumsum(demand[clients]), -room[center]) + 1]
            labels[clients] = k
            room[center] += demand[clients].sum()
    waiting = np.flatnonzero(movable & (labels == k))
    waiting = waiting[np.argsort(-demand[waiting], kind="stable")]
    for part in np.array_split(waiting, 1 + len(waiting) * k // 100_000):
        control.check()
        part = part[demand[part] <= room.max()]
        for client, costs in zip(part, problem.pairs.between(part, centers)):
            fits = np.flatnonzero((room >= demand[client]) & (costs < np.inf))
            if len(fits):
                labels[client] = fits[(room if afresh else costs)[fits].argmin()]
                room[labels[client]] -= demand[client]
    return labels
