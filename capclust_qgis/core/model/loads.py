"""The seam of loads: what an open center may hold, in units."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import Limit, number, percent
from ..margins import DECIMAL_INPUT


@dataclass(frozen=True, eq=False)
class Loads:
    """The limits on one amount."""

    high: Floats  # (sites,), at most the total demand
    low: float = 0.0
    imbalance: float | None = None  # if the band stands for one: this part of the mean load
    floating: bool = False  # the mean is that of a solution's own loads, since some may go unserved
    slack: float = 0.0  # what a sum of amounts may have lost in being rounded to units
    dummy_demand: Floats | None = None  # (sites,) what is added to an island's one center
    unit: float = 1.0  # in the user's own
    name: str = ""  # what stands before "demand" or "load" in a message, such as "second "

    @property
    def alike(self) -> bool:
        return bool(self.high.min() == self.high.max())

    @property
    def least_price(self) -> float:
        """A center pays for load only to reach a minimum."""
        return -np.inf if self.low else 0.0

    def around(self, mean: float, imbalance: float) -> tuple[float, float]:
        """The least and the largest whole load within `imbalance` of `mean`."""
        reach = mean * (imbalance + DECIMAL_INPUT * (1 + imbalance)) + self.slack * (1 + imbalance)
        return float(max(0, math.ceil(mean - reach))), float(math.floor(mean + reach))

    def shortfall(self, loads: Floats) -> float:
        return float(np.maximum(self.low - loads, 0.0).sum())

    def violation(self, loads: Floats, sites: Ints) -> float:
        """How far the loads of the centers at `sites` are out of bounds, in all."""
        violation = float(np.maximum(loads - self.high[sites], 0.0).sum()) + self.shortfall(loads)
        if self.floating and self.imbalance is not None and len(loads):
            low, high = self.around(float(loads.mean()), self.imbalance)
            violation += float(np.maximum(np.maximum(loads - high, low - loads), 0.0).sum())
        return violation

    def binding(self, high: Floats, price: Floats) -> Floats:
        """The load that a price holds a center to."""
        return np.where(price > 0, high, self.low)

    def obstacles(self) -> Iterator[Limit]:
        name, most = self.name, number(self.high.max() * self.unit)
        if name and self.imbalance is not None:
            yield Limit(f"the {name}demand balanced too", f"drop the {name}demand")
        elif name:
            yield Limit(f"a {name}capacity of {most}", f"raise the {name}capacity")
        elif self.imbalance is not None:
            yield Limit(f"an imbalance of {percent(self.imbalance)}", "raise the imbalance")
        elif self.low:
            least = number(self.low * self.unit)
            yield Limit(f"a minimum load of {least}", "lower the minimum load")
