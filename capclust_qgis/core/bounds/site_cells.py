"""Bounds the values of whole cells of sites at once, where each site would have to see too many
clients.

A cost is convex in the site's position, so at m + d it is at least twice the cost at m less the
cost at m - d. With that in its place, a site's value is convex in d, and greatest at a corner of
the cell. The error falls with the square of the cell's width; cells are split while it matters.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import cast

import numpy as np

from ..base.arrays import Floats, Ints, stretches
from ..metrics.coordinates import Coordinates
from ..model.problem import Problem
from .capacity_prices import PriceSearch
from .lagrangian import Relaxation
from .residual_capacity import Cuts

DIMENSIONS = 3  # a cell has 2^dimensions corners


def can_use_cells(problem: Problem) -> bool:
    metric = problem.metric
    return isinstance(metric, Coordinates) and metric.sites.shape[1] <= DIMENSIONS


def cell_values(
    relaxation: Relaxation,
    sites: Ints,
    cells: Ints,
    worth: Floats,
    price: Floats,
    level: float,
    slack: float,
    cuts: Cuts,
    scale: Floats | None = None,
) -> Floats:
    """At least each site's value, and within about `slack` of it where that is above `level`.

    Given the `scale` of each site's price, it looks for better prices, and writes them to `price`.
    """
    metric = cast(Coordinates, relaxation.problem.metric)
    values, pending = np.full(len(sites), np.inf), np.arange(len(sites))
    while len(pending):
        order = np.argsort(cells, kind="stable")
        pending, (starts, counts) = pending[order], stretches(cells[order])
        rows = metric.sites[sites[pending]]
        low, high = np.minimum.reduceat(rows, starts), np.maximum.reduceat(rows, starts)
        prices: Floats = np.add.reduceat(price[pending], starts) / counts
        middle, half = (low + high) / 2, (high - low) / 2
        half += 4 * np.spacing(np.abs(middle)) * (half > 0)
        room = np.maximum.reduceat(relaxation.high[sites[pending]], starts)
        like = cuts.at(sites[pending[starts]])
        like.sites &= room[:, None] <= cuts.room  # a cut does not hold for a larger site
        if scale is not None:
            search = PriceSearch(relaxation, room, prices, scale[pending[starts]])
            search.lower(middle, worth, like, slack, level - like.bonus())
            prices, price[pending] = search.best, np.repeat(search.best, counts)
        at_middle, at_most = gains_in_cells(relaxation, middle, half, worth, prices, like)
        upper = at_most + prices * relaxation.problem.loads.binding(room, prices)
        cells = np.repeat(np.arange(len(starts)), counts)
        opening = relaxation.problem.openings.costs_at(sites[pending])
        values[pending] = np.minimum(values[pending], upper[cells] - opening)
        coarse = (
            (upper - np.minimum.reduceat(opening, starts) > level + slack)
            & (at_most > at_middle + slack)
            & (half.max(axis=1) > 8 * np.spacing(np.abs(middle).max(axis=1)))
        )
        wide = (half >= half.max(axis=1, keepdims=True) / 2)[cells]
        quarter = ((rows > middle[cells]) & wide) @ (1 << np.arange(rows.shape[1]))
        pending, cells = pending[coarse[cells]], (cells * 8 + quarter)[coarse[cells]]
    return values


def corner_signs(dimensions: int) -> Ints:
    return np.array(list(itertools.product((-1, 1), repeat=dimensions)))


def gains_in_cells(
    relaxation: Relaxation, middle: Floats, half: Floats, worth: Floats, price: Floats, cuts: Cuts
) -> tuple[Floats, Floats]:
    """What clients gain beyond the price at each cell's middle, and the most they can within it."""
    pairs, rate = replace(relaxation.pairs, max_distance=np.inf), relaxation.pairs.rate
    worth = np.where(relaxation.counted, worth, -np.inf)
    signs, scatter = corner_signs(middle.shape[1]), relaxation.scatter
    corners = middle + signs[:, None, :] * half
    # The rows' own distance is convex, and never above the metric's.
    flat = cast(Coordinates, pairs.metric).flat()
    radius = flat.measure_pairs(half, 0 * half)

    def summed(clients: Ints, gain: Floats, width: Floats) -> Floats:
        size = relaxation.size[clients]
        tents = scatter.tents(clients, size, gain, width) if scatter else 0.0
        return np.einsum("i,ij->j", size, np.maximum(gain, 0.0)) + tents

    gains = np.zeros((len(signs) + 1, len(middle)))
    for clients, columns, distances in relaxation.near(
        flat, middle, worth, price, radius * (1 + 1e-9)
    ):
        relaxation.control.spend(distances.size * len(gains))
        rows, size = flat.clients[clients], relaxation.size[clients]
        barred = distances > (relaxation.pairs.max_distance + radius[columns]) * (1 + 1e-9)
        cost = pairs.costs(rate[clients, None], distances)
        width = scatter.width(clients, cost, pairs.power, radius[columns]) if scatter else size
        gain = np.where(barred, np.inf, cost + price[columns])
        cuts.surcharge(clients, columns, gain)
        np.subtract(worth[clients, None], gain, out=gain)
        gains[0, columns] += summed(clients, gain, width)
        gain -= cost
        for at, corner in enumerate(corners, 1):
            there = pairs.costs(rate[clients, None], flat.measure(rows, corner[columns]))
            there += gain
            gains[at, columns] += summed(clients, there, width)
    return gains[0] + cuts.bonus(), gains[1:].max(axis=0) * (1 + 1e-12) + cuts.bonus()
