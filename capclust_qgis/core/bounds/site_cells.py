"""Bounds the values of all positions in a box at once, for a spatial branch and bound.

A cost is convex in the site's position, so at m + d it is at least twice the cost at m less the
cost at m - d. With that in its place, a site's value is convex in d, and greatest at a corner of
the cell. The error falls with the square of the cell's width; cells are split while it matters.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import cast

import numpy as np

from .. import margins
from ..base.arrays import Floats, Ints, stretches
from ..metrics.coordinates import Coordinates
from ..model.loads import binding
from ..model.problem import Problem
from ..tuning import bounds as tuning
from .capacity_prices import best_prices
from .lagrangian import Relaxation
from .residual_capacity import Cuts


def can_use_cells(problem: Problem) -> bool:
    metric = problem.metric
    return isinstance(metric, Coordinates) and metric.sites.shape[1] <= tuning.CELL_DIMENSIONS


def cell_values(
    relaxation: Relaxation,
    sites: Ints,
    cells: Ints,
    multipliers: Floats,
    cuts: Cuts,
    start: tuple[Floats, Floats],
    cutoff: float,
    slack: float,
) -> tuple[Floats, Floats]:
    """At least each site's value, within about `slack` where it is above `cutoff`; and its price.

    `start` has each site's first price, and the scale of that.
    """
    metric, price, scale = cast(Coordinates, relaxation.problem.metric), start[0].copy(), start[1]
    values, pending = np.full(len(sites), np.inf), np.arange(len(sites))
    while len(pending):
        order = np.argsort(cells, kind="stable")
        pending, (starts, counts) = pending[order], stretches(cells[order])
        rows, cells = metric.sites[sites[pending]], np.repeat(np.arange(len(starts)), counts)
        low, high = np.minimum.reduceat(rows, starts), np.maximum.reduceat(rows, starts)
        middle, half = (low + high) / 2, (high - low) / 2
        half += margins.COORDINATE * np.spacing(np.abs(middle)) * (half > 0)
        room = np.maximum.reduceat(relaxation.high[sites[pending]], starts)
        like = cuts.at(sites[pending[starts]])
        like.sites &= room[:, None] <= cuts.room  # a cut does not hold for a larger site
        first = room, np.add.reduceat(price[pending], starts) / counts, scale[pending[starts]]
        bonus = like.bonus()
        found = best_prices(relaxation, middle, multipliers, like, first, cutoff - bonus, slack)
        upper = most_in_cells(relaxation, middle, half, multipliers, like, found.price, room)
        opening = relaxation.problem.openings.costs_at(sites[pending])
        values[pending] = np.minimum(values[pending], upper[cells] - opening)
        price[pending] = found.price[cells]
        coarse = (
            (upper - np.minimum.reduceat(opening, starts) > cutoff + slack)
            & (upper > found.value + bonus + slack)
            & (half.max(axis=1) > 2 * margins.COORDINATE * np.spacing(np.abs(middle).max(axis=1)))
        )
        wide = (half >= half.max(axis=1, keepdims=True) / 2)[cells]
        quarter = ((rows > middle[cells]) & wide) @ (1 << np.arange(rows.shape[1]))
        pending, cells = pending[coarse[cells]], (cells * 8 + quarter)[coarse[cells]]
    return values, price


def corner_signs(dimensions: int) -> Ints:
    return np.array(list(itertools.product((-1, 1), repeat=dimensions)))


def most_in_cells(
    relaxation: Relaxation,
    middle: Floats,
    half: Floats,
    multipliers: Floats,
    cuts: Cuts,
    price: Floats,
    capacity: Floats,
) -> Floats:
    """No position within `half` of a cell's `middle` has a larger value before its opening cost."""
    pairs, dispersion = replace(relaxation.pairs, max_distance=np.inf), relaxation.dispersion
    multipliers = np.where(relaxation.counted, multipliers, -np.inf)
    corners = middle + corner_signs(middle.shape[1])[:, None, :] * half
    flat = cast(Coordinates, pairs.metric).flat()  # it is convex, and never above the metric
    radius = flat.measure_pairs(half, 0 * half) * (1 + margins.DISTANCE)
    query = relaxation.query(multipliers, price)._replace(site_radius=radius)
    gains = np.zeros(corners.shape[:2])
    for clients, columns, distances in relaxation.near(flat, middle, query):
        relaxation.control.spend(distances.size * len(gains))
        rows, rate, away = flat.clients[clients], pairs.rate[clients, None], radius[columns]
        allowed = relaxation.pairs.allows(distances * (1 - margins.DISTANCE) - away)
        cost = pairs.costs(rate, distances)
        width = dispersion.width(clients, cost, pairs.power, away) if dispersion else away
        paid = np.where(allowed, 2 * cost + price[columns], np.inf)
        cuts.surcharge(clients, columns, paid)
        gain = np.subtract(multipliers[clients, None], paid, out=paid)
        for at, corner in enumerate(corners):
            there = pairs.costs(rate, flat.measure(rows, corner[columns]))
            there += gain
            gains[at, columns] += relaxation.summed(clients, there, width)
    held = binding(relaxation.problem.loads.least, capacity, price)
    return gains.max(axis=0) * (1 + margins.SUM) + cuts.bonus() + price * held
