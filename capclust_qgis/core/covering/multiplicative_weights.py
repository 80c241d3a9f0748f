"""Multipliers for the covering LP, by multiplicative weights against fractional openings."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import Floats
from ..base.control import Control, Hurry
from ..tuning import covering as tuning
from .coverage import largest
from .covering_dual import BoundRange, CoveringLP, capacity_prices, rescaled_bound
from .dominance import undominated

PRICES = 1e-3, 1e6  # the range in which their powers neither vanish nor overflow
TINY = 1e-9  # no multiplier or opening falls so low that it could not come back


def best_multipliers(
    lp: CoveringLP, wanted: BoundRange, effort: float, control: Control, hurry: Hurry
) -> Floats:
    """(rows,) from a dual ascent on the rows and columns that are not dominated."""
    pairs, alone = lp.pairs, lp.high is None and not lp.spare
    rows = np.flatnonzero((np.diff(pairs.indptr) > 0) & ~(alone & (pairs @ lp.least > 0)))
    multipliers = np.zeros(pairs.shape[0])
    if not len(rows):
        return multipliers
    some = lp._replace(pairs=pairs[rows], demand=lp.demand[rows])
    if lp.high is None or not np.ptp(lp.high):
        kept, columns = undominated(some.pairs, control, rows_too=alone)
        rows, some = rows[kept], some.part(kept, np.union1d(columns, np.flatnonzero(lp.least)))
    multipliers[rows] = _ascent(some, wanted, effort, control, hurry)
    return multipliers


def _ascent(
    lp: CoveringLP, wanted: BoundRange, share: float, control: Control, hurry: Hurry
) -> Floats:
    """A multiplier rises while its row is served less than once, an opening while it gains over 1.

    The multipliers look ahead by the openings' last change, which damps the circling of the two.
    With a spare, none exceeds a price for each unit of demand, at which the row is given up.
    """
    pairs, demand, spare, high = lp.pairs, lp.demand, lp.spare, lp.high
    effort = pairs.nnz * (1 if high is None else tuning.KNAPSACK_WORK)
    (least, most), (smoothest, sharpest) = tuning.ASCENT_STEPS, tuning.KNAPSACK_SHARPNESS
    limit = min(share * most, 200 + effort)
    steps = int(np.clip(share * tuning.ASCENT_WORK / max(1, effort), least, limit))
    bulk = np.ones(len(demand)) if high is None and not spare else np.maximum(demand, 1.0)
    held = np.maximum(np.minimum(pairs.T @ bulk, np.inf if high is None else high), 1.0)
    mean = multipliers = bulk / np.maximum(largest(pairs, held), 1.0)
    opening = pairs.T @ (bulk / np.maximum(np.diff(pairs.indptr), 1)) / held
    opening = np.clip(opening + TINY, lp.least, lp.most)
    price = multipliers.sum() / max(demand.sum(), 1.0)
    size = opening.sum()  # of the fractional solution, which no bound will exceed
    fill: Floats = np.ones(1)
    smooth = None if high is None else _SmoothKnapsacks(lp, high, multipliers)
    for step in range(steps):
        rate, taken = tuning.ASCENT_RATE, pairs
        if smooth:
            sharpness = smoothest * (sharpest / smoothest) ** (step / steps)
            rate, (taken, fill) = 1 / sharpness, smooth.knapsacks(multipliers, sharpness)
        growth = np.exp(np.minimum(taken.T @ multipliers / fill - 1, 1))
        opening = np.clip(np.clip(opening * growth, TINY, 1 / TINY), lp.least, lp.most)
        ahead = np.clip(opening * growth, lp.least, lp.most)
        lack = np.maximum(1 - taken @ (ahead / fill), -1)
        multipliers = np.clip(multipliers * np.exp(rate * lack), TINY, 1 / TINY)
        if spare:
            dear = multipliers >= price * demand
            short = max(-1.0, (demand[dear] @ lack[dear] - spare) / (demand[dear].sum() + spare))
            price = min(price * np.exp(rate * short), 1 / TINY)
            multipliers = np.minimum(multipliers, price * demand)
        mean = mean + (multipliers - mean) * 6 / (step + 6)
        size += (opening.sum() - size) * 6 / (step + 6)
        control.spend(2 * effort)
        if step >= least // 4 and hurry():
            break
        if smooth is None and (step + 1) % tuning.STEPS_A_CHECK == 0:
            goal = min(np.ceil(size * (1 + 2 / step)), wanted.most)
            if goal < wanted.least or rescaled_bound(lp, mean, 2, control) >= goal:
                break
    return mean


class _SmoothKnapsacks:
    """As `CoveringLP.knapsacks`, but smoothed: what is taken is continuous in the multipliers."""

    def __init__(self, lp: CoveringLP, high: Floats, multipliers: Floats) -> None:
        self.demand, self.high, self.parts = lp.demand, high + 1e-9, lp.pairs.copy()
        self.scale = max(1.0, float(np.minimum(high, lp.pairs.T @ lp.demand).max()))
        # (columns,) of a unit of capacity, in parts of what it costs at the largest site
        self.prices = np.clip(capacity_prices(lp, multipliers) * self.scale, *PRICES)
        self.sizes, self.columns = np.diff(self.parts.indptr), self.parts.indices.astype(np.intp)

    def knapsacks(self, multipliers: Floats, sharpness: float) -> tuple[csr_matrix, Floats]:
        """Also how many times each center is then full, at least 1. The prices follow that."""
        values = np.clip(multipliers * self.scale / np.maximum(self.demand, 1e-100), *PRICES)
        odds = np.repeat(values**sharpness, self.sizes)
        np.divide(odds, odds + (self.prices**sharpness)[self.columns], out=self.parts.data)
        fill = self.parts.T @ self.demand / self.high
        self.prices = np.clip(self.prices * np.clip(fill, 0.3, 30) ** (1.5 / sharpness), *PRICES)
        return self.parts, np.maximum(fill, 1.0)
