"""Figures on the trips, in which each counts by the demand that makes it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.surface import Floats, Shares, totals


def weights(shares: Shares) -> Floats:
    """As in `mean_distance`: where no demand is served at all, each trip counts once."""
    return shares.amount if shares.amount.any() else np.ones(len(shares.amount))


def reaches(shares: Shares, parts: Sequence[float]) -> Floats:
    """The shortest distances within which these parts of the served demand lie."""
    order = np.argsort(shares.distance)
    within = np.cumsum(weights(shares)[order])
    return shares.distance[order[within.searchsorted(np.multiply(parts, within[-1] * (1 - 1e-12)))]]


def means_by_center(shares: Shares, plain: Floats) -> Floats:
    """(centers,) with the `plain` mean for one that serves no demand."""
    served = totals(shares.center, shares.amount, len(plain))
    travelled = totals(shares.center, shares.amount * shares.distance, len(plain))
    return np.where(served > 0, travelled / np.where(served > 0, served, 1), plain)
