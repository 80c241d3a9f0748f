"""Looks for the price at which a site's value is least, for many sites at once, without lists.

A value is convex in the price, and its slope is the room that is left. The search takes Newton's
steps until two tangents enclose the best price, and then goes where they meet.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Centers, Floats, Ints
from .lagrangian import Relaxation
from .residual_capacity import Cuts

SURVEYS = 6  # prices that are tried for a site


class PriceSearch:
    def __init__(self, relaxation: Relaxation, high: Floats, price: Floats, scale: Floats) -> None:
        """`scale` is about how far below its best client's gain a site's price lies."""
        self.relaxation, self.loads, self.high = relaxation, relaxation.problem.loads, high
        self.price, self.scale = price.copy(), scale / 4  # the next to try, and the least step
        self.value, self.best = np.full(len(price), np.inf), price.copy()  # the least; its price
        self._tangents = np.full((2, 3, len(price)), np.nan)  # falling, rising: price, value, slope

    def lower(self, sites: Centers, worth: Floats, cuts: Cuts, slack: float, level: Floats) -> None:
        """Values each site, and goes on while it is above its `level` and may fall by `slack`."""
        left = np.arange(len(sites))
        for _ in range(SURVEYS):
            found = self.relaxation.survey(sites[left], worth, self.price[left], cuts.at(left))
            hope = self._step(left, *found)
            left = left[(self.value[left] > level[left]) & (hope > slack)]
            if len(left) == 0:
                break

    def _step(self, at: Ints, gained: Floats, load: Floats) -> Floats:
        """Takes what a survey found at the present prices. Returns what the next may save."""
        price, high, low = self.price[at], self.high[at], self.loads.low
        value = gained + price * self.loads.binding(high, price)
        self.best[at] = np.where(value < self.value[at], price, self.best[at])
        self.value[at] = np.minimum(self.value[at], value)
        target = np.clip(load, np.where(price > 0, high, low), np.where(price < 0, low, high))
        slope = target - load
        for side, seen in zip(self._tangents, (slope < 0, slope > 0)):
            side[:, at[seen]] = price[seen], value[seen], slope[seen]
        # A disc's load grows with the square of its depth. Where a load stays put, the steps grow.
        depth = np.maximum(2.4 * gained / np.where(load > 0, load, np.inf), self.scale[at])
        self.scale[at] *= 2
        moved = price - depth * slope / (np.maximum(load, target) + load + 1e-300)
        moved[np.sign(moved) * price < 0] = 0.0
        (left, first, falls), (right, second, rises) = self._tangents[:, :, at]
        meet = (second - first + falls * left - rises * right) / (falls - rises)
        enclosed = np.isfinite(meet) & (slope != 0)
        self.price[at] = np.maximum(np.where(enclosed, meet, moved), self.loads.least_price)
        least = first + falls * (meet - left)
        return np.where(enclosed, self.value[at] - least, np.abs(slope * (moved - price)))
