"""Rough prices from nothing, by Newton's method on an assignment with blurred borders.

Shortest paths move a few clients a pass, which is slow when prices have far to go. With each client
shared among its near centers, loads are smooth in the prices and one step moves them all.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import spsolve

from ..base.arrays import Floats
from ..base.control import Control
from ..model.problem import Problem
from .settling import Bins

PAIRS = 600_000  # the most clients × centers that it is used on
CENTERS = 200
WIDEST = 0.25  # the first blur, as a part of a typical cost
COOLING = 0.5
SETTLED = 0.005  # the part of the demand that may be out of place before the next blur
STEPS = 4  # the most at one blur


def can_smooth(problem: Problem, bins: Bins) -> bool:
    k = len(bins.centers)
    fits = bins.low.sum() <= problem.total <= bins.high.sum() and problem.total > 0
    return fits and problem.pairs.complete and 1 < k <= CENTERS


def smoothed_prices(
    problem: Problem, bins: Bins, prices: Floats | None, control: Control
) -> Floats:
    """Prices near the optimal ones. Given `prices` that are near already, it only sharpens them."""
    centers, low, high = bins
    k, loaded = len(centers), np.flatnonzero(problem.demand > 0)
    costs = problem.pairs.between(loaded, centers)
    costs -= costs.min(axis=1, keepdims=True)
    unit = float(np.median(costs[:: 1 + len(costs) // 100]))
    if unit == 0:
        return np.zeros(k)
    costs = np.ascontiguousarray(np.minimum(costs / unit, 1e6).T, dtype=np.float32)
    demand = (problem.demand[loaded] / problem.total).astype(np.float32)
    low, high, root = low / problem.total, high / problem.total, np.sqrt(demand)
    price = np.zeros(k) if prices is None else prices / unit
    # Borders stay wide enough to hold a few clients each.
    second = np.partition(costs[:, :: 1 + len(loaded) // 500], 1, axis=0)[1]
    finest = max(float(np.median(second)) * 1.5 * k / len(loaded), 1e-4)
    blur = max(WIDEST, finest) if prices is None else finest / COOLING
    while True:
        for _ in range(STEPS):
            control.spend(costs.size // 4)
            share = costs + price.astype(np.float32)[:, None]
            np.subtract(share.min(axis=0), share, out=share)
            share *= np.float32(1 / blur)
            np.exp(np.maximum(share, -20, out=share), out=share)
            share *= root / share.sum(axis=0)
            load = (share @ root).astype(float)
            least, most = np.where(price > 0, high, low), np.where(price < 0, low, high)
            excess = load - np.clip(load, least, most)
            if np.abs(excess).sum() < SETTLED:
                break
            free = np.flatnonzero((price != 0) | (excess != 0))
            links = (share[free] @ share[free].T).astype(float)
            # The last term keeps a center with no border from taking an endless step.
            slope = np.diag(load[free] + np.abs(excess[free]) / 8 + 1e-4 / k) - links
            # OpenBLAS's threaded LU overflows the small stack of a worker thread on macOS.
            moved = price[free] + blur * spsolve(csc_matrix(slope), excess[free], "NATURAL")
            sign = np.sign(np.where(price[free] != 0, price[free], excess[free]))
            crossed = (moved * sign < 0) & (low[free] < high[free])
            price[free] = np.where(crossed, 0.0, moved)
        if blur <= finest:
            return price * unit
        blur = max(blur * COOLING, finest)
