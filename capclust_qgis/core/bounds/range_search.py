"""Finds the clients that could gain at each of many sites, given coordinates.

The metric's own tiles part the clients, and keep a site if the furthest reach of any of them takes
it in. The bound has many more sites than centers, so it parts the sites, and asks each client.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, stable_order
from ..metrics.coordinates import Coordinates
from ..metrics.metric import Tile
from ..model.pairs import Pairs

TILE_PAIRS = 1 << 16  # halving a smaller block costs more than it saves...
FEW_SITES = 12  # ...as does halving so few sites


class Near(NamedTuple):
    """A client gains where its cost and the price are less than its worth."""

    pairs: Pairs
    worth: Floats  # (clients,)
    radius: Floats  # (clients,) it may be this much nearer than it stands


def near_tiles(
    metric: Coordinates, positions: Floats, rank: Ints, price: Floats, slop: Floats, near: Near
) -> Iterator[Tile]:
    """Blocks of distances that hold every pair that gains if the site is nearer by its `slop`.

    `rank` numbers the positions in a k-d order: ranks that differ only in low bits are near.
    """
    order = stable_order(rank, int(rank.max(initial=0)) + 1)
    rank, positions = rank[order], positions[order]
    # Each least value of a row is wanted: the box's two corners, the price and the slop.
    sites, count = np.vstack((positions.T, -positions.T, price[order], -slop[order])), len(order)
    table = np.vstack((metric.clients.T, near.worth, near.pairs.rate, near.radius))
    flat, dimensions = Coordinates(positions, q=metric.q), positions.shape[1]
    stack = [(0, count, np.arange(metric.n_clients), table)] * (count > 0)
    while stack:
        metric.check()
        start, end, clients, table = stack.pop()
        if len(clients) * (end - start) > TILE_PAIRS // 8:
            least = sites[:, start:end].min(axis=1)[:, None]
            axes, (worth, rate, radius) = table[:dimensions], table[dimensions:]
            inside = np.minimum(np.maximum(axes, least[:dimensions]), -least[dimensions:-2])
            away = flat.measure_pairs(axes.T, inside.T) * (1 - 1e-9) + least[-1] - radius
            costs = near.pairs.costs(rate, np.maximum(away, 0.0))
            kept = np.flatnonzero(costs + least[-2] <= worth)
            clients, table = clients.take(kept), table.take(kept, axis=1)
        if len(clients) * (end - start) > TILE_PAIRS and end - start > FEW_SITES:
            middle = start + _halfway(rank[start:end])
            stack += [(middle, end, clients, table), (start, middle, clients, table)]
            continue
        step = max(1, 2 * TILE_PAIRS // (end - start))
        for at in range(0, len(clients), step):
            distances = metric.measure(table[:dimensions, at : at + step].T, positions[start:end])
            yield Tile(clients[at : at + step], order[start:end], distances)


def _halfway(rank: Ints) -> int:
    """Where the highest bit in which these ordered ranks differ turns on."""
    first, last = int(rank[0]), int(rank[-1])
    if first == last:
        return len(rank) // 2
    bit = (first ^ last).bit_length() - 1
    return int(np.searchsorted(rank, last >> bit << bit))
