"""The seam of loads: what an open center may hold, in units.

Limits belong to sites. Where clusters of unequal sizes may have their centers anywhere, they belong
to *seats* too: the i-th center of a solution has the i-th seat. The sites' limits then enclose all
the seats', so whatever knows only sites works on a relaxation.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import Limit, number, percent
from ..margins import DECIMAL_INPUT


@dataclass(frozen=True, eq=False)
class Loads:
    """The limits on one amount. A *holder* is a seat where there are seats, and else a site."""

    high: Floats  # (sites,), at most the total demand
    low: Floats | float = 0.0  # (sites,) where they may differ
    imbalance: float | None = None  # if the band stands for one: this part of the mean load
    floating: bool = False  # the mean is that of a solution's own loads, since some may go unserved
    slack: float = 0.0  # what a sum of amounts may have lost in being rounded to units
    dummy_demand: Floats | None = None  # (sites,) what is added to an island's one center
    unit: float = 1.0  # in the user's own
    name: str = ""  # what stands before "demand" or "load" in a message, such as "second "
    sizes: Floats | None = None  # (holders,) each one's due, in mean loads; None if all are 1
    seats: tuple[Floats, Floats] | None = None  # (k,) the least and the most

    @cached_property
    def least(self) -> float:
        """No center holds less."""
        return float(np.min(self.low))

    @property
    def alike(self) -> bool:
        return bool(self.high.min() == self.high.max())

    @property
    def least_price(self) -> float:
        """A center pays for load only to reach a minimum."""
        return -np.inf if np.any(self.ends[0]) else 0.0

    @property
    def ends(self) -> tuple[Any, Floats]:
        """The holders' least loads, which may be one number, and their largest."""
        return self.seats or (self.low, self.high)

    @property
    def dues(self) -> Any:
        """The sizes, or else 1."""
        return 1.0 if self.sizes is None else self.sizes

    def holders(self, sites: Ints) -> Ints:
        """Of all the centers of a solution, which stand at these sites."""
        return np.arange(len(sites)) % len(self.seats[0]) if self.seats else sites

    def band(self, holders: Ints) -> tuple[Floats, Floats]:
        return _at(self.ends[0], holders), self.ends[1][holders]

    def low_at(self, sites: Ints) -> Floats:
        return _at(self.low, sites)

    def dues_of(self, holders: Ints) -> Floats:
        return _at(self.dues, holders)

    def between(self, low: Any, high: Any) -> Loads:
        """With other `ends`. Either may be one number."""
        low, high = low if np.ndim(low) else float(low), np.full(len(self.ends[1]), high, float)
        if self.seats is None:
            return replace(self, low=low, high=high)
        enclosing, seats = np.full(len(self.high), high.max()), (np.full(len(high), low), high)
        return replace(self, low=float(np.min(low)), high=enclosing, seats=seats)

    def at_seats(self, sites: Ints) -> Loads:
        """The seats' limits as those of these sites, for centers that stay there."""
        if self.seats is None:
            return self
        seat = np.zeros(len(self.high), dtype=np.intp)
        seat[sites] = self.holders(sites)
        low, high = self.band(seat)
        return replace(self, low=low, high=high, sizes=self.dues_of(seat), seats=None)

    def around(self, mean: Any, imbalance: float) -> tuple[Any, Any]:
        """The least and the largest whole load within `imbalance` of each `mean`."""
        reach = mean * (imbalance + DECIMAL_INPUT * (1 + imbalance)) + self.slack * (1 + imbalance)
        return np.maximum(np.ceil(mean - reach), 0.0), np.floor(mean + reach)

    def violation(self, loads: Floats, sites: Ints) -> float:
        """How far the loads of the centers at `sites` are out of bounds, in all."""
        holders = self.holders(sites)
        bands = [self.band(holders)]
        if self.floating and self.imbalance is not None and len(loads):
            bands.append(self.around(loads.mean() * self.dues_of(holders), self.imbalance))
        out = (np.maximum(loads - high, 0.0) + np.maximum(low - loads, 0.0) for low, high in bands)
        vacant = abs(len(self.seats[0]) - len(sites)) if self.seats else 0
        return float(sum(each.sum() for each in out) + vacant)

    def obstacles(self) -> Iterator[Limit]:
        name, most = self.name, number(self.high.max() * self.unit)
        if name and self.imbalance is not None:
            yield Limit(f"the {name}demand balanced too", f"drop the {name}demand")
        elif name:
            yield Limit(f"a {name}capacity of {most}", f"raise the {name}capacity")
        elif self.imbalance is not None:
            yield Limit(f"an imbalance of {percent(self.imbalance)}", "raise the imbalance")
        elif self.least:
            least = number(self.least * self.unit)
            yield Limit(f"a minimum load of {least}", "lower the minimum load")


def binding(low: Floats | float, high: Floats, price: Floats) -> Floats:
    """The load that a price holds a center to."""
    return np.where(price > 0, high, low)


def _at(values: Floats | float, positions: Ints) -> Floats:
    return values[positions] if isinstance(values, np.ndarray) else np.full(positions.shape, values)
