"""Finds the clients that could gain at each of many sites, given coordinates.

The metric's own tiles part the clients, and keep a site if the furthest reach of any of them takes
it in. The bound has many more sites than centers, so it parts the sites, and asks each client.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import margins
from ..base.arrays import Floats, Ints, stable_order
from ..metrics.coordinates import Coordinates
from ..metrics.metric import Tile
from ..model.pairs import Pairs
from ..tuning import bounds as tuning


class Query(NamedTuple):
    """A client gains where its cost and the site's price are less than its multiplier."""

    pairs: Pairs
    multipliers: Floats  # (clients,)
    price: Floats  # (sites,)
    radius: Floats  # (clients,) it may be this much nearer than it stands
    site_radius: Floats  # (sites,) and so may a site


def near_tiles(metric: Coordinates, positions: Floats, rank: Ints, query: Query) -> Iterator[Tile]:
    """Blocks of distances that hold every pair that gains.

    `rank` numbers the positions in a k-d order: ranks that differ only in low bits are near.
    """
    order = stable_order(rank, int(rank.max(initial=0)) + 1)
    rank, positions = rank[order], positions[order]
    # Each least value of a row is wanted: the box's two corners, the price and the radius.
    sites = np.vstack((positions.T, -positions.T, query.price[order], -query.site_radius[order]))
    table = np.vstack((metric.clients.T, query.multipliers, query.pairs.rate, query.radius))
    flat, dimensions = Coordinates(positions, q=metric.q), positions.shape[1]
    stack = [(0, len(order), np.arange(metric.n_clients), table)] * (len(order) > 0)
    while stack:
        metric.check()
        start, end, clients, table = stack.pop()
        if len(clients) * (end - start) > tuning.TILE_PAIRS // 8:
            least = sites[:, start:end].min(axis=1)[:, None]
            axes, (multipliers, rate, radius) = table[:dimensions], table[dimensions:]
            inside = np.minimum(np.maximum(axes, least[:dimensions]), -least[dimensions:-2])
            away = flat.measure_pairs(axes.T, inside.T) * (1 - margins.DISTANCE)
            costs = query.pairs.costs(rate, np.maximum(away + least[-1] - radius, 0.0))
            kept = np.flatnonzero(costs + least[-2] <= multipliers)
            clients, table = clients.take(kept), table.take(kept, axis=1)
        if len(clients) * (end - start) > tuning.TILE_PAIRS and end - start > tuning.TILE_SITES:
            middle = start + _halfway(rank[start:end])
            stack += [(middle, end, clients, table), (start, middle, clients, table)]
            continue
        step = max(1, 2 * tuning.TILE_PAIRS // (end - start))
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
