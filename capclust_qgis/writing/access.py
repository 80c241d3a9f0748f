"""How far everybody is from a center, whether served or not, and the figures of that."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.surface import Bools, Floats, Ints, Shares, totals


class Access(NamedTuple):
    """A row for each share of a client's demand, and one for what is not served."""

    client: Ints
    amount: Floats  # above 0
    way: Floats  # the trip; for those not served, the way to the nearest center, which may be inf
    served: Bools

    @classmethod
    def of(cls, shares: Shares, demand: Floats, status: Ints, near: Floats) -> Access:
        short = np.flatnonzero(status)
        left = (demand - totals(shares.client, shares.amount, len(demand)))[short]
        client, amount = np.append(shares.client, short), np.append(shares.amount, left)
        way = np.append(shares.distance, near[short])
        return cls(client, amount, way, np.arange(len(way)) < len(shares.client)).where(amount > 0)

    def where(self, rows: Bools | Ints) -> Access:
        return Access._make(column[rows] for column in self)

    @property
    def total(self) -> float:
        return float(self.amount.sum())

    @property
    def total_served(self) -> float:
        return float(self.amount[self.served].sum())

    def within(self, way: float) -> float:
        """The demand that is at most so far away."""
        return float(self.amount[self.way <= way].sum())

    @property
    def mean_trip(self) -> float:
        """Of those who are served; NaN if there are none."""
        own = self.where(self.served)
        return float(np.average(own.way, weights=own.amount)) if len(own.way) else np.nan

    @property
    def worst_tenth(self) -> float:
        """The way that nine in ten are within."""
        return float(quantiles(self.way, self.amount, [0.9])[0]) if len(self.way) else np.nan


def quantiles(values: Floats, weights: Floats, parts: Sequence[float]) -> Floats:
    """The least values up to which these parts of the weight lie."""
    order = np.argsort(values)
    within = np.cumsum(weights[order])
    return values[order[within.searchsorted(np.multiply(parts, within[-1] * (1 - 1e-12)))]]
