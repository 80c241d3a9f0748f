"""Good worths for a market, by multiplicative updates against fractional openings of the sites."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import Floats
from ..base.control import Control, Hurry
from .coverage import largest
from .covering_dual import Market, Wanted, marginal, scaled
from .dominance import essentials

STEPS, WORK = (100, 3000), 1.2e9  # of a climb: the fewest and most, and the pairs to go through
LOOK = 100  # steps between two looks at whether more would help
RATE = 0.8  # of a multiplicative update
BLURRED = 4  # a step with capacities takes this many times as long
BLUNT, SHARP = 4.0, 40.0  # a blurred share goes with this power of the worth, at first and at last
PRICES = 1e-3, 1e6  # the range in which those powers neither vanish nor overflow
TINY = 1e-9  # no worth or opening falls so low that it could not come back


def worths(market: Market, wanted: Wanted, effort: float, control: Control, hurry: Hurry) -> Floats:
    """(rows,) from a climb on the rows and columns that matter."""
    pairs, alone = market.pairs, market.high is None and not market.spare
    rows = np.flatnonzero((np.diff(pairs.indptr) > 0) & ~(alone & (pairs @ market.least > 0)))
    worth = np.zeros(pairs.shape[0])
    if len(rows) and (market.high is None or not np.ptp(market.high)):
        kept, columns = essentials(pairs[rows], control, rows_too=alone)
        rows, columns = rows[kept], np.union1d(columns, np.flatnonzero(market.least))
        worth[rows] = _climb(market.part(rows, columns), wanted, effort, control, hurry)
    elif len(rows):
        some = market._replace(pairs=pairs[rows], demand=market.demand[rows])
        worth[rows] = _climb(some, wanted, effort, control, hurry)
    return worth


def _climb(market: Market, wanted: Wanted, share: float, control: Control, hurry: Hurry) -> Floats:
    """A worth rises while its row is served less than once, and an opening while it gains over 1.

    The worths look ahead by the openings' last change, which damps the circling of the two. With a
    spare, no worth exceeds a price for each unit of demand, at which the row is given up.
    """
    pairs, demand, spare, high = market.pairs, market.demand, market.spare, market.high
    effort = pairs.nnz * (1 if high is None else BLURRED)
    steps = int(
        np.clip(share * WORK / max(1, effort), STEPS[0], min(share * STEPS[1], 200 + effort))
    )
    bulk = np.ones(len(demand)) if high is None and not spare else np.maximum(demand, 1.0)
    held = np.maximum(np.minimum(pairs.T @ bulk, np.inf if high is None else high), 1.0)
    mean = worth = bulk / np.maximum(largest(pairs, held), 1.0)
    opening = pairs.T @ (bulk / np.maximum(np.diff(pairs.indptr), 1)) / held
    opening = np.clip(opening + TINY, market.least, market.most)
    price = worth.sum() / max(demand.sum(), 1.0)
    size = opening.sum()  # of the fractional solution, which no bound will exceed
    fill: Floats = np.ones(1)
    shares = None if high is None else _Shares(market, high, worth)
    for step in range(steps):
        rate, taken = RATE, pairs
        if shares:
            sharpness = BLUNT * (SHARP / BLUNT) ** (step / steps)
            rate, (taken, fill) = 1 / sharpness, shares.taken(worth, sharpness)
        growth = np.exp(np.minimum(taken.T @ worth / fill - 1, 1))
        opening = np.clip(np.clip(opening * growth, TINY, 1 / TINY), market.least, market.most)
        ahead = np.clip(opening * growth, market.least, market.most)
        lack = np.maximum(1 - taken @ (ahead / fill), -1)
        worth = np.clip(worth * np.exp(rate * lack), TINY, 1 / TINY)
        if spare:
            dear = worth >= price * demand
            short = max(-1.0, (demand[dear] @ lack[dear] - spare) / (demand[dear].sum() + spare))
            price = min(price * np.exp(rate * short), 1 / TINY)
            worth = np.minimum(worth, price * demand)
        mean = mean + (worth - mean) * 6 / (step + 6)
        size += (opening.sum() - size) * 6 / (step + 6)
        control.spend(2 * effort)
        if step >= STEPS[0] // 4 and hurry():
            break
        if shares is None and step % LOOK == LOOK - 1:
            goal = min(np.ceil(size * (1 + 2 / step)), wanted.most)
            if goal < wanted.least or scaled(market, mean, 2, control) >= goal:
                break
    return mean


class _Shares:
    """As `Market.taken`, but blurred, so that a small change of worth is a small one of shares."""

    def __init__(self, market: Market, high: Floats, worth: Floats) -> None:
        self.demand, self.high, self.parts = market.demand, high + 1e-9, market.pairs.copy()
        self.scale = max(1.0, float(np.minimum(high, market.pairs.T @ market.demand).max()))
        # (columns,) of a unit of capacity, in parts of what it is worth at the largest site
        self.prices = np.clip(marginal(market, worth) * self.scale, *PRICES)
        self.sizes, self.columns = np.diff(self.parts.indptr), self.parts.indices.astype(np.intp)

    def taken(self, worth: Floats, sharpness: float) -> tuple[csr_matrix, Floats]:
        """Also how many times each center is then full, at least 1. The prices follow that."""
        values = np.clip(worth * self.scale / np.maximum(self.demand, 1e-100), *PRICES)
        bids = np.repeat(values**sharpness, self.sizes)
        np.divide(bids, bids + (self.prices**sharpness)[self.columns], out=self.parts.data)
        fill = self.parts.T @ self.demand / self.high
        self.prices = np.clip(self.prices * np.clip(fill, 0.3, 30) ** (1.5 / sharpness), *PRICES)
        return self.parts, np.maximum(fill, 1.0)
