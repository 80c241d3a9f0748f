"""Turns demands and capacities into whole numbers, so that sums of them are exact."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..margins import DECIMAL_INPUT, MOST_EXACT_UNITS


class Units(NamedTuple):
    demand: Floats
    size: float
    rounded: bool  # no unit divides the amounts, and the demands were rounded down

    @property
    def slack(self) -> float:
        """What a sum of the demands may have lost."""
        return float(len(self.demand) * self.rounded)

    def at_most(self, limit: Floats) -> Floats:
        """A capacity in units. Rounding must not spoil an exact fit."""
        units = np.minimum(limit, 2 * MOST_EXACT_UNITS * self.size) / self.size
        return np.ceil(units) if self.rounded else np.floor(units * (1 + DECIMAL_INPUT))

    def at_least(self, limit: float) -> float:
        """A minimum load in units."""
        units = min(limit, 2 * MOST_EXACT_UNITS * self.size) / self.size
        if self.rounded:
            return float(max(0, math.floor(units) - len(self.demand)))
        return float(math.ceil(units * (1 - DECIMAL_INPUT)))


def tidied(amounts: Floats, unit: float) -> Floats:
    """Amounts that are whole units but for rounding error, as people write them: 57, or 0.3."""
    size = Fraction(f"{unit:.13g}").limit_denominator(10**15)
    exact = np.round(amounts / unit) * float(size.numerator) / float(size.denominator)
    return np.where(np.abs(exact - amounts) <= DECIMAL_INPUT * amounts, exact, amounts)


def in_units(demand: Floats, limits: Floats, indivisible: bool) -> Units:
    """The largest unit that divides the demands and, if these may be split, the `limits` too."""
    total = float(demand.sum())
    if total == 0:
        return Units(demand, 1.0, False)
    values = demand if indivisible else np.append(demand, limits[limits < total])
    values = np.unique(values[values > 0])
    ten = 10.0 ** math.floor(math.log10(values[0]))
    for size in (values[0], *(ten / 10**digits for digits in range(10))):
        if total > MOST_EXACT_UNITS * size:
            break
        scaled = values / size
        if (np.abs(scaled - np.round(scaled)) <= DECIMAL_INPUT * scaled).all():
            common = float(np.gcd.reduce(np.round(scaled).astype(np.int64)))
            return Units(np.round(demand / size) / common, float(size * common), False)
    size = 2.0 ** math.ceil(math.log2(total / MOST_EXACT_UNITS))
    return Units(np.where(demand > 0, np.maximum(np.floor(demand / size), 1.0), 0.0), size, True)
