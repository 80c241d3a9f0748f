"""The seam of loads: what an open center may hold, in units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from ..base.errors import Limit, number


@dataclass(frozen=True, eq=False)
class Loads:
    high: Floats  # (sites,), at most the total demand
    low: float = 0.0

    @property
    def alike(self) -> bool:
        return bool(self.high.min() == self.high.max())

    @property
    def least_price(self) -> float:
        """A center pays for load only to reach a minimum."""
        return -np.inf if self.low else 0.0

    def shortfall(self, loads: Floats) -> float:
        return float(np.maximum(self.low - loads, 0.0).sum())

    def binding(self, high: Floats, price: Floats) -> Floats:
        """The load that a price holds a center to."""
        return np.where(price > 0, high, self.low)

    def limits(self, unit: float) -> Iterator[Limit]:
        if self.low:
            yield Limit(f"a minimum load of {number(self.low * unit)}", "lower the minimum load")
