"""Minimizes the dual of many sites' knapsacks at once, without listing their clients.

That dual is convex in the price, and its slope is the room that is left. The search takes Newton's
steps until two tangents enclose the best price, and then goes where they meet (Kelley's method).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Centers, Floats
from ..model.loads import binding
from ..tuning import bounds as tuning
from .lagrangian import Relaxation
from .residual_capacity import Cuts


class PriceSearch(NamedTuple):
    value: Floats  # (sites,) the least that was seen, and never below the knapsack's optimum
    price: Floats  # at which it was
    guess: Floats  # the next to try


def best_prices(
    relaxation: Relaxation,
    sites: Centers,
    multipliers: Floats,
    cuts: Cuts,
    start: tuple[Floats, Floats, Floats],
    cutoff: Floats,
    slack: float,
) -> PriceSearch:
    """Values each site, and goes on while it is above its `cutoff` and may fall by `slack`.

    `start` has each one's capacity, its first price, and about what its best client gains beyond.
    """
    loads, (capacity, first, scale), at = relaxation.problem.loads, start, np.arange(len(sites))
    least, best, guess = found = PriceSearch(np.full(len(at), np.inf), first.copy(), first.copy())
    tangents = np.full((2, 3, len(at)), np.nan)  # falling, rising: price, value, slope
    floor = loads.low_at(sites) if sites.ndim == 1 else np.full(len(at), loads.least)
    for turn in range(tuning.PRICE_TRIES):
        price, high, low = guess[at], capacity[at], floor[at]
        gained, load = relaxation.gains(sites[at], multipliers, price, cuts.at(at))
        value = gained + price * binding(low, high, price)
        best[at] = np.where(value < least[at], price, best[at])
        least[at] = np.minimum(least[at], value)
        target = np.clip(load, np.where(price > 0, high, low), np.where(price < 0, low, high))
        slope = target - load
        for side, seen in zip(tangents, (slope < 0, slope > 0)):
            side[:, at[seen]] = price[seen], value[seen], slope[seen]
        # A disc's load grows with the square of its depth. Where a load stays put, the steps grow.
        depth = 2.4 * gained / np.where(load > 0, load, np.inf)
        depth = np.maximum(depth, scale[at] * 2.0 ** (turn - 2))
        moved = price - depth * slope / (np.maximum(load, target) + load + 1e-300)
        moved[np.sign(moved) * price < 0] = 0.0
        (left, at_left, falls), (right, at_right, rises) = tangents[:, :, at]
        meet = (at_right - at_left + falls * left - rises * right) / (falls - rises)
        enclosed = np.isfinite(meet) & (slope != 0)
        guess[at] = np.maximum(np.where(enclosed, meet, moved), loads.least_price)
        lowest = at_left + falls * (meet - left)
        saving = np.where(enclosed, least[at] - lowest, np.abs(slope * (moved - price)))
        at = at[(least[at] > cutoff[at]) & (saving > slack)]
        if len(at) == 0:
            break
    return found
