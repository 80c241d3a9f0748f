"""Vector bin packing by best fit decreasing, for clients that the repair cannot fit."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Centers, Ints, column_totals, members
from ..base.control import Control
from ..model.problem import Problem


def packed(
    problem: Problem, centers: Centers, labels: Ints, own: Ints, afresh: bool, control: Control
) -> Ints:
    """New labels: the largest client first, wherever there is room.

    It places those that do not fit now at the nearest center or, `afresh`, everyone at the fullest.
    No load ends above its capacity.
    """
    k, amounts = len(centers), problem.amounts
    size = amounts @ problem.exchange
    labels, movable = labels.copy(), size > 0
    movable[own] = False
    if afresh:
        labels[movable] = k
    room = problem.bands(centers)[1]
    room -= column_totals(labels, amounts, k + 1)[:k]
    for center, clients in enumerate(members(np.where(movable, labels, k), k)):
        for column, amount in enumerate(amounts.T):
            if room[center, column] < 0:
                out = clients[(amount[clients] > 0) & (labels[clients] == center)]
                out = out[np.argsort(size[out] ** 2 / amount[out], kind="stable")]
                out = out[: np.searchsorted(np.cumsum(amount[out]), -room[center, column]) + 1]
                labels[out] = k
                room[center] += amounts[out].sum(axis=0)
    waiting = np.flatnonzero(movable & (labels == k))
    waiting = waiting[np.argsort(-size[waiting], kind="stable")]
    for part in np.array_split(waiting, 1 + len(waiting) * k // 100_000):
        control.check()
        part = part[(amounts[part] <= room.max(axis=0)).all(axis=1)]
        for client, costs in zip(part, problem.pairs.between(part, centers)):
            fits = np.flatnonzero((room >= amounts[client]).all(axis=1) & (costs < np.inf))
            if len(fits):
                merit = room[fits] @ problem.exchange if afresh else costs[fits]
                labels[client] = fits[merit.argmin()]
                room[labels[client]] -= amounts[client]
    return labels
